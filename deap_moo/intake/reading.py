"""From labelled columns to rows in the problem's terms, for data and for what is told alike."""

from __future__ import annotations

from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.intake.columns import ABSENT, FAILURE_WORDS, Columns, array_of, is_numeric
from deap_moo.problem.constraints import Limit, Quantities
from deap_moo.problem.contexts import nominal
from deap_moo.problem.legacy import limits_in_names
from deap_moo.problem.problem import Problem, describe
from deap_moo.problem.variables import Choice
from deap_moo.result import History
from deap_moo.tables.headers import locate, loosely

# A spreadsheet keeps 15 digits, and 3 * 0.4 is not 1.2. So close to an allowed value, it is meant.
ROUNDING = 1e-12


class Fault(NamedTuple):
    """A cell that does not hold what was expected. `came` is empty if it holds nothing."""

    heading: str
    expected: str
    came: str

    def __str__(self) -> str:
        return f"expected {self.expected}, got {f'{self.came!r:.80}' if self.came else 'no value'}"


class Reading(NamedTuple):
    """`rows` have NaN where a value is lacking. The faults say why, by row.

    A failed row has no faults among its results.
    """

    columns: Columns
    rows: History
    settings: dict[int, list[Fault]]
    results: dict[int, list[Fault]]


def read_rows(columns: Columns, problem: Problem, *, cause: str = "") -> Reading:
    """`cause` is for a failure that has no note. In Python, it makes None a failure too."""
    x, settings = read_settings(columns, problem)
    problem = _with_objectives(columns, problem)
    quantities, errors = problem.quantities, dict(columns.errors)
    found = [_quantity(columns, problem.label(name)) for name in quantities.names]
    values = np.array([own for _, own in found]).reshape(len(found), columns.size).T
    columns.drop(*(own for own in columns.others if own in problem.objective_labels))
    outputs = columns.extras(problem)
    g = _constraints(columns, problem, [heading for heading, _ in found], values, outputs)
    values[np.isinf(values)] = np.nan
    results: dict[int, list[Fault]] = {}
    for i, j in np.argwhere(np.isnan(values)).tolist():
        heading, text = found[j][0], columns.text(found[j][0], i)
        is_none = heading in columns.cells and columns.cells[heading][i] is None
        if loosely(text).strip() in FAILURE_WORDS or (cause and is_none):
            errors.setdefault(i, columns.notes.get(i) or cause or f"{heading} is {text}")
        results.setdefault(i, []).append(Fault(heading, "a number", text))
    # A result that lacks one value has failed, but what was measured of it is not lost.
    for i in errors.keys() & results.keys():
        own = zip(quantities.names[: quantities.n_objectives], values[i].tolist())
        outputs[i] = {name: v for name, v in own if v == v} | (outputs[i] or {}) or None
    for i in range(columns.size if problem.failures else 0):
        cells = (columns.text(heading, i) for heading, _ in found)
        came = (value if value == value else text for value, text in zip(values[i].tolist(), cells))
        if coded := problem.failures.cause((outputs[i] or {}) | dict(zip(quantities.names, came))):
            errors[i], g[i] = "; ".join(filter(None, [coded, columns.notes.get(i)])), np.nan
    # A function may skip the objectives of a design that it has found infeasible.
    f = quantities.split(values)[0]
    for j, _ in quantities.targets:
        for i in np.flatnonzero(np.isfinite(f[:, j])).tolist():
            if i not in errors:
                outputs[i] = {quantities.names[j]: values[i, j].item(), **(outputs[i] or {})}
    skipped: Any = np.isnan(f).any(axis=1) & np.isfinite(g).all(axis=1) & (g > 0).any(axis=1)
    for i in columns.skipped:
        if not skipped[i] and errors[i] == columns.errors[i]:  # the limit has been eased
            del errors[i]
    failed = np.isin(np.arange(columns.size), list(errors))
    f, g = np.where(failed[:, None], np.nan, f), np.where((failed & ~skipped)[:, None], np.nan, g)
    notes = [columns.notes.get(i, "") for i in range(columns.size)]
    rows = History(x, f, g, errors, outputs, problem=problem, notes=notes)
    return Reading(columns, rows, settings, {i: own for i, own in results.items() if not failed[i]})


