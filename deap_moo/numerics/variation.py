"""Deb's bounded SBX and polynomial mutation, on whole populations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from deap_moo.basics.arrays import Array


def _sbx_reach(gap: Array, room: Array, draw: Array, eta: float) -> Array:
    """A child's distance from its parents' midpoint, with `room` between parent and bound.

    The distribution is cut at the bound, so that no children pile up on it.
    """
    area = draw * (2.0 - _power(gap / (gap + 2.0 * room), eta + 1.0))
    # The area up to 1, and 1 / (2 - area) beyond: `np.where` is slow on a random mask.
    spread = np.minimum(area, 1.0) / np.minimum(2.0 - area, 1.0)
    return 0.5 * gap * _power(spread, 1.0 / (eta + 1.0))


def _power(base: Array, exponent: float) -> Array:
    """In place. Twice as quick as `**`, and never on the slow path of numbers that underflow."""
    base += 1e-300
    np.log(base, out=base)
    base *= exponent
    return np.exp(np.maximum(base, -100.0, out=base), out=base)


def polynomial_step(x: Array, low: Array, high: Array, draw: Array, eta: float) -> Array:
    """The move of `x`: down for a uniform `draw` under one half, and never past the bound."""
    down, up = draw < 0.5, draw >= 0.5
    beyond = (down * (high - x) + up * (x - low)) / (high - low)
    tail = 1.0 - abs(2.0 * draw - 1.0)
    size = 1.0 - (tail + (1.0 - tail) * beyond ** (eta + 1.0)) ** (1.0 / (eta + 1.0))
    return (2.0 * up - 1.0) * size * (high - low)


def simulated_binary(
    a: Array, b: Array, low: Array, high: Array, eta: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Two children for each pair of rows. Each variable is crossed with probability one half."""
    low, high = _by_gene(np.array([low, high], float).tobytes(), a.size)
    pair = _clipped(np.array([a, b]).reshape(2, a.size), low, high)
    crossed = ((rng.random(a.size) < 0.5) & (pair[0] != pair[1])).nonzero()[0]
    floor, ceiling = low.take(crossed), high.take(crossed)
    first, second = pair[0].take(crossed), pair[1].take(crossed)
    small, large = np.minimum(first, second), np.maximum(first, second)
    gap = large - small
    draw, swap = rng.random((2, len(gap)))
    below, above = _sbx_reach(gap, np.array([small - floor, ceiling - large]), draw, eta)
    middle, shift, genes = small + 0.5 * gap, (swap < 0.5) * a.size, pair.reshape(-1)
    genes[crossed + shift] = np.maximum(middle - below, floor)
    genes[crossed + a.size - shift] = np.minimum(middle + above, ceiling)
    return pair[0].reshape(a.shape), pair[1].reshape(a.shape)


def polynomial(
    x: Array,
    low: Array,
    high: Array,
    eta: float,
    indpb: float,
    rng: np.random.Generator,
    integers: Sequence[int] = (),
) -> Array:
    """Each variable mutated with probability `indpb`; those in `integers` by at least 1."""
    low, high = _by_gene(np.array([low, high], float).tobytes(), x.size)
    genes = _clipped(x.ravel(), low, high)
    mutated = ((rng.random(x.size) < indpb) & (high > low)).nonzero()[0]
    floor, ceiling, old = low[mutated], high[mutated], genes[mutated]
    step = polynomial_step(old, floor, ceiling, rng.random(len(old)), eta)
    if len(integers):
        whole = np.isin(mutated % x.shape[-1], integers)
        old, step = np.where(whole, np.rint(old), old), np.where(whole, whole_step(step), step)
    genes[mutated] = _clipped(old + step, floor, ceiling)
    return genes.reshape(x.shape)


def whole_step(step: float | Array) -> Array:
    """At least 1, since rounding would undo nearly every step of a variable with few values."""
    return np.copysign(np.maximum(np.rint(np.abs(step)), 1.0), step)


@lru_cache(maxsize=4)
def _by_gene(bounds: bytes, size: int) -> Array:
    """The bounds of a flat population. NumPy is slow to broadcast along short rows."""
    ends = np.frombuffer(bounds).reshape(2, -1)
    return np.tile(ends, size // (ends.shape[1] or 1))


def _clipped(x: Array, low: Array, high: Array) -> Array:
    return np.minimum(np.maximum(x, low), high)
