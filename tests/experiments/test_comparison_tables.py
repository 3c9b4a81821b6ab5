"""The statistics against published values, and users' names in every format."""

import csv
import io
import re

import numpy as np
import pytest
from commands import command_fixture  # noqa: F401
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from deap_moo import Problem, compare
from deap_moo.experiments import statistics

PLAIN = Problem(lambda x: x, [(0, 10)] * 2)


def at(offset):
    """A peer whose one point is worse with each seed."""
    return lambda problem, budget, seed: problem.function(np.full(2, offset + 0.1 * seed))


def test_the_rank_test_on_hollander_and_wolfes_example():
    # The permeability data of R's wilcox.test: W = 35, and one-sided p = 0.1272.
    term = np.array([0.80, 0.83, 1.89, 1.04, 1.45, 1.38, 1.91, 1.64, 0.73, 1.46])
    found = statistics.differences(term, {"early": np.array([1.15, 0.88, 0.90, 0.74, 1.21])})
    assert found["early"] == (pytest.approx(2 * 0.1272, abs=1e-4), 35 / 50, "no clear difference")


def test_holm_gives_the_values_of_statsmodels():
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert statistics.holm([0.7, 0.6]).tolist() == [1, 1]


def test_friedman_against_its_closed_form():
    # Rank sums of 5, 8 and 11 give chi squared = 4.5, and with 2 degrees of freedom p = exp(-2.25).
    ranks, p = statistics.friedman(np.array([[1, 2, 3], [10, 20, np.inf], [5, 4, 6], [0, 9, 8]]))
    assert (ranks.tolist(), p) == ([1.25, 2, 2.75], pytest.approx(np.exp(-2.25)))
    assert statistics.friedman(np.array([[0, 1]] * 6 + [[1, 1]]))[1] == pytest.approx(2 / 2**6)
    assert statistics.friedman(np.ones((3, 3)))[1] == 1


@given(*[st.lists(st.sampled_from([0.0, 1.0, 2.0, np.inf]), min_size=1, max_size=9)] * 2)
def test_the_effect_size_counts_pairs(baseline, other):
    wins = np.mean([(b < a) + (b == a) / 2 for a in baseline for b in other])
    found = statistics.differences(np.array(baseline), {"other": np.array(other)})["other"]
    assert found.a12 == pytest.approx(wins) and 0 < found.p <= 1
    assert statistics.quartiles(np.array(other))[1] == np.median(other)


@pytest.mark.parametrize(
    ("seeds", "p", "verdicts"),
    [(4, 4 / 70, ["too few seeds"] * 2), (5, 4 / 252, ["better", "worse"])],
)
@pytest.mark.parametrize("indicator", ["hypervolume", "igd"])
def test_verdicts(seeds, p, verdicts, indicator):
    methods = {"base": at(2), "good": at(1), "bad": at(3)}
    done = compare({"a": PLAIN, "b": PLAIN}, methods, budget=1, seeds=seeds)
    rows = list(csv.DictReader(io.StringIO(done.table(indicator, "csv"))))
    assert [row["verdict"] for row in rows] == ["", *verdicts] * 2
    assert float(rows[1]["p"]) == pytest.approx(p)
    assert [row["mean rank"] for row in rows[:3]] == ["2", "1", "3"]
    assert float(rows[0]["median"]) == pytest.approx(np.median(done.scores(indicator)["a"]["base"]))


def test_names_stay_text(tmp_path):
    names = ["=1+1", "../../up", "<script>a|b\n*c*", r"\input{x} 5% & $y_1^$", "_a"]
    out = tmp_path / "deep" / "out"
    done = compare({names[1]: PLAIN}, dict.fromkeys(names, at(1)), budget=1, seeds=1, out=out)
    assert {path.parent for path in tmp_path.rglob("*.npz")} == {out / "runs"}
    assert "'=1+1" in done.table(format="csv")
    assert r"| &lt;script>a\|b\\n\*c\* |" in done.table(format="markdown")
    latex = r"\textbackslash{}input\{x\} 5\% \& \$y\_1\textasciicircum{}\$"
    assert latex in done.table(format="latex")
    page = done.report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert re.findall(r'src="(\w+)', page) == ["data"]


def test_the_plots_show_the_median_run():
    def peer(problem, budget, seed):
        for point in ([seed, 8], [8, seed]):
            problem.function(np.array(point, dtype=float))

    done = compare({"p": PLAIN}, {"m": peer}, budget=2, seeds=3)
    (line,) = done.plot_convergence(ax=Figure().subplots(), ref=[10, 10]).lines
    assert line.get_xydata().tolist() == [[0, 0], [1, 16], [2, 28]]
    (line,) = done.plot_attainment(ax=Figure().subplots()).lines
    np.testing.assert_equal(line.get_xydata(), [[1, np.nan], [2, 8], [3, 8], [8, 2]])


def test_the_command(command, tmp_path):
    (tmp_path / "mine.py").write_text("method = {'method': 'spea2', 'pop_size': 6}")
    line = "compare zdt1 disc-brake --methods nsga2:pop_size=6 mine.py:method --budget 12 --seeds 2"
    rows = command(line, "--out", "o", "--format", "csv", "--indicator", "igd").rows
    assert [row[1:3] for row in rows[1:]] == [
        ["nsga2:pop_size=6", "2"],
        ["mine.py:method", "2"],
    ] * 2
    assert rows[2][3] in (tmp_path / "o/table.csv").read_text()
    assert "too few seeds" in (tmp_path / "o/comparison.html").read_text(encoding="utf-8")
    assert "got mine.py:other" in command(line.replace(":method", ":other")).mistake


def test_the_benchmark(run_script):
    printed = run_script("compare_speed.py", "--budget=20", "--seeds=1", "--turns=1")
    assert "compare adds" in printed and "20 runs" in printed
