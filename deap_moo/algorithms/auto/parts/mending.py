"""The search that makes an infeasible design from ahead of the front feasible."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from deap_moo.algorithms.auto.parts.moves import offspring
from deap_moo.algorithms.auto.parts.searches import Search, lag_behind_front
from deap_moo.algorithms.auto.steering import Steering
from deap_moo.basics.arrays import Array, Indices

# The numbers below are tuned, not derived.
LEAST_LEAD = 0.02  # over the front, as a share of its size
SLIGHT = 0.3  # a violation this small counts for little in the choice of a start
# Shares of the start's lead: what a parent must keep, and what a feasible child must to succeed.
PARENT_LEAD, MENDED_LEAD = 0.2, 0.3
# The start's whole violation costs this share of its lead, and then more in each generation.
FIRST_PENALTY, PENALTY_GROWTH = 0.7, 1.25
GENERATIONS, PARENTS, CHILDREN, CANDIDATES = 14, 3, 4, 40  # the last for each child
MOST_TAKEN = 0.5  # of the variables, from a design of the front
LEAST_DONORS, DONOR_SHARE = 5, 1 / 3  # of the front
RADIUS = 0.3  # that the model is fitted for


def mend(memory: Steering) -> Search:
    """Cross an infeasible design that beats the front with feasible ones, until a child is both.

    That opens a new piece of the front where several variables must change at once, as when a
    stronger motor needs stronger gears. A move that changes one of them gains nothing.
    """
    rows = memory.eligible(memory.pool)
    rows = rows[(memory.violation[rows] > 0) & ~memory.descended[rows]]
    if not len(rows) or not len(memory.front.rows):
        return False
    lag = lag_behind_front(memory)
    leads, violations = -memory.value(lag, rows), _violation(memory, memory.y[rows])
    first = (leads / np.sqrt(SLIGHT + violations) * memory.rng.uniform(0.5, 1, len(rows))).argmax()
    parents, lead, penalty = rows[[first]], leads[first], FIRST_PENALTY / violations[first]
    if lead < LEAST_LEAD:
        return False

    def score(y: Array) -> Array:
        return np.maximum(lag(y[:, : memory.m]) / lead, -1.0) + penalty * _violation(memory, y)

    memory.descended[parents] = True
    for _ in range(GENERATIONS):
        children = memory.eligible((yield _children(memory, parents, score)))
        memory.descended[children] = True
        kept = -memory.value(lag, children) / lead
        if (kept[memory.violation[children] == 0] > MENDED_LEAD).any():
            return True
        penalty *= PENALTY_GROWTH
        parents = np.union1d(parents, children[kept > PARENT_LEAD])
        parents = parents[score(memory.y[parents]).argsort()[:PARENTS]]
    return False


def _violation(memory: Steering, y: Array) -> Array:
    """How far outputs break the constraints, in no unit. Each new one counts much."""
    return np.sqrt(np.maximum(y[:, memory.m :], 0.0) / memory.scales).sum(axis=1)


def _children(memory: Steering, parents: Indices, score: Callable[[Array], Array]) -> Array:
    """Children of the parents, which come best first, and the nearest part of the front."""
    rng, m, count = memory.rng, memory.m, CHILDREN * CANDIDATES
    offsets = (memory.y[memory.elite, :m] - memory.y[parents[0], :m]) / memory.frame.span
    donors = memory.elite[np.linalg.norm(offsets, axis=1).argsort()]
    donors = donors[: max(LEAST_DONORS, int(DONOR_SHARE * len(donors)))]
    winners = parents[rng.integers(len(parents), size=(2, count)).min(axis=0)]
    taken = MOST_TAKEN * rng.random((CHILDREN, 1)).repeat(CANDIDATES, axis=0)
    model = memory.model(memory.x[parents[0]], RADIUS)
    u = offspring(memory.x[winners], memory.x[rng.choice(donors, count)], taken, rng)
    u = memory.project(u, model)
    scores = np.where(memory.likely_to_fail(u), np.inf, score(model.predict(u)))
    return u[scores.reshape(CHILDREN, -1).argmin(axis=1) + CANDIDATES * np.arange(CHILDREN)]
