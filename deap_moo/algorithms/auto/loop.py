"""The loop of `auto`: take a sample, then let the toolbox's operators compete for evaluations."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from deap import base

from deap_moo.algorithms.auto import forecast, mending, moves, searches
from deap_moo.algorithms.auto.planner import USERS, Planner
from deap_moo.algorithms.auto.rewards import Rewards
from deap_moo.algorithms.auto.steering import Steering
from deap_moo.algorithms.auto.user_operators import UserOperators, or_default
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
PARTS = (*MOVES, *SEARCHES, "screen", "jacobian")
POPULATION = 100
# The first sample has so many points more than there are variables; with a jacobian, so many at
# most. Both are tuned.
SAMPLE_EXTRA, SAMPLE_WITH_JACOBIAN = 3, 10


def search(run: Run) -> str:
    """Plan a round, hand it over, and pay each operator by what its points gained."""
    evaluator, batch, without = run.evaluator, run.options["batch"] or 1, run.options["without"]
    users = UserOperators(run)
    own_moves, own_searches = _operators(run, MOVES), _operators(run, SEARCHES)
    idle = {alias: f"{successor} does its work" for alias, successor in RETIRED.items()}
    if not evaluator.box.categorical.any():
        own_moves.pop("switch", None)
        idle["switch"] = "the problem has no categories"
    if not evaluator.problem.n_constraints:
        own_searches.pop("mend", None)
        idle["mend"] = "the problem has no constraints"
    for alias, reason in idle.items():
        if user_registered(run.toolbox, alias):
            warn(f"auto does not call toolbox.{alias}, as {reason}")
    for alias in USERS:
        if user_registered(run.toolbox, alias):
            own_moves[alias] = partial(users.move, alias)
    names = ["sample", *own_searches, *own_moves, *(["repeat"] if evaluator.problem.noisy else [])]
    rewards = Rewards(names, run.logbook, [alias for alias in RETIRED if alias not in without])
    rng = generator()
    try:
        size = _sample_size(run)
        rest = send_first_sample(
            run, users.lineage, size, batch, rng, near_middle=True, one_round=True
        )
        memory = Steering(evaluator, rng, "jacobian" not in without)
        planner = Planner(
            evaluator,
            memory,
            rewards,
            users.place,
            own_moves,
            own_searches,
            "screen" not in without,
            rest,
        )
        while True:
            # Points that no operator asked for: the sample, or what a user's operator evaluated.
            rewards.enter_samples(evaluator.nevals - rewards.total)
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
                planner.learn(key, row, gains.get(row, 0.0))
    finally:
        # Whatever was evaluated but not yet credited, as after Ctrl-C, still has to add up.
        rewards.enter_samples(evaluator.nevals - rewards.total)
        rewards.log()
        _fill_population(run, users.lineage)
    return "no new point exists: every design that the search can reach has been evaluated"


def _operators(run: Run, aliases: Iterable[str]) -> dict[str, Any]:
    """The parts that are neither switched off nor unregistered."""
    toolbox, found = run.toolbox, {}
    for alias in aliases:
        if alias not in run.options["without"] and hasattr(toolbox, alias):
            found[alias] = getattr(toolbox, alias)
            if user_registered(toolbox, alias):
                n = run.evaluator.box.dimension
                found[alias] = or_default(alias, found[alias], DEFAULTS[alias], n)
    return found


def _sample_size(run: Run) -> int:
    """Small whatever the budget, so that the run has a good front whenever it is stopped."""
    size = run.evaluator.box.dimension + SAMPLE_EXTRA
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
    "batch": BATCH,
    "without": Option([], "parts to switch off, separated by commas", _check_parts),
}
METHOD = Method(
    "a hybrid that learns which of its operators pay",
    OPTIONS,
    _register,
    search,
    steady=True,
    optional=(*MOVES, *SEARCHES, *RETIRED, *USERS),
)
