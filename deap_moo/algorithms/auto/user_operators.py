"""The user's side of the toolbox: their individuals, their operators, and parts of their own."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from deap_moo.algorithms.auto.gap_target import GapTarget
from deap_moo.algorithms.shared.breeding import apply
from deap_moo.algorithms.shared.lineage import Lineage
from deap_moo.algorithms.shared.method import Run
from deap_moo.algorithms.shared.registrations import warn
from deap_moo.algorithms.shared.toolboxes import own_aliases
from deap_moo.basics.arrays import Array

CANDIDATES = 10  # a user's operator works on one individual at a time, so it is asked for few


def parents_of(alias: str) -> int:
    """How many the user's operator takes, or 0 if the alias names none."""
    return {"mutate": 1, "mate": 2}.get(alias.partition("_")[0], 0)


class UserOperators:
    """Lets the user's `mate…` and `mutate…` serve as moves, on individuals of the user's type."""

    def __init__(self, run: Run) -> None:
        self.toolbox, self.evaluator = run.toolbox, run.evaluator
        self.lineage = Lineage(run.toolbox, run.evaluator)
        own = own_aliases(run.toolbox)
        self.aliases = sorted(alias for alias in own if parents_of(alias) and callable(own[alias]))
        self.paid: dict[int, str] = {}  # the rows that an operator has evaluated itself
        self.spenders: set[str] = set()  # those that have ever done so
        self._children: dict[bytes, Any] = {}  # the latest, by their places in the cube

    def children(self, alias: str, count: int, parents: Callable[[], list[Any]]) -> list[Any]:
        """About so many, but only those of one call if the operator spends evaluations."""
        archive, children = self.evaluator.archive, list[Any]()
        before = archive.size
        try:
            while len(children) < min(count, 1 if alias in self.spenders else CANDIDATES):
                children += apply(self.toolbox, alias, *parents())
                if archive.size > before:
                    self.spenders.add(alias)
        finally:
            self.paid.update(dict.fromkeys(range(before, archive.size), alias))
        return children

    def move(self, alias: str, target: GapTarget) -> Array:
        """Children as candidates for a gap."""

        def parents() -> list[Any]:
            rows = [target.rng.choice(target.gap.rows)]
            if parents_of(alias) > 1:
                rows.append(target.other_rows()[0])
            return self.lineage.individuals(self.evaluator.archive.take(rows))

        box, children = self.evaluator.box, self.children(alias, target.count, parents)
        u = box.to_unit(box.snap(children))
        self._children = {point.tobytes(): child for point, child in zip(u, children)}
        return u

    def place(self, u: Array) -> Array:
        """The design for a point of the cube. A child stands as it is, since it is repaired."""
        child = self._children.get(u.tobytes())
        if child is None:
            return self.evaluator.place(self.evaluator.box.from_unit(u))
        return self.lineage.remember([child], repaired=True)[0]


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
