"""What a search on rows of `x` has seen: the designs worth breeding, and a model of them all."""

from __future__ import annotations

import numpy as np

from deap_moo.algorithms.auto.steering import Steering
from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.models.infill import margins
from deap_moo.models.ridge import Ridge
from deap_moo.models.warps import constraint_warps, objective_warps
from deap_moo.numerics.ranking import copy_numbers, distinct_rows, ranks
from deap_moo.problem.space import Space
from deap_moo.problem.variables.opaque_features import WIDTH, feature_sets_of

# The numbers below are tuned, not derived.
BREEDERS, FEWEST_BREEDERS = 100, 20  # long walks find variety by themselves, and need fewer
# The model learns from so many of the latest rows and the breeders, and is tuned on fewer.
# Those also do where there are no orders or subsets, with their many features.
FITTED_ROWS, TUNED_ROWS = 500, 200
REFITTING, RETUNING = 20, 1.4  # after at most so many evaluations; after this growth of the run


def number_axes(box: Space) -> Mask:
    """The axes that are neither categories nor part of an order or a subset."""
    return np.asarray(~box.axis_structured & ~box.axis_categorical)


class RowMemory(Steering):
    """Its places are the features of a table's rows, or else the axes, which only tell apart."""

    own_form = False  # rows of plain numbers are the user's orders or subsets
    _breeders = np.empty(0, dtype=np.intp)
    _sorted_at = _fitted_at = _tuned_at = 0

    def locate(self, x: Array) -> Array:
        return self.box.features(x) if self.box.rows else self.box.to_axes(x)

    def crowded(self, u: Array) -> Mask:
        return np.asarray((u[:, None] == self.pending).all(axis=2).any(axis=1))

    def _estimate(self, rows: Indices) -> None:
        """Only repeats of a design say something about its noise."""
        y, design = self.y[rows] * self.side[rows], distinct_rows(self.x[rows])[1]
        runs, sums = (
            np.column_stack([np.bincount(design, own) for own in part.T])[design]
            for part in (np.isfinite(y), np.nan_to_num(y))
        )
        mean, spare = sums / np.where(runs, runs, np.nan), 1 - 1 / np.maximum(runs, 1)
        self.noise = np.sqrt(np.nansum((y - mean) ** 2, axis=0) / np.maximum(spare.sum(axis=0), 1))
        self._update_signed(rows, mean, self.noise / np.sqrt(np.maximum(runs, 1)))

    def _shrink(self, rows: Indices) -> None:
        self.error[rows] = self.noise

    def breeders(self) -> Indices:
        """The best rows, front by front. The later of equals wins, so that the search drifts."""
        if self.count > self._sorted_at + len(self._breeders) // 20:
            new = np.union1d(self._breeders, self.pool[self.pool >= self._sorted_at])
            rows = np.union1d(new, self.elite)[::-1]
            f = np.nan_to_num(self.y[rows, : self.m], nan=np.inf)
            violation = self.violation[rows]
            if self.window:
                violation = violation + np.fmax(self.window.excess(self.y[rows, : self.m]), 0.0)
            # Designs that differ only in what has no effect must not crowd out the others.
            rank = ranks(f, violation) + copy_numbers(distinct_rows(self.y[rows])[1])
            few = self.box.structured and not self.own_form
            count = np.clip(len(self.elite), FEWEST_BREEDERS, BREEDERS) if few else BREEDERS
            self._breeders = rows[rank.argsort(kind="stable")[:count]]
            self._sorted_at = self.count
        return self._breeders

    def parents(self, count: int) -> Array:
        """Good designs: mostly of the front, but any breeder has a chance."""
        rows, rng = self.breeders(), self.rng
        others = rows[(len(rows) * rng.random(count) ** 3).astype(np.intp)]
        rows = np.where(rng.random(count) < 0.5, rng.choice(self.elite, count), others)
        return self.box.snap(self.archive.take(rows).x)

    def any_design(self) -> Array:
        return self.box.snap(self.archive.take([self.rng.choice(self.pool)]).x[0])

    def skill(self) -> float:
        """The least share of an objective's variance that the model explains of a row left out."""
        if self.count >= RETUNING * self._tuned_at:
            self._tuned_at, self._fitted_at = self.count, 0
            limits = [constraint_warps] * (self.y.shape[1] - self.m + 1)
            self._ridge = Ridge([*[objective_warps] * self.m, *limits])
            self._ridge.tune(*self._data(TUNED_ROWS))
        return min(output.skill for output in self._ridge.outputs[: self.m])

    def merits(self, x: Array, front: Array) -> tuple[Array, Array]:
        """The expected margins over `front`, less for violators, and the expected objectives."""
        if self.count > self._fitted_at + REFITTING * min(self.count / FITTED_ROWS, 1) ** 2:
            self._fitted_at, many = self.count, self.box.structured or self.own_form
            self._ridge.fit(*self._data(FITTED_ROWS if many else TUNED_ROWS))
        y, span = self._ridge.predict(self._feature_sets(x)), self.frame.span
        y[:, self.folded] = np.abs(y[:, self.folded])
        f = np.maximum(y[:, : self.m], self.floor)
        margin = margins(f / span, front / span) if len(front) else np.zeros(len(x))
        if self.window:
            margin = np.minimum(margin, ((self.window.top - f) / span).min(axis=1))
        violation = self._violation(y[:, :-1]) + np.maximum(y[:, -1], 0.0)
        return np.where(violation > 0, np.minimum(margin, 0.0) - 1 - violation, margin), f

    def _data(self, latest: int) -> tuple[dict[str, Array], Array]:
        """The features and outputs of some rows. A last output is above 0 where they failed."""
        rows = np.union1d(self.breeders(), np.arange(self.count)[-latest:])
        rows = rows[np.isfinite(self.x[rows]).all(axis=1)]
        batch, y = self.archive.take(rows), self.signed(rows)
        failed = batch.failed | (self.y[rows] >= self.ceiling).any(axis=1)
        y[failed] = np.nan
        y[:, np.isnan(y).all(axis=0)] = 0.0
        return self._feature_sets(batch.x), np.column_stack([y, failed - 0.5])

    def _feature_sets(self, x: Array) -> dict[str, Array]:
        box = self.box
        if box.opaque:
            return feature_sets_of(list(map(box.opaque.decode, x.tolist())))
        if self.own_form:
            return feature_sets_of(x.astype(np.intp).tolist())
        if box.rows and not box.structured:
            return {"numbers": box.features(x)}
        t, sets = box.to_axes(x), dict[str, Array]()
        for i, (kind, own) in enumerate(box.structured):
            sets |= {f"{name} {i}": one for name, one in kind.feature_sets(x[:, own]).items()}
        if (numbers := t[:, number_axes(box)]).size:
            sets |= {"numbers": numbers, "trend": np.hstack([numbers, (2 * numbers - 1) ** 2])}
        if (cells := box.axis_cells[box.axis_categorical]).size:
            columns = (t[:, box.axis_categorical] * cells + cells.cumsum() - cells).astype(np.intp)
            sets["categories"] = np.zeros((len(x), int(min(cells.sum(), 4 * WIDTH))))
            np.put_along_axis(sets["categories"], columns % (4 * WIDTH), 1.0, axis=1)
        return sets
