"""The user's own individuals, for methods that search with points rather than individuals."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
from deap import base

from deap_moo.algorithms.shared.toolboxes import makes_own_individuals, new_individuals
from deap_moo.basics.arrays import Array, point_keys
from deap_moo.evaluation.archive import Batch
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.evaluation.individuals import assign
from deap_moo.problem.individuals import individuals_at, overwrite, points_for

ANCESTORS = 200  # the latest individuals, among which a point without one finds its nearest


class Lineage:
    """Remembers individuals by their designs, so that attributes such as `strategy` are handed on.

    A point that no individual stood for takes the type and attributes of a near one that did.
    """

    def __init__(self, toolbox: base.Toolbox, evaluator: Evaluator) -> None:
        self.toolbox, self.evaluator = toolbox, evaluator
        self._known: dict[bytes, Any] = {}
        self._latest: list[Any] = []
        self._places = np.empty((0, evaluator.box.dimension))

    def remember(self, individuals: Sequence[Any], *, repaired: bool = False) -> Array:
        """Returns the designs that would be run for them."""
        x = self.evaluator.place(points_for(individuals, self.evaluator.problem), repaired=repaired)
        if self.evaluator.box.opaque:  # their JSON holds their attributes
            return x
        for key, individual in zip(point_keys(x), individuals):
            self._known.setdefault(key, individual)
        self._latest = [*self._latest, *individuals][-ANCESTORS:]
        self._places = np.vstack([self._places, self.evaluator.box.to_unit(x)])[-ANCESTORS:]
        return x

    @property
    def _store(self) -> dict[Any, Any]:
        return opaque.texts if (opaque := self.evaluator.box.opaque) else self._known

    @property
    def size(self) -> int:
        return len(self._store)

    def forget(self, since: int, but: Array) -> None:
        """Drop the latest individuals, which were mere candidates, unless they stand for `but`."""
        kept = but.ravel().tolist() if self.evaluator.box.opaque else point_keys(but)
        for key in list(islice(reversed(self._store), self.size - since)):
            if key not in kept:
                del self._store[key]

    def at(self, x: Array) -> list[Any]:
        """New individuals for these designs, whose fitness is yet to be set."""
        if self.evaluator.box.opaque:
            return individuals_at(x, self.evaluator.problem)
        if not self._latest and makes_own_individuals(self.toolbox):
            self.remember(new_individuals(self.toolbox, 1), repaired=True)
        if not self._latest:
            return individuals_at(x, self.evaluator.problem)
        made = []
        for key, row, u in zip(point_keys(x), x, self.evaluator.box.to_unit(x)):
            pattern = self._known.get(key)
            if pattern is None:
                pattern = self._latest[((self._places - u) ** 2).sum(axis=1).argmin()]
            made.append(overwrite(self.toolbox.clone(pattern), row))
        return made

    def individuals(self, batch: Batch) -> list[Any]:
        """Evaluated points as new individuals with their fitness."""
        made = self.at(batch.x)
        assign(made, batch, self.evaluator)
        return made
