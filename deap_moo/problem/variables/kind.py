"""What every kind of variable can do, so that nothing else needs to know the kinds.

A variable takes `width` neighbouring columns of a row of `x`, each of which is like a `Real`, an
`Integer` or a `Choice`. Such a *scalar* has an *axis*, its range laid out on [0, 1]: by the
logarithm if it has a log scale, and with a cell for each value if it is discrete. Scalars are
sampled, mated and mutated on their axes, all at once. A `Structured` variable does that itself.
"""

from __future__ import annotations

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from deap_moo.basics.arrays import Array, Mask
from deap_moo.basics.checks import finite_number


class Kind(ABC):
    """`numbers` are the variable's part of one row, and a `block` is its part of many rows."""

    unit: str
    # Pairs of another variable's name and the values of it under which this one is active.
    when: Any
    tolerance: Any = None  # how far a part may be off as it is built: a number, or a text as "5%"

    @property
    @abstractmethod
    def scalars(self) -> Sequence[Any]:
        """One for each column."""

    @property
    def width(self) -> int:
        return len(self.scalars)

    def column_names(self, name: str) -> list[str]:
        return [name] if self.width == 1 else [f"{name}[{i}]" for i in range(self.width)]

    @abstractmethod
    def decode(self, numbers: Sequence[float]) -> Any:
        """The value as the function gets it."""

    @abstractmethod
    def encode(self, value: Any) -> Sequence[float]:
        """The numbers of a value, of its JSON or of its cell. They may lie outside the bounds."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """The declaration in a problem file's words, without `unit` and `when`."""

    def json_value(self, numbers: Sequence[float]) -> Any:
        return self.decode(numbers)

    def cell(self, numbers: Sequence[float]) -> Any:
        """The value as a table shows it: a number or a text."""
        return self.decode(numbers)

    def array(self, block: Array, active: Mask) -> Any:
        """The values as a vectorised function gets them."""
        values = (self.decode(row) if on else None for row, on in zip(block.tolist(), active))
        return np.fromiter(values, dtype=object, count=len(block))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return self.width

    def _store(self, **fields: Any) -> None:
        """Store checked fields in a frozen variable, after checking those that all kinds have."""
        kind = type(self).__name__
        if not isinstance(self.unit, str | None):
            raise ValueError(f"{kind}: unit: expected text, got {self.unit!r:.80}")
        vars(self).update(fields, unit=self.unit or "", when=_read_when(kind, self.when))
        vars(self)["tolerance"] = _read_tolerance(kind, self.tolerance)

    def _spelt(self, first: str, **options: Any) -> str:
        options.update(tolerance=self.tolerance, unit=self.unit)
        options.update(when={name: list(own) for name, own in self.when})
        given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
        return f"{type(self).__name__}({first}{given})"


class Scalar(Kind):
    """A kind with one column."""

    @property
    def scalars(self) -> Sequence[Any]:
        return (self,)

    @abstractmethod
    def value(self, number: float) -> Any: ...

    @abstractmethod
    def number(self, value: Any) -> float: ...

    def decode(self, numbers: Sequence[float]) -> Any:
        return self.value(numbers[0])

    def encode(self, value: Any) -> Sequence[float]:
        return (self.number(value),)


class Structured(Kind):
    """A kind such as an order, whose columns depend on each other."""

    ordered = plain = log = listed = False

    def fault(self, numbers: Sequence[float]) -> str | None:
        """Why an operator's child is no value of this kind, if `canonical` should not hide that."""
        return None

    def count(self, fixed: int = 0, ones: int = 0) -> float:
        """How many values there are at most, once `fixed` columns are known, `ones` of them 1."""
        return math.inf

    def viable(self, begun: Array) -> Mask:
        """Which rows of the first few columns may yet become a value."""
        return np.ones(len(begun), dtype=bool)

    @abstractmethod
    def canonical(self, block: Array) -> Array:
        """A valid value near each row. Rows that mean the same come out the same."""

    @abstractmethod
    def sample(self, count: int, rng: Generator) -> Array: ...

    @abstractmethod
    def mate(self, a: Array, b: Array, rng: Generator) -> tuple[Array, Array]: ...

    @abstractmethod
    def mutate(self, block: Array, rng: Generator) -> Array: ...

    @abstractmethod
    def features(self, block: Array) -> Array:
        """Numbers in [0, 1] for models, which are near each other for similar values."""

    def feature_sets(self, block: Array) -> dict[str, Array]:
        """Other descriptions of the same values by name, among which a model may choose."""
        return {"features": self.features(block)}


def _read_when(kind: str, when: Any) -> tuple[tuple[str, tuple[Any, ...]], ...]:
    expected = f'{kind}: when: expected names with values, as in {{"solver": ["sgd"]}}'
    try:
        given = dict(when or ())
    except (TypeError, ValueError):
        raise ValueError(f"{expected}, got {when!r:.200}") from None
    read = []
    for name, values in given.items():
        many = isinstance(values, Iterable) and not isinstance(values, str | bytes | type)
        listed = tuple(values) if many else (values,)
        if not isinstance(name, str) or not listed:
            raise ValueError(f"{expected}, got {when!r:.200}")
        read.append((name, listed))
    return tuple(read)


def deviation(tolerance: float | str, value: float) -> float:
    """How far from its nominal `value` a part may be."""
    return abs(value) * float(tolerance[:-1]) / 100 if isinstance(tolerance, str) else tolerance


def _read_tolerance(kind: str, given: Any) -> float | str | None:
    share = isinstance(given, str) and given.strip().endswith("%")
    with contextlib.suppress(ValueError):
        size = finite_number(kind, float(given.strip()[:-1]) if share else given or 0)
        if 0 <= size < (100 if share else math.inf):
            return None if not size else f"{size:.12g}%" if share else size
    raise ValueError(
        f'{kind}: tolerance: expected a number of at least 0, or a share such as "5%", got '
        f"{given!r:.80}"
    )
