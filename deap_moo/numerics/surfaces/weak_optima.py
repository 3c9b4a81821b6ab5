"""Going on from a point that is only weakly Pareto-optimal.

An objective at its least, like f = x on the bound 0, stops a descent on the worst objective,
though the others could still fall. Whole edges of a surface are like that.
"""

from dataclasses import replace

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.numerics.gradients.derivatives import Model, Point, into_box
from deap_moo.numerics.gradients.descent import ON_BOUNDARY, boundary_normals, descent_direction
from deap_moo.numerics.gradients.sqp import Landing, descend

# All in units of `scale` and of the unit box.
NEGLIGIBLE = 1e-7
PROBE = 1e-2


def weighted(landing: Landing, scale: Array) -> Mask:
    """The objectives that held the descent back."""
    weights = landing.weights[: len(scale)] * scale
    return weights > NEGLIGIBLE * weights.sum()


def past_weak_optimum(model: Model, landing: Landing, scale: Array, radius: float) -> Landing:
    """Lower the objectives that have no weight, as long as that costs the others nothing."""
    settled = np.zeros(len(scale), dtype=bool)
    for _ in range(len(scale) - 1):
        settled |= weighted(landing, scale)
        point = landing.point
        if settled.all() or (jac := model.slope(point)) is None:
            break
        slopes = jac[: len(scale)] / scale[:, None]
        slopes[np.abs(slopes) < NEGLIGIBLE] = 0
        # A variable that a settled objective presses against its bound has to stay there.
        side = (point.u > 1 - ON_BOUNDARY).astype(float) - (point.u < ON_BOUNDARY)
        free = ~(slopes[settled] * side < 0).any(axis=0)
        slopes[:, ~free] = 0
        settled |= ~slopes.any(axis=1)
        if settled.all() or not _is_flat(model, point, slopes, settled, scale):
            break
        lowered = _lower_the_rest(model, point, settled, free, scale, radius)
        if lowered is None:
            break
        held = side * ~free
        held[free] = lowered.held
        landing = replace(lowered, held=held)
    return landing


def _is_flat(model: Model, point: Point, slopes: Array, settled: Mask, scale: Array) -> bool:
    """On a true edge the cost grows with the square of the distance, which only a probe shows."""
    assert point.jac is not None
    rest = slopes[~settled].sum(axis=0, keepdims=True)
    normals = np.vstack([slopes[settled], boundary_normals(model, point, point.jac)])
    direction = descent_direction(rest, normals[normals.any(axis=1)]) if rest.any() else None
    probe = None if direction is None else model.at(into_box(point.u + PROBE * direction))
    if probe is None:
        return False
    rises = (probe.values - point.values)[: len(scale)] / scale
    return bool((rises[settled] < NEGLIGIBLE).all())


def _lower_the_rest(
    model: Model, point: Point, settled: Mask, free: Mask, scale: Array, radius: float
) -> Landing | None:
    """Descend in the `free` variables, with the `settled` objectives turned into constraints."""
    m, count = len(scale), int((~settled).sum())
    order = np.append(np.argsort(settled, kind="stable"), np.arange(m, len(point.values)))
    limits = np.zeros(len(order))
    limits[count:m] = (point.values[:m] + 0.1 * NEGLIGIBLE * scale)[settled]

    def filled(parts: Array) -> Array:
        u = np.tile(point.u, (*parts.shape[:-1], 1))
        u[..., free] = parts
        return u

    rest = model.recast(order, count, limits, filled, free)
    start = rest.at(point.u[free])
    if start is None:
        return None
    landing = descend(
        rest,
        start,
        reference=start.values[:count],
        scale=scale[~settled],
        radius=radius,
        tolerance=1e-6,
        steps=50,
    )
    if landing is None or (reached := model.at(filled(landing.point.u))) is None:
        return None
    weights = landing.weights[np.argsort(order)]
    weights[:m][settled] = 0
    return replace(landing, point=reached, weights=weights)
