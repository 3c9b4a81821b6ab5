"""What the function may return: labels, arrays, failure codes, and columns by name."""

from collections import namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pytest

from deap_moo import Choice, Limit, Problem, Real, load, optimize

NAMED = {"variables": {"w": Real(1, 5)}, "objectives": {"mass": "min", "sag": "min"}}
FORMS = [
    pd.Series,
    lambda row: pd.DataFrame([row]),
    lambda row: pl.DataFrame([row]),
    lambda row: namedtuple("Row", row)(**row),
]


def reversed_outputs(d):
    return {"sag": 1 / d["w"], "mass": 3 * d["w"]}


@pytest.mark.parametrize("form", FORMS)
def test_labels_are_matched_by_name(form):
    problem = Problem(lambda d: form(reversed_outputs(d)), **NAMED)
    assert optimize(problem, "nsga2", budget=1, x0=[2]).f.tolist() == [[6, 0.5]]


def test_labelled_objectives_beside_plain_constraints():
    def function(x):
        return pd.Series({"sag": 1.0, "mass": 2.0}), [-3.0, -4.0]

    problem = Problem(function, [(0, 1)], n_constraints=2, objective_names=["mass", "sag"])
    result = optimize(problem, "nsga2", budget=1)
    assert (result.f.tolist(), result.g.tolist()) == ([[2, 1]], [[-3, -4]])


def test_a_misspelt_label_is_named():
    problem = Problem(lambda d: pd.Series({"sagg": 1.0, "mass": 2.0}), **NAMED)
    with pytest.raises(ValueError, match="is 'sagg' misspelt"):
        optimize(problem, "nsga2", budget=1)


@pytest.mark.parametrize("form", [dict, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("extra", [False, True])
def test_a_vectorised_function_by_name_gives_the_run_of_a_plain_one(form, extra):
    def outputs(d):
        density = np.where(d["metal"] == "steel", 7.8, 2.7)
        more = {"twice": 2 * d["w"]} if extra else {}
        return {"sag": 1 / d["w"] / density, "mass": density * d["w"], **more}

    arguments = {**NAMED, "constraints": {"mass": Limit(max=20)}}
    arguments["variables"] = {"w": Real(1, 5), "metal": Choice(["steel", "aluminium"])}
    one, many = (
        optimize(problem, "nsga2", budget=70, seed=1).table(history=True)
        for problem in (
            Problem(outputs, **arguments),
            Problem(lambda d: form(outputs(d)), **arguments, vectorized=True),
        )
    )
    assert one == many


def test_an_array_is_stored_and_its_limit_holds_for_every_element(tmp_path):
    def function(d):
        return {**reversed_outputs(d), "trace": d["w"] * np.array([0.5, 1.0, 0.25])}

    problem = Problem(function, **NAMED, constraints={"trace": Limit(min=0.5, max=4)})
    result = optimize(problem, "nsga2", budget=64, seed=1, journal=tmp_path / "j")
    w = result.history.x[:, 0]
    assert result.history.feasible.tolist() == ((w >= 2) & (w <= 4)).tolist()
    stored = load(tmp_path / "j").history.outputs["trace"]
    assert np.array_equal(np.stack(stored), np.outer(w, [0.5, 1.0, 0.25]))


def with_code(code, only=None):
    def function(d):
        outputs = {"mass": 40 + 30 * d["w"], "sag": 10 + 20 / d["w"]}
        return outputs | dict.fromkeys(only or outputs, code) if d["w"] > 4.5 else outputs

    return function


@pytest.mark.parametrize(("code", "only"), [(-1, None), (0, None), (-999, ["sag"]), (-1, ["mass"])])
def test_a_failure_code_is_named_until_it_is_declared(code, only):
    with pytest.warns(UserWarning, match=rf"= {code} in .* failures=\[{code}\]"):
        result = optimize(Problem(with_code(code, only), **NAMED), "nsga2", budget=64, seed=1)
    assert any(f"= {code} in" in note for note in result.notes)
    declared = Problem(with_code(code, only), **NAMED, failures=code)
    history = optimize(declared, "nsga2", budget=64, seed=1).history
    assert history.failed.tolist() == (history.x[:, 0] > 4.5).tolist()
    assert history.failed.any()


@pytest.mark.filterwarnings("error")
def test_a_floor_of_zero_is_no_failure_code():
    problem = Problem(lambda d: {"mass": d["w"], "sag": max(3 - d["w"], 0)}, **NAMED)
    result = optimize(problem, "nsga2", budget=64, seed=1)
    assert result.f[:, 1].min() == 0
    assert result.notes == []


def test_a_failure_code_that_passes_a_limit_is_named():
    def function(d):
        return reversed_outputs(d) | {"stress": -1 if d["w"] > 4 else 100 + d["w"]}

    problem = Problem(function, **NAMED, constraints={"stress": Limit(max=102)})
    with pytest.warns(UserWarning, match="stress = -1 in"):
        optimize(problem, "nsga2", budget=40, seed=1)
