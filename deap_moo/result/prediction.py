"""Models of a result's numeric outputs, and what they predict for other designs."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.models.gaussian_process import GaussianProcess, some_rows
from deap_moo.models.surrogate import Surrogates, fit
from deap_moo.problem.box import Box
from deap_moo.problem.space import with_unit
from deap_moo.records.outcome import State
from deap_moo.result.columns import scalar_columns
from deap_moo.result.history import History
from deap_moo.tables.headers import locate
from deap_moo.tables.labelled import labelled_columns

# Of a long run, the models learn its first rows, which are its best spread, and a random sample.
FIRST_ROWS, MOST_ROWS = 300, 1_500
# The errors are doubtful with fewer rows than this, or than two for each variable.
LEAST_ROWS = 10
# A design is extrapolated if it lies this share of a variable's range beyond the evaluations.
MARGIN = 0.1
# Earlier data more than so many ranges from the middle would squeeze the other rows together.
FAR = 2


class Predictor:
    """`x` and `outputs` are what it learns from. Each model is fitted when first asked for."""

    def __init__(self, seen: History, box: Box) -> None:
        near = (np.abs(box.to_axes(seen.x) - 0.5) <= FAR).all(axis=1)
        rows = np.flatnonzero(near & (seen.state != State.FAILED))
        if not len(rows) or not box.dimension:
            raise ValueError("predict: expected a free variable, and a result near the bounds")
        rows = np.union1d(rows[:FIRST_ROWS], rows[some_rows(len(rows), MOST_ROWS)])
        seen, self.x, self.box = seen.take(rows), seen.x[rows], box
        self.outputs = {name: y for name, y in seen.outputs.items() if y.dtype.kind in "if"}
        self._models: dict[str, Surrogates] = {}
        # Categories that were never tried cost nothing, and counts shrink to the unit cube.
        features = box.features(self.x)
        self._kept = np.union1d([0], np.flatnonzero(np.ptp(features, axis=0)))
        self._low = features.min(axis=0, initial=0)[self._kept]
        self._span = features.max(axis=0, initial=1)[self._kept] - self._low

    def features(self, x: Array) -> Array:
        return (self.box.features(x)[:, self._kept] - self._low) / self._span

    def model(self, name: str) -> Surrogates:
        if name not in self._models:
            y = self.outputs[name].astype(float)
            self._models[name] = fit(self.features(self.x), y[:, None])
            own = self._models[name].outputs[0]
            if own and len(own.process.centres) < len(own.process.fitted):
                # Errors from the centres alone are a little wider, and a report can work them out.
                centres, settings = own.process.centres, own.process.settings
                own.process.whiten = GaussianProcess(centres, centres[:, 0], settings, 0).whiten
        return self._models[name]

    def too_few(self) -> list[str]:
        least = max(LEAST_ROWS, 2 * len(scalar_columns(self.box)))
        return [name for name, y in self.outputs.items() if np.isfinite(y).sum() < least]

    def reach(self, i: int) -> tuple[float, float]:
        """The numbers of an ordered column between which nothing is extrapolated."""
        kind, tried = self.box.kinds[i], self.x[:, i]
        ends = np.array([tried.min(), tried.max()])
        if i in self.box.axes:
            ends = kind.from_axis(np.clip(kind.to_axis(ends) + np.array([-MARGIN, MARGIN]), 0, 1))
        return float(min(ends[0], tried.min())), float(max(ends[1], tried.max()))

    def predict(self, designs: Any) -> tuple[dict[str, Array], dict[str, Array]]:
        try:
            x = np.reshape([*map(self.box.row, _by_name(designs, self.box))], (-1, self.x.shape[1]))
        except (ValueError, TypeError) as error:
            names = f"{list(self.box.variables)!r:.300}"
            raise ValueError(f"designs: {error}; the variables are {names}") from None
        if few := self.too_few():
            warnings.warn(f"predict: too few evaluations to trust {few!r:.200}", stacklevel=3)
        if far := [self.box.names[i] for i in scalar_columns(self.box) if self._is_far(x, i)]:
            said = f"predict: extrapolating, as no evaluation is near these values of {far!r:.200}"
            warnings.warn(said, stacklevel=3)
        features = self.features(x) if len(x) else np.empty((0, len(self._kept)))
        found = {name: self.model(name).predict(features) for name in self.outputs}
        values, errors = ({name: own[k][:, 0] for name, own in found.items()} for k in (0, 1))
        return values, errors

    def _is_far(self, x: Array, i: int) -> bool:
        if not self.box.kinds[i].ordered:
            return not np.isin(x[:, i], self.x[:, i]).all()
        return bool((x[:, i] != x[:, i].clip(*self.reach(i))).any())


def _by_name(designs: Any, box: Box) -> list[Any]:
    """A table's further columns, such as its outputs, are passed over."""
    if box.opaque:
        (name,) = box.variables
        if hasattr(designs, "fitness") or isinstance(designs, str):
            return [{name: designs}]
        if isinstance(designs, list):
            bare = (hasattr(one, "fitness") or not isinstance(one, Mapping) for one in designs)
            return [{name: one} if own else one for one, own in zip(designs, bare)]
    if isinstance(designs, Mapping) and not (box.opaque and _lists_individuals(designs)):
        with suppress(ValueError, TypeError):  # one design's order or vector looks like a column
            return [box.design(box.row(designs))]
    named = labelled_columns(designs)
    if named is None:
        x = np.array(designs, dtype=float, ndmin=2)
        if x.size and (x.shape[1:] != box.low.shape or not np.isfinite(x).all()):
            raise ValueError(f"expected names, or rows of {len(box.low)} finite numbers")
        return box.designs(x) if x.size else []
    whole = [with_unit(name, kind.unit) for name, kind in box.variables.items()]
    found = locate([heading for heading, _ in named], list(dict.fromkeys(whole + box.labels)))
    columns = {}
    for label, (name, own) in zip(whole, box.slices.items()):
        if label in found:
            columns[name] = named[found[label][0]][1]
        elif found.keys() >= {*box.labels[own]}:  # a vector with a column for each element
            columns[name] = list(zip(*(named[found[one][0]][1] for one in box.labels[own])))
    rows = zip(*columns.values(), strict=True) if columns else [()]
    return [dict(zip(columns, row)) for row in rows]


def _lists_individuals(table: Mapping[str, Any]) -> bool:
    """Unlike the genes of one individual, such a column holds texts, lists or dicts."""
    cells = [cell for own in table.values() if isinstance(own, list) for cell in own]
    return any(isinstance(cell, str | list | dict) for cell in cells)
