"""What a run has seen, on the unit cube: every point, the front, and models fitted to them."""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.evaluation.archive import Batch
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.models.equalities import narrow_pairs
from deap_moo.models.estimates import estimate
from deap_moo.models.local_model import LocalModel, Score, points_wanted
from deap_moo.models.penalties import penalty_levels, pole_limits
from deap_moo.numerics.gaps import Frame, Gap, empty_front
from deap_moo.numerics.ranking import nondominated
from deap_moo.problem.constraints import total_violation
from deap_moo.records.outcome import State

HUGE = 1e100
OUTSIDE = 1e300

# The numbers below are tuned, not derived.
# Only so many points steer the search, so that the cost of an evaluation stops growing.
LARGEST_FRONT = {2: 3000, 3: 2000, 4: 800}
LARGEST_FRONT_OTHERWISE = 1500
RECENT = 2500
LANDMARKS = 200
SPREAD_EXTRA = 6  # so many landmarks, and two for each variable, show the usual size of an output
# Ends of the front that trade this little of one objective for another do not set the scale.
LEAST_TRADE = 1e-3
CLUSTER = 0.2  # points nearer than this share of a step say little about it
REVIEW_GROWTH = 1.15  # of the data, after which penalties and noise are judged anew
# If a review finds this share of the last one's violation left, broken constraints weigh more.
STUCK, PRESSURE = 0.7, 4.0
# Until the next review, a noisy value keeps this share at least of its distance from the model.
LEAST_TRUST = 0.1

BY_ROW = (
    "x",
    "y",
    "measured",
    "error",
    "violation",
    "misses",
    "gap_weight",
    "novelty",
    "descended",
)


