"""How LGP reaches the front: the paper's line search with restarts, and a quasi-Newton polish."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import whole_number
from deap_moo.evaluation.archive import Batch
from deap_moo.evaluation.unit_cube import UnitView
from deap_moo.numerics.gradients.derivatives import row_norms
from deap_moo.numerics.gradients.descent import enter
from deap_moo.numerics.gradients.sqp import descend
from deap_moo.numerics.lgp import line_steps, shrink
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.ranking import usable
from deap_moo.problem import Problem
from deap_moo.problem.individuals import overwrite
from deap_moo.tools.descent import evaluator_for

ITERATIONS = 10  # of the line search, between restarts
# The polish factorises a square matrix of this side at every step.
MOST_POLISHED_VARIABLES = 300


def mutLineSearch(individual: Any, problem: Problem, restarts: int = 5) -> tuple[Any]:
    """LGP's line search from the individual, in place. Each restart costs a gradient and 11 more.

    It minimises the sum of the objectives, each divided by its slope at the individual. A feasible
    individual ends as it was, or as the best feasible point tried that is worse in no objective.
    """
    restarts = whole_number("restarts", restarts, 1)
    view = UnitView(evaluator_for(problem, individual, exact=True))
    start = view.evaluator([individual])
    search, slopes = LineSearch(view, start, ITERATIONS), view.linearise(start.x[0])[1]
    search.aggregate = PowerSum(row_norms(np.nan_to_num(slopes[: start.f.shape[1]])), 1)
    for _ in range(restarts):
        search.restart()
    return (overwrite(individual, search.best(None if start.violation[0] else start.f).x[0]),)


@dataclass(frozen=True)
class PowerSum:
    """The single objective of the convergence phase: the sum of (f / scale) ** power."""

    scale: Array
    power: int

    def best(self, batch: Batch) -> int:
        """The position of the best point, feasible ones first."""
        with np.errstate(over="ignore", invalid="ignore"):
            value = ((batch.f / self.scale) ** self.power).sum(axis=1)
        return int(np.lexsort((value, batch.violation))[0])

    def gradient(self, outputs: Array, derivatives: Array) -> Array:
        """Of the sum, or where a constraint is broken, of the violation."""
        m = len(self.scale)
        with np.errstate(over="ignore", invalid="ignore"):
            if (outputs[m:] > 0).any():
                return derivatives[m:][outputs[m:] > 0].sum(axis=0)
            slopes = self.power * (outputs[:m] / self.scale) ** (self.power - 1) / self.scale
            return slopes @ derivatives[:m]


def extent(f: Array, otherwise: Array | None = None) -> Array:
    """Each objective's range over the finite rows. Where there is none, `otherwise` or its size."""
    f = f[usable(f)]
    if not len(f):
        return np.ones(f.shape[1]) if otherwise is None else otherwise
    size = np.abs(f).max(axis=0)
    span = 0.5 * f.max(axis=0) - 0.5 * f.min(axis=0)
    fallback = np.where(size > 1e-150, size, 1.0) if otherwise is None else otherwise
    return np.where(span > np.maximum(1e-12 * size, 1e-150), span, fallback)


class LineSearch:
    """The convergence phase. Each `restart` searches the box, then cuts its uphill part off."""

    def __init__(self, view: UnitView, start: Batch, batch: int) -> None:
        self.view, self.batch = view, batch
        self.low, self.high = np.zeros(view.box.dimension), np.ones(view.box.dimension)
        # A plain sum rises with every objective whatever its sign, which a square does not.
        self.aggregate = PowerSum(extent(start.f), 1)
        # Each archive row's place in the cube: mapping x back could miss it by a bit, at a cost.
        self._seen = dict(zip(start.rows.tolist(), view.box.to_unit(start.x)))
        self._start: Batch | None = start

    def best(self, at_most: Array | None = None) -> Batch:
        """The best point so far, as a batch of one; of those with objectives `at_most` these."""
        seen = self.view.evaluator.archive.take(list(self._seen))
        rows = seen.rows if at_most is None else seen.rows[(seen.f <= at_most).all(axis=1)]
        return self._best_of(rows.tolist())

    def restart(self) -> None:
        view, rng = self.view, generator()
        if self._start is None:
            rows = self._try(rng.uniform(self.low, self.high)[None])
        else:
            rows, self._start = self._start.rows.tolist(), None
        for first in range(1, ITERATIONS + 1, self.batch):
            u = self._seen[self._best_of(rows).rows[0]]
            iterations = np.arange(first, min(first + self.batch, ITERATIONS + 1))
            rows += self._try(line_steps(u, iterations, self.low, self.high, rng))
        found = self._best_of(rows)
        if not found.failed[0]:
            u = self._seen[found.rows[0]]
            gradient = self.aggregate.gradient(*view.linearise(found.x[0]))
            self.low, self.high = shrink(
                np.clip(u, self.low, self.high), gradient, self.low, self.high
            )

    def _try(self, u: Array) -> list[int]:
        rows = self.view(u).rows.tolist()
        self._seen.update(zip(rows, u))
        return rows

    def _best_of(self, rows: list[int]) -> Batch:
        archive = self.view.evaluator.archive
        return archive.take([rows[self.aggregate.best(archive.take(rows))]])


class PaperLineSearch(LineSearch):
    """It minimises the unscaled sum of squares, or of cubes once it has seen a negative value."""

    def __init__(self, view: UnitView, start: Batch, batch: int) -> None:
        super().__init__(view, start, batch)
        self.aggregate = PowerSum(np.ones(start.f.shape[1]), 2)

    def _best_of(self, rows: list[int]) -> Batch:
        if (self.view.evaluator.archive.take(rows).f < 0).any():
            self.aggregate = PowerSum(self.aggregate.scale, 3)
        return super()._best_of(rows)


def polish(
    view: UnitView, x: Array, scale: Array, allowance: float, objective: int | None = None
) -> Batch | None:
    """Descend from `x` to the front, or to the end of it where one `objective` is least.

    It spends about `allowance` evaluations at most, and leaves discrete variables alone.
    """
    model, start, designs = view.around(x, scale)
    cost = model.cost_of_slope(len(start))
    if not 0 < len(start) <= MOST_POLISHED_VARIABLES or allowance < 2 * cost:
        return None
    point = enter(model, start)
    if point is None:
        return None
    references: list[Array | None] = [None]
    if objective is not None:
        # So far off that the other objectives never count, until the second descent tidies up.
        slack = np.where(np.arange(len(scale)) == objective, 0.0, 1e3)
        references = [point.values[: len(scale)] + slack, None]
    for reference in references:
        with np.errstate(all="ignore"):
            landing = descend(
                model,
                point,
                reference=reference,
                scale=np.ones(len(scale)),
                radius=0.1,
                tolerance=1e-4,
                # Known points count too, so that the allowance always ends a descent.
                arrived=lambda u: model.asked >= allowance,
            )
        if landing is None:
            return None
        point = landing.point
    return view.evaluator(designs(point.u[None]))
