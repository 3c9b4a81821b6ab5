"""Settings as run, corrections, earlier data, and further points while others are out."""

import json
import warnings

import numpy as np
import pytest
from simulators import BOUNDS, bowls

from deap_moo import Choice, Limit, Problem, Real, Study, load, optimize

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PLAIN = Problem(None, BOUNDS, objective_names=["a", "b"])


def lab(limit=6.0, low=20, function=None, **more):
    variables = {
        "heat": Real(low, 100, unit="°C"),
        "base": Choice(["soda", "lime", "none"]),
        "dose": Real(0.5, 5, when={"base": ["soda", "lime"]}),
    }
    goals, limits = {"yield": "max", "cost": "min"}, {"waste": Limit(max=limit)}
    return Problem(function, variables=variables, objectives=goals, constraints=limits, **more)


def react(design):
    heat, dose = design["heat"], design.get("dose", 0)
    return {"yield": 50 + heat / 4 + dose, "cost": 20 + heat / 10 + dose, "waste": heat / 20}


def tell_all(study, n=None):
    designs = study.ask_designs(n)
    return study.tell(designs, list(map(react, designs))) if designs else 0


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.jsonl"


@pytest.mark.parametrize("method", ["auto", "nsga2", "parego", "lgp", "nsdirect-ga"])
def test_the_history_holds_the_settings_as_run_and_the_study_replays(method, path):
    ran = []
    for _ in range(4):
        with Study(PLAIN, method, journal=path, budget=24, seed=1) as study:
            x = study.ask(6).round(1)
            with warnings.catch_warnings(action="ignore"):
                study.tell(x, list(map(bowls, x)), ids=list(study.waiting)[: len(x)])
                assert study.tell(x[-1], bowls(x[-1]), ids=len(ran) + len(x)) == 0
            ran += x.tolist()
            result = study.result()
    assert "warm start" not in result.stop
    assert result.history.x.tolist() == load(path).history.x.tolist()
    assert result.history.x == pytest.approx(np.array(ran), abs=2e-3)


def test_changed_settings_are_named_and_a_rounded_plan_is_the_plan():
    study = Study(lab(), seed=1, x0=[{"heat": 77.733, "base": "soda", "dose": 2.531}])
    plan = study.ask_designs(2)
    with pytest.warns(
        UserWarning, match="heat = 80 in place of 77.733, dose = 3 in place of 2.531"
    ):
        study.tell({**plan[0], "heat": 80, "dose": 3}, react(plan[0]), ids=1)
    study.tell({"heat": round(plan[1]["heat"], 1)}, react(plan[1]), ids=2)
    assert study.result().history.designs == [{"heat": 80, "base": "soda", "dose": 3}, plan[1]]


def test_a_setting_outside_the_bounds_is_kept_but_is_no_answer(path):
    with Study(lab(), journal=path, seed=1) as study:
        plan = study.ask_designs(2)
        with pytest.warns(UserWarning, match="cannot be in the answer"):
            study.tell(
                [{"heat": 101}, plan[1]],
                [{"yield": 99, "cost": 1, "waste": 0}, react(plan[1])],
                ids=[1, 2],
            )
    for result in (study.result(), load(path)):
        assert result.history.designs[0]["heat"] == 101
        assert result.designs == [plan[1]]


@pytest.mark.parametrize("columns", [[0, 1], [1]])
def test_rows_or_columns_that_are_mixed_up_are_refused(columns):
    study = Study(PLAIN, "nsga2", seed=1)
    x = study.ask(4)
    mixed = x.copy()
    mixed[:, columns] = x[::-1][:, columns]
    with pytest.raises(ValueError, match="mixed up"):
        study.tell(mixed.round(6), x, ids=[1, 2, 3, 4])
    assert len(study.waiting) == 4


@pytest.mark.parametrize("method", ["auto", "nsga2"])
def test_a_typo_is_pointed_out_and_can_be_corrected_or_withdrawn(method, path):
    study = Study(lab(), method, journal=path, budget=48, seed=1)
    tell_all(study, 8)
    (design,), (number,) = study.ask_designs(1), study.waiting
    with pytest.warns(UserWarning, match=f"point {number}: yield = 753 lies far"):
        study.tell(design, {**react(design), "yield": 753})
    tell_all(study, 30)
    study.ask(2)
    with pytest.raises(ValueError, match=r"replace=True.*noisy=True"):
        study.tell(design, react(design))
    before = path.read_bytes()
    assert study.tell(design, react(design), replace=True) == 1
    assert study.tell(design, react(design), replace=True) == 0
    assert study.tell(None, None, ids=1, errors="withdrawn", replace=True) == 1
    assert path.read_bytes().startswith(before)
    assert load(path).f[:, 0].max() < 100
    while tell_all(study, 5):
        pass
    for result in (study.result(), load(path), Study(journal=path).result()):
        assert (result.nevals, result.history.errors) == (48, {0: "withdrawn"})
        assert result.outputs["yield"].tolist() == [react(d)["yield"] for d in result.designs]


def test_a_torn_correction_changes_nothing(path):
    with Study(PLAIN, "nsga2", journal=path, seed=1) as study:
        study.tell(x := study.ask(3), x)
        study.tell(x, x + 0.01, replace=True)
    assert load(path).history.f.tolist() == (x + 0.01).tolist()
    path.write_bytes(path.read_bytes()[:-60])
    assert load(path).history.f.tolist() == x.tolist()


