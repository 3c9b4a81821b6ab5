"""NSGA-II's selectors (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Indices
from deap_moo.basics.checks import one_of
from deap_moo.evaluation.individuals import Rows
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.ranking import crowding, survival_order
from deap_moo.tools.fitnesses import pick, read_k, read_ranked

check_nd = one_of("standard", "log")


def selNSGA2(individuals: Sequence[Any], k: int, nd: str = "standard") -> list[Any]:
    """The best `k` by Pareto rank, then by crowding distance; all of them if there are fewer.

    Feasible individuals come first, then violators by size of violation, then those with a
    non-finite objective. Within a front, no point gets a second copy before all have their first.
    It sets `fitness.crowding_dist`, as DEAP's does. Both values of `nd`, "standard" and "log",
    use the same fast sort.
    """
    check_nd("nd", nd)
    k = read_k(k)
    f, _, rank = read_ranked(individuals)
    distance = crowding(f, rank)
    if isinstance(individuals, Rows):
        individuals.marks = rank, distance
    else:
        for individual, value in zip(individuals, distance.tolist()):
            individual.fitness.crowding_dist = value
    return pick(individuals, survival_order(f, rank, distance)[:k])


def sortNondominated(
    individuals: Sequence[Any], k: int, first_front_only: bool = False
) -> list[list[Any]]:
    """The leading Pareto fronts, as many as hold `k` individuals between them.

    Violators form fronts of their own by size of violation, and the non-finite come last.
    """
    if not read_k(k) or not len(individuals):
        return [[]] if k else []
    k = min(read_k(k), len(individuals))
    rank = read_ranked(individuals)[2]
    last = 0 if first_front_only else np.sort(rank)[k - 1]
    fronts: list[list[Any]] = [[] for _ in range(last + 1)]
    for individual, level in zip(individuals, rank.tolist()):
        if level <= last:
            fronts[level].append(individual)
    return fronts


def selTournamentDCD(individuals: Sequence[Any], k: int) -> list[Any]:
    """Exactly `k` winners of binary tournaments on Pareto rank, then crowding distance.

    It works both out afresh, so it needs no earlier call of `selNSGA2`.
    """
    k = read_k(k)
    if isinstance(individuals, Rows) and individuals.marks:
        rank, distance = individuals.marks
    else:
        f, _, rank = read_ranked(individuals)
        distance = crowding(f, rank)
    return pick(individuals, tournament([-distance, rank], k, generator()))


def tournament(keys: Sequence[Any], k: int, rng: np.random.Generator, rivals: int = 2) -> Indices:
    """The winners of `k` tournaments; the least key wins, the last key counting most.

    Rivals are dealt from shuffled decks, so everyone plays equally often.
    """
    size = len(keys[0])
    if not k:
        return np.empty(0, dtype=np.intp)
    if not size:
        raise ValueError(f"individuals: expected at least one to choose {k} from, got none")
    decks = np.concatenate([rng.permutation(size) for _ in range(-(-rivals * k // size))])
    winners, *challengers = decks[: rivals * k].reshape(k, rivals).T
    for challenger in challengers:
        wins = False
        for key in keys:
            new, old = key[challenger], key[winners]
            wins = (new < old) | (wins & (new == old))
        winners = np.where(wins, challenger, winners)
    return np.asarray(winners)
