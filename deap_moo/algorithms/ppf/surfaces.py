"""`ppf` with three objectives: a grid of samples on the Pareto surface."""

from typing import Any

import numpy as np

from deap_moo.algorithms.shared.curve_run import TROUBLES, spans
from deap_moo.algorithms.shared.generations import Recorder
from deap_moo.algorithms.shared.method import Run
from deap_moo.basics.arrays import Array, Indices
from deap_moo.evaluation.evaluator import StopRun
from deap_moo.evaluation.individuals import individuals_of
from deap_moo.evaluation.unit_cube import UnitView
from deap_moo.numerics.gradients.derivatives import Point
from deap_moo.numerics.gradients.descent import enter
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.ranking import crowded_order, crowding, nondominated, ranks
from deap_moo.numerics.surfaces.grid import Node
from deap_moo.numerics.surfaces.sampling import SURVEYED_STARTS, SurfaceSampler
from deap_moo.result.graph import add_samples, empty_graph

DEFAULT_SAMPLES = 200
RANDOM_STARTS = 200  # of which only the best are descended from
SAME_POINT = 1e-4  # in the unit box, or as a share of the objectives' extent


def search_surface(run: Run) -> str:
    """Sample the surfaces, and say how that ended."""
    if run.options.get("variant") == "paper":
        raise ValueError("variant: expected 'default' with three objectives, got 'paper'")
    surface = _SurfaceRun(run)
    run.findings = surface.findings
    try:
        return surface.search() + surface.troubles()
    except StopRun as stop:
        advice = "; the grid is unfinished, so give a larger budget or ask for a coarser one"
        raise StopRun(f"{stop}{advice}{surface.troubles()}") from None
    finally:
        surface.record()


class _SurfaceRun:
    def __init__(self, run: Run) -> None:
        self.run, self.view = run, UnitView(run.evaluator)
        self.model = self.view.model()
        self.sampler = SurfaceSampler(
            self.model, run.options["space"] == "objective", lambda: run.evaluator.remaining
        )
        self.finished = False

    def search(self) -> str:
        options, sampler = self.run.options, self.sampler
        places = self._starts()
        starts = [point for u in places if (point := self.model.at(u)) is not None]
        if not starts:
            entered = (enter(self.model, u) for u in places[:SURVEYED_STARTS])
            starts = [point for point in entered if point is not None]
        if starts:
            self.model.calibrate(starts[0])
        may_search = options["starts"] is None and not len(self.run.starts)
        if not sampler.survey(starts, may_search=may_search):
            return "no starting point led to a feasible optimum; try others as x0, or 'nsga2'"
        if options["step"] is None:
            sampler.by_count(options["samples"] or DEFAULT_SAMPLES)
        else:
            sampler.at_step(options["step"], spans(self.view.box))
        self.finished = True
        reason = "every surface that was reached has been sampled"
        if sampler.squeezed:
            reason += (
                ", evenly in the objectives, as most of the front lies in a sliver of the "
                "variables (a `step` keeps to the variables)"
            )
        if sampler.thinned:
            reason += "; the budget allowed fewer samples than were asked for"
        if len(self._samples()) == 1 and not self.troubles():
            reason += "; the objectives do not conflict there, so the front is a single point"
        return reason

    def _starts(self) -> Array:
        """The user's starting points and our own, the most promising first."""
        run, box = self.run, self.view.box
        given, tries = np.clip(box.to_unit(run.starts), 0, 1), run.options.get("starts")
        if tries is None:
            wanted = run.evaluator.n_inherited > 0 or not len(given)
            lacking = max(RANDOM_STARTS - run.evaluator.n_inherited, int(not len(given)))
            tries = wanted * int(min(lacking, 1 + run.evaluator.remaining // 20))
        starts = np.vstack([given, box.to_unit(box.spread(tries, generator()))])
        known = self.view(starts)
        rank = ranks(known.f, known.violation)
        return starts[crowded_order(rank, crowding(known.f, rank))]

    def troubles(self) -> str:
        if self.model.noisy:
            return f"; {TROUBLES['noisy']}"
        if any(grid.is_rough() for grid in self.sampler.grids[-2:]):
            return f"; {TROUBLES['rough']}"
        return "; the function failed at some points" if self.model.failures else ""

    def _rows(self, points: list[Point]) -> Indices:
        u = np.array([point.u for point in points]).reshape(-1, self.view.box.dimension)
        return self.view.rows_of(u)

    def _nodes(self) -> list[Node]:
        grids = self.sampler.grids
        return [grids[-1].nodes[cell] for cell in sorted(grids[-1].nodes)] if grids else []

    def _samples(self) -> Indices:
        """The archive's rows of the grid, followed by coarser samples if it is unfinished."""
        points = [node.spot.point for node in self._nodes()]
        if not (self.finished and points):
            points += [landing.point for landing in self.sampler.landings]
            for grid in self.sampler.grids[:-1]:
                points += [node.spot.point for node in grid.nodes.values()]
        return self._rows(points)

    def _answer(self) -> tuple[Indices, Indices]:
        """The rows of the samples, and of those that no evaluated point dominates.

        One of a sample's own finite differences may beat it by rounding, and then takes its place.
        So does any point of the same plateau.
        """
        known, box = self.run.evaluator.archive.take(), self.view.box
        best = np.flatnonzero(known.violation <= 0)
        best = best[nondominated(known.f[best], keep_twins=True)]
        best_f, best_u, rows = known.f[best], box.to_unit(known.x[best]), self._samples()
        heirs, extent = rows.copy(), np.ptp(known.f[rows], axis=0) if len(rows) else 0.0
        for i in np.flatnonzero(~np.isin(rows, best)):
            better = np.flatnonzero((best_f <= known.f[rows[i]]).all(axis=1))
            distances = np.linalg.norm(best_u[better] - box.to_unit(known.x[rows[i]]), axis=1)
            heirs[i] = best[better[distances.argmin()]]
            twin = (known.f[rows[i]] - known.f[heirs[i]] <= SAME_POINT * extent).all()
            if twin or distances.min() < SAME_POINT:
                rows[i] = heirs[i]
        kept = rows[rows == heirs]
        return rows, heirs if self.model.noisy or not len(kept) else kept

    def findings(self) -> dict[str, Any]:
        nodes, graph = self._nodes(), empty_graph()
        rows, answer = self._answer()
        patch_of = np.array([node.cell[0] for node in nodes])
        patches = [np.flatnonzero(patch_of == patch) for patch in np.unique(patch_of)]
        for patch, members in enumerate(patches):
            samples = self.run.evaluator.archive.history(rows[members])
            add_samples(graph, samples, members.tolist(), patch)
        number = {node: i for i, node in enumerate(nodes)}
        for node, i in number.items():
            graph.nodes[i].update(i=node.cell[1], j=node.cell[2])
        if nodes:
            graph.add_edges_from((number[a], number[b]) for a, b in self.sampler.grids[-1].links())
        curves = [rows[members] for members in patches]
        return {"curves": curves, "graph": graph, "candidates": answer}

    def record(self) -> None:
        run, evaluator, nodes = self.run, self.run.evaluator, self._nodes()
        batch = evaluator.archive.take(self._answer()[0][: len(nodes)])
        run.population[:] = individuals_of(batch, evaluator)
        for individual, node in zip(run.population, nodes):
            individual.curve = node.cell[0]
        patches = len({node.cell[0] for node in nodes})
        record = Recorder(None, None, False, run.logbook)
        record(0, evaluator.nevals, run.population, [], curves=patches)
