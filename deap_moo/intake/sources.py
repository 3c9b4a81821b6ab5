"""From each form that `data` may take to columns."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from deap_moo.basics.arrays import rows_in
from deap_moo.intake.columns import Columns, headings, is_numeric
from deap_moo.intake.marks import read_marks
from deap_moo.intake.parts import RowError, by_name, is_numbered, of_designs, with_results
from deap_moo.journal.format import is_journal, read_journal
from deap_moo.journal.provenance import changed_function
from deap_moo.problem import Problem
from deap_moo.problem.constraints import Limit
from deap_moo.problem.contexts import nominal
from deap_moo.problem.problem import describe
from deap_moo.records.outcome import State
from deap_moo.result import History, Result
from deap_moo.tables.headers import locate, loosely, unit_of

JOURNAL = "journal.jsonl"
FORMS = (
    "a CSV or xlsx file, a journal, an output folder, a Result, a DataFrame, a list of dicts, "
    "(x, f), (x, f, g), or a list of these"
)
_GROUPS = ("variables", "objectives", "constraints")


def sources(data: Any, problem: Problem, name: str, settings: dict[str, Any]) -> Iterator[Columns]:
    """The columns of each source in `data`. `name` is for those that have none of their own."""
    data = list(data) if isinstance(data, Iterator) and not hasattr(data, "read") else data
    if isinstance(data, str | os.PathLike):
        yield _of_path(os.path.expanduser(data), problem, settings)
    elif isinstance(data, Result):
        yield of_result(data, problem, name)
    elif isinstance(data, History) and data.problem is not None:
        yield _of_rows(data, data.problem, problem, name)
    elif _is_x_and_f(data, problem):
        try:
            f, g = (*data, None)[1:3]
            columns = with_results(of_designs(data[0], problem, name), problem, f, g)
        except RowError as error:
            raise ValueError(f"{name}, row {error.row}: {error.reason}") from None
        yield read_marks(columns, problem)
    elif (named := by_name(data, problem)) is not None:
        yield read_marks(Columns.in_memory(name, named, problem), problem)
    elif isinstance(data, list | tuple):
        for i, part in enumerate(data):
            yield from sources(part, problem, f"{name}[{i}]", settings)
    else:
        raise ValueError(f"{name}: expected {FORMS}, got {data!r:.100}")


def needed_variables(problem: Problem) -> list[str]:
    """The headings of those that are always active, and not fixed."""
    free, kinds = problem.box.low < problem.box.high, problem.variables
    slices = problem.box.slices.items()
    always = [name for name, own in slices if free[own].any() and not kinds[name].when]
    return [problem.label(name) for name in always if name not in map(nominal, kinds)]


def short_name(name: str) -> str:
    """What a row shows as its source."""
    path = Path(name)
    return str(Path(*path.parts[-1 - (path.name == JOURNAL) :])) if path.is_absolute() else name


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
        columns = _of_rows(stored.history([*stored.inherited(), *stored.ids()]), old, problem, path)
        if stored.superseded:
            rows = History(**stored.table.columns(stored.superseded))
            columns.withdrawn = _of_rows(rows, old, problem, path)
        return columns
    if journal != path:
        raise ValueError(f"{path}: expected a table, a journal, or a folder that holds {JOURNAL}")
    named = problem if problem.objective_names else describe(problem, problem.n_objectives or 1)
    objectives = map(named.label, named.quantities.names[: named.quantities.n_objectives])
    required = [*needed_variables(problem), *objectives]
    return read_marks(Columns.of_file(path, named, required, **settings), problem)


def _is_x_and_f(data: Any, problem: Problem) -> bool:
    if not isinstance(data, list | tuple) or len(data) not in (2, 3) or hasattr(data, "_fields"):
        return False
    if any(isinstance(part, str | os.PathLike | Result | History) for part in data):
        return False
    if (second := by_name(data[1], problem)) is not None:  # another source has designs of its own
        found = locate([heading for heading, _ in second], headings(problem))
        return not found.keys() & map(problem.label, problem.variables) and bool(found)
    # A list holds several sources, unless it begins with what can only be rows of numbers.
    first = data[0]
    for _ in range(2):
        first = first[0] if isinstance(first, list) and first else first
    return isinstance(data, tuple) or isinstance(data[0], np.ndarray) or isinstance(first, Real)


def of_result(result: Result, problem: Problem, name: str, by_position: bool = False) -> Columns:
    """All that a result knows. With `by_position`, names that differ may be matched by place."""
    rows = result.calls
    if result.f_error is None and not result.problem.contexts:
        # A result that was put together by hand may have designs that its history lacks.
        lacking = np.flatnonzero(~rows_in(result.x, rows.x))
        if len(lacking):
            added = result.front.take(lacking)
            rows = History.joined([rows, added]) if len(rows) else added
    return _of_rows(rows, result.history.problem or result.problem, problem, name, by_position)


def _of_rows(
    rows: History, old: Problem, problem: Problem, name: str, by_position: bool = False
) -> Columns:
    values, renamed = old.box.cells(rows.x), _renamed(old, problem, name, by_position)
    if old.box.opaque:  # a tree's formula lacks the types of its nodes
        values = {variable: list(own) for variable, own in old.box.columns(rows.x).items()}
    for output, column in rows.replace(problem=old).outputs.items():
        values[output] = [None if type(c) is float and c != c else c for c in column.tolist()]
    named = [(renamed.get(old.label(own), old.label(own)), cells) for own, cells in values.items()]
    columns = Columns.in_memory(name, named, problem)
    for variable, own in old.box.slices.items():
        if old.label(variable) in columns.others and (rows.x[:, own] != rows.x[:1, own]).any():
            raise ValueError(
                f"{name}: expected a variable named {old.label(variable)!r} in the problem, as the "
                "earlier evaluations differ in it; to hold it at one value, give it equal bounds"
            )
    if change := changed_function(problem, old):
        columns.assumed.append(
            f"The values of {name} come from another model, with {change}, and can enter the "
            "answer as they are. To have its designs evaluated anew, give only those, as "
            "x0=result.designs (--x0 front.csv); if the values still hold, give both functions "
            "the same identity"
        )
        warnings.warn(columns.assumed[-1], stacklevel=7)
    return replace(
        columns,
        errors=rows.errors,
        notes={i: note for i, note in enumerate(rows.notes) if note and i not in rows.errors},
        sources={i: source for i, source in enumerate(rows.source) if source},
        skipped=set(np.flatnonzero(rows.state == State.SKIPPED).tolist()),
    )


def _renamed(old: Problem, new: Problem, name: str, by_position: bool) -> dict[str, str]:
    """Today's headings for those of `old` that are matched by their place."""
    count = old.quantities.n_objectives
    if not count:
        return {}
    named = new if new.objective_names else describe(new, new.n_objectives or count)
    renamed: dict[str, str] = {}
    for what, theirs, ours in zip(_GROUPS, _groups(old), _groups(named)):
        if len(theirs) != len(ours):
            if is_numbered(theirs) and is_numbered(ours):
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
    if renamed and not is_numbered(theirs) and not is_numbered(ours):
        pairs = ", ".join(f"{was!r} for {heading!r}" for was, heading in renamed.items())
        warnings.warn(
            f"{name}: the names differ, so by their places it takes {pairs:.300}", stacklevel=2
        )
    return renamed


def _role(problem: Problem, name: str) -> tuple[Any, Limit | None]:
    kind = problem.variables.get(name)
    if kind is not None:
        return (() if is_numeric(kind) else getattr(kind, "labels", ())), None
    return None, problem.limits.get(name)
