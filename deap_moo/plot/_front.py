"""The front, as a scatter or in parallel coordinates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array, to_unit
from deap_moo.basics.checks import whole_number
from deap_moo.metrics._points import read_points
from deap_moo.plot import _canvas
from deap_moo.plot._canvas import ACCENT, FAINT, INK, Columns, Entries, Results
from deap_moo.result import Result, choosing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More lines than this, in parallel coordinates, only hide each other.
MOST_LINES = 400


def front(
    results: Results,
    ax: Axes | None = None,
    *,
    objectives: Columns = None,
    reference: ArrayLike | None = None,
    dominated: bool = False,
    highlight: int | None = None,
) -> Axes:
    """The front: a scatter for two or three objectives, parallel coordinates otherwise.

    Args:
        results: One result, a list of them, or a dictionary from labels to results.
        ax: For three objectives a new axis is 3-D. On a flat one, the third is the colour.
        objectives: Which to show, by name or index. By default, all.
        reference: Objective values to draw underneath, such as the true front.
        dominated: Whether a scatter also shows the other feasible evaluations nearby.
        highlight: The index of a design to mark in the first result, such as ``result.pick()``.
    """
    named = _canvas.named_results(results)
    first = named[0][1]
    like = _canvas.output_labels(first)
    chosen = range(len(like)) if objectives is None else objectives
    columns = _canvas.objective_columns("objectives", chosen, first, range(1, len(like) + 1))
    known = None if reference is None else read_points("reference", reference, len(like), 0, like)
    marked = None
    if highlight is not None:
        marked = first.f[[whole_number("highlight", highlight, 0, len(first.f) - 1)]]
    shown = [(result, [order[i] for i in columns]) for _, result, order in named]
    fronts = [
        (label if r.feasible else f"{label} (nothing feasible)", r.f[:, order][:, columns])
        for label, r, order in named
    ]
    known, marked = (None if f is None else f[:, columns] for f in (known, marked))

    flat = ax is not None and getattr(ax, "name", "") != "3d"
    if len(columns) == 2 or (len(columns) == 3 and not (flat and len(named) > 1)):
        axis = _canvas.canvas(ax, len(columns))
        labels = [_canvas.objective_labels(first)[i] for i in columns]
        entries = _scatter(axis, fronts, labels, known, marked)
        entries += _error_bars(axis, shown)
        if dominated:
            entries += _backdrop(axis, shown)
        if len(entries) > 1 or not first.feasible:
            _canvas.legend(axis, entries)
    else:
        axis = _canvas.canvas(ax)
        entries = _parallel(axis, fronts, first, columns, known, marked)
        if [label for _, label in entries] != [named[0][0]]:
            axis.set_ylim(top=1.11 + 0.07 * -(-len(entries) // 3))
            _canvas.legend(axis, entries, loc="upper center", ncols=3, borderaxespad=0)
    return axis


def _scatter(
    ax: Any,
    fronts: list[tuple[str, Array]],
    labels: list[str],
    known: Array | None,
    marked: Array | None,
) -> Entries:
    shown = 3 if ax.name == "3d" else 2
    entries = []
    for i, (label, f) in enumerate(fronts, start=_canvas.colours_used(ax)):
        size = _canvas.marker_size(len(f))
        if f.shape[1] > shown:
            handle = _canvas.shaded_dots(ax, f[:, :2], f[:, 2], labels[2], size)
        elif shown == 3 and len(fronts) == 1:
            # Colour by height, without which a cloud in perspective cannot be read.
            shade = {"c": f[:, 2], "cmap": _canvas.SCALE, "depthshade": False}
            handle = ax.scatter(*f.T, s=size**2, linewidths=0, zorder=2, **shade)
        else:
            marker = _canvas.MARKERS[i % len(_canvas.MARKERS)]
            # The smaller a front, the higher it lies, so that none is buried.
            above = 2 + 1 / (2 + len(f))
            handle = _canvas.dots(ax, f, size, color=_canvas.colour(i), marker=marker, zorder=above)
        handle.set_label(label)
        entries.append((handle, label))
    if known is not None:
        handle = _canvas.dots(ax, known[:, :shown], 1.5, color="#80868B", zorder=0.9)
        entries.append((handle, "reference"))
    if marked is not None:
        ring = {"markerfacecolor": "none", "markeredgewidth": 2, "color": ACCENT, "zorder": 4}
        entries.append((_canvas.dots(ax, marked[:, :shown], 12, **ring), "chosen"))
    _canvas.label_axes(ax, labels)
    return entries


def _error_bars(ax: Any, results: list[tuple[Result, list[int]]]) -> Entries:
    """For estimates, a line along each axis, all in one that NaN breaks up."""
    pieces = []
    for result, columns in results:
        if result.f_error is not None:
            shown = columns[: 3 if ax.name == "3d" else 2]
            f, error = result.f[:, shown], result.f_error[:, shown]
            for direction in np.eye(len(shown)):
                ends = [f - direction * error, f + direction * error, np.full(f.shape, np.nan)]
                pieces.append(np.stack(ends, axis=1).reshape(-1, len(shown)))
    if not pieces:
        return []
    (bars,) = ax.plot(*np.vstack(pieces).T, color=INK, linewidth=0.7, zorder=3)
    return [(bars, "± 1 standard error")]


def _backdrop(ax: Any, results: list[tuple[Result, list[int]]]) -> Entries:
    """The feasible evaluations within half the fronts' ranges of them."""
    fronts = np.vstack([result.f[:, columns] for result, columns in results])
    f = np.vstack([r.evaluations.f[r.evaluations.feasible][:, columns] for r, columns in results])
    if len(fronts) > 1:
        f = f[(np.abs(to_unit(f, fronts) - 0.5) <= 1).all(axis=1)]
    size = min(_canvas.marker_size(len(f)), 3.5)
    shown = f if ax.name == "3d" else f[:, :2]
    return [(_canvas.dots(ax, shown, size, color=FAINT, zorder=0.8), "other evaluations")]


