"""Which variables drive each objective, by a model of the evaluations."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array, Indices
from deap_moo.basics.checks import whole_number
from deap_moo.metrics._evaluations import objective_names, problem_of
from deap_moo.models.gaussian_process import some_rows
from deap_moo.models.surrogate import LARGEST, Surrogate
from deap_moo.problem.box import Box
from deap_moo.problem.variables import Variable
from deap_moo.result import Result

# A model that predicts less than this share of the variance of left-out values is not used.
LEAST_FIT = 0.7
# With fewer points a model of pure noise might pass by luck.
LEAST_POINTS, LEAST_PER_VARIABLE = 20, 2
MOST_POINTS, MOST_CANDIDATES = 300, 5_000
# Tuned: points closer than this share of the usual distance from a design to its nearest
# evaluation count as one. A search's clusters would otherwise flatter the cross-validation.
SEPARATION = 0.25
# For the Sobol indices of one objective. Holding a design to rules costs more than predicting.
PREDICTIONS, PREDICTIONS_UNDER_RULES = 30_000, 5_000
CURVE_POINTS = 17


class Importance(NamedTuple):
    """Shares of one objective's variance, by variable. They are None where `fit` is poor.

    Attributes:
        total: With the variable's interactions, so that the shares may sum to more than 1.
        alone: Without them.
        fit: The model's cross-validated R², or None if there are too few evaluations.
        logarithmic: All three refer to a logarithmic scale, as only that could be modelled.
    """

    total: dict[str, float] | None
    alone: dict[str, float] | None
    fit: float | None
    logarithmic: bool


class Effect(NamedTuple):
    """A variable's values, as the function takes them, and the objective predicted for each."""

    values: list[Any]
    predicted: Array


def importance(result: Result) -> dict[str, Importance]:
    """For each objective, the Sobol indices of the variables over all allowed designs.

    They come from a Gaussian process of the run's evaluations, so nothing is evaluated.
    """
    return _or_warning(result).importance()


def effects(result: Result, design: int | None = None) -> dict[str, dict[str, Effect]]:
    """By objective and variable, what happens to a design if that variable alone is changed.

    `design` is an index in `result.x`, by default `result.pick()`. Other variables follow as far as
    rules demand. An objective that cannot be modelled has no entries, nor has a variable that is
    fixed, or inactive in this design.
    """
    drivers = _or_warning(result)
    row = result.pick() if design is None else whole_number("design", design, 0, len(result.x) - 1)
    found: dict[str, dict[str, Effect]] = {name: {} for name in drivers.objectives}
    for i in drivers.box.axes.tolist() if drivers.models else ():
        name, kind = drivers.box.names[i], drivers.box.kinds[i]
        numbers, predicted = drivers.curves([row], i)
        shown = ~np.isnan(numbers[0])
        for j in drivers.models if shown.any() else ():
            values = list(map(kind.value, numbers[0, shown].tolist()))
            found[drivers.objectives[j]][name] = Effect(values, predicted[j][0, shown])
    return found


def why_not_modelled(box: Box) -> str:
    """Empty where there can be importances and effects."""
    if box.structured:
        return "importances and effects are not calibrated for orders, subsets or DEAP individuals"
    if box.rows:
        return "importances and effects are not calibrated for a table of candidates"
    if box.axis_cells[box.axis_categorical].sum() > MOST_POINTS:
        return f"importances and effects cannot be told for more than {MOST_POINTS} categories"
    return ""


def _or_warning(result: Result) -> Drivers:
    if why := why_not_modelled(problem_of(result).box):
        warnings.warn(why, stacklevel=3)
    return Drivers(result)


class _Fit(NamedTuple):
    surrogate: Surrogate
    logarithmic: bool
    limits: tuple[float, float]

    def on_scale(self, u: Array) -> Array:
        return self.surrogate.process.mean(u).clip(*self.limits)


