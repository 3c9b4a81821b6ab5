"""A result's rows as the columns of a table, with values as the user wrote them."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.problem.box import Box
from deap_moo.result.history import History

THIS_RUN = "this run"


def scalar_columns(box: Box) -> list[int]:
    """The columns of `x` that mean something alone, unlike those of an order or an individual."""
    joint = {i for _, own in box.structured for i in range(own.start, own.stop)}
    return [i for i in range(len(box.low)) if i not in joint]


def output_columns(rows: History, f_error: Array | None) -> dict[str, Any]:
    """By bare name, with those of `f` first. With `f_error` they are estimates, with errors."""
    columns = dict(rows.outputs)
    if rows.problem is None:
        return columns
    quantities = rows.problem.quantities
    if f_error is not None:
        columns.update(zip(quantities.names, quantities.joined(rows.f, rows.g, rows.measured).T))
        columns.update(zip((f"{name} (standard error)" for name in quantities.names), f_error.T))
    return dict(zip(quantities.goals, rows.f.T)) | columns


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
