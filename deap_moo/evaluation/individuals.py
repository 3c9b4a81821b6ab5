"""Giving individuals their fitness. Released pickles name this module for their classes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Indices
from deap_moo.evaluation.archive import Batch
from deap_moo.evaluation.evaluator import Evaluator, running_evaluator
from deap_moo.evaluation.outcome import Values, for_task, task_of
from deap_moo.problem import Problem
from deap_moo.problem.constraints import total_violation
from deap_moo.problem.individuals import Fitness as Fitness
from deap_moo.problem.individuals import Individual as Individual
from deap_moo.problem.individuals import individuals_at, points_for
from deap_moo.problem.problem import signs


def assign(individuals: Sequence[Any], batch: Batch, evaluator: Evaluator) -> None:
    """Give each individual the fitness of its row of `batch`."""
    weights = tuple((-evaluator.archive.signs).tolist())
    maximize = evaluator.problem.maximize
    for individual, wvalues, violation in zip(
        individuals, (-batch.f).tolist(), batch.violation.tolist()
    ):
        fitness = individual.fitness
        if type(fitness) is not Fitness:
            fitness = individual.fitness = Fitness()
        fitness.maximize = maximize
        fitness.weights = weights
        fitness.wvalues = tuple(wvalues)
        fitness.constraint_violation = (violation,)


def individuals_of(batch: Batch, evaluator: Evaluator) -> list[Individual]:
    """Evaluated points as individuals with their fitness."""
    individuals = individuals_at(batch.x, evaluator.problem)
    assign(individuals, batch, evaluator)
    return individuals


class Rows(Sequence[Individual]):
    """A population held as rows of the archive. Individuals are made only if someone looks.

    Our selectors and operators read its arrays, so a run with the defaults makes none.
    """

    def __init__(self, evaluator: Evaluator, rows: Indices) -> None:
        self.evaluator, self.rows = evaluator, rows
        self.marks: tuple[Indices, Array] | None = None  # `selNSGA2`'s ranks and crowding

    @property
    def batch(self) -> Batch:
        return self.evaluator.archive.take(self.rows)

    @property
    def x(self) -> Array:
        return self.evaluator.archive.column("x", self.rows)

    @cached_property
    def _individuals(self) -> list[Individual]:
        individuals = individuals_of(self.batch, self.evaluator)
        for individual, distance in zip(individuals, self.marks[1].tolist() if self.marks else ()):
            individual.fitness.crowding_dist = distance
        return individuals

    def take(self, chosen: Indices) -> Rows:
        part = Rows(self.evaluator, self.rows[chosen])
        if self.marks:
            part.marks = self.marks[0][chosen], self.marks[1][chosen]
        return part

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        return self._individuals[index]

    def __add__(self, other: Rows) -> Rows:
        return Rows(self.evaluator, np.concatenate([self.rows, other.rows]))


def evaluate(individual: Sequence[float], problem: Problem) -> Values:
    """The objectives of one individual: a toolbox's `evaluate`.

    Within a run it is paid from the budget. Outside, the function is called as DEAP would call
    it, so its exceptions reach the caller.
    """
    evaluator, outputs = running_evaluator(problem), None
    if evaluator is not None:
        batch = evaluator(
            [individual] if problem.box.opaque is None else points_for([individual], problem)
        )
        f, g = (batch.f[0] * evaluator.archive.signs).tolist(), batch.g[0].tolist()
    else:
        (outcome,) = task_of(problem)(
            for_task(problem.box.snap(points_for([individual], problem)), problem)
        )
        if outcome.exception is not None:
            raise outcome.exception
        f, g, outputs = list(outcome.f), list(outcome.g), outcome.outputs
        if outcome.error is not None:
            count = problem.n_objectives or len(f) or 1
            f = (np.inf * signs(problem.maximize, count)).tolist()
            # A function may skip the objectives of a point that it has found infeasible.
            if len(g) != problem.n_constraints or not 0 < total_violation(np.array(g)) < math.inf:
                g = [math.inf] * problem.n_constraints
    values = Values(f)
    values.g, values.outputs = tuple(g), outputs
    return values


@contextmanager
def evaluating_through_the_run(problem: Problem) -> Iterator[None]:
    """Meanwhile, what the operators of a problem's own toolbox evaluate is paid from the budget."""
    toolbox: Any = problem.box.opaque and problem.box.opaque.toolbox
    if (own := getattr(toolbox, "evaluate", None)) is None:
        yield
        return
    toolbox.evaluate = _Routed(own, problem)
    try:
        yield
    finally:
        toolbox.evaluate = own


class _Routed:
    def __init__(self, own: Any, problem: Problem) -> None:
        self.__wrapped__, self._problem = own, problem

    def __call__(self, individual: Any, *more: Any, **options: Any) -> Any:
        if more or options or not running_evaluator(self._problem):
            return self.__wrapped__(individual, *more, **options)
        return evaluate(individual, self._problem)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (self.__wrapped__,)  # a worker knows nothing of the run
