"""Where a search looked, and how fast it got on."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array
from deap_moo.metrics._growth import feasible_evaluations, growth
from deap_moo.metrics._points import read_point
from deap_moo.numerics.volumes import reference_beyond
from deap_moo.plot import _canvas
from deap_moo.plot._canvas import ACCENT, FAINT, INK, Columns, Entries, Results
from deap_moo.records.outcome import State
from deap_moo.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def history(
    result: Result, ax: Axes | None = None, *, variables: Columns = None, boxes: bool = True
) -> Axes:
    """Every evaluation in the plane of two variables, coloured by when it was made.

    Earlier data is drawn as rings. A design in which one of the two is inactive is left out.

    Args:
        variables: Two names or indices; by default the first two that are not fixed. One alone is
            drawn against the evaluation's number.
        boxes: Whether to draw the boxes of `nsdirect-ga`. With more than two variables they
            overlap, being seen from one side.
    """
    result = _canvas.one_result(result)
    seen, earlier = (
        (result.evaluations, None) if result.problem.contexts else (result.history, result.earlier)
    )
    given = _canvas.free_variables(result)[:2] if variables is None else variables
    columns = _canvas.variable_columns("variables", given, result, range(1, 3))
    labels = [_canvas.variable_labels(result)[i] for i in columns]
    number = np.arange(1.0, len(seen) + 1)
    points, best, before = (
        _canvas.with_gaps(result, x)[:, columns]
        for x in (seen.x, result.x, seen.x[:0] if earlier is None else earlier.x)
    )
    if len(columns) == 1:
        points, labels = np.column_stack([points, number]), [*labels, "evaluation"]
        before = np.column_stack([before, np.zeros(len(before))])
        on_front = {row.tobytes() for row in result.x}
        chosen = [row.tobytes() in on_front for row in result.evaluations.x]
        best = np.vstack([before, points])[np.array(chosen, dtype=bool)]

    axis = _canvas.canvas(ax)
    size = 0.8 * _canvas.marker_size(len(seen))
    good, failed, partial = seen.feasible, seen.failed, seen.state == State.PARTIAL
    entries: Entries = []
    if good.any():
        _canvas.shaded_dots(axis, points[good], number[good], "evaluation", size).set_zorder(1.5)
    for rows, label, style in (
        (~good & ~failed & ~partial, "infeasible", {"color": FAINT, "zorder": 1.2}),
        (partial, "partly measured", {"color": FAINT, "marker": "s", "zorder": 1.2}),
        (failed, "failed", {"color": INK, "marker": "x", "markeredgewidth": size / 5}),
    ):
        if rows.any():
            entries.append((_canvas.dots(axis, points[rows], size, **style), label))
    if len(before):
        ring = {"markerfacecolor": "none", "markeredgewidth": size / 6, "color": "#80868B"}
        entries.append((_canvas.dots(axis, before, size, zorder=1.1, **ring), "earlier data"))
    handle = _canvas.dots(axis, best, 1.1 * size, color=ACCENT, marker="D", zorder=3)
    entries.append((handle, "front" if result.feasible else "least violating"))
    if boxes and result.partition is not None and len(columns) == 2:
        entries.append((_draw_boxes(axis, result.partition.bounds[:, columns]), "boxes"))
        axis.grid(False)

    # The whole of the bounds, so that what went unseen shows.
    for letter, i in zip("xy", columns):
        _canvas.scale_variable(axis, letter, result, i, whole=True)
    _canvas.label_axes(axis, labels)
    _canvas.legend(axis, entries, loc="upper right")
    return axis


def hypervolume(results: Results, ax: Axes | None = None, *, ref: ArrayLike | None = None) -> Axes:
    """The hypervolume of all feasible points so far, against the number of evaluations.

    Args:
        results: One result, a list of them, or a dictionary from labels to results.
        ref: The reference point, in the user's units. By default it lies a tenth of the fronts'
            ranges beyond their worst values. The axis's label states it.

    For large fronts and many objectives the volume is estimated, and the legend says so.
    """
    from matplotlib.ticker import MaxNLocator

    named = _canvas.named_results(results)
    sign = named[0][1].signs
    found = [feasible_evaluations(result, order) for _, result, order in named]
    if ref is not None:
        corner = read_point("ref", ref, len(sign), _canvas.output_labels(named[0][1])) * sign
    elif fronts := [r.f[:, order] * sign for _, r, order in named if r.feasible and len(r.f)]:
        corner = reference_beyond(np.vstack(fronts), np.vstack([f for _, f in found] + fronts))
    else:
        raise ValueError("results: expected a feasible design to measure, got none")

    axis = _canvas.canvas(ax)
    entries = []
    start = _canvas.colours_used(axis)
    for i, ((label, result, _), (counts, f)) in enumerate(zip(named, found), start):
        grown = growth(counts, corner - f, result.nevals)
        style = {"color": _canvas.colour(i), "linestyle": _canvas.DASHES[i % 4], "linewidth": 2}
        steps = "steps-post" if len(grown.evaluations) > result.nevals else "default"
        (line,) = axis.plot(grown.evaluations, grown.volumes, drawstyle=steps, **style)
        entries.append((line, label if grown.exact else f"{label} (estimated)"))
    point = ", ".join(f"{value + 0.0:.4g}" for value in corner * sign)
    measure = textwrap.fill(f"hypervolume up to ({point})", 50, max_lines=3, placeholder=" …)")
    _canvas.label_axes(axis, ["evaluations", measure])
    if isinstance(locator := axis.xaxis.get_major_locator(), MaxNLocator):
        locator.set_params(integer=True)
    axis.xaxis.set_major_formatter("{x:,.0f}")
    _canvas.legend(axis, entries)
    return axis


def _draw_boxes(ax: Any, bounds: Array) -> Any:
    """All the outlines as one line, broken by NaN: far quicker than a patch for each."""
    left, right, bottom, top = np.unique(bounds.reshape(-1, 4), axis=0).T
    gap = np.full(len(left), np.nan)
    x = np.column_stack([left, right, right, left, left, gap]).ravel()
    y = np.column_stack([bottom, bottom, top, top, bottom, gap]).ravel()
    width = _canvas.marker_size(len(left)) / 9
    many = len(left) > _canvas.MANY
    return ax.plot(x, y, color="#80868B", linewidth=width, zorder=1, rasterized=many)[0]
