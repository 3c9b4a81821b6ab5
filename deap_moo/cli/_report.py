"""deap-moo report: write a stored run as one HTML page."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from deap_moo.basics.wording import printable
from deap_moo.cli._flags import html_file
from deap_moo.cli._results import REPORT, find_journal
from deap_moo.runs.load import load

RUNS = "runs.html"


def add_arguments(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    parser.add_argument(
        "run", type=Path, nargs="+", metavar="RUN", help="output folders or journals"
    )
    parser.add_argument(
        "--out",
        type=html_file,
        metavar="FILE",
        help=f"default: {REPORT} in the folder, the journal's name with .html, or {RUNS}",
    )


def execute(args: argparse.Namespace) -> int:
    from deap_moo.report import write_report

    journals, run = {str(run): find_journal(run) for run in args.run}, args.run[0]
    beside = run / REPORT if run.is_dir() else run.with_suffix(".html")
    path = args.out or (beside if len(journals) == 1 else Path(RUNS))
    if path.exists() and any(map(path.samefile, journals.values())):
        raise ValueError(f"--out: expected another file than the journal, got {path}")
    results = {name: load(journal) for name, journal in journals.items()}
    write_report(results if len(results) > 1 else results[str(run)], path)
    print(printable(f"Wrote {path}"))
    return 0
