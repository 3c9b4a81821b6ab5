"""LGP's two phases, as published and as improved."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from deap import base

from deap_moo.algorithms.shared.breeding import apply
from deap_moo.algorithms.shared.generations import Recorder, generations
from deap_moo.algorithms.shared.population import PopulationSearch
from deap_moo.basics.arrays import Array
from deap_moo.evaluation.archive import Batch
from deap_moo.numerics.lgp import leaders, neighbours, room
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.ranking import crowding
from deap_moo.problem.individuals import overwrite
from deap_moo.tools.fitnesses import read_fitnesses
from deap_moo.tools.line_search import (
    ITERATIONS,
    LineSearch,
    PaperLineSearch,
    PowerSum,
    extent,
    polish,
)

PAPER_FRONT = 100
# After so many repeats in a row, the paper's fixed step has nowhere left to go.
TRIES_PER_STEP, MOST_REPEATS = 8, 1_900

# The rest is tuned.
WORKING_FRONT = 600
# The most of the budget for the first polish, all the ends, and any later polish.
FIRST_SHARE, ENDS_SHARE, POLISH_SHARE = 0.4, 0.3, 0.06
# A polish pays if it beats a member in every objective, or every member in some objective, by
# these shares of the front's extent.
CLOSER, FURTHER = 2e-3, 0.05
POLISHING_PACE, EXPLORING_PACE = 3.0, 10.0
ANOTHER_STEP, MOST_STEPS = 0.5, 8


class Search(PopulationSearch, ABC):
    """The population is the front found so far; `f` and `violation` are its values."""

    default_size: int

    def __init__(
        self,
        population: list[Any],
        toolbox: base.Toolbox,
        record: Recorder,
        size: int | None,
        batch: int,
    ) -> None:
        super().__init__(population, toolbox, record)
        self.size, self.batch = size or self.default_size, batch
        starts = self.evaluate(list(population))
        self._start_from(starts)
        self.log(starts, phase="start", front=len(population))
        self.starts = self.evaluator(np.array(starts, dtype=float), repaired=True)
        self.scale = extent(self.starts.f)

    @abstractmethod
    def converge(self, restarts: int) -> None:
        """Reach the front."""

    @abstractmethod
    def spread(self, ngen: int | None) -> str | None:
        """Step along it. Returns the reason if it stops early."""

    @abstractmethod
    def _mutant(self, parent: Any) -> Any:
        """One step from a member."""

    def _start_from(self, members: list[Any]) -> None:
        self.f, self.violation = (values[:0] for values in read_fitnesses(members))
        self.population.clear()
        self._admit(members)

    def _line_search(self, search: LineSearch, restarts: int) -> Batch:
        for _ in range(restarts):
            search.restart()
            self._found(search.best(), "converge")
        return search.best()

    def _generation(self, count: int) -> int:
        """Take about `count` steps, and return their number."""
        toolbox, population = self.toolbox, self.population
        can_pair = hasattr(toolbox, "mate") and len(population) > 1
        pairs = (count + 1) // 3 if can_pair else 0
        parents = self._select(count - pairs)
        children = []
        if pairs:
            position = {id(member): i for i, member in enumerate(population)}
            rows = np.array([position.get(id(parent), 0) for parent in parents[:pairs]])
            for parent, row in zip(parents, neighbours(self.f, rows, generator()).tolist()):
                children += apply(toolbox, "mate", *map(toolbox.clone, (parent, population[row])))
        children += [self._mutant(parent) for parent in parents[pairs:]]
        children = self.evaluate(children, repaired=True)
        self._admit(children)
        self.log(children, phase="spread", front=len(population))
        return len(children)

    def _is_known(self, child: Any) -> bool:
        return np.array(child, dtype=float).tobytes() in self.evaluator.archive.row_of

    def _select(self, count: int) -> list[Any]:
        parents: list[Any] = []
        # A selector that picks without replacement gives no more than the front holds.
        while len(parents) < count:
            chosen = self.toolbox.select(self.population, count - len(parents))
            if not len(chosen):
                raise ValueError("toolbox.select: expected at least one individual, got none")
            parents += chosen
        return parents[:count]

    def _found(self, point: Batch, phase: str) -> None:
        individuals = self.individuals(point)
        self._admit(individuals)
        self.log(individuals, phase=phase, front=len(self.population))

    def _admit(self, newcomers: list[Any]) -> None:
        """Step 4: refuse the dominated and the equal, and drop the members that are now beaten."""
        f, violation = read_fitnesses(newcomers)
        f, violation = np.vstack([self.f, f]), np.append(self.violation, violation)
        kept = leaders(f, violation)
        if len(kept) > self.size:
            kept = np.sort(kept[np.argsort(-crowding(f[kept]), kind="stable")[: self.size]])
        everyone = self.population + newcomers
        self.population[:] = [everyone[i] for i in kept.tolist()]
        self.f, self.violation = f[kept], violation[kept]


class PaperSearch(Search):
    """Fixed steps from one solution, until the front has the size asked for."""

    default_size = PAPER_FRONT
    _repeats, _exhausted = 0, False

    def converge(self, restarts: int) -> None:
        best = self._line_search(PaperLineSearch(self.view, self.starts, self.batch), restarts)
        # Step 1: the spreading starts from one solution, or near-twins would fill the front.
        self._start_from(self.individuals(best))

    def spread(self, ngen: int | None) -> str | None:
        for _ in generations(ngen, self.evaluator):
            if len(self.population) >= self.size and not self.violation.any():
                return f"the front has the {self.size:,} points asked for (pop_size)"
            # The paper has no crossover, but one of the user's needs room for its two children.
            self._generation(max(self.batch, 2 if hasattr(self.toolbox, "mate") else 1))
        return None

    def _mutant(self, parent: Any) -> Any:
        toolbox, box = self.toolbox, self.evaluator.box
        (child,) = apply(toolbox, "mutate", toolbox.clone(parent))
        known = self._is_known(child)
        self._repeats = self._repeats + 1 if known else 0
        steps = len(self.population) * box.dimension
        self._exhausted |= self._repeats >= min(TRIES_PER_STEP * steps, MOST_REPEATS)
        if known and self._exhausted:
            # Step 3.1 allows a random share of the step, which always leads somewhere new.
            x = np.array(child, dtype=float)
            share = np.where([kind.ordered for kind in box.kinds], random.random(), 0)
            overwrite(child, self.evaluator.place(x + share * (np.array(parent) - x)))
        return child


@dataclass
class _Pace:
    """Spaces out an errand: `least` spreading steps for each evaluation that it costs while it
    pays, and ever more while it does not."""

    least: float
    idle: float = 1.0
    due: float = 0.0

    def note(self, paid: bool, steps: int, cost: int) -> None:
        self.idle = max(self.idle / 2, 1.0) if paid else 1.3 * self.idle
        self.due = steps + self.least * self.idle * max(cost, 10)


class PolishedSearch(Search):
    """The default: gradients polish the first point, the ends, and now and then a member."""

    default_size = WORKING_FRONT

    def converge(self, restarts: int) -> None:
        best = self._line_search(LineSearch(self.view, self.starts, self.batch), restarts)
        reached = self._polish(best.x[0], FIRST_SHARE) or best
        for objective in range(len(self.scale)):
            self._polish(reached.x[0], ENDS_SHARE / len(self.scale), objective)

    def spread(self, ngen: int | None) -> str | None:
        tried, polishing, exploring = 0, _Pace(POLISHING_PACE), _Pace(EXPLORING_PACE)
        for _ in generations(ngen, self.evaluator):
            # A generation grows with the front, which keeps the time linear.
            tried += self._generation(max(self.batch, 4, len(self.population) // 6))
            if not np.isfinite(self.f).all():
                continue
            for pace, errand in ((polishing, self._polish_a_member), (exploring, self._explore)):
                if tried >= pace.due:
                    self.scale, before = extent(self.f, self.scale), self.evaluator.nevals
                    pace.note(errand(), tried, self.evaluator.nevals - before)
        return None

    def _mutant(self, parent: Any) -> Any:
        toolbox = self.toolbox
        (child,) = apply(toolbox, "mutate", toolbox.clone(parent))
        for _ in range(MOST_STEPS - 1):
            # On a constraint, a step of one variable is nearly always infeasible or dominated.
            another = self.evaluator.problem.n_constraints and random.random() < ANOTHER_STEP
            if not (another or self._is_known(child)):
                break
            (child,) = apply(toolbox, "mutate", child)
        return child

    def _polish_a_member(self) -> bool:
        """Polish one from a sparse part of the front, and say whether that gained anything."""
        row = generator().choice(len(self.f), p=room(self.f))
        ends = np.flatnonzero(self.f.argmin(axis=0) == row)
        objective = int(generator().choice(ends)) if len(ends) else None
        x = np.array(self.population[row], dtype=float)
        return self._pays(partial(self._polish, x, POLISH_SHARE, objective))

    def _explore(self) -> bool:
        """Polish a good random point, in case the front so far is only a local one."""
        rng = generator()
        sample = self.evaluator(self.evaluator.box.sample(ITERATIONS, rng))
        scale = extent(sample.f) * rng.uniform(0.05, 1.0, len(self.scale)) ** 2
        x = sample.x[PowerSum(scale, 1).best(sample)]
        return self._pays(partial(self._polish, x, POLISH_SHARE))

    def _pays(self, descent: Callable[[], Batch | None]) -> bool:
        """Whether the descent ends clearly beyond the front as it was."""
        f, violation = self.f, self.violation[0]
        found = descent()
        if found is None:
            return False
        lead = (f - found.f) / self.scale
        return bool(violation > 0 or lead.min(1).max() > CLOSER or lead.max(1).min() > FURTHER)

    def _polish(self, x: Array, share: float, objective: int | None = None) -> Batch | None:
        left = self.evaluator.remaining
        if left == math.inf:  # without a budget, size it as for a generous one
            left = 1_000 * self.evaluator.box.dimension
        found = polish(self.view, x, self.scale, share * left, objective)
        if found is not None:
            self._found(found, "polish")
        return found
