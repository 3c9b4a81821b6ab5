"""Limits on what is measured, and the one way from measurements to `f`, `g` and violation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import finite_number


@dataclass(frozen=True, repr=False)
class Limit:
    """A measured quantity's `min`, `max` or both, or a value to `equal` within `tolerance`."""

    min: float | None = None
    max: float | None = None
    equal: float | None = None
    tolerance: float | None = None

    def __post_init__(self) -> None:
        given = {key: finite_number(f"Limit: {key}", value) for key, value in self.given.items()}
        vars(self).update(given)
        if given.keys() not in ({"min"}, {"max"}, {"min", "max"}, {"equal", "tolerance"}):
            raise ValueError(
                "Limit: expected min, max or both, or else equal with a tolerance, "
                f"got {' and '.join(given) or 'none of them'}"
            )
        if given.get("min", -math.inf) > given.get("max", math.inf):
            raise ValueError(f"Limit: expected min <= max, got {self.min:g} and {self.max:g}")
        if given.get("tolerance", 0) < 0:
            raise ValueError(f"Limit: tolerance: expected at least 0, got {self.tolerance:g}")

    @property
    def given(self) -> dict[str, float]:
        return {key: value for key, value in vars(self).items() if value is not None}

    @property
    def ends(self) -> tuple[float | None, float | None]:
        """The least and the largest value allowed. An equality is the band between two limits."""
        if self.equal is None:
            return self.min, self.max
        middle, slack = Decimal(repr(self.equal)), Decimal(repr(self.tolerance))
        return float(middle - slack), float(middle + slack)

    def __repr__(self) -> str:
        return f"Limit({', '.join(f'{key}={_short(value)}' for key, value in self.given.items())})"


@dataclass(frozen=True)
class Target:
    """The goal of an objective that is to come as near to `value` as it can.

    `Result.f` holds the distance. `outputs`, limits and all that you tell hold what is measured.
    """

    value: float

    def __post_init__(self) -> None:
        vars(self)["value"] = finite_number("Target", self.value)


def distance_name(name: str, target: float) -> str:
    return f"{name}: distance from {_short(target)}"


@dataclass(frozen=True)
class Side:
    """One column of `g`, which is `sign * (quantity - value)`: how far a limit is overstepped."""

    quantity: int
    sign: float = 1.0
    value: float = 0.0

    def spelt(self, name: str) -> str:
        return f"{name} {'<=' if self.sign > 0 else '>='} {_short(self.value)}"

    def undo(self, g: float) -> float:
        measured = self.value + self.sign * g
        if not self.value or not math.isfinite(g):
            return measured
        # Without the last digits, which the subtraction has spoilt.
        return round(measured, 14 - math.floor(math.log10(max(abs(self.value), abs(g)))))


@dataclass(frozen=True)
class Quantities:
    """What must be measured. The objectives come first, and may have limits too."""

    names: tuple[str, ...]
    n_objectives: int
    limits: tuple[Side, ...]
    targets: tuple[tuple[int, float], ...] = ()  # an objective's column, and its `Target`

    @classmethod
    def of(
        cls,
        objectives: Sequence[str],
        limits: Mapping[str, Limit],
        targets: Mapping[str, float] | None = None,
    ) -> Quantities:
        index = {name: i for i, name in enumerate(dict.fromkeys([*objectives, *limits]))}
        sides = [
            Side(index[name], sign, end)
            for name, limit in limits.items()
            for sign, end in zip((-1.0, 1.0), limit.ends)
            if end is not None
        ]
        aimed = tuple((index[name], value) for name, value in (targets or {}).items())
        return cls(tuple(index), len(objectives), tuple(sides), aimed)

    @property
    def goals(self) -> list[str]:
        """What each column of `f` holds: the objective, or its distance from a target."""
        targets, names = dict(self.targets), self.names[: self.n_objectives]
        return [distance_name(n, targets[j]) if j in targets else n for j, n in enumerate(names)]

    def sides(self, outputs: Sequence[Mapping[str, Any] | None], width: int) -> Array:
        """For rows with these outputs by name: -1 where an objective lies below its target."""
        sides = np.ones((len(outputs), width))
        for j, target in self.targets:
            sides[[(own or {}).get(self.names[j], target) < target for own in outputs], j] = -1.0
        return sides

    def split(self, measured: Array) -> tuple[Array, Array]:
        """The objectives and constraints of one row of quantities, or of many."""
        g = np.empty((*measured.shape[:-1], len(self.limits)))
        for i, side in enumerate(self.limits):
            g[..., i] = side.sign * (measured[..., side.quantity] - side.value)
        f = measured[..., : self.n_objectives].copy()
        for j, target in self.targets:
            f[..., j] = np.abs(f[..., j] - target)
        return f, g + 0.0

    def joined(self, f: Array, g: Array, outputs: Sequence[Any] = ()) -> Array:
        """The quantities that gave these rows. Only their `outputs` tell a target's side."""
        measured = np.empty((len(f), len(self.names)))
        for side, column in zip(self.limits, g.T):
            measured[:, side.quantity] = list(map(side.undo, column.tolist()))
        measured[:, : self.n_objectives] = f
        for j, target in self.targets:
            measured[:, j] = target + self.sides(outputs or [None], f.shape[1])[:, j] * f[:, j]
        return measured


def total_violation(g: Array) -> Array:
    return np.maximum(g, 0.0).sum(axis=-1)


def _short(value: float) -> str:
    return repr(value).removesuffix(".0")
