"""What ParEGO expects of a point: models of the outputs, scalarised and weighed by feasibility.

Knowles, "ParEGO: a hybrid algorithm with on-line landscape approximation for expensive
multiobjective optimization problems" (2006).
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from deap_moo.basics.arrays import Array, Indices, to_unit
from deap_moo.models.gaussian_process import GaussianProcess, log_expected_improvement
from deap_moo.models.penalties import penalty_levels, soft_clip
from deap_moo.numerics.ranking import best_rows

RHO = 0.05
# A model costs the cube of its points, and there is one per output.
MOST_POINTS = 160
MOST_MODELS = 6
DRAWS = 32
MOST_INFLATION = 4.0
# Expected improvement can polish one spot for ever. So each search in a row that does not move
# the front by PROGRESS must keep the next of these distances from all known points.
PROGRESS = 1e-3
DISTANCES = (0.0, 0.0, 0.01, 0.04, 0.15, 0.3, 0.3)


def tchebycheff(f: Array, weights: Array) -> Array:
    """The augmented Tchebycheff cost of normalised objectives, which lie along the first axis."""
    weighted = [weight * values for weight, values in zip(weights, f)]
    return np.maximum.reduce(weighted) + RHO * sum(weighted)


def lattice_weights(count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Draws from evenly spread weight vectors: 11 for two objectives, and 15 for three."""
    steps = {2: 10, 3: 4}.get(count, 3)
    while True:
        bars = np.sort(rng.choice(steps + count - 1, count - 1, replace=False))
        yield (np.diff([-1, *bars, steps + count - 1]) - 1) / steps


