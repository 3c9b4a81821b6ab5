"""`fit` and `predict`: a Gaussian process for each output, on the scale that suits it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.models.gaussian_process import GaussianProcess, some_rows, usual_settings
from deap_moo.models.warps import Warp, constraint_warps, general_warps, objective_warps
from deap_moo.problem.space import Space

LARGEST = 1e140  # so that squares stay finite where the largest float serves as a penalty
# The numbers below are tuned, not derived.
LEAST_ABOVE_FLOOR = 4
LEAST_RATIO = 1.5  # of a variable's bounds, below which its logarithm is as good as linear
LARGEST_RATIO = 50  # of a variable's bounds, as taken for its logarithm; a lower one may be 0
WARP_COST = 6.0  # the log likelihood by which a warp of a noisy output must beat the plain scale


class Tuning(NamedTuple):
    """The likeliest `contenders` among the `warps` are tuned for so many `steps` and `rows`."""

    warps: Callable[[Array], list[Warp]]
    contenders: int = 3
    steps: int = 8
    rows: int = 400
    noisy: bool = False
    noises: tuple[float, ...] = (1e-5,)  # it starts from the likeliest of these
    growth: float = 1.15  # of the data, after which warp and kernel are chosen anew


# A search fits again and again, so its tuning goes on in small steps from where it was.
OBJECTIVE, CONSTRAINT = Tuning(objective_warps), Tuning(constraint_warps)
GENERAL = Tuning(general_warps, contenders=2, steps=20, rows=200, noisy=True, noises=(1e-4, 0.3))


class Scale(NamedTuple):
    warp: int
    logged_inputs: bool


def bound_ratios(box: Space) -> Array | None:
    """Each feature's upper bound over its lower one, if it is a linear magnitude; or else 1."""
    if box.structured:
        return None
    low, high = box.low[box.free], box.high[box.free]
    magnitude = (box.slope(box.low) == box.slope(box.high)) & ~box.categorical & (low >= 0)
    least = np.maximum(low, high / LARGEST_RATIO)
    return np.asarray(np.divide(high, least, out=np.ones(len(low)), where=magnitude))


