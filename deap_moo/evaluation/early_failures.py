"""When to give up on a function that keeps failing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NoReturn

from deap_moo.evaluation.archive import Archive
from deap_moo.records.outcome import Outcome

# How many calls may fail before one has succeeded. Errors that point to a typo get fewer.
MAX_EARLY_FAILURES = 20
MAX_EARLY_TYPOS = 5
TYPOS = (NameError, ImportError, AttributeError, SyntaxError, TypeError, IndexError)
BAD_LUCK = 1e-6


class NeverWorked(RuntimeError):
    """The function has failed on all of its first calls, without an exception of its own."""


class EarlyFailures:
    """The failed calls of this run, until the function is `trusted` and they stop counting."""

    def __init__(self, archive: Archive, first_id: int) -> None:
        self.archive = archive
        self.trusted = False
        self.failures: list[Outcome] = []
        self._next_id = first_id
        self._unjudged: dict[int, Outcome] = {}
        self._finished = self._succeeded = self._known = self._known_successes = 0

    def add(self, ids: Sequence[int], outcomes: Sequence[Outcome]) -> None:
        """Take in points that have finished. It raises once the function has failed too often."""
        if not self._finished:
            self._known = self.archive.size
            self._known_successes = self.archive.n_succeeded
        self._unjudged.update(zip(ids, outcomes))
        self._finished += len(ids)
        self._succeeded += sum(outcome.has_values for outcome in outcomes)
        # In the order asked: with workers, quick failures overtake slow successes.
        while not self.trusted and self._next_id in self._unjudged:
            self._judge(self._unjudged.pop(self._next_id))
            self._next_id += 1

    def _judge(self, outcome: Outcome) -> None:
        failures, archive = self.failures, self.archive
        # The rows of one vectorised call share an outcome, and count as one failure.
        if outcome.replayed or (failures and failures[-1] is outcome):
            return
        failures.append(outcome)
        typo = all(isinstance(failed.exception, TYPOS) for failed in failures)
        if len(failures) < (MAX_EARLY_TYPOS if typo else MAX_EARLY_FAILURES):
            return
        if outcome.exception is None and archive.problem.vectorized:
            return
        # A function that once worked may have broken since, or have met a bad stretch of points.
        # It has broken if its record makes so many failures in a row all but impossible.
        successes = self._known_successes + self._succeeded
        total = self._known + self._finished - len(failures)
        if not successes or (1 - successes / (total + 1)) ** len(failures) < BAD_LUCK:
            self.give_up()
        self.trusted = len(failures) >= MAX_EARLY_FAILURES

    def give_up(self) -> NoReturn:
        failures, errors = self.failures, self.archive.history().errors
        summary = f"the function failed on all of its first {len(failures) or len(errors)} calls"
        for failed in failures:
            if failed.exception is not None:
                failed.exception.add_note(f"deap_moo stopped: {summary}.")
                vars(failed.exception)["ended_the_run"] = True
                raise failed.exception
        cause = failures[0].error if failures else next(iter(errors.values()), "")
        raise NeverWorked(f"{summary}; the first time, {cause}")
