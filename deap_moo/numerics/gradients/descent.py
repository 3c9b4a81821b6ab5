"""The Pareto descent method (PDM) and the Pareto descent repair (PDR), on the unit box.

Both are reconstructed from their description in Harada, Sakuma, Kobayashi and Ono, "Uniform
Sampling of Local Pareto-Optimal Solution Curves by Pareto Path Following and its Applications in
Multi-objective GA" (2007). They take any number of objectives.
"""

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.gradients.derivatives import Model, Point, into_box, norm, row_norms

STATIONARY = 1e-6  # the norm of the hull of the unit gradients, below which no descent is left
ON_BOUNDARY = 1e-5  # the distance within which a constraint or a bound is active
FIRST_INTERVAL = 1e-2
GOLDEN = (5**0.5 - 1) / 2


def shortest_step(rows: Array, limits: Array) -> tuple[Array, Array] | None:
    """The shortest z with ``rows @ z <= limits`` and its multipliers, or None if there is none.

    This is least distance programming by NNLS (Lawson and Hanson, "Solving Least Squares
    Problems", 1974, chapter 23).
    """
    from scipy.optimize import nnls

    lengths = row_norms(rows)
    distances = limits / lengths
    size = -distances.min(initial=0.0)
    if size == 0:
        return np.zeros(rows.shape[1]), np.zeros(len(rows))
    count, n = rows.shape
    system = np.zeros((n + 1 + count, count))
    system[:n] = rows.T / -lengths
    system[n] = np.maximum(distances / -size, -1e12)
    # A faint ridge keeps the columns independent. Without it SciPy 1.17's solver can crash.
    system[n + 1 :].ravel()[:: count + 1] = 1e-13
    target = np.zeros(len(system))
    target[n] = 1.0
    try:
        weights, residual = nnls(system, target, maxiter=10 * len(rows) + 30)
    except (RuntimeError, ValueError):  # no convergence, or an overflow upstream
        return None
    if residual < 1e-9:
        return None
    weights *= size / residual**2
    return system[:n] @ weights, weights / lengths


def boundary_normals(model: Model, point: Point, jac: Array) -> Array:
    """The outward normals of the constraints and bounds that are active at a point."""
    m, u = model.n_objectives, point.u
    active = point.values[m:] > -ON_BOUNDARY * row_norms(jac[m:])
    axes = np.eye(len(u))
    return np.concatenate((jac[m:][active], -axes[u < ON_BOUNDARY], axes[u > 1 - ON_BOUNDARY]))


def descent_direction(gradients: Array, normals: Array) -> Array | None:
    """A unit direction that lowers every function and crosses no boundary, or None.

    It is the negative of the shortest vector in the hull of the unit gradients plus the cone of
    the outward `normals`.
    """
    rows = np.concatenate((gradients / row_norms(gradients)[:, None], normals))
    limits = np.concatenate((np.full(len(gradients), -1.0), np.zeros(len(normals))))
    solved = shortest_step(rows, limits)
    if solved is None or not 0.5 < norm(solved[0]) < 1 / STATIONARY:  # a true one is at least 1
        return None
    return solved[0] / norm(solved[0])


def pareto_descent(model: Model, point: Point, steps: int = 12, sections: int = 20) -> Point:
    """PDM: from a feasible point, up to `steps` line searches that each lower every objective.

    Each search ends where the first objective turns up or a constraint is met, found by
    `sections` golden sections. The answer is feasible, and dominates `point` or is `point`.
    """
    for _ in range(steps):
        jac = model.slope(point)
        if jac is None:
            break
        normals = boundary_normals(model, point, jac)
        direction = descent_direction(jac[: model.n_objectives], normals)
        if direction is None:
            break
        better = _search_line(model, point, jac, direction, sections)
        if better is point:
            break
        point = better
    return point


