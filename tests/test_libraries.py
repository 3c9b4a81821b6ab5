"""One use of each library that the package needs. CI repeats them on its lowest versions."""

import networkx
import numpy as np
import pytest
from simulators import assert_same_run, bowls, problem_of

from deap_moo import Problem, Real, cli, load, metrics, optimize, plot
from deap_moo.numerics.maximin_lp import solve_by_cvxpy
from deap_moo.tables.writer import write_table


def test_highs_solves_a_matrix_game_beside_scipys_own_copy_of_it():
    from scipy.optimize import linprog

    assert linprog([1], bounds=(2, 3)).fun == 2
    assert solve_by_cvxpy(np.array([[[3.0, 0.0], [0.0, 1.0]]])).value == pytest.approx([0.75])


def test_a_worker_with_a_progress_bar_gives_the_same_run(capsys):
    settings = {"budget": 20, "seed": 1}
    there = optimize(problem_of(lambda x: bowls(x)), "nsga2", timeout=60, progress=True, **settings)
    assert_same_run(there, optimize(problem_of(bowls), "nsga2", **settings))
    assert "0/20" in capsys.readouterr().err


def test_auto_finds_a_straight_front_and_plots_it():
    problem = Problem(lambda x: (x[0], 1 - x[0] + (x[1] - 0.5) ** 2), [(0, 1)] * 2)
    result = optimize(problem, budget=40, seed=1)
    assert 0.4 < metrics.hypervolume(result.f, [1, 1]) < 0.5
    axes = plot.front(result)
    axes.figure.canvas.draw()
    drawn = [dots.get_offsets() for dots in axes.collections]
    drawn += [line.get_xydata() for line in axes.lines]
    assert set(map(tuple, result.f)) <= set(map(tuple, np.vstack(drawn).tolist()))


def test_a_workbook_is_read_back_as_earlier_data(tmp_path):
    write_table(tmp_path / "old.xlsx", ["t", "a", "b"], [[0.25, 1, 2], [0.75, 2, 1]])
    problem = Problem(
        lambda design: {"a": 9, "b": 9},
        variables={"t": Real(0, 1)},
        objectives={"a": "min", "b": "min"},
    )
    result = optimize(problem, "nsga2", budget=1, data=tmp_path / "old.xlsx")
    assert result.f.tolist() == [[1, 2], [2, 1]]


def test_the_command_writes_a_graph_and_a_report(tmp_path):
    flags = ["--method", "ppf", "--budget", "300", "--seed", "1", "--out", str(tmp_path)]
    assert cli.main(["run", "four-bar-truss", *flags]) == 0
    graph = load(tmp_path / "journal.jsonl").graph
    assert len(networkx.read_graphml(tmp_path / "graph.graphml")) == len(graph) > 0
    assert "Plotly" in (tmp_path / "report.html").read_text("utf-8")
