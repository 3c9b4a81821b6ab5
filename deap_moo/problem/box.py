"""What a problem may be asked: the space of its variables, within its rules."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array, Mask
from deap_moo.problem.rules.region import Region
from deap_moo.problem.rules.rule_set import Rule
from deap_moo.problem.space import Space
from deap_moo.problem.variables import Variable, range_variables

# A spreadsheet keeps 15 digits.
LOST_DIGITS = 1e-14


class Box(Space):
    """A `Space` whose every design keeps the rules. Without rules, `region` is None."""

    def __init__(self, variables: Mapping[str, Variable], rules: Sequence[Rule] = ()) -> None:
        super().__init__(variables)
        self.rules = tuple(rules)
        self.region = Region(Space(variables), self.rules) if self.rules else None
        self.plain = self.plain and not self.rules

    def __getstate__(self) -> dict[str, Any]:
        return {"variables": self.variables, "rules": self.rules}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "variables" not in state:  # as the first release pickled it
            bounds = np.column_stack([state["low"], state["high"]])
            names = [f"x{i + 1}" for i in range(len(bounds))]
            state = {"variables": range_variables(names, bounds, state["integers"].tolist())}
        Box.__init__(self, **state)

    @cached_property
    def n_points(self) -> float:
        """How many designs there are at most."""
        return min(super().n_points, self.region.n_points if self.region else math.inf)

    def snap(self, x: ArrayLike) -> Array:
        """The nearest design or designs that the function may see, as a new array.

        An allowed design stays, but for the last digits of what an equality ties.
        Under rules that are not linear, or with steps, the
        design is a near one and not always the nearest.
        """
        x = self.on_grid(x)
        if self.region is None:
            return x
        return self.region.snap(x.reshape(-1, x.shape[-1])).reshape(x.shape)

    def allows(self, x: ArrayLike) -> Mask:
        """Which rows today's variables and rules allow, but for the rounding of typed numbers."""
        x = np.asarray(x, dtype=float)
        nearest = self.on_grid(x)
        allowed = np.asarray(np.isclose(x, nearest, rtol=LOST_DIGITS, atol=0).all(axis=-1))
        if self.region is not None:
            allowed[allowed] = self.region.allows(nearest[allowed])
        return allowed

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Uniform random designs in the user's units."""
        x = super().sample(count, rng)
        return x if self.region is None else self.region.sample(x, rng)

    def spread(self, count: int, rng: np.random.Generator) -> Array:
        """Like `sample`, with one in each of `count` slices of every axis, or of the region."""
        x = self._drawn(latin_hypercube(count, len(self.axes), rng), rng)
        return x if self.region is None or not count else self.region.spread(x, rng)


def latin_hypercube(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Points in the unit cube, one in each of `count` slices of every axis."""
    slices = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    return (slices + rng.random((count, dimension))) / max(count, 1)