def read_settings(columns: Columns, problem: Problem) -> tuple[Array, dict[int, list[Fault]]]:
    """As they were run, but for rounding, and the cells where an active variable has none."""
    box, x = problem.box, columns.settings(problem)
    for name, own in box.slices.items() if columns.x is None and columns.size else ():
        if (heading := problem.label(name)) not in columns.cells and all(
            box.low[own] == box.high[own]
        ):
            x[:, own] = box.low[own]
            columns.assumed.append(f"{heading!r} has no column, and is taken as fixed all along")
    for name, own in box.slices.items() if columns.x is None and columns.size else ():
        if nominal(name) in box.slices and problem.label(nominal(name)) not in columns.cells:
            x[:, box.slices[nominal(name)]] = x[:, own]
            columns.assumed.append(f"{name!r} is taken as built at its nominal value")
    allowed = box.on_grid(x) if box.candidates is None else box.snap(x)
    size = np.maximum(np.abs(allowed), (allowed == 0) * (box.high - box.low) / 1000)
    meant = np.abs(allowed - x) <= ROUNDING * size
    if not meant.all():
        with np.errstate(over="ignore"):
            single = allowed[~meant].astype(np.float32)
        meant[~meant] = (x[~meant] == single) | (x[~meant] == single.astype(str).astype(float))
    x = np.where(meant & box.active(x), allowed, x)
    faults: dict[int, list[Fault]] = {}
    lacking = np.isnan(x) & box.active(x)
    for name, kind in problem.variables.items() if lacking.any() else ():
        heading, labels = problem.label(name), kind.labels[:100] if isinstance(kind, Choice) else ()
        expected = f"one of {', '.join(labels):.200}" if labels else f"a value of {kind!r:.200}"
        for i in np.flatnonzero(lacking[:, box.slices[name]].any(axis=1)).tolist():
            cell = columns.cells[heading][i] if heading in columns.cells else ABSENT
            came = "" if isinstance(cell, float) and cell != cell else columns.text(heading, i)
            fault = Fault(heading, "a number" if is_numeric(kind) else expected, came)
            faults.setdefault(i, []).append(fault)
    return x, faults


def impossible(x: Array, problem: Problem) -> dict[int, Fault]:
    """The rows with a number that no setting has, within the bounds or beyond them."""
    faults = {}
    for kind, label, numbers in zip(problem.box.kinds, problem.box.labels, x.T):
        bad = np.isinf(numbers) | (kind.log & (numbers <= 0))
        if not kind.ordered:
            bad |= ~np.isin(numbers, kind.levels) & ~np.isnan(numbers)
        expected = "above 0, as its log scale needs" if kind.log else "a value that can be set"
        for i in bad.nonzero()[0].tolist():
            faults[i] = Fault(label, expected, f"{numbers[i]:g}")
    return faults


def _with_objectives(columns: Columns, problem: Problem) -> Problem:
    """The problem, with objectives named f1, f2 and so on if it has no names for them."""
    if problem.objective_names is not None:
        return problem
    numbered = takewhile(columns.cells.__contains__, (f"f{i}" for i in count(1)))
    needed = len(columns.errors) < columns.size
    named = describe(problem, problem.n_objectives or len(list(numbered)) or int(needed))
    columns.drop(*named.quantities.names)
    return named


def _quantity(columns: Columns, heading: str) -> tuple[str, Array]:
    """Its column, and its values as measured. One such as "warp <= 2.5" holds the excess."""
    name, limit = _limit_in(heading)
    forms = [(other, *_limit_in(other)) for other in columns.cells if other != heading]
    forms = [form for form in forms if limit or form[2]]
    fitting = [forms[i] for i in locate([form[1] for form in forms], [name]).get(name, ())]
    columns.drop(*(form[0] for form in fitting if form[2]))
    if heading in columns.cells or not fitting:
        return heading, columns.numbers(heading)
    other, _, theirs = min(fitting, key=lambda form: form[2] is not None)
    values = columns.numbers(other)[:, None]
    if theirs:
        values = Quantities.of((), {name: theirs}).joined(values[:, :0], values)
    return other, (Quantities.of((), {name: limit}).split(values)[1] if limit else values)[:, 0]


def _limit_in(heading: str) -> tuple[str, Limit | None]:
    limits = limits_in_names([heading], ()) or {}
    return next((pair for pair in limits.items() if pair[0] != heading), (heading, None))


def _constraints(
    columns: Columns, problem: Problem, found: list[str], values: Array, outputs: list[Any]
) -> Array:
    """`g`. The constrained quantities join the `outputs`, and `values` gets an array's largest."""
    quantities, least = problem.quantities, values.copy()
    for j, name in list(enumerate(quantities.names))[quantities.n_objectives :]:
        for i, value in enumerate(values[:, j].tolist() if found[j] in columns.cells else ()):
            if value != value and (array := array_of(columns.cells[found[j]][i])) is not None:
                least[i, j], values[i, j], value = array.min(), array.max(), array
            elif value != value or problem.limits[name] == Limit(max=0):  # then `g` is the value
                continue
            outputs[i] = {name: value, **(outputs[i] or {})}
    g = np.maximum(*(quantities.split(own)[1] for own in (least, values)))
    g = g if columns.g is None else columns.g
    return np.where(np.isfinite(g), g, np.nan)
