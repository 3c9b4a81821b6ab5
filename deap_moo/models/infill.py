"""Choosing among candidates by how far their predicted objectives lie ahead of a front."""

import numpy as np

from deap_moo.basics.arrays import Array, Indices

PAIRS_AT_ONCE = 1_000_000  # of a candidate and a point of the front; it bounds the memory


def margins(f: Array, front: Array) -> Array:
    """By how much each row may get worse in every objective before a row of `front` dominates it.

    This is the additive ε-indicator: negative behind the front, and infinite if there is none.
    """
    least = np.full(len(f), np.inf)
    step = PAIRS_AT_ONCE // max(len(f), 1) + 1
    for start in range(0, len(front), step):
        ahead = [own[:, None] - column for own, column in zip(front[start : start + step].T, f.T)]
        least = np.minimum(least, np.maximum.reduce(ahead).min(axis=0))
    return least


def pick_by_margin(f: Array, front: Array, count: int, violation: Array | None = None) -> Indices:
    """Up to `count` rows, each with the widest margin over `front` and over those before it.

    All values are finite and minimised, in any units. Violators come last, the least first.
    """
    violation = np.zeros(len(f)) if violation is None else violation
    span = np.ptp(front, axis=0) if len(front) else np.zeros(f.shape[1])
    span = np.where(span > 0, span, np.ptp(f, axis=0) if len(f) else 1.0)
    f, front = (own / np.where(span > 0, span, 1.0) for own in (f, front))
    left, margin = violation <= 0, margins(f, front)
    picked: list[int] = []
    while len(picked) < count and left.any():
        best = int(np.flatnonzero(left)[margin[left].argmax()])
        picked.append(best)
        left[best], margin = False, np.minimum(margin, margins(f, f[best : best + 1]))
    violators = np.argsort(violation, kind="stable")[np.count_nonzero(violation <= 0) :]
    return np.append(np.array(picked, dtype=np.intp), violators)[:count]
