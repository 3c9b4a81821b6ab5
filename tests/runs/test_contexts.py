"""Fidelities, scenarios and tolerances, against loops written by hand."""

import itertools
import json
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from commands import command_fixture, read_rows  # noqa: F401
from simulators import Killed

from deap_moo import (
    Choice,
    Fidelity,
    Integer,
    Limit,
    Problem,
    Real,
    Scenario,
    Study,
    load,
    optimize,
    read_problem,
)
from deap_moo.report import write_report

pytestmark = pytest.mark.filterwarnings("error")
GOALS = {"loss": "min", "gain": "max"}
LOADS = [{"push": 0.0}, {"push": 0.1}, {"push": 0.05}]


def part(d):
    x, y, push = d["x"], d["y"], d.get("load", LOADS[0])["push"]
    return {"loss": x + (y - 0.4 - push) ** 2, "gain": (1 - push) * x**0.5, "heat": y + push}


def robust(function=part, **more):
    variables = {"x": Real(0.1, 1, tolerance="5%"), "y": Real(0, 1), "load": Scenario(LOADS)}
    limits = {"heat": Limit(min=0.2, max=0.5)}
    return Problem(function, variables=variables, objectives=GOALS, constraints=limits, **more)


def by_hand(design):
    cases = itertools.product([0.95, 1, 1.05], LOADS)
    rows = [part(design | {"x": design["x"] * by, "load": load}) for by, load in cases]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def assert_true_values(result):
    assert len(result.x) and result.feasible
    for design, (loss, gain) in zip(result.designs, result.f):
        true = by_hand(design)
        assert design.keys() == {"x", "y"}
        assert (loss, gain) == pytest.approx((true["loss"].max(), true["gain"].min()))
        assert 0.2 <= true["heat"].min() <= true["heat"].max() <= 0.5


@pytest.mark.parametrize("method", ["auto", "gdea", "nsga2", "lgp", "ppf"])
def test_the_answer_holds_the_worst_of_every_scenario_and_corner(method, tmp_path):
    calls = []
    problem = robust(lambda d: calls.append(d) or part(d))
    result = optimize(problem, method, budget=300, seed=1, journal=tmp_path / "j")
    assert_true_values(result)
    assert 291 < result.nevals == len(calls) == len({*map(json.dumps, calls)}) <= 300
    assert [{key: d[key] for key in calls[0]} for d in result.history.designs] == calls
    assert load(tmp_path / "j").table() == result.table()
    assert set(result.outputs["gain (worst case)"]) == {"load = {'push': 0.1}, x low"}


def test_beaten_designs_are_given_up_early():
    result = optimize(robust(), "nsga2", budget=450, seed=1)
    assert len({d["nominal x"] for d in result.history.designs}) > 450 / 9 + 10


def test_the_mean_counts_where_over_says_so():
    result = optimize(robust(over={"gain": "mean"}), budget=120, seed=1)
    assert result.f[:, 1] == pytest.approx([by_hand(d)["gain"].mean() for d in result.designs])


def test_a_failed_scenario_fails_its_design_and_is_named():
    def fragile(d):
        return None if d["x"] > 0.7 and d["load"] == LOADS[2] else part(d)

    result = optimize(robust(fragile), budget=250, seed=1)
    assert result.x[:, 0].max() * 1.05 <= 0.7
    assert all(
        cause.startswith("load = {'push': 0.05}") for cause in result.history.errors.values()
    )
    assert any("failed, as with load" in note for note in result.notes)


def test_many_tolerances_take_few_calls_and_hold_at_every_corner():
    signs = np.array([1, -1] * 5)

    def stack(d):
        return {"loss": d["w"][0], "gain": d["w"].sum(), "play": d["w"] @ signs + d["w"][1] ** 2}

    variables, limits = {"w": Real(1, 2, shape=10, tolerance=0.05)}, {"play": Limit(max=2)}
    problem = Problem(stack, variables=variables, objectives=GOALS, constraints=limits)
    result = optimize(problem, "nsga2", budget=500, seed=1)
    corners = 0.05 * np.array(list(itertools.product((-1, 1), repeat=10)))
    worst = [max(stack({"w": x + corner})["play"] for corner in corners) for x in result.x]
    assert result.outputs["play"] == pytest.approx(worst)
    assert result.feasible and "not all of the 1,024" in result.notes[0]


