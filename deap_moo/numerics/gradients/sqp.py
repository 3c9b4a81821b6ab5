"""Reach a locally Pareto-optimal point quickly, by sequential quadratic programming.

SciPy's SLSQP solves the same problems, but its first steps are long enough to leave the basin,
which changes the curve that a point is said to reach (see test_curve_numerics.py).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.gradients.derivatives import Model, Point, into_box, norm, row_norms
from deap_moo.numerics.gradients.descent import pull_inside, repair, shortest_step

# How much worse an objective may get, as a distance. With none, a start that is already optimal
# would leave no room at all, and the multipliers would be unbounded.
GIVE = 1e-9

# Tuned on the problems of scripts/ppf_targets.py.
LONGEST_STEP = 0.5
NO_STEP = 1e-13
COLLAPSE = 0.03  # a step this much shorter than the last, and than the tolerance, has converged
LEAST_BEND = 1e-2  # of given Hessians, as a share of the slope
LEAST_RESCALE = 0.01  # of the guessed curvature, once the first step has measured it
NOISE_MARGIN = 100  # a promised fall counts only beyond this many errors of the values
MOST_FALL = 20  # of t in one program, in slopes times the radius
FEW_VARIABLES = 3  # up to here, a first try takes its differences along
BACKTRACKS, SHORTEST_CUT, LONGEST_CUT = 10, 0.1, 0.6
MOST_CORRECTION = 0.7  # of second order, as a share of the step
FADING, LEAST_FADE = 0.3, 0.6  # see `_bfgs`
# The textbook values: Nocedal and Wright, "Numerical Optimization" (2006).
ARMIJO, DAMPING = 1e-4, 0.2


@dataclass(slots=True)
class Landing:
    """Where a descent ended."""

    point: Point  # feasible
    weights: Array  # the Lagrange multiplier of each output
    held: Array  # of each variable: -1 if it presses on its lower bound, 1 on its upper, else 0
    failures: int  # failed evaluations on the way
    unmet: float  # the fall, in units of the scale, that the slopes promised last and in vain


def descend(
    model: Model,
    start: Point,
    *,
    reference: Array | None = None,
    scale: Array | None = None,
    hessians: Array | None = None,
    radius: float = 0.01,
    tolerance: float = 1e-7,
    steps: int = 200,
    arrived: Callable[[Array], object] | None = None,
) -> Landing | None:
    """Descend from `start`, repairing it first if need be. None if no feasible point is reached.

    By default this minimises the sum of ``f / scale`` while no objective gets worse, which does not
    stop at points that are only weakly optimal.

    Args:
        reference: Minimise the largest of ``(f - reference) / scale`` instead. Moving the
            reference moves the answer along the front, as far as its ends.
        scale: The unit of each objective; the length of its gradient by default.
        hessians: Of each output near the start, if they are known.
        radius: The longest first step. It doubles while steps succeed.
        tolerance: The step length that counts as converged.
        arrived: Ends the descent early when it holds for the point reached.
    """
    failures = model.failures
    point = repair(model, start)
    if not model.feasible(point) or (jac := model.slope(point)) is None:
        return None
    program = _program(model, point, jac, reference, scale, hessians, radius)
    descent = _Descent(model, program, point, jac, hessians, radius, tolerance)
    for _ in range(steps):
        if not descent.advance() or (arrived is not None and arrived(descent.point.u)):
            break
    end, weights = descent.feasible_end(), descent.multipliers @ program.mix
    return Landing(end, weights, descent.held, model.failures - failures, descent.unmet)


def follow(model: Model, start: Point, length: float, rng: np.random.Generator) -> Point | None:
    """Descend, and move about `length` along the optimal set. None if nothing feasible is reached.

    The predictor lowers one objective alone, and the corrector descends again. At the end where
    that objective is least, another is tried.
    """
    landing = descend(model, start, tolerance=1e-3, steps=40)
    if landing is None:
        return None
    point = here = landing.point
    m, base = model.n_objectives, here.u
    for attempt, falling in enumerate(np.tile(rng.permutation(m), 2)):
        if attempt == m:  # at the end of a concave front, an objective may be level at first
            inward = rng.random(len(base)) - base
            base = into_box(base + inward * (length / 3 / norm(inward)))
        alone = model.recast(np.r_[falling, m : len(here.values)], 1)
        if (first := alone.at(base)) is None:
            break
        ahead = descend(
            alone,
            first,
            radius=length / 3,
            tolerance=1e-2 * length,
            steps=10,
            arrived=lambda u: norm(u - here.u) > 0.9 * length,
        )
        guess = model.at(ahead.point.u) if ahead else None
        if guess and (corrected := descend(model, guess, tolerance=1e-5, steps=40)):
            point = corrected.point
        if norm(point.u - here.u) > 0.1 * length:
            break
    return point


def _program(
    model: Model,
    point: Point,
    jac: Array,
    reference: Array | None,
    scale: Array | None,
    hessians: Array | None,
    radius: float,
) -> _Program:
    """The goal of `descend`, with each output in its own unit."""
    m = model.n_objectives
    offset, unit = np.zeros(len(jac)), row_norms(jac)
    offset[:m] = point.values[:m] if reference is None else reference
    if scale is not None:
        unit[:m] = scale
    elif hessians is not None:  # beside its own minimum, an objective's gradient says little
        unit[:m] += radius * np.abs(hessians[:m]).max(axis=(1, 2))
    mix, goals = np.diag(1 / unit), m
    offset[m:] = -model.clearance * unit[m:]
    if reference is None:
        offset[:m] += GIVE * unit[:m]
        mix, goals = np.concatenate(([mix[:m].mean(axis=0)], mix)), 1
    return _Program(goals, len(point.u), offset, mix)


class _Descent:
    """A descent under way: where it is, and what it has learnt of the curvature."""

    def __init__(
        self,
        model: Model,
        program: _Program,
        point: Point,
        jac: Array,
        hessians: Array | None,
        radius: float,
        tolerance: float,
    ) -> None:
        self.model, self.program, self.radius, self.tolerance = model, program, radius, tolerance
        self.point, self.jac, self.last_feasible = point, jac, point
        n, levels = len(point.u), len(program.mix)
        self.multipliers, self.held = np.zeros(levels), np.zeros(n)
        self.penalty = np.zeros(levels - program.m)
        self.last_length, self.fraction, self.unmet = 0.0, 1.0, 0.0
        slope = float(row_norms(program.mix[: program.m] @ jac).min())
        self.curvature, self.guessed = np.eye(n) * (slope / radius), True
        if hessians is not None and (solved := self._solve()):
            weighted = np.tensordot(solved[1] @ program.mix, hessians, 1)
            self.curvature, self.guessed = _positive(weighted, slope * LEAST_BEND), False

    def advance(self) -> bool:
        """Take one step, and say whether another is worth trying."""
        if (solved := self._solve()) is None:
            return False
        step, self.multipliers, self.held = solved
        if self._converged(norm(step)):
            return False
        self.last_length = norm(step)
        if len(self.penalty):
            pressure = self.multipliers[self.program.m :]
            self.penalty = np.maximum(2 * pressure, self.penalty / 2 + pressure)
        trial, self.fraction = self._line_search(step)
        if trial is None:
            self.unmet = self._promise(step)
            return False
        if (trial_jac := self.model.slope(trial)) is None:
            return False
        taken = self._move(trial, trial_jac)
        return self.fraction == 1 or taken >= self.tolerance

    def feasible_end(self) -> Point:
        model, point = self.model, self.point
        if self.last_feasible is point:
            return point
        inside = pull_inside(model, point, self.jac, 0.1) or repair(model, point, 10)
        return inside if model.feasible(inside) else self.last_feasible

    def _line_search(self, step: Array) -> tuple[Point | None, float]:
        """Backtrack along a step. Returns the point accepted and the share taken of the first."""
        model, program, point, jac = self.model, self.program, self.point, self.jac
        held, penalty, radius = self.held, self.penalty, self.radius
        # A hopeful first try takes its differences along, which saves a batch if it is accepted.
        hopeful = self.fraction == 1 and len(step) <= FEW_VARIABLES and model.differences
        here = program.merit(point.values, penalty)
        whole = norm(step) <= radius
        if not whole:
            step = step * (radius / norm(step))
        promise = program.merit(point.values + jac @ step, penalty) - here
        fraction, bend = 1.0, None
        for attempt in range(BACKTRACKS):
            if not promise * fraction < 0:
                break
            u = point.u + fraction * step
            if bend is not None:
                u += fraction**2 * bend
            if whole and fraction == 1 and held.any():
                u = np.where(held == 0, u, held > 0)
            trial = model.sloped(into_box(u)) if hopeful and not attempt else model.at(into_box(u))
            if trial is None:
                fraction /= 3
                continue
            gain = program.merit(trial.values, penalty) - here
            if gain <= ARMIJO * fraction * promise:
                return trial, fraction
            if attempt == 0 and whole:
                # A second-order correction follows the curved ridges and boundaries that spoil it.
                again = program.solve(trial.values - jac @ step)
                if again is not None and norm(again[0] - step) < MOST_CORRECTION * norm(step):
                    bend = again[0] - step
                    continue
            expected = fraction * promise
            fraction *= min(max(0.5 * expected / (expected - gain), SHORTEST_CUT), LONGEST_CUT)
        return None, 0.0

    def _solve(self) -> tuple[Array, Array, Array] | None:
        ready = self.program.prepare(self.point, self.jac, self.curvature, self.radius)
        return self.program.solve(self.point.values) if ready else None

    def _converged(self, length: float) -> bool:
        # One short step proves little: the curvature may be overrated in a direction not yet tried.
        twice_short = length < self.last_length < self.tolerance
        collapsed = length < COLLAPSE * min(self.last_length, self.tolerance)
        return length < NO_STEP or twice_short or collapsed

    def _promise(self, step: Array) -> float:
        """The fall that the slopes promise for a step, beyond what noise could explain."""
        program, values = self.program, self.point.values
        step = step * min(1.0, self.radius / norm(step))
        fall = program.merit(values, self.penalty)
        fall -= program.merit(values + self.jac @ step, self.penalty)
        noise = float((np.abs(program.mix[: program.m]) @ self.model.error(self.point)).max())
        return fall - NOISE_MARGIN * noise

    def _move(self, point: Point, jac: Array) -> float:
        """Go to an accepted point, learn from the way there, and return its length."""
        moved, curvature = point.u - self.point.u, self.curvature
        change = self.multipliers @ self.program.mix @ (jac - self.jac)
        if self.guessed and (bend := moved.dot(change)) > 0:
            curvature = curvature * min(max(bend / moved.dot(curvature @ moved), LEAST_RESCALE), 1)
        self.curvature, self.guessed = _bfgs(curvature, moved, change), False
        self.point, self.jac = point, jac
        if self.model.feasible(point):
            self.last_feasible = point
        taken = norm(moved)
        if self.fraction == 1:
            self.radius = min(max(self.radius, 2 * taken), LONGEST_STEP)
        else:
            self.radius = max(2 * taken, self.radius / 4)
        return taken


class _Program:
    """The quadratic program for one step, in the variables (step, change of t).

    Of the levels ``mix @ (values - offset)``, the first m are at most t and the rest at most 0.
    """

    def __init__(self, m: int, n: int, offset: Array, mix: Array) -> None:
        self.m, self.offset, self.mix = m, offset, mix
        self.rows = np.zeros((len(mix) + 2 * n, n + 1))
        self.limits = np.zeros(len(self.rows))

    def prepare(self, point: Point, jac: Array, curvature: Array, radius: float) -> bool:
        from scipy.linalg.lapack import dpotrf, dtrtri

        factor, failed = dpotrf(curvature)
        if failed:
            return False
        self.root = root = dtrtri(factor)[0]
        scaled = self.mix @ jac
        k, n = scaled.shape
        # A slight cost on t makes this a least distance problem, and only caps t's fall.
        self.fall = MOST_FALL * radius * float(np.abs(scaled[: self.m]).max()) + 1e-300
        self.rows[:k, :n] = scaled @ root
        self.rows[: self.m, n] = -(self.fall**0.5)
        self.rows[k : k + n, :n] = -root
        self.rows[k + n :, :n] = root
        self.limits[k : k + n] = point.u
        self.limits[k + n :] = 1 - point.u
        return True

    def solve(self, values: Array) -> tuple[Array, Array, Array] | None:
        m, k, n = self.m, len(self.mix), len(self.root)
        levels = self.mix @ (values - self.offset)
        self.limits[:m] = levels[:m].max() - levels[:m] - self.fall
        self.limits[m:k] = -levels[m:]
        solved = shortest_step(self.rows, self.limits)
        if solved is None and k > m:
            self.limits[m:k] = np.maximum(-levels[m:], 0)
            solved = shortest_step(self.rows, self.limits)
        if solved is None:
            return None
        z, weights = solved
        total = weights[:m].sum()
        if not total > 0:
            return None
        held = np.sign(weights[k + n :] - weights[k : k + n])
        return self.root @ z[:n], weights[:k] / total, held

    def merit(self, values: Array, penalty: Array) -> float:
        levels = self.mix @ (values - self.offset)
        worst = max(levels[: self.m].tolist())
        return worst + penalty.dot(np.maximum(levels[self.m :], 0)) if len(penalty) else worst


def _bfgs(curvature: Array, moved: Array, change: Array) -> Array:
    """The BFGS update with Powell's damping, which keeps the matrix positive definite."""
    pushed = curvature @ moved
    old, new = moved.dot(pushed), moved.dot(change)
    if not old > 0:
        return curvature
    # Curvature that fades one way, as near a flat minimum, fades in all.
    if FADING * old < new < old:
        share = max(new / old, LEAST_FADE)
        curvature, pushed, old = share * curvature, share * pushed, share * old
    if new < DAMPING * old:
        share = (1 - DAMPING) * old / (old - new)
        change, new = share * change + (1 - share) * pushed, DAMPING * old
    return curvature + change[:, None] * (change / new) - pushed[:, None] * (pushed / old)


def _positive(matrix: Array, least: float) -> Array:
    sizes, axes = np.linalg.eigh(matrix)
    sizes = np.abs(sizes)
    return (axes * np.maximum(sizes, max(least, 1e-9 * sizes.max()))) @ axes.T
