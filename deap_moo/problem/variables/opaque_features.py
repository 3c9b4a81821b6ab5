"""What a model can learn from the JSON of an individual whose meaning is unknown."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array

SETS = ("numbers", "places", "members", "pairs", "positions")
# The columns of each set, and of all together. Tokens beyond these share their columns.
WIDTH, JOINT_WIDTH = 1024, 256
Token = tuple[str, int, float]  # its set, its column and its weight


def feature_sets_of(values: list[Any], width: int = WIDTH) -> dict[str, Array]:
    """Ways to see the values, with a row for each.

    `numbers` are its floats, unscaled. Of anything else, `places` tells what stands where,
    `members` how often it occurs, `pairs` what is next to it, and `positions` how late it comes.
    """
    sets = {name: np.zeros((len(values), width)) for name in SETS}
    for row, value in enumerate(values):
        genes = value.get("@genes", value) if isinstance(value, dict) else value
        for name, column, weight in _tokens(genes, 0):
            sets[name][row, column % width] += weight
    return sets


def features_of(values: list[Any]) -> Array:
    """All the sets in one, for a model that cannot pick among them."""
    sets = feature_sets_of(values, JOINT_WIDTH).values()
    return np.sum([np.roll(own, i * JOINT_WIDTH // len(SETS), 1) for i, own in enumerate(sets)], 0)


def _code(thing: Any) -> int:
    """Whole numbers stand for themselves, so that small ones never share a column."""
    return thing if isinstance(thing, int) else zlib.crc32(str(thing).encode())


def _tokens(value: Any, path: int) -> Iterator[Token]:
    if isinstance(value, dict) and "@nodes" in value:
        yield from _tree_tokens(value["@nodes"], path)
    elif isinstance(value, dict):
        for key, own in value.items():
            yield from _tokens(own, _code((path, key)))
    elif isinstance(value, list):
        yield from _list_tokens(value, path)
    elif isinstance(value, int | float):
        yield "numbers", path, min(max(value, -1e100), 1e100)
    else:
        yield "places", _code((path, value)), 1.0


def _list_tokens(items: list[Any], path: int) -> Iterator[Token]:
    codes, n = list(map(_code, items)), len(items)
    for i, (item, code) in enumerate(zip(items, codes)):
        if isinstance(item, int | float | list | dict):
            yield from _tokens(
                item, _code((path, i)) if isinstance(item, list | dict) else path + i
            )
        if not isinstance(item, float):
            low, high = sorted((codes[i - 1], code))
            yield "places", path + code * n + i, 1.0
            yield "members", path + code, 1.0
            yield "pairs", path + high * (high + 1) // 2 + low, 1.0
            yield "positions", path + code, i / n


def _tree_tokens(nodes: list[Any], path: int) -> Iterator[Token]:
    """A primitive is a list of its name, then its arity or the types that it takes and gives."""
    slots = [(path, 0)]  # yet to be filled: where each is, and as which argument of what
    for node in nodes:
        (place, parent), code = slots.pop(), _code(node)
        yield from (("places", place + code, 1.0), ("pairs", parent + code, 1.0))
        yield from (("members", code, 1.0), ("numbers", path, 1.0))
        if isinstance(node, list):
            arity = node[1] if isinstance(node[1], int) else len(node) - 2
            slots += [(_code((place, i)), _code((code, i))) for i in reversed(range(arity))]
