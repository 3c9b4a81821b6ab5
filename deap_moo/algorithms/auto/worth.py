"""What an evaluation was worth, the bandit that follows recent worth, and the log of it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

import numpy as np
from deap import tools

from deap_moo.basics.arrays import Array, Mask

Arm = TypeVar("Arm", bound=Hashable)

# The numbers below are tuned, not derived.
UNIFORM_DRAWS = 0.1  # the share of draws that are made regardless of the rewards
REWARD_POWER = 0.7  # below 1, so that one lucky point does not decide
GREED = 3  # an arm's chance goes with this power of its reward per try
USUAL_GAIN_STEP = 0.05  # how far the usual gain moves towards each new one
# A gain counts as at most so many usual ones: for the usual gain, and for the reward.
LARGEST_PULL, LARGEST_REWARD = 20, 100


class Bandit(Generic[Arm]):
    """Draws arms by their recent reward per try."""

    def __init__(self, arms: Iterable[Arm]) -> None:
        self.arms = list(arms)
        self.rewards, self.tries = np.zeros((2, len(self.arms)))

    def draw(self, rng: np.random.Generator, able: Mask) -> Arm:
        if rng.random() < UNIFORM_DRAWS:
            return self.arms[np.flatnonzero(able)[rng.integers(able.sum())]]
        chances = (self.chances() * able).cumsum()
        return self.arms[chances.searchsorted(rng.random() * chances[-1])]

    def chances(self) -> Array:
        """Of each arm, when the draw is not uniform."""
        # One made-up try at the average keeps an untried arm in the running.
        average = self.rewards.sum() / (self.tries.sum() + 1e-9)
        rates = (self.rewards + average + 1e-30) / (self.tries + 1)
        weights = (rates / rates.max()) ** GREED
        return np.asarray(weights / weights.sum())

    def pay(self, arm: Arm, reward: float, memory: float) -> None:
        """Count one try. Older ones fade over about `memory` tries."""
        self.rewards *= 1 - 1 / memory
        self.tries *= 1 - 1 / memory
        index = self.arms.index(arm)
        self.rewards[index] += reward
        self.tries[index] += 1


class Rewards:
    """Each operator's evaluations and credit so far.

    The `retired` operators keep their columns, at zero and unprinted, for programs that read them.
    """

    def __init__(
        self,
        names: Iterable[str],
        logbook: tools.Logbook,
        retired: Iterable[str],
        explorers: Iterable[str],
    ) -> None:
        self.unprinted = {
            f"{name}_{column}": 0.0 for name in retired for column in ("share", "gain")
        }
        self.spent = dict.fromkeys(names, 0)
        self.credit = dict.fromkeys(self.spent, 0.0)
        self.logbook, self.explorers = logbook, set(explorers)
        self.total = self.logged = 0
        self.usual_gain = 0.0

    def enter(self, name: str, gain: float) -> float:
        """Count an evaluation, and return its reward: its gain as a multiple of the usual one.

        Gains shrink by orders of magnitude over a run, so raw ones would favour whoever was early.
        The `explorers` cannot lower the usual gain, or else a long fruitless
        search would come to look good beside itself.
        """
        usual = self.usual_gain or gain
        if name not in self.explorers or gain >= usual:
            self.usual_gain = usual + USUAL_GAIN_STEP * (min(gain, LARGEST_PULL * usual) - usual)
        reward = min(gain, LARGEST_REWARD * usual) / usual if gain else 0.0
        self.spent[name] += 1
        self.credit[name] += reward
        self.total += 1
        return reward

    def enter_samples(self, count: int) -> None:
        self.spent["sample"] += count
        self.total += count

    def log(self) -> None:
        """Add a row for the evaluations since the last one, if there are any."""
        if self.total == self.logged:
            return
        row = {"gen": len(self.logbook), "nevals": self.total - self.logged}
        columns: dict[str, float] = {}
        for name, spent in self.spent.items():
            columns[f"{name}_share"] = spent / self.total
            columns[f"{name}_gain"] = self.credit[name] / (sum(self.credit.values()) or 1.0)
        self.logbook.header = [*row, *columns]
        self.logbook.record(**row, **columns, **self.unprinted)
        self.logged = self.total
