"""Huge values that would bend a model: constants returned in place of raising, and poles."""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array

# By how many times their range a penalty stands off the other values. Tuned so that the heavy
# tails of real outputs stay: one value alone, several close together, and one value repeated.
ALONE, CLUSTERED, REPEATED = 1e7, 1e4, 100.0
LEAST_HONEST = 3  # distinct values, without which their range means nothing
# A size that is so many times the next smaller one lies by a pole, unless it is a usual size: one
# that this share of the points from all over the box stay below.
POLE, USUAL = 30.0, 0.7


def penalty_levels(y: Array) -> Array:
    """For each column, the value from which on it holds penalties; infinite if it has none."""
    levels = np.full(y.shape[1], np.inf)
    for j, column in enumerate(y.T):
        values, counts = np.unique(0.5 * column[np.isfinite(column)], return_counts=True)
        honest, above = values[LEAST_HONEST - 1 : -1], values[LEAST_HONEST:]
        if not len(above):
            continue
        jump = above - honest
        close = values[-1] - above < 1e-3 * jump
        needed = np.where(close, CLUSTERED, np.inf)
        needed[counts[LEAST_HONEST:] > 1] = ALONE  # one of several codes for failures
        needed[-1] = REPEATED if counts[-1] > 1 else ALONE
        # Values that have converged lie close together, which makes nothing else a penalty.
        size = np.maximum(honest - values[0], 1e-3 * np.abs(honest))
        mostly_honest = counts.cumsum()[LEAST_HONEST - 1 : -1] >= 0.1 * counts.sum()
        apart = (jump / needed > size) & mostly_honest
        if apart.any():
            first = apart.argmax()
            levels[j] = honest[first] + above[first]
    return levels


def pole_limits(y: Array, spread: Array, n_objectives: int) -> Array:
    """Two rows, between which to clip each column of `y` so that only values by a pole change.

    `spread` holds outputs from all over the box. Objectives are measured from their least value,
    and constraints from zero on both sides, so that they keep their signs.
    """
    origin = np.append(y[:, :n_objectives].min(axis=0), np.zeros(y.shape[1] - n_objectives))
    usual = np.quantile(np.abs(spread - origin), USUAL, axis=0)
    sizes = np.sort(np.maximum(np.abs(y - origin), usual), axis=0)
    before_jump = (sizes[1:] > POLE * sizes[:-1]) & (usual > 0)
    reach = 2 * np.where(before_jump, sizes[:-1], np.inf).min(axis=0, initial=np.inf)
    limits = origin + np.outer([-1.0, 1.0], reach)
    limits[0, :n_objectives] = -np.inf
    return np.asarray(limits)


def soft_clip(y: Array, usual: Array) -> Array:
    """Squash values far beyond the usual size, such as penalties, which would flatten the rest."""
    size, limit = np.abs(y), 3 * usual
    return np.sign(y) * np.where(size > limit, limit * (2 - limit / np.maximum(size, limit)), size)
