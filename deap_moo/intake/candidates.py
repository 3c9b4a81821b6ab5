"""From a table of candidates to a problem's catalogue and, if they are left out, its variables."""

from __future__ import annotations

import contextlib
import os
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from deap_moo.basics.wording import counted
from deap_moo.intake.columns import Columns
from deap_moo.intake.parts import of_designs
from deap_moo.intake.reading import read_settings
from deap_moo.intake.sources import JOURNAL, needed_variables
from deap_moo.journal.format import is_journal, read_journal
from deap_moo.problem import Problem
from deap_moo.problem.catalogue import MAX_NUMBERS, MAX_ROWS, Catalogue
from deap_moo.problem.rules.rule_set import RuleSet
from deap_moo.problem.variables import Choice, Integer, Real, Variable, is_plain, label_of
from deap_moo.result import History, Result
from deap_moo.tables.headers import locate, not_found, other_columns
from deap_moo.tables.labelled import labelled_columns
from deap_moo.tables.numbers import is_number
from deap_moo.tables.reader import read_table

NAME = "candidates"
WIDE_RANGE = 1000  # of a column that is searched by its logarithm


def read_candidates(tables: list[Any], problem: Problem) -> Catalogue:
    """The rows that the problem's variables and rules allow."""
    parts = [_columns(table, problem) for table in tables]
    count, box = sum(part.size for part in parts), problem.box
    most = min(MAX_ROWS, MAX_NUMBERS // len(box.low))
    if not 0 < count <= most:
        raise ValueError(f"{NAME}: expected from 1 to {most:,} rows, got {count:,}")
    x = box.at_rest(np.vstack([read_settings(part, problem)[0] for part in parts]))
    for note in (note for part in parts if part.table for note in part.table.notes):
        warnings.warn(note, stacklevel=3)
    off = box.on_grid(x) != x
    if (left_out := off.any(axis=1)).any():
        row, column = np.argwhere(off)[0]
        part, i = [(part, i) for part in parts for i in range(part.size)][row]
        name = next(name for name, own in box.slices.items() if column < own.stop)
        first = f"{part.where(i)} has no value of {name} = {problem.variables[name]!r:.200}"
        if left_out.all():
            raise ValueError(f"{NAME}: expected a row that the variables allow, but {first}")
        warnings.warn(f"{NAME}: {counted(left_out.sum(), 'row')} left out; {first}", stacklevel=3)
    rows = np.flatnonzero(~left_out)
    if not len(rows := rows[RuleSet(box, box.rules).kept(x[rows])] if box.rules else rows):
        raise ValueError(f"{NAME}: expected a row that keeps the rules, got none")
    x, place = np.unique(x[rows], axis=0, return_inverse=True)
    details = {}
    for heading in dict.fromkeys(heading for part in parts for heading in part.others):
        cells = [cell for part in parts for cell in part.values(heading)]
        details[heading] = _merged(len(x), zip(place.ravel().tolist(), (cells[i] for i in rows)))
    return Catalogue(x, details)


def _merged(count: int, cells: Iterable[tuple[int, Any]]) -> list[Any]:
    """Rows with the same settings are one design, which goes by all their names."""
    found: list[dict[Any, None]] = [{} for _ in range(count)]
    for row, cell in cells:
        if cell is not None and (np.ndim(cell) or cell == cell):
            found[row][cell if is_plain(cell) else str(np.asarray(cell).tolist())] = None
    return [" | ".join(map(str, own)) if len(own) > 1 else next(iter(own), None) for own in found]


def tables_in(data: Any) -> list[Any]:
    """Each is a table's path, a `History`, or designs in memory."""
    if isinstance(data, str | os.PathLike):
        path = os.path.expanduser(data)
        journal = os.path.join(path, JOURNAL) if os.path.isdir(path) else path
        if not (os.path.isfile(journal) and is_journal(journal)):
            return [journal]
        stored = read_journal(journal)
        return [
            stored.history([*stored.inherited(), *stored.ids()]).replace(problem=stored.problem)
        ]
    if isinstance(data, Result):
        return [data.evaluations.replace(problem=data.problem)]
    data = list(data) if hasattr(data, "__next__") else data
    if isinstance(data, tuple) and len(data) in (2, 3) and isinstance(data[0], np.ndarray | list):
        return [data[0]] if np.ndim(data[0]) == 2 or labelled_columns(data[0]) else [data]
    several = isinstance(data, list) and any(
        isinstance(one, str | os.PathLike | Result | History) or hasattr(one, "columns")
        for one in data
    )
    return [table for one in data for table in tables_in(one)] if several else [data]


def _columns(table: Any, problem: Problem) -> Columns:
    needed = needed_variables(problem)
    if isinstance(table, str):
        columns = Columns.of_file(table, problem, needed)
        for i in columns.table.overlong if columns.table else ():
            raise ValueError(f"{columns.where(i)}: more cells than the header")
        return columns
    if isinstance(table, History) and (old := table.problem):
        table = {old.label(name): cells for name, cells in old.box.cells(table.x).items()}
    columns = of_designs(table, problem, NAME)
    for heading in needed if columns.x is None and columns.size else ():
        if heading not in columns.cells:
            raise not_found(NAME, columns.header, [heading])
    return columns


def infer_variables(tables: list[Any], outputs: list[str]) -> dict[str, Variable]:
    """One for each column, but for those that are named among the `outputs`."""
    if isinstance(tables[0], History) and tables[0].problem and len(tables) == 1:
        return tables[0].problem.variables
    parts = list(map(_unread, tables))
    headings = list(dict.fromkeys(heading for part in parts for heading in part.others))
    measured = {headings[i] for found in locate(headings, outputs).values() for i in found}
    variables = {}
    for heading in (heading for heading in headings if heading not in measured):
        cells = [cell for part in parts for cell in _typed(part, heading)]
        filled = [cell for cell in cells if cell is not None]
        # A few gaps among numbers cost their rows. A text with gaps is only a remark.
        measures = 2 * sum(type(cell) in (int, float) for cell in filled) > len(cells)
        if len(filled) < len(cells) and not measures:
            warnings.warn(
                f"{NAME}: {heading!r} has empty or unreadable cells, so it is no variable",
                stacklevel=3,
            )
        elif filled:
            found = re.fullmatch(r"(.+?) \[([^\[\]]+)\]", heading)
            name, unit = found.groups() if found else (heading, "")
            variables[name] = _variable(filled, unit)
    if not variables:
        raise ValueError(f"{NAME}: expected rows, and a column for a variable, got none")
    return variables


def _unread(table: Any) -> Columns:
    """With every column among the `others`."""
    if isinstance(table, str):
        try:
            read = read_table(table, [], all_columns=True)
        except IndexError:  # the reader has no wanted column to name in its own message
            raise ValueError(f"{table}: expected a row of headings, got none") from None
        headings, read.others = read.others, []
        return Columns(read.name, len(read), read.cells, headings, read)
    if not (named := labelled_columns(table)):
        raise ValueError(f"{NAME}: expected named columns, or variables too, got {table!r:.100}")
    position = other_columns([heading for heading, _ in named], {})
    cells = {heading: named[i][1] for heading, i in position.items()}
    return Columns(NAME, len(named[0][1]), cells, list(cells))


def _typed(part: Columns, heading: str) -> list[Any]:
    if part.table is None or heading not in part.cells:
        cells = part.cells.get(heading, [None] * part.size)
        return [None if isinstance(cell, float) and cell != cell else cell for cell in cells]
    texts = part.texts(heading).values()
    # Under a unit, "2 mm" is a number that cannot be read, and no category.
    numeric = sum(is_number(t.split()[0] if heading.endswith("]") else t) for t in texts)
    # A part's number such as 007 is a name.
    if 2 * numeric > len(texts) and not any(re.match(r"0\d", text) for text in texts):
        numbers = part.numbers(heading).tolist()
        return [None if not np.isfinite(n) else n if n % 1 else int(n) for n in numbers]
    return part.values(heading)


def _variable(cells: list[Any], unit: str) -> Variable:
    if not any(isinstance(cell, str | bool) for cell in cells):
        with contextlib.suppress(ValueError):
            if (numbers := np.array(cells)).dtype.kind in "iuf":
                low, high = numbers.min(axis=0), numbers.max(axis=0)
                log = bool(np.all((low > 0) & (high > WIDE_RANGE * low)))
                return (Real if numbers.dtype.kind == "f" else Integer)(
                    low, high, log=log, unit=unit
                )
    distinct = {(type(cell), label_of(cell)): cell for cell in cells}
    return Choice([distinct[key] for key in sorted(distinct, key=lambda key: key[1])], unit=unit)
