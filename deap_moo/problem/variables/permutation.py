"""An order of items. Each item's column holds its position, so that rules can compute with it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.problem.variables.items import MOST_FEATURES, OfItems, folded
from deap_moo.problem.variables.ranges import Integer

# Beyond this many, pairs of items share their features, and precedences are a fixed sample.
MOST_PAIRS = 2048
# Tuned on a tour and a flow shop: most crossings of two orders spoil more than they bring.
CROSSED = 0.3


@dataclass(frozen=True, repr=False, eq=False)
class Permutation(OfItems):
    """All of `items` in some order, as a tuple. `unit` and `when` are as for `Real`."""

    items: Any
    _: KW_ONLY
    unit: str = ""
    when: Any = ()

    def __post_init__(self) -> None:
        self._read_items()

    @cached_property
    def scalars(self) -> Sequence[Any]:
        return (Integer(0, len(self.items) - 1),) * len(self.items)

    def count(self, fixed: int = 0, ones: Any = 0) -> float:
        return float(math.factorial(self.width)) if self.width <= 170 else math.inf

    def chosen(self, numbers: Sequence[float]) -> list[int]:
        return sorted(range(self.width), key=numbers.__getitem__)

    def encode(self, value: Any) -> Sequence[float]:
        if isinstance(value, set | frozenset):
            raise ValueError(f"expected items in an order, got the set {value!r:.80}")
        found = self.indices(value)
        for i in sorted({*range(self.width)} - {*found}):
            raise ValueError(f"expected all {self.width} items, got no {self.labels[i]!r:.80}")
        return list(_inverse(np.array(found)).astype(float).tolist())

    def to_json(self) -> dict[str, Any]:
        return {"permutation": self._json_items}

    def fault(self, numbers: Sequence[float]) -> str | None:
        if sorted(numbers) == list(range(self.width)):
            return None
        return f"expected each position from 0 to {self.width - 1} once"

    def viable(self, begun: Array) -> Mask:
        return np.all(begun[:, :-1] != begun[:, -1:], axis=1)

    def canonical(self, block: Array) -> Array:
        return _inverse(_inverse(block)).astype(float)

    def sample(self, count: int, rng: Generator) -> Array:
        return self.canonical(rng.random((count, self.width)))

    def mate(self, a: Array, b: Array, rng: Generator) -> tuple[Array, Array]:
        """In some pairs, a stretch of each parent is put into the order that the other has."""
        start, end = self._two_places(len(a), rng)
        crossed = rng.random(start.shape) < CROSSED

        def child(own: Array, other: Array) -> Array:
            inside = crossed & (own >= start) & (own <= end)
            return self.canonical(np.where(inside, start + other / self.width, own))

        return child(a, b), child(b, a)

    def mutate(self, block: Array, rng: Generator) -> Array:
        """For each row, a stretch is reversed, two items swap, or one moves elsewhere."""
        start, end = self._two_places(len(block), rng)
        inside, move = (block >= start) & (block <= end), rng.integers(6, size=start.shape)
        mirrored = inside & ((move < 2) | (move < 4) & ((block == start) | (block == end)))
        shifted = start + (block - start + np.where(move == 4, 1, -1)) % (end - start + 1)
        return np.where(
            mirrored, start + end - block, np.where(inside & (move >= 4), shifted, block)
        )

    def _two_places(self, count: int, rng: Generator) -> tuple[Indices, Indices]:
        one = rng.integers(self.width, size=(count, 1))
        other = (one + rng.integers(1, max(self.width, 2), size=(count, 1))) % self.width
        return np.minimum(one, other), np.maximum(one, other)

    def feature_sets(self, block: Array) -> dict[str, Array]:
        """`pairs` are the neighbours on a round trip, and `successors` who follows whom."""
        n, order = self.width, _inverse(block)
        one, other = order[..., :-1], order[..., 1:]
        before, after = self._compared
        return {
            "pairs": self._pairs(order),
            "successors": _marked(one * n + other, n * n),
            "precedences": (block[..., before] < block[..., after]).astype(float),
            "places": _marked(np.arange(n) * n + block.astype(np.intp), n * n),
            "positions": block / max(n - 1, 1),
        }

    def features(self, block: Array) -> Array:
        parts = block / max(self.width - 1, 1), self._pairs(_inverse(block))
        return np.concatenate([folded(part, MOST_FEATURES // 2) for part in parts], axis=-1)

    def _pairs(self, order: Indices) -> Array:
        n, following = self.width, np.roll(order, -1, axis=-1)
        low, high = np.minimum(order, following), np.maximum(order, following)
        return _marked(high * (high - 1) // 2 + low, max(n * (n - 1) // 2, 1))

    @cached_property
    def _compared(self) -> tuple[Indices, ...]:
        n = self.width
        if n * (n - 1) // 2 <= MOST_PAIRS:
            return np.triu_indices(n, 1)
        return tuple(np.random.default_rng(n).integers(n, size=(2, MOST_PAIRS)))

    def __repr__(self) -> str:
        return self._spelt(repr(list(self.items)))


def _inverse(block: Any) -> Indices:
    """The items by position from the positions by item, and the reverse."""
    return np.argsort(block, axis=-1, kind="stable")


def _marked(indices: Indices, count: int) -> Array:
    """Rows of 0 with a 1 at these indices below `count`."""
    if count > MOST_PAIRS:
        indices, count = (indices * 2654435761 >> 11) % MOST_PAIRS, MOST_PAIRS
    marks = np.zeros((*indices.shape[:-1], count))
    np.put_along_axis(marks, indices, 1.0, axis=-1)
    return marks
