"""Fills each round with the proposals of the parts, and tells them what came of those."""

import copy

import numpy as np

from deap_moo.algorithms.auto.state import Outcome, Part, Proposal, State
from deap_moo.algorithms.auto.worth import REWARD_POWER, Bandit, Rewards
from deap_moo.algorithms.shared.first_sample import round_spacing
from deap_moo.basics.arrays import point_keys

# The numbers below are tuned on the problems of scripts/contest.py, not derived.
BANDIT_MEMORY = 120  # tries, or a tenth of the run if that is more
SPACED_ROUNDS = 4  # after these and the opening, points that are out together may draw nearer


class Scheduler:
    """If so many `draws` of the competing `parts` give nothing, the `last_resorts` are asked."""

    def __init__(
        self, state: State, parts: list[Part], last_resorts: list[Part], draws: int, log: Rewards
    ) -> None:
        self.state, self.parts, self.last_resorts = state, parts, last_resorts
        self.bandit = Bandit(part for part in parts if part.competes)
        self.draws, self.rewards = draws, log

    def plan(self, count: int) -> list[Proposal]:
        """`count` new and distinct points, or fewer if no more exist. Noise allows repeats."""
        state, memory, pending = self.state, self.state.memory, self.state.evaluator.pending
        state.pending, memory.pending = set(point_keys(pending)), memory.locate(pending)
        size = count + len(pending)
        early = max(state.opening, SPACED_ROUNDS * size)
        memory.spacing = round_spacing(size) * (early / max(state.evaluator.nevals, early)) ** 2
        state.expected_front = copy.copy(memory.front)
        for waiting in state.out.values():
            self._expect(waiting[0])
        proposals: list[Proposal] = []
        while len(proposals) < count:
            state.pace(len(proposals))
            if not (proposal := self._by_share() or self._by_worth() or self._last_resort()):
                break
            proposals.append(proposal)
            state.out.setdefault(proposal.x.tobytes(), []).append(proposal)
            if len(proposals) < count:
                self._expect(proposal)
                memory.pending = np.vstack([memory.pending, memory.locate(proposal.x[None])])
        return proposals

    def _has_turn(self, part: Part, share: float) -> bool:
        return share > 0 and part.applies() and (share == 1 or self.state.rng.random() < share)

    def _by_share(self) -> Proposal | None:
        self.state.refusals = 0
        for part in self.parts:
            if self._has_turn(part, part.untried if part.competes else part.share()):
                part.untried = False
                if proposal := part.propose():
                    return proposal
        return None

    def _by_worth(self) -> Proposal | None:
        arms = self.bandit.arms
        able = np.array([part.applies() for part in arms])
        for _ in range(self.draws * able.any()):
            favoured = (part for part in arms if self._has_turn(part, part.share()))
            part = next(favoured, None) or self.bandit.draw(self.state.rng, able)
            if proposal := part.propose():
                return proposal
            self.bandit.pay(part, 0.0, BANDIT_MEMORY)
            self.state.refusals += 1
        return None

    def _last_resort(self) -> Proposal | None:
        return next(filter(None, (part.propose() for part in self.last_resorts)), None)

    def _expect(self, proposal: Proposal) -> None:
        """Take the predicted values of a point that is out as true, so that others avoid it."""
        f, front = proposal.expected_f, self.state.expected_front
        if f is not None and proposal.expected_gain > 0 and not front.covers(f):
            front.add(f, -1)

    def learn(self, key: bytes, row: int, gain: float) -> None:
        """Pay the part that asked for the point with this key, if one did."""
        if not (waiting := self.state.out.get(key)):
            return
        proposal = waiting.pop(0)
        if not waiting:
            del self.state.out[key]
        outcome = Outcome(proposal, row, gain, self.rewards.enter(proposal.name, gain))
        if proposal.part.competes:
            self._pay(proposal.part, outcome.reward)
        for part in self.parts:
            part.observe(outcome)

    def charge(self, name: str, gain: float) -> None:
        """Count an evaluation that a user's operator has made itself."""
        reward = self.rewards.enter(name, gain)
        for part in self.bandit.arms:
            if part.name == name:
                self._pay(part, reward)

    def _pay(self, part: Part, reward: float) -> None:
        self.bandit.pay(part, reward**REWARD_POWER, max(BANDIT_MEMORY, self.state.sent / 10))
