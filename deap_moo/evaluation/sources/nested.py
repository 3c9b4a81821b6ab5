"""A run within an operator gets its values from the run around it, which pays for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from deap_moo.basics.arrays import Array
from deap_moo.evaluation.evaluator import Evaluator, idle_evaluators
from deap_moo.evaluation.sources.base import Call, Task
from deap_moo.evaluation.sources.in_process import MapSource
from deap_moo.problem import Problem
from deap_moo.records.outcome import Outcome


def run_around(problem: Problem) -> Evaluator | None:
    """The evaluator of a run on the same function, perhaps with other bounds."""
    shared = ("function", "variable_names", "constraint_names")
    for outer in idle_evaluators():
        if all(getattr(outer.problem, name) == getattr(problem, name) for name in shared):
            return outer
    return None


class NestedSource(MapSource):
    def __init__(self, problem: Problem, outer: Evaluator) -> None:
        super().__init__(problem)
        self.one_by_one, self._outer = False, outer

    def submit(self, tickets: Sequence[int], x: Array) -> None:
        self._queue(Call(tickets, x))

    def task(self) -> Task:
        return self._outcomes

    def _outcomes(self, x: Array) -> list[Outcome]:
        outer = self._outer
        allowed = outer.box.allows(x)
        rows = iter(outer(x[allowed]).rows.tolist())
        places = outer.archive.places
        return [
            replace(outer.archive.table.outcome(places[next(rows)]), replayed=False)
            if inside
            else Outcome.failed("the run around this one does not allow the design")
            for inside in allowed.tolist()
        ]
