"""Keeping the search's random numbers apart from the caller's.

Users' DEAP operators draw from the global `random` and `numpy.random`, so the search has to own
both. The user's function gets the caller's back, and cannot disturb the search.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.random import mtrand


class Streams:
    """The pair of global generators that is not in use. Entering and leaving each swap pairs."""

    def __init__(self, seed: int) -> None:
        self._python = random.Random(seed).getstate()
        self._numpy: Any = np.random.MT19937(seed)

    def swap(self, *_: object) -> None:
        python, numpy = random.getstate(), mtrand.get_bit_generator()
        random.setstate(self._python)
        # A hundred times quicker than set_state. It drops a spare normal deviate, if one is held.
        mtrand.set_bit_generator(self._numpy)
        self._python, self._numpy = python, numpy

    __enter__ = __exit__ = swap


@contextmanager
def seeded(seed: int) -> Iterator[Streams]:
    """Seed the global generators for a search. Yields the caller's, to enter around their code."""
    before: Any = np.random.get_state(legacy=False)
    streams = Streams(seed)
    try:
        with streams:
            yield streams
    finally:
        after: Any = np.random.get_state(legacy=False)
        if _same(before["state"], after["state"]):
            np.random.set_state(before)  # with its spare normal deviate


def _same(a: dict[str, Any], b: dict[str, Any]) -> bool:
    return a.keys() == b.keys() and all(np.array_equal(a[key], b[key]) for key in a)
