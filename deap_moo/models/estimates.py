"""The true values behind noisy measurements, and their standard errors.

A front chosen from single measurements consists of lucky ones. So each is drawn towards a smooth
model of all the others, as far as its distance from that model can be put down to noise. Repeats,
and designs that nearly coincide, say how large the noise is; what exceeds it is the model's fault.
"""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array, Indices
from deap_moo.models.surrogate import Surrogate

LEAST_POINTS = 6  # distinct ones, for a model
# Tuned, on smooth, rippled, stepped and steep functions with even and uneven noise.
NEIGHBOURS = 12  # whose residuals show how well the model fits at a design
CHANCE = 2.8  # a mean square that exceeds the noise by less than this factor may be luck
FAR_OUT = 4.5  # and so may a single residual of fewer standard deviations
MODEL_DOUBT = 1.5  # on the model's own variance, which takes its kernel to be the right one
PAIRS = 12  # repeats or close pairs that it takes to gauge the noise
DESIGNS_PER_REPEAT = 20  # that say as much about the noise as one repeat
CLOSE = 0.03  # in the cube; designs farther apart may differ by more than noise
NEGLIGIBLE = 0.01  # noise under this share of the change between neighbours is left in


def estimate(u: Array, y: Array) -> tuple[Array, Array]:
    """Estimates of the columns `y`, measured at the cube's points `u`, and their standard errors.

    Both are shaped like `y`, and rows that repeat a point get the same. A value that is not finite
    stays as it is, with an error of NaN. The cost grows in line with the rows.
    """
    u, y = np.asarray(u, dtype=float), np.asarray(y, dtype=float)
    columns = y[:, None] if y.ndim == 1 else y
    mean, error = columns.copy(), np.full(columns.shape, np.nan)
    for j, column in enumerate(columns.T):
        rows = np.isfinite(column)
        if rows.any():
            mean[rows, j], error[rows, j] = _estimate_column(u[rows], column[rows])
    return mean.reshape(y.shape), error.reshape(y.shape)


def _estimate_column(u: Array, y: Array) -> tuple[Array, Array]:
    unit = 2.0 ** (np.frexp(np.abs(y).max())[1] - 1)  # squares stay finite, and no digit changes
    scaled = y / unit
    _, first, design = np.unique(u + 0.0, axis=0, return_index=True, return_inverse=True)
    design = design.ravel()
    counts, repeats = np.bincount(design).astype(float), len(y) - len(first)
    # From the first of them, so that equal values keep every digit.
    means = scaled[first] + np.bincount(design, scaled - scaled[first][design]) / counts
    scatter = np.bincount(design, (scaled - means[design]) ** 2).astype(float)
    # Counts and rounded readings can agree by chance, so one repeat is not enough.
    if y.min() == y.max() or (repeats >= 3 and not scatter.any()):
        return y, np.zeros(len(y))
    if len(first) >= LEAST_POINTS and np.ptp(means) > 0:
        model = Surrogate().fit(u, scaled)
        means, error = _with_model(model, first, u[first], means, counts, scatter)
    else:
        # With neither repeats nor a model, all that varies may be noise.
        noise_var = scatter.sum() / repeats if scatter.any() else np.var(scaled, ddof=1)
        error = np.sqrt(noise_var / counts)
    return unit * means[design], unit * error[design]


