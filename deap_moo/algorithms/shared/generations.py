"""The elitist loop that the genetic algorithms share, and the bookkeeping of any generation."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from deap import base, tools

from deap_moo.algorithms.shared.breeding import breed, breed_rows, breeds_rows
from deap_moo.algorithms.shared.method import Method, Option, Options, Run
from deap_moo.algorithms.shared.offspring import OffspringQueue, without_copies
from deap_moo.algorithms.shared.screening import SCREEN, Screen
from deap_moo.algorithms.shared.toolboxes import (
    evaluator_of,
    makes_own_individuals,
    new_individuals,
    origin_of,
    repaired,
    user_registered,
)
from deap_moo.basics.arrays import point_keys
from deap_moo.basics.checks import at_least, probability, whole_number
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.evaluation.individuals import Rows, assign
from deap_moo.numerics.ranking import crowded_order, crowding, ranks
from deap_moo.problem import Problem
from deap_moo.problem.individuals import individuals_at

Selector = Callable[[Sequence[Any], int], list[Any]]

GA_OPTIONS = {
    "pop_size": Option(
        None, "individuals (default: about budget / 25, from 16 or 32 to 96)", at_least(2)
    ),
    "cxpb": Option(1.0, "probability that a pair of parents is crossed", probability),
    "mutpb": Option(1.0, "probability that a child goes through mutate", probability),
    "screen": SCREEN,
}


class Recorder:
    """Keeps the logbook and the hall of fame, as DEAP's loops do."""

    def __init__(
        self, stats: Any, halloffame: Any, verbose: bool, logbook: tools.Logbook | None = None
    ) -> None:
        self.stats, self.halloffame, self.verbose = stats, halloffame, verbose
        self.logbook = tools.Logbook() if logbook is None else logbook

    def __call__(
        self, gen: int, nevals: int, population: list[Any], evaluated: Sequence[Any], **extra: Any
    ) -> None:
        fame = self.halloffame
        if fame is not None and len(evaluated):
            # DEAP's default test for twins raises on NumPy arrays.
            if isinstance(evaluated[0], np.ndarray) and fame.similar is operator.eq:
                fame.similar = np.array_equal
            fame.update(
                [i for i in evaluated if i.fitness.valid and np.isfinite(i.fitness.wvalues).all()]
            )
        record = self.stats.compile(population) if self.stats else {}
        self.logbook.header = ["gen", "nevals", *extra, *(self.stats.fields if self.stats else [])]
        self.logbook.record(**{"gen": gen, "nevals": nevals, **extra, **record})
        if self.verbose:
            print(self.logbook.stream)


def generations(ngen: int | None, evaluator: Evaluator | None) -> Iterable[int]:
    """1 to `ngen`. Within `optimize` it may be None, since the evaluator ends the run."""
    if ngen is None and evaluator is not None and evaluator.budget < np.inf:
        return itertools.count(1)
    return range(1, whole_number("ngen", ngen, 0) + 1)


def evolve(
    population: list[Any],
    toolbox: base.Toolbox,
    ngen: int | None,
    cxpb: float,
    mutpb: float,
    record: Recorder,
    select: Selector,
    select_mates: Selector,
    start_generation: Callable[[int], dict[str, Any]] = lambda gen: {},
    *,
    as_rows: bool = False,
    screen: int | None = None,
) -> tuple[list[Any], tools.Logbook]:
    """Breed as many children as there are parents, and keep the best of both.

    In an asynchronous run a generation has one child for each free worker, and the children
    compete as their values come in: that is the steady-state form.

    The two selectors stand in where the toolbox has no alias of their name. `start_generation`
    is called before each one, and returns further columns for the logbook. With `as_rows`, the
    generations after the first exist only as the `Rows` that `record` gets. `screen` stands in
    for the option that the toolbox was made with.
    """
    cxpb, mutpb = probability("cxpb", cxpb), probability("mutpb", mutpb)
    if not len(population):
        raise ValueError("population: expected at least one individual, got none")
    select = getattr(toolbox, "select", select)
    select_mates = getattr(toolbox, "select_mates", select_mates)
    evaluator = evaluator_of(toolbox, population) if origin_of(toolbox).method else None
    schedule, queue = generations(ngen, evaluator), OffspringQueue(toolbox, evaluator)
    size = len(population)
    screened = evaluator and Screen(evaluator, screen or origin_of(toolbox).options.get("screen"))
    log = screened.log if screened else {}

    extra = start_generation(0)
    members = queue.exchange(_all_repaired(population, toolbox))
    # With more workers than individuals, they come free before there are parents to choose from.
    while evaluator and len(members) < size / 2 and len(evaluator.pending):
        further = new_individuals(toolbox, queue.wanted(size))
        members += queue.exchange(_all_repaired(further, toolbox))
    if evaluator and not members:
        evaluator.check_stop()
    # A selector may leave marks that the choice of mates reads, as DEAP's selNSGA2 does.
    members = population[:] = list(select(members, min(len(members), size)))
    record(0, queue.newly_paid(), population, population, **extra, **log)
    if evaluator and as_rows:
        keys = point_keys(np.array(population, dtype=float))
        members = Rows(evaluator, np.array([evaluator.archive.row_of[key] for key in keys]))

    def brood() -> Any:
        parents = select_mates(members, count + count % 2)
        return (breed_rows if as_rows else breed)(parents, toolbox, cxpb, mutpb)[:count]

    for gen in schedule:
        extra = start_generation(gen)
        count = queue.wanted(size)
        children = queue.exchange(screened(brood) if screened else brood())
        if evaluator and not as_rows:
            children = without_copies(children, members, evaluator.problem)
        members = select(members + children, min(size, len(members) + len(children)))
        if not as_rows:
            members = population[:] = list(members)
        record(gen, queue.newly_paid(), members, children, **extra, **log)
    return population, record.logbook


