"""The Pareto descent method (PDM), its repair (PDR) and path following (PPF) as DEAP operators.

They evaluate the problem. Within `optimize`, that goes through the run's evaluator: it is paid
from the budget and kept in the history, and the point they end on is not paid for again.
"""

import random
import warnings
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np

from deap_moo.basics.checks import positive, probability, whole_number
from deap_moo.evaluation.evaluator import Evaluator, running_evaluator
from deap_moo.evaluation.unit_cube import UnitView
from deap_moo.numerics.gradients.derivatives import Model, Point
from deap_moo.numerics.gradients.descent import enter, pareto_descent, repair
from deap_moo.numerics.gradients.sqp import follow
from deap_moo.numerics.randomness import generator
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
    steps = whole_number("steps", steps, 1)

    def move(model: Model, point: Point) -> Point:
        point = repair(model, point, REPAIR_STEPS)
        return pareto_descent(model, point, steps, SECTIONS) if model.feasible(point) else point

    return _moved(individual, evaluator_for(problem, individual), move)


def mutPDR(individual: Any, problem: Problem, steps: int = REPAIR_STEPS) -> tuple[Any]:
    """Move an infeasible individual to a feasible point nearby, in place.

    Each of up to `steps` steps lowers the violated constraints together and keeps the others
    satisfied. If they do not suffice, the individual ends on the least violating point reached.
    Discrete variables stay as they are.
    """
    move = partial(repair, steps=whole_number("steps", steps, 1))
    evaluator = evaluator_for(problem, individual)
    return _moved(individual, evaluator, move if problem.n_constraints else None)


def mutPPF(individual: Any, problem: Problem, step: float = 0.1) -> tuple[Any]:
    """Descend to the nearest Pareto curve or surface, and step along it either way, in place.

    The step is of random length, up to about `step` in the box scaled to a unit cube, and stops at
    an end. It costs 10 to 50 gradients. Discrete variables stay as they are.
    """
    rng = generator()
    move = partial(follow, length=positive("step", step) * rng.uniform(0.2, 1), rng=rng)
    return _moved(individual, evaluator_for(problem, individual, exact=True), move)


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
    move = partial(move, problem=checked(problem), steps=whole_number("steps", steps, 1))
    prob = probability("prob", prob)

    def decorate(operator: Operator) -> Operator:
        @wraps(operator)
        def decorated(*args: Any, **kwargs: Any) -> tuple[Any, ...]:
            children = operator(*args, **kwargs)
            return tuple(move(c)[0] if random.random() < prob else c for c in children)

        return decorated

    return decorate


def checked(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem: expected a Problem, got {problem!r:.200}")
    return problem


def evaluator_for(problem: Problem, individual: Any, *, exact: bool = False) -> Evaluator:
    """The run's, or else one that takes any directions left open from the individual's weights."""
    if checked(problem).box.opaque:
        raise ValueError("problem: expected one with bounds or variables, got a toolbox's")
    if exact and problem.noisy:
        raise ValueError("problem: expected no noise, as gradients are taken, got noisy=True")
    if evaluator := running_evaluator(problem):
        return evaluator
    if running_evaluator():
        raise ValueError(
            "problem: expected the same Problem object that was passed to optimize, so that "
            "evaluations count against the budget, got another; call optimize(problem, toolbox=…)"
        )
    weights = getattr(getattr(individual, "fitness", None), "weights", ())
    wanted = tuple(bool(weight > 0) for weight in weights)
    if problem.maximize is False and any(wanted):
        problem = problem._replace(maximize=wanted)
    elif wanted and np.any(np.not_equal(problem.maximize, wanted)):
        warnings.warn(f"the Problem's maximize overrules the weights {weights}", stacklevel=3)
    return Evaluator(problem)


def _moved(individual: Any, evaluator: Evaluator, move: Operator | None) -> tuple[Any]:
    """The individual at an allowed design, after `move(model, point)` on its real variables."""
    if evaluator.box.candidates is not None:
        raise ValueError("problem: expected variables that can move freely, got candidates")
    x = evaluator.place(individual)
    model, start, designs = UnitView(evaluator).around(x)
    if move and len(start) and (point := enter(model, start)) and (point := move(model, point)):
        x = evaluator.place(designs(point.u[None])[0])
    return (overwrite(individual, x),)
