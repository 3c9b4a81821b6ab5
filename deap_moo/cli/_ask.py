"""deap-moo ask: write the next experiments to a table."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from deap_moo.basics.checks import whole_number
from deap_moo.basics.wording import counted, printable
from deap_moo.cli import _problems
from deap_moo.cli._flags import (
    DECIMAL_MARKS,
    add_data_flags,
    add_search_flags,
    refuse_without_data,
    search_settings,
    start_designs,
    table_settings,
    value,
)
from deap_moo.cli._printing import print_summary
from deap_moo.cli._results import (
    JOURNAL,
    REPLACED,
    find_journal,
    keep_copy,
    load_study,
    naming_the_remedy,
    output_folder,
    write_results,
)
from deap_moo.cli._sheets import Sheet
from deap_moo.intake.rows import Earlier, read_data
from deap_moo.problem import Problem
from deap_moo.programs.process import command_line
from deap_moo.result.summary import log_suggestions
from deap_moo.runs.load import load
from deap_moo.study.study import Study, round_size, told_ids


def add_arguments(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    parser.add_argument(
        "source",
        metavar="PROBLEM|STUDY",
        help=f"to begin, {_problems.HELP}; to go on, the study's folder or journal",
    )
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="where a new study is kept")
    parser.add_argument(
        "--count",
        type=value,
        metavar="N",
        help="how many, with those that are still out (default: a round)",
    )
    parser.add_argument(
        "--table",
        type=Path,
        metavar="FILE",
        help="the .csv or .xlsx file to write (default: experiments.csv in the study's folder)",
    )
    add_data_flags(parser, "the decimal mark of --data, and of the CSV file that is written")
    add_search_flags(parser, arguments)


def execute(args: argparse.Namespace) -> int:
    count = None if args.count is None else whole_number("--count", args.count, 1)
    if args.table and args.table.suffix.lower() not in (".csv", ".xlsx"):
        raise ValueError(f"--table: expected a name that ends in .csv or .xlsx, got {args.table}")
    refuse_without_data(args, "encoding", "worksheet")
    problem, journal = _find_study(args)
    # Read first, so that a table with a fault leaves no study behind.
    earlier = _read_data(args, problem) if problem else None
    x0 = start_designs(args, problem or load(journal).problem) if args.x0 else None
    if args.out:
        output_folder(args.out)
    is_new, path = not journal.exists(), args.table or journal.parent / "experiments.csv"
    with naming_the_remedy(args.out):
        # The data is added below. That there is some allows a budget of 0.
        data: list[Earlier] | None = [] if args.data else None
        study = Study(problem, journal=journal, x0=x0, data=data, **search_settings(args))
    with study:
        sheet = Sheet(study.problem)
        if path.exists():
            _check_spent(path, sheet, study)
        if earlier := earlier or _read_data(args, study.problem):
            _add(study, earlier)
        for suggestion in log_suggestions(study.problem) if is_new else ():
            print(printable(suggestion))
        out = set(study.waiting)
        topped_up = max(size, len(out)) if out and (size := round_size(study)) else None
        asked = len(study.ask(count or topped_up))
        points = dict(islice(study.waiting.items(), asked))
        if not points:
            print(f"Nothing more to ask: {printable(study.result().stop)}")
            if earlier and len((result := load_study(journal)).x):
                print_summary(result, with_stop=False)
                if args.out or Path(args.source).is_dir():
                    write_results(result, journal.parent)
            return 0
        # It may hold what `tell` never reads: further columns and worksheets, or later edits.
        copy = keep_copy(path, journal.parent, REPLACED)
        sheet.write(path, points, DECIMAL_MARKS[args.decimal or "point"])
    line = f"Wrote {counted(asked, 'experiment')} to {path}"
    if again := len(out & set(points)):
        line += f", {again:,} of them asked for before"
    if count and asked < count:
        line += "; --budget, or the method's --batch or --pop-size, allows no more for now"
    elif again == asked and topped_up:
        line += f"; a --count above {len(out):,} gives further ones"
    if copy:
        line += f"; the table that was there is now {copy}"
    then = command_line(["deap-moo", "tell", str(args.out or args.source), str(path)])
    print(printable(line), printable(f"Fill in the results, then: {then}"), sep="\n")
    return 0


def _find_study(args: argparse.Namespace) -> tuple[Problem | None, Path]:
    """The problem, if one is given, and the journal."""
    if args.out:
        problem = _problems.find_problem(args.source)
        Sheet(problem)  # refuses a problem without names before anything is stored
        return problem, args.out / JOURNAL
    if _problems.is_problem_file(args.source) or not Path(args.source).exists():
        raise ValueError(
            f"{args.source}: expected a study's folder, or a problem together with --out FOLDER"
        )
    return None, find_journal(Path(args.source))


def _read_data(args: argparse.Namespace, problem: Problem) -> Earlier | None:
    return read_data(args.data, problem.calls, **table_settings(args)) if args.data else None


def _add(study: Study, earlier: Earlier) -> None:
    new = study.add(earlier._replace(left_out=0))  # printed here, so it needs no warning too
    known = len(earlier.history) - new
    print(printable(earlier.summary) + (f" The study had {known:,} of them." if known else ""))


def _check_spent(path: Path, sheet: Sheet, study: Study) -> None:
    """Only a table of ours, with nothing in it still to be told, may be written over."""
    try:
        written = sheet.ids_written_on(sheet.open(path), study.waiting)
    except ValueError:
        raise ValueError(
            f"{path} exists and cannot be read as this study's experiments, so it was kept; "
            "name another file with --table"
        ) from None
    if not written <= told_ids(study):
        raise ValueError(
            f"{path} has entries that were not told, so it was kept; tell them first, or name "
            "another file with --table"
        )
