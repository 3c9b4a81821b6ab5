"""What the plots share: their colours, their axes and labels, and the reading of arguments."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import printable
from deap_moo.metrics._evaluations import objective_names, problem_of
from deap_moo.metrics._points import objective_order
from deap_moo.problem import Problem
from deap_moo.problem.variables import Choice
from deap_moo.result import Result
from deap_moo.result.columns import scalar_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Results = Result | Sequence[Result] | Mapping[str, Result]
Columns = Sequence[int | str] | None
# What a legend shows: something drawn, and its label.
Entries = list[tuple[Any, str]]

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its faint yellow.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
ACCENT = COLOURS[3]
FAINT = "#BBBFC4"
INK = "#30343A"
SCALE = "viridis"
MARKERS = "os^Dv"
DASHES = ("-", "--", "-.", ":")
# More marks than this are stored as pixels, which keeps a PDF or SVG small.
MANY = 5_000
ON_AN_AXIS = "numbers or categories, as an order, a subset or an individual lies on no axis"


def colour(i: int) -> str:
    return COLOURS[i % len(COLOURS)]


def colours_used(ax: Any) -> int:
    """So that a second call on the same axis goes on to the next colour."""
    used = {str(line.get_color()) for line in ax.lines}
    return next((i for i, name in enumerate(COLOURS) if name not in used), 0)


def marker_size(count: int) -> float:
    return float(np.clip(24 / max(count, 1) ** 0.28, 1.0, 7.0))


def canvas(ax: Axes | None, dimensions: int = 2) -> Any:
    """`ax`, whose style is the caller's business, or else a new axis."""
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes

    if ax is not None:
        if not isinstance(ax, Axes):
            raise TypeError(f"ax: expected one matplotlib axis or None, got {type(ax).__name__}")
        if ax.name == "3d" and dimensions != 3:
            raise ValueError("ax: expected a flat axis for this plot, got a 3-D one")
        return ax
    figure = plt.figure(layout="constrained")
    if dimensions == 3:
        solid: Any = figure.add_subplot(projection="3d", computed_zorder=False)
        solid.view_init(elev=24, azim=38)
        solid.set_box_aspect(None, zoom=0.88)
        for letter in "xyz":
            solid.locator_params(letter, nbins=5)
        return solid
    ax = figure.add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E8EAED")
    ax.set_axisbelow(True)
    return ax


def dots(ax: Any, points: Array, size: float | None = None, **style: Any) -> Any:
    style = {"marker": "o", "markeredgewidth": 0, "linestyle": "none", **style}
    size = size or marker_size(len(points))
    return ax.plot(*points.T, markersize=size, rasterized=len(points) > MANY, **style)[0]


def shaded_dots(ax: Any, points: Array, values: Array, label: str, size: float) -> Any:
    """Dots coloured by `values`, with a colour bar."""
    marks = ax.scatter(
        *points.T, c=values, s=size**2, cmap=SCALE, linewidths=0, rasterized=len(points) > MANY
    )
    ax.figure.colorbar(marks, ax=ax).set_label(label, parse_math=False)
    return marks


def label_axes(ax: Any, labels: Iterable[str]) -> None:
    for letter, text in zip("xyz" if ax.name == "3d" else "xy", labels):
        getattr(ax, f"set_{letter}label")(text, parse_math=False)


def legend(ax: Any, entries: Entries, **placing: Any) -> None:
    for handle, text in entries:
        handle.set_label(text)
    if not entries:
        return
    handles, texts = zip(*entries)
    style = {"loc": "best", "fontsize": "small", "edgecolor": "none", "framealpha": 0.9, **placing}
    box = ax.legend(handles, ["?"] * len(texts), **style)
    # Set afterwards, as matplotlib reads a leading "_" and a pair of "$" as instructions.
    for label, text, handle in zip(box.get_texts(), texts, box.legend_handles):
        label.set(text=printable(text), parse_math=False)
        handle.set_alpha(1)
        if hasattr(handle, "set_markersize"):
            handle.set_markersize(6)


def variable_labels(result: Result) -> list[str]:
    return list(map(printable, result.problem.box.labels))


def output_labels(result: Result) -> list[str]:
    """The objectives' names with their units."""
    return list(map(printable, problem_of(result).objective_labels))


