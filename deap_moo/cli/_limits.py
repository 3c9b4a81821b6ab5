"""The limits that `deap-moo front` holds rows to: those typed, and those of a stored run."""

from __future__ import annotations

import argparse
import io
import operator
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.basics.wording import counted
from deap_moo.cli._messages import say
from deap_moo.cli._results import JOURNAL, find_journal, load_study
from deap_moo.journal.format import is_journal
from deap_moo.result import Result
from deap_moo.tables.headers import locate
from deap_moo.tables.reader import Table, parse_table
from deap_moo.tables.writer import write_csv

_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LIMIT = re.compile(rf"(.*[^<>=])(<=|>=|==|<|>)\s*({_NUMBER})\s*", re.DOTALL)


class ColumnLimit(NamedTuple):
    column: str
    comparison: str
    value: float

    def met_by(self, values: Array) -> Mask:
        return _COMPARISONS[self.comparison](values, self.value)

    def __str__(self) -> str:
        return f"{self.column} {self.comparison} {self.value:.15g}"


def column_limit(text: str) -> ColumnLimit:
    parts = _LIMIT.fullmatch(text)
    if not parts or not parts[1].strip():
        raise argparse.ArgumentTypeError(
            f"expected a column, one of {' '.join(_COMPARISONS)} and a number with a decimal "
            f'point, all in quotes, as in "warp <= 2.5", got {text!r}'
        )
    return ColumnLimit(parts[1].strip(), parts[2], float(parts[3]))


def stored_run(path: Path) -> Result | None:
    """None if `path` is to be read as a table."""
    if not (path.is_dir() or (path.is_file() and is_journal(path))):
        return None
    result = load_study(find_journal(path))
    if not result.feasible:
        raise ValueError(f"{path}: expected an evaluation that meets every limit, got none")
    return result


def goals_of(result: Result) -> tuple[list[str], list[str]]:
    """The headings of the objectives to minimise, and of those to maximise."""
    problem = result.problem
    goals = list(zip(problem.quantities.goals, result.signs))
    least, most = ([problem.label(name) for name, own in goals if own == sign] for sign in (1, -1))
    return least, most


def allowed_rows(result: Result, name: str, required: list[str]) -> Table:
    """Every evaluation that may be in the answer or, with noise, the estimated front."""
    if result.f_error is not None:
        cells, note = result.table(), "the problem is noisy, so only its estimated front counts"
    else:
        kept = result.evaluations.take(np.flatnonzero(result.evaluations.feasible))
        cells, note = replace(result, history=kept).table(history=True), ""
        if others := len(result.evaluations) - len(kept):
            note = f"left out {counted(others, 'evaluation')} that failed or are not allowed"
    text = io.StringIO()
    write_csv(text, list(cells), zip(*cells.values()))
    table = parse_table(
        text.getvalue().encode(errors="replace"), name, required, decimal=".", keep_totals=True
    )
    table.notes += [f"{name}: {note}"] if note else []
    return table


def run_of_history(table: Path, required: list[str]) -> Result | None:
    """A run's history holds rows that break its limits too, and does not say so: the run does.

    None for any other table, and for a history to which the user has added a required column.
    """
    if table.name != "history.csv" or not is_journal(table.with_name(JOURNAL)):
        return None
    result = stored_run(table.parent)
    if result is None or locate(list(result.table()), required).keys() != {*required}:
        say(f"{table} is read as any table, without the run's limits")
        return None
    say(f"{table} stands for its run, with its limits and earlier data; a copy is any table")
    return result
