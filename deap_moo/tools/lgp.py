"""The operators of LGP's spreading phase (Grosan and Abraham, 2007)."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import probability
from deap_moo.numerics.lgp import along_line, coordinate_step, leaders, neighbours, room
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.variation import simulated_binary
from deap_moo.problem.box import Box
from deap_moo.problem.individuals import overwrite
from deap_moo.tools.fitnesses import pick, read_fitnesses, read_k
from deap_moo.tools.mixed import cross_on_axes
from deap_moo.tools.rows import row_form
from deap_moo.tools.variation import read_limits

# Tuned. The shares of steps that stop on a bound, of pairs that are no neighbours, of pairs that
# step along their line, and of the other pairs that are blended first.
STICK, FAR, ON_LINE, BLENDED = 0.7, 0.35, 0.6, 0.6


def mutLGP(
    individual: Any,
    low: ArrayLike,
    up: ArrayLike,
    alpha: float | None = None,
    *,
    integers: Sequence[int] = (),
    stick: float = 0.0,
) -> tuple[Any]:
    """Move one variable, in place. If it would leave its bounds, it is drawn anew between them.

    `alpha` is the step as a share of the variable's range, as in the paper. Without it the step
    has either sign and any size from 0.003 to 1, so nothing needs tuning. `low` and `up` are one
    number, or one per variable. The variables listed in `integers` move by whole steps.
    With probability `stick` a step stops on the bound instead, where many real optima lie.
    """
    _check_alpha(alpha)
    floor, ceiling = read_limits(low, up, len(individual))
    x, stick = np.array([individual], dtype=float), probability("stick", stick)
    x = coordinate_step(x, floor, ceiling, generator(), alpha, integers, stick)
    return (overwrite(individual, x[0]),)


def mutLGPMixed(
    individual: Any, box: Box, alpha: float | None = None, *, stick: float = 0.0
) -> tuple[Any]:
    """`mutLGP` on an active variable's own scale. A category becomes any other."""
    _check_alpha(alpha)
    x = _step_on_axes(box.on_grid([individual]), generator(), box, alpha, stick)
    return (overwrite(individual, x[0]),)


def _step_on_axes(
    x: Array, rng: np.random.Generator, box: Box, alpha: float | None, stick: float
) -> Array:
    if box.plain:
        return coordinate_step(x, box.low, box.high, rng, alpha, box.integers.tolist(), stick)
    if not len(box.axes):
        return x
    active = box.active(x)[:, box.axes]
    axes = (rng.random(active.shape) * active).argmax(axis=1)
    t = box.to_axes(x)[np.arange(len(x)), axes]
    moved = coordinate_step(t[:, None], np.zeros(1), np.ones(1), rng, alpha, stick=stick)[:, 0]
    cells = box.axis_cells[axes]
    cell = np.where(cells > 0, 1 / np.maximum(cells, 1), 0.0)
    moved = np.where(np.abs(moved - t) < cell, t + np.copysign(cell, moved - t), moved)
    other = (t + (1 + np.floor(rng.random(len(x)) * (cells - 1))) * cell) % 1
    moved = np.where(box.axis_categorical[axes], other, moved)
    for row, variable, place in zip(x, box.axes[axes], moved):
        row[variable] = box.kinds[variable].from_axis(place)
    return box.on_grid(x)


def _check_alpha(alpha: Any) -> None:
    if alpha is not None and not (isinstance(alpha, Real) and 0 < abs(float(alpha)) < math.inf):
        raise ValueError(f"alpha: expected None or a finite number other than 0, got {alpha!r}")


def cxLine(ind1: Any, ind2: Any, box: Box | None = None) -> tuple[Any, Any]:
    """Two points on the parents' line, in place: one between them, and one beyond the first.

    With a `box`, the line is straight on each number's own scale, and categories swap.
    """
    a, b = np.array([ind1], dtype=float), np.array([ind2], dtype=float)
    a, b = _line_rows(a, b, generator(), box)
    return overwrite(ind1, a[0]), overwrite(ind2, b[0])


def _line_rows(
    a: Array, b: Array, rng: np.random.Generator, box: Box | None
) -> tuple[Array, Array]:
    if box is None or box.plain:
        return along_line(a, b, rng)
    return cross_on_axes(a, b, rng, box, lambda s, t: along_line(s, t, rng))


def cxSpread(ind1: Any, ind2: Any, eta: float, box: Box) -> tuple[Any, Any]:
    """LGP's two kinds of step for a GA, in place: `cxLine`, or else a step of one variable.

    That step starts from the first parent, or from the children of simulated binary crossover.
    """
    a, b = _spread_rows(box.on_grid([ind1]), box.on_grid([ind2]), generator(), eta, box)
    return overwrite(ind1, a[0]), overwrite(ind2, b[0])


@row_form(cxSpread)
def _spread_rows(
    a: Array, b: Array, rng: np.random.Generator, eta: float, box: Box
) -> tuple[Array, Array]:
    def blend(s: Array, t: Array) -> tuple[Array, Array]:
        return simulated_binary(s, t, np.zeros(s.shape[1]), np.ones(s.shape[1]), eta, rng)

    on_line, blended = rng.random((2, len(a), 1)) < [[[ON_LINE]], [[BLENDED]]]
    starts = np.where(blended, cross_on_axes(a, b, rng, box, blend), a)
    stepped = [_step_on_axes(x, rng, box, None, STICK) for x in starts]
    first, second = np.where(on_line, _line_rows(a, b, rng, box), stepped)
    return first, second


def selSparse(individuals: Sequence[Any], k: int) -> list[Any]:
    """Draw `k` times from the non-dominated individuals, favouring those far from the others."""
    if not _any_wanted(individuals, k):
        return []
    f, violation = read_fitnesses(individuals)
    best = leaders(f, violation)
    return pick(individuals, generator().choice(best, k, p=room(f[best])))


def selNeighbours(individuals: Sequence[Any], k: int) -> list[Any]:
    """`k` parents in pairs: one as by `selSparse`, then mostly its neighbour on the front."""
    if not _any_wanted(individuals, k):
        return []
    f, violation = read_fitnesses(individuals)
    best, rng, pairs = leaders(f, violation), generator(), (k + 1) // 2
    first = rng.choice(len(best), pairs, p=room(f[best]))
    if len(best) > 1:
        strangers = rng.integers(len(best), size=pairs)
        mates = np.where(rng.random(pairs) < FAR, strangers, neighbours(f[best], first, rng))
    else:
        mates = first
    mates = np.where(mates == first, rng.integers(len(f), size=pairs), best[mates])
    return pick(individuals, np.column_stack([best[first], mates]).ravel()[:k])


def _any_wanted(individuals: Sequence[Any], k: int) -> bool:
    if read_k(k) and not len(individuals):
        raise ValueError(f"individuals: expected at least one to choose {k} from, got none")
    return k > 0
