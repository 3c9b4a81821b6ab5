"""Joining a run to a journal: by replay where the search repeats itself, else as a warm start."""

from __future__ import annotations

import json
import warnings
from typing import Any

import numpy as np

from deap_moo._version import installed_versions
from deap_moo.algorithms.shared.method import Run
from deap_moo.basics.arrays import point_keys
from deap_moo.evaluation.archive import table_for
from deap_moo.intake.repeats import new_rows
from deap_moo.intake.rows import Earlier
from deap_moo.journal.end_record import pack
from deap_moo.journal.header import Record
from deap_moo.journal.replay import Replay
from deap_moo.journal.writer import Journal
from deap_moo.result.history import History
from deap_moo.runs.plan import Plan
from deap_moo.runs.warm_start import warm_starts

# The keys of a run's record that say where in the journal its search begins.
START = ("first", "first_turn", "out")


def attach_journal(plan: Plan, journal: Journal, *, diverged: bool = False) -> Replay:
    """Decide which stored evaluations the run is to repeat.

    A replay is tried even under other settings, since many searches begin alike under a larger
    budget. Once one has `diverged`, every stored point becomes part of a warm start.
    """
    contents = journal.contents
    stored = contents.run
    last = max([0, *contents.row_of, *contents.asked])
    start = {key: own for key, own in (stored or {}).items() if key in START}
    first = start.setdefault("first", last + 1)
    if diverged or len(contents.ids(below=first)) + last + 1 - first > plan.most_calls:
        out = contents.waiting() if plan.goes_on_while_waiting else []
        out = out if len(contents.ids()) + len(out) <= plan.budget else []
        start = {"first": last + 1, "first_turn": len(contents.turns), "out": out}
    record = _run_record(plan, start)
    _announce(journal, record, diverged)
    journal.deferred = [] if record == stored else [{"run": record}]
    return Replay(journal, record)


def store_earlier(journal: Journal, earlier: Earlier) -> int:
    """Append the rows that are new to the journal, all or none, and return their number."""
    contents, history = journal.contents, earlier.history
    count = history.f.shape[1]
    if not history.failed.all() and contents.n_objectives not in (0, count):
        raise ValueError(
            f"data: expected the journal's {contents.n_objectives} objectives, got {count}"
        )
    # A row that was corrected or withdrawn is known too, so that it does not come back.
    known = History(**contents.table.columns([*contents.superseded, *contents.row_of.values()]))
    new = new_rows(history, known, contents.problem.noisy)
    table, lowest = table_for(contents.problem), min([0, *contents.row_of])
    further = zip(new.outside.tolist(), new.source, new.context)
    evaluations = [
        contents.evaluation(
            lowest - 1 - row, x, table.outcome(row), outside=outside, source=source, context=context
        )
        for row, x, (outside, source, context) in zip(
            table.extend(**new.columns()), new.x.tolist(), further
        )
    ]
    if evaluations:
        summary = {"summary": earlier.summary} if earlier.summary else {}
        journal.append([{"evaluations": evaluations, **summary}])
        journal.sync()
    return len(evaluations)


def preload(run: Run, plan: Plan, replay: Replay | None) -> None:
    """Give the run what it starts from: earlier data, and the journal up to the replay."""
    evaluator, stored = run.evaluator, []
    if replay is None:
        for earlier in plan.earlier:
            known = evaluator.archive.history()
            evaluator.inherit(new_rows(earlier.history, known, plan.problem.noisy))
            evaluator.dispatcher.record.remark(earlier.summary)
    else:
        contents, stored = replay.journal.contents, replay.earlier()
        evaluator.preload(contents.places([*contents.inherited(), *stored]).tolist())
        x = contents.asked_points(replay.out)
        evaluator.dispatcher.submit(point_keys(x), x, replay.out)
    # An earlier result as `x0` has named its own best points.
    if not plan.problem.contexts and (stored or all(map(evaluator.is_new, point_keys(run.starts)))):
        run.starts = warm_starts(run)


def with_warm_start(stop: str, replay: Replay) -> str:
    """The reason for stopping, with a word on the warm start if there was one."""
    count = len(replay.earlier())
    return f"{stop} (after a warm start from {count:,} stored evaluations)" if count else stop


def record_end(
    journal: Journal, run: Run, end: Record, findings: dict[str, Any], *, raised: bool = False
) -> None:
    """Store why the run ended and what it found, unless the run has changed nothing."""
    contents, stop = journal.contents, end["stop"]
    broken_off = raised or run.interrupted
    worked = contents.any_complete(list(contents.row_of))
    if journal.deferred or contents.lost_lines or (broken_off and worked and not journal.written):
        return
    if contents.end is not None and contents.end["stop"] == stop:
        return
    ids = run.evaluator.archive.ids
    packed = pack(findings, lambda rows: ids[np.asarray(rows, dtype=np.intp)].tolist())
    journal.append([{"end": {**end, **({"raised": True} if raised else {}), **packed}}])


def _run_record(plan: Plan, start: Record) -> Record:
    optional = {**start, "asynchronous": plan.asynchronous}
    if plan.problem.box.opaque:
        optional["x0_designs"] = plan.problem.box.designs(plan.starts)
    record = {
        "method": plan.method,
        "options": plan.options,
        "seed": plan.seed,
        "budget": plan.budget,
        "x0": plan.starts.tolist(),
        **{key: value for key, value in optional.items() if value},
        "versions": installed_versions(),
    }
    return json.loads(json.dumps(record))


def _announce(journal: Journal, record: Record, diverged: bool) -> None:
    """Warn of a warm start, once: when settings differ, or else when the replay has failed."""
    stored, count = journal.contents.run, len(journal.contents.ids())
    if stored is None or not count or journal.announced:
        return
    changes = _changes(stored, record)
    # New data or a correction is expected to change the search.
    if not changes and (not diverged or journal.contents.amended):
        return
    journal.announced = True
    cause = (
        f"it was written with {', '.join(changes)}"
        if changes
        else "the search no longer asks for the stored points, as happens with other settings, "
        "operators, libraries or releases, or another kind of machine"
    )
    warnings.warn(
        f"journal {journal.name}: {cause}; going on from its {count:,} evaluations as a warm start",
        stacklevel=5,
    )


def _changes(stored: Record, record: Record) -> list[str]:
    def settings(run: Record) -> Record:
        options = run["options"] if stored["method"] == record["method"] else {}
        own = {key: run[key] for key in ("method", "budget", "seed")}
        own["asynchronous"] = run.get("asynchronous", False)
        return {**own, **options, "version": run["versions"].get("deap_moo")}

    old, new = settings(stored), settings(record)
    # An option that the stored run did not know is no change.
    changes = [f"{k} {old[k]} (now {new[k]})" for k in new if k in old and old[k] != new[k]]
    return changes if stored["x0"] == record["x0"] else [*changes, "another x0"]
