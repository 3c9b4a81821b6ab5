"""A hall of fame that sorts a whole generation at once."""

from __future__ import annotations

import operator
from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import compress
from typing import Any

import numpy as np
from deap import base, tools

from deap_moo.numerics.ranking import nondominated, usable
from deap_moo.tools.cloning import clone
from deap_moo.tools.fitnesses import has_own_dominance, read_values


class ParetoFront(tools.ParetoFront):
    """Copies of all the non-dominated individuals ever seen: DEAP's, with a quicker `update`.

    Of individuals with equal fitness that are `similar`, the first is kept. Violators stay only
    until one violates less, and an individual with a non-finite objective never enters.
    """

    similar: Callable[[Any, Any], Any]

    def __init__(self, similar: Callable[[Any, Any], Any] = operator.eq) -> None:
        super().__init__(similar)

    def update(self, population: Iterable[Any]) -> None:
        """Add those that nothing dominates, and drop the members that they dominate."""
        population = list(population)
        if not population:
            return
        if isinstance(population[0], np.ndarray) and self.similar is operator.eq:
            self.similar = np.array_equal  # `==` gives an array, which has no truth value
        if has_own_dominance(population):
            super().update(list(compress(population, usable(read_values(population)[0]))))
            return
        everyone, old = self.items + population, len(self)
        f, violation = read_values(everyone)
        kept = usable(f) & (violation < np.inf)
        kept &= violation == violation.min(where=kept, initial=np.inf)
        kept[kept] = nondominated(f[kept], keep_twins=True)
        for i in np.flatnonzero(~kept[:old])[::-1].tolist():
            self.remove(i)
        for i in np.flatnonzero(kept[old:]).tolist():
            if not self._has_twin(population[i]):
                self.insert(population[i])

    def insert(self, item: Any) -> None:
        """Add a copy, after the members with a better fitness."""
        member = clone(item)
        if hasattr(item.fitness, "constraint_violation"):  # DEAP drops it from a copy
            member.fitness.constraint_violation = item.fitness.constraint_violation
        place = self._place(member.fitness)
        self.items.insert(len(self) - place, member)
        self.keys.insert(place, member.fitness)

    def _has_twin(self, individual: Any) -> bool:
        # `keys` holds the fitnesses in rising order, and `items` their owners in falling order.
        place = self._place(individual.fitness)
        while place and self.keys[place - 1] == individual.fitness:
            if self.similar(individual, self.items[-place]):
                return True
            place -= 1
        return False

    def _place(self, fitness: Any) -> int:
        if type(fitness).__lt__ is base.Fitness.__lt__:  # the same order, with no calls in Python
            return bisect_right(self.keys, fitness.wvalues, key=operator.attrgetter("wvalues"))
        return bisect_right(self.keys, fitness)
