"""The largest gap in a front."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array, to_unit
from deap_moo.result import choosing

WIDE = 0.1
# The spanning tree takes quadratic time, so a larger front is thinned to this first.
MOST_POINTS = 2_000


class Gap(NamedTuple):
    """A distance, with each objective scaled to its range, and the rows at its two ends.

    `far_out` counts the designs that were left out for lying far from the rest.
    """

    width: float
    ends: tuple[int, int]
    exact: bool
    far_out: int

    @property
    def is_wide(self) -> bool:
        return self.width > WIDE


def largest_gap(f: Array) -> Gap | None:
    """The longest step that a walk from design to design must take to reach them all."""
    # A far-out design would squeeze all others together, and its own distance is no news.
    rows = np.flatnonzero((f <= choosing.trimmed(f)).all(axis=1))
    if len(rows) < 2 or (f[rows] == f[rows[0]]).all():
        return None
    width, first, second, exact = _widest_step(f[rows])
    return Gap(width, (int(rows[first]), int(rows[second])), exact, len(f) - len(rows))


def _widest_step(f: Array) -> tuple[float, int, int, bool]:
    unit = to_unit(f)
    if f.shape[1] == 2:
        order = np.argsort(unit[:, 0], kind="stable")
        steps = np.hypot(*np.diff(unit[order], axis=0).T)
        at = int(steps.argmax())
        return float(steps[at]), order[at], order[at + 1], True
    rows = choosing.spread(f, MOST_POINTS)
    width, first, second = _longest_link(unit[rows])
    return width, rows[first], rows[second], len(rows) == len(f)


def _longest_link(points: Array) -> tuple[float, int, int]:
    """Of the minimum spanning tree: the shortest link between single linkage's last two groups."""
    from scipy.cluster.hierarchy import linkage, to_tree
    from scipy.spatial.distance import cdist

    root = to_tree(linkage(points, "single"))
    left, right = root.left.pre_order(), root.right.pre_order()
    i, j = divmod(cdist(points[left], points[right]).argmin(), len(right))
    return float(root.dist), left[i], right[j]
