"""Reading what is told to a study, as arrays or by name."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import did_you_mean
from deap_moo.evaluation.outcome import read_outputs, screen
from deap_moo.problem.problem import MAX_OBJECTIVES, Problem
from deap_moo.records.outcome import Outcome, State

FAILED = "told as failed"


class _InTheRows:
    def __repr__(self) -> str:
        return "<in x>"


IN_THE_ROWS: Any = _InTheRows()


class RowError(ValueError):
    """A fault in one row of what was told. `row` counts from 0."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row, self.reason = row, reason

    def __str__(self) -> str:
        return f"row {self.row} of what was told: {self.reason}; nothing was stored"


class Told(NamedTuple):
    """One row. `x` is NaN where a setting was not given."""

    number: int | None
    x: Array
    outcome: Outcome


def read_told(
    problem: Problem, n_objectives: int, x: Any, f: Any, g: Any, ids: Any, errors: Any
) -> list[Told]:
    designs = _dicts(x)
    if f is IN_THE_ROWS:
        if designs is None:
            raise TypeError("f: expected the results, or else dicts in x that hold them too")
        f = [{k: v for k, v in row.items() if k not in problem.variables} for row in designs]
        designs = [{k: v for k, v in row.items() if k in problem.variables} for row in designs]
    if designs is not None:
        x = [_numbers_of(problem, row, design) for row, design in enumerate(designs)]
    points, numbers = _read_points(x, ids, problem.n_variables)
    causes, by_name = _read_causes(errors, len(points)), _dicts(f, len(points))
    if by_name is None:
        outcomes = _from_arrays(problem, n_objectives, len(points), f, g, causes)
    elif g is not None:
        raise ValueError("g: expected none, as the dicts in f hold the constrained quantities too")
    elif len(by_name) != len(points):
        raise ValueError(
            f"f: expected one row for each of {len(points)} points, got {len(by_name)}"
        )
    else:
        outcomes = [_from_dict(problem, i, row, causes.get(i)) for i, row in enumerate(by_name)]
    return [Told(numbers[i] if numbers else None, points[i], own) for i, own in enumerate(outcomes)]


def _dicts(given: Any, count: int = 1) -> list[Any] | None:
    """The rows of a dict, a dict of `count` long columns, or a list of dicts; else None."""
    if isinstance(given, Mapping):
        columns = list(given.values())
        if count > 1 and all(np.shape(column) == (count,) for column in columns):
            return [dict(zip(given, row)) for row in zip(*columns)]
        return [given]
    if isinstance(given, list | tuple) and any(isinstance(row, Mapping) for row in given):
        return list(given)
    return None


def _numbers_of(problem: Problem, row: int, design: Any) -> list[float]:
    if not isinstance(design, Mapping):
        raise RowError(row, f"x: expected a dict, as in the other rows, got {design!r:.200}")
    numbers = dict.fromkeys(problem.variables, math.nan)
    for name, value in design.items():
        if name not in numbers:
            hint = did_you_mean(str(name), numbers)
            raise RowError(row, f"x: expected the names of variables, got {name!r:.80}{hint}")
        try:
            numbers[name] = problem.variables[name].number(value)
        except ValueError as error:
            if value is not None and value == value:  # None and NaN are an empty cell
                raise RowError(row, f"{name}: {error}") from None
    return list(numbers.values())


def _from_dict(problem: Problem, row: int, outputs: Any, cause: str | None) -> Outcome:
    if outputs is None:
        return Outcome.failed(cause or FAILED)
    if not isinstance(outputs, Mapping):
        raise RowError(row, f"f: expected a dict or None, got {outputs!r:.200}")
    if cause is not None:
        outputs = {**outputs, **dict.fromkeys(problem.quantities.names[:1])}
    try:
        outcome = read_outputs(outputs, problem, "f")
    except ValueError as error:
        raise RowError(row, str(error)) from None
    outcome.note = outcome.note and (cause or FAILED)
    return outcome


