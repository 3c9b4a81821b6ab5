"""The Pareto descent method (PDM) and the Pareto descent repair (PDR) as DEAP operators.

They evaluate the problem. Within `optimize`, that goes through the run's evaluator: it is paid
from the budget and kept in the history, and the point they end on is not paid for again.
"""

from __future__ import annotations

import random
from collections.abc import Callable
from functools import partial, wraps
from numbers import Real
from typing import Any

from deap_moo.basics.checks import whole_number
from deap_moo.evaluation.evaluator import Evaluator, running_evaluator
from deap_moo.evaluation.unit_cube import UnitView
from deap_moo.numerics.gradients.descent import enter, pareto_descent, repair
from deap_moo.problem import Problem
from deap_moo.problem.individuals import overwrite

Operator = Callable[..., Any]

REPAIR_STEPS = 30
# Each golden section costs an evaluation and narrows the line search to 0.618 of its length.
SECTIONS = 8


def mutPDM(individual: Any, problem: Problem, steps: int = 4) -> tuple[Any]:
    """Move the individual downhill in every objective at once, in place.

    An infeasible individual is first repaired as by `mutPDR`. Then come up to `steps` line
    searches, each costing a gradient and about 15 evaluations. A feasible individual ends as it
    was, or as a feasible point that dominates it. Discrete variables stay as they are.
    """
    return (_improve(individual, problem, REPAIR_STEPS, whole_number("steps", steps, 1)),)


def mutPDR(individual: Any, problem: Problem, steps: int = REPAIR_STEPS) -> tuple[Any]:
    """Move an infeasible individual to a feasible point nearby, in place.

    Each of up to `steps` steps lowers the violated constraints together and keeps the others
    satisfied. If they do not suffice, the individual ends on the least violating point reached.
    Discrete variables stay as they are.
    """
    return (_improve(individual, problem, whole_number("steps", steps, 1), 0),)


def withPDM(problem: Problem, steps: int = 4, prob: float = 1.0) -> Callable[[Operator], Operator]:
    """A decorator for `mate` or `mutate` that applies `mutPDM` to each child with `prob`."""
    return _decorator(mutPDM, problem, steps, prob)


def withPDR(
    problem: Problem, steps: int = REPAIR_STEPS, prob: float = 1.0
) -> Callable[[Operator], Operator]:
    """A decorator for `mate` or `mutate` that applies `mutPDR` to each child with `prob`."""
    return _decorator(mutPDR, problem, steps, prob)


def _decorator(
    move: Operator, problem: Problem, steps: int, prob: float
) -> Callable[[Operator], Operator]:
    _check(problem)
    move = partial(move, problem=problem, steps=whole_number("steps", steps, 1))
    if isinstance(prob, bool) or not isinstance(prob, Real) or not 0 <= float(prob) <= 1:
        raise ValueError(f"prob: expected a probability from 0 to 1, got {prob!r}")

    def decorate(operator: Operator) -> Operator:
        @wraps(operator)
        def decorated(*args: Any, **kwargs: Any) -> tuple[Any, ...]:
            children = operator(*args, **kwargs)
            return tuple(move(c)[0] if random.random() < prob else c for c in children)

        return decorated

    return decorate


def _check(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem: expected a Problem, got {problem!r:.200}")


def _evaluator_for(problem: Problem) -> Evaluator:
    _check(problem)
    evaluator = running_evaluator()
    if evaluator is not None and evaluator.problem is not problem:
        raise ValueError(
            "problem: expected the same Problem object that was passed to optimize, so that "
            "evaluations count against the budget, got another"
        )
    return evaluator or Evaluator(problem)


def _improve(individual: Any, problem: Problem, repairs: int, descents: int) -> Any:
    evaluator = _evaluator_for(problem)
    x = evaluator.place(individual)
    model, start, designs = UnitView(evaluator).around(x)
    if not len(start) or not (descents or problem.n_constraints):
        return overwrite(individual, x)
    point = enter(model, start)
    if point is None:
        return overwrite(individual, x)
    point = repair(model, point, repairs)
    if descents and model.feasible(point):
        point = pareto_descent(model, point, descents, SECTIONS)
    return overwrite(individual, evaluator.place(designs(point.u[None])[0]))
