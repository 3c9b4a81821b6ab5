"""Which variables stay constant along a front, and which move with it."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.metrics._evaluations import objective_names, problem_of
from deap_moo.problem.variables import Variable
from deap_moo.result import Result
from deap_moo.result.columns import scalar_columns

LEAST_DESIGNS = 5
# A variable is constant if its spread is at most the first, and moves at the second correlation.
CONSTANT, MOVING = 0.05, 0.7


class Trend(NamedTuple):
    """How one variable behaves along the front.

    Attributes:
        kind: "constant", "moves" with an objective, "varies" without a clear trend, or "inactive".
        spread: The share of its range that it covers, without a twentieth of the designs at each
            end. For a category, the share of designs that do not have its commonest value.
        objective: The one that it follows best, if it moves.
        correlation: By ranks, with that objective. For a category it is the correlation ratio,
            which has no sign.
    """

    kind: Literal["constant", "moves", "varies", "inactive"]
    spread: float
    objective: str | None = None
    correlation: float | None = None


def along_front(result: Result) -> dict[str, Trend]:
    """Each variable's trend among the designs of the front in which it is active.

    Orders, subsets and a toolbox's individuals have none.
    """
    problem = problem_of(result)
    active = problem.box.active(result.x)
    names = objective_names(result)
    box, x = problem.box, result.x
    return {
        box.names[i]: _trend(box.kinds[i], x[active[:, i], i], result.f[active[:, i]], names)
        for i in scalar_columns(box)
    }


def _trend(kind: Variable, x: Array, f: Array, names: tuple[str, ...]) -> Trend:
    from scipy.stats import rankdata

    if not len(x):
        return Trend("inactive", 0.0)
    _, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    if len(counts) == 1:
        return Trend("constant", 0.0)
    if kind.ordered:
        ends = [np.quantile(x, 0.05, method="lower"), np.quantile(x, 0.95, method="higher")]
        spread = float(np.ptp(kind.to_axis(np.array(ends))))
    else:
        spread = float(1 - counts.max() / len(x))
    if spread <= CONSTANT:
        return Trend("constant", spread)
    ranks = rankdata(f, axis=0) - (len(x) + 1) / 2
    size = np.maximum(np.linalg.norm(ranks, axis=0), 1e-9)
    if kind.ordered:
        own = rankdata(x) - (len(x) + 1) / 2
        correlations = own @ ranks / size / np.linalg.norm(own)
    else:
        sums = np.array([np.bincount(group, column) for column in ranks.T])
        correlations = np.sqrt((sums**2 / counts).sum(axis=1)) / size
    best = int(np.abs(correlations).round(9).argmax())
    # Categories that each occur once or twice would explain anything.
    enough = len(x) >= max(LEAST_DESIGNS, 0 if kind.ordered else 3 * len(counts))
    if not enough or abs(correlations[best]) < MOVING:
        return Trend("varies", spread)
    return Trend("moves", spread, names[best], float(correlations[best]))
