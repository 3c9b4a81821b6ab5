"""Kernel ridge regression, and the features of the user's own individuals."""

import numpy as np
import pytest

from deap_moo.models.ridge import Ridge
from deap_moo.models.warps import objective_warps
from deap_moo.problem.variables.opaque_features import feature_sets_of


def fitted(values, y):
    ridge, sets = Ridge([objective_warps]), feature_sets_of(values)
    ridge.tune(sets, y[:, None])
    ridge.fit(sets, y[:, None])
    return ridge


@pytest.mark.parametrize(
    "function",
    [
        lambda order: sum(abs(a - b) ** 0.5 for a, b in zip(order, np.roll(order, 1))),
        lambda order: sum((3 * item + 5 * i) ** 2 % 7 for i, item in enumerate(order)),
    ],
    ids=["tour", "assignment"],
)
def test_it_picks_the_features_in_which_the_output_is_linear(function):
    rng = np.random.default_rng(1)
    orders = [rng.permutation(8).tolist() for _ in range(130)]
    y = np.array(list(map(function, orders)), dtype=float)
    y[3] = np.nan
    predicted = fitted(orders[:110], y[:110]).predict(feature_sets_of(orders[110:]))
    assert predicted[:, 0] == pytest.approx(y[110:], rel=0.01)


def test_it_claims_no_skill_for_noise():
    rng = np.random.default_rng(1)
    assert fitted(rng.random((80, 4)).tolist(), rng.normal(size=80)).outputs[0].skill < 0.2
