"""UNDX: Ono and Kobayashi, "A real-coded genetic algorithm for function optimization using
unimodal normal distribution crossover" (1997)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array
from deap_moo.numerics.randomness import generator
from deap_moo.problem.box import Box
from deap_moo.problem.individuals import overwrite
from deap_moo.tools.variation import non_negative, read_limits


def cxUNDX(
    ind1: Any,
    ind2: Any,
    ind3: Any = None,
    *,
    low: ArrayLike | None = None,
    up: ArrayLike | None = None,
    along: float = 0.5,
    across: float = 0.35,
) -> tuple[Any, Any]:
    """Unimodal normal distribution crossover. It favours no axis of the search space.

    `ind1` and `ind2` become two children, in place, mirrored about their midpoint. The standard
    deviation is `along` times their distance on the line through them, and `across` / √n times
    the distance of `ind3` from that line in every other direction. `ind3` is only read. DEAP's
    loops pass two parents: the third then counts as completing an equilateral triangle.

    With `low` and `up`, one number or one per variable, distances are measured in the box scaled
    to a cube, so that units do not matter, and the children are clipped to the box.
    """
    along, across = non_negative("along", along), non_negative("across", across)
    if (low is None) != (up is None):
        raise ValueError(f"low and up: expected both or neither, got {low!r:.99} and {up!r:.99}")
    given = (ind1, ind2) if ind3 is None else (ind1, ind2, ind3)
    if any(len(parent) != len(ind1) for parent in given):
        raise ValueError(f"parents: expected equal lengths, got {[len(p) for p in given]}")
    parents = np.array(given, dtype=float)
    if low is None or up is None:
        children = _children(parents, along, across)
    else:
        least, most = read_limits(low, up, len(ind1))
        free = most > least
        width = (most - least)[free]
        unit = (parents.clip(least, most) - least)[:, free] / width
        children = np.array([least, least])
        children[:, free] += width * _children(unit, along, across)
        children = children.clip(least, most)
    return overwrite(ind1, children[0]), overwrite(ind2, children[1])


def cxUNDXOnAxes(
    ind1: Any, ind2: Any, ind3: Any = None, *, box: Box, **deviations: float
) -> tuple[Any, Any]:
    """`cxUNDX` with each number on its own scale."""
    parents = [None if one is None else box.to_axes(one) for one in (ind1, ind2, ind3)]
    first, second = box.from_axes(cxUNDX(*parents, low=0.0, up=1.0, **deviations))
    return overwrite(ind1, first), overwrite(ind2, second)


def _children(parents: Array, along: float, across: float) -> Array:
    size = parents.shape[1]
    middle = (parents[0] + parents[1]) / 2
    axis = parents[1] - parents[0]
    length = math.sqrt(axis @ axis)
    # Equal parents have no axis, and their children spread alike in all directions.
    direction = axis / length if length else axis

    def off_axis(vector: Array) -> Array:
        return vector - (vector @ direction) * direction

    height = math.hypot(*off_axis(parents[2] - middle)) if len(parents) > 2 else length * 0.75**0.5
    noise = generator().normal(size=size + 1)
    step = along * noise[0] * axis + across * height / math.sqrt(size or 1) * off_axis(noise[1:])
    return np.array([middle + step, middle - step])
