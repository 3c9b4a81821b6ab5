"""The user's side of the toolbox: their operators on individuals, and parts of their own."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from deap_moo.algorithms.auto.parts.gap_target import GapTarget
from deap_moo.algorithms.auto.parts.moves import Move
from deap_moo.algorithms.auto.parts.upkeep import Ends
from deap_moo.algorithms.auto.parts.walks import Walk
from deap_moo.algorithms.auto.state import Outcome, Part, Proposal, State
from deap_moo.algorithms.shared.breeding import apply
from deap_moo.algorithms.shared.method import Run
from deap_moo.algorithms.shared.registrations import warn
from deap_moo.algorithms.shared.toolboxes import own_aliases
from deap_moo.basics.arrays import Array

PARENTS = {"mutate": 1, "mate": 2}  # by the first word of an alias
CANDIDATES = 10  # a user's operator works on one individual at a time, so it is asked for few
LEAST_SKILL = 0.5  # below it, the features miss what the user's individuals mean (tuned)


def is_part(alias: str, value: Any) -> bool:
    """Whether it is a class that can propose. A helper may well have such an alias, too."""
    return alias.startswith("part_") and hasattr(getattr(value, "func", value), "propose")


class UserOperators:
    """Calls the user's code, and notes the evaluations that it makes by itself."""

    def __init__(self, run: Run) -> None:
        self.toolbox, self.archive = run.toolbox, run.evaluator.archive
        own = own_aliases(run.toolbox)
        kinds = {alias: PARENTS.get(alias.partition("_")[0]) for alias in sorted(own)}
        self.parents = {one: n for one, n in kinds.items() if n and callable(own[one])}
        self.parents |= {alias: 0 for alias in kinds if is_part(alias, own[alias])}
        self.paid: dict[int, str] = {}  # the rows that an operator has evaluated itself
        self.spenders: set[str] = set()  # those that have ever done so

    @contextmanager
    def charging(self, alias: str) -> Iterator[None]:
        before = self.archive.size
        try:
            yield
        finally:
            self.paid.update(dict.fromkeys(range(before, self.archive.size), alias))
            self.spenders.update(self.paid.values())

    def children(self, alias: str, count: int, parents: Callable[[], list[Any]]) -> list[Any]:
        """About so many, but only those of one call if the operator spends evaluations."""
        children = list[Any]()
        while len(children) < min(count, 1 if alias in self.spenders else CANDIDATES):
            with self.charging(alias):
                children += apply(self.toolbox, alias, *parents())
        return children


class OwnMove(Move):
    """A `mate…` or `mutate…` on the cube. Its children are neither bred on nor moved."""

    def __init__(
        self, state: State, name: str, screened: bool, ends: Ends, users: UserOperators
    ) -> None:
        super().__init__(state, name, self.candidates, screened, ends)
        self.users, self.untried = users, not screened
        self._children: dict[bytes, Any] = {}  # the latest, by their places in the cube

    def applies(self) -> bool:
        return not (self.screened and self.name in self.users.spenders)

    def candidates(self, target: GapTarget) -> Array:
        def parents() -> list[Any]:
            rows = [self.rng.choice(target.gap.rows)]
            rows += [*target.other_rows()[: self.users.parents[self.name] - 1]]
            return self.state.lineage.individuals(self.memory.archive.take(rows))

        box, children = self.memory.box, self.users.children(self.name, target.count, parents)
        u = box.to_unit(box.snap(children))
        self._children = {point.tobytes(): child for point, child in zip(u, children)}
        return u

    def ranked(self, target: GapTarget, u: Array) -> tuple[Array, Array, Array]:
        return target.screen(u, self.state.expected_front)

    def place(self, u: Array) -> Array:
        if (child := self._children.get(u.tobytes())) is None:  # it was moved onto an equality
            return self.state.place(u)
        return self.state.lineage.remember([child], repaired=True)[0]

    def finished(self, best: Proposal) -> Proposal:
        return best


class OwnWalk(Walk):
    """A `mate…` or `mutate…` on rows. It takes every step of its walks."""

    def __init__(self, state: State, name: str, steps: int, users: UserOperators) -> None:
        super().__init__(state, name, steps, {})
        self.users, self.untried = users, not steps

    def applies(self) -> bool:
        return super().applies() and (not self.steps or self.memory.skill() >= LEAST_SKILL)

    def propose(self) -> Proposal | None:
        lineage = self.state.lineage
        size, best = lineage.size, self.walk()
        if not self.is_dear():
            lineage.forget(size, best.x[None] if best else self.state.evaluator.pending)
        return best

    def neighbours(self, move: str, here: Array, count: int) -> Array:
        memory, lineage = self.memory, self.state.lineage

        def parents() -> list[Any]:
            # Any breeder may be the mate, as the best alone would soon be too much alike.
            mates = self.rng.choice(memory.breeders(), self.users.parents[move] - 1)
            return lineage.at(np.vstack([here, memory.archive.take(mates).x]))

        return lineage.remember(self.users.children(move, count, parents), repaired=True)

    def is_dear(self) -> bool:
        return self.name in self.users.spenders


class OwnPart(Part):
    """A `part_…`: the same protocol, on individuals. Only its `propose` is required."""

    competes = untried = True

    def __init__(self, state: State, name: str, users: UserOperators) -> None:
        super().__init__(state)
        self.name, self.users = name, users
        self.own = getattr(users.toolbox, name)(state)

    def applies(self) -> bool:
        return len(self.memory.pool) > 0 and bool(getattr(self.own, "applies", lambda: True)())

    def propose(self) -> Proposal | None:
        with self.users.charging(self.name):
            child = self.own.propose()
        if child is None:
            return None
        box, lineage = self.memory.box, self.state.lineage
        if not box.opaque and not _is_row(child, len(box.low)):
            raise ValueError(
                f"toolbox.{self.name}: expected propose to return None or an individual of "
                f"{len(box.low)} finite numbers, got {child!r:.200}"
            )
        if box.opaque or hasattr(child, "fitness"):
            return self.if_new(lineage.remember([lineage.toolbox.clone(child)])[0])
        return self.if_new(self.state.evaluator.place(np.array(child, dtype=float)))

    def observe(self, outcome: Outcome) -> None:
        if outcome.proposal.part is self and hasattr(self.own, "observe"):
            (child,) = self.state.lineage.individuals(self.memory.archive.take([outcome.row]))
            with self.users.charging(self.name):
                self.own.observe(child, outcome.gain)


def _is_row(child: Any, width: int) -> bool:
    try:
        return np.shape(child) == (width,) and bool(np.isfinite(child).all())
    except (TypeError, ValueError):
        return False


def or_default(alias: str, own: Callable[..., Any], default: Callable[..., Any], n: int) -> Any:
    """The user's version of a part, unless its first call shows that only the name is the same."""
    chosen: list[Callable[..., Any]] = []

    def part(*arguments: Any) -> Any:
        if chosen:
            return chosen[0](*arguments)
        try:
            returned = own(*arguments)
            if not isinstance(returned, Generator) and np.shape(returned)[1:] != (n,):
                raise TypeError(f"it returned {returned!r:.80}")
        except Exception as error:
            warn(
                f"toolbox.{alias} is not used, as auto has a part of that name which is called "
                f"otherwise ({error!r:.150}); register an operator on individuals as 'mate' or "
                "'mutate'"
            )
            chosen.append(default)
            return default(*arguments)
        chosen.append(own)
        return returned

    return part
