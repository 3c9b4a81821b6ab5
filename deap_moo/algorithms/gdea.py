"""GDEA: Yun, Yoon and Nakayama, "Genetic algorithm for multi-objective optimization using GDEA"
(2005)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from deap import base, tools

from deap_moo.algorithms.shared.aspiration import ASPIRATION, archive_window
from deap_moo.algorithms.shared.generations import (
    GA_OPTIONS,
    Recorder,
    Selector,
    evolve,
    search_by_generations,
)
from deap_moo.algorithms.shared.method import VARIANT, Method, Option, Options, Run
from deap_moo.algorithms.shared.registrations import warn
from deap_moo.algorithms.shared.toolboxes import user_registered, variant_of, without_defaults
from deap_moo.basics.checks import one_of, positive
from deap_moo.numerics.gdea import SOLVERS
from deap_moo.problem import Problem
from deap_moo.tools.gdea import (
    cxReference,
    cxReferenceMixed,
    scheduled_alpha,
    scheduled_window,
    selGDEA,
    selReferenceMates,
)

# A larger start loses the middle of a concave front, which mating in groups is slow to refill.
ALPHA_START, ALPHA_END = 1.0, 0.01
PAPER_MUTATION_RATE = 0.05
# Tuned: the variables of a child that mutate, on average. The crossover's own steps are too short
# to change a discrete one.
MUTATIONS, DISCRETE_MUTATIONS = 0.15, 0.7
OUTSIDERS = 1 / 3  # tuned: swapping variables gains from unlike parents
# The default `screen` up to each budget, which keeps its cost to a few seconds a run.
SCREENS = {1_000: 16, 5_000: 8}

OPTIONS = {
    **GA_OPTIONS,
    "aspiration": ASPIRATION,
    "variant": VARIANT,
    "alpha_start": Option(ALPHA_START, "alpha at the start; large favours the hull", positive),
    "alpha_end": Option(ALPHA_END, "alpha when the budget is spent", positive),
    "mating": Option(
        "references", "'random' ignores the references", one_of("references", "random")
    ),
    "solver": Option("cvxpy", "'simplex' solves the LP in NumPy, quicker", one_of(*SOLVERS)),
}


def eaGDEA(
    population: list[Any],
    toolbox: base.Toolbox,
    ngen: int,
    cxpb: float = 1.0,
    mutpb: float = 1.0,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
    *,
    alpha_start: float = ALPHA_START,
    alpha_end: float = ALPHA_END,
    variant: str = "default",
    mating: str = "references",
) -> tuple[list[Any], tools.Logbook]:
    """Run GDEA for `ngen` generations, and return the population and the logbook.

    α falls geometrically from `alpha_start` to `alpha_end`, and is logged. The toolbox needs
    `evaluate`, `mate` and `mutate`. It may have `select` (by default `selGDEA`), `select_mates`
    (`selReferenceMates`) and `repair`. `variant` and `mating` set up the defaults, and do
    not replace an operator that the user has registered.
    """
    given = {
        "alpha_start": alpha_start,
        "alpha_end": alpha_end,
        "variant": variant,
        "mating": mating,
    }
    options = {name: OPTIONS[name].check(name, value) for name, value in given.items()}
    select, select_mates = _selectors(variant, mating, "cvxpy")
    if variant != "default" or mating != "references":
        toolbox = without_defaults(toolbox, "select", "select_mates")
    if variant == "paper" and variant_of(toolbox) != "paper" and _has_our_crossover(toolbox):
        toolbox.register("mate", toolbox.mate, share=0.0)
    record = Recorder(stats, halloffame, verbose)
    with _falling_alpha(options, lambda gen: gen / max(ngen, 1)) as set_alpha:
        return evolve(
            population, toolbox, ngen, cxpb, mutpb, record, select, select_mates, set_alpha
        )


@contextmanager
def _falling_alpha(
    options: Options, share_done: Callable[[int], float]
) -> Iterator[Callable[[int], dict[str, Any]]]:
    start, end = options["alpha_start"], options["alpha_end"]

    def set_alpha(gen: int) -> dict[str, Any]:
        scheduled_alpha.set(start * (end / start) ** share_done(gen))
        return {"alpha": scheduled_alpha.get()}

    token, outer = scheduled_alpha.set(start), scheduled_window.set(None)
    try:
        yield set_alpha
    finally:
        scheduled_alpha.reset(token)
        scheduled_window.reset(outer)


def _has_our_crossover(toolbox: base.Toolbox) -> bool:
    function = getattr(getattr(toolbox, "mate", None), "func", None)
    return function in (cxReference, cxReferenceMixed) and not user_registered(toolbox, "mate")


def _selectors(variant: str, mating: str, solver: str) -> tuple[Selector, Selector]:
    shared: dict[str, Any] = {} if solver == "cvxpy" else {"solver": solver}
    mates: dict[str, Any] = {} if mating == "references" else {"mating": "random"}
    if variant == "paper":
        shared["normalize"] = False
        mates = {"mating": "identical", "tournsize": 2, **mates}
    elif mating == "references":
        mates["outsiders"] = OUTSIDERS
    return partial(selGDEA, **shared), partial(selReferenceMates, **shared, **mates)


def _register(toolbox: base.Toolbox, problem: Problem, options: Options) -> None:
    select, select_mates = _selectors(options["variant"], options["mating"], options["solver"])
    toolbox.register("select", select)
    toolbox.register("select_mates", select_mates)
    if options["variant"] == "paper":
        toolbox.mutate.keywords["indpb"] = PAPER_MUTATION_RATE
        return
    crossover = cxReference if problem.box.plain else cxReferenceMixed
    toolbox.register("mate", crossover, **toolbox.mate.keywords)
    toolbox.mutate.keywords["indpb"] *= DISCRETE_MUTATIONS if problem.box.whole.any() else MUTATIONS


def _default_screen(options: Options, budget: int) -> int | None:
    factors = (factor for top, factor in SCREENS.items() if budget <= top)
    return None if options["variant"] == "paper" else next(factors, 1)


def _search(run: Run) -> None:
    evaluator, options = run.evaluator, run.options

    def share_done(gen: int) -> float:
        # Counted to the end of the generation, so that the last one gets alpha_end.
        if not gen:
            return 0.0
        coming = evaluator.wanted(len(run.population))
        return 1.0 - max(evaluator.remaining - coming, 0) / evaluator.budget

    def start_generation(gen: int) -> dict[str, Any]:
        scheduled_window.set(archive_window(run))
        return set_alpha(gen)

    own = run.toolbox.select
    if options["aspiration"] and getattr(own, "func", own) is not selGDEA:
        warn("aspiration steers the survivors only if your toolbox.select calls selGDEA")
    with _falling_alpha(options, share_done) as set_alpha:
        search_by_generations(run, start_generation)


METHOD = Method(
    "GDEA: fitness from a linear programme, mates by shared references",
    OPTIONS,
    _register,
    _search,
    default_screen=_default_screen,
    steady=True,
    optional=("mate", "mutate"),
)
