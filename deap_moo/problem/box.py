"""What a problem may be asked: the space of its variables, within its rules or table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array, Mask
from deap_moo.problem.catalogue import Candidates, Catalogue
from deap_moo.problem.rules.region import Region
from deap_moo.problem.rules.rule_set import Rule
from deap_moo.problem.space import Space
from deap_moo.problem.variables import Variable, range_variables

# A spreadsheet keeps 15 digits.
LOST_DIGITS = 1e-14


class Box(Space):
    """A `Space` whose every design keeps the rules, or is one of the rows in `candidates`.

    Those keep the rules already. With them or without rules, `region` is None.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        rules: Sequence[Rule] = (),
        catalogue: Catalogue | None = None,
    ) -> None:
        super().__init__(variables)
        self.rules, self.catalogue = tuple(rules), catalogue
        self.region = Region(Space(variables), rules) if rules and not catalogue else None
        self.rows = Candidates(Space(variables), catalogue) if catalogue else None
        self.candidates = catalogue.x if catalogue else None
        self.plain = self.plain and not (rules or catalogue)

    def __getstate__(self) -> dict[str, Any]:
        return {"variables": self.variables, "rules": self.rules, "catalogue": self.catalogue}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "variables" not in state:  # as the first release pickled it
            bounds = np.column_stack([state["low"], state["high"]])
            names = [f"x{i + 1}" for i in range(len(bounds))]
            state = {"variables": range_variables(names, bounds, state["integers"].tolist())}
        Box.__init__(self, **state)

    @cached_property
    def n_points(self) -> float:
        """How many designs there are at most."""
        if self.candidates is not None:
            return len(self.candidates)
        return min(super().n_points, self.region.n_points if self.region else math.inf)

    def snap(self, x: ArrayLike) -> Array:
        """The nearest design or designs that the function may see, as a new array.

        An allowed design stays, but for the last digits of what an equality ties.
        Under rules that are not linear, or with steps, the
        design is a near one and not always the nearest.
        """
        x = self.on_grid(x)
        allowed = self.rows or self.region
        return allowed.snap(x.reshape(-1, x.shape[-1])).reshape(x.shape) if allowed else x

    def allows(self, x: ArrayLike) -> Mask:
        """Which rows today's variables and rules allow, but for the rounding of typed numbers."""
        x = np.asarray(x, dtype=float)
        nearest = self.snap(x) if self.rows else self.on_grid(x)
        allowed = np.asarray(np.isclose(x, nearest, rtol=LOST_DIGITS, atol=0).all(axis=-1))
        if self.region is not None:
            allowed[allowed] = self.region.allows(nearest[allowed])
        return allowed

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Uniform random designs in the user's units."""
        if self.rows:
            return self.rows.sample(count, rng)
        x = super().sample(count, rng)
        return x if self.region is None else self.region.sample(x, rng)

    def spread(self, count: int, rng: np.random.Generator) -> Array:
        """Like `sample`, with one in each of `count` slices of every axis, or of the region."""
        if self.rows:
            return self.rows.spread(count, rng)
        x = self._drawn(latin_hypercube(count, len(self.axes), rng), rng)
        return x if self.region is None or not count else self.region.spread(x, rng)

    def features(self, x: Array) -> Array:
        features = super().features(x)
        return features[..., ~self.rows.naming] if self.rows else features

    def details(self, x: Array) -> dict[str, list[Any]]:
        """The cells of the candidates' further columns by heading, with None for other designs."""
        return self.rows.details(x) if self.rows else {}


def latin_hypercube(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Points in the unit cube, one in each of `count` slices of every axis."""
    slices = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    return (slices + rng.random((count, dimension))) / max(count, 1)
