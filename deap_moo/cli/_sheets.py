"""The table of experiments that `ask` writes and `tell` reads."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.intake.columns import NO, YES, Columns, expected_of, own_headings
from deap_moo.problem import Problem
from deap_moo.problem.problem import with_limits_in_names
from deap_moo.result.columns import variable_cells
from deap_moo.study.told_rows import ROUGHEST
from deap_moo.tables.writer import Cell, write_table


@dataclass
class Filled:
    """The finished rows of a sheet. `rows` holds their indices in `columns`.

    `x` is NaN where a setting was not given.
    """

    columns: Columns
    rows: list[int]
    ids: list[int] | None
    x: Array
    outputs: list[dict[str, Any]]
    errors: list[str | None]


class Sheet:
    """The columns of a problem's experiments."""

    def __init__(self, problem: Problem) -> None:
        if problem.objective_names is None:
            raise ValueError(
                "problem: expected objective_names, to head the columns for the results, got none"
            )
        self._told_as = problem.quantities.names
        self.problem = problem = with_limits_in_names(problem)
        self.variables = list(map(problem.label, problem.variables))
        self.results = list(map(problem.label, problem.quantities.names))
        self.extras = list(map(problem.label, problem.extras))
        self.id, self.failed, self.note = own_headings(problem, "id", "failed", "note")

    def write(self, path: Path, points: dict[int, Array], decimal: str) -> None:
        empty = [*self.results, *self.extras, self.failed, self.note]
        blanks: list[Cell] = [None] * len(empty)
        settings = variable_cells(self.problem, np.array(list(points.values())))
        rows = [[*cells, *blanks] for cells in zip(points, *settings.values())]
        header = [self.id, *self.variables, *empty]
        # Excel takes a CSV file for UTF-8 only if it has a byte-order mark.
        plain = str([header, rows]).isascii()
        write_table(path, header, rows, decimal=decimal, encoding="utf-8" if plain else "utf-8-sig")

    def open(self, path: Path, **settings: Any) -> Columns:
        own = [self.id, self.failed, self.note]
        return Columns.of_file(path, self.problem, self.results, own, **settings)

    def ids_written_on(self, columns: Columns, waiting: dict[int, Array]) -> set[float]:
        """The ids of the rows with an entry, or with other settings than planned; NaN for a row
        without an id."""
        ids, box = columns.numbers(self.id).tolist(), self.problem.box
        names = [*self.results, *self.extras, self.failed, self.note]
        written = {n for i, n in enumerate(ids) if any(columns.text(name, i) for name in names)}
        for number, x in zip(ids, columns.settings(self.problem)):
            if number in waiting:
                typed = box.to_axes(np.where(np.isnan(x), waiting[number], x))
                if (np.abs(typed - box.to_axes(waiting[number])) > ROUGHEST).any():
                    written.add(number)
        return written

    def read(self, columns: Columns) -> Filled:
        table = columns.table
        assert table is not None
        if table.overlong:
            raise ValueError(
                f"{table.where(table.overlong[0])}: expected {len(table.header)} cells, as in the "
                "header, got more; is there a decimal comma outside quotes?"
            )
        measured = np.column_stack([columns.numbers(name) for name in self.results])
        causes = [self._cause(columns, i) for i in range(columns.size)]
        rows = [
            i for i, cause in enumerate(causes) if cause or self._is_whole(columns, i, measured)
        ]
        x = self._settings(columns, rows)
        ids = self._checked_ids(columns, rows) if self.id in columns.cells else None
        lacking = [heading for heading in self.variables if heading not in columns.cells]
        if lacking and columns.others:
            table.notes.append(
                f"{table.name} has no column for {lacking[0]!r}, which is taken as planned; "
                f"{', '.join(map(repr, columns.others)):.200} counts as extra output"
            )
        extras = columns.extras(self.problem)
        outputs = [{**(extras[i] or {}), **self.by_name(measured[i])} for i in rows]
        return Filled(columns, rows, ids, x, outputs, [causes[i] for i in rows])

    def by_name(self, measured: Array) -> dict[str, float]:
        quantities = self.problem.quantities
        outputs = dict(zip(quantities.names, measured.tolist()))
        if self._told_as != quantities.names:
            # The study knows a constraint named "warp <= 2.5" only as how far warp is past that.
            outputs.update(zip(self._told_as, np.hstack(quantities.split(measured)).tolist()))
        return outputs

    def _settings(self, columns: Columns, rows: list[int]) -> Array:
        x = columns.settings(self.problem)[rows]
        unset = np.isnan(x) & self.problem.box.active(x)
        for row, j in np.argwhere(np.isnan(x)).tolist():
            heading, needed = self.variables[j], unset[row, j] and self.id not in columns.cells
            if needed and heading not in columns.cells:
                raise ValueError(
                    f"{columns.name}: expected a column named {self.id!r}, or else {heading!r} and "
                    "every other variable, to know the experiments by"
                )
            if needed or (unset[row, j] and columns.text(heading, rows[row])):
                kind = [*self.problem.variables.values()][j]
                _refuse(columns, rows[row], heading, f"the setting as run, {expected_of(kind)}")
        return x

    def _checked_ids(self, columns: Columns, rows: list[int]) -> list[int]:
        ids = columns.numbers(self.id)[rows].tolist()
        for i, number in zip(rows, ids):
            if not number.is_integer():
                expected = "the id of an experiment that was asked for (ask --data takes others)"
                _refuse(columns, i, self.id, expected)
        return list(map(int, ids))

    def _cause(self, columns: Columns, i: int) -> str | None:
        mark = columns.text(self.failed, i).lower()
        if mark not in YES | NO:
            _refuse(columns, i, self.failed, f"x or nothing, with the cause under {self.note!r}")
        if mark in YES or any(columns.says_failed(name, i) for name in self.results):
            return columns.text(self.note, i) or "marked as failed"
        return None

    def _is_whole(self, columns: Columns, i: int, measured: Array) -> bool:
        empty = []
        for name, number in zip(self.results, measured[i].tolist()):
            if not columns.text(name, i):
                empty.append(name)
            elif not math.isfinite(number):
                _refuse(columns, i, name, "a number, 'failed', or nothing if it is still to come")
        if columns.table is not None and 0 < len(empty) < len(self.results):
            columns.table.notes.append(
                f"{columns.where(i)} is left for later: {empty[0]!r} is empty"
            )
        return not empty


def _refuse(columns: Columns, i: int, heading: str, expected: str) -> NoReturn:
    came = columns.text(heading, i)
    shown = f"{came!r:.80}" if came else "an empty cell"
    raise ValueError(f"{columns.where(i, heading)}: expected {expected}, got {shown}")
