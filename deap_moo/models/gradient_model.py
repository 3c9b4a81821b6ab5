"""A quadratic model of every output near one point, from the user's derivatives."""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array

# How firmly a direction that no neighbour lies in keeps the average curvature (tuned).
STIFFNESS = 1e-9


class GradientModel:
    """Exact at the first of the points `x` in value and slope. It serves where `LocalModel` does.

    `slopes` holds each point's Jacobian. The Hessians are the symmetric matrices that best turn the
    steps to the other points into the changes of slope, so a quadratic is soon known exactly.
    """

    solver_steps, solver_tolerance = 100, 1e-9

    def __init__(self, x: Array, y: Array, slopes: Array) -> None:
        self.centre, self._values, self._slope = x[0], y[0], slopes[0]
        lengths = np.linalg.norm(x[1:] - x[0], axis=1) + 1e-100
        usual = np.sort(lengths)[min(2, len(lengths) - 1)]
        weights = np.minimum(usual / lengths, 1.0) / np.maximum(lengths, 1e-4 * usual)
        steps = (x[1:] - x[0]) * weights[:, None]
        changes = (slopes[1:] - slopes[0]) * weights[:, None, None]
        cover, axes = np.linalg.eigh(steps.T @ steps)
        products = np.einsum("ki,koj->oij", steps @ axes, changes @ axes, optimize=True)
        average = np.trace(products, axis1=1, axis2=2) / (cover.sum() + 1e-100)
        products = products + products.transpose(0, 2, 1)
        products += STIFFNESS * average[:, None, None] * np.eye(len(cover))
        cover = np.maximum(cover, 0.0)
        self._bend = axes @ (products / (cover[:, None] + cover + STIFFNESS)) @ axes.T

        spread = np.ptp(y, axis=0)
        self.varies = spread > 1e-150
        self.unit = np.where(self.varies, spread, 1.0)
        # The others' values took no part in the fit, so they test it, and the derivatives too.
        near = 1 + lengths.argsort()[:4]
        self.error = np.sqrt(np.abs(self.predict(x[near]) - y[near])).mean(axis=0) ** 2

    def predict(self, x: Array) -> Array:
        steps = x - self.centre
        bent = (steps @ self._bend * steps).sum(axis=2).T
        return np.asarray(self._values + steps @ self._slope.T + 0.5 * bent)

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """The outputs at one point, and one row of derivatives for each."""
        step = x - self.centre
        turn = self._bend @ step
        return self._values + (self._slope + 0.5 * turn) @ step, self._slope + turn
