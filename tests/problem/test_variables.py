"""The kinds of variables, their one encoder, and problems that are stated by name."""

import enum
import itertools
import pickle
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deap_moo import Choice, Integer, Limit, Problem, Real, load, optimize


class Shape(enum.Enum):
    ROUND = 1
    SQUARE = 2


KINDS = {
    "rate": Real(1e-5, 1e-1, log=True),
    "thickness": Real(0.5, 4, step=0.1, unit="mm"),
    "layers": Integer(1, 64, log=True),
    "resistor": Choice([1500, 1000, 1200.5]),
    "solver": Choice(["sgd", "adam", None]),
    "momentum": Real(0, 0.99, when={"solver": ["sgd"]}),
    "part": Choice([Shape.ROUND, (8, 4), abs, True]),
}
GOALS = {"accuracy": "max", "latency": "min"}


def train(design):
    accuracy = design["thickness"] + design.get("momentum", 0)
    latency = design["layers"] + design["thickness"] ** 2
    return {"accuracy": accuracy, "latency": latency, "memory": 0.1 * design["layers"], "tag": "=a"}


def tuning(function=train, **more):
    limits = {"memory": Limit(max=3), "accuracy": Limit(min=1)}
    return Problem(
        function, **{"variables": KINDS, "objectives": GOALS, "constraints": limits, **more}
    )


def box_of(**variables):
    return Problem(None, variables=variables).box


@given(st.lists(st.floats(-0.5, 1.5), min_size=12, max_size=12))
def test_any_point_of_the_cube_is_a_design_as_the_user_wrote_it(u):
    box = tuning().box
    x = box.from_unit(u)
    design = box.design(x)
    assert list(design) == [
        name for name in KINDS if name != "momentum" or design["solver"] == "sgd"
    ]
    assert 1e-5 <= design["rate"] <= 1e-1
    assert Decimal(repr(design["thickness"])) % Decimal("0.1") == 0
    assert type(design["layers"]) is int
    for name in ("resistor", "solver", "part"):
        assert any(design[name] is value for value in KINDS[name].values)
    assert np.array_equal(box.row(design), x)
    assert np.array_equal(box.snap(x), x)
    assert np.allclose(box.from_unit(box.to_unit(x)), x, rtol=1e-12, atol=0)


def test_a_log_scale_gives_each_decade_its_share_and_meets_the_bounds():
    box = box_of(rate=KINDS["rate"])
    x = box.spread(400, np.random.default_rng(0))
    assert np.histogram(np.log10(x), bins=4, range=(-5, -1))[0].tolist() == [100] * 4
    assert box.from_unit([[0], [1]]).ravel().tolist() == [1e-5, 1e-1]
    assert box.slope(np.array([1e-3])) == pytest.approx(1e-3 * np.log(1e4))


def test_steps_start_at_low_and_never_pass_high():
    box = box_of(a=Real(0.1, 1, step=0.35), b=Integer(3, 20, step=8), c=Real(0, 1, step=1 / 3))
    x = box.sample(200, np.random.default_rng(0))
    assert [sorted(set(column)) for column in x.T] == [
        [0.1, 0.45, 0.8],
        [3, 11, 19],
        [0, 1 / 3, 2 / 3, 1],
    ]


def test_categories_are_equally_far_apart_and_listed_numbers_in_order():
    u = box_of(metal=Choice(list("abcde"))).to_unit(np.arange(5.0)[:, None])
    assert len({np.linalg.norm(a - b) for a, b in itertools.combinations(u, 2)}) == 1
    u = box_of(ohms=Choice([47, 10, 22])).to_unit([[10], [22], [47]])
    assert u.ravel() == pytest.approx([1 / 6, 1 / 2, 5 / 6])


