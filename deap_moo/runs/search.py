"""Running one method to its end."""

from __future__ import annotations

import numpy as np

from deap_moo.algorithms.shared.method import Run
from deap_moo.evaluation.checks import CallEvaluator
from deap_moo.evaluation.evaluator import Evaluator, StopRun, running
from deap_moo.numerics.ranking import distinct_rows, ranks
from deap_moo.runs.design_search import search_designs
from deap_moo.runs.methods import find_method

SCORED = "the earlier data is scored, and nothing further has been evaluated"


def search(run: Run, method: str) -> str:
    """Run the method to its end, and say why it ended."""
    evaluator = run.evaluator
    try:
        with evaluator.seeded(), running(evaluator):
            try:
                stop = _until_stopped(run, method)
                if evaluator.problem.noisy and evaluator.out_of_designs:
                    stop = _repeat(evaluator, run.options.get("batch") or 0)
                evaluator.finish()
            finally:
                evaluator.dispatcher.wind_up()
    except KeyboardInterrupt:
        run.interrupted = True
        return "interrupted by Ctrl-C"
    return stop


def _until_stopped(run: Run, method: str) -> str:
    evaluator = run.evaluator
    if not evaluator.budget:
        return SCORED
    try:
        if isinstance(evaluator, CallEvaluator):
            return search_designs(run, method, search)
        if not evaluator.box.dimension:
            evaluator(evaluator.box.low)
        if evaluator.remaining < evaluator.budget or not evaluator.box.dimension:
            evaluator.check_stop()
        if not evaluator.box.dimension:
            return "the problem has only one design"
        return find_method(method).search(run) or "the method has finished"
    except StopRun as stop:
        if stop.evaluator not in (None, evaluator):
            raise
        return str(stop)


def _repeat(evaluator: Evaluator, batch: int) -> str:
    """With noise, what a search has left of the budget goes into measuring designs again."""
    evaluator.stop = None
    try:
        while True:
            evaluator.finish()
            known = evaluator.archive.take()
            rows = known.rows[np.isfinite(known.violation)]
            if not len(rows):
                return "no design has given values"
            first, design_of = distinct_rows(known.x[rows])
            counts = np.bincount(design_of)
            f = np.column_stack([np.bincount(design_of, own) for own in known.f[rows].T])
            violation = np.bincount(design_of, known.violation[rows])
            # The nearer a design is to the front, the more its error matters.
            rank = ranks(f / counts[:, None], violation / counts)
            order = np.argsort(counts * (1 + rank), kind="stable")
            chosen = np.resize(order, evaluator.wanted(batch or -(-len(order) // 2)))
            again = np.ones(len(chosen), dtype=bool)
            evaluator.exchange(known.x[rows[first[chosen]]], again=again, repaired=True)
    except StopRun as stop:
        return str(stop)
