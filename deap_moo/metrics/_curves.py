"""Which Pareto curves a set of solutions reaches, and how well it covers each.

The measures are from Harada, Sakuma, Kobayashi and Ono, "Uniform sampling of local Pareto-optimal
solution curves by Pareto path following and its applications in multi-objective GA" (2007).
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.basics.checks import one_of
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.evaluation.unit_cube import UnitView
from deap_moo.metrics._evaluations import problem_of
from deap_moo.metrics._points import (
    nearest_distances,
    objective_order,
    ranges,
    read_designs,
    read_points,
)
from deap_moo.numerics.curves.path import piece_lengths
from deap_moo.numerics.gradients.sqp import descend
from deap_moo.problem import Problem
from deap_moo.problem.problem import describe
from deap_moo.result import Curve, Result

# In the unit box. A descent this near a sample has arrived, however close the samples are.
ARRIVED = 5e-4


class CurveCoverage(NamedTuple):
    """All but `inter_ccr` and `labels` have one entry per reference curve."""

    inter_ccr: float
    reached: Mask
    intra_ccr: Array
    extent_ratio: Array
    labels: Indices


def curve_labels(
    problem: Problem, x: ArrayLike | Result, curves: Sequence[Curve] | Result
) -> Indices:
    """The number of the curve that each solution belongs to, or -1 for none of `curves`.

    A solution belongs to the curve to which descent in all objectives brings it. That evaluates the
    problem, outside any budget: about 15 gradients for a solution that is not on a curve already.
    `curves` may be the `Result` of `ppf` or `curve-moga`, whose numbering is then used.
    """
    view = _view(problem)
    return _labels(view, _read_solutions(x, problem), _read_curves("curves", curves, problem))


def curve_coverage(
    problem: Problem,
    x: ArrayLike | Result,
    reference: Sequence[Curve] | Result,
    *,
    space: str = "objective",
    tolerance: float = 0.1,
) -> CurveCoverage:
    """How the solutions `x` of any method cover the Pareto-optimal curves of `reference`.

    `reference` is from `benchmarks.curves`, or a `Result` of `ppf` or `curve-moga`, of whose curves
    the non-dominated stretches count. Solutions are assigned to curves as by `curve_labels`.

    Returns:
        inter_ccr: The share of the curves that are reached.
        reached: The reach indicator: whether any solution belongs to the curve.
        intra_ccr: The share of the curve's samples that are as near to one of its solutions as
            they would be if all of `x` were exact and evenly spaced, times `1 + tolerance`.
            Distances are in `space`, "objective" or "variable".
        extent_ratio: The distances from the curve's two ends to the nearest of its solutions,
            over its length. NaN if it is not reached or is a single point.
        labels: The curve of each solution, or -1.

    Objectives are divided by their ranges on the reference, and variables by their bounds' widths.
    """
    one_of("objective", "variable")("space", space)
    if not isinstance(tolerance, Real) or not 0 <= float(tolerance) < np.inf:
        raise ValueError(f"tolerance: expected a number of at least 0, got {tolerance!r}")
    view, designs = _view(problem), _read_solutions(x, problem)
    curves = _read_curves("reference", reference, problem, n_objectives=2)
    labels = _labels(view, designs, curves)

    unit = ranges(np.vstack([curve.f for curve in curves]))
    if isinstance(x, Result) and len(designs):
        f = x.f[:, _order("x", x, problem)]
    else:
        f = _objectives(view.evaluator, designs) if len(designs) else np.empty((0, 2))
    f, fronts = f / unit, [curve.f / unit for curve in curves]
    points, lines = f, fronts
    if space == "variable":
        points, lines = view.box.to_unit(designs), [view.box.to_unit(curve.x) for curve in curves]
    length = sum(piece_lengths(line).sum() for line in lines)
    radius = (1 + tolerance) * length / (2 * max(len(designs) - len(curves), 1))

    reached = np.isin(np.arange(len(curves)), labels)
    intra, extent = np.zeros(len(curves)), np.full(len(curves), np.nan)
    for i in np.flatnonzero(reached):
        intra[i] = np.mean(nearest_distances(lines[i], points[labels == i]) <= radius)
        if (size := piece_lengths(fronts[i]).sum()) > 0:
            extent[i] = nearest_distances(fronts[i][[0, -1]], f[labels == i]).sum() / size
    return CurveCoverage(float(reached.mean()), reached, intra, extent, labels)


def _objectives(evaluator: Evaluator, designs: Array) -> Array:
    return evaluator(designs).f * evaluator.archive.signs


def _labels(view: UnitView, designs: Array, curves: list[Curve]) -> Indices:
    from scipy.spatial import KDTree

    samples = [view.box.to_unit(curve.x) for curve in curves]
    owner = np.repeat(np.arange(len(curves)), [len(own) for own in samples])
    # A sample answers for the curve as far as the samples on either side of it.
    reach = np.concatenate(
        [KDTree(own).query(own, k=[min(3, len(own))])[0][:, 0] for own in samples]
    ).clip(ARRIVED)
    tree, model = KDTree(np.vstack(samples)), view.model()

    def arrived(u: Array) -> bool:
        return tree.query(u, distance_upper_bound=ARRIVED)[0] < ARRIVED

    starts, copies = np.unique(view.box.to_unit(designs), axis=0, return_inverse=True)
    labels = np.full(len(starts), -1, dtype=np.intp)
    for i, u in enumerate(starts):
        if not arrived(u):
            start = model.at(u)
            if start is None:
                continue
            landing = descend(model, start, tolerance=1e-5, arrived=arrived)
            if landing is None:
                continue
            u = landing.point.u
        distance, nearest = tree.query(u)
        if distance <= reach[nearest]:
            labels[i] = owner[nearest]
    return labels[copies.ravel()]


def _view(problem: Problem) -> UnitView:
    if not isinstance(problem, Problem) or problem.function is None:
        raise TypeError(f"problem: expected a Problem with its function, got {problem!r:.200}")
    view = UnitView(Evaluator(problem))
    if view.box.whole.any() or not view.box.dimension:
        raise ValueError(
            "problem: expected continuous variables, since curves are followed in them"
        )
    return view


def _order(name: str, result: Result, problem: Problem) -> list[int]:
    """The result's columns for the problem's objectives, if it has the same variables too."""
    given, wanted = (list(map(own.label, own.variables)) for own in (result.problem, problem))
    if given != wanted and [f"x{i + 1}" for i in range(len(given))] not in (given, wanted):
        raise ValueError(f"{name}: expected the variables {wanted!r:.300}, got {given!r:.300}")
    like = describe(problem, problem.n_objectives or result.f.shape[1])
    return objective_order(name, problem_of(result), like)


def _read_solutions(x: Any, problem: Problem) -> Array:
    if isinstance(x, Result) and len(x.x):
        _order("x", x, problem)
    return read_designs("x", x.x if isinstance(x, Result) else x, problem.bounds)


def _read_curves(
    name: str, given: Any, problem: Problem, n_objectives: int | None = None
) -> list[Curve]:
    """With `n_objectives`, only those stretches of a result's curves that are in its answer."""
    curves = given
    order: Any = slice(None)
    if isinstance(given, Result) and given.curves:
        order = _order(name, given, problem)
        curves = _optimal_stretches(given) if n_objectives else given.curves
    if not isinstance(curves, Sequence) or not curves or not all(hasattr(c, "x") for c in curves):
        raise ValueError(
            f"{name}: expected a Result of 'ppf' or 'curve-moga', or a list of its curves, "
            f"got {given!r:.200}"
        )
    return [
        Curve(
            read_points(f"{name}[{i}].x", curve.x, problem.n_variables, least=1),
            read_points(f"{name}[{i}].f", curve.f, n_objectives, least=1)[:, order],
            np.empty((len(curve.x), 0)),
        )
        for i, curve in enumerate(curves)
    ]


def _optimal_stretches(result: Result) -> list[Curve]:
    """The runs of consecutive samples that are in the result's answer."""
    answer = {point.tobytes() for point in result.x}
    stretches = []
    for curve in result.curves or ():
        rows = np.flatnonzero([point.tobytes() in answer for point in curve.x])
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            if len(run):
                stretches.append(Curve(curve.x[run], curve.f[run], curve.g[run]))
    return stretches
