"""One of a list of numbers or of categories."""

from __future__ import annotations

import enum
import math
import numbers
import re
from collections.abc import Mapping, Sequence, Sized
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.basics.wording import did_you_mean
from deap_moo.problem.variables.kind import Scalar

MAX_CHOICES = 100_000
MOST_SUGGESTED = 1_000  # to look for a similar label among more would take long


@dataclass(frozen=True, repr=False, eq=False)
class Choice(Scalar):
    """One of `values`. Numbers have an order, and anything else has none.

    `unit`, `when` and, for numbers, `tolerance` are as for `Real`.
    """

    values: Any
    _: KW_ONLY
    unit: str = ""
    when: Any = ()
    tolerance: Any = None

    log = plain = False
    listed = True  # so its numbers may lie at any distances

    def __post_init__(self) -> None:
        given = self.values
        # A set has no order, so a seed would not repeat a run.
        if isinstance(given, str | bytes | set | frozenset | Mapping) or not np.iterable(given):
            raise ValueError(f"Choice: expected a list of values, got {given!r:.200}")
        if isinstance(given, Sized) and len(given) > MAX_CHOICES:
            raise ValueError(f"Choice: expected at most {MAX_CHOICES:,} values, got {len(given):,}")
        values = tuple(given.tolist() if isinstance(given, np.ndarray) else given)
        if not values:
            raise ValueError("Choice: expected at least one value, got none")
        self._store(values=values)
        if self.tolerance and not self.ordered:
            raise ValueError(f"Choice: tolerance: expected numbers, got categories {values!r:.100}")
        seen: set[Any] = set()
        for value in values:
            key = float(value) if _is_number(value) else (type(value), label_of(value))
            if key in seen and is_plain(value):
                raise ValueError(f"Choice: expected distinct values, got {value!r:.80} twice")
            seen.add(key)

    @cached_property
    def ordered(self) -> bool:
        return all(map(_is_number, self.values))

    @property
    def whole(self) -> bool:
        return not self.ordered

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """A distinct text for each value, for tables and plots."""
        labels: dict[str, None] = {}
        for position, value in enumerate(self.values, 1):
            label = label_of(value)
            labels[f"{label} #{position}" if label in labels else label] = None
        return tuple(labels)

    @cached_property
    def position_of_label(self) -> dict[str, int]:
        return {label: i for i, label in enumerate(self.labels)}

    @cached_property
    def levels(self) -> Array:
        """The numbers that the variable takes in `x`, in rising order."""
        return np.array(sorted(self._position_of), dtype=float)

    @property
    def cells(self) -> float:
        return len(self.values)

    @property
    def bounds(self) -> tuple[float, float]:
        return float(self.levels[0]), float(self.levels[-1])

    def neighbour(self, x: Array, side: Array) -> Array:
        places = np.searchsorted(self.levels, x) + side.astype(np.intp)
        return self.levels[np.clip(places, 0, len(self.levels) - 1)]

    def snap(self, x: Array) -> Array:
        levels = self.levels
        return levels[np.searchsorted(0.5 * levels[1:] + 0.5 * levels[:-1], x)]

    def to_axis(self, x: Array) -> Array:
        levels = self.levels
        rank = np.interp(x, levels, np.arange(len(levels)))
        # Earlier data may hold numbers beyond the list.
        rank += np.minimum(x - levels[0], 0) / (levels[1] - levels[0])
        rank += np.maximum(x - levels[-1], 0) / (levels[-1] - levels[-2])
        return (rank + 0.5) / len(levels)

    def from_axis(self, t: Array) -> Array:
        count = len(self.levels)
        return self.levels[np.fmin(np.fmax(t * count, 0), count - 1).astype(np.intp)]

    def slope(self, x: Array) -> Array:
        return len(self.levels) * np.interp(x, self.levels, np.gradient(self.levels))

    def value(self, number: float) -> Any:
        position = self._position_of.get(number)
        return number if position is None else self.values[position]

    def number(self, value: Any) -> float:
        """What stands for `value`, or for the value with this label, in `x`."""
        if self.ordered:
            if not _is_number(value):
                raise ValueError(f"expected a number, got {value!r:.80}")
            return float(value) + 0.0
        if type(value) is str and value in self._texts:
            return self._texts[value]
        label = label_of(value)
        labelled = self.position_of_label.get(label)
        if labelled is not None and (type(value) is str or _equal(self.values[labelled], value)):
            return float(labelled)
        all_texts = len(self._texts) == len(self.values) and type(value) is str
        for matches in (lambda own: own is value, lambda own: _equal(own, value)):
            for position, own in enumerate(() if all_texts else self.values):
                if matches(own):
                    return float(position)
        return float(self._known(labelled, value))

    def position(self, value: Any) -> int:
        """The place of `value` in `values`."""
        return self._known(self._position_of.get(self.number(value)), value)

    def _known(self, position: int | None, value: Any) -> int:
        if position is None:
            hint = did_you_mean(label_of(value), self.labels[:MOST_SUGGESTED])
            listed = ", ".join(self.labels[:100])
            raise ValueError(f"expected one of {listed:.200}, got {value!r:.80}{hint}")
        return position

    def json_value(self, numbers: Sequence[float]) -> Any:
        """An object that JSON cannot hold stands as its label."""
        value = self.decode(numbers)
        if not is_plain(value):
            return self.labels[int(numbers[0])]
        value = value.item() if isinstance(value, np.generic) else value
        return value if isinstance(value, str | int | None) else float(value)

    def cell(self, numbers: Sequence[float]) -> Any:
        # None would read as an inactive variable, and every spreadsheet spells True otherwise.
        value = self.decode(numbers)
        return (
            value
            if _is_number(value) or numbers[0] not in self._position_of
            else self.labels[int(numbers[0])]
        )

    def array(self, block: Array, active: Mask) -> Any:
        values = super().array(block, active)
        return (
            np.array(values.tolist(), dtype=float if self.when else None)
            if self.ordered
            else values
        )

    def to_json(self) -> dict[str, Any]:
        # A tuple, such as the sizes of a network's layers, can be a list.
        return {
            "values": [
                list(value) if _is_simple_tuple(value) else self.json_value([number])
                for value, number in zip(self.values, self._position_of)
            ]
        }

    @cached_property
    def _texts(self) -> dict[str, float]:
        return {value: float(i) for i, value in enumerate(self.values) if type(value) is str}

    @cached_property
    def _position_of(self) -> dict[float, int]:
        return {float(v if self.ordered else i): i for i, v in enumerate(self.values)}

    def __repr__(self) -> str:
        return self._spelt(repr(list(self.values)))


def is_plain(value: Any) -> bool:
    """Whether a cell of a table, or JSON, can hold the value as it is."""
    return value is None or isinstance(value, str | bool | np.bool_) or _is_number(value)


def label_of(value: Any) -> str:
    """A text for a choice that is the same in every process."""
    if isinstance(value, enum.Enum):
        return value.name
    if is_plain(value):
        return str(value)
    name = getattr(value, "__name__", None)
    text = name if isinstance(name, str) else repr(value)
    return " ".join(re.sub(r" at 0x[0-9a-fA-F]+", "", text).split())


def _is_number(value: Any) -> bool:
    if isinstance(value, bool | enum.Enum) or not isinstance(value, numbers.Real | Decimal):
        return False
    return math.isfinite(value)


def _is_simple_tuple(value: Any) -> bool:
    return type(value) is tuple and all(type(item) in (str, int, bool) for item in value)


def _equal(own: Any, value: Any) -> bool:
    if isinstance(own, bool | np.bool_) != isinstance(value, bool | np.bool_):
        return False
    same = own == value
    return isinstance(same, bool | np.bool_) and bool(same)
