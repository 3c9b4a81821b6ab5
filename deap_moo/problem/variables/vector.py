"""An array of numbers, each of which is searched as a variable of its own."""

from __future__ import annotations

import contextlib
import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.basics.checks import whole_number
from deap_moo.problem.variables.kind import Kind

MAX_ELEMENTS = 10_000


class Vector(Kind):
    """What `Real` and `Integer` make when they are given a `shape`, or arrays as bounds."""

    def __init__(
        self, make: Callable[..., Any], low: Any, high: Any, shape: Any = None, **options: Any
    ) -> None:
        kind, ends = make.__name__, [np.array(end, dtype=object) for end in (low, high)]
        shape = max(end.shape for end in ends) if shape is None else shape
        sizes = shape if isinstance(shape, tuple | list) and shape else [shape]
        self.shape = tuple(whole_number(f"{kind}: shape", size, 1) for size in sizes)
        whole_number(f"{kind}: the number of elements", math.prod(self.shape), 1, MAX_ELEMENTS)
        try:
            lows, highs = (np.broadcast_to(end, self.shape).flat for end in ends)
        except ValueError:
            came = " and ".join(str(end.shape) for end in ends)
            raise ValueError(
                f"{kind}: expected bounds that fit the shape {self.shape}, got the shapes {came}"
            ) from None
        self._scalars = tuple(make(*bounds, **options) for bounds in zip(lows, highs))
        self.unit, self.when = self._scalars[0].unit, self._scalars[0].when
        self.tolerance = self._scalars[0].tolerance

    @property
    def scalars(self) -> Sequence[Any]:
        return self._scalars

    def column_names(self, name: str) -> list[str]:
        return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(self.shape)]

    def decode(self, numbers: Sequence[float]) -> Any:
        return np.reshape([kind.value(n) for kind, n in zip(self.scalars, numbers)], self.shape)

    def encode(self, value: Any) -> Sequence[float]:
        given = value
        if isinstance(value, str):
            with contextlib.suppress(ValueError):  # as JSON, NumPy or a person writes it
                given = list(map(float, value.translate(dict.fromkeys(b"[](),;", " ")).split()))
        array = np.array(given, dtype=object)
        if array.shape != self.shape and (array.ndim > 1 or array.size != self.width):
            raise ValueError(f"expected numbers in the shape {self.shape}, got {value!r:.80}")
        return [kind.number(number) for kind, number in zip(self.scalars, array.flat)]

    def json_value(self, numbers: Sequence[float]) -> Any:
        return self.decode(numbers).tolist()

    def cell(self, numbers: Sequence[float]) -> str:
        return json.dumps(self.json_value(numbers))

    def array(self, block: Array, active: Mask) -> Any:
        columns = [kind.array(block[:, [i]], active) for i, kind in enumerate(self.scalars)]
        return np.stack(columns, axis=1).reshape(-1, *self.shape)

    def to_json(self) -> dict[str, Any]:
        declared = self.scalars[0].to_json() | {"shape": list(self.shape)}
        for end in ("low", "high"):
            if len(set(ends := [getattr(kind, end) for kind in self.scalars])) > 1:
                declared[end] = np.reshape(ends, self.shape).tolist()
        return declared

    def __repr__(self) -> str:
        first, declared = self.scalars[0], self.to_json()
        bounds = f"{declared['low']!r}, {declared['high']!r}"
        return str(first._spelt(bounds, shape=self.shape, log=first.log, step=first.step))
