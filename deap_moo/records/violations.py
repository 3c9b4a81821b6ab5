"""Comparing violations of limits that have different units."""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array, Mask

# The first rows are a spread sample, while later ones crowd where the search has settled.
FIRST_ROWS = 32
# A range that is wider than this many typical values comes from a penalty or a pole.
WIDEST_RANGE = 10


def constraint_scales(g: Array) -> Array:
    """The usual size of each column, which changes with its unit. A row must be complete."""
    g = g[np.isfinite(g).all(axis=1)][:FIRST_ROWS]
    spread = np.minimum(np.ptp(g, axis=0), WIDEST_RANGE * np.median(np.abs(g), axis=0))
    size = np.abs(g).max(axis=0)
    return np.where(spread > 0, spread, np.where(size > 0, size, 1.0))


def distance_to_limits(g: Array, allowed: Mask) -> Array:
    """How far each row is from meeting all limits, in no unit; infinite unless `allowed`."""
    distance = np.full(len(g), np.inf)
    if allowed.any():
        excess = np.maximum(g[allowed], 0.0) / constraint_scales(g[allowed])
        distance[allowed] = np.hypot.reduce(excess, axis=1, initial=0.0)
    return distance
