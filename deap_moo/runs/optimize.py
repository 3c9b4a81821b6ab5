"""One call that runs a method on a problem."""

from __future__ import annotations

import contextlib
import math
import os
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from deap import base

from deap_moo.algorithms.shared.method import Run
from deap_moo.algorithms.shared.toolboxes import origin_of, problem_to_call, user_registered
from deap_moo.basics.checks import positive, whole_number
from deap_moo.evaluation.deadline import Deadline
from deap_moo.evaluation.dispatch import Diverged
from deap_moo.evaluation.individuals import evaluating_through_the_run
from deap_moo.evaluation.sources.base import FunctionSource
from deap_moo.evaluation.sources.choice import executor_source, map_source
from deap_moo.evaluation.sources.executors import ExecutorSource
from deap_moo.evaluation.sources.nested import NestedSource, run_around
from deap_moo.evaluation.sources.registered_map import RegisteredMapSource
from deap_moo.journal.replay import JournalSource
from deap_moo.journal.writer import Journal
from deap_moo.problem import Problem
from deap_moo.result import Result
from deap_moo.runs.build_result import result_of, warn_of_doubts
from deap_moo.runs.idle_workers import LONG_RUN, idle_remark
from deap_moo.runs.methods import DEFAULT_METHOD, find_method, split_problem
from deap_moo.runs.plan import Plan, make_plan
from deap_moo.runs.progress import ProgressBar
from deap_moo.runs.resume import (
    attach_journal,
    preload,
    record_end,
    store_earlier,
    with_warm_start,
)
from deap_moo.runs.search import search
from deap_moo.runs.stop_below import StopBelow, check_can_stop

MAX_WORKERS = 1_024

Callback = Callable[[Result], Any]


