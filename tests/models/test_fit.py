"""`fit` and `predict`, against the functions that made the data and against scikit-learn."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from deap_moo.models.surrogate import fit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def outputs(x):
    a, b, c, d = x.T
    stress = (1 + 3 * a) / ((0.2 + b) * (0.3 + c) ** 2)
    return np.column_stack([np.sin(5 * a) + b * c, stress, -stress, np.abs(a - d) + c**2])


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("noise", [0, 0.05])
def test_it_is_as_accurate_as_scikit_learn_and_its_errors_are_honest(noise):
    rng = np.random.default_rng(0)
    x = rng.random((460, 4))
    y = outputs(x) + noise * rng.normal(size=(len(x), 4))
    mean, error = fit(x[:60], y[:60]).predict(x[60:])
    kernel = 1.0 * kernels.Matern(np.ones(4), nu=2.5) + kernels.WhiteKernel(1e-3, (1e-9, 1))
    peer = GaussianProcessRegressor(kernel, normalize_y=True)
    theirs = np.column_stack([peer.fit(x[:60], column).predict(x[60:]) for column in y[:60].T])
    assert np.exp(np.log(rms(mean - y[60:]) / rms(theirs - y[60:])).mean()) < 1
    assert 0.8 <= np.mean(np.abs(mean - y[60:]) <= 2 * error) <= 0.99


def test_each_output_learns_from_the_rows_that_have_it():
    x, new = np.random.default_rng(0).random((2, 60, 4))
    y = outputs(x)
    y[:30, 0], y[30:, 1], y[:, 2], y[1:, 3] = np.nan, np.inf, np.nan, np.nan
    found = np.array(fit(x, y).predict(new))
    assert found[..., [0]] == pytest.approx(np.array(fit(x[30:], y[30:, [0]]).predict(new)))
    assert np.median(np.abs(found[0, :, 1] / outputs(new)[:, 1] - 1)) < 0.1
    assert np.isnan(found[..., 2:]).all()


def test_hundreds_of_binary_columns_share_a_length_and_a_real_one_keeps_its_own():
    rng = np.random.default_rng(0)
    # Which of each pair comes first, in orders of 25 items.
    places, (first, second) = rng.random((300, 25)), np.triu_indices(25, 1)
    x = np.column_stack([places[:, first] < places[:, second], rng.random(300)])
    y = x[:, :-1] @ (second - first) / 100 + np.sin(6 * x[:, -1])
    model = fit(x[:150], y[:150, None])
    assert len(set(model.outputs[0].process.lengths)) == 2
    assert rms(model.predict(x[150:])[0][:, 0] - y[150:]) < 0.25 * y.std()


def test_a_previous_fit_lends_its_kernel_until_the_data_have_grown():
    x = np.random.default_rng(0).random((80, 4))
    y = outputs(x)[:, :1]
    model = fit(x[:40], y[:40])
    lengths = model.outputs[0].process.lengths
    model = fit(x[:44], y[:44], model)
    assert np.array_equal(model.outputs[0].process.lengths, lengths)
    assert model.predict(x[40:44])[0] == pytest.approx(y[40:44], abs=5e-3)
    assert not np.array_equal(fit(x, y, model).outputs[0].process.lengths, lengths)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(2, 25), st.sampled_from([1e-200, 1, 1e300]), st.integers(0))
def test_any_values_give_finite_predictions(count, size, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.integers(0, 4, (count, 2)) / 3, size * rng.choice([0, 1, 2.5, -1e3], (count, 2))
    mean, error = fit(x, y).predict(rng.random((5, 2)))
    assert np.isfinite([mean, error]).all() and (error >= 0).all()
