"""The curves found so far: reach one from any point, and trace it only if it is new."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.curves.dominance import depth, extent, optimal_stretches
from deap_moo.numerics.curves.newton import Knot, settle
from deap_moo.numerics.curves.path import PARTS, Line, Path, piece_distances, piece_lengths
from deap_moo.numerics.curves.sampling import Spacing, sample_paths
from deap_moo.numerics.curves.tracing import FIRST_STEP, trace
from deap_moo.numerics.gradients.derivatives import Model, Point, into_box, norm
from deap_moo.numerics.gradients.descent import enter
from deap_moo.numerics.gradients.sqp import descend
from deap_moo.numerics.ranking import nondominated, usable
from deap_moo.problem.constraints import total_violation

SAME_POINT = 2e-5  # in the unit box
ON_CURVE = 0.06  # how near a curve counts as on it, as a share of the distance between its knots
PROBES = (0.01, 0.03, 0.1)  # how far to look beyond an end


class _OnlyReserveLeftError(Exception):
    pass


class KnownCurves:
    """Owns every path traced, in the order found. `remaining()` is what is left of the budget.

    A path is in `paths` from its first knot on, so an interrupted trace is not lost.
    """

    def __init__(self, model: Model, spacing: Spacing, remaining: Callable[[], float]) -> None:
        self.model, self.spacing, self.remaining = model, spacing, remaining
        self.paths: list[Path] = []
        self.lines: dict[Path, Line] = {}
        self.leads: deque[Array] = deque()  # points that should lead to further curves
        self.reserve = 0.0  # the evaluations to keep back for sampling
        self.ran_short = False
        self.rivals: list[Path] = []  # a descent that ends behind these is not traced
        self._most_reserved = 0.5 * remaining()
        self._calibrated = False
        self._reaches: list[tuple[Path, Array]] = []
        self._balls = np.empty((0, len(spacing.widths) + 1))

    def locate(self, u: Array) -> Path | None:
        """The known curve that passes through a point."""
        # Each ball is stored as (-2 centre, |centre|² - radius²), so that this is one product.
        inside = self._balls[:, :-1] @ u + self._balls[:, -1] < 1e-12 - u.dot(u)
        for i in inside.nonzero()[0].tolist():
            path, reach = self._reaches[i]
            if (piece_distances(self.lines[path].u, u) < reach).any():
                return path
        return None

    def visit(self, u: Array) -> Path | None:
        """The curve that a point descends to. None if it fails or cannot be made feasible."""
        path = self.locate(u)
        if path is None and (point := self.start(u)) is not None:
            path = self._descend_and_trace(point)
        return path

    @contextmanager
    def keeping_back(self) -> Iterator[None]:
        """Break off the block, and set `ran_short`, when only the `reserve` is left."""

        def check() -> None:
            if self.remaining() < min(self.reserve, self._most_reserved):
                raise _OnlyReserveLeftError

        self.model.before_batch = check
        try:
            yield
        except _OnlyReserveLeftError:
            self.ran_short = True
            if self.paths and not self.paths[-1].finished:
                self.paths[-1].finish()
                self._index(self.paths[-1])
        finally:
            self.model.before_batch = lambda: None

    def start(self, u: Array) -> Point | None:
        point = enter(self.model, u)
        if point is not None and not self._calibrated:
            self.model.calibrate(point)
            self._calibrated = True
        return point

    def _descend_and_trace(self, point: Point) -> Path | None:
        model = self.model
        knot, tolerance = Knot.bare(point), 1e-5
        for attempt in range(3):
            landing = descend(
                model,
                knot.point,
                hessians=knot.hessians,
                radius=max(FIRST_STEP, 3 * model.step),
                tolerance=max(tolerance, 0.1 * model.step),
                arrived=self.locate,
            )
            if landing is None:
                return None
            if path := self.locate(landing.point.u):
                return path
            if self.behind(landing.point.values[None, :2], self.rivals)[0] > 0:
                return None
            if model.noisy and not self.paths:  # noise often scales with the values
                model.calibrate(landing.point)
            still = norm(landing.point.u - knot.point.u) < tolerance
            knot = settle(model, Knot.landed(landing), FIRST_STEP, 3 * FIRST_STEP)
            if knot.frame is not None or (still and attempt):
                break
            tolerance = 1e-8
        if path := self.locate(knot.point.u) or self._twin(knot):
            return path
        path = Path([knot])
        self.paths.append(path)
        leads = trace(model, path, self.locate)
        homes = [self.locate(knot.point.u) for knot in path.knots]
        if sum(home is not None for home in homes) > 0.6 * len(homes):
            self.paths.remove(path)
            return next(home for home in homes if home is not None)
        self.leads += leads + self._probes(path)
        self._index(path)
        return path

    def _twin(self, knot: Knot) -> Path | None:
        """Where a variable has no effect, each value of it gives the same curve over again."""
        if not self.lines or (knot.frame is not None and not knot.frame.flat):
            return None
        f = knot.point.values[:2]
        for path, line in self.lines.items():
            span = np.ptp(line.f, axis=0) + 1e-9 * np.abs(f) + 1e-300
            if piece_distances(line.f / span, f / span).min() < 1e-3:
                return path
        return None

    def _probes(self, path: Path) -> list[Array]:
        """Points beyond the ends, where a constraint or a fault may hide the next piece."""
        probes = []
        for knots in (path.knots, path.knots[::-1]):
            end = knots[0]
            if not (path.trouble or end.active.any()):
                continue
            behind = [k.point.u for k in knots if norm(k.point.u - end.point.u) > 1e-4]
            if behind:
                heading = (end.point.u - behind[0]) / norm(end.point.u - behind[0])
                distances = PROBES if path.trouble == "failed" else PROBES[:1]
                probes += [into_box(end.point.u + distance * heading) for distance in distances]
        return probes

    def _index(self, path: Path) -> None:
        line = self.lines[path] = path.line()
        reach = self._reach(path, line)
        centre = (line.u.min(axis=0) + line.u.max(axis=0)) / 2
        radius = np.linalg.norm(line.u - centre, axis=1).max() + reach.max()
        self._reaches.append((path, reach))
        ball = np.append(-2 * centre, centre.dot(centre) - radius**2)
        self._balls = np.concatenate((self._balls, ball[None]))

    def _reach(self, path: Path, line: Line) -> Array:
        """How far from each piece of a line a point may be, and still be on that curve."""
        blur = max(0.0 if knot.frame is None else knot.frame.blur for knot in path.knots)
        least = SAME_POINT + min(3 * blur, 0.02) + self.model.step
        if len(line.u) == 1:
            return np.array([5 * least])
        return least + ON_CURVE * PARTS * piece_lengths(line.u)

    def front(self, paths: list[Path]) -> list[Path]:
        """Those of some finished curves that have a non-dominated stretch."""
        stretches = optimal_stretches([self.lines[path].f for path in paths], keep_twins=True)
        return [path for path, own in zip(paths, stretches) if own]

    def behind(self, f: Array, paths: list[Path]) -> Array:
        """How far each row of objectives is behind some curves; negative if it is not."""
        curves = [self.lines[path].f for path in paths]
        return depth(f, curves, extent(curves)) if curves else np.full(len(f), -np.inf)

    def most_promising(self, u: Array, k: int, paths: list[Path]) -> Array:
        """Evaluate the points, and return the k that are least behind the rest and some curves."""
        values = self.model.values(u)
        f, violation = values[:, :2], total_violation(values[:, 2:])
        front = np.concatenate([f[usable(f, violation)], *(self.lines[path].f for path in paths)])
        if len(front := front[nondominated(front)]):
            f = ((f[:, None] - front) / extent([front])).min(axis=2)
        return u[np.lexsort((f.max(axis=1), violation))[:k]]

    def cost_of_sample(self, paths: list[Path]) -> float:
        """About how many evaluations a sample of these curves takes."""
        knots = [knot for path in paths for knot in path.knots]
        free = round(sum(int((knot.held == 0).sum()) for knot in knots) / max(len(knots), 1))
        rough = self.model.noisy or any(path.trouble == "rough" for path in paths)
        return self.model.cost_of_slope(free) * (10 if rough else 1.7) + 3

    def cost_of_sampling(self, paths: list[Path]) -> float:
        lines = [self.lines[path] for path in paths]
        count = self.spacing.count(lines) + 4 * len(lines) if lines else 0
        return count * self.cost_of_sample(paths) * 1.2

    def sample(self, paths: list[Path]) -> bool:
        """Sample the paths evenly. False if the budget allowed fewer samples than were asked."""
        cost = self.cost_of_sample(paths)
        return sample_paths(self.model, paths, self.spacing, lambda: self.remaining() / cost)

    def preview(self, path: Path, most: int) -> list[Point]:
        """At most so many even samples of a curve by itself. The path stays as it is."""
        spacing = replace(self.spacing, step=None, samples=most)
        if self.spacing.step is not None and self.spacing.count([self.lines[path]]) <= most:
            spacing = self.spacing
        twin, cost = replace(path, knots=list(path.knots)), self.cost_of_sample([path])
        sample_paths(self.model, [twin], spacing, lambda: self.remaining() / cost)
        return twin.points()
