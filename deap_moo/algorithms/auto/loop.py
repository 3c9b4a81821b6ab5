"""The loop of `auto`: take a sample, then let the toolbox's operators compete for evaluations."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from deap import base

from deap_moo.algorithms.auto import forecast, mending, moves, searches
from deap_moo.algorithms.auto.planner import Planner
from deap_moo.algorithms.auto.rewards import Rewards
from deap_moo.algorithms.auto.row_memory import RowMemory
from deap_moo.algorithms.auto.row_moves import moves_for, needs_rows
from deap_moo.algorithms.auto.row_planner import RowPlanner
from deap_moo.algorithms.auto.steering import Steering
from deap_moo.algorithms.auto.user_operators import UserOperators, or_default
from deap_moo.algorithms.shared.aspiration import ASPIRATION, minimised_levels
from deap_moo.algorithms.shared.first_sample import send_first_sample
from deap_moo.algorithms.shared.lineage import Lineage
from deap_moo.algorithms.shared.method import BATCH, Method, Option, Options, Run
from deap_moo.algorithms.shared.registrations import warn
from deap_moo.algorithms.shared.toolboxes import user_registered
from deap_moo.basics.arrays import point_keys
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
POPULATION = 100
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
    own_moves, own_searches = _operators(run, MOVES, idle), _operators(run, SEARCHES, idle)
    if on_rows:
        own_moves = {
            name: own for name, own in moves_for(run.toolbox).items() if name not in without
        }
    own_moves |= {alias: partial(users.move, alias) for alias in users.aliases}
    names = ["sample", *own_searches, *own_moves, *(["repeat"] if evaluator.problem.noisy else [])]
    rewards = Rewards(names, run.logbook, [alias for alias in RETIRED if alias not in without])
    rng, screen, jacobian = generator(), "screen" not in without, "jacobian" not in without
    if on_rows and jacobian and evaluator.problem.jacobian is not None:
        warn(f"auto does not call the jacobian, as {NO_CUBE}")
    try:
        size = _sample_size(run, on_rows)
        rest = send_first_sample(
            run, users.lineage, size, batch, rng, near_middle=not on_rows, one_round=True
        )
        memory = (RowMemory if on_rows else Steering)(
            evaluator, rng, jacobian and not on_rows, minimised_levels(run)
        )
        planner = (
            RowPlanner(memory, rewards, users, own_moves, screen, rest)
            if isinstance(memory, RowMemory)
            else Planner(
                evaluator, memory, rewards, users.place, own_moves, own_searches, screen, rest
            )
        )
        while True:
            rewards.enter_samples(evaluator.nevals - rewards.total)  # no operator asked for these
            if rewards.total >= 1.1 * rewards.logged + 10:
                rewards.log()
            evaluator.check_stop()
            proposals = planner.plan(int(min(evaluator.wanted(batch), evaluator.remaining)))
            if not proposals and not len(evaluator.pending):
                break
            x = np.reshape([one.x for one in proposals], (-1, len(evaluator.box.low)))
            again = [one.operator == "repeat" for one in proposals]
            asked, arrived = evaluator.exchange(x, again=again, repaired=True)
            gains = memory.catch_up()
            for key, row in zip(point_keys(asked), arrived.rows.tolist()):
                users.paid.pop(row, None)  # it came in while an operator waited for it
                planner.learn(key, row, gains.get(row, 0.0))
            while users.paid:
                row, alias = users.paid.popitem()
                planner.charge(alias, gains.get(row, 0.0))
    finally:
        # Whatever was evaluated but not yet credited, as after Ctrl-C, still has to add up.
        for alias in users.paid.values():
            rewards.enter(alias, 0.0, typical=False)
        rewards.enter_samples(evaluator.nevals - rewards.total)
        rewards.log()
        _fill_population(run, users.lineage)
    return "no new point exists: every design that the search can reach has been evaluated"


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
