"""`mutPPF`, `mutLineSearch` and `initDIRECT`, in DEAP's loops and in ours."""

import random

import numpy as np
import pytest
from deap import algorithms, base
from deap import tools as deap_tools
from hypothesis import given
from hypothesis import strategies as st

from deap_moo import Choice, Integer, Problem, Real, benchmarks, load, make_toolbox, optimize
from deap_moo.tools import initDIRECT, mutLineSearch, mutPPF

pytestmark = pytest.mark.filterwarnings("error")

A, B, BOX = np.array([0.3, -0.4, 0.2]), np.array([1.1, 0.5, -0.3]), [(-2, 2.5)] * 3
MUTATIONS = [(mutPPF, 1e-4), (mutLineSearch, 0.1)]


class Gain(base.Fitness):
    weights = (1.0, 1.0)


class Design(list):
    def __init__(self, values):
        super().__init__(values)
        self.fitness = Gain()


def nearness(x):
    """To be maximised. The Pareto set is the segment from A to B."""
    return -np.sum((x - A) ** 2), -np.sum((x - B) ** 2)


def off_segment(x):
    x = np.atleast_2d(x)
    share = np.clip((x - A) @ (B - A) / np.sum((B - A) ** 2), 0, 1)
    return np.linalg.norm(x - A - share[:, None] * (B - A), axis=1)


def counted(function, *arguments, **more):
    calls = []
    return Problem(
        lambda x: (calls.append(str(x.tolist())), function(x))[1], *arguments, **more
    ), calls


@pytest.fixture(autouse=True)
def _seeded():
    random.seed(1)
    np.random.seed(1)


@pytest.mark.parametrize(("mutation", "error"), MUTATIONS)
def test_a_plain_deap_loop_reaches_the_segment_in_the_directions_of_its_fitness(mutation, error):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", nearness)
    toolbox.register("mutate", mutation, problem=Problem(nearness, BOX))
    toolbox.register("select", deap_tools.selNSGA2)
    population = [Design(x) for x in np.random.uniform(-2, 2, (6, 3))]
    algorithms.eaMuCommaLambda(population, toolbox, 6, 6, 0, 1, 4, verbose=False)
    assert off_segment(population).max() < error


@pytest.mark.parametrize("method", ["nsga2", "gdea", "auto", "lgp", "nsdirect-ga", "curve-moga"])
@pytest.mark.parametrize(("mutation", "error"), MUTATIONS)
def test_a_run_reaches_it_and_pays_for_each_call_once(mutation, error, method, tmp_path):
    problem, calls = counted(nearness, BOX)
    toolbox, mutants = make_toolbox(problem, method), []

    def mutate(individual):
        mutants.append(list(mutation(individual, problem)[0]))
        return (individual,)

    toolbox.register("population", initDIRECT, Design, problem)
    toolbox.register("mutate", mutate)
    journal = tmp_path / "run.jsonl"
    result = optimize(problem, method, toolbox=toolbox, budget=900, seed=1, journal=journal)
    assert len(calls) == len(set(calls)) == result.nevals == len(load(journal).history) <= 900
    assert np.median(off_segment(mutants)) < 2 * error


@pytest.mark.parametrize("start", [A, B, (A + B) / 2])
def test_path_following_steps_along_the_curve_even_from_an_end(start):
    problem = Problem(nearness, BOX, maximize=True)
    moved = np.array([mutPPF(list(start), problem, step=0.05)[0] for _ in range(12)])
    lengths = np.linalg.norm(moved - start, axis=1) / 4.5
    assert off_segment(moved).max() < 1e-4 and 0.005 < lengths.min() < lengths.max() < 0.075
    assert len(set(np.sign((moved - start) @ (B - A)))) == (1 if start is A or start is B else 2)


def test_path_following_keeps_to_a_constraint_and_a_rule_with_named_variables():
    problem = Problem(
        lambda d: ([d["a"], d["b"] + d["n"]], [1 - d["a"] ** 2 - d["b"] ** 2]),
        variables={"a": Real(0, 2), "b": Real(0.1, 2, log=True), "n": Integer(0, 3)},
        n_constraints=1,
        rules=["a >= 0.5"],
    )
    individual, seen = [0.3, 0.3, 2], []
    for _ in range(15):
        a, b, n = mutPPF(individual, problem)[0]
        assert n == 2 and a >= 0.5 and 1 <= np.hypot(a, b) < 1.0001
        seen.append((a / 2, np.log(b) / np.log(20)))
    assert np.linalg.norm(np.diff(seen, axis=0), axis=1).min() > 0.002  # a tenth of the least step