class Drivers:
    """Models of a result's first `most` objectives. `models` holds those that fit, by index."""

    def __init__(self, result: Result, most: int | None = None) -> None:
        self.box, self._result = problem_of(result).box, result
        self.objectives = objective_names(result)[:most]
        self.fits: list[float | None] = [None] * len(self.objectives)
        self.models: dict[int, _Fit] = {}
        seen = result.evaluations
        possible = self.box.dimension and not why_not_modelled(self.box)
        for j in range(len(self.objectives) if possible else 0):
            self._fit(j, seen.x, seen.f[:, j])

    def _fit(self, j: int, x: Array, y: Array) -> None:
        rows = np.flatnonzero(np.isfinite(y))
        least = max(LEAST_POINTS, LEAST_PER_VARIABLE * len(self.box.axes))
        if least > min(len(rows), MOST_POINTS):
            return
        # A search's first points are its best spread.
        rows = np.union1d(rows[:MOST_POINTS], rows[some_rows(len(rows), MOST_CANDIDATES)])
        u = self.box.to_unit(x[rows])
        near = np.flatnonzero((np.abs(u - 0.5) <= 1).all(axis=1))
        taken = near[_well_spread(u[near], self.box)] if len(near) else near
        y = y[rows[taken]].clip(-LARGEST, LARGEST)
        if len(y) < least or not np.ptp(y):
            return
        surrogate = Surrogate().fit(u[taken], y)
        z = surrogate.warp.to(y)
        # A logarithmic scale would turn a slight overshoot into a huge value.
        limits = z.min() - 0.25 * np.ptp(z), z.max() + 0.25 * np.ptp(z)
        left_out = surrogate.process.left_out.clip(*limits)
        plain, bent = _explained(y, surrogate.warp.back(left_out)), _explained(z, left_out)
        # Where one value makes most of the variance, a good plain fit is luck.
        squares = ((y - y.mean()) / np.ptp(y)) ** 2
        lucky = squares.max() > squares.sum() / 2 and surrogate.warp.knee < np.inf
        logarithmic = bool(bent >= LEAST_FIT and (plain < LEAST_FIT or lucky))
        self.fits[j] = fit = bent if logarithmic else plain
        if fit >= LEAST_FIT:
            self.models[j] = _Fit(surrogate, logarithmic, limits)

    def importance(self) -> dict[str, Importance]:
        pairs = zip(self.objectives, self.fits)
        found = {name: Importance(None, None, fit, False) for name, fit in pairs}
        samples = _saltelli_samples(self.box) if self.models else []
        for j, model in self.models.items():
            values = np.array([model.on_scale(u) for u in samples])
            if not model.logarithmic:
                values = model.surrogate.warp.back(values)
            shares = np.zeros((2, len(self.box.names)))
            shares[:, self.box.axes] = _sobol_indices(values)
            total, alone = (dict(zip(self.box.names, own)) for own in shares.tolist())
            found[self.objectives[j]] = Importance(total, alone, self.fits[j], model.logarithmic)
        return found

    def curves(self, rows: Sequence[int] | Indices, i: int) -> tuple[Array, dict[int, Array]]:
        """For these designs, rising numbers of variable `i`, and each model's values there.

        NaN fills up each row. Each curve is shifted to pass through its design's own value.
        """
        own, box = self._result.x[rows], self.box
        asked = np.column_stack([own[:, i], np.tile(_stations(box.kinds[i]), (len(own), 1))])
        x = np.repeat(own[:, None], asked.shape[1], axis=1)
        x[..., i] = asked
        x = box.snap(x.reshape(-1, own.shape[1])).reshape(x.shape)
        u = box.to_unit(x.reshape(-1, own.shape[1]))
        numbers = np.where(box.active(x)[..., i], x[..., i], np.nan)
        for line in numbers:
            line[np.setdiff1d(range(len(line)), np.unique(line, return_index=True)[1])] = np.nan
        order = numbers.argsort(axis=1)
        predicted = {}
        for j, model in self.models.items():
            z, warp = model.on_scale(u).reshape(numbers.shape), model.surrogate.warp
            z += warp.to(self._result.f[rows, j].clip(-LARGEST, LARGEST))[:, None] - z[:, :1]
            values = np.where(np.isnan(numbers), np.nan, warp.back(z))
            predicted[j] = np.take_along_axis(values, order, axis=1)
        return np.take_along_axis(numbers, order, axis=1), predicted


def _stations(kind: Variable) -> Array:
    if not kind.ordered:
        return kind.levels
    even = kind.from_axis(np.linspace(0, 1, CURVE_POINTS))
    return np.unique(kind.snap(np.clip(even, *kind.bounds)))


def _well_spread(u: Array, box: Box) -> Indices:
    """Again and again the point that is farthest from those taken, until the rest are close."""
    from scipy.spatial.distance import cdist

    probes = box.to_unit(box.sample(64, np.random.default_rng(0)))
    close = SEPARATION * np.median(cdist(probes, u).min(axis=1))
    clearance = np.full(len(u), np.inf)
    taken: list[int] = []
    while len(taken) < MOST_POINTS and clearance.max() > close:
        taken.append(int(clearance.argmax()))
        np.minimum(clearance, cdist(u[taken[-1:]], u)[0], out=clearance)
    return np.sort(taken)


def _explained(y: Array, predicted: Array) -> float:
    span = np.ptp(y)
    return float(1 - np.mean(((y - predicted) / span) ** 2) / np.var(y / span))


def _saltelli_samples(box: Box) -> list[Array]:
    """In the cube: a sample A, a sample B, and for each variable A with that variable from B."""
    from scipy.stats import qmc

    n = len(box.axes)
    budget = PREDICTIONS if box.region is None else PREDICTIONS_UNDER_RULES
    exponent = int(np.clip(np.log2(budget / (n + 2)), 6, 12))
    a, b = np.hsplit(qmc.Sobol(2 * n, seed=0).random_base2(exponent), 2)
    mixed = (np.where(np.arange(n) == axis, b, a) for axis in range(n))
    return [box.to_unit(box.from_axes(t)) for t in (a, b, *mixed)]


def _sobol_indices(values: Array) -> tuple[Array, Array]:
    """The total and the first-order ones, from the values at `_saltelli_samples`.

    Saltelli et al., "Variance based sensitivity analysis of model output" (2010). SciPy's function
    fails on a single variable.
    """
    values = (values - values[:2].mean()) / (np.ptp(values) or 1.0)
    variance, changes = values[:2].var() or 1.0, values[2:] - values[0]
    total = (0.5 * (changes**2).mean(axis=1) / variance).clip(0, 1)
    return total, ((values[1] * changes).mean(axis=1) / variance).clip(0, total)
