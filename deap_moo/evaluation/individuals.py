"""DEAP individuals for a `Problem`, and their evaluation."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from operator import mul
from typing import Any

import numpy as np
from deap import base

from deap_moo.basics.arrays import Array, Indices
from deap_moo.evaluation.archive import Batch
from deap_moo.evaluation.evaluator import Evaluator, running_evaluator
from deap_moo.evaluation.outcome import Values, task_of
from deap_moo.problem import Problem
from deap_moo.problem.constraints import total_violation
from deap_moo.problem.problem import signs


class Fitness(base.Fitness):
    """A fitness that learns its length from its first values, and puts feasible points first.

    `constraint_violation` holds the total violation, and unlike DEAP's it survives cloning.
    """

    wvalues: tuple[float, ...] = ()
    constraint_violation: tuple[float, ...] = (0.0,)

    def __init__(self, values: Sequence[float] = (), maximize: Any = False) -> None:
        self.maximize = maximize
        if len(values):
            self.values = values

    @cached_property
    def weights(self) -> tuple[float, ...]:
        """Before the first values: empty, unless `maximize` tells the number of objectives."""
        known = isinstance(self.maximize, tuple)
        return tuple(1.0 if flag else -1.0 for flag in self.maximize) if known else ()

    @property
    def values(self) -> Sequence[float]:
        return tuple(map(mul, self.wvalues, self.weights))

    @values.setter
    def values(self, values: Sequence[float]) -> None:
        self.weights = tuple((-signs(self.maximize, len(values))).tolist())
        self.wvalues = tuple(map(mul, values, self.weights))
        self.constraint_violation = (sum(max(g, 0.0) for g in getattr(values, "g", ())),)

    @values.deleter
    def values(self) -> None:
        self.wvalues = ()
        self.constraint_violation = (0.0,)

    def dominates(self, other: Any, obj: slice = slice(None)) -> bool:
        ours, theirs = _standing(self)[0], _standing(other)[0]
        return ours > theirs if ours != theirs else super().dominates(other, obj)

    def __le__(self, other: Any) -> bool:
        return _standing(self) <= _standing(other)

    def __lt__(self, other: Any) -> bool:
        return _standing(self) < _standing(other)

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, base.Fitness) and _standing(self) == _standing(other)

    def __hash__(self) -> int:
        return hash(self.wvalues)

    def __deepcopy__(self, memo: Any) -> Fitness:
        twin = Fitness()
        twin.__dict__.update(self.__dict__)
        return twin


def _standing(fitness: Any) -> tuple[float, tuple[float, ...]]:
    return -sum(getattr(fitness, "constraint_violation", None) or ()), fitness.wvalues


class Individual(list[float]):
    """A design in the user's units. A list, since DEAP's operators swap slices."""

    def __init__(self, values: Iterable[float] = (), maximize: Any = False) -> None:
        self.extend(values)
        self.fitness = Fitness((), maximize)

    def __deepcopy__(self, memo: Any) -> Individual:
        twin = Individual(self)
        twin.__dict__.update({key: copy.deepcopy(value, memo) for key, value in vars(self).items()})
        return twin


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
    individuals = [Individual(row) for row in batch.x.tolist()]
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
        batch = evaluator([individual])
        f, g = (batch.f[0] * evaluator.archive.signs).tolist(), batch.g[0].tolist()
    else:
        (outcome,) = task_of(problem)(problem.box.snap([individual]))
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
