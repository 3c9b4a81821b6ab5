"""Gaussian process regression on the unit cube, and expected improvement.

The kernel is Matérn 5/2 with one length per variable. The mean and the variance have closed
forms, as in Jones, Schonlau and Welch, "Efficient global optimization of expensive black-box
functions" (1998), so only the lengths and the noise are searched for.
"""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array

LOG_LENGTHS = (np.log(0.01), np.log(100.0))
LOG_NOISE = (np.log(1e-9), np.log(0.3))
# A weak prior on the log lengths keeps a fit to few points from running to a limit.
PRIOR_SPREAD = 1.5
# The log weights of a trend's linear terms, squares and products, beside the Matérn kernel's 1.
LOG_TREND, TREND_SPREAD = (-12.0, 12.0), 5.0


class GaussianProcess:
    """A model of the finite values `y` at the rows of `x`, in the units of `y`.

    `settings` holds the log lengths and then the log noise of an earlier model. They are tuned
    further by at most `tuning` steps of L-BFGS-B on the likelihood; 0 takes them as they are.
    A step costs about 1 ms at 100 points, and grows with their cube. With `trend`, the kernel also
    holds a quadratic, whose three log weights stand before the noise in `settings`.
    """

    def __init__(
        self,
        x: Array,
        y: Array,
        settings: Array | None = None,
        tuning: int = 20,
        *,
        trend: bool = False,
    ) -> None:
        from scipy.linalg import lapack
        from scipy.optimize import minimize

        # Halving first keeps the range finite for values near the largest float.
        self._middle = 0.5 * y.max() + 0.5 * y.min()
        self._scale = 0.5 * y.max() - 0.5 * y.min()
        z = (y - self._middle) / (self._scale or 1.0)
        x, n = x - 0.5, x.shape[1]
        terms = _trend_terms(x, x) if trend else np.empty((0, len(x), len(x)))
        if settings is None:
            settings = np.array([*[_usual_log_length(x)] * n, *[0.0] * len(terms), np.log(1e-5)])
        if tuning and self._scale:
            settings = minimize(
                _misfit,
                settings,
                (x, z, terms),
                "L-BFGS-B",
                jac=True,
                bounds=[LOG_LENGTHS] * n + [LOG_TREND] * len(terms) + [LOG_NOISE],
                options={"maxiter": tuning, "maxfun": 2 * tuning, "ftol": 1e-4},
            ).x
        self.settings: Array = settings
        self._lengths, self._trend = np.exp(settings[:n]), np.exp(settings[n:-1])
        self._centred, self._x = x, x / self._lengths
        kernel = _matern(_distances(self._x, self._x)) + np.tensordot(self._trend, terms, 1)
        factor = _cholesky(kernel, np.exp(settings[-1]))
        self._mean, self._variance, self._weights = _profile(factor, z)
        self._whiten = lapack.dtrtri(factor, lower=True)[0]
        size = (self._scale or 1.0) * np.sqrt(self._variance)
        self.noise = float(size * np.exp(0.5 * settings[-1]))  # a standard deviation
        # The negative log likelihood of `y`, but for a constant.
        self.misfit = float(len(z) * np.log(size + 1e-300) + np.log(factor.diagonal()).sum())

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at each row of `x`."""
        x = x - 0.5
        kernel, prior = _matern(_distances(x / self._lengths, self._x)), np.ones(len(x))
        if len(self._trend):
            kernel += np.tensordot(self._trend, _trend_terms(x, self._centred), 1)
            linear = 12 * (x**2).mean(axis=1)
            bends = 80 * (_bends(x) * _squares(x)).mean(axis=1)
            prior += self._trend @ [linear, bends, linear**2]
        explained = kernel @ self._whiten.T
        left = np.maximum(prior - np.einsum("ij,ij->i", explained, explained), 1e-14)
        mean = self._mean + kernel @ self._weights
        return self._middle + self._scale * mean, self._scale * np.sqrt(self._variance * left)


def log_expected_improvement(mean: Array, deviation: Array, best: float) -> Array:
    """log E[max(best − y, 0)] for a normal y. It still ranks points where E itself is 0."""
    from scipy.special import erfcx, ndtr

    deviation = np.maximum(deviation, 1e-150)
    z = np.clip((best - mean) / deviation, -1e6, 1e150)
    near, far = np.maximum(z, -1.0), np.minimum(z, -1.0)
    root = np.sqrt(2 * np.pi)
    direct = np.log(near * ndtr(near) + np.exp(-0.5 * near**2) / root)
    tail = np.log(1 / root + 0.5 * far * erfcx(-far / np.sqrt(2))) - 0.5 * far**2
    return np.log(deviation) + np.where(z > -1.0, direct, tail)


def _usual_log_length(x: Array) -> float:
    # Distances in the cube grow with the root of its dimension.
    return float(np.log(0.4 * np.sqrt(x.shape[1])))


def _distances(a: Array, b: Array) -> Array:
    """√5 times the distances, as the kernel takes them."""
    from scipy.spatial.distance import cdist

    return cdist(np.sqrt(5.0) * a, np.sqrt(5.0) * b)


def _trend_terms(a: Array, b: Array) -> Array:
    """The kernels of linear terms, squares and products, each about 1 on the centred cube."""
    terms = np.empty((3, len(a), len(b)))
    np.matmul(12 / a.shape[1] * a, b.T, out=terms[0])
    np.matmul(80 / a.shape[1] * _bends(a), _squares(b).T, out=terms[1])
    np.square(terms[0], out=terms[2])
    return terms


def _squares(x: Array) -> Array:
    """Less their mean over the centred cube."""
    return x**2 - 1 / 12


def _bends(x: Array) -> Array:
    """The centred squares plus their sum: variables are expected to curve alike, as in a bowl."""
    squares = _squares(x)
    return squares + squares.sum(axis=1, keepdims=True)


def _matern(r: Array) -> Array:
    return (1.0 + r * (1.0 + r / 3.0)) * np.exp(-r)


def _cholesky(kernel: Array, noise: float) -> Array:
    """The lower factor, with more noise if rounding leaves the matrix indefinite."""
    from scipy.linalg import lapack

    while noise < 10:
        factor, failed = lapack.dpotrf(kernel + noise * np.eye(len(kernel)), lower=True)
        if not failed:
            return factor
        noise *= 10
    raise ValueError("x: expected finite points")


def _profile(factor: Array, z: Array) -> tuple[float, float, Array]:
    """The likeliest mean and variance, and the weights of the kernel's columns."""
    from scipy.linalg import lapack

    solved = lapack.dpotrs(factor, np.column_stack([z, np.ones(len(z))]), lower=True)[0]
    mean = solved[:, 0].sum() / solved[:, 1].sum()
    weights = solved[:, 0] - mean * solved[:, 1]
    return mean, max((z - mean) @ weights / len(z), 1e-300), weights


