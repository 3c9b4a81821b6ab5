"""What a run starts from: the points of `x0`, and the evaluations that came with it or `data`."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, point_keys
from deap_moo.basics.wording import counted
from deap_moo.intake.rows import SAME_VALUE, Earlier, read_data, read_result
from deap_moo.problem import Problem
from deap_moo.result import History, Result


def read_starts(x0: Any, problem: Problem) -> tuple[Array, list[Earlier]]:
    """The starting points as rows, and the evaluations that an earlier result brings along."""
    box = problem.box
    if x0 is None:
        return np.empty((0, problem.n_variables)), []
    if not isinstance(x0, Result):
        points = _read_points(x0, problem)
        if box.rules and (count := int((~box.allows(box.on_grid(points))).sum())):
            warnings.warn(f"x0: moved {counted(count, 'point')} to keep the rules", stacklevel=4)
        return box.snap(points), []
    earlier = _judged(read_result(x0, problem), problem)
    history = earlier.history
    if not (earlier.left_out or history.outside.any()):
        earlier = earlier._replace(summary="")
    # Its front is where to start only if all of that still stands.
    good = set(point_keys(history.x[history.feasible == x0.feasible]))
    stands = x0.x.shape[1] == problem.n_variables and good >= set(point_keys(x0.x))
    return x0.x[box.allows(x0.x)] if stands else history.x[:0], [earlier]


def read_earlier(data: Any, problem: Problem) -> Earlier:
    return _judged(read_data(data, problem), problem)


def _judged(earlier: Earlier, problem: Problem) -> Earlier:
    earlier.history.outside = ~problem.box.allows(earlier.history.x)
    if earlier.left_out:
        warnings.warn(earlier.summary, stacklevel=5)
    return earlier


def new_rows(history: History, known: History, noisy: bool) -> History:
    """Without the rows that `known` has too, each of which stands for only one of `history`.

    Without noise, a design that has its values keeps them.
    """
    if not len(known):
        return history
    stored = defaultdict(list)
    for key, values in zip(point_keys(known.x), _values(known)):
        stored[key].append(values)
    rows, conflicts = [], 0
    for row, (key, values) in enumerate(zip(point_keys(history.x), _values(history))):
        others = stored.get(key, [])
        same = next((i for i, other in enumerate(others) if _agree(values, other)), None)
        if same is not None:
            del others[same]
        elif noisy or not any(others):
            rows.append(row)
        else:
            conflicts += bool(values)
    if conflicts:
        warnings.warn(
            f"data: left out {counted(conflicts, 'row')} with other results than the same design "
            "has already. To correct a result, tell it with replace=True (--replace); if results "
            "scatter, the problem needs noisy=True",
            stacklevel=4,
        )
    return history.take(rows)


def _values(history: History) -> list[list[float]]:
    """Each row's, or none for a failure."""
    rows = np.hstack([history.f, history.g]).tolist()
    return [[] if row in history.errors else values for row, values in enumerate(rows)]


def _agree(one: list[float], other: list[float]) -> bool:
    close = (math.isclose(a, b, rel_tol=SAME_VALUE) for a, b in zip(one, other))
    return one == other or (len(one) == len(other) and all(close))


def _read_points(x0: Any, problem: Problem) -> Array:
    n = problem.n_variables
    expected = f"x0: expected a point of {n} variables, rows of such points, dicts, or a Result"
    designs = [x0] if isinstance(x0, Mapping) else x0
    if isinstance(designs, list | tuple) and any(isinstance(one, Mapping) for one in designs):
        try:
            x0 = [problem.box.row(one) if isinstance(one, Mapping) else one for one in designs]
        except ValueError as error:
            raise ValueError(f"x0: {error}") from None
    try:
        points = np.array(x0, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{expected}, got {x0!r:.200}") from None
    if points.ndim > 2 or np.atleast_2d(points).shape[1] != n:
        raise ValueError(f"{expected}, got an array of shape {points.shape}")
    points = np.atleast_2d(points)
    low, high = problem.bounds.T
    outside = np.argwhere(~((low <= points) & (points <= high)))
    if len(outside):
        row, i = outside[0]
        raise ValueError(
            f"x0: expected {problem.variable_names[i]} within its bounds ({low[i]}, {high[i]}), "
            f"got {points[row, i]}" + (f" in point {row}" if len(points) > 1 else "")
        )
    return points
