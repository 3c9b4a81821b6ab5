"""The table of methods, their options and their toolboxes."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Collection
from typing import Any

from deap import base

from deap_moo.algorithms.auto.parts.own import is_part
from deap_moo.algorithms.shared.method import Method, Options, Run
from deap_moo.algorithms.shared.registrations import under_fitness, warn, warn_of_unused
from deap_moo.algorithms.shared.toolboxes import (
    NO_ALIASES,
    Origin,
    common_toolbox,
    example_individuals,
    have_a_form,
    options_given,
    origin_of,
    own_aliases,
    unregistered,
)
from deap_moo.basics.wording import counted, did_you_mean
from deap_moo.problem import Problem
from deap_moo.problem.variables.kind import Structured

DEFAULT_METHOD = "auto"

# Each has a module in `algorithms`, loaded on first use.
METHOD_NAMES = (
    "auto",
    "gdea",
    "nsdirect-ga",
    "lgp",
    "ppf",
    "curve-moga",
    "nsga2",
    "nsga3",
    "moead",
    "spea2",
    "parego",
)


def _check_starts(run: Run) -> str:
    run.evaluator(run.starts)
    return "every design of x0 is checked"


# It is no search, and so is not among the names.
CHECK = "check"
_CHECK = Method(
    "only the designs of x0",
    {},
    lambda *_: None,
    _check_starts,
    ignores=("individual", "population", "mate", "mutate"),
)


def find_method(name: str) -> Method:
    if name == CHECK:
        return _CHECK
    if name not in METHOD_NAMES:
        raise ValueError(f"method: {_expected(name, METHOD_NAMES)}")
    return importlib.import_module(f"deap_moo.algorithms.{name.replace('-', '_')}").METHOD


def read_options(name: str, given: Options) -> Options:
    """All the method's options, checked. None asks for the default."""
    known = find_method(name).options
    for key in given:
        if key not in known:
            raise ValueError(f"option of {name}: {_expected(key, known)}")
    return {
        key: option.default if given.get(key) is None else option.check(key, given[key])
        for key, option in known.items()
    }


def _expected(came: object, choices: Collection[str]) -> str:
    return f"expected one of {', '.join(choices)}, got {came!r}{did_you_mean(str(came), choices)}"


def make_toolbox(problem: Problem, method: str = DEFAULT_METHOD, **options: Any) -> base.Toolbox:
    """A plain DEAP toolbox that holds the method's operators for this problem.

    Register your own over any of them, then pass it to `optimize` or to a loop of
    `deap_moo.algorithms`. Individuals are lists in the problem's own units. The `options` are
    the method's, and `optimize` keeps them unless it is given others.
    """
    problem, _ = split_problem(problem, None)
    if isinstance(problem, Problem) and problem.box.opaque:
        with warnings.catch_warnings(action="ignore"):  # a run with it gives them
            return merged_toolbox(problem, method, None, options)[0]
    return _stock_toolbox(problem, method, options)


def split_problem(problem: Any, toolbox: Any) -> tuple[Any, Any]:
    """The problem and the toolbox, where the user may have given a toolbox for both."""
    if not isinstance(problem, base.Toolbox):
        return problem, toolbox
    if origin_of(problem).method:
        return problem.problem, toolbox or problem
    return Problem.from_toolbox(problem), toolbox


def _stock_toolbox(problem: Problem, method: str, options: Options) -> base.Toolbox:
    if not isinstance(problem, Problem):
        raise TypeError(
            "problem: expected a Problem, as in Problem(function, bounds), or a DEAP toolbox, got "
            f"{problem!r:.200}"
        )
    _check_takes(method, problem, own_form=problem.box.opaque is not None)
    toolbox = common_toolbox(problem)
    find_method(method).register(toolbox, problem, read_options(method, options))
    toolbox._origin = Origin(method, options, dict(vars(toolbox)))
    return toolbox


