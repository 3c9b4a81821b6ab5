"""Pareto path following: Harada, Sakuma, Kobayashi and Ono, "Uniform sampling of local
Pareto-optimal solution curves by Pareto path following and its applications in multi-objective GA"
(2007)."""

import numpy as np
from deap import base

from deap_moo.algorithms.shared.curve_run import (
    CANNOT,
    CURVE_OPTIONS,
    CurveRun,
    check_objectives,
    check_suits,
)
from deap_moo.algorithms.shared.generations import Recorder
from deap_moo.algorithms.shared.method import Method, Option, Options, Run
from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import at_least
from deap_moo.evaluation.unit_cube import UnitView
from deap_moo.numerics.curves.search import Search
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.ranking import usable
from deap_moo.problem import Problem

OPTIONS = {
    **CURVE_OPTIONS,
    "starts": Option(
        None,
        "starting points to try besides x0 (default: none if x0 is points, else until they stop "
        "adding to the front)",
        at_least(0),
    ),
}


def _register(toolbox: base.Toolbox, problem: Problem, options: Options) -> None:
    check_suits("ppf", problem, options, most_objectives=3)


def _search(run: Run) -> str | None:
    evaluator = run.evaluator
    if run.options["starts"] == 0 and not len(run.starts):
        raise ValueError("starts: expected at least 1 when there is no x0, got 0")
    own = generator().random(evaluator.box.dimension)
    if len(run.starts):
        evaluator(run.starts[:1])
    else:
        UnitView(evaluator)(own)
    check_objectives("ppf", len(evaluator.archive.signs), 3)
    if len(evaluator.archive.signs) == 3:
        from deap_moo.algorithms.ppf.surfaces import search_surface

        return search_surface(run)

    curves = CurveRun(run)
    search = Search(curves.known, generator())
    curves.kept = search.kept
    try:
        with curves.reporting():
            with curves.known.keeping_back():
                _find_curves(run, curves, search, own)
            search.take_stock()
            if curves.known.ran_short:
                return curves.finish("the budget ran short before every start was tried", False)
            return curves.finish("every curve that was reached has been traced", True)
    finally:
        record = Recorder(None, None, False, run.logbook)
        record(0, evaluator.nevals, run.population, [], curves=len(curves.kept()))


def _find_curves(run: Run, curves: CurveRun, search: Search, own: Array) -> None:
    evaluator, tries = run.evaluator, run.options["starts"]
    starts = np.clip(evaluator.box.to_unit(run.starts), 0, 1)
    refining = evaluator.n_inherited > 0 and len(starts) > 0
    if refining:
        known = evaluator(run.starts)
        search.refine(starts[usable(known.f)], known.f[usable(known.f)])
    else:
        for start in starts:
            search.visit(start, wanted=True)
    if not len(starts):
        search.visit(own)
        search.explore(tries and tries - 1, may_search=tries is None)
    elif tries or (refining and tries is None):
        search.explore(tries)
    search.challenge(lambda: curves.best_evaluated()[:2])


def _default_budget(n_free: int) -> int:
    """Only a cap: the method ends by itself, mostly long before."""
    return min(max(3_000 * n_free, 50_000), 300_000)


METHOD = Method(
    "Pareto path following: exact, evenly spaced curves of a smooth problem",
    OPTIONS,
    _register,
    _search,
    _default_budget,
    cannot=CANNOT,
    ignores=("individual", "population", "mate", "mutate", "clone"),
)
