"""Chooses designs by walks from good ones, each step the neighbour that a model likes best."""

from typing import Any

import numpy as np

from deap_moo.algorithms.auto.forecast import (
    FORECAST_COLUMNS,
    FORECAST_OBJECTIVES,
    FORECASTS,
    Forecast,
)
from deap_moo.algorithms.auto.rewards import Bandit, Rewards
from deap_moo.algorithms.auto.rounds import (
    BANDIT_MEMORY,
    REWARD_POWER,
    UNIFORM_DRAWS,
    Proposal,
    Rounds,
)
from deap_moo.algorithms.auto.row_memory import RowMemory
from deap_moo.algorithms.auto.row_moves import Move
from deap_moo.algorithms.auto.user_operators import UserOperators, parents_of
from deap_moo.algorithms.shared.toolboxes import new_individuals, own_operators_only
from deap_moo.basics.arrays import Array

# The numbers below are tuned, not derived.
# The most steps of a walk: long ones for our quick moves among orders and subsets. With 0 it is
# one blind step, which wins where the model misleads.
LONG_WALKS, SHORT_WALKS = (0, 12), (0, 1, 4)
NEIGHBOURS = 80
BLIND_TRIES = 8  # or else a mutation that often changes nothing would lose its turns
GIVING_UP = 0.5  # the chance that a walk ends at a step that finds nothing better
CURIOSITY = 0.4  # the first share of blind switches
LEAST_SKILL = 0.5  # below it, the features miss what the user's individuals mean
# Gaussian processes pick this share of the first rows of a table, each the best of so many drawn
# and of the neighbours of the best few.
FORECAST_SHARE, DRAWN_ROWS, BEST_ROWS = 0.95, 3000, 20
# After so many walks that find nothing new, they start anywhere; and then a random design is taken.
TRIES_AMONG_BREEDERS, TRIES = 8, 60


