"""DEAP individuals for a `Problem`, and the way between them and rows of `x`."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property
from operator import mul
from typing import Any

import numpy as np
from deap import base

from deap_moo.basics.arrays import Array
from deap_moo.problem.problem import Problem, signs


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


class Formula(str):
    """A tree that was read without the user's code."""

    fitness: Fitness


class Mapped(dict[str, Any]):
    """Any other individual that is no plain list, as its JSON."""

    fitness: Fitness


def points_for(individuals: Sequence[Any], problem: Problem) -> Array:
    """A row of `x` for each."""
    opaque = problem.box.opaque
    rows = individuals if opaque is None else list(map(opaque.encode, individuals))
    return np.array(rows, dtype=float).reshape(len(individuals), len(problem.box.low))


def individuals_at(x: Array, problem: Problem, patterns: Sequence[Any] = ()) -> list[Any]:
    """New ones, whose fitness is yet to be set. Each is a copy of its pattern, if it has one."""
    opaque = problem.box.opaque
    if opaque is None and len(patterns):
        return [overwrite(copy.deepcopy(pattern), row) for pattern, row in zip(patterns, x)]
    if opaque is None:
        return [Individual(row, problem.maximize) for row in x.tolist()]
    if opaque.codec is not None:
        return opaque.individuals(x)
    made: list[Any] = []
    for row in x.tolist():
        value = opaque.decode(row)
        if isinstance(value, dict) and "@formula" not in value:
            made.append(Mapped(value))
        else:
            made.append(Individual(value) if isinstance(value, list) else Formula(opaque.cell(row)))
        made[-1].fitness = Fitness((), problem.maximize)
    return made


def overwrite(individual: Any, values: Array) -> Any:
    """Write `values` into a list, an `array.array` or a NumPy array, and return it.

    A gene that is an int or a bool stays one while it can, as operators on orders index with it.
    """
    for i, value in enumerate(values.tolist()):
        old = individual[i]
        whole = type(old) is not float and isinstance(old, int | np.integer) and value % 1 == 0
        individual[i] = (
            (bool if type(old) is bool and value in (0, 1) else int)(value) if whole else value
        )
    return individual