def test_designs_that_differ_only_in_an_inactive_variable_are_paid_for_once():
    calls = []
    variables = {
        "depth": Integer(1, 3, when={"kind": "tree", "deep": [True]}),
        "deep": Choice([False, True], when={"kind": "tree"}),
        "kind": Choice(["line", "tree", "net"]),
    }
    problem = Problem(lambda d: calls.append(d) or (len(calls), -len(calls)), variables=variables)
    result = optimize(problem, "nsga2", budget=100, seed=1)
    assert problem.box.n_points == len({str(d) for d in calls}) == len(calls) == 2 + 1 + 3
    assert "every possible design" in result.stop


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(2, 1), "low <= high"),
        (lambda: Real(0, float("inf")), "high: expected a finite"),
        (lambda: Real(0, 1, log=True), "above 0"),
        (lambda: Real(0, 1, step=0), "step"),
        (lambda: Real(0, 1, step=2), "step"),
        (lambda: Integer(0.5, 3), "whole number"),
        (lambda: Choice("abc"), "a list"),
        (lambda: Choice({1, 2}), "a list"),
        (lambda: Choice([]), "at least one"),
        (lambda: Choice([1, 1.0]), "twice"),
        (lambda: Limit(), "none of them"),
        (lambda: Limit(equal=0), "with a tolerance"),
        (lambda: Limit(min=2, max=1), "min <= max"),
        (lambda: box_of(a=Real(0, 1, when={"b": [1]})), "name of a variable, got 'b'"),
        (lambda: box_of(a=Real(0, 1, when={"b": ["z"]}), b=Choice(["x", "y"])), "one of x, y"),
        (lambda: box_of(a=Real(0, 1, when={"b": [0.5]}), b=Real(0, 1)), "separate values"),
        (lambda: box_of(a=Real(0, 1, when={"b": [7]}), b=Integer(0, 3)), "b can take"),
        (lambda: box_of(a=Integer(0, 1, when={"b": 1}), b=Integer(0, 1, when={"a": 1})), "circle"),
        (lambda: box_of(a=(0, 1)), "variables: a: expected one like Real"),
        (lambda: tuning(objectives={"accuracy": "most"}), '"min" or "max"'),
        (lambda: tuning(constraints={"rate": Limit(max=1)}), "'rate' twice"),
        (lambda: tuning(maximize=True), "maximize: expected none together with objectives"),
        (lambda: tuning(units={"memry": "MB"}), "did you mean 'memory'"),
        (lambda: Problem(train), "bounds: expected"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_kinds_and_limits_are_values():
    for one, make in ((Real(0, 1), Real), (Integer(0, 1), Integer), (Limit(0, 1), Limit)):
        assert {one, make(0, 1), pickle.loads(pickle.dumps(one))} == {one}
        with pytest.raises(AttributeError):
            one.low = 5
    assert Real(0, 1) != Integer(0, 1)
    listed = [[1], [2]]
    choice = Choice(listed)
    listed.append([3])
    assert {choice} == {Choice([[1], [2]])}


@pytest.mark.parametrize("method", ["auto", "nsga2"])
def test_values_reach_the_result_and_the_journal_as_they_were_written(method, tmp_path):
    calls = []
    problem = tuning(lambda d: calls.append(d) or train(d), units={"memory": "MB"})
    result = optimize(problem, method, budget=40, seed=1, journal=tmp_path / "j")
    assert result.history.designs == calls
    assert result.history.outputs["memory"].tolist() == [train(d)["memory"] for d in calls]
    expected = [train(design) for design in result.designs]
    assert {name: column.tolist() for name, column in result.outputs.items()} == {
        name: [row[name] for row in expected] for name in expected[0]
    }
    assert all(row["memory"] <= 3 and row["accuracy"] >= 1 for row in expected)
    assert list(result.to_dataframe()) == [*KINDS, *expected[0]]
    assert result.to_dataframe()["solver"].tolist() == [d["solver"] for d in result.designs]
    assert {"thickness [mm]", "memory [MB]"} < result.table().keys()
    assert '"solver":"adam"' in (tmp_path / "j").read_text()
    for other in (load(tmp_path / "j"), pickle.loads(pickle.dumps(result))):
        assert other.table(history=True) == result.table(history=True)
    printed = {line.split()[0]: line.split()[-1] for line in repr(result).splitlines()}
    assert printed["solver"] == str(result.designs[result.pick()]["solver"])
    assert result.thin(1).outputs["tag"].tolist() == ["=a"]
    again = optimize(problem, method, budget=40, journal=tmp_path / "j")
    assert (len(calls), again.designs) == (40, result.designs)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ({"accuracy": 1, "latncy": 2, "memory": 1}, "'latency'.*'latncy' misspelt"),
        ({"accuracy": 1, "latency": 2}, "a value for 'memory'"),
        ({"accuracy": "1", "latency": 2, "memory": 1}, "a number for 'accuracy'"),
        ({"accuracy": 1, "latency": 2, "memory": 1, "curve": {"a": 1}}, "numbers for 'curve'"),
        (((1, 2), (0, 0)), "expected a dict"),
    ],
)
def test_a_wrong_return_is_named_at_the_first_call(returned, message):
    calls = []
    with pytest.raises(ValueError, match=message):
        optimize(tuning(lambda d: calls.append(d) or returned), budget=20)
    assert len(calls) == 1


def test_a_failure_keeps_its_extra_outputs(tmp_path):
    def run(design):
        return {"accuracy": None, "tag": "diverged"} if design["layers"] > 8 else train(design)

    optimize(tuning(run), "nsga2", budget=30, seed=1, journal=tmp_path / "j")
    history = load(tmp_path / "j").history
    assert (history.outputs["tag"] == "diverged").tolist() == history.failed.tolist()
    assert 0 < history.failed.sum() < 30


def test_an_equality_is_the_band_between_two_signed_limits():
    problem = tuning(constraints={"memory": Limit(equal=1, tolerance=1e-4)})
    assert problem.constraint_names == ("memory >= 0.9999", "memory <= 1.0001")
    assert problem.quantities.split(np.array([0, 0, 1.5]))[1] == pytest.approx([-0.5001, 0.4999])


def test_a_log_scale_is_suggested_for_wide_positive_bounds():
    problem = Problem(lambda x: x[:2], [(1e-6, 1), (1, 1000), (0, 1e9)])
    (note,) = optimize(problem, "nsga2", budget=4).notes
    assert "bounds of x1 span" in note
    assert optimize(tuning(), "nsga2", budget=20, seed=1).notes == []
