"""Importance, effects and trends, against functions for which they are known."""

import numpy as np
import pytest
from made_results import arc, result_from, result_of

from deap_moo import Choice, Problem, Real, metrics, optimize
from deap_moo.result.history import History

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

GOALS = {"a": "min", "b": "max"}


def problem_of(function, **variables):
    return Problem(lambda d: dict(zip("ab", function(**d))), variables=variables, objectives=GOALS)


def test_the_indices_of_ishigamis_function_and_of_a_sum():
    def both(x, y, z, fixed):
        return np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2, 1e-9 * (x + 2 * y)

    wide = Real(-np.pi, np.pi)
    problem = problem_of(both, x=wide, y=wide, z=wide, fixed=Real(1, 1))
    found = metrics.importance(result_from(problem, 300))
    assert list(found["a"].alone.values()) == pytest.approx([0.314, 0.442, 0, 0], abs=0.03)
    assert list(found["a"].total.values()) == pytest.approx([0.558, 0.442, 0.244, 0], abs=0.03)
    assert list(found["b"].total.values()) == pytest.approx([0.2, 0.8, 0, 0], abs=0.01)
    assert found["a"].fit > 0.95


def test_a_searchs_clustered_points_still_give_the_indices_of_the_whole_box():
    weights = np.array([3, 2, 1, 0])
    problem = Problem(lambda x: [weights @ (x - 0.5) ** 2, weights @ x], [(0, 1)] * 4)
    for found in metrics.importance(optimize(problem, budget=150, seed=1)).values():
        assert list(found.total.values()) == pytest.approx(weights**2 / 14, abs=0.04)


@pytest.fixture(scope="module")
def mixed():
    def function(rate, metal, coat=None):
        level = {"iron": 0, "tin": 3, "zinc": 0}[metal]
        return np.log10(rate) + level, np.log10(rate) + (coat or 0)

    problem = problem_of(
        function,
        rate=Real(1e-6, 1, log=True),
        metal=Choice(["iron", "tin", "zinc"]),
        coat=Real(0, 1, when={"metal": ["tin"]}),
    )
    return result_from(problem, 80)


def test_logarithms_and_categories_count_on_their_own_scales(mixed):
    # Six even decades have a variance of 3, and the levels 0, 3, 0 one of 2.
    total = metrics.importance(mixed)["a"].total
    assert total == pytest.approx({"rate": 0.6, "metal": 0.4, "coat": 0}, abs=0.02)


def test_effects_pass_through_the_design_and_follow_the_function(mixed):
    row = next(i for i, design in enumerate(mixed.designs) if design["metal"] != "tin")
    found, own = metrics.effects(mixed, row)["a"], mixed.f[row, 0]
    assert list(found) == ["rate", "metal"]
    assert found["metal"].values == ["iron", "tin", "zinc"]
    assert found["metal"].predicted == pytest.approx(own + np.array([0, 3, 0]), abs=0.05)
    rates, predicted = found["rate"]
    assert (rates[0], rates[-1]) == (1e-6, 1)
    assert predicted == pytest.approx(np.log10(rates), abs=0.05)
    assert predicted[rates.index(mixed.designs[row]["rate"])] == pytest.approx(own)


@pytest.mark.parametrize("count", [10, 25, 60])
def test_nothing_is_claimed_of_noise_or_of_a_few_points(count):
    rng = np.random.default_rng(count)
    result = result_from(
        problem_of(lambda x, y: (rng.random(), x), x=Real(0, 1), y=Real(0, 1)), count
    )
    found = metrics.importance(result)
    assert found["a"].total is None and not metrics.effects(result)["a"]
    assert found["a"].fit is None if count == 10 else found["a"].fit < 0.5
    assert (found["b"].total is None) == (count == 10)


def test_each_objective_is_explained_by_the_rows_that_have_it():
    x = np.random.default_rng(0).random((60, 2))
    f = x @ [[1, 3], [2, 1]]
    f[5:30, 0] = f[30:, 1] = np.nan
    problem = Problem(None, [(0, 1)] * 2, objectives={"a": "min", "b": "min"})
    result = result_of(f[:5], x=x[:5], problem=problem, history=History(x, f, np.empty((60, 0))))
    found = metrics.importance(result)
    assert list(found["a"].total.values()) == pytest.approx([0.2, 0.8], abs=0.01)
    assert list(found["b"].total.values()) == pytest.approx([0.9, 0.1], abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_values_over_many_decades_are_explained_on_a_logarithmic_scale(seed):
    rng = np.random.default_rng(seed)

    def function(x, y):
        return np.exp(40 * x + 20 * y + 2 * rng.normal()), x

    found = metrics.importance(result_from(problem_of(function, x=Real(0, 1), y=Real(0, 1)), 100))
    assert found["a"].logarithmic and not found["b"].logarithmic
    assert found["a"].total == pytest.approx({"x": 0.8, "y": 0.2}, abs=0.06)


def test_trends_along_the_front():
    t, rng = np.linspace(0, 1, 40), np.random.default_rng(0)
    variables = {
        "falls": Real(1e-9, 1, log=True),
        "stays": Real(0, 1),
        "free": Real(0, 1),
        "metal": Choice(["iron", "tin", "zinc"]),
        "coat": Real(0, 1, when={"metal": ["zinc"]}),
    }
    x = np.column_stack([1e-3 / 1e4**t, 0.3 + 0.01 * t, rng.random(40), t > 0.5, t])
    x[0, 1] = 0.9  # a stray design at one end
    problem = Problem(None, variables=variables, objectives={"a": "min", "b": "min"})
    found = metrics.along_front(result_of(arc(40), x=x, problem=problem))
    assert [own.kind for own in found.values()] == [
        "moves",
        "constant",
        "varies",
        "moves",
        "inactive",
    ]
    assert found["falls"][2:] == ("a", pytest.approx(-1))
    assert found["metal"].correlation == pytest.approx(0.75**0.5, abs=0.01)


def test_bad_arguments_are_named(mixed):
    with pytest.raises(TypeError, match="result: expected a Result"):
        metrics.importance(mixed.f)
    with pytest.raises(ValueError, match="design: expected a whole number"):
        metrics.effects(mixed, len(mixed.x))
