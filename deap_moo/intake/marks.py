"""The columns of a table that say how a row ended and where it came from."""

from __future__ import annotations

from deap_moo.intake.columns import FAILURE_WORDS, NO, YES, Columns
from deap_moo.problem import Problem
from deap_moo.result.columns import THIS_RUN
from deap_moo.tables.headers import loosely
from deap_moo.tables.numbers import is_number

MARKED = "marked as failed"
_NO_CAUSE = NO - {"0", "0.0"} | {"none", "nan"}
_STATES = {f"{of}{word}" for of in ("", "trial ", "run ", "job ") for word in ("state", "status")}
# As Optuna, Ax, Ray and job queues say that a trial has ended without its result, or not yet.
_BROKEN_OFF = FAILURE_WORDS - {"nan", "inf"} | {
    *("errored", "crashed", "timeout", "timed out", "killed", "aborted", "out of memory"),
    *("pruned", "abandoned", "early stopped", "stale", "cancelled", "canceled"),
}
_UNFINISHED = {"running", "waiting", "pending", "queued", "paused", "candidate", "staged"}


def read_marks(columns: Columns, problem: Problem, *, told: bool = False) -> Columns:
    """Fill in the notes, sources and errors. What is `told` has no column `error` of ours."""
    number, failed, note, source, error = map(
        columns.ours, ("id", "failed", "note", "source", "error")
    )
    # In Python, a number under that name may count something.
    if told and any(type(cell) in (int, float) for cell in columns.cells.get(failed, ())):
        failed = ""
    columns.notes = columns.texts(note)
    for i, mark in columns.texts(failed).items():
        if mark.lower() not in NO | {"nan"}:
            columns.errors[i] = columns.notes.get(i) or (MARKED if mark.lower() in YES else mark)
    # Our sheets have a note beside `failed`, and our results beside `source`. A user's own note
    # or source stays an output too.
    columns.drop(*(number, failed, note) if failed else ())
    _read_states(columns, problem.failures.codes)
    if told:
        return columns
    causes = {i: text for i, text in columns.texts(error).items() if text.lower() not in _NO_CAUSE}
    shifted = set(columns.table.overlong if columns.table else ())
    if not any(is_number(text) for i, text in causes.items() if i not in shifted):
        columns.errors.update(causes)
        columns.drop(error)
    origins = columns.texts(source)
    if not any(map(is_number, origins.values())):
        columns.sources = {i: text for i, text in origins.items() if text != THIS_RUN}
        columns.drop(*(note, source) if note and source else ())
    if spreads := [other for other in columns.others if "(standard error)" in other]:
        columns.assumed.append(
            f"{columns.name} holds estimates, which are taken as measured; its run's folder or "
            "Result holds the measurements"
        )
    columns.drop("curve", *spreads)
    return columns


def _read_states(columns: Columns, declared: object) -> None:
    """Fail the rows that another tool has broken off, and mark those that it has not finished.

    A column for which the problem has `declared` its failures goes by those alone.
    """
    broken_off = {}
    for heading in columns.others:
        if loosely(heading) in _STATES and not (isinstance(declared, dict) and heading in declared):
            for i, text in columns.texts(heading).items():
                word = loosely(text.rpartition(".")[2])  # as in TrialState.PRUNED
                if word in _UNFINISHED:
                    columns.unfinished[i] = f"{heading} is {text}"
                elif word in _BROKEN_OFF and i not in columns.errors:
                    columns.errors[i] = broken_off[i] = f"{heading} is {text}"
    if broken_off:
        causes = " or ".join(dict.fromkeys(broken_off.values()))
        columns.assumed.append(f"Rows whose {causes:.200} count as failed")
