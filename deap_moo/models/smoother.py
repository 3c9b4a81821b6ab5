"""One smooth model of a whole column of measurements, however many and however noisy.

It is a Gaussian process. At most `BASIS` points choose its kernel, its noise and the scale on which
the values are read; all points then set the weights of the kernels centred on those few. That is
the "subset of regressors" of Rasmussen and Williams, "Gaussian Processes for Machine Learning"
(2006), and is exact while there are no more points than `BASIS`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array, Indices
from deap_moo.models.gaussian_process import GaussianProcess

LEAST_POINTS = 6
LARGEST = 1e140  # so that squares stay finite where the largest float serves as a penalty
BASIS = 400
TUNING_POINTS = 200
ROWS_AT_ONCE = 4096
# The noise's variance as a share of the kernel's.
NOISE_RATIOS = np.logspace(-9, 2, 45)
# Whether a kernel is Gaussian rather than Matérn 5/2, and a factor on the tuned lengths.
KERNELS = ((False, 1.0), (False, 0.4), (True, 0.5), (True, 1.2))
# Tuned: the log likelihood by which a bent scale must beat the plain one.
BENDING_COST = 6.0
# Tuned: few points can always be fitted exactly, so a close call goes to more noise.
LEANING_TO_NOISE = 1.0


class Scale(NamedTuple):
    """Linear within `width` of `centre`, and logarithmic beyond, which tames far-out values."""

    centre: float
    width: float

    def to(self, y: Array) -> Array:
        return np.arcsinh((y - self.centre) / self.width)

    def back(self, z: Array) -> Array:
        return self.centre + self.width * np.sinh(np.clip(z, -300, 300))

    def stretch(self, y: Array) -> Array:
        """The change in `y` that moves it by 1 on this scale."""
        return np.hypot(y - self.centre, self.width)


class Kernel(NamedTuple):
    gaussian: bool
    lengths: Array

    def __call__(self, a: Array, b: Array) -> Array:
        a, b = (a - 0.5) / self.lengths, (b - 0.5) / self.lengths
        squares = np.maximum((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T, 0.0)
        if self.gaussian:
            return np.exp(-0.5 * squares)
        r = np.sqrt(5 * squares)
        return (1 + r * (1 + r / 3)) * np.exp(-r)


class Settings(NamedTuple):
    misfit: float
    kernel: Kernel
    scale: Scale
    ratio: float
    variance: float
    level: float


class Smoother:
    """A model of the finite values `y`, not all equal, at the distinct rows of `u`.

    Each value is the mean of `counts` measurements, whose squared deviations sum to `scatter`.

    Attributes, all on the model's `scale`:
        fitted: The model's value at each point.
        leverage: The share of each fitted value that comes from the point's own measurement.
        left_out: The value at each point by the other points alone.
        noise: The variance of what the model cannot follow in a single measurement.
    """

    def __init__(self, u: Array, y: Array, counts: Array, scatter: Array) -> None:
        from scipy.linalg import cholesky, solve_triangular

        few = some_rows(len(y), BASIS)
        if np.ptp(y[few]) == 0:
            few[:2] = y.argmin(), y.argmax()
        choice = _choose(u[few], y[few], counts[few], scatter[few])
        self.scale, self._kernel, self._level = choice.scale, choice.kernel, choice.level
        self.noise = choice.ratio * choice.variance
        self._centres = u[few]

        # Features in which the prior is a unit normal, so that the fit is a ridge regression.
        sizes, axes = np.linalg.eigh(self._kernel(self._centres, self._centres))
        kept = sizes > 1e-13 * sizes[-1]
        whiten = axes[:, kept] / np.sqrt(sizes[kept])
        z = self.scale.to(y) - self._level
        gram, pull = choice.ratio * np.eye(kept.sum()), np.zeros(kept.sum())
        blocks = _blocks(len(y))
        for rows in blocks:
            root = np.sqrt(counts[rows])
            features = root[:, None] * (self._kernel(u[rows], self._centres) @ whiten)
            gram += features.T @ features
            pull += features.T @ (root * z[rows])
        factor = cholesky(gram + 1e-14 * gram.max() * np.eye(len(gram)), lower=True)
        spread = solve_triangular(factor, whiten.T, lower=True).T
        self._weights = spread @ solve_triangular(factor, pull, lower=True)
        self.fitted, self.leverage = np.empty(len(y)), np.empty(len(y))
        for rows in blocks:
            near = self._kernel(u[rows], self._centres)
            self.fitted[rows] = self._level + near @ self._weights
            self.leverage[rows] = counts[rows] * ((near @ spread) ** 2).sum(axis=1)
        self.leverage = self.leverage.clip(0, 1 - 1e-9)
        own = self.scale.to(y)
        self.left_out = own - (own - self.fitted) / (1 - self.leverage)

    def predict(self, u: Array) -> Array:
        """The value at each row of `u`, in the units of `y`."""
        parts = [self._kernel(u[rows], self._centres) @ self._weights for rows in _blocks(len(u))]
        return self.scale.back(self._level + np.concatenate(parts))


class Merged(NamedTuple):
    """The arguments of `Smoother`."""

    u: Array
    y: Array
    counts: Array
    scatter: Array


def merge_repeats(u: Array, y: Array) -> tuple[Merged, Indices]:
    """The distinct points with their mean values, and which of them each row is."""
    points, first, design = np.unique(u + 0.0, axis=0, return_index=True, return_inverse=True)
    design = design.ravel()
    counts = np.bincount(design).astype(float)
    # From the first of them, so that equal values keep every digit.
    means = y[first] + np.bincount(design, y - y[first][design]) / counts
    scatter = np.bincount(design, (y - means[design]) ** 2).astype(float)
    return Merged(points, means, counts, scatter), design


def smoother_of(u: Array, y: Array) -> tuple[Smoother | None, Merged]:
    """A model of the finite ones of `y`, or None if they are too few or all equal."""
    rows = np.isfinite(y)
    data, _ = merge_repeats(u[rows], y[rows].clip(-LARGEST, LARGEST))
    return Smoother(*data) if len(data.y) >= LEAST_POINTS and np.ptp(data.y) else None, data


def some_rows(count: int, most: int) -> Indices:
    """All rows, or `most` of them, always the same. A stride could fall in step with a grid."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def _blocks(count: int) -> list[slice]:
    return [slice(start, start + ROWS_AT_ONCE) for start in range(0, count, ROWS_AT_ONCE)]


