"""The models behind `auto`, each against a closed form or a plain computation."""

import itertools

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deap_moo.models.equalities import narrow_pairs, onto_equalities
from deap_moo.models.expected_gain import SCORES, WEIGHTS, ExpectedGain
from deap_moo.models.gradient_model import GradientModel
from deap_moo.models.local_model import LocalModel
from deap_moo.models.penalties import penalty_levels, pole_limits
from deap_moo.models.surrogate import OBJECTIVE, Surrogate
from deap_moo.numerics.gaps import Frame, empty_front


@pytest.mark.parametrize("m", [2, 3])
def test_the_expected_gain_is_the_mean_of_the_gains_in_hypervolume(m):
    rng, front = np.random.default_rng(m), empty_front(m)
    points = rng.dirichlet(np.ones(m), 7)
    for row, f in enumerate(points):
        front.add(f, row)
    bottom, top = front.boxes(Frame(np.zeros(m), np.ones(m)), rng)
    gain = ExpectedGain(np.maximum(bottom, -9), np.minimum(top, 1.5))
    outcomes = rng.uniform(0.3, 0.5, (m, 1)) + 0.15 * SCORES
    before, expected = moocore.hypervolume(points, ref=1.5), 0.0
    for picks in map(list, itertools.product(range(len(SCORES)), repeat=m)):
        after = moocore.hypervolume([*points, outcomes[range(m), picks]], ref=1.5)
        expected += WEIGHTS[picks].prod() * (after - before)
    assert gain(outcomes[:, None]) == pytest.approx([expected]) and expected > 0


def test_the_scores_stand_for_a_standard_normal():
    assert [WEIGHTS @ SCORES**power for power in range(3)] == pytest.approx([1, 0, 1], abs=0.03)


@pytest.mark.parametrize(
    ("function", "floor"),
    [
        (lambda x: np.exp(12 * x[:, 0] - 3 * x[:, 1]), -np.inf),
        (lambda x: np.maximum(x[:, 0] + x[:, 1] ** 2 - 0.7, 0), 0.0),
        (lambda x: 3 * x[:, 0] * x[:, 1] - x[:, 0] ** 2 + 5, -np.inf),
    ],
)
def test_a_process_follows_decades_a_kink_at_the_floor_and_a_quadratic(function, floor):
    x, new = np.random.default_rng(0).random((2, 30, 2))
    process = Surrogate(OBJECTIVE)
    process.fit(x, function(x), len(x), floor)
    median = np.maximum(process.quantiles(new, np.zeros(1))[:, 0], floor)
    assert np.isclose(median, function(new), rtol=0.05, atol=0.002).mean() >= 0.8


def test_the_logarithms_of_the_variables_make_a_power_law_easy():
    def deflection(u):
        length, width, height = (1 + 19 * u).T
        return length**3 / (width * height**3)

    u, new = np.random.default_rng(0).random((2, 25, 3))
    errors = []
    for process in (Surrogate(OBJECTIVE), Surrogate(OBJECTIVE, np.full(3, 20.0))):
        process.fit(u, deflection(u), len(u))
        median = process.quantiles(new, np.zeros(1))[:, 0]
        errors.append(np.median(np.abs(median / deflection(new) - 1)))
    assert errors[1] < min(0.05, errors[0] / 3)


def test_a_local_model_sees_a_bowl_with_fewer_points_than_it_has_squares_and_slopes():
    rng, bottom = np.random.default_rng(0), np.linspace(0.3, 0.7, 20)
    x, new = 0.5 + rng.uniform(-1, 1, (2, 30, 20)) * rng.random((2, 30, 1)) / 2
    y, truth = (((points - bottom) ** 2).sum(axis=1, keepdims=True) for points in (x, new))
    model = LocalModel(x, y, np.full(20, 0.5))
    assert np.abs(model.predict(new) - truth).mean() < 0.05 * truth.std()


