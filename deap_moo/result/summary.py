"""A result's summary, as text and as HTML."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import counted, printable
from deap_moo.problem.problem import Problem
from deap_moo.problem.variables import Integer, Real

WIDE_RANGE = 1000
MOST_VARIABLES = 12

Cells = list[Sequence[str]]


def headlines(result: Any, *, with_stop: bool = True) -> list[str]:
    """What a `Result` says of itself above its table."""
    headline = f"Result: {counted(len(result.x), 'design')}"
    if result.curves:
        headline += f" on {counted(len(result.curves), 'curve')}"
    headline += f" from {counted(result.nevals, 'evaluation')}"
    if result.history.errors:
        headline += f", {len(result.history.errors):,} of which failed"
    if result.method:
        headline += f" ({result.method}, seed {result.seed})"
    lines = [headline, f"Stopped: {result.stop}"] if with_stop else [headline]
    if len(result.x) and not result.feasible:
        lines.append("Nothing feasible was found: these designs violate the constraints least.")
    return [*lines, *result.notes]


def objective_rows(names: Sequence[str], sign: Array, f: Array, chosen: int) -> Cells:
    """A heading, then each objective's direction, its range and its value in row `chosen`."""
    ranges = np.sort([f.min(axis=0) * sign, f.max(axis=0) * sign], axis=0) * sign
    return [
        ("objective", "goal", "best", "worst", f"pick() = {chosen}"),
        *(
            (name, "min" if s > 0 else "max", *(f"{value + 0.0:.6g}" for value in values))
            for name, s, *values in zip(names, sign, *ranges, f[chosen])
        ),
    ]


def design_rows(design: Mapping[str, Any]) -> Cells:
    """Further rows of that table, with the active variables of the chosen design."""
    rows: Cells = [
        (name, "", "", "", f"{value:.6g}" if isinstance(value, float) else f"{value!s:.60}")
        for name, value in design.items()
        if value is not None
    ]
    return (
        rows if len(rows) <= MOST_VARIABLES else [*rows[:MOST_VARIABLES], ("...", "", "", "", "")]
    )


def as_text(lines: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    table = (
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
        for row in cells
    )
    return "\n".join([*map(printable, lines), *table])


def as_html(lines: Sequence[str], rows: Cells) -> str:
    table = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for row, tag in zip(rows, ["th", *["td"] * len(rows)])
    )
    text = "<br>".join([f"<b>{escape(lines[0])}</b>", *map(escape, lines[1:])])
    # The classes keep a notebook from reading "$" in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{text}</p><table>{table}</table></div>'


def log_suggestions(problem: Problem) -> list[str]:
    """A linear scale spends nine tenths of its points on the top decade of a wide range."""
    wide = [
        name
        for name, kind in problem.variables.items()
        if isinstance(kind, Real | Integer)
        and not kind.log
        and 0 < WIDE_RANGE * kind.low < kind.high
    ]
    if not wide:
        return []
    names = ", ".join(wide[:5]) + (f" and {len(wide) - 5:,} more" if len(wide) > 5 else "")
    return [
        f"The bounds of {names} span more than three decades, so small values are seldom tried. "
        "Consider a log scale: log=True on a Real or an Integer, or log = true in a problem file."
    ]
