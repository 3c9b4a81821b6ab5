"""Reading a stored run without the user's code."""

from __future__ import annotations

import os
import warnings
from typing import Any

import numpy as np

from deap_moo.evaluation.archive import Archive
from deap_moo.evaluation.evaluator import budget_spent
from deap_moo.journal.contents import Contents
from deap_moo.journal.end_record import unpack
from deap_moo.journal.format import read_journal
from deap_moo.journal.writer import path_of
from deap_moo.result import Result
from deap_moo.runs.build_result import build_result
from deap_moo.runs.search import SCORED


def load(journal: str | os.PathLike[str]) -> Result:
    """The `Result` of the run or study that a journal holds, finished or not.

    The file is only read, so a run may be writing to it. The result has no `logbook` and no
    `population`; repeating the call that wrote the journal gives those, and evaluates nothing.
    """
    path = path_of(journal)
    contents = read_journal(path)
    inherited = contents.inherited()
    ids = inherited + contents.ids()
    # Only data and a lab's own settings can repeat a design.
    archive = Archive(contents.problem, contents.table, findable=bool(inherited or contents.asked))
    archive.enter(contents.places(ids).tolist())
    run = contents.run or {}
    settings = ("method", "options", "seed", "budget", "versions")
    return build_result(
        archive,
        contents.declared,
        remarks=[*contents.remarks, str((contents.end or {}).get("remark", ""))],
        stop=contents.end["stop"] if contents.end else unfinished(contents),
        **{key: run[key] for key in settings if key in run},
        **_findings(contents, ids, path),
    )


def unfinished(contents: Contents) -> str:
    if waiting := len(contents.waiting()):
        return f"not finished: {waiting:,} of the points asked for still wait for results"
    if contents.run and 0 < contents.run["budget"] <= _spent(contents):
        return budget_spent(contents.run["budget"])
    if contents.asked:
        return "not finished: more points can be asked for"
    if contents.row_of and not contents.ids():
        return SCORED
    return "not finished: it is still going, or was killed"


def _spent(contents: Contents) -> float:
    contexts, ids = contents.declared.contexts, contents.ids()
    return contexts.costs_of(contents.points(ids)).sum() if contexts else len(ids)


def _findings(contents: Contents, ids: list[int], path: str) -> dict[str, Any]:
    end = contents.end or {}
    row_of = (
        {number: i for i, number in enumerate(ids)} if {"curves", "candidates"} & {*end} else {}
    )
    try:
        return unpack(end, lambda listed: np.array([row_of[n] for n in listed], dtype=np.intp))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        warnings.warn(
            f"journal {path}: the curves, graph or partition on its last line are damaged, or name "
            "evaluations that it lacks, and were left out",
            stacklevel=3,
        )
        return {}
