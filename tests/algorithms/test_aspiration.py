"""Aspiration levels gather a search at the part of the front that meets them, or comes nearest."""

import numpy as np
import pytest

from deap_moo import Permutation, Problem, Real, optimize


def bracket(design):
    """Its front is mass = 1000 t and stiffness = 0.01 t, for t from 0 to 1."""
    t, loss = design["a"], (design["b"] - 0.3) ** 2 + (design["c"] - 0.6) ** 2
    return {"mass": 1000 * t, "stiffness": 0.01 * (t - loss)}


def problem(function=bracket, **more):
    variables = {name: Real(0, 1) for name in "abc"} | more.pop("variables", {})
    goals = {"mass": "min", "stiffness": "max"}
    return Problem(function, variables=variables, objectives=goals, units={"mass": "g"}, **more)


def share_between(result, low, high):
    later = result.history.f[result.nevals // 2 :, 0]
    return np.mean((low <= later) & (later <= high))


@pytest.mark.parametrize("method", ["auto"])
@pytest.mark.parametrize(
    ("levels", "low", "high"),
    [
        ({"mass": 400, "stiffness": 0.002}, 150, 450),
        ({"mass [g]": 500, "stiffness": 0.01}, 600, 900),
        ({"stiffness": 5}, 800, 1000),
    ],
)
def test_the_search_gathers_at_the_levels_or_nearest_to_them(method, levels, low, high):
    result = optimize(problem(), method, budget=80, seed=1, aspiration=levels)
    assert share_between(result, low, high) > 0.7


def test_a_search_among_orders_gathers_too():
    def swaps(design):
        order = np.array(design["order"])
        count = np.triu(order[:, None] > order).sum()
        return {"swaps": count, "rest": 45 - count}

    variables, goals = {"order": Permutation(range(10))}, {"swaps": "min", "rest": "min"}
    orders = Problem(swaps, variables=variables, objectives=goals)
    assert share_between(optimize(orders, budget=100, seed=1, aspiration={"swaps": 8}), 0, 12) > 0.7
