import copy
import math
import random
from collections import Counter

import numpy as np
import pytest
from deap import base
from deap import tools as deap_tools
from hypothesis import given
from hypothesis import strategies as st
from populations import dominates, grids, indices, naive_ranks, population

from deap_moo.numerics.ranking import crowding, ranks
from deap_moo.tools import selGDEA, selNSGA2, selReferenceMates, selSPEA2, selTournamentDCD

NAN, INF = math.nan, math.inf
survival = pytest.mark.parametrize("select", [selNSGA2, selSPEA2, selGDEA])
mating = pytest.mark.parametrize("select", [selTournamentDCD, selReferenceMates])
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def cloud(count, m, seed=0):
    return np.random.default_rng(seed).random((count, m))


def sphere(count, m, seed=0):
    points = cloud(count, m, seed)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize("m", [2, 3, 5])
@pytest.mark.parametrize("nd", ["standard", "log"])
def test_nsga2_agrees_with_deap_on_distinct_points(m, nd):
    ours, theirs = population(cloud(80, m)), population(cloud(80, m))
    chosen, expected = selNSGA2(ours, 45, nd=nd), deap_tools.selNSGA2(theirs, 45)
    assert set(indices(chosen)) == set(indices(expected))
    for i in indices(chosen):
        assert ours[i].fitness.crowding_dist == pytest.approx(theirs[i].fitness.crowding_dist)


@given(grids(), st.integers(0, 16))
def test_nsga2_keeps_the_lowest_ranks(rows, k):
    rank = naive_ranks(rows)
    assert rank[indices(selNSGA2(population(rows), k))].tolist() == sorted(rank)[:k]


def naive_spea2(f, k):
    """The report's environmental selection, word for word, on normalised objectives."""
    f = (f - f.min(axis=0)) / np.ptp(f, axis=0)
    everyone = range(len(f))
    strength = [sum(dominates(f[i], f[j]) for j in everyone) for i in everyone]
    raw = [sum(strength[j] for j in everyone if dominates(f[j], f[i])) for i in everyone]

    def distances(i, among):
        return sorted(math.dist(f[i], f[j]) for j in among if j != i)

    fitness = [raw[i] + 1 / (distances(i, everyone)[math.isqrt(len(f)) - 1] + 2) for i in everyone]
    kept = [i for i in everyone if fitness[i] < 1]
    while len(kept) > k:
        kept.remove(min(kept, key=lambda i: distances(i, kept)))
    return set(kept) if len(kept) == k else set(np.argsort(fitness)[:k])


@pytest.mark.parametrize("make", [cloud, sphere])
@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize("k", [3, 20, 35])
def test_spea2_agrees_with_a_naive_version(make, m, k):
    f = make(40, m, seed=k)
    assert set(indices(selSPEA2(population(f), k))) == naive_spea2(f, k)


@pytest.mark.parametrize("select", [selSPEA2, selGDEA])
@given(grids(), st.integers(1, 10), st.randoms(use_true_random=False))
def test_survivors_do_not_depend_on_the_order_given(select, rows, k, rng):
    members = population(set(rows))
    shuffled = rng.sample(members, len(members))
    chosen = [set(indices(select(given_order, k))) for given_order in (members, shuffled)]
    assert chosen[0] == chosen[1]


@survival
@given(grids(), st.integers(0, 16))
def test_survivors_are_references_to_k_different_members(select, rows, k):
    members = population(rows)
    chosen = select(members, k)
    assert len(set(indices(chosen))) == len(chosen) == min(k, len(rows))
    assert all(member is members[member[0]] for member in chosen)
    assert indices(members) == list(range(len(rows)))


@survival
@given(grids(), st.integers(1, 10))
def test_no_survivor_is_dominated_by_a_distinct_point_left_out(select, rows, k):
    rows = sorted(set(rows))
    kept = set(indices(select(population(rows), k)))
    assert not any(dominates(rows[i], rows[j]) for i in set(range(len(rows))) - kept for j in kept)


@survival
@pytest.mark.parametrize(
    ("rows", "last"),
    [
        ([(0, INF), (1, 3), (2, 2), (3, 1)], 0),
        ([(0, -INF), (1, 3), (2, 2), (3, 1)], 0),
        ([(NAN, 0), (1, 1), (0, 3)], 0),
        ([(1, 1), (5, 5), (NAN, NAN)], 2),
    ],
)
def test_a_non_finite_point_ranks_last(select, rows, last):
    assert last not in indices(select(population(rows), len(rows) - 1))
    assert indices(select(population(rows), len(rows)))[-1] == last


def test_crowding_is_never_nan():
    members = selNSGA2(population([(0, INF), (1, 3), (2, 2), (3, 1)]), 4)
    assert [member.fitness.crowding_dist for member in members] == [INF, INF, 1.0, 0.0]


def test_a_tiny_front_beside_a_large_one_does_not_overflow():
    rows = [(0, 4e-320), (2e-320, 2e-320), (4e-320, 0), (5, 5)]
    assert indices(selNSGA2(population(rows), 3)) == [0, 2, 1]


