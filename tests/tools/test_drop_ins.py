"""`clone`, `ParetoFront`, the sort and NSGA-III's selector, against DEAP's and `deepcopy`."""

import array
import copy
import math
import pickle
import random
from collections import Counter

import numpy as np
import pytest
from deap import base, creator
from deap import tools as deap_tools
from hypothesis import given
from hypothesis import strategies as st
from populations import grids, indices, naive_ranks, population

from deap_moo import tools
from deap_moo.numerics.reference_directions import directions
from deap_moo.tools.moead import selMOEAD, selNeighbourMates
from deap_moo.tools.nsga3 import selRankMates

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SURVIVAL = [tools.selNSGA2, tools.selSPEA2, tools.selGDEA, tools.selNSGA3, selMOEAD]

creator.create("Plain", base.Fitness, weights=(-1.0, 1.0))
creator.create("Limited", base.ConstrainedFitness, weights=(-1.0, 1.0))
creator.create("Noted", base.Fitness, weights=(-1.0, 1.0), notes=list)
creator.create("Genes", list, fitness=creator.Plain, strategy=list)
creator.create("LimitedGenes", list, fitness=creator.Limited)
creator.create("NotedGenes", list, fitness=creator.Noted)
creator.create("Bag", set, fitness=creator.Plain)
creator.create("Vector", np.ndarray, fitness=creator.Plain)
creator.create("Packed", array.array, typecode="d", fitness=creator.Plain)


class Forgetful(list):
    def __getstate__(self):
        return {"fitness": self.fitness}


class Slotted(list):
    __slots__ = ("__dict__", "age")


def slotted():
    individual = Slotted([1, 2])
    individual.age = 7
    return individual


def state(thing):
    """All that an object holds, in a form that can be compared."""
    held = {name: state(value) for name, value in getattr(thing, "__dict__", {}).items()}
    return type(thing), repr(thing), held, getattr(thing, "age", None)


@pytest.mark.parametrize(
    "make",
    [
        lambda: creator.Genes([1.5, True, "a", None, np.float64(2)]),
        lambda: creator.Genes([[1, 2], {"a": [3]}]),
        lambda: creator.LimitedGenes([1, 0]),
        lambda: creator.NotedGenes([1, 0]),
        lambda: creator.Bag([8, 0, 16]),
        lambda: creator.Vector([1.0, 2.0]),
        lambda: creator.Packed([1.0, 2.0]),
        lambda: Forgetful([1, 2]),
        slotted,
    ],
)
def test_a_clone_is_what_deepcopy_gives(make):
    individual = make()
    individual.fitness = getattr(individual, "fitness", creator.Plain())
    individual.fitness.values, individual.fitness.crowding_dist = (1, 2), 3
    individual.history = [[1], [2]]
    twin, before = tools.clone(individual), state(individual)
    assert state(twin) == state(copy.deepcopy(individual))
    del twin.fitness.values
    for part in [*twin, *getattr(twin, "history", ()), twin]:
        getattr(part, "clear", list)()
    assert state(individual) == before


def test_a_clone_keeps_what_is_shared_within_it():
    individual = creator.Genes([1.0])
    individual.me, individual.same, individual.also = individual, individual.fitness, [individual]
    twin = tools.clone(individual)
    assert twin.me is twin.also[0] is twin and twin.same is twin.fitness is not individual.fitness
    assert tools.clone([1, 2]) == [1, 2]


@given(grids(30), st.integers(1, 8), st.integers(1, 30))
def test_the_pareto_front_is_deaps(rows, step, kinds):
    members = population(rows, weights=(-1.0, 2.0, -1.0, 1.0)[: len(rows[0])])
    for i, member in enumerate(members):
        member[0], member.number = i % kinds, i
    ours, theirs = tools.ParetoFront(), deap_tools.ParetoFront()
    for start in range(0, len(members), step):
        ours.update(members[start : start + step])
        theirs.update(members[start : start + step])
        assert [member.number for member in ours] == [member.number for member in theirs]
    assert ours.keys == theirs.keys and not {*map(id, ours)} & {*map(id, members)}


