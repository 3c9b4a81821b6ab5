"""Evaluating through the user's own `concurrent.futures.Executor`."""

from __future__ import annotations

import contextlib
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from deap_moo.evaluation.sources.base import HEARTBEAT, Call, FunctionSource, Keep
from deap_moo.evaluation.sources.guards import fill_pool, guarded
from deap_moo.evaluation.sources.pickled_task import PickledTask, keep_successes, lost, too_slow
from deap_moo.problem import Problem
from deap_moo.records.outcome import Outcome

# A call that could not be interrupted is given up this many seconds after its time limit. They
# cover the start of a pool's process, during which its call already counts as running.
GRACE = 30.0


def pool_size(pool: Any) -> int:
    """The workers of an executor or of a `multiprocessing` pool, or 0. Neither has a public way."""
    for name in ("_max_workers", "_processes"):
        if isinstance(size := getattr(pool, name, None), int):
            return size
    return 0


class ExecutorSource(FunctionSource):
    """The executor stays the user's: it is neither started nor shut down here."""

    def __init__(self, problem: Problem, executor: Any, timeout: float = math.inf) -> None:
        super().__init__(problem)
        self._executor, self._timeout = executor, timeout
        self._pickled_task = PickledTask(self.task())
        self._running: dict[Any, Call] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._overdue: set[int] = set()  # the first tickets of calls whose threads were replaced
        self._since: WeakKeyDictionary[Any, float] = WeakKeyDictionary()
        self._stuck: list[Any] = []  # calls that were given up, but may still hold a worker
        self._in_threads = isinstance(executor, ThreadPoolExecutor)
        if self._in_threads and timeout < math.inf:
            starter = threading.Thread(target=fill_pool, args=[executor], daemon=True)
            starter.start()
            starter.join()

    def capacity(self) -> int:
        return pool_size(self._executor)

    def wait(self, keep: Keep, deadline: float, seconds: float = HEARTBEAT) -> None:
        self._give_out(deadline)
        while self._running:
            try:
                future = self._finished.get(timeout=seconds)
            except queue.Empty:
                break
            seconds = 0
            if future in self._running:  # Dask calls back again if it had to compute a result anew
                self._collect(future, self._running.pop(future), keep)
        for future, call in list(self._running.items()) if self._timeout < math.inf else ():
            if call.tickets[0] in self._overdue or self._is_stuck(future):
                self._take_back([future])
                del self._running[future]
                self._hand_over(call.tickets, lost(len(call.x), too_slow(self._timeout)), keep)
        self._give_out(deadline)  # or a free worker would wait while the caller plans

    def wind_up(self, keep: Keep) -> None:
        super().wind_up(keep)
        running, self._running = self._running, {}
        self._take_back([future for future in running if not future.done()])
        for future, call in running.items():
            with contextlib.suppress(Exception):
                if future.done() and not future.cancelled() and future.exception() is None:
                    keep_successes(call.tickets, future.result(timeout=5), keep)

    def _give_out(self, deadline: float) -> None:
        if self._drop_if_late(deadline):
            for future in self._take_back(self._not_started()):
                self.outstanding -= len(self._running.pop(future).tickets)
        elif self._queued:
            # A call cannot always be taken back, so under a time limit none waits in the executor.
            unlimited = deadline == self._timeout == math.inf
            self._start(self._queued, math.inf if unlimited else self._room())

    def _room(self) -> float:
        room = (self.capacity() or math.inf) - sum(not future.done() for future in self._stuck)
        if room <= 0:
            raise BrokenExecutor(
                "executor: each of its workers is held by a call that outlasted timeout and cannot "
                "be interrupted; workers=N kills such a call"
            )
        return room

    def _is_stuck(self, future: Any) -> bool:
        if self._in_threads or not future.running():
            return False
        now = time.monotonic()
        grace = GRACE if self._pickled_task.packed else 0.0  # or it never left this process
        if stuck := now > self._since.setdefault(future, now) + self._timeout + grace:
            self._stuck.append(future)
        return stuck

    def _start(self, calls: deque[Call], room: float) -> None:
        while calls and len(self._running) < room:
            future = self._send(calls[0])
            self._running[future] = calls.popleft()
            future.add_done_callback(self._finished.put)

    def _send(self, call: Call) -> Any:
        leave = partial(self._leave_behind, call.tickets[0]) if self._in_threads else None
        return self._executor.submit(_evaluate, self._pickled_task, call.x, self._timeout, leave)

    def _leave_behind(self, ticket: int, thread: threading.Thread) -> None:
        fill_pool(self._executor, thread)
        self._overdue.add(ticket)

    def _not_started(self) -> list[Any]:
        return [future for future in self._running if not future.running() and not future.done()]

    def _take_back(self, futures: list[Any]) -> list[Any]:
        """Those that could be cancelled."""
        return [future for future in futures if future.cancel()]

    def _collect(self, future: Any, call: Call, keep: Keep) -> None:
        try:
            outcomes = future.result()
        except BrokenExecutor as error:
            error.add_note(
                "A broken executor cannot go on; workers=N replaces a process that dies."
            )
            raise
        self._hand_over(call.tickets, outcomes, keep)


def _evaluate(task: PickledTask, *arguments: Any) -> Sequence[Outcome]:
    return guarded(task.load(), *arguments)  # loading does not count towards the time limit
