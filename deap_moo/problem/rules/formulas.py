"""The arithmetic of a rule, computed for many designs at once."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "ln": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": np.rint,
    "pow": np.power,
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "min": np.minimum,
    "max": np.maximum,
}
OF_TWO, OF_MANY = ("pow", "atan2"), ("hypot", "min", "max")

# What rounding may add to a comparison, as a share of the size of its terms.
ROUNDING = 1e-13
# Equalities hold to 1e-9 for as long as floats can, which is to a few units in the last place.
MAX_ERROR, LAST_PLACES = 5e-10, 4e-16


class Operands(NamedTuple):
    """Designs, with what a formula needs to know of each variable."""

    x: Array
    active: Mask | None  # None if no variable has a condition
    least_size: Array  # a value near 0 still carries the rounding of its whole range


class Value(NamedTuple):
    number: Any
    size: Any  # what its rounding error is proportional to
    present: Any  # False where it rests on inactive variables alone


@dataclass(frozen=True, eq=False)
class Formula:
    """A node of a tree. A sum or a product has one of `signs` before each of its `parts`."""

    kind: str  # "number", "variable", "sum", "product", or a key of FUNCTIONS
    parts: tuple[Formula, ...] = ()
    signs: tuple[str, ...] = ()
    number: float = 0.0
    column: int = -1

    @functools.cached_property
    def columns(self) -> frozenset[int]:
        own = [self.column] if self.kind == "variable" else []
        return frozenset(own).union(*(part.columns for part in self.parts))

    def value(self, rows: Operands) -> Value:
        if self.kind == "number":
            return Value(np.float64(self.number), abs(self.number), True)
        if self.kind == "variable":
            x = rows.x[..., self.column]
            present = True if rows.active is None else rows.active[..., self.column]
            return Value(x, np.abs(x) + rows.least_size[self.column], present)
        values = [part.value(rows) for part in self.parts]
        present = True
        if rows.active is not None and self.columns:
            values, present = self._without_inactive(values)
        if self.kind == "sum":
            terms = [v.number if s == "+" else -v.number for s, v in zip(self.signs, values)]
            return Value(sum(terms), sum(v.size for v in values), present)
        if self.kind == "product":
            return Value(*_product(self.signs, values), present)
        function = FUNCTIONS[self.kind]
        numbers = [v.number for v in values]
        number = functools.reduce(function, numbers) if values[1:] else function(*numbers)
        size = values[0].size if self.kind == "abs" else np.abs(number)
        return Value(number, size, present)

    def _without_inactive(self, values: list[Value]) -> tuple[list[Value], Any]:
        """A sum, a min or a max goes on without an absent part. Anything else is absent too."""
        flags = [v.present for v, part in zip(values, self.parts) if part.columns]
        neutral = {"sum": 0.0, "hypot": 0.0, "min": np.inf, "max": -np.inf}.get(self.kind)
        if neutral is None:
            return values, functools.reduce(np.logical_and, flags)
        kept = [
            Value(np.where(v.present, v.number, neutral), np.where(v.present, v.size, 0.0), True)
            for v in values
        ]
        return kept, functools.reduce(np.logical_or, flags)

    def linear(self, fixed: Array) -> Array | None:
        """A factor for each variable and then the constant, or None if the formula is curved.

        `fixed` holds the value of each variable that has only one, and NaN for the others.
        """
        line = np.zeros(len(fixed) + 1)
        if not np.isnan(fixed[list(self.columns)]).any():
            line[-1] = self.value(Operands(fixed, None, np.zeros_like(fixed))).number
            return line
        if self.kind == "variable":
            line[self.column] = 1.0
            return line
        if self.kind not in ("sum", "product"):
            return None
        line[-1] = self.kind == "product"
        for sign, part in zip(self.signs, self.parts):
            other = part.linear(fixed)
            if other is None or sign in ("%", "//"):
                return None
            if sign in "+-":
                line = line + other if sign == "+" else line - other
            elif not other[:-1].any():
                line = line * other[-1] if sign == "*" else line / other[-1]
            elif sign == "*" and not line[:-1].any():
                line = other * line[-1]
            else:
                return None
        return line


def _product(signs: tuple[str, ...], values: list[Value]) -> tuple[Any, Any]:
    number, size, _ = values[0]
    for sign, (other, other_size, _) in zip(signs[1:], values[1:]):
        if sign == "*":
            number, size = number * other, size * other_size
        elif sign == "/":
            number, size = number / other, size / np.abs(other)
        else:
            # To a person 0.3 is three tenths, though the floats' quotient is a little less.
            times = np.floor(number / other + ROUNDING * size / np.abs(other))
            number, size = (
                (times, np.abs(times)) if sign == "//" else (number - times * other, size)
            )
    return number, size


@dataclass(frozen=True, eq=False)
class Comparison:
    """`left <= right`, `left < right` or `left == right`."""

    left: Formula
    relation: str
    right: Formula

    @functools.cached_property
    def columns(self) -> frozenset[int]:
        return self.left.columns | self.right.columns

    def gap(self, rows: Operands) -> Value:
        """Left minus right. It is NaN where it cannot be computed, as for log(0)."""
        left, right = self.left.value(rows), self.right.value(rows)
        gap = left.number - right.number
        gap = np.where(np.isfinite(gap), gap, np.nan)
        return Value(gap, left.size + right.size, left.present & right.present)

    def holds(self, gap: Value, slack: Mapping[str, float] | None = None) -> Mask:
        """`slack` replaces the tolerance of a relation, as a share of the size of the terms."""
        if slack and self.relation in slack:
            tolerance = slack[self.relation] * gap.size
        else:
            tolerance = np.minimum(ROUNDING * gap.size, np.fmax(MAX_ERROR, LAST_PLACES * gap.size))
        if self.relation == "<":
            met = gap.number < -tolerance
        else:
            met = (np.abs(gap.number) if self.relation == "==" else gap.number) <= tolerance
        return met if gap.present is True else met | ~gap.present

    def linear(self, fixed: Array) -> Array | None:
        with np.errstate(all="ignore"):
            line = Formula("sum", (self.left, self.right), ("+", "-")).linear(fixed)
        return line if line is not None and np.isfinite(line).all() else None


@dataclass(frozen=True, eq=False)
class Match:
    """Whether a category has a value, or the value of another one.

    `codes` has an array for each of `variables`, by position. A lone one matches where it is 0.
    """

    variables: tuple[int, ...]
    codes: tuple[Indices, ...]
    equal: bool

    @property
    def columns(self) -> frozenset[int]:
        return frozenset(self.variables)

    def met(self, rows: Operands) -> Mask:
        positions = [rows.x[..., column] for column in self.variables]
        listed = [(p >= 0) & (p < len(own)) & (p % 1 == 0) for p, own in zip(positions, self.codes)]
        one, other, *_ = (
            *(
                own[np.where(known, p, 0).astype(np.intp)]
                for own, known, p in zip(self.codes, listed, positions)
            ),
            0,
        )
        met = ((one == other) == self.equal) & np.all(listed, axis=0)
        if rows.active is not None:
            met = met | ~rows.active[..., list(self.variables)].all(axis=-1)
        return met
