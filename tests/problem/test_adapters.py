"""Problems of pymoo and COCO give the values that those libraries give."""

import pickle

import numpy as np
import pytest
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

from deap_moo import Problem, compare, metrics, optimize
from deap_moo.experiments.digest import digest

SMALL = {"method": "nsga2", "pop_size": 8, "budget": 24}


@pytest.mark.parametrize("name", ["zdt1", "bnh", "welded_beam", "sphere", "g3"])
def test_pymoos_values(name):
    theirs = get_problem(name)
    seen = optimize(Problem.from_pymoo(theirs), **SMALL, seed=1).history
    f, g, h = theirs.evaluate(seen.x, return_values_of=["F", "G", "H"])
    np.testing.assert_allclose(seen.f, f)
    np.testing.assert_allclose(seen.g, np.hstack([g, h - 1e-4, -h - 1e-4]))


class Recording(ElementwiseProblem):
    def __init__(self, **settings):
        super().__init__(n_obj=2, **settings)
        self.seen = []

    def _evaluate(self, x, out):
        self.seen.append(x)
        out["F"] = [len(self.seen), -len(self.seen)]


def test_pymoos_kinds_of_variables():
    whole, bits = Recording(n_var=3, xl=0, xu=9, vtype=int), Recording(n_var=9, vtype=bool)
    kinds = {"r": variable.Real(bounds=(0, 1)), "i": variable.Integer(bounds=(1, 5))}
    mixed = Recording(
        vars=kinds | {"b": variable.Binary(), "c": variable.Choice(options=["x", "y"])}
    )
    for theirs in (whole, bits, mixed):
        assert len(optimize(Problem.from_pymoo(theirs), **SMALL, seed=1).f) == 24
    assert (np.array(whole.seen).dtype.kind, np.array(bits.seen).dtype.kind) == ("i", "b")
    assert {tuple(map(type, x.values())) for x in mixed.seen} == {(float, int, bool, str)}


def test_pymoos_true_front_serves_unless_it_would_be_downloaded():
    problems = {name: Problem.from_pymoo(get_problem(name)) for name in ("zdt1", "kursawe")}
    before, done = digest(problems), compare(problems, {"m": SMALL}, budget=24, seeds=1)
    expected = metrics.igd(done.runs["zdt1", "m", 1].front, get_problem("zdt1").pareto_front())
    assert done.scores("igd")["zdt1"]["m"] == pytest.approx([expected])
    assert "union" in done.scale("kursawe").source and digest(problems) == before
    assert digest(Problem.from_pymoo(get_problem("zdt2"))) != digest(problems["zdt1"])


@pytest.mark.parametrize("name", ["bbob-biobj", "bbob-biobj-mixint", "bbob-constrained"])
def test_cocos_values_also_once_its_suite_has_moved_on(name):
    cocoex = pytest.importorskip("cocoex")
    suite = cocoex.Suite(name, "instances: 2", "dimensions: 5 function_indices: 3,4")
    first, _ = (Problem.from_coco(theirs) for theirs in suite)
    assert len(first.integers) == (4 if "mixint" in name else 0)
    with suite.get_problem(0) as theirs:
        for problem in (first, pickle.loads(pickle.dumps(first))):
            seen = optimize(problem, **SMALL, seed=1).history
            np.testing.assert_equal(seen.f, [np.atleast_1d(theirs(x)) for x in seen.x])
            if theirs.number_of_constraints:
                np.testing.assert_equal(seen.g, [theirs.constraint(x) for x in seen.x])


@pytest.mark.parametrize("adapter", [Problem.from_pymoo, Problem.from_coco])
def test_other_things_are_refused(adapter):
    with pytest.raises(TypeError, match="problem: expected"):
        adapter("zdt1")
