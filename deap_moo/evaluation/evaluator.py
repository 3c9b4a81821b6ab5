"""The one door: it alone counts the budget, skips repeats and decides when a run must stop."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array, Indices, point_keys, points_of
from deap_moo.basics.random_state import seeded
from deap_moo.evaluation.archive import Archive, Batch, table_for
from deap_moo.evaluation.deadline import Deadline
from deap_moo.evaluation.dispatch import Dispatcher, Record
from deap_moo.evaluation.early_failures import MAX_EARLY_FAILURES
from deap_moo.evaluation.sources.base import Source
from deap_moo.evaluation.sources.in_process import MapSource
from deap_moo.problem import Problem
from deap_moo.result import History

# A search has stalled once this many batches, and this many points, in a row were all repeats.
STALL_BATCHES = 30
STALL_POINTS = 2_000


class StopRun(BaseException):
    """Ends a run, with the reason. Not an Exception, so that no user's operator swallows it."""

    evaluator: Evaluator | None = None  # of the run that it ends, which may lie further out


def budget_spent(budget: float) -> str:
    return f"the budget of {budget:,} evaluations is spent"


class Arrivals(NamedTuple):
    """Values that have come in. Row `i` of `batch` belongs to the point `asked[i]`."""

    asked: Array
    batch: Batch


