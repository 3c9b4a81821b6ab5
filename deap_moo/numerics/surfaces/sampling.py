"""Sample the Pareto surfaces of three objectives evenly, from any starting points.

This is section 3.4 of Harada, Sakuma, Kobayashi and Ono, "Uniform sampling of local Pareto-optimal
solution curves by Pareto path following and its applications in multi-objective GA" (2007), with
the true tangent plane for a predictor, and with edges, corners and spacing in the objectives added.
"""

from collections.abc import Callable

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.global_search import LEAST_STARTS, disagree, global_search
from deap_moo.numerics.gradients.derivatives import Model, Point, norm, row_norms
from deap_moo.numerics.gradients.sqp import Landing
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.ranking import nondominated, usable
from deap_moo.numerics.surfaces.grid import CLOSEST, SurfaceGrid
from deap_moo.numerics.surfaces.steps import Walker
from deap_moo.problem.constraints import total_violation

# All tuned.
SURVEYED_STARTS = 24
SURVEY_SHARE = 0.25  # of the budget
PILOT_STEPS = 6  # across the front, for the first grid
MOST_GRIDS = 10
SPENDABLE, SPENDABLE_IF_DEAR = 0.85, 1.25  # of what is left, at the last grid's cost of a sample
DEAR = 17  # gradients a sample
SCOUTS = 400
NO_BETTER, FAR = 1e-3, 0.05  # shares of the objectives' extent, and of a variable's range
# If objectives change this many times faster than on average, a grid in the variables misses them.
STEEPEST = 15


