"""The kinds of variables. Each knows its values, as the user writes them and as numbers in `x`.

An *axis* is a variable's range laid out on [0, 1]: by its logarithm if it has a log scale, and
with a cell for each value if it is discrete.
"""

from __future__ import annotations

import enum
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sized
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import finite_number, flag
from deap_moo.basics.wording import did_you_mean

MAX_CHOICES = 10_000
# A step with more digits than this, such as 1 / 3, is no decimal that a person wrote.
MOST_STEP_DIGITS = 12

# Pairs of a variable's name and the values of it under which another variable is active.
When = tuple[tuple[str, tuple[Any, ...]], ...]


@dataclass(frozen=True, repr=False)
class _Range:
    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    unit: str = ""
    when: Any = ()

    ordered = True

    def __post_init__(self) -> None:
        kind = type(self).__name__
        low, high = (self._checked(f"{kind}: {end}", getattr(self, end)) for end in ("low", "high"))
        step = None if self.step is None else self._checked(f"{kind}: step", self.step)
        if not 0 <= high - low < math.inf:
            raise ValueError(f"{kind}: expected low <= high, got {low} and {high}")
        if flag(f"{kind}: log", self.log) and low <= 0:
            raise ValueError(f"{kind}: expected a low above 0, as log is on, got {low}")
        if step is not None and not (step > 0 and (high - low) / step < 2**53):
            raise ValueError(f"{kind}: step: expected a number above 0, got {step}")
        if step is not None and 0 < high - low < step * (1 - 1e-9):
            raise ValueError(f"{kind}: step: expected at most high - low, got {step}")
        _set(self, low=low, high=high, step=step, log=bool(self.log))

    def _checked(self, name: str, value: Any) -> float:
        return finite_number(name, value)

    @property
    def spacing(self) -> float:
        """The distance between neighbouring values, or 0 if there are none."""
        return self.step or 0.0

    @cached_property
    def cells(self) -> float:
        """The number of values, or 0 for a continuous range."""
        if not self.spacing:
            return 0
        return math.floor((self.high - self.low) / self.spacing + 1e-9) + 1

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The least and the largest number that the variable takes in `x`."""
        top = self._at(np.array(self.cells - 1.0)) if self.step else self.high
        return float(self.low), float(top)

    def snap(self, x: Array) -> Array:
        """The nearest values to numbers that lie within the bounds."""
        return self._at(np.rint((x - self.low) / self.spacing)) if self.spacing else x

    def to_axis(self, x: Array) -> Array:
        start, end = self._ends
        return ((np.log(np.maximum(x, 1e-300)) if self.log else x) - start) / (end - start)

    def from_axis(self, t: Array) -> Array:
        """Not yet snapped to a step."""
        start, end = self._ends
        x = start * (1.0 - t) + end * t
        if not self.log:
            return x
        # The exponential of a bound's logarithm is seldom that bound.
        inside = np.exp(np.clip(x, start, end))
        return np.where(t <= 0, self.low, np.where(t >= 1, self.high, inside))

    def slope(self, x: Array) -> Array:
        """The derivative of `x` by the place on the axis."""
        start, end = self._ends
        return (end - start) * (x if self.log else np.ones_like(x))

    def value(self, number: float) -> Any:
        return number

    def number(self, value: Any) -> float:
        """What stands for `value` in `x`. It may lie outside the bounds."""
        if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real | Decimal):
            raise ValueError(f"expected a number, got {value!r:.80}")
        if not math.isfinite(number := float(value)):
            raise ValueError(f"expected a finite number, got {value!r}")
        return number + 0.0

    @cached_property
    def _ends(self) -> tuple[float, float]:
        # Half a step beyond each bound gives the first and the last value a whole cell.
        low, high = self.bounds
        start, end = low - self.spacing / 2, high + self.spacing / 2
        return (math.log(max(start, low / 2)), math.log(end)) if self.log else (start, end)

    def _at(self, index: Array) -> Array:
        x = self.low + index * self.spacing
        written = [Decimal(f"{number:.15g}").as_tuple() for number in (self.low, self.spacing)]
        if all(len(one.digits) <= MOST_STEP_DIGITS for one in written):
            decimals = max(0, *(-int(one.exponent) for one in written))
            x = np.round(x, decimals) if decimals < 300 else x
        return np.clip(x, self.low, self.high)

    def __hash__(self) -> int:
        return hash((self.low, self.high, self.log, self.step, self.unit))

    def __repr__(self) -> str:
        return _spelt(self, f"{self.low!r}, {self.high!r}", log=self.log, step=self.step)


class Real(_Range):
    """A number from `low` to `high`, both included.

    Args:
        log: Search it by its logarithm, as suits a range of several decades.
        step: Allow only `low`, `low + step`, and so on.
        unit: Shown beside the name in tables and plots.
        when: As in ``{"solver": ["sgd"]}``: the variable exists only while each variable named
            here has one of the values listed for it.
    """


class Integer(_Range):
    """A whole number from `low` to `high`, both included. The arguments are those of `Real`."""

    def _checked(self, name: str, value: Any) -> int:
        if finite_number(name, value) % 1:
            raise ValueError(f"{name}: expected a whole number, got {value!r}")
        return int(value)

    @property
    def spacing(self) -> float:
        return float(self.step or 1)

    def value(self, number: float) -> Any:
        return int(number) if number.is_integer() else number


@dataclass(frozen=True, repr=False, eq=False)
class Choice:
    """One of `values`. Numbers have an order, and anything else has none.

    `unit` and `when` are as for `Real`.
    """

    values: Any
    _: KW_ONLY
    unit: str = ""
    when: Any = ()

    log = False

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
        _set(self, values=values)
        seen: set[Any] = set()
        for value in values:
            key = float(value) if _is_number(value) else (type(value), label_of(value))
            if key in seen and is_plain(value):
                raise ValueError(f"Choice: expected distinct values, got {value!r:.80} twice")
            seen.add(key)

    @cached_property
    def ordered(self) -> bool:
        return all(map(_is_number, self.values))

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """A distinct text for each value, for tables and plots."""
        labels: dict[str, None] = {}
        for position, value in enumerate(self.values, 1):
            label = label_of(value)
            labels[f"{label} #{position}" if label in labels else label] = None
        return tuple(labels)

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
        for matches in (lambda own: own is value, lambda own: _equal(own, value)):
            for position, own in enumerate(self.values):
                if matches(own):
                    return float(position)
        if (label := label_of(value)) in self.labels:
            return float(self.labels.index(label))
        raise ValueError(
            f"expected one of {', '.join(self.labels):.200}, got {value!r:.80}"
            + did_you_mean(label, self.labels)
        )

    @cached_property
    def _position_of(self) -> dict[float, int]:
        return {float(v if self.ordered else i): i for i, v in enumerate(self.values)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Choice) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(self.labels)

    def __repr__(self) -> str:
        return _spelt(self, repr(list(self.values)))


Variable = Real | Integer | Choice


def range_variables(
    names: Iterable[str], bounds: Array, integers: Iterable[int]
) -> dict[str, Variable]:
    """The variables of a problem that is given by its bounds."""
    whole = set(integers)
    return {
        name: Integer(math.ceil(low), math.floor(high)) if i in whole else Real(low, high)
        for i, (name, (low, high)) in enumerate(zip(names, bounds.tolist()))
    }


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


def _equal(own: Any, value: Any) -> bool:
    if isinstance(own, bool | np.bool_) != isinstance(value, bool | np.bool_):
        return False
    same = own == value
    return isinstance(same, bool | np.bool_) and bool(same)


def _set(variable: Any, **fields: Any) -> None:
    """Store checked fields in a frozen variable, after checking those that all kinds have."""
    kind = type(variable).__name__
    if not isinstance(variable.unit, str | None):
        raise ValueError(f"{kind}: unit: expected text, got {variable.unit!r:.80}")
    fields.update(unit=variable.unit or "", when=_read_when(kind, variable.when))
    vars(variable).update(fields)


def _read_when(kind: str, when: Any) -> When:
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


def _spelt(variable: Any, first: str, **options: Any) -> str:
    options.update(unit=variable.unit, when={name: list(own) for name, own in variable.when})
    given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
    return f"{type(variable).__name__}({first}{given})"
