"""Running every method on every problem with every seed, but for the runs that are stored."""

from __future__ import annotations

import contextlib
import inspect
import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from deap import base

from deap_moo._version import __version__
from deap_moo.algorithms.shared.toolboxes import origin_of
from deap_moo.basics.checks import whole_number
from deap_moo.evaluation.sources.base import FunctionSource
from deap_moo.evaluation.sources.choice import executor_source, map_source
from deap_moo.experiments.comparison import Comparison
from deap_moo.experiments.digest import digest
from deap_moo.experiments.one_run import Job, Jobs
from deap_moo.experiments.store import Folder, StoredRun
from deap_moo.problem import Problem
from deap_moo.records.outcome import Outcome
from deap_moo.runs.methods import DEFAULT_METHOD, read_options, split_problem
from deap_moo.runs.optimize import MAX_WORKERS, optimize
from deap_moo.runs.progress import ProgressBar

Cell = tuple[str, str, int]  # a problem, a method and a seed


def compare(
    problems: Mapping[str, Any],
    methods: Mapping[str, Any],
    *,
    budget: int | Mapping[str, int],
    seeds: int | Iterable[int] = 10,
    out: str | os.PathLike[str] | None = None,
    workers: Any = 1,
) -> Comparison:
    """Run each method on each problem with each seed. See docs/compare.md.

    Args:
        problems: A `Problem` or a plain DEAP toolbox for each name.
        methods: For each name, a method's name; a toolbox; a dict of `optimize`'s arguments, whose
            `toolbox` may be a function of the problem; or a function ``(problem, budget, seed)``
            that runs another library. The tests are against the first.
        budget: The evaluations of each run, or a number of them for each problem's name.
        seeds: The seeds, or a count for the seeds from 1 up to it.
        out: A folder that keeps each run as it ends, so that no later call pays for it again.
        workers: How many local processes share the runs, or a Dask `Client` or an `Executor`.
    """
    split = {name: _read_problem(name, own) for name, own in _by_name("problems", problems)}
    methods = {name: _read_method(name, own) for name, own in _by_name("methods", methods)}
    seeds = _read_seeds(seeds)
    folder = (kept := Folder(out)).path
    jobs: dict[Cell, Job] = {}
    runs: dict[Cell, StoredRun] = {}
    made_of = {name: digest(method) for name, method in methods.items()}
    for name, (problem, toolbox) in split.items():
        given = budget.get(name) if isinstance(budget, Mapping) else budget
        problem_made_of = digest([__version__, problem, toolbox])
        for (label, method), seed in product(methods.items(), seeds):
            job = _job(problem, toolbox, method, given, seed)
            key = digest([problem_made_of, made_of[label], job.budget])
            path = folder / "runs" / f"{digest([name, label])}-{seed}-{key}.npz"
            if isinstance(method, dict) and method.get("journal"):
                job.method["journal"] = path.with_suffix(".jsonl")
            jobs[name, label, seed], runs[name, label, seed] = job, StoredRun(path, kept)
    missing = sorted(_missing(runs, folder), key=lambda cell: seeds.index(cell[2]))
    _run_all({cell: jobs[cell] for cell in missing}, runs, workers)
    if failed := [run for run in runs.values() if run.error]:
        remedy = "" if out is None else f". To try again, delete {folder / 'failed'}"
        message = f"{len(failed)} of {len(runs)} runs failed, the first with {failed[0].error}"
        warnings.warn(f"compare: {message}{remedy}", stacklevel=2)
    return Comparison({name: own[0] for name, own in split.items()}, methods, seeds, runs)


def _by_name(argument: str, given: Any) -> Iterable[tuple[str, Any]]:
    if not isinstance(given, Mapping) or not given or not all(isinstance(k, str) for k in given):
        raise TypeError(f"{argument}: expected a dict with names as its keys, got {given!r:.200}")
    return given.items()


def _read_problem(name: str, given: Any) -> tuple[Problem, base.Toolbox | None]:
    problem, toolbox = split_problem(given, None)
    if not isinstance(problem, Problem) or problem.function is None:
        raise TypeError(
            f"problems[{name!r}]: expected a Problem with a function, or a DEAP toolbox, got "
            f"{given!r:.200}; see benchmarks.get, Problem.from_pymoo and Problem.from_coco"
        )
    return problem, toolbox