class RowPlanner(Rounds):
    """Each move competes with walks of each length."""

    memory: RowMemory

    def __init__(
        self,
        memory: RowMemory,
        rewards: Rewards,
        users: UserOperators,
        moves: dict[str, Move],
        screen: bool,
        sample: list[Array],
    ) -> None:
        super().__init__(users.evaluator, memory, rewards, sample)
        self.users, self.moves, memory.own_form = users, moves, own_operators_only(users.toolbox)
        self.forecast = Forecast(memory) if moves.pop("expected_gain", None) else None
        self.local = [name for name in moves if name not in (*users.aliases, "crossover")]
        ours = LONG_WALKS if memory.box.structured else SHORT_WALKS
        lengths = {name: SHORT_WALKS if parents_of(name) else ours for name in moves}
        arms = [(name, steps) for name in moves for steps in lengths[name] if screen or not steps]
        self.bandit = Bandit(arms, floor=UNIFORM_DRAWS)
        # The user's operators get a turn at once, since a short run might never draw them.
        self.untried = [(alias, 0) for alias in users.aliases]

    def _propose(self) -> Proposal | None:
        if proposal := self._from_sample() or self._repeat() or self._from_forecast():
            return proposal
        memory = self.memory
        for tries in range(TRIES if self.moves and len(memory.pool) else 0):
            start = memory.parents(1)[0] if tries < TRIES_AMONG_BREEDERS else memory.any_design()
            arm = self.untried.pop() if self.untried else self.bandit.draw(self.rng)
            if "switch" in self.moves and self.rng.random() < self._curiosity():
                arm = "switch", 0
            if arm[1] and memory.skill() < LEAST_SKILL and parents_of(arm[0]):
                arm = arm[0], 0
            if proposal := self._offer(start, *arm):
                return proposal
        return None

    def _from_forecast(self) -> Proposal | None:
        memory, forecast, table = self.memory, self.forecast, self.memory.box.rows
        too_large = memory.n > FORECAST_COLUMNS or memory.m > FORECAST_OBJECTIVES
        if not (forecast and table and len(memory.pool)) or too_large or self.sent >= FORECASTS:
            return None
        if self.rng.random() > FORECAST_SHARE:
            return None
        forecast.update(
            self.expected_front if len(memory.front.rows) else memory.front, memory.pending
        )
        x = self._unknown(table.sample(min(DRAWN_ROWS, len(table.x)), self.rng))
        if len(x) and len(table.x) > DRAWN_ROWS:
            x = x[forecast.score(memory.locate(x)).argsort()[-BEST_ROWS:]]
            x = self._unknown(np.vstack([x, table.neighbours(x.repeat(8, axis=0), self.rng)]))
        if not len(x):
            return None
        best = self.evaluator.place(x[forecast.score(memory.locate(x)).argmax()])
        expected = forecast.predict(memory.locate(best))
        return (
            None if self._is_known(best) else Proposal(best, "expected_gain", None, True, *expected)
        )

    def _random_designs(self) -> Array:
        if not self.memory.own_form:
            return super()._random_designs()
        return self.users.lineage.remember(new_individuals(self.users.toolbox, NEIGHBOURS))

    def _unknown(self, x: Array) -> Array:
        return x[[not self._is_known(row) for row in x]]

    def _curiosity(self) -> float:
        """The share of blind switches, as no model can know of categories that are yet untried."""
        box = self.memory.box
        return float(CURIOSITY / (1 + self.sent / box.axis_cells[box.axis_categorical].sum()))

    def _observe(self, proposal: Proposal, row: int, gain: float) -> None:
        self._pay(proposal.target, self.rewards.enter(proposal.operator, gain, typical=True))

    def charge(self, alias: str, gain: float) -> float:
        reward = super().charge(alias, gain)
        for arm in self.bandit.arms:
            if arm[0] == alias:
                self._pay(arm, reward)
        return reward

    def _pay(self, arm: tuple[str, int] | None, reward: float) -> None:
        if arm:
            self.bandit.pay(arm, reward**REWARD_POWER, max(BANDIT_MEMORY, self.sent / 10))

    def _offer(self, start: Array, name: str, steps: int) -> Proposal | None:
        lineage = self.users.lineage
        size, proposal = lineage.size, self._walk(start, name, steps)
        if name not in self.users.spenders:
            lineage.forget(size, proposal.x[None] if proposal else self.evaluator.pending)
        if proposal and not parents_of(name):
            proposal = proposal._replace(x=self.evaluator.place(proposal.x))
        return None if proposal is None or self._is_known(proposal.x) else proposal

    def _walk(self, here: Array, name: str, steps: int) -> Proposal | None:
        """The first step is the named move's. The user's go on alone, and ours take turns."""
        memory, move, best = self.memory, name, None
        for _ in range(steps or BLIND_TRIES):
            x = self._unknown(self._neighbours(move, here, NEIGHBOURS if steps else 1))
            # A walk would multiply the cost of an operator that evaluates.
            if name in self.users.spenders or (len(x) and not steps):
                return Proposal(x[0], name, (name, steps)) if len(x) else None
            if len(x):
                merits, f = memory.merits(x, self.expected_front.f.T)
                if best is None or merits.max() > best.expected_gain:
                    here = x[i := merits.argmax()]
                    best = Proposal(here, name, (name, steps), True, f[i], merits[i])
                elif self.rng.random() < GIVING_UP:
                    break
            if steps and self.local and not parents_of(name):
                move = self.local[self.rng.integers(len(self.local))]
        return best

    def _neighbours(self, move: str, here: Array, count: int) -> Array:
        memory, users = self.memory, self.users
        if not parents_of(move):
            return memory.box.snap(self.moves[move](memory, np.tile(here, (count, 1))))

        def parents() -> list[Any]:
            # Any breeder may be the mate, as the best alone would soon be too much alike.
            mates = memory.archive.take(self.rng.choice(memory.breeders(), parents_of(move) - 1))
            return users.lineage.at(np.vstack([here, mates.x]))

        return users.lineage.remember(users.children(move, count, parents), repaired=True)