def objective_labels(result: Result) -> list[str]:
    return [
        f"{label}, {'lower' if sign > 0 else 'higher'} is better"
        for label, sign in zip(output_labels(result), result.signs)
    ]


def scale_variable(ax: Any, letter: str, result: Result, i: int, *, whole: bool = False) -> None:
    """Give an axis the scale or the categories of variable `i`, and with `whole` its full range."""
    from matplotlib.ticker import MaxNLocator

    kind = result.problem.box.kinds[i]
    low, high = kind.bounds
    limits = low - 0.02 * (high - low), high + 0.02 * (high - low)
    if kind.log:
        getattr(ax, f"set_{letter}scale")("log")
        limits = low / (high / low) ** 0.02, high * (high / low) ** 0.02
    elif isinstance(kind, Choice) and not kind.ordered:
        getattr(ax, f"set_{letter}ticks")(
            kind.levels, [*map(printable, kind.labels)], parse_math=False
        )
        whole, limits = True, (low - 0.5, high + 0.5)
    elif kind.whole and not kind.listed:
        getattr(ax, f"{letter}axis").set_major_locator(MaxNLocator("auto", integer=True))
    if whole and high > low:
        getattr(ax, f"set_{letter}lim")(limits)


def with_gaps(result: Result, x: Array) -> Array:
    """`x` with NaN, which is not drawn, where a variable is inactive."""
    return np.where(result.problem.box.active(x), x, np.nan)


def one_result(result: Any, argument: str = "result") -> Result:
    if not isinstance(result, Result):
        raise TypeError(f"{argument}: expected a Result, got {type(result).__name__}")
    if not result.f.shape[1]:
        raise ValueError(f"{argument}: expected an evaluation that succeeded, got none")
    return result


def named_results(results: Results) -> list[tuple[str, Result, list[int]]]:
    """Each result with its label, and the columns in which it has the first one's objectives."""
    if isinstance(results, Mapping):
        named = [(str(label), one_result(r, "results")) for label, r in results.items()]
    else:
        listed = results if isinstance(results, list | tuple) else [results]
        members = [one_result(r, "results") for r in listed]
        labels = [r.method or "front" for r in members]
        named = [
            (label if labels.count(label) == 1 else f"{label} ({i + 1})", r)
            for i, (label, r) in enumerate(zip(labels, members))
        ]
    if not named:
        raise ValueError("results: expected at least one Result, got none")
    # Against all before it, as the first may have left a unit unsaid.
    compared = []
    for i, (label, result) in enumerate(named):
        argument, problem = f"results[{label!r}]", problem_of(result)
        orders = [objective_order(argument, problem, problem_of(r)) for _, r in named[: i + 1]]
        compared.append((label, result, orders[0]))
    return compared


def objective_columns(argument: str, given: Any, result: Result, counts: range) -> list[int]:
    return _read_columns(argument, given, objective_names(result), problem_of(result), counts)


def variable_columns(
    argument: str, given: Any, result: Result, counts: range | None = None
) -> list[int]:
    problem, names = result.problem, result.problem.box.names
    columns = _read_columns(argument, given, names, problem, counts or range(1, len(names) + 1))
    if not {*columns} <= {*scalar_columns(problem.box)}:
        raise ValueError(f"{argument}: expected {ON_AN_AXIS}, got {given!r:.200}")
    return columns


def _read_columns(
    argument: str, given: Any, names: Sequence[str], problem: Problem, counts: range
) -> list[int]:
    """The indices of the columns that `given` lists by index, or by name with or without a unit."""
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    index = {spelt: i for i, name in enumerate(names) for spelt in (problem.label(name), name)}
    columns = []
    for item in listed:
        if isinstance(item, str) and item in index:
            columns.append(index[item])
        elif isinstance(item, Integral) and 0 <= int(item) < len(names):
            columns.append(int(item))
        else:
            raise ValueError(
                f"{argument}: expected names among {list(names)!r:.300} or their indices, "
                f"got {item!r}"
            )
    if len(columns) not in counts:
        raise ValueError(
            f"{argument}: expected from {counts[0]} to {counts[-1]} of them, got {len(columns)}"
        )
    return columns


def free_variables(result: Result) -> list[int]:
    box = result.problem.box
    if not (columns := scalar_columns(box)):
        raise ValueError(f"result: expected {ON_AN_AXIS}; result.table() spells out the designs")
    return [i for i in columns if i in box.axes] or columns[:1]
