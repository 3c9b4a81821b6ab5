"""NSDIRECT-GA's choice of the boxes to divide (Wang, Ishida, Hiroyasu and Miki, 2008)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_moo.numerics.direct import potentially_optimal
from deap_moo.numerics.ranking import crowding, ranks
from deap_moo.tools.fitnesses import read_fitnesses, read_k
from deap_moo.tools.variation import non_negative

EPSILON = 1e-4


def selPotentiallyOptimal(
    individuals: Sequence[Any], k: int | None = None, epsilon: float = EPSILON
) -> list[Any]:
    """The boxes on the lower right hull of size against Pareto rank: the paper's equation 7.

    Each individual is the centre of a box, and has its `box_size`, the distance from the centre to
    a corner. Crowding distance breaks ties. With `k`, hulls are taken off one after another until
    there are `k` boxes or none is left. A larger `epsilon` passes over more of the smallest boxes,
    and a box of size 0 is never chosen.
    """
    epsilon = non_negative("epsilon", epsilon)
    size = np.array([getattr(box, "box_size", np.nan) for box in individuals], dtype=float)
    for i in np.flatnonzero(~np.isfinite(size) | (size < 0)).tolist():
        raise ValueError(
            "individuals: expected each to have a finite box_size of at least 0, but number "
            f"{i} has {getattr(individuals[i], 'box_size', 'none')}"
        )
    f, violation = read_fitnesses(individuals)
    rank = ranks(f, violation)
    count = None if k is None else read_k(k)
    chosen = potentially_optimal(size, rank, crowding(f, rank), -epsilon, count)
    return [individuals[i] for i in chosen.tolist()]
