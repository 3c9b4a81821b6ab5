"""The registrations that every method's toolbox shares, and what loops need to know of them."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Sequence
from functools import cache, partial
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn

import numpy as np
from deap import base

from deap_moo.algorithms.shared.registrations import under_fitness, warn_of_unused
from deap_moo.basics.arrays import Array
from deap_moo.basics.random_state import seeded
from deap_moo.evaluation.evaluator import Evaluator, StopRun, running, running_evaluator
from deap_moo.evaluation.individuals import Individual, evaluate
from deap_moo.evaluation.outcome import OutputError
from deap_moo.evaluation.sources.choice import map_source
from deap_moo.numerics.randomness import generator
from deap_moo.problem import Problem
from deap_moo.problem.box import Box
from deap_moo.problem.individuals import individuals_at, overwrite, points_for
from deap_moo.problem.problem import describe
from deap_moo.problem.toolbox import Evaluate
from deap_moo.problem.variables.opaque import draw
from deap_moo.tools.cloning import clone
from deap_moo.tools.mixed import cxMixed, mutMixed
from deap_moo.tools.variation import cxSimulatedBinaryBounded, mutPolynomialBounded

CROSSOVER_ETA = 15.0
MUTATION_ETA = 20.0
EXAMPLES = 12  # among so many random lists, chance alone hardly ever leaves the same genes


def common_toolbox(problem: Problem) -> base.Toolbox:
    """The aliases that every method has, set up for the problem."""
    box = problem.box
    toolbox = base.Toolbox()
    toolbox.problem = problem
    toolbox.register("clone", clone)
    toolbox.register("individual", _random_individual, box, _directions(problem))
    toolbox.register("population", _spread_population, box, _directions(problem))
    toolbox.register("evaluate", evaluate, problem=problem)
    toolbox.register("repair", repair, box=box)
    toolbox.register("design", design, box=box)
    mutation = {"eta": MUTATION_ETA, "indpb": 1 / max(len(box.axes), 2)}
    if box.plain:
        limits = {"low": box.low.tolist(), "up": box.high.tolist()}
        toolbox.register("mate", cxSimulatedBinaryBounded, eta=CROSSOVER_ETA, **limits)
        toolbox.register(
            "mutate", mutPolynomialBounded, integers=problem.integers, **mutation, **limits
        )
    else:
        toolbox.register("mate", cxMixed, eta=CROSSOVER_ETA, box=box)
        toolbox.register("mutate", mutMixed, **mutation, box=box)
    return toolbox


def design(individual: Any, box: Box) -> dict[str, Any]:
    """The individual as a dict by name, as the function of a problem with `variables` gets it."""
    return box.design(box.on_grid(box.opaque.encode(individual) if box.opaque else individual))


def repair(individual: Any, box: Box) -> Any:
    """Bring an individual to the nearest design that the problem allows, in place."""
    return overwrite(individual, box.snap(individual))


def _random_individual(box: Box, maximize: Any) -> Individual:
    return Individual(box.sample(1, generator())[0].tolist(), maximize)


def _spread_population(box: Box, maximize: Any, n: int) -> list[Individual]:
    return [Individual(row, maximize) for row in box.spread(n, generator()).tolist()]


class Origin(NamedTuple):
    """What `make_toolbox` was given, and what it registered, so that the user's own stand out."""

    method: str
    options: dict[str, Any]
    defaults: dict[str, Any]
    example: Any = None  # one of the user's own individuals
    own_form: bool = False


# The attributes of a toolbox that are no aliases. The first release's pickles hold the last three.
NO_ALIASES = ("problem", "_origin", "_defaults", "_made_with", "_variant")


def origin_of(toolbox: base.Toolbox | None) -> Origin:
    """For a toolbox that the user has made, the record is empty."""
    state = getattr(toolbox, "__dict__", {})
    for method, options in state.get("_made_with", {}).items():
        return state.get("_origin") or Origin(method, options, state["_defaults"])
    return state.get("_origin") or Origin("", {}, {})


def options_given(toolbox: base.Toolbox | None, method: str) -> dict[str, Any]:
    """The options that the toolbox was made with, if it was made for this method."""
    origin = origin_of(toolbox)
    return origin.options if origin.method == method else {}