def test_a_point_that_is_out_leaves_no_doubt_there():
    x, process = np.random.default_rng(0).random((10, 2)), Surrogate(OBJECTIVE)
    process.fit(x, np.sin(9 * x).sum(axis=1), len(x))
    corner, scores = np.zeros((1, 2)), np.array([0.0, 1.0])
    ((mean, above),) = process.quantiles(corner, scores)
    process.expect(corner)
    ((same, nearer),) = process.quantiles(corner, scores)
    assert same == pytest.approx(mean, abs=1e-6) and nearer - same < 0.1 * (above - mean)


@given(st.integers(1, 6), st.integers(0, 999))
def test_derivatives_at_a_few_points_give_a_quadratic_exactly(n, seed):
    rng = np.random.default_rng(seed)
    root, x, new = rng.normal(size=(n, n)), rng.random((2 * n + 2, n)), rng.random(n)
    bend = root + root.T
    model = GradientModel(x, 0.5 * (x @ bend * x).sum(axis=1)[:, None], (x @ bend)[:, None])
    value, slope = model.linearise(new)
    assert value == pytest.approx([0.5 * new @ bend @ new], abs=1e-3)
    assert slope[0] == pytest.approx(bend @ new, abs=1e-3)
    assert model.predict(new[None])[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("extra", "marked"),
    [
        ([1e12], 1),
        ([9999] * 2, 2),
        ([1e9, 1e9 + 3], 2),
        ([1e10] * 2 + [1e20], 3),
        ([1e308], 1),
        ([500], 0),
        ([20] * 3, 0),
        (np.logspace(1, 12, 12), 0),
    ],
)
def test_penalties_are_told_from_heavy_tails(extra, marked):
    y = np.append(np.linspace(1, 3, 10), extra)[:, None]
    assert (y >= penalty_levels(y)).sum() == marked


@pytest.mark.parametrize(
    ("extra", "reach"),
    [
        ([], np.inf),
        ([50], np.inf),
        (np.logspace(1, 9, 9), np.inf),
        ([1e3, 1e14], 4),
        ([9, 1e4], 18),
    ],
)
def test_only_values_that_jump_away_are_taken_for_poles(extra, reach):
    usual = np.linspace(0, 2, 10)
    y = np.append(usual, extra)[:, None] * [1, 1, -1] + [7, 0, 0]
    expected = [[-np.inf, -reach, -reach], [7 + reach, reach, reach]]
    np.testing.assert_allclose(pole_limits(y, y[:10], n_objectives=1), expected)


@given(st.integers(1, 30), st.integers(0, 999))
def test_the_limits_of_poles_keep_the_best_values_and_the_signs_of_constraints(count, seed):
    rng = np.random.default_rng(seed)
    y = rng.choice([-1, 0, 1], (count, 4)) * 10 ** rng.uniform(-20, 20, (count, 4))
    clipped = np.clip(y, *pole_limits(y, y[:6], n_objectives=2))
    np.testing.assert_array_equal(clipped[:, :2].min(axis=0), y[:, :2].min(axis=0))
    np.testing.assert_array_equal(np.sign(clipped[:, 2:]), np.sign(y[:, 2:]))


def test_points_are_moved_onto_a_narrow_band_and_not_a_wide_one():
    x, new = np.random.default_rng(0).uniform(0.2, 1, (2, 30, 2))
    h = (x**2).sum(axis=1) - 0.64
    g = np.column_stack([h - 1e-4, x[:, 0] - 0.9, -h - 1e-4, 0.3 - x[:, 0]])
    pairs = narrow_pairs(g)
    assert np.sort(pairs).tolist() == [[0, 2]]
    moved = onto_equalities(LocalModel(x, g, x[0]), pairs, new, np.ones(2, dtype=bool))
    assert np.linalg.norm(moved, axis=1) == pytest.approx(0.8, abs=2e-3)
