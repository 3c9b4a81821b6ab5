"""A grid with integer coordinates, grown over the Pareto surfaces of three objectives.

Every link of the grid is one step long, like the threads of a net laid over a ball: where the
surface curves, the cells shear and leave no holes. Only at the surface's edges, and where the
shear closes a cell, is a link shorter or longer.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.gradients.derivatives import norm
from deap_moo.numerics.ranking import nondominated
from deap_moo.numerics.surfaces.steps import Spot, Walker

# All in steps.
TOLERANCE = 0.01
CLOSEST = 0.45
CLOSEST_STRANGER = 0.75  # over half a cell's diagonal, so that two grids cannot interleave
LONGEST_LINK = 1.5

HEADINGS = ((1, 0), (0, 1), (-1, 0), (0, -1))
Cell = tuple[int, int, int]  # the patch, i and j


@dataclass(eq=False)
class Node:
    """`frame` holds the directions in which i and j grow. `regular` is False on an edge."""

    spot: Spot
    cell: Cell
    frame: Array
    regular: bool


class SurfaceGrid:
    """The samples so far. They stay valid when an evaluation raises in the middle of growing."""

    def __init__(self, walker: Walker, step: float) -> None:
        self.walker = walker
        self.step = step
        self.nodes: dict[Cell, Node] = {}
        self.patches = 0
        self._order: list[Node] = []
        self._positions = np.empty((0, len(walker.stretch)))
        self._f = np.empty((0, 3))

    def links(self) -> list[tuple[Node, Node]]:
        """The pairs of neighbours."""
        return [
            (node, other)
            for node in self._order
            for heading in HEADINGS[:2]
            if (other := self.nodes.get(_beside(node.cell, heading))) is not None
            and norm(other.spot.position - node.spot.position) < LONGEST_LINK * self.step
        ]

    def count_unbeaten(self) -> int:
        return int(nondominated(self._f, keep_twins=True).sum())

    def is_rough(self) -> bool:
        """Whether many samples fail the test of optimality that a smooth function would pass."""
        failed = [not node.spot.stationary for node in self._order if not node.spot.on_edge]
        return sum(failed) > 2 + len(failed) / 5

    def nearest(self, position: Array) -> tuple[Node | None, float]:
        """The nearest sample, and its distance in steps."""
        if not self._order:
            return None, np.inf
        offsets = self._positions - position
        squares = np.einsum("ij,ij->i", offsets, offsets)
        return self._order[squares.argmin()], squares.min() ** 0.5 / self.step

    def dominates(self, f: Array) -> bool:
        return bool(((self._f <= f).all(axis=1) & (self._f < f).any(axis=1)).any())

    def cover(self, spot: Spot) -> None:
        """Sample the surface around `spot`, and any other that its edges lead to."""
        seeds = deque([spot])
        while seeds:
            # Irregular nodes wait their turn, or they would take cells that have a regular place.
            regular: deque[Node] = deque()
            irregular = deque(self._plant(seeds.popleft()))
            while regular or irregular:
                node = (regular or irregular).popleft()
                if self.nodes.get(node.cell) is not node and not self._add(node):
                    continue
                dimension = node.spot.tangent.any(axis=0).sum()
                if dimension < (2 if node.cell[1:] == (0, 0) else 1):
                    seeds += self.walker.escapes(node.spot)
                for heading in HEADINGS:
                    grown = self._grow(node, heading, seeds)
                    if grown is not None and not grown.regular:
                        irregular.append(grown)
                    elif grown is not None and self._add(grown):
                        regular.append(grown)

    def pin(self, corner: Spot) -> None:
        """Make a corner of the surface a sample, in place of one that crowds it."""
        self.cover(corner)
        node, distance = self.nearest(corner.position)
        if node is not None and 0 < distance < CLOSEST_STRANGER and not self.dominates(corner.f):
            row = self._order.index(node)
            node.spot, node.regular = corner, False
            self._positions[row], self._f[row] = corner.position, corner.f

    def _plant(self, spot: Spot) -> list[Node]:
        """Join a spot to the patch beside it, or else start a new patch."""
        node, distance = self.nearest(spot.position)
        if distance < CLOSEST or self.dominates(spot.f):
            return []
        if node is not None and distance < LONGEST_LINK:
            towards = (spot.position - node.spot.position) @ node.frame
            for heading in sorted(HEADINGS, key=lambda heading: -towards @ heading)[:2]:
                if (cell := _beside(node.cell, heading)) not in self.nodes:
                    return [Node(spot, cell, _carried(node.frame, spot), False)]
        frame = np.linalg.svd(spot.rates)[0][:, :2]
        frame = np.pad(frame, ((0, 0), (0, 2 - frame.shape[1])))  # there may be one variable
        return [Node(spot, (self.patches, 0, 0), frame, True)]

    def _grow(self, node: Node, heading: tuple[int, int], seeds: deque[Spot]) -> Node | None:
        """Try to sample the cell next to `node`."""
        cell, here, step = _beside(node.cell, heading), node.spot.position, self.step
        ahead = node.frame @ heading
        partner = None if cell in self.nodes else self._partner(node, heading)
        if partner is not None:
            ahead = partner[1]
        if self._crowded(here + step * ahead, None if cell in self.nodes else cell):
            return None
        side = node.frame @ heading[::-1]
        side = _unit(side - (side @ ahead) * ahead)

        def misses(position: Array) -> tuple[Array, Array]:
            offset = position - here
            if not offset.any():  # the first move goes straight ahead
                return np.array([-step, 0.0]), np.array([ahead, side])
            if partner is None:
                off, slope = float(offset @ side), side
            else:
                off, slope = norm(position - partner[0]) - step, _unit(position - partner[0])
            return np.array([norm(offset) - step, off]), np.array([_unit(offset), slope])

        spot, met = self.walker.walk(node.spot, misses, TOLERANCE * step)
        if spot is None:
            return None
        moved = spot.position - here
        if cell in self.nodes or norm(moved) >= LONGEST_LINK * step:
            # Either the grid has met itself out of line, or the corrector left this surface.
            seeds.append(spot)
            return None
        frame = node.frame.copy()
        if met:
            axis = abs(heading[1])
            frame[:, axis] = sum(heading) * _unit(moved)
            if partner is not None:
                across = _unit(spot.position - partner[0])
                frame[:, 1 - axis] = across * np.sign(across @ frame[:, 1 - axis] or 1.0)
        return Node(spot, cell, _carried(frame, spot), met)

    def _partner(self, node: Node, heading: tuple[int, int]) -> tuple[Array, Array] | None:
        """The new cell's other neighbour, if it completes a rhombus, and the way to the cell."""
        for turn in (heading[::-1], (-heading[1], -heading[0])):
            corner = self.nodes.get(_beside(node.cell, turn))
            other = self.nodes.get(_beside(_beside(node.cell, turn), heading))
            if corner is None or other is None or not (node.regular and other.regular):
                continue
            sides = np.array([node.spot.position, other.spot.position]) - corner.spot.position
            sides /= self.step
            if np.abs((sides**2).sum(axis=1) - 1).max() < 0.1 and abs(sides[0] @ sides[1]) < 0.85:
                return other.spot.position, _unit(sides[1])
        return None

    def _crowded(self, position: Array, cell: Cell | None) -> bool:
        """Whether a sample is too near. Those around `cell` in its own grid may be nearer."""
        offsets = self._positions - position
        squares = np.einsum("ij,ij->i", offsets, offsets) / self.step**2
        for row in np.flatnonzero(squares < CLOSEST_STRANGER**2):
            patch, i, j = self._order[row].cell
            related = cell and patch == cell[0] and max(abs(i - cell[1]), abs(j - cell[2])) < 2
            if squares[row] < CLOSEST**2 or not related:
                return True
        return False

    def _add(self, node: Node) -> bool:
        spot = node.spot
        if node.cell in self.nodes or self._crowded(spot.position, node.cell):
            return False
        if self.dominates(spot.f):
            return False
        self.patches = max(self.patches, node.cell[0] + 1)
        self._positions = np.vstack([self._positions, node.spot.position])
        self._f = np.vstack([self._f, node.spot.f])
        self._order.append(node)
        self.nodes[node.cell] = node
        return True


def _beside(cell: Cell, heading: tuple[int, int]) -> Cell:
    return cell[0], cell[1] + heading[0], cell[2] + heading[1]


def _unit(vector: Array) -> Array:
    return vector / (norm(vector) or 1.0)


def _carried(frame: Array, spot: Spot) -> Array:
    """The frame laid into the spot's tangent plane, unless that would flatten it."""
    laid = spot.rates @ np.linalg.lstsq(spot.rates, frame, rcond=1e-8)[0]
    lengths = np.linalg.norm(laid, axis=0)
    if lengths.min() > 0.1 and abs(laid[:, 0] @ laid[:, 1]) < 0.95 * lengths.prod():
        return laid / lengths
    return frame