def _misfit(settings: Array, x: Array, z: Array, terms: Array) -> tuple[float, Array]:
    """The negative log posterior of the settings, and its gradient."""
    from scipy.linalg import lapack

    n = x.shape[1]
    scaled, trend, noise = x / np.exp(settings[:n]), np.exp(settings[n:-1]), np.exp(settings[-1])
    r = _distances(scaled, scaled)
    factor = _cholesky(_matern(r) + np.tensordot(trend, terms, 1), noise)
    _, variance, weights = _profile(factor, z)
    inverse = lapack.dpotri(factor, lower=True)[0]
    inverse += np.tril(inverse, -1).T
    by_kernel = 0.5 * (inverse - np.outer(weights, weights / variance))
    # d kernel / d log length_k = 5/3 (1 + r) exp(−r) (scaled_ik − scaled_jk)²
    pull = by_kernel * (5 / 3) * (1.0 + r) * np.exp(-r)
    by_length = 2 * (pull.sum(axis=1) @ scaled**2 - (scaled * (pull @ scaled)).sum(axis=0))
    by_trend = trend * np.tensordot(terms, by_kernel, 2)
    spreads = np.append(np.full(n, PRIOR_SPREAD), np.full(len(trend), TREND_SPREAD))
    surprise = np.append(settings[:n] - _usual_log_length(x), settings[n:-1]) / spreads
    value = 0.5 * len(z) * np.log(variance) + np.log(factor.diagonal()).sum()
    gradient = np.append(by_length, by_trend) + surprise / spreads
    return value + 0.5 * surprise @ surprise, np.append(gradient, noise * by_kernel.trace())
