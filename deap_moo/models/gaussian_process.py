"""Gaussian process regression on the unit cube, and expected improvement.

The kernel is Matérn 5/2 with one length per variable. The mean and the variance have closed
forms, as in Jones, Schonlau and Welch, "Efficient global optimization of expensive black-box
functions" (1998), so only the lengths and the noise are searched for.
"""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask

LOG_LENGTHS = (np.log(0.01), np.log(100.0))
# The noise's variance as a share of the Matérn kernel's, and its limit for noisy values.
LOG_NOISE, LOG_MUCH_NOISE = (np.log(1e-9), np.log(0.3)), np.log(100.0)
# A weak prior on the log lengths keeps a fit to few points from running to a limit.
PRIOR_SPREAD = 1.5
# The log weights of a trend's linear terms, squares and products, beside the Matérn kernel's 1.
LOG_TREND, TREND_SPREAD = (-12.0, 12.0), 5.0
# More two-valued columns than this, as of an order or a subset, share one length.
MOST_BINARY_LENGTHS = 40
# Beyond so many points the cost grows in line with them, and not with their cube.
MOST_CENTRES, ROWS_AT_ONCE = 400, 2048


class GaussianProcess:
    """A model of the finite values `y` at the rows of `x`, in the units of `y`.

    `settings` holds the log lengths, the three log weights of a quadratic trend if there is one,
    and the log noise. They are tuned further by at most `tuning` steps of L-BFGS-B on the
    likelihood. A step costs about 1 ms at 100 points, and grows with their cube.

    Attributes:
        centres, lengths, trend, level, weights, whiten, signal_sd, noise_sd: The plain numbers
            from which it predicts.
        fitted, left_out: The mean at each point, and what the other points alone predict there.
        leverage: The share of each fitted value that comes from the point's own value.
        misfit: The negative log likelihood of `y`, but for a constant.
    """

    def __init__(
        self,
        x: Array,
        y: Array,
        settings: Array | None = None,
        tuning: int = 20,
        *,
        noisy: bool = False,
    ) -> None:
        # Halving first keeps the range finite for values near the largest float.
        middle, scale = 0.5 * y.max() + 0.5 * y.min(), 0.5 * y.max() - 0.5 * y.min()
        z, n = (y - middle) / (scale or 1.0), x.shape[1]
        self.settings = usual_settings(x) if settings is None else settings
        if tuning and scale:
            self.settings = _tuned(self.settings, x - 0.5, z, tuning, noisy)
        self.lengths, self.trend, noise = _unpacked(self.settings, n)
        solve = self._solve_exactly if len(x) <= MOST_CENTRES else self._solve_sparsely
        level, variance, log_volume = solve(x, z, noise)
        self.level, self.signal_sd = middle + scale * level, scale * np.sqrt(variance)
        self.weights *= scale
        self.left_out = y - scale * self._misses
        self.fitted = self.left_out + self.leverage * scale * self._misses
        self.noise_sd = float(self.signal_sd * np.sqrt(noise))
        self.misfit = float(len(z) * np.log(self.signal_sd + 1e-300) + log_volume)

    def mean(self, x: Array) -> Array:
        return self.level + self._kernel(x) @ self.weights

    def predict(self, x: Array, noisy: bool = False) -> tuple[Array, Array]:
        """The mean and the standard deviation at each row of `x`, with the noise if `noisy`."""
        kernel = self._kernel(x)
        deviation = self.signal_sd * np.sqrt(self._unexplained(x, kernel @ self.whiten.T))
        return self.level + kernel @ self.weights, np.hypot(deviation, noisy * self.noise_sd)

    def _kernel(self, x: Array) -> Array:
        a, b = x - 0.5, self.centres - 0.5
        kernel = _matern(_distances(a / self.lengths, b / self.lengths))
        if len(self.trend):
            kernel += np.tensordot(self.trend, _trend_terms(a, b), 1)
        return kernel

    def _unexplained(self, x: Array, explained: Array) -> Array:
        """The prior variance at each row of `x`, less the squares of its row of `explained`."""
        x, prior = x - 0.5, np.ones(len(x))
        if len(self.trend):
            linear = 12 * (x**2).mean(axis=1)
            bends = 80 * (_bends(x) * _squares(x)).mean(axis=1)
            prior += self.trend @ [linear, bends, linear**2]
        return np.maximum(prior - np.einsum("ij,ij->i", explained, explained), 1e-14)

    def _solve_exactly(self, x: Array, z: Array, noise: float) -> tuple[float, float, float]:
        """Set the arrays. Returns the mean, the variance and half the kernel's log determinant."""
        from scipy.linalg import lapack

        self.centres = x
        factor = _cholesky(self._kernel(x), noise)
        level, variance, self.weights = _profile(factor, z)
        self.whiten = lapack.dtrtri(factor, lower=True)[0]
        precision = np.einsum("ij,ij->j", self.whiten, self.whiten)
        self._misses, self.leverage = self.weights / precision, 1 - noise * precision
        return level, variance, np.log(factor.diagonal()).sum()

    def _solve_sparsely(self, x: Array, z: Array, noise: float) -> tuple[float, float, float]:
        """All points weigh the kernels of a few. What those cannot express counts as noise."""
        distinct = np.unique(x, axis=0, return_index=True)[1]
        few = distinct[some_rows(len(distinct), MOST_CENTRES)]
        level = self._solve_exactly(x[few], z[few], noise)[0]
        # A basis in which the prior is a unit normal, so that the fit is a ridge regression.
        sizes, axes = np.linalg.eigh(self._kernel(self.centres))
        kept = sizes > 1e-13 * sizes[-1]
        basis = axes[:, kept] / np.sqrt(sizes[kept])
        blocks = np.array_split(np.arange(len(x)), len(x) // ROWS_AT_ONCE + 1)
        gram, pull = np.zeros((kept.sum(), kept.sum())), np.zeros(kept.sum())
        z, noises, residual = z - level, np.empty(len(x)), np.empty(len(x))
        for rows in blocks:
            features = self._kernel(x[rows]) @ basis
            noises[rows] = noise + self._unexplained(x[rows], features)
            gram += (features.T / noises[rows]) @ features
            pull += features.T @ (z[rows] / noises[rows])
        gains, axes = np.linalg.eigh(gram)
        gains, basis = np.maximum(gains, 0.0), basis @ axes
        slopes = pull @ axes / (1 + gains)
        self.weights, self.whiten = basis @ slopes, (basis * np.sqrt(gains / (1 + gains))).T
        self.leverage = np.empty(len(x))
        for rows in blocks:
            features = self._kernel(x[rows]) @ basis
            residual[rows] = z[rows] - features @ slopes
            self.leverage[rows] = features**2 @ (1 / (1 + gains)) / noises[rows]
        self._misses = residual / np.maximum(1 - self.leverage, 1e-9)
        variance = (residual @ (residual / noises) + slopes @ slopes) / len(x)
        return level, variance, 0.5 * (np.log(noises).sum() + np.log1p(gains).sum())


def usual_settings(x: Array, noise: float = 1e-5, *, trend: bool = False) -> Array:
    """Distances in the cube grow with the root of its dimension."""
    shared = _share_a_length(x)
    dimensions = np.where(shared, shared.sum(), (~shared).sum())
    return np.log([*0.4 * np.sqrt(dimensions), *[1.0] * 3 * trend, noise])


def some_rows(count: int, most: int) -> Indices:
    """All rows, or `most` of them, always the same. A stride could fall in step with a grid."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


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


def _share_a_length(x: Array) -> Mask:
    binary = ((x == x.min(axis=0)) | (x == x.max(axis=0))).all(axis=0)
    return np.asarray(binary & (binary.sum() > MOST_BINARY_LENGTHS))


def _unpacked(settings: Array, n: int) -> tuple[Array, Array, float]:
    return np.exp(settings[:n]), np.exp(settings[n:-1]), np.exp(settings[-1])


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

    while noise < 1000:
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


def _tuned(settings: Array, x: Array, z: Array, steps: int, noisy: bool) -> Array:
    """The settings after so many steps up their posterior."""
    from scipy.optimize import minimize

    n = x.shape[1]
    terms = _trend_terms(x, x) if len(settings) > n + 1 else np.empty((0, len(x), len(x)))
    shared, leader = np.flatnonzero(_share_a_length(x)), np.arange(len(settings))
    leader[shared] = shared[:1]
    free, group = np.unique(leader, return_inverse=True)
    usual = usual_settings(x, trend=bool(len(terms)))[free]
    spreads = np.array([*[PRIOR_SPREAD] * n, *[TREND_SPREAD] * len(terms), np.inf])[free]
    noise_bounds = LOG_NOISE[0], LOG_MUCH_NOISE if noisy else LOG_NOISE[1]
    bounds = np.array([*[LOG_LENGTHS] * n, *[LOG_TREND] * len(terms), noise_bounds])[free]

    def cost(logs: Array) -> tuple[float, Array]:
        value, gradient = _misfit(logs[group], x, z, terms)
        surprise = (logs - usual) / spreads
        gradient = np.bincount(group, gradient) + surprise / spreads
        if noisy:  # few points can always be fitted exactly, so a close call goes to more noise
            value += np.log1p(np.exp(-logs[-1]))
            gradient[-1] -= 1 / (1 + np.exp(logs[-1]))
        return value + 0.5 * surprise @ surprise, gradient

    options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-4}
    found = minimize(cost, settings[free], (), "L-BFGS-B", True, bounds=bounds, options=options)
    return np.asarray(found.x[group])


def _misfit(settings: Array, x: Array, z: Array, terms: Array) -> tuple[float, Array]:
    """The negative log likelihood of the settings, and its gradient."""
    from scipy.linalg import lapack

    lengths, trend, noise = _unpacked(settings, x.shape[1])
    scaled = x / lengths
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
    value = 0.5 * len(z) * np.log(variance) + np.log(factor.diagonal()).sum()
    return value, np.array([*by_length, *by_trend, noise * by_kernel.trace()])
