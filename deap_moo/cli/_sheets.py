"""The table of experiments that `ask` writes and `tell` reads."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.intake.columns import NO, YES, Columns, own_headings
from deap_moo.intake.marks import MARKED, read_marks
from deap_moo.intake.parts import RowError
from deap_moo.intake.reading import Fault, read_rows
from deap_moo.intake.told_values import Told, told_rows
from deap_moo.problem import Problem
from deap_moo.problem.problem import with_limits_in_names
from deap_moo.study.told_rows import ROUGHEST
from deap_moo.tables.writer import Cell, write_table


class Sheet:
    """The columns of a problem's experiments."""

    def __init__(self, problem: Problem) -> None:
        if problem.objective_names is None:
            raise ValueError(
                "problem: expected objective_names, to head the columns for the results, got none"
            )
        self.problem = problem = with_limits_in_names(problem.calls)
        self.variables = list(map(problem.label, problem.variables))
        self.results = list(map(problem.label, problem.quantities.names))
        self.extras = list(map(problem.label, problem.extras))
        self.id, self.failed, self.note = own_headings(problem, "id", "failed", "note")

    def write(self, path: Path, points: dict[int, Array], decimal: str) -> None:
        empty = [*self.results, *self.extras, self.failed, self.note]
        blanks: list[Cell] = [None] * len(empty)
        x = np.array(list(points.values()))
        settings, details = self.problem.box.cells(x), self.problem.box.details(x)
        rows = [[*cells, *blanks] for cells in zip(points, *settings.values(), *details.values())]
        header = [self.id, *self.variables, *details, *empty]
        # Excel takes a CSV file for UTF-8 only if it has a byte-order mark.
        plain = str([header, rows]).isascii()
        write_table(path, header, rows, decimal=decimal, encoding="utf-8" if plain else "utf-8-sig")

    def open(self, path: Path, **settings: Any) -> Columns:
        return Columns.of_file(path, self.problem, self.results, **settings)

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

    def read(self, columns: Columns) -> tuple[list[Told], list[str]]:
        """The finished rows, and what the user should hear of the sheet."""
        table = columns.table
        assert table is not None
        for i in table.overlong:
            expected = f"expected {len(table.header)} cells, as in the header"
            raise RowError(i, f"{expected}, got more; is there a decimal comma outside quotes?")
        for i, mark in columns.texts(self.failed).items():
            if mark.lower() not in YES | NO:
                _refuse(i, self.failed, f"x or nothing, with the cause under {self.note!r}", mark)
        read_marks(columns, self.problem, told=True).drop(self.id, self.note)
        reading, later = read_rows(columns, self.problem, cause=MARKED), {**columns.unfinished}
        for i, faults in reading.results.items():
            for heading, _, came in filter(lambda fault: fault.came, faults):
                _refuse(i, heading, "a number, 'failed', or nothing if it is still to come", came)
            if len(faults) < len(self.results):
                later.setdefault(i, f"{faults[0].heading!r} is empty")
        rows = [i for i in range(columns.size) if i not in later and i not in reading.results]
        ids = columns.numbers(self.id).tolist() if self.id in columns.cells else None
        for i in rows:
            if ids is not None and not ids[i].is_integer():
                expected = "the id of an experiment that was asked for (ask --data takes others)"
                _refuse(i, self.id, expected, columns.text(self.id, i))
        remarks = [f"{columns.where(i)} is left for later: {why}" for i, why in later.items()]
        lacking = [heading for heading in self.variables if heading not in columns.cells]
        if lacking and columns.others:
            remarks.append(
                f"{table.name} has no column for {lacking[0]!r}, which is taken as planned; "
                f"{', '.join(map(repr, columns.others)):.200} counts as extra output"
            )
        return told_rows(reading, rows, ids), [*table.notes, *columns.assumed, *remarks]


def _refuse(i: int, heading: str, expected: str, came: str) -> None:
    raise RowError(i, str(Fault(heading, expected, came)), heading)
