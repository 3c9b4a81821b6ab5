"""A traced curve: its knots, and the smooth line through them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.curves.newton import Knot
from deap_moo.numerics.gradients.derivatives import Point

PARTS = 8  # straight pieces between two knots
SHORTEST_CURVE = 1e-6  # in the unit box; anything shorter is a point

_T = np.arange(PARTS) / PARTS
# Cubic Hermite weights of a piece's rise, its first slope and its last slope.
_HERMITE = np.column_stack((_T * _T * (3 - 2 * _T), _T * (1 - _T) ** 2, _T * _T * (_T - 1)))


class Line(NamedTuple):
    """A fine polyline. Knot i is row ``i * PARTS``, and a place on it is a fractional row."""

    u: Array
    f: Array


@dataclass(eq=False)
class Path:
    """The knots are in order of rising f1. `samples` are the evenly spaced points, once taken."""

    knots: list[Knot]
    finished: bool = False
    trouble: str = ""  # "rough" or "failed", if something other than an end stopped the tracer
    samples: list[Point] = field(default_factory=list)
    optimal: list[bool] = field(default_factory=list)  # of each sample: no other curve is better

    def finish(self) -> None:
        self.finished = True
        u = np.array([knot.point.u for knot in self.knots])
        if np.ptp(u, axis=0).max() < SHORTEST_CURVE:
            self.knots = [self.knots[len(u) // 2]]

    def points(self) -> list[Point]:
        return self.samples or [knot.point for knot in self.knots]

    def line(self) -> Line:
        """Interpolate between the knots, using their tangents where those can be trusted."""
        u = np.array([knot.point.u for knot in self.knots])
        f = np.array([knot.point.values[:2] for knot in self.knots])
        if len(u) == 1:
            return Line(u, f)
        tangents, slopes = np.zeros_like(u), np.zeros_like(f)
        for i, knot in enumerate(self.knots):
            if knot.frame is not None and knot.point.jac is not None:
                tangents[i] = knot.frame.tangent
                slopes[i] = knot.point.jac[:2] @ knot.frame.tangent
        chords, rises = np.diff(u, axis=0), np.diff(f, axis=0)
        lengths = np.linalg.norm(chords, axis=1, keepdims=True)
        u_terms, f_terms = [chords], [rises]
        for side in (slice(None, -1), slice(1, None)):
            cosine = (tangents[side] * chords).sum(axis=1, keepdims=True) / (lengths + 1e-300)
            trusted = cosine > 0.9  # a knot at a kink has the tangent of one side only
            arc = lengths * 2 / (1 + np.maximum(cosine, 0.9))
            u_terms.append(np.where(trusted, tangents[side] * arc, chords))
            # Slopes of up to three times the mean keep a cubic monotone, even beside a singularity.
            limited = np.clip(
                slopes[side] * arc, np.minimum(3 * rises, 0), np.maximum(3 * rises, 0)
            )
            f_terms.append(np.where(trusted, limited, rises))
        return Line(np.clip(_cubics(u, u_terms), 0, 1), _cubics(f, f_terms))


def _cubics(ends: Array, terms: list[Array]) -> Array:
    inside = ends[:-1, None] + _HERMITE @ np.stack(terms, axis=1)
    return np.concatenate((inside.reshape(-1, ends.shape[1]), ends[-1:]))


def at_place(rows: Array, place: float | Array) -> Array:
    """A polyline's point, or points, at a fractional row."""
    whole = np.minimum(np.asarray(place).astype(np.intp), max(len(rows) - 2, 0))
    share = np.asarray(place - whole)[..., None]
    return rows[whole] + share * (rows[np.minimum(whole + 1, len(rows) - 1)] - rows[whole])


def piece_lengths(rows: Array) -> Array:
    return np.linalg.norm(np.diff(rows, axis=0), axis=1)


def piece_distances(rows: Array, point: Array) -> Array:
    """The distance from a point to each piece of a polyline, or to its only point."""
    offsets = point - rows[: max(len(rows) - 1, 1)]
    if len(rows) > 1:
        pieces = rows[1:] - rows[:-1]
        share = (offsets * pieces).sum(axis=1) / ((pieces * pieces).sum(axis=1) + 1e-300)
        offsets -= np.minimum(np.maximum(share, 0), 1)[:, None] * pieces
    return np.sqrt((offsets * offsets).sum(axis=1))