def _all_repaired(individuals: list[Any], toolbox: base.Toolbox) -> list[Any]:
    """After the user's `repair`, which spares those whose values are known."""
    if not user_registered(toolbox, "repair"):
        return list(individuals)
    return [one if one.fitness.valid else repaired(toolbox, one) for one in individuals]


def first_population(run: Run, size: int | None = None) -> list[Any]:
    """Fill `run.population`: the best of `x0` and of earlier data, then random individuals."""
    toolbox, evaluator, starts = run.toolbox, run.evaluator, run.starts
    # A multiple of 16 leaves none of 2, 4, 8 or 16 workers idle in a generation's last round.
    least = 1 if (run.options.get("screen") or 1) > 1 else 2  # a screen gains from frequent news
    usual = 16 * int(np.clip(evaluator.budget // 400, least, 6))
    size = size or run.options.get("pop_size") or usual
    archive = evaluator.archive
    if len(starts) > size:
        # Earlier data is taken as it was run, which may be a rounding away from an allowed design.
        rows = [archive.row_of.get(key, -1) for key in point_keys(starts)]
        if untried := [i for i, row in enumerate(rows) if row < 0]:
            rows += evaluator(starts[untried], partial=True).rows.tolist()
        batch = archive.take([row for row in rows if row >= 0])
        rank = ranks(batch.f, batch.violation)
        starts = batch.x[crowded_order(rank, crowding(batch.f, rank))[:size]]
    own = makes_own_individuals(toolbox)
    fresh = new_individuals(toolbox, size if own else size - len(starts))
    patterns = fresh[: len(starts)] if own else []
    fresh[: len(patterns)] = individuals_at(starts, evaluator.problem, patterns)
    for individual, key in zip(fresh, point_keys(starts)):
        if key in archive.row_of:
            assign([individual], archive.take([archive.row_of[key]]), evaluator)
    run.population[:] = fresh
    return run.population


def search_by_generations(
    run: Run,
    start_generation: Callable[[int], dict[str, Any]] = lambda gen: {},
    size: int | None = None,
) -> None:
    """A method's search: `evolve` with the toolbox's selectors, until the evaluator stops it."""
    toolbox, options = run.toolbox, run.options
    sees_individuals = ("individual", "population", "select", "select_mates")
    evolve(
        first_population(run, size),
        toolbox,
        None,
        options["cxpb"],
        options["mutpb"],
        _RunRecorder(run),
        toolbox.select,
        toolbox.select_mates,
        start_generation,
        as_rows=breeds_rows(toolbox)
        and not any(user_registered(toolbox, alias) for alias in sees_individuals),
        screen=options.get("screen"),
    )


def genetic_method(
    summary: str, select: Selector, select_mates: Selector, eta: float | None = None
) -> Method:
    """One that differs from the others only in its selectors and its crossover's `eta`."""

    def register(toolbox: base.Toolbox, problem: Problem, options: Options) -> None:
        toolbox.register("select", select)
        toolbox.register("select_mates", select_mates)
        if eta is not None:
            toolbox.mate.keywords["eta"] = eta

    optional = ("mate", "mutate")
    return Method(
        summary, GA_OPTIONS, register, search_by_generations, steady=True, optional=optional
    )


class _RunRecorder(Recorder):
    """Also keeps the run's population current, for a callback and for the result."""

    def __init__(self, run: Run) -> None:
        super().__init__(None, None, False, run.logbook)
        self.run = run

    def __call__(
        self, gen: int, nevals: int, population: list[Any], evaluated: Sequence[Any], **extra: Any
    ) -> None:
        self.run.population = population
        super().__call__(gen, nevals, population, evaluated, **extra)
