"""From `x`, `f` and `g`, each by name or as in a `Result`, to labelled columns."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import did_you_mean
from deap_moo.intake.columns import Columns, headings
from deap_moo.problem.problem import MAX_OBJECTIVES, Problem, describe
from deap_moo.tables.headers import locate
from deap_moo.tables.labelled import Named, cells_of, labelled_columns


class RowError(ValueError):
    """A fault in one row of what was told, and perhaps in one cell. `row` counts from 0."""

    def __init__(self, row: int, reason: str, heading: str | None = None) -> None:
        super().__init__(row, reason, heading)
        self.row, self.reason, self.heading = row, reason, heading

    def __str__(self) -> str:
        cell = f"{self.heading}: " if self.heading else ""
        return f"row {self.row} of what was told: {cell}{self.reason}; nothing was stored"


def by_name(data: Any, problem: Problem, absent: Any = None) -> Named | None:
    """Its columns, if it has labels. A dict of lists is one row if the variables take lists."""
    if isinstance(data, Mapping) and (design := data.keys() & problem.variables.keys()):
        with contextlib.suppress(ValueError):
            for name in design:
                problem.variables[name].encode(data[name])
            data = [data]
    return labelled_columns(data, absent)


def is_numbered(names: Sequence[str]) -> bool:
    """Whether these are the names that we make up, x1, x2 and so on, which tell only a place."""
    return all(name[:1] in "xfg" and name[1:] == str(i) for i, name in enumerate(names, 1))


def of_designs(x: Any, problem: Problem, name: str, absent: Any = None) -> Columns:
    """One design or many."""
    if opaque := problem.box.opaque:
        many = isinstance(x, list | tuple) and not hasattr(x, "fitness")
        listed = x if many else [x] if hasattr(x, "fitness") else None
        # Anything else is rows of `x`, or designs by name.
        if listed is not None and not any(_is_design(one, problem) for one in listed):
            try:
                x = np.reshape(list(map(opaque.encode, listed)), (-1, 1))
            except (TypeError, ValueError) as error:
                raise ValueError(f"{name}: {error}") from None
    named = _labelled(x, problem, list(problem.variables), absent)
    if named is not None:
        sizes = [len(x) if isinstance(x, list) else 1] if not named else []
        return Columns.in_memory(name, named, problem, *sizes)
    box, width = problem.box, len(problem.box.low)
    expected = f"{name}: expected a point of {width} variables, rows of such points, or names"
    try:
        x = (
            [box.row(one) if isinstance(one, Mapping) else one for one in x]
            if type(x) is list
            else x
        )
        rows = np.asarray(x)
        rows = rows if rows.dtype.kind in "fiub" else np.array(x, dtype=object)
        rows = (
            rows.reshape(-1, width)
            if rows.ndim < 2 and (rows.size in (0, width) or width == 1)
            else rows
        )
        if rows.dtype == object and rows.shape[1:] == (width,):  # a category may stand as itself
            rows = np.array([list(map(_number, box.kinds, row)) for row in rows])
        rows = rows.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{expected}, got {x!r:.200} ({error!s:.200})") from None
    if rows.shape[1:] != (width,):
        raise ValueError(f"{expected}, got an array of shape {rows.shape}")
    return Columns(name, len(rows), {}, [], x=rows)


def _is_design(one: Any, problem: Problem) -> bool:
    by_name = isinstance(one, Mapping) and one.keys() >= problem.variables.keys()
    is_row = type(one) is np.ndarray and one.shape == (1,)
    return (by_name or is_row) and not hasattr(one, "fitness")


def check_only_variables(columns: Columns, problem: Problem) -> None:
    valid = list(map(problem.label, problem.variables))
    for heading in columns.cells:
        if heading not in valid:
            raise ValueError(
                f"{columns.name}: expected the names of variables ({', '.join(valid):.300}), got "
                f"{heading!r:.80}{did_you_mean(heading, valid)}"
            )


def with_results(
    designs: Columns,
    problem: Problem,
    f: Any,
    g: Any,
    failed: Collection[int] = (),
    absent: Any = None,
) -> Columns:
    """The designs beside their results. A row that has `failed` need not have all its values."""
    size, named, rows = designs.size, list(designs.cells.items()), None
    outputs = _labelled(f, problem, problem.objective_names or (), absent)
    listed = isinstance(f, list | tuple) and len(f) == size
    nones = [i for i in range(size) if f is None or (listed and f[i] is None)]
    failed = {*failed, *nones}
    if outputs is None:
        values = _rows("f", "objectives", f, size, problem.n_objectives, failed)
        failed.update(np.flatnonzero(~np.isfinite(values).all(axis=1) | (not values.size)).tolist())
        problem = problem if problem.objective_names else describe(problem, values.shape[1])
        outputs = list(zip(map(problem.label, problem.quantities.names), values.T.tolist()))
        g = [()] * size if g is None and len(problem.quantities.names) > len(outputs) else g
    names, count = problem.quantities.names, problem.quantities.n_objectives
    limited = _labelled(g, problem, problem.constraint_names, absent)
    if limited is None and g is not None:
        rows = _rows("g", "constraints", g, size, problem.n_constraints, failed)
        measured = problem.quantities.joined(np.zeros((size, count)), rows).T.tolist()
        limited = list(zip(map(problem.label, names), measured))[count:]
    for what, own in (("f", outputs), ("g", limited)):
        if own and len(own[0][1]) != size:
            raise ValueError(
                f"{what}: expected one row for each of {size} points, got {len(own[0][1])}"
            )
    columns = Columns.in_memory(designs.name, named + outputs + (limited or []), problem, size)
    columns.x, columns.g = designs.x, rows
    columns.errors = dict.fromkeys(nones if count else failed, "told as failed")
    return columns


def _labelled(part: Any, problem: Problem, names: Sequence[str], absent: Any) -> Named | None:
    """None also for an array or a frame whose labels have no names to be matched with."""
    named = by_name(part, problem, absent)
    first = part[0] if isinstance(part, list | tuple) and part else part
    if named is None or isinstance(first, Mapping) or not is_numbered(names):
        return named
    return named if locate([heading for heading, _ in named], [*headings(problem), "f1"]) else None


def _number(kind: Any, cell: Any) -> float:
    if kind.ordered or isinstance(cell, Real):
        return math.nan if cell is None else float(cell)
    return math.nan if cell is None and "None" not in kind.labels else kind.number(cell)


def _rows(
    name: str, what: str, values: Any, count: int, width: int | None, failed: Collection[int]
) -> Array:
    """One row for each of `count` points. A row may be None, and a single point's may be bare."""
    values = cells_of(np.atleast_1d(values)) if hasattr(values, "__array__") else values
    rows = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if values is None:
        rows = [None] * count
    elif count == 1 and len(rows) != 1:
        rows = [[np.ravel(item)[0] if np.size(item) == 1 else item for item in rows]]
    if len(rows) != count:
        raise ValueError(f"{name}: expected one row for each of {count} points, got {len(rows)}")
    for i, row in enumerate(rows):
        try:
            numbers = np.array(row, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise RowError(i, f"{name}: expected numbers, got {row!r:.200}") from None
        if numbers.ndim > 1 and numbers.size not in numbers.shape:
            raise RowError(i, f"{name}: expected one row, got an array of shape {numbers.shape}")
        rows[i] = numbers.ravel().tolist()
    whole = [i not in failed and all(map(math.isfinite, row)) for i, row in enumerate(rows)]
    if width is None:  # a lone NaN can stand for any number of objectives
        sizes = [max(len(row), 1) for row, good in zip(rows, whole) if good]
        width = min([*sizes, *(len(row) for row in rows if len(row) > 1), 0][0], MAX_OBJECTIVES)
    for i, row in enumerate(rows):
        if len(row) != width:
            if whole[i]:
                raise RowError(i, f"{name}: expected {width} {what}, got {len(row)}")
            rows[i] = [math.nan] * width
    return np.array(rows, dtype=float).reshape(count, width)
