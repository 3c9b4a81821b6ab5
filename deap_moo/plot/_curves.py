"""Traced curves, in the variables or the objectives."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.basics.checks import one_of
from deap_moo.numerics.ranking import nondominated
from deap_moo.plot import _canvas
from deap_moo.plot._canvas import INK, Columns
from deap_moo.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With more samples than this in all, their dots would merge into the lines.
MOST_DOTS = 80
# An axis shows at least this share of a variable's range, or rounding would look like a bend.
LEAST_SPAN = 0.01


def curves(
    result: Result, ax: Axes | None = None, *, space: str = "objective", columns: Columns = None
) -> Axes:
    """The curves of `ppf` or `curve-moga`, with rings at their end points.

    A stretch that is on the front is solid, and one that is only locally optimal is dotted. With
    three objectives each "curve" is a patch of surface, and is drawn as its samples.

    Args:
        space: "objective" or "variable".
        columns: Two or three of that space's names or indices. By default, the first three on a
            new or 3-D axis and the first two on a flat one. One is drawn against the first
            objective.
    """
    result = _canvas.one_result(result)
    if result.curves is None:
        raise ValueError(
            f"result: expected one with curves, from ppf or curve-moga, got one from "
            f"{result.method!r}; plot.front draws any result"
        )
    one_of("objective", "variable")("space", space)
    n = result.problem.n_variables
    labels = [*_canvas.variable_labels(result), *_canvas.objective_labels(result)]
    most = 3 if ax is None or getattr(ax, "name", "") == "3d" else 2
    counts = range(1, most + 1)
    if space == "variable":
        given = _canvas.free_variables(result)[:most] if columns is None else columns
        shown = _canvas.variable_columns("columns", given, result, counts)
    else:
        given = range(result.f.shape[1])[:most] if columns is None else columns
        shown = [n + i for i in _canvas.objective_columns("columns", given, result, counts)]
    if len(shown) == 1:
        shown.append(n)

    axis = _canvas.canvas(ax, len(shown))
    entries, ends = [], []
    total = sum(map(len, result.curves))
    for i, (curve, best) in enumerate(zip(result.curves, _on_front(result))):
        points = np.hstack([curve.x, curve.f])[:, shown]
        colour = _canvas.colour(i)
        if result.f.shape[1] > 2:
            entries.append(
                (_canvas.dots(axis, points, _canvas.marker_size(total), color=colour), f"patch {i}")
            )
        else:
            entries.append((_draw_curve(axis, points, best, colour, total), f"curve {i}"))
            ends.extend([*points[:1], *points[-1:]])
    if len(entries) > len(_canvas.COLOURS):
        entries = []
    if ends:
        ring = {"markerfacecolor": "white", "markeredgewidth": 1.3, "color": INK, "zorder": 3}
        size = min(6, _canvas.marker_size(len(ends)))
        entries.append((_canvas.dots(axis, np.array(ends), size, **ring), "end point"))
    for letter, i in zip("xyz", shown):
        if i < n:
            _canvas.scale_variable(axis, letter, result, i)
            if getattr(axis, f"get_{letter}scale")() == "linear":
                _widen(axis, letter, LEAST_SPAN * float(np.ptp(result.problem.bounds[i])))
    _canvas.label_axes(axis, [labels[i] for i in shown])
    _canvas.legend(axis, entries)
    return axis


def _widen(ax: Any, letter: str, least: float) -> None:
    low, high = getattr(ax, f"get_{letter}lim")()
    if abs(high - low) < least:
        getattr(ax, f"set_{letter}lim")((low + high - least) / 2, (low + high + least) / 2)


def _on_front(result: Result) -> list[Mask]:
    """For each curve, which samples no other dominates; `result.x` may have been thinned."""
    parts = [curve.f for curve in result.curves or ()]
    if not parts:
        return []
    best = nondominated(np.vstack(parts) * result.signs, keep_twins=True)
    return np.split(best, np.cumsum([len(part) for part in parts])[:-1])


def _draw_curve(ax: Any, points: Array, best: Mask, colour: str, total: int) -> Any:
    ax.plot(*points.T, color=colour, linewidth=1.2, linestyle=":")
    solid = np.where(best[:, None], points, np.nan)
    marker = "o" if total <= MOST_DOTS else ""
    return ax.plot(*solid.T, color=colour, linewidth=2, marker=marker, markersize=3.5)[0]