def _from_arrays(
    problem: Problem, n_objectives: int, count: int, f: Any, g: Any, causes: dict[int, str]
) -> list[Outcome]:
    outcomes = []
    for row, (a, b) in enumerate(zip(_read_rows("f", f, count), _read_rows("g", g, count))):
        outcome = Outcome.failed(FAILED) if a is None else screen(list(a), list(b or ()), problem)
        if outcome.error is not None or row in causes:
            if not (outcome.state == State.SKIPPED and len(outcome.f) == n_objectives):
                outcome = Outcome.failed("")
            outcome.note = causes.get(row, FAILED)
        else:
            n_objectives = n_objectives or min(max(len(outcome.f), 1), MAX_OBJECTIVES)
            if len(outcome.f) != n_objectives:
                raise RowError(row, f"f: expected {n_objectives} objectives, got {len(outcome.f)}")
            if len(outcome.g) != problem.n_constraints:
                raise RowError(
                    row, f"g: expected {problem.n_constraints} constraints, got {len(outcome.g)}"
                )
        outcomes.append(outcome)
    return outcomes


def _read_points(x: Any, ids: Any, n: int) -> tuple[Array, list[int] | None]:
    """The rows of `x`, NaN where not given, and the ids if there are any."""
    numbers = None
    if ids is not None:
        listed = _floats("ids", ids).ravel()
        if not np.isfinite(listed).all() or (listed % 1).any():
            raise ValueError(f"ids: expected whole numbers, got {ids!r:.200}")
        numbers = [int(number) for number in listed]
        if x is None:
            return np.full((len(numbers), n), np.nan), numbers
    if x is None:
        raise ValueError("x: expected the points, or else their ids, got None")
    points = _floats("x", x)
    if points.ndim < 2 and (points.size in (0, n) or n == 1):
        points = points.reshape(-1, n)
    if points.ndim != 2 or points.shape[1] != n:
        raise ValueError(
            f"x: expected a point of {n} variables, or rows of such points, "
            f"got an array of shape {points.shape}"
        )
    if numbers is not None and len(numbers) != len(points):
        raise ValueError(f"ids: expected one for each of {len(points)} points, got {len(numbers)}")
    return points, numbers


def _read_causes(errors: Any, count: int) -> dict[int, str]:
    if errors is None:
        return {}
    if not isinstance(errors, Mapping):
        listed = [errors] if isinstance(errors, str) or not np.iterable(errors) else list(errors)
        errors = dict(enumerate(listed)) if len(listed) == count else {-1: listed}
    causes = {row: cause for row, cause in errors.items() if cause is not None}
    if not all(row in range(count) and isinstance(cause, str) for row, cause in causes.items()):
        raise ValueError(
            f"errors: expected a text or None for each of {count} points, or texts by row number, "
            f"got {list(causes.values())!r:.200}"
        )
    return causes


def _read_rows(name: str, values: Any, count: int) -> list[tuple[float, ...] | None]:
    """One row for each of `count` points. A row may be None, and a single point's may be bare."""
    if values is None:
        return [None] * count
    if hasattr(values, "__array__"):
        values = np.atleast_1d(values)
    rows = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if count == 1 and len(rows) != 1:
        rows = [[np.ravel(item)[0] if np.size(item) == 1 else item for item in rows]]
    if len(rows) != count:
        raise ValueError(f"{name}: expected one row for each of {count} points, got {len(rows)}")
    read: list[tuple[float, ...] | None] = []
    for i, row in enumerate(rows):
        try:
            numbers = _floats(name, row)
        except ValueError as error:
            raise RowError(i, str(error)) from None
        if numbers.ndim > 1 and numbers.size not in numbers.shape:
            raise RowError(i, f"{name}: expected one row, got an array of shape {numbers.shape}")
        read.append(None if row is None else tuple(numbers.ravel().tolist()))
    return read


def _floats(name: str, values: Any) -> Array:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name}: expected numbers, got {values!r:.200}") from None