def variant_of(toolbox: base.Toolbox) -> str:
    return origin_of(toolbox).options.get("variant") or "default"


def user_registered(toolbox: base.Toolbox, alias: str) -> bool:
    """Whether the user has registered or decorated `alias`."""
    default = origin_of(toolbox).defaults.get(alias)
    return hasattr(toolbox, alias) and getattr(toolbox, alias) is not default


def without_defaults(toolbox: base.Toolbox, *aliases: str) -> base.Toolbox:
    """A copy that keeps these aliases only where the user registered them."""
    toolbox = copy.copy(toolbox)
    for alias in aliases:
        if hasattr(toolbox, alias) and not user_registered(toolbox, alias):
            toolbox.unregister(alias)
    return toolbox


def unregistered(toolbox: base.Toolbox, alias: str) -> bool:
    """Whether the user has taken away an alias that `make_toolbox` registered."""
    return not hasattr(toolbox, alias) and alias in origin_of(toolbox).defaults


def own_aliases(toolbox: base.Toolbox | None) -> dict[str, Any]:
    """What the user has put in, without what DEAP puts in every toolbox."""
    stock = vars(base.Toolbox())
    return {
        alias: value
        for alias, value in getattr(toolbox, "__dict__", {}).items()
        if alias not in NO_ALIASES
        and user_registered(toolbox, alias)
        and not (alias in stock and getattr(value, "func", None) is stock[alias].func)
    }


def makes_own_individuals(toolbox: base.Toolbox) -> bool:
    return user_registered(toolbox, "population") or user_registered(toolbox, "individual")


def new_individuals(toolbox: base.Toolbox, count: int) -> list[Any]:
    """Random ones without a fitness, by the user's `population` or `individual` if there is one."""
    if user_registered(toolbox, "individual") and not user_registered(toolbox, "population"):
        fresh = [toolbox.individual() for _ in range(count)]
    else:
        fresh = draw(toolbox, count)
    maximize = _directions(toolbox.problem)
    fresh = [one if hasattr(one, "fitness") else Individual(one, maximize) for one in fresh]
    for individual in fresh:
        del individual.fitness.values
    return fresh


class _Onlooker(Evaluator):
    """Evaluates nothing, but keeps the individual that it was asked about."""

    asked: Any = None

    def __call__(self, points: Any, **_: Any) -> NoReturn:
        self.asked = points[0] if isinstance(points, list) else None
        raise StopRun


def own_operators_only(toolbox: base.Toolbox) -> bool:
    """Whether the user's individuals have a form that only the user's operators keep."""
    return origin_of(toolbox).own_form


def have_a_form(examples: list[Any]) -> bool:
    """Whether these different lists all hold the same genes, as orders and fixed subsets do."""
    try:
        rows = np.array(examples, dtype=float)
    except (TypeError, ValueError):
        return False
    same_genes = rows.ndim == 2 and not np.ptp(np.sort(rows, axis=1), axis=0).any()
    return bool(same_genes and len(np.unique(rows, axis=0)) > 2)


def example_individuals(toolbox: base.Toolbox | None, problem: Problem) -> list[Any]:
    """A few from the user's `population` or `individual`, to see their class and their fitness.

    They cost neither random numbers nor evaluations. A factory that raises shows nothing, and the
    run warns if its weights then differ.
    """
    own, onlooker = own_aliases(toolbox), _Onlooker(problem)
    for alias in filter(own.get, ("population", "individual")):
        with contextlib.suppress(Exception, StopRun), seeded(0), running(onlooker):
            return draw(SimpleNamespace(**{alias: own[alias]}), EXAMPLES)
    return [] if onlooker.asked is None else [onlooker.asked]


def problem_to_call(toolbox: base.Toolbox, example: Any = None) -> Problem:
    """The toolbox's problem, with the user's own `evaluate` as its function if there is one."""
    problem: Problem = toolbox.problem
    if not user_registered(toolbox, "evaluate"):
        return problem
    if opaque := problem.box.opaque:
        return problem._replace(
            function=Evaluate(
                toolbox.evaluate, opaque.codec, getattr(problem.function, "violation", False)
            )
        )
    if problem.takes_designs and getattr(toolbox.evaluate, "func", None) is problem.function:
        function, takes_designs = toolbox.evaluate, True
    else:
        # An `evaluate` that was written for arrays would fail on a list.
        example = origin_of(toolbox).example if example is None else example
        make: Any = type(example)
        if not (issubclass(make, np.ndarray) and hasattr(make, "reduce_args")):
            make = partial(Individual, maximize=_directions(problem))
        genes = enumerate(() if example is None else example)
        whole = [i for i, gene in genes if isinstance(gene, int | np.integer)]
        make = partial(_with_whole_genes, make, sorted({*whole} & {*problem.integers}))
        function, takes_designs = partial(_call_with_individual, toolbox.evaluate, make), False
    return problem._replace(function=function, takes_designs=takes_designs, vectorized=False)


