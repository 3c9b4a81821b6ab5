"""The benchmark script: its scores, its resuming, and the figures that the manual quotes."""

import re
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _scripts_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")


def test_a_contest_resumes_and_draws(run_script, tmp_path):
    arguments = [
        "tnk:20",
        "--solvers",
        "auto:batch=2",
        "pymoo-nsga2",
        "--out",
        "kept",
        "--seeds",
        1,
    ]
    run_script("contest.py", *arguments)
    first = (tmp_path / "kept/runs.csv").read_text()
    printed = run_script("contest.py", *arguments, 2)
    second = (tmp_path / "kept/runs.csv").read_text()
    assert second.startswith(first) and (first.count("\n"), second.count("\n")) == (3, 5)
    assert "| pymoo-nsga2 | 1 |" in printed and "| auto:batch=2 |" in printed
    assert [path.name for path in tmp_path.iterdir()] == ["kept"]
    assert (tmp_path / "kept/gaps.png").read_bytes().startswith(b"\x89PNG")


def test_orders_and_subsets_have_a_table_of_their_own(run_script):
    printed = run_script("contest.py", "structured:22", "--seeds", 1)
    assert len(re.findall(r"^\| (tour|flow_shop|knapsacks) \| \d", printed, re.MULTILINE)) == 3


def test_the_cost_is_measured_at_each_budget(run_script):
    printed = run_script("contest_cost.py", "--variables", 2, "--budgets", 40, 20)
    assert re.findall(r"(\d+) evaluations: [\d.]+ s, [\d.]+ ms each", printed) == ["20", "40"]


def test_the_ablation_recovers_the_effects_that_were_put_in():
    from contest_ablation import effects

    rng = np.random.default_rng(0)
    off, problems = rng.random((400, 3)) < 0.25, rng.choice(["a", "b"], 400)
    noise = 0.1 * rng.standard_normal(400)
    gaps = np.where(problems == "a", 0.01, 0.3) * np.exp(off @ [0.7, 0.0, -0.2] + noise)
    found, errors = effects(off, problems, gaps)
    np.testing.assert_allclose(found, [0.7, 0.0, -0.2], atol=0.04)
    np.testing.assert_allclose(errors, 0.1 / np.sqrt(400 * 0.25 * 0.75), rtol=0.2)


def test_the_ablation_has_a_row_for_each_part(run_script):
    printed = run_script("contest_ablation.py", "bnh:4", "--seeds", 18)
    assert len(re.findall(r"\| `\w+` \| [\d.]+ \| \d+% \|", printed)) == 16


def test_the_lead_is_over_the_best_peer_on_each_problem():
    from contest_parts import summary
    from contest_parts.results import Run

    gaps = {
        ("a", "auto"): [0.01, 0.02, 0.9],
        ("a", "pymoo-sms"): [0.16],
        ("a", "comocma"): [0.5],
        ("a", "gdea"): [0.001],  # ours, so no peer
        ("b", "auto"): [1e-9],  # counts as 1e-4
        ("b", "pymoo-sms"): [0.5],
        ("b", "comocma"): [2e-4],
    }
    runs = [
        Run(problem, 5, solver, seed, 1.0, (gap,))
        for (problem, solver), values in gaps.items()
        for seed, gap in enumerate(values)
    ]
    assert "| auto | 4 | 2 | 0 | 2 |" in summary.table(runs, ["a", "b"], 5)
    assert "| auto | 8 | 1 | 0 | 1 | 3 | 0.02 | 1 |  | 0.178 to 16 |" in summary.table(
        runs, ["a"], 5
    )


def test_only_feasible_points_within_the_budget_count():
    from contest_parts import suites

    from deap_moo import compare

    def solve(problem, budget, seed):
        for x in [[0.1, 0.1], [1.0, 0.5], [0.05, 1.05]]:  # infeasible, feasible, too late
            problem.function(np.array(x))

    (run,) = compare({"tnk": suites.build("tnk")}, {"peer": solve}, budget=2, seeds=1).runs.values()
    scale = suites.scale_of("tnk")
    scaled = (np.array([1.0, 0.5]) - scale["ideal"]) / np.subtract(scale["nadir"], scale["ideal"])
    expected = 1 - np.prod(1.1 - scaled) / scale["hv"]
    assert suites.gaps("tnk", run, [1, 3]) == [1, pytest.approx(expected)]


def test_cocos_gap_is_that_of_the_last_evaluation():
    pytest.importorskip("cocoex")
    from contest import measure

    (run,) = measure(["f01_i01_d02"], 60, ["auto"], [1])
    assert run.gaps == tuple(sorted(run.gaps, reverse=True)) and 0 < run.gaps[-1] < 0.02


@pytest.mark.parametrize("row", ["a,5,auto,1,0.1", "a,5,auto,x,0.1,0.5", "a,20,auto,1,0.1,0.5"])
def test_a_damaged_row_is_named(tmp_path, row):
    from contest_parts import results

    path = tmp_path / "runs.csv"
    path.write_text(f"a,5,auto,1,0.1,0.5\n{row}\n")
    with pytest.raises(ValueError, match=r"runs.csv, line 2: expected problem, per_variable"):
        results.read(path)


def test_the_manual_quotes_the_kept_results():
    from contest import PUBLISHED
    from contest_parts import results, suites, summary

    runs, page = results.read(PUBLISHED), (ROOT / "docs/contest.md").read_text(encoding="utf-8")
    quoted = re.findall(r"^\| `(\w+)` \| ([\d,]+) \| \*\*([\d.]+)\*\* \|", page, re.MULTILINE)
    assert len(quoted) >= 5
    for suite, budget, lead in quoted:
        table = summary.table(runs, suites.SUITES[suite], int(budget.replace(",", "")))
        assert f"| auto | {lead} |" in table
