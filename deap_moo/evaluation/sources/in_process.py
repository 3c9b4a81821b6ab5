"""Evaluating points in this process."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from functools import cached_property

from deap_moo.basics.arrays import Array
from deap_moo.evaluation.sources.base import HEARTBEAT, Call, FunctionSource, Keep, Task
from deap_moo.records.outcome import Outcome


class MapSource(FunctionSource):
    """Calls the function on each point in turn, as Python's `map` would, or on all at once."""

    @cached_property
    def _task(self) -> Task:
        return self.task()

    def capacity(self) -> int:
        return 1

    def wait(self, keep: Keep, deadline: float, seconds: float = HEARTBEAT) -> None:
        """Evaluate the points of the oldest `submit`, however long that takes."""
        if self._drop_if_late(deadline) or not self._queued:
            return
        tickets, x = self._queued.popleft()
        after, task = self.outstanding - len(tickets), self._task
        calls = zip(zip(tickets), x[:, None]) if self.one_by_one else [(tickets, x)]
        for own, rows in calls:
            self._hand_over(own, task(rows), keep)
            if time.monotonic() >= deadline:
                break
        self.outstanding = after

    def _calls(self, points: Call) -> list[Call]:
        return [points]  # cutting it here would cost a quick function more than its calls

    def __call__(self, x: Array) -> Iterator[tuple[int, Outcome]]:
        """The position and the outcome of each point, for use outside a run."""
        finished: list[tuple[int, Outcome]] = []
        self.submit(range(len(x)), x)
        self.wait(lambda rows, outcomes: finished.extend(zip(rows, outcomes)), math.inf)
        return iter(finished)
