"""Chooses designs by walks from good ones, each step the neighbour that a model likes best."""

import numpy as np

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
from deap_moo.algorithms.shared.toolboxes import own_operators_only
from deap_moo.basics.arrays import Array

# The numbers below are tuned, not derived.
# The most steps of a walk, for our moves and for the user's slower ones. With 0 it is one blind
# step, which wins where the model misleads.
STEPS, USERS_STEPS = (0, 2, 10), (0, 1, 4)
NEIGHBOURS = 80
TRIES = 20  # of walks that find nothing new, before a random design is taken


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
        self.local = [name for name in moves if name not in (*users.aliases, "crossover")]
        lengths = {name: USERS_STEPS if parents_of(name) else STEPS for name in moves}
        arms = [(name, steps) for name in moves for steps in lengths[name] if screen or not steps]
        self.bandit = Bandit(arms, floor=UNIFORM_DRAWS)
        # The user's operators get a turn at once, since a short run might never draw them.
        self.untried = [(alias, 0) for alias in users.aliases]
        self._spenders: dict[str, tuple[str, int]] = {}

    def _propose(self) -> Proposal | None:
        if proposal := self._from_sample() or self._repeat():
            return proposal
        for _ in range(TRIES if self.moves and len(self.memory.pool) else 0):
            arm = self.untried.pop() if self.untried else self.bandit.draw(self.rng)
            # Screening would multiply the cost of an operator that evaluates.
            arm = (arm[0], 0) if arm[0] in self._spenders else arm
            if proposal := self._walk(*arm):
                return proposal
        return None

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

    def _walk(self, name: str, steps: int) -> Proposal | None:
        """The first step is the named move's. The user's go on alone, and ours take turns."""
        memory, move, best, merit, expected = self.memory, name, None, -np.inf, None
        here = memory.parents(1)[0]
        for _ in range(steps or 1):
            x = self._neighbours(move, here, NEIGHBOURS if steps else 1)
            x = x[[not self._is_known(row) for row in x]]
            if len(x) and not steps:
                best = x[0]
            elif len(x):
                merits, f = memory.merits(x, self.expected_front.f.T)
                if merits[i := merits.argmax()] > merit:
                    here = best = x[i]
                    merit, expected = merits[i], f[i]
                elif len(self.local) < 2 or self.rng.random() < 0.5:
                    break
            if self.local and not parents_of(name):
                move = self.local[self.rng.integers(len(self.local))]
            if name in self.users.paid.values():
                self._spenders[name] = name, 0
                break
        if best is None or self._is_known(
            x := self.evaluator.place(best, repaired=bool(parents_of(name)))
        ):
            return None
        return Proposal(x, name, (name, steps), bool(steps), expected, merit)

    def _neighbours(self, move: str, here: Array, count: int) -> Array:
        memory, users = self.memory, self.users
        if not parents_of(move):
            return memory.box.snap(self.moves[move](memory, np.tile(here, (count, 1))))

        def parents() -> list:
            return users.lineage.at(np.vstack([here, memory.parents(parents_of(move) - 1)]))

        return users.lineage.remember(users.children(move, count, parents), repaired=True)
