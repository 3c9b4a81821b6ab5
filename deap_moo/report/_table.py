"""The report on a table of designs that came from elsewhere."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Indices
from deap_moo.basics.wording import counted, unused_name
from deap_moo.numerics.ranking import nondominated, usable
from deap_moo.report import _findings
from deap_moo.report._designs import cells_column, column, designs, number_in, sample_behind
from deap_moo.report._findings import Finding, Level
from deap_moo.report._gap import largest_gap
from deap_moo.report._html import tag
from deap_moo.report._page import Page, write_page
from deap_moo.tables.labelled import labelled_columns

MOST_NOTES = 100


def write_table_report(
    table: Mapping[str, Any],
    path: str | os.PathLike[str],
    *,
    minimize: Iterable[str] = (),
    maximize: Iterable[str] = (),
    title: str | None = None,
    notes: Iterable[str] = (),
) -> Path:
    """Write the report on a table's non-dominated rows to the file `path`, and return that path.

    Args:
        table: A DataFrame, or a dictionary from names to columns of numbers or text.
        minimize, maximize: The names of the objectives' columns. A row that lacks a finite number
            in one of them is left out, and counted.
        notes: Remarks to print on the page, such as how the table was read.
    """
    return write_page(table_page(table, minimize, maximize, title, notes), path)


def table_page(
    table: Mapping[str, Any],
    minimize: Iterable[str],
    maximize: Iterable[str],
    title: str | None,
    notes: Iterable[str],
    rows_in_file: Sequence[int] | None = None,
) -> Page:
    """`rows_in_file` numbers the rows as a spreadsheet does, so that they can be found there."""
    columns = _read_table(table)
    goals = _read_goals(list(columns), minimize, maximize)
    sign = np.array(list(goals.values()))
    f = np.column_stack([_objective(columns[name]) for name in goals]) * sign
    numbers = np.arange(1, len(f) + 1) if rows_in_file is None else np.array(rows_in_file)
    numbering = "from 1, after the heading" if rows_in_file is None else "as in the file"
    complete = np.flatnonzero(usable(f))
    on_front = nondominated(f[complete], keep_twins=True)
    best, behind = complete[on_front], complete[~on_front]
    best = best[np.argsort(f[best, 0], kind="stable")]
    rows = np.concatenate([best, behind[sample_behind(f[behind], f[best], len(columns))]])

    heading = unused_name("row", list(columns))
    described = [column(heading, "number", numbers[rows], hidden=True, named=True)]
    for name, cells in columns.items():
        if name in goals:
            values = f[rows, list(goals).index(name)] * goals[name]
            described.append(column(name, "objective", values, sign=goals[name]))
        else:
            described.append(cells_column(name, "other", [cells[row] for row in rows.tolist()]))
    gap = largest_gap(f[best])
    return Page(
        title=title,
        objectives=list(goals),
        summary=f"{len(best):,} of {counted(len(f), 'row')} on the front: no other row beats them.",
        warnings=[] if len(best) else ["No row has a number in every objective."],
        designs=designs(described, f[best], gap, "Row") if len(best) else None,
        findings=[
            _findings.largest_gap(gap, f[best] * sign, list(goals), numbers[best].tolist()),
            _left_out(numbers[~usable(f)], numbering, _listed(notes)),
        ],
    )


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _read_table(table: Any) -> dict[str, Any]:
    if any(getattr(getattr(table, "index", None), "names", ())):
        table = table.reset_index(allow_duplicates=True)
    named: Any = table.items() if hasattr(table, "items") else labelled_columns(table)
    if named is None:
        raise TypeError(
            f"table: expected a DataFrame or a dictionary of columns, got {type(table).__name__}"
        )
    columns: dict[str, Any] = {}
    for name, cells in named:
        if isinstance(cells, str) or not hasattr(cells, "__len__"):
            raise ValueError(f"table[{name!r}]: expected a column, got {cells!r:.80}")
        if str(name) in columns:
            raise ValueError(f"table: expected distinct column names, got {name!r} twice")
        # A pandas column is indexed by its labels, and we need positions.
        is_pandas = hasattr(cells, "to_numpy")
        columns[str(name)] = cells.to_numpy(object, na_value=None) if is_pandas else cells
    lengths = {name: len(cells) for name, cells in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"table: expected columns of one length, got {lengths!r:.300}")
    return columns


def _read_goals(
    names: list[str], minimize: Iterable[str], maximize: Iterable[str]
) -> dict[str, float]:
    """Each objective's sign, in the table's order."""
    goals: dict[str, float] = {}
    for argument, given, sign in (("minimize", minimize, 1.0), ("maximize", maximize, -1.0)):
        for name in _listed(given):
            if name not in names:
                raise ValueError(f"{argument}: expected names among {names!r:.300}, got {name!r}")
            if name in goals:
                raise ValueError(f"{argument}: expected each objective once, got {name!r} twice")
            goals[name] = sign
    if not goals:
        raise ValueError("minimize and maximize: expected at least one column's name, got none")
    return {name: goals[name] for name in names if name in goals}


def _objective(cells: Any) -> Array:
    try:
        return np.asarray(cells, dtype=float).reshape(len(cells))
    except (TypeError, ValueError):
        return np.array([number_in(cell) for cell in cells], dtype=float)


def _left_out(rows: Indices, numbering: str, notes: list[str]) -> Finding:
    said = f"Rows are numbered {numbering}. "
    if len(rows):
        listed = ", ".join(map(str, rows[:30])) + (", …" if len(rows) > 30 else "")
        said += f"Without a number in some objective: {listed}."
    else:
        said += "Each has a number in every objective."
    if len(notes) > MOST_NOTES:
        notes = [*notes[:MOST_NOTES], f"… and {len(notes) - MOST_NOTES:,} more"]
    evidence = [tag("ul", *(tag("li", note) for note in notes))] if notes else []
    level: Level = "warn" if len(rows) else "note" if notes else "good"
    return Finding(
        "Rows left out", f"{len(rows):,}" if len(rows) else "none", level, said, evidence
    )
