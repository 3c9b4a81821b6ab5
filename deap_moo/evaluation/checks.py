"""Checking designs call by call, for a search that sees only designs and their combined values."""

import math
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Mask, point_keys
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.evaluation.sources.base import HEARTBEAT, Keep
from deap_moo.numerics.ranking import nondominated
from deap_moo.problem import Problem
from deap_moo.records.outcome import Outcome, State

LEAST_WHOLE = 2  # checks, before the calls that decide are taken as known
RECENT = 200  # the latest whole checks, among which an unfinished one finds the nearest
# It yields the calls that it needs next.
Check = Generator[Array, None, Outcome]


class CallEvaluator(Evaluator):
    """The door for single calls, which counts each by the cost of its fidelity."""

    def __init__(self, problem: Problem, *arguments: Any, **settings: Any) -> None:
        super().__init__(problem.calls, *arguments, **settings)
        self.contexts, self.spent = problem.contexts, 0.0

    @property
    def left(self) -> float:
        return self.budget - self.spent + 1e-9  # shares such as 1 / 20 do not add up exactly

    @property
    def remaining(self) -> float:
        return max(self.left // min(self.contexts.shares), 0)

    def preload(self, places: Sequence[int]) -> None:
        super().preload(places)
        self.spent = self.contexts.costs_of(self.archive.take().x[self.archive.ids > 0]).sum()

    def send(self, calls: Array, again: bool) -> bool:
        """Submit those that are new, unless the budget cannot pay for them all."""
        new = {key: i for i, key in enumerate(point_keys(calls)) if again or self.is_new(key)}
        calls = calls[list(new.values())]
        if (cost := self.contexts.costs_of(calls).sum()) > self.left:
            return False
        self.dispatcher.submit(list(new), calls)
        self.spent, self._room = self.spent + cost, self._room - len(calls)
        return True

    @property
    def free_workers(self) -> int:
        self.wanted(1)
        return max(self._room, 0)

    def await_results(self) -> None:
        self.wanted(1)
        self._take_turn(least=1)


def averaged_columns(problem: Problem, n_objectives: int) -> Mask:
    """Which of the objectives, and then of the constraints, count by their mean."""
    names = problem.quantities.names
    columns = [*names[: problem.quantities.n_objectives]] or [""] * n_objectives
    columns += [names[side.quantity] for side in problem.quantities.limits]
    return np.array([problem.contexts.over.get(name) == "mean" for name in columns])


class Checker:
    """The source of a search's values: each design's are combined from its calls at one `level`.

    With `prune`, a design is given up once it seems beaten or infeasible, or while `lazy`, once
    the calls that have ever decided are in. Its values are then an estimate, which steers the
    search but never reaches the answer. `correct` may change the values of a cheap level, and
    `first_calls` is how many calls a check begins with.
    """

    def __init__(
        self,
        problem: Problem,
        calls: CallEvaluator,
        level: int,
        *,
        prune: bool = False,
        first_calls: int = 1,
        correct: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        self.problem, self.calls, self.level = problem, calls, level
        self.search: Evaluator | None = None  # whose budget follows what the calls have left
        self.most_designs: float = math.inf
        self.prune, self.lazy = prune, False
        self._first_calls, self._correct = first_calls, correct
        self._checks: dict[int, tuple[Check, set[bytes]]] = {}
        self._promised: dict[int, float] = {}
        self._done: dict[int, Outcome] = {}
        self.submitted = 0
        self._decided: Counter[int] = Counter()  # how often each of the first calls was the worst
        self._whole: list[tuple[Array, Array, Array]] = []  # features, first calls' values, values
        self._front: Any = None
        self._least_violation = math.inf
        self._n_calls = problem.contexts.expected_calls(problem)
        self.cost = self._n_calls * problem.contexts.shares[level]

    @property
    def outstanding(self) -> int:
        return len(self._checks) + len(self._done)

    @property
    def affordable(self) -> int:
        """How many more designs the budget pays for, if none is given up early."""
        left = (self.calls.left - sum(self._promised.values())) // self.cost
        return int(max(min(left, self.most_designs - self.submitted), 0))

    def capacity(self) -> int:
        return self.outstanding + math.ceil(self.calls.free_workers / self._n_calls)

    def submit(self, tickets: Sequence[int], x: Array) -> None:
        first = max(self._first_calls, self.calls.free_workers // max(len(x), 1))
        for ticket, design in zip(tickets, x):
            self._checks[ticket], self._promised[ticket] = (
                (self._check(design, first), set()),
                self.cost,
            )
        self.submitted += len(x)
        self._advance()

    def wait(self, keep: Keep, deadline: float, seconds: float = HEARTBEAT) -> None:
        if seconds and not self._done and self._checks:
            self.calls.await_results()
            self._advance()
        done, self._done = self._done, {}
        if done:
            keep(list(done), list(done.values()))

    def wind_up(self, keep: Keep) -> None:
        self._checks.clear()

    def _advance(self) -> None:
        calls = self.calls
        for ticket, (check, awaited) in list(self._checks.items()):
            while awaited.isdisjoint(calls.dispatcher.out.values()):
                try:
                    needed = next(check)
                except StopIteration as end:
                    self._done[ticket] = end.value
                    del self._checks[ticket], self._promised[ticket]
                    break
                if calls.stop is not None or calls.deadline.passed:
                    calls.check_stop()
                before, awaited = calls.spent, set(point_keys(needed))
                if not calls.send(needed, again=self._is_repeat(needed)):
                    calls.spent = calls.budget
                    calls.check_stop()
                self._checks[ticket] = check, awaited
                self._promised[ticket] = max(self._promised[ticket] + before - calls.spent, 0)
        if self.search is not None:
            self.search.budget = self.submitted + self.affordable

    def _is_repeat(self, calls: Array) -> bool:
        design = calls[0, : len(self.problem.box.low)].tobytes()
        return (
            self.problem.noisy and self.search is not None and design in self.search.archive.row_of
        )

    def _check(self, x: Array, count: int) -> Check:
        """Run the calls that most often decide first, then ever more at a time."""
        archive, contexts = self.calls.archive, self.problem.contexts
        stages = contexts.stages(x, self.level, self.problem.n_objectives or len(archive.signs))
        needed, values = next(stages), np.empty(0)
        order = np.array(sorted(range(len(needed)), key=lambda i: -self._decided[i]))
        count, done = count if self.prune else len(order), 0
        features = self.problem.box.features(x[None])[0]
        while done < len(order):
            yield needed[order[done : done + count]]
            done, count = done + count, 1 if self.lazy else max(count, done)
            part = order[:done]
            if isinstance(found := self._values(needed[part]), Outcome):
                return found
            known = found
            guess = self._guess(features, part, known)
            enough = self.lazy and len(self._whole) >= LEAST_WHOLE and done >= len(self._decided)
            if done < len(order) and (enough or self._is_hopeless(guess)):
                return self._outcome(x, guess)
        first = values = stage = known[np.argsort(order)]
        try:
            while True:
                yield (needed := stages.send(stage))
                if isinstance(found := self._values(needed), Outcome):
                    return found
                stage, values = found, np.vstack([values, found])
                if self.prune and self._is_hopeless(contexts.combine(values, self._averaged)):
                    break
        except StopIteration:
            self._learn(features, first, contexts.combine(values, self._averaged))
        return self._outcome(x, contexts.combine(values, self._averaged))

    @cached_property
    def _averaged(self) -> Mask:
        return averaged_columns(self.problem, len(self.calls.archive.signs))

    def _values(self, calls: Array) -> Array | Outcome:
        """Minimised objectives and constraints of these calls, or the first failure among them."""
        archive, keys = self.calls.archive, point_keys(calls)
        if not all(map(archive.row_of.__contains__, keys)):  # the time limit has dropped them
            self.calls.check_stop()
        rows = list(map(archive.row_of.__getitem__, keys))
        if self._is_repeat(calls):
            latest = dict(zip(point_keys(archive.take(archive.repeats).x), archive.repeats))
            rows = list(map(latest.get, keys, rows))
        batch = archive.take(rows)
        for i in np.flatnonzero(batch.state != State.COMPLETE):
            failed = archive.table.outcome(archive.places[rows[i]])
            cause = f"{self.problem.contexts.words_for(calls[i])}: {failed.note}"
            return Outcome(failed.f, failed.g, failed.state, cause, replayed=True)
        return np.hstack([batch.f, batch.g])

    def _guess(self, features: Array, part: Any, values: Array) -> Array:
        """The values so far, and as much as the other calls added for the nearest whole check."""

        def so_far(rows: Array) -> Array:
            return np.where(self._averaged, rows.mean(axis=0), rows.max(axis=0))

        if not self._whole:
            return np.full(values.shape[1], -np.inf)
        distances = [np.abs(own[0] - features).sum() for own in self._whole]
        _, first, whole = self._whole[int(np.argmin(distances))]
        return so_far(values) + whole - so_far(first[part])

    def _is_hopeless(self, values: Array) -> bool:
        m = len(self.calls.archive.signs)
        violation = np.maximum(values[m:], 0).sum()
        beaten = self._front is not None and (self._front <= values[:m]).all(axis=1).any()
        return bool(beaten or violation > self._least_violation)

    def _learn(self, features: Array, first: Array, values: Array) -> None:
        m = len(self.calls.archive.signs)
        self._whole = [*self._whole[-RECENT:], (features, first, values)]
        self._decided.update(first.argmax(axis=0).tolist())
        violation = np.maximum(values[m:], 0).sum()
        self._least_violation = min(self._least_violation, violation)
        if not violation:
            both = values[None, :m] if self._front is None else np.vstack([self._front, values[:m]])
            self._front = both[nondominated(both)]

    def _outcome(self, x: Array, values: Array) -> Outcome:
        signs = self.calls.archive.signs
        values = values if self._correct is None else self._correct(x[None], values[None])[0]
        return Outcome(tuple(values[: len(signs)] * signs), tuple(values[len(signs) :]))
