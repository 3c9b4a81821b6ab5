"""Getting a fitness for new individuals, at once or as the workers come free."""

from __future__ import annotations

from collections import Counter
from itertools import compress
from typing import Any

import numpy as np
from deap import base

from deap_moo.basics.arrays import point_keys
from deap_moo.evaluation.archive import Batch
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.evaluation.individuals import Rows, assign
from deap_moo.problem import Problem
from deap_moo.problem.individuals import overwrite, points_for


def evaluate_invalid(
    individuals: list[Any],
    toolbox: base.Toolbox,
    evaluator: Evaluator | None,
    *,
    repaired: bool = False,
) -> int:
    """Give every individual a fitness, and return the number of evaluations paid for.

    Those that the budget cannot pay for are removed from the list. `repaired` says that they
    have all been through the toolbox's `repair`, as the children of `breed` and `apply` have.
    """
    invalid = [individual for individual in individuals if not individual.fitness.valid]
    if evaluator is None:
        for individual, values in zip(invalid, toolbox.map(toolbox.evaluate, invalid)):
            individual.fitness.values = values
        return len(invalid)
    before = evaluator.nevals
    batch = evaluator(points_for(invalid, evaluator.problem), partial=True, repaired=repaired)
    _take_values(invalid[: len(batch.x)], batch, evaluator)
    if len(batch.x) < len(invalid):
        individuals[:] = [individual for individual in individuals if individual.fitness.valid]
    return evaluator.nevals - before


class OffspringQueue:
    """Takes repaired individuals, and gives back those whose fitness has come in.

    Those are the same ones, unless the run is asynchronous or a study is asked for more.
    """

    def __init__(self, toolbox: base.Toolbox, evaluator: Evaluator | None) -> None:
        self.toolbox, self.evaluator = toolbox, evaluator
        self._waiting: list[tuple[bytes, Any]] = []
        self._paid, self._counted = 0, evaluator.nevals if evaluator else 0

    def wanted(self, usual: int) -> int:
        return self.evaluator.wanted(usual) if self.evaluator else usual

    def newly_paid(self) -> int:
        """The number of evaluations since the last call."""
        total = self.evaluator.nevals if self.evaluator else self._paid
        count, self._counted = total - self._counted, total
        return count

    def exchange(self, individuals: Any) -> Any:
        """A list for a list, and `Rows` for an array of points."""
        evaluator = self.evaluator
        if evaluator is None:
            self._paid += evaluate_invalid(individuals, self.toolbox, None)
            return individuals
        if isinstance(individuals, np.ndarray):
            return Rows(evaluator, evaluator.exchange(individuals, repaired=True).batch.rows)
        valid = [individual for individual in individuals if individual.fitness.valid]
        invalid = [individual for individual in individuals if not individual.fitness.valid]
        x = evaluator.place(points_for(invalid, evaluator.problem), repaired=True)
        self._waiting += zip(point_keys(x), invalid)
        evaluator.exchange(x, repaired=True)
        row_of = evaluator.archive.row_of
        known = [(row_of[key], one) for key, one in self._waiting if key in row_of]
        self._waiting = [(key, one) for key, one in self._waiting if key not in row_of]
        arrived = [individual for _, individual in known]
        _take_values(arrived, evaluator.archive.take([row for row, _ in known]), evaluator)
        return valid + arrived


def without_copies(children: list[Any], population: list[Any], problem: Problem) -> list[Any]:
    """Copies cost no evaluation, but would crowd distinct designs out of the population."""
    everyone = population + children
    values = [member.fitness.wvalues for member in everyone]
    counts = Counter(values)
    # Only members with equal objectives can be copies, and comparing those is far cheaper.
    first: dict[bytes, int] = {}
    original = [
        counts[own] == 1 or first.setdefault(points_for([everyone[i]], problem).tobytes(), i) == i
        for i, own in enumerate(values)
    ]
    return list(compress(children, original[len(population) :]))


def _take_values(individuals: list[Any], batch: Batch, evaluator: Evaluator) -> None:
    """Give each the fitness of its row, and the design that was really run."""
    if evaluator.box.opaque is None:
        moved = (batch.x != points_for(individuals, evaluator.problem)).any(axis=1)
        for i in np.flatnonzero(moved):
            overwrite(individuals[i], batch.x[i])
    assign(individuals, batch, evaluator)