def test_the_pareto_front_takes_arrays_nan_and_violators():
    front, twins = tools.ParetoFront(), [creator.Vector([1, 2]) for _ in range(3)]
    for twin, values in zip(twins, [(1, 1), (1, 1), (math.nan, 9)]):
        twin.fitness.values = values
    front.update(twins)
    assert [member.fitness.values for member in pickle.loads(pickle.dumps(front))] == [(1, 1)]

    front, members = tools.ParetoFront(), population([(0, 0)] * 4, fitness=base.ConstrainedFitness)
    for member, violation, best in zip(members, [2, 3, 1, 0], [0, 0, 2, 3]):
        member.fitness.constraint_violation = (violation,)
        front.update([member])
        assert indices(front) == [best]


@given(grids(), st.integers(0, 16), st.booleans())
def test_the_sort_is_deaps(rows, k, first_only):
    ours, theirs = (
        [set(indices(front)) for front in module.sortNondominated(population(rows), k, first_only)]
        for module in (tools, deap_tools)
    )
    assert ours == theirs


class Constrained(base.Fitness):
    excess = 0.0

    def dominates(self, other, obj=slice(None)):
        if self.excess != other.excess:
            return self.excess < other.excess
        return super().dominates(other, obj)


def constrained_cloud():
    members = population(np.random.default_rng(1).random((60, 2)), fitness=Constrained)
    for member in members:
        member.fitness.excess = max(0.0, 1 - sum(member.fitness.values))
    return members


@pytest.mark.parametrize("select", SURVIVAL)
@pytest.mark.parametrize("k", [4, 15, 45])
def test_survival_obeys_the_users_dominates(select, k):
    members = constrained_cloud()
    *sure, last = (set(indices(front)) for front in deap_tools.sortNondominated(members, k))
    chosen = set(indices(select(members, k)))
    assert len(chosen) == k and set().union(*sure) <= chosen <= last.union(*sure)


@pytest.mark.parametrize(
    "select", [tools.selTournamentDCD, tools.selReferenceMates, selRankMates, selNeighbourMates]
)
def test_mating_obeys_the_users_dominates(select):
    members = constrained_cloud()
    excess = [np.mean([m.fitness.excess for m in some]) for some in (select(members, 600), members)]
    assert excess[0] < 0.6 * excess[1]


def test_a_dominates_with_cycles_ends():
    class Circular(base.Fitness):
        def dominates(self, other):
            return (self.values[0] + 1) % 3 == other.values[0]

    members = population([(0, 0), (1, 0), (2, 0), (math.nan, 0)], fitness=Circular)
    assert [indices(front) for front in tools.sortNondominated(members, 4)] == [[0, 1, 2], [3]]


@pytest.mark.parametrize("select", SURVIVAL)
def test_copies_share_the_places_evenly(select):
    rows = [(0, 2)] * 20 + [(1, 1)] * 20 + [(2, 0)] * 20
    assert set(Counter(rows[i] for i in indices(select(population(rows), 12))).values()) == {4}


@pytest.mark.parametrize("select", SURVIVAL)
def test_a_violator_without_objectives_ranks_by_its_violation(select):
    rows = [(0, 0), (math.inf, math.inf), (5, 5), (math.nan, 0)]
    members = population(rows, fitness=base.ConstrainedFitness)
    members[0].fitness.constraint_violation, members[1].fitness.constraint_violation = (2,), (1,)
    assert indices(select(members, 4)) == [2, 1, 0, 3]


@pytest.mark.parametrize("arguments", [(1, 3), (2, 1), (3, 12), (5, 3, 0.5)])
def test_the_reference_points_are_deaps(arguments):
    ours, theirs = (module.uniform_reference_points(*arguments) for module in (tools, deap_tools))
    np.testing.assert_allclose(ours, theirs, atol=1e-15)


@given(st.integers(2, 9), st.integers(1, 130))
def test_there_are_as_many_directions_as_asked_for(m, count):
    points = directions(m, count)
    assert len(np.unique(points, axis=0)) == len(points) == count
    assert (points >= 0).all() and np.allclose(points.sum(axis=1), 1)


@pytest.mark.parametrize("select", [tools.selNSGA3, selMOEAD])
@pytest.mark.parametrize(("m", "p"), [(2, 9), (3, 4), (5, 2)])
@pytest.mark.parametrize("power", [1, 2])
def test_the_points_on_the_directions_survive_whatever_the_scales(select, m, p, power):
    points, rng = tools.uniform_reference_points(m, p), np.random.default_rng(2)
    f = np.vstack([points, rng.dirichlet(np.ones(m), 40)])
    f /= np.linalg.norm(f, power, axis=1, keepdims=True)
    f[len(points) :] *= 1.05
    f = 7 * np.logspace(-6, 6, m) * (f + 3)
    assert set(indices(select(population(f), len(points)))) == set(range(len(points)))


