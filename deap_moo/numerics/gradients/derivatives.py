"""A problem on the unit box as the local solvers see it: values, gradients and Hessians."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import comb, sqrt

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask

EPS = float(np.finfo(float).eps)
FINEST_STEP = 1.5e-8
COARSEST_STEP = 0.03
FEW = 12  # with up to this many variables, a table of difference rules is small


@dataclass(slots=True, eq=False)
class Point:
    """An evaluated point. `values` holds the objectives, then the constraints."""

    u: Array
    values: Array
    jac: Array | None = None


class Model:
    """Evaluates points of the unit box and differentiates there.

    Args:
        evaluate: Maps one row per point to ``(f, g)``, with f minimised and non-finite where the
            evaluation failed. It never sees a point outside the box.
        jacobian: Maps a point to one row of derivatives per objective, then per constraint, or to
            None. Without it, and wherever it is not finite, differences are taken in one batch.
    """

    def __init__(
        self,
        evaluate: Callable[[Array], tuple[Array, Array]],
        jacobian: Callable[[Array], Array | None] | None = None,
    ) -> None:
        self._evaluate = evaluate
        self._jacobian = jacobian
        self.n_objectives = 0  # known after the first evaluation
        self.step = self._usual_step = FINEST_STEP
        self.noise: Array | float = 0.0  # of each output, beyond rounding
        self.noisy = False
        self.zoom = 1.0  # under 1 where the features of interest are small beside the box
        self.before_batch: Callable[[], None] = lambda: None
        self.asked = 0  # points, whether or not they were new
        self.failures = 0  # how often `at` met a failed evaluation

    def values(self, points: Array) -> Array:
        self.before_batch()
        self.asked += len(points)
        f, g = self._evaluate(points)
        self.n_objectives = f.shape[1]
        return np.concatenate((f, g), axis=1) if g.size else f

    def recast(
        self,
        outputs: Indices,
        count: int,
        limits: Array | float = 0.0,
        filled: Callable[[Array], Array] = np.asarray,
        free: Mask | slice = slice(None),
    ) -> Model:
        """A model of these `outputs` less their `limits`, the first `count` being its objectives.

        Its variables are the `free` ones, which `filled` makes into whole points.
        """

        def evaluate(parts: Array) -> tuple[Array, Array]:
            values = self.values(filled(parts))[:, outputs] - limits
            return values[:, :count], values[:, count:]

        def jacobian(part: Array) -> Array | None:
            point = self.sloped(filled(part))
            return None if point is None or point.jac is None else point.jac[outputs][:, free]

        return Model(evaluate, jacobian)

    @property
    def clearance(self) -> float:
        """How far inside a constraint to aim, so that the differences there stay feasible too.

        Many simulations fail or have a kink just beyond their constraints.
        """
        return min(1.5 * self._usual_step * sqrt(self.zoom), 2e-7)

    def at(self, u: Array) -> Point | None:
        """The point without derivatives, or None if its evaluation failed."""
        values = self.values(u[None])[0]
        if values.size and np.isfinite(values).all():
            return Point(u, values)
        self.failures += 1
        return None

    def feasible(self, point: Point) -> bool:
        m = self.n_objectives
        return len(point.values) == m or bool(point.values[m:].max() <= 0)

    def sloped(self, u: Array, diagonal: Array | None = None) -> Point | None:
        """The point with its Jacobian, from a single batch.

        `diagonal`, each output's second derivatives, removes the bias of forward differences.
        """
        if self.differences:
            steps = self._steps(u)
            values = self.values(u + _axes(len(u)) * steps)
            if np.isfinite(values).all():
                jac = (values[1:] - values[0]).T / steps
                if diagonal is not None:
                    jac -= diagonal * (steps / 2)
                return Point(u, values[0], jac)
        point = self.at(u)
        return None if point is None or self.slope(point) is None else point

    def sloped_many(
        self, u: Array, free: Indices, hessians: Array, rough: Array
    ) -> tuple[Array, Array]:
        """The values and the Jacobians of many points, NaN where they fail.

        Only the `free` columns need be measured; the others may be those of `rough`.
        """
        jac = rough.copy()
        if not self.differences:
            values = self.values(u)
            for i, row in enumerate(values):
                found = self.slope(Point(u[i], row)) if np.isfinite(row).all() else None
                jac[i] = np.nan if found is None else found
            return values, jac
        steps = self._steps(u)
        points = u[:, None] + _axes(u.shape[1])[np.append(0, free + 1)] * steps[:, None]
        values = self.values(points.reshape(-1, u.shape[1])).reshape(len(u), len(free) + 1, -1)
        values = np.where(np.isfinite(values), values, np.nan)
        steps = steps[:, None, free]
        rises = (values[:, 1:] - values[:, :1]).transpose(0, 2, 1)
        jac[..., free] = rises / steps - hessians[..., free, free] * steps / 2
        return values[:, 0], jac

    def curved(self, u: Array, free: Indices, inside: bool) -> tuple[Point | None, Array | None]:
        """The point with its Jacobian, and its `hessians`; from one batch if well `inside`."""
        n, wide = len(u), self._wide_step()
        if (
            inside
            and self.differences
            and len(free) == n <= FEW
            and wide < u.min() <= u.max() < 1 - wide
        ):
            offsets, rules = _stencil(n)
            values = self.values(u + wide * offsets)
            if np.isfinite(values).all():
                terms = (values - values[0]).T @ rules
                hessians = terms[:, n:].reshape(-1, n, n) / wide**2
                return Point(u, values[0], terms[:, :n] / wide), hessians
        point = self.sloped(u)
        return point, None if point is None else self.hessians(point, free)

    @property
    def differences(self) -> bool:
        """Whether slopes come from forward differences."""
        return self._jacobian is None and not self.noisy

    def _steps(self, u: Array) -> Array:
        return np.where(u > 1 - self.step, -self.step, self.step)

    def slope(self, point: Point) -> Array | None:
        """The point's Jacobian, which is kept on it. None if its neighbours fail."""
        if point.jac is None and self._jacobian is not None:
            given = self._jacobian(point.u)
            if given is not None and np.isfinite(given).all():
                point.jac = given
        if point.jac is None and self.noisy:
            point.jac = self._parabolas(point, np.arange(len(point.u)), self.step, False)[0]
        if point.jac is None:
            point.jac = self._one_sided(point)
        return point.jac

    def cost_of_slope(self, n: int) -> int:
        """The evaluations that a point with its Jacobian takes, with n variables."""
        return 1 if self._jacobian is not None else 1 + n * (2 if self.noisy else 1)

    def _one_sided(self, point: Point) -> Array | None:
        u = point.u
        steps = self._steps(u)
        values = self.values(u + _axes(len(u))[1:] * steps)
        if not np.isfinite(values).all():
            failed = ~np.isfinite(values).all(axis=1)
            steps[failed] *= -1
            others = (u + np.diag(steps))[failed]
            if others.min() < 0 or others.max() > 1:
                return None
            values = values.copy()
            values[failed] = self.values(others)
            if not np.isfinite(values).all():
                return None
        return (values - point.values).T / steps

    def hessians(self, point: Point, free: Indices) -> Array | None:
        """One Hessian per output, measured on the `free` variables and zero on the others."""
        step = self._wide_step()
        point = self._stepped_in(point, free, 1.5 * step)
        if self._jacobian is None:
            return self._parabolas(point, free, step, True)[1]
        n = len(point.u)
        hessians = np.zeros((len(point.values), n, n))
        here = self.slope(point)
        for i in free:
            u = point.u.copy()
            u[i] += step if u[i] + step <= 1 else -step
            there = self._jacobian(u)
            if here is None or there is None or not np.isfinite(there).all():
                return self._parabolas(point, free, step, True)[1]
            hessians[:, free, i] = (there - here)[:, free] / (u[i] - point.u[i])
        return (hessians + hessians.transpose(0, 2, 1)) / 2

    def _stepped_in(self, point: Point, free: Indices, room: float) -> Point:
        """A point nearby that has this much room from the constraints, if one is easily had."""
        m = self.n_objectives
        if len(point.values) == m or point.jac is None or not len(free) or self.noisy:
            return point
        normals = point.jac[m:, free]
        lengths = row_norms(normals)
        lacks = room + point.values[m:] / lengths
        near = (lacks > 0) & normals.any(axis=1)
        if not near.any():
            return point
        move = np.linalg.lstsq((normals / lengths[:, None])[near], -lacks[near], rcond=1e-3)[0]
        u = point.u.copy()
        u[free] += move
        return (self.at(into_box(u)) if np.linalg.norm(move) < 30 * room else None) or point

    def _wide_step(self) -> float:
        return max(0.3 * sqrt(self.step) * self.zoom**0.75, (2 if self.noisy else 30) * self.step)

    def _parabolas(
        self, point: Point, free: Indices, step: float, mixed: bool
    ) -> tuple[Array | None, Array | None]:
        """Slopes and curvatures from two more points on each axis and one for each pair."""
        u, k = point.u, len(free)
        hessians = np.zeros((len(point.values), len(u), len(u))) if mixed else None
        if not k:
            return None, hessians
        a = np.where(u[free] + step > 1, -step, step)
        b = np.where((u[free] - a < 0) | (u[free] - a > 1), 2 * a, -a)
        axes = np.eye(len(u))[free]
        first = axes * a[:, None]
        i, j = np.nonzero(np.tri(k if mixed else 0, k=-1))
        offsets = np.concatenate((first, axes * b[:, None], first[i] + first[j]))
        rises = self.values(u + offsets) - point.values
        if not np.isfinite(rises).all():
            return None, None
        along_a, along_b = rises[:k].T / a, rises[k : 2 * k].T / b
        half = (along_a - along_b) / (a - b)
        if hessians is not None:
            cross = (rises[2 * k :] - rises[i] - rises[j]).T / (a[i] * a[j])
            hessians[:, free, free] = 2 * half
            hessians[:, free[i], free[j]] = hessians[:, free[j], free[i]] = cross
        return along_a - half * a, hessians

    def error(self, point: Point) -> Array:
        """How far each output may be off, by rounding and noise."""
        return EPS * np.abs(point.values) + self.noise

    def slope_error(self, point: Point, weights: Array) -> float:
        """How far the gradient of the weighted sum of the outputs may be off."""
        error = float(np.abs(weights) @ self.error(point))
        return error if self._jacobian is not None else 2 * error / self.step

    def curvature_error(self, point: Point, weights: Array) -> float:
        """The same for its second derivatives."""
        if self._jacobian is not None:
            return self.slope_error(point, weights) / self._wide_step()
        return self.slope_error(point, weights) * self.step / self._wide_step() ** 2

    def fit_step(self, point: Point, weights: Array, curvature: float) -> None:
        """Balance noise against bias in the differences of the outputs' weighted sum."""
        if weights[self.n_objectives :].any() and not self.noisy:
            self.step = self._usual_step * sqrt(self.zoom)  # to stay within the clearance
        elif curvature > 0:
            noise = float(np.abs(weights) @ self.error(point))
            step = max(4 * sqrt(noise / curvature), FINEST_STEP * sqrt(self.zoom))
            self.step = min(step, COARSEST_STEP if self.noisy else 1e-4)

    def calibrate(self, point: Point) -> None:
        """Measure the outputs' noise near a point, and choose the difference step to suit.

        The estimate is from a table of differences along a line, after Moré and Wild, "Estimating
        Computational Noise" (2011). Outputs rounded to a few digits count as noisy.
        """
        noise, rate = self._roughness(point, 1e-6)
        if noise.any():
            # In a very wide box, smooth change can pass for noise. That fades on a closer look.
            closer, moving = self._roughness(point, 1e-8)
            noise = np.where(moving > 0, np.minimum(noise, 10 * closer), noise)
        for spacing in (1e-4, 3e-3, 4e-2):
            if rate[: self.n_objectives].all():
                break
            wider, moving = self._roughness(point, spacing)
            # A staircase that happens to be climbed evenly is still one.
            wider = np.maximum(wider, 0.07 * moving * min(spacing, 1e-3))
            noise, rate = np.where(rate > 0, noise, wider), np.where(rate > 0, rate, moving)
        self.noise = noise
        step = sqrt((self.error(point)[rate > 0] / rate[rate > 0]).max(initial=0))
        self.step = self._usual_step = min(max(step, FINEST_STEP), COARSEST_STEP)
        self.noisy = self.step > 1e-5 and bool(noise.any())
        point.jac = None

    def _roughness(self, point: Point, spacing: float) -> tuple[Array, Array]:
        """Each output's noise and rate of change on a line. Both are 0 if it mostly stays put."""
        u = point.u
        # Inward, and along no axis or diagonal.
        line = np.where(u > 0.5, -1.0, 1.0) * (0.5 + np.arange(1, len(u) + 1) * 0.618034 % 0.5)
        values = self.values(u + spacing * np.arange(1, 9)[:, None] * line)
        if not np.isfinite(values).all():
            return np.zeros(len(point.values)), np.zeros(len(point.values))
        moving = (np.diff(values, axis=0) != 0).sum(axis=0) >= 4
        rate = moving * np.ptp(values, axis=0) / (7 * spacing)
        fourth = np.diff(values, 4, axis=0)
        # Noise changes their sign. A singularity, such as a square root's at 0, does not.
        jittery = moving & (fourth.min(axis=0) < 0) & (fourth.max(axis=0) > 0)
        noise = jittery * np.hypot.reduce(fourth) / sqrt(4 * comb(8, 4))
        return np.where(noise > 30 * EPS * (np.abs(point.values) + rate), noise, 0.0), rate


