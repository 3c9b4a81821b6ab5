"""What a model can learn from the JSON of an individual whose meaning is unknown."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array

HASHED = 256  # columns among which the tokens are spread


def features_of(values: list[Any]) -> Array:
    """A row for each value, which counts its hashed tokens, and holds its floats unscaled."""
    rows = np.zeros((len(values), HASHED))
    for row, value in zip(rows, values):
        for token, weight in _tokens(_genes(value), ""):
            row[zlib.crc32(token.encode()) % HASHED] += weight
    return rows


def _genes(value: Any) -> Any:
    return value.get("@genes", value) if isinstance(value, dict) else value


def _tokens(value: Any, path: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, dict) and "@nodes" in value:
        value = list(map(str, value["@nodes"]))
    if isinstance(value, dict):
        for key, own in value.items():
            yield from _tokens(own, f"{path}/{key}")
    elif isinstance(value, list):
        for i, own in enumerate(value):
            yield from _tokens(own, f"{path}/{i}")
            if not isinstance(own, float | list | dict):
                yield f"{path} has {own}", 1.0
    else:
        yield (path, value) if isinstance(value, float) else (f"{path}={value}", 1.0)
