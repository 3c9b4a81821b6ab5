"""Sending the user's function to another process, lambdas and notebook functions included."""

from __future__ import annotations

import contextlib
import functools
import pickle
import sys
import uuid
import warnings
from collections.abc import Sequence
from typing import Any

from deap_moo.evaluation.outcome import failure
from deap_moo.evaluation.sources.base import Keep, Task
from deap_moo.records.outcome import Outcome


class Unsendable(TypeError):
    """The user's function cannot be pickled."""


class PickledTask:
    """A task that any pickler can send. It is packed once, and unpacked once in each process."""

    def __init__(self, task: Task) -> None:
        self._task: Task | None = task
        self.packed = b""
        # Keeps a worker from serving a later run with a function whose state has moved on.
        self._label = uuid.uuid4().hex

    def load(self) -> Task:
        return self._task or _unpacked(self.packed, self._label)

    def pack(self) -> bytes:
        import cloudpickle

        if not self.packed:
            try:
                self.packed = cloudpickle.dumps((_created_classes(), self._task))
            except Exception as error:
                raise Unsendable(
                    f"function: expected one that can be sent to another process, but {error}; "
                    "open files and connections inside the function, or use a ThreadPoolExecutor"
                ) from error
        return self.packed

    def __getstate__(self) -> dict[str, Any]:
        return {"_task": None, "packed": self.pack(), "_label": self._label}


def _created_classes() -> list[type]:
    """The classes made by `deap.creator`, which enter that module wherever they are unpickled.

    A function names them only as the module's attributes, so they would not travel with it.
    """
    import cloudpickle

    creator = sys.modules.get("deap.creator")
    classes = []
    for made in list(vars(creator).values()) if creator else []:
        if isinstance(made, type) and "reduce_args" in vars(made):
            with contextlib.suppress(Exception):  # it may have nothing to do with the function
                cloudpickle.dumps(made)
                classes.append(made)
    return classes


@functools.lru_cache(maxsize=4)
def _unpacked(packed: bytes, label: str) -> Task:
    return unpack(packed)


def unpack(packed: bytes) -> Task:
    with warnings.catch_warnings():
        # The user's module makes its classes again as it is imported.
        warnings.filterwarnings("ignore", category=RuntimeWarning, module=r"deap\.creator")
        return pickle.loads(packed)[1]


def lost(count: int, cause: Exception) -> list[Outcome]:
    """The outcomes of a call that never returned."""
    return [failure(cause)] * count


def keep_successes(tickets: Sequence[int], outcomes: Sequence[Outcome], keep: Keep) -> None:
    """For a run that is being ended. Ctrl-C reaches programs too, and that is no point's fault."""
    if any(outcome.error is None for outcome in outcomes):
        keep(tickets, outcomes)


def too_slow(timeout: float) -> TimeoutError:
    return TimeoutError(f"no result within the time limit (timeout) of {timeout:g} s")
