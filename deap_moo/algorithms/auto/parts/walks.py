"""Chooses designs by walks from good ones, each step the neighbour that a model likes best."""

from collections.abc import Callable

import numpy as np

from deap_moo.algorithms.auto.row_memory import RowMemory
from deap_moo.algorithms.auto.state import Part, Proposal, State
from deap_moo.basics.arrays import Array

# The numbers below are tuned, not derived.
# The most steps of a walk: long ones for our quick moves among orders and subsets. With 0 it is
# one blind step, which wins where the model misleads.
LONG_WALKS, SHORT_WALKS = (0, 12), (0, 1, 4)
NEIGHBOURS = 80
BLIND_TRIES = 8  # or else a mutation that often changes nothing would lose its turns
GIVING_UP = 0.5  # the chance that a walk ends at a step that finds nothing better
CURIOSITY = 0.4  # the first share of blind switches
TRIES_AMONG_BREEDERS = 8  # after so many walks that find nothing new, they start anywhere


class Walk(Part):
    """Each move competes with walks of each length. After its step, the `moves` take turns."""

    competes = True
    memory: RowMemory

    def __init__(
        self, state: State, name: str, steps: int, moves: dict[str, Callable[..., Array]]
    ) -> None:
        super().__init__(state)
        self.name, self.steps, self.moves = name, steps, moves
        self.local = [other for other in moves if other != "crossover"]

    def share(self) -> float:
        """That of blind switches, as no model can know of categories that are yet untried."""
        if self.name != "switch" or self.steps:
            return 0.0
        box = self.memory.box
        return float(CURIOSITY / (1 + self.state.sent / box.axis_cells[box.axis_categorical].sum()))

    def applies(self) -> bool:
        return len(self.memory.pool) > 0

    def propose(self) -> Proposal | None:
        best = self.walk()
        return best and self.if_new(self.state.evaluator.place(best.x), *best[3:])

    def walk(self) -> Proposal | None:
        memory, move, best = self.memory, self.name, None
        stuck = self.state.refusals >= TRIES_AMONG_BREEDERS
        here = memory.any_design() if stuck else memory.parents(1)[0]
        if self.steps:
            memory.skill()  # tunes the model when that is due
        for _ in range(self.steps or BLIND_TRIES):
            x = self.state.unknown(self.neighbours(move, here, NEIGHBOURS if self.steps else 1))
            if self.is_dear() or (len(x) and not self.steps):
                return Proposal(x[0], self, self.name) if len(x) else None
            if len(x):
                merits, f = memory.merits(x, self.state.expected_front.f.T)
                if best is None or merits.max() > best.expected_gain:
                    here = x[i := merits.argmax()]
                    best = Proposal(here, self, self.name, None, f[i], merits[i])
                elif self.rng.random() < GIVING_UP:
                    break
            if self.steps and self.local:
                move = self.local[self.rng.integers(len(self.local))]
        return best

    def neighbours(self, move: str, here: Array, count: int) -> Array:
        return self.memory.box.snap(self.moves[move](self.memory, np.tile(here, (count, 1))))

    def is_dear(self) -> bool:
        """Whether a step costs evaluations, which a walk would multiply."""
        return False
