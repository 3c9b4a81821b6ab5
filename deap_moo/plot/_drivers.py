"""What drives the trade-off: the variables' importance, their effects, and their trends."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from deap_moo import metrics
from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import printable
from deap_moo.metrics._drivers import Effect, Importance, why_not_modelled
from deap_moo.metrics._evaluations import objective_names
from deap_moo.plot import _canvas
from deap_moo.plot._canvas import ACCENT, Columns
from deap_moo.problem.variables import Choice, Variable
from deap_moo.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS, MOST_CURVES, MOST_ROWS = 15, 7, 30


def importance(result: Result, ax: Axes | None = None) -> Axes:
    """Bars of `metrics.importance`, the most important variable first, with each model's fit."""
    result = _modelled(result)
    found = metrics.importance(result).values()
    shares = np.array([list(own.total.values()) for own in found if own.total])
    order = (
        np.argsort(-shares.max(axis=0), kind="stable")[:MOST_BARS].tolist() if len(shares) else []
    )
    axis, entries = _canvas.canvas(ax), []
    height, bars = 0.8 / max(len(shares), 1), iter(enumerate(shares))
    for j, (label, own) in enumerate(zip(_canvas.output_labels(result), found)):
        if own.total:
            k, values = next(bars)
            places = np.arange(len(order)) - 0.4 + (k + 0.5) * height
            handle = axis.barh(places, values[order], height, color=_canvas.colour(j))[0]
        else:
            handle = axis.plot([], [], linestyle="none")[0]
        entries.append((handle, f"{label} ({_fit(own)})"))
    labels = _canvas.variable_labels(result)
    _name_rows(axis, [labels[i] for i in order])
    axis.set_xlim(0, 1)
    axis.xaxis.set_major_formatter("{x:.0%}")
    _canvas.label_axes(axis, ["share of the objective's variance"])
    _canvas.legend(axis, entries)
    return axis


def effects(
    result: Result,
    ax: Axes | None = None,
    *,
    objective: int | str = 0,
    design: int | None = None,
    variables: Columns = None,
) -> Axes:
    """Curves of `metrics.effects`: one objective, as each variable of one design is changed.

    Args:
        design: An index in `result.x`, by default `result.pick()`.
        variables: By default the seven with the largest effects. Several share one axis, from low
            to high. One alone is drawn in its own values.
    """
    result = _modelled(result)
    (j,) = _canvas.objective_columns("objective", objective, result, range(1, 2))
    name, names = objective_names(result)[j], result.problem.box.names
    given = None if variables is None else _canvas.variable_columns("variables", variables, result)
    found = metrics.effects(result, design)[name]
    if not found:
        why = _fit(metrics.importance(result)[name])
        raise ValueError(f"objective: expected one that can be modelled, got {name!r} ({why})")
    if given is None:
        largest = sorted(found, key=lambda own: -np.ptp(found[own].predicted))
        given = sorted(map(names.index, largest[:MOST_CURVES]))
    for i in given:
        if names[i] not in found:
            raise ValueError(
                f"variables: expected some that this design can change, got {names[i]!r}"
            )

    row = result.pick() if design is None else int(design)
    axis, labels = _canvas.canvas(ax), _canvas.variable_labels(result)
    entries, own = [], []
    for k, i in enumerate(given):
        line, place = _curve(axis, result, i, found[names[i]], k, alone=len(given) == 1)
        entries.append((line, labels[i]))
        own.append([place(result.x[row, i]), result.f[row, j]])
    ring = {"markerfacecolor": "none", "markeredgewidth": 1.5, "color": ACCENT, "zorder": 4}
    entries.append((_canvas.dots(axis, np.array(own), 9, **ring), f"design {row}"))
    if len(given) == 1:
        _canvas.scale_variable(axis, "x", result, given[0])
    else:
        axis.set_xticks([0, 0.5, 1], ["low", "middle", "high"])
    across = labels[given[0]] if len(given) == 1 else "each variable's range"
    _canvas.label_axes(axis, [across, _canvas.objective_labels(result)[j]])
    _canvas.legend(axis, entries)
    return axis


def along_front(result: Result, ax: Axes | None = None, *, objective: int | str = 0) -> Axes:
    """A row for each variable, with the front's designs across its range, coloured by `objective`.

    A constant variable is one spot, and one that moves with the front a smooth run of colour.
    """
    result = _canvas.one_result(result)
    (j,) = _canvas.objective_columns("objective", objective, result, range(1, 2))
    box, trends = result.problem.box, metrics.along_front(result)
    shown = np.intersect1d(box.axes, _canvas.free_variables(result))[:MOST_ROWS]
    places = box.to_axes(result.x)[:, np.searchsorted(box.axes, shown)]
    # Within its row a design stands by its rank, so that equal values do not hide each other.
    ranks = result.f[:, j].argsort().argsort() / max(len(places) - 1, 1)
    heights = np.arange(len(shown)) + 0.6 * (0.5 - ranks[:, None])
    active = box.active(result.x)[:, shown]
    values = np.broadcast_to(result.f[:, [j]], places.shape)[active]
    axis, points = _canvas.canvas(ax), np.column_stack([places[active], heights[active]])
    size = _canvas.marker_size(len(places) * 4)
    _canvas.shaded_dots(axis, points, values, _canvas.objective_labels(result)[j], size)
    labels = _canvas.variable_labels(result)
    for row, i in enumerate(shown):
        numbers = np.unique(result.x[active[:, row], i])
        _name_categories(axis, box.kinds[i], numbers, np.full(len(numbers), float(row)))
    _name_rows(axis, [f"{labels[i]}: {trends[box.names[i]].kind}" for i in shown])
    axis.set_xticks([0, 0.5, 1], ["low", "middle", "high"])
    axis.set_xlim(-0.03, 1.03)
    _canvas.label_axes(axis, ["each variable's range"])
    return axis


def _modelled(result: Result) -> Result:
    if why := why_not_modelled(_canvas.one_result(result).problem.box):
        raise ValueError(f"result: {why}; see plot.front, or ask result.predict")
    return result


def _curve(ax: Any, result: Result, i: int, effect: Effect, k: int, alone: bool) -> tuple[Any, Any]:
    """The line, and the function that places the variable's numbers on the axis."""
    kind = result.problem.box.kinds[i]
    numbers = np.array([kind.number(value) for value in effect.values])
    place: Any = np.asarray if alone else kind.to_axis
    style = (
        {"linestyle": _canvas.DASHES[k % 4]} if kind.ordered else {"linestyle": "", "marker": "s"}
    )
    (line,) = ax.plot(place(numbers), effect.predicted, color=_canvas.colour(k), **style)
    if not alone:
        _name_categories(ax, kind, numbers, effect.predicted)
    return line, place


def _name_categories(ax: Any, kind: Variable, numbers: Array, heights: Array) -> None:
    """On an axis from low to high, which says nothing of them."""
    if isinstance(kind, Choice) and not kind.ordered:
        offset = {"xytext": (6, 0), "textcoords": "offset points", "fontsize": "small"}
        for number, spot in zip(numbers, zip(kind.to_axis(numbers), heights)):
            ax.annotate(printable(kind.labels[int(number)]), spot, parse_math=False, **offset)


def _fit(own: Importance) -> str:
    if own.fit is None:
        return "too few evaluations for a model"
    remark = ", log scale" if own.logarithmic else "" if own.total else ": too poor"
    return f"fit {max(own.fit, 0):.0%}{remark}"


def _name_rows(ax: Any, labels: list[str]) -> None:
    ax.set_yticks(range(len(labels)), labels, parse_math=False)
    ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    ax.grid(False, axis="y")
