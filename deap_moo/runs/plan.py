"""The checked arguments that decide a search."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Any

from deap import base

from deap_moo.algorithms.shared.method import Options, Run
from deap_moo.algorithms.shared.toolboxes import repair_of
from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import flag, whole_number
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.evaluation.sources.base import Source
from deap_moo.intake.rows import Earlier
from deap_moo.intake.x0 import read_earlier, read_starts
from deap_moo.problem import Problem
from deap_moo.result import Result
from deap_moo.runs.methods import METHOD_NAMES, find_method, merged_toolbox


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
        return find_method(self.method).steady and "batch" in self.options

    def fill_defaults(self, stored: dict[str, Any] | None, batch: int | None) -> None:
        """Fill in what the user left open, from the journal's last run if there is one."""
        if self.seed is None:
            self.seed = stored["seed"] if stored else secrets.randbits(32)
        before = stored["options"] if stored and stored["method"] == self.method else {}
        if self.options.get("batch", 1) is None:
            self.options["batch"] = before.get("batch") or batch
        if before and self.options.get("screen", 1) is None:
            self.options["screen"] = before.get("screen", 1)  # the first releases had none

    def start(self, source: Source, **settings: Any) -> Run:
        """A run that knows no values yet. The `settings` are further ones of its evaluator."""
        options = {**self.options}
        if "batch" in options:
            options["batch"] = options["batch"] or 1
        evaluator = Evaluator(
            self.problem,
            source,
            budget=self.budget,
            seed=self.seed or 0,
            repair=repair_of(self.toolbox),
            asynchronous=self.asynchronous,
            **settings,
        )
        return Run(self.toolbox, evaluator, options, self.starts.copy())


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
    toolbox, options = merged_toolbox(problem, method, toolbox, options)
    problem = toolbox.problem  # the user's own Fitness may have set its directions
    if flag("asynchronous", asynchronous) and not find_method(method).steady:
        fitting = ", ".join(name for name in METHOD_NAMES if find_method(name).steady)
        raise ValueError(
            f"asynchronous: expected a method that can go on while points are out ({fitting}), "
            f"got {method}, which needs each step's values for the next"
        )
    if budget is None:
        budget = find_method(method).default_budget(len(problem.box.axes))
    budget = whole_number("budget", budget, 0 if data is not None or isinstance(x0, Result) else 1)
    seed = None if seed is None else whole_number("seed", seed, 0)
    starts, earlier = read_starts(x0, problem)
    if data is not None:
        earlier.append(read_earlier(data, problem))
    return Plan(problem, method, toolbox, options, budget, seed, starts, earlier, asynchronous)
