"""A run's designs as the page's columns, with values as the user wrote them."""

from __future__ import annotations

from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Indices
from deap_moo.basics.wording import unused_name
from deap_moo.metrics._evaluations import problem_of
from deap_moo.numerics.ranking import distinct_rows
from deap_moo.problem.box import Box
from deap_moo.problem.constraints import Limit
from deap_moo.problem.space import with_unit
from deap_moo.problem.variables import Choice
from deap_moo.problem.variables.kind import Structured
from deap_moo.report._designs import Column, cells_column, column, encoded, sample_behind
from deap_moo.report._html import between, exact
from deap_moo.result import History, Result
from deap_moo.result.columns import THIS_RUN, output_columns, provenance

MOST_LISTED = 8  # of the values of an output that is an array
MOST_LABELS = 40  # more categories than an axis can name are shown as text
MOST_CURVE_POINTS, LEAST_CURVE_POINTS = 100_000, 16  # of all designs together, and of one
# Quicker evaluations than this, in seconds, are not worth a column.
NOTICEABLE = 0.05


def run_columns(result: Result) -> list[Column]:
    """Each holds the designs of the front, and then a sample of the feasible rest."""
    rows = _behind(result)
    behind, n_earlier = result.evaluations.take(rows), len(result.earlier or ())
    shown = History.joined([result.front, behind])
    columns = _variable_columns(result.problem.box, shown.x) + _output_columns(result, behind)
    for name, cells in result.problem.box.details(shown.x).items():
        columns.append(
            cells_column(unused_name(name, [c["name"] for c in columns]), "other", cells)
        )
    taken = [own["name"] for own in columns]

    def add(name: str, *content: Any, **details: Any) -> None:
        columns.append(column(unused_name(name, taken), "other", *content, **details))

    numbers = np.append(design_numbers(result), behind.ids if behind.ids.all() else rows)
    columns.insert(0, column(unused_name("design", taken), "number", numbers))
    if result.curve_index is not None:
        add("curve", np.append(result.curve_index, np.full(len(behind), np.nan)))
    if told := provenance(shown, n_earlier > 0):
        add("note", text=[note or "" for note in told["note"]])
        labels = list(dict.fromkeys([THIS_RUN, *told["source"]]))
        places = np.array(list(map(labels.index, told["source"])))
        add("source", places, labels=labels, source=n_earlier > 0)
    if (result.history.seconds >= NOTICEABLE).any():
        add("duration [s]", shown.seconds.round(3), hidden=True)
    return columns


def design_numbers(result: Result) -> Indices:
    """Those of their evaluations, which last while the front changes."""
    return result.front.ids if result.front.ids.all() else np.arange(len(result.x))


def limit_in_words(limit: Limit) -> str:
    if limit.equal is not None:
        return f"{exact(limit.equal)} ± {exact(limit.tolerance or 0)}"
    if limit.min is not None and limit.max is not None:
        return f"{exact(limit.min)} to {exact(limit.max)}"
    ((side, value),) = limit.given.items()
    return f"at {'least' if side == 'min' else 'most'} {exact(value)}"


def _behind(result: Result) -> Indices:
    """The rows of all evaluations to draw behind the front."""
    seen, sign = result.evaluations, result.signs
    rows = np.flatnonzero(seen.feasible)
    rows = rows[_rows_among(seen.f[rows], result.f) < 0]
    width = seen.x.shape[1] + seen.f.shape[1] + seen.g.shape[1]
    return rows[sample_behind(seen.f[rows] * sign, result.f * sign, width)]


def _rows_among(rows: Array, others: Array) -> Indices:
    """For each of `rows`, one of `others` that equals it, or -1."""
    group = distinct_rows(np.vstack([rows, others]))[1]
    found = np.full(len(group), -1)
    found[group[len(rows) :]] = np.arange(len(others))
    return found[group[: len(rows)]]


def _variable_columns(box: Box, x: Array) -> list[Column]:
    columns, numbers = [], np.where(box.active(x), x, np.nan)
    cells = box.cells(x) if box.structured else {}
    for name, variable in box.variables.items():
        if isinstance(variable, Structured):
            text = [cell or "" for cell in cells[name]]
            columns.append(column(with_unit(name, variable.unit), "variable", text=text))
            continue
        for i in range(len(box.low))[box.slices[name]]:
            kind, values = box.kinds[i], numbers[:, i]
            shown: dict[str, Any] = {"values": values, "bounds": kind.bounds, "log": kind.log}
            if isinstance(kind, Choice) and not kind.ordered:
                shown["labels"] = kind.labels
                if len(kind.labels) > MOST_LABELS:
                    shown = {"text": [kind.labels[int(n)] if n == n else "" for n in values]}
            columns.append(column(box.labels[i], "variable", **shown))
    return columns


def _output_columns(result: Result, behind: History) -> list[Column]:
    problem = problem_of(result)
    tables = [output_columns(result.front, result.f_error), output_columns(behind, None)]
    names = problem.quantities.names
    goals = problem.quantities.goals
    errors = {f"{name} (standard error)": goal for name, goal in zip(names, goals)}
    columns = []
    for name in dict.fromkeys(name for table in tables for name in table):
        listed: list[Any] = []
        for table, part in zip(tables, (result.front, behind)):
            listed += table[name].tolist() if name in table else [None] * len(part)
        details: dict[str, Any] = {}
        if name in problem.limits:
            limit = problem.limits[name]
            details["limit"] = {"ends": limit.ends, "words": limit_in_words(limit)}
        if name in goals:
            role, j = "objective", goals.index(name)
            details.update(sign=result.signs[j], bareName=names[j])
        elif name in errors and result.f_error is not None:
            role, details["of"] = "error", problem.label(errors[name])
        else:
            role = "constraint" if name in problem.limits else "other"
        # A float would lose the last digits of a serial number.
        if all(cell is None or isinstance(cell, float) or _is_small_int(cell) for cell in listed):
            details["values"] = np.array(listed, dtype=float)
        else:
            details["text"] = list(map(_in_words, listed))
            if any(map(np.ndim, listed)):
                most = max(MOST_CURVE_POINTS // len(result.x), LEAST_CURVE_POINTS)
                details["curves"] = [_curve(cell, most) for cell in listed[: len(result.x)]]
        columns.append(column(problem.label(name), role, **details))
    return columns


def _curve(cell: Any, most: int) -> tuple[int, str]:
    """A stride, and the values that it leaves of an array."""
    values = np.ravel(cell) if np.ndim(cell) else np.empty(0)
    stride = 1 + len(values) // most
    return stride, encoded(values[::stride])


def _in_words(cell: Any) -> str:
    if not np.ndim(cell):
        return "" if cell is None or cell != cell else str(cell)
    values = np.ravel(cell)
    if len(values) <= MOST_LISTED:
        return " ".join(map(exact, values.tolist()))
    return f"{len(values):,} values, {between(np.fmin.reduce(values), np.fmax.reduce(values))}"


def _is_small_int(cell: Any) -> bool:
    return type(cell) is int and abs(cell) <= 2**53
