"""Reading and comparing the sets of points that metrics take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.problem.problem import Problem, signs
from deap_moo.tables.headers import locate
from deap_moo.tables.labelled import Named, labelled_columns


def _named(points: Any) -> Named:
    """The columns of a frame, without its index, or of a Series or a dict. Others have no names."""
    if hasattr(points, "columns"):
        return (labelled_columns(points) or [])[-len(points.columns) :]
    return (labelled_columns(points) if hasattr(points, "keys") else None) or []


def headings(points: Any) -> list[str]:
    return [heading for heading, _ in _named(points)]


def columns_of(name: str, given: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Where each wanted label stands among those given. A unit may be left off, but not differ."""
    found = locate(given, wanted)
    if any(len(found.get(label, ())) != 1 for label in wanted):
        raise ValueError(
            f"{name}: expected the same objectives in the same units, {list(wanted)!r:.300}, got "
            f"{list(given)!r:.300}; nothing is converted"
        )
    return [found[label][0] for label in wanted]


def read_points(
    name: str, points: Any, columns: int | None = None, least: int = 0, like: Sequence[str] = ()
) -> Array:
    """`points` as finite rows. A flat list is one point.

    If they have labels, and any of those is among the labels `like`, they are matched by name.
    """
    named = _named(points) if like else []
    given = [heading for heading, _ in named]
    if locate(given, [label.partition(" [")[0].partition(" (")[0] for label in like]):
        points = np.transpose([named[i][1] for i in columns_of(name, given, like)])
    expected = f"{name}: expected an array of numbers with one row per point"
    try:
        rows = np.array(points, dtype=float)
    except (TypeError, ValueError):
        hint = "; pass its .f or .x" if hasattr(points, "f") else ""
        raise ValueError(f"{expected}, got {type(points).__name__}{hint}") from None
    if rows.ndim in (1, 2) and len(rows) == 0:
        rows = np.empty((0, columns or 1))
    elif rows.ndim == 1:
        rows = rows[None]
    if rows.ndim != 2 or rows.shape[1] == 0:
        raise ValueError(f"{expected}, got shape {rows.shape}")
    if columns not in (None, rows.shape[1]):
        raise ValueError(f"{name}: expected {columns} numbers per point, got {rows.shape[1]}")
    if len(rows) < least:
        raise ValueError(f"{name}: expected {least} or more points, got {len(rows)}")
    broken = np.flatnonzero(~np.isfinite(rows).all(axis=1))
    if len(broken):
        raise ValueError(
            f"{name}: expected finite numbers, got {rows[broken[0]].tolist()} in row {broken[0]}; "
            "leave failed evaluations out"
        )
    return rows


def read_point(name: str, point: Any, columns: int | None, like: Sequence[str]) -> Array:
    rows = read_points(name, point, columns, 1, like)
    if len(rows) > 1:
        raise ValueError(f"{name}: expected one point, got {len(rows)}")
    return rows[0]


def objective_order(name: str, problem: Problem, like: Problem) -> list[int]:
    """Where each objective of `like` stands among those of `problem`, which must be the same.

    Objectives that the user has not named go by position.
    """
    given, wanted = problem.objective_labels, like.objective_labels
    order = list(range(len(given)))
    if [f"f{i + 1}" for i in order] not in (given, wanted):
        order = columns_of(name, given, wanted)
    ours, theirs = signs(problem.maximize, len(given)), signs(like.maximize, len(wanted))
    if len(given) != len(wanted) or (ours[order] != theirs).any():
        raise ValueError(
            f"{name}: expected the same objectives with the same goals, got {given} with "
            f"maximize={problem.maximize} beside {wanted} with maximize={like.maximize}"
        )
    return order


def read_designs(name: str, x: Any, bounds: Array, least: int = 0) -> Array:
    """`x` as rows inside `bounds`."""
    points = read_points(name, x, len(bounds), least)
    outside = np.flatnonzero(((points < bounds[:, 0]) | (points > bounds[:, 1])).any(axis=1))
    if len(outside):
        raise ValueError(
            f"{name}: expected points inside bounds, got {points[outside[0]].tolist()} "
            f"in row {outside[0]}"
        )
    return points


def ranges(points: Array) -> Array:
    """Each column's range, or 1 where it has none."""
    spread = np.ptp(points, axis=0)
    return np.where(spread > 0, spread, 1.0)


def nearest_distances(points: Array, others: Array) -> Array:
    """From each of `points` to the nearest of `others`; inf when there are none."""
    from scipy.spatial import KDTree

    # Tight boxes around points on a curve make queries from afar slow.
    return KDTree(others, compact_nodes=False, balanced_tree=False).query(points)[0]
