"""A problem as the plain data of a journal's header, and back."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from deap_moo.problem.catalogue import Catalogue
from deap_moo.problem.constraints import Limit, Target
from deap_moo.problem.contexts import contexts_of
from deap_moo.problem.problem import Problem, rule_functions, with_limits_in_names
from deap_moo.problem.variables import variable_from_json

FORMAT = 3

Record = dict[str, Any]

_POSITIONAL = (
    "bounds",
    "integers",
    "n_constraints",
    "maximize",
    "variable_names",
    "objective_names",
    "constraint_names",
)


def header_of(problem: Problem) -> Record:
    fields = {key: getattr(problem, key) for key in _POSITIONAL}
    fields["bounds"] = problem.bounds.tolist()
    fields["identity"] = problem.identity
    quantities = problem.quantities
    objectives = quantities.names[: quantities.n_objectives]
    plain_limits = tuple(problem.limits) == problem.constraint_names
    further = {
        "variables": problem.box.to_json() if has_designs(problem) else None,
        "takes_designs": problem.takes_designs,
        "objectives": None if objectives == problem.objective_names else objectives,
        "limits": None if plain_limits else {n: own.given for n, own in problem.limits.items()},
        "targets": problem.targets,
        "rules": [rule for rule in problem.rules if isinstance(rule, str)],
        "rule_functions": rule_functions(problem),
        "noisy": problem.noisy,
        "outputs": problem.extras,
        "units": problem.units,
        "failures": problem.failures.codes,
        "fingerprint": problem.fingerprint,
        "contexts": problem.contexts and problem.contexts.to_json(),
        "candidates": problem.box.catalogue and problem.box.catalogue.to_json(),
    }
    fields.update((key, value) for key, value in further.items() if value)
    return json.loads(json.dumps({"journal": "deap_moo", "format": FORMAT, "problem": fields}))


def problem_of(header: Record) -> Problem:
    """Raises ValueError, TypeError, KeyError or AttributeError if the header is damaged."""
    fields = header["problem"]
    positional = {key: fields[key] for key in _POSITIONAL}
    problem = Problem(None, failures=fields.get("failures"), **positional)
    problem = problem._replace(
        _identity=fields.get("identity"), _fingerprint=fields.get("fingerprint")
    )
    if header["format"] == 1:
        return with_limits_in_names(problem)
    variables = {n: variable_from_json(**own) for n, own in fields.get("variables", {}).items()}
    limits = {name: Limit(**own) for name, own in fields.get("limits", {}).items()}
    rows = fields.get("candidates")
    contexts = fields.get("contexts", {"variables": {}, "over": None})
    further = {name: variable_from_json(**own) for name, own in contexts["variables"].items()}
    problem = problem._replace(
        contexts=contexts_of(variables | further, contexts["over"]),
        _catalogue=rows and Catalogue.from_json(problem.n_variables, **rows),
        variables=variables or problem.variables,
        takes_designs=bool(fields.get("takes_designs")),
        _objectives=tuple(map(str, fields.get("objectives", ()))) or problem.objective_names,
        limits=limits or problem.limits,
        targets={name: Target(own).value for name, own in fields.get("targets", {}).items()},
        rules=tuple(map(str, fields.get("rules", ()))),
        _rule_functions=tuple(map(str, fields.get("rule_functions", ()))),
        noisy=bool(fields.get("noisy")),
        extras=tuple(map(str, fields.get("outputs", ()))),
        units={name: str(unit) for name, unit in fields.get("units", {}).items()},
    )
    counts = len(problem.box.low), len(problem.quantities.limits), problem.quantities.n_objectives
    if counts != (problem.n_variables, problem.n_constraints, len(problem.objective_names or ())):
        raise ValueError("expected as many variables, limits and objectives as there are names")
    return problem


def has_designs(problem: Problem) -> bool:
    """Whether the variables say more than bounds can, so that points are written by name."""
    return (
        problem.takes_designs
        or bool(problem.contexts)
        or any(
            kind.scalars[0] is not kind or not kind.plain or kind.unit or kind.when
            for kind in problem.variables.values()
        )
    )


def first_difference(problem: Problem, stored: Problem, n_objectives: int) -> str | None:
    """How the journal's problem differs. It has shown `n_objectives`, or 0 if none yet."""
    count = n_objectives or problem.n_objectives or 1
    ours, theirs = _essence(problem, count), _essence(stored, count)
    theirs["objectives"] = n_objectives or None
    for key, here in ours.items():
        there = theirs[key]
        if here is None or there is None or here == there:
            continue
        if isinstance(here, list) and len(here) == len(there):
            i = next(i for i in range(len(here)) if here[i] != there[i])
            key, here, there = f"{key}[{i}]", here[i], there[i]
        return f"{key} = {there!r:.100} where this one has {here!r:.100}"
    return None


def _essence(problem: Problem, n_objectives: int) -> Record:
    fields, kinds = header_of(problem)["problem"], problem.box.to_json().values()
    maximize, quantities = fields["maximize"], problem.quantities
    return {
        "candidates": problem.box.catalogue.digest if problem.box.catalogue else "none",
        "variables": problem.n_variables,
        "objectives": problem.n_objectives,
        **{key: fields[key] for key in _POSITIONAL},
        "bounds": np.column_stack([problem.box.low, problem.box.high]).tolist(),
        "maximize": [maximize] * n_objectives if isinstance(maximize, bool) else maximize,
        "kinds": [{key: own[key] for key in own if key != "unit"} for own in kinds],
        "variable_labels": list(map(problem.label, problem.variables)),
        "objective_labels": [*map(problem.label, quantities.names[: quantities.n_objectives])]
        or None,
        "targets": fields.get("targets", {}),
        "contexts": fields.get("contexts", {}).get("variables", {}),
        "rules": fields.get("rules", []),
        "noisy": problem.noisy,
    }
