"""Checking the arguments of `Problem`, and turning them into its fields."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import whole_number
from deap_moo.problem.constraints import Limit, Quantities, Target
from deap_moo.problem.rules.rule_set import Rule
from deap_moo.problem.space import Space, with_unit
from deap_moo.problem.variables import range_variables
from deap_moo.problem.variables.kind import Kind

MAX_VARIABLES = 10_000
MAX_OBJECTIVES = 100
MAX_CONSTRAINTS = 10_000
Fields = dict[str, Any]
GOALS = ("min", "minimize", "minimise", "max", "maximize", "maximise")


def by_bounds(bounds: Any, integers: Any, names: Any) -> Fields:
    if bounds is None or isinstance(bounds, Mapping):
        raise ValueError(
            "bounds: expected one (low, high) pair of numbers per variable, or else "
            f'variables={{"width": Real(0, 1)}}, got {bounds!r:.200}'
        )
    bounds = _read_bounds(bounds)
    integers = _read_integers(integers, bounds)
    names = read_names("variable_names", names, len(bounds), "x")
    variables = range_variables(names, bounds, integers)
    return {"variables": variables, "variable_names": names, "bounds": bounds, "integers": integers}


def by_variables(variables: Any) -> Fields:
    space = Space(read_by_name("variables", variables, Kind, "Real(0, 1)", 1, MAX_VARIABLES))
    return {
        "variables": space.variables,
        "variable_names": tuple(space.names),
        "bounds": _read_bounds([kind.bounds for kind in space.kinds]),
        "integers": tuple(i for i, kind in enumerate(space.kinds) if kind.whole),
    }


def by_positions(maximize: Any, names: Any, count: Any, constraint_names: Any) -> Fields:
    count = whole_number("n_constraints", count, 0, MAX_CONSTRAINTS)
    maximize = read_maximize(maximize)
    constraint_names = read_names("constraint_names", constraint_names, count, "g")
    if names is not None:
        names = read_names("objective_names", names)
        named = whole_number("objective_names' length", len(names), 1, MAX_OBJECTIVES)
        if not isinstance(maximize, bool) and len(maximize) != named:
            raise ValueError(
                f"maximize: expected one bool for each of the {named} objective_names, "
                f"got {len(maximize)}"
            )
    limits = dict.fromkeys(constraint_names, Limit(max=0))
    return _outputs(names, maximize, limits, constraint_names)


def by_objectives(objectives: Any, constraints: Any, units: Mapping[str, str]) -> Fields:
    goals = read_by_name("objectives", objectives, str | Target, '"min"', 1, MAX_OBJECTIVES)
    targets = {name: goal.value for name, goal in goals.items() if isinstance(goal, Target)}
    goals |= dict.fromkeys(targets, "min")
    for name, goal in goals.items():
        if goal.strip().lower() not in GOALS:
            raise ValueError(
                f'objectives: {name}: expected "min" or "max", or a Target, got {goal!r:.80}'
            )
    given = {} if constraints is None else constraints
    limits = read_by_name("constraints", given, Limit, "Limit(max=10)", 0, MAX_CONSTRAINTS)
    quantities = Quantities.of(list(goals), limits)
    sides = [(side, quantities.names[side.quantity]) for side in quantities.limits]
    spelt = tuple(with_unit(side.spelt(name), units.get(name)) for side, name in sides)
    maximize = tuple("max" in goal.lower() for goal in goals.values())
    return _outputs(tuple(goals), maximize, limits, spelt) | {"targets": targets}


def _outputs(names: Any, maximize: Any, limits: Any, constraint_names: tuple[str, ...]) -> Fields:
    return {
        "objective_names": names,
        "_objectives": names,
        "maximize": maximize,
        "limits": limits,
        "constraint_names": constraint_names,
        "n_constraints": len(constraint_names),
    }


def read_maximize(maximize: Any) -> bool | tuple[bool, ...]:
    if isinstance(maximize, bool | np.bool_):
        return bool(maximize)
    flags = list(maximize) if isinstance(maximize, Iterable) else []
    # Numbers are refused: they could be indices or DEAP's weights, and -1 would read as True.
    if not flags or not all(isinstance(flag, bool | np.bool_) for flag in flags):
        raise ValueError(f"maximize: expected a bool or one bool per objective, got {maximize!r}")
    whole_number("maximize's length", len(flags), 1, MAX_OBJECTIVES)
    return tuple(map(bool, flags))


def refuse_beside(argument: str, **given: bool) -> None:
    for name in filter(given.get, given):
        raise ValueError(f"{name}: expected none together with {argument}, as both say the same")


def read_by_name(
    argument: str, given: Any, kind: Any, example: str, least: int, most: float = math.inf
) -> dict[str, Any]:
    if not isinstance(given, Mapping) or len(given) < least:
        raise ValueError(
            f'{argument}: expected a dict such as {{"name": {example}}}, got {given!r:.200}'
        )
    if len(given) > most:
        raise ValueError(f"{argument}: expected at most {most:,}, got {len(given):,}")
    for name, value in zip(read_names(argument, list(given)), given.values()):
        if not isinstance(value, kind):
            raise ValueError(f"{argument}: {name}: expected one like {example}, got {value!r:.200}")
    return dict(given)


def read_rules(rules: Any) -> tuple[Rule, ...]:
    many = isinstance(rules, Iterable) and not isinstance(rules, str)
    listed = tuple(rules) if many else () if rules is None else (rules,)
    for rule in listed:
        if not isinstance(rule, str) and not callable(rule):
            raise ValueError(
                f'rules: expected texts such as "a + b <= 1", or callables, got {rule!r:.200}'
            )
    return listed


def _read_bounds(bounds: Any) -> Array:
    expected = "bounds: expected one (low, high) pair of numbers per variable"
    try:
        pairs = np.array(bounds if hasattr(bounds, "__len__") else list(bounds), dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{expected}, got {bounds!r:.200}") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(f"{expected}, got an array of shape {pairs.shape}")
    if len(pairs) > MAX_VARIABLES:
        raise ValueError(
            f"bounds: expected at most {MAX_VARIABLES:,} variables, got {len(pairs):,}"
        )
    for i, (low, high) in enumerate(pairs.tolist()):
        if not np.isfinite(high - low):
            raise ValueError(f"bounds[{i}]: expected finite numbers, got ({low}, {high})")
        if low > high:
            raise ValueError(f"bounds[{i}]: expected low <= high, got ({low}, {high})")
    pairs.flags.writeable = False
    return pairs


def _read_integers(integers: Any, bounds: Array) -> tuple[int, ...]:
    if not isinstance(integers, Iterable):
        raise ValueError(f"integers: expected a list of variable indices, got {integers!r}")
    indices = sorted({whole_number("integers", i, 0, len(bounds) - 1) for i in integers})
    for i in indices:
        low, high = bounds[i]
        if np.ceil(low) > np.floor(high):
            raise ValueError(
                f"bounds[{i}]: expected a whole number between the bounds, as the variable is in "
                f"integers, got ({low}, {high})"
            )
    return tuple(indices)


def read_names(
    argument: str, names: Any, count: int | None = None, prefix: str = ""
) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{prefix}{i + 1}" for i in range(count or 0))
    # A set has no order, and would label the columns at random.
    ordered = isinstance(names, Iterable) and not isinstance(names, str | set | frozenset)
    listed = tuple(names) if ordered else None
    if listed is None or not all(isinstance(name, str) and name.strip() for name in listed):
        raise ValueError(f"{argument}: expected a list of non-empty strings, got {names!r}")
    if count is not None and len(listed) != count:
        raise ValueError(f"{argument}: expected {count} names, got {len(listed)}")
    return tuple(map(str, listed))