def _parallel(
    ax: Any,
    fronts: list[tuple[str, Array]],
    first: Result,
    columns: list[int],
    known: Array | None,
    marked: Array | None,
) -> Entries:
    sign = first.signs[columns]
    layers: list[tuple[str, Array, dict[str, Any]]] = [
        (label, f, {"color": _canvas.colour(i), "linestyle": _canvas.DASHES[i % 4]})
        for i, (label, f) in enumerate(fronts)
    ]
    if known is not None:
        layers.append(("reference", known, {"color": FAINT, "zorder": 1}))
    if marked is not None:
        layers.append(("chosen", marked, {"color": ACCENT, "linewidth": 2.5, "zorder": 4}))
    everything = np.vstack([f for _, f, _ in layers]) * sign
    places = np.arange(len(columns))

    entries = []
    for label, f, style in layers:
        rows = choosing.spread(f * sign, max(MOST_LINES // len(fronts), 20))
        heights = 1 - to_unit(f[rows] * sign, everything) if len(f) else f
        if len(rows) < len(f):
            label += f" ({len(rows)} of {len(f):,})"
        entries.append((_lines(ax, heights, style), label))

    ax.vlines(places, 0, 1, color=INK, linewidth=0.8, zorder=3)
    if len(everything):
        for place, column, direction in zip(places, everything.T, sign):
            ends = ((column.min(), 1.02, "bottom"), (column.max(), -0.02, "top"))
            for value, height, side in ends:
                text = f"{value * direction + 0.0:.4g}"
                ax.text(place, height, text, ha="center", va=side, fontsize="small")
    names = [_canvas.output_labels(first)[i] for i in columns]
    slanted = len(names) * max(map(len, names)) > 72
    slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    ax.set_xticks(places, names, parse_math=False, **slant)
    ax.set_yticks([0, 1], ["worst", "best"])
    ax.set(xlim=(-0.35, len(names) - 0.65), ylim=(-0.09, 1.09))
    ax.tick_params(length=0)
    ax.grid(False)
    ax.spines[:].set_visible(False)
    return entries


def _lines(ax: Any, heights: Array, style: dict[str, Any]) -> Any:
    """One see-through line per row, and the first of them, to stand for all in the legend."""
    count, m = heights.shape
    alpha = float(np.clip(3.5 / max(count, 1) ** 0.55, 0.1, 1))
    style = {"linewidth": 1.1, "alpha": alpha, "marker": "o" if count <= 30 else "", **style}
    rows = heights.T if count else np.full(m, np.nan)
    return ax.plot(np.arange(m), rows, markersize=4, **style)[0]