def optimize(
    problem: Problem | base.Toolbox,
    method: str | None = None,
    *,
    budget: int | None = None,
    seed: int | None = None,
    x0: Any = None,
    data: Any = None,
    toolbox: base.Toolbox | None = None,
    workers: int = 1,
    executor: Any = None,
    asynchronous: bool = False,
    journal: str | os.PathLike[str] | None = None,
    max_time: float | None = None,
    timeout: float | None = None,
    stop_below: float | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """Find the Pareto front of a problem. Ctrl-C returns what was found so far.

    Args:
        problem: Or a plain DEAP toolbox, with any individuals; see `Problem.from_toolbox`.
        method: One of the names that `deap-moo list` shows, along with their `options`. The default
            is "auto", or the method that `make_toolbox` was given if its toolbox is the `problem`.
        budget: A hard cap on the points evaluated, finite differences included. For most
            methods the default is 500 per free variable, from 2,000 to 20,000. With 0, `data` is
            only scored.
        seed: The same seed gives the same run. Without one, `Result.seed` tells which was drawn.
        x0: One point, many points, or an earlier `Result`, whose values are not paid for again.
        data: Earlier evaluations, matched by name and judged under today's limits: a CSV or xlsx
            file, a DataFrame, a list of dicts, a `Result`, a journal or an output folder; or
            ``(x, f)`` or ``(x, f, g)``. They can be in the answer, and are outside the budget.
        aspiration: An option of "auto" and "gdea": the levels that you hope for, by objective. The
            search gathers at the part of the front that meets them, or comes nearest.
        toolbox: Operators to use in place of the method's own; see `make_toolbox`.
        workers: How many local processes evaluate at once.
        executor: In their place, a `concurrent.futures.Executor` or a Dask `Client`.
        asynchronous: A free worker gets a new point at once. The run then depends on the order in
            which points finish, so a seed alone does not repeat it.
        journal: A file that gets each evaluation as it finishes. Repeating the call resumes.
        max_time: Seconds after which no further evaluation starts.
        timeout: Seconds after which one evaluation has failed. Without an `executor`, the
            function then runs in a worker process, even if `workers` is 1.
        stop_below: Stop once `Result.missing` has stayed under this share, such as 0.01.
        callback: Gets the `Result` so far after each batch. A true return value stops the run.
        progress: Whether to show a bar. By default it shows on a terminal and in a notebook.

    An exception that ends the run carries what was found until then as its `result` attribute.
    """
    method = method or origin_of(problem).method or DEFAULT_METHOD
    problem, toolbox = split_problem(problem, toolbox)
    plan = make_plan(
        problem,
        method,
        toolbox,
        options,
        budget=budget,
        seed=seed,
        x0=x0,
        data=data,
        asynchronous=asynchronous,
    )
    if callback is not None and not callable(callback):
        raise TypeError(f"callback: expected a callable or None, got {callback!r}")
    max_time = None if max_time is None else positive("max_time", max_time)
    if stop_below is not None and not positive("stop_below", stop_below) < 1:
        raise ValueError(f"stop_below: expected a share under 1, such as 0.01, got {stop_below!r}")
    if stop_below is not None:
        check_can_stop(plan.problem)
    source = _choose_source(plan, workers, executor, timeout)
    with contextlib.ExitStack() as stack:
        stack.callback(source.close)
        stack.enter_context(evaluating_through_the_run(plan.problem))
        stored = None if journal is None else stack.enter_context(Journal(journal, plan.problem))
        _fill_defaults(plan, source, stored)
        if stored is not None:
            for earlier in plan.earlier:
                store_earlier(stored, earlier)
        try:
            result = _attempt(plan, source, stored, max_time, stop_below, callback, progress)
        except Diverged:
            result = _attempt(
                plan, source, stored, max_time, stop_below, callback, progress, diverged=True
            )
    warn_of_doubts(result)
    return result


def _choose_source(plan: Plan, workers: Any, executor: Any, timeout: Any) -> FunctionSource:
    """Where the function runs."""
    toolbox = plan.toolbox
    problem = problem_to_call(toolbox).calls
    workers = whole_number("workers", workers, 1, MAX_WORKERS)
    limit = math.inf if timeout is None else positive("timeout", timeout)
    if outer := run_around(problem):
        if workers > 1 or executor is not None or timeout is not None:
            warnings.warn(
                "workers, executor and timeout: the run around this one decides", stacklevel=3
            )
        return NestedSource(problem, outer)
    if workers == 1 and executor is None and timeout is None:
        source = map_source(problem, toolbox.map)
        if plan.budget:
            source.task()  # refuses a problem without a function, before a journal is made
        if plan.asynchronous and isinstance(source, RegisteredMapSource):
            raise ValueError(
                "asynchronous: expected workers or an executor, got a map of your own, which "
                "returns whole batches"
            )
        return source
    if user_registered(toolbox, "map"):
        raise ValueError(
            "toolbox: expected no map of your own together with workers, executor or timeout, "
            "since each decides where the function runs"
        )
    if executor is None:
        from deap_moo.evaluation.sources.workers import WorkerSource

        return WorkerSource(problem, workers, limit)
    if workers > 1:
        raise ValueError(
            f"workers: expected 1 together with an executor, which has its own, got {workers}"
        )
    source = executor_source(problem, executor, limit)
    if plan.asynchronous and type(source) is ExecutorSource and not source.capacity():
        raise ValueError(
            "asynchronous: expected workers, a Dask client or an executor that tells its size "
            f"(as _max_workers), got {executor!r:.200}"
        )
    return source


def _fill_defaults(plan: Plan, source: FunctionSource, journal: Journal | None) -> None:
    """Take what the user left open from the journal or the workers, and say where that is poor."""
    given, capacity = plan.options.get("batch"), source.capacity()
    plan.fill_defaults(journal.contents.run if journal else None, capacity or 1)
    batch, advice = plan.options.get("batch"), ""
    if plan.asynchronous:
        if given:
            advice = "it has no effect with asynchronous=True, where each free worker gets a point"
    elif batch and not given and batch < capacity:
        advice = (
            f"the journal's batch={batch} leaves some of the {capacity} workers idle; give "
            f"batch={capacity} or asynchronous=True to use them all"
        )
    elif batch == 1 and not given and not capacity:
        advice = (
            "the number of workers is not known, so one point is evaluated at a time; give "
            "batch=N, or on a cluster asynchronous=True, or wait for its workers"
        )
    if advice:
        warnings.warn(f"batch: {advice}", stacklevel=3)


def _attempt(
    plan: Plan,
    source: FunctionSource,
    journal: Journal | None,
    max_time: float | None,
    stop_below: float | None,
    callback: Callback | None,
    progress: bool | None,
    diverged: bool = False,
) -> Result:
    """One search from its start. Raises `Diverged` if it does not repeat the journal's."""
    deadline, bar = Deadline(max_time), ProgressBar(plan.method, progress)
    replay = None if journal is None else attach_journal(plan, journal, diverged=diverged)
    stored = None if replay is None else JournalSource(source, replay, deadline)
    last_stored = max([0, *journal.contents.row_of]) if journal else 0
    enough = None if stop_below is None else StopBelow(stop_below)
    started = time.monotonic()

    def replaying() -> bool:
        return stored is not None and stored.replaying

    def call_back() -> str | None:
        reason = None if enough is None else enough.reason(run.evaluator.archive)
        # An earlier call has seen the replayed batches, and stopping at one would undo its work.
        if replaying():
            return None
        if callback is not None and callback(_ResultSoFar(run, plan.method)):
            return "the callback asked to stop"
        return reason

    def remark_on_workers() -> str:
        archive, elapsed = run.evaluator.archive, time.monotonic() - started
        if plan.asynchronous or elapsed < LONG_RUN:
            return ""
        seconds = archive.history(np.flatnonzero(archive.ids > last_stored)).seconds
        return idle_remark(seconds, source.capacity(), elapsed, find_method(plan.method).steady)

    def finish(stop: str, findings: dict[str, Any], remark: str = "") -> Result:
        stop = stop if replay is None else with_warm_start(stop, replay)
        contents = journal.contents if journal else None
        return result_of(run, plan.method, stop, contents, remarks=[remark], **findings)

    run = plan.start(
        stored or source,
        deadline=deadline,
        record=replay,
        after_points=bar.count,
        after_batch=call_back,
    )
    preload(run, plan, replay)
    try:
        with bar.shown(run.evaluator.nevals, plan.budget):
            stop = search(run, plan.method)
        if replay is not None and replaying() and not replay.caught_up and not run.interrupted:
            raise Diverged
        findings, remark = run.findings(), remark_on_workers()
        result = finish(stop, findings, remark)
        if enough is not None and not enough.any_estimate:
            warnings.warn(enough.why_idle(run.evaluator.archive), stacklevel=3)
        if journal is not None:
            end = {"stop": result.stop, **({"remark": remark} if remark else {})}
            record_end(journal, run, end, findings)
            journal.sync()
    except Exception as error:
        result = error.result = finish(f"{type(error).__name__} was raised", {})  # type: ignore[attr-defined]
        if journal is not None:
            with contextlib.suppress(OSError):
                record_end(journal, run, {"stop": result.stop}, {}, raised=True)
        raise
    return result


class _ResultSoFar(Result):
    """A result that is worked out only if the callback looks beyond `nevals`."""

    def __init__(self, run: Run, method: str) -> None:
        evaluator, size = run.evaluator, run.evaluator.archive.size
        self._build = lambda: result_of(run, method, "still running", size=size)
        self.nevals = evaluator.nevals

    def __getattribute__(self, name: str) -> Any:
        state = object.__getattribute__(self, "__dict__")
        if name not in ("nevals", "__class__") and "_build" in state:
            state.update(vars(state.pop("_build")()))
        return object.__getattribute__(self, name)
