"""deap-moo compare: run methods on problems with many seeds, and test their differences."""

import argparse
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from deap_moo.cli import _problems
from deap_moo.cli._cluster import dask_client
from deap_moo.cli._flags import value
from deap_moo.cli._messages import FAILED

FILES = {"text": "table.txt", "markdown": "table.md", "latex": "table.tex", "csv": "table.csv"}


def add_arguments(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    from deap_moo.experiments.scales import INDICATORS

    add = parser.add_argument
    add("problems", nargs="+", metavar="PROBLEM", help=_problems.HELP)
    forms = "gdea, gdea:pop_size=20, or mine.py:name for a toolbox, a dict or a peer in your file"
    add("--methods", nargs="+", required=True, metavar="METHOD", help=f"as in {forms}")
    add("--budget", type=value, required=True, metavar="N", help="evaluations of each run")
    add("--seeds", type=value, nargs="+", default=[10], metavar="N", help="a count, or the seeds")
    add("--indicator", choices=INDICATORS, default=INDICATORS[0])
    add("--normalize", action="store_true", help="scale the reference front from 0 to 1")
    add("--format", choices=FILES, default="text", help="of the table that is printed")
    add("--out", type=Path, metavar="FOLDER", help="for the runs, tables and page; it resumes")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=value, default=1, metavar="N", help="local processes")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def execute(args: argparse.Namespace) -> int:
    from deap_moo.experiments.grid import compare
    from deap_moo.metrics import hypervolume

    out = args.out and args.out.absolute()
    files = [own[0] for own in map(_problems.python_file, args.problems + args.methods) if own]
    problems = {source: _problems.find_problem(source) for source in args.problems}
    for count in (problem.n_objectives or 1 for problem in problems.values()):
        if args.indicator == "hypervolume":  # too many objectives are refused before any run
            hypervolume([0] * count, [1] * count)
    methods = {text: _method(text) for text in args.methods}
    seeds, workers = args.seeds if len(args.seeds) > 1 else args.seeds[0], args.workers
    with ExitStack() as stack:
        if args.scheduler:
            model = files[0].absolute() if files else None
            workers = stack.enter_context(dask_client(args.scheduler, model))
        try:
            done = compare(
                problems, methods, budget=args.budget, seeds=seeds, out=out, workers=workers
            )
        except TypeError as error:
            raise ValueError(str(error)) from None
    print(done.table(args.indicator, args.format, normalize=args.normalize).rstrip())
    if out:
        for form, name in FILES.items():
            table = done.table(args.indicator, form, normalize=args.normalize)
            (out / name).write_text(table, encoding="utf-8", errors="replace")
        done.report(out / "comparison.html", args.indicator, normalize=args.normalize)
    return FAILED if any(run.error for run in done.runs.values()) else 0


def _method(text: str) -> Any:
    if located := _problems.python_file(text):
        members = vars(_problems._import_file(located[0]))
        if located[1] not in members:
            raise ValueError(f"--methods: expected a name that the file has, got {text}")
        return members[located[1]]
    name, *settings = text.split(":")
    pairs = [setting.partition("=") for setting in settings]
    return {"method": name} | {key: value(given) for key, _, given in pairs}
