"""Bounded crossover and mutation for real variables, with DEAP's arguments.

On one individual they work on plain floats, with few calls: NumPy's overhead, or a helper for each
variable, would exceed the work. `numerics.variation` has the same formulas for whole populations.
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from math import copysign, inf, isfinite, log1p, trunc
from numbers import Real
from operator import gt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array
from deap_moo.numerics.variation import polynomial, simulated_binary, whole_step
from deap_moo.tools.rows import row_form

_PLAIN_NUMBERS = (float, int)


def cxSimulatedBinaryBounded(
    ind1: Any, ind2: Any, eta: float, low: ArrayLike, up: ArrayLike
) -> tuple[Any, Any]:
    """Simulated binary crossover, in place. A larger `eta` keeps children nearer their parents.

    `low` and `up` are one number, or one per variable. Parents outside them are first brought
    inside, and a variable with `low == up` stays fixed.
    """
    if not eta >= 0.0:  # quicker than the full check
        non_negative("eta", eta)
    size = min(len(ind1), len(ind2))
    first, floors, ceilings = _brought_inside(ind1, low, up, size)
    second = _brought_inside(ind2, floors, ceilings, size)[0]
    power, root, uniform = eta + 1.0, 1.0 / (eta + 1.0), random.random
    for i in range(size):
        if (coin := uniform()) < 0.5 and first[i] != second[i]:
            small, large, floor, ceiling = first[i], second[i], floors[i], ceilings[i]
            if small > large:
                small, large = large, small
            half, draw = 0.5 * (large - small), uniform()
            middle = small + half
            area = draw * (2.0 - (half / (half + (small - floor) or 1.0)) ** power)
            lower = middle - half * (area if area <= 1.0 else 1.0 / (2.0 - area)) ** root
            area = draw * (2.0 - (half / (half + (ceiling - large) or 1.0)) ** power)
            upper = middle + half * (area if area <= 1.0 else 1.0 / (2.0 - area)) ** root
            if lower < floor or upper > ceiling:  # by rounding
                lower, upper = float(max(lower, floor)), float(min(upper, ceiling))
            if coin < 0.25:
                ind1[i], ind2[i] = upper, lower
            else:
                ind1[i], ind2[i] = lower, upper
    return ind1, ind2


@row_form(cxSimulatedBinaryBounded)
def _cross_rows(
    a: Array, b: Array, rng: np.random.Generator, eta: float, low: ArrayLike, up: ArrayLike
) -> tuple[Array, Array]:
    eta = non_negative("eta", eta)
    return simulated_binary(a, b, *read_limits(low, up, a.shape[1]), eta, rng)


def mutPolynomialBounded(
    individual: Any,
    eta: float,
    low: ArrayLike,
    up: ArrayLike,
    indpb: float,
    *,
    integers: Sequence[int] = (),
) -> tuple[Any]:
    """Polynomial mutation of each variable with probability `indpb`, in place.

    `eta`, `low` and `up` are as in `cxSimulatedBinaryBounded`. The variables listed in `integers`
    move by whole steps.
    """
    if not eta >= 0.0:  # quicker than the full check
        non_negative("eta", eta)
    size = len(individual)
    values, floors, ceilings = _brought_inside(individual, low, up, size)
    if not indpb > 0.0:
        return (individual,)
    power, uniform = eta + 1.0, random.random
    # The gaps between mutated variables are geometric, which spares a draw for each variable.
    mean_gap = -1.0 / log1p(-indpb) if indpb < 1.0 else 0.0
    start = 0
    while start < size and (gap := -mean_gap * log1p(-uniform())) < size - start:
        i = start + trunc(gap)
        start = i + 1
        x, floor, ceiling = values[i], floors[i], ceilings[i]
        span, tail = ceiling - floor, 2.0 * uniform()
        if not 0.0 < span < inf:
            read_limits([floor], [ceiling], 1)
            continue
        if tail < 1.0:
            step = (tail + (1.0 - tail) * ((ceiling - x) / span) ** power) ** (1.0 / power) - 1.0
        else:
            step = 1.0 - (2.0 - tail + (tail - 1.0) * ((x - floor) / span) ** power) ** (
                1.0 / power
            )
        if len(integers) and i in integers:
            x = round(x) + float(whole_step(copysign(step * span, tail - 1.0)))
        else:
            x += step * span
        individual[i] = x if floor <= x <= ceiling else float(min(ceiling, max(floor, x)))
    return (individual,)


@row_form(mutPolynomialBounded)
def _mutate_rows(
    x: Array,
    rng: np.random.Generator,
    eta: float,
    low: ArrayLike,
    up: ArrayLike,
    indpb: float,
    *,
    integers: Sequence[int] = (),
) -> Array:
    eta = non_negative("eta", eta)
    return polynomial(x, *read_limits(low, up, x.shape[1]), eta, indpb, rng, integers)


def read_limits(low: ArrayLike, up: ArrayLike, size: int) -> tuple[Array, Array]:
    """`low` and `up` as one finite number per variable, in arrays that must not be written to."""
    if type(low) is type(up) is list:  # a toolbox's, which come again with each generation
        with suppress(TypeError):
            return _remembered_limits(tuple(low), tuple(up), size)
    return _checked_limits(low, up, size)


def _checked_limits(low: Any, up: Any, size: int) -> tuple[Array, Array]:
    floors, ceilings = _per_variable("low", low, size), _per_variable("up", up, size)
    if any(map(gt, floors, ceilings)):
        raise ValueError(f"low: expected low <= up, got {low!r:.200} and {up!r:.200}")
    return np.array(floors), np.array(ceilings)


_remembered_limits = lru_cache(maxsize=8)(_checked_limits)


def non_negative(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < inf:
        raise ValueError(f"{name}: expected a number of at least 0, got {value!r}")
    return float(value)


def _brought_inside(individual: Any, low: Any, up: Any, size: int) -> tuple[Any, Any, Any]:
    """Clip the individual. Returns its values and their limits, in a form that is quick to read."""
    values = individual if isinstance(individual, list) else _listed(individual, size)
    # That every value lies between its limits shows those to be sound, with no check of its own.
    try:
        if type(low) is not list and type(low) in _PLAIN_NUMBERS and type(up) in _PLAIN_NUMBERS:
            floor, ceiling = float(low), float(up)
            for value in values:
                if not floor <= value <= ceiling:
                    break
            else:
                if ceiling - floor < inf:
                    return values, [floor] * size, [ceiling] * size
        else:
            floors = low if type(low) is list else _listed(low, size)
            ceilings = up if type(up) is list else _listed(up, size)
            for value, floor, ceiling in zip(values, floors, ceilings):
                if not floor <= value <= ceiling:
                    break
            else:
                if len(floors) >= size <= len(ceilings):
                    return values, floors, ceilings
    except (TypeError, ValueError):
        pass
    floors, ceilings = (limits.tolist() for limits in read_limits(low, up, size))
    for i, (floor, ceiling) in enumerate(zip(floors, ceilings)):
        if not floor <= individual[i] <= ceiling:
            individual[i] = min(ceiling, max(floor, individual[i]))
    return individual, floors, ceilings


def _listed(given: Any, size: int) -> Any:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    return given if hasattr(given, "__len__") else [float(given)] * size


def _per_variable(name: str, given: Any, size: int) -> list[float]:
    try:
        limits = list(map(float, given[:size])) if _is_list(given) else [float(given)] * size
    except (TypeError, ValueError):
        limits = []
    if len(limits) < size or not all(map(isfinite, limits)):
        raise ValueError(
            f"{name}: expected a finite number, or one for each of {size} variables, "
            f"got {given!r:.200}"
        )
    return limits


def _is_list(given: Any) -> bool:
    return getattr(given, "ndim", hasattr(given, "__len__")) > 0
