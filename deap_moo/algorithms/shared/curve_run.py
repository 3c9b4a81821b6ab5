"""What `ppf` and `curve-moga` share: their options, and turning traced paths into a result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from deap_moo.algorithms.shared.method import VARIANT, Option, Options, Run
from deap_moo.basics.arrays import Array, Indices
from deap_moo.basics.checks import at_least, one_of, positive
from deap_moo.evaluation.evaluator import StopRun
from deap_moo.evaluation.individuals import individuals_of
from deap_moo.evaluation.unit_cube import SmoothRules, UnitView
from deap_moo.numerics.curves.answer import choose_answer
from deap_moo.numerics.curves.known_curves import KnownCurves
from deap_moo.numerics.curves.paper import PaperCurves
from deap_moo.numerics.curves.path import Path
from deap_moo.numerics.curves.sampling import Spacing
from deap_moo.numerics.gradients.derivatives import Point
from deap_moo.numerics.ranking import nondominated
from deap_moo.problem import Problem
from deap_moo.problem.box import Box
from deap_moo.result.graph import add_curve, empty_graph

DEFAULT_SAMPLES = 100
CANNOT = ("candidates", "categories", "conditions", "noise", "structures")

CURVE_OPTIONS = {
    "samples": Option(
        None, f"points wanted on the front (default: {DEFAULT_SAMPLES})", at_least(2)
    ),
    "step": Option(None, "distance between samples in your units, instead of samples", positive),
    "space": Option("variable", "where samples are evenly spaced", one_of("variable", "objective")),
    "variant": VARIANT,
}

TROUBLES = {
    "failed": "a curve runs into points where the function fails",
    "rough": "the function is not smooth, so curves may be inexact or cut short; 'auto' or "
    "'nsga2' suits such a function better",
    "noisy": "the function is noisy or stepped, so curves are inexact and may be cut short; "
    "'auto' or 'nsga2' suits such a function better",
}


def check_suits(method: str, problem: Problem, options: Options, most_objectives: int) -> None:
    """Refuse what can be refused before any evaluation."""
    if options["step"] is not None and options["samples"] is not None:
        raise ValueError(
            f"step and samples: expected one of them, got both ({options['step']:g} and "
            f"{options['samples']})"
        )
    box = problem.box
    if box.whole.any():
        whole = ", ".join(box.names[i] for i in box.free[box.whole])
        raise ValueError(
            f"{'integers' if box.plain else 'discrete variables'}: expected none, as {method!r} "
            f"follows gradients, got {whole}; 'nsga2', 'gdea', 'lgp' and 'auto' take whole-number "
            "variables, steps and listed numbers"
        )
    if problem.rules and not SmoothRules(box).are_all:
        raise ValueError(
            f"rules: expected only single inequalities in text, as {method!r} follows their "
            "gradients, got an equality, an alternative or a callable; 'lgp', 'gdea' and 'auto' "
            "take any rule"
        )
    if problem.n_objectives is not None:
        check_objectives(method, problem.n_objectives, most_objectives)


def check_objectives(method: str, count: int, most: int) -> None:
    if not 2 <= count <= most:
        fits = "'ppf' takes 3, and " if count == 3 else ""
        raise ValueError(
            f"objectives: expected {'2' if most == 2 else '2 or 3'} for {method!r}, got {count}; "
            f"{fits}'nsga2', 'gdea' and 'auto' take any number"
        )


def spans(box: Box) -> Array:
    """How long each side of the cube counts for a `step`: in decades on a log scale."""
    logs = [axis for axis, i in enumerate(box.free) if box.kinds[i].log]
    lengths = box.width.copy()
    lengths[logs] = np.log10(box.high[box.free[logs]] / box.low[box.free[logs]])
    return lengths


class CurveRun:
    """The known curves of a run, and the run's findings at any moment.

    Attributes:
        kept: Gives the paths to report. The method sets it.
        graph: The method's to use while it searches. In the end it holds the answer.
    """

    def __init__(self, run: Run, graph: Any = None) -> None:
        self.graph = empty_graph() if graph is None else graph
        self.run, self.view = run, UnitView(run.evaluator)
        options, evaluator = run.options, run.evaluator
        spacing = Spacing(
            spans(evaluator.box),
            options["space"] == "objective",
            options["step"],
            options["samples"] or DEFAULT_SAMPLES,
        )
        kind = PaperCurves if options["variant"] == "paper" else KnownCurves
        self.known = kind(self.view.model(), spacing, lambda: evaluator.remaining)
        self.kept: Callable[[], list[Path]] = list
        self._complete = self._ended = False
        run.findings = self.findings

    def rows_of(self, points: list[Point]) -> Indices:
        return self.view.rows_of(np.array([point.u for point in points]))

    def best_evaluated(self) -> tuple[Array, Array, Indices]:
        """The feasible, non-dominated points of all that are known: (u, f, archive rows)."""
        known = self.run.evaluator.archive.take()
        rows = np.flatnonzero(known.violation <= 0)
        rows = rows[nondominated(known.f[rows])]
        return self.view.box.to_unit(known.x[rows]), known.f[rows], rows

    def finish(self, reason: str, thorough: bool) -> str:
        """Sample the curves that are kept, and say how the run ended."""
        paths = self.kept()
        self.kept = lambda: paths
        if not paths:
            if not len(self.best_evaluated()[2]):
                return "no starting point could be made feasible; try others as x0, or 'nsga2'"
            return "no curve was reached, as the function fails beside every point tried"
        if not self.known.sample(paths):
            reason += "; the budget allowed fewer samples than were asked for"
            reason += "" if any(path.samples for path in paths) else ", and no even spacing"
        self._complete = thorough
        if sum(len(path.points()) for path in self._answer()[0]) == 1 and not self._troubles():
            reason += "; the objectives do not conflict there, so the front is a single point"
        return reason + self._troubles()

    def _troubles(self) -> str:
        found = {path.trouble for path in self.kept() if path.trouble}
        if self.known.model.noisy:
            found = (found - {"rough"}) | {"noisy"}
        return "".join(f"; {TROUBLES[kind]}" for kind in sorted(found))

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """However the search ends, fill the population and say what stood in its way."""
        try:
            yield
        except StopRun as stop:
            uneven = any(not path.samples for path in self.kept())
            advice = "; the curves found are kept, but not all evenly sampled" if uneven else ""
            raise StopRun(f"{stop}{advice}{self._troubles()}") from None
        finally:
            _, curves, _ = self._answer()
            self._fill(self.graph, curves)
            self.run.population[:], self._ended = [], True
            for number, rows in enumerate(curves):
                self.run.population += self.individuals(rows, number)

    def individuals(self, rows: Indices, curve: int) -> list[Any]:
        evaluator = self.run.evaluator
        individuals: list[Any] = individuals_of(evaluator.archive.take(rows), evaluator)
        for individual in individuals:
            individual.curve = curve
        return individuals

    def _answer(self) -> tuple[list[Path], list[Indices], Indices | None]:
        paths, model = self.kept(), self.known.model
        if not paths:
            return [], [], None
        return choose_answer(
            paths,
            [self.rows_of(path.points()) for path in paths],
            *self.best_evaluated(),
            noise=np.broadcast_to(model.noise, len(paths[0].knots[0].weights))[:2] * model.noisy,
            complete=self._complete and not self._troubles(),
        )

    def findings(self) -> dict[str, Any]:
        _, curves, candidates = self._answer()
        graph = self.graph if self._ended else self._fill(empty_graph(), curves)
        return {"curves": curves, "graph": graph, "candidates": candidates}

    def _fill(self, graph: Any, curves: list[Indices]) -> Any:
        graph.clear()
        for number, rows in enumerate(curves):
            add_curve(graph, self.run.evaluator.archive.history(rows), len(graph), number)
        return graph
