"""What a run has seen, on the unit cube: every point, the front, and models fitted to them."""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask, grown
from deap_moo.evaluation.archive import Batch
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.models.equalities import narrow_pairs
from deap_moo.models.estimates import estimate
from deap_moo.models.folded import folded_model
from deap_moo.models.local_model import LocalModel, Score, points_wanted
from deap_moo.models.penalties import penalty_levels, pole_limits
from deap_moo.numerics.aspiration import Window, WindowedFront, window
from deap_moo.numerics.gaps import Frame, Gap, empty_front
from deap_moo.numerics.ranking import nondominated
from deap_moo.records.outcome import State
from deap_moo.records.violations import constraint_scales

LARGEST = 1e100  # values are clipped to it, so that their squares stay finite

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
# Levels wait for the front's scale: this share of the budget, or so many rows for each variable.
SURVEY_SHARE, SURVEY = 0.3, 40


class Memory:
    """What the search derives from the evaluator's archive, row for row.

    `x` holds places in the unit cube, and `y` estimates of the objectives and then the constraints,
    each with its `error`; NaN where there is none. As in the archive, `violation` is infinite for
    a row that could never be in the answer. With aspiration `levels`, the front is only the part
    within their `window`.
    """

    window: Window | None = None

    def __init__(
        self, evaluator: Evaluator, rng: np.random.Generator, levels: Array | None = None
    ) -> None:
        self.archive, self.box, self.rng = evaluator.archive, evaluator.box, rng
        self.n, self.m = len(self.locate(self.box.low)), len(self.archive.signs)
        self.noisy, self.levels = evaluator.problem.noisy, levels
        self._survey = min(SURVEY_SHARE * evaluator.budget, SURVEY * len(self.box.axes))
        self.count = 0
        self.x = np.empty((0, self.n))
        outputs = self.m + evaluator.problem.n_constraints
        self.y, self.error, self.side = np.empty((3, 0, outputs))
        # Distances from a target, which models learn with their `side`. The worst of several
        # scenarios has none.
        self.quantities = evaluator.problem.quantities
        self.folded = [j for j, _ in self.quantities.targets if not evaluator.problem.contexts]
        self.violation = np.empty(0)
        self.misses = np.empty(0)  # how often the gaps beside a point were tried in vain
        self.gap_weight = np.empty(0)
        self.novelty = np.empty(0)  # each point's distance from those before it
        self.descended = np.empty(0, dtype=bool)
        self.front = empty_front(self.m)
        self.frame = Frame(np.zeros(self.m), np.ones(self.m))
        self.floor = np.full(self.m, -np.inf)
        self.ceiling = np.full(outputs, np.inf)  # values above it are failures in disguise
        self._limits = np.outer([-np.inf, np.inf], np.ones(outputs))  # of what models are given
        self.noise = np.zeros(outputs)
        # A constraint counts in `violation` by its weight, and in units of its scale.
        self.weights, self.scales = np.ones((2, outputs - self.m))
        self._last_violation = np.inf
        self.equalities = np.empty((0, 2), dtype=np.intp)  # the two columns of `y` of each
        # The rows that steer the search, and those that only teach the models of some outputs.
        self.pool, self.partial = np.empty((2, 0), dtype=np.intp)
        self.pool_x = np.empty((self.n, 0))
        self.failures = np.empty((0, self.n))
        self.least_violating = -1
        self._next_frame = self._next_review = 0
        self._stale = True
        self.catch_up()

    def catch_up(self) -> dict[int, float]:
        """Take in what has been evaluated since the last call. Returns each row's gain."""
        first, self.count = self.count, self.archive.size
        if first == self.count:
            return {}
        if self.count > len(self.x):
            for name in ("x", "y", "error", "violation", "misses", "novelty", "descended"):
                setattr(self, name, grown(getattr(self, name), self.count))
            self.gap_weight = grown(self.gap_weight, self.count, 1.0)
            self.side = grown(self.side, self.count, 1.0)
        batch = self.archive.take(slice(first, None))
        self.x[batch.rows] = self.locate(batch.x)
        rows = self._classify(batch)
        gains = dict.fromkeys(range(first, self.count), 0.0)
        if not first or len(rows) > RECENT:
            self._review(always=True)
            return gains
        if self.noisy:
            self._shrink(rows)
        self._extend_pool(rows)
        gains.update((row, self._rank(row)) for row in rows.tolist())
        self._stale |= any(gains.values()) or len(self.front.rows) < 2 or self.levels is not None
        # A value far beyond the frame may be a penalty, which must not reach the models.
        far = self.y[rows, : self.m] > self.frame.ideal + 100 * self.frame.span
        if self.count >= self._next_review or (self.count < LANDMARKS and far.any()):
            self._review(always=self._reweigh() or self.noisy)
        elif self.count < LANDMARKS:
            self._find_poles()
        if self.count >= self._next_frame and self._stale and len(self.pool):
            self._prune()
            self._reframe()
        return gains

    def locate(self, x: Array) -> Array:
        return self.box.to_unit(x)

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
        return rows[~np.isnan(self.y[rows, : self.m]).any(axis=1)]

    def eligible(self, rows: Indices) -> Indices:
        """Those of the rows that could be in the answer, if they kept the constraints."""
        return self.complete(rows[np.isfinite(self.violation[rows])])

    def _classify(self, batch: Batch) -> Indices:
        """Start the estimates of rows, set aside the failed and partial, and return the rest."""
        rows, y = batch.rows, _outputs(batch)
        penalty, violation = y >= self.ceiling, self._violation(y)
        # A penalty in place of the objectives still leaves a broken constraint to learn from.
        skipped = penalty.any(axis=1) & ~penalty[:, self.m :].any(axis=1) & (violation > 0)
        y[skipped, : self.m] = np.nan
        failed = batch.failed | (penalty.any(axis=1) & ~skipped)
        partial = (batch.state == State.PARTIAL) & ~failed
        placed = np.isfinite(self.x[rows]).all(axis=1)  # earlier data may have no place in the cube
        usable = placed & ~failed & ~partial
        self.y[rows] = y
        if self.folded:
            measured = self.archive.column("measured", rows)
            self.side[rows] = self.quantities.sides(measured, y.shape[1])
        self.violation[rows] = np.where(usable & ~batch.outside, violation, np.inf)
        if not usable.all():
            self.failures = np.vstack([self.failures, self.x[rows[failed & placed]]])[-RECENT:]
            self.partial = np.append(self.partial, rows[partial & placed])[-RECENT:]
        return rows[usable]

    def _violation(self, y: Array) -> Array:
        excess = self.weights * np.maximum(y[:, self.m :], 0.0) / self.scales
        return np.asarray(np.hypot.reduce(excess, axis=1, initial=0.0))  # as the answer is picked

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
        batch = self.archive.take()
        measured = _outputs(batch)
        ceiling = penalty_levels(measured)
        scales = np.maximum(constraint_scales(measured[:, self.m :]), 1 / LARGEST)
        changed = ((measured < ceiling) != (measured < self.ceiling)).any()
        changed |= (scales != self.scales).any()
        self.ceiling, self.scales = ceiling, scales
        if always or changed:
            self.pool, self.pool_x = self.pool[:0], self.pool_x[:, :0]
            self.partial, self.failures = self.partial[:0], self.failures[:0]
            self._extend_pool(rows := self._subsample(self._classify(batch)))
            if self.noisy and len(rows):
                self._estimate(np.append(rows, self.partial))
            if len(rows):
                self.least_violating = int(rows[self.violation[rows].argmin()])
                self._rebuild_front(self._best_of(rows))
                self._reframe()
        self._last_violation = self.violation[self.least_violating]
        self.equalities = self.m + narrow_pairs(measured[self.pool, self.m :])
        self._find_poles()

    def _find_poles(self) -> None:
        if len(spread := self.complete(self.landmarks(2 * self.n + SPREAD_EXTRA))):
            self._limits = pole_limits(self.y[self.complete(self.pool)], self.y[spread], self.m)

    def clipped(self, rows: Indices) -> Array:
        """Their outputs for a model: a value by a pole is only as bad as twice the worst other."""
        return np.clip(self.y[rows], *self._limits)

    def signed(self, rows: Indices) -> Array:
        """Like `clipped`, but negative below a target, which spares a model the kink."""
        return self.clipped(rows) * self.side[rows]

    def _reweigh(self) -> bool:
        """If the way to feasibility is stuck, weigh the broken constraints more, and say so."""
        row = self.least_violating
        if len(self.weights) < 2 or self.violation[row] <= STUCK * self._last_violation:
            return False
        broken = self.y[row, self.m :] > 0
        self.weights[broken] = np.minimum(PRESSURE * self.weights[broken], 1e6)
        return True

    def _best_of(self, rows: Indices) -> Indices:
        feasible = rows[self.violation[rows] <= 0]
        return feasible[nondominated(self.y[feasible, : self.m])]

    def _subsample(self, rows: Indices) -> Indices:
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

    def _estimate(self, rows: Indices) -> None:
        """Replace the noisy values of these rows by what they all say together."""
        mean, error = estimate(self.x[rows], y := self.y[rows] * self.side[rows])
        squares = np.nansum((y - mean) ** 2, axis=0)
        self.noise = np.sqrt(squares / np.maximum(np.isfinite(mean).sum(axis=0), 1))
        self._update_signed(rows, mean, np.nan_to_num(error))

    def _update_signed(self, rows: Indices, y: Array, error: Array) -> None:
        self.side[rows[:, None], self.folded] = np.where(y[:, self.folded] < 0, -1.0, 1.0)
        self._update(rows, y * self.side[rows], error)

    def _shrink(self, rows: Indices) -> None:
        """Draw new noisy values towards their neighbours' model, as far as noise explains them."""
        for row in self.complete(rows)[:, None] if len(self.pool) else ():
            near = self.neighbours(self.x[row[0]], points_wanted(self.n))
            expected = self.fit(near, self.x[row[0]]).predict(self.x[row])
            surprise = self.y[row] - expected
            explained = (2 * self.noise / (np.abs(surprise) + 1 / LARGEST)).clip(max=1.0) ** 2
            trust = np.maximum(1 - explained, LEAST_TRUST)
            self._update(row, expected + trust * surprise, self.noise * np.sqrt(trust))

    def _update(self, rows: Indices, y: Array, error: Array) -> None:
        self.y[rows], self.error[rows] = y, error
        rows = self.eligible(rows)
        self.violation[rows] = self._violation(self.y[rows])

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
        steered = self.levels if self.count >= self._survey else None
        if steered is not None and len(best := self._best_of(rows)):
            self.window = window(steered, self.y[best, : self.m], seen)
            self._rebuild_front(best[self.window.excess(self.y[best, : self.m]) <= 0])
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
        span = np.maximum(span, self.window.reach(ideal)) if self.window else span
        self.frame = Frame(ideal, np.maximum(span, 1 / LARGEST))
        # Many points with the very same best value mark a limit, such as a penalty of zero.
        self.floor = np.where((seen == ideal).sum(axis=0) >= 3, ideal, -np.inf)
        self.floor[self.folded] = 0.0

    def _thinned(self, best: Indices) -> Indices:
        largest = LARGEST_FRONT.get(self.m, LARGEST_FRONT_OTHERWISE)
        if len(best) <= largest:
            return best
        ends = best[self.y[best, : self.m].argmin(axis=0)]
        return np.union1d(ends, self.rng.choice(best, largest // 2, replace=False))

    def _rebuild_front(self, best: Indices) -> None:
        self.front = (
            WindowedFront(self.window) if self.window and len(best) else empty_front(self.m)
        )
        for row in self._thinned(best):
            self.front.add(self.y[row, : self.m], row)

    def _prune(self) -> None:
        rows = self.front.rows
        if len(kept := self._thinned(rows)) < len(rows):
            self._rebuild_front(kept)
        if len(self.pool) > len(rows) + 1.2 * RECENT:
            best = self._thinned(self._best_of(self.pool)) if self.window else rows
            self.pool = np.unique(
                [*self.elite, *best, *self.landmarks(LANDMARKS), *self.pool[-RECENT:]]
            )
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

    def nearest(self, rows: Indices, centre: Array, count: int) -> Indices:
        """So many of these rows, the nearest first."""
        return rows[np.linalg.norm(self.x[rows] - centre, axis=1).argsort()[:count]]

    def fit(self, rows: Indices, centre: Array) -> LocalModel:
        """A model of these rows and the nearest partial ones.

        An output that some of them lack is filled in by a model of the rows that have it.
        """
        if len(self.partial):
            count = max(len(rows), points_wanted(self.n))
            near = self.nearest(np.append(rows, self.partial), centre, 2 * count)
            rows = np.union1d(rows, near)
        y = self.signed(rows)
        errors = np.zeros(y.shape[1])
        for j in np.flatnonzero(np.isnan(y).any(axis=0)):
            known, missing = np.append(self.pool, self.partial), np.isnan(y[:, j])
            known = self.nearest(known[~np.isnan(self.y[known, j])], centre, len(rows))
            y[missing, j] = 0.0
            if len(known):
                own = LocalModel(self.x[known], self.signed(known)[:, [j]], centre)
                y[missing, j], errors[j] = own.predict(self.x[rows[missing]])[:, 0], own.error[0]
        model = folded_model(self.x[rows], y, centre, self.folded)
        model.error = np.maximum(model.error, errors)  # filled-in values are easy to predict
        return model


def _outputs(batch: Batch) -> Array:
    """The minimised objectives and then the constraints as measured; NaN where one is missing."""
    y = np.concatenate([batch.f, batch.g], axis=1)
    return np.where(y == np.inf, np.nan, np.clip(y, -LARGEST, LARGEST))
