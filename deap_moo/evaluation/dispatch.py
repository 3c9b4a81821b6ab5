"""The points that are out, and the order in which the search gets their values.

That order is all that timing can change in a run, so wherever it is not fixed it is recorded.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array, points_of
from deap_moo.evaluation.archive import Archive
from deap_moo.evaluation.deadline import Deadline
from deap_moo.evaluation.early_failures import EarlyFailures
from deap_moo.evaluation.outcome import check_objective_count
from deap_moo.evaluation.sources.base import Source
from deap_moo.records.outcome import Outcome, Outcomes
from deap_moo.records.table import Table


class Diverged(BaseException):
    """The search asks for other points than the stored ones, so it cannot be replayed."""


class Turn(NamedTuple):
    """The search gets the values of the ids `told`, and is asked for `room` new points."""

    told: list[int]
    room: int


class Record:
    """Where a search's evaluations and turns go, from its first id on. This one keeps no turns.

    A turn that is not recorded is a whole round: it waits for all the points that are out.
    """

    first = 1

    def __init__(self, table: Table) -> None:
        self.table = table
        self.remarks: dict[str, None] = {}

    def store(self, ids: Sequence[int], x: Array, outcomes: Sequence[Outcome]) -> Sequence[int]:
        """Put evaluations into the table, and return their rows in it."""
        if type(outcomes) is Outcomes:
            f, g, seconds = outcomes.f, outcomes.g, outcomes.seconds
            return self.table.extend(ids=ids, x=x, f=f, g=g, seconds=seconds)
        return list(map(self.table.add, ids, x, outcomes))

    def remark(self, text: str) -> None:
        self.remarks[text] = None

    def turn(self, number: int) -> Turn | None:
        return None

    def add_turn(self, number: int, turn: Turn) -> None:
        pass


class Dispatcher:
    """Hands points to the source, and enters their outcomes in the archive when they are due."""

    def __init__(
        self,
        source: Source,
        archive: Archive,
        deadline: Deadline,
        record: Record,
        after_points: Callable[[int], Any],
    ) -> None:
        self.source, self.archive, self.deadline, self.record = source, archive, deadline, record
        self.out: dict[int, bytes] = {}  # by id, until they are in the archive
        self.next_id = record.first
        self.awaited_turn: int | None = None
        self.early = EarlyFailures(archive, record.first)
        self._after_points = after_points
        self._last_sent: tuple[Sequence[int], Array] = (), np.empty(0)  # mostly the next to finish
        self._finished: dict[int, int] = {}  # the table's row, by id

    def submit(self, keys: Sequence[bytes], x: Array, ids: Sequence[int] | None = None) -> Any:
        """Returns the ids. They are given only for points that an earlier search asked for."""
        if ids is None:
            ids = range(self.next_id, self.next_id + len(keys))
            self.next_id = ids.stop
        self._last_sent = ids, x
        self.source.submit(ids, x)
        self.out.update(zip(ids, keys))
        return ids

    def wait_for(self, ids: Sequence[int]) -> list[int]:
        """Those of `ids` that have finished, once the rest never will."""
        finished = self._finished
        if len(ids) == len(finished) == len(self.out):
            return list(ids)
        waiting = list(reversed(ids))
        while waiting and self.source.outstanding:
            if waiting[-1] in finished:
                waiting.pop()
            else:
                self.source.wait(self._keep, self.deadline.at)
        return list(filter(finished.__contains__, ids))

    def wait_for_turn(self, number: int, *, asynchronous: bool, least: int) -> Turn:
        """The recorded turn, or else a whole round, whose `room` is 0.

        With `asynchronous`, a turn comes once a worker is free and `least` points have finished.
        """
        source = self.source
        self.awaited_turn = number
        if asynchronous and self.record.turn(number) is None:
            source.wait(self._keep, self.deadline.at, 0.0)
        while (turn := self.record.turn(number)) is None:
            room = max(source.capacity(), 1) - source.outstanding if asynchronous else 0
            if room > 0 and len(self._finished) >= least:
                turn = Turn(list(self._finished), room)
                self.record.add_turn(number, turn)
                break
            if not source.outstanding:
                turn = Turn(sorted(self._finished), 0)
                break
            source.wait(self._keep, self.deadline.at)
        self.awaited_turn = None
        if not self.out.keys() >= set(turn.told):
            raise Diverged
        return Turn(self.wait_for(turn.told), turn.room)

    def enter(self, ids: Sequence[int]) -> list[bytes]:
        """Put finished points into the archive, and return their keys."""
        keys = list(map(self.out.pop, ids))
        self.archive.enter(list(map(self._finished.pop, ids)), keys)
        if self.out and not self.source.outstanding:  # the time limit has dropped some
            self.out = {number: self.out[number] for number in self._finished}
        return keys

    def wind_up(self) -> None:
        """Whatever has ended the run, Ctrl-C included, what has finished is kept."""
        self.early.trusted = True
        try:
            self.source.wind_up(self._keep)
        finally:
            self.enter(sorted(self._finished.keys() & self.out.keys()))
            self.out.clear()
            self._finished.clear()

    def _keep(self, ids: Sequence[int], outcomes: Sequence[Outcome]) -> None:
        record, problem, remarks = self.record, self.archive.problem, list[str]()
        # Before anything is stored, as a wrong number of objectives would damage a journal.
        count = record.table.n_objectives
        for outcome in [outcomes[0]] if type(outcomes) is Outcomes else outcomes:
            if outcome.has_values:
                count = check_objective_count(len(outcome.f), count, problem)
                self.early.trusted |= not outcome.replayed
            remarks += outcome.remarks
        sent, x = self._last_sent
        if ids != sent:
            x = points_of(map(self.out.__getitem__, ids), len(problem.box.low))
        self._finished.update(zip(ids, record.store(ids, x, outcomes)))
        self._after_points(len(ids))
        for text in remarks:
            if text not in record.remarks:
                record.remark(text)
                warnings.warn(text, stacklevel=2)
        if not self.early.trusted:
            self.early.add(ids, outcomes)
