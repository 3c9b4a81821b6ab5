"""Calling the user's function and reading what it returns."""

from __future__ import annotations

import difflib
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.problem.problem import MAX_OBJECTIVES, Problem, describe, measure_of
from deap_moo.records.outcome import Measured, Outcome, Outcomes, State
from deap_moo.tables.labelled import labelled_columns, labelled_row

# How the cause of a failure begins when the function did return.
RETURNED = "the function returned"
_FLOATS = frozenset((float, np.float64))


class OutputError(ValueError):
    """The function's return has the wrong form: a mistake to fix, not a failed evaluation."""


class Values(tuple[float, ...]):
    """What `toolbox.evaluate` returns: the objectives, with the constraints attached."""

    g: tuple[float, ...] = ()
    outputs: Measured = None


def task_of(problem: Problem) -> Callable[[Array], Sequence[Outcome]]:
    """One call of the function, on one row or, if it is vectorised, on many."""
    if problem.function is None:
        raise ValueError("problem: expected a function, got None; use a Study to ask and tell")
    if problem.contexts:
        raise ValueError(
            "problem: expected it to be run by optimize or a Study, as its designs take several "
            "calls, in scenarios, at fidelities or within tolerances"
        )
    if problem.vectorized:
        return partial(call_rows, problem.function, describe(problem, 0))
    function, by_name = problem.function, problem.takes_designs
    if (measure := measure_of(problem)) is not None:
        function, by_name = measure, True
    return partial(_call_one_row, function, by_name, describe(problem, 0))


def for_task(x: Array, problem: Problem) -> Any:
    """The rows as a task takes them. A worker would not know what an individual's hash means."""
    if problem.box.opaque is None:
        return x
    return np.array(problem.box.designs(x), dtype=object).reshape(-1, 1)


def _call_one_row(
    function: Callable[[Any], Any], by_name: bool, problem: Problem, x: Array
) -> list[Outcome]:
    if x.dtype == object:
        argument = x[0, 0]
    else:
        argument = problem.box.design(x[0]) if by_name else x[0].copy()
    start = time.perf_counter()
    try:
        returned = function(argument)
    except OutputError:
        raise
    except Exception as exception:
        outcome = failure(exception)
    else:
        outcome = read_returned(returned, problem)
    outcome.seconds = time.perf_counter() - start
    return [outcome]


def call_rows(function: Callable[[Any], Any], problem: Problem, x: Array) -> Sequence[Outcome]:
    """One call of a vectorised function. If it raises, all its points have failed."""
    argument = problem.box.columns(x) if problem.takes_designs else x.copy()
    start = time.perf_counter()
    try:
        returned = function(argument)
    except Exception as exception:
        return [failure(exception)] * len(x)
    seconds = (time.perf_counter() - start) / len(x)
    if (named := _by_name(returned, problem, many=True)) is not None:
        if (whole := _all_numbers(named, problem, len(x))) is not None:
            return Outcomes(*problem.quantities.split(whole), seconds)
        outcomes = [read_outputs(row, problem) for row in _rows_by_name(named, len(x))]
    else:
        _check_needs_no_names(returned, problem)
        n_constraints = problem.n_constraints
        f, g = _split(returned, n_constraints)
        f = _rows("objectives", f, len(x))
        g = _rows("constraints", g, len(x)) if n_constraints else np.empty((len(x), 0))
        _check_constraint_count(g.shape[1], n_constraints)
        plain = not (problem.failures or problem.targets)
        if plain and np.isfinite(f).all() and np.isfinite(g).all():
            return Outcomes(f.copy(), g.copy(), seconds)  # the function may use its arrays again
        outcomes = [_aimed(screen(a, b, problem), problem) for a, b in zip(f.tolist(), g.tolist())]
    for outcome in outcomes:
        outcome.seconds = seconds
    return outcomes


def _by_name(returned: Any, problem: Problem, many: bool) -> Mapping[Any, Any] | None:
    """One point's outputs, or the columns of `many`, if what was returned carries their names."""
    if isinstance(returned, Mapping):
        return returned
    plain = type(returned) is tuple or (type(returned) is np.ndarray and not returned.dtype.names)
    if type(returned) is tuple and problem.n_constraints and len(returned) == 2:
        f, g = (_by_name(part, problem, many) for part in returned)
        if f is not None and g is None:
            rows = np.reshape(returned[1], (-1, problem.n_constraints)).T
            g = dict(zip(problem.constraint_names, rows if many else rows[:, 0]))
        return None if f is None or g is None else {**f, **g}
    names = problem.quantities.names
    if plain or not names or (type(returned) is list and not many):
        return None
    name_of = {problem.label(name): name for name in (*names, *problem.extras)}
    named = {name_of.get(label, label): cells for label, cells in labelled_columns(returned) or ()}
    # Labels that have nothing to do with the problem's names leave only the order to go by.
    if named.keys().isdisjoint(names):
        return None
    return named if many else labelled_row(returned) or _rows_by_name(named, 1)[0]


