import pickle
import runpy
from functools import partial

import numpy as np
import pytest

from deap_moo import Limit, Problem, Real, load, optimize, read_problem

NAMED = {"variables": {"a": Real(0, 1)}, "objectives": {"mass": "min"}}


def test_numbers_mark_a_failure_in_every_quantity_and_nowhere_else():
    failures = Problem(None, **NAMED, constraints={"s": Limit(max=1)}, failures=[-1, 1e30]).failures
    assert failures.cause({"mass": np.float64(-1)}) == "mass is -1, which marks a failure"
    assert failures.cause({"mass": 2, "s": "1e30"}).startswith("s is 1e+30")
    assert failures.cause({"mass": 2, "a": -1, "extra": -1, "f1": -1, "s": None}) is None
    assert Problem(None, [(0, 1)], failures=0).failures.cause({"x1": 0, "f2": 0}).startswith("f2")
    assert not Problem(None, [(0, 1)]).failures


def test_codes_by_name_may_be_texts_and_flags():
    failures = Problem(None, **NAMED, failures={"state": ["PRUNED"], "converged": False}).failures
    assert failures.cause({"state": "pruned "}) == "state is 'PRUNED', which marks a failure"
    assert failures.cause({"converged": "FALSE"})
    assert failures.cause({"state": "COMPLETE", "converged": True, "mass": 0}) is None


@pytest.mark.parametrize(
    "bad", ["FAIL", True, [np.nan], {"a": []}, {1: 2}, {"a": {"b": []}.items()}]
)
def test_other_failures_are_refused(bad):
    with pytest.raises(ValueError, match="failures: expected"):
        Problem(None, **NAMED, failures=bad)


def test_a_problem_file_declares_failures():
    content = {"variables": {"a": {"low": 0, "high": 1}}, "objectives": {"m": {"goal": "min"}}}
    assert read_problem({**content, "failures": -1}).failures.cause({"m": -1.0})


def fingerprint_of(folder, source):
    path = folder / f"model{len(list(folder.iterdir()))}.py"
    path.write_text(source, "utf-8")
    return Problem(runpy.run_path(str(path), {"partial": partial})["f"], [(0, 1)]).fingerprint


@pytest.mark.parametrize(
    ("source", "same", "other"),
    [
        ("def f(x): return x", 'def f(x):\n "Text."\n return (x)  # why', "def f(x): return -x"),
        ("f, n = lambda x: x, 1", "f, n = (\n lambda x: x,\n 2)", "f, n = lambda x: 2 * x, 1"),
        ("f = partial(max, 1)", "\nf = partial(max, 1)", "f = partial(max, 2)"),
        tuple(f"def g(n):\n return lambda x: n\nf = g({n})" for n in ("8", "4 + 4", "80")),
    ],
)
def test_a_fingerprint_follows_what_the_function_computes(tmp_path, source, same, other):
    first = fingerprint_of(tmp_path, source)
    assert first == fingerprint_of(tmp_path, same)
    assert first != fingerprint_of(tmp_path, other)


@pytest.mark.parametrize("identity", [None, "mesh 3"])
def test_results_and_journals_know_the_model(tmp_path, identity):
    def model(design):
        return {"mass": design["a"]}

    problem = Problem(model, **NAMED, failures={"mass": -1})
    model.identity = identity
    result = optimize(problem, "nsga2", budget=5, journal=tmp_path / "j")
    assert (problem.fingerprint is None) == bool(identity)
    for kept in (pickle.loads(pickle.dumps(result)).problem, load(tmp_path / "j").problem):
        assert (kept.identity, kept.fingerprint) == (identity, problem.fingerprint)
        assert kept.failures.cause({"mass": -1})
