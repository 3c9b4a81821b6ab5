"""What a plain DEAP toolbox says besides its operators takes effect, or earns a warning."""

import random

import numpy as np
import pytest
from deap import base, creator
from deap import tools as deap_tools

from deap_moo import Problem, Study, make_toolbox, optimize
from deap_moo.algorithms import eaNSGA2

pytestmark = pytest.mark.filterwarnings("error")
creator.create("GainAndCost", base.Fitness, weights=(2.0, -1.0))
creator.create("Offer", list, fitness=creator.GainAndCost)
creator.create("OfferArray", np.ndarray, fitness=creator.GainAndCost)


def gain_and_cost(x):
    return x[0] + 3 * x[1], x[0] ** 2 + x[1]


def problem(**settings):
    return Problem(gain_and_cost, [(0, 1)] * 2, **settings)


class Handmade(list):
    def __init__(self):
        super().__init__([random.random(), random.random()])
        self.fitness = creator.GainAndCost()


class Factory:
    def __init__(self, kind):
        self.kind = kind

    def make(self):
        return self.kind()


def deap_style():
    toolbox = base.Toolbox()
    toolbox.register("gene", random.random)
    toolbox.register("individual", deap_tools.initRepeat, creator.Offer, toolbox.gene, 2)
    toolbox.register("population", deap_tools.initRepeat, list, toolbox.individual)
    return toolbox


def with_alias(alias, function):
    toolbox = base.Toolbox()
    toolbox.register(alias, function)
    return toolbox


def run(toolbox, given=None, method="nsga2", budget=300):
    return optimize(given or problem(), method, toolbox=toolbox, budget=budget, seed=1)


@pytest.mark.parametrize(
    "toolbox",
    [
        deap_style(),
        with_alias("individual", Handmade),
        with_alias("individual", Factory(Handmade).make),
        with_alias("individual", lambda: creator.Offer([random.random(), random.random()])),
    ],
)
def test_the_weights_of_the_users_fitness_set_the_directions(toolbox):
    given = problem()
    result = run(toolbox, given)
    assert result.f[:, 0].max() > 3.8 and result.f[:, 1].min() < 0.1
    assert result.problem.maximize == (True, False) and given.maximize is False


def test_the_weights_reach_a_study_and_a_loop():
    study = Study(problem(), "nsga2", toolbox=deap_style(), budget=40, seed=1)
    x = study.ask()
    study.tell(x, [gain_and_cost(row) for row in x])
    assert study.result().f[:, 0].max() == max(gain_and_cost(row)[0] for row in x)
    final, _ = eaNSGA2(deap_style().population(n=20), make_toolbox(problem(), "nsga2"), 15)
    assert max(member.fitness.values[0] for member in final) > 3.8


def test_directions_that_the_problem_states_win_with_a_warning():
    with pytest.warns(UserWarning, match=r"weights \(2.0, -1.0\) of GainAndCost") as caught:
        result = run(deap_style(), problem(maximize=[False, False]))
    assert result.f[:, 0].max() < 1 and [one.filename for one in caught] == [__file__]


def test_looking_at_an_individual_costs_no_evaluation_and_no_random_number():
    calls = []
    given = Problem(lambda x: calls.append(x) or gain_and_cost(x), [(0, 1)] * 2)
    toolbox = make_toolbox(given, "nsga2")

    def tried():
        individual = Handmade()
        toolbox.evaluate(individual)
        return individual

    before = random.getstate()
    run(with_alias("individual", Handmade), budget=1)
    assert random.getstate() == before
    toolbox.register("individual", tried)
    result = run(toolbox, given, budget=200)
    assert (result.nevals, result.problem.maximize) == (len(calls), (True, False))


def test_an_own_dominates_is_pointed_to_the_constraints():
    creator.create("Lenient", base.Fitness, weights=(-1.0, -1.0), dominates=lambda a, b: False)
    creator.create("Easy", list, fitness=creator.Lenient)
    with pytest.warns(UserWarning, match=r"Lenient\.dominates .* constraints"):
        run(with_alias("individual", lambda: creator.Easy(np.random.rand(2))), budget=40)


def test_an_evaluate_for_arrays_gets_arrays():
    toolbox = with_alias("individual", lambda: creator.OfferArray(np.random.rand(2)))
    toolbox.register("evaluate", lambda x: ((x * 2).sum(), (x**2).sum()))
    result = run(toolbox, budget=60)
    np.testing.assert_allclose(result.f[:, 0], 2 * result.x.sum(axis=1))


@pytest.mark.parametrize(
    ("alias", "hint"),
    [
        ("mutation", "'mutate'"),
        ("crossover", "'mate'"),
        ("selcet", "'select'"),
        ("polish", "calls"),
    ],
)
def test_an_alias_that_nothing_calls_is_named(alias, hint):
    with pytest.warns(UserWarning, match=rf"toolbox\.{alias} has no effect.*{hint}"):
        run(with_alias(alias, lambda *individuals: individuals), budget=1)


def test_a_loop_names_only_what_looks_like_a_slip():
    toolbox = make_toolbox(problem(), "nsga2")
    toolbox.register("polish", print)
    eaNSGA2(toolbox.population(n=4), toolbox, 1)
    toolbox.register("mutation", print)
    with pytest.warns(UserWarning, match="did you mean 'mutate'"):
        eaNSGA2(toolbox.population(n=4), toolbox, 1)


def test_an_alias_that_the_users_own_code_calls_is_no_slip():
    toolbox = with_alias("decode", list)

    def decoded(individual):
        return toolbox.decode(individual)

    toolbox.register("evaluate", lambda individual: gain_and_cost(decoded(individual)))
    assert run(toolbox, budget=5).nevals == 5


def test_without_mutation_a_lone_design_stays_and_without_crossover_genes_do_not_mix():
    toolbox = make_toolbox(problem(), "nsga2", pop_size=4)
    toolbox.unregister("mutate")
    assert optimize(problem(), "nsga2", toolbox=toolbox, x0=[[0.5, 0.5]] * 4).nevals == 1

    toolbox = make_toolbox(problem(), "nsga2", pop_size=2)
    toolbox.unregister("mate")
    toolbox.register("mutate", lambda individual: ([individual[0], random.random()],))
    result = optimize(problem(), "nsga2", toolbox=toolbox, x0=[[0.2, 0.5], [0.7, 0.1]], budget=50)
    assert set(result.history.x[:, 0]) == {0.2, 0.7}


def test_a_bare_toolbox_changes_nothing():
    np.testing.assert_array_equal(run(base.Toolbox()).history.x, run(None).history.x)
