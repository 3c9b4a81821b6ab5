"""NSDIRECT-GA's division of the space into boxes (Wang, Ishida, Hiroyasu and Miki, 2008)."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Indices, point_keys
from deap_moo.basics.checks import whole_number
from deap_moo.evaluation.archive import Batch
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.numerics.direct import CellGrid, Tiling, potentially_optimal
from deap_moo.numerics.ranking import crowded_order, crowding, ranks
from deap_moo.problem import Problem
from deap_moo.tools.descent import checked, evaluator_for
from deap_moo.tools.fitnesses import read_fitnesses, read_k
from deap_moo.tools.variation import non_negative

EPSILON = 1e-4


def initDIRECT(container: Any, problem: Problem, n: int, boxes: int | None = None) -> list[Any]:
    """`n` individuals, best first, from the centres of DIRECT's first `boxes` boxes (default: n).

    `container` makes one from a list of numbers. Each centre costs an evaluation, and a division
    makes two. If there are fewer than `n` designs, they repeat.
    """
    n = whole_number("n", n, 0)
    boxes = n if boxes is None else max(whole_number("boxes", boxes, 1), n)
    evaluator = evaluator_for(problem, container(checked(problem).box.low.tolist()))
    box, archive = evaluator.box, evaluator.archive
    if box.structured:
        raise ValueError("problem: expected variables to divide, got an order or a subset")

    def evaluate(x: Array) -> Batch:
        rows = list(map(archive.row_of.get, point_keys(evaluator.place(x))))
        if None not in rows:  # a loop that asks for more individuals has not stalled
            return archive.take(rows)
        # As individuals, from which a run learns their class before it starts.
        return evaluator([container(row) for row in x.tolist()], partial=True)

    direct = Direct(evaluator, evaluate)
    direct.rows = evaluate(box.from_axes(direct.tiling.centres())).rows
    while len(direct.rows) < boxes and len(chosen := direct.optimal_boxes()):
        # One cut of a category may make more boxes than are lacking.
        if not (direct.divide(chosen, boxes - len(direct.rows) + 1) or direct.divide(chosen[:1])):
            break
    best = dict.fromkeys(direct.rows[crowded_order(direct.rank, direct.distance)].tolist())
    return [container(row) for row in archive.take(np.resize(list(best), n)).x.tolist()]


class Direct:
    """A tiling with the archive's row, the rank and the crowding distance of each centre."""

    def __init__(self, evaluator: Evaluator, evaluate: Callable[[Array], Batch]) -> None:
        self.evaluator, self._evaluate = evaluator, evaluate
        self.tiling = Tiling(CellGrid(evaluator.box))
        self.rows: Indices = np.empty(0, dtype=np.intp)
        self.rank: Indices = np.zeros(1, dtype=np.intp)
        self.distance = np.zeros(1)

    def optimal_boxes(self, k: int | None = None) -> Indices:
        return potentially_optimal(self.tiling.size, self.rank, self.distance, -EPSILON, k)

    def divide(self, boxes: Indices, limit: float = math.inf) -> Batch | None:
        """One round of divisions, as one batch. None if there was nothing to divide."""
        # The budget may end within the round: what it pays for is divided, and no more.
        box, tiling = self.evaluator.box, self.tiling
        cuts = tiling.plan(boxes).first(min(limit, self.evaluator.remaining + 2 * box.dimension))
        if not len(cuts.box):
            return None
        # The first round brings the centre of the whole space along.
        waiting = tiling.centres(slice(len(self.rows), None))
        batch = self._evaluate(box.from_axes(np.vstack([waiting, tiling.new_centres(cuts)])))
        cuts, old = cuts.first(len(batch.rows) - len(waiting)), len(tiling)
        rows = np.append(self.rows, batch.rows)[: old + len(cuts.box)]
        centres = self.evaluator.archive.take(rows)
        self.rank = ranks(centres.f, centres.violation)
        self.distance = crowding(centres.f, self.rank)
        tiling.divide(cuts, self.rank[old:], self.distance[old:])
        self.rows = rows
        return batch


def selPotentiallyOptimal(
    individuals: Sequence[Any], k: int | None = None, epsilon: float = EPSILON
) -> list[Any]:
    """The boxes on the lower right hull of size against Pareto rank: the paper's equation 7.

    Each individual is the centre of a box, and has its `box_size`, the distance from the centre to
    a corner. Crowding distance breaks ties. With `k`, hulls are taken off one after another until
    there are `k` boxes or none is left. A larger `epsilon` passes over more of the smallest boxes,
    and a box of size 0 is never chosen.
    """
    epsilon = non_negative("epsilon", epsilon)
    size = np.array([getattr(box, "box_size", np.nan) for box in individuals], dtype=float)
    for i in np.flatnonzero(~np.isfinite(size) | (size < 0)).tolist():
        raise ValueError(
            "individuals: expected each to have a finite box_size of at least 0, but number "
            f"{i} has {getattr(individuals[i], 'box_size', 'none')}"
        )
    f, violation = read_fitnesses(individuals)
    rank = ranks(f, violation)
    count = None if k is None else read_k(k)
    chosen = potentially_optimal(size, rank, crowding(f, rank), -epsilon, count)
    return [individuals[i] for i in chosen.tolist()]
