from itertools import islice

import numpy as np
import pytest

from deap_moo import Problem, benchmarks, make_toolbox, metrics, optimize
from deap_moo.algorithms.parego import eaParEGO
from deap_moo.models.parego import Acquisition, lattice_weights, spread_weights, tchebycheff

TRUSS = benchmarks.get("four-bar-truss")


def bowls(x):
    return ((x - 0.2) ** 2).sum(), ((x - 0.5) ** 2).sum()


BOWLS_FRONT = [bowls(np.full(2, t)) for t in np.linspace(0.2, 0.5, 100)]


def test_the_augmented_tchebycheff_cost():
    cost = tchebycheff(np.array([[1.0], [0.5]]), np.array([0.2, 0.8]))
    assert cost == pytest.approx([0.4 + 0.05 * 0.6])


@pytest.mark.parametrize(("count", "published"), [(2, 11), (3, 15)])
def test_the_lattice_has_the_papers_weights(count, published):
    weights = np.array(list(islice(lattice_weights(count, np.random.default_rng(0)), 400)))
    assert len(np.unique(weights, axis=0)) == published
    assert weights.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_spread_weights_favour_each_objective_in_turn(count):
    weights = np.array(list(islice(spread_weights(count, np.random.default_rng(0)), 200)))
    assert (weights > 0).all() and weights.sum(axis=1) == pytest.approx(1)
    assert np.bincount(weights.argmax(axis=1)) / 200 == pytest.approx(1 / count, abs=0.07)


@pytest.mark.parametrize("variant", ["default", "paper"])
@pytest.mark.parametrize("name", ["dtlz1a", "tnk"])
def test_it_beats_nsga2_on_a_small_budget(name, variant):
    problem = benchmarks.get(name, **({"shift": -0.17} if name == "dtlz1a" else {}))
    ours = optimize(problem, "parego", budget=90, seed=1, variant=variant)
    rivals = [optimize(problem, "nsga2", budget=90, seed=s, pop_size=20) for s in range(5)]
    ours, *rivals = (metrics.igd_plus(run.f, benchmarks.front(name)) for run in (ours, *rivals))
    assert ours < np.median(rivals) / 2


def test_the_published_design_is_a_latin_hypercube_of_11d_minus_1():
    result = optimize(Problem(bowls, [(0, 1)] * 2), "parego", budget=44, seed=1, variant="paper")
    assert result.logbook.select("nevals") == [21] + [1] * 23
    assert (np.arange(21) == np.sort((result.history.x[:21] * 21).astype(int), axis=0).T).all()


@pytest.mark.parametrize("bad", [(np.nan, np.nan), (1e12, 1e12)])
def test_it_learns_to_avoid_failures_and_penalties(bad):
    problem = Problem(lambda x: bad if x[0] > 0.65 else bowls(x), [(0, 1)] * 2)
    result = optimize(problem, "parego", budget=60, seed=1)
    assert (result.history.x[10:, 0] > 0.65).mean() < 0.25
    assert metrics.igd(result.f, BOWLS_FRONT, normalize=True) < 0.1


@pytest.mark.parametrize("partial", [False, True])
def test_rows_that_cannot_be_in_the_answer_still_teach_the_models(partial):
    rng = np.random.default_rng(0)
    u, new = np.vstack([[0.9, 0.9], rng.random((60, 2))]), rng.random((500, 2))
    f, violation = np.array([bowls(x) for x in u]), np.append(0, np.full(60, np.inf))
    if partial:
        f[1::2, 0] = f[2::2, 1] = np.inf
    acquisition = Acquisition(2, False, rng)
    acquisition.fit(u, f, np.empty((61, 0)), violation)
    for _ in range(5):
        acquisition.aim()
        best = new[acquisition.score(new).argmax()]
        assert np.linalg.norm(best - np.clip(best.mean(), 0.2, 0.5)) < 0.06


def test_batches_are_full_of_distinct_points():
    result = optimize(TRUSS, "parego", budget=45, seed=1, batch=8, pop_size=10)
    assert result.logbook.select("nevals") == [10, 8, 8, 8, 8, 3]


def test_an_earlier_result_stands_in_for_the_design():
    earlier = optimize(TRUSS, "nsga2", budget=60, seed=1)
    result = optimize(TRUSS, "parego", budget=12, seed=1, x0=earlier)
    assert result.logbook.select("nevals") == [0] + [1] * 12


def test_long_runs_fit_few_models():
    result = optimize(TRUSS, "parego", budget=3200, pop_size=3000, seed=1)
    assert result.nevals == 3200 and len(result.logbook) <= 12


def test_many_objectives_and_constraints():
    problem = Problem(
        lambda x: (np.abs(x.sum() - np.arange(9) / 4), x[0] - np.linspace(0.1, 0.9, 9)),
        [(0, 1)] * 3,
        n_constraints=9,
    )
    assert optimize(problem, "parego", budget=30, seed=1).history.feasible[10:].mean() > 0.5


def test_the_loop_keeps_deaps_conventions():
    toolbox = make_toolbox(Problem(bowls, [(0, 1)] * 2), "parego")
    design = toolbox.population(n=12)
    population, logbook = eaParEGO(design, toolbox, 10, batch=2)
    assert population is design and len(population) == 12
    assert logbook.select("gen", "nevals") == (list(range(11)), [12] + [2] * 10)
    f = [member.fitness.values for member in population]
    assert metrics.igd(f, BOWLS_FRONT, normalize=True) < 0.1
