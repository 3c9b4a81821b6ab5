"""The scales on which an output may be modelled. Each list starts with the plain one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array

# Where a search's warps turn logarithmic, in usual sizes of the output (tuned).
KNEES = (np.inf, 1.0, 0.1, 0.003)
# The quantiles of an output that serve as the origin and the knee of the other warps.
QUANTILES = (
    *((0.0, edge) for edge in (0.1, 0.3, 0.5, 0.9)),
    *((0.5, edge) for edge in (0.3, 0.7)),
    *((1.0, edge) for edge in (0.9, 0.5, 0.1)),
)


class Warp(NamedTuple):
    """Linear up to `knee` from `origin`, and logarithmic beyond: on both sides, or only above."""

    origin: float
    knee: float = np.inf
    both_sides: bool = True

    def to(self, y: Array) -> Array:
        if self.knee == np.inf:
            return y - self.origin
        return (np.arcsinh if self.both_sides else np.log1p)((y - self.origin) / self.knee)

    def back(self, z: Array) -> Array:
        if self.knee == np.inf:
            return z + self.origin
        undo = np.sinh if self.both_sides else np.expm1
        return self.origin + self.knee * undo(np.clip(z, -300.0, 300.0))

    def stretch(self, y: Array) -> Array:
        """The change in `y` that moves it by 1 on this scale."""
        if self.knee == np.inf:
            return np.ones(len(y))
        return (np.hypot if self.both_sides else np.add)(y - self.origin, self.knee)


def objective_warps(y: Array) -> list[Warp]:
    """They keep the detail of the least values."""
    return _by_usual_size(y, float(y.min()), both_sides=False)


def constraint_warps(y: Array) -> list[Warp]:
    """They keep zero in place."""
    return _by_usual_size(y, 0.0, both_sides=True)


def general_warps(y: Array) -> list[Warp]:
    """They keep the detail of the low, the middle or the high values."""
    origins, edges = np.quantile(y, QUANTILES).T
    knees = np.abs(edges - origins)
    knees[knees <= 1e-120 * np.ptp(y)] = np.inf
    return [Warp(float(np.median(y))), *map(Warp, origins, knees)]


def _by_usual_size(y: Array, origin: float, both_sides: bool) -> list[Warp]:
    sizes = np.abs(y - origin)
    usual = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
    return [Warp(origin, knee * usual, both_sides) for knee in KNEES]
