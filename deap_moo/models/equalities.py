"""Measured equalities: finding them among the constraints, and moving points onto them."""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.models.local_model import Model

# The numbers below are tuned, not derived.
NARROW = 0.02  # two limits nearer than this share of a quantity's range make an equality
NEWTON_STEPS, LONGEST_NEWTON_STEP = 4, 0.3


def narrow_pairs(g: Array) -> Indices:
    """The pairs of columns that hold one quantity within a narrow band, from both sides."""
    if len(g) < 3 or g.shape[1] < 2:
        return np.empty((0, 2), dtype=np.intp)
    ranges = np.ptp(g, axis=0)
    order = np.argsort(ranges, kind="stable")
    pairs = [
        (i, j)
        for place, i in enumerate(order)
        for j in order[place + 1 : place + 4]  # the two sides have equal ranges
        if np.ptp(width := g[:, i] + g[:, j]) < 1e-9 * ranges[i]
        and abs(width[0]) < NARROW * ranges[i]
    ]
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def onto_equalities(model: Model, pairs: Indices, u: Array, movable: Mask) -> Array:
    """Newton steps on the model, to where the two outputs of each of the `pairs` are equal."""
    count, n = u.shape
    nudges = 1e-6 * np.eye(n + 1, n, -1)[np.append(True, movable)]
    u = u.copy()
    for _ in range(NEWTON_STEPS if movable.any() else 0):
        y = model.predict((u + nudges[:, None]).reshape(-1, n)).reshape(len(nudges), count, -1)
        h = (y[..., pairs[:, 0]] - y[..., pairs[:, 1]]) / model.unit[pairs[:, 0]]
        slopes = ((h[1:] - h[0]) / 1e-6).transpose(1, 2, 0)
        here = u[:, movable]
        step = -(np.linalg.pinv(slopes) @ h[0][:, :, None])[:, :, 0]
        blocked = ((here <= 0) & (step < 0)) | ((here >= 1) & (step > 0))
        if blocked.any():
            step = -(np.linalg.pinv(slopes * ~blocked[:, None]) @ h[0][:, :, None])[:, :, 0]
        step /= np.maximum(np.linalg.norm(step, axis=1, keepdims=True) / LONGEST_NEWTON_STEP, 1.0)
        u[:, movable] = np.clip(here + step, 0.0, 1.0)
    return u
