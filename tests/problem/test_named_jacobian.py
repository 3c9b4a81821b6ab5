import numpy as np
import pandas as pd
import pytest

from deap_moo import Choice, Limit, Problem, Real
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.evaluation.outcome import OutputError
from deap_moo.evaluation.unit_cube import UnitView


def beam(d):
    return {"mass": d["w"] * d["h"], "stiffness": d["h"] ** 3, "depth": 2 * d["h"] + d["w"]}


def by_name(d):
    return {
        "depth": {"h": 2, "w": 1},
        "mass": {"h": d["w"], "w": d["h"]},
        "stiffness": {"h": 3 * d["h"] ** 2},
    }


def as_rows(d):
    return [[d["h"], 0, d["w"]], [0, 0, 3 * d["h"] ** 2], [1, 0, 2]]


def linearised(jacobian):
    problem = Problem(
        beam,
        variables={"w": Real(1, 3), "wood": Choice(["oak", "ash"]), "h": Real(1, 9, log=True)},
        objectives={"mass": "min", "stiffness": "max"},
        constraints={"depth": Limit(min=4, max=20), "mass": Limit(min=2)},
        jacobian=jacobian,
    )
    evaluator = Evaluator(problem)
    return UnitView(evaluator).linearise(np.array([2.0, 1.0, 3.0]))[1], evaluator.nevals


@pytest.mark.parametrize(
    "jacobian",
    [
        by_name,
        as_rows,
        lambda d: pd.DataFrame(by_name(d)).fillna(0),
        lambda d: pd.DataFrame(by_name(d)).fillna(0).T,
        lambda d: pd.DataFrame(as_rows(d), columns=["w", "wood", "h"])[["h", "w"]],
    ],
)
def test_each_form_gives_the_slopes_of_finite_differences(jacobian):
    slopes, nevals = linearised(jacobian)
    assert nevals == 1
    np.testing.assert_allclose(slopes, linearised(None)[0], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("jacobian", "message"),
    [
        (lambda d: by_name(d) | {"mas": {}}, "did you mean 'mass'"),
        (lambda d: by_name(d) | {"mass": {"width": 1}}, "among w, wood, h, got 'width'"),
        (lambda d: {"mass": {}, "depth": {}}, "the slopes of stiffness"),
        (lambda d: as_rows(d)[:2], r"shaped \(3, 3\), got \(2, 3\)"),
    ],
)
def test_a_mistake_is_named(jacobian, message):
    with pytest.raises(OutputError, match=message):
        linearised(jacobian)
