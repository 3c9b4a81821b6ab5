"""Evaluating on a Dask cluster, whose workers may come and go."""

from __future__ import annotations

import contextlib
import functools
import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from distributed import Client, KilledWorker, get_worker
from distributed.comm import get_address_host, normalize_address
from distributed.utils import sync

from deap_moo.basics.arrays import Array
from deap_moo.evaluation.sources.base import HEARTBEAT, Call, Keep, Task
from deap_moo.evaluation.sources.executors import ExecutorSource
from deap_moo.evaluation.sources.pickled_task import lost, unpack
from deap_moo.problem import Problem
from deap_moo.records.outcome import Outcome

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
        self._alone = None
        if self._client.status != "running":
            self._running.clear()
        super().wind_up(keep)

    def close(self) -> None:
        label, self._label = self._label, None
        if label is not None:
            with contextlib.suppress(ConnectionError), self._connected():
                self._client.set_metadata(label, None)

    def _give_out(self, deadline: float) -> None:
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

    def _send(self, x: Array) -> Any:
        with self._connected():
            if self._label is None:
                self._label = f"deap-moo-{uuid.uuid4().hex}"
                self._client.set_metadata(self._label, self._pickled_task.pack())
            options = {**self._options, "pure": False}
            return self._client.submit(evaluate_points, self._label, x, **options)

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
        was_alone, self._alone = call is self._alone, None
        try:
            # An error of the task's own must not pass for one of the connection.
            with contextlib.nullcontext() if future.status == "error" else self._connected():
                outcomes = future.result()
        except KilledWorker:
            if not was_alone:
                self._suspects.append(call)
                return
            outcomes = lost(len(call.x), RuntimeError("each worker that tried the point died"))
        finally:
            future.release()  # or Dask would run the call again if its worker left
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


def evaluate_points(label: str, x: Array) -> Sequence[Outcome]:
    """Runs in a worker. Dask's dashboard shows the calls under this name."""
    with _fetching:
        task = _fetched(label)
    return task(x)


@functools.lru_cache(maxsize=4)
def _fetched(label: str) -> Task:
    worker = get_worker()
    packed = sync(worker.loop, worker.scheduler.get_metadata, keys=[label])
    if packed is None:
        raise RuntimeError("the run that asked for this call has ended")
    return unpack(packed)
