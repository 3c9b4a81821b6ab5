"""Reading what is told to a study. Unlike in data, a row with a fault stops all of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import did_you_mean
from deap_moo.intake.columns import ABSENT
from deap_moo.intake.marks import read_marks
from deap_moo.intake.parts import RowError, check_only_variables, of_designs, with_results
from deap_moo.intake.reading import Reading, impossible, read_rows
from deap_moo.problem.problem import Problem, describe
from deap_moo.records.outcome import Outcome, State


class _InTheRows:
    def __repr__(self) -> str:
        return "<in x>"


IN_THE_ROWS: Any = _InTheRows()


class Told(NamedTuple):
    """One row, and the id of its point if that was given. `x` is NaN where a setting was not."""

    row: int
    number: int | None
    x: Array
    outcome: Outcome


def read_told(
    problem: Problem, n_objectives: int, x: Any, f: Any, g: Any, ids: Any, errors: Any
) -> tuple[list[Told], list[str]]:
    """The arguments of `Study.tell` as rows, and what the user should hear of them."""
    has_names = problem.objective_names is not None
    if not has_names:
        problem = describe(problem, n_objectives or problem.n_objectives or 0)
    numbers = None if ids is None else _read_ids(ids)
    if x is None and numbers is None:
        raise ValueError("x: expected the points, or else their ids, got None")
    x = np.full((len(numbers or ()), len(problem.box.low)), np.nan) if x is None else x
    columns = of_designs(x, problem, "x", ABSENT)
    if numbers is not None and len(numbers) != columns.size:
        raise ValueError(f"ids: expected one for each of {columns.size} points, got {len(numbers)}")
    causes = _read_causes(errors, columns.size)
    if f is not IN_THE_ROWS:
        check_only_variables(columns, problem)
        columns = with_results(columns, problem, f, g, causes, ABSENT)
    elif columns.x is not None or g is not None:
        raise TypeError("f: expected the results, or else names in x that hold them all")
    read_marks(columns, problem, told=True).errors.update(causes)
    reading = read_rows(columns, problem, cause="told as failed")
    for i, (fault, *_) in reading.results.items():
        if i not in columns.unfinished:
            others = f", only {', '.join(columns.cells):.200}"
            hint = others + did_you_mean(fault.heading, columns.others)
            hint += "" if has_names else "; to tell by name, name the objectives"
            raise RowError(i, f"{fault}{'' if fault.came else hint}", fault.heading)
    rows = [i for i in range(columns.size) if i not in columns.unfinished]
    later = [f"row {i} is left for later: {why}" for i, why in columns.unfinished.items()]
    return told_rows(reading, rows, numbers), [*columns.assumed, *later]


def told_rows(reading: Reading, rows: list[int], ids: list[Any] | None) -> list[Told]:
    """These rows, whose results are whole. With an id, a setting that is left out is the plan's."""
    history, told = reading.rows, []
    assert history.problem is not None
    refused = impossible(history.x, history.problem)
    for i in rows:
        needed = ids is None and reading.columns.x is None
        faults = [fault for fault in reading.settings.get(i, ()) if fault.came or needed]
        for fault in filter(None, [*faults, refused.get(i)]):
            raise RowError(i, f"{fault}{'' if fault.came else ', and no id'}", fault.heading)
        state = State(history.state[i])
        f, g = (
            () if state == State.FAILED else (*own[i].tolist(),) for own in (history.f, history.g)
        )
        outcome = Outcome(f, g, state, history.notes[i], history.measured[i])
        told.append(Told(i, None if ids is None else int(ids[i]), history.x[i], outcome))
    return told


def _read_ids(ids: Any) -> list[float]:
    try:
        listed = np.array(ids, dtype=float).ravel().tolist()
    except (TypeError, ValueError, OverflowError):
        listed = [np.nan]
    if not all(number.is_integer() for number in listed):
        raise ValueError(f"ids: expected whole numbers, got {ids!r:.200}")
    return listed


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
