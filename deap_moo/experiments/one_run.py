"""One cell of the grid: a call of `optimize`, or of a function that runs a peer."""

from __future__ import annotations

import contextlib
import copy
import multiprocessing
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from deap_moo.basics.random_state import seeded
from deap_moo.evaluation.outcome import OutputError, Values, call_rows, failure, read_returned
from deap_moo.evaluation.sources.pickled_task import PickledTask
from deap_moo.metrics._growth import feasible_evaluations
from deap_moo.numerics.ranking import nondominated
from deap_moo.problem import Problem
from deap_moo.problem.problem import describe
from deap_moo.problem.toolbox import VARIABLE
from deap_moo.records.outcome import Outcome
from deap_moo.result import Result
from deap_moo.result.history import History
from deap_moo.runs.optimize import optimize

IDLE_SECONDS = 2  # after which a thread's process ends; Dask waits 4 for a worker that closes
_THREAD = threading.local()


class Job(NamedTuple):
    problem: Problem
    method: Any  # the arguments of `optimize`, or a peer
    budget: int
    seed: int


class Jobs:
    """The function whose argument is a job's number, so that any source of values can run jobs."""

    def __init__(self, jobs: list[Job], in_executor: bool = False) -> None:
        self.jobs, self._in_executor = jobs, in_executor
        # A pickled problem leaves the user's toolbox behind.
        kinds = filter(None, (job.problem.box.opaque for job in jobs))
        self._code = [(kind, kind.codec, kind.toolbox) for kind in kinds]

    def __call__(self, x: Any) -> Values:
        for kind, codec, toolbox in self._code:
            kind.codec, kind.toolbox = codec, toolbox
        job = self.jobs[int(x[0])]
        if self._in_executor and threading.current_thread() is not threading.main_thread():
            return _run_apart(job)
        # The function's own noise gets a stream apart from the search's.
        with seeded(job.seed + 2**64), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default", UserWarning)
            start = time.process_time()
            try:
                result = _run_peer(*job) if callable(job.method) else _run_ours(*job)
            except OutputError as error:  # as it is, it would end the other runs too
                raise ValueError(*error.args) from error
            seconds = time.process_time() - start
        counts, f = feasible_evaluations(result)
        front = result.f if result.feasible else result.f[:0]
        if callable(job.method):
            front = f[nondominated(f)] * result.signs
        said = list(dict.fromkeys(str(warning.message) for warning in caught))
        about = {"nevals": result.nevals, "seconds": seconds, "signs": result.signs.tolist()}
        arrays = {"front": front, "x": result.history.x, "counts": counts, "f": f * result.signs}
        values = Values([0.0])
        values.outputs = {"about": about, "arrays": arrays, "warnings": said}
        return values


def _run_apart(job: Job) -> Values:
    """A run needs the global random generators to itself, and Dask's threads draw from them."""
    import loky

    multiprocessing.current_process().daemon = False  # as Dask's daemons may start no process
    pool = vars(_THREAD).pop("pool", None) or loky.ProcessPoolExecutor(1, timeout=IDLE_SECONDS)
    task: Any = Jobs([job])
    values = pool.submit(_run_packed, PickledTask(task)).result()
    _THREAD.pool = pool  # not after a failure, which may have broken it
    return values


def _run_packed(task: PickledTask) -> Any:
    return task.load()(np.zeros(1))


def _run_ours(problem: Problem, arguments: dict[str, Any], budget: int, seed: int) -> Result:
    arguments = {"progress": False, **arguments, "budget": budget, "seed": seed}
    if callable(arguments.get("toolbox")):
        arguments["toolbox"] = arguments["toolbox"](problem)
    result = optimize(problem, **arguments)
    if result.interrupted:
        raise KeyboardInterrupt
    if not result.f.shape[1]:
        raise RuntimeError("no evaluation succeeded")
    return result


class _BudgetSpent(BaseException):
    """Ends a peer. It is no `Exception`, which the peer might take for a failed evaluation."""


def _run_peer(problem: Problem, peer: Callable[..., Any], budget: int, seed: int) -> Result:
    box, opaque, described = problem.box, problem.box.opaque, describe(problem, 0)
    function: Any = problem.function
    points: list[Any] = []
    outcomes: list[Outcome] = []

    def counted(argument: Any) -> Any:
        room, many = budget - len(points), problem.vectorized and problem.takes_designs
        if problem.takes_designs:
            cells = zip(*argument.values()) if many else [argument.values()]
            x = np.array([box.row(dict(zip(argument, own))) for own in cells])
        else:
            x, many = np.array(argument, dtype=float, ndmin=2), np.ndim(argument) == 2
        if len(x) > room:
            if room:
                counted(box.columns(x[:room]) if problem.takes_designs else x[:room])
            raise _BudgetSpent
        read: Any = [Outcome.failed("")] * len(x)
        try:
            returned = function(argument)
            read = [*call_rows(lambda _: returned, described, x)] if many else None
            read = read or [read_returned(returned, described)]
        except Exception as error:
            read = [failure(error)] * len(x)
            raise
        finally:
            points.extend(x)
            outcomes.extend(read)
        return returned

    given: Any = problem._replace(function=counted, jacobian=None)
    if opaque:
        given = copy.copy(opaque.toolbox)
        given.register("evaluate", lambda one: counted({VARIABLE: opaque.codec.to_json(one)}))
    with contextlib.suppress(_BudgetSpent):
        peer(given, budget, seed)
    good = [row for row, outcome in enumerate(outcomes) if outcome.error is None]
    if not (widths := [len(outcome.f) for outcome in outcomes if outcome.has_values]):
        raise RuntimeError("no call of the function that the peer was given succeeded here")
    x = np.array(points)
    f, g = np.full((len(x), widths[0]), np.nan), np.full((len(x), problem.n_constraints), np.nan)
    for row in good:
        f[row], g[row] = outcomes[row].f, outcomes[row].g
    seen = History(x, f, g, outside=~box.allows(x))
    return Result(
        x=x, f=f, g=g, feasible=False, nevals=len(x), stop="", history=seen, problem=described
    )
