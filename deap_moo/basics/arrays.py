"""The types of arrays, the scaling of their columns, and their rows as keys."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def to_unit(values: Array, f: Array | None = None) -> Array:
    """`values` on the scale that takes each column of `f` to [0, 1], and a constant one to 0."""
    f = values if f is None else f
    # Halving first keeps the range finite for values near the largest float.
    low = 0.5 * f.min(axis=0)
    span = 0.5 * f.max(axis=0) - low
    with np.errstate(over="ignore"):  # such a value, far outside `f`, is as good as infinite
        return (0.5 * values - low) / np.where(span > 0, span, 1.0)


def point_keys(x: Array) -> list[bytes]:
    return np.ascontiguousarray(x).view(f"V{x.shape[1] * x.itemsize}").ravel().tolist()


def points_of(keys: Iterable[bytes], n_variables: int) -> Array:
    return np.frombuffer(bytearray().join(keys)).reshape(-1, n_variables)


def grown(array: Any, size: int, blank: Any = 0, likely: float = 0) -> Any:
    """A copy with room for at least `size` rows, and enough to spare that growing stays linear.

    The new rows hold `blank`. With None they are left untouched, and so take no memory yet. The
    `likely` final size is reached in few steps, and not passed before it has to be.
    """
    room = min(8 * size, likely) if size <= likely < np.inf else max(size, 64, len(array) * 3 // 2)
    larger = np.empty((int(room), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    if blank is not None:
        larger[len(array) :] = blank
    return larger


def rows_in(x: Array, others: Array) -> Mask:
    known = set(point_keys(others))
    return np.array([key in known for key in point_keys(x)], dtype=bool)
