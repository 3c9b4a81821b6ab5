"""The loop of `auto`: take a sample, then let the toolbox's parts compete for evaluations."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np
from deap import base

from deap_moo.algorithms.auto.parts import forecast, mending, moves, sampling, searches, upkeep
from deap_moo.algorithms.auto.parts.jobs import Searches
from deap_moo.algorithms.auto.parts.own import OwnMove, OwnPart, OwnWalk, UserOperators, or_default
from deap_moo.algorithms.auto.parts.row_moves import moves_for, needs_rows
from deap_moo.algorithms.auto.parts.walks import LONG_WALKS, NEIGHBOURS, SHORT_WALKS, Walk
from deap_moo.algorithms.auto.row_memory import RowMemory
from deap_moo.algorithms.auto.scheduler import Scheduler
from deap_moo.algorithms.auto.state import Part, State
from deap_moo.algorithms.auto.steering import Steering
from deap_moo.algorithms.auto.worth import Rewards
from deap_moo.algorithms.shared.aspiration import ASPIRATION, minimised_levels
from deap_moo.algorithms.shared.first_sample import send_first_sample
from deap_moo.algorithms.shared.lineage import Lineage
from deap_moo.algorithms.shared.method import BATCH, Method, Option, Options, Run
from deap_moo.algorithms.shared.registrations import warn
from deap_moo.algorithms.shared.toolboxes import (
    new_individuals,
    own_operators_only,
    user_registered,
)
from deap_moo.basics.arrays import Array, point_keys
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.ranking import best_rows, crowded_order, crowding
from deap_moo.problem import Problem

MOVES = (
    "expected_gain",
    "model_step",
    "between",
    "jiggle",
    "scout",
    "differential",
    "crossover",
    "coordinate",
    "switch",
    "fill",
)
SEARCHES = ("anchor", "sweep", "restart", "hop", "island", "mend")
DEFAULTS = {
    alias: getattr(module, alias)
    for module in (forecast, mending, moves, searches)
    for alias in (*MOVES, *SEARCHES)
    if hasattr(module, alias)
}
# Parts that programs may still name, each with the one that does its work now.
RETIRED = {"cma": "island"}
PARTS = (*MOVES, *SEARCHES, "rearrange", "screen", "jacobian")
NO_CUBE = "it searches these designs by walks among neighbours"
POPULATION, RANDOM_DRAWS = 100, 200
DRAWS, ROW_DRAWS = 5, 60  # of parts that find nothing new, before a random design is taken
# The first sample has so many points more than there are variables; with a jacobian, so many at
# most, and so many for a search on rows. All are tuned.
SAMPLE_EXTRA, SAMPLE_WITH_JACOBIAN, ROW_SAMPLE = 3, 10, 20


def search(run: Run) -> str:
    """Plan a round, hand it over, and pay each operator by what its points gained."""
    evaluator, batch, without = run.evaluator, run.options["batch"] or 1, run.options["without"]
    users, on_rows = UserOperators(run), needs_rows(run.toolbox)
    idle = _idle_parts(run, on_rows)
    for alias, reason in idle.items():
        if user_registered(run.toolbox, alias):
            warn(f"auto does not call toolbox.{alias}, as {reason}")
    operators = _operators(run, (*SEARCHES, *MOVES), idle)
    if on_rows:
        table = {"expected_gain": forecast.expected_gain} if evaluator.box.rows else {}
        operators = {k: v for k, v in (table | moves_for(run.toolbox)).items() if k not in without}
    names = ["sample", *operators, *users.parents, *(["repeat"] if evaluator.problem.noisy else [])]
    retired = [alias for alias in RETIRED if alias not in (*without, *names)]
    rewards = Rewards(names, run.logbook, retired, explorers=set(SEARCHES) - {"anchor"})
    lineage = Lineage(run.toolbox, evaluator)
    rng, jacobian = generator(), "jacobian" not in without
    if on_rows and jacobian and evaluator.problem.jacobian is not None:
        warn(f"auto does not call the jacobian, as {NO_CUBE}")
    try:
        size = _sample_size(run, on_rows)
        rest = send_first_sample(
            run, lineage, size, batch, rng, near_middle=not on_rows, one_round=True
        )
        memory = (RowMemory if on_rows else Steering)(
            evaluator, rng, jacobian and not on_rows, minimised_levels(run)
        )
        scheduler = _scheduler(run, State(memory, lineage), operators, users, rewards, rest)
        while True:
            rewards.enter_samples(evaluator.nevals - rewards.total)  # no operator asked for these
            if rewards.total >= 1.1 * rewards.logged + 10:
                rewards.log()
            evaluator.check_stop()
            proposals = scheduler.plan(int(min(evaluator.wanted(batch), evaluator.remaining)))
            if not proposals and not len(evaluator.pending):
                break
            x = np.reshape([one.x for one in proposals], (-1, len(evaluator.box.low)))
            again = [one.name == "repeat" for one in proposals]
            asked, arrived = evaluator.exchange(x, again=again, repaired=True)
            gains = memory.catch_up()
            for key, row in zip(point_keys(asked), arrived.rows.tolist()):
                users.paid.pop(row, None)  # it came in while an operator waited for it
                scheduler.learn(key, row, gains.get(row, 0.0))
            while users.paid:
                row, alias = users.paid.popitem()
                scheduler.charge(alias, gains.get(row, 0.0))
    finally:
        # Whatever was evaluated but not yet credited, as after Ctrl-C, still has to add up.
        for alias in users.paid.values():
            rewards.enter(alias, 0.0)
        rewards.enter_samples(evaluator.nevals - rewards.total)
        rewards.log()
        _fill_population(run, lineage)
    return "no new point exists: every design that the search can reach has been evaluated"


def _scheduler(
    run: Run,
    state: State,
    operators: dict[str, Any],
    users: UserOperators,
    rewards: Rewards,
    rest: list[Array],
) -> Scheduler:
    """With the parts in the order in which they are offered their shares."""
    memory, screen = state.memory, "screen" not in run.options["without"]

    def draw() -> Array:
        if own_operators_only(run.toolbox):
            return state.lineage.remember(new_individuals(run.toolbox, NEIGHBOURS))
        return memory.box.sample(RANDOM_DRAWS, state.rng)

    at_random = sampling.RandomDesigns(state, draw, rewards)
    last_resorts = [at_random, sampling.Repeat(state, last_resort=True)]
    parts: list[Part] = [sampling.FirstSample(state, rest)]
    if not isinstance(memory, RowMemory):
        parts += [at_random, upkeep.Correction(state)]
    parts.append(sampling.Repeat(state))
    parts += [OwnPart(state, alias, users) for alias, n in users.parents.items() if not n]
    if isinstance(memory, RowMemory):
        memory.own_form = own_operators_only(run.toolbox)
        parts += _on_rows(state, operators, users, screen)
        return Scheduler(state, parts, last_resorts, ROW_DRAWS, rewards)
    parts += _on_the_cube(state, operators, users, screen)
    return Scheduler(state, parts, last_resorts, DRAWS, rewards)


def _on_the_cube(
    state: State, operators: dict[str, Any], users: UserOperators, screen: bool
) -> Iterator[Part]:
    ends, forms = upkeep.Ends(state.memory), (False, True) if screen else (False,)
    for alias in filter(users.parents.get, users.parents):
        yield from (OwnMove(state, alias, screened, ends, users) for screened in forms)
    yield Searches(state, {name: operators.pop(name) for name in SEARCHES if name in operators})
    if fill := operators.pop("fill", None):
        yield upkeep.Fill(state, fill)
    if rank := operators.pop("expected_gain", None):
        yield forecast.Acquisition(state, rank, alone=not (operators or users.parents))
    for screened, name in product((False, True), operators):
        if screened if name in moves.NEED_A_MODEL else screened in forms:
            yield moves.Move(state, name, operators[name], screened, ends)


def _on_rows(
    state: State, operators: dict[str, Any], users: UserOperators, screen: bool
) -> Iterator[Part]:
    ours = LONG_WALKS if state.memory.box.structured else SHORT_WALKS
    lengths = None if screen else 1  # the first is the blind step
    for alias in filter(users.parents.get, users.parents):
        yield from (OwnWalk(state, alias, steps, users) for steps in SHORT_WALKS[:lengths])
    if operators.pop("expected_gain", None):
        yield forecast.RowAcquisition(state)
    yield from (
        Walk(state, name, steps, operators) for name in operators for steps in ours[:lengths]
    )


def _idle_parts(run: Run, on_rows: bool) -> dict[str, str]:
    """The parts of the toolbox that have nothing to do here, each with the reason."""
    idle = {alias: f"{successor} does its work" for alias, successor in RETIRED.items()}
    if not run.evaluator.box.categorical.any():
        idle["switch"] = "the problem has no categories"
    if not run.evaluator.problem.n_constraints:
        idle["mend"] = "the problem has no constraints"
    return idle | dict.fromkeys(DEFAULTS if on_rows else (), NO_CUBE)


def _operators(run: Run, aliases: Iterable[str], idle: Iterable[str]) -> dict[str, Any]:
    """The parts that are neither switched off nor unregistered."""
    toolbox, found = run.toolbox, {}
    for alias in aliases:
        if alias not in (*run.options["without"], *idle) and hasattr(toolbox, alias):
            found[alias] = getattr(toolbox, alias)
            if user_registered(toolbox, alias):
                n = run.evaluator.box.dimension
                found[alias] = or_default(alias, found[alias], DEFAULTS[alias], n)
    return found


def _sample_size(run: Run, on_rows: bool) -> int:
    """Small whatever the budget, so that the run has a good front whenever it is stopped."""
    box = run.evaluator.box
    if on_rows:
        return ROW_SAMPLE if box.structured else min(len(box.axes) + SAMPLE_EXTRA, ROW_SAMPLE)
    size = box.dimension + SAMPLE_EXTRA
    if run.evaluator.problem.jacobian is not None and "jacobian" not in run.options["without"]:
        return min(size, SAMPLE_WITH_JACOBIAN)
    return size


def _fill_population(run: Run, lineage: Lineage) -> None:
    """`auto` keeps no population, so the result gets a spread of its best points."""
    archive = run.evaluator.archive
    if archive.any_succeeded:
        everything = archive.take()
        rows = best_rows(everything.f, everything.violation)
        rank = np.zeros(len(rows), dtype=np.intp)
        rows = rows[crowded_order(rank, crowding(everything.f[rows], rank))[:POPULATION]]
        run.population[:] = lineage.individuals(archive.take(rows))


def _register(toolbox: base.Toolbox, problem: Problem, options: Options) -> None:
    for alias, part in DEFAULTS.items():
        toolbox.register(alias, part)
    for alias, successor in RETIRED.items():
        toolbox.register(alias, getattr(toolbox, successor))


def _check_parts(name: str, value: Any) -> list[str]:
    parts = value.split(",") if isinstance(value, str) else value
    known = (*PARTS, *RETIRED)
    if not isinstance(parts, list | tuple | set) or not all(part in known for part in parts):
        raise ValueError(f"{name}: expected some of {', '.join(PARTS)}, got {value!r}")
    return sorted(set(parts))


OPTIONS = {
    "aspiration": ASPIRATION,
    "batch": BATCH,
    "without": Option([], "parts to switch off, separated by commas", _check_parts),
}
METHOD = Method(
    "a hybrid that learns which of its operators pay",
    OPTIONS,
    _register,
    search,
    steady=True,
    optional=(*MOVES, *SEARCHES, *RETIRED, "mate", "mutate"),
)
