"""The operators of a binary-coded GA, for individuals that hold real values."""

from __future__ import annotations

from typing import Any

import numpy as np
from deap import tools

from deap_moo.problem.box import Box
from deap_moo.problem.individuals import overwrite


def cxTwoPointCoded(ind1: Any, ind2: Any, box: Box, bits: int) -> tuple[Any, Any]:
    """Two-point crossover of the strings that give each free variable `bits` bits, in place."""
    first, second = tools.cxTwoPoint(_encode(ind1, box, bits), _encode(ind2, box, bits))
    return _decode(first, ind1, box, bits), _decode(second, ind2, box, bits)


def mutFlipCoded(individual: Any, box: Box, bits: int) -> tuple[Any]:
    """Flip one bit of that string on average, in place."""
    string = _encode(individual, box, bits)
    tools.mutFlipBit(string, indpb=1 / len(string))
    return (_decode(string, individual, box, bits),)


def _encode(individual: Any, box: Box, bits: int) -> list[int]:
    number = np.clip(box.to_axes(individual) * 2.0**bits, 0, 2**bits - 1).astype(np.int64)
    return ((number[:, None] >> np.arange(bits - 1, -1, -1)) & 1).ravel().tolist()


def _decode(string: list[int], individual: Any, box: Box, bits: int) -> Any:
    u = np.reshape(string, (-1, bits)) @ 0.5 ** np.arange(1, bits + 1) + 0.5 ** (bits + 1)
    return overwrite(individual, box.from_axes(u))
