"""The checked arguments that decide a search."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Any

from deap import base

from deap_moo.algorithms.shared.aspiration import levels_by_column
from deap_moo.algorithms.shared.method import Options, Run
from deap_moo.algorithms.shared.registrations import warn
from deap_moo.algorithms.shared.toolboxes import (
    new_individuals,
    own_operators_only,
    repair_of,
    user_registered,
)
from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import flag, whole_number
from deap_moo.evaluation.checks import CallEvaluator
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.evaluation.sources.base import Source
from deap_moo.intake.rows import Earlier
from deap_moo.intake.x0 import read_earlier, read_starts
from deap_moo.problem import Problem
from deap_moo.problem.individuals import points_for
from deap_moo.result import Result
from deap_moo.runs.methods import CHECK, METHOD_NAMES, find_method, merged_toolbox


@dataclass
class Plan:
    """All that decides a search, apart from the values returned. It can start any number of them.

    The seed and the option `batch` may be None until `fill_defaults` is called.
    """

    problem: Problem
    method: str
    toolbox: base.Toolbox
    options: Options
    budget: int
    seed: int | None
    starts: Array
    earlier: list[Earlier]
    asynchronous: bool = False

    @property
    def goes_on_while_waiting(self) -> bool:
        """Whether a study can name further points while others are out."""
        steady = find_method(self.method).steady and not self.problem.contexts
        return steady and "batch" in self.options

    @property
    def most_calls(self) -> float:
        return self.budget / min(self.problem.contexts.shares if self.problem.contexts else [1])

    def fill_defaults(self, stored: dict[str, Any] | None, batch: int | None) -> None:
        """Fill in what the user left open, from the journal's last run if there is one."""
        if self.seed is None:
            self.seed = stored["seed"] if stored else secrets.randbits(32)
        before = stored["options"] if stored and stored["method"] == self.method else {}
        if self.options.get("batch", 1) is None:
            self.options["batch"] = before.get("batch") or batch
        if self.options.get("screen", 1) is None:
            kept = before.get("screen", 1) if before else None  # the first releases had none
            usual = find_method(self.method).default_screen(self.options, self.budget)
            self.options["screen"] = kept or usual

    def start(self, source: Source, **settings: Any) -> Run:
        """A run that knows no values yet. The `settings` are further ones of its evaluator."""
        options = {**self.options}
        if "batch" in options:
            options["batch"] = options["batch"] or 1
        evaluator = (CallEvaluator if self.problem.contexts else Evaluator)(
            self.problem,
            source,
            budget=self.budget,
            seed=self.seed or 0,
            repair=None if self.problem.contexts else repair_of(self.toolbox),
            sample=self._own_designs if own_operators_only(self.toolbox) else None,
            asynchronous=self.asynchronous,
            **settings,
        )
        return Run(self.toolbox, evaluator, options, self.starts.copy())

    def _own_designs(self, count: int, _: object) -> Array:
        return points_for(new_individuals(self.toolbox, count), self.problem)


def make_plan(
    problem: Problem,
    method: str,
    toolbox: Any,
    options: Options,
    *,
    budget: Any,
    seed: Any,
    x0: Any,
    data: Any,
    asynchronous: Any = False,
) -> Plan:
    """Check the user's arguments."""
    if "aspiration" not in find_method(method).options:
        options = dict(options)
        if options.pop("aspiration", None):
            able = [name for name in METHOD_NAMES if "aspiration" in find_method(name).options]
            raise ValueError(f"aspiration: {method} cannot use levels; use {' or '.join(able)}")
    toolbox, options = merged_toolbox(problem, method, toolbox, options)
    problem = toolbox.problem  # the user's own Fitness may have set its directions
    if options.get("aspiration"):
        levels_by_column(options["aspiration"], problem)
    if flag("asynchronous", asynchronous) and not find_method(method).steady:
        fitting = ", ".join(name for name in METHOD_NAMES if find_method(name).steady)
        raise ValueError(
            f"asynchronous: expected a method that can go on while points are out ({fitting}), "
            f"got {method}, which needs each step's values for the next"
        )
    seed = None if seed is None else whole_number("seed", seed, 0)
    least_budget = 0 if data is not None or isinstance(x0, Result) else 1
    contexts, sources = problem.contexts, [] if data is None else [data]
    if contexts and isinstance(x0, Result):
        # Its values are of use only if they were measured under the same conditions.
        alike = (
            x0.history.problem
            and x0.history.problem.variables.keys() == problem.calls.variables.keys()
        )
        sources, x0 = [x0] * bool(alike) + sources, x0.designs or None
    starts, earlier = read_starts(x0, problem)
    given_points = not earlier and not sources
    earlier += [read_earlier(source, problem.calls) for source in sources]
    calls = contexts.expected_calls(problem) if contexts else 1
    if method == CHECK and not len(starts):
        raise ValueError("x0: expected the designs to check, got none")
    if budget is None:
        # A check of many tolerances may go on to further corners.
        usual = find_method(method).default_budget(len(problem.box.axes))
        budget = 20 * calls * len(starts) if method == CHECK else max(usual, 20 * calls)
    budget = whole_number("budget", budget, least_budget)
    if given_points and len(starts) * calls > budget > 0:
        warn(f"x0: the budget of {budget:,} cannot pay for all of its {len(starts):,} points")
    if contexts and budget:
        _check_contexts(toolbox, method, budget, calls)
    return Plan(problem, method, toolbox, options, budget, seed, starts, earlier, asynchronous)


def _check_contexts(toolbox: base.Toolbox, method: str, budget: int, calls: int) -> None:
    if budget < calls:
        raise ValueError(
            f"budget: expected at least {calls:,}, the calls that one design takes in all its "
            f"scenarios and tolerances, got {budget:,}"
        )
    if user_registered(toolbox, "evaluate") or user_registered(toolbox, "map"):
        raise ValueError(
            "toolbox: expected no evaluate or map of your own, as an individual does not hold the "
            "fidelity, scenario or tolerances of a call"
        )
    for name, kind in toolbox.problem.contexts.fidelities.items():
        if method not in ("auto", CHECK) and len(kind.values) > 1:
            warn(
                f"{method} runs only at the finest level, {name} = {kind.labels[-1]}; auto uses all"
            )