def _all_numbers(named: Mapping[Any, Any], problem: Problem, count: int) -> Array | None:
    """The quantities, if there is nothing else and no failure, so that no row needs a look."""
    names = problem.quantities.names
    columns = [np.asarray(named.get(name)) for name in names]
    plain = all(one.shape == (count,) and one.dtype.kind in "fiu" for one in columns)
    if not (names and plain and len(named) == len(names)) or problem.failures or problem.targets:
        return None
    whole = np.column_stack(columns).astype(float)
    return whole if np.isfinite(whole).all() else None


def _rows_by_name(named: Mapping[Any, Any], count: int) -> list[dict[Any, Any]]:
    columns = {}
    for name, cells in named.items():
        columns[name] = (
            list(cells) if np.iterable(cells) and not isinstance(cells, str) else [cells]
        )
        if len(columns[name]) != count:
            raise OutputError(
                f"function: expected a value of {name!r} for each of {count} points, got "
                f"{len(columns[name])}"
            )
    return [{name: cells[row] for name, cells in columns.items()} for row in range(count)]


def failure(exception: Exception) -> Outcome:
    return Outcome.failed(f"{type(exception).__name__}: {exception}", exception)


def screen(f: list[float], g: list[float], problem: Problem) -> Outcome:
    if problem.failures:
        names = problem.quantities.names[: problem.quantities.n_objectives]
        values = dict(zip(names or (f"f{i + 1}" for i in range(len(f))), f))
        if cause := problem.failures.cause(values | dict(zip(problem.constraint_names, g))):
            return Outcome.failed(cause)
    if all(map(math.isfinite, f)) and all(map(math.isfinite, g)):
        return Outcome(tuple(f), tuple(g))
    error = f"{RETURNED} non-finite values: {f + g}"[:200]
    # A function may skip its simulator where a constraint is broken. A lone NaN can stand for any
    # number of objectives, and methods cannot start without that number.
    count = problem.n_objectives or (len(f) if len(f) > 1 else 0)
    whole = count and len(g) == problem.n_constraints and all(map(math.isfinite, g))
    if whole and max(g, default=0) > 0:
        return Outcome((math.nan,) * count, tuple(g), State.SKIPPED, error)
    return Outcome(tuple(f), tuple(g), State.FAILED, error)


def read_returned(returned: Any, problem: Problem) -> Outcome:
    """What one call returned, in any of the forms that the problem allows."""
    named = _by_name(returned, problem, many=False)
    if named is None:
        _check_needs_no_names(returned, problem)
        return _read_point(returned, problem)
    outcome = read_outputs(named, problem)
    outcome.remarks = tuple(getattr(returned, "remarks", ())) if named is returned else ()
    return outcome


def _check_needs_no_names(returned: Any, problem: Problem) -> None:
    limited = problem.takes_designs and problem.constraint_names != tuple(problem.limits)
    if limited and isinstance(returned, tuple | list) and not isinstance(returned, Values):
        raise OutputError(
            f"function: expected a dict with {', '.join(problem.quantities.names):.200}, "
            f"got {returned!r:.200}"
        )


def read_outputs(given: Mapping[Any, Any], problem: Problem, source: str = "function") -> Outcome:
    """The outcome of outputs by name. None or NaN for an objective marks a failure."""
    quantities = problem.quantities
    if not quantities.n_objectives:
        raise OutputError(
            f"{source}: expected a list of objectives, got {given!r:.200}; to use a dict, give "
            'the Problem their names, as in objectives={"mass": "min"}'
        )
    outputs = {name: _output(source, name, value) for name, value in given.items()}
    objectives = quantities.names[: quantities.n_objectives]
    kept = {name: v for name, v in outputs.items() if name not in objectives and v is not None}
    if problem.failures and (cause := problem.failures.cause(outputs)):
        extras = {name: v for name, v in kept.items() if name not in quantities.names}
        return Outcome(state=State.FAILED, note=cause, outputs=extras or None)
    values = [outputs.get(name) for name in quantities.names]
    for name, value in zip(quantities.names, values):
        if isinstance(value, str) or (isinstance(value, np.ndarray) and name in objectives):
            raise OutputError(f"{source}: expected a number for {name!r}, got {given[name]!r:.80}")
    missing = [name for name in quantities.names if name not in outputs]
    # A limit on an array holds for its least and its largest element.
    ends = [(v.min(), v.max()) if isinstance(v, np.ndarray) else (v, v) for v in values]
    measured = np.array(ends, dtype=float).T
    finite = np.isfinite(measured).all(axis=0)
    # Whoever reports a failure need not fill in the rest.
    if missing and finite.sum() == len(values) - len(missing):
        others = [name for name in outputs if name not in quantities.names]
        close = difflib.get_close_matches(missing[0], others, n=1)
        raise OutputError(
            f"{source}: expected a value for {missing[0]!r}, got only {list(outputs)!r:.200}"
            + (f"; is {close[0]!r} misspelt?" if close else "")
        )
    f, g = measured[0, : len(objectives)], quantities.split(measured)[1]
    outcome = screen(f.tolist(), g.max(axis=0).tolist(), problem)
    if not finite.all():
        name = quantities.names[int(finite.argmin())]
        outcome.note = f"{RETURNED} {given.get(name)} for {name}"[:200]
    outcome.outputs = kept or None
    return _aimed(outcome, problem)


