"""Evaluating on a Dask cluster, whose workers may come and go."""

from __future__ import annotations

import contextlib
import functools
import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from distributed import Client, KilledWorker, get_worker
from distributed.comm import get_address_host, normalize_address
from distributed.utils import sync, thread_state
from distributed.worker_state_machine import SecedeEvent

from deap_moo.basics.arrays import Array
from deap_moo.evaluation.sources.base import HEARTBEAT, Call, Keep, Task
from deap_moo.evaluation.sources.executors import ExecutorSource
from deap_moo.evaluation.sources.guards import fill_pool, guarded
from deap_moo.evaluation.sources.pickled_task import lost, unpack
from deap_moo.problem import Problem
from deap_moo.records.outcome import portable

# The scheduler is asked for its workers at most once in this many seconds.
RECOUNT_SECONDS = 0.5


class ClusterSource(ExecutorSource):
    """Takes a `Client`, or its `get_executor(...)`, whose options say where calls may run.

    The function is left with the scheduler, where each worker fetches it for its first call.
    """

    def __init__(self, problem: Problem, executor: Any, timeout: float = math.inf) -> None:
        super().__init__(problem, executor, timeout)
        self._client, self._options = client_and_options(executor)
        self._address = getattr(self._client.scheduler, "address", "its address")
        self._pickled_task.pack()  # refuses a function that cannot travel, before anything starts
        self._label: str | None = None  # under which the scheduler has the function
        self._slots, self._counted = 0, -math.inf
        # Dask blames a death on every call that the worker held, so each gets a turn alone.
        self._suspects: deque[Call] = deque()
        self._alone: Call | None = None
        self._in_threads = True

    def capacity(self) -> int:
        if time.monotonic() >= self._counted + RECOUNT_SECONDS:
            with self._connected():
                self._slots = count_slots(self._executor)
            self._counted = time.monotonic()
        return self._slots

    def wait(self, keep: Keep, deadline: float, seconds: float = HEARTBEAT) -> None:
        if self._client.status != "running":  # what had finished went down with the scheduler
            raise self._lost_scheduler()
        super().wait(keep, deadline, seconds)

    def wind_up(self, keep: Keep) -> None:
        self._suspects.clear()
        if self._client.status != "running":
            self._running.clear()
        futures = list(self._running)
        super().wind_up(keep)
        for future in futures:
            future.release()  # or the cluster would keep its result for as long as Python does

    def close(self) -> None:
        label, self._label = self._label, None
        if label is not None:
            with contextlib.suppress(ConnectionError), self._connected():
                self._client.set_metadata(label, None)
                if self._timeout < math.inf:
                    self._client.unsubscribe_topic(label)

    def _give_out(self, deadline: float) -> None:
        self._alone = self._alone if self._running else None
        if time.monotonic() >= deadline:
            self._drop(self._suspects)
        elif self._suspects or self._alone is not None:
            if self._suspects and not self._running:
                self._alone = self._suspects[0]
                self._start(self._suspects, 1)
            return
        super()._give_out(deadline)

    def _room(self) -> float:
        return self.capacity() or 1  # a waiting call is what makes an adaptive cluster grow

    def _send(self, call: Call) -> Any:
        with self._connected():
            if self._label is None:
                self._label = f"deap-moo-{uuid.uuid4().hex}"
                self._client.set_metadata(self._label, self._pickled_task.pack())
                if self._timeout < math.inf:
                    self._client.subscribe_topic(self._label, lambda e: self._overdue.add(e[1]))
            arguments = self._label, call.x, self._timeout, int(call.tickets[0])
            return self._client.submit(
                evaluate_points, *arguments, **self._options | {"pure": False}
            )

    def _not_started(self) -> list[Any]:
        """The calls that no worker has been given."""
        unfinished = [future for future in self._running if not future.done()]
        if not unfinished:
            return []
        with self._connected():
            given = {key for keys in self._client.processing().values() for key in keys}
            # Asked second, so that a call which finishes in between is seen.
            holders = self._client.who_has(unfinished)
        return [one for one in unfinished if one.key not in given and not holders.get(one.key)]

    def _take_back(self, futures: list[Any]) -> list[Any]:
        if futures:
            with contextlib.suppress(ConnectionError), self._connected():
                self._client.cancel(futures)
        return futures

    def _collect(self, future: Any, call: Call, keep: Keep) -> None:
        try:
            # An error of the task's own must not pass for one of the connection.
            with contextlib.nullcontext() if future.status == "error" else self._connected():
                outcomes = future.result()
        except KilledWorker:
            if call is not self._alone:
                self._suspects.append(call)
                return
            outcomes = lost(len(call.x), RuntimeError("each worker that tried the point died"))
        finally:
            future.release()  # or Dask would run the call again if its worker left
        if isinstance(outcomes, BaseException):
            raise outcomes
        self._hand_over(call.tickets, outcomes, keep)

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        """Turn the many ways in which Dask reports a lost scheduler into one."""
        if self._client.status != "running":
            raise self._lost_scheduler()
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise self._lost_scheduler() from error

    def _lost_scheduler(self) -> ConnectionError:
        return ConnectionError(
            f"the Dask scheduler at {self._address} was lost, or has cancelled the run's calls; "
            "a run with a journal resumes when it is started again"
        )


def client_and_options(executor: Any) -> tuple[Any, dict[str, Any]]:
    return (executor, {}) if isinstance(executor, Client) else (executor._client, executor._kwargs)


def count_slots(executor: Any) -> int:
    """How many calls the cluster can run at once, on the workers and resources allowed."""
    client, options = client_and_options(executor)
    workers = client.sync(client.scheduler.identity)["workers"]
    named = options.get("workers")
    if named is not None and not options.get("allow_other_workers"):
        names = _spellings([named] if isinstance(named, str | int) else named)
        workers = {
            address: worker
            for address, worker in workers.items()
            if names & {address, worker["name"], get_address_host(address)}
        }
    needs = {name: need for name, need in (options.get("resources") or {}).items() if need}
    slots = 0
    for worker in workers.values():
        fitting = [int(worker["resources"].get(name, 0) / need) for name, need in needs.items()]
        slots += min([worker["nthreads"], *fitting])
    return slots


def _spellings(names: Any) -> set[Any]:
    """Dask takes a worker's name, its address with or without a protocol, or its host."""
    spellings = set(names)
    for name in names:
        with contextlib.suppress(ValueError, TypeError):
            spellings.add(normalize_address(name))
    return spellings


_fetching = threading.Lock()


def evaluate_points(label: str, x: Array, timeout: float, ticket: int) -> Any:
    """Runs in a worker, and returns outcomes or what must end the run."""
    worker, key = get_worker(), thread_state.key

    def leave_behind(thread: threading.Thread) -> None:
        """As Dask's `secede`, which only the hung thread itself could call."""
        fill_pool(worker.executor, thread)
        event = SecedeEvent(key=key, compute_duration=timeout, stimulus_id=f"timeout-{key}")
        worker.loop.add_callback(worker.handle_stimulus, event)
        worker.log_event(label, ticket)

    with _fetching:
        task = _fetched(label)
    try:
        return guarded(task, x, timeout, leave_behind)
    except BaseException as error:  # Dask would let a KeyboardInterrupt end the worker
        return portable(error)


@functools.lru_cache(maxsize=4)
def _fetched(label: str) -> Task:
    worker = get_worker()
    packed = sync(worker.loop, worker.scheduler.get_metadata, keys=[label])
    if packed is None:
        raise RuntimeError("the run that asked for this call has ended")
    return unpack(packed)
