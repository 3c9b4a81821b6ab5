"""Kernel ridge regression, for the hundreds of features that an order or a subset has.

It gives no errors, and so is quick enough to judge thousands of neighbours for each evaluation.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.models.warps import Warp

Sets = Mapping[str, Array]  # ways to see the same designs, with a row for each

# The numbers below are tuned, not derived.
RATES = (0.0, 0.1, 0.7)  # at which likeness falls with the squared distance; 0 is a linear kernel
TUNING_STEPS = 14
MOST_KERNELS, LEAST_WEIGHT, LEAST_NOISE = 4, 1e-4, 1e-7


class Kernel(NamedTuple):
    """On several sets at once, it lets the effect of one depend on another."""

    sets: tuple[str, ...]
    rate: float


Gram = Callable[[Kernel], Array]


class Inputs:
    """One set of the known designs: the columns that vary, centred, of about unit length."""

    def __init__(self, known: Array, earlier: Inputs | None = None) -> None:
        span = np.ptp(known, axis=0)
        self.used = np.flatnonzero(span > 1e-100)
        self.unit: Array = np.where(span > 1e-100, span, 1.0)
        known = known[:, self.used]
        self.unit *= np.sqrt((known / self.unit[self.used]).var(axis=0).sum()) or 1.0
        if earlier:  # the weights of the kernels hold for its units
            self.unit = earlier.unit
        self.centre = known.mean(axis=0)
        self.known = (known - self.centre) / self.unit[self.used]
        self.lengths = np.einsum("ij,ij->i", self.known, self.known)

    def scaled(self, features: Array) -> Array:
        return np.asarray((features[:, self.used] - self.centre) / self.unit[self.used])

    def squares(self, scaled: Array) -> Array:
        """The squared distances of these from the known ones."""
        lengths = np.einsum("ij,ij->i", scaled, scaled)[:, None]
        return np.maximum(lengths + self.lengths - 2 * (scaled @ self.known.T), 0.0)


class Output:
    """One output, as a sum of kernels whose weights the likelihood picks, like its warp."""

    def __init__(self, warps: Callable[[Array], list[Warp]]) -> None:
        self._warps, self._warp = warps, 0
        self.weights: dict[Kernel, float] = {}

    def tune(self, gram: Gram, y: Array, kernels: list[Kernel]) -> None:
        """Each weight grows as it explains more than it was expected to. Noise is one more."""
        rows = np.flatnonzero(np.isfinite(y))
        y, warps = y[rows], self._warps(y[rows])
        z = np.column_stack([warp.to(y) for warp in warps])
        spreads = np.maximum(z.std(axis=0), 1e-150)
        z = (z - z.mean(axis=0)) / spreads
        jacobians = np.log([warp.stretch(y) * s for warp, s in zip(warps, spreads)]).mean(axis=1)
        grams = np.array([*(gram(one)[rows][:, rows] for one in kernels), np.eye(len(y))])
        weights = np.full(len(grams), 1 / len(grams))
        for _ in range(TUNING_STEPS):
            inverse = np.linalg.inv(np.tensordot(weights, grams, 1) + 1.0)
            alphas = inverse @ z
            self._warp = int((np.log((alphas * z).sum(axis=0) + 1e-100) / 2 + jacobians).argmin())
            alpha = alphas[:, self._warp]
            weights *= (grams @ alpha @ alpha + 1e-12) / (np.tensordot(grams, inverse) + 1e-12)
            weights = np.clip(weights, LEAST_NOISE, 1e3)
        self.noise, self.skill = weights[-1], 1 - np.mean((alpha / inverse.diagonal()) ** 2)
        kept = [i for i in np.argsort(-weights[:-1])[:MOST_KERNELS] if weights[i] > LEAST_WEIGHT]
        self.weights = {kernels[i]: weights[i] for i in kept}

    def fit(self, gram: Gram, y: Array) -> None:
        from scipy.linalg import cho_factor, cho_solve

        known = np.isfinite(y)
        self.warp = self._warps(y[known])[self._warp]
        z, total = self.warp.to(y[known]), self.noise * np.eye(len(y)) + 1.0
        for kernel, weight in self.weights.items():
            total += weight * gram(kernel)
        factor = cho_factor(total if known.all() else total[known][:, known], check_finite=False)
        self.alpha = np.zeros(len(y))
        self.alpha[known] = cho_solve(factor, z - z.mean())
        self.mean = z.mean() + self.alpha.sum()


class Ridge:
    """Models each column of `y` on the rows where it is finite, of which there must be some."""

    def __init__(self, warps: list[Callable[[Array], list[Warp]]]) -> None:
        self.outputs = [Output(own) for own in warps]

    def tune(self, sets: Sets, y: Array) -> None:
        """Pick the kernels. The set "numbers" may change the effect of any other."""
        inputs = self._tuned = {name: Inputs(own) for name, own in sets.items()}
        names = [name for name in sets if len(inputs[name].used)]
        kernels = [Kernel((name,), rate) for name in names for rate in RATES]
        if "numbers" in names:
            kernels += [Kernel(("numbers", one), RATES[1]) for one in names if one != "numbers"]
        gram = _grams(inputs, lambda name: inputs[name].known)
        for output, column in zip(self.outputs, y.T):
            output.tune(gram, column, kernels)

    def fit(self, sets: Sets, y: Array) -> None:
        needed = {name for own in self.outputs for kernel in own.weights for name in kernel.sets}
        inputs = self._inputs = {name: Inputs(sets[name], self._tuned[name]) for name in needed}
        gram = _grams(inputs, lambda name: inputs[name].known)
        for output, column in zip(self.outputs, y.T):
            output.fit(gram, column)
        self._slopes = cache(lambda output, name: output.alpha @ inputs[name].known)

    def predict(self, sets: Sets) -> Array:
        inputs, count = self._inputs, len(next(iter(sets.values())))
        scaled = cache(lambda name: inputs[name].scaled(sets[name]))
        gram, columns = _grams(inputs, scaled), []
        for output in self.outputs:
            z = np.full(count, output.mean)
            for kernel, weight in output.weights.items():
                if kernel.rate:
                    z += weight * (gram(kernel) @ output.alpha)
                else:
                    z += weight * (scaled(*kernel.sets) @ self._slopes(output, *kernel.sets))
            columns.append(output.warp.back(z))
        return np.column_stack(columns)


def _grams(inputs: dict[str, Inputs], scaled: Callable[[str], Array]) -> Gram:
    """How like the known designs some are. What several outputs need is computed once."""
    squares = cache(lambda name: inputs[name].squares(scaled(name)))

    @cache
    def gram(kernel: Kernel) -> Array:
        if kernel.rate:
            return np.asarray(np.exp(-kernel.rate * sum(map(squares, kernel.sets))))
        return np.asarray(scaled(*kernel.sets) @ inputs[kernel.sets[0]].known.T)

    return gram
