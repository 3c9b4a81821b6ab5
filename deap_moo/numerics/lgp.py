"""The steps of Grosan and Abraham, "Hybrid line search for multiobjective optimization" (2007)."""

from collections.abc import Sequence

import moocore
import numpy as np

from deap_moo.basics.arrays import Array, Indices, to_unit
from deap_moo.numerics.ranking import best_rows
from deap_moo.numerics.variation import whole_step

# All tuned.
# Spreading steps run from 10**-DECADES of a variable's range to all of it.
DECADES = 2.5
# Nearer than this, as a share of the front's extent, two points give no direction.
TWIN_DISTANCE = 1e-6
NEARBY = 40
# Where a child lies on its parents' line, in their distances from the first.
BETWEEN, BEYOND = (0.3, 0.7), (0.3, 2.0)
BY_VOLUME = 0.8  # the share of the parents that are drawn by hypervolume, rather than by distance


def line_steps(
    u: Array, iterations: Indices, low: Array, high: Array, rng: np.random.Generator
) -> Array:
    """One trial of the convergence phase for each iteration number k, by equation 1.

    A coordinate that would leave the box from `low` to `high` is drawn anew inside it.
    """
    alpha = 2.0 + 3.0 / (4.0 ** np.minimum(iterations, 100) + 1.0)
    moved = u + rng.random((len(alpha), len(u))) * alpha[:, None]
    return np.where(moved <= high, moved, low + (high - low) * rng.random(moved.shape))


def shrink(u: Array, gradient: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The part of the box that lies downhill from `u`. A NaN derivative cuts nothing off."""
    return np.where(gradient < 0, u, low), np.where(gradient > 0, u, high)


def coordinate_step(
    x: Array,
    low: Array,
    high: Array,
    rng: np.random.Generator,
    alpha: float | None = None,
    integers: Sequence[int] = (),
    stick: float = 0.0,
) -> Array:
    """The spreading step: each row with one free variable moved by `alpha` of its range.

    Without `alpha` the step has either sign and a log-uniform size. A variable that would leave
    its bounds is drawn anew between them, or with probability `stick` stops on the bound. Those in
    `integers` move by at least 1.
    """
    x = np.clip(x, low, high)
    free = np.flatnonzero(high > low)
    if not len(free):
        return x
    pick, sign, size, anew = rng.random((4, len(x)))
    rows, variable = np.arange(len(x)), free[(pick * len(free)).astype(np.intp)]
    floor, ceiling = low[variable], high[variable]
    share = np.copysign(10.0 ** (-DECADES * size), sign - 0.5) if alpha is None else alpha
    step = share * (ceiling - floor)
    moved, drawn = x[rows, variable] + step, floor + anew * (ceiling - floor)
    if len(integers):
        whole = np.isin(variable, integers)
        least, most = np.ceil(floor), np.floor(ceiling)
        moved = np.where(whole, np.rint(x[rows, variable]) + whole_step(step), moved)
        drawn = np.where(whole, np.floor(least + anew * (most - least + 1)), drawn)
    if stick:
        bound = np.clip(moved, floor, ceiling)
        drawn = np.where((rng.random(len(x)) < stick) & (bound != x[rows, variable]), bound, drawn)
    x[rows, variable] = np.where((floor <= moved) & (moved <= ceiling), moved, drawn)
    return x


def along_line(a: Array, b: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """For each pair of rows, a point about halfway between them, and one beyond `a`.

    Neighbours on a smooth front lie along the Pareto set, whichever way that runs.
    """
    between, beyond = (rng.uniform(*ends, (*a.shape[:-1], 1)) for ends in (BETWEEN, BEYOND))
    return a + between * (b - a), a - beyond * (b - a)


def leaders(f: Array, violation: Array) -> Indices:
    """The front of the least violating rows, or the last of them if none has objectives."""
    least = np.flatnonzero(violation == violation.min())
    best = least[best_rows(f[least], violation[least])]
    return best if len(best) else least[-1:]


def neighbours(f: Array, rows: Indices, rng: np.random.Generator) -> Indices:
    """For each of `rows`, a point of the finite front `f` that may lie across a gap from it.

    On a curve that is the nearest on a random side. A point with no neighbour gets itself.
    """
    from scipy.spatial.distance import cdist

    f = to_unit(f)
    distance = cdist(f[rows], f)
    if f.shape[1] > 2 and len(f) > 1:
        return _across_a_hole(f, rows, distance, rng)
    distance[distance < TWIN_DISTANCE] = np.inf
    own = np.arange(len(rows))
    height = rng.normal(size=(len(rows), f.shape[1])) @ f.T
    distance += np.where(height > height[own, rows][:, None], 0.0, f.shape[1])
    nearest = distance.argmin(axis=1)
    return np.where(np.isfinite(distance[own, nearest]), nearest, rows)


def _across_a_hole(f: Array, rows: Indices, distance: Array, rng: np.random.Generator) -> Indices:
    """Of a few nearby points, the one with the emptiest midpoint. The nearest grows threads."""
    from scipy.spatial import KDTree

    nearby = distance.argsort(axis=1)[:, 1 : NEARBY + 1]
    drawn = np.take_along_axis(nearby, rng.integers(nearby.shape[1], size=(len(rows), 4)), axis=1)
    clearance = KDTree(f).query((f[rows, None] + f[drawn]) / 2)[0]
    return drawn[np.arange(len(rows)), clearance.argmax(axis=1)]


def room(f: Array) -> Array:
    """How much of the finite front `f` each point has to itself, as shares that sum to 1.

    Distance alone would spend most steps on tails that give up much for almost nothing, so up to
    three objectives it is mostly the hypervolume that the point alone covers.
    """
    from scipy.spatial import KDTree

    if len(f) < 3:
        return np.full(len(f), 1 / max(len(f), 1))
    f = to_unit(f)
    if f.shape[1] <= 2:
        order = np.argsort(f[:, 0], kind="stable")
        gaps = np.linalg.norm(np.diff(f[order], axis=0), axis=1)
        reach = np.empty(len(f))
        reach[order] = np.maximum(np.append(gaps, 0.0), np.append(0.0, gaps))
        # The ends may lead further.
        reach[order[[0, -1]]] = reach.max()
    else:
        reach = KDTree(f).query(f, k=min(4, len(f)))[0].mean(axis=1)
    weight = reach**2 + 1e-30
    weight /= weight.sum()
    if f.shape[1] in (2, 3):
        volume = np.maximum(moocore.hv_contributions(f, ref=1.1), 1e-300)
        weight += BY_VOLUME * (volume / volume.sum() - weight)
    return weight
