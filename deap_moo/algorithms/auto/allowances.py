"""How many evaluations each search may spend. The moves earn them, as the run can afford."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

# The numbers below are tuned, not derived.
# What each evaluation of a move earns a search that always succeeds, by evaluations per variable.
EXPLORATION = {30: 0.0, 100: 0.6, 1000: 1.5}
_LOG_BUDGETS = np.log([*EXPLORATION])
# That is multiplied by a factor which falls, with a power of the budget left, from first to last.
FIRST_ANNEALING, LAST_ANNEALING, ANNEALING_POWER = 2.2, 0.1, 1.2
FIRST_SUCCESS_RATE, LEAST_SUCCESS_RATE, SUCCESS_RATE_STEP = 0.3, 0.02, 0.2
DEBT_PER_VARIABLE = 6  # a search this far beyond its allowance is paused
ALLOWANCE_PER_JOB = 30  # what a search needs to start, for each one that is under way
# Trust is the recent share of screened moves that gained at least this part of their promise.
KEPT_PROMISE, FIRST_TRUST, TRUST_STEP = 0.5, 0.5, 0.04
# Factors on a search's earnings, by variables: among many, descents are dear and breeding pays.
# A hop succeeds as soon as it meets a hill. A restart seldom succeeds, but then gains much.
# Mending is the shorter search, so among many variables it starts before an island.
FACTORS = {
    "hop": {10: 0.6, 20: 0.1},
    "restart": {10: 1.5, 20: 1.0},
    "island": {5: 0.5, 20: 4.0},
    "mend": {5: 1.0, 20: 6.0},
}
FOR_ROUGH_GROUND = ("island", "mend")  # these earn the more, the less the models are trusted
# To be earned before the first start, as these searches are of no use if they are cut short.
DEPOSITS = {"island": 15.0, "mend": 12.0}


class Allowances:
    def __init__(self, searches: Iterable[str], n_variables: int, budget: float) -> None:
        self.n_variables, self.budget = n_variables, budget
        self.left = {name: -DEPOSITS.get(name, 0.0) for name in searches}
        self.success_rate = dict.fromkeys(self.left, FIRST_SUCCESS_RATE)
        self.trust = FIRST_TRUST
        self._factors = {
            name: float(np.interp(n_variables, [*table], [*table.values()]))
            for name, table in FACTORS.items()
        }

    def earn(self, sent: int, horizon: float) -> None:
        """Credit every search for one evaluation of a move."""
        # Explore early: filling in a front is wasted if a better basin turns up later.
        annealing = FIRST_ANNEALING * abs(1 - sent / self.budget) ** ANNEALING_POWER
        rate = np.interp(
            math.log(horizon / self.n_variables), _LOG_BUDGETS, [*EXPLORATION.values()]
        )
        rate *= max(annealing, LAST_ANNEALING)
        for name, success_rate in self.success_rate.items():
            factor = self._factors.get(name, 1.0)
            if name in FOR_ROUGH_GROUND:
                factor *= (1 - self.trust) ** 2
            self.left[name] += float(rate * factor * max(success_rate, LEAST_SUCCESS_RATE))

    def spend(self, name: str, reward: float) -> None:
        """A search that keeps up with the moves earns the evaluations to go on."""
        self.left[name] += reward - 1

    def check_promise(self, promised: float, gain: float) -> None:
        self.trust += TRUST_STEP * ((gain > KEPT_PROMISE * promised) - self.trust)

    def conclude(self, name: str, success: bool, idle: bool) -> None:
        """An `idle` search found nothing to do. It must not keep the others waiting."""
        if name not in self.left:
            return
        if idle:
            self.left[name] = min(self.left[name], 0.0)
        else:
            self.success_rate[name] += SUCCESS_RATE_STEP * (success - self.success_rate[name])

    def in_debt(self, name: str) -> bool:
        return self.left.get(name, 0) < -DEBT_PER_VARIABLE * self.n_variables

    def next_to_start(self, under_way: int) -> str | None:
        """The search with the largest allowance, if it has enough."""
        name = max(self.left, key=self.left.__getitem__, default=None)
        return name if name and self.left[name] > ALLOWANCE_PER_JOB * under_way else None
