"""The benchmarks' formulas.

Each takes `x`, which has one entry per variable, and `lib`, the module that supplies sin and the
like: floats with `math` for one point, or columns with `numpy` for many. On a single point `math`
is several times quicker than NumPy. Constrained problems return (objectives, constraints).

Where a textbook optimum lies on the bound 0, the formula takes abs(x). That changes nothing inside
the textbook's box, and keeps the front in place when the optimum is moved off the bound.
"""

from __future__ import annotations

import math
from itertools import pairwise
from math import pi
from typing import Any

import numpy as np

Columns = list[Any]
Constrained = tuple[Columns, Columns]

ROOT2 = math.sqrt(2)


def _zdt_distance(x: Columns) -> Any:
    # A running sum adds in the same order for any number of points.
    total = sum(map(abs, x[1:])) if isinstance(x, list) else np.abs(x[1:]).cumsum(axis=0)[-1]
    return 1 + 9 * total / (len(x) - 1)


def zdt1(x: Columns, lib: Any) -> Columns:
    g = _zdt_distance(x)
    return [x[0], g * (1 - lib.sqrt(x[0] / g))]


def zdt2(x: Columns, lib: Any) -> Columns:
    g = _zdt_distance(x)
    return [x[0], g * (1 - (x[0] / g) ** 2)]


def zdt3(x: Columns, lib: Any) -> Columns:
    g = _zdt_distance(x)
    return [x[0], g * (1 - lib.sqrt(x[0] / g) - x[0] / g * lib.sin(10 * pi * x[0]))]


def zdt4(x: Columns, lib: Any) -> Columns:
    g = 1 + _ripples(x[1:], lib, 10, 4 * pi)
    return [x[0], g * (1 - lib.sqrt(x[0] / g))]


def zdt6(x: Columns, lib: Any) -> Columns:
    first = 1 - lib.exp(-4 * x[0]) * lib.sin(6 * pi * x[0]) ** 6
    g = 1 + 9 * (sum(map(abs, x[1:])) / (len(x) - 1)) ** 0.25
    return [first, g * (1 - (first / g) ** 2)]


def _ripples(z: Columns, lib: Any, height: float, frequency: float) -> Any:
    """Rastrigin's bowl with its many dips; 0 at z = 0."""
    cos = lib.cos
    return sum([v * v + height * (1 - cos(frequency * v)) for v in z])


def _centred(x: Columns, n_objectives: int) -> Columns:
    return [v - 0.5 for v in x[n_objectives - 1 :]]


def _bowl(x: Columns, n_objectives: int) -> Any:
    return sum([v * v for v in _centred(x, n_objectives)])


def _share_out(size: Any, kept: Columns, given: Columns) -> Columns:
    """DTLZ's nested products: each position variable gives one objective a share of the rest."""
    objectives = []
    for keep, give in zip(kept, given):
        objectives.append(size * give)
        size = size * keep
    return [size, *reversed(objectives)]


def _plane(position: Columns, g: Any) -> Columns:
    return _share_out((1 + g) / 2, position, [1 - v for v in position])


def _sphere(position: Columns, g: Any, lib: Any) -> Columns:
    angles = [v * (pi / 2) for v in position]
    return _share_out(1 + g, [lib.cos(a) for a in angles], [lib.sin(a) for a in angles])


def _arc(position: Columns, g: Any, lib: Any) -> Columns:
    squeezed = [(1 + 2 * g * v) / (2 + 2 * g) for v in position[1:]]
    return _sphere([position[0], *squeezed], g, lib)


def dtlz1(x: Columns, lib: Any, n_objectives: int) -> Columns:
    return _plane(x[: n_objectives - 1], 100 * _ripples(_centred(x, n_objectives), lib, 1, 20 * pi))


def dtlz1a(x: Columns, lib: Any, n_objectives: int) -> Columns:
    return _plane(x[: n_objectives - 1], 100 * _ripples(_centred(x, n_objectives), lib, 1, 2 * pi))


def dtlz2(x: Columns, lib: Any, n_objectives: int) -> Columns:
    return _sphere(x[: n_objectives - 1], _bowl(x, n_objectives), lib)


def dtlz3(x: Columns, lib: Any, n_objectives: int) -> Columns:
    g = 100 * _ripples(_centred(x, n_objectives), lib, 1, 20 * pi)
    return _sphere(x[: n_objectives - 1], g, lib)


def dtlz4(x: Columns, lib: Any, n_objectives: int) -> Columns:
    return _sphere([v**100 for v in x[: n_objectives - 1]], _bowl(x, n_objectives), lib)


def dtlz5(x: Columns, lib: Any, n_objectives: int) -> Columns:
    return _arc(x[: n_objectives - 1], _bowl(x, n_objectives), lib)


def dtlz6(x: Columns, lib: Any, n_objectives: int) -> Columns:
    return _arc(x[: n_objectives - 1], sum([abs(v) ** 0.1 for v in x[n_objectives - 1 :]]), lib)


def dtlz7(x: Columns, lib: Any, n_objectives: int) -> Columns:
    position, rest = x[: n_objectives - 1], x[n_objectives - 1 :]
    g = 1 + 9 * sum(map(abs, rest)) / len(rest)
    waves = sum([v * (1 + lib.sin(3 * pi * v)) for v in position])
    return [*position, (1 + g) * n_objectives - waves]


