"""Pointing out values on a front that look like a simulator's code for a failure."""

from __future__ import annotations

import re

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import counted
from deap_moo.problem import Problem
from deap_moo.result.history import History

# 0, -1, a row of nines, or a power of ten from 1,000 up.
_CODE = re.compile(r"0\.0|-1\.0|-9\.0|-?(9{2,}\.[09]+|10{3,}\.0|1e\+\d+)")
# Fewer other values say nothing of what is usual.
LEAST_OTHERS = 3


def suspect_codes(front: History, rows: History) -> list[str]:
    """A remark for each such value that the front has, and that is unlike the rest of `rows`."""
    problem = rows.problem
    if problem is None or not len(front):
        return []
    names, own = problem.quantities.names, _quantities(front, problem)
    ends = enumerate(zip(own.min(axis=0).tolist(), own.max(axis=0).tolist()))
    codes = [(j, v + 0.0) for j, pair in ends for v in set(pair) if _CODE.fullmatch(repr(v + 0.0))]
    if not codes:
        return []
    seen = _quantities(rows, problem)
    whole = seen[np.isfinite(seen).all(axis=1)]
    found: dict[float, list[int]] = {}
    for j, value in codes:
        if _stands_apart(whole, j, value, rows.f.shape[1]):
            found.setdefault(value, []).append(j)
    return [
        f"{' and '.join(names[j] for j in columns):.200} = {value:g} in "
        f"{counted(int((whole[:, columns[0]] == value).sum()), 'evaluation')} is unlike the other "
        f"values, and is on the front. If it marks a failure, say so with failures=[{value:g}] in "
        "the problem, and start anew with this run as data."
        for value, columns in found.items()
    ]


def _quantities(rows: History, problem: Problem) -> Array:
    """A plain constraint is often just -1 where it holds, so only limits by name count."""
    if problem.constraint_names == tuple(problem.limits):
        return rows.f
    return np.column_stack(
        [rows.f, problem.quantities.joined(rows.f, rows.g)[:, rows.f.shape[1] :]]
    )


def _stands_apart(f: Array, j: int, value: float, n_objectives: int) -> bool:
    marked = f[:, j] == value
    others = f[~marked, j] / 4  # so that no difference overflows
    if len(others) < LEAST_OTHERS or not marked.any():
        return False
    gap, extent = np.abs(others - value / 4).min(), np.ptp(others)
    if others.min() < value / 4 < others.max():
        return False
    # One objective often has a floor of 0, but all reach it together only if nothing was computed.
    in_all = n_objectives > 1 and (f[marked, :n_objectives] == value).all()
    if in_all and marked.sum() > 1 and (others % 0.25).any():
        return True
    other_sign = value < 0 < others.min() and (others % 0.25).any()
    return bool(other_sign or (gap > extent > 0 and (value or in_all)))
