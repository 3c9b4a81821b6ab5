import json
import random

import numpy as np
import pytest
import toolboxes

from deap_moo import (
    Choice,
    Permutation,
    Problem,
    Real,
    Study,
    Subset,
    make_toolbox,
    optimize,
    tools,
)
from deap_moo.algorithms import eaNSGA2

BOX = [(-1, 1)] * 4


def bowls(x):
    """The Pareto set is the line on which all but the first variable are 0.3."""
    away = np.sum((x[1:] - 0.3) ** 2)
    return x[0] ** 2 + away, (x[0] - 1) ** 2 + away


def distance(x):
    return np.median(np.linalg.norm(x[-32:, 1:] - 0.3, axis=1))


def run(problem, method="nsga2", budget=128, **options):
    return optimize(problem, method, budget=budget, seed=1, progress=False, **options)


def with_and_without(problem, method="nsga2", **options):
    return [run(problem, method, pop_size=16, screen=n, **options).history for n in (8, 1)]


@pytest.mark.parametrize("method", ["gdea", "nsga2", "nsga3", "moead", "spea2"])
def test_screened_children_lie_nearer_the_pareto_set(method):
    screened, plain = with_and_without(Problem(bowls, BOX), method)
    assert len(screened) == len(plain) == 128
    assert distance(screened.x) < 0.7 * distance(plain.x)


@pytest.mark.parametrize(
    ("method", "options", "factor"),
    [
        ("gdea", {}, 16),
        ("gdea", {"budget": 5_000}, 8),
        ("gdea", {"budget": 5_001}, None),
        ("gdea", {"variant": "paper"}, None),
        ("gdea", {"variant": "paper", "screen": 3}, 3),
        ("nsga2", {}, None),
    ],
)
def test_it_is_on_by_default_only_for_gdea_at_small_budgets(method, options, factor):
    result = run(Problem(bowls, BOX), method, callback=lambda r: r.nevals > 200, **options)
    assert result.logbook[1].get("screen") == factor


def test_a_toolbox_brings_it_to_a_loop_which_breeds_with_the_users_operator():
    toolbox, calls = make_toolbox(Problem(bowls, BOX), "nsga2", screen=5), []
    mutate = toolbox.mutate
    toolbox.register("mutate", lambda one: calls.append(one) or mutate(one))
    random.seed(1)
    _, logbook = eaNSGA2(toolbox.population(n=40), toolbox, 2)
    assert len(calls) == 2 * 5 * 40
    assert logbook.select("nevals") == [40, 40, 40]


def test_it_backs_off_where_nothing_can_be_predicted():
    rng = np.random.default_rng(0)
    result = run(Problem(lambda x: rng.random(2), BOX), budget=600, pop_size=128, screen=8)
    assert set(result.logbook.select("screen")) == {1}


@pytest.mark.parametrize("fails", [False, True])
def test_it_avoids_what_violates_or_fails(fails):
    def function(x):
        if fails:
            return bowls(x) if x[1] < 0 else (np.nan, np.nan)
        return bowls(x), [x[1]]

    problem = Problem(function, BOX, n_constraints=int(not fails))
    result = run(problem, pop_size=16, screen=8)
    # Blind to the limit, it would pick nearly all beyond it, where the objectives are better.
    assert np.mean(result.history.x[32:, 1] > 0) < 0.35


def test_it_sees_through_noise():
    rng = np.random.default_rng(0)
    problem = Problem(lambda x: bowls(x) + rng.normal(0, 0.05, 2), BOX, noisy=True)
    screened, plain = with_and_without(problem)
    assert distance(screened.x) < distance(plain.x)


def test_an_operator_that_evaluates_costs_no_more_and_loses_no_child():
    problem = Problem(bowls, BOX)
    toolbox = make_toolbox(problem, "nsga2")
    toolbox.register("mutate", tools.mutPDM, problem=problem, steps=1)
    screened, plain = (
        run(problem, budget=700, toolbox=toolbox, pop_size=16, screen=n, mutpb=0.5) for n in (8, 1)
    )
    paid = screened.logbook.select("nevals")
    assert max(paid) < 2 * max(plain.logbook.select("nevals"))
    assert screened.logbook.select("screen") == [1] * len(paid)
    assert distance(np.array(screened.population)) < 0.1


def test_it_learns_orders_subsets_and_choices():
    def function(design):
        cost = sum(abs(item - i) for i, item in enumerate(design["order"])) / 4
        cost += len(set(design["parts"]) ^ {1, 4, 6}) + 2 * (design["metal"] != "tin")
        return cost + design["t"], cost - design["t"]

    variables = {
        "order": Permutation(range(6)),
        "parts": Subset(range(8)),
        "metal": Choice(["iron", "tin", "zinc"]),
        "t": Real(0, 1),
    }
    screened, plain = with_and_without(Problem(function, variables=variables), "gdea")
    assert screened.f[-32:].mean() < 0.7 * plain.f[-32:].mean()


def test_it_learns_the_users_own_individuals():
    def run_bits(screen):
        toolbox = toolboxes.bits()
        toolbox.register("evaluate", lambda b: (b[:7].sum(), b[7:].sum()))
        return run(toolbox, budget=80, pop_size=16, screen=screen).history.f[-32:]

    assert np.mean(run_bits(8) @ [-1, 1]) > np.mean(run_bits(1) @ [-1, 1]) + 1


def tell_a_generation(study):
    x = study.ask()
    study.tell(x, [bowls(row) for row in x])
    return x


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("released", [False, True])
def test_a_journal_replays_even_from_before_the_option(tmp_path, released):
    problem, path = Problem(bowls, BOX), tmp_path / "run.jsonl"
    options = {"screen": 1} if released else {}
    with Study(problem, "gdea", journal=path, budget=96, seed=1, **options) as study:
        tell_a_generation(study)
        tell_a_generation(study)
    if released:
        lines = [json.loads(line) for line in path.read_text().splitlines()]
        del next(line for line in lines if "run" in line)["run"]["options"]["screen"]
        path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    whole = run(problem, "gdea", 96, **options).history.x
    with Study(journal=path) as study:
        third = tell_a_generation(study)
    assert np.array_equal(third, whole[2 * len(third) : 3 * len(third)])
    assert np.array_equal(run(problem, "gdea", 96, journal=path).history.x, whole)


def test_it_picks_among_named_candidates():
    names = [f"part {i}" for i in range(400)]
    a, b = np.random.default_rng(0).uniform(1, 9, (2, 400))
    problem = Problem(
        lambda d: (d["a"] + d["b"], d["b"] - d["a"]),
        variables={"name": Choice(names), "a": Real(1, 9), "b": Real(1, 9)},
        candidates={"name": names, "a": a, "b": b},
    )
    screened, plain = with_and_without(problem, budget=48)
    assert screened.f[16:].mean() < plain.f[16:].mean()
