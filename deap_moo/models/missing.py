"""An estimate of the share of the hypervolume that a search has not found, from its evaluations.

Three signs go into it, each a share of the front's own hypervolume:

- *grain*: what the front would lose without one of its designs, on average, times the number of
  evaluations. It is large while the front is coarse, and while most evaluations miss it.
- *progress*: what the last quarter of the evaluations brought. A short run may gain nothing by bad
  luck, so this is at least one over the number of evaluations.
- *promise*: what models of the outputs predict for designs around the front.

A front of few designs may be coarse and yet complete, so grain counts only as far as progress or
promise bear it out. No sign can know of a basin that was never seen.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.models.estimates import estimate
from deap_moo.models.gaussian_process import some_rows
from deap_moo.models.surrogate import fit
from deap_moo.numerics.ranking import nondominated, ranks, usable
from deap_moo.numerics.volumes import reach, reference_beyond, volume
from deap_moo.problem.box import Box
from deap_moo.problem.constraints import total_violation

# Tuned on the contest's suites: for grain, progress and promise, then for promise alone.
WEIGHTS = (0.7, 1.05, 3.3, 0.13)
# Tuned on five objectives. With many, even poor designs are on the front, and all signs flatter.
MANY_OBJECTIVES = 1.5
# There is no ground for an estimate from less, nor a calibration for more.
LEAST_EVALUATIONS, LEAST_PER_VARIABLE, MOST_OBJECTIVES = 10, 2, 8
DIRECTIONS = 2048
# The models learn from this many of the best points, and this many of the rest.
BEST, OTHERS = 90, 60
MOST_RANKED = 5_000
MOST_CONSTRAINTS = 8
GENERATIONS, OFFSPRING = 6, 300
STEPS = (0.0, 0.02, 0.1, 0.3)


class Signs(NamedTuple):
    grain: float
    progress: float
    promise: float
    n_objectives: int


def missing_share(box: Box, x: Array, f: Array, g: Array, *, noisy: bool = False) -> float | None:
    """The estimate, from 0 to 1, or None where there is no ground for one.

    The rows are all evaluations in their order, earlier data first. `f` is minimised. A value that
    is not finite is missing. Rows that lack one, or that `box` forbids, only inform the models.
    """
    signs = signs_of(box, x, f, g, noisy=noisy)
    return None if signs is None else weigh(signs)


def weigh(signs: Signs, weights: tuple[float, ...] = WEIGHTS) -> float:
    coarse = weights[0] * signs.grain
    moving = weights[1] * signs.progress + weights[2] * signs.promise
    # Somewhat under the smaller of the two.
    borne_out = coarse * moving / (coarse + moving) if moving else 0.0
    odds = borne_out + weights[3] * signs.promise / (1.02 - signs.promise)
    odds *= max(signs.n_objectives - 2, 1) ** MANY_OBJECTIVES
    return odds / (1 + odds)


def signs_of(box: Box, x: Array, f: Array, g: Array, *, noisy: bool = False) -> Signs | None:
    m = f.shape[1]
    if not len(x) or not 2 <= m <= MOST_OBJECTIVES:
        return None
    u, allowed = box.to_unit(x), box.allows(x)
    if noisy:
        f, g = np.hsplit(estimate(u, np.hstack([f, g]))[0], [m])
    good = allowed & usable(f) & (g <= 0).all(axis=1)
    if not good.any():
        return None
    tried = len(np.unique(u[allowed], axis=0)) if box.dimension else 1
    if tried >= box.n_points and not noisy:
        return Signs(0.0, 0.0, 0.0, m)
    if tried < max(LEAST_EVALUATIONS, LEAST_PER_VARIABLE * len(box.axes)):
        return None
    f = f / 4  # sums stay finite where the largest float serves as a penalty
    if (f[good] == f[good][0]).all():
        return None

    rows = np.flatnonzero(good)
    front, early = rows[nondominated(f[rows])], rows[rows < 0.75 * len(x)]
    predicted = _predicted_front(box, u, f, g, front)
    # Designs that are about to be beaten would put the reference point too far out.
    both = np.vstack([f[front], predicted])
    corner = reference_beyond(np.minimum(both[nondominated(both)], f[front].max(axis=0)), f[rows])
    # Models overshoot where an objective has a floor, as a penalty has at 0.
    predicted = np.maximum(predicted, f[front].min(axis=0))
    size = np.maximum(corner - f[front].min(axis=0), 1e-300)

    def reach_of(points: Array) -> tuple[Array, Array]:
        gains = np.clip(corner - points[nondominated(points)], 0, None)
        with np.errstate(over="ignore"):
            return reach(np.minimum(gains / size, 1e3), DIRECTIONS)

    first, second = reach_of(f[front])
    whole = volume(first, m)
    if not whole:
        return Signs(1.0, 1.0, 1.0, m)
    return Signs(
        grain=(1 - volume(second, m) / whole) * tried / len(front),
        progress=max(1 - volume(reach_of(f[early])[0], m) / whole, 1 / tried),
        promise=1 - whole / volume(np.maximum(first, reach_of(predicted)[0]), m),
        n_objectives=m,
    )


def _predicted_front(box: Box, u: Array, f: Array, g: Array, front: Indices) -> Array:
    """The objectives of the best untried designs, by a short evolution on models."""
    rng, m = np.random.default_rng(0), f.shape[1]
    rows = _training_rows(f, g, front, rng)
    often = (np.nan_to_num(g[rows], posinf=0) > 0).sum(axis=0)
    binding = np.argsort(-often, kind="stable")[: min(MOST_CONSTRAINTS, np.count_nonzero(often))]
    y = np.hstack([f, g])[rows]
    models = fit(u[rows], y[:, np.append(np.arange(m), m + binding)])
    failed = np.asarray(~np.isfinite(y).any(axis=1))
    known = {row.tobytes() for row in u + 0.0}

    def predict(points: Array) -> Array:
        mean = models.predict(points)[0]
        return np.where(np.isnan(mean), np.append(f[front[0]], np.zeros(len(binding))), mean)

    parents = u[front[some_rows(len(front), OFFSPRING)]]
    values = predict(parents)[:, :m]
    for _ in range(GENERATIONS):
        children = box.settle(_offspring(parents, rng))
        predicted = predict(children)
        kept = ~_beside_failures(children, u[rows], failed)
        kept[(predicted[:, m:] > 0).any(axis=1)] = False
        parents = np.vstack([parents, children[kept]])
        values = np.vstack([values, predicted[kept, :m]])
        best = nondominated(values)
        parents, values = parents[best], values[best]
    return values[np.array([row.tobytes() not in known for row in parents + 0.0], dtype=bool)]


def _training_rows(f: Array, g: Array, front: Indices, rng: np.random.Generator) -> Indices:
    if len(f) <= BEST + OTHERS:
        return np.arange(len(f))
    rows = np.union1d(some_rows(len(f), MOST_RANKED), front[some_rows(len(front), MOST_RANKED)])
    rank = ranks(f[rows], total_violation(np.nan_to_num(g[rows], posinf=0)))
    order = rows[np.lexsort((rng.random(len(rows)), rank))]
    return np.concatenate([order[:BEST], rng.choice(order[BEST:], OTHERS, replace=False)])


def _offspring(parents: Array, rng: np.random.Generator) -> Array:
    """Most move along the line to another parent, and most take a step in half their variables."""
    own, other = parents[rng.integers(len(parents), size=(2, OFFSPRING))]
    along = rng.uniform(-0.3, 0.6, (OFFSPRING, 1)) * (rng.random((OFFSPRING, 1)) < 0.6)
    steps = rng.choice(STEPS, (OFFSPRING, 1)) * rng.normal(size=own.shape)
    return (own + along * (other - own) + steps * (rng.random(own.shape) < 0.5)).clip(0, 1)


def _beside_failures(points: Array, known: Array, failed: Mask) -> Mask:
    from scipy.spatial.distance import cdist

    if not failed.any():
        return np.zeros(len(points), dtype=bool)
    return failed[cdist(points, known).argmin(axis=1)]
