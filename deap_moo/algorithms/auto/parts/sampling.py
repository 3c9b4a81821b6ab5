"""Parts that need no good design to start from: samples, and the repeats of a noisy problem."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from deap_moo.algorithms.auto.parts.jobs import ANCHORS_END
from deap_moo.algorithms.auto.state import Part, Proposal, State
from deap_moo.algorithms.auto.worth import Rewards
from deap_moo.basics.arrays import Array, point_keys

# The numbers below are tuned, not derived.
SAMPLE_SHARE, SAMPLE_PER_VARIABLE = 0.03, 50  # of the horizon; at most
REPEAT_SHARES = (0.03, 0.2)  # of the evaluations of a noisy problem: at first and at the end
OPTIMISM = 1.5  # by so many standard errors a noisy design may be better than its estimate


class FirstSample(Part):
    """Its rest takes every other place, so that the second round already learns from the first."""

    def __init__(self, state: State, rest: list[Array]) -> None:
        super().__init__(state)
        self.rest = rest

    def propose(self) -> Proposal | None:
        while self.rest and self.state.sent % 2:
            if proposal := self.if_new(self.rest.pop(0)):
                return proposal
        return None


class RandomDesigns(Part):
    """A long run goes on with the sample after the opening, to come upon other basins."""

    def __init__(self, state: State, draw: Callable[[], Array], rewards: Rewards) -> None:
        super().__init__(state)
        self.draw, self.rewards, self.spare = draw, rewards, np.empty(0)

    def applies(self) -> bool:
        state = self.state
        affordable = min(SAMPLE_SHARE * state.horizon, SAMPLE_PER_VARIABLE * state.n_variables)
        drawn = self.rewards.spent["sample"] + state.evaluator.n_inherited
        is_time = state.spent < ANCHORS_END and state.sent > state.opening and state.sent % 2 == 1
        return is_time and drawn - len(self.memory.partial) < affordable

    def propose(self) -> Proposal | None:
        state, known = self.state, self.state.n_known()
        # Enough draws to find the last free point of a grid, all but surely.
        for _ in range(30 * known + 1000 if known < self.memory.box.n_points else 0):
            if not len(self.spare):
                self.spare = self.draw()
            x, self.spare = self.spare[0], self.spare[1:]
            if state.is_new(x) and (proposal := self.if_new(state.evaluator.place(x))):
                return proposal
            self.memory.spacing *= 0.9  # there may be no room for so many points so far apart
        return None


class Repeat(Part):
    """The noisy design whose error leaves the most hypervolume open, for its runs so far."""

    name = "repeat"

    def __init__(self, state: State, last_resort: bool = False) -> None:
        super().__init__(state)
        self.last_resort = last_resort

    def _only_choice(self) -> bool:
        memory = self.memory
        return self.last_resort or (memory.noisy and self.state.n_known() >= memory.box.n_points)

    def share(self) -> float:
        return float(self._only_choice() or np.interp(self.state.spent, (0, 1), REPEAT_SHARES))

    def propose(self) -> Proposal | None:
        """A design is out twice at once only if there is nothing else to run."""
        memory = self.memory
        if not memory.noisy:
            return None
        rows = memory.pool[np.isfinite(memory.violation[memory.pool])]
        if not len(rows := memory.complete(rows) if len(memory.front.rows) else rows):
            return None
        m, x = memory.m, memory.x[rows]
        done, out = (Counter(point_keys(u)) for u in (x, memory.pending))
        runs, coming = np.array([(done[key], out[key]) for key in point_keys(x)]).T
        # Count on what the repeats that are out will tell.
        error = memory.error[rows] * np.sqrt(runs / (runs + coming))[:, None]
        bound = memory.y[rows] - OPTIMISM * error
        gains = memory.front.gains(bound[:, :m], memory.frame) if len(memory.front.rows) else 1.0
        # A mean gains the less from one more run, the more it has had.
        worth = (gains * (bound[:, m:] <= 0).all(axis=1) + 1e-100) / (runs + coming)
        row = rows[(worth * self.rng.uniform(0.5, 1.0, len(rows))).argmax()]
        if memory.crowded(memory.x[[row]])[0] and not self._only_choice():
            return None
        return Proposal(memory.box.snap(memory.archive.take([row]).x[0]), self, self.name)
