"""A Gaussian process of one output, on the scale that suits it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.models.gaussian_process import GaussianProcess

# The numbers below are tuned, not derived.
KNEES = (np.inf, 1.0, 0.1, 0.003)  # where a scale turns logarithmic, in usual sizes of the output
RETUNING = 1.15  # the growth of the data after which scale and kernel are chosen anew
TUNING_STEPS = 8
CONTENDERS = 3  # of the scales, so many are tuned further each time
LEAST_ABOVE_FLOOR = 4
LEAST_RATIO = 1.5  # of a variable's bounds, below which its logarithm is as good as linear


class Warp(NamedTuple):
    """Linear up to `knee` from `origin`, and logarithmic beyond: above it, or on both sides."""

    origin: float
    knee: float
    both_sides: bool

    def to(self, y: Array) -> Array:
        if self.knee == np.inf:
            return y - self.origin
        return (np.arcsinh if self.both_sides else np.log1p)((y - self.origin) / self.knee)

    def back(self, z: Array) -> Array:
        if self.knee == np.inf:
            return z + self.origin
        undo = np.sinh if self.both_sides else np.expm1
        return self.origin + self.knee * undo(np.clip(z, -50.0, 50.0))

    def log_stretch(self, y: Array) -> float:
        """The log Jacobian, which makes the likelihoods of different scales comparable."""
        if self.knee == np.inf:
            return 0.0
        combine = np.hypot if self.both_sides else np.add
        return -float(np.log(combine(y - self.origin, self.knee)).sum())


class Scale(NamedTuple):
    knee: float
    logged_inputs: bool


class WarpedProcess:
    """`fit` it whenever the data change; it keeps its scale and kernel until they have grown.

    The scale of a `constraint` keeps zero in place. Values at a `floor`, such as a penalty of
    zero, only say that a smooth function lies somewhere below it, which spares the model the kink.

    With `ratios`, each variable's upper bound over its lower one, it also tries the logarithms of
    the variables, in which the power laws of engineering are linear.
    """

    def __init__(self, constraint: bool, ratios: Array | None = None) -> None:
        self.constraint = constraint
        self._growth: Array | None = None
        if ratios is not None and ratios.max() >= LEAST_RATIO:
            self._growth = np.maximum(ratios - 1, 1e-9)
        self._settings: dict[Scale, Array] = {}
        self._scale, self._tuned_at = Scale(np.inf, False), 0

    def fit(self, x: Array, y: Array, known: int, floor: float = -np.inf) -> None:
        """`known` counts all evaluations, of which these may be a part."""
        from scipy.special import log_ndtr

        above = y > floor
        if above.sum() < LEAST_ABOVE_FLOOR:
            above[:] = True
        origin = 0.0 if self.constraint else float(y.min())
        sizes = np.abs(y - origin)
        usual = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        warps = {knee: Warp(origin, knee * usual, self.constraint) for knee in KNEES}
        if known >= RETUNING * self._tuned_at:
            self._tuned_at = known
            self._tune(x[above], y[above], warps)
        self.warp, settings = warps[self._scale.knee], self._settings[self._scale]
        x, z = self._inputs(x, self._scale), self.warp.to(y)
        if not above.all():
            smooth = GaussianProcess(x[above], z[above], settings, 0, trend=True)
            mean, deviation = smooth.predict(x[~above])
            t = np.clip((z[~above] - mean) / (deviation + 1e-100), -1e3, 1e100)
            # The mean of a normal distribution that is cut off at the floor.
            below = t + np.exp(-0.5 * t**2 - log_ndtr(t)) / np.sqrt(2 * np.pi)
            z[~above] = np.minimum(z[~above] - deviation * below, z[~above])
        self._x, self._z = x, z
        self.process = self._fitted = GaussianProcess(x, z, settings, 0, trend=True)

    def expect(self, pending: Array) -> None:
        """Take the predictions at these points as true, so that they leave no doubt to explore."""
        self.process = self._fitted
        if len(pending):
            pending = self._inputs(pending, self._scale)
            x = np.vstack([self._x, pending])
            z = np.append(self._z, self._fitted.predict(pending)[0])
            self.process = GaussianProcess(x, z, self._fitted.settings, 0, trend=True)

    def quantiles(self, x: Array, scores: Array) -> Array:
        """The output at each row of `x`, with a column for each of these standard scores."""
        mean, deviation = self.process.predict(self._inputs(x, self._scale))
        return self.warp.back(mean[:, None] + deviation[:, None] * scores)

    def log_chance_below_zero(self, x: Array, noisy: bool = False) -> Array:
        from scipy.special import log_ndtr

        mean, deviation = self.process.predict(self._inputs(x, self._scale))
        deviation = np.hypot(deviation, noisy * self.process.noise) + 1e-100
        return np.asarray(log_ndtr(np.clip((1e-90 - mean) / deviation, -1e6, 1e6)))

    def _inputs(self, x: Array, scale: Scale) -> Array:
        if self._growth is None or not scale.logged_inputs:
            return x
        # Earlier data may lie outside the cube.
        return np.asarray(np.sign(x) * np.log1p(np.abs(x) * self._growth) / np.log1p(self._growth))

    def _tune(self, x: Array, y: Array, warps: dict[float, Warp]) -> None:
        def misfit(scale: Scale, steps: int) -> float:
            warp, settings = warps[scale.knee], self._settings.get(scale)
            inputs = self._inputs(x, scale)
            process = GaussianProcess(inputs, warp.to(y), settings, steps, trend=True)
            self._settings[scale] = process.settings
            return process.misfit - warp.log_stretch(y)

        inputs = (False,) if self._growth is None else (False, True)
        scales = [Scale(knee, logged) for knee in warps for logged in inputs]
        if self._settings:
            scales = sorted(scales, key=lambda scale: misfit(scale, 0))[:CONTENDERS]
        self._scale = min(scales, key=lambda scale: misfit(scale, TUNING_STEPS))
