"""The shortest step into a polytope, for many points at once, each with a polytope of its own."""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array, Mask

MAX_ITERATIONS = 60
RIDGE = 1e-11
# A multiplier this far beyond the distances involved shows that the polytope is empty.
DIVERGED = 1e9


def shortest_steps(
    a: Array, b: Array, equal: Mask, margin: Array, low: Array, high: Array
) -> Array:
    """For each row, the least `step` with `a @ step <= b` (`==` where `equal`) within bounds.

    `a` is (rows, constraints, variables), and `low <= 0 <= high`. The step ends `margin` inside
    each constraint if there is room. Where there is no such step, the result is some step within
    the bounds. A row's result does not depend on the other rows.

    This is Newton's method on the dual, whose unknowns are one multiplier for each constraint, with
    `step = clip(-a.T @ multipliers)`. So many variables cost little.
    """
    a = np.where((high > low)[:, None, :], a, 0.0)
    norms = np.sqrt((a * a).sum(axis=2))
    movable = norms > 0
    norms = np.where(movable, norms, 1.0)
    a, b = a / norms[:, :, None], np.where(movable, (b - margin) / norms, 0.0)
    # Two opposite constraints leave no room, and each must then give up its margin.
    spare = 3 * margin / norms
    steps = np.zeros(low.shape)
    rows, multipliers, free_step = np.arange(len(a)), np.zeros(b.shape), steps.copy()
    reach = np.where(equal, np.abs(b), -b).max(axis=1)
    for iteration in range(MAX_ITERATIONS):
        steps[rows] = step = np.clip(free_step, low, high)
        excess = (a * step[:, None, :]).sum(axis=2) - b
        working = equal | (multipliers > 0) | (excess > 0)
        excess = np.where(working, excess, 0.0)
        unmet = np.abs(excess) - (spare[rows] if iteration else 0.0)
        going = unmet.max(axis=1) > 1e-15 * (reach + np.abs(step).sum(axis=1))
        going &= np.abs(multipliers).max(axis=1) <= DIVERGED * reach
        if not going.any():
            break
        if not going.all():
            state = rows, a, b, equal, low, high, reach, multipliers, free_step, working, excess
            rows, a, b, equal, low, high, reach, multipliers, free_step, working, excess = (
                array[going] for array in state
            )
        inside = (free_step >= low) & (free_step <= high)
        direction = _newton(a * inside[:, None, :], excess, working, ~equal & (multipliers <= 0))
        change = -(a * direction[:, :, None]).sum(axis=1)
        length = _best_length(free_step, change, low, high, (direction * excess).sum(axis=1))
        shrinking = ~equal & (direction < 0)
        to_zero = np.where(shrinking, multipliers / np.where(shrinking, -direction, 1.0), np.inf)
        length = np.minimum(length, to_zero.min(axis=1))
        # With no end to the ascent, the polytope is empty.
        endless = np.isinf(length)
        length = np.where(endless, 1.0, length)[:, None]
        reach = np.where(endless, -1.0, reach)
        multipliers = np.where(to_zero <= length, 0.0, multipliers + length * direction)
        free_step = free_step + length * change
    return steps


def _newton(a: Array, excess: Array, working: Mask, at_zero: Mask) -> Array:
    """Newton's direction for the working multipliers, less those that it would make negative."""
    gram = np.einsum("nid,njd->nij", a, a)
    ridge = RIDGE * np.eye(a.shape[1])
    while True:
        system = gram * (working[:, :, None] & working[:, None, :]) + ridge
        direction = np.linalg.solve(system, (excess * working)[:, :, None])[:, :, 0]
        blocked = working & at_zero & (direction < 0)
        if not blocked.any():
            return direction
        working = working & ~blocked


def _best_length(start: Array, change: Array, low: Array, high: Array, slope: Array) -> Array:
    """Where the dual's `slope` falls to 0. Each variable lowers it while within its bounds."""
    moves = change != 0
    pace = np.where(moves, change, 1.0)
    one, other = (low - start) / pace, (high - start) / pace
    knots = np.hstack([np.minimum(one, other), np.maximum(one, other)])
    knots = np.maximum(knots, 0.0) * np.hstack([moves, moves])
    rows = np.arange(len(start))
    order = rows[:, None], np.argsort(knots, axis=1, kind="stable")
    knots = knots[order]
    rates = np.cumsum(np.hstack([change**2, -(change**2)])[order], axis=1)[:, :-1]
    falls = rates * np.diff(knots, axis=1)
    fallen = np.cumsum(falls, axis=1)
    crossed = fallen >= slope[:, None] * (1 - 1e-12)
    piece = rows, crossed.argmax(axis=1)
    before = np.where(piece[1] > 0, fallen[rows, piece[1] - 1], 0.0)
    rate = np.where(rates[piece] > 0, rates[piece], np.inf)
    return np.where(crossed.any(axis=1), knots[piece] + (slope - before) / rate, np.inf)
