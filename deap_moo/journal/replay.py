"""Resuming: the search starts again, and the journal answers for every point that it knows."""

from __future__ import annotations

from collections.abc import Sequence

from deap_moo.basics.arrays import Array, point_keys
from deap_moo.evaluation.deadline import Deadline
from deap_moo.evaluation.dispatch import Diverged, Record, Turn
from deap_moo.evaluation.sources.base import HEARTBEAT, FunctionSource, Keep
from deap_moo.journal import header
from deap_moo.journal.writer import Journal
from deap_moo.records.outcome import Outcome


class Replay(Record):
    """Holds a search to the points and the turns that the journal has of it.

    `out` lists the points that an earlier search still waited for when this one began.
    """

    def __init__(self, journal: Journal, run: header.Record) -> None:
        contents = journal.contents
        super().__init__(contents.table)
        self.remarks = contents.remarks
        self.journal, self.first, self.out = journal, run["first"], run.get("out", [])
        self._turns = {
            turn["number"]: Turn(turn["told"], turn["room"])
            for turn in contents.turns[run.get("first_turn", 0) :]
        }
        ids = contents.ids(self.first) + [n for n in contents.waiting() if n >= self.first]
        self._ahead = dict(zip(ids, point_keys(contents.asked_points(ids))))
        self._keys_ahead = set() if contents.problem.noisy else set(self._ahead.values())

    @property
    def caught_up(self) -> bool:
        return not self._ahead

    def earlier(self) -> list[int]:
        """The ids of the evaluations that this search starts from."""
        out = set(self.out)
        return [n for n in self.journal.contents.ids(below=self.first) if n not in out]

    def check(self, ids: Sequence[int], x: Array) -> None:
        if self._ahead:
            for number, key in zip(ids, point_keys(x)):
                # A gap is a point that was still running at a kill.
                stored = self._ahead.get(number)
                if stored != key and (stored is not None or key in self._keys_ahead):
                    raise Diverged
            for number in ids:
                self._ahead.pop(number, None)

    def store(self, ids: Sequence[int], x: Array, outcomes: Sequence[Outcome]) -> Sequence[int]:
        """Write down those that the journal lacks, which puts them into its table."""
        contents = self.journal.contents
        rows = zip(ids, x.tolist(), outcomes)
        if records := [contents.evaluation(*row) for row in rows if not row[2].replayed]:
            if len(records) > 1 and outcomes[0].exception is not None:
                records[0]["whole_call"] = True
            try:
                self.journal.append(records)
            except OSError:
                contents.keep_unwritten(records)
                raise
        return list(map(contents.row_of.__getitem__, ids))

    def remark(self, text: str) -> None:
        self.journal.append([{"remark": text}])

    def turn(self, number: int) -> Turn | None:
        return self._turns.get(number)

    def add_turn(self, number: int, turn: Turn) -> None:
        # Stored points that no recorded turn leads to were asked for in another order.
        if not self.caught_up:
            raise Diverged
        self.journal.append([{"turn": {"number": number, **turn._asdict()}}])
        self._turns[number] = turn


class StoredSource:
    """Answers from the journal. `unanswered` holds the points that it has no values for."""

    def __init__(self, replay: Replay) -> None:
        self.replay, self.journal = replay, replay.journal
        self.unanswered: dict[int, list[float]] = {}
        self._ready: list[int] = []

    @property
    def outstanding(self) -> int:
        return len(self._ready) + len(self.unanswered)

    def submit(self, tickets: Sequence[int], x: Array) -> None:
        self.replay.check(tickets, x)
        for number, point in zip(tickets, x.tolist()):
            if number in self.journal.contents.row_of:
                self._ready.append(number)
            else:
                self.unanswered[number] = point

    def answer(self, keep: Keep) -> bool:
        """Hand over what is stored, if there is any."""
        ready, self._ready = self._ready, []
        if ready:
            keep(ready, list(map(self.journal.contents.outcome, ready)))
        return bool(ready)

    def capacity(self) -> int:
        return 0

    def wind_up(self, keep: Keep) -> None:
        self._ready.clear()
        self.unanswered.clear()


class JournalSource(StoredSource):
    """Answers from the journal where it can, and otherwise pays and writes the outcome down."""

    def __init__(self, inner: FunctionSource, replay: Replay, deadline: Deadline) -> None:
        super().__init__(replay)
        self.inner, self.deadline = inner, deadline
        self.replaying = not replay.caught_up
        # Or a run with a time limit might spend it all on catching up, each time.
        if self.replaying:
            deadline.suspend()
        inner.one_by_one |= self.journal.contents.lost_a_call

    @property
    def outstanding(self) -> int:
        return len(self._ready) + self.inner.outstanding

    def submit(self, tickets: Sequence[int], x: Array) -> None:
        super().submit(tickets, x)
        missing = [i for i, number in enumerate(tickets) if number in self.unanswered]
        self.unanswered.clear()
        self.inner.submit([tickets[i] for i in missing], x[missing])

    def wait(self, keep: Keep, deadline: float, seconds: float = HEARTBEAT) -> None:
        answered = self.answer(keep)
        if self.replaying and (self.replay.caught_up or (self.inner.outstanding and not answered)):
            self.replaying = False
            self.deadline.start()
        if not answered:
            self.inner.wait(keep, self.deadline.at, seconds)

    def capacity(self) -> int:
        return self.inner.capacity()

    def wind_up(self, keep: Keep) -> None:
        self.inner.wind_up(keep)
        super().wind_up(keep)
