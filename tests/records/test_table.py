"""The table of evaluations against a plain list of rows, and the views of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deap_moo import Choice, Limit, Problem, Real, Study, load, optimize
from deap_moo.evaluation.archive import Archive
from deap_moo.records.outcome import Outcome, State
from deap_moo.records.table import Table

STEPS = st.lists(st.sampled_from(["row", "failure", "block", "read"]), max_size=60)
NAMED = {"variables": {"a": Real(0, 1, unit="m")}, "objectives": {"p": "min", "q": "max"}}


@given(STEPS)
def test_rows_and_blocks_in_any_order_read_back(steps):
    table, expected = Table(1, None, 0), []
    for step in steps:
        n = len(expected) + 1
        if step == "row":
            assert table.add(n, [n / 2], Outcome((n, -n), note="ok"), source="lab") == n - 1
            expected.append((n, n / 2, State.COMPLETE, "ok", "lab"))
        elif step == "failure":
            table.add(n, [n / 2], Outcome.failed("broke"))
            expected.append((n, n / 2, State.FAILED, "broke", ""))
        elif step == "block":
            ids = np.arange(n, n + 9)
            table.extend(ids=ids, x=ids[:, None] / 2, f=np.outer(ids, [1, -1]))
            expected += [(i, i / 2, State.COMPLETE, "", "") for i in ids]
        else:
            assert len(table["ids"]) == len(expected)
    columns = table["ids"], table["x"][:, 0], table["state"], table["notes"], table["source"]
    assert list(zip(*columns)) == expected
    worked = table["state"] == State.COMPLETE
    assert table["f"][worked].tolist() == [[n, -n] for n in table["ids"][worked]]
    assert np.isnan(table["f"][~worked]).all()


def test_the_archive_minimises_and_names_each_state():
    table = Table(1, 2, 1)
    table.add(1, [0.1], Outcome((1, 2), (0.5,)))
    table.add(2, [0.2], Outcome((1, np.nan), (-1,), State.PARTIAL))
    table.add(3, [0.3], Outcome.failed("broke"))
    table.add(4, [7.0], Outcome((3, 4), (-1,)), outside=True)
    archive = Archive(Problem(None, [(0, 1)], n_constraints=1, maximize=[False, True]), table)
    archive.enter([3, 2, 1, 0])
    batch = archive.take()
    assert batch.f.tolist() == [[3, -4], [np.inf, np.inf], [1, np.inf], [1, -2]]
    assert batch.violation.tolist() == [np.inf, np.inf, np.inf, 0.5]
    assert batch.failed.tolist() == [False, True, False, False]
    # The partial row's design is still to be run, and the one outside is no allowed design.
    assert (len(archive.row_of), archive.n_designs) == (3, 2)


@pytest.mark.filterwarnings("ignore:no feasible point")
@pytest.mark.parametrize("method", ["nsga2", "gdea"])
def test_the_least_violating_design_does_not_depend_on_units(method):
    def answer(scale, offset):
        limits = {"p": Limit(max=offset + scale * 0.1), "q": Limit(min=0.8)}
        problem = Problem(
            lambda d: {"p": offset + scale * d["a"], "q": d["a"] ** 2}, **NAMED, constraints=limits
        )
        return optimize(problem, method, budget=200, seed=1).x[0, 0]

    assert answer(1e4, 273) == pytest.approx(answer(1e-3, 0), abs=1e-6)


@pytest.mark.parametrize("method", ["nsga2", "gdea", "nsga3"])
def test_with_noise_a_small_grid_gets_the_whole_budget(method):
    rng = np.random.default_rng(0)
    problem = Problem(
        lambda d: {"p": d["a"] + rng.normal(0, 0.01), "q": rng.normal(-abs(d["a"] - 3), 0.01)},
        variables={"a": Choice([1, 2, 3, 4, 5, 6])},
        objectives=NAMED["objectives"],
        noisy=True,
    )
    result = optimize(problem, method, budget=60, seed=1)
    counts = np.bincount(result.history.x[:, 0].astype(int))
    assert result.nevals == 60
    assert counts[1:4].min() > counts[6] > 1  # the front is 1, 2 and 3


def line(d):
    return {"p": d["a"], "q": d["a"]}


def test_a_frame_has_all_rows_and_goes_back_in_with_no_budget():
    earlier = [{"a": 0.125, "p": 0.125, "q": 0.125}]
    result = optimize(Problem(line, **NAMED), "nsga2", budget=9, seed=1, data=earlier)
    frame = result.to_dataframe(history=True)
    assert frame["a"].tolist() == [0.125, *result.history.x[:, 0]]
    assert frame["source"].tolist()[1:] == ["this run"] * 9 != frame["source"].tolist()[:9]
    assert frame.attrs["units"] == {"a": "m"}
    limited = Problem(None, **NAMED, constraints={"p": Limit(max=0.5)})
    scored = optimize(limited, data=frame, budget=0)
    assert sorted(scored.x[:, 0]) == sorted(frame["a"][frame["a"] <= 0.5])
    assert scored.stop == Study(limited, data=frame).result().stop
    assert (scored.nevals, "scored" in scored.stop) == (0, True)


def test_a_changed_function_is_named_when_a_run_goes_on(tmp_path):
    def run(bias, budget):
        problem = Problem(lambda d: {"p": bias * d["a"], "q": d["a"]}, **NAMED)
        return optimize(problem, "nsga2", budget=budget, seed=1, journal=tmp_path / "j")

    run(1, 8)
    assert run(1, 8).notes == []
    with pytest.warns(UserWarning) as said:
        result = run(2, 12)
    assert "changed since the first 8 evaluations" in str(said[0].message)
    assert load(tmp_path / "j").notes == result.notes != []


@pytest.mark.parametrize("names", [None, ["loss"]])
def test_stop_below_says_that_it_needs_two_objectives(names):
    problem = Problem(lambda x: [x[0]], [(0, 1)], objective_names=names)
    expectation = pytest.raises(ValueError) if names else pytest.warns(UserWarning)
    with expectation as caught:
        optimize(problem, "nsga2", budget=40, seed=1, stop_below=0.05)
    assert "2 to 8 objectives" in str(caught.value if names else caught[0].message)


def test_a_told_result_that_lacks_a_value_keeps_the_others(tmp_path):
    with Study(Problem(None, **NAMED), journal=tmp_path / "j") as study:
        study.tell(study.ask_designs(1), [{"p": 3.5, "q": None}])
    history = load(tmp_path / "j").history
    assert (history.failed.tolist(), history.outputs["p"].tolist()) == ([True], [3.5])


def test_more_starts_than_the_budget_pays_for_are_named():
    with pytest.warns(UserWarning, match="budget of 2 cannot pay for all of its 3 points"):
        optimize(Problem(line, **NAMED), budget=2, x0=[[0.1], [0.2], [0.3]])
