import random

import networkx as nx
import numpy as np
import pytest
from curve_problems import BOX, assert_honest, assert_traced, furthest, segment, two_balls
from deap import tools as deap_tools
from hypothesis import given
from hypothesis import strategies as st

from deap_moo import Problem, benchmarks, make_toolbox, metrics, optimize, tools
from deap_moo.algorithms.curve_moga import eaCurveMOGA
from deap_moo.evaluation.individuals import Individual
from deap_moo.result import Curve
from deap_moo.tools.curves import selCurves

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Its curves lie near x2 = -2, -1, ... 2. The one at x2 = 0 dominates the others.
WAVY = Problem(
    lambda x: np.array([x[0] ** 2, (x[0] - 1) ** 2]) + x[1] ** 2 - 2 * np.cos(2 * np.pi * x[1]),
    [(-1, 2), (-2.4, 2.3)],
)


def line(start, end):
    return np.linspace(start, end, 5)


def order(curves, k=99, **options):
    chosen = selCurves(curves, k, **options)
    return [next(i for i, curve in enumerate(curves) if curve is pick) for pick in chosen]


CURVES = [
    line((6, 9), (9, 6)),  # behind all
    line((0, 5), (1, 4)),  # short, on the front
    line((1, 9), (8, 2)),  # long, in the second rank
    line((2, 3), (5, 0)),  # on the front
    line((0.5, 10), (0.6, 9.9)),  # short, in the second rank
    line((1.8, 3.9), (9, 1)),  # long, but only its tip is on the front
]


def test_curves_are_ranked_and_then_ordered_by_non_dominated_length():
    assert order(CURVES) == [3, 1, 5, 2, 4, 0]
    assert order(CURVES, 2) == [3, 1] and order(CURVES, 0) == [] and selCurves([], 3) == []


def test_every_form_of_curve_gives_the_same_order():
    def individuals(f):
        members = [Individual([0.0], maximize=[False, True]) for _ in f]
        for member, values in zip(members, f * [1, -1]):
            member.fitness.values = values.tolist()
        return members[::-1]

    flipped = [Curve(f, f * [1e9, -1e-9], np.zeros((5, 0))) for f in CURVES]
    assert order(flipped, maximize=[False, True]) == order(CURVES)
    assert order(list(map(individuals, CURVES))) == order(CURVES)


def test_twins_share_a_rank_and_unusable_curves_come_last():
    front = CURVES[3]
    assert order([front * np.nan, [], CURVES[0], front, front.copy()]) == [3, 4, 2, 0, 1]


@pytest.mark.parametrize("curves", [[np.zeros((3, 3))], [[1.0, 2.0]], [None], ["ab"]])
def test_what_is_no_curve_is_refused(curves):
    with pytest.raises(ValueError, match="individuals: expected curves"):
        selCurves(curves, 1)


@given(st.integers(0, 10**6))
def test_a_curve_with_a_clearly_optimal_point_precedes_every_clearly_dominated_one(seed):
    rng = np.random.default_rng(seed)
    curves = [line(p, p + rng.random(2) * [0.4, -0.4]) for p in rng.random((7, 2))]
    fine = np.array([np.linspace(curve[0], curve[-1], 60) for curve in curves])

    def beaten(i, margin):
        others = np.delete(fine, i, axis=0).reshape(-1, 2)
        return (others[None] + margin <= fine[i][:, None]).all(axis=2).any(axis=1).all()

    places = np.argsort(order(curves))
    optimal = [places[i] for i in range(7) if not beaten(i, -0.02)]
    dominated = [places[i] for i in range(7) if beaten(i, 0.02)]
    assert max(optimal, default=-1) < min(dominated, default=7)


def test_it_finds_the_best_of_many_curves_and_stops_by_itself():
    result = optimize(WAVY, "curve-moga", seed=1, pop_size=3, step=0.05)
    assert len(result.curves) == nx.number_connected_components(result.graph) == 3
    assert_traced(result.x, np.linspace((0, 0), (1, 0), 2001), 0.05)
    assert set(result.curve_index) == {0} and "no offspring" in result.stop


def test_a_problem_with_one_curve():
    result = optimize(Problem(two_balls, BOX), "curve-moga", seed=1, step=0.05)
    assert_traced(result.x, segment(), 0.05)
    assert result.nevals < 5000