def test_path_following_leaves_the_level_end_of_a_concave_front():
    (x,) = mutPPF([0.0] * 5, benchmarks.get("zdt2", n_variables=5))
    assert x[0] > 0.002 and x[1:] == pytest.approx([0] * 4, abs=1e-6)


def test_path_following_walks_on_the_triangle_of_three_objectives():
    problem = Problem(lambda x: ((x - np.eye(3)) ** 2).sum(axis=1), BOX)
    individual = [2.0, 1.0, 1.5]
    walk = np.array([list(mutPPF(individual, problem)[0]) for _ in range(15)])
    np.testing.assert_allclose(walk.sum(axis=1), 1, atol=1e-3)
    assert walk.min() > -1e-3 and np.ptp(walk, axis=0).min() > 0.2


@given(st.tuples(*[st.floats(0, 3)] * 2))
def test_a_line_search_never_worsens_a_feasible_individual(start):
    tnk = benchmarks.get("tnk")
    (f, g), (new_f, new_g) = map(tnk.function, (start, mutLineSearch(list(start), tnk, 1)[0]))
    assert np.maximum(new_g, 0).sum() <= np.maximum(g, 0).sum()
    assert (g > 0).any() or (new_f <= f).all()


def test_a_line_search_converges_to_the_least_sum_in_any_units():
    problem = Problem(lambda x: np.multiply(nearness(x), [-1e6, -1e-6]), BOX)
    start = np.array([-1.5, 2.0, 2.0])
    to_a, to_b = np.linalg.norm(start - [A, B], axis=1)
    (x,) = mutLineSearch(start, problem, restarts=20)
    np.testing.assert_allclose(x, (to_b * A + to_a * B) / (to_a + to_b), atol=1e-3)


def test_direct_divides_the_best_third_in_plain_deap_and_in_a_run():
    problem, calls = counted(lambda x: (x[0], 2 * x[0]), [(0, 18)])
    toolbox = make_toolbox(problem, "nsga2")
    toolbox.register("population", initDIRECT, Design, problem)
    population = toolbox.population(n=5)
    assert all(type(one) is Design for one in population) and len(calls) == 5
    np.testing.assert_allclose(np.ravel(population), [17, 15, 13, 9, 3])
    result = optimize(problem, "nsga2", toolbox=toolbox, pop_size=5, budget=5, seed=1)
    np.testing.assert_allclose(result.history.x.ravel(), [9, 3, 15, 13, 17])
    assert len(calls) == 10
    np.testing.assert_allclose(initDIRECT(list, problem, 2, boxes=5), [[1], [3]])


@pytest.mark.parametrize("n", [0, 1, 2, 7, 12])
def test_direct_gives_n_individuals_even_of_few_designs(n):
    problem = Problem(lambda d: (ord(d["c"]), -ord(d["c"])), variables={"c": Choice([*"abcdefg"])})
    population = initDIRECT(list, problem, n)
    assert len(population) == n and len(set(map(tuple, population))) == min(n, 7)


@pytest.mark.parametrize(("method", "budget"), [("auto", 620), ("nsga2", 50)])
def test_a_large_division_neither_stalls_a_run_nor_outlasts_its_budget(method, budget):
    problem, calls = counted(nearness, BOX, maximize=True)
    toolbox = make_toolbox(problem, method)
    toolbox.register("population", initDIRECT, list, problem, boxes=600)
    assert optimize(problem, method, toolbox=toolbox, budget=budget, seed=1).nevals == budget
    assert len(calls) == budget


@pytest.mark.parametrize("mutation", [mutPPF, mutLineSearch])
def test_what_does_not_suit_is_named(mutation):
    with pytest.raises(ValueError, match="noisy=True"):
        mutation([0, 0, 0], Problem(nearness, BOX, noisy=True))
    with pytest.raises(TypeError, match="problem: expected a Problem"):
        mutation([0, 0, 0], nearness)
    with pytest.warns(UserWarning, match="overrules the weights"):
        mutation(Design([0, 0, 0]), Problem(nearness, BOX, maximize=[True, False]))
