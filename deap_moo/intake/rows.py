"""Earlier evaluations, judged under today's problem from what was measured."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array, Mask, point_keys
from deap_moo.basics.wording import counted
from deap_moo.intake.columns import Columns, expected_of
from deap_moo.intake.sources import joined, of_result, sources
from deap_moo.problem.constraints import Limit, Quantities
from deap_moo.problem.legacy import limits_in_names
from deap_moo.problem.problem import Problem, describe
from deap_moo.result import History, Result
from deap_moo.tables.headers import locate, not_found

# A spreadsheet keeps 15 digits, and 3 * 0.4 is not 1.2. So close to an allowed value, it is meant.
ROUNDING = 1e-12
# Repeats within this share of each other are one measurement that was saved twice.
SAME_VALUE = 1e-6
NAMED_ROWS = 5
NAMED_CAUSES = 8


class Earlier(NamedTuple):
    """The rows that can be used, what to tell the user of them, and how many were left out."""

    history: History
    summary: str
    left_out: int


def read_data(data: Any, problem: Problem, **table_settings: Any) -> Earlier:
    """Read every form of `data`. The `table_settings` are those of `read_table`."""
    if isinstance(data, Earlier):
        return data
    try:
        return _judge(sources(data, problem, "data", table_settings), problem)
    except ValueError as error:
        if problem.objective_names is None and "column named 'f1'" in str(error):
            raise ValueError(f"{error}; to match by name, give the objectives names") from None
        if table_settings or " --" not in str(error):
            raise
        raise ValueError(
            f"{error}. In Python, read it with pandas and pass the DataFrame"
        ) from None


def read_result(result: Result, problem: Problem) -> Earlier:
    """A result given as `x0`. Names that differ are matched by their places, if all else fits."""
    return _judge([of_result(result, problem, "x0", by_position=True)], problem)


@dataclass
class _Part:
    """One source. `faults` says why a row is left out, and `details` what it held."""

    columns: Columns
    rows: History
    measured: Array
    faults: dict[int, str]
    details: dict[int, str]


def _judge(found: Iterable[Columns], problem: Problem) -> Earlier:
    parts = [_read(columns, problem) for columns in found]
    widths = {part.rows.f.shape[1] for part in parts} - {0}
    if len(widths) > 1:
        raise ValueError(f"data: expected one number of objectives, got {sorted(widths)}")
    width = max(widths, default=problem.n_objectives or 0)
    _leave_out_repeats(parts, problem)
    kept = [
        part.rows.take([i for i in range(len(part.rows)) if i not in part.faults]) for part in parts
    ]
    history = _joined(kept, problem, width)
    left_out = sum(len(part.faults) for part in parts)
    summary = _summary(parts, history, problem)
    if left_out and not len(history):
        raise ValueError(f"data: expected a row that can be used, got none. {summary}")
    for part in parts:
        for note in part.columns.table.notes if part.columns.table else ():
            warnings.warn(note, stacklevel=5)
    return Earlier(history, summary, left_out)


def _read(columns: Columns, problem: Problem) -> _Part:
    faults: dict[int, str] = {}
    details: dict[int, str] = {}

    def leave_out(i: int, heading: str, expected: str) -> None:
        if i not in faults:
            text = columns.text(heading, i)
            faults[i] = f"{heading!r} is not {expected}" if text else f"no value for {heading!r}"
            details[i] = f"{text!r:.40}" if text else ""

    if columns.table is not None:
        faults.update(dict.fromkeys(columns.table.overlong, "more cells than the header"))
    x = _settings(columns, problem)
    for j, (name, kind) in enumerate(problem.variables.items()):
        for i in np.flatnonzero(np.isnan(x[:, j])).tolist():
            leave_out(i, problem.label(name), expected_of(kind))
        for i in np.flatnonzero(kind.log & (x[:, j] <= 0)).tolist():
            leave_out(i, problem.label(name), "above 0, as its log scale needs")

    named = _with_objectives(columns, problem)
    quantities = named.quantities
    labels = list(map(named.label, quantities.names))
    measured = np.empty((columns.size, len(labels)))
    for j, heading in enumerate(labels):
        measured[:, j] = _quantity(columns, heading)
    measured[np.isinf(measured)] = np.nan
    f, g = quantities.split(measured)
    errors = dict(columns.errors)
    # A function may skip the objectives of a design that it has found infeasible.
    skipped: Any = np.isnan(f).any(axis=1) & np.isfinite(g).all(axis=1) & (g > 0).any(axis=1)
    for i in np.flatnonzero(np.isnan(measured).any(axis=1)).tolist():
        lacking = [heading for heading, value in zip(labels, measured[i]) if value != value]
        word = next((heading for heading in lacking if columns.says_failed(heading, i)), None)
        if word is not None:
            errors.setdefault(i, f"{word} is {columns.text(word, i)}")
        elif skipped[i] and not any(columns.text(heading, i) for heading in lacking):
            errors.setdefault(i, f"it breaks a limit, and has no value for {lacking[0]}")
        elif i not in errors or (i in columns.skipped and not skipped[i]):
            leave_out(i, lacking[0], "a number")
    outputs = _outputs(columns, named, measured)
    failed = np.isin(np.arange(columns.size), list(errors))
    f, g = np.where(failed[:, None], np.nan, f), np.where((failed & ~skipped)[:, None], np.nan, g)
    return _Part(columns, History(x, f, g, errors, outputs), measured, faults, details)


def _settings(columns: Columns, problem: Problem) -> Array:
    """As they were run, but for rounding. NaN is where an active variable has no value."""
    box, x = problem.box, columns.settings(problem)
    for j, (name, kind) in enumerate(problem.variables.items()):
        heading = problem.label(name)
        if heading in columns.cells or not columns.size:
            continue
        if box.low[j] == box.high[j]:
            x[:, j] = box.low[j]
            columns.assumed.append(f"{heading!r} has no column, and is taken as fixed all along")
        elif not kind.when:
            raise _no_column(columns, heading)
    allowed = box.on_grid(x)
    size = np.maximum(np.abs(allowed), (allowed == 0) * (box.high - box.low) / 1000)
    return box.at_rest(np.where(np.abs(allowed - x) <= ROUNDING * size, allowed, x))


def _with_objectives(columns: Columns, problem: Problem) -> Problem:
    """The problem, with objectives named f1, f2 and so on if it has no names for them."""
    if problem.objective_names is not None:
        return problem
    numbered = takewhile(columns.cells.__contains__, (f"f{i}" for i in count(1)))
    needed = len(columns.errors) < columns.size
    named = describe(problem, problem.n_objectives or len(list(numbered)) or int(needed))
    columns.others = [other for other in columns.others if other not in named.quantities.names]
    return named


def _quantity(columns: Columns, heading: str) -> Array:
    """As measured. A column such as "warp <= 2.5" holds how far warp is past that limit."""
    name, limit = _limit_in(heading)
    forms = [(other, *_limit_in(other)) for other in columns.cells if other != heading]
    fitting = [forms[i] for i in locate([form[1] for form in forms], [name]).get(name, ())]
    fitting = [form for form in fitting if limit or form[2]]
    spent = {form[0] for form in fitting if form[2]}
    columns.others = [other for other in columns.others if other not in spent]
    if heading in columns.cells:
        return columns.numbers(heading)
    if not fitting:
        if len(columns.errors) < columns.size:
            raise _no_column(columns, heading)
        return np.full(columns.size, np.nan)
    other, _, theirs = min(fitting, key=lambda form: form[2] is not None)
    values = columns.numbers(other)[:, None]
    if theirs:
        values = Quantities.of((), {name: theirs}).joined(values[:, :0], values)
    return (Quantities.of((), {name: limit}).split(values)[1] if limit else values)[:, 0]


def _limit_in(heading: str) -> tuple[str, Limit | None]:
    limits = limits_in_names([heading], ()) or {}
    return next((pair for pair in limits.items() if pair[0] != heading), (heading, None))


def _no_column(columns: Columns, heading: str) -> ValueError:
    header = columns.table.header if columns.table else list(columns.cells)
    return ValueError(f"{columns.name}: {not_found(header, [heading])}")


def _outputs(columns: Columns, problem: Problem, measured: Array) -> list[Any]:
    """The constrained quantities and the extras of each row."""
    rows, quantities = columns.extras(problem), problem.quantities
    for j, name in enumerate(quantities.names):
        # Under the limit of a plain constraint, `g` is the value itself.
        if j >= quantities.n_objectives and problem.limits[name] != Limit(max=0):
            for i, value in enumerate(measured[:, j].tolist()):
                if value == value:
                    rows[i] = {name: value, **(rows[i] or {})}
    return rows


def _leave_out_repeats(parts: list[_Part], problem: Problem) -> None:
    if problem.noisy:
        _leave_out_copies(parts)
        return
    first: dict[bytes, tuple[_Part, int]] = {}
    for part in parts:
        for i, key in enumerate(point_keys(part.rows.x)):
            if i in part.faults:
                continue
            source, j = first.setdefault(key, (part, i))
            if source is part and j == i:
                continue
            if j in source.rows.errors and i not in part.rows.errors:
                source.faults[j], first[key] = "failed, and succeeded in another row", (part, i)
            elif i in part.rows.errors or _agree(source.measured[j], part.measured[i]):
                part.faults[i] = "a repeat of an earlier row"
            else:
                part.faults[i] = (
                    "the design of an earlier row with other results; if results scatter, make "
                    "the problem noisy (noisy=True, or noisy = true in its file) to use them all"
                )


def _leave_out_copies(parts: list[_Part]) -> None:
    """With noise every repeat counts, but not the same one from a result and from its journal."""
    seen: set[bytes] = set()
    for part in parts:
        keys = point_keys(np.hstack([part.rows.x, part.rows.f, part.rows.g]))
        for i, key in enumerate(keys):
            if key in seen:
                part.faults.setdefault(i, "a copy of a row in another source")
        seen.update(keys)


def _agree(one: Array, other: Array) -> bool:
    return all(abs(a - b) <= SAME_VALUE * abs(a) for a, b in zip(one.tolist(), other.tolist()))


def _joined(kept: list[History], problem: Problem, width: int) -> History:
    x, f, g = (np.empty((0, n)) for n in (problem.n_variables, width, problem.n_constraints))
    return joined([History(x, f, g), *kept], describe(problem, width))


def _summary(parts: list[_Part], history: History, problem: Problem) -> str:
    total = sum(part.columns.size for part in parts)
    names = ", ".join(dict.fromkeys(part.columns.name for part in parts))
    source = "" if names in ("", "data") else f" from {names:.300}"
    worked = ~history.failed
    outside = worked & ~problem.box.allows(history.x)
    used = worked & ~outside
    words = [f"{int(used.sum()):,} used"]
    if breaking := int((used & (history.g > 0).any(axis=1)).sum()):
        words[0] += f" ({breaking:,} over a limit)"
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
    off: Mask = problem.box.on_grid(x) != x
    for name, rows in zip(problem.variables, off.sum(axis=0).tolist()):
        if rows:
            yield f"{rows:,} by {problem.label(name)!r}"
    if by_rule := int((~off.any(axis=1)).sum()):
        yield f"{by_rule:,} by a rule"


def _why_left_out(part: _Part, with_source: bool) -> Iterator[str]:
    rows_of = defaultdict(list)
    for i, fault in sorted(part.faults.items()):
        rows_of[fault].append(i)
    for fault, rows in rows_of.items():
        listed = ", ".join(str(part.columns.row_number(i)) for i in rows[:NAMED_ROWS])
        more = f" and {len(rows) - NAMED_ROWS:,} more" if len(rows) > NAMED_ROWS else ""
        source = f" of {part.columns.name}" if with_source else ""
        example = part.details.get(rows[0])
        cell = f", but {example}{'' if len(rows) == 1 else ' or the like'}" if example else ""
        yield f"row{'s' if len(rows) > 1 else ''} {listed}{more}{source}: {fault}{cell}"
