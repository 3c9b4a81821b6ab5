import random

import cvxpy
import numpy as np
import pytest
from deap import base
from hypothesis import given
from hypothesis import strategies as st
from populations import dominates, grids, indices, population
from scipy.optimize import linprog

from deap_moo import benchmarks, make_toolbox, metrics, optimize
from deap_moo.algorithms import eaGDEA
from deap_moo.numerics import gdea, maximin_lp
from deap_moo.tools import scoreGDEA, selGDEA, selReferenceMates
from deap_moo.tools.gdea import cxReference

both_solvers = pytest.mark.parametrize("solver", ["cvxpy", "simplex"])

POINTS = [(1.0, 9.0), (2.0, 5.0), (5.5, 4.0), (7.0, 1.0), (10.0, 1.0), (6.0, 7.5), (8.5, 5.5)]
# By alpha, from rational arithmetic: the optima, the references, and those without the own row.
WORKED = {
    10.0: (
        [0.0, 0.0, -9.389189189189189, 0.0, -3e-05, -32.79661016949152, -32.20738636363637],
        [(0,), (1,), (1, 3), (3,), (3,), (1, 3), (1, 3)],
        [(1,), (0, 3), (1, 3), (1, 4), (3,), (1, 3), (1, 3)],
    ),
    1.0: (
        [0.0, 0.0, -0.391304347826087, 0.0, -3e-06, -4.111111111111111, -3.75],
        [(0,), (1,), (1, 3), (3,), (3,), (0, 1), (1, 3)],
        [(1,), (0, 2), (1, 3), (1, 4), (3,), (0, 1), (1, 3)],
    ),
    0.1: (
        [0.0, 0.0, 0.0, 0.0, -3e-07, -0.538235294117647, -1.0147058823529411],
        [(0,), (1,), (2,), (3,), (3,), (1, 2), (2, 3)],
        [(1,), (0, 2), (1, 3), (2, 4), (3,), (1, 2), (2, 3)],
    ),
    1e-06: (
        [0.0, 0.0, 0.0, 0.0, -3e-12, -0.4166681249979375, -0.7500026250001876],
        [(0,), (1,), (2,), (3,), (3,), (1, 2), (2, 3)],
        [(1,), (0, 2), (1, 3), (2, 4), (3,), (1, 2), (2, 3)],
    ),
}


def rows_of_lp(f, o, alpha):
    difference = np.asarray(f, dtype=float) - f[o]
    rows = alpha * difference
    for row, d in zip(rows, difference):
        row[np.argmax(d)] += d.max()
    return rows


