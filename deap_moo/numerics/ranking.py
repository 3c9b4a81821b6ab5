"""Pareto ranks and crowding, with constraints and non-finite values."""

from __future__ import annotations

from typing import Any

import moocore
import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask


def usable(f: Array, violation: Array | None = None) -> Mask:
    """The rows that are finite and feasible."""
    cells = np.isfinite(f)
    # NumPy is slow to reduce along short rows.
    finite = np.ones(len(f), dtype=bool) if cells.all() else np.asarray(cells.all(axis=1))
    return finite if violation is None else finite & (violation <= 0)


def nondominated(f: Array, *, keep_twins: bool = False) -> Mask:
    """The non-dominated rows of a finite array; of equal rows only one, unless `keep_twins`."""
    if len(f) < 2:
        return np.ones(len(f), dtype=bool)
    return moocore.is_nondominated(_at_least_two_columns(f), keep_weakly=keep_twins)


def best_rows(f: Array, violation: Array) -> Indices:
    """The non-dominated rows among the feasible ones, or else among the least violating."""
    rows = np.flatnonzero(usable(f) & np.isfinite(violation))
    if len(rows):
        rows = rows[violation[rows] == violation[rows].min()]
    return rows[nondominated(f[rows])]


def ranks(f: Array, violation: Array | None = None) -> Indices:
    """Fronts numbered from 0: the feasible ones, then by size of violation, non-finite last.

    A violator needs no objectives, since DEAP's constrained fitness has none.
    """
    if np.isfinite(f).all() and (violation is None or not violation.any()):
        return _pareto_ranks(f)
    good = usable(f, violation)
    rank = np.zeros(len(f), dtype=np.intp)
    rank[good] = _pareto_ranks(f[good])
    badness = np.zeros(len(f)) if violation is None else violation
    badness = np.where(badness > 0, badness, np.inf)[~good]
    first = rank[good].max() + 1 if good.any() else 0
    rank[~good] = first + np.unique(badness, return_inverse=True)[1]
    return rank


def peeled_ranks(dominates: Mask) -> Indices:
    """Fronts under any relation, where `dominates[i, j]` says that i beats j.

    If it has cycles, a front holds those that are beaten least often.
    """
    rank = np.full(len(dominates), -1, dtype=np.intp)
    beaten = dominates.sum(axis=0)
    while (left := rank < 0).any():
        front = left & (beaten == beaten[left].min())
        rank[front] = rank.max() + 1
        beaten -= dominates[front].sum(axis=0)
    return rank


def copy_numbers(group: Indices) -> Indices:
    """For each entry, how many equal ones come before it."""
    order = np.argsort(group, kind="stable")
    ordered = group[order]
    number = np.empty(len(group), dtype=np.intp)
    number[order] = np.arange(len(group)) - ordered.searchsorted(ordered)
    return number


def distinct_rows(f: Array) -> tuple[Indices, Indices]:
    """The first row of each set of equal rows, in lexicographic order, and each row's set."""
    order = np.lexsort(f.T[::-1])
    ordered = f[order]
    opens = np.ones(len(f), dtype=bool)
    opens[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    group = np.empty(len(f), dtype=np.intp)
    group[order] = np.cumsum(opens) - 1
    return order[opens], group


def crowding(f: Array, rank: Indices | None = None) -> Array:
    """NSGA-II's crowding distance within each front, on DEAP's scale.

    The ends of a front get infinity. Non-finite rows get 0, as do all but the first of equal
    rows, so that a copy never displaces a distinct point.
    """
    rank = np.zeros(len(f), dtype=np.intp) if rank is None else rank
    if f.shape[1] == 2 and (distance := _crowding_on_staircases(f, rank)) is not None:
        return distance
    distance = np.zeros(len(f))
    rows = usable(f).nonzero()[0]
    if not len(rows):
        return distance
    columns = f.T.take(rows, axis=1)
    order: Any = np.lexsort((*columns[::-1], rank[rows]))
    rows, columns = rows[order], columns.take(order, axis=1)
    rank = rank[rows]
    opens = np.ones(len(rows) + 1, dtype=bool)
    opens[1:-1] = rank[1:] != rank[:-1]
    distinct = opens.copy()
    distinct[1:-1] |= (columns[:, 1:] != columns[:, :-1]).any(axis=0)
    if not distinct.all():
        kept = distinct[:-1]
        rows, columns, rank, opens = rows[kept], columns[:, kept], rank[kept], opens[distinct]
    edges = opens.nonzero()[0]
    first, last = edges[:-1], edges[1:] - 1
    sizes, ends = last - first + 1, opens[:-1] | opens[1:]
    total = np.zeros(len(rows))
    for i, column in enumerate(0.5 * columns):
        order = np.lexsort((column, rank)) if i else slice(None)
        values = column[order]
        span = (values[last] - values[first]).repeat(sizes)
        gap = np.zeros(len(rows))
        gap[1:-1] = values[2:] - values[:-2]
        gap[ends] = np.inf
        # A constant objective has no ends.
        total[order] += np.divide(gap, span, out=np.zeros(len(rows)), where=span > 0)
    total[first[sizes == 1]] = np.inf  # a front of one point is its own end
    distance[rows] = total / f.shape[1]
    return distance


def _crowding_on_staircases(f: Array, rank: Indices) -> Array | None:
    """The same with two quick sorts for five slow ones, if each front's f2 falls as f1 rises."""
    if not np.isfinite(f).all():
        return None
    order = f[:, 0].argsort()
    order = order[_narrow(rank[order]).argsort(kind="stable")]
    rank, (x, y) = rank[order], 0.5 * f.T.take(order, axis=1)
    linked = rank[1:] == rank[:-1]
    if (linked & ((x[1:] <= x[:-1]) | (y[1:] >= y[:-1]))).any():
        return None
    before = (linked[1:] & linked[:-1]).nonzero()[0]
    after, own = before + 2, rank[before]
    first, last = rank.searchsorted(own), rank.searchsorted(own, "right") - 1
    gaps = [(values[after] - values[before]) / (values[last] - values[first]) for values in (x, y)]
    distance = np.full(len(f), np.inf)
    distance[order[before + 1]] = 0.5 * (gaps[0] + gaps[1])
    return distance


def crowded_order(rank: Indices, distance: Array) -> Indices:
    """Best first: by rank, then by falling crowding distance."""
    # Rounding lets equal gaps tie, whatever the scale of the objectives.
    return np.lexsort((-distance.round(12), _narrow(rank)))


def survival_order(f: Array, rank: Indices, distance: Array) -> Indices:
    """As `crowded_order`, but within a front all first copies come before any second copy."""
    if distance.all():  # a copy has no distance
        return crowded_order(rank, distance)
    first, group = distinct_rows(np.column_stack([f, rank]))
    return np.lexsort((-np.round(distance[first][group], 12), copy_numbers(group), rank))


def _narrow(rank: Indices) -> Indices:
    """In the smallest type, as NumPy sorts those of up to 16 bits by radix."""
    return rank.astype(np.min_scalar_type(rank.max(initial=0)))


def _pareto_ranks(f: Array) -> Indices:
    if len(f) < 2:
        return np.zeros(len(f), dtype=np.intp)
    return moocore.pareto_rank(_at_least_two_columns(f)).astype(np.intp)


def _at_least_two_columns(f: Array) -> Array:
    return f if f.shape[1] > 1 else np.hstack([f, f])
