"""DIRECT's partition of the unit cube into boxes, and its choice of the boxes to divide.

Jones, Perttunen and Stuckman, "Lipschitzian optimization without the Lipschitz constant" (1993).
Equation numbers are those of Wang, Ishida, Hiroyasu and Miki, "Examination of multi-objective
optimization method for global search using DIRECT and GA" (2008).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deap_moo.basics.arrays import Array, Indices
from deap_moo.problem.box import Box

Cells = NDArray[np.int64]

# 3**30 is exact as a float, so a centre has the same bits however it was reached.
MAX_DEPTH = 30


class CellGrid:
    """A box's axes as rows of tiny cells: 3**MAX_DEPTH to an axis, or one for each value."""

    def __init__(self, box: Box) -> None:
        # The steps of a log scale are not equally wide on its axis.
        even = np.array([not box.kinds[i].log for i in box.axes], dtype=bool)
        self.whole = even & (box.axis_cells > 0) & (box.axis_cells < 3**MAX_DEPTH)
        self.categorical = box.axis_categorical
        self.cells: Cells = np.where(self.whole, box.axis_cells, 3**MAX_DEPTH).astype(np.int64)

    def cell_of(self, u: Array) -> Cells:
        return np.clip((u * self.cells).astype(np.int64), 0, self.cells - 1)

    def point_of(self, cell: Cells) -> Array:
        return (cell + 0.5) / self.cells

    def side(self, depth: int) -> Cells:
        """The cells along each side of a cube that is `depth` divisions deep."""
        return np.where(self.whole, 1, 3 ** (MAX_DEPTH - depth))

    def snap(self, u: Array, depth: int) -> Array:
        """The centres of the cubes of that depth in which the points lie."""
        side = self.side(depth)
        return self.point_of(self.cell_of(u) // side * side + side // 2)


class Cuts(NamedTuple):
    """Planned divisions, one row per new box. The parts of one cut are neighbours."""

    box: Indices
    axis: Indices
    start: Cells
    width: Cells

    def first(self, limit: float) -> Cuts:
        """The leading cuts that make at most `limit` new boxes."""
        if limit >= len(self.box):
            return self
        end = int(limit)
        while end and (self.box[end], self.axis[end]) == (self.box[end - 1], self.axis[end - 1]):
            end -= 1
        return Cuts(*(column[:end] for column in self))


class Tiling:
    """Boxes that tile the unit cube, each `count` cells from the cell `start` along every axis.

    Whole numbers keep equal sizes equal, which floats would not. A division leaves the middle
    part its number and its centre, and appends the other parts.
    """

    def __init__(self, grid: CellGrid) -> None:
        self.grid = grid
        self.start: Cells = np.zeros((1, len(grid.cells)), dtype=np.int64)
        self.count: Cells = grid.cells[None].copy()
        self.level = np.zeros(self.start.shape, dtype=np.int8)
        self.size = _half_diagonal(self.level, self.count)

    def __len__(self) -> int:
        return len(self.start)

    def centres(self, boxes: Indices | slice = slice(None)) -> Array:
        return self.grid.point_of(self.start[boxes] + self.count[boxes] // 2)

    def volumes(self) -> Array:
        return (self.count / self.grid.cells).prod(axis=1)

    def locate(self, u: Array, among: Indices | None = None) -> Indices:
        """The box that holds each point. `among` narrows the search to boxes known to hold all."""
        among = np.arange(len(self)) if among is None else among
        found = []
        for cell in self.grid.cell_of(u):
            left = among
            for axis, position in enumerate(cell):
                offset = position - self.start[left, axis]
                left = left[(offset >= 0) & (offset < self.count[left, axis])]
            found.append(left[0])
        return np.array(found, dtype=np.intp)

    def plan(self, boxes: Indices) -> Cuts:
        """The cuts of distinct `boxes` in thirds, along each of their longest sides.

        Categories have no neighbours, so a cut gives each its own box.
        """
        row, axis = np.nonzero(_longest(self.level[boxes], self.count[boxes]))
        box = boxes[row]
        start, count = self.start[box, axis], self.count[box, axis]
        apart = self.grid.categorical[axis]
        below, above = _outer_parts(count, apart)
        parts = np.where(apart, count - 1, 1 + (above > 0))
        cut = np.repeat(np.arange(len(box)), parts)
        part = np.arange(len(cut)) - (np.cumsum(parts) - parts)[cut]
        start, count, apart, below, above = (v[cut] for v in (start, count, apart, below, above))
        offset = np.where(apart, part + (part >= below), part * (count - above))
        return Cuts(box[cut], axis[cut], start + offset, np.where(apart, 1, below))

    def new_centres(self, cuts: Cuts) -> Array:
        cell = self.start[cuts.box] + self.count[cuts.box] // 2
        cell[np.arange(len(cell)), cuts.axis] = cuts.start + cuts.width // 2
        return self.grid.point_of(cell)

    def divide(self, cuts: Cuts, rank: Array | Indices, distance: Array) -> None:
        """Make the cuts, given the rank and the crowding distance of each new centre.

        A box is cut first along the axis with the best rank, then the largest distance
        (equations 8 and 9), so that the best new centres get the largest boxes.
        """
        if not len(cuts.box):
            return
        opens = np.ones(len(cuts.box), dtype=bool)
        opens[1:] = (np.diff(cuts.box) != 0) | (np.diff(cuts.axis) != 0)
        first = np.flatnonzero(opens)
        order = np.lexsort(
            (-np.maximum.reduceat(distance, first), np.minimum.reduceat(rank, first))
        )
        parents, parent = np.unique(cuts.box, return_inverse=True)
        never = len(first)
        turn = np.full((len(parents), self.start.shape[1]), never)
        turn[parent[first[order]], cuts.axis[first[order]]] = np.arange(len(first))

        start, count, level = self._narrowed(
            cuts.box, turn[parent] <= turn[parent, cuts.axis][:, None]
        )
        own = np.arange(len(start)), cuts.axis
        start[own], count[own] = cuts.start, cuts.width
        middle = self._narrowed(parents, turn < never)
        self.start[parents], self.count[parents], self.level[parents] = middle
        self.size[parents] = _half_diagonal(self.level[parents], self.count[parents])
        self.size = np.concatenate([self.size, _half_diagonal(level, count)])
        self.count = np.vstack([self.count, count])
        self.level = np.vstack([self.level, level])
        self.start = np.vstack([self.start, start])

    def _narrowed(
        self, boxes: Indices, axes: NDArray[np.bool_]
    ) -> tuple[Cells, Cells, NDArray[np.int8]]:
        """Copies of the boxes, cut down to their middle part along the marked axes."""
        below, above = _outer_parts(self.count[boxes], self.grid.categorical)
        return (
            self.start[boxes] + below * axes,
            self.count[boxes] - (below + above) * axes,
            self.level[boxes] + axes,
        )


def _outer_parts(count: Cells, apart: NDArray[np.bool_]) -> tuple[Cells, Cells]:
    """The cells below and above the middle part. A side of two cells has none above."""
    below = np.where(apart, count // 2, (count + 1) // 3)
    return below, np.where(apart, count - 1 - below, np.where(count > 2, below, 0))


def _longest(level: NDArray[np.int8], count: Cells) -> NDArray[np.bool_]:
    level = np.where(count > 1, level, MAX_DEPTH + 1)
    return (count > 1) & (level == level.min(axis=1, keepdims=True, initial=MAX_DEPTH + 1))


def _half_diagonal(level: NDArray[np.int8], count: Cells) -> Array:
    """Over the sides that can still be cut, whose levels differ by at most one; else 0."""
    longest = _longest(level, count)
    n_long = longest.sum(axis=1)
    n_short = (count > 1).sum(axis=1) - n_long
    depth = (level * longest).max(axis=1, initial=0).astype(np.int64)
    return np.sqrt(9 * n_long + n_short) / (6 * 3**depth)


def potentially_optimal(
    size: Array, value: Array | Indices, distance: Array, target: float, count: int | None = None
) -> Indices:
    """The boxes for which some K > 0 makes value − K·size least, and at most `target`.

    Among boxes of one size and value, only those of the largest `distance` qualify (equation 7).
    With `count`, the choice is repeated on the remaining boxes until there are that many. Boxes
    of size 0 cannot be divided, and are never chosen.
    """
    order = np.lexsort((-distance, value, -size))
    order = order[size[order] > 0]
    size, value, distance = size[order], value[order], distance[order]
    new_size = np.diff(size, prepend=np.inf) != 0
    new_tie = new_size.copy()
    new_tie[1:] |= (value[1:] != value[:-1]) | (distance[1:] != distance[:-1])
    tie_starts = np.flatnonzero(new_tie)
    tie_end = np.append(tie_starts[1:], len(order))[np.cumsum(new_tie) - 1]

    heads = np.flatnonzero(new_size).tolist()
    ends = [*heads[1:], len(order)]
    chosen: list[int] = []
    while heads:
        for column in _lower_hull(size[heads].tolist(), value[heads].tolist(), target):
            head = heads[column]
            # One of a tie at a time, or a plateau would use up the count.
            heads[column] = int(tie_end[head]) if count is None else head + 1
            chosen.extend(range(head, heads[column]))
        if count is None or len(chosen) >= count:
            break
        left = [(head, end) for head, end in zip(heads, ends) if head < end]
        heads, ends = [head for head, _ in left], [end for _, end in left]
    return order[chosen[:count]]


def _lower_hull(size: list[float], value: list[float], target: float) -> list[int]:
    """The lower right hull of points in order of falling size, as far as it passes the target."""
    hull, slopes = [0], [np.inf]  # each point's largest K
    for i in range(1, len(size)):
        if value[i] >= value[hull[-1]]:
            continue
        while (slope := (value[hull[-1]] - value[i]) / (size[hull[-1]] - size[i])) > slopes[-1]:
            hull.pop()
            slopes.pop()
        hull.append(i)
        slopes.append(slope)
    return [i for i, slope in zip(hull, slopes) if value[i] - slope * size[i] <= target]
