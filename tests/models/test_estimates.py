"""Estimates from noisy measurements, against the functions that made them."""

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deap_moo.models.estimates import estimate


def spheres(u):
    return np.column_stack([((u - centre) ** 2).sum(axis=1) for centre in (0.3, 0.7)])


def searched(rng, count=300):
    """Like a search's points: some anywhere, most near the diagonal, where the front is."""
    along = rng.uniform(0.3, 0.7, (count - 60, 1))
    scatter = rng.choice([0.003, 0.03, 0.1], (len(along), 1)) * rng.normal(size=(len(along), 5))
    return np.vstack([rng.random((60, 5)), (along + scatter).clip(0, 1)])


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("seed", range(3))
def test_a_front_of_estimates_is_as_good_as_it_looks(seed):
    rng = np.random.default_rng(seed)
    u = searched(rng)
    truth = spheres(u)
    measured = truth + 0.05 * rng.normal(size=truth.shape)
    mean, error = estimate(u, measured)
    front = moocore.is_nondominated(mean)

    def share(f):
        # The true front is √a + √b = √0.8, which leaves 0.8² / 6 undominated.
        return moocore.hypervolume(f, ref=0.88) / (0.88**2 - 0.8**2 / 6)

    assert share(measured) > 1.06
    assert share(truth[front]) > 0.96
    assert share(mean[front]) == pytest.approx(share(truth[front]), abs=0.03)
    assert np.mean(np.abs(mean - truth)[front] <= 2 * error[front]) >= 0.85
    assert rms(error[front]) < 0.02


SHAPES = {
    "rippled": lambda u: spheres(u) + 0.1 * np.sin(40 * u).sum(axis=1, keepdims=True),
    "stepped": lambda u: spheres(u) + 0.6 * (u[:, :2] > 0.5),
    "kinked": lambda u: np.column_stack([np.abs(u - c).sum(axis=1) for c in (0.3, 0.7)]),
    "steep": lambda u: spheres(u) + 2500 * u.var(axis=1, keepdims=True) ** 2,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("repeats", [0, 40])
def test_errors_stay_honest_where_a_smooth_model_fits_badly(shape, repeats):
    rng = np.random.default_rng(1)
    u = searched(rng, 200)
    u = np.vstack([u, u[len(u) - repeats :]])
    truth = SHAPES[shape](u)
    mean, error = estimate(u, truth + 0.05 * rng.normal(size=truth.shape))
    assert np.mean(np.abs(mean - truth) <= 2 * error) >= 0.85
    # Without repeats, ripples with a deviation of 0.16 cannot be told from noise of that size.
    assert np.median(error[60:]) < (0.16 if shape == "rippled" and not repeats else 0.075)


def test_thousands_of_rows_leave_little_noise():
    rng = np.random.default_rng(0)
    u = rng.random((5000, 3))
    truth = spheres(u)[:, 0]
    mean, error = estimate(u, truth + 0.05 * rng.normal(size=len(u)))
    assert rms(mean - truth) < 0.006
    assert np.mean(np.abs(mean - truth) <= 2 * error) >= 0.9


def test_columns_without_noise_stay_as_measured():
    rng = np.random.default_rng(0)
    u = searched(rng, 100)
    mean, error = estimate(u, u[:, 0])
    assert np.array_equal(mean, u[:, 0]) and error.max() < 1e-3

    u = np.vstack([u, u[:5]])
    rough = np.column_stack([np.sin(1e4 * u[:, 0]), np.ones(len(u))])
    mean, error = estimate(u, rough)
    assert np.array_equal(mean, rough) and not error.any()


def test_a_few_designs_get_their_means_and_the_pooled_error():
    mean, error = estimate([[0.0], [0.0], [1.0], [1.0], [1.0]], [1, 3, 10, 11, 12])
    assert mean == pytest.approx([2, 2, 11, 11, 11])
    assert error == pytest.approx(np.sqrt(4 / 3 / np.array([2, 2, 3, 3, 3])))


def test_one_close_repeat_keeps_a_few_scattered_values_apart():
    u = np.random.default_rng(0).random((7, 6))
    mean, _ = estimate(np.vstack([u, u[:1]]), [7, 5, 9, 6, 8.5, 4, 8, 7.5])
    assert mean[:7] == pytest.approx([7.25, 5, 9, 6, 8.5, 4, 8], abs=1)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 25), st.integers(0, 3), st.sampled_from([1e-200, 1, 1e300]), st.integers(0))
def test_any_measurements_give_finite_estimates_within_their_range(count, width, size, seed):
    rng = np.random.default_rng(seed)
    u = rng.integers(0, 4, (count, width)) / 3
    y = size * rng.choice([0, 1, 2.5, -1e3, np.nan, np.inf], (count, 2))
    mean, error = estimate(u, y)
    known = np.isfinite(y)
    assert np.array_equal(mean[~known], y[~known], equal_nan=True)
    assert np.array_equal(np.isfinite(error), known) and (error[known] >= 0).all()
    assert (np.abs(mean[known]) <= 1.000001e3 * size).all()
    assert np.array_equal(mean, estimate(u, y)[0], equal_nan=True)
