"""Chooses points in the unit cube, and learns from what they return."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from deap_moo.algorithms.auto.allowances import Allowances
from deap_moo.algorithms.auto.forecast import (
    FORECAST_COLUMNS,
    FORECAST_OBJECTIVES,
    FORECASTS,
    FORECASTS_PER_VARIABLE,
    LARGE_BUDGET,
    Forecast,
)
from deap_moo.algorithms.auto.gap_target import GapTarget
from deap_moo.algorithms.auto.rewards import Bandit, Rewards
from deap_moo.algorithms.auto.rounds import (
    BANDIT_MEMORY,
    OPENING,
    REWARD_POWER,
    UNIFORM_DRAWS,
    Proposal,
    Rounds,
)
from deap_moo.algorithms.auto.searches import Search
from deap_moo.algorithms.auto.steering import Steering
from deap_moo.algorithms.auto.upkeep import Ends, Holes
from deap_moo.algorithms.auto.user_operators import parents_of
from deap_moo.basics.arrays import Array
from deap_moo.evaluation.evaluator import Evaluator

NEED_A_MODEL = ("model_step", "scout")
# These parts are not drawn by the bandit of the moves, but each have a rule of their own.
UNDRAWN = ("expected_gain", "fill")

# The numbers below are tuned on the problems of scripts/contest.py, not derived.
CANDIDATES = 80
# Descents and far leaps pay less among many variables. The pairs below hold for so few and so many.
FEW_AND_MANY = (8, 20)
# While a search is under way it is offered this share of the evaluations, and moves get the rest.
SEARCH_TURNS = (0.8, 0.5)
SCOUT_SHARE, LEAST_SCOUTING = (0.2, 0.05), 0.1  # of the first moves, and how much of that lasts
# The shares of the budget after which anchors end, no other search starts, and all of them end.
ANCHORS_END, LAST_START, SEARCHES_END = 0.3, 0.85, 0.93
# A short run gives its anchors more of it: time for so many steps each, within this share.
ANCHOR_STEPS, LATEST_ANCHORS_END = 2.3, 0.45
GAPS_SCREENED, MOST_GAPS = 600, 8  # for each point: the first over the budget, at most the second
# The misses that a gap is charged for being looked at, and then for being chosen.
LOOK_CHARGE, CHOICE_CHARGE = 0.3, 0.7
LONG_RUN, LONG_RUN_PER_VARIABLE = 5000, 1000  # evaluations, after which screening thins out
FORECAST_SHARES = (0.2, 0.95)  # of the moves, for Gaussian processes: the least and the most
FORECAST_PRIOR, FORECAST_MEMORY = 4.0, 40  # the reward first expected of them; tries
# Early gains are so large that the bandit is slow to drop processes that go wrong. So their share
# shrinks by a factor for each gain in a row, beyond so many, under this part of what they expected.
BACKOFF, PATIENCE, LEAST_GAIN = 0.75, 2, 0.02
SAMPLE_SHARE, SAMPLE_PER_VARIABLE = 0.03, 50  # of the horizon; at most
FILL_SHARE = 0.15
# Chance may give that too few turns, so holes of this width get a run's last evaluations.
WIDE_HOLE, LAST_FILLS = 0.045, 6
CORRECTIONS = 3  # of a good point that misses an equality


@dataclass
class Job:
    """A search under way: the points it has asked for, and those not yet sent."""

    operator: str
    search: Search
    asked: list[bytes] | None = None
    unsent: list[Array] = field(default_factory=list)


class Planner(Rounds):
    """`place` turns a point of the unit cube into the design that would be evaluated."""

    def __init__(
        self,
        evaluator: Evaluator,
        memory: Steering,
        rewards: Rewards,
        place: Callable[[Array], Array],
        moves: dict[str, Callable[..., Array]],
        searches: dict[str, Callable[..., Search]],
        screen: bool,
        sample: list[Array],
    ) -> None:
        super().__init__(evaluator, memory, rewards, sample)
        self.place, self.moves, self.searches = place, moves, dict(searches)
        self.search_turns = np.interp(self.n_variables, FEW_AND_MANY, SEARCH_TURNS)
        self.scout_share = np.interp(self.n_variables, FEW_AND_MANY, SCOUT_SHARE)
        drawn = [name for name in moves if name not in UNDRAWN]
        # A move competes both screened and blind, so that a wrong model cannot trap the run.
        arms = [(name, False) for name in drawn if name not in NEED_A_MODEL]
        arms += [(name, True) for name in drawn if screen or name in NEED_A_MODEL]
        self.move_bandit = Bandit(arms, floor=UNIFORM_DRAWS)
        self.forecast, self.holes, self.ends = Forecast(memory), Holes(memory), Ends(memory)
        self.forecast_bandit = Bandit([True, False], floor=0.0)
        self.forecast_bandit.pay(True, FORECAST_PRIOR, FORECAST_MEMORY)
        self.forecast_bandit.pay(False, 0.0, FORECAST_MEMORY)
        self.overestimates = 0  # by the Gaussian processes, in a row

        anchor = self.searches.pop("anchor", None)
        self.jobs = [Job("anchor", anchor(memory, i)) for i in range(memory.m, -1, -1) if anchor]
        self.paused: dict[str, list[Job]] = {name: [] for name in (*self.searches, "anchor")}
        self.allowances = Allowances(self.searches, self.n_variables, evaluator.budget)

        # The user's operators get a turn at once, since a short run might never draw them.
        self.untried = [name for name in moves if parents_of(name)]
        self.near_misses: list[tuple[Proposal, int]] = []

    def _propose(self) -> Proposal | None:
        return (
            self._from_sample()
            or self._late_sample()
            or self._correction()
            or self._repeat()
            or (self._offer(self.untried.pop(), False) if self.untried else None)
            or self._from_search()
            or self._from_hole()
            or self._from_forecast()
            or self._from_move()
        )

    def _observe(self, proposal: Proposal, row: int, gain: float) -> None:
        name, target, memory = proposal.operator, proposal.target, self.memory
        reward = self.rewards.enter(name, gain, typical=name not in self.searches)
        if name in self.searches:
            self.allowances.spend(name, reward)
        elif name != "anchor":
            self.allowances.earn(self.sent, self.horizon)
        if len(memory.equalities) and self._is_near_miss(proposal, row):
            self.near_misses.append((proposal, row))
        if target is not None and proposal.expected_gain > 0:
            self.allowances.check_promise(proposal.expected_gain, gain)
        if name == "expected_gain":
            gained = gain > LEAST_GAIN * min(proposal.expected_gain, 1)
            self.overestimates = 0 if gained else self.overestimates + 1
        if name == "expected_gain" or (target is not None and name != "fill"):
            self.forecast_bandit.pay(target is None, reward**REWARD_POWER, FORECAST_MEMORY)
        if target is not None and name != "fill":
            span = max(BANDIT_MEMORY, self.sent / 10)
            self.move_bandit.pay((name, proposal.screened), reward**REWARD_POWER, span)
            target.settle(row, gain, reward)

    def _new_indices(self, u: Array) -> Iterator[int]:
        """The first index, then those of new designs, since placing each in turn is slow."""
        yield 0
        yield from (i for i, x in enumerate(self.memory.box.from_unit(u)) if i and self._is_new(x))

    def _late_sample(self) -> Proposal | None:
        """A long run goes on with the sample after the opening, to come upon other basins."""
        affordable = min(SAMPLE_SHARE * self.horizon, SAMPLE_PER_VARIABLE * self.n_variables)
        drawn = self.rewards.spent["sample"] + self.evaluator.n_inherited - len(self.memory.partial)
        if self.spent < ANCHORS_END and self.sent % 2 and self.sent > OPENING * self.n_variables:
            return self._at_random() if drawn < affordable else None
        return None

    def _is_near_miss(self, proposal: Proposal, row: int) -> bool:
        memory = self.memory
        if proposal.corrections >= CORRECTIONS or proposal.operator not in self.moves:
            return False
        missed = 0 < memory.violation[row] < np.inf and (memory.y[row, memory.equalities] > 0).any()
        f = np.nan_to_num(memory.y[row, : memory.m], nan=np.inf)
        return bool(missed and not memory.front.covers(f))

    def _correction(self) -> Proposal | None:
        """A good point that missed an equality, moved by a model that now knows by how much."""
        while self.near_misses:
            missed, row = self.near_misses.pop()
            if self._is_new(x := self.place(self.memory.project(self.memory.x[[row]])[0])):
                return missed._replace(x=x, corrections=missed.corrections + 1)
        return None

    def _from_hole(self) -> Proposal | None:
        if self.sent <= OPENING * self.n_variables:
            return None
        is_turn = self.rng.random() < FILL_SHARE
        is_last = self.evaluator.budget - self.sent <= LAST_FILLS
        if "fill" not in self.moves or not (is_turn or is_last):
            return None
        if not (hole := self.holes.longest(0.0 if is_turn else WIDE_HOLE)):
            return None
        gap, tries = hole
        target = GapTarget(self.memory, 1, gap)
        u = self.moves["fill"](target)
        x = self.place(self.memory.project(u[[tries % len(u)]])[0])
        return Proposal(x, "fill", target) if self._is_new(x) else None

    def _from_forecast(self) -> Proposal | None:
        memory, last = self.memory, max(FORECASTS, OPENING * self.n_variables)
        if self.evaluator.budget > LARGE_BUDGET:
            last = min(FORECASTS, FORECASTS_PER_VARIABLE * self.n_variables)
        too_large = memory.n > FORECAST_COLUMNS or memory.m > FORECAST_OBJECTIVES
        if "expected_gain" not in self.moves or self.sent >= last or too_large:
            return None
        credit = BACKOFF ** max(self.overestimates - PATIENCE, 0)
        share = np.clip(min(self.forecast_bandit.chances()[0], credit), *FORECAST_SHARES)
        if memory.jacobian is not None:  # the processes cannot use it, but the other moves do
            share = FORECAST_SHARES[0]
        if self.move_bandit.arms and self.rng.random() > share:
            return None
        front = self.expected_front if len(memory.front.rows) else memory.front
        ranked = self.moves["expected_gain"](self.forecast, front, memory.pending)[:CANDIDATES]
        for i in self._new_indices(ranked):
            u = memory.project(ranked[[i]])[0]
            if self._is_new(x := self.place(u)):
                return Proposal(x, "expected_gain", None, True, *self.forecast.predict(u))
        return None

    def _from_search(self) -> Proposal | None:
        if self.spent > SEARCHES_END or self.rng.random() > self.search_turns:
            return None
        least = (self.n_variables + ANCHOR_STEPS * (self.memory.m + 2)) / self.horizon
        anchoring = self.spent <= min(max(least, ANCHORS_END), LATEST_ANCHORS_END)
        if anchoring:  # again, once the horizon has receded
            self.jobs += self.paused["anchor"]
            self.paused["anchor"] = []
        for job in list(self.jobs):
            self.jobs.remove(job)
            late = job.operator == "anchor" and not anchoring
            if late or self.allowances.in_debt(job.operator):
                self.paused[job.operator].append(job)
                continue
            try:
                x = self._advance(job)
            except StopIteration as end:
                self.allowances.conclude(job.operator, bool(end.value), idle=job.asked is None)
                continue
            self.jobs.append(job)
            if x is not None:
                return Proposal(x, job.operator)
        if self.spent < LAST_START and all(job.operator != "anchor" for job in self.jobs):
            self._start_search()
        return None

    def _start_search(self) -> None:
        """Start, or take up again, the search with the largest allowance if it has enough."""
        if name := self.allowances.next_to_start(len(self.jobs)):
            paused = self.paused[name]
            self.jobs.append(
                paused.pop() if paused else Job(name, self.searches[name](self.memory))
            )

    def _advance(self, job: Job) -> Array | None:
        """The job's next new point, or None while it waits for values."""
        row_of, count = self.memory.archive.row_of, self.memory.count
        # Among whole numbers a search may ask again and again for points that are known.
        for _ in range(30):
            while job.unsent:
                if not self._is_known(x := job.unsent[0]):  # a near-copy waits for a later round
                    return job.unsent.pop(0) if self._is_new(x) else None
                del job.unsent[0]
            if job.asked is None:
                points = next(job.search)
            elif all(row_of.get(key, count) < count for key in job.asked):
                points = job.search.send(np.array([row_of[key] for key in job.asked]))
            else:
                return None
            job.unsent = [self.place(u) for u in points]
            job.asked = [x.tobytes() for x in job.unsent]
        raise StopIteration

    def _from_move(self) -> Proposal | None:
        for _ in range(5 if self.move_bandit.arms else 0):
            name, screened = arm = self._draw_arm()
            # The fewer the evaluations, the more gaps are worth trying on the model first.
            tries = min(max(int(GAPS_SCREENED / self.horizon), 1), MOST_GAPS) if screened else 1
            offers = [offer for _ in range(tries) if (offer := self._offer(name, screened))]
            if offers:
                best = max(offers, key=lambda offer: offer.expected_gain)
                if best.target is not None:
                    best.target.charge(CHOICE_CHARGE)
                if len(self.memory.equalities) and not parents_of(name):
                    x = self.place(self.memory.project(self.memory.box.to_unit(best.x[None]))[0])
                    return best._replace(x=x) if self._is_new(x) else best
                return best
            self.move_bandit.pay(arm, 0.0, BANDIT_MEMORY)
        return None

    def _draw_arm(self) -> tuple[str, bool]:
        # A scout's gains are too rare for the bandit to notice, so it has a share of its own.
        share = self.scout_share * max(LEAST_SCOUTING, 1 - 2 * self.spent)
        if "scout" in self.moves and self.rng.random() < share:
            return "scout", True
        name, screened = self.move_bandit.draw(self.rng)
        # A very long run means a cheap function, for which models cost more than they save.
        long_run = max(LONG_RUN, LONG_RUN_PER_VARIABLE * self.n_variables)
        if name not in NEED_A_MODEL and self.rng.random() * self.sent > long_run:
            return name, False
        return name, screened

    def _offer(self, name: str, screened: bool) -> Proposal | None:
        """The move's best new candidate for one gap."""
        end = self.ends.moving() if self.sent > OPENING * self.n_variables else None
        target = GapTarget(self.memory, CANDIDATES if screened else 1, end)
        target.charge(LOOK_CHARGE)
        candidates = np.asarray(self.moves[name](target))
        if not parents_of(name):
            candidates = self.memory.snap(candidates)
        if not screened:
            x = self.place(candidates[0])
            return Proposal(x, name, target) if self._is_new(x) else None
        # A user's operator is judged by its own children.
        rank = target.screen if name in NEED_A_MODEL or parents_of(name) else target.refine
        u, f, gains = rank(candidates, self.expected_front)
        for i in self._new_indices(u):
            if self._is_new(x := self.place(u[i])):
                return Proposal(x, name, target, True, f[i], gains[i])
        return None
