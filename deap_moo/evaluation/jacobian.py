"""Reading what the user's `jacobian` returns."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import did_you_mean
from deap_moo.evaluation.outcome import OutputError
from deap_moo.problem.problem import Problem, describe


def read_jacobian(returned: Any, problem: Problem, n_objectives: int) -> Array:
    """A row for each objective and each column of `g`, with a column for each of `x`."""
    named = problem if problem.objective_names else describe(problem, n_objectives)
    quantities = named.quantities
    names, slices, width = quantities.names, problem.box.slices, problem.n_variables
    # Plain constraints come apart from the objectives, as they do from the function.
    paired = problem.n_constraints and tuple(problem.limits) == problem.constraint_names
    counts = [n_objectives, problem.n_constraints] if paired else [len(names)]
    try:
        if hasattr(returned, "columns") and set(returned.columns) & {*slices, *names}:
            returned = _frame_by_output(returned, problem, names)
        if isinstance(returned, Mapping):
            _check_known(returned, [*names, *problem.extras])
            for name in set(names) - set(returned):
                raise OutputError(f"jacobian: expected the slopes of {name}, or {{}} if all are 0")
            parts, counts = [[_slopes(returned[n], slices, width) for n in names]], [len(names)]
        else:
            parts = returned if paired else [returned]
        arrays = [np.atleast_2d(np.asarray(part, dtype=float)) for part in parts]
        came = " and ".join(str(array.shape) for array in arrays)
    except OutputError:
        raise
    except (TypeError, ValueError):
        arrays, came = [], f"{returned!r:.200}"
    if [array.shape for array in arrays] != (shapes := [(count, width) for count in counts]):
        wanted = " and ".join(map(str, shapes))
        raise OutputError(f"jacobian: expected one row per output, shaped {wanted}, got {came}")
    rows = np.vstack(arrays)
    return np.vstack([rows[:n_objectives], *(s.sign * rows[s.quantity] for s in quantities.limits)])


def _frame_by_output(frame: Any, problem: Problem, names: tuple[str, ...]) -> dict[str, Any]:
    """The outputs may be its columns, its labelled rows, or its rows in order."""
    if set(frame.columns) & set(names):
        return {name: frame[name] for name in frame.columns}
    index = [label for label in getattr(frame, "index", ()) if isinstance(label, str)] or names
    rows = zip(index, np.asarray(frame), strict=True)
    return {name: dict(zip(frame.columns, row)) for name, row in rows}


def _slopes(given: Any, slices: Mapping[str, slice], width: int) -> Any:
    by_name = dict(given.items()) if hasattr(given, "items") else None
    if by_name is None or list(by_name) == list(range(width)):
        return given if by_name is None else list(by_name.values())
    _check_known(by_name, slices)
    row = np.zeros(width)
    for name, slope in by_name.items():
        row[slices[name]] = np.ravel(slope)
    return row


def _check_known(given: Collection[Any], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise OutputError(
                f"jacobian: expected names among {', '.join(known):.200}, got {name!r:.80}"
                + did_you_mean(str(name), known)
            )