def test_rastrigins_five_curves_are_kept_and_cut_exactly():
    truth = benchmarks.curves("rastrigin", samples=300)
    starts = [curve.x[len(curve) // 2] for curve in truth]
    problem = benchmarks.get("rastrigin")
    result = optimize(problem, "curve-moga", x0=starts, pop_size=5, budget=15_000, seed=1)
    assert len(result.logbook) > 2 and len(result.curves) == 5
    for number, curve in enumerate(truth):
        found = result.x[result.curve_index == number]
        assert furthest(curve.x, found) < 0.005
        np.testing.assert_allclose(found[[0, -1]], curve.x[[0, -1]], atol=1e-4)
    assert (result.curve_index >= 0).all()
    assert_honest(result)


def test_parents_come_from_different_curves_and_the_users_operators_run():
    toolbox, pairs, sizes = make_toolbox(WAVY, "curve-moga"), [], []

    def mate(a, b):
        pairs.append((a.curve, b.curve))
        return deap_tools.cxBlend(a, b, 0.5)

    def select(curves, k):
        sizes.append(k)
        return selCurves(curves, len(curves))[::-1][:k]

    toolbox.register("mate", mate)
    toolbox.register("select", select)
    starts = [(0.5, 0), (0.5, 1), (0.5, -2)]
    result = optimize(WAVY, "curve-moga", toolbox=toolbox, x0=starts, pop_size=2, seed=1)
    assert pairs and all(a != b for a, b in pairs) and set(sizes) == {2}
    assert all(abs(curve.x[0, 1]) > 0.9 for curve in result.curves)


def test_the_deap_loop():
    toolbox, graph = make_toolbox(WAVY, "curve-moga"), nx.Graph()
    population = [Individual(x) for x in [(0.5, 0.1), (0.5, 1.1)]]
    stats = deap_tools.Statistics(lambda member: member.fitness.values[0])
    stats.register("least", min)
    returned, logbook = eaCurveMOGA(population, toolbox, 2, stats, graph=graph, samples=11)
    assert returned is population and logbook.select("gen") == [0, 1, 2]
    assert logbook[-1]["least"] == pytest.approx(-2)
    best = [member for member in population if member.curve == 0]
    np.testing.assert_allclose(best, np.linspace((0, 0), (1, 0), 11), atol=1e-3)
    np.testing.assert_array_equal([graph.nodes[node]["x"] for node in graph], population)


def test_three_objectives_are_sent_to_ppf():
    with pytest.raises(ValueError, match=r"expected 2 for 'curve-moga', got 3; 'ppf'"):
        optimize(benchmarks.get("brt"), "curve-moga")


def test_one_graph_of_even_samples_is_the_population_and_then_the_answer():
    toolbox, graph, strides = make_toolbox(WAVY, "curve-moga"), nx.Graph(), []

    def mate(a, b):
        assert all(any((graph.nodes[n]["x"] == one).all() for n in graph) for one in (a, b))
        strides.extend(
            np.linalg.norm(graph.nodes[i]["x"] - graph.nodes[j]["x"]) for i, j in graph.edges
        )
        return deap_tools.cxBlend(a, b, 0.5)

    toolbox.register("mate", mate)
    population = [Individual(x) for x in [(0.5, 0.1), (0.5, 1.1)]]
    eaCurveMOGA(population, toolbox, 1, graph=graph, step=0.02)
    assert strides == pytest.approx([1 / 11] * len(strides), rel=0.02) and strides
    assert len(graph) == len(population) == 2 * 51


@pytest.mark.parametrize(
    ("select", "options"),
    [
        (tools.selGDEA, {}),
        (tools.selNSGA2, {}),
        (tools.selSPEA2, {}),
        (tools.selNSGA3, {"ref_points": tools.uniform_reference_points(2, 4)}),
        (deap_tools.selNSGA2, {}),
        (deap_tools.selNSGA3, {"ref_points": tools.uniform_reference_points(2, 4)}),
        (deap_tools.selSPEA2, {}),
        (deap_tools.selBest, {}),
        (deap_tools.selTournament, {"tournsize": 30}),
        (deap_tools.selLexicase, {}),
    ],
)
def test_any_selector_ranks_curves_by_their_ideal_points(select, options):
    problem = Problem(lambda x: WAVY.function(x) * [1, -1], WAVY.bounds, maximize=[False, True])
    toolbox, ideals = make_toolbox(problem, "curve-moga", samples=5), []

    def watched(curves, k):
        ideals.extend(curve.fitness.values for curve in curves)
        return select(curves, k, **options)

    toolbox.register("select", watched)
    random.seed(1)
    population = [Individual((0.5, x2), [False, True]) for x2 in (2, 0, 1)]
    eaCurveMOGA(population, toolbox, 0, pop_size=2)
    assert ideals[1] == pytest.approx((-2, 2))
    assert {round(sample[1]) for sample in population} == {0, 1}


def test_a_short_budget_breeds_and_gets_ahead_of_random_starts():
    problem, truth = benchmarks.get("rastrigin", vectorized=True), benchmarks.front("rastrigin")
    bred = optimize(problem, "curve-moga", budget=5000, seed=1)
    starts = np.random.default_rng(1).uniform(-5.12, 5.12, (50, 3))
    followed = optimize(problem, "ppf", x0=starts, budget=5000, seed=1)
    assert len(bred.logbook) > 3
    assert metrics.igd_plus(bred.f, truth) < metrics.igd_plus(followed.f, truth) / 2
    assert_honest(bred)


@pytest.mark.parametrize("method", ["curve-moga", "nsdirect-ga"])
def test_a_screen_breeds_more_children_for_each_evaluation(method):
    problem, matings = Problem(two_balls, BOX), {1: [], 3: []}
    for screen, calls in matings.items():
        toolbox = make_toolbox(problem, method)
        toolbox.register("mate", lambda a, b, calls=calls: calls.append(1) or tools.cxUNDX(a, b))
        result = optimize(problem, method, toolbox=toolbox, screen=screen, budget=900, seed=1)
    assert 3 in result.logbook.select("screen") and len(matings[3]) > 1.5 * len(matings[1])