def _choose(u: Array, y: Array, counts: Array, scatter: Array) -> Settings:
    """The likeliest scale under a rough guess of the kernel, then the likeliest of everything."""
    scales = _scales(y)
    lengths = np.full(u.shape[1], 0.5 * np.sqrt(u.shape[1]))
    first = _likeliest(Kernel(False, lengths), scales, u, y, counts, scatter)
    few = some_rows(len(y), TUNING_POINTS)
    start = np.log(np.append(lengths, np.clip(first.ratio, 1e-4, 0.1)))
    tuned = GaussianProcess(u[few], first.scale.to(y[few]), start, tuning=15)
    lengths = np.exp(tuned.settings[: u.shape[1]])
    others = (
        _likeliest(Kernel(gaussian, factor * lengths), scales, u, y, counts, scatter)
        for gaussian, factor in KERNELS
    )
    return min([first, *others], key=lambda choice: choice.misfit)


def _scales(y: Array) -> list[Scale]:
    """The plain scale, then some that keep their detail for the low, middle or high values."""
    span = float(np.ptp(y))
    marks = np.quantile(y, [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1])
    pairs = [(0, 1), (0, 2), (0, 3), (0, 5), (3, 2), (3, 4), (6, 5), (6, 4), (6, 3), (6, 1)]
    bent = [Scale(marks[centre], abs(marks[edge] - marks[centre])) for centre, edge in pairs]
    return [Scale(marks[3], 1e3 * span), *(s for s in bent if s.width > 1e-150 * span)]


def _likeliest(
    kernel: Kernel, scales: list[Scale], u: Array, y: Array, counts: Array, scatter: Array
) -> Settings:
    """One eigendecomposition serves every scale and every noise ratio."""
    root = np.sqrt(counts)
    sizes, axes = np.linalg.eigh(root[:, None] * kernel(u, u) * root)
    inverse = 1 / (np.maximum(sizes, 0) + NOISE_RATIOS[:, None])
    ones = root @ axes
    total = counts.sum()
    volume = (total - len(y)) * np.log(NOISE_RATIOS) - np.log(inverse).sum(axis=1)
    choices = []
    for scale in scales:
        z, stretch = (root * scale.to(y)) @ axes, scale.stretch(y)
        level = (inverse @ (z * ones)) / (inverse @ ones**2)
        squares = (inverse * (z - level[:, None] * ones) ** 2).sum(axis=1)
        squares += (scatter / stretch / stretch).sum() / NOISE_RATIOS
        variance = np.maximum(squares / max(total - 1, 1), 1e-300)
        misfit = 0.5 * (total * np.log(variance) + volume) + counts @ np.log(stretch)
        misfit += 0 if scale is scales[0] else BENDING_COST
        share = NOISE_RATIOS / (1 + NOISE_RATIOS)
        i = (misfit - LEANING_TO_NOISE * np.log(share)).argmin()
        choices.append(Settings(misfit[i], kernel, scale, NOISE_RATIOS[i], variance[i], level[i]))
    return min(choices, key=lambda choice: choice.misfit)
