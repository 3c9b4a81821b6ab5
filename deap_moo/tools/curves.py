"""Selection among curves: section 4.2 of Harada, Sakuma, Kobayashi and Ono, "Uniform sampling of
local Pareto-optimal solution curves by Pareto path following and its applications in
multi-objective GA" (2007)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.curves.dominance import best_curves
from deap_moo.problem.problem import signs
from deap_moo.tools.fitnesses import read_fitnesses, read_k


def selCurves(
    individuals: Sequence[Any], k: int, *, maximize: bool | Sequence[bool] = False
) -> list[Any]:
    """The best `k` curves of two objectives; all of them if there are fewer.

    Curves that the others do not wholly dominate come first, then the same among the rest, and so
    on. Within such a rank, the longer non-dominated part wins, in normalised objectives.

    A curve is a sequence of evaluated DEAP individuals, one of `Result.curves`, or an array with a
    row of objectives per sample. `maximize` is for the last two, which have no weights to tell.
    Samples that are infeasible or not finite do not count, and a curve without others ranks last.
    """
    k = read_k(k)
    curves = [_objectives(curve, i, maximize) for i, curve in enumerate(individuals)]
    sound = [i for i, curve in enumerate(curves) if len(curve)]
    order = [sound[i] for i in best_curves([curves[i] for i in sound], k)]
    order += [i for i, curve in enumerate(curves) if not len(curve)]
    return [individuals[i] for i in order[:k]]


def _objectives(curve: Any, number: int, maximize: bool | Sequence[bool]) -> Array:
    """A curve's usable samples, minimised and in order of the first objective."""
    expected = "individuals: expected curves, each a sequence of samples of 2 objectives"
    try:
        samples = getattr(curve, "f", curve)
        if not len(samples):
            return np.empty((0, 2))
        weighted = hasattr(samples[0], "fitness")
        if not weighted:
            f = np.array(samples, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{expected}, but number {number} is {curve!r:.200}") from None
    if weighted:
        f, violation = read_fitnesses(samples)
        f = f[violation <= 0]
        if not len(f):
            return np.empty((0, 2))
    if f.ndim != 2 or f.shape[1] != 2:
        raise ValueError(f"{expected}, but number {number} has the shape {f.shape}")
    if not weighted:
        feasible = (np.asarray(curve.g) <= 0).all(axis=1) if hasattr(curve, "g") else True
        f = f[np.isfinite(f).all(axis=1) & feasible] * signs(maximize, 2)
    return f[np.lexsort((-f[:, 1], f[:, 0]))]
