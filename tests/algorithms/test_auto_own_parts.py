"""The user's parts and named operators in `auto`: they compete, learn and are charged."""

import numpy as np
import pytest

from deap_moo import Permutation, Problem, make_toolbox, optimize, tools
from deap_moo.report import write_report

A, B = np.array([0.21, 0.72, 0.33]), np.array([0.64, 0.18, 0.81])
BOX = [(0, 1)] * 3


def spheres(x):
    return ((x - A) ** 2).sum(), ((x - B) ** 2).sum()


def run_with(problem, budget, batch=1, **aliases):
    toolbox = make_toolbox(problem)
    for alias, part in aliases.items():
        toolbox.register(alias, part)
    options = {"budget": budget, "seed": 1, "batch": batch, "without": "expected_gain"}
    return optimize(problem, toolbox=toolbox, **options)


class Corner:
    def __init__(self, state):
        self.state = state

    def propose(self):
        return [-5, *(0.02 * self.state.rng.random(2))]


@pytest.mark.parametrize("batch", [1, 4])
def test_a_part_is_told_its_results_and_gets_the_share_that_it_earns(batch):
    seen = []

    class OnTheFront(Corner):
        def propose(self):
            return A + self.state.rng.random() * (B - A)

        def observe(self, individual, gain):
            assert individual.fitness.values == pytest.approx(spheres(np.array(individual)))
            seen.append(gain)

    result = run_with(Problem(spheres, BOX), 200, batch, part_good=OnTheFront, part_bad=Corner)
    last = result.logbook[-1]
    assert len(seen) == round(200 * last["part_good_share"]) and min(seen) > 0
    assert last["part_good_share"] > 2 * last["part_bad_share"] > 0 == last["part_bad_gain"]
    assert result.history.x.min() == 0  # the corner was brought within the bounds


def test_a_part_is_asked_only_while_it_applies():
    sizes = []

    class Late(Corner):
        def applies(self):
            return len(self.state.best()) >= 10

        def propose(self):
            sizes.append(len(self.state.best()))

    result = run_with(Problem(spheres, BOX), 60, part_late=Late)
    assert min(sizes) == 10 and result.logbook[-1]["part_late_share"] == 0


def test_a_part_works_on_orders():
    class Reverse(Corner):
        def propose(self):
            return self.state.best()[0][::-1]

    problem = Problem(
        lambda d: {"a": d["order"].index(0), "b": d["order"].index(1)},
        variables={"order": Permutation(range(8))},
        objectives={"a": "min", "b": "min"},
    )
    result = run_with(problem, 30, part_reverse=Reverse)
    x = result.history.x
    assert result.logbook[-1]["part_reverse_share"] > 0 and x[20, ::-1].tolist() in x[:20].tolist()


@pytest.mark.parametrize("returned", [[0.5], [0.5, np.nan, 0.5], "abc", {"x": 1}, [[1], 2, 3]])
def test_a_part_that_proposes_no_design_is_named(returned):
    class Wrong(Corner):
        def propose(self):
            return returned

    with pytest.raises(ValueError, match=r"toolbox.part_wrong: expected propose to return"):
        run_with(Problem(spheres, BOX), 20, part_wrong=Wrong)


def test_a_part_without_propose_is_named():
    with pytest.warns(UserWarning, match="toolbox.part_x has no effect"):
        run_with(Problem(spheres, BOX), 20, part_x=lambda individual: (individual,))


def test_a_named_operator_is_charged_with_its_evaluations_in_logbook_and_report(tmp_path):
    inside, calls = [False], []
    problem = Problem(lambda x: calls.append(inside[0]) or spheres(x), BOX)

    def descend(individual):
        inside[0] = True
        try:
            return tools.mutPDM(individual, problem)
        finally:
            inside[0] = False

    result = run_with(problem, 150, mutate_descent=descend)
    assert result.logbook[-1]["mutate_descent_share"] == pytest.approx(np.mean(calls))
    assert 0 < np.mean(calls) < 1
    write_report(result, tmp_path / "report.html")
    assert "mutate_descent" in (tmp_path / "report.html").read_text(encoding="utf-8")