def test_nsga3_fills_the_directions_as_deap_does():
    points = tools.uniform_reference_points(3, 4)
    f = np.vstack([np.eye(3), np.random.default_rng(3).dirichlet(np.ones(3), 90)])
    niche = (f @ (points / np.linalg.norm(points, axis=1, keepdims=True)).T).argmax(axis=1)
    (ours, memory), (theirs, expected) = (
        module.selNSGA3(population(f), 25, points, return_memory=True)
        for module in (tools, deap_tools)
    )
    assert sorted(np.bincount(niche[indices(ours)])) == sorted(np.bincount(niche[indices(theirs)]))
    for name in expected._fields:
        np.testing.assert_array_equal(getattr(memory, name), getattr(expected, name))
    later = tools.selNSGA3(population(f + 1), 99, points, "log", *memory, True)[1]
    assert later.best_point.tolist() == [0, 0, 0] and later.worst_point.tolist() == [2, 2, 2]


@given(grids(), st.integers(0, 16))
def test_nsga3_keeps_the_lowest_ranks(rows, k):
    rows = sorted(set(rows))
    rank = naive_ranks(rows)
    assert sorted(rank[indices(tools.selNSGA3(population(rows), k))]) == sorted(rank)[:k]


@given(grids(), st.integers(0, 16))
def test_moead_gives_k_survivors_and_k_parents(rows, k):
    assert len(set(indices(selMOEAD(population(rows), k)))) == min(k, len(rows))
    assert len(selNeighbourMates(population(rows), k)) == k


def test_moead_pairs_neighbours():
    random.seed(1)
    members = population([(i, 49 - i) for i in range(50)])
    pairs = np.reshape(indices(selNeighbourMates(members, 200, neighbours=4, nearby=1)), (-1, 2))
    assert set(np.ptp(pairs, axis=1)) <= {1, 2, 3, 4} and len(set(pairs[:, 0])) > 30


@pytest.mark.parametrize("points", [[[1, 0, 0]], [1, 0], [[0, 0]], [[1, math.nan]]])
def test_bad_reference_points_are_named(points):
    with pytest.raises(ValueError, match="ref_points: expected"):
        tools.selNSGA3(population([(0, 1), (1, 0)]), 1, points)


class Strict(base.Fitness):
    def dominates(self, other):
        return all(ours > theirs for ours, theirs in zip(self.wvalues, other.wvalues))


def hall_of(members):
    hall = tools.ParetoFront()
    for member in members:
        hall.update([member, members[0]])
    return hall


@pytest.mark.parametrize("fitness", [base.Fitness, base.ConstrainedFitness, Strict])
@given(grids(), st.sampled_from([(1,), (1, 1), ()]))
def test_values_in_arrays_of_one_element_count_as_numbers(fitness, rows, shape):
    plain, boxed = population(rows, fitness=fitness), population(rows, fitness=fitness)
    for member, (first, *others) in zip(boxed[::2], rows[::2]):
        member.fitness.values = np.full(shape, float(first)), *others
    if fitness is base.ConstrainedFitness:
        plain[0].fitness.constraint_violation = [2.0]
        boxed[0].fitness.constraint_violation = [np.full(shape, 2.0)]

    def choices(members):
        random.seed(0)
        np.random.seed(0)
        chosen = [select(members, 3) for select in (*SURVIVAL, tools.selTournamentDCD)]
        return list(map(indices, [*chosen, *tools.sortNondominated(members, 3), hall_of(members)]))

    assert choices(boxed) == choices(plain)


@pytest.mark.parametrize(
    "call",
    [
        lambda module: module.sortNondominated([], 5),
        lambda module: module.sortNondominated([], 5, True),
        lambda module: module.sortNondominated([], 0),
        lambda module: module.selNSGA2([], 5),
        lambda module: module.selNSGA2([], 0),
        lambda module: module.selTournamentDCD([], 0),
        lambda module: module.ParetoFront().update([]),
        lambda module: module.cxSimulatedBinaryBounded([], [], 20, 0, 1),
        lambda module: module.mutPolynomialBounded([], 20, 0, 1, 0.5),
    ],
)
def test_nothing_to_work_on_gives_what_deap_gives(call):
    assert call(tools) == call(deap_tools)
