"""Files that the second release wrote open whole, and their runs go on. Never write them anew."""

import dataclasses
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from released import samples
from released.surface import METHODS

from deap_moo import Study, load, optimize, read_problem
from deap_moo.report import write_report

FILES = Path(__file__).parent / "files" / "9ba1043"
EXPECTED = json.loads((FILES / "expected.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore:journal .* warm start", "ignore:.*'peak'")


def opened(name):
    path = FILES / name
    return load(path) if path.suffix == ".jsonl" else pickle.loads(path.read_bytes())


@pytest.fixture
def copies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "copies"))


def assert_begins_with(history, before):
    for column in "xfg":
        np.testing.assert_array_equal(
            getattr(history, column)[: len(before)], getattr(before, column)
        )


@pytest.mark.parametrize("name", EXPECTED)
def test_a_stored_result_says_what_it_said(name):
    found = samples.facts(opened(name))
    for key, expected in EXPECTED[name].items():
        np.testing.assert_equal(json.loads(found[key]), json.loads(expected), err_msg=key)


@pytest.mark.parametrize("name", ["result-panel.pickle", "result-noisy.pickle", "study.jsonl"])
def test_a_stored_result_can_be_used(tmp_path, name):
    result = opened(name)
    assert f"{result.nevals} evaluations" in repr(result)
    assert result.thin(1).to_dataframe().shape[0] == 1
    assert (result.f_error is not None) == result.problem.noisy
    write_report(result, tmp_path / "report.html")
    assert "mass [kg]" in (tmp_path / "report.html").read_text()
    further = optimize(samples.panel_problem(), "nsga2", budget=4, seed=1, data=result)
    assert further.f[:, 1].max() >= result.history.f[result.history.feasible, 1].max() - 1e-9


def test_a_journal_keeps_its_curves():
    loaded, result = opened("ppf.jsonl"), opened("result-ppf.pickle")
    assert [c.x.tolist() for c in loaded.curves] == [c.x.tolist() for c in result.curves] != []


@pytest.mark.parametrize(
    ("name", "make", "more"),
    [
        ("panel.jsonl", samples.panel_problem, {}),
        ("turns.jsonl", samples.bowls_problem, {"asynchronous": True}),
    ],
)
def test_a_run_goes_on(copies, name, make, more):
    before = opened(name)
    result = optimize(make(), budget=19, journal=name, **more)
    assert result.nevals == load(name).nevals == 19
    assert_begins_with(load(name).history, before.history)
    assert len(result.earlier or ()) == len(before.earlier or ())


@pytest.mark.parametrize(("name", "waiting"), [("study", [9, 10, 11]), ("noisy", [11, 12])])
def test_a_study_with_points_out_goes_on(copies, name, waiting):
    with Study(journal=f"{name}.jsonl") as study:
        assert list(study.waiting) == waiting
        while designs := study.ask_designs(4):
            study.tell(designs, [samples.panel(design | {"angle": 0}) for design in designs])
    after = load(f"{name}.jsonl").history
    assert len(after) == 16
    assert_begins_with(after, opened(f"{name}.jsonl").history)


def test_corrections_stand():
    history = opened("study.jsonl").history
    assert history.f[0].tolist() == [1.25, 77]
    assert history.errors[1] == "withdrawn"


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_the_run_of_a_problem_file_goes_on(copies, name):
    problem = read_problem(f"{name}.toml")
    result = optimize(problem, "nsga2", budget=20, pop_size=8, journal=f"{name}.jsonl")
    assert_begins_with(result.history, opened(f"{name}.jsonl").history)
    outputs = load(f"{name}.jsonl").history.outputs
    assert outputs["yield"].tolist() == result.history.x[:, 0].tolist()
    assert outputs["waste"].tolist() == [3] * 20
    if name == "format-2":
        assert (set(outputs["lot"]), set(outputs["top"])) == ({"007"}, {4})


def test_a_pickled_problem_file_still_runs_its_program():
    program = opened("problem-file.pickle").function
    program = dataclasses.replace(program, files={"waste.sh": FILES / "waste.sh"})
    measured = program.measure({"heat": 50.0, "time": 2.0, "gas": "air"})
    assert measured == {"yield": 50, "cost": 2, "waste": 3, "lot": "007", "top": 4}


@pytest.mark.parametrize("name", ["problem-panel", "toolbox-panel"])
def test_a_pickled_problem_keeps_its_variables_and_rules(name):
    stored = opened(f"{name}.pickle")
    problem, toolbox = (stored, None) if name == "problem-panel" else (stored.problem, stored)
    assert problem.variables == samples.panel_problem().variables
    history = optimize(problem, "nsga2", toolbox=toolbox, budget=40, seed=1).history
    assert len(history) == 40
    for design, failed, mass in zip(history.designs, history.failed, history.outputs["mass"]):
        assert design["plies"] * design["ply"] <= 6 + 1e-9
        assert toolbox or samples.thick_enough(design)
        assert ("foam" in design) == design["core"]
        assert failed or mass == samples.panel(design)["mass"]


@pytest.mark.parametrize("method", METHODS)
def test_a_pickled_toolbox_runs(method):
    toolbox = opened(f"toolbox-{method}.pickle")
    result = optimize(toolbox.problem, method, toolbox=toolbox, budget=16, seed=1)
    assert 0 < result.nevals <= 16
    assert np.allclose(result.f, [samples.bowls(x) for x in result.x])
    assert len(toolbox.repair(toolbox.individual())) == 2


def test_a_pickled_result_tells_its_own_designs_from_earlier_ones():
    result = pickle.loads((FILES / "result-panel.pickle").read_bytes())
    own = result.history.x.tolist()
    expected = ["this run" if x in own else "earlier data" for x in result.x.tolist()]
    assert result.table()["source"] == expected
    assert "this run" in expected
