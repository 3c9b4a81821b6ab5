"""What a run starts from: the points of `x0`, and the evaluations that came with it or `data`."""

from __future__ import annotations

import os
import warnings
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, point_keys
from deap_moo.basics.wording import counted
from deap_moo.intake.columns import ABSENT, Columns
from deap_moo.intake.parts import check_only_variables, of_designs
from deap_moo.intake.reading import ROUNDING, read_settings
from deap_moo.intake.rows import Earlier, read_data, read_result
from deap_moo.intake.sources import needed_variables
from deap_moo.problem import Problem
from deap_moo.result import Result


def read_starts(x0: Any, problem: Problem) -> tuple[Array, list[Earlier]]:
    """The starting points as rows, and the evaluations that an earlier result brings along."""
    box = problem.box
    if x0 is None:
        return np.empty((0, len(box.low))), []
    if not isinstance(x0, Result):
        return read_points(x0, problem), []
    earlier = _announced(read_result(x0, problem))
    history = earlier.history
    # Its front is where to start only if all of that still stands.
    good = set(point_keys(history.x[history.feasible == x0.feasible]))
    stands = x0.x.shape[1] == len(box.low) and good >= set(point_keys(x0.x))
    return x0.x[box.allows(x0.x)] if stands else history.x[:0], [earlier]


def read_earlier(data: Any, problem: Problem) -> Earlier:
    return _announced(read_data(data, problem))


def _announced(earlier: Earlier) -> Earlier:
    if earlier.left_out:
        warnings.warn(earlier.summary, stacklevel=5)
    return earlier


def read_points(x0: Any, problem: Problem, **table_settings: Any) -> Array:
    """The allowed designs nearest to those of `x0`. A table's results are not read."""
    if isinstance(x0, str | os.PathLike):
        required = needed_variables(problem)
        columns = Columns.of_file(os.path.expanduser(x0), problem, required, **table_settings)
    else:
        columns = of_designs(x0, problem, "x0", ABSENT)
        if not columns.cells.keys() & map(problem.label, problem.quantities.names or ["f1"]):
            check_only_variables(columns, problem)
    if columns.table is not None and columns.table.overlong:
        raise ValueError(f"{columns.where(columns.table.overlong[0])}: more cells than the header")
    box, (x, faults) = problem.box, read_settings(columns, problem)
    for row, (fault, *_) in faults.items() if columns.x is None else ():
        raise ValueError(f"{columns.where(row, fault.heading)}: {fault}")
    x = box.at_rest(x)
    for row, i in np.argwhere(~((box.low <= x) & (x <= box.high))):
        raise ValueError(
            f"x0: expected {box.names[i]} within its bounds ({box.low[i]}, {box.high[i]}), "
            f"got {x[row, i]}" + (f" in point {row}" if len(x) > 1 else "")
        )
    snapped = box.snap(x)
    moved = (
        ~np.isclose(x, snapped, rtol=ROUNDING, atol=0)
        & box.active(snapped)
        & ~box.allows(x)[:, None]
    )
    if len(rows := np.flatnonzero(moved.any(axis=1))):
        why = "keep the rules" if not box.allows(box.on_grid(x)).all() else "allowed values"
        why = why if box.candidates is None else "a near row of the candidates"
        changes = ", ".join(
            f"{box.names[i]} from {x[row, i]:.10g} to {snapped[row, i]:.10g}"
            for row, i in np.argwhere(moved)[:10]
        )
        warnings.warn(f"x0: moved {counted(len(rows), 'point')} to {why}: {changes}", stacklevel=5)
    return snapped
