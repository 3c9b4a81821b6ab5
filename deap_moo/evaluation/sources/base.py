"""What a source of values offers, and the queue of calls that have not started."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

from deap_moo.basics.arrays import Array
from deap_moo.evaluation.outcome import for_task, task_of
from deap_moo.problem import Problem
from deap_moo.records.outcome import Outcome

# Waits are cut into steps of this many seconds, since on Windows Ctrl-C cannot interrupt one.
HEARTBEAT = 0.2

# Takes the tickets and the outcomes of points that finished together.
Keep = Callable[[Sequence[int], Sequence[Outcome]], None]

# One call of the user's function, on some rows.
Task = Callable[[Array], Sequence[Outcome]]


class Source(Protocol):
    """Where values come from: this process, workers, a journal, or a person.

    `FunctionSource` describes the members.
    """

    @property
    def outstanding(self) -> int: ...

    def submit(self, tickets: Sequence[int], x: Array) -> None: ...

    def wait(self, keep: Keep, deadline: float, seconds: float = HEARTBEAT) -> None: ...

    def capacity(self) -> int: ...

    def wind_up(self, keep: Keep) -> None: ...


class Call(NamedTuple):
    """Points that go to the function together."""

    tickets: Sequence[int]
    x: Array

    def cut(self, shares: int) -> list[Call]:
        """Into at most this many equal parts."""
        count = len(self.tickets)
        shares = min(shares, count)
        ends = pairwise(count * i // shares for i in range(shares + 1))
        return [Call(self.tickets[start:stop], self.x[start:stop]) for start, stop in ends]


class FunctionSource:
    """Runs the user's function on points that the caller knows by integer tickets.

    `outstanding` counts the tickets that have neither finished nor been dropped.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.one_by_one = not problem.vectorized
        self.outstanding = 0
        self._queued: deque[Call] = deque()

    def submit(self, tickets: Sequence[int], x: Array) -> None:
        """Queue the rows of `x`. They start in this order, during `wait`."""
        self._queue(Call(tickets, for_task(x, self.problem)))

    def _queue(self, points: Call) -> None:
        if len(points.tickets):
            self._queued.extend(self._calls(points))
            self.outstanding += len(points.tickets)

    def wait(self, keep: Keep, deadline: float, seconds: float = HEARTBEAT) -> None:
        """Start what may start, wait up to `seconds` for a call to finish, and `keep` all that has.

        What has not started by `deadline`, on the clock of `time.monotonic`, is dropped.
        """
        raise NotImplementedError

    def capacity(self) -> int:
        """How many calls can run at once just now: 0 if none can, or if that is not known."""
        raise NotImplementedError

    def wind_up(self, keep: Keep) -> None:
        """Keep what has succeeded and drop the rest, without waiting, as a run is being ended."""
        self._queued.clear()
        self.outstanding = 0

    def close(self) -> None:
        """Release whatever was started."""

    def task(self) -> Task:
        return task_of(self.problem)

    def _calls(self, points: Call) -> list[Call]:
        """One for each point, or for a vectorised function one for each worker."""
        return points.cut(len(points.tickets) if self.one_by_one else self.capacity() or 1)

    def _drop(self, calls: deque[Call]) -> None:
        self.outstanding -= sum(len(call.tickets) for call in calls)
        calls.clear()

    def _drop_if_late(self, deadline: float) -> bool:
        late = time.monotonic() >= deadline
        if late:
            self._drop(self._queued)
        return late

    def _hand_over(self, tickets: Sequence[int], outcomes: Sequence[Outcome], keep: Keep) -> None:
        # An exception loses the whole call, and its points may not be paid for again. From then
        # on each call takes one point, so that a bad point costs only itself.
        self.one_by_one |= outcomes[0].exception is not None
        self.outstanding -= len(tickets)
        keep(tickets, outcomes)