def _aimed(outcome: Outcome, problem: Problem) -> Outcome:
    """An objective with a target becomes its distance, and what was measured an output."""
    if (
        problem.targets
        and outcome.state == State.COMPLETE
        and len(outcome.f) == problem.n_objectives
    ):
        f, outputs = list(outcome.f), {}
        for j, target in problem.quantities.targets:
            outputs[problem.quantities.names[j]], f[j] = f[j], abs(f[j] - target)
        outcome.f, outcome.outputs = tuple(f), outputs | (outcome.outputs or {})
    return outcome


def _output(source: str, name: Any, value: Any) -> Any:
    """A plain number or text, an array of numbers, or None."""
    if not isinstance(name, str) or not name.strip():
        raise OutputError(f"{source}: expected texts as the names of outputs, got {name!r:.80}")
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        return str(value)
    if type(value) in (int, bool) and abs(value) < 2**63:
        return value
    try:
        if type(value) is not float and (array := np.array(value)).size != 1:
            if array.dtype.kind not in "fiub":
                raise TypeError
            return array if array.size else None
        number = _number(value)
    except (TypeError, ValueError, OverflowError):
        raise OutputError(
            f"{source}: expected a number, a text or an array of numbers for {name!r}, got "
            f"{value!r:.200}"
        ) from None
    return None if math.isnan(number) else number


def _read_point(returned: Any, problem: Problem) -> Outcome:
    n_constraints = problem.n_constraints
    if isinstance(returned, Values):
        return replace(screen(list(returned), list(returned.g), problem), outputs=returned.outputs)
    # A bare None, NaN or inf is how many simulators report failure.
    if returned is None or (isinstance(returned, float) and not math.isfinite(returned)):
        return Outcome.failed(f"{RETURNED} {returned}")
    f, g = _split(returned, n_constraints)
    outcome = screen(_numbers(f), _numbers(g) if n_constraints else [], problem)
    if outcome.error is None:
        if not outcome.f:
            raise OutputError(f"function: expected at least one objective, got {returned!r}")
        _check_constraint_count(len(outcome.g), n_constraints)
    return _aimed(outcome, problem)


def _split(returned: Any, n_constraints: int) -> tuple[Any, Any]:
    if not n_constraints:
        return returned, ()
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise OutputError(
            f"function: expected (objectives, constraints), as n_constraints is {n_constraints}, "
            f"got {returned!r:.200}"
        )
    return returned[0], returned[1]


def _check_constraint_count(count: int, n_constraints: int) -> None:
    if count != n_constraints:
        raise OutputError(
            f"function: expected {n_constraints} constraints, as n_constraints says, got {count}"
        )


def _numbers(values: Any) -> list[float]:
    """A number, or a sequence of numbers and one-element arrays, as floats."""
    if type(values) in (tuple, list) and _FLOATS.issuperset(map(type, values)):
        return list(map(float, values))
    try:
        array = np.asarray(values)
    except ValueError:
        array = None
    if array is not None and array.dtype.kind in "fiub" and array.size in (1, *array.shape):
        return array.astype(float, copy=False).ravel().tolist()
    items = values if isinstance(values, tuple | list | np.ndarray) else [values]
    try:
        return [_number(item) for item in items]
    except (TypeError, ValueError):
        raise OutputError(
            "function: expected one number for each objective and constraint, got "
            f"{values!r:.200}; to return (objectives, constraints), set n_constraints"
        ) from None


def _number(item: Any) -> float:
    value = np.asarray(item).item()
    if isinstance(value, str | bytes):
        raise TypeError
    # Python gives a complex number where NumPy gives NaN, as for (-1.0) ** 0.5.
    if value is None or (isinstance(value, complex) and value.imag):
        return math.nan
    return float(value.real if isinstance(value, complex) else value)


def _rows(what: str, values: Any, count: int) -> Array:
    expected = f"function: expected one row of {what} for each of {count} points"
    # A tuple of columns cannot be told from rows whenever the batch happens to be square.
    if isinstance(values, tuple):
        raise OutputError(f"{expected}, got a tuple; join columns with numpy.column_stack")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            array = np.where(array.imag == 0, array.real, np.nan)
        array = array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise OutputError(f"{expected}, got {values!r:.200}") from None
    if array.ndim not in (1, 2) or len(array) != count or not array.size:
        raise OutputError(f"{expected}, got an array of shape {array.shape}")
    return array.reshape(count, -1)


def check_objective_count(count: int, expected: int, problem: Problem) -> int:
    """`count`, if a function may return so many. `expected` is 0 while nothing tells."""
    if expected and count != expected:
        source = "before" if problem.n_objectives is None else "objective_names or maximize says"
        raise OutputError(f"function: expected {expected} objectives, as {source}, got {count}")
    if count > MAX_OBJECTIVES:
        raise OutputError(f"function: expected at most {MAX_OBJECTIVES} objectives, got {count}")
    return count
