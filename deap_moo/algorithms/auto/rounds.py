"""What any planner does: it fills rounds with new designs, and knows who asked for each."""

import copy
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from deap_moo.algorithms.auto.rewards import Rewards
from deap_moo.algorithms.auto.steering import Steering
from deap_moo.algorithms.auto.upkeep import most_uncertain
from deap_moo.algorithms.shared.first_sample import round_spacing
from deap_moo.basics.arrays import Array, point_keys
from deap_moo.evaluation.evaluator import Evaluator

# The numbers below are tuned on the problems of scripts/contest.py, not derived.
UNIFORM_DRAWS = 0.1  # the share of moves that are drawn regardless of their rewards
REWARD_POWER = 0.7  # below 1, so that one lucky point does not decide
BANDIT_MEMORY = 120  # tries, or a tenth of the run if that is more
# So many evaluations per variable are spent as if the run ended there, whatever its budget. Then
# the horizon, which the run paces itself by, recedes with this power of the evaluations.
OPENING, HORIZON_POWER = 20, 2.5
REPEAT_SHARES = (0.03, 0.2)  # of the evaluations of a noisy problem: at first and at the end
RANDOM_DRAWS = 200
SPACED_ROUNDS = 4  # after these and the opening, points that are out together may draw nearer


class Proposal(NamedTuple):
    x: Array  # in the user's units
    operator: str
    target: Any = None  # what the planner needs to pay for it
    screened: bool = False
    expected_f: Array | None = None
    expected_gain: float = 0.0
    corrections: int = 0


class Rounds(ABC):
    """`sample` is what is left of the first sample."""

    def __init__(
        self, evaluator: Evaluator, memory: Steering, rewards: Rewards, sample: list[Array]
    ) -> None:
        self.evaluator, self.memory, self.rewards, self.sample = evaluator, memory, rewards, sample
        self.rng, self.n_variables = memory.rng, len(memory.box.axes)
        self.out: dict[bytes, list[Proposal]] = {}  # proposed, and not yet learnt from
        self.expected_front = memory.front
        self._pending: set[bytes] = set()
        self._spare = np.empty((0, memory.n))  # random points that have been drawn ahead
        self._pace(0)

    @abstractmethod
    def _propose(self) -> Proposal | None: ...

    @abstractmethod
    def _observe(self, proposal: Proposal, row: int, gain: float) -> None: ...

    def _pace(self, planned: int) -> None:
        """Set the horizon, and the share of it that is spent."""
        self.sent = self.evaluator.nevals + len(self._pending) + planned
        opening = OPENING * self.n_variables
        horizon = opening * max(self.sent / opening, 1.0) ** HORIZON_POWER
        self.horizon = min(horizon, self.evaluator.budget)
        self.spent = self.sent / self.horizon

    def plan(self, count: int) -> list[Proposal]:
        """`count` new and distinct points, or fewer if no more exist. Noise allows repeats."""
        memory, pending = self.memory, self.evaluator.pending
        self._pending, memory.pending = set(point_keys(pending)), memory.locate(pending)
        size = count + len(pending)
        early = max(OPENING * self.n_variables, SPACED_ROUNDS * size)
        memory.spacing = round_spacing(size) * (early / max(self.evaluator.nevals, early)) ** 2
        self.expected_front = copy.copy(memory.front)
        for waiting in self.out.values():
            self._expect(waiting[0])
        proposals: list[Proposal] = []
        while len(proposals) < count:
            self._pace(len(proposals))
            proposal = self._propose() or self._at_random() or self._repeat(only_choice=True)
            if proposal is None:
                break
            proposals.append(proposal)
            self.out.setdefault(proposal.x.tobytes(), []).append(proposal)
            if len(proposals) < count:
                self._expect(proposal)
                memory.pending = np.vstack([memory.pending, memory.locate(proposal.x[None])])
        return proposals

    def _expect(self, proposal: Proposal) -> None:
        """Take the predicted values of a point that is out as true, so that others avoid it."""
        f, front = proposal.expected_f, self.expected_front
        if f is not None and proposal.expected_gain > 0 and not front.covers(f):
            front.add(f, -1)

    def learn(self, key: bytes, row: int, gain: float) -> None:
        """Pay the operator that asked for the point with this key, if one did."""
        if key in self.out:
            self._observe(self.out[key].pop(0), row, gain)
            if not self.out[key]:
                del self.out[key]

    def charge(self, alias: str, gain: float) -> float:
        """Count an evaluation that a user's operator has made itself, and return its reward."""
        return self.rewards.enter(alias, gain, typical=True)

    def _n_known(self) -> int:
        archive = self.memory.archive
        return archive.n_designs + sum(key not in archive.row_of for key in self.out)

    def _is_known(self, x: Array) -> bool:
        key = x.tobytes()
        return key in self.memory.archive.row_of or key in self.out or key in self._pending

    def _is_new(self, x: Array) -> bool:
        """Neither known nor a near-copy of a point that is out."""
        memory = self.memory
        crowded = len(memory.pending) and memory.crowded(memory.locate(x[None]))[0]
        return not (crowded or self._is_known(x))

    def _from_sample(self) -> Proposal | None:
        """It takes every other place, so that the second round already learns from the first."""
        while self.sample and self.sent % 2:
            if self._is_new(x := self.sample.pop(0)):
                return Proposal(x, "sample")
        return None

    def _repeat(self, only_choice: bool = False) -> Proposal | None:
        """A design is out twice at once only if there is nothing else to run."""
        memory = self.memory
        only_choice |= memory.noisy and self._n_known() >= memory.box.n_points
        is_turn = only_choice or self.rng.random() < np.interp(self.spent, (0, 1), REPEAT_SHARES)
        if not (is_turn and memory.noisy) or (row := most_uncertain(memory)) is None:
            return None
        if not only_choice and memory.crowded(memory.x[[row]])[0]:
            return None
        return Proposal(memory.box.snap(memory.archive.take([row]).x[0]), "repeat")

    def _random_designs(self) -> Array:
        return self.memory.box.sample(RANDOM_DRAWS, self.rng)

    def _at_random(self) -> Proposal | None:
        box, known = self.memory.box, self._n_known()
        # Enough draws to find the last free point of a grid, all but surely.
        for _ in range(30 * known + 1000 if known < box.n_points else 0):
            if not len(self._spare):
                self._spare = self._random_designs()
            x, self._spare = self._spare[0], self._spare[1:]
            if self._is_new(x) and self._is_new(x := self.evaluator.place(x)):
                return Proposal(x, "sample")
            self.memory.spacing *= 0.9  # there may be no room for so many points so far apart
        return None
