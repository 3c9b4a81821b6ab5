"""From each form that `data` may take to columns."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from deap_moo.basics.arrays import point_keys
from deap_moo.basics.wording import counted
from deap_moo.intake.columns import NO, YES, Columns, headings, own_headings
from deap_moo.journal.format import is_journal, read_journal
from deap_moo.problem import Problem
from deap_moo.problem.constraints import Limit
from deap_moo.problem.problem import MAX_OBJECTIVES, describe
from deap_moo.result import History, Result
from deap_moo.result.columns import cells, variable_cells
from deap_moo.tables.headers import locate, loosely, unit_of
from deap_moo.tables.numbers import is_number

JOURNAL = "journal.jsonl"
FORMS = (
    "a CSV or xlsx file, a journal, an output folder, a Result, a DataFrame, a list of dicts, "
    "(x, f), (x, f, g), or a list of these"
)
_NO_CAUSE = NO - {"0", "0.0"} | {"none", "nan"}
_GROUPS = ("variables", "objectives", "constraints")

Named = list[tuple[str, list[Any]]]


def sources(data: Any, problem: Problem, name: str, settings: dict[str, Any]) -> Iterator[Columns]:
    """The columns of each source in `data`. `name` is for those that have none of their own."""
    data = list(data) if isinstance(data, Iterator) and not hasattr(data, "read") else data
    if isinstance(data, str | os.PathLike):
        yield _of_path(os.path.expanduser(data), problem, settings)
    elif isinstance(data, Result):
        yield of_result(data, problem, name)
    elif isinstance(data, History) and data.problem is not None:
        yield _of_rows([data], data.problem, problem, name, {})
    elif (named := _named(data)) is not None:
        yield _with_marks(Columns.in_memory(name, named, _wanted(problem)), problem)
    elif _is_x_and_f(data):
        yield _of_parts(data, problem, name)
    elif isinstance(data, list | tuple):
        for i, part in enumerate(data):
            yield from sources(part, problem, f"{name}[{i}]", settings)
    else:
        raise ValueError(f"{name}: expected {FORMS}, got {data!r:.100}")


def _wanted(problem: Problem) -> list[str]:
    return [*headings(problem), *_sheet_headings(problem)]


def _sheet_headings(problem: Problem) -> list[str]:
    return own_headings(problem, "id", "failed", "note")


def _of_path(path: str, problem: Problem, settings: dict[str, Any]) -> Columns:
    journal = os.path.join(path, JOURNAL) if os.path.isdir(path) else path
    # Looking into a pipe would use up its first bytes.
    if os.path.isfile(journal) and is_journal(journal):
        stored = read_journal(journal)
        if waiting := len(stored.waiting()):
            warnings.warn(
                f"{path} is not finished: {waiting:,} of the points asked for still wait for "
                "results; tell those there, then give it as data again",
                stacklevel=2,
            )
        old = describe(stored.problem, stored.n_objectives)
        rows = stored.history([*stored.inherited(), *stored.ids()])
        return _of_rows([rows], old, problem, path, _renamed(old, problem, path, False))
    if journal != path:
        raise ValueError(f"{path}: expected a table, a journal, or a folder that holds {JOURNAL}")
    named = problem if problem.objective_names else describe(problem, problem.n_objectives or 1)
    always = [
        name for name, kind in problem.variables.items() if not kind.when and not _fixed(kind)
    ]
    objectives = named.quantities.names[: named.quantities.n_objectives]
    required = list(map(named.label, [*always, *objectives]))
    columns = Columns.of_file(path, named, required, _sheet_headings(problem), **settings)
    return _with_marks(columns, problem)


def _fixed(kind: Any) -> bool:
    return kind.bounds[0] == kind.bounds[1]


def _with_marks(columns: Columns, problem: Problem) -> Columns:
    """Read the columns that our own tables add: the failures, and what is no output."""
    number, failed, note = _sheet_headings(problem)
    if failed not in columns.cells:  # no sheet, so these are the user's own
        columns.others += [heading for heading in (number, note) if heading in columns.cells]
    for i in range(columns.size if failed in columns.cells else 0):
        if (mark := columns.text(failed, i).lower()) not in NO and mark != "nan":
            cause = "marked as failed" if mark in YES else columns.text(failed, i)
            columns.errors[i] = columns.text(note, i) or cause
    # Ours has underscores if an output has its name, and holds no numbers.
    for heading in [other for other in columns.others if other.lower().rstrip("_") == "error"][-1:]:
        texts = [columns.text(heading, i) for i in range(columns.size)]
        causes = {i: text for i, text in enumerate(texts) if text.lower() not in _NO_CAUSE}
        shifted = set(columns.table.overlong if columns.table else ())
        if not any(is_number(text) for i, text in causes.items() if i not in shifted):
            columns.errors.update(causes)
            columns.others.remove(heading)
    spreads = [other for other in columns.others if "(standard error)" in other]
    if spreads:
        columns.assumed.append(
            f"{columns.name} holds estimates, which are taken as measured; its run's folder or "
            "Result holds the measurements"
        )
    columns.others = [other for other in columns.others if other not in ("curve", *spreads)]
    return columns


def _named(data: Any) -> Named | None:
    """The columns of a DataFrame, of dicts, or of a dict of lists; None for anything else."""
    if hasattr(data, "columns") and hasattr(data, "isna"):
        if any(data.index.names):
            data = data.reset_index(allow_duplicates=True)
        blank = data.isna().to_numpy().T.tolist()
        return [
            (str(heading), [None if gap else cell for cell, gap in zip(column.tolist(), gaps)])
            for (heading, column), gaps in zip(data.items(), blank)
        ]
    if isinstance(data, Mapping):
        if data and all(isinstance(column, list | np.ndarray) for column in data.values()):
            return [(str(heading), list(column)) for heading, column in data.items()]
        data = [data]
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        keys = dict.fromkeys(key for row in data for key in row)
        return [(str(key), [row.get(key) for row in data]) for key in keys]
    return None


def _is_x_and_f(data: Any) -> bool:
    if not isinstance(data, list | tuple) or len(data) not in (2, 3):
        return False
    if any(isinstance(part, str | os.PathLike | Result | History) for part in data):
        return False
    # A list holds several sources, unless it begins with what can only be rows of numbers.
    first = data[0]
    for _ in range(2):
        first = first[0] if isinstance(first, list) and first else first
    return isinstance(data, tuple) or isinstance(data[0], np.ndarray) or isinstance(first, Real)


def _of_parts(parts: Any, problem: Problem, name: str) -> Columns:
    """`x`, `f` and perhaps `g`, each as in a `Result` or by name."""
    x, f, g = (*parts, None)[:3]
    variables = _by_name(x)
    if variables is None:
        rows = _rows(f"{name}: x", x, problem.n_variables, None).T.tolist()
        variables = [
            (problem.label(own), [_chosen(kind, cell) for cell in column])
            for (own, kind), column in zip(problem.variables.items(), rows)
        ]
    size = len(variables[0][1]) if variables else 0
    outputs = _by_name(f)
    if outputs is not None and g is None:
        return Columns.in_memory(name, variables + outputs, headings(problem))
    f = _floats(f"{name}: f", _rows(f"{name}: f", f, problem.n_objectives, size))
    named = describe(problem, min(f.shape[1], MAX_OBJECTIVES))
    measured = f
    if g is not None:
        g = _floats(f"{name}: g", _rows(f"{name}: g", g, problem.n_constraints, size))
        measured = named.quantities.joined(f, g)
    outputs = list(zip(map(named.label, named.quantities.names), measured.T.tolist()))
    return Columns.in_memory(name, variables + outputs, headings(problem))


def _by_name(part: Any) -> Named | None:
    """None also for a DataFrame that is only an array, with numbers for headings."""
    named = _named(part)
    return None if named is None or all(heading.isdigit() for heading, _ in named) else named


def _chosen(kind: Any, cell: Any) -> Any:
    """In `x`, a category stands as its position."""
    return kind.value(float(cell)) if not kind.ordered and isinstance(cell, Real) else cell


def _rows(name: str, values: Any, width: int | None, size: int | None) -> Any:
    if isinstance(values, list) and any(row is None for row in values):
        # As in `Study.tell`, None stands for a failed row.
        shape = next((np.shape(row) for row in values if row is not None), ())
        values = [np.full(shape, np.nan).tolist() if row is None else row for row in values]
    rows = np.array(values, dtype=object)
    if rows.ndim < 2 and not any(np.ndim(cell) for cell in rows.ravel()):
        single = size == 1 or (size is None and rows.size == width)
        rows = rows.reshape(1, -1) if single else rows.reshape(-1, 1 if rows.size else width or 1)
    if rows.ndim != 2 or width not in (None, rows.shape[1]) or size not in (None, len(rows)):
        count = "rows" if size is None else counted(size, "row")
        raise ValueError(
            f"{name}: expected {count} of {'some' if width is None else width} numbers, got an "
            f"array of shape {np.array(values, dtype=object).shape}"
        )
    return rows


def _floats(name: str, rows: Any) -> Any:
    try:
        return rows.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name}: expected numbers, got {rows.tolist()!r:.200}") from None


def of_result(result: Result, problem: Problem, name: str, by_position: bool = False) -> Columns:
    """All that a result knows. With `by_position`, names that differ may be matched by place."""
    old = result.history.problem or result.problem
    parts = [rows for rows in (result.earlier, result.history) if rows is not None]
    if result.f_error is None:
        # A result that was put together by hand may have designs that its history lacks.
        known = {key for rows in parts for key in point_keys(rows.x)}
        lacking = [i for i, key in enumerate(point_keys(result.x)) if key not in known]
        parts.append(History(result.x[lacking], result.f[lacking], result.g[lacking]))
    return _of_rows(parts, old, problem, name, _renamed(old, problem, name, by_position))


def _of_rows(
    parts: list[History], old: Problem, problem: Problem, name: str, renamed: dict[str, str]
) -> Columns:
    rows = joined([rows for rows in parts if len(rows)] or parts[:1], old)
    values = variable_cells(old, rows.x, as_text=False)
    values.update((output, cells(column)) for output, column in rows.outputs.items())
    named = [
        (renamed.get(old.label(own), old.label(own)), column) for own, column in values.items()
    ]
    columns = Columns.in_memory(name, named, headings(problem))
    for i, variable in enumerate(map(old.label, old.variables)):
        if variable in columns.others and len(np.unique(rows.x[:, i])) > 1:
            raise ValueError(
                f"{name}: expected a variable named {variable!r} in the problem, as the earlier "
                "evaluations differ in it; to hold it at one value, give it equal bounds"
            )
    skipped = np.flatnonzero(rows.failed & (rows.g > 0).any(axis=1)).tolist()
    return replace(columns, errors=rows.errors, skipped=set(skipped))


def joined(parts: list[History], problem: Problem) -> History:
    """These rows, one after the other."""
    return History.joined(parts).replace(problem=problem)


def _renamed(old: Problem, new: Problem, name: str, by_position: bool) -> dict[str, str]:
    """Today's headings for those of `old` that are matched by their place."""
    count = old.quantities.n_objectives
    if not count:
        return {}
    named = new if new.objective_names else describe(new, new.n_objectives or count)
    renamed: dict[str, str] = {}
    for what, theirs, ours in zip(_GROUPS, _groups(old), _groups(named)):
        if len(theirs) != len(ours):
            if _numbered(theirs) and _numbered(ours):
                raise ValueError(
                    f"{name}: expected a Result of this problem, with {len(ours)} {what}, "
                    f"got {len(theirs)}"
                )
        elif by_position or (what == "objectives" and not new.objective_names):
            renamed |= _by_place(old, named, theirs, ours, name)
    return renamed


