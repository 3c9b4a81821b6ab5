"""Evaluating in local processes.

Each worker is a loky process with a pipe of its own. A pool would break as a whole when one
process dies, and could not end just the one that hangs.
"""

from __future__ import annotations

import contextlib
import faulthandler
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from multiprocessing.connection import wait
from typing import Any

import psutil
from loky.backend import get_context

from deap_moo.evaluation.sources.base import HEARTBEAT, FunctionSource, Keep
from deap_moo.evaluation.sources.guards import guarded
from deap_moo.evaluation.sources.pickled_task import (
    PickledTask,
    keep_successes,
    lost,
    too_slow,
    unpack,
)
from deap_moo.problem import Problem
from deap_moo.records.outcome import portable

STARTS_TO_TRY = 3
# Windows waits on at most 63 handles at once. More are looked at in turns, with a pause between.
PIPES_AT_ONCE = 63 if sys.platform == "win32" else sys.maxsize
PAUSE = 0.005


class Worker:
    """One process. It says when it has loaded the function, so that no time limit covers that."""

    def __init__(self, packed: bytes) -> None:
        # These processes do not import the user's script, which so needs no guard for __main__.
        context = get_context("loky")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, os.getpid(), packed))
        with far_end:
            self.process.start()
        self.ready = False
        self.tickets: Sequence[int] | None = None
        self.since = 0.0

    def kill(self) -> None:
        """End the process and all that it has started."""
        if self.process.is_alive():
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(self.process.pid)
                _kill_all([process, *process.children(recursive=True)])
        self.process.join()
        self.pipe.close()


class WorkerSource(FunctionSource):
    """Up to `count` workers, started when there is work for them and replaced when they die."""

    def __init__(self, problem: Problem, count: int, timeout: float = math.inf) -> None:
        super().__init__(problem)
        self.count, self.timeout = count, timeout
        self._packed = PickledTask(self.task()).pack()
        self._workers: list[Worker] = []
        self._failed_starts = 0

    def capacity(self) -> int:
        return self.count

    def wait(self, keep: Keep, deadline: float, seconds: float = HEARTBEAT) -> None:
        self._give_out(deadline)
        if self.outstanding:
            started = min((worker.since for worker in self._busy()), default=math.inf)
            due = started + self.timeout - time.monotonic()
            self._listen(min(max(due, 0.0), seconds), keep)
            self._give_out(deadline)  # or a free worker would wait while the caller plans

    def wind_up(self, keep: Keep) -> None:
        super().wind_up(keep)
        for worker in self._workers:
            with contextlib.suppress(Exception):
                if worker.tickets is not None and worker.pipe.poll():
                    keep_successes(worker.tickets, worker.pipe.recv(), keep)
        for worker in self._busy():
            self._dismiss(worker)

    def close(self) -> None:
        workers, self._workers = self._workers, []
        with contextlib.ExitStack() as stack:  # which goes on after a second Ctrl-C
            for worker in workers:
                stack.callback(worker.kill)

    def _busy(self) -> list[Worker]:
        return [worker for worker in self._workers if worker.tickets is not None]

    def _give_out(self, deadline: float) -> None:
        queued = self._queued
        if self._drop_if_late(deadline) or not queued:
            return
        for worker in list(self._workers):
            if queued and worker.ready and worker.tickets is None:
                try:
                    worker.pipe.send(queued[0].x)
                except OSError:  # it died while idle, which is no point's fault
                    self._dismiss(worker)
                else:
                    worker.tickets, worker.since = queued.popleft().tickets, time.monotonic()
        needed = len(queued) + len(self._busy())
        while len(self._workers) < min(self.count, needed):
            self._workers.append(Worker(self._packed))

    def _listen(self, seconds: float, keep: Keep) -> None:
        speaking = _speaking([worker.pipe for worker in self._workers], seconds)
        for worker in list(self._workers):
            tickets = worker.tickets
            overdue = tickets is not None and time.monotonic() - worker.since >= self.timeout
            # A dead worker's pipe stays open if a program that it started has inherited it.
            dead = not speaking and not worker.process.is_alive()
            if worker.pipe in speaking or ((overdue or dead) and _has_news(worker.pipe)):
                self._receive(worker, keep)
            elif dead:
                self._replace_dead(worker, keep)
            elif overdue and tickets is not None:
                self._dismiss(worker)
                self._hand_over(tickets, lost(len(tickets), too_slow(self.timeout)), keep)

    def _receive(self, worker: Worker, keep: Keep) -> None:
        tickets, worker.tickets = worker.tickets, None
        try:
            answer = worker.pipe.recv()
        except (EOFError, OSError):
            worker.tickets = tickets
            self._replace_dead(worker, keep)
            return
        if isinstance(answer, BaseException):
            raise answer
        worker.ready, self._failed_starts = True, 0
        if tickets is not None:
            self._hand_over(tickets, answer, keep)

    def _replace_dead(self, worker: Worker, keep: Keep) -> None:
        worker.process.join(1)  # its pipe may close a moment before it has an exit code
        self._dismiss(worker)
        code = worker.process.exitcode
        how = f"signal {-code}: {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
        if worker.tickets is not None:
            cause = RuntimeError(f"the worker process died ({how})")
            self._hand_over(worker.tickets, lost(len(worker.tickets), cause), keep)
        self._failed_starts += not worker.ready
        if self._failed_starts >= STARTS_TO_TRY * self.count:
            raise RuntimeError(f"workers: the processes die as they start ({how})")

    def _dismiss(self, worker: Worker) -> None:
        worker.kill()
        self._workers.remove(worker)


def _speaking(pipes: list[Any], seconds: float) -> list[Any]:
    """The pipes that can be read, as soon as there is one, or none after `seconds`."""
    if len(pipes) <= PIPES_AT_ONCE:
        return wait(pipes, seconds)
    groups = [pipes[i : i + PIPES_AT_ONCE] for i in range(0, len(pipes), PIPES_AT_ONCE)]
    end = time.monotonic() + seconds
    while True:
        ready = [pipe for group in groups for pipe in wait(group, 0)]
        if ready or time.monotonic() >= end:
            return ready
        time.sleep(PAUSE)


def _has_news(pipe: Any) -> bool:
    return bool(wait([pipe], 0))


def _kill_all(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _serve(pipe: Any, parent: int, packed: bytes) -> None:
    """A worker's life. It answers None when ready, then outcomes, or what must end the run."""
    # Ctrl-C is for the parent to act on. Unlike SIG_IGN, a handler is not passed on to programs.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    with contextlib.suppress(RuntimeError, OSError):  # there may be no standard error
        faulthandler.enable()
    answer: Any
    task, answer = _attempt(unpack, packed)
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(answer)
            outcomes, error = _attempt(guarded, task, pipe.recv())
            answer = outcomes or error
    _die()


def _attempt(function: Any, *arguments: Any) -> tuple[Any, BaseException | None]:
    try:
        return function(*arguments), None
    except BaseException as error:
        return None, portable(error)
    finally:
        # Workers end by being killed, which would lose what the function has printed.
        with contextlib.suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()


def _die_with(parent: int) -> None:
    """A parent that was killed cannot clean up, and a simulator left running may hold a licence."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while os.getppid() == parent if os.name == "posix" else process.is_running():
            time.sleep(HEARTBEAT)
    _die()


def _die() -> None:
    _kill_all(psutil.Process().children(recursive=True))
    os._exit(1)
