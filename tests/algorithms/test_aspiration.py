"""Aspiration levels gather a search at the part of the front that meets them, or comes nearest."""

import numpy as np
import pytest
from deap import base
from hypothesis import given, settings
from hypothesis import strategies as st

from deap_moo import Limit, Permutation, Problem, Real, Scenario, Study, load, optimize
from deap_moo.cli import main
from deap_moo.numerics.aspiration import window
from deap_moo.numerics.ranking import nondominated
from deap_moo.tools import selGDEA


def bracket(design):
    """Its front is mass = 1000 t and stiffness = 0.01 t, for t from 0 to 1."""
    t, loss = design["a"], (design["b"] - 0.3) ** 2 + (design["c"] - 0.6) ** 2
    return {"mass": 1000 * t, "stiffness": 0.01 * (t - loss)}


def problem(function=bracket, **more):
    variables = {name: Real(0, 1) for name in "abc"} | more.pop("variables", {})
    goals = {"mass": "min", "stiffness": "max"}
    return Problem(function, variables=variables, objectives=goals, units={"mass": "g"}, **more)


def share_between(result, low, high):
    later = result.history.f[result.nevals // 2 :, 0]
    return np.mean((low <= later) & (later <= high))


@pytest.mark.parametrize("method", ["auto", "gdea"])
@pytest.mark.parametrize(
    ("levels", "low", "high"),
    [
        ({"mass": 400, "stiffness": 0.002}, 150, 450),
        ({"mass [g]": 500, "stiffness": 0.01}, 600, 900),
        ({"stiffness": 5}, 800, 1000),
    ],
)
def test_the_search_gathers_at_the_levels_or_nearest_to_them(method, levels, low, high):
    result = optimize(problem(), method, budget=80, seed=1, aspiration=levels)
    assert share_between(result, low, high) > 0.7


def test_a_search_among_orders_gathers_too():
    def swaps(design):
        order = np.array(design["order"])
        count = np.triu(order[:, None] > order).sum()
        return {"swaps": count, "rest": 45 - count}

    variables, goals = {"order": Permutation(range(10))}, {"swaps": "min", "rest": "min"}
    orders = Problem(swaps, variables=variables, objectives=goals)
    assert share_between(optimize(orders, budget=100, seed=1, aspiration={"swaps": 8}), 0, 12) > 0.7


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 30))
def test_a_window_holds_all_that_meet_the_levels_is_never_empty_and_has_no_units(seed, m, count):
    rng = np.random.default_rng(seed)
    seen, levels = rng.random((count + 1, m)), rng.uniform(-2, 2, m)
    front, units = seen[nondominated(seen)], 2.0 ** rng.integers(-30, 30, m)
    inside = window(levels, front, seen).excess(front) <= 0
    assert inside.any()
    assert inside[(front <= levels).all(axis=1)].all()
    scaled = window(levels * units, front * units, seen * units)
    assert ((scaled.excess(front * units) <= 0) == inside).all()


def test_the_selector_keeps_those_at_the_levels_and_the_two_ends():
    fitness = type("Fitness", (base.Fitness,), {"weights": (-2.0, 1.0)})
    members = [type("Member", (), {"fitness": fitness((t, t / 100))})() for t in range(101)]
    for levels in ([70, 0.7], {0: 50, 1: 0.9}):
        kept = sorted(one.fitness.values[0] for one in selGDEA(members, 10, aspiration=levels))
        assert kept[::9] == [0, 100]
        assert 60 <= kept[1] < 66 < 74 < kept[-2] <= 80
    with pytest.raises(ValueError, match="each of 2 objectives"):
        selGDEA(members, 10, aspiration={"mass": 3})


@pytest.mark.filterwarnings("ignore:journal")
@pytest.mark.parametrize("method", ["auto", "gdea"])
def test_levels_may_change_on_resuming_and_nothing_is_paid_twice(method, tmp_path):
    calls = []
    counted = problem(lambda design: calls.append(tuple(design.values())) or bracket(design))
    common = {"journal": tmp_path / "run.jsonl", "seed": 1}
    optimize(counted, method, budget=48, aspiration={"mass": 100}, **common)
    result = optimize(counted, method, budget=128, aspiration={"stiffness": 0.009}, **common)
    assert len(set(calls)) == len(calls) == result.nevals == 128
    assert share_between(result, 750, 1000) > 0.6
    assert load(common["journal"]).options["aspiration"] == {"stiffness": 0.009}


@pytest.mark.filterwarnings("ignore:journal")
def test_a_study_keeps_its_levels_until_it_is_given_others(tmp_path):
    journal, levels = tmp_path / "study.jsonl", {"mass": 100}
    for method, given_now, expected in [
        ("auto", levels, levels),
        (None, None, levels),
        ("gdea", None, levels),
        (None, {}, None),
    ]:
        with Study(problem(None), method, journal=journal, aspiration=given_now) as study:
            x = study.ask(2)
            study.tell(x, list(map(bracket, study.problem.box.designs(x))))
            assert study.result().options["aspiration"] == expected


def test_levels_steer_a_search_in_scenarios_and_with_a_limit():
    def loaded(design):
        return bracket(design) | {"stress": design["load"] * design["a"]}

    more = {"variables": {"load": Scenario([1, 2])}, "constraints": {"stress": Limit(max=1.2)}}
    result = optimize(problem(loaded, **more), budget=120, seed=1, aspiration={"stiffness": 1})
    assert share_between(result, 480, 650) > 0.6


@pytest.mark.parametrize(
    ("method", "levels", "said"),
    [
        ("auto", {"mas": 3}, "among mass, stiffness, got 'mas'"),
        ("auto", {"mass": 3, "mass [g]": 4}, "one level for an objective"),
        ("gdea", {"mass": np.nan}, "aspiration: mass: expected"),
        ("auto", [3, 4], "levels by objective"),
        ("nsga2", {"mass": 3}, "nsga2 cannot use levels; use auto or gdea"),
    ],
)
def test_bad_levels_are_refused_before_anything_is_run(method, levels, said):
    with pytest.raises(ValueError, match=said):
        optimize(problem(lambda _: pytest.fail("run")), method, aspiration=levels)


def test_objectives_without_names_are_f1_and_f2():
    unnamed = Problem(lambda x: (x[0], 1 - x[0] + x[1]), [(0, 1)] * 2)
    result = optimize(unnamed, budget=50, seed=1, aspiration={"f2": 0.2})
    assert share_between(result, 0.7, 1) > 0.7


def test_the_command_refuses_a_level_without_a_name(capsys):
    assert main(["run", "zdt1", "--aspiration", "3"]) == 2
    assert "expected NAME=VALUE" in capsys.readouterr().err
