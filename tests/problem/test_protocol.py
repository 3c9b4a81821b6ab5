"""What `Space` does by name, also for a kind of several columns that it has never heard of."""

import copy
import json
from dataclasses import dataclass

import numpy as np
import pytest

from deap_moo import Choice, Integer, Problem, Real, optimize
from deap_moo.problem.space import Space
from deap_moo.problem.variables import variable_from_json
from deap_moo.problem.variables.kind import Structured

MIXED = {
    "n": Integer(1, 4, unit="plies"),
    "core": Choice([False, True]),
    "foam": Choice([3, 5], when={"core": True}),
    "layers": Choice([(8,), (8, 8), None], when={"core": True}),
    "t": Real(0.1, 10, log=True),
}
X = np.array([[2, 1, 5, 1, 0.5], [3, 0, 5, 1, 2.0]])


@dataclass(frozen=True)
class Order(Structured):
    unit = ""
    when = ()
    scalars = (Integer(0, 2),) * 3

    def decode(self, numbers):
        return "".join("abc"[int(number)] for number in numbers)

    def encode(self, value):
        return [float("abc".index(letter)) for letter in value]

    def to_json(self):
        return {"order": "abc"}

    def canonical(self, block):
        return block.argsort(kind="stable").argsort()

    def sample(self, count, rng):
        return rng.random((count, 3)).argsort()

    def mate(self, a, b, rng):
        return b, a

    def mutate(self, block, rng):
        return np.roll(block, 1, axis=1)

    def features(self, block):
        return block[..., :1] / 2


def test_columns_and_cells_are_by_name():
    space = Space(MIXED)
    columns = space.columns(X)
    assert columns["n"].tolist() == [2, 3] and columns["n"].dtype.kind == "i"
    np.testing.assert_array_equal(columns["foam"], [5, np.nan])
    assert columns["layers"].tolist() == [(8, 8), None]
    assert space.cells(X) == {
        "n": [2, 3],
        "core": ["True", "False"],
        "foam": [5, None],
        "layers": ["(8, 8)", None],
        "t": [0.5, 2.0],
    }
    assert space.labels[0] == "n [plies]"


def test_every_form_of_a_design_reads_back():
    space = Space(MIXED)
    declared = json.loads(json.dumps(space.to_json()))
    stored = Space({name: variable_from_json(**own) for name, own in declared.items()})
    assert stored.variables == MIXED
    x = space.sample(30, np.random.default_rng(1))
    cells = space.cells(x)
    for i, row in enumerate(x.tolist()):
        written = json.loads(json.dumps(space.json_design(row)))
        for design in (space.design(row), written, {name: cells[name][i] for name in cells}):
            assert stored.row(design).tolist() == row


def test_a_kind_of_several_columns_mixes_with_the_others():
    seen = []

    def function(design):
        seen.append(design)
        return {"f": design["order"].index("a") + design["t"], "g": -design["t"]}

    variables = {"order": Order(), "t": Real(0, 1), "n": Integer(0, 1, when={"on": 1})}
    variables["on"] = Choice([0, 1])
    problem = Problem(None, variables=variables, objectives={"f": "min"}, rules=["t <= 0.5"])
    box = problem.box
    assert problem.variable_names[2:4] == ("order[2]", "t") and box.slices["t"] == slice(3, 4)
    x = box.snap([[2, 2, 0, 0.9, 0, 1]])
    assert box.design(x[0]) == {"order": "bca", "t": pytest.approx(0.5), "n": 0, "on": 1}
    assert box.features(x)[0] == pytest.approx([0.5, 0.25, 0.75, 0.5])
    problem = Problem(function, variables=variables, objectives={"f": "min", "g": "min"})
    result = optimize(problem, "nsga2", budget=200, seed=1)
    assert {"".join(sorted(design["order"])) for design in seen} == {"abc"}
    assert np.mean([design["order"][0] == "a" for design in result.designs]) > 0.8


@pytest.mark.parametrize("name", ["function", "noisy", "bounds", "box", "failures"])
def test_a_problem_cannot_be_changed(name):
    problem = Problem(None, [(0, 1)])
    for one in (problem, copy.copy(problem), copy.deepcopy(problem)):
        with pytest.raises(AttributeError, match=f"{name}: .*make a new one"):
            setattr(one, name, None)


QUARTERS = Real(0, 1, step=0.25)


@pytest.mark.parametrize(
    ("variables", "rules", "count"),
    [
        ({"a": QUARTERS, "b": QUARTERS, "c": Real(0, 1)}, ["a + b + c == 1"], 15),
        ({"n": Integer(1, 9), "t": Real(1.5, 20, log=True)}, ["n * t == 10"], 6),
        ({"a": QUARTERS, "b": Real(0, 1), "c": Real(0, 1)}, ["a + b + c == 1", "b == 2 * c"], 5),
    ],
)
def test_designs_that_equalities_determine_are_counted_and_paid_for_once(variables, rules, count):
    problem = Problem(
        lambda design: {"f": sum(design.values()), "g": -next(iter(design.values()))},
        variables=variables,
        objectives={"f": "min", "g": "min"},
        rules=rules,
    )
    assert problem.box.n_points == count
    x = problem.box.sample(200, np.random.default_rng(1))
    assert np.array_equal(problem.box.snap(x * (1 + 2e-16)), x)
    assert optimize(problem, "nsga2", budget=60, seed=1).nevals == count


def test_both_roots_of_an_equality_stay_and_each_has_one_form():
    variables = {"n": Integer(2, 3), "c": Real(-2, 2)}
    box = Problem(None, variables=variables, rules=["c * c == n"]).box
    x = box.snap(np.random.default_rng(1).uniform(box.low, box.high, (200, 2)))
    assert np.unique(x[:, 1]) == pytest.approx([-(3**0.5), -(2**0.5), 2**0.5, 3**0.5])
    assert box.n_points >= 4


def test_a_corner_of_a_mixture_has_one_form():
    box = Problem(None, [(0, 1), (0, 0.7), (0, 0.6)], rules=["x1 + x2 + x3 == 1"]).box
    x = box.snap([[0, 0.4 + 1e-16 * k, 0.6] for k in range(-3, 4)])
    assert np.unique(x, axis=0).tolist() == [[0, 0.4, 0.6]]


def test_a_rule_that_always_raises_shows_its_error():
    with pytest.raises(ValueError, match=r"found none.* raised ValueError.*invalid literal"):
        Problem(None, [(0, 1)], rules=[lambda design: int("x") > 0])
