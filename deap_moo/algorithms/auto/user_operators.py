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
from deap_moo.basics.arrays import Array

CANDIDATES = 10  # a user's operator works on one individual at a time, so it is asked for few


class UserOperators:
    """Lets the user's `mate` and `mutate` serve as moves, on individuals of the user's type."""

    def __init__(self, run: Run) -> None:
        self.toolbox, self.evaluator = run.toolbox, run.evaluator
        self.lineage = Lineage(run.toolbox, run.evaluator)
        self._children: dict[bytes, Any] = {}  # the latest, by their places in the cube

    def move(self, alias: str, target: GapTarget) -> Array:
        """Children of `mate` or `mutate`, as candidates for a gap."""
        box = self.evaluator.box
        children: list[Any] = []
        while len(children) < min(target.count, CANDIDATES):
            rows = [target.rng.choice(target.gap.rows)]
            if alias == "mate":
                rows.append(target.other_rows()[0])
            parents = self.lineage.individuals(self.evaluator.archive.take(rows))
            children += apply(self.toolbox, alias, *parents)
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