def tnk(x: Columns, lib: Any) -> Constrained:
    a, b = x
    wavy_circle = 1 + 0.1 * lib.cos(16 * lib.atan2(a, b)) - a * a - b * b
    return [a, b], [wavy_circle, 2 * ((a - 0.5) ** 2 + (b - 0.5) ** 2) - 1]


def osy(x: Columns, lib: Any) -> Constrained:
    a, b, c, d, e, f = x
    reach = 25 * (a - 2) ** 2 + (b - 2) ** 2 + (c - 1) ** 2 + (d - 4) ** 2 + (e - 1) ** 2
    return [-reach, sum([v * v for v in x])], [
        1 - (a + b) / 2,
        (a + b) / 6 - 1,
        (b - a) / 2 - 1,
        (a - 3 * b) / 2 - 1,
        ((c - 3) ** 2 + d) / 4 - 1,
        1 - ((e - 3) ** 2 + f) / 4,
    ]


def bnh(x: Columns, lib: Any) -> Constrained:
    a, b = x
    return [4 * (a * a + b * b), (a - 5) ** 2 + (b - 5) ** 2], [
        ((a - 5) ** 2 + b * b) / 25 - 1,
        1 - ((a - 8) ** 2 + (b + 3) ** 2) / 7.7,
    ]


def kursawe(x: Columns, lib: Any) -> Columns:
    return [
        -10 * sum([lib.exp(-0.2 * lib.hypot(a, b)) for a, b in pairwise(x)]),
        sum([abs(v) ** 0.8 + 5 * lib.sin(v**3) for v in x]),
    ]


def skewed_quad(x: Columns, lib: Any) -> Columns:
    a, b, c = x
    return [(a * a / 4 + (b - 1) ** 2 + c * c) ** 2, ((a - 1) ** 2 + b * b / 4 + c * c) ** 2]


BRT_RADIUS = 0.75


def brt(x: Columns, lib: Any) -> Constrained:
    a, b, c = x
    aa, bb, cc = a * a, b * b, c * c
    objectives = [(a - 1) ** 2 + bb + cc, aa + (b - 1) ** 2 + cc, aa + bb + (c - 1) ** 2]
    return objectives, [BRT_RADIUS - lib.sqrt(aa + bb + cc)]


def _turn(axis: int, degrees: float) -> Any:
    """The right-handed rotation about one axis."""
    i, j = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.eye(3)
    matrix[i, i] = matrix[j, j] = math.cos(math.radians(degrees))
    matrix[j, i] = math.sin(math.radians(degrees))
    matrix[i, j] = -matrix[j, i]
    return matrix


# Harada et al. give the angles but not their order. This one yields the five curves they report.
RASTRIGIN_TURN = (_turn(0, 45) @ _turn(1, 70) @ _turn(2, 20)).tolist()
RASTRIGIN_CENTRE = (0.3, 1.6, 2.8)


def rastrigin(x: Columns, lib: Any) -> Columns:
    a, b, c = x[0] - RASTRIGIN_CENTRE[0], x[1] - RASTRIGIN_CENTRE[1], x[2] - RASTRIGIN_CENTRE[2]
    turned = [p * a + q * b + r * c for p, q, r in RASTRIGIN_TURN]
    return [_ripples(x, lib, 10, 2 * pi), _ripples(turned, lib, 10, 2 * pi)]


def four_bar_truss(x: Columns, lib: Any) -> Columns:
    a, b, c, d = x
    force, length, modulus = 10, 200, 2e5
    return [
        length * (2 * a + ROOT2 * b + lib.sqrt(c) + d),
        2 * force * length / modulus * (1 / a + ROOT2 / b - ROOT2 / c + 1 / d),
    ]


def crashworthiness(x: Columns, lib: Any) -> Columns:
    a, b, c, d, e = x
    mass = 1640.2823 + 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d + 4.4559504 * e
    acceleration = (
        6.5856
        + a * (1.15 - 0.1106 * a - 0.3695 * d + 0.0861 * e)
        + b * (0.3628 * d - 1.0427)
        + c * (0.9738 - 0.3437 * c)
        + d * (0.8364 + 0.1764 * d)
    )
    intrusion = (
        -0.0551
        + a * (0.0181 - 0.0073 * b)
        + b * (0.1024 - 0.0241 * b + 0.024 * c - 0.0118 * d)
        + c * (0.0421 - 0.0204 * d - 0.008 * e)
        + 0.0109 * d * d
    )
    return [mass, acceleration, intrusion]


def disc_brake(x: Columns, lib: Any) -> Constrained:
    inner, outer, force, surfaces = x
    ring = outer * outer - inner * inner
    # (outer³ − inner³) / ring, with their common factor cancelled.
    lever = (outer * outer + outer * inner + inner * inner) / (outer + inner)
    return [4.9e-5 * ring * (surfaces - 1), 9.82e6 / (force * surfaces * lever)], [
        20 - (outer - inner),
        2.5 * (surfaces + 1) - 30,
        force / (3.14 * ring) - 0.4,
        2.22e-3 * force * lever / ring - 1,
        900 - 2.66e-2 * force * surfaces * lever,
    ]
