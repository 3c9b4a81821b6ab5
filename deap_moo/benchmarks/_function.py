"""A formula as the function of a `Problem`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array


@dataclass(frozen=True, eq=False)
class Move:
    """A shift and a rotation of the variables from `first` on, about their optimum."""

    first: int
    optimum: float
    shift: Array
    turn: Array | None

    def undo(self, x: Array) -> Array:
        """The textbook problem's point that stands for `x`."""
        x = x.copy()
        moved = x[..., self.first :]
        moved -= self.shift
        if self.turn is not None:
            moved[...] = (moved - self.optimum) @ self.turn + self.optimum
        return x

    def apply(self, x: Array) -> Array:
        x = x.copy()
        moved = x[..., self.first :]
        if self.turn is not None:
            moved[...] = (moved - self.optimum) @ self.turn.T + self.optimum
        moved += self.shift
        return x


@dataclass(frozen=True, eq=False)
class Function:
    """Takes one point or rows of points. It is a class, not a closure, so that it pickles."""

    formula: Callable[..., Any]
    n_variables: int
    move: Move | None = None
    identity: str = ""  # lets a journal tell benchmarks with the same bounds apart

    def __call__(self, x: ArrayLike) -> Any:
        x = np.asarray(x, dtype=float)
        if x.ndim not in (1, 2) or x.shape[-1] != self.n_variables:
            raise ValueError(
                f"x: expected {self.n_variables} numbers, or rows of them, got shape {x.shape}"
            )
        if self.move is not None:
            x = self.move.undo(x)
        if x.ndim == 1:
            try:
                return _packed(self.formula(x.tolist(), math), np.array)
            except ZeroDivisionError:
                pass  # NumPy answers inf, as it does for rows.
        with np.errstate(divide="ignore", invalid="ignore"):
            return _packed(self.formula(x.T, np), lambda columns: np.stack(columns, axis=-1))


def _packed(values: Any, pack: Callable[[Any], Array]) -> Any:
    return (pack(values[0]), pack(values[1])) if isinstance(values, tuple) else pack(values)
