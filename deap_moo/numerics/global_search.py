"""A short genetic search, for a local method whose starts end in many different basins."""

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask, to_unit
from deap_moo.numerics import gdea
from deap_moo.numerics.gradients.derivatives import Model, Point, into_box
from deap_moo.numerics.lgp import coordinate_step
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.ranking import best_rows, distinct_rows, usable
from deap_moo.numerics.variation import simulated_binary
from deap_moo.problem.constraints import total_violation

# All tuned.
SHARE = 0.5  # the most of what is left of the budget
LEAST_STARTS, WASTED_SHARE = 6, 0.5  # starts disagree if this share of at least so many is wasted
SIZE = 48
ETA, SWAPPED, MUTATED, HOPPED = 15.0, 0.5, 0.4, 0.3
ALPHA = 0.1  # GDEA's: it weeds out points that survive only by a tiny gain in one objective
GAIN, GROWTH = 0.02, 0.3  # of the front's extent
# Evaluations per variable without a gain that end the search: usually, and once it has gained
# among local fronts, where the last basin takes long to find.
PATIENCE, LONG_PATIENCE = 400, 2_000
PATIENCE_SHARE = 0.18  # or this share of the budget, if that is less


def disagree(wasted: int, starts: int) -> bool:
    """Whether so many starts have ended no better than others that more would be of little use."""
    return starts >= LEAST_STARTS and wasted >= WASTED_SHARE * starts


def global_search(
    model: Model, optima: list[Point], others: list[Point], remaining: float
) -> list[Point]:
    """The non-dominated points of a population bred from local optima and other known points."""
    n, m, rng = len(optima[0].u), model.n_objectives, generator()
    u = np.array([point.u for point in optima + others])
    values = np.array([point.values for point in optima + others])

    def best() -> Indices:
        return best_rows(values[:, :m], total_violation(values[:, m:]))

    mark, basins, children = values[best(), :m], u[: len(optima)], rng.random((SIZE, n))
    spent, last = 0, float(PATIENCE * n)
    patience = min(LONG_PATIENCE * n, PATIENCE_SHARE * remaining)
    if not _beaten(values[: len(optima), :m], mark).any():  # a plateau, and no local fronts
        patience = last
    while spent + SIZE <= min(last, SHARE * remaining):
        u, values = np.vstack([u, children]), np.vstack([values, model.values(children)])
        spent += SIZE
        kept = _survivors(values[:, :m], total_violation(values[:, m:]))
        u, values = u[kept], values[kept]
        if _has_gained(front := values[best(), :m], mark):
            mark, last = front, spent + patience
        children = _children(u, basins, rng)
    return [Point(u[i], values[i]) for i in best()]


def _survivors(f: Array, violation: Array) -> Indices:
    """Best first."""
    good = np.flatnonzero(usable(f, violation))
    good = good[distinct_rows(f[good])[0]]
    if len(good) > SIZE:
        return good[gdea.survivors(to_unit(f[good]), SIZE, ALPHA, "simplex")]
    bad = np.flatnonzero(usable(f) & (violation > 0))
    return np.append(good, bad[np.argsort(violation[bad])])[:SIZE]


def _leads(f: Array, front: Array) -> Array:
    """Of each point of the front over each row of `f`, as shares of their joint extent."""
    return (f[:, None] - front) / (np.ptp(np.vstack([front, f]), axis=0) + 1e-300)


def _beaten(f: Array, front: Array) -> Mask:
    lead = _leads(f, front)
    return np.asarray(((lead.min(axis=2) >= -1e-6) & (lead.max(axis=2) > GAIN)).any(axis=1))


def _has_gained(front: Array, mark: Array) -> bool:
    """Whether most of the earlier front is now clearly beaten, or the front has grown."""
    growth = _leads(mark, front).max(axis=2).min(axis=0).max()
    return bool(_beaten(mark, front).mean() > 0.5 or growth > GROWTH)


def _children(u: Array, basins: Array, rng: np.random.Generator) -> Array:
    low, high = np.zeros(u.shape[1]), np.ones(u.shape[1])
    a, b = u[rng.integers(len(u), size=(2, 2, SIZE // 2)).min(axis=0)]
    # Local optima often differ in whole variables, which a plain swap passes on exactly.
    swap = rng.random(a.shape) < 0.5
    swapped = np.vstack([np.where(swap, a, b), np.where(swap, b, a)])
    blended = np.vstack(simulated_binary(a, b, low, high, ETA, rng))
    children = np.where(rng.random((SIZE, 1)) < SWAPPED, swapped, blended)
    # Steps of every size, as a plateau is left only by a long one.
    mutated = rng.random(SIZE) < MUTATED
    children[mutated] = coordinate_step(children[mutated], low, high, rng)
    # The distance between two local optima is a good guess at that to the next.
    rows = np.flatnonzero(~mutated & (rng.random(SIZE) < HOPPED / (1 - MUTATED)))
    axes = rng.integers(u.shape[1], size=len(rows))
    there, here = basins[rng.integers(len(basins), size=(2, len(rows))), axes]
    children[rows, axes] += there - here
    return into_box(children)
