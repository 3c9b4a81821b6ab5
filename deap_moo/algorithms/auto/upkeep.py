"""Points that add little hypervolume, yet make the front whole or sure: ends, holes, repeats."""

from __future__ import annotations

from bisect import bisect
from collections import Counter

import numpy as np

from deap_moo.algorithms.auto.steering import Steering
from deap_moo.basics.arrays import Array, point_keys
from deap_moo.numerics.gaps import END_GAP, Gap

# The numbers below are tuned, not derived.
# A step between neighbours is a hole from this share of the front's range, or so many even steps.
LEAST_HOLE, HOLE_STEPS = 0.03, 4.0
HOLE_TRIES = 3  # in vain, after which a hole is taken for a break in the front
OPTIMISM = 1.5  # by so many standard errors a noisy design may be better than its estimate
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


class Holes:
    """The long steps of a front of two objectives. Hypervolume neglects those along its flanks."""

    def __init__(self, memory: Steering) -> None:
        self.memory = memory
        self._tried = np.empty((0, 2))  # the middles that were aimed at

    def longest(self, least: float = 0.0) -> tuple[Gap, int] | None:
        """The longest hole that is worth a try, and how many it has had. This counts as one."""
        front = self.memory.front
        if self.memory.m != 2 or len(front.rows) < 3:
            return None
        f = front.f.T
        sides = np.abs(np.diff(f, axis=0))
        steps = np.linalg.norm(sides / np.abs(f[-1] - f[0]), axis=1)
        holes = np.flatnonzero(steps > max(least, LEAST_HOLE, HOLE_STEPS / len(f)))
        for i in holes[np.argsort(-steps[holes])]:
            middle = 0.5 * (f[i] + f[i + 1])
            tries = int((np.abs(self._tried - middle) < 0.2 * sides[i]).all(axis=1).sum())
            if tries < HOLE_TRIES:
                self._tried = np.vstack([self._tried, middle])
                return Gap(front.rows[i : i + 2], f[i : i + 2].max(axis=0), sides[i]), tries
        return None


def most_uncertain(memory: Steering) -> int | None:
    """The row of the noisy design whose error leaves the most hypervolume open, for its runs."""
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
    return int(rows[(worth * memory.rng.uniform(0.5, 1.0, len(rows))).argmax()])