@survival
def test_a_cycle_of_nans_ends(select):
    cycle = [(0, 1, NAN), (NAN, 0, 1), (1, NAN, 0)]
    assert len(select(population(cycle), 2)) == 2
    assert indices(select(population([*cycle, (9, 9, 9)]), 1)) == [3]


@survival
@pytest.mark.parametrize("weights", [(-1.0, -100.0), (1.0, -1.0), (1e-9, -1e9)])
def test_only_the_sign_of_a_weight_counts(select, weights):
    f = np.vstack([sphere(30, 2), 1 + cloud(10, 2)])
    signed = f * -np.sign(weights)
    for k in (12, 34):
        expected = set(indices(select(population(f), k)))
        assert set(indices(select(population(signed, weights), k))) == expected


@survival
def test_twins_do_not_displace_a_distinct_point(select):
    rows = [(0, 1), (0, 1), (1, 0), (1, 0), (0.5, 0.5)]
    for k in (3, 4):
        assert {rows[i] for i in indices(select(population(rows), k))} == set(rows)


@survival
@pytest.mark.parametrize("violators_have_values", [True, False])
def test_feasible_come_first_then_by_size_of_violation(select, violators_have_values):
    members = population([(0, 0), (0, 0), (5, 5), (6, 6), (1, 1)], fitness=base.ConstrainedFitness)
    for member, violations in zip(members, [(3.0, -9.0), (1.0, 0.5), (0.0, -1.0), None, (True,)]):
        if not violators_have_values and violations and max(violations) > 0:
            del member.fitness.values
        member.fitness.constraint_violation = violations
    for k, expected in enumerate([{2}, {2, 3}, {2, 3, 4}, {2, 3, 4, 1}], start=1):
        assert set(indices(select(members, k))) == expected


@survival
def test_a_constant_objective_changes_nothing(select):
    f = sphere(30, 2)
    padded = np.column_stack([f, np.full(30, 7.0)])
    kept = f[indices(select(population(padded), 10))]
    assert len(kept) == 10
    assert (kept.min(axis=0) == f.min(axis=0)).all()


@survival
def test_nobody_to_choose_from(select):
    assert select([], 3) == []


@mating
@pytest.mark.parametrize("k", [0, 1, 5, 9, 10, 23])
@pytest.mark.parametrize("rows", [cloud(10, 2), [(1, 1)], [(1, 1)] * 4, [(NAN, 0)] * 3])
def test_mating_returns_exactly_k(select, rows, k):
    assert len(select(population(rows), k)) == k


@mating
def test_mating_works_on_clones_and_after_spea2(select):
    survivors = selSPEA2(population(cloud(20, 2)), 10)
    assert set(indices(select(copy.deepcopy(survivors), 10))) <= set(indices(survivors))


@mating
def test_mating_follows_random_seed(select):
    members, picks = population(cloud(30, 2)), []
    for seed in (1, 1, 2):
        random.seed(seed)
        picks.append(indices(select(members, 20)))
    assert picks[0] == picks[1] != picks[2]


def test_the_best_wins_both_its_tournaments_and_the_worst_none():
    wins = Counter(indices(selTournamentDCD(population([(i, i) for i in range(10)]), 10)))
    assert (wins[0], wins[9]) == (2, 0)


def test_a_tournament_within_a_front_goes_to_the_less_crowded():
    rows = [(0, 10), (4.9, 5.1), (5, 5), (5.1, 4.9), (9, 1), (10, 0)]
    assert 2 not in indices(selTournamentDCD(population(rows), 60))


@pytest.mark.parametrize("select", [selNSGA2, selSPEA2, selGDEA, selTournamentDCD])
def test_mistakes_are_named(select):
    members = population(cloud(4, 2))
    with pytest.raises(ValueError, match=r"k: expected .* got -1"):
        select(members, -1)
    del members[2].fitness.values
    with pytest.raises(ValueError, match="number 2 has no fitness values"):
        select(members, 2)


@pytest.mark.parametrize("digits", [1, 2, 12])
@pytest.mark.parametrize("size", [1, 2, 3, 40, 300])
def test_crowding_of_two_objectives_is_the_naive_one(size, digits):
    f = np.unique(np.random.default_rng(size).random((size, 2)).round(digits), axis=0)
    f = np.random.default_rng(0).permutation(f)
    rank, expected = ranks(f), np.full(len(f), INF)
    for level in set(rank):
        front = sorted(np.flatnonzero(rank == level), key=lambda row: f[row, 0])
        for before, row, after in zip(front, front[1:], front[2:]):
            expected[row] = np.mean(abs(f[after] - f[before]) / np.ptp(f[front], axis=0))
    assert crowding(f, rank) == pytest.approx(expected)
    # A copy takes the general way, and changes nothing for the others.
    assert crowding(np.vstack([f, f[:1]]), np.append(rank, rank[0])) == pytest.approx(
        [*expected, 0]
    )
