"""The data behind the page's chart and table."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Indices, to_unit
from deap_moo.report._gap import Gap
from deap_moo.result import choosing
from deap_moo.tables.writer import as_text

Column = dict[str, Any]

# The dominated points only give a sense of the place, so a sample of them is enough.
MOST_BEHIND = 2_000
MOST_CELLS_BEHIND = 100_000
FEW_BEHIND = 200


def column(
    name: str,
    role: str,
    values: Array | Indices | None = None,
    text: Sequence[str] | None = None,
    **details: Any,
) -> Column:
    """A column with numbers, text, or both: then it sorts by the one and shows the other.

    With `labels`, the numbers are positions among those. `exported` holds the text that would be a
    formula in a spreadsheet, made harmless.
    """
    described = {"name": name, "exportedName": as_text(name), "role": role, **details}
    if values is not None:
        described["values"] = encoded(values)
    if text is not None:
        described["text"] = text
    cells = set(details.get("labels", ()) if text is None else text)
    described["exported"] = sorted((cell, as_text(cell)) for cell in cells if as_text(cell) != cell)
    return described


def number_in(cell: Any) -> float:
    try:
        return math.nan if "_" in str(cell) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def cells_column(name: str, role: str, taken: list[Any]) -> Column:
    """Text stays as it was written, so that a part number 007 is exported as 007."""
    values = np.array([number_in(cell) for cell in taken])
    if all(cell is None or isinstance(cell, float) for cell in taken):
        return column(name, role, values)
    text = ["" if cell is None or cell != cell else str(cell) for cell in taken]
    numeric = all(math.isfinite(value) or not cell.strip() for value, cell in zip(values, text))
    return column(name, role, values if numeric else None, text)


def encoded(values: Array | Indices) -> str:
    """As bytes, numbers keep every digit in half the space, and load at once."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def sample_behind(f: Array, front: Array, n_columns: int) -> Indices:
    """Rows of `f` to draw behind the front. Of many, only those near it, lest it be squashed."""
    rows = np.arange(len(f))
    if len(rows) > FEW_BEHIND and len(front) > 1:
        rows = rows[(to_unit(f, choosing.trimmed(front)) <= 1.5).all(axis=1)]
    most = min(MOST_BEHIND, MOST_CELLS_BEHIND // n_columns)
    if len(rows) > most:
        rows = np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
    return rows


def designs(columns: list[Column], front: Array, gap: Gap | None, noun: str) -> dict[str, Any]:
    """`columns` hold the rows of `front`, minimised, and then those behind it."""
    return {
        "columns": columns,
        "count": len(front),
        "worst": choosing.trimmed(front).max(axis=0).tolist(),
        "noun": noun,
        "compromise": choosing.compromise(front),
        "knee": choosing.knee(front),
        "gap": gap.ends if gap and gap.is_wide else None,
    }
