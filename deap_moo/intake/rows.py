"""Earlier evaluations, judged under today's problem from what was measured."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import counted
from deap_moo.intake.columns import NO_VALUE, Columns
from deap_moo.intake.reading import Fault, impossible, read_rows
from deap_moo.intake.repeats import repeats
from deap_moo.intake.sources import needed_variables, of_result, short_name, sources
from deap_moo.problem.problem import Problem, describe
from deap_moo.records.outcome import State
from deap_moo.result import History, Result
from deap_moo.tables.headers import MissingColumn, not_found
from deap_moo.tables.numbers import Ambiguous

NAMED_ROWS = 5
NAMED_CAUSES = 8


class Earlier(NamedTuple):
    """The rows that can be used, what to tell the user of them, and how many were left out."""

    history: History
    summary: str
    left_out: int


class _Part(NamedTuple):
    """One source. `faults` says why a row is left out."""

    columns: Columns
    rows: History
    faults: dict[int, Fault | str]


def read_data(data: Any, problem: Problem, **table_settings: Any) -> Earlier:
    """Read every form of `data`. The `table_settings` are those of `read_table`."""
    if isinstance(data, Earlier):
        return data
    try:
        return _judge(sources(data, problem, "data", table_settings), problem)
    except MissingColumn as error:
        if problem.objective_names is not None or error.heading != "f1":
            raise
        raise ValueError(f"{error}; to match by name, give the objectives names") from None
    except Ambiguous as error:
        remedy = "" if table_settings else ". In Python, read it with pandas and pass the DataFrame"
        raise ValueError(f"{error}{remedy}") from None


def read_result(result: Result, problem: Problem) -> Earlier:
    """A result given as `x0`. Its summary is empty if there is nothing to point out."""
    columns = of_result(result, problem, "x0", by_position=True)
    earlier = _judge([columns], problem)
    notable = earlier.left_out or earlier.history.outside.any() or columns.assumed
    return earlier if notable else earlier._replace(summary="")


def _judge(found: Iterable[Columns], problem: Problem) -> Earlier:
    parts = [_read(columns, problem) for columns in found]
    widths = {part.rows.f.shape[1] for part in parts} - {0}
    if len(widths) > 1:
        raise ValueError(f"data: expected one number of objectives, got {sorted(widths)}")
    for journal in parts:
        if journal.columns.withdrawn is not None:
            withdrawn = _read(journal.columns.withdrawn, problem).rows
            for part in (part for part in parts if part is not journal):
                for i in repeats([part.rows], withdrawn, noisy=True)[0]:
                    part.faults.setdefault(i, f"corrected in {journal.columns.name}")
    width = max(widths, default=problem.n_objectives or 0)
    x, f, g = (np.empty((0, n)) for n in (len(problem.box.low), width, problem.n_constraints))
    history = History(x, f, g, problem=describe(problem, width))
    usable = [[i for i in range(len(part.rows)) if i not in part.faults] for part in parts]
    kept = [part.rows.take(rows) for part, rows in zip(parts, usable)]
    for k, again in enumerate(repeats(kept, history, problem.noisy)):
        parts[k].faults.update((usable[k][i], why.value) for i, why in again.items())
        kept[k] = kept[k].take([i for i in range(len(kept[k])) if i not in again])
    history = History.joined([history, *kept])
    history.outside = ~problem.box.allows(history.x)
    left_out = sum(len(part.faults) for part in parts)
    summary = _summary(parts, history, problem)
    if left_out and not len(history):
        raise ValueError(f"data: expected a row that can be used, got none. {summary}")
    for part in parts:
        for note in part.columns.table.notes if part.columns.table else ():
            warnings.warn(note, stacklevel=5)
    return Earlier(history, summary, left_out)


def _read(columns: Columns, problem: Problem) -> _Part:
    """A row needs all its settings, and a cause of failure or at least one result."""
    _, rows, settings, results = read_rows(columns, problem)
    needed = needed_variables(problem) if columns.size and columns.x is None else []
    for heading in (*needed, *(fault.heading for own in results.values() for fault in own)):
        if heading not in columns.cells:
            raise not_found(columns.name, columns.header, [heading])
    faults: dict[int, Fault | str] = {}
    skipped, empty = {}, np.asarray(np.isnan(rows.f).all(axis=1))
    for i, own in results.items():
        if unread := [fault for fault in own if fault.came.lower() not in NO_VALUE]:
            faults[i] = unread[0]
        elif empty[i] and np.isnan(rows.g[i]).all():
            faults[i] = own[0]
        elif empty[i] and np.isfinite(rows.g[i]).all() and (rows.g[i] > 0).any():
            skipped[i] = f"it breaks a limit, and has no value for {own[0].heading}"
    faults |= impossible(rows.x, problem) | {i: own[0] for i, own in settings.items()}
    faults |= columns.unfinished
    overlong = columns.table.overlong if columns.table else ()
    faults |= dict.fromkeys(overlong, "more cells than the header")
    name = short_name(columns.name)
    source = [columns.sources.get(i, name) for i in range(columns.size)]
    rows = rows.replace(x=problem.box.at_rest(rows.x), errors=skipped, source=source)
    return _Part(columns, rows, faults)


def _summary(parts: list[_Part], history: History, problem: Problem) -> str:
    total = sum(part.columns.size for part in parts)
    names = ", ".join(dict.fromkeys(part.columns.name for part in parts))
    source = "" if names in ("", "data") else f" from {names:.300}"
    outside = ~history.failed & history.outside
    used = (history.state == State.COMPLETE) & ~outside
    words = [f"{int(used.sum()):,} used"]
    if breaking := int((used & (history.g > 0).any(axis=1)).sum()):
        words[0] += f" ({breaking:,} over a limit)"
    if partial := int(((history.state == State.PARTIAL) & ~outside).sum()):
        words.append(f"{partial:,} partial, which inform the models but are never in the answer")
    if outside.any():
        why = ", ".join(_why_outside(history.x[outside], problem))
        words.append(f"{int(outside.sum()):,} outside and never in the answer ({why:.300})")
    if history.errors:
        words.append(f"{len(history.errors):,} failed")
    if total > len(history):
        causes = [cause for part in parts for cause in _why_left_out(part, len(parts) > 1)]
        shown = causes[:NAMED_CAUSES] + ["and other causes"] * (len(causes) > NAMED_CAUSES)
        words.append(f"{total - len(history):,} left out ({'; '.join(shown)})")
    assumed = "".join(f" {note}." for part in parts for note in part.columns.assumed)
    return f"Earlier data: {counted(total, 'row')}{source}: {', '.join(words)}.{assumed}"


def _why_outside(x: Array, problem: Problem) -> Iterator[str]:
    off = problem.box.on_grid(x) != x
    for name, own in problem.box.slices.items():
        if rows := int(off[:, own].any(axis=1).sum()):
            yield f"{rows:,} by {problem.label(name)!r}"
    if by_rule := int((~off.any(axis=1)).sum()):
        yield f"{by_rule:,} {'by a rule' if problem.box.candidates is None else 'no candidate'}"


def _why_left_out(part: _Part, with_source: bool) -> Iterator[str]:
    rows_of = defaultdict(list)
    for i, fault in sorted(part.faults.items()):
        if isinstance(fault, Fault):
            heading, expected, came = fault
            fault = f"{heading!r} is not {expected}" if came else f"no value for {heading!r}"
        rows_of[fault].append(i)
    for fault, rows in rows_of.items():
        listed = ", ".join(str(part.columns.row_number(i)) for i in rows[:NAMED_ROWS])
        more = f" and {len(rows) - NAMED_ROWS:,} more" if len(rows) > NAMED_ROWS else ""
        source = f" of {part.columns.name}" if with_source else ""
        example = getattr(part.faults[rows[0]], "came", "")
        cell = f", but {example!r:.40}{'' if len(rows) == 1 else ' or the like'}" if example else ""
        yield f"row{'s' if len(rows) > 1 else ''} {listed}{more}{source}: {fault}{cell}"
