"""The option `aspiration`: the user's levels by name, and as the search needs them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from deap_moo.algorithms.shared.method import Option, Run
from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import finite_number
from deap_moo.basics.wording import did_you_mean
from deap_moo.numerics.aspiration import Window, window
from deap_moo.numerics.ranking import nondominated, usable
from deap_moo.problem import Problem
from deap_moo.problem.problem import describe

SURVEY_SHARE = 0.25  # of the budget, for which a population finds the front's scale first (tuned)


def _check(option: str, given: Any) -> dict[str, float] | None:
    if not isinstance(given, Mapping):
        raise ValueError(
            f'{option}: expected levels by objective, as in {{"mass": 3}}, got {given!r:.200}'
        )
    return {str(key): finite_number(f"{option}: {key}", own) for key, own in given.items()} or None


ASPIRATION = Option(None, "the level that you hope for in an objective, by its name", _check)


def levels_by_column(given: Mapping[str, float] | None, problem: Problem, count: int = 0) -> Any:
    """Raises ValueError for a name that is no objective's, with or without its unit."""
    given, count = given or {}, problem.n_objectives or count
    # Until an evaluation has shown their number, any of f1, f2, … may be an objective.
    numbers = [int(name[1:]) for name in given if re.fullmatch(r"f\d\d?", name)]
    named = describe(problem, count or max([2, *numbers]))
    names = named.quantities.names[: named.n_objectives]
    spellings = (
        map(named.label, names),
        named.objective_labels,
        named.objective_names or (),
        names,
    )
    columns = {name: j for own in spellings for j, name in enumerate(own)}
    for name in given.keys() - columns.keys():
        raise ValueError(
            f"aspiration: expected an objective among {', '.join(names)}, got {name!r}"
            + did_you_mean(name, names)
        )
    levels = {columns[name]: level for name, level in given.items()}
    if len(levels) < len(given):
        raise ValueError(f"aspiration: expected one level for an objective, got {', '.join(given)}")
    return levels


def minimised_levels(run: Run) -> Array | None:
    """One for each objective, infinite where none is given. Something must have been evaluated."""
    if not (given := run.options.get("aspiration")):
        return None
    signs = run.evaluator.archive.signs
    levels = levels_by_column(given, run.evaluator.problem, len(signs))
    return np.array([levels.get(j, sign * np.inf) * sign for j, sign in enumerate(signs)])


def archive_window(run: Run) -> Window | None:
    """By all that is known, since a population that has gathered has lost the front's scale."""
    archive = run.evaluator.archive
    if not run.options["aspiration"] or archive.size < SURVEY_SHARE * run.evaluator.budget:
        return None
    known = archive.take()
    f = known.f[usable(known.f, known.violation)]
    levels = minimised_levels(run) if len(f) else None
    return None if levels is None else window(levels, f[nondominated(f)], f)