def spread_weights(count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Weights that never repeat, and cover the front evenly however early they are cut off."""
    # The generalised golden ratio, the root of x ** count = x + 1.
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / max(count, 2))
    point = rng.random(count - 1)
    while True:
        point = (point + ratio ** -np.arange(1, count)) % 1
        # The cost is least where the weighted objectives are equal: weights are inverse directions.
        weights = 1 / (np.diff([0, *np.sort(point), 1]) ** 1.5 + 1e-3)
        yield weights / weights.sum()


class Acquisition:
    """Models of what has been evaluated. `fit` renews them, and `aim` sets the weights.

    With `paper`, one model is fitted to the cost. Otherwise each objective has its own, which
    spares them the kinks of the cost.
    """

    def __init__(self, n_objectives: int, paper: bool, rng: np.random.Generator) -> None:
        self.paper, self.rng = paper, rng
        self._sequence = (lattice_weights if paper else spread_weights)(n_objectives, rng)
        self._coming = next(self._sequence)
        self._settings: dict[str, Array] = {}
        self._tuned_at = self._known = self._idle = 0

    def fit(self, u: Array, f: Array, g: Array, violation: Array) -> None:
        """Model the points that matter most for the next weights. One must have succeeded."""
        penalised = np.asarray((np.isfinite(f) & (f >= penalty_levels(f))).any(axis=1))
        measured, g = np.isfinite(f) & ~penalised[:, None], np.where(np.isfinite(g), g, np.nan)
        # A penalty in place of the objectives still leaves a broken constraint to learn from.
        useful = np.hstack([measured, np.where(penalised[:, None], g > 0, ~np.isnan(g))])
        good = np.asarray(useful.any(axis=1))
        # For the ranking, a missing value is the worst one, and a partial or outside row is last.
        worst = f.max(axis=0, where=measured, initial=-np.inf)
        f = np.where(measured, f, np.where(measured.any(axis=0), worst, 0.0))
        violation, measured = np.nan_to_num(violation), measured[good]
        self._tuning = self.paper or len(u) >= 1.08 * self._tuned_at
        self._tuned_at = len(u) if self._tuning else self._tuned_at
        self.u, self.violation = u[good], violation[good]
        self.f = self._normalised(f[good])
        # An objective whose least value keeps turning up, such as 0, probably goes no lower.
        least = self.f.min(axis=1, keepdims=True)
        self._floor = np.where((self.f < least + 1e-6).sum(axis=1) > 3, least[:, 0], -np.inf)
        self._idle = (
            0 if self.paper or self._has_moved(int(good[: self._known].sum())) else self._idle + 1
        )
        self._known, self._tried = len(u), u
        self.scalar = self.paper or f.shape[1] > MOST_MODELS
        rows = self._training_rows(self._order(self._coming))
        self._limits = [
            self._model(f"g{i}", self.u[rows], column[rows])
            for i, column in enumerate(_few_constraints(g[good]).T)
        ]
        if not good.all():
            near = np.linalg.norm(u - self.u[rows[0]], axis=1).argsort()
            some = self._training_rows(near)
            self._limits.append(self._model("failure", u[some], np.where(good[some], -1.0, 1.0)))
        complete = rows[measured[rows].all(axis=1)]
        self._rows = complete if len(complete) else rows
        if not self.scalar:
            columns = np.where(measured[rows].T, self.f[:, rows], np.nan)
            self._models = [self._model(f"f{i}", self.u[rows], y) for i, y in enumerate(columns)]

    def aim(self) -> Array:
        """Score points for the next weights from now on. Returns the known points, best first."""
        weights, self._coming = self._coming, next(self._sequence)
        order, cost = self._order(weights), tchebycheff(self.f, weights)
        self._weights = weights
        self._best = cost[order[0]] if self.violation[order[0]] <= 0 else None
        if self.scalar:
            self._models = [self._model("cost", self.u[self._rows], cost[self._rows])]
        half = self.rng.normal(size=(len(self.f), DRAWS // 2, 1))
        # Models are too sure of what lies far from their points, so some searches widen them.
        inflation = MOST_INFLATION ** max(2 * self.rng.random() - 1, 0)
        self._draws = inflation * np.concatenate([half, -half], axis=1)
        return self.u[order]

    def score(self, u: Array) -> Array:
        """The log of the expected improvement times the probability of being feasible."""
        from scipy.spatial.distance import cdist
        from scipy.special import log_ndtr

        total = np.zeros(len(u))
        if distance := DISTANCES[self._idle % len(DISTANCES)]:
            total[cdist(u, self._tried, "chebyshev").min(axis=1) < distance] = -np.inf
        for model in self._limits:
            mean, deviation = model.predict(u)
            total += log_ndtr((1e-30 - mean) / (deviation + 1e-40))
        if self._best is None:
            return total
        predictions = [model.predict(u) for model in self._models]
        if self.scalar:
            return total + log_expected_improvement(*predictions[0], self._best)
        mean, deviation = np.swapaxes(predictions, 0, 1)[:, :, None]
        outcomes = np.maximum(mean + deviation * self._draws, self._floor[:, None, None])
        gain = self._best - tchebycheff(outcomes, self._weights)
        # A smooth max(gain, 0), whose tail still leads uphill where no draw improves.
        root = np.hypot(gain, 1e-5)
        return total + np.log(np.where(gain > 0, gain + root, 1e-10 / (root + abs(gain))).mean(0))

    def _has_moved(self, known: int) -> bool:
        """Whether some point after the first `known` is clearly ahead of all of those."""
        old, new = slice(known), slice(known, None)
        least = self.violation[old].min(initial=np.inf)
        if least > 0:
            return bool(self.violation.min() < least)
        rivals = self.f[:, old][:, self.violation[old] <= 0]
        return any(
            (rivals - point[:, None]).max(axis=0).min() > PROGRESS
            for point in self.f[:, new].T[self.violation[new] <= 0]
        )

    def _normalised(self, f: Array) -> Array:
        """One row per objective. The default measures them by the front, not by the worst seen."""
        f = to_unit(f)
        if not self.paper:
            front = f[best_rows(f, self.violation)]
            low, span = front.min(axis=0), np.ptp(front, axis=0)
            span = np.where(span > 1e-9, span, 1.0)
            # Aiming a little beyond the best known values lets the front grow at its ends.
            f = (f - low) / span
            f = soft_clip(f, np.maximum(np.quantile(f, 0.75, axis=0), 1.0)) + 0.05
        return np.ascontiguousarray(f.T)

    def _order(self, weights: Array) -> Indices:
        return np.lexsort((tchebycheff(self.f, weights), self.violation))

    def _training_rows(self, order: Indices) -> Indices:
        """All of them, or if they are too many, the first half of the room and a random rest."""
        if len(order) <= MOST_POINTS:
            return order
        half = MOST_POINTS // 2
        return np.append(order[:half], self.rng.choice(order[half:], half, replace=False))

    def _model(self, name: str, u: Array, y: Array) -> GaussianProcess:
        """Of the rows where `y` is not NaN. It is flat if there are none."""
        settings, known = self._settings.get(name), ~np.isnan(y) | np.isnan(y).all()
        tuning = 25 if settings is None else (3 if self.paper else 8) * self._tuning
        model = GaussianProcess(u[known], np.nan_to_num(y[known]), settings, tuning)
        self._settings[name] = model.settings
        return model


def _few_constraints(g: Array) -> Array:
    """The constraints that were ever broken, in like units; only their largest if they are many."""
    g = g[:, (g > 0).any(axis=0)]
    if not g.size:
        return g
    usual = np.nanquantile(np.abs(g), 0.75, axis=0)
    g = soft_clip(g / np.where(usual > 0, usual, np.nanmax(g, axis=0)), np.ones(1))
    return g if g.shape[1] <= MOST_MODELS else np.fmax.reduce(g, axis=1, keepdims=True)


def cloud(
    centres: Array, count: int, sizes: tuple[float, float], rng: np.random.Generator
) -> Array:
    """Points of the unit cube about the centres, the first ones most, at log-uniform distances."""
    chosen = centres[(len(centres) * rng.random(count) ** 2).astype(np.intp)]
    size = np.exp(rng.uniform(math.log(sizes[0]), math.log(sizes[1]), (count, 1)))
    # Each moves its own share of the variables, from one to all.
    draws = rng.random(chosen.shape)
    moved = draws <= np.maximum(rng.random((count, 1)), draws.min(axis=1, keepdims=True))
    return np.clip(chosen + size * moved * rng.normal(size=chosen.shape), 0.0, 1.0)
