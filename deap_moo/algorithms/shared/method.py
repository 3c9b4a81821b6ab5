"""What a module must give `optimize` to be a method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from deap import base, tools

from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import at_least, one_of
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.problem import Problem

Options = dict[str, Any]


@dataclass(frozen=True)
class Option:
    """`check(name, value)` returns the value as plain JSON data, or raises ValueError."""

    default: Any
    help: str
    check: Callable[[str, Any], Any]


@dataclass
class Run:
    """A method's inputs, and the state that outlives the `StopRun` that ends it.

    `starts` holds the rows of `x0`, perhaps none; values known for them are already in the
    evaluator. `findings` returns further arguments for `build_result`, such as `curves`.
    """

    toolbox: base.Toolbox
    evaluator: Evaluator
    options: Options
    starts: Array
    population: list[Any] = field(default_factory=list)
    logbook: tools.Logbook = field(default_factory=tools.Logbook)
    findings: Callable[[], dict[str, Any]] = dict
    interrupted: bool = False


def usual_budget(n_free: int) -> int:
    return min(max(500 * n_free, 2_000), 20_000)


@dataclass(frozen=True)
class Method:
    """`register` adds the method's operators to a toolbox that already has the common ones.

    It is also the place to refuse a problem that does not suit. `search` runs until the
    evaluator raises `StopRun`, or returns its own reason for stopping.

    Args:
        steady: It plans with points still out, and so serves `asynchronous=True`.
        cannot: What it cannot take, of "categories", "conditions", "rules", "noise",
            "candidates" and "structures", which are orders, subsets and the user's own individuals.
        ignores: The common aliases that it never calls. To register one earns a warning.
        optional: The aliases that it does without if the user has unregistered them.
    """

    summary: str
    options: dict[str, Option]
    register: Callable[[base.Toolbox, Problem, Options], None]
    search: Callable[[Run], str | None]
    default_budget: Callable[[int], int] = usual_budget
    steady: bool = False
    cannot: tuple[str, ...] = ()
    ignores: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    default_screen: Callable[[Options, int], int | None] = lambda options, budget: None


VARIANT = Option("default", "'paper' runs the algorithm as published", one_of("default", "paper"))
# A method that would ask for one point at a time takes this; `optimize` fills in the default.
BATCH = Option(None, "points proposed at a time (default: the number of workers)", at_least(1))
