"""Local models of what a run has seen, and the steps that they promise within the user's rules."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from deap_moo.algorithms.auto.memory import LARGEST, RECENT, Memory
from deap_moo.algorithms.shared.first_sample import near_copies
from deap_moo.algorithms.shared.registrations import warn
from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.evaluation.unit_cube import UnitView
from deap_moo.models.equalities import onto_equalities
from deap_moo.models.gradient_model import GradientModel
from deap_moo.models.local_model import Aim, Model, Score, best_step, points_wanted

# A step keeps off a constraint by the model's error times 10 to a power in this range (tuned).
MARGIN_POWERS = (-1.5, 0.3)
# The model from derivatives is used unless it errs so many times more than that from values.
GRADIENT_HANDICAP = 2.0
MOST_HESSIAN_ENTRIES = 2_000_000


class Steering(Memory):
    """A `Memory` that also models the outputs near any point."""

    def __init__(
        self,
        evaluator: Evaluator,
        rng: np.random.Generator,
        jacobian: bool = True,
        levels: Array | None = None,
    ) -> None:
        super().__init__(evaluator, rng, levels)
        self.jacobian: Callable[[Array], Array] | None = None
        affordable = self.y.shape[1] * self.n**2 <= MOST_HESSIAN_ENTRIES
        if jacobian and evaluator.problem.jacobian is not None:
            if affordable:
                self.jacobian = UnitView(evaluator)._user_jacobian
            else:
                warn(f"auto does not call the jacobian, as {self.n} variables are too many for it")
        self._slopes: dict[int, Array] = {}
        # The places of the points that are out, and how far a new one must keep from them.
        self.pending, self.spacing = np.empty((0, self.n)), 0.0
        for row in self.complete(self.pool)[-1:].tolist():
            self._slope(row)  # so that a broken jacobian is named at once

    def model(self, centre: Array, radius: float) -> Model:
        """A model for steps of about `radius` from `centre`."""
        model = self.fit(self.neighbours(centre, points_wanted(self.n), radius), centre)
        if exact := self._from_derivatives(centre):
            errors = [(one.error / model.unit).sum() for one in (exact, model)]
            if errors[0] <= GRADIENT_HANDICAP * errors[1]:
                return exact
        return model

    def _from_derivatives(self, centre: Array) -> GradientModel | None:
        if self.jacobian is None:
            return None
        rows = self.complete(self.neighbours(centre, 3 * self.n + 4))
        slopes = {row: self._slope(row) for row in self.nearest(rows, centre, len(rows)).tolist()}
        known = [row for row, slope in slopes.items() if slope.size]
        if len(known) < 2:
            return None
        return GradientModel(self.x[known], self.y[known], np.array([slopes[row] for row in known]))

    def _slope(self, row: int) -> Array:
        """The user's Jacobian, asked for once at an evaluated point; empty if there is none."""
        if row not in self._slopes:
            slope = np.empty(0)
            try:
                if self.jacobian is not None and not self.archive.outside[row]:
                    slope = self.jacobian(self.archive.take([row]).x[0])
            except Exception as error:
                warn(f"auto goes on without the jacobian: {error!r:.300}")
                self.jacobian = None
            if len(self._slopes) > RECENT:
                del self._slopes[next(iter(self._slopes))]
            self._slopes[row] = slope if (np.abs(slope) < LARGEST).all() else np.empty(0)
        return self._slopes[row]

    def step(self, model: Model, aim: Aim, start: Array, radius: float) -> Array:
        """The model's best point near `start`, in the same categories and on the grid."""
        box, start = self.box, np.clip(start, 0.0, 1.0)
        if not box.plain:
            start = self.snap(start)
        # Aiming exactly at a constraint would land on its wrong side half the time.
        margin = model.error[self.m :] * 10 ** self.rng.uniform(*MARGIN_POWERS)
        margin += 1e-7 * model.unit[self.m :]
        margin[self.equalities.ravel() - self.m] = 0.0
        rules = box.region.linear_in_cube(box.from_unit(start)) if box.region else None
        held = box.categorical | self.inactive(start)
        low, high = np.where(held, start, 0.0), np.where(held, start, 1.0)
        x = best_step(model, aim, start, radius, low, high, margin, rules)
        if (whole := box.whole & ~held).any():
            x = self.snap(x + whole * self.rng.uniform(-0.3, 0.3, self.n) / box.width)
            if not box.whole.all():
                low[box.whole] = high[box.whole] = x[box.whole]
                x = best_step(model, aim, x, radius, low, high, margin, rules)
        return x

    def project(self, u: Array, model: Model | None = None) -> Array:
        """The points, moved to where the measured equalities should hold, and snapped.

        Without a `model`, one is fitted about the first point.
        """
        if len(self.equalities):
            u = np.clip(u, 0.0, 1.0)
            u = onto_equalities(model or self.model(u[0], 0.0), self.equalities, u, ~self.box.whole)
        return self.snap(u)

    def open_directions(self, start: Array, radius: float) -> Array:
        """Orthonormal columns, along which a step of this size leads to other allowed designs."""
        from scipy.linalg import null_space

        box = self.box
        movable = (box.whole / box.width < 1.4 * radius) & ~box.categorical & ~self.inactive(start)
        directions = np.eye(self.n)[:, movable]
        if box.region and movable.any():
            equal = box.region.linear_in_cube(box.from_unit(start))[2]
            if len(equal):
                return np.asarray(directions @ null_space(equal @ directions))
        return directions

    def crowded(self, u: Array) -> Mask:
        """Whether each point is a near-copy of one that is out."""
        return near_copies(u, self.pending, self.spacing)

    def likely_to_fail(self, u: Array) -> Mask:
        """Whether each point lies nearer to a failed evaluation than to one that worked."""
        if not len(self.failures):
            return np.zeros(len(u), dtype=bool)
        worked = self.x[self.neighbours(u.mean(axis=0), 200)]
        bad, good = (
            ((p**2).sum(axis=1) - 2 * u @ p.T).min(axis=1) for p in (self.failures, worked)
        )
        return bad < good

    def nearest_better(self, aim: Score, rows: Indices) -> tuple[Indices, Array]:
        """For each row the nearest better one, and how far it is: 0 if none is better."""
        pool, violation = self.pool, self.violation[rows, None]
        better = self.value(aim, pool) < self.value(aim, rows)[:, None]
        # The two products may round differently, so that a row seems better than itself.
        better &= (self.violation[pool] == violation) & (pool != rows[:, None])
        better |= self.violation[pool] < violation
        squares = (self.pool_x**2).sum(axis=0) - 2 * self.x[rows] @ self.pool_x
        nearest = pool[np.where(better, squares, np.inf).argmin(axis=1)]
        return nearest, better.any(axis=1) * np.linalg.norm(self.x[nearest] - self.x[rows], axis=1)
