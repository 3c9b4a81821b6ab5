"""The hypervolume that a point is expected to add, when its objectives are uncertain."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deap_moo.basics.arrays import Array

# An objective's distribution stands as its values at these standard scores, on whatever scale.
SCORES = np.array([-4.0, -2.8, -1.9, -1.1, -0.36, 0.36, 1.15, 2.1])
_EDGES = np.concatenate([[-5.0], 0.5 * (SCORES[1:] + SCORES[:-1]), [3.0]])
WEIGHTS = np.exp(-0.5 * SCORES**2) * np.diff(_EDGES)
WEIGHTS /= WEIGHTS.sum()


class ExpectedGain:
    """For the disjoint boxes that a front leaves undominated, with one column each.

    Objectives are taken as independent. Then a box adds the product over them of
    E[(top − y)⁺] − E[(bottom − y)⁺].
    """

    def __init__(self, bottom: Array, top: Array) -> None:
        # Boxes share their walls, so each expectation is worked out once.
        self._walls = [np.unique(pair, return_inverse=True) for pair in np.hstack([bottom, top])]
        self._count = top.shape[1]

    def __call__(self, quantiles: Sequence[Array]) -> Array:
        """Each objective comes as a row for each point, with a column for each of `SCORES`."""
        volumes = np.ones((self._count, len(quantiles[0])))
        for (walls, index), y in zip(self._walls, quantiles):
            room = walls[:, None] - y.T.reshape(len(SCORES), 1, -1)
            np.maximum(room, 0.0, out=room)
            expected = np.tensordot(WEIGHTS, room, 1)
            volumes *= expected[index[self._count :]] - expected[index[: self._count]]
        return np.asarray(volumes.sum(axis=0))
