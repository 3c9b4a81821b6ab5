"""What surrounds a call in a worker: a guard against `sys.exit`, and a time limit.

The function stays in the worker's own thread, with that thread's state and signal handlers.
"""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import thread as thread_pools
from typing import Any

from deap_moo.basics.arrays import Array
from deap_moo.evaluation.sources.base import Task
from deap_moo.evaluation.sources.pickled_task import lost, too_slow
from deap_moo.records.outcome import Outcome

# Gets the thread whose call has passed the time limit.
LeaveBehind = Callable[[threading.Thread], None]


class _Overdue(BaseException):
    """Ends a call from within, past the function's own `except Exception`."""


def guarded(
    task: Task, x: Array, timeout: float = math.inf, leave_behind: LeaveBehind | None = None
) -> Sequence[Outcome]:
    """The outcomes of a call, whose points fail if it exits or outlasts `timeout`."""
    due = time.monotonic() + timeout
    try:
        with contextlib.suppress(_Overdue), _watched(timeout, leave_behind):
            outcomes = task(x)
            if time.monotonic() < due:
                return outcomes
    except SystemExit as error:
        return lost(len(x), RuntimeError(f"the function called exit({error.code!r})"))
    return lost(len(x), too_slow(timeout))


@contextlib.contextmanager
def _watched(timeout: float, action: LeaveBehind | None) -> Iterator[None]:
    thread = threading.current_thread()
    with contextlib.ExitStack() as stack:
        if timeout < math.inf and thread is threading.main_thread() and hasattr(signal, "SIGURG"):
            # Unlike SIGALRM, a function has no use for it, and it does no harm if it comes late.
            before = signal.signal(signal.SIGURG, _raise_overdue)
            stack.callback(signal.signal, signal.SIGURG, before or signal.SIG_DFL)
            action = _interrupt
        if timeout < threading.TIMEOUT_MAX and action:
            timer = threading.Timer(timeout, action, [thread])
            timer.daemon = True
            stack.callback(timer.cancel)
            timer.start()
        yield


def _interrupt(thread: Any) -> None:
    signal.pthread_kill(thread.ident, signal.SIGURG)


def _raise_overdue(*_: object) -> None:
    raise _Overdue


def fill_pool(pool: Any, hung: threading.Thread | None = None) -> None:
    """Start all the threads of Python's or Dask's pool, which forgets a `hung` one.

    Neither has a public way. Call it from a daemon, so that the new threads are daemons too.
    """
    with pool._shutdown_lock:
        if not pool._shutdown:
            pool._threads.discard(hung)
            if hung:  # or Python would wait for it on leaving
                thread_pools._threads_queues.pop(hung, None)  # type: ignore[attr-defined]
            while len(pool._threads) < pool._max_workers:
                pool._adjust_thread_count()
