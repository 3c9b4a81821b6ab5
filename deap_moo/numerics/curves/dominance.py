"""Which stretches of two-objective curves no other curve dominates.

A curve is a polyline of minimised objectives, in order of rising f1.
"""

from collections.abc import Sequence

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.numerics.curves.path import at_place, piece_lengths
from deap_moo.numerics.gradients.derivatives import EPS
from deap_moo.numerics.ranking import nondominated

# As shares of the front's extent. A tie counts as a loss, or rounding would decide between the
# equal local minima of a symmetric function.
TIE = 1e-6
TOUCH = 3e-5  # curves that merely meet do not cut each other
TWIN = 1e-3  # curves this close are one and the same in the objectives

_SHARES = np.linspace(0, 1, 401)

Stretch = tuple[float, float]


def extent(curves: Sequence[Array]) -> Array:
    """The positive range of each objective over the front of some curves."""
    f = np.concatenate(curves)
    front = f[nondominated(f)]
    span = np.ptp(front, axis=0)
    span = np.where(span > 0, span, np.ptp(f, axis=0))
    return np.maximum(span, 1e3 * EPS * np.abs(front).max(axis=0) + 1e-300)


def depth(f: Array, rivals: Sequence[Array], unit: Array) -> Array:
    """How far each point is behind the rivals, in `unit`s; -inf if none dominates it."""
    deepest = np.full(len(f), -np.inf)
    first, second = (f + TIE * unit).T
    for rival in rivals:
        rising, falling = np.maximum.accumulate(rival[:, 0]), np.minimum.accumulate(rival[:, 1])
        above = (second - np.interp(first, rising, falling, left=np.inf)) / unit[1]
        if (above > 0).any():
            beyond = (first - np.interp(second, falling[::-1], rising[::-1])) / unit[0]
            deepest = np.maximum(deepest, np.where(above > 0, np.maximum(above, beyond), -np.inf))
    return deepest


def optimal_stretches(curves: Sequence[Array], *, keep_twins: bool = False) -> list[list[Stretch]]:
    """For each curve, the fractional rows between which no other curve dominates it.

    Of curves that coincide, the longer has the shared part, unless `keep_twins` gives it to both.
    """
    if not len(curves):
        return []
    unit = extent(curves)
    best = np.array([curve.min(axis=0) for curve in curves])
    worst = np.array([curve.max(axis=0) for curve in curves])
    sizes = np.round(((worst - best) / unit).sum(axis=1), 3).tolist()
    points = np.concatenate(curves)
    points = points[nondominated(points)]
    points = points[np.argsort(points[:, 0])]
    # Most curves lie well behind the staircase of the others' points, which is quick to see.
    alive = []
    for i, curve in enumerate(curves):
        corners = np.minimum(curve[:-1], curve[1:]) if len(curve) > 1 else curve
        corners = corners - 2 * TWIN * unit
        stair = np.searchsorted(points[:, 0], corners[:, 0]) - 1
        if ((stair < 0) | (points[stair, 1] > corners[:, 1])).any():
            alive.append(i)
    stretches: list[list[Stretch]] = [[] for _ in curves]
    for i in alive:
        threats = (best <= worst[i] + TIE * unit).all(axis=1)
        shared = (np.minimum(worst, worst[i]) - np.maximum(best, best[i])) / unit
        alike = (shared > 0).all(axis=1) & (shared > 20 * TWIN).any(axis=1)
        rivals = []
        for j in (j for j in alive if j != i and threats[j]):
            short, long = sorted((i, j), key=lambda k: (sizes[k], -k))
            if alike[j] and _twins(curves[short], curves[long], unit):
                rivals.append(curves[j] + (TWIN if keep_twins or i == long else -TWIN) * unit)
            else:
                rivals.append(curves[j])
        stretches[i] = _stretches(curves[i], rivals, unit)
    return stretches


def _twins(short: Array, long: Array, unit: Array) -> bool:
    """Whether most of one curve lies on another."""
    under, over = (
        np.interp(short[:, 0] + shift[0], long[:, 0], long[:, 1], left=np.inf) - shift[1]
        for shift in (TWIN * unit, -TWIN * unit)
    )
    on = (under < short[:, 1]) & (short[:, 1] < over)
    lengths = piece_lengths(short / unit)
    return bool(lengths[on[1:] & on[:-1]].sum() > 0.7 * lengths.sum())


def _stretches(curve: Array, rivals: Sequence[Array], unit: Array) -> list[Stretch]:
    behind = depth(curve, rivals, unit)
    beaten = behind > 0
    for first, last in _runs(beaten):
        if behind[first : last + 1].max() < TOUCH:
            beaten[first : last + 1] = False

    def edge(safe: float, lost: float) -> float:
        for _ in range(3):
            places = safe + (lost - safe) * _SHARES
            lost_at = depth(at_place(curve, places[1:-1]), rivals, unit) > 0
            count = int(np.append(lost_at, True).argmax())
            safe, lost = places[count], places[count + 1]
        return float(safe)

    return [
        (edge(a, a - 1) if a else 0.0, edge(b, b + 1) if b < len(curve) - 1 else float(b))
        for a, b in _runs(~beaten)
    ]


def _runs(mask: Mask) -> list[tuple[int, int]]:
    """The first and last index of each run of True."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return [(first, after - 1) for first, after in zip(changes[::2], changes[1::2])]


def length_of(rows: Array, stretch: Stretch) -> float:
    arc = np.concatenate(([0.0], np.cumsum(piece_lengths(rows))))
    first, last = np.interp(stretch, np.arange(len(rows)), arc)
    return float(last - first)


def best_curves(curves: Sequence[Array], k: int) -> list[int]:
    """The first k curves by non-dominated sorting, and within a rank by non-dominated length.

    A curve has rank 0 unless others dominate all of it. Lengths are in normalised objectives.
    """
    left, chosen = list(range(len(curves))), list[int]()
    while left and len(chosen) < k:
        rest = [curves[i] for i in left]
        unit = extent(rest)
        lengths = {
            i: sum(length_of(curves[i] / unit, stretch) for stretch in stretches)
            for i, stretches in zip(left, optimal_stretches(rest, keep_twins=True))
            if stretches
        }
        rank = sorted(lengths, key=lambda i: -lengths[i]) or left
        chosen += rank
        left = [i for i in left if i not in set(rank)]
    return chosen[:k]
