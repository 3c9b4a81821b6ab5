"""Evaluating through a `map` that the user registered, on DEAP's terms."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from deap_moo.evaluation.outcome import RETURNED, OutputError, Values, read_returned
from deap_moo.evaluation.sources.base import HEARTBEAT, Call, FunctionSource, Keep, Task
from deap_moo.evaluation.sources.guards import guarded
from deap_moo.problem import Problem
from deap_moo.problem.individuals import individuals_at
from deap_moo.problem.problem import signs
from deap_moo.problem.toolbox import VARIABLE
from deap_moo.records.outcome import Outcome


class RegisteredMapSource(FunctionSource):
    """`mapper` gets an `evaluate` and a list of individuals, and gives a fitness tuple for each.

    It may start every call at once, so a deadline can only keep it from being called.
    """

    def __init__(self, problem: Problem, mapper: Callable[..., Iterable[Any]], size: int) -> None:
        super().__init__(problem)
        self._mapper, self._size = mapper, size
        self._codec: Any = problem.box.opaque and problem.box.opaque.codec
        task = partial(_guarded_elsewhere, self.task(), (os.getpid(), threading.get_ident()))
        self._evaluate = partial(
            _fitness, task, self._codec, problem.maximize, problem.n_objectives
        )

    def capacity(self) -> int:
        return self._size

    def wait(self, keep: Keep, deadline: float, seconds: float = HEARTBEAT) -> None:
        """Evaluate the points of the oldest `submit`, however long that takes."""
        if self._drop_if_late(deadline) or not self._queued:
            return
        tickets, x = self._queued.popleft()
        if self._codec is None:
            individuals = individuals_at(x, self.problem)
        else:
            individuals = [self._codec.from_json(design[VARIABLE]) for design in x[:, 0]]
        returned = self._mapper(self._evaluate, individuals)
        expected = f"toolbox.map: expected a fitness for each of {len(x)} individuals"
        if not isinstance(returned, Iterable):
            raise OutputError(f"{expected}, got {returned!r:.200}")
        # A list of the wrong length cannot be matched to the points, so none of it is kept.
        if isinstance(returned, Sequence | np.ndarray) and len(returned) != len(x):
            raise OutputError(f"{expected}, got {len(returned)}")
        count = 0
        for count, fitness in enumerate(returned, 1):
            if count > len(x):
                raise OutputError(f"{expected}, got more")
            self._hand_over([tickets[count - 1]], [self._outcome(fitness)], keep)
        if count < len(x):
            raise OutputError(f"{expected}, got {count}")

    def _calls(self, points: Call) -> list[Call]:
        return [points]

    def _outcome(self, fitness: Any) -> Outcome:
        if isinstance(fitness, _Fitness) and fitness.outcome is not None:
            return fitness.outcome
        # The map has worked it out by itself, or has stored it as plain numbers.
        problem = self.problem
        if problem.n_constraints and _objectives_alone(fitness, problem):
            if not all(map(math.isfinite, fitness)):
                return Outcome.failed(f"{RETURNED} non-finite values: {list(fitness)}")
            raise OutputError(
                "toolbox.map: expected what evaluate returned, which carries the constraints, or "
                f"(objectives, constraints), got {fitness!r:.200}"
            )
        return read_returned(fitness, problem)


class _Fitness(Values):
    """The objectives, with all else that is known of the call. A failure has the worst values."""

    outcome: Outcome | None = None


def _guarded_elsewhere(task: Task, home: tuple[int, int], x: Any) -> Sequence[Outcome]:
    """In the run's own thread, `sys.exit` ends the program, as it does without a `map`."""
    return task(x) if (os.getpid(), threading.get_ident()) == home else guarded(task, x)


def _fitness(task: Task, codec: Any, maximize: Any, count: int | None, individual: Any) -> _Fitness:
    if codec is None:
        (outcome,) = task(np.array([individual], dtype=float))
    else:
        (outcome,) = task(np.array([[{VARIABLE: codec.to_json(individual)}]]))
    if outcome.error is None:
        fitness = _Fitness(outcome.f)
    else:
        fitness = _Fitness((math.inf * signs(maximize, count or len(outcome.f) or 1)).tolist())
    fitness.g, fitness.outputs, fitness.outcome = outcome.g, outcome.outputs, outcome
    return fitness


def _objectives_alone(fitness: Any, problem: Problem) -> bool:
    """Two bare numbers would otherwise pass for one objective and one constraint."""
    if isinstance(fitness, Values) or not isinstance(fitness, tuple | list | np.ndarray):
        return False
    is_pair = len(fitness) == 2 and problem.n_objectives == 1
    return not is_pair and all(map(np.isscalar, fitness))
