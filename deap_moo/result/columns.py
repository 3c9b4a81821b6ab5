"""A result's rows as the columns of a table, with values as the user wrote them."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.problem.problem import Problem
from deap_moo.problem.variables import Choice, is_plain
from deap_moo.result.history import History

THIS_RUN = "this run"


def variable_cells(problem: Problem, x: Array, *, as_text: bool = True) -> dict[str, list[Any]]:
    """By bare name, with None where a variable is inactive.

    With `as_text`, a choice that is no number or text stands as its label.
    """
    columns = {}
    for (name, kind), numbers, active in zip(
        problem.variables.items(), x.T.tolist(), problem.box.active(x).T.tolist()
    ):
        value: Any = kind.value
        if as_text and isinstance(kind, Choice) and not kind.ordered:
            value = dict(enumerate(map(_shown, kind.values, kind.labels))).get
        columns[name] = [value(number) if on else None for number, on in zip(numbers, active)]
    return columns


def output_columns(rows: History, f_error: Array | None) -> dict[str, Any]:
    """By bare name. With `f_error` the rows hold estimates, which are shown with their errors."""
    columns = dict(rows.outputs)
    if f_error is not None and rows.problem is not None:
        quantities = rows.problem.quantities
        columns.update(zip(quantities.names, quantities.joined(rows.f, rows.g).T))
        columns.update(zip((f"{name} (standard error)" for name in quantities.names), f_error.T))
    return columns


def provenance(rows: History, any_earlier: bool) -> dict[str, list[Any]]:
    """The columns `note` and `source`, if either says something. They are known as a pair."""
    notes = [
        None if failed or not note or note == (extras or {}).get("note") else note
        for note, failed, extras in zip(rows.notes, rows.failed.tolist(), rows.measured)
    ]
    sources = [
        source or (THIS_RUN if number > 0 else "earlier data")
        for source, number in zip(rows.source, rows.ids.tolist())
    ]
    return {"note": notes, "source": sources} if any_earlier or any(notes) else {}


def cells(column: Any) -> list[Any]:
    """Numbers, texts and None. An array stands as JSON text."""
    return [
        json.dumps(cell.tolist())
        if isinstance(cell, np.ndarray)
        else cell
        if cell == cell
        else None
        for cell in np.asarray(column).tolist()
    ]


def _shown(value: Any, label: str) -> Any:
    # None would read as an inactive variable, and True is spelt otherwise by every spreadsheet.
    written = is_plain(value) and not isinstance(value, bool | np.bool_ | str | None)
    return value if written else label