def _search_line(model: Model, start: Point, jac: Array, direction: Array, sections: int) -> Point:
    """Bracket the lowest point, and narrow the bracket by golden sections."""
    m = model.n_objectives
    followed = start.values[m:] > -ON_BOUNDARY * row_norms(jac[m:])
    room = np.where(direction > 0, 1 - start.u, start.u)
    moving = (np.abs(direction) > 1e-9) & (room > ON_BOUNDARY)
    longest = float((room[moving] / np.abs(direction[moving])).min(initial=1.0))

    def visit(length: float) -> Point | None:
        point = model.at(into_box(start.u + length * direction))
        if point is not None and (point.values[m:][followed] > 0).any():
            # A curved boundary leaves the line behind, so the line is bent to follow it.
            point = pull_inside(model, point, jac, length)
        return point if point is not None and model.feasible(point) else None

    def lower(point: Point | None, than: Point) -> bool:
        return point is not None and bool((point.values[:m] < than.values[:m]).all())

    low, middle, high = 0.0, 0.0, min(FIRST_INTERVAL, longest)
    best = start
    while (point := visit(high)) is not None and lower(point, best):
        if high == longest:
            return point
        best, low, middle = point, middle, high
        high = min(high + (high - low) / GOLDEN, longest)
    for _ in range(sections):
        if high - middle > middle - low:
            length = middle + (1 - GOLDEN) * (high - middle)
            if (point := visit(length)) is not None and lower(point, best):
                best, low, middle = point, middle, length
            else:
                high = length
        else:
            length = middle - (1 - GOLDEN) * (middle - low)
            point = visit(length)
            if point is None or lower(best, point) or not lower(point, start):
                low = length
            else:
                best, high, middle = point, middle, length
    return best


def repair(model: Model, point: Point, steps: int = 30) -> Point:
    """PDR: lower all the violated constraints together, keeping the others satisfied.

    Each step is the shortest that does so to first order, so the answer lies on the boundary near
    `point`. If no feasible point is reached, it is the least violating one that was.
    """
    m = model.n_objectives
    radius = 0.25
    for _ in range(steps):
        if model.feasible(point) or (jac := model.slope(point)) is None:
            break
        scale = row_norms(jac[m:])
        violation = norm(np.maximum(point.values[m:], 0) / scale)
        for share in (1.0, 0.3, 0.03):  # the boundaries' tangent planes may leave no room
            step = _restoring_step(model, point, jac, share)
            if step is not None and (norm(step) < 4 * radius or share < 0.1):
                break
        if step is None or not step.any():
            break
        step *= min(1.0, radius / norm(step))
        for _ in range(8):
            trial = model.at(into_box(point.u + step))
            if trial is not None and norm(np.maximum(trial.values[m:], 0) / scale) < violation:
                break
            step /= 3
        else:
            break
        assert trial is not None
        point = trial
    return point


def enter(model: Model, u: Array) -> Point | None:
    """The point at `u`; or if it has only constraints to show, at the place that they lead to."""
    if (point := model.at(u)) is not None:
        return point
    m = model.n_objectives

    def constraints(points: Array) -> tuple[Array, Array]:
        return np.zeros((len(points), 1)), model.values(points)[:, m:]

    blind = Model(constraints)
    if (outside := blind.at(u)) is None or blind.feasible(outside):
        return None
    return model.at(repair(blind, outside).u)


def pull_inside(model: Model, point: Point, jac: Array, within: float) -> Point | None:
    """Make a barely infeasible point feasible, using the Jacobian of a point nearby."""
    for attempt in range(6):
        if model.feasible(point):
            return point
        # Each try overshoots a little more, since the slopes are only roughly right.
        step = _restoring_step(model, point, jac, 1 + 0.01 * 3**attempt)
        if step is None or norm(step) > within:
            return None
        moved = model.at(into_box(point.u + step))
        if moved is None:
            return None
        point = moved
    return point if model.feasible(point) else None


def _restoring_step(model: Model, point: Point, jac: Array, share: float) -> Array | None:
    """The shortest step that removes a share of every violation, to first order."""
    m, u = model.n_objectives, point.u
    g = point.values[m:]
    clearance = model.clearance * row_norms(jac[m:]) + 2 * model.error(point)[m:]
    axes = np.eye(len(u))
    limits = np.where(g > 0, -share * g - clearance, -g)
    rows = np.concatenate((jac[m:], -axes, axes))
    solved = shortest_step(rows, np.concatenate((limits, u, 1 - u)))
    if solved is None:  # the feasible region may be thinner than the clearance
        limits = np.where(g > 0, limits + 0.999 * clearance, limits)
        solved = shortest_step(rows, np.concatenate((limits, u, 1 - u)))
    return None if solved is None else solved[0]
