"""Points that add little hypervolume, yet make the front whole: ends, holes, near misses."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable

import numpy as np

from deap_moo.algorithms.auto.parts.gap_target import GapTarget
from deap_moo.algorithms.auto.state import Outcome, Part, Proposal, State
from deap_moo.algorithms.auto.steering import Steering
from deap_moo.basics.arrays import Array
from deap_moo.numerics.gaps import END_GAP, Gap

# The numbers below are tuned, not derived.
# A step between neighbours is a hole from this share of the front's range, or so many even steps.
LEAST_HOLE, HOLE_STEPS = 0.03, 4.0
HOLE_TRIES = 3  # in vain, after which a hole is taken for a break in the front
FILL_SHARE = 0.15
# Chance may give that too few turns, so holes of this width get a run's last evaluations.
WIDE_HOLE, LAST_FILLS = 0.045, 6
CORRECTIONS = 3  # of a good point that misses an equality
# The share of moves that go to an end: so many times how far it has moved, and at most.
DRIFT_WEIGHT, MOST_AT_ENDS = 4.0, 0.5


class Ends:
    """An end of the front that has lately moved is likely to move on.

    The hypervolume so far cannot show that, since it is measured within the front's present range.
    """

    def __init__(self, memory: Steering) -> None:
        self.memory = memory
        self._counts: list[int] = []
        self._ideals: list[Array] = []

    def moving(self) -> Gap | None:
        """The gap beyond an end, the more often the further it moved in the run's second half."""
        memory, front = self.memory, self.memory.front
        if not len(front.rows):
            return None
        ideal, span = memory.frame
        if not self._ideals or ideal is not self._ideals[-1]:
            self._counts.append(memory.count)
            self._ideals.append(ideal)
        then = max(bisect(self._counts, memory.count / 2) - 1, 0)
        drift = np.clip((self._ideals[then] - ideal) / span, 0.0, 1.0)
        if memory.rng.random() >= min(DRIFT_WEIGHT * drift.sum(), MOST_AT_ENDS):
            return None
        objective = memory.rng.choice(memory.m, p=drift / drift.sum())
        end = front.f[objective].argmin()
        f = front.f[:, end]
        corner = memory.frame.reference + np.maximum(f - ideal - span, 0.0)
        corner[objective] = f[objective]
        return Gap(front.rows[[end]], corner, np.maximum(corner - f, END_GAP * span))


class Fill(Part):
    """The long steps of a front of two objectives. Hypervolume neglects those along its flanks."""

    name = "fill"

    def __init__(self, state: State, move: Callable[[GapTarget], Array]) -> None:
        super().__init__(state)
        self.move, self._tried = move, np.empty((0, 2))  # the middles that were aimed at

    def applies(self) -> bool:
        return self.state.sent > self.state.opening

    def propose(self) -> Proposal | None:
        """A point for the longest hole that is worth a try."""
        state, front, least = self.state, self.memory.front, LEAST_HOLE
        if self.rng.random() >= FILL_SHARE:
            if state.evaluator.budget - state.sent > LAST_FILLS:
                return None
            least = WIDE_HOLE
        if self.memory.m != 2 or len(front.rows) < 3:
            return None
        f = front.f.T
        sides = np.abs(np.diff(f, axis=0))
        steps = np.linalg.norm(sides / np.abs(f[-1] - f[0]), axis=1)
        holes = np.flatnonzero(steps > max(least, HOLE_STEPS / len(f)))
        for i in holes[np.argsort(-steps[holes])]:
            middle = 0.5 * (f[i] + f[i + 1])
            tries = int((np.abs(self._tried - middle) < 0.2 * sides[i]).all(axis=1).sum())
            if tries < HOLE_TRIES:
                self._tried = np.vstack([self._tried, middle])
                gap = Gap(front.rows[i : i + 2], f[i : i + 2].max(axis=0), sides[i])
                u = self.move(GapTarget(self.memory, 1, gap))
                return self.if_new(state.place(self.memory.project(u[[tries % len(u)]])[0]))
        return None


class Correction(Part):
    """A good point that missed an equality, moved by a model that now knows by how much."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.near_misses: list[Outcome] = []

    def propose(self) -> Proposal | None:
        while self.near_misses:
            missed, row, *_ = self.near_misses.pop()
            x = self.state.place(self.memory.project(self.memory.x[[row]])[0])
            if self.state.is_new(x):
                return missed._replace(x=x, corrections=missed.corrections + 1)
        return None

    def observe(self, outcome: Outcome) -> None:
        memory, (proposal, row, *_) = self.memory, outcome
        is_move = proposal.part.competes or proposal.name in ("expected_gain", "fill")
        if not (len(memory.equalities) and is_move) or proposal.corrections >= CORRECTIONS:
            return
        missed = 0 < memory.violation[row] < np.inf and (memory.y[row, memory.equalities] > 0).any()
        f = np.nan_to_num(memory.y[row, : memory.m], nan=np.inf)
        if missed and not memory.front.covers(f):
            self.near_misses.append(outcome)