def optimum(rows, epsilon=1e-6):
    p, m = rows.shape
    solved = linprog(
        [0] * m + [-1],
        A_ub=np.hstack([-rows, np.ones((p, 1))]),
        b_ub=np.zeros(p),
        A_eq=[[1] * m + [0]],
        b_eq=[1],
        bounds=[(epsilon, None)] * m + [(None, None)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    return -solved.fun


@both_solvers
@pytest.mark.parametrize("alpha", WORKED)
def test_the_worked_example(alpha, solver):
    delta, references, neighbours = WORKED[alpha]
    score = scoreGDEA(population(POINTS), alpha, normalize=False, solver=solver)
    np.testing.assert_allclose(score.delta, delta, rtol=1e-9)
    assert score.references == references
    assert gdea.scores(np.array(POINTS), alpha, solver=solver).neighbours == neighbours


@pytest.mark.parametrize(
    ("points", "delta"),
    [
        # Dropping the dominated (1, 8) changes the score of (6, 9).
        ([(0, 0), (1, 8), (6, 9)], [0, -0.8000003, -1.080952380952381]),
        ([(0, 0), (6, 9)], [0, -0.9000057]),
        # (8, 9) scores better than (7, 5), which dominates it.
        ([(7, 5), (4, 0), (3, 3), (8, 9)], [-1.5347826086956522, 0, 0, -0.9000035]),
    ],
)
def test_the_counterexamples(points, delta):
    np.testing.assert_allclose(scoreGDEA(population(points), 0.1, normalize=False).delta, delta)


@both_solvers
@pytest.mark.parametrize("m", [2, 3, 5])
@pytest.mark.parametrize("alpha", [10, 0.3, 0.01])
def test_optima_and_references_against_an_lp_per_individual(m, alpha, solver):
    rng = np.random.default_rng(m)
    f = rng.random((40, m))
    f[:20] /= 1.5 * np.linalg.norm(f[:20], axis=1, keepdims=True)
    score = scoreGDEA(population(f * np.logspace(-9, 9, m)), alpha, solver=solver)
    f = (f - f.min(axis=0)) / np.ptp(f, axis=0)
    for o, references in enumerate(score.references):
        rows = rows_of_lp(f, o, alpha)
        assert score.delta[o] == pytest.approx(optimum(rows), abs=1e-8)
        # Rows with positive duals alone give the same optimum.
        assert score.delta[o] == pytest.approx(optimum(rows[list(references)]), abs=1e-8)


@both_solvers
@given(grids(8), st.sampled_from([0.0, 0.01, 1.0, 10.0]))
def test_ties_and_twins_against_an_lp_per_individual(solver, f, alpha):
    score = scoreGDEA(population(f), alpha, normalize=False, solver=solver)
    for o, references in enumerate(score.references):
        assert score.delta[o] == pytest.approx(optimum(rows_of_lp(f, o, alpha)), abs=1e-8)
        if any(dominates(other, f[o]) for other in f):
            assert o not in references


def test_cvxpy_repairs_a_poor_screen(monkeypatch):
    f = np.random.default_rng(0).random((25, 3))
    expected = [optimum(rows_of_lp(f, o, 0.5)) for o in range(25)]

    def poor_screen(payoff):
        count = len(payoff)
        rows = np.zeros((count, 1), dtype=int)
        return maximin_lp.Solution(np.zeros(count), rows, rows + 1.0), np.full(count, -np.inf)

    monkeypatch.setattr(maximin_lp, "_simplex", poor_screen)
    np.testing.assert_allclose(gdea.scores(f, 0.5).delta, expected, atol=1e-8)


def test_a_large_population_is_scored_in_chunks(monkeypatch):
    f = np.random.default_rng(0).random((30, 2))
    whole = gdea.scores(f, 0.5)
    monkeypatch.setattr(gdea, "CHUNK", 7 * f.size)
    chunked = gdea.scores(f, 0.5)
    np.testing.assert_allclose(chunked.delta, whole.delta, atol=1e-12)
    assert chunked.references == whole.references


def test_the_default_solver_is_cvxpy(monkeypatch):
    monkeypatch.setattr(cvxpy.Problem, "solve", lambda *args, **kwargs: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        optimize(benchmarks.get("zdt1"), "gdea", budget=60)


def test_weights_do_not_scale_raw_objectives():
    members = population([(-a, b) for a, b in POINTS], weights=(3.0, -100.0))
    np.testing.assert_allclose(scoreGDEA(members, 1, normalize=False).delta, WORKED[1][0])


def test_a_non_finite_point_scores_last_and_keeps_the_indices_right():
    score = scoreGDEA(population([(np.nan, 0), *POINTS]), 1, normalize=False)
    assert (score.delta[0], score.references[0]) == (-np.inf, ())
    assert score.references[1:] == [tuple(j + 1 for j in found) for found in WORKED[1][1]]


@pytest.mark.parametrize(
    "mistake", [{"alpha": -1}, {"alpha": np.nan}, {"epsilon": 0.5}, {"solver": "highs"}]
)
def test_mistakes_are_named(mistake):
    with pytest.raises(ValueError, match=f"{next(iter(mistake))}: expected"):
        scoreGDEA(population(POINTS), **{"alpha": 1, **mistake})


def test_alpha_decides_whether_a_concave_point_is_in_the_first_layer():
    rows = [(0, 10), (1, 6), (2, 4), (8, 3.9), (10, 0)]
    assert set(indices(selGDEA(population(rows), 4, alpha=10))) == {0, 1, 2, 4}
    assert set(indices(selGDEA(population(rows), 4, alpha=0.001))) == {0, 2, 3, 4}


@pytest.mark.parametrize("mating", ["references", "identical"])
def test_consecutive_parents_share_references(mating):
    members = population(np.random.default_rng(1).random((60, 2)))
    references = [set(found) for found in scoreGDEA(members, 1).references]
    parents = indices(selReferenceMates(members, 200, 1, tournsize=1, mating=mating))

    def match(a, b):
        return references[a] == references[b] or (
            mating == "references" and references[a] & references[b]
        )

    pairs = [
        (a, b)
        for a, b in zip(parents[::2], parents[1::2])
        if any(match(a, other) for other in range(60) if other != a)
    ]
    assert len(pairs) > 70
    assert all(a != b and match(a, b) for a, b in pairs)


def test_on_a_converged_front_parents_are_neighbours():
    t = np.linspace(0, 1, 40)
    parents = np.array(indices(selReferenceMates(population(np.c_[t, (1 - t) ** 2]), 100, 0.01)))
    assert set(np.abs(parents[::2] - parents[1::2])) <= {1, 2}


def test_alpha_falls_geometrically_and_reaches_a_wrapped_selector(monkeypatch):
    seen, survivors = [], gdea.survivors
    monkeypatch.setattr(
        gdea, "survivors", lambda f, k, alpha, solver: seen.append(alpha) or survivors(f, k, alpha)
    )
    toolbox = make_toolbox(benchmarks.get("zdt1"), "gdea")
    toolbox.decorate("select", lambda select: lambda *args: select(*args))
    _, logbook = eaGDEA(toolbox.population(n=8), toolbox, ngen=3, alpha_start=10)
    np.testing.assert_allclose(logbook.select("alpha"), [10, 1, 0.1, 0.01])
    np.testing.assert_allclose(seen, [1, 0.1, 0.01])

    seen.clear()
    toolbox.register("select", selGDEA, alpha=2.0)
    eaGDEA(toolbox.population(n=8), toolbox, ngen=2)
    assert seen == [2.0, 2.0]


def test_alpha_follows_the_budget():
    result = optimize(benchmarks.get("zdt1"), "gdea", budget=100, pop_size=10, seed=1)
    alpha = result.logbook.select("alpha")
    assert alpha == sorted(alpha, reverse=True)
    assert (alpha[0], alpha[-1]) == pytest.approx((1, 0.01))


def test_the_loop_takes_the_variant_and_the_mating():
    toolbox, ends = make_toolbox(benchmarks.get("zdt1"), "gdea"), set()
    for options in ({}, {"variant": "paper"}, {"mating": "random"}):
        random.seed(1)
        ends.add(str(eaGDEA(toolbox.population(n=10), toolbox, ngen=3, **options)[0]))
    assert len(ends) == 3


@pytest.mark.parametrize("options", [{}, {"variant": "paper"}, {"mating": "random"}])
def test_the_population_spreads_over_a_concave_front(options):
    problem = benchmarks.get("dtlz2", n_variables=4, n_objectives=2)
    result = optimize(problem, "gdea", budget=1200, seed=1, solver="simplex", **options)
    final = [member.fitness.values for member in result.population]
    assert metrics.igd(final, benchmarks.front("dtlz2", n_objectives=2)) < 0.03


def test_children_lie_around_their_parents_line_whichever_way_it_runs():
    random.seed(1)
    a, width = np.array([0.5, 0.5, 0.5]), np.array([1.0, 1e6, 1e-6])
    for direction in (np.array([1.0, 0, 0]), np.array([2, -1, 2]) / 3):
        b = a + 0.02 * direction
        pairs = (cxReference(a * width, b * width, 15, 0, width, share=1) for _ in range(1500))
        steps = (np.array([first for first, _ in pairs]) / width - a) / 0.02
        along = steps @ direction
        across = np.linalg.norm(steps - along[:, None] * direction, axis=1)
        # Uniform from -0.9 to 0.7, and a normal blur of 0.25 / sqrt(3) in each direction.
        assert (along.mean(), along.var()) == pytest.approx(
            (-0.1, 1.6**2 / 12 + 0.25**2 / 3), abs=0.04
        )
        assert (across**2).mean() == pytest.approx(2 * 0.25**2 / 3, rel=0.1)


@given(st.lists(st.floats(-2, 3), min_size=6, max_size=6), st.sampled_from([0, 0.5, 1]))
def test_the_crossover_keeps_to_the_bounds_and_works_in_place(numbers, share):
    a, b = numbers[:3], numbers[3:]
    first, second = cxReference(a, b, 15, [0, 0.5, -1], [1, 0.5, 2], share=share)
    assert first is a and second is b
    assert (np.clip([a, b], [0, 0.5, -1], [1, 0.5, 2]) == [a, b]).all()


def test_steps_along_the_line_gain_from_references():
    problem = benchmarks.get("dtlz2", n_objectives=2, n_variables=5, shift=0.2, rotation=1)
    truth = benchmarks.front("dtlz2", n_objectives=2)

    def distance(mating):
        toolbox = make_toolbox(problem, "gdea", solver="simplex", mating=mating, screen=1)
        toolbox.register("mate", toolbox.mate, share=1)
        runs = (optimize(problem, "gdea", toolbox=toolbox, budget=1500, seed=s) for s in (1, 2, 3))
        return np.mean([metrics.gd(run.f, truth) for run in runs])

    assert distance("references") < distance("random")


def test_the_users_own_dominance_decides_who_survives_and_mates():
    class Penalised(base.Fitness):
        weights = (-1.0, -1.0)

        def dominates(self, other, obj=slice(None)):
            ours, theirs = (max(1 - sum(one.values), 0) for one in (self, other))
            return ours < theirs if ours != theirs else super().dominates(other, obj)

    class Member(list):
        pass

    members = list(map(Member, np.random.default_rng(0).random((60, 2))))
    for member in members:
        member.fitness = Penalised(tuple(member))
    assert all(sum(member) >= 1 for member in selGDEA(members, 15))
    assert np.mean([sum(member) >= 1 for member in selReferenceMates(members, 100)]) > 0.85
