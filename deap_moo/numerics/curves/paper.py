"""Pareto path following as published, in section 3.2 of Harada and others (2007).

The predictor steps along one objective's gradient, projected onto the active boundaries; PDR and
four steps of PDM correct it; and the curve ends where the correction is large.
"""

from dataclasses import replace

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.curves.known_curves import SAME_POINT, KnownCurves
from deap_moo.numerics.curves.newton import Knot
from deap_moo.numerics.curves.path import Line, Path, piece_lengths
from deap_moo.numerics.gradients.derivatives import Point, into_box, norm
from deap_moo.numerics.gradients.descent import (
    boundary_normals,
    descent_direction,
    pareto_descent,
    repair,
)

REACHING_STEPS = 12
CORRECTING_STEPS = 4
ETA = 0.5  # the share of a step that a correction may take; the paper leaves it to the user
PILOT_STEP = 0.005  # in the unit box, to learn the curves' length when no step is given
MOST_STEPS = 100_000


class PaperCurves(KnownCurves):
    """The knots are the samples, so a wanted number of them takes a second tracing."""

    def _descend_and_trace(self, point: Point) -> Path | None:
        point = repair(self.model, point)
        if not self.model.feasible(point):
            return None
        point = pareto_descent(self.model, point, REACHING_STEPS)
        if path := self.locate(point.u):
            return path
        path = Path([Knot.bare(point)])
        self.paths.append(path)
        self._trace(path, self.spacing.step)
        self._index(path)
        return path

    def _reach(self, path: Path, line: Line) -> Array:
        strides = piece_lengths(np.array([knot.point.u for knot in path.knots]))
        return np.array([max(0.5 * strides.max(initial=0), 50 * SAME_POINT)])

    def cost_of_sampling(self, paths: list[Path]) -> float:
        if self.spacing.step is not None or not paths:
            return 0.0
        return super().cost_of_sampling(paths)

    def cost_of_sample(self, paths: list[Path]) -> float:
        return CORRECTING_STEPS * (self.model.cost_of_slope(len(self.spacing.widths)) + 24)

    def sample(self, paths: list[Path]) -> bool:
        step = self.spacing.step_on([self.lines[path] for path in paths])
        if self.spacing.step is None and step > 0:
            for path in paths:
                again = replace(path, knots=[path.knots[len(path.knots) // 2]])
                self._trace(again, step)
                path.knots = again.knots
        return True

    def preview(self, path: Path, most: int) -> list[Point]:
        return path.points()

    def _trace(self, path: Path, step: float | None) -> None:
        for falling, end in ((1, -1), (0, 0)):
            for _ in range(MOST_STEPS):
                here = path.knots[end].point
                guess = self._predict(here, falling, step)
                if guess is None:
                    break
                point = pareto_descent(self.model, guess, CORRECTING_STEPS)
                stride, moved = norm(guess.u - here.u), norm(point.u - here.u)
                gained = point.values[falling] < here.values[falling]
                if not gained or moved > 2 * stride:  # pushed back, or away to another curve
                    break
                path.knots.insert(len(path.knots) if end else 0, Knot.bare(point))
                if norm(point.u - guess.u) >= ETA * stride:
                    break
        path.finish()

    def _predict(self, here: Point, falling: int, step: float | None) -> Point | None:
        """A feasible point one step down the projected gradient of one objective."""
        model, jac = self.model, self.model.slope(here)
        if jac is None:
            return None
        direction = descent_direction(jac[[falling]], boundary_normals(model, here, jac))
        if direction is None:
            return None
        if step is None:
            length = PILOT_STEP
        elif self.spacing.objective_space:
            length = self._bisect(here, direction, step)
        else:
            length = step / norm(direction * self.spacing.widths)
        point = model.at(into_box(here.u + length * direction))
        if point is None:
            return None
        point = repair(model, point)
        return point if model.feasible(point) and norm(point.u - here.u) > 1e-3 * length else None

    def _bisect(self, here: Point, direction: Array, step: float) -> float:
        """The length along a direction that changes the objectives by `step`."""
        low, high, length = 0.0, np.inf, PILOT_STEP
        for _ in range(30):
            point = self.model.at(into_box(here.u + length * direction))
            change = np.inf if point is None else norm(point.values[:2] - here.values[:2])
            if abs(change - step) < 1e-3 * step or length > 1:
                break
            low, high = (length, high) if change < step else (low, length)
            length = min(2 * length, (low + high) / 2)
        return length
