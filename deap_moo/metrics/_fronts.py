"""Indicators of a front's quality. Each takes objective values, one row per point."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

import moocore
import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array
from deap_moo.metrics._points import headings, nearest_distances, ranges, read_point, read_points
from deap_moo.numerics.ranking import nondominated
from deap_moo.problem.problem import signs

Maximize = bool | Sequence[bool]
MOST_EXACT_OBJECTIVES = 31  # moocore's limit


def hypervolume(f: ArrayLike, ref: ArrayLike, *, maximize: Maximize = False) -> float:
    """The volume that `f` dominates, up to the point `ref`. Larger is better.

    `ref` is in the same units and signs as `f`. Points that do not beat it in every objective add
    nothing. It takes at most 31 objectives.
    """
    points = read_points("f", f)
    corner = read_point("ref", ref, points.shape[1] if len(points) else None, headings(f))
    if not len(points):
        return 0.0
    if points.shape[1] > MOST_EXACT_OBJECTIVES:
        raise ValueError(
            f"f: expected at most {MOST_EXACT_OBJECTIVES} objectives for a hypervolume, got "
            f"{points.shape[1]}; compare such fronts by igd_plus or dominance_counts"
        )
    gains = (points - corner) * signs(maximize, points.shape[1])
    gains = gains[(gains < 0).all(axis=1)]
    return float(moocore.hypervolume(gains, ref=np.zeros(gains.shape[1]))) if len(gains) else 0.0


def gd(f: ArrayLike, reference_front: ArrayLike, *, p: float = 1, normalize: bool = False) -> float:
    """Generational distance: how far the points of `f` are from the reference front.

    It is ``mean(d ** p) ** (1 / p)`` over each point's Euclidean distance d to the nearest
    reference point: the mean for ``p=1``, the root mean square for ``p=2``, the worst for
    ``p=inf``. With `normalize`, objectives are first divided by the reference front's ranges.
    """
    points, reference = _read_pair(f, reference_front, normalize, least=1)
    return _power_mean(nearest_distances(points, reference), p)


def igd(
    f: ArrayLike, reference_front: ArrayLike, *, p: float = 1, normalize: bool = False
) -> float:
    """Inverted generational distance: as `gd`, but from each reference point to `f`.

    So it also grows when part of the front is missing. It is inf for an empty `f`.
    """
    points, reference = _read_pair(f, reference_front, normalize)
    return _power_mean(nearest_distances(reference, points), p)


def igd_plus(
    f: ArrayLike, reference_front: ArrayLike, *, maximize: Maximize = False, normalize: bool = False
) -> float:
    """IGD+ (Ishibuchi et al., 2015): IGD that counts only the objectives in which `f` is worse.

    Unlike IGD, it never prefers a set to one that dominates it.
    """
    points, reference = _read_pair(f, reference_front, normalize)
    sign = signs(maximize, reference.shape[1])
    if not len(points):
        return float("inf")
    points = points * sign
    return float(moocore.igd_plus(points[nondominated(points)], ref=reference * sign))


def spacing(f: ArrayLike, *, normalize: bool = False) -> float:
    """Schott's spacing: 0 for evenly spaced points, and for fewer than two.

    It is the sample standard deviation of each point's city-block distance to its nearest
    neighbour. With `normalize`, objectives are first divided by their ranges in `f`.
    """
    from scipy.spatial import KDTree

    points = read_points("f", f)
    if len(points) < 2:
        return 0.0
    if normalize:
        points = points / ranges(points)
    return float(KDTree(points).query(points, k=2, p=1)[0][:, 1].std(ddof=1))


class DominanceCounts(NamedTuple):
    dominate: int
    dominated: int


def dominance_counts(a: ArrayLike, b: ArrayLike, *, maximize: Maximize = False) -> DominanceCounts:
    """Dominate(A, B) and Dominated(A, B).

    `dominate` counts the points of `b` that some point of `a` dominates, and `dominated` the points
    of `a` that some point of `b` dominates. Equal points do not dominate each other.
    """
    first = read_points("a", a)
    second = read_points("b", b, first.shape[1] if len(first) else None, like=headings(a))
    if not len(first) or not len(second):
        return DominanceCounts(0, 0)
    sign = signs(maximize, first.shape[1])
    first, second = first * sign, second * sign
    return DominanceCounts(_count_beaten(second, first), _count_beaten(first, second))


def _count_beaten(points: Array, rivals: Array) -> int:
    standing = points
    for rival in rivals[nondominated(rivals)]:
        standing = standing[(standing < rival).any(axis=1) | (standing == rival).all(axis=1)]
    return len(points) - len(standing)


def _read_pair(
    f: ArrayLike, reference_front: ArrayLike, normalize: bool, least: int = 0
) -> tuple[Array, Array]:
    reference = read_points("reference_front", reference_front, least=1, like=headings(f))
    points = read_points("f", f, reference.shape[1], least)
    scale = ranges(reference) if normalize else 1.0
    return points / scale, reference / scale


def _power_mean(distances: Array, p: float) -> float:
    if isinstance(p, bool) or not isinstance(p, Real) or not p >= 1:
        raise ValueError(f"p: expected a number of at least 1, got {p!r}")
    worst = float(distances.max())
    if worst == 0 or np.isinf(worst) or np.isinf(p):
        return worst
    return worst * float(np.mean((distances / worst) ** p) ** (1 / p))
