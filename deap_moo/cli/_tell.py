"""deap-moo tell: store the results of experiments from a table."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from deap_moo.basics.wording import counted
from deap_moo.cli._flags import add_table_flags, table_settings
from deap_moo.cli._printing import print_summary
from deap_moo.cli._results import TOLD, find_journal, keep_copy, load_study, write_results
from deap_moo.cli._sheets import Sheet
from deap_moo.intake.parts import RowError
from deap_moo.study.study import Study, store_told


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
            columns = sheet.open(args.table, **table_settings(args))
            rows, remarks = sheet.read(columns)
            stored = store_told(study, sheet.problem, rows, args.replace, remarks, "experiment")
        except RowError as error:
            where = columns.where(error.row, error.heading)
            raise ValueError(f"{where}: {error.reason}; nothing was stored") from None
        except ValueError as error:
            raise ValueError(f"{error}; nothing was stored") from None
        waiting = len(study.waiting)
    line = f"Stored {counted(before - waiting, 'new result')}"
    if args.replace:
        line += f" and {counted(stored - (before - waiting), 'correction')}"
    if known := len(rows) - stored:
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
