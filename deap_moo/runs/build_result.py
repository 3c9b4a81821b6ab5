"""Building a `Result` from what was evaluated."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deap_moo.algorithms.shared.method import Run
from deap_moo.basics.arrays import Indices, point_keys
from deap_moo.basics.wording import counted
from deap_moo.evaluation.archive import Archive, Batch, table_for
from deap_moo.journal.contents import Contents
from deap_moo.numerics.ranking import best_rows
from deap_moo.problem.problem import Problem, describe
from deap_moo.records.violations import distance_to_limits
from deap_moo.result import Curve, History, Result
from deap_moo.result.failure_codes import suspect_codes
from deap_moo.runs.checked_designs import checked_designs
from deap_moo.runs.design_search import with_rows
from deap_moo.runs.fidelities import remarks_on_levels
from deap_moo.runs.noisy_front import estimated_front


def build_result(
    archive: Archive, problem: Problem, size: int | None = None, **fields: Any
) -> Result:
    """With the `problem`'s contexts, the archive holds calls, and the answer their designs."""
    if not (contexts := problem.contexts):
        return _from_designs(archive, size=size, **fields)
    calls, n = archive.history(slice(size)), len(problem.box.low)
    calls = calls.take(np.argsort(np.where(calls.ids < 0, 0, calls.ids), kind="stable"))
    calls.cost, calls.context[:] = contexts.costs_of(calls.x), list(map(contexts.case_of, calls.x))
    checked = checked_designs(calls, problem, contexts.truth)
    designs = Archive(problem._replace(contexts=None), table_for(problem))
    designs.enter(designs.table.extend(**checked.columns()))

    def by_designs(rows: Indices) -> Indices:
        found = map(designs.row_of.get, point_keys(archive.take(rows).x[:, :n]))
        return np.array([row for row in found if row is not None], dtype=np.intp)

    fields["remarks"] = [*fields["remarks"], *_remarks_on_checks(problem, calls, checked)]
    by_design = _from_designs(designs, **with_rows(fields, by_designs))
    for row, cause in calls.errors.items() if contexts.n_first > 1 else ():
        calls.notes[row] = f"{contexts.words_for(calls.x[row])}: {cause}"
    return replace(
        by_design,
        problem=describe(problem, calls.f.shape[1]),
        history=calls.take(np.flatnonzero(calls.ids > 0)),
        nevals=int((calls.ids > 0).sum()),
        _inherited=calls.take(np.flatnonzero(calls.ids < 0)) or None,
        _checked=by_design.evaluations,
    )


def _from_designs(
    archive: Archive,
    *,
    size: int | None = None,
    curves: list[Indices] | None = None,
    candidates: Indices | None = None,
    remarks: Sequence[str] = (),
    **fields: Any,
) -> Result:
    """The result from the first `size` rows of the archive, or all of them.

    `curves` holds the archive's rows of each curve's samples. The answer is taken from
    `candidates` if given, else from the curves' samples, else from everything.
    """
    if candidates is None and curves:
        candidates = np.concatenate(curves)
    everything, ids = archive.take(slice(size)), archive.ids[:size]
    f_error = None
    if archive.problem.noisy:
        rows, front, f_error = estimated_front(archive, everything)
    else:
        own = candidates is not None and len(candidates) > 0
        rows = _best(archive, archive.take(candidates) if own else everything, in_order=not own)
        front = archive.history(rows)
    if curves is not None:
        curve_of = np.full(archive.size, -1, dtype=np.intp)
        for number, samples in enumerate(curves):
            curve_of[samples] = number
        traced = map(archive.history, curves)
        fields.update(curves=[Curve(c.x, c.f, c.g) for c in traced], curve_index=curve_of[rows])
    asked, inherited = np.flatnonzero(ids > 0), np.flatnonzero(ids < 0)
    history = archive.history(asked[np.argsort(ids[asked], kind="stable")])
    return Result(
        x=front.x,
        f=front.f,
        g=front.g,
        f_error=f_error,
        feasible=bool(front.feasible.any()),
        nevals=len(history),
        history=history,
        problem=describe(archive.problem, len(archive.signs)),
        _inherited=archive.history(inherited) if len(inherited) else None,
        _front=front,
        _remarks=tuple(filter(None, remarks)),
        **fields,
    )


def _remarks_on_checks(problem: Problem, calls: History, checked: History) -> list[str]:
    remarks = [problem.contexts.what_is_checked(), *remarks_on_levels(problem, calls, checked)]
    tried = len(set(point_keys(calls.x[:, : len(problem.box.low)])))
    if tried > len(checked):
        remarks.append(
            f"Of {counted(tried, 'design')}, {tried - len(checked):,} were not checked in full. "
            "Only the history has their calls."
        )
    if checked.errors:
        example = next(iter(checked.errors.values()))
        remarks.append(f"{counted(len(checked.errors), 'design')} failed, as with {example:.200}")
    return remarks


def _best(archive: Archive, pool: Batch, in_order: bool) -> Indices:
    """Without noise, a design that was measured twice counts by its first values."""
    violation = np.where(np.isin(pool.rows, archive.repeats), np.inf, pool.violation)
    if archive.problem.n_constraints and not (violation == 0).any():
        order = np.argsort(archive.column("ids", pool.rows))  # the same however they finished
        violation[order] = distance_to_limits(pool.g[order], np.isfinite(violation[order]))
    best = best_rows(pool.f, violation)
    if in_order and len(best):
        best = best[np.argsort(pool.f[best, 0] * archive.signs[0], kind="stable")]
    return pool.rows[best]


def result_of(
    run: Run, method: str, stop: str, contents: Contents | None = None, **fields: Any
) -> Result:
    """With a journal's `contents`, it also holds the stored rows that the run has not reached."""
    evaluator, archive = run.evaluator, run.evaluator.archive
    reached = archive.places[: archive.size]
    if "size" not in fields and len(archive.table) > archive.size:
        stored = range(len(archive.table)) if contents is None else contents.row_of.values()
        archive = Archive(archive.problem, archive.table)
        archive.enter([*reached.tolist(), *sorted(set(stored) - set(reached.tolist()))])
    fields["remarks"] = [*evaluator.dispatcher.record.remarks, *fields.get("remarks", ())]
    return build_result(
        archive,
        run.toolbox.problem,
        stop=stop,
        interrupted=run.interrupted,
        method=method,
        options=run.options,
        seed=evaluator.seed,
        budget=evaluator.budget,
        logbook=run.logbook,
        population=[member for member in run.population if _is_evaluated(member)],
        **fields,
    )


def warn_of_doubts(result: Result) -> None:
    for remark in suspect_codes(result.front, result.evaluations):
        warnings.warn(remark, stacklevel=3)
    if len(result.x) and not result.feasible:
        warnings.warn(
            "no feasible point was found: the result holds the least violating ones", stacklevel=3
        )
    elif not len(result.x) and (result.evaluations.g > 0).any():
        warnings.warn("no feasible point was found, so the result holds no design", stacklevel=3)


def _is_evaluated(member: Any) -> bool:
    return not hasattr(member, "fitness") or member.fitness.valid
