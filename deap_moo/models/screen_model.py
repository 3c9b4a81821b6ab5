"""Quick surrogates of the objectives, the constraints and failure, and how far to trust them."""

import numpy as np

from deap_moo.basics.arrays import Array, Mask, to_unit
from deap_moo.models.surrogate import CONSTRAINT, OBJECTIVE, Surrogate, bound_ratios
from deap_moo.problem import Problem

LEAST_VALUES = 8  # of an output, below which its left-out predictions say little
MOST_CONSTRAINTS = 6  # those most often violated, which bounds the cost
USELESS, RELIABLE = 0.3, 0.7  # the `skill` at which trust begins, and at which it is full
USUAL = 0.9  # values above this quantile and beyond the front are cut, as they bend the model


class ScreenModel:
    """`trust` is 0 before a fit and for predictions that rank like chance, and at most 1."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.trust = problem, 0.0
        self._surrogates: dict[int, Surrogate] = {}

    def fit(self, x: Array, f: Array, g: Array, failed: Mask, front: Array, known: int) -> None:
        """Learn the finite values of these rows, which are some of `known` evaluations."""
        box, m, self.trust = self.problem.box, f.shape[1], 0.0
        if not m or np.isfinite(f).sum(axis=0).min() < LEAST_VALUES:
            return
        y = np.column_stack([f, g, failed - 0.5])
        y[~np.isfinite(y)] = np.nan
        if len(front):
            beyond = 1.1 * front.max(axis=0) - 0.1 * front.min(axis=0)
            y[:, :m] = y[:, :m].clip(max=np.fmax(np.nanquantile(y[:, :m], USUAL, axis=0), beyond))
        violated = np.count_nonzero(y[:, m:] > 0, axis=0)
        limits = [m + j for j in np.argsort(-violated, kind="stable").tolist() if violated[j]]
        self._sizes = {j: np.nanmax(y[:, j]) for j in limits[:MOST_CONSTRAINTS]}
        self._features, self._m = box.features(x), m
        ratios = None if box.rows else bound_ratios(box)  # candidates' names are no features
        for j in [*range(m), *self._sizes]:
            tuning = (OBJECTIVE if j < m else CONSTRAINT)._replace(
                contenders=2, steps=6, rows=80, growth=1.5, noisy=self.problem.noisy
            )
            own = self._surrogates.setdefault(j, Surrogate(tuning, ratios))
            own.fit(self._scaled(self._features), y[:, j], known)
        skill = np.mean([self._surrogates[j].skill() for j in range(m)])
        self.trust = float(np.interp(skill, [USELESS, RELIABLE], [0.0, 1.0]))

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The objectives of each row, and its violation. To fail counts as one."""
        features, models = self._scaled(self.problem.box.features(x)), self._surrogates
        f = np.column_stack([models[j].median(features) for j in range(self._m)])
        excess = [models[j].median(features).clip(0) / size for j, size in self._sizes.items()]
        return f, sum(excess, np.zeros(len(x)))

    def _scaled(self, features: Array) -> Array:
        return to_unit(features, self._features) if self.problem.box.opaque else features
