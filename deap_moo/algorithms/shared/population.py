"""The bookkeeping of a loop whose points are not all bred from its population."""

from typing import Any

import numpy as np
from deap import base

from deap_moo.algorithms.shared.generations import Recorder
from deap_moo.algorithms.shared.offspring import evaluate_invalid
from deap_moo.algorithms.shared.toolboxes import evaluator_of
from deap_moo.evaluation.archive import Batch
from deap_moo.evaluation.individuals import Individual, assign, individuals_of
from deap_moo.evaluation.unit_cube import UnitView
from deap_moo.problem.individuals import overwrite
from deap_moo.result import History


class PopulationSearch:
    """Turns evaluated points into individuals of the user's type, and logs each step."""

    def __init__(self, population: list[Any], toolbox: base.Toolbox, record: Recorder) -> None:
        if not len(population):
            raise ValueError("population: expected at least one individual, got none")
        self.population, self.toolbox, self.record = population, toolbox, record
        self.evaluator = evaluator_of(toolbox, population)
        self.view = UnitView(self.evaluator)
        self._pattern = population[0]
        self._take_over_fitnesses()
        self._logged = self.evaluator.nevals
        self._gen = 0

    def _take_over_fitnesses(self) -> None:
        """Spare a loop outside `optimize` from paying for individuals that have their fitness.

        Not with constraints, whose values a fitness does not hold.
        """
        evaluator = self.evaluator
        known = [
            m for m in self.population if m.fitness.valid and np.isfinite(m.fitness.values).all()
        ]
        if known and not evaluator.archive.size and not evaluator.problem.n_constraints:
            f = np.array([member.fitness.values for member in known], dtype=float)
            evaluator.inherit(History(np.array(known, dtype=float), f, np.empty((len(f), 0))))

    def evaluate(self, individuals: list[Any], *, repaired: bool = False) -> list[Any]:
        """Those that the budget pays for, each with its fitness."""
        if not all(individual.fitness.valid for individual in individuals):
            evaluate_invalid(individuals, self.toolbox, self.evaluator, repaired=repaired)
        return individuals

    def individuals(self, batch: Batch) -> list[Any]:
        if type(self._pattern) is Individual:
            return individuals_of(batch, self.evaluator)
        individuals = [overwrite(self.toolbox.clone(self._pattern), x) for x in batch.x]
        assign(individuals, batch, self.evaluator)
        return individuals

    def survive(self, newcomers: list[Any], size: int) -> None:
        """Let the toolbox's `select` choose among the population and the newcomers, less copies."""
        distinct = list({tuple(member): member for member in self.population + newcomers}.values())
        self.population[:] = self.toolbox.select(distinct, min(size, len(distinct)))

    def log(self, evaluated: list[Any], **extra: Any) -> None:
        nevals = self.evaluator.nevals
        self.record(self._gen, nevals - self._logged, self.population, evaluated, **extra)
        self._gen, self._logged = self._gen + 1, nevals