def _read_method(name: str, given: Any) -> Any:
    if isinstance(given, str):
        given = {"method": given}
    elif isinstance(given, base.Toolbox):
        given = {"method": origin_of(given).method or None, "toolbox": given}
    elif callable(given):
        with contextlib.suppress(TypeError):
            inspect.signature(given).bind("problem", "budget", "seed")
            return given
    if not isinstance(given, Mapping):
        raise TypeError(
            f"methods[{name!r}]: expected a method's name, a dict of optimize's arguments, a "
            f"toolbox, or a function (problem, budget, seed), got {given!r:.200}"
        )
    if "seed" in given or given.get("journal") not in (None, True, False):
        raise ValueError(
            f"methods[{name!r}]: expected no seed and no path of a journal, as each run has its "
            'own; give seeds= to compare, or "journal": True'
        )
    options = given.keys() - inspect.signature(optimize).parameters.keys()
    read_options(given.get("method") or DEFAULT_METHOD, {key: given[key] for key in options})
    return {key: given[key] for key in sorted(given) if key != "journal" or given[key]}


def _read_seeds(given: Any) -> list[int]:
    if not isinstance(given, Iterable):
        return list(range(1, whole_number("seeds", given, 1) + 1))
    seeds = [whole_number("seeds", seed, 0) for seed in given]
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"seeds: expected a count, or seeds that all differ, got {seeds!r:.200}")
    return seeds


def _job(problem: Problem, toolbox: Any, method: Any, budget: Any, seed: int) -> Job:
    if not callable(method):
        budget = method.get("budget", budget)
        method = {"method": origin_of(toolbox).method or None, "toolbox": toolbox, **method}
    return Job(problem, method, whole_number("budget", budget, 1), seed)


def _missing(runs: dict[Cell, StoredRun], folder: Path) -> list[Cell]:
    """The runs yet to be made. The others get the path that they were found at."""
    stored = {path.name: path for own in ("failed", "runs") for path in folder.glob(f"{own}/*.npz")}
    for run in runs.values():
        run.path = stored.get(run.path.name, run.path)
    missing = [cell for cell, run in runs.items() if run.path.name not in stored]
    places = {name.rpartition("-")[0] for name in stored}
    changed = [cell[:2] for cell in missing if runs[cell].path.name.rpartition("-")[0] in places]
    if changed:
        listed = ", ".join(f"{label!r} on {name!r}" for name, label in dict.fromkeys(changed))
        warnings.warn(
            f"compare: the problem, method, budget or release has changed for {listed:.300}, so "
            "those runs are made anew; the earlier ones stay in the folder",
            stacklevel=3,
        )
    return missing


def _source(jobs: list[Job], workers: Any) -> FunctionSource:
    is_executor = hasattr(workers, "submit")
    numbered = Problem(Jobs(jobs, is_executor), [(0, len(jobs))])
    if is_executor:
        return executor_source(numbered, workers)
    if whole_number("workers", workers, 1, MAX_WORKERS) == 1:
        return map_source(numbered, map)
    from deap_moo.evaluation.sources.workers import WorkerSource

    return WorkerSource(numbered, int(workers))


def _run_all(jobs: dict[Cell, Job], runs: dict[Cell, StoredRun], workers: Any) -> None:
    cells, bar = list(jobs), ProgressBar("compare", None)
    said: dict[str, str] = {}

    def keep(tickets: Sequence[int], outcomes: Sequence[Outcome]) -> None:
        for cell, outcome in zip((cells[ticket] for ticket in tickets), outcomes):
            run, budget = runs[cell], jobs[cell].budget
            about = dict(zip(("problem", "method", "seed"), cell), budget=budget)
            if outcome.outputs is None:
                run.path = run.path.parents[1] / "failed" / run.path.name
                run.write(about | {"error": outcome.error}, {})
            else:
                run.write(about | outcome.outputs["about"], outcome.outputs["arrays"])
                for message in outcome.outputs["warnings"]:
                    said.setdefault(message, f"{cell[1]!r} on {cell[0]!r}")
            bar.count(budget)

    source = _source(list(jobs.values()), workers)
    with contextlib.closing(source), bar.shown(0, sum(job.budget for job in jobs.values())):
        source.submit(range(len(cells)), np.arange(len(cells), dtype=float)[:, None])
        try:
            while source.outstanding:
                source.wait(keep, math.inf)
        finally:
            source.wind_up(keep)
    for message, where in said.items():
        warnings.warn(f"{where}: {message}", stacklevel=3)
