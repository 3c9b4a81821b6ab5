"""Pointing out values on a front that look like a simulator's code for a failure."""

from __future__ import annotations

import re

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import counted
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
    names, m = problem.quantities.names, rows.f.shape[1]
    whole = rows.f[np.isfinite(rows.f).all(axis=1)]
    found: dict[float, list[str]] = {}
    for j, name in enumerate(names[:m]):
        for value in {float(front.f[:, j].min()) + 0.0, float(front.f[:, j].max()) + 0.0}:
            if _CODE.fullmatch(repr(value)) and _stands_apart(whole, j, value):
                found.setdefault(value, []).append(name)
    return [
        f"{' and '.join(own):.200} = {value:g} in "
        f"{counted(int((whole[:, names.index(own[0])] == value).sum()), 'evaluation')} is unlike "
        f"the other values, and is on the front. If it marks a failure, say so with "
        f"failures=[{value:g}] in the problem, and start anew with this run as data."
        for value, own in found.items()
    ]


def _stands_apart(f: Array, j: int, value: float) -> bool:
    marked = f[:, j] == value
    others = f[~marked, j] / 4  # so that no difference overflows
    if len(others) < LEAST_OTHERS or not marked.any():
        return False
    gap, extent = np.abs(others - value / 4).min(), np.ptp(others)
    if others.min() < value / 4 < others.max():
        return False
    # One objective often has a floor of 0, but all reach it together only if nothing was computed.
    in_all = f.shape[1] > 1 and (f[marked] == value).all()
    if in_all and marked.sum() > 1 and (others % 0.25).any():
        return True
    other_sign = value < 0 < others.min() and (others % 0.25).any()
    return bool(other_sign or (gap > extent > 0 and (value or in_all)))
