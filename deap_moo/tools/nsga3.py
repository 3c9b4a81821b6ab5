"""NSGA-III's selectors (Deb and Jain, 2014)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array, Indices
from deap_moo.basics.checks import whole_number
from deap_moo.numerics import reference_directions as references
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.ranking import nondominated, usable
from deap_moo.tools.fitnesses import (
    pick,
    read_k,
    read_ranked,
    read_values,
    select_feasible_first,
)
from deap_moo.tools.nsga2 import check_nd, tournament


def uniform_reference_points(nobj: int, p: int = 4, scaling: float | None = None) -> Array:
    """All the points whose `nobj` coordinates are multiples of 1/`p` and sum to 1.

    `scaling` shrinks them towards their centre, to make an inner layer.
    """
    points = references.lattice(whole_number("nobj", nobj, 1), whole_number("p", p, 1))
    return points if scaling is None else references.shrunk(points, scaling)


def selNSGA3(
    individuals: Sequence[Any],
    k: int,
    ref_points: ArrayLike | None = None,
    nd: str = "log",
    best_point: Array | None = None,
    worst_point: Array | None = None,
    extreme_points: Array | None = None,
    return_memory: bool = False,
) -> Any:
    """The best `k` by Pareto rank, then by how few lie near the same reference direction.

    Without `ref_points`, there are `k` spread ones. Copies follow the distinct points, then come
    violators by size of violation, then individuals with a non-finite objective. With
    `return_memory` it also returns `best_point`, `worst_point` and `extreme_points`, as a named
    tuple, to be passed to the next call.
    """
    check_nd("nd", nd)
    given: Any = (best_point, worst_point, extreme_points)
    memories = []

    def choose(f: Array, count: int) -> Indices:
        points = _read_points(ref_points, f.shape[1], int(k))
        chosen, memory = references.niche_survivors(f, count, points, *given)
        memories.append(memory)
        return chosen

    survivors = select_feasible_first(individuals, k, choose)
    if not return_memory:
        return survivors
    if not memories:  # there was nothing to choose
        f, violation = read_values(individuals)
        f = f[usable(f, violation)]
        kept = references.normalized(f, f[nondominated(f)], *given)[1] if len(f) else given
        memories.append(references.Memory(*kept))
    return survivors, memories[0]


def selRankMates(individuals: Sequence[Any], k: int) -> list[Any]:
    """`k` winners of binary tournaments on Pareto rank alone."""
    rank = read_ranked(individuals)[2]
    return pick(individuals, tournament([rank], read_k(k), generator()))


def _read_points(given: ArrayLike | None, m: int, k: int) -> Array:
    if given is None:
        return references.directions(m, k)
    points = np.asarray(given, dtype=float)
    if points.shape[1:] != (m,) or not len(points):
        raise ValueError(
            f"ref_points: expected rows of {m} numbers, one for each objective, got an array of "
            f"shape {points.shape}"
        )
    if not (np.isfinite(points).all() and points.any(axis=1).all()):
        raise ValueError(f"ref_points: expected finite rows that are not all 0, got {given!r:.200}")
    return points
