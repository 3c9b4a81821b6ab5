"""An objective with a `Target`: `f` holds the distance, and all else what was measured."""

import pickle
import sys

import numpy as np
import pytest

from deap_moo import (
    Limit,
    Problem,
    Real,
    Scenario,
    Study,
    Target,
    load,
    optimize,
    plot,
    read_problem,
)
from deap_moo.cli import main
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.evaluation.unit_cube import UnitView
from deap_moo.report import write_report

DISTANCE = "pitch: distance from 440 [Hz]"


def pitch(design):
    return 300 + 200 * design["a"] + 100 * design["b"] ** 2


def fork(design):
    return {"pitch": pitch(design), "mass": design["a"] + design["b"]}


def problem(function=fork, goal=Target(440), **more):  # noqa: B008 (it is frozen)
    variables = {"a": Real(0, 1), "b": Real(0, 1)} | more.pop("variables", {})
    goals = {"pitch": goal, "mass": "min"}
    return Problem(function, variables=variables, objectives=goals, units={"pitch": "Hz"}, **more)


def check(rows, target=440):
    true = np.array([pitch(design) for design in rows.designs])
    assert true.min() < target < true.max()
    assert rows.outputs["pitch"] == pytest.approx(true)
    assert rows.f[:, 0] == pytest.approx(np.abs(true - target))


@pytest.fixture(scope="module")
def result():
    return optimize(problem(), "nsga2", budget=40, seed=1)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("by_name", [False, True])
def test_any_form_of_function_returns_what_it_measures(vectorized, by_name):
    function = fork if by_name else lambda design: np.array(list(fork(design).values())).T
    check(optimize(problem(function, vectorized=vectorized), "nsga2", budget=30, seed=1).history)


def test_a_limit_holds_for_the_measured_quantity_and_survives_in_a_journal(tmp_path):
    limited, journal = problem(constraints={"pitch": Limit(min=420)}), tmp_path / "run.jsonl"
    optimize(limited, budget=25, seed=1, journal=journal)
    loaded = pickle.loads(pickle.dumps(load(journal)))
    check(loaded.history)
    assert loaded.history.g[:, 0] == pytest.approx(420 - loaded.history.outputs["pitch"])
    assert loaded.problem.targets == {"pitch": 440}
    with pytest.raises(ValueError, match="targets"):
        optimize(problem(goal=Target(441), constraints=limited.limits), journal=journal)


def test_earlier_data_is_judged_by_todays_target(result):
    for data in (result, result.table(history=True), result.to_dataframe(history=True)):
        for target in (440, 400):
            check(optimize(problem(goal=Target(target)), budget=0, data=data).earlier, target)
    again = optimize(problem(), budget=0, data=result.table(history=True))
    assert list(again.outputs) == ["pitch", "mass"]


def test_a_study_is_told_what_was_measured():
    study = Study(problem(None), "nsga2", seed=1)
    x = study.ask(16)
    measured = list(map(fork, study.problem.box.designs(x)))
    study.tell(x[:8], measured[:8])
    study.tell(x[4:], [list(own.values()) for own in measured[4:]])
    check(study.result().history)


def test_the_worst_scenario_is_the_farthest_on_either_side():
    def warmed(design):
        return fork(design) | {"pitch": pitch(design) + design["shift"]}

    shifted = problem(warmed, variables={"shift": Scenario([-5, 20])})
    rows = optimize(shifted, budget=40, seed=1).evaluations
    both = np.array([pitch(design) for design in rows.designs])[:, None] + [-5, 20]
    worst = both[np.arange(len(both)), np.abs(both - 440).argmax(axis=1)]
    assert rows.outputs["pitch"] == pytest.approx(worst)
    assert rows.f[:, 0] == pytest.approx(np.abs(worst - 440))


def test_a_jacobian_gives_the_slopes_of_what_is_measured():
    def slopes(design):
        return {"pitch": {"a": 200, "b": 200 * design["b"]}, "mass": {"a": 1, "b": 1}}

    evaluator = Evaluator(problem(jacobian=slopes), budget=10, seed=1)
    for a, side in ((0.1, -1), (0.9, 1)):
        rows = UnitView(evaluator).linearise(np.array([a, 0.5]))[1]
        assert rows.tolist() == [[side * 200, side * 100], [1, 1]]


def test_predictions_and_noisy_estimates_have_no_kink(result):
    values, _ = result.predict({"a": 0.575, "b": 0.5})
    assert values["pitch"][0] == pytest.approx(440, abs=0.5)
    rng = np.random.default_rng(1)
    noisy = problem(lambda d: fork(d) | {"pitch": pitch(d) + rng.normal(0, 5)}, noisy=True)
    found = optimize(noisy, budget=50, seed=1)
    true = np.array([pitch(design) for design in found.designs])
    assert np.abs(found.outputs["pitch"] - true).mean() < 3
    assert found.f[:, 0] == pytest.approx(np.abs(found.outputs["pitch"] - 440))


def test_it_comes_nearer_than_a_distance_written_by_hand():
    def measure(x):
        return 300 + 150 * x[0] + 80 * x[1] ** 2 + 60 * np.sin(3 * x[2]) * x[3], x[0] * x[1] + x[2]

    def by_hand(x):
        return np.abs(np.subtract(measure(x), [440, 0.8]))

    def miss(function, goals):
        tuned = Problem(function, [(0, 1)] * 4, objectives=dict(zip(["pitch", "decay"], goals)))
        runs = (optimize(tuned, budget=40, seed=seed).f / [100, 1] for seed in range(3))
        return np.median([f.max(axis=1).min() for f in runs])

    assert miss(measure, [Target(440), Target(0.8)]) < miss(by_hand, ["min", "min"]) / 3


def test_tables_plots_and_the_report_say_that_it_is_a_distance(result, tmp_path):
    table = result.table()
    assert table[DISTANCE] == result.f[:, 0].tolist()
    assert table["pitch [Hz]"] == result.outputs["pitch"].tolist()
    assert DISTANCE in repr(result)
    assert plot.front(result).get_xlabel().startswith(DISTANCE)
    assert DISTANCE in write_report(result, tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_problem_file_has_a_target_for_a_program_and_for_a_sheet(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    described = """
        [variables]
        a = { low = 0, high = 1 }
        b = { low = 0, high = 1 }
        [objectives]
        pitch = { target = 440, unit = "Hz" }
        mass = { goal = "min" }
    """
    code = "print('pitch =', 300 + 200 * {{a}} + 100 * {{b}}**2); print('mass =', {{a}} + {{b}})"
    (tmp_path / "lab.toml").write_text(described)
    (tmp_path / "run.toml").write_text(
        f'{described}[program]\ncommand = [{sys.executable!r}, "-c", "{code}"]'
    )
    assert main(["run", "run.toml", "--budget", "8", "--seed", "1", "--out", "run"]) == 0
    assert DISTANCE in capsys.readouterr().out
    check(load("run/journal.jsonl").history)
    assert main(["front", "run"]) == 0
    assert DISTANCE in capsys.readouterr().out
    check(optimize(read_problem("lab.toml"), budget=0, data="run/history.csv").earlier)
    assert main(["ask", "lab.toml", "--out", "lab", "--aspiration", "pitch=2"]) == 0
    assert "distance" not in (tmp_path / "lab/experiments.csv").read_text(encoding="utf-8")
    with pytest.raises(ValueError, match="none beside a target"):
        read_problem(
            {
                "variables": {"a": {"low": 0, "high": 1}},
                "objectives": {"p": {"goal": "min", "target": 1}},
            }
        )
