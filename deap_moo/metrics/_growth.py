"""The hypervolume of everything evaluated so far, as a run goes on."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array, Indices
from deap_moo.metrics._fronts import MOST_EXACT_OBJECTIVES, hypervolume
from deap_moo.models.estimates import estimate
from deap_moo.numerics.ranking import nondominated, usable
from deap_moo.numerics.volumes import reach, volume
from deap_moo.result import Result

CHECKPOINTS = 100
# The largest front, by number of objectives, whose volume is worth computing exactly each time.
EXACT_UP_TO = {1: math.inf, 2: 20_000, 3: 3_000, 4: 500}


class Growth(NamedTuple):
    evaluations: Indices
    volumes: Array
    exact: bool


def feasible_evaluations(result: Result, columns: Any = slice(None)) -> tuple[Indices, Array]:
    """How many evaluations each feasible point took, and its objectives, minimised.

    Earlier data took none. With noise the values are estimates, as lucky ones would flatter.
    """
    seen = result.evaluations
    x, f, g = seen.x, seen.f, seen.g
    if result.problem.noisy:
        f, g = np.hsplit(
            estimate(result.problem.box.to_unit(x), np.hstack([f, g]))[0], [f.shape[1]]
        )
    rows = np.flatnonzero(~seen.outside & usable(f) & (g <= 0).all(axis=1))
    # A design in several scenarios took as many calls as the id of its last one says.
    counts = seen.ids[rows] if result.problem.contexts else rows + 1 - len(result.earlier or ())
    return np.maximum(counts, 0), (f[rows] * result.signs)[:, columns]


def growth(counts: Indices, gains: Array, nevals: int) -> Growth:
    """The volume at a hundred counts. `gains` is how far each point beats the reference point."""
    marks = np.unique(np.linspace(0, nevals, CHECKPOINTS + 1).round().astype(np.intp))
    inside = (gains > 0).all(axis=1)
    counts, gains = counts[inside], gains[inside]
    if not len(gains):
        return Growth(marks, np.zeros(len(marks)), True)
    scale = gains.max(axis=0)
    blocks = np.split(gains / scale, np.searchsorted(counts, marks, side="right"))[:-1]
    exact = _exact_volumes(blocks)
    volumes = _estimated_volumes(blocks) if exact is None else exact
    return Growth(marks, np.array(volumes) * scale.prod(), exact is not None)


def _exact_volumes(blocks: list[Array]) -> list[float] | None:
    m = blocks[0].shape[1]
    front, volumes = np.empty((0, m)), []
    for block in blocks:
        front = np.vstack([front, block])
        front = front[nondominated(-front)]
        if len(front) > EXACT_UP_TO.get(m, 30) or m > MOST_EXACT_OBJECTIVES:
            return None
        volumes.append(hypervolume(front, np.zeros(m), maximize=True))
    return volumes


def _estimated_volumes(blocks: list[Array]) -> list[float]:
    """With the same rays at every count, the estimate never falls."""
    reaches = np.maximum.accumulate([reach(block)[0] for block in blocks])
    return [volume(along, blocks[0].shape[1]) for along in reaches]
