"""Some of a list of items. Each item's column holds 1 if it is among them, and 0 if not."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from deap_moo.basics.arrays import Array, Mask
from deap_moo.basics.checks import whole_number
from deap_moo.problem.variables.items import OfItems, folded
from deap_moo.problem.variables.ranges import Integer


@dataclass(frozen=True, repr=False, eq=False)
class Subset(OfItems):
    """From `min` to `max` of `items`, as a tuple in their listed order.

    Another variable's ``when={"parts": ["a"]}`` holds if the subset `parts` has "a". `unit` and
    `when` are as for `Real`.
    """

    items: Any
    min: int = 0
    max: Any = None
    _: KW_ONLY
    unit: str = ""
    when: Any = ()

    def __post_init__(self) -> None:
        self._read_items()
        count = len(self.items)
        least = whole_number("Subset: min", self.min, 0, count)
        most = count if self.max is None else whole_number("Subset: max", self.max, least)
        self._store(min=least, max=min(most, count))

    @cached_property
    def scalars(self) -> Sequence[Any]:
        return (Integer(int(self.min == len(self.items)), int(self.max > 0)),) * len(self.items)

    def count(self, fixed: int = 0, ones: Any = 0) -> float:
        sizes = range(max(self.min - ones, 0), min(self.max - ones, self.width - fixed) + 1)
        total = 0
        for size in sizes:
            if (total := total + math.comb(self.width - fixed, size)) > 1e300:
                return math.inf
        return float(total)

    def chosen(self, numbers: Sequence[float]) -> list[int]:
        return [i for i, number in enumerate(numbers) if number > 0.5]

    def encode(self, value: Any) -> Sequence[float]:
        found = set(self.indices(value))
        return [float(i in found) for i in range(self.width)]

    def to_json(self) -> dict[str, Any]:
        return {"subset": self._json_items, "min": self.min, "max": self.max}

    def fault(self, numbers: Sequence[float]) -> str | None:
        if self.min <= (size := len(self.chosen(numbers))) <= self.max:
            return None
        return f"expected {self.min} to {self.max} items, got {size}"

    def viable(self, begun: Array) -> Mask:
        size = begun.sum(axis=1)
        return (size <= self.max) & (size + self.width - begun.shape[1] >= self.min)

    def canonical(self, block: Array) -> Array:
        has = block > 0.5
        size = has.sum(axis=-1, keepdims=True)
        if ((size >= self.min) & (size <= self.max)).all():
            return has.astype(float)
        # Which items come or go depends on the row alone, yet favours none of them.
        primes = np.arange(1, self.width + 1) * 2654435761 % 1_000_003
        seed = (has * primes**2 % 999_983).sum(axis=-1, keepdims=True) % 999_983 + 1
        luck = (seed * primes % 1_000_003) ** 2 % 1_000_003 / 1_000_003
        return self._best(has + luck, size)

    def sample(self, count: int, rng: Generator) -> Array:
        """Every size is as likely as any other, as a front tends to run from few items to many."""
        size = rng.integers(self.min, self.max + 1, (count, 1))
        return self._best(rng.random((count, self.width)), size)

    def mate(self, a: Array, b: Array, rng: Generator) -> tuple[Array, Array]:
        """Both children have what both parents have, and share out the rest."""
        luck, common, rest = rng.random(a.shape), a * b, np.abs(a - b)
        size = (common + rest * (luck > 0.5)).sum(axis=1, keepdims=True)
        total = (a + b).sum(axis=1, keepdims=True)
        return self._best(a + b + luck, size), self._best(a + b + 1 - luck, total - size)

    def mutate(self, block: Array, rng: Generator) -> Array:
        """For each row, an item comes, one goes or they are exchanged, and at times one more."""
        size = block.sum(axis=1, keepdims=True)
        comes, goes = np.array([[1, 0, 1, 1, 2, 1], [0, 1, 1, 1, 1, 2]])[
            :, rng.integers(6, size=size.shape)
        ]
        # At a limit of the size, what comes pushes another out, and the reverse.
        comes = np.maximum(comes, self.min - size + goes, dtype=float)
        comes = np.where(size == 0, np.maximum(comes, 1), np.minimum(comes, self.width - size))
        goes = np.maximum(goes, np.maximum(size + comes - self.max, comes == 0))
        goes = np.minimum(goes, np.minimum(size, size + comes - self.min))
        comes = np.minimum(comes, self.max - size + goes)
        luck = rng.random(block.shape)
        return block + _top(luck - block, comes) - _top(luck + block, goes)

    def _best(self, merits: Array, size: Any) -> Array:
        return _top(merits, np.clip(size, self.min, self.max)).astype(float)

    def feature_sets(self, block: Array) -> dict[str, Array]:
        return {"members": block}

    def features(self, block: Array) -> Array:
        return folded(block)

    def __repr__(self) -> str:
        most = None if self.max == len(self.items) else self.max
        return self._spelt(repr(list(self.items)), min=self.min, max=most)


def _top(merits: Array, count: Any) -> Mask:
    """Which `count` of each row have the largest merits."""
    return np.argsort(np.argsort(-merits, axis=-1), axis=-1) < count