def test_each_kind_is_built_beyond_its_bounds_and_steps():
    seen = []
    variables = {"n": Integer(4, 4, tolerance=1), "r": Choice([10], tolerance="10%")}
    problem = Problem(lambda d: seen.append((d["n"], d["r"])) or [0, 0], variables=variables)
    optimize(problem, budget=5)
    assert sorted(seen) == [(3, 9), (3, 11), (4, 10), (5, 9), (5, 11)]
    assert {type(n) for n, _ in seen} == {int}


def test_an_existing_front_is_checked_without_a_search():
    plain = {"x": Real(0.1, 1), "y": Real(0.25, 0.6)}
    first = optimize(Problem(part, variables=plain, objectives=GOALS), "nsga2", budget=60, seed=1)
    result = optimize(robust(), "check", x0=first)
    assert result.nevals == 9 * len(first.x)
    assert result.evaluations.designs == first.designs
    assert result.evaluations.feasible.tolist() == (first.x[:, 1] <= 0.4).tolist()
    assert_true_values(result)


def levels(coarse, calls=None):
    def function(d):
        (calls if calls is not None else []).append(d["mesh"])
        return part(d) if d["mesh"] == "fine" else coarse(d)

    return any_level(function)


def any_level(function):
    variables = {"x": Real(0, 1), "y": Real(0, 1), "mesh": Fidelity({"coarse": 1, "fine": 20})}
    return Problem(function, variables=variables, objectives=GOALS)


def biased(d):
    return {name: 0.8 * value - 0.1 for name, value in part(d).items()}


@pytest.mark.parametrize(
    ("coarse", "verdict", "most"),
    [(biased, "agrees", 90), (lambda d: part({"x": d["y"], "y": 1 - d["x"]}), "misleads", 45)],
)
def test_a_cheap_level_is_used_only_while_it_helps(coarse, verdict, most):
    calls = []
    result = optimize(levels(coarse, calls), budget=20, seed=1)
    assert 19 < calls.count("fine") + calls.count("coarse") / 20 <= 20
    assert result.history.cost.sum() == pytest.approx(len(calls) - 0.95 * calls.count("coarse"))
    assert most / 2 < calls.count("coarse") <= most
    assert result.f.tolist() == [[part(d)["loss"], part(d)["gain"]] for d in result.designs]
    assert len(result.x) >= 10 and any(f"coarse {verdict}" in note for note in result.notes)


def test_another_method_runs_at_the_finest_level_and_says_so():
    calls = []
    with pytest.warns(UserWarning, match="nsga2 runs only at the finest level, mesh = fine"):
        optimize(levels(biased, calls), "nsga2", budget=20, seed=1)
    assert calls == ["fine"] * 20


