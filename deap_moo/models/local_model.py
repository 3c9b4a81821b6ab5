"""A cheap model of every output near one point, and the best step that it promises."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.models.gradient_model import GradientModel

# The weights of the trend's terms in the kernel. Squares outweigh products: with too few points
# to tell them apart, guessing that variables act separately predicts best.
PRODUCTS = 2.0
SQUARES = 30.0
SMOOTHING = (1e-8, 1e-2, 1.0)
# Errors are themselves noisy, so a close call goes to the smoother model, and the one without log.
HANDICAP = np.outer([1.0, 0.95, 0.88], [1.0, 1.1])[:, :, None]


def points_wanted(n: int) -> int:
    """Enough neighbours for a full quadratic, while that stays cheap."""
    return min(int(0.75 * (n + 1) * (n + 2)) + 8, max(3 * n + 40, 6 * n + 10))


def _solve(kernel: Array, targets: Array) -> tuple[Array, Array]:
    """The weights, and each target as predicted from the others (Rippa).

    Both are indexed by point, smoothing and target.
    """
    from scipy.linalg import lapack

    weights = np.zeros((len(targets), len(SMOOTHING), targets.shape[1]))
    pivots = np.full((len(targets), len(SMOOTHING)), np.nan)
    diagonal = kernel.ravel()[:: len(kernel) + 1]
    plain = diagonal * (1 + 1e-13)
    for i, smoothing in enumerate(SMOOTHING):
        np.add(plain, smoothing, out=diagonal)
        factor, failed = lapack.dpotrf(kernel.T, lower=True)
        if not failed:
            inverse, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
            weights[:, i] = inverse.T @ (inverse @ targets)
            pivots[:, i] = np.einsum("ij,ij->j", inverse, inverse)
    return weights, np.fmin(targets[:, None] - weights / pivots[:, :, None], 1e9)


class LocalModel:
    """Cubic radial basis functions with a quadratic trend.

    The trend is part of the kernel, so it needs no particular number of points. Leave-one-out
    errors decide, for each output, how much to smooth and whether to model its logarithm.
    """

    solver_steps, solver_tolerance = 10, 1e-3  # it is too rough to be worth solving exactly

    def __init__(self, x: Array, y: Array, centre: Array) -> None:
        count = len(x)
        self.centre = centre
        offsets = x - centre
        self.size = math.sqrt(np.vdot(offsets, offsets) / count) or 1.0
        self.nodes = offsets / self.size
        self.squares = self.nodes**2
        self.norms = self.squares.sum(axis=1)

        ordered = np.sort(y, axis=0)
        least, spread = ordered[0], ordered[-1] - ordered[0]
        self.varies = spread > 1e-150
        unit = np.where(self.varies, spread, 1.0)
        plain = (y - least) / unit
        knee = np.maximum(0.5 * (ordered[count // 4] - least) / unit, 1e-9)
        targets = np.concatenate([plain, np.log1p(plain / knee)], axis=1)

        # The cubic kernel is positive definite once the linear trend outweighs it.
        self.linear = 100.0 + 10.0 * self.norms.max() ** 1.5
        kernel = self._terms(self.nodes, self.squares)
        kernel += (self.linear * self.nodes) @ self.nodes.T + self.linear
        # The squares share a part, so that n + 2 points already show a bowl.
        bends = SQUARES * (self.squares + self.norms[:, None])
        kernel += bends @ self.squares.T
        weights, left_out = _solve(kernel, targets)
        outputs = y.shape[1]
        near = self.norms.argsort()[: max(count // 2, min(count, 8))]
        # From here on: by near point, then by smoothing, then plain or logged, then by output.
        guesses = left_out.take(near, axis=0).reshape(len(near), -1, 2, outputs)
        guesses[:, :, 1] = knee * np.expm1(np.minimum(guesses[:, :, 1], 30.0))
        misses = np.abs(guesses - plain[near, None, None])
        errors = ((np.sqrt(misses).sum(axis=0) / len(near)) ** 2 * HANDICAP).reshape(-1, outputs)
        smoothing, logged = np.divmod(errors.argmin(axis=0), 2)
        self.weights = weights[:, smoothing, logged * outputs + np.arange(outputs)]
        self.logged = logged.astype(bool)
        self.least, self.unit, self.knee = least, unit, knee
        self.error = errors.min(axis=0) * unit
        self._any_logged = bool(logged.any())
        self._level = self.linear * self.weights.sum(axis=0)
        self._slope = self.linear * self.weights.T @ self.nodes
        self._bend = 2 * self.weights.T @ bends

    def _terms(self, z: Array, squares: Array) -> Array:
        """The kernel without the trend's linear terms and squares, which sum to a closed form."""
        dots = z @ self.nodes.T
        terms = np.abs(squares.sum(axis=1, keepdims=True) + self.norms - 2 * dots)
        terms *= np.sqrt(terms)
        dots *= dots
        terms += PRODUCTS * dots
        return terms

    def _unwarp(self, raw: Array) -> Array:
        if self._any_logged:
            raw = np.where(self.logged, self.knee * np.expm1(np.minimum(raw, 30.0)), raw)
        return self.least + self.unit * raw

    def predict(self, x: Array) -> Array:
        z = (x - self.centre) / self.size
        squares = z * z
        trend = z @ self._slope.T + squares @ (0.5 * self._bend.T) + self._level
        return self._unwarp(self._terms(z, squares) @ self.weights + trend)

    def doubt(self, x: Array) -> Array:
        """A guess at each prediction's error: the typical one, scaled by distance from the data."""
        z = (x - self.centre) / self.size
        nearest = (z**2).sum(axis=1) + (self.norms - 2 * z @ self.nodes.T).min(axis=1)
        return np.sqrt(np.maximum(nearest, 0.0) / self._spacing)[:, None] * self.error

    @cached_property
    def _spacing(self) -> float:
        """The usual squared distance from a node to the next."""
        between = self.norms - 2 * self.nodes @ self.nodes.T
        np.fill_diagonal(between, np.inf)
        return max(np.sort(between.min(axis=1) + self.norms)[len(between) // 2], 1e-12)

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """The outputs at one point, and one row of derivatives for each."""
        z = (x - self.centre) / self.size
        dots = self.nodes @ z
        r2 = np.abs(self.norms + z @ z - 2 * dots)
        r, products, bend = np.sqrt(r2), PRODUCTS * dots, self._bend * z
        raw = (
            (r * r2 + products * dots) @ self.weights + (self._slope + 0.5 * bend) @ z + self._level
        )
        r *= 3
        rows = (self.weights.T * (2 * products - r)) @ self.nodes
        rows += self._slope + bend + (r @ self.weights)[:, None] * z
        stretch = self.unit / self.size
        if self._any_logged:
            stretch *= np.where(self.logged, self.knee * np.exp(np.minimum(raw, 30.0)), 1.0)
        return self._unwarp(raw), stretch[:, None] * rows


Model = LocalModel | GradientModel


class Aim(NamedTuple):
    """One number to minimise: the largest entry of `matrix @ (f - origin)`."""

    matrix: Array
    origin: Array

    def __call__(self, f: Array) -> Array:
        return ((f - self.origin) @ self.matrix.T).max(axis=-1)


Score = Aim | Callable[[Array], Array]  # of any form, where points are only compared by it


def toward(corner: Array, extent: Array, blend: float = 0.02) -> Aim:
    """Get below `corner`, along the diagonal of a box of size `extent`."""
    return Aim((np.eye(len(corner)) + blend) / extent, corner)


def best_step(
    model: Model,
    aim: Aim,
    start: Array,
    radius: float,
    low: Array,
    high: Array,
    margin: Array,
    rules: tuple[Array, Array, Array, Array] | None = None,
) -> Array:
    """The point within `radius` of `start` that the model likes best.

    The outputs after the objectives are constraints, to be kept `margin` below zero; where that
    cannot be done, the largest excess is minimised. `rules` are `(a_ub, b_ub, a_eq, b_eq)`.
    """
    from scipy.optimize import minimize

    n, m, n_aims = len(start), len(aim.origin), len(aim.matrix)
    values, rows = model.linearise(start)
    # Each row is scaled to change by about 1 across the region, as SLSQP's first step assumes.
    slopes = aim.matrix @ rows[:m]
    room_downhill = np.where(slopes > 0, start - low, high - start)
    aim_unit = np.linalg.norm(slopes * np.clip(room_downhill, 1e-4 * radius, radius), axis=1).max()
    limit_units = radius * np.linalg.norm(rows[m:], axis=1) + 1e-9 * model.unit[m:]
    if not aim_unit > 1e-100:
        aim_unit = 1.0
    mix = np.zeros((n_aims + len(margin), len(values)))
    mix[:n_aims, :m] = aim.matrix / aim_unit
    # No step can change a constant constraint, and its excess would excuse the others'.
    mix[n_aims:, m:] = np.diag(model.varies[m:] / limit_units)
    zero = np.concatenate([aim.origin, -margin])
    level = np.zeros(len(mix))
    level[:n_aims] = aim(values[:m]) / aim_unit

    # The unknowns are the step in radii, the aim's value and the constraints' excess.
    jacobian = np.zeros((len(mix) + 1, n + 2))
    jacobian[:n_aims, n] = jacobian[n_aims:-1, n + 1] = 1.0
    room = np.zeros(len(mix) + 1)

    def slack(v: Array) -> Array:
        step = v[:n]
        values, rows = model.linearise(start + radius * step)
        room[:-1] = jacobian[:-1, n:] @ v[n:] + level - mix @ (values - zero)
        room[-1] = 0.5 * (1.0 - step @ step)
        jacobian[:-1, :n], jacobian[-1, :n] = -radius * (mix @ rows), -step
        return room

    # SLSQP asks for derivatives only where it last asked for values.
    constraints = [{"type": "ineq", "fun": slack, "jac": lambda v: jacobian}]
    for kind, a, b in zip(("ineq", "eq"), rules[::2], rules[1::2]) if rules else ():
        movable = a[:, low < high].any(axis=1)
        if movable.any():
            constraints.append(_linear(kind, a[movable], (b - a @ start)[movable] / radius))
    cost = np.concatenate([np.zeros(n), [1.0, 30.0]])
    first = np.zeros(n + 2)
    first[-1] = (mix @ (values - zero))[n_aims:].max(initial=0.0)
    lower = [*np.maximum((low - start) / radius, -1.0), -np.inf, 0.0]
    upper = [*np.minimum((high - start) / radius, 1.0), np.inf, np.inf]
    with warnings.catch_warnings(action="ignore"):
        found = minimize(
            cost.dot,
            first,
            jac=lambda v: cost,
            bounds=list(zip(lower, upper)),
            constraints=constraints,
            method="SLSQP",
            options={"maxiter": model.solver_steps, "ftol": model.solver_tolerance},
        )
    step = np.nan_to_num(found.x[:n])
    return np.clip(start + radius * step / max(np.linalg.norm(step), 1.0), low, high)


def _linear(kind: str, a: Array, b: Array) -> dict[str, Any]:
    """`a @ step` is at most `b`, or equal to it, as a constraint on the unknowns of `best_step`."""
    rows = np.hstack([-a, np.zeros((len(a), 2))])
    return {"type": kind, "fun": lambda v: b + rows @ v, "jac": lambda v: rows}
