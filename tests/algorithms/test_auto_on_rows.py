"""`auto` on orders, subsets, tables, large choices and the user's own individuals."""

import itertools
import random

import moocore
import numpy as np
import pytest
import toolboxes
from deap import base, creator, tools

from deap_moo import Choice, Permutation, Problem, Real, Subset, optimize

pytestmark = pytest.mark.filterwarnings("error")


def test_it_nearly_finds_the_front_of_an_assignment_in_a_fiftieth_of_the_orders():
    costs = np.random.default_rng(1).random((2, 7, 7))

    def cost(design):
        return costs[:, range(7), design["order"]].sum(axis=1)

    f = np.array([cost({"order": order}) for order in itertools.permutations(range(7))])
    problem = Problem(cost, variables={"order": Permutation(range(7))})
    found, ref = optimize(problem, budget=100, seed=1).f, f.max(axis=0)
    assert moocore.hypervolume(found, ref=ref) > 0.99 * moocore.hypervolume(f, ref=ref)


@pytest.mark.parametrize("batch", [1, 6])
def test_it_learns_a_subset_with_its_number_a_limit_and_failures(batch):
    def function(design):
        if 11 in design["parts"]:
            raise RuntimeError("broken")
        miss = len({*design["parts"]} ^ {1, 4, 6}) + 10 * (design["t"] - 0.3) ** 2
        return [miss], [0.5 - design["t"]]

    variables = {"parts": Subset(range(12)), "t": Real(0, 1)}
    problem = Problem(function, variables=variables, n_constraints=1)
    result = optimize(problem, budget=120, seed=1, batch=batch)
    assert result.designs[0]["parts"] == (1, 4, 6)
    assert 0.5 <= result.designs[0]["t"] < 0.53
    assert np.isnan(result.history.f[20:]).mean() < 0.25


def test_walks_keep_rules_and_conditions():
    variables = {
        "order": Permutation(list("abcde")),
        "parts": Subset(list("xyz"), max=2),
        "dose": Real(0, 1, when={"parts": ["x"]}),
    }
    seen = []

    def function(design):
        seen.append(design)
        return design["order"].index("b") - design.get("dose", 0), len(design["parts"])

    rules = ["position(order, 'a') <= position(order, 'b')"]
    result = optimize(Problem(function, variables=variables, rules=rules), budget=60, seed=1)
    assert all(one["order"].index("a") < one["order"].index("b") for one in seen)
    assert all(("dose" in one) == ("x" in one["parts"]) for one in seen)
    assert result.f[:, 0].min() < 0.05


def test_few_picks_from_a_table_reach_most_of_its_volume():
    table = dict(zip("abc", np.random.default_rng(1).random((3, 4000))))

    def function(row):
        excess = 3 * (row["b"] - 0.7) ** 2 + row["c"]
        return row["a"] + excess, 1 - row["a"] + excess

    variables = dict.fromkeys(table, Real(0, 1))
    found = optimize(Problem(function, variables=variables, candidates=table), budget=30, seed=1).f
    best = moocore.hypervolume(np.column_stack(function(table)), ref=[1.2, 1.2])
    assert moocore.hypervolume(found, ref=[1.2, 1.2]) > 0.9 * best


def test_among_many_categories_it_tunes_the_number_and_finds_a_good_one():
    variables = {"t": Real(0, 1), "kind": Choice([f"k{i}" for i in range(500)])}
    problem = Problem(
        lambda design: [100 * (design["t"] - 0.8) ** 2 + int(design["kind"][1:]) * 7 % 500 / 500],
        variables=variables,
    )
    result = optimize(problem, budget=100, seed=1)
    assert abs(result.designs[0]["t"] - 0.8) < 0.01 and result.f[0, 0] < 0.1


def test_named_operators_compete_and_pay_for_what_they_evaluate():
    toolbox, inside = toolboxes.tours(), []
    evaluate, busy = toolbox.evaluate, []
    toolbox.register("evaluate", lambda one: inside.append(bool(busy)) or evaluate(one))

    def best_of_three(individual):
        busy.append(1)
        try:
            tried = [creator.Tour(random.sample(individual, 9)) for _ in range(3)]
            return (min(tried, key=toolbox.evaluate),)
        finally:
            busy.clear()

    toolbox.register("mutate_search", best_of_three)
    toolbox.register("mutate_nothing", lambda individual: (individual,))
    last = optimize(toolbox, budget=80, seed=1).logbook[-1]
    assert last["mutate_search_share"] == pytest.approx(np.mean(inside)) and any(inside)
    assert last["mutate_nothing_share"] == 0 < last["mutate_share"]
    assert sum(last[key] for key in last if key.endswith("_share")) == pytest.approx(1)


def test_every_order_of_a_bounded_toolbox_is_tried_and_nothing_else():
    toolbox = base.Toolbox()
    toolbox.register("individual", lambda: creator.Tour(random.sample(range(4), 4)))
    toolbox.register("mutate", tools.mutShuffleIndexes, indpb=0.3)
    problem = Problem(lambda x: (x[0], x[1]), [(0, 3)] * 4, integers=range(4))
    result = optimize(problem, toolbox=toolbox, budget=40, seed=1)
    assert sorted(map(tuple, result.history.x)) == list(itertools.permutations(range(4)))


def test_candidates_that_were_not_picked_are_not_kept():
    problem = Problem.from_toolbox(toolboxes.bits())
    optimize(problem, budget=60, seed=1)
    assert len(problem.box.opaque.texts) < 100


def test_noisy_individuals_are_repeated_and_serve_a_later_run():
    toolbox, rng = toolboxes.bags(), np.random.default_rng(1)
    evaluate = toolbox.evaluate
    toolbox.register("evaluate", lambda bag: tuple(evaluate(bag) + rng.normal(0, 0.3, 2)))
    problem = Problem.from_toolbox(toolbox, noisy=True)
    result = optimize(problem, budget=80, seed=1, batch=4)
    assert 40 < len(np.unique(result.history.x)) < result.nevals == 80
    again = optimize(problem, budget=10, seed=2, data=result)
    assert again.nevals == 10 and again.logbook[-1]["sample_share"] == 0