@pytest.mark.parametrize(("make", "budget"), [(robust, 150), (any_level, 14)])
def test_a_killed_run_goes_on_as_an_unbroken_one(make, budget, tmp_path):
    def counted(d):
        if len(calls) in limits:
            raise Killed
        calls.append(d)
        return part(d)

    def run(limit, journal):
        limits[:] = [limit]
        return optimize(make(counted), budget=budget, seed=1, journal=tmp_path / journal)

    calls, limits = [], []
    unbroken, count = run(None, "whole"), len(calls)
    with pytest.raises(Killed):
        run(count + count * 2 // 3, "broken")
    assert run(None, "broken").table(history=True) == unbroken.table(history=True)
    assert len(calls) == 2 * count


def test_an_asynchronous_run_is_replayed_from_its_journal(tmp_path):
    settings = {"budget": 200, "seed": 1, "asynchronous": True, "journal": tmp_path / "j"}
    with ThreadPoolExecutor(6) as pool:
        first, second = (optimize(robust(), executor=pool, **settings) for _ in range(2))
    assert_true_values(first)
    assert first.table(history=True) == second.table(history=True)


def test_workers_noise_earlier_data_and_the_report(tmp_path):
    first = optimize(robust(), budget=100, seed=1, workers=2)
    assert_true_values(first)
    scored = optimize(robust(None), budget=0, data=first.to_dataframe(history=True))
    assert scored.f.tolist() == first.f.tolist()
    noisy = optimize(robust(noisy=True), budget=120, seed=1, data=first)
    assert noisy.f[:, 1] == pytest.approx([by_hand(d)["gain"].min() for d in noisy.designs], 0.01)
    assert "gain (worst case)" in write_report(noisy, tmp_path / "r.html").read_text("utf-8")


def test_a_study_asks_for_calls(tmp_path):
    for _ in range(40):
        with Study(robust(None), journal=tmp_path / "j", budget=54, seed=1, batch=18) as study:
            if not (calls := study.ask_designs()):
                break
            study.tell(calls[::-1], list(map(part, calls[::-1])))
    result = load(tmp_path / "j")
    assert result.nevals == 54
    assert len(result.evaluations) == 6
    assert result.evaluations.f[:, 0] == pytest.approx(
        [by_hand(d)["loss"].max() for d in result.evaluations.designs]
    )


def test_a_problem_file_fills_in_each_call(command, tmp_path):
    code = "print('loss =', {{x}} + {{load.push}}, ', gain =', {{x}} * len('{{mesh}}'))"
    words = json.dumps([sys.executable, "-Sc", code])
    (tmp_path / "p.toml").write_text(
        f"over = {{ loss = 'mean' }}\n[program]\ncommand = {words}\n"
        "[variables]\nx = { low = 1, high = 2, tolerance = 0.25 }\n"
        "load = { scenarios = [{ push = 1 }, { push = 3 }] }\n"
        "mesh = { fidelity = { rough = 1, fine = 9 } }\n"
        "[objectives]\nloss = { goal = 'min' }\ngain = { goal = 'max' }\n"
    )
    assert command("run p.toml --method check --x0 x=1.5 --out out").status == 0
    header, row = read_rows("out/front.csv")
    assert dict(zip(header[:3], map(float, row[:3]))) == {"x": 1.5, "loss": 3.5, "gain": 5}
    assert len(read_rows("out/history.csv")) == 1 + 6
    assert command("ask p.toml --out lab --budget 60").status == 0
    assert read_rows("lab/experiments.csv")[0][1:5] == ["nominal x", "x", "load", "mesh"]
    assert read_problem("p.toml").variables.keys() == {"x"}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Fidelity({"coarse": 0, "fine": 1}), "cost of 'coarse': expected a number above 0"),
        (lambda: Fidelity({"fine": 9, "coarse": 1}), "the last level"),
        (lambda: Scenario([]), "Scenario: expected at least one"),
        (lambda: Choice(["oak", "ash"], tolerance=1), "tolerance: expected numbers"),
        (lambda: Real(0, 1, tolerance="5"), "tolerance: expected a number"),
        (lambda: Real(0, 1, tolerance=-1), "tolerance: expected a number"),
        (lambda: optimize(robust(), budget=8), "budget: expected at least 9"),
        (lambda: robust(over={"gian": "mean"}), "over: expected names among loss, gain, heat"),
        (lambda: robust(over={"gain": "best"}), "over: gain: expected 'worst' or 'mean'"),
        (lambda: Problem(part, [(0, 1)], over={"f1": "mean"}), "over: expected a Scenario"),
    ],
)
def test_what_cannot_work_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_level_that_fails_where_the_truth_works_is_left():
    result = optimize(levels(lambda d: part(d) if d["x"] < 0.5 else None), budget=20, seed=1)
    assert result.x[:, 0].max() > 0.9


def test_the_least_budget_gives_one_true_design():
    assert len(optimize(levels(biased), budget=1, seed=1).x) == 1
