"""From a design to the calls that show its true values: at a fidelity, in scenarios, as built.

A call is a design of a plain problem. Its row begins with the nominal design, goes on with the
values as built and the scenarios, and ends with the fidelity.
"""

import copy
import itertools
import math
from collections.abc import Callable, Generator, Mapping
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.basics.checks import one_of
from deap_moo.problem.space import Space
from deap_moo.problem.variables.context import Fidelity, Scenario
from deap_moo.problem.variables.kind import deviation
from deap_moo.problem.variables.ranges import Integer, Real

# Up to this many corners are all run. Beyond, sensitivities cost fewer calls.
MOST_CORNERS = 32
# A corner that its sensitivities miss by this share of their effect may not be the worst one.
LINEAR = 0.02
MOST_CLIMBS = 3

# It yields calls, and is sent their objectives to minimise and their constraints, a row for each.
Stages = Generator[Array, Array, None]


class Contexts:
    """`declared` are all the user's variables, and `design` those that a search chooses."""

    def __init__(self, declared: Mapping[str, Any], over: Mapping[str, str]) -> None:
        self.declared, self.over = dict(declared), dict(over)
        self.scenarios = {n: k for n, k in declared.items() if isinstance(k, Scenario)}
        self.fidelities = {n: k for n, k in declared.items() if isinstance(k, Fidelity)}
        self.design = {n: k for n, k in declared.items() if not isinstance(k, Scenario | Fidelity)}
        if len(self.fidelities) > 1 or not self.design:
            raise ValueError(
                "variables: expected at most one Fidelity, and a variable to choose besides, got "
                f"{', '.join(declared):.200}"
            )
        self.toleranced = [n for n, k in self.design.items() if k.tolerance]
        costs = [cost for kind in self.fidelities.values() for cost in kind.costs] or [1.0]
        self.shares = [cost / costs[-1] for cost in costs]  # of an evaluation of the budget
        self.truth = len(costs) - 1
        self._space = Space(self.design)
        self._built = [
            i
            for name in self.toleranced
            for i in range(len(self._space.low))[self._space.slices[name]]
        ]
        self._tolerances = [
            self.design[name].tolerance
            for name in self.toleranced
            for _ in self.design[name].scalars
        ]
        self.call_variables = self._call_variables()
        self._calls = Space(self.call_variables)
        n = len(self._built)
        self.all_corners = 2**n <= MOST_CORNERS
        corners = list(itertools.product((-1, 1), repeat=n)) if self.all_corners and n else []
        moves = corners if self.all_corners else [*np.eye(n), *-np.eye(n)]
        self._first_signs = np.array([np.zeros(n), *moves])
        self.n_scenarios = math.prod(len(kind.values) for kind in self.scenarios.values())
        self.n_first = self.n_scenarios * len(self._first_signs)

    def to_json(self) -> dict[str, Any]:
        """Tolerances are in the declarations of their own variables."""
        return {
            "variables": Space(own).to_json() if (own := self.scenarios | self.fidelities) else {},
            "over": self.over,
        }

    def stages(self, x: Array, level: int, n_objectives: int) -> Stages:
        """All the calls that check one design. Which come later depends only on those before."""
        cases = self._cases(level)
        values = yield np.vstack([self._rows(x, self._first_signs, case) for case in cases])
        if self.all_corners:
            return
        n = len(self._built)
        for case, own in zip(cases, np.split(values, len(cases))):
            up, down = own[1 : n + 1] - own[0], own[n + 1 :] - own[0]
            # For each output, the corner at which every part is on its worse side.
            signs, effect = np.where(up >= down, 1.0, -1.0).T, np.maximum(up, down).sum(axis=0)
            found = yield self._rows(x, signs, case)
            swing = np.abs(np.maximum(up, down)).sum(axis=0)
            for j in np.flatnonzero(np.abs(found.diagonal() - own[0] - effect) > LINEAR * swing):
                corner, worst = signs[j], found[j, j]
                tried = -corner[None]
                # Where parts interact, a limit that is near is worth a search among the corners.
                near = j >= n_objectives and -swing[j] < worst <= 0
                for climb in range(MOST_CLIMBS if near else 1):
                    flips = corner * (1 - 2 * np.eye(n)) if near else tried[:0]
                    tried = flips if climb else np.vstack([tried, flips])
                    there = (yield self._rows(x, tried, case))[:, j]
                    if there.max() <= worst:
                        break
                    corner, worst = tried[there.argmax()], there.max()

    def expected_calls(self, problem: Any) -> int:
        n_outputs = (problem.n_objectives or 2) + problem.n_constraints
        return self.n_first + (0 if self.all_corners else self.n_scenarios * n_outputs)

    def combine(self, values: Array, averaged: Mask) -> Array:
        """A design's values from those of its calls. The later stages seek only the worst."""
        return np.where(averaged, values[: self.n_first].mean(axis=0), values.max(axis=0))

    def levels_of(self, calls: Array) -> Any:
        for kind in self.fidelities.values():
            return np.argmax(calls[:, -1:] == [kind.number(one) for one in kind.values], axis=1)
        return np.zeros(len(calls), dtype=np.intp)

    def costs_of(self, calls: Array) -> Array:
        return np.take(self.shares, self.levels_of(calls))

    def case_of(self, call: Array) -> dict[str, Any]:
        """What a call has besides its nominal design."""
        named = (*self.toleranced, *self.scenarios, *self.fidelities)
        return {n: v for n, v in self._calls.json_design(call.tolist()).items() if n in named}

    def words_for(self, call: Array) -> str:
        """Its scenario, and which parts are at their low or high end."""
        case, names = self.case_of(call), self._space.names
        off = call[len(names) :][: len(self._built)] - call[self._built]
        ends = zip(self._built, off, self._space.active(call[: len(names)])[self._built])
        words = [f"{name} = {case[name]}" for name in self.scenarios]
        words += [f"{names[i]} {'high' if by > 0 else 'low'}" for i, by, on in ends if by and on]
        return ", ".join(words) or "nominal"

    def what_is_checked(self) -> str:
        n = len(self._built)
        parts = [f"all {self.n_scenarios:,} scenarios"] if self.scenarios else []
        if n and self.all_corners:
            parts.append(f"the nominal values and all {2**n} corners of its tolerances")
        elif n:
            parts.append(
                f"each of {n} tolerances alone, at both ends, and the corners that those show to "
                f"be the worst for each output, which are not all of the {2**n:,}"
            )
        parts += [f"{name} = {kind.labels[-1]}" for name, kind in self.fidelities.items()]
        return f"Each design of the front was run with {', and with '.join(parts)}."

    def as_called(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return (
            _AsBuilt(function, list(map(nominal, self.toleranced))) if self.toleranced else function
        )

    def _cases(self, level: int) -> list[tuple[float, ...]]:
        numbers = [kind.levels.tolist() for kind in self.scenarios.values()]
        numbers += [[kind.number(kind.values[level])] for kind in self.fidelities.values()]
        return list(itertools.product(*numbers))

    def _rows(self, x: Array, signs: Array, case: tuple[float, ...]) -> Array:
        values = x[self._built].tolist()
        reach = list(map(deviation, self._tolerances, values))
        # Rounded as a person would write them, so that a table gives back the same call.
        ends = [
            [float(f"{v + side * by:.12g}") for side in (-1, 1)] for v, by in zip(values, reach)
        ]
        low, high = np.reshape(ends, (-1, 2)).T
        built = np.where(signs > 0, high, np.where(signs < 0, low, values))
        rows = np.hstack([np.tile(x, (len(signs), 1)), built, np.tile(case, (len(signs), 1))])
        return self._calls.at_rest(rows) + 0.0

    def _call_variables(self) -> dict[str, Any]:
        name_of = {name: nominal(name) if name in self.toleranced else name for name in self.design}
        nominals, built = {}, {}
        for name, kind in self.design.items():
            when = tuple((name_of[parent], values) for parent, values in kind.when)
            nominals[name_of[name]] = own = copy.copy(kind)
            vars(own)["when"] = when
            if name in self.toleranced:
                built[name] = _as_built(kind, when)
        return {**nominals, **built, **self.scenarios, **self.fidelities}


def contexts_of(declared: Mapping[str, Any], over: Any) -> Contexts | None:
    """None if one call says all there is to say of a design."""
    if over is not None and not isinstance(over, Mapping):
        raise ValueError(f'over: expected a dict such as {{"power": "mean"}}, got {over!r:.200}')
    for name, how in (over or {}).items():
        one_of("worst", "mean")(f"over: {name}", how)
    if any(isinstance(kind, Scenario | Fidelity) or kind.tolerance for kind in declared.values()):
        return Contexts(declared, over or {})
    if over:
        raise ValueError(
            "over: expected a Scenario or a tolerance to combine values over, got none"
        )
    return None


def nominal(name: str) -> str:
    return f"nominal {name}"


def _as_built(kind: Any, when: Any) -> Any:
    """A part may come out beyond its bounds, and between its steps."""
    ends = np.array([one.bounds for one in kind.scalars]).ravel().tolist()
    reach = 2 * max(deviation(kind.tolerance, end) for end in ends)
    whole = isinstance(kind, Integer) and not isinstance(kind.tolerance, str) and reach % 2 == 0
    shape = {"shape": kind.shape} if getattr(kind, "shape", None) else {}
    make = Integer if whole else Real
    return make(min(ends) - reach, max(ends) + reach, unit=kind.unit, when=when, **shape)


class _AsBuilt:
    """The user's function, which is not shown the nominal values."""

    def __init__(self, function: Callable[..., Any], hidden: list[str]) -> None:
        self.__wrapped__, self._hidden = function, hidden

    def __call__(self, call: Mapping[str, Any]) -> Any:
        return self.__wrapped__({name: v for name, v in call.items() if name not in self._hidden})
