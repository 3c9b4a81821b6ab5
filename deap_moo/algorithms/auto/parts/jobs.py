"""Runs the searches, a step at a time, within the evaluations that the moves have earned them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from deap_moo.algorithms.auto.parts.searches import Search
from deap_moo.algorithms.auto.state import Outcome, Part, Proposal, State
from deap_moo.basics.arrays import Array

# The numbers below are tuned, not derived.
SEARCH_TURNS = (0.8, 0.5)  # the share of a search under way, among few variables and many
# The shares of the budget after which anchors end, no other search starts, and all of them end.
ANCHORS_END, LAST_START, SEARCHES_END = 0.3, 0.85, 0.93
# A short run gives its anchors more of it: time for so many steps each, within this share.
ANCHOR_STEPS, LATEST_ANCHORS_END = 2.3, 0.45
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


@dataclass
class Job:
    """A search under way: the points it has asked for, and those not yet sent."""

    name: str
    search: Search
    asked: list[bytes] | None = None
    unsent: list[Array] = field(default_factory=list)


class Searches(Part):
    """A search pays only at its end, so it cannot compete for single evaluations."""

    def __init__(self, state: State, searches: dict[str, Callable[..., Search]]) -> None:
        super().__init__(state)
        memory, anchor, self.searches = self.memory, searches.pop("anchor", None), searches
        self.jobs = [Job("anchor", anchor(memory, i)) for i in range(memory.m, -1, -1) if anchor]
        self.paused: dict[str, list[Job]] = {name: [] for name in (*searches, "anchor")}
        self.allowances = Allowances(searches, state.n_variables, state.evaluator.budget)

    def share(self) -> float:
        return self.state.by_size(SEARCH_TURNS)

    def applies(self) -> bool:
        return self.state.spent <= SEARCHES_END

    def propose(self) -> Proposal | None:
        state, allowances = self.state, self.allowances
        least = (state.n_variables + ANCHOR_STEPS * (self.memory.m + 2)) / state.horizon
        anchoring = state.spent <= min(max(least, ANCHORS_END), LATEST_ANCHORS_END)
        if anchoring:  # again, once the horizon has receded
            self.jobs += self.paused["anchor"]
            self.paused["anchor"] = []
        for job in list(self.jobs):
            self.jobs.remove(job)
            if (job.name == "anchor" and not anchoring) or allowances.in_debt(job.name):
                self.paused[job.name].append(job)
                continue
            try:
                x = self._advance(job)
            except StopIteration as end:
                allowances.conclude(job.name, bool(end.value), idle=job.asked is None)
                continue
            self.jobs.append(job)
            if x is not None:
                return Proposal(x, self, job.name)
        may_start = state.spent < LAST_START and all(job.name != "anchor" for job in self.jobs)
        if may_start and (name := allowances.next_to_start(len(self.jobs))):
            paused = self.paused[name]
            self.jobs.append(
                paused.pop() if paused else Job(name, self.searches[name](self.memory))
            )
        return None

    def observe(self, outcome: Outcome) -> None:
        proposal = outcome.proposal
        if proposal.name in self.searches:
            self.allowances.spend(proposal.name, outcome.reward)
        elif proposal.part is not self:
            self.allowances.earn(self.state.sent, self.state.horizon)
        if proposal.target is not None and proposal.expected_gain > 0:
            self.allowances.check_promise(proposal.expected_gain, outcome.gain)

    def _advance(self, job: Job) -> Array | None:
        """The job's next new point, or None while it waits for values."""
        state, row_of, count = self.state, self.memory.archive.row_of, self.memory.count
        # Among whole numbers a search may ask again and again for points that are known.
        for _ in range(30):
            while job.unsent:
                if not state.is_known(x := job.unsent[0]):  # a near-copy waits for a later round
                    return job.unsent.pop(0) if state.is_new(x) else None
                del job.unsent[0]
            if job.asked is None:
                points = next(job.search)
            elif all(row_of.get(key, count) < count for key in job.asked):
                points = job.search.send(np.array([row_of[key] for key in job.asked]))
            else:
                return None
            job.unsent = [state.place(u) for u in points]
            job.asked = [x.tobytes() for x in job.unsent]
        raise StopIteration