@pytest.mark.parametrize("method", ["auto", "parego"])
def test_further_points_come_while_one_is_out_and_replay(method, path):
    seen = []
    for _ in range(6):
        with Study(lab(), method, journal=path, budget=19, seed=1) as study:
            slow, *others = designs = study.ask_designs(4)
            assert len(others) == 3
            study.tell(others, list(map(react, others)))
            seen += [d for d in designs if d not in seen]
    with Study(journal=path) as study:
        assert study.ask_designs(4) == [slow] == seen[:1]
        study.tell({**slow, **react(slow)})
        assert study.result().history.designs == seen
        assert study.result().stop == "the budget of 19 evaluations is spent"


def test_data_added_halfway_is_stored_once_and_outside_the_budget(path):
    best = {
        "heat": 50.0,
        "base": "none",
        "yield": 80.0,
        "cost": 20.0,
        "waste": 1.0,
        "by": "night shift",
    }
    with Study(lab(), journal=path, budget=12, seed=1) as study:
        tell_all(study, 4)
        out = study.ask(4).tolist()
        assert [study.add([best]), study.add([best])] == [1, 0]
        assert study.ask(6).tolist()[:4] == out
        while tell_all(study, 4):
            pass
    for result in (study.result(), load(path)):
        assert (result.nevals, len(result.earlier)) == (12, 1)
        assert result.outputs["by"].tolist() == ["night shift"]


@pytest.mark.parametrize("argument", ["x0", "data"])
@pytest.mark.parametrize("change", [{"limit": 2.5}, {"low": 60}])
def test_old_rows_are_judged_under_todays_limits(argument, change, path):
    old = optimize(lab(function=react), budget=30, seed=1)
    problem = lab(function=react, **change)
    new = optimize(problem, budget=15, seed=1, journal=path, **{argument: old})
    for result in (new, load(path)):
        assert len(result.earlier) == 30
        assert result.feasible
        assert all(
            change.get("low", 0) <= d["heat"] <= 20 * change.get("limit", 5) for d in result.designs
        )
    assert not {*map(tuple, old.history.x)} & {*map(tuple, new.history.x)}
    stored = path.read_bytes()
    optimize(problem, budget=15, journal=path, **{argument: old})
    assert path.read_bytes() == stored
    with pytest.raises(ValueError, match=r"different problem.*data="):
        optimize(lab(function=react), journal=path)


def test_a_noisy_answer_comes_from_estimates_and_uses_every_repeat(path):
    rng = np.random.default_rng(0)
    truth = {"soda": (60, 30, 5.0), "lime": (70, 40, 6.5), "none": (50, 20, 5.0)}
    rows = [
        {
            "heat": 50,
            "base": base,
            "dose": 1,
            **dict(zip(("yield", "cost", "waste"), rng.normal(mean, 0.8))),
        }
        for base, mean in truth.items()
        for _ in range(30)
    ]
    assert min(row["waste"] for row in rows[30:60]) < 6
    with Study(lab(noisy=True), journal=path, data=rows, seed=1) as study:
        for result in (study.result(), load(path)):
            assert [design["base"] for design in result.designs] == ["none", "soda"]
            assert (np.abs(result.f - [(50, 20), (60, 30)]) < 3 * result.f_error).all()
            assert result.f_error == pytest.approx(np.full((2, 2), 0.8 / 30**0.5), rel=0.5)
            assert result.outputs["yield"][1] == pytest.approx(
                np.mean([r["yield"] for r in rows[:30]])
            )


def test_an_old_journal_gets_one_new_header_and_only_when_it_grows(path):
    with Study(PLAIN, "nsga2", journal=path, seed=1) as study:
        x = study.ask(3)
    path.write_text(old := path.read_text().replace('"format":3', '"format":1'))
    Study(journal=path).result()
    assert path.read_text() == old
    for point in x:
        with Study(journal=path) as study:
            study.tell(point, point)
    lines = map(json.loads, path.read_text().splitlines())
    assert [line["format"] for line in lines if "format" in line] == [1, 3]
    assert load(path).nevals == 3


def test_a_typo_in_earlier_data_can_be_corrected_but_is_not_overwritten_in_passing(path):
    design = {"heat": 50.0, "base": "none"}
    with Study(
        lab(), journal=path, seed=1, data=[{**design, **react(design), "yield": 625}]
    ) as study:
        with pytest.warns(UserWarning, match="left out 1 row .* noisy=True"):
            assert study.add([{**design, **react(design)}]) == 0
        assert study.tell(design, react(design), replace=True) == 1
    assert load(path).f.tolist() == [[62.5, 25]]


def test_a_study_reopened_without_its_callable_rules_takes_results_but_names_no_points(path):
    def mild(design):
        return design["heat"] < 50

    with Study(lab(rules=[mild]), journal=path, seed=1) as study:
        study.ask(3)
    with Study(journal=path) as study:
        assert tell_all(study) == study.result().nevals == 3
        with pytest.raises(ValueError, match=r"callable rules \(mild\)"):
            study.ask()
    with Study(lab(rules=[mild]), journal=path) as study:
        assert all(map(mild, study.ask_designs(3)))
