"""Reading DEAP individuals into arrays, for the selectors."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import chain, repeat
from operator import is_not
from typing import Any

import numpy as np
from deap import base

from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.basics.checks import whole_number
from deap_moo.evaluation.individuals import Fitness, Rows
from deap_moo.numerics.ranking import copy_numbers, distinct_rows, peeled_ranks, ranks, usable

# The comparisons that the arrays stand for. Any other `dominates` is the user's own.
_USUAL = (base.Fitness.dominates, base.ConstrainedFitness.dominates, Fitness.dominates)


def read_fitnesses(individuals: Sequence[Any]) -> tuple[Array, Array]:
    """The objectives to minimise, still times the size of their weights, and the violations.

    A non-finite objective counts as an infinite violation unless there is a real one. A violator
    of `ConstrainedFitness` may have no values; its row is NaN. One that the user's own `dominates`
    puts behind another, for more than its objectives, counts as a violator.
    """
    f, violation = read_values(individuals)
    if not has_own_dominance(individuals):
        return f, violation
    rank, dominates = _own_ranks(individuals, f, violation)
    overruled = (dominates & ~(f[:, None] <= f).all(axis=2)).any(axis=0)
    return f, np.where(overruled, rank, violation)


def read_ranked(individuals: Sequence[Any]) -> tuple[Array, Array, Indices]:
    """The objectives, the violations, and the fronts, by the user's own `dominates` if any."""
    f, violation = read_values(individuals)
    if has_own_dominance(individuals):
        return f, violation, _own_ranks(individuals, f, violation)[0]
    return f, violation, ranks(f, violation)


def read_values(individuals: Sequence[Any]) -> tuple[Array, Array]:
    """As `read_fitnesses`, whatever `dominates` says."""
    if isinstance(individuals, Rows):
        batch = individuals.batch
        return batch.f, batch.violation
    fitnesses = [individual.fitness for individual in individuals]
    rows = [fitness.wvalues for fitness in fitnesses]
    if np.ndarray in set(map(type, chain.from_iterable(rows))):  # as a model's `predict` gives
        rows = [[np.asarray(value).item() for value in row] for row in rows]
    given = [getattr(fitness, "constraint_violation", None) for fitness in fitnesses]
    violation = np.zeros(len(rows))
    if any(map(is_not, given, repeat(None))):
        violation[:] = [0.0 if v is None or not any(v) else _total(v) for v in given]
    lengths = set(map(len, rows))
    if len(lengths) == 1 and 0 not in lengths:
        f = -np.fromiter(chain.from_iterable(rows), dtype=float).reshape(len(rows), -1)
        violation[~np.isfinite(f).all(axis=1) & (violation <= 0)] = np.inf
        return f, violation
    f = np.full((len(rows), max([1, *lengths])), np.nan)
    for i, row in enumerate(rows):
        if not all(map(math.isfinite, row)):
            violation[i] = violation[i] or np.inf
        elif len(row) == f.shape[1]:
            f[i] = np.negative(row)
        elif row or violation[i] <= 0:
            came = f"{len(row)} objectives beside {f.shape[1]}" if row else "no fitness values"
            raise ValueError(
                f"individuals: expected each to be evaluated alike, but number {i} has {came}"
            )
    return f, violation


def has_own_dominance(individuals: Sequence[Any]) -> bool:
    if isinstance(individuals, Rows):
        return False
    return any(map(overrides_dominates, {type(member.fitness) for member in individuals}))


def overrides_dominates(fitness_class: type) -> bool:
    return getattr(fitness_class, "dominates", _USUAL[0]) not in _USUAL


def _own_ranks(individuals: Sequence[Any], f: Array, violation: Array) -> tuple[Indices, Mask]:
    """The fronts, and who beats whom, by asking each pair. Those without finite values follow."""
    asked = usable(f)
    fitnesses = [individuals[i].fitness for i in np.flatnonzero(asked).tolist()]
    beats = np.zeros((len(fitnesses), len(fitnesses)), dtype=bool)
    for i, ours in enumerate(fitnesses):
        for j, theirs in enumerate(fitnesses[:i]):
            if theirs.dominates(ours):
                beats[j, i] = True
            elif ours.dominates(theirs):
                beats[i, j] = True
    rank, dominates = np.zeros(len(f), dtype=np.intp), np.zeros((len(f), len(f)), dtype=bool)
    rank[asked], dominates[np.ix_(asked, asked)] = peeled_ranks(beats), beats
    rank[~asked] = rank.max() + asked.any() + ranks(f[~asked], violation[~asked])
    return rank, dominates


def pick(individuals: Sequence[Any], chosen: Indices) -> Any:
    """The chosen members: a list, or `Rows` of `Rows`."""
    if isinstance(individuals, Rows):
        return individuals.take(chosen)
    return [individuals[i] for i in chosen.tolist()]


def select_feasible_first(
    individuals: Sequence[Any], k: int, choose: Callable[[Array, int], Indices]
) -> list[Any]:
    """Let `choose` pick among the distinct feasible; if too few, add copies, then violators.

    Under the user's own `dominates`, whole fronts go first, and `choose` picks within the last.
    """
    k = min(read_k(k), len(individuals))
    f, standing = read_values(individuals)
    if k and has_own_dominance(individuals):
        rank = _own_ranks(individuals, f, standing)[0]
        standing = (rank - np.sort(rank)[k - 1]).astype(float)
    sure = np.flatnonzero(standing < 0)
    rivals = np.flatnonzero((standing == 0) & usable(f))
    # Working in lexicographic order makes the outcome independent of the order given.
    first, group = distinct_rows(f[rivals])
    distinct = rivals[first]
    if 0 < k - len(sure) < len(distinct):
        chosen = distinct[choose(f[distinct], k - len(sure))]
        return pick(individuals, np.concatenate([sure, chosen]))
    copy_number = np.zeros(len(f), dtype=np.intp)
    copy_number[rivals] = copy_numbers(group)
    return pick(individuals, np.lexsort((copy_number, standing))[:k])


def read_k(k: int) -> int:
    return whole_number("k", k, 0)


def _total(violations: Sequence[float]) -> float:
    total = float(np.asarray(sum(amount for amount in violations if not amount <= 0)).item())
    return math.inf if math.isnan(total) else total
