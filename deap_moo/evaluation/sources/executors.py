"""Evaluating through the user's own `concurrent.futures.Executor`."""

from __future__ import annotations

import contextlib
import math
import queue
import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Future
from functools import partial
from typing import Any

from deap_moo.basics.arrays import Array
from deap_moo.evaluation.sources.base import HEARTBEAT, Call, FunctionSource, Keep, Task
from deap_moo.evaluation.sources.pickled_task import PickledTask, keep_successes, lost, too_slow
from deap_moo.problem import Problem
from deap_moo.records.outcome import Outcome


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
        self._executor = executor
        task = self.task()
        self._pickled_task = PickledTask(
            task if timeout == math.inf else partial(_in_time, task, timeout)
        )
        self._running: dict[Any, Call] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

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
            self._start(self._queued, math.inf if deadline == math.inf else self._room())

    def _room(self) -> float:
        return self.capacity() or math.inf

    def _start(self, calls: deque[Call], room: float) -> None:
        while calls and len(self._running) < room:
            future = self._send(calls[0].x)
            self._running[future] = calls.popleft()
            future.add_done_callback(self._finished.put)

    def _send(self, x: Array) -> Any:
        return self._executor.submit(self._pickled_task, x)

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


def _in_time(task: Task, timeout: float, x: Array) -> Sequence[Outcome]:
    """Runs in the worker. Its process is not ours to kill, so a hung call is only left behind."""
    answer: Future[Sequence[Outcome]] = Future()

    def call() -> None:
        try:
            answer.set_result(task(x))
        except BaseException as error:
            answer.set_exception(error)

    thread = threading.Thread(target=call, daemon=True)
    thread.start()
    thread.join(timeout)
    return answer.result() if answer.done() else lost(len(x), too_slow(timeout))
