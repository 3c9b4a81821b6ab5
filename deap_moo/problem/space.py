"""The one encoder between the user's variables and what methods search. `Box` adds the rules.

- A *design* is a dict by name, and a row of `x` is the same in numbers, in the user's units.
  Each variable has a slice of the row's *columns*.
- The *axes* give each column that is not fixed one coordinate in [0, 1].
- The *cube* is the axes, but with a coordinate for each value of a category, of which the largest
  wins. So every two categories are equally far apart, and no model can find an order among them.
  A long list of categories has a coordinate for each binary digit of the position instead.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.basics.wording import did_you_mean
from deap_moo.problem.conditions import read_conditions
from deap_moo.problem.variables import Subset, Variable
from deap_moo.problem.variables.kind import Structured
from deap_moo.problem.variables.opaque import Opaque

# Designs under conditions are counted only if their parents have no more combinations than this.
MOST_COMBINATIONS = 100_000
MOST_ONE_HOT = 64


class Space:
    """Attributes by variable: `slices`. By column of `x`: `kinds` (its scalar), `names`, `labels`
    (with units), `low`, `high`. By axis: `axes` (its column), `axis_cells` (0 if continuous),
    `axis_categorical`, `axis_structured`. By coordinate of the cube: `free` (its column),
    `whole`, `categorical`, and `width`, which for a discrete coordinate is its number of cells.
    """

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self.variables = dict(variables)
        self.kinds: list[Variable] = []
        self.names, self.labels, self.slices = list[str](), list[str](), dict[str, slice]()
        for name, kind in variables.items():
            self.slices[name] = slice(len(self.kinds), len(self.kinds) + kind.width)
            self.kinds += kind.scalars
            names = kind.column_names(name)
            self.names += names
            self.labels += [with_unit(one, kind.unit) for one in names]
        self._placed = [(name, kind, self.slices[name]) for name, kind in variables.items()]
        self.structured: list[tuple[Structured, slice]] = [
            (kind, own) for _, kind, own in self._placed if isinstance(kind, Structured)
        ]
        self.opaque = next((kind for kind, _ in self.structured if isinstance(kind, Opaque)), None)
        kinds = self.kinds
        self.conditions = read_conditions(self.variables, self.slices)
        self.low, self.high = np.array([kind.bounds for kind in kinds], dtype=float).T.copy()
        self.integers = np.flatnonzero([kind.plain and kind.whole for kind in kinds])
        self.plain = all(kind.plain for kind in kinds) and not (self.conditions or self.structured)

        self.axes = np.flatnonzero(self.high > self.low)
        self.axis_cells = np.array([kinds[i].cells for i in self.axes], dtype=float)
        self.axis_categorical = np.array([not kinds[i].ordered for i in self.axes], dtype=bool)
        within = [i for _, own in self.structured for i in range(own.start, own.stop)]
        self.axis_structured = np.isin(self.axes, within)
        # Linear reals and whole numbers are mapped all at once, and the others kind by kind.
        alike: dict[object, list[int]] = {}
        for axis, i in enumerate(self.axes.tolist()):
            if not kinds[i].plain:
                alike.setdefault(_numbers_of(kinds[i]), []).append(axis)
        self._others = [(own, self.axes[own], kinds[self.axes[own[0]]]) for own in alike.values()]
        discrete = self.axis_cells > 0
        self._start = self.low[self.axes] - 0.5 * discrete
        self._end = self.high[self.axes] + 0.5 * discrete
        self._span = (self.high - self.low)[self.axes] + discrete

        coded = self.axis_categorical & (self.axis_cells > MOST_ONE_HOT)
        one_hot = self.axis_categorical & (self.axis_cells > 2) & ~coded
        columns = np.where(one_hot, self.axis_cells, 1).astype(np.intp)
        columns[coded] = np.ceil(np.log2(self.axis_cells[coded]))
        self._axis_of = np.repeat(np.arange(len(self.axes)), columns)
        self._first_column = np.cumsum(columns) - columns
        self.groups: list[Indices] = [
            np.flatnonzero(self._axis_of == axis) for axis in np.flatnonzero(one_hot)
        ]
        self._codes = [(a, np.flatnonzero(self._axis_of == a)) for a in np.flatnonzero(coded)]
        self.free = self.axes[self._axis_of]
        self.dimension = len(self.free)
        self.whole = discrete[self._axis_of]
        self.categorical = self.axis_categorical[self._axis_of]
        cells = np.where(self.axis_categorical, 2.0, self.axis_cells)
        self.width = np.where(discrete, cells, self._span)[self._axis_of]

    @cached_property
    def n_points(self) -> float:
        """How many designs there are at most."""
        counts = dict(zip(self.axes.tolist(), np.where(self.axis_cells, self.axis_cells, math.inf)))
        named = {i for _, needs in self.conditions for columns, _ in needs for i in columns}
        parents = sorted(named & counts.keys())
        if math.prod(float(counts[i]) for i in parents) > MOST_COMBINATIONS:
            parents = []
        levels = [self.kinds[i].levels for i in parents]
        x = np.tile(self.low, (math.prod(map(len, levels)), 1))
        x[:, parents] = list(itertools.product(*levels))
        x = np.unique(self.at_rest(x), axis=0) if parents else x
        active = self.active(x) | (bool(named & counts.keys()) and not parents)
        rest = [i for i in self.axes[~self.axis_structured].tolist() if i not in parents]
        ways = [np.where(active[:, i], counts[i], 1.0) for i in rest]
        for kind, own in self.structured:
            fixed = [i for i in parents if own.start <= i < own.stop]
            ones = x[:, fixed].sum(axis=1).astype(int)
            count = np.array([kind.count(len(fixed), k) for k in range(len(fixed) + 1)])
            ways.append(np.where(active[:, own.start], count[ones], 1.0))
        with np.errstate(over="ignore", invalid="ignore"):  # none times infinitely many is none
            return float(np.nansum(np.prod(ways, axis=0))) if ways else float(len(x))

    def part(self, columns: Indices) -> Space:
        """The space of these columns, which include all that their conditions name."""
        chosen = set(columns.tolist())
        return Space({name: kind for name, kind, own in self._placed if own.start in chosen})

    def snap(self, x: ArrayLike) -> Array:
        return self.on_grid(x)

    def on_grid(self, x: ArrayLike) -> Array:
        """The nearest design or designs that the variables allow, in their canonical form."""
        x = np.asarray(x, dtype=float)
        if x.shape[-1:] != self.low.shape:
            raise ValueError(
                f"expected points of {len(self.low)} variables, got an array of shape {x.shape}"
            )
        # fmax and fmin send NaN to a bound, where clip would let it through.
        x = np.fmin(np.fmax(x, self.low), self.high)
        for structured, own in self.structured:  # before rounding, which would make ties
            x[..., own] = structured.canonical(x[..., own])
        if len(self.integers):
            x[..., self.integers] = np.rint(x[..., self.integers])
        for _, i, kind in self._others:
            x[..., i] = kind.snap(x[..., i])
        if self.conditions:
            x = self.at_rest(x)
        x += 0.0  # -0.0 and 0.0 are one point
        return x

    def active(self, x: Array) -> Mask:
        """For each column of each row, whether its `when` holds."""
        active = np.ones(x.shape, dtype=bool)
        for i, needs in self.conditions:
            for parent, values in needs:
                holds = np.isin(x[..., parent], values).any(axis=-1)
                active[..., i] &= active[..., parent[0]] & holds
        return active

    def at_rest(self, x: Array) -> Array:
        """With inactive variables at one value, so that they tell no two designs apart."""
        return np.where(self.active(x), x, self._resting) if self.conditions else x

    @cached_property
    def _resting(self) -> Array:
        # The middle is nearest to whatever value the variable takes once it is active.
        x = self._spread_out(np.full(len(self.axes), 0.5))
        x = np.array([kind.snap(number) for kind, number in zip(self.kinds, x)], dtype=float)
        for structured, own in self.structured:
            x[own] = structured.canonical(x[own])
        return x

    def to_axes(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        t = (x[..., self.axes] - self._start) / self._span
        for axis, i, kind in self._others:
            t[..., axis] = kind.to_axis(x[..., i])
        return t

    def from_axes(self, t: ArrayLike) -> Array:
        """The points in the user's units, snapped."""
        return self.snap(self._spread_out(np.asarray(t, dtype=float)))

    def _spread_out(self, t: Array) -> Array:
        # This form meets both bounds exactly, which start + t * span does not.
        moved = self._start * (1.0 - t) + self._end * t
        for axis, _, kind in self._others:
            moved[..., axis] = kind.from_axis(t[..., axis])
        if len(self.axes) == len(self.low):
            return moved
        x = np.tile(self.low, (*t.shape[:-1], 1))
        x[..., self.axes] = moved
        return x

    def to_unit(self, x: ArrayLike) -> Array:
        u = self.to_axes(x)
        if self.groups or self._codes:
            u = u[..., self._axis_of]
            for axis, code in self._codes:
                position = u[..., code] * self.axis_cells[axis]
                u[..., code] = 0.25 + 0.5 * (position // 2 ** np.arange(len(code)) % 2)
            for group in self.groups:
                chosen = (u[..., group] * len(group)) // 1 == np.arange(len(group))
                u[..., group] = np.where(chosen, 0.75, 0.25)  # the centres of two cells
        return u

    def from_unit(self, u: ArrayLike) -> Array:
        """The points in the user's units, snapped."""
        t = u = np.asarray(u, dtype=float)
        if self.groups or self._codes:
            t = u[..., self._first_column]
            for axis, code in self._codes:
                position, count = (u[..., code] > 0.5) @ 2 ** np.arange(len(code)), self.axis_cells
                t[..., axis] = (position % count[axis] + 0.5) / count[axis]
            for group in self.groups:
                t[..., self._axis_of[group[0]]] = (u[..., group].argmax(axis=-1) + 0.5) / len(group)
        return self.from_axes(t)

    def settle(self, u: ArrayLike) -> Array:
        """Where in the cube the designs lie that these points stand for."""
        return self.to_unit(self.from_unit(u))

    def features(self, x: Array) -> Array:
        """What a model learns from: the cube, with a structured variable's own features."""
        u, kept = self.to_unit(x), ~self.axis_structured[self._axis_of]
        further = [kind.features(x[..., own]) for kind, own in self.structured]
        return np.concatenate([u[..., kept], *further], axis=-1) if further else u

    def slope(self, x: Array) -> Array:
        """The derivative of the column of `x` by each coordinate. A category's means nothing."""
        slope = np.tile(self._span, (*x.shape[:-1], 1))
        for axis, i, kind in self._others:
            slope[..., axis] = kind.slope(x[..., i])
        return slope[..., self._axis_of]

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Uniform random points in the user's units."""
        return self._drawn(rng.random((count, len(self.axes))), rng)

    def _drawn(self, t: Array, rng: np.random.Generator) -> Array:
        x = self._spread_out(t)
        for kind, own in self.structured:
            x[:, own] = kind.sample(len(x), rng)
        return self.on_grid(x)

    def designs(self, x: Array) -> list[dict[str, Any]]:
        """Each row as the function gets it: by name, without the inactive variables."""
        return [
            {name: kind.decode(row[own]) for name, kind, own in self._active_in(row)}
            for row in x.tolist()
        ]

    def design(self, row: ArrayLike) -> dict[str, Any]:
        return self.designs(np.asarray(row, dtype=float)[None])[0]

    def json_design(self, row: Sequence[float]) -> dict[str, Any]:
        return {name: kind.json_value(row[own]) for name, kind, own in self._active_in(row)}

    def columns(self, x: Array) -> dict[str, Any]:
        """The rows as a vectorised function gets them, with NaN or None where inactive."""
        active = self.active(x)
        return {n: kind.array(x[:, own], active[:, own.start]) for n, kind, own in self._placed}

    def cells(self, x: Array) -> dict[str, list[Any]]:
        """The rows as a table's numbers and texts by name, with None where inactive."""
        active = self.active(x).T.tolist()
        return {
            name: [
                kind.cell(row) if on else None
                for row, on in zip(x[:, own].tolist(), active[own.start])
            ]
            for name, kind, own in self._placed
        }

    def row(self, design: Mapping[str, Any]) -> Array:
        """The numbers of a design as it is, which may lie outside the bounds or off the steps.

        Its values may be the function's, those of `json_design`, or cells.
        """
        for name in design:
            if name not in self.variables:
                raise ValueError(
                    f"expected the names of variables, got {name!r:.80}"
                    + did_you_mean(str(name), self.variables)
                )
        x, faults = [math.nan] * len(self.kinds), {}
        for name, kind, own in self._placed:
            try:
                x[own] = kind.encode(design[name])
            except KeyError:
                faults[own.start] = f"{name}: expected a value, got none"
            except ValueError as error:
                faults[own.start] = f"{name}: {error}"
        for i in self._inactive(x):
            x[i] = self._resting[i]
            faults.pop(i, None)
        for fault in faults.values():
            raise ValueError(fault)
        return np.array(x)

    def to_json(self) -> dict[str, dict[str, Any]]:
        """Each variable's declaration, as `variable_from_json` takes it."""
        declared = {name: kind.to_json() for name, kind in self.variables.items()}
        for name, kind in self.variables.items():
            declared[name] |= {k: v for k in ("unit", "tolerance") if (v := getattr(kind, k))}
            for parent, values in kind.when:
                other, when = self.variables[parent], declared[name].setdefault("when", {})
                if isinstance(other, Subset):
                    when[parent] = other.json_value(other.encode(values))
                else:
                    when[parent] = [other.json_value(other.encode(value)) for value in values]
        return declared

    def _inactive(self, row: Sequence[float]) -> set[int]:
        """The reverse of `active` for one row, for which NumPy would be too slow."""
        inactive: set[int] = set()
        for i, needs in self.conditions:
            for parent, values in needs:
                if parent[0] in inactive or not any(row[k] in values for k in parent):
                    inactive.add(i)
        return inactive

    def _active_in(self, row: Sequence[float]) -> list[tuple[str, Variable, slice]]:
        inactive = self._inactive(row)
        return [one for one in self._placed if one[2].start not in inactive]


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name


def _numbers_of(kind: Variable) -> object:
    """The same for variables whose values lie at the same places, whatever they are called."""
    return kind.levels.tobytes() if kind.listed else str(kind.to_json())