class Memory:
    """Mirrors the evaluator's archive, row for row.

    `x` holds points of the unit cube and `y` their objectives, then their constraints. With noise
    those are estimates from what was `measured`, each with its `error`. The objectives are `HUGE`
    where a point has only constraints.
    """

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self.archive, self.box, self.rng = evaluator.archive, evaluator.box, rng
        self.n, self.m = self.box.dimension, len(self.archive.signs)
        self.noisy = evaluator.problem.noisy
        self.count = 0
        self.x = np.empty((0, self.n))
        outputs = self.m + evaluator.problem.n_constraints
        self.y, self.measured, self.error = np.empty((3, 0, outputs))
        self.violation = np.empty(0)  # infinite where the evaluation failed
        self.misses = np.empty(0)  # how often the gaps beside a point have disappointed
        self.gap_weight = np.empty(0)
        self.novelty = np.empty(0)  # each point's distance from those before it
        self.descended = np.empty(0, dtype=bool)
        self.front = empty_front(self.m)
        self.frame = Frame(np.zeros(self.m), np.ones(self.m))
        self.floor = np.full(self.m, -np.inf)
        self.ceiling = np.full(outputs, np.inf)  # values above it are failures in disguise
        self._limits = np.outer([-np.inf, np.inf], np.ones(outputs))  # of what models are given
        self.noise = np.zeros(outputs)
        self.weights = np.ones(outputs - self.m)  # of the constraints in `violation`
        self._pressure = np.ones(outputs - self.m)
        self._last_violation = np.inf
        self.equalities = np.empty((0, 2), dtype=np.intp)  # the two columns of `y` of each
        self.pool = np.empty(0, dtype=np.intp)  # the rows that models may use
        self.pool_x = np.empty((self.n, 0))
        self.failures = np.empty((0, self.n))
        self.least_violating = -1
        self._next_frame = self._next_review = 0
        self._stale = True
        self.catch_up()

    def catch_up(self) -> dict[int, float]:
        """Take in what has been evaluated since the last call. Returns each row's gain."""
        first = self.count
        if first == self.archive.size:
            return {}
        rows = self._store(self.archive.take(slice(first, None)))
        gains = dict.fromkeys(range(first, self.count), 0.0)
        if not first or len(rows) > RECENT:
            self._review(always=True)
            return gains
        if len(rows) < len(gains):
            failed = self.x[first : self.count][np.isinf(self.violation[first : self.count])]
            self.failures = np.vstack([self.failures, failed])[-RECENT:]
        if self.noisy:
            self._temper(rows)
        self._extend_pool(rows)
        gains.update((row, self._rank(row)) for row in rows.tolist())
        self._stale |= any(gains.values()) or len(self.front.rows) < 2
        # A value far beyond the frame may be a penalty, which must not reach the models.
        far = self.y[rows, : self.m] > self.frame.ideal + 100 * self.frame.span
        if self.count >= self._next_review or (self.count < LANDMARKS and far.any()):
            self._review(always=self._reweigh() or self.noisy)
        elif self.count < LANDMARKS:
            self._find_poles()
        if self.count >= self._next_frame and self._stale and len(self.pool):
            self._forget()
            self._reframe()
        return gains

    def snap(self, u: Array) -> Array:
        """The places in the cube of the designs that these points stand for."""
        box = self.box
        if box.groups:  # or else a tie would go to the first in the list
            u = u + 1e-9 * box.categorical * self.rng.random(u.shape)
        if not box.plain:
            return box.settle(u)
        u = np.minimum(np.maximum(u, 0.0), 1.0)
        if box.whole.any():
            cells = box.width
            u = np.where(box.whole, (np.minimum(u * cells // 1, cells - 1) + 0.5) / cells, u)
        return u

    def inactive(self, u: Array) -> Mask:
        """The columns of variables whose conditions do not hold at these points."""
        if not self.box.conditions:
            return np.zeros(u.shape, dtype=bool)
        return ~self.box.active(self.box.from_unit(u))[..., self.box.free]

    def complete(self, rows: Indices) -> Indices:
        """Those of the rows that have objectives."""
        return rows[self.y[rows, 0] < HUGE]

    def _store(self, batch: Batch) -> Indices:
        """Copy new rows of the archive. Returns those that did not fail."""
        start, end = self.count, self.count + len(batch.x)
        if end > len(self.x):
            for name in BY_ROW:
                old = getattr(self, name)
                room = np.zeros((end, *old.shape[1:]), old.dtype)
                setattr(self, name, np.concatenate([old, room]))
        y = np.concatenate([batch.f, batch.g], axis=1)
        # Only a missing value is HUGE itself.
        y = np.where(y == np.inf, HUGE, np.minimum(np.maximum(y, -HUGE), 0.5 * HUGE))
        self.x[start:end] = self.box.to_unit(batch.x)
        self.y[start:end] = self.measured[start:end] = y
        self.gap_weight[start:end] = 1.0
        self.count = end
        return self._judge(batch)

    def _judge(self, batch: Batch) -> Indices:
        """Set the violation of these rows, and return those that did not fail."""
        rows = batch.rows
        y = self.measured[rows]
        modelled = batch.outside & ~batch.failed & (batch.state != State.PARTIAL)
        violation = np.where(modelled, OUTSIDE, batch.violation)
        honest = ((y < self.ceiling) | (y == HUGE)).all(axis=1)
        # A penalty in place of the objectives still leaves a broken constraint to learn from.
        if not honest.all():
            guides = ~honest & (violation > 0) & (y < self.ceiling)[:, self.m :].all(axis=1)
            self.y[rows[guides], : self.m] = HUGE
            honest |= guides
        usable = honest & (violation < np.inf) & np.isfinite(self.x[rows]).all(axis=1)
        self.violation[rows] = np.where(usable, violation, np.inf)
        if len(self.weights):
            inside = rows[usable & (violation < OUTSIDE)]
            self.violation[inside] = total_violation(self.weights * self.y[inside, self.m :])
        return rows[usable]

    def _extend_pool(self, rows: Indices) -> None:
        known = len(self.pool)
        self.pool = np.concatenate([self.pool, rows])
        self.pool_x = np.concatenate([self.pool_x, self.x[rows].T], axis=1)
        for i, row in enumerate(rows.tolist(), known):
            if not self.novelty[row]:
                offsets = self.pool_x[:, :i] - self.x[row, :, None]
                nearest = np.einsum("ij,ij->j", offsets, offsets).min(initial=self.n)
                self.novelty[row] = np.sqrt(nearest)

    def _review(self, always: bool) -> None:
        """Judge all rows anew, if other values now count as penalties, or else `always`."""
        self._next_review = int(REVIEW_GROWTH * self.count) + 1
        measured = self.measured[: self.count]
        ceiling = penalty_levels(np.where(measured < HUGE, measured, np.nan))
        changed = ((measured < ceiling) != (measured < self.ceiling))[measured < HUGE].any()
        self.ceiling = ceiling
        if always or changed:
            self.y[: self.count] = measured
            rows = self._worth_keeping(self._judge(self.archive.take(slice(self.count))))
            failed = self.x[: self.count][np.isinf(self.violation[: self.count])]
            self.failures = failed[np.isfinite(failed).all(axis=1)][-RECENT:]
            self.pool, self.pool_x = rows[:0], self.pool_x[:, :0]
            self._extend_pool(rows)
            if self.noisy and len(rows):
                known = np.where(self.y[rows] < HUGE, self.y[rows], np.nan)
                mean, error = estimate(self.x[rows], known)
                self.error[rows] = np.nan_to_num(error)
                self.noise = np.sqrt((np.nan_to_num(known - mean) ** 2).mean(axis=0))
                self._believe(rows, np.nan_to_num(mean, nan=HUGE))
            if len(rows):
                self.least_violating = int(rows[self.violation[rows].argmin()])
                self._rebuild_front(self._best_of(rows))
                self._reframe()
        self.equalities = self.m + narrow_pairs(self.measured[self.pool, self.m :])
        self._find_poles()

    def _find_poles(self) -> None:
        if len(spread := self.complete(self.landmarks(2 * self.n + SPREAD_EXTRA))):
            self._limits = pole_limits(self.y[self.complete(self.pool)], self.y[spread], self.m)

    def tamed(self, rows: Indices) -> Array:
        """Their outputs for a model: a value by a pole is only as bad as twice the worst other."""
        y = self.y[rows]
        return np.where(y < HUGE, np.clip(y, *self._limits), y)

    def _reweigh(self) -> bool:
        """While nothing is feasible, put the constraints in like units. Returns whether it did.

        If the search is stuck, those that it keeps breaking weigh more, which opens a way out.
        """
        if len(self.front.rows) or len(self.weights) < 2 or not len(self.pool):
            return False
        excess = np.maximum(self.y[self.pool, self.m :], 0.0)
        least = np.maximum(self.y[self.least_violating, self.m :], 0.0)
        if self.weights @ least > STUCK * self._last_violation:
            self._pressure[least > 0] = np.minimum(PRESSURE * self._pressure[least > 0], 1e6)
        spread = excess[np.argsort(-self.novelty[self.pool])[:LANDMARKS]]
        usual = [np.median(column[column > 0]) if column.any() else 0.0 for column in spread.T]
        sizes = np.where(usual, usual, np.abs(self.y[self.pool, self.m :]).max(axis=0))
        self.weights = self._pressure / np.maximum(sizes, 1 / HUGE)
        self._last_violation = (excess @ self.weights).min()
        return True

    def _best_of(self, rows: Indices) -> Indices:
        feasible = rows[self.violation[rows] <= 0]
        return feasible[nondominated(self.y[feasible, : self.m])]

    def _worth_keeping(self, rows: Indices) -> Indices:
        """Of very many rows: the best, those nearest to them, the latest, and a random rest."""
        from scipy.spatial import KDTree

        if len(rows) <= RECENT:
            return rows
        best = self._thinned(self._best_of(rows))
        if not len(best):
            best = rows[self.violation[rows].argsort()[:LANDMARKS]]
        part = RECENT // 3
        distances = KDTree(self.x[self.rng.permutation(best)[:LANDMARKS]]).query(self.x[rows])[0]
        near = rows[distances.argpartition(part)[:part]]
        return np.unique(np.concatenate([best, near, rows[-part:], self.rng.choice(rows, part)]))

    def _temper(self, rows: Indices) -> None:
        """Draw new noisy values towards their neighbours' model, as far as noise explains them."""
        for row in self.complete(rows)[:, None] if len(self.pool) else ():
            near = self.neighbours(self.x[row[0]], points_wanted(self.n))
            expected = self.fit(near, self.x[row[0]]).predict(self.x[row])
            surprise = self.y[row] - expected
            explained = (2 * self.noise / (np.abs(surprise) + 1 / HUGE)).clip(max=1.0) ** 2
            trust = np.maximum(1 - explained, LEAST_TRUST)
            self.error[row] = self.noise * np.sqrt(trust)
            self._believe(row, expected + trust * surprise)

    def _believe(self, rows: Indices, y: Array) -> None:
        self.y[rows] = y
        judged = (self.violation[rows] < OUTSIDE) & (y[:, 0] < HUGE)
        self.violation[rows[judged]] = total_violation(self.weights * y[judged, self.m :])

    def _rank(self, row: int) -> float:
        """Put a point on the front if it belongs there, and return its gain.

        That is the hypervolume it adds or, while nothing is feasible, its cut in the violation.
        """
        violation, f = self.violation[row], self.y[row, : self.m]
        least = self.violation[self.least_violating] if self.least_violating >= 0 else np.inf
        if violation < least or violation == least > 0:  # so the search drifts over a plateau
            self.least_violating = row
        if violation > 0:
            return 1 - violation / least if violation < least else 0.0
        if self.front.covers(f):
            return 0.0
        gain = 1.0
        if len(self.front.rows):
            # A point beyond the frame still earns something for stretching the front.
            inside = np.minimum(f, self.frame.ideal + 1.1 * self.frame.span)
            inside = np.maximum(inside, self.frame.ideal - self.frame.span)
            gain = min(float(self.front.gains(inside[None], self.frame)[0]), 1.0)
        self.front.add(f, row)
        return gain

    def _reframe(self) -> None:
        self._stale = False
        self._next_frame = self.count + len(self.front.rows) // 10
        rows = self.complete(self.pool)
        if not len(rows):
            return
        seen = self.y[rows, : self.m]
        f = self.front.f.T if len(self.front.rows) else seen[[self.violation[rows].argmin()]]
        ideal, span = f.min(axis=0), np.ptp(f, axis=0)
        if len(f) > 2:
            scaled = (f - ideal) / np.where(span > 0, span, 1.0)
            core = f[nondominated(scaled + LEAST_TRADE * scaled.sum(axis=1, keepdims=True))]
            span = core.max(axis=0) - ideal if len(core) > 1 else span
        flat = span <= 1e-12 * np.abs(ideal)
        for j in np.flatnonzero(flat):
            distances = np.abs(seen[:, j] - ideal[j])
            distances = distances[distances > 1e-12 * abs(ideal[j])]
            span[j] = np.quantile(distances, 0.25) if len(distances) else abs(ideal[j]) or 1.0
        self.frame = Frame(ideal, np.maximum(span, 1 / HUGE))
        # Many points with the very same best value mark a limit, such as a penalty of zero.
        self.floor = np.where((seen == ideal).sum(axis=0) >= 3, ideal, -np.inf)

    def _thinned(self, best: Indices) -> Indices:
        largest = LARGEST_FRONT.get(self.m, LARGEST_FRONT_OTHERWISE)
        if len(best) <= largest:
            return best
        ends = best[self.y[best, : self.m].argmin(axis=0)]
        return np.union1d(ends, self.rng.choice(best, largest // 2, replace=False))

    def _rebuild_front(self, best: Indices) -> None:
        self.front = empty_front(self.m)
        for row in self._thinned(best):
            self.front.add(self.y[row, : self.m], row)

    def _forget(self) -> None:
        rows = self.front.rows
        if len(kept := self._thinned(rows)) < len(rows):
            self._rebuild_front(kept)
        if len(self.pool) > len(rows) + 1.2 * RECENT:
            self.pool = np.unique([*self.elite, *self.landmarks(LANDMARKS), *self.pool[-RECENT:]])
            self.pool_x = self.x[self.pool].T.copy()

    @property
    def elite(self) -> Indices:
        """The rows of the front, or while nothing is feasible, the least violating one."""
        return self.front.rows if len(self.front.rows) else np.array([self.least_violating])

    def draw_gap(self, weights: Array) -> Gap:
        if len(self.front.rows):
            return self.front.draw_gap(weights, self.frame, self.rng)
        return Gap(self.elite, *self.frame)

    def set_misses(self, rows: Indices, misses: Array | float) -> None:
        self.misses[rows] = np.maximum(misses, 0.0)
        self.gap_weight[rows] = (1.0 + self.misses[rows]) ** -2.0

    def value(self, aim: Score, rows: Indices | int) -> Array:
        return aim(self.y[rows, : self.m])

    def ranked(self, aim: Score, rows: Indices) -> Indices:
        """`rows` from best to worst: by violation, then by the aim."""
        return rows[np.lexsort([self.value(aim, rows), self.violation[rows]])]

    def best(self, aim: Score, rows: Indices) -> int:
        return int(self.ranked(aim, rows)[0])

    def leader(self, aim: Score) -> int:
        """The best row of all."""
        return int(self.elite[self.value(aim, self.elite).argmin()])

    def neighbours(self, centre: Array, count: int, radius: float = 0.0) -> Indices:
        """The nearest rows, leaving out most of those much nearer than `radius`."""
        if count >= len(self.pool):
            return self.pool
        offsets = self.pool_x - centre[:, None]
        keys = np.einsum("ij,ij->j", offsets, offsets)
        if radius:
            # A tight cluster, left by a descent, says nothing about a step of this size.
            nearest = keys.argmin()
            keys += (CLUSTER * radius) ** 4 / (keys + 1e-30)
            keys[nearest] = 0.0
        return self.pool[keys.argpartition(count)[:count]]

    def landmarks(self, count: int) -> Indices:
        """Rows that are spread over all that has been searched."""
        if count >= len(self.pool):
            return self.pool
        return self.pool[np.argpartition(-self.novelty[self.pool], count)[:count]]

    def fit(self, rows: Indices, centre: Array) -> LocalModel:
        """A model of these rows. Missing objectives are filled in from the rows that have them."""
        y = self.tamed(rows)
        if (missing := y[:, 0] >= HUGE).any():
            known = self.complete(self.pool)
            known = known[np.linalg.norm(self.x[known] - centre, axis=1).argsort()[: len(rows)]]
            y[missing, : self.m] = 0.0
            if len(known):
                others = LocalModel(self.x[known], self.tamed(known)[:, : self.m], centre)
                y[missing, : self.m] = others.predict(self.x[rows[missing]])
        return LocalModel(self.x[rows], y, centre)