def _with_model(
    model: Surrogate, first: Indices, u: Array, y: Array, counts: Array, scatter: Array
) -> tuple[Array, Array]:
    """For the distinct points `u`: their `first` rows, mean values, and squared deviations."""
    warp, process = model.warp, model.process
    z, stretch, fitted = warp.to(y), warp.stretch(y), process.fitted[first]
    leverage = np.clip(counts * process.leverage[first], 0, 1 - 1e-9)
    residual = z - fitted
    # As large as a single measurement's, whatever its repeats and its pull on the model.
    standard = residual * np.sqrt(counts / (1 - leverage))
    distances, near = _neighbours(u)
    scatter = scatter / stretch**2
    noise_var, doubt = _noise(process.noise_sd**2, z, standard, counts, scatter, distances, near)
    noisy = noise_var > (NEGLIGIBLE * np.median(np.abs(z - z[near[:, -1]]))) ** 2

    # Where residuals exceed the noise, the truth lies off the model, and part of them is kept.
    local = np.maximum((standard[near] ** 2).mean(axis=1), CHANCE * (standard / FAR_OUT) ** 2)
    ratio = noise_var / np.maximum(local, 1e-300)
    kept = np.maximum(np.minimum(1 - ratio, 1 - np.minimum(CHANCE * ratio, 1) ** 2), 0)
    mean = warp.back(fitted + kept * residual).clip(y.min(), y.max())

    own_share = np.minimum(MODEL_DOUBT * leverage + kept * (1 - leverage), 1)
    # A bent scale takes the noise to shrink with its steps, which it need not do.
    level = np.maximum(
        np.clip(local, noise_var, CHANCE * noise_var),
        noise_var * (np.median(stretch) / stretch) ** 2,
    )
    variance = level * own_share / counts
    # What was removed as noise may be a fine ripple, and what was kept may be noise that is larger
    # here than elsewhere. Half of each puts the other reading within two errors. Noise
    # cannot be larger, though, than the differences from the nearest designs.
    if noisy:
        variance += (0.5 * doubt * (1 - kept) * residual) ** 2
        most = 0.5 * ((z[:, None] - z[near[:, 1:4]]) ** 2).mean(axis=1)
        variance += np.minimum((0.5 * kept * residual / counts) ** 2, most)
    seen = scatter / counts / np.maximum(counts - 1, 1)
    error = np.sqrt(np.maximum(variance, kept * seen)) * warp.stretch(mean)
    # Without noise the values stand, so that a constraint that was met exactly stays met.
    return (mean if noisy else y), error


def _neighbours(u: Array) -> tuple[Array, Indices]:
    """The distances and rows of each point's nearest, itself first."""
    from scipy.spatial import KDTree

    # An exact search would take quadratic time in many dimensions.
    slack = 0.0 if len(u) <= 2000 else u.shape[1] / 4
    return KDTree(u).query(u, k=min(NEIGHBOURS, len(u)), eps=slack)


def _noise(
    unexplained: float,
    z: Array,
    standard: Array,
    counts: Array,
    scatter: Array,
    distances: Array,
    near: Indices,
) -> tuple[float, float]:
    """The noise's variance, and from 0 to 1 how much of it could as well be a fine ripple."""
    repeats = counts.sum() - len(counts)
    wanted = int(np.clip(len(counts) // 20, PAIRS, 5 * PAIRS) - repeats) if repeats < PAIRS else 0
    pairs = np.argsort(distances[:, 1], kind="stable")[: 2 * wanted]
    others = near[pairs, 1]
    # The slope between two designs adds to their difference, and a wrong model adds to it too.
    apart = (z[pairs] - z[others]) ** 2 / (1 / counts[pairs] + 1 / counts[others])
    squares = min(apart.sum(), 0.5 * ((standard[pairs] - standard[others]) ** 2).sum())
    # A pair is met from both its ends.
    freedom = repeats + len(pairs) / 2
    gauged = (scatter.sum() + squares / 2) / freedom
    doubt = np.minimum(distances[pairs, 1] / CLOSE, 1).sum() / 2 / freedom
    agrees = gauged * (1 + 3 * np.sqrt(2 / freedom)) > unexplained
    noise_var = unexplained if agrees else gauged
    if 0 < scatter.sum() < repeats * noise_var:
        # Among a few designs even one repeat says more than their differences do.
        trust = repeats / (repeats + len(counts) / DESIGNS_PER_REPEAT)
        noise_var *= (scatter.sum() / repeats / noise_var) ** trust
    return noise_var, doubt
