"""deap-moo tell: store the results of experiments from a table."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from deap_moo.basics.wording import counted
from deap_moo.cli._flags import add_table_flags, table_settings
from deap_moo.cli._messages import say
from deap_moo.cli._printing import print_summary
from deap_moo.cli._results import TOLD, find_journal, keep_copy, load_study, write_results
from deap_moo.cli._sheets import Filled, Sheet
from deap_moo.intake.told_values import RowError
from deap_moo.study.study import Study, told_outcomes
from deap_moo.study.told_rows import round_alike


def add_arguments(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study's folder or journal")
    parser.add_argument("table", type=Path, metavar="TABLE", help="a CSV or xlsx file")
    parser.add_argument(
        "--replace",
        action="store_true",
        help="correct the results that were told otherwise; mark one as failed to withdraw it",
    )
    add_table_flags(parser)


def execute(args: argparse.Namespace) -> int:
    journal = find_journal(args.study)
    with Study(journal=journal) as study:
        sheet, before = Sheet(study.problem), len(study.waiting)
        try:
            filled = sheet.read(sheet.open(args.table, **table_settings(args)))
            stored = _store(study, sheet, filled, args.replace) if filled.rows else 0
        except ValueError as error:
            raise ValueError(f"{error}; nothing was stored") from None
        waiting = len(study.waiting)
    for note in filled.columns.table.notes if filled.columns.table else ():
        say(note)
    line = f"Stored {counted(before - waiting, 'new result')}"
    if args.replace:
        line += f" and {counted(stored - (before - waiting), 'correction')}"
    if known := len(filled.rows) - stored:
        line += f" ({known:,} told before)"
    print(f"{line}; {counted(waiting, 'experiment')} still to be told.")
    if stored:
        keep_copy(args.table, journal.parent, TOLD)
    result = load_study(journal)
    if len(result.x):
        print_summary(result, with_stop=False)
    if args.study.is_dir() and (result.nevals or len(result.x)):
        write_results(result, args.study)
    return 0


def _store(study: Study, sheet: Sheet, filled: Filled, replace: bool) -> int:
    if not replace:
        _check_told_again(study, sheet, filled)
    try:
        return study.tell(
            filled.x, filled.outputs, ids=filled.ids, errors=filled.errors, replace=replace
        )
    except RowError as error:
        where = filled.columns.where(filled.rows[error.row])
        raise ValueError(f"{where}: {error.reason}") from None


def _check_told_again(study: Study, sheet: Sheet, filled: Filled) -> None:
    """Name the very cell that has changed since it was told."""
    told, quantities = told_outcomes(study), sheet.problem.quantities
    for row, number in enumerate(filled.ids or ()):
        before = told.get(number)
        if before is None or before.error or filled.errors[row]:
            continue
        values = quantities.joined(np.array([before.f]), np.array([before.g]))[0].tolist()
        for name, heading, undone in zip(quantities.names, sheet.results, values):
            old, new = (before.outputs or {}).get(name, undone), filled.outputs[row][name]
            if not round_alike(old, new):
                repeat = "" if study.problem.noisy else " and noisy = true in the problem"
                raise ValueError(
                    f"{filled.columns.where(filled.rows[row], heading)}: experiment {number} was "
                    f"already told as {old:.15g}, which conflicts with {new:.15g}. To correct it, "
                    f"add --replace; a repeat needs ask --data{repeat}"
                )
        # A value less its limit no longer shows that it was only rounded.
        filled.outputs[row].update(sheet.by_name(np.array(values)))
