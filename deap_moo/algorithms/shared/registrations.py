"""What a user's toolbox asks for besides its operators, and warnings where that has no effect."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from deap_moo.evaluation.individuals import Fitness
from deap_moo.problem import Problem
from deap_moo.problem.sources import uses
from deap_moo.tools.fitnesses import overrides_dominates

# Other libraries' words for DEAP's aliases.
SYNONYMS = {"crossover": "mate", "cx": "mate", "mutation": "mutate", "selection": "select"}


def under_fitness(problem: Problem, fitness: Any, *, may_change: bool = True) -> Problem:
    """The problem with the directions of the user's `Fitness`, unless it states its own."""
    kind = fitness if isinstance(fitness, type) else type(fitness)
    if overrides_dominates(kind):
        warn(
            f"{kind.__name__}.dominates has no effect with a Problem, which ranks by its "
            "objectives and constraints: state the constraints there"
        )
    weights = getattr(fitness, "weights", None)
    if issubclass(kind, Fitness) or not isinstance(weights, Collection) or not len(weights):
        return problem
    wanted = tuple(bool(weight > 0) for weight in weights)
    stated = problem.maximize
    if wanted == ((stated,) * len(wanted) if isinstance(stated, bool) else stated):
        return problem
    if may_change and stated is False and problem.n_objectives in (None, len(wanted)):
        return problem._replace(maximize=all(wanted) or wanted)
    warn(
        f"the weights {tuple(weights)} of {kind.__name__} have no effect, as the Problem has "
        f"maximize={stated}: make the two agree"
    )
    return problem


def warn_of_unused(
    method: str, own: Mapping[str, Any], called: Collection[str], function: Any, *, all_: bool
) -> None:
    """Name the user's aliases that neither the method nor the user's other code calls.

    Unless `all_`, only those that look like a slip: a script may call the others by itself.
    """
    for alias in (name for name in own if name not in called):
        close = difflib.get_close_matches(alias.lower(), [*called, *SYNONYMS], n=1, cutoff=0.75)
        meant = [name for name in (SYNONYMS.get(word, word) for word in close) if name in called]
        if not (meant or all_):
            continue
        if uses([function, *(own[name] for name in own if name != alias)], alias, own[alias]):
            continue
        hint = f"did you mean {meant[0]!r}?" if meant else f"it calls {', '.join(called)}"
        warn(f"toolbox.{alias} has no effect, as {method} never calls it; {hint}")


def warn(message: str) -> None:
    """Warn at the line of the user's that called into this package."""
    frame: Any = sys._getframe()
    level = 1
    while frame and str(frame.f_globals.get("__name__")).startswith("deap_moo."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