def _with_whole_genes(make: Any, whole: list[int], genes: list[Any]) -> Any:
    for i in whole:
        genes[i] = int(genes[i])
    return make(genes)


def _call_with_individual(function: Any, make: Any, x: Array) -> Any:
    individual = make(x.tolist())
    returned = function(individual)
    if isinstance(returned, tuple) and not returned and not individual.fitness.weights:
        raise OutputError(
            "toolbox.evaluate: expected objectives, got none. A DEAP penalty needs to know their "
            "number beforehand: give the Problem its objective_names"
        )
    return returned


def repair_of(toolbox: base.Toolbox) -> Callable[[Array], Array] | None:
    """The user's own `repair` as a function from one row of `x` to another, if there is one."""
    if not user_registered(toolbox, "repair"):
        return None

    @cache
    def pattern() -> Any:
        if makes_own_individuals(toolbox):  # their attributes may matter to it
            return new_individuals(toolbox, 1)[0]
        return Individual(toolbox.problem.box.low, _directions(toolbox.problem))

    def repair_row(x: Array) -> Array:
        (individual,) = individuals_at(x[None], toolbox.problem, [pattern()])
        return points_for([repaired(toolbox, individual)], toolbox.problem)[0]

    return repair_row


def repaired(toolbox: base.Toolbox, individual: Any) -> Any:
    """After the toolbox's `repair`, which may work in place or return an individual or values."""
    returned = toolbox.repair(individual)
    if isinstance(returned, tuple) and len(returned) == 1 and np.iterable(returned[0]):
        (returned,) = returned  # as a mutation returns it
    if hasattr(returned, "fitness"):
        return returned
    if not np.iterable(returned):
        return individual
    if origin_of(toolbox).method and (opaque := toolbox.problem.box.opaque):
        return opaque.codec.from_json(opaque.codec.to_json(returned))
    if np.shape(np.asarray(returned)) != (len(individual),):
        raise TypeError(
            f"toolbox.repair: expected it to return nothing, or an individual of {len(individual)} "
            f"variables, got {returned!r:.200}"
        )
    return overwrite(individual, np.asarray(returned))


def _directions(problem: Problem) -> bool | tuple[bool, ...]:
    """`maximize`, with one bool per objective if their number is known."""
    count = problem.n_objectives
    return problem.maximize if count is None else describe(problem, count).maximize


def evaluator_of(toolbox: base.Toolbox, population: Sequence[Any] = ()) -> Evaluator:
    """The evaluator of the run that is using this toolbox, or else a new one with no budget.

    A new one takes its directions from the fitness of the `population`, if the problem has none.
    """
    if not isinstance(getattr(toolbox, "problem", None), Problem):
        raise TypeError(
            "toolbox: expected one from deap_moo.make_toolbox, as this method needs the bounds, "
            "got one without a problem"
        )
    example = population[0] if len(population) else None
    fitness = getattr(example, "fitness", None)
    if evaluator := running_evaluator(toolbox.problem):
        if type(fitness) is not type(getattr(origin_of(toolbox).example, "fitness", None)):
            under_fitness(evaluator.problem, fitness, may_change=False)
        return evaluator
    origin, toolbox = origin_of(toolbox), copy.copy(toolbox)
    called = [alias for alias in origin.defaults if alias not in NO_ALIASES]
    warn_of_unused(
        origin.method, own_aliases(toolbox), called, toolbox.problem.function, all_=False
    )
    toolbox.problem = under_fitness(toolbox.problem, fitness)
    source = map_source(problem_to_call(toolbox, example), toolbox.map)
    return Evaluator(toolbox.problem, source, repair=repair_of(toolbox))