class Evaluator:
    """Turns points, in the user's units, into minimised values.

    Without a budget it never stops a search, as suits a toolbox used outside `optimize`.

    Args:
        repair: The user's, from one point to another.
        sample: Random designs, where those of the box would lack the form of the user's.
        asynchronous: `exchange` returns as soon as a worker is free.
        record: The order of events so far, which is repeated, and where it goes on.
        tolerate_failures: Never give up over failures, as suits experiments.
        after_points, after_batch: Called as values come in. The second may give a reason to stop.
    """

    def __init__(
        self,
        problem: Problem,
        source: Source | None = None,
        *,
        budget: float = math.inf,
        deadline: Deadline | None = None,
        seed: int = 0,
        repair: Callable[[Array], ArrayLike] | None = None,
        sample: Callable[[int, np.random.Generator], Array] | None = None,
        asynchronous: bool = False,
        record: Record | None = None,
        tolerate_failures: bool = False,
        after_points: Callable[[int], Any] = lambda count: None,
        after_batch: Callable[[], str | None] = lambda: None,
    ) -> None:
        record = record or Record(table_for(problem))
        record.table.likely_size = budget
        self.problem, self.box = problem, problem.box
        self.archive = Archive(problem, record.table)
        self.budget, self.deadline, self.seed = budget, deadline or Deadline(), seed
        self.repair, self.asynchronous = repair, asynchronous
        self._sample = sample or self.box.sample
        self.tolerate_failures, self.after_batch = tolerate_failures, after_batch
        self.dispatcher = Dispatcher(
            source or MapSource(problem),
            self.archive,
            self.deadline,
            record,
            after_points,
        )
        # Entered around the user's code, to give it the caller's random numbers.
        self.caller_random_state: AbstractContextManager[Any] = nullcontext()
        self.stop: str | None = None  # once set, the next call raises
        self.busy = False
        self.n_inherited = 0
        self._placed: dict[bytes, bytes] = {}
        self._exchanged: set[int] = set()
        self._arrived: tuple[list[bytes], list[int]] = [], []  # their keys and rows
        self._turns = self._room = 0
        self._unasked: set[int] = set()
        self._stale_batches = self._stale_points = 0

    @contextmanager
    def seeded(self) -> Iterator[None]:
        """Give the global generators to the search, and keep the caller's for their own code."""
        with seeded(self.seed) as self.caller_random_state:
            yield

    @property
    def nevals(self) -> int:
        return self.archive.size - self.n_inherited

    @property
    def remaining(self) -> float:
        return max(self.budget - self.nevals - len(self.dispatcher.out), 0)

    @property
    def out_of_designs(self) -> bool:
        """Whether the search has stalled, or has nothing left to try, with budget to spare."""
        stalled = self._stale_batches >= STALL_BATCHES and self._stale_points >= STALL_POINTS
        tried_all = self.stop is None and self.archive.n_designs >= self.box.n_points
        return self.remaining > 0 and (stalled or tried_all)

    @property
    def pending(self) -> Array:
        """The points that are still out."""
        return points_of(self.dispatcher.out.values(), len(self.box.low))

    def is_new(self, key: bytes) -> bool:
        return key not in self.archive.row_of and key not in self.dispatcher.out.values()

    def inherit(self, history: History) -> None:
        """Put earlier evaluations into the table, and preload them."""
        ids = -1 - self.archive.size - np.arange(len(history))
        self.preload(self.archive.table.extend(**history.columns() | {"ids": ids}))

    def preload(self, places: Sequence[int]) -> None:
        """Take over rows of the table, before the search. Earlier data comes first, and is free."""
        start = self.archive.size
        self.archive.enter(places)
        self._unasked.update(range(start, self.archive.size))
        self.n_inherited = int(np.count_nonzero(self.archive.ids < 0))

    def place(self, points: ArrayLike, *, repaired: bool = False) -> Array:
        """The design or designs that would be run: within the box and the rules, and repaired."""
        x = self.box.snap(points)
        if self.repair is None or repaired:
            return x
        rows, placed = x.reshape(-1, x.shape[-1]), self._placed
        keys = point_keys(rows)
        for row, key in zip(rows, keys):
            # A repair may be random, or may move its own result again.
            if key not in placed and self.is_new(key):
                result = placed[key] = self.box.snap(self.repair(row.copy())).tobytes()
                placed.setdefault(result, result)
        return points_of([placed.get(key, key) for key in keys], x.shape[-1]).reshape(x.shape)

    def rows_of(self, points: ArrayLike) -> Indices:
        """The archive's rows of points that have been asked for. It evaluates nothing."""
        keys = point_keys(self.place(points).reshape(-1, len(self.box.low)))
        return np.array([self.archive.row_of[key] for key in keys], dtype=np.intp)

    def __call__(
        self, points: ArrayLike, *, partial: bool = False, repaired: bool = False
    ) -> Batch:
        """The values of the rows of `points`, each of which is placed first.

        When the budget runs out within the batch, what fits is evaluated. Then `StopRun` is
        raised, or with `partial` the leading rows are returned and the next call raises.
        """
        self.check_stop()
        x = self.place(points, repaired=repaired).reshape(-1, len(self.box.low))
        keys, ids = self._submit(x)
        awaited: Sequence[int] = ids
        if len(self.dispatcher.out) > len(ids):
            wanted = set(keys)
            awaited = sorted(n for n, key in self.dispatcher.out.items() if key in wanted)
        if awaited:
            self._receive(lambda: self.dispatcher.wait_for(awaited))
        if not self.archive.any_succeeded:
            self._probe(len(ids))
        rows = list(map(self.archive.row_of.get, keys))
        if len(keys) < len(x) and not partial:
            self.stop = self.stop or budget_spent(self.budget)
        if None in rows or (len(keys) < len(x) and not partial):
            self.check_stop()
        self._watch_for_stall(keys, bool(ids))
        return self.archive.take(rows)

    def wanted(self, usual: int) -> int:
        """How many points the next `exchange` should get: `usual`, or one for each free worker."""
        if not self._turns:
            self._take_turn(least=0)
        return self._room or usual

    def exchange(
        self, points: ArrayLike, *, again: ArrayLike | None = None, repaired: bool = False
    ) -> Arrivals:
        """Hand over the new points that the budget pays for, and return what has come in since.

        Unless the run is asynchronous, or a study is asked for more, that is these points in their
        order. `again` marks points of a noisy problem that are to be evaluated once more.
        """
        self.check_stop()
        self.wanted(1)
        x = self.place(points, repaired=repaired).reshape(-1, len(self.box.low))
        keys, ids = self._submit(x, again if self.problem.noisy else None)
        self._exchanged.update(ids)
        out = self.dispatcher.out
        # A free worker is worth a few more tries, before the search has to wait for news.
        if ids or (out and self._stale_batches >= STALL_BATCHES):
            self._take_turn(least=len(out) if not self.remaining else int(not ids))
            self._stale_batches = 0
        if not self.archive.any_succeeded and not self.dispatcher.out:
            self._probe(len(ids))
        self._watch_for_stall(keys, bool(ids))
        (asked, rows), self._arrived = self._arrived, ([], [])
        return Arrivals(points_of(asked, len(self.box.low)), self.archive.take(rows))

    def finish(self) -> None:
        """Wait for the points that are still out."""
        if out := sorted(self.dispatcher.out):
            self._receive(lambda: self.dispatcher.wait_for(out))

    def check_stop(self) -> None:
        if self.stop is None and self.budget < math.inf:
            designs = self.archive.n_designs + len(self.dispatcher.out)
            if not self.remaining:
                self.stop = budget_spent(self.budget)
            elif designs >= self.box.n_points and not self.problem.noisy:
                self.stop = "no new point exists: every possible design has been evaluated"
        if self.stop is None and self.deadline.passed:
            self.stop = f"the time limit (max_time) of {self.deadline.seconds:g} s is reached"
        if self.stop is not None:
            stop = StopRun(self.stop)
            stop.evaluator = self
            raise stop

    def _submit(self, x: Array, again: ArrayLike | None = None) -> tuple[list[bytes], range]:
        """Send out what is new. Returns the keys of the leading rows that fit, and the new ids."""
        keys, room = point_keys(x), self.remaining
        row_of, taken = self.archive.row_of, set(self.dispatcher.out.values())
        if not taken and len(set(keys)) == len(keys) <= room and row_of.keys().isdisjoint(keys):
            return keys, self.dispatcher.submit(keys, x)
        repeated = set() if again is None else set(np.flatnonzero(again).tolist())
        new: list[int] = []
        for i, key in enumerate(keys):
            if (key not in row_of and key not in taken) or i in repeated:
                if len(new) >= room:
                    del keys[i:]
                    break
                new.append(i)
                taken.add(key)
        return keys, self.dispatcher.submit([keys[i] for i in new], x[new])

    def _take_turn(self, least: int) -> None:
        number, self._turns = self._turns, self._turns + 1
        dispatcher = self.dispatcher
        if not number and not self.asynchronous and dispatcher.record.turn(0) is None:
            return

        def wait() -> list[int]:
            turn = dispatcher.wait_for_turn(number, asynchronous=self.asynchronous, least=least)
            self._room = turn.room
            return turn.told

        self._receive(wait)

    def _receive(self, wait: Callable[[], list[int]]) -> None:
        """Enter the points that `wait` names. The user's function runs only in here."""
        with self.caller_random_state:
            self.busy = True
            try:
                ids = wait()
                start, keys = self.archive.size, self.dispatcher.enter(ids)
            except BaseException:
                self.dispatcher.wind_up()
                raise
            finally:
                self.busy = False
            if self._exchanged:
                due = list(map(self._exchanged.__contains__, ids))
                self._arrived[0].extend(itertools.compress(keys, due))
                self._arrived[1].extend(itertools.compress(itertools.count(start), due))
                self._exchanged.difference_update(ids)
            if ids and self.archive.any_succeeded:
                self.stop = self.after_batch() or self.stop

    def _probe(self, count: int) -> None:
        """Try random points until one succeeds: no method can start without knowing one."""
        rng = np.random.default_rng([self.seed, self.archive.size])
        early, tolerant = self.dispatcher.early, self.tolerate_failures
        # Experiments are planned in rounds, while a broken function should stop early.
        count = max(count, 1) if tolerant else 1
        for _ in itertools.count() if tolerant else range(10 * MAX_EARLY_FAILURES):
            if not tolerant and (not self.remaining or len(early.failures) >= MAX_EARLY_FAILURES):
                break
            points = self.place(self._sample(int(min(count, self.remaining)), rng))
            if tolerant or any(map(self.is_new, point_keys(points))):
                self.check_stop()
            self._submit(points)
            self.finish()
            if self.archive.any_succeeded:
                return
        early.give_up()

    def _watch_for_stall(self, keys: list[bytes], any_new: bool) -> None:
        # Asking for a preloaded point for the first time is progress, though it is free.
        unasked = len(self._unasked)
        if unasked:
            self._unasked.difference_update(map(self.archive.row_of.get, keys))
        if any_new or len(self._unasked) < unasked or self.budget == math.inf:
            self._stale_batches = self._stale_points = 0
            return
        self._stale_batches += 1
        self._stale_points += max(len(keys), 1)
        if self._stale_batches >= STALL_BATCHES and self._stale_points >= STALL_POINTS:
            self.stop = (
                f"the search found no new point in {self._stale_points:,} tries; "
                "a stronger mutation or another method may find more"
            )


# The innermost first, as an operator may start a run of its own.
_running: ContextVar[tuple[Evaluator, ...]] = ContextVar("running evaluators", default=())


@contextmanager
def running(evaluator: Evaluator) -> Iterator[None]:
    """Let operators that were given only the problem find the run's evaluator."""
    token = _running.set((evaluator, *_running.get()))
    try:
        yield
    finally:
        _running.reset(token)


def idle_evaluators() -> list[Evaluator]:
    """Those of the runs around this call, but for any that is waiting for the user's function."""
    return [evaluator for evaluator in _running.get() if not evaluator.busy]


def running_evaluator(problem: Problem | None = None) -> Evaluator | None:
    """The evaluator of the innermost such run, on `problem` if given."""
    fitting = (one for one in idle_evaluators() if problem is None or one.box is problem.box)
    return next(fitting, None)