def _check_takes(method: str, problem: Problem, own_form: bool) -> None:
    box = problem.box
    structured = [name for name, kind in box.variables.items() if isinstance(kind, Structured)]
    columns = zip(box.names, box.kinds)
    has = {
        "categories": ", ".join(name for name, kind in columns if not kind.ordered),
        "conditions": ", ".join(name for name, kind in box.variables.items() if kind.when),
        "rules": counted(len(problem.rules), "rule") if problem.rules else "",
        "noise": "noisy=True" if problem.noisy else "",
        "candidates": f"{len(box.candidates):,} rows" if box.candidates is not None else "",
        "structures": "your own individuals" if own_form else ", ".join(structured),
    }
    needs = {need for need, shown in has.items() if shown}
    refused = [f"{need} ({has[need]})" for need in find_method(method).cannot if need in needs]
    if refused:
        able = [name for name in METHOD_NAMES if needs.isdisjoint(find_method(name).cannot)]
        raise ValueError(
            f"method: {method} cannot take {' or '.join(refused)}; use one of {', '.join(able)}"
        )


def merged_toolbox(
    problem: Problem, method: str, given: base.Toolbox | None, options: Options
) -> tuple[base.Toolbox, Options]:
    """A new toolbox with the user's registrations over the method's, and all the options.

    Its `problem` has the directions of the user's own `Fitness`, unless it states others.
    """
    if given is not None and not isinstance(given, base.Toolbox):
        raise TypeError(f"toolbox: expected a deap.base.Toolbox, got {given!r:.200}")
    options = {**options_given(given, method), **options}
    examples = []
    if isinstance(problem, Problem):
        opaque = problem.box.opaque
        examples = [opaque.codec.example] if opaque and opaque.codec else []
        given = _with_source(problem, given) if opaque else given
        examples = examples or example_individuals(given, problem)
    example: Any = examples[0] if examples else None
    if hasattr(example, "fitness"):
        problem = under_fitness(problem, example.fitness)
    toolbox, found = _stock_toolbox(problem, method, options), find_method(method)
    own = own_aliases(given)
    varies = [alias for alias in own if alias.partition("_")[0] in ("mate", "mutate")]
    own_form = bool(problem.box.opaque) or (
        bool(varies) and not problem.box.structured and have_a_form(examples)
    )
    toolbox._origin = toolbox._origin._replace(example=example, own_form=own_form)
    if own_form:
        _check_takes(method, problem, own_form)
        for alias in ("mate", "mutate", *(["repair"] if problem.box.opaque else [])):
            toolbox.unregister(alias)  # ours would not keep their form
    defaults = [alias for alias in vars(toolbox) if alias not in (*NO_ALIASES, "design")]
    for alias in defaults:
        if not unregistered(given, alias) or (own_form and alias not in found.optional):
            continue
        if alias in found.optional:
            toolbox.unregister(alias)
        else:
            reason = "never calls it" if alias in found.ignores else "then uses its default"
            warn(f"unregistering toolbox.{alias} has no effect, as {method} {reason}")
    vars(toolbox).update(own)
    # Any method makes one individual of the user's, as a pattern of what their `repair` gets.
    ignored = set(found.ignores) - ({"individual", "population"} if "repair" in own else set())
    called = [one for one in dict.fromkeys([*defaults, *found.optional]) if one not in ignored]
    operators = {alias: value for alias, value in own.items() if callable(value)}
    called += [alias for alias in ("mate", "mutate", "repair") if own_form and alias not in called]
    if (
        own_form
        and varies
        and not {"mate", "mutate", *(varies if method == "auto" else ())} & own.keys()
    ):
        raise ValueError(
            f"toolbox: expected 'mate' or 'mutate' for {method}, got {', '.join(varies)}"
        )
    if method == "auto":
        called += [*varies, *(alias for alias in own if is_part(alias, own[alias]))]
    warn_of_unused(method, operators, called, problem.function, all_=True)
    return toolbox, read_options(method, options)


def _with_source(problem: Problem, given: base.Toolbox | None) -> base.Toolbox:
    """`given`, over the operators of the toolbox that the problem was made from."""
    source = problem.box.opaque and problem.box.opaque.toolbox
    if origin_of(given).own_form:
        return given
    joined = base.Toolbox()
    vars(joined).update(own_aliases(source))
    for alias in ("evaluate", "encode", "decode"):  # the problem calls these
        vars(joined).pop(alias, None)
    vars(joined).update({} if given is source else own_aliases(given))
    return joined
