"""Running a method on designs whose values take several calls, or come at several fidelities."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from deap_moo.algorithms.shared.method import Run
from deap_moo.algorithms.shared.toolboxes import repair_of
from deap_moo.basics.arrays import Array, point_keys, rows_in
from deap_moo.evaluation.checks import Checker
from deap_moo.evaluation.evaluator import Evaluator, budget_spent
from deap_moo.numerics.ranking import best_rows
from deap_moo.result import History
from deap_moo.runs.checked_designs import checked_designs
from deap_moo.runs.fidelities import Stage, explore
from deap_moo.runs.methods import CHECK, find_method
from deap_moo.runs.warm_start import warm_starts

# With so many calls to a design, a search begins with estimates, for this share of the designs
# that its budget could check in full.
LAZY_CALLS, LAZY_DESIGNS = 4, 0.6


def search_designs(run: Run, method: str, search: Callable[[Run, str], str]) -> str:
    """`run.evaluator` makes the calls. Each stage of the search gets one of its own for designs."""
    problem = run.toolbox.problem
    calls: Any = run.evaluator
    contexts, stops = problem.contexts, list[str]()
    # Workers are kept busy with the calls of few designs, so that the search learns often.
    batch = run.options.get("batch") or 1
    together = math.ceil(batch / contexts.n_first)

    def stage(checker: Checker, known: History, x: Array | None = None) -> None:
        checker.submitted = 0
        if not checker.affordable:
            return
        checker.search = evaluator = Evaluator(
            problem,
            checker,
            budget=checker.affordable,
            seed=calls.seed + len(stops),
            repair=repair_of(run.toolbox),
            asynchronous=calls.asynchronous and x is None,
            tolerate_failures=calls.tolerate_failures or x is not None,
        )
        evaluator.inherit(known)
        options = run.options | ({"batch": together} if "batch" in run.options else {})
        own = replace(run, evaluator=evaluator, options=options, findings=dict)
        own.starts = warm_starts(own) if x is None else x
        try:
            stop = search(own, method if x is None else CHECK)
        finally:
            if x is None:
                run.population, run.logbook = own.population, own.logbook
                run.findings = lambda: _by_calls(own, calls)
        if own.interrupted:
            raise KeyboardInterrupt
        stops.append(stop if checker.affordable else budget_spent(calls.budget))

    for level in range(contexts.truth if method == "auto" else 0):
        explore(problem, calls, level, stage)
    known = checked_designs(calls.archive.history(), problem, contexts.truth)
    # An estimate in place of a value would spoil the derivatives that some methods take.
    prune = find_method(method).steady
    checker = Checker(problem, calls, contexts.truth, prune=prune, first_calls=batch // together)
    if (
        method == "auto"
        and contexts.n_first >= LAZY_CALLS
        and batch == 1
        and not calls.asynchronous
    ):
        known = _approach(checker, known, stage)
    stops.append(budget_spent(calls.budget))
    stage(checker, known, run.starts if method == CHECK else None)
    return stops[-1]


def _approach(checker: Checker, known: History, stage: Stage) -> History:
    """Most early designs are soon beaten, so only those that last are checked in full."""
    problem, calls = checker.problem, checker.calls
    checker.lazy, checker.most_designs = True, math.ceil(checker.affordable * LAZY_DESIGNS)
    stage(checker, known)
    if checker.search is None:
        return known
    seen, batch = checker.search.archive.history(), checker.search.archive.take()
    checker.lazy, checker.prune, checker.most_designs = False, False, math.inf
    stage(checker, known, batch.x[best_rows(batch.f, batch.violation)])
    checker.prune = True
    whole = checked_designs(calls.archive.history(), problem, checker.level)
    return History.joined([whole, seen.take(np.flatnonzero(~rows_in(seen.x, whole.x)))])


def _by_calls(run: Run, calls: Evaluator) -> dict[str, Any]:
    """The method's findings, with each design given by the row of one of its calls."""
    findings, n = run.findings(), len(run.evaluator.box.low)
    row_of = {key: row for row, key in enumerate(point_keys(calls.archive.take().x[:, :n]))}

    def by_calls(rows: Any) -> Any:
        return np.array(
            [row_of[key] for key in point_keys(run.evaluator.archive.take(rows).x)], int
        )

    return with_rows(findings, by_calls)


def with_rows(findings: dict[str, Any], convert: Callable[[Any], Any]) -> dict[str, Any]:
    changed = dict(findings)
    if findings.get("curves") is not None:
        changed["curves"] = list(map(convert, findings["curves"]))
    if findings.get("candidates") is not None:
        changed["candidates"] = convert(findings["candidates"])
    return changed