class Surrogate:
    """One output's `process`, which models its values on the scale of its `warp`.

    With `ratios`, each variable's upper bound over its lower one, it also tries the logarithms of
    the variables, in which the power laws of engineering are linear.
    """

    def __init__(self, tuning: Tuning = GENERAL, ratios: Array | None = None) -> None:
        self._tuning = tuning
        self._growth: Array | None = None
        if ratios is not None and ratios.max(initial=1) >= LEAST_RATIO:
            self._growth = np.maximum(ratios - 1, 1e-9)
        self._settings: dict[Scale, Array] = {}
        self._scale, self._tuned_at = Scale(0, False), 0

    def fit(self, x: Array, y: Array, known: int = 0, floor: float = -np.inf) -> Surrogate:
        """Learn the finite ones of `y`, of which there must be one, in place of earlier values.

        `known` counts all evaluations, if these are only a part. Values at a `floor`, such as a
        penalty of zero, only say that a smooth function lies below it, which spares it the kink.
        """
        from scipy.special import log_ndtr

        x, y = x[np.isfinite(y)], y[np.isfinite(y)].clip(-LARGEST, LARGEST)
        above, warps = y > floor, self._tuning.warps(y)
        if above.sum() < LEAST_ABOVE_FLOOR:
            above[:] = True
        if (known := known or len(y)) >= self._tuning.growth * self._tuned_at:
            self._tuned_at = known
            self._tune(x[above], y[above], warps)
        self.warp, settings = warps[self._scale.warp], self._settings[self._scale]
        x, z = self._inputs(x, self._scale), self.warp.to(y)
        if not above.all():
            smooth = GaussianProcess(x[above], z[above], settings, 0)
            mean, deviation = smooth.predict(x[~above])
            t = np.clip((z[~above] - mean) / (deviation + 1e-100), -1e3, 1e100)
            # The mean of a normal distribution that is cut off at the floor.
            below = t + np.exp(-0.5 * t**2 - log_ndtr(t)) / np.sqrt(2 * np.pi)
            z[~above] = np.minimum(z[~above] - deviation * below, z[~above])
        self._x, self._z = x, z
        self.process = self._fitted = GaussianProcess(x, z, settings, 0)
        return self

    def expect(self, pending: Array) -> None:
        """Take the predictions at these points as true, so that they leave no doubt to explore."""
        self.process = self._fitted
        if len(pending):
            pending = self._inputs(pending, self._scale)
            x, z = np.vstack([self._x, pending]), np.append(self._z, self._fitted.mean(pending))
            self.process = GaussianProcess(x, z, self._fitted.settings, 0)

    def skill(self) -> float:
        """The rank correlation of the values with what the other rows alone predict for them."""
        a, b = (np.searchsorted(np.sort(own), own) for own in (self._z, self._fitted.left_out))
        return float(np.corrcoef(a, b)[0, 1]) if a.any() and b.any() else 1.0

    def median(self, x: Array) -> Array:
        return self.warp.back(self.process.mean(self._inputs(x, self._scale)))

    def quantiles(self, x: Array, scores: Array, noisy: bool = False) -> Array:
        """The output at each row of `x`, with a column for each of these standard scores."""
        mean, deviation = self.process.predict(self._inputs(x, self._scale), noisy)
        return self.warp.back(mean[:, None] + deviation[:, None] * scores)

    def log_chance_below_zero(self, x: Array, noisy: bool = False) -> Array:
        from scipy.special import log_ndtr

        mean, deviation = self.process.predict(self._inputs(x, self._scale), noisy)
        return np.asarray(log_ndtr(np.clip((1e-90 - mean) / (deviation + 1e-100), -1e6, 1e6)))

    def _inputs(self, x: Array, scale: Scale) -> Array:
        if self._growth is None or not scale.logged_inputs:
            return x
        # Earlier data may lie outside the cube.
        return np.asarray(np.sign(x) * np.log1p(np.abs(x) * self._growth) / np.log1p(self._growth))

    def _tune(self, x: Array, y: Array, warps: list[Warp]) -> None:
        tuning, noisy = self._tuning, self._tuning.noisy
        rows = np.union1d(some_rows(len(y), tuning.rows), [y.argmin(), y.argmax()])
        x, y = x[rows], y[rows]
        usual = [usual_settings(x, noise, trend=True) for noise in tuning.noises]

        def misfit(scale: Scale, steps: int) -> float:
            warp, inputs = warps[scale.warp], self._inputs(x, scale)
            starts = [self._settings[scale]] if scale in self._settings else usual
            fits = (GaussianProcess(inputs, warp.to(y), s, steps, noisy=noisy) for s in starts)
            process = min(fits, key=lambda process: process.misfit)
            self._settings[scale] = process.settings
            # The Jacobian makes the likelihoods of different warps comparable.
            jacobian = float(np.log(warp.stretch(y)).sum())
            return process.misfit + jacobian + WARP_COST * (noisy and scale.warp > 0)

        inputs = (False,) if self._growth is None else (False, True)
        scales = [Scale(warp, logged) for warp in range(len(warps)) for logged in inputs]
        if self._settings or noisy:
            scales = sorted(scales, key=lambda scale: misfit(scale, 0))[: tuning.contenders]
        self._scale = min(scales, key=lambda scale: misfit(scale, tuning.steps))


class Surrogates(NamedTuple):
    """One for each output, or None where it has fewer than two values."""

    outputs: list[Surrogate | None]

    def predict(self, features: Array) -> tuple[Array, Array]:
        """What new evaluations will give, and the standard errors, with a column for each output.

        The errors include the noise. Both are NaN for an output without a surrogate.
        """
        found = np.full((len(features), 3, len(self.outputs)), np.nan)
        for j, surrogate in enumerate(self.outputs):
            if surrogate:
                found[..., j] = surrogate.quantiles(features, np.array([-2, 0, 2]), noisy=True)
        return found[:, 1], (found[:, 2] - found[:, 0]) / 4


def fit(features: Array, y: Array, previous: Surrogates | None = None) -> Surrogates:
    """Model each column of `y` on the rows where it is finite. `features` lie about the unit cube.

    A `previous` fit of the same columns is used up, and saves most of the tuning.
    """
    earlier = previous.outputs if previous else [None] * y.shape[1]
    return Surrogates(
        [
            (own or Surrogate()).fit(features, column) if np.isfinite(column).sum() > 1 else None
            for own, column in zip(earlier, y.T, strict=True)
        ]
    )
