"""What the parts of `auto` share: the state of the run, and the protocol that each follows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from deap_moo.algorithms.auto.steering import Steering
from deap_moo.algorithms.shared.lineage import Lineage
from deap_moo.basics.arrays import Array

# So many evaluations per variable are spent as if the run ended there, whatever its budget. Then
# the horizon, which the run paces itself by, recedes with this power of the evaluations (tuned).
OPENING, HORIZON_POWER = 20, 2.5
# Descents and far leaps pay less among many variables. Shares are given for so few and so many.
FEW_AND_MANY = (8, 20)


class Proposal(NamedTuple):
    x: Array  # in the user's units
    part: Part
    name: str  # of its columns in the logbook
    target: Any = None  # the gap that it aims at
    expected_f: Array | None = None
    expected_gain: float = 0.0
    corrections: int = 0


class Outcome(NamedTuple):
    proposal: Proposal
    row: int
    gain: float
    reward: float


class Part:
    """One source of designs.

    The scheduler offers an evaluation to each part that `applies`, in order, with the chance of
    its `share`. If none takes it, one of those that compete is drawn: by its share if it has
    one, or else by its recent rewards.
    """

    name, competes = "sample", False
    untried = False  # the user's parts get a turn at once, since a short run might never draw them

    def __init__(self, state: State) -> None:
        self.state, self.memory, self.rng = state, state.memory, state.rng

    def share(self) -> float:
        return 0.0 if self.competes else 1.0

    def applies(self) -> bool:
        return True

    def propose(self) -> Proposal | None:
        raise NotImplementedError

    def observe(self, outcome: Outcome) -> None:
        """Learn from an evaluation, whichever part proposed it."""

    def if_new(self, x: Array, *details: Any) -> Proposal | None:
        return Proposal(x, self, self.name, *details) if self.state.is_new(x) else None


class State:
    """What has been evaluated, what is still out, and how far the run has come."""

    def __init__(self, memory: Steering, lineage: Lineage) -> None:
        self.memory, self.lineage, self.evaluator = memory, lineage, lineage.evaluator
        self.rng, self.n_variables = memory.rng, len(memory.box.axes)
        self.opening = OPENING * self.n_variables
        self.out: dict[bytes, list[Proposal]] = {}  # proposed, and not yet learnt from
        self.pending: set[bytes] = set()  # with the evaluator
        self.expected_front = memory.front
        self.refusals = 0  # by the parts that were drawn for the present evaluation
        self.pace(0)

    def best(self) -> list[Any]:
        """Copies of the front's individuals, or of the least violating one."""
        return self.lineage.individuals(self.memory.archive.take(self.memory.elite))

    def pace(self, planned: int) -> None:
        """Set the horizon, and the share of it that is spent."""
        self.sent = self.evaluator.nevals + len(self.pending) + planned
        horizon = self.opening * max(self.sent / self.opening, 1.0) ** HORIZON_POWER
        self.horizon = min(horizon, self.evaluator.budget)
        self.spent = self.sent / self.horizon

    def by_size(self, few_and_many: tuple[float, float]) -> float:
        return float(np.interp(self.n_variables, FEW_AND_MANY, few_and_many))

    def place(self, u: Array) -> Array:
        """The design that would be evaluated for a point of the cube."""
        return self.evaluator.place(self.memory.box.from_unit(u))

    def likely_new(self, u: Array) -> Iterator[int]:
        """The first index, then those of new designs, since placing each in turn is slow."""
        yield 0
        yield from (i for i, x in enumerate(self.memory.box.from_unit(u)) if i and self.is_new(x))

    def n_known(self) -> int:
        archive = self.memory.archive
        return archive.n_designs + sum(key not in archive.row_of for key in self.out)

    def is_known(self, x: Array) -> bool:
        key = x.tobytes()
        return key in self.memory.archive.row_of or key in self.out or key in self.pending

    def unknown(self, x: Array) -> Array:
        return x[[not self.is_known(row) for row in x]]

    def is_new(self, x: Array) -> bool:
        """Neither known nor a near-copy of a point that is out."""
        memory = self.memory
        crowded = len(memory.pending) and memory.crowded(memory.locate(x[None]))[0]
        return not (crowded or self.is_known(x))
