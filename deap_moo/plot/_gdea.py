"""The GDEA frontier, and what each point is measured against."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from deap_moo.basics.arrays import Array, to_unit
from deap_moo.basics.checks import positive
from deap_moo.numerics import gdea
from deap_moo.plot import _canvas
from deap_moo.plot._canvas import COLOURS, FAINT
from deap_moo.result import Result, choosing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FRONT_POINTS = 15
OTHER_POINTS = 25
# Each point's programme has a row for every other point, so the cost is quadratic.
MOST_POINTS = 1_000
GRID = 70


def gdea_frontier(
    result: Result, ax: Axes | None = None, *, alpha: float = 1.0, evaluations: Any = None
) -> Axes:
    """The GDEA frontier of two objectives, with a line from each point to its references.

    The objectives are scaled to their ranges, as in `tools.scoreGDEA`.

    Args:
        alpha: A large one makes the frontier the convex hull; near 0 it is a staircase.
        evaluations: A slice or list of up to 1,000 rows of `result.history`, of which the feasible
            ones are scored: ``slice(100)`` is a first population of 100. By default, 15 designs of
            the front and 25 evaluations spread behind it.
    """
    result = _canvas.one_result(result)
    if result.f.shape[1] != 2:
        raise ValueError(f"result: expected two objectives, got {result.f.shape[1]}")
    alpha = 0.0 if alpha == 0 else positive("alpha", alpha)
    sign = result.signs
    f = np.unique(_points(result, evaluations), axis=0)
    if not 2 <= len(f) <= MOST_POINTS:
        raise ValueError(
            f"evaluations: expected from 2 to {MOST_POINTS:,} distinct feasible points, "
            f"got {len(f):,}"
        )
    unit = to_unit(f * sign)
    scores = gdea.scores(unit, alpha, solver="simplex")
    efficient = np.array([row in found for row, found in enumerate(scores.references)])

    axis = _canvas.canvas(ax)
    # The grid is offset so that no node falls on a point, where the margin leaves that point out.
    steps = np.linspace(-0.0413, 1.0437, GRID)
    nodes = np.stack(np.meshgrid(steps, steps), axis=-1)
    margin = gdea.margins(nodes.reshape(-1, 2), unit, alpha, solver="simplex")[0]
    outline = _zero_line(steps, margin.reshape(GRID, GRID))
    frontier = ((f * sign).min(axis=0) + outline * np.ptp(f, axis=0)) * sign
    gap = [np.nan, np.nan]
    links = [end for i, js in enumerate(scores.references) for j in js for end in (f[i], f[j], gap)]
    size = _canvas.marker_size(len(f))
    on = {"color": COLOURS[0], "zorder": 3}
    entries = [
        (axis.plot(*frontier.T, color=COLOURS[0])[0], f"frontier, α = {alpha:g}"),
        (_canvas.dots(axis, f[efficient], size, **on), "efficient"),
        (_canvas.dots(axis, f[~efficient], 0.8 * size, color=COLOURS[1], marker="s"), "behind it"),
        (axis.plot(*np.array(links).T, color=FAINT, linewidth=0.7, zorder=1)[0], "to references"),
    ]
    _canvas.label_axes(axis, _canvas.objective_labels(result))
    _canvas.legend(axis, entries)
    return axis


def _points(result: Result, evaluations: Any) -> Array:
    seen, sign = result.evaluations if result.problem.contexts else result.history, result.signs
    if evaluations is not None:
        try:
            return seen.f[evaluations][seen.feasible[evaluations]].reshape(-1, 2)
        except (IndexError, TypeError):
            raise ValueError(
                f"evaluations: expected a slice or a list of rows below {len(seen):,}, "
                f"got {evaluations!r:.200}"
            ) from None
    others = seen.f[seen.feasible]
    if not result.feasible or not len(result.f):
        return others
    if len(result.f) > 1 and len(others) > OTHER_POINTS:
        others = others[(to_unit(others * sign, result.f * sign) <= 1.25).all(axis=1)]
    if len(others) > OTHER_POINTS:
        others = others[choosing.farthest_first(to_unit(others * sign), OTHER_POINTS)]
    return np.vstack([result.thin(FRONT_POINTS).f, others])


def _zero_line(steps: Array, values: Array) -> Array:
    """Where `values` on the square grid of `steps` cross 0, as points with NaN between pieces."""
    from contourpy import contour_generator

    pieces: Any = contour_generator(steps, steps, values).lines(0.0)
    return np.vstack([np.empty((0, 2)), *(np.vstack([p, [np.nan] * 2]) for p in pieces)])
