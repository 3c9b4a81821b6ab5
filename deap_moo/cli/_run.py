"""deap-moo run: optimise a Python function, a program or a benchmark."""

from __future__ import annotations

import argparse
import traceback
from collections.abc import Sequence
from contextlib import ExitStack, chdir, suppress
from pathlib import Path
from typing import Any

from deap_moo.basics.wording import counted, printable
from deap_moo.cli import _problems
from deap_moo.cli._cluster import dask_client
from deap_moo.cli._flags import (
    add_data_flags,
    add_search_flags,
    refuse_without_data,
    search_settings,
    start_designs,
    table_settings,
    value,
)
from deap_moo.cli._fresh_report import FreshReport
from deap_moo.cli._messages import INTERRUPTED, UserCodeError, own_traceback
from deap_moo.cli._printing import print_summary
from deap_moo.cli._results import JOURNAL, REPORT, naming_the_remedy, output_folder, write_results
from deap_moo.evaluation.early_failures import NeverWorked
from deap_moo.evaluation.sources.pickled_task import Unsendable
from deap_moo.intake.rows import read_data
from deap_moo.journal.writer import count_stored
from deap_moo.problem import Problem
from deap_moo.programs.outputs import ProgramError
from deap_moo.result import Result
from deap_moo.runs.optimize import optimize


def add_arguments(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help=_problems.HELP)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FOLDER",
        help="for the tables, the report and the journal; the same command again resumes",
    )
    parser.add_argument(
        "--max-time", type=value, metavar="SECONDS", help="start no evaluation after this long"
    )
    parser.add_argument(
        "--stop-below",
        type=value,
        metavar="SHARE",
        help="stop once the hypervolume estimated to be missing stays under this, as in 0.01",
    )
    parser.add_argument(
        "--timeout",
        type=value,
        metavar="SECONDS",
        help="an evaluation that takes longer has failed",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=value, default=1, metavar="N", help="processes that evaluate side by side"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="evaluate on this Dask cluster")
    parser.add_argument(
        "--asynchronous", action="store_true", help="give a free worker a new point at once"
    )
    add_data_flags(parser)
    add_search_flags(parser, arguments)


def execute(args: argparse.Namespace) -> int:
    # The user's code may change the working folder.
    out = args.out and args.out.absolute()
    refuse_without_data(args, "decimal", "encoding", "worksheet")
    home = Path.cwd()
    located = _problems.python_file(args.problem)
    model = located[0].absolute() if located else None
    problem = _problems.find_problem(args.problem, out and out / "evaluations")
    if problem.function is None and args.budget != 0:
        raise ValueError(
            f"{args.problem}: expected a function or a [program] to run, got neither; "
            "for experiments, use deap-moo ask"
        )
    settings = search_settings(args)
    settings.update(max_time=args.max_time, timeout=args.timeout, workers=args.workers)
    settings.update(asynchronous=args.asynchronous, stop_below=args.stop_below)
    with chdir(home):
        if args.data:
            settings["data"] = read_data(args.data, problem.calls, **table_settings(args))
        if args.x0:
            settings["x0"] = start_designs(args, problem)
    if out:
        settings["journal"] = output_folder(out) / JOURNAL
    stored = count_stored(out / JOURNAL) if out else 0
    with naming_the_remedy(args.out), ExitStack() as stack:
        if out:
            stack.enter_context(FreshReport(out / REPORT))
        if args.scheduler:
            client = dask_client(args.scheduler, model)
            settings["executor"] = stack.enter_context(client)
        result = _optimize(problem, settings, model, out)
    try:
        print_summary(result)
        if stored:
            taken = f"Took {counted(stored, 'evaluation')} from {args.out / JOURNAL}"
            print(f"\n{printable(taken)}. If the model has changed since, use a new --out.")
    finally:
        if out and (result.nevals or len(result.x)):
            write_results(result, out)
    return INTERRUPTED if result.interrupted else 0


def _keep(error: BaseException, out: Path | None) -> None:
    """Write what was found before an error, such as the loss of a scheduler, ended the run."""
    found = getattr(error, "result", None)
    if out and isinstance(found, Result) and len(found.x):
        with suppress(OSError):  # on a full disk, the first error is the one to tell
            write_results(found, out)


def _optimize(
    problem: Problem, settings: dict[str, Any], model: Path | None, out: Path | None
) -> Result:
    try:
        return optimize(problem, **settings)
    except SystemExit as error:
        raise own_traceback(error) from None  # or the run would end in silence, with status 0
    except Exception as error:
        _keep(error, out)
        ended = getattr(error, "ended_the_run", False)
        if ended and not isinstance(error, ProgramError):
            raise own_traceback(error) from None
        if ended or isinstance(error, NeverWorked):
            cause = f"every evaluation failed; the first time, {error}" if ended else str(error)
            raise UserCodeError(f"deap-moo: error: {printable(cause)}") from None
        if isinstance(error, Unsendable):
            raise ValueError(str(error)) from None
        # Such as a jacobian's ValueError, which would pass for a mistake in the arguments.
        if any(
            Path(frame.filename) == model for frame in traceback.extract_tb(error.__traceback__)
        ):
            raise own_traceback(error) from None
        raise