class SurfaceSampler:
    """Holds what has been found, so that it outlives an exception from the model.

    Args:
        remaining: Tells how many evaluations are left.

    Attributes:
        landings: The optimal points reached before any grid was laid.
        grids: From coarse to fine. Each but the last was laid to measure the area for the next.
        thinned: Whether the budget allowed fewer samples than were asked for.
        squeezed: Whether the front fills so little of the variables that the grid had to be laid
            in the objectives.
    """

    def __init__(self, model: Model, in_objectives: bool, remaining: Callable[[], float]) -> None:
        self.walker = Walker(model, np.ones(3), np.ones(3), in_objectives)
        self.remaining = remaining
        self.landings: list[Landing] = []
        self.grids: list[SurfaceGrid] = []
        self.thinned = self.squeezed = False
        self._corners: list[Landing] = []
        self._unvisited: list[Point] = []

    def survey(self, starts: list[Point], *, may_search: bool = False) -> bool:
        """Reach the surfaces, and find their corners and middle. False if none is reached.

        With `may_search`, starts that disagree give way to the answer of a global search.
        """
        walker, model = self.walker, self.walker.model
        slopes = [jac for start in starts[:3] if (jac := model.slope(start)) is not None]
        if slopes:
            walker.scale = np.median([row_norms(jac[:3]) for jac in slopes], axis=0)
        if self._descend_from(starts, until_they_disagree=may_search):
            optima = [landing.point for landing in self.landings]
            found = global_search(model, optima, self._unvisited, self.remaining())
            spans = np.ptp([point.values[:3] for point in found], axis=0)
            walker.scale = np.where(spans > 0, spans, walker.scale)
            self._descend_from(found)
        elif self.landings and len(starts) > SURVEYED_STARTS:
            self._scout()
        if not self.landings:
            return False
        for k in range(3):
            best = self.landings[self._f()[:, k].argmin()].point
            self._corners += self._land(
                best, best.values[:3] + 1e3 * walker.scale * (np.arange(3) != k)
            )

        f = self._f()
        front = f[nondominated(f)]
        spans = np.ptp(front, axis=0)
        walker.scale = np.where(spans > 1e-6 * walker.scale, spans, walker.scale)
        middle = front.min(axis=0) + spans / 2
        nearest = ((f - middle) / walker.scale).max(axis=1).argmin()
        if self._land(self.landings[nearest].point, middle):
            self.landings.insert(0, self.landings.pop())  # a grid shears least from the middle
        return True

    def _descend_from(self, starts: list[Point], *, until_they_disagree: bool = False) -> bool:
        """Land from the first starts, and say whether that was broken off."""
        reserve = (1 - SURVEY_SHARE) * self.remaining()
        left = self._unvisited = list(starts)
        for count in range(len(starts)):
            if self.landings and (count >= SURVEYED_STARTS or self.remaining() < reserve):
                break
            # Every other descent leans towards one objective, from a start that is good in it.
            lean = np.arange(3) * 2 + 1 == count % 6
            start = left.pop(int(np.argmin([point.values[:3] @ lean for point in left])))
            reached = self._land(start, start.values[:3] - self.walker.scale * lean)
            if until_they_disagree and reached and disagree(self._wasted(), len(self.landings)):
                return True
        return False

    def _wasted(self) -> int:
        """The landings that are no better than another, far away: local optima, or on plateaus."""
        f, u = self._f(), np.array([landing.point.u for landing in self.landings])
        slack = NO_BETTER * np.maximum(np.ptp(f, axis=0), NO_BETTER * np.abs(f).max(axis=0))
        no_better = (f[:, None] >= f - slack).all(axis=2)
        far = np.abs(u[:, None] - u).max(axis=2) > FAR
        return int((no_better & far).any(axis=1).sum())

    def _scout(self) -> None:
        """Redraw a few variables of the optima, and follow any point that lowers a minimum.

        Pieces of a front often differ in few variables, and a random start is poor in the rest.
        """
        if self.remaining() <= SCOUTS / SURVEY_SHARE**2:
            return
        rng, f = generator(), self._f()
        best = np.array([self.landings[i].point.u for i in np.flatnonzero(nondominated(f))])
        u = best[rng.integers(len(best), size=SCOUTS)]
        u = np.where(rng.random(u.shape) < 1.5 / u.shape[1], rng.random(u.shape), u)
        values = self.walker.model.values(u)
        good = usable(values, total_violation(values[:, 3:]))
        for k in range(3):
            row = np.where(good, values[:, k], np.inf).argmin()
            if good[row] and values[row, k] < f[:, k].min():
                self._land(Point(u[row], values[row]), values[row, :3])

    def at_step(self, step: float, widths: Array) -> None:
        """Lay the grid with a step in the user's units, in which the variables span `widths`."""
        self.walker.stretch = np.ones(3) if self.walker.in_objectives else widths
        self._lay(step)

    def by_count(self, samples: int) -> None:
        """Lay a grid of about that many samples, even in the unit box or in scaled objectives."""
        walker = self.walker
        n = len(self.landings[0].point.u)
        best = [self.landings[i].point for i in np.flatnonzero(nondominated(self._f()))]
        if not walker.in_objectives and _is_squeezed(best, walker.scale):
            walker.in_objectives = self.squeezed = True
        walker.stretch = 1 / walker.scale if walker.in_objectives else np.ones(n)
        extent = norm(np.ptp([walker.position(point) for point in best], axis=0))
        if extent < 1e-4:  # the objectives do not conflict
            self.landings = [self.landings[(self._f() / walker.scale).sum(axis=1).argmin()]]
            return
        step = extent / min(PILOT_STEPS, samples**0.5)
        for _ in range(MOST_GRIDS):
            before = self.remaining()
            grid = self._lay(step)
            count = grid.count_unbeaten()
            if not count or count > 0.75 * samples:
                break
            # In a first grid of many edges a sample costs more than it will in the next.
            dear = len(self.grids) == 1 and (before - self.remaining()) / count > DEAR * (n + 1)
            spendable = self.remaining() * (SPENDABLE_IF_DEAR if dear else SPENDABLE)
            affordable = spendable * count / max(before - self.remaining(), 1)
            self.thinned = affordable < samples
            if self.thinned and affordable < 1.3 * count:
                break
            step = _step_for(grid, min(samples, affordable) * len(grid.nodes) / count)

    def _f(self) -> Array:
        return np.array([landing.point.values[:3] for landing in self.landings])

    def _land(self, start: Point, reference: Array) -> list[Landing]:
        landing = self.walker.land(start, reference)
        reached = [] if landing is None else [landing]
        self.landings += reached
        return reached

    def _lay(self, step: float) -> SurfaceGrid:
        walker, grid = self.walker, SurfaceGrid(self.walker, step)
        earlier = [node.spot for node in self.grids[-1].nodes.values()] if self.grids else []
        self.grids.append(grid)

        def is_new(point: Point, beyond: float, margin: float = 0.0) -> bool:
            far = grid.nearest(walker.position(point))[1] > beyond
            return far and not grid.dominates(point.values[:3] + margin * walker.scale)

        # Curvature is measured only where a patch begins, since that costs n² / 2 evaluations.
        best = [self.landings[i] for i in np.flatnonzero(nondominated(self._f(), keep_twins=True))]
        for landing in best:
            if is_new(landing.point, CLOSEST) and (spot := walker.spot(landing)):
                grid.cover(spot)
        for spot in earlier:
            grid.cover(spot)
        # A poor start can escape domination through the mesh of a coarse grid.
        mesh = 0.7 / (len(grid.nodes) + 1) ** 0.5
        for start in self._unvisited:
            reached = walker.land(start, start.values[:3]) if is_new(start, 1.0, mesh) else None
            if reached and is_new(reached.point, CLOSEST) and (spot := walker.spot(reached)):
                grid.cover(spot)
        for corner in self._corners:
            node, _ = grid.nearest(walker.position(corner.point))
            if node is not None and (spot := walker.spot(corner, node.spot)):
                grid.pin(spot)
        return grid


def _is_squeezed(points: list[Point], scale: Array) -> bool:
    """Whether the objectives cross their range within a sliver of the variables' extent."""
    spans = np.ptp([point.u for point in points], axis=0)
    rises = [point.jac[:3] * spans / scale[:, None] for point in points if point.jac is not None]
    return len(rises) >= LEAST_STARTS and bool(np.median(np.abs(rises).max(axis=(1, 2))) > STEEPEST)


def _step_for(pilot: SurfaceGrid, samples: float) -> float:
    """Dividing the step by r multiplies the samples by r² over an area and by r along an edge."""
    links, nodes = len(pilot.links()), len(pilot.nodes)
    cells = links - nodes + pilot.patches  # Euler's formula
    area = max(cells - 0.3 * (nodes - pilot.patches - cells), 0)  # cells at an edge are cut short
    edge = nodes - pilot.patches - area
    wanted = max(samples - pilot.patches, 1)
    ratio = (edge + (edge**2 + 4 * area * wanted) ** 0.5) / (2 * wanted)
    if cells < 4 * pilot.patches or area < 0.25 * nodes:
        # Patches as narrow as the step show little of their area, so it has to be measured again.
        ratio = max(ratio, min((nodes / samples) ** 0.5, 0.6), 0.35)
    return pilot.step * ratio