def _groups(problem: Problem) -> list[list[str]]:
    names, count = problem.quantities.names, problem.quantities.n_objectives
    return [list(problem.variables), list(names[:count]), list(names[count:])]


def _numbered(names: list[str]) -> bool:
    """Whether these are the names that we make up, x1, x2 and so on, which tell only a place."""
    return all(name[:1] in "xfg" and name[1:] == str(i) for i, name in enumerate(names, 1))


def _by_place(
    old: Problem, new: Problem, theirs: list[str], ours: list[str], name: str
) -> dict[str, str]:
    """A name stands in for another if neither is known to the other side, and all else fits."""
    there = headings(old)
    found = locate(there, headings(new))
    taken = {there[i] for columns in found.values() for i in columns}
    renamed = {}
    for before, now in zip(theirs, ours):
        was, heading = old.label(before), new.label(now)
        # Two names that spell out limits are matched by their quantities instead.
        spelt = all("<=" in own or ">=" in own for own in (was, heading))
        if heading in found or was in taken or spelt:
            continue
        units = {loosely(unit_of(was)), loosely(unit_of(heading))} - {""}
        if len(units) < 2 and _role(old, before) == _role(new, now):
            renamed[was] = heading
    if renamed and not _numbered(theirs) and not _numbered(ours):
        pairs = ", ".join(f"{was!r} for {heading!r}" for was, heading in renamed.items())
        warnings.warn(
            f"{name}: the names differ, so by their places it takes {pairs:.300}", stacklevel=2
        )
    return renamed


def _role(problem: Problem, name: str) -> tuple[Any, Limit | None]:
    kind = problem.variables.get(name)
    if kind is not None:
        return (() if kind.ordered else getattr(kind, "labels", ())), None
    return None, problem.limits.get(name)
