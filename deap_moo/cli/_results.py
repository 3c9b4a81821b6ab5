"""The output folder."""

from __future__ import annotations

import filecmp
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from deap_moo.basics.wording import printable, unused_name
from deap_moo.cli._messages import say
from deap_moo.intake.sources import JOURNAL
from deap_moo.journal.format import is_journal
from deap_moo.journal.provenance import OtherProblem
from deap_moo.problem.problem import with_limits_in_names
from deap_moo.programs.process import command_line
from deap_moo.result import Result
from deap_moo.runs.load import load
from deap_moo.tables.writer import replacing, write_table

REPORT = "report.html"
TOLD, REPLACED = "told", "replaced"


def output_folder(path: Path) -> Path:
    if path.exists() and not path.is_dir():
        raise ValueError(f"--out: expected a folder, got the file {path}")
    path.mkdir(parents=True, exist_ok=True)
    return path


@contextmanager
def naming_the_remedy(out: Path | None) -> Iterator[None]:
    """Say in the command's own words how to go on if the folder holds another problem."""
    try:
        yield
    except OtherProblem as error:
        if not out:
            raise
        folders = (out.absolute().with_name(f"{out.resolve().name}-{n}") for n in count(2))
        new = os.path.relpath(next(folder for folder in folders if not folder.exists()))
        flags = command_line(["--out", new, "--data", str(out)])
        raise ValueError(
            f"{error.cause}, so go on in a new folder that takes over its evaluations: "
            f"{flags}{error.proviso}"
        ) from None


def find_journal(path: Path) -> Path:
    journal = path / JOURNAL if path.is_dir() else path
    if not journal.is_file() or not is_journal(journal):
        raise ValueError(f"{path}: expected a journal, or a folder that holds {JOURNAL}")
    return journal


def keep_copy(table: Path, study: Path, shelf: str) -> Path | None:
    """Copy a user's table into the folder `shelf` of `study`, unless the study has it already."""
    kept = (copy for name in (TOLD, shelf) for copy in (study / name).glob("*"))
    if not table.is_file() or any(filecmp.cmp(table, copy, shallow=False) for copy in kept):
        return None
    (study / shelf).mkdir(exist_ok=True)
    copies = (study / shelf / f"{number}-{table.name}" for number in count(1))
    return shutil.copyfile(table, next(copy for copy in copies if not copy.exists()))


def load_study(journal: Path) -> Result:
    """Its result in the terms of its sheets, where "warp <= 2.5" is a limit on warp."""
    result = load(journal)
    problem = with_limits_in_names(result.problem)
    plain = result.problem.limits.keys() - problem.limits.keys()
    if not plain:
        return result
    earlier = [] if result.earlier is None else result.earlier.measured
    for outputs in filter(None, (*result.front.measured, *result.history.measured, *earlier)):
        for name in plain:
            outputs.pop(name, None)
    return replace(result, problem=problem)


def write_results(result: Result, folder: Path) -> None:
    """Write the tables, the graph and the report, and say so."""
    from deap_moo.report import write_report

    front, history = result.table(), result.table(history=True)
    if result.curve_index is not None:
        front[unused_name("curve", list(front))] = result.curve_index.tolist()
    causes = list(map(result.history.errors.get, range(len(result.history))))
    history[unused_name("error", list(history))] = causes
    written, held = [], []
    for name, table in (("front.csv", front), ("history.csv", history)):
        try:
            write_table(folder / name, list(table), zip(*table.values()))
            written.append(name)
        except PermissionError as error:  # a spreadsheet holds it open, and the rest can be written
            held.append(error)
    if result.graph is None:
        (folder / "graph.graphml").unlink(missing_ok=True)  # an earlier method's
    else:
        _write_graph(result.graph, folder / "graph.graphml")
        written.append("graph.graphml")
    write_report(result, folder / REPORT)
    names = f"{', '.join(written)} and {REPORT}" if written else REPORT
    print("\n" + printable(f"Wrote {names} in {folder}"))
    for other in held[1:]:
        say(f"error: {other.filename}: {other.strerror}")
    if held:
        raise held[0]


def _write_graph(graph: Any, path: Path) -> None:
    import networkx

    with replacing(path) as draft:
        networkx.write_graphml(graph, draft)