@lru_cache(maxsize=4)
def _axes(n: int) -> Array:
    """A row of zeros, then the unit vectors."""
    return np.eye(n + 1, n, k=-1)


@lru_cache(maxsize=FEW)
def _stencil(n: int) -> tuple[Array, Array]:
    """The offsets of `_parabolas`, and the matrix from their values to slopes and curvatures."""
    axes = np.eye(n)
    i, j = np.nonzero(np.tri(n, k=-1))
    offsets = np.concatenate((np.zeros((1, n)), axes, -axes, axes[i] + axes[j]))
    squares = (offsets[:, :, None] * offsets[:, None] / 2).reshape(len(offsets), -1)
    # The exact rules are multiples of a half, which rounding restores.
    return offsets, np.round(2 * np.linalg.pinv(np.hstack((offsets, squares))).T) / 2


def norm(vector: Array) -> float:
    """The Euclidean length, at a fifth of the cost of NumPy's on short vectors."""
    return sqrt(vector.dot(vector))


def row_norms(matrix: Array) -> Array:
    """Each row's length, or 1 for a row of zeros, so that it can be divided by."""
    lengths = np.sqrt((matrix * matrix).sum(axis=1))
    lengths[lengths == 0] = 1.0
    return lengths


def into_box(u: Array) -> Array:
    return np.minimum(np.maximum(u, 0.0), 1.0)
