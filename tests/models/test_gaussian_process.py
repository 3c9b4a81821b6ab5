import numpy as np
import pytest
from scipy import integrate, optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from deap_moo.models.gaussian_process import (
    GaussianProcess,
    _misfit,
    _trend_terms,
    log_expected_improvement,
    usual_settings,
)


def wave(x):
    return np.sin(5 * x[:, 0]) + x[:, 1] ** 2


@pytest.fixture
def x():
    return np.random.default_rng(0).random((50, 3))


def test_prediction_matches_the_textbook_formulas(x):
    lengths, noise, y = np.array([0.3, 0.8, 2.0]), 1e-4, wave(x)
    new = np.random.default_rng(1).random((7, 3))

    def kernel(a, b):
        r = np.linalg.norm((a[:, None] - b) / lengths, axis=2)
        return (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r)

    inverse = np.linalg.inv(kernel(x, x) + noise * np.eye(len(x)))
    level = (inverse @ y).sum() / inverse.sum()
    variance = (y - level) @ inverse @ (y - level) / len(y)
    k = kernel(new, x)
    mean, deviation = GaussianProcess(x, y, np.log([*lengths, noise]), tuning=0).predict(new)
    assert mean == pytest.approx(level + k @ inverse @ (y - level))
    assert deviation**2 == pytest.approx(variance * (1 - np.diag(k @ inverse @ k.T)))


@pytest.mark.parametrize(("count", "tolerance"), [(50, 1e-5), (900, 0.02)])
def test_it_agrees_with_scikit_learn_under_the_same_kernel(count, tolerance):
    rng, lengths = np.random.default_rng(0), [0.5, 0.8, 2.0]
    x, new = rng.random((count, 3)), rng.random((40, 3))
    y = wave(x) + 0.05 * rng.normal(size=count)
    ours = GaussianProcess(x, y, np.log([*lengths, 0.01]), tuning=0)
    kernel = ours.signal_sd**2 * (kernels.Matern(lengths, nu=2.5) + kernels.WhiteKernel(0.01))
    peer = GaussianProcessRegressor(kernel, optimizer=None).fit(x, y - ours.level)
    mean, deviation = peer.predict(new, return_std=True)
    assert ours.mean(new) == pytest.approx(ours.level + mean, abs=tolerance / 4)
    assert ours.predict(new, noisy=True)[1] == pytest.approx(deviation, rel=tolerance)
    likelihood = -ours.misfit - count * (1 + np.log(2 * np.pi)) / 2
    assert likelihood == pytest.approx(peer.log_marginal_likelihood_value_, rel=tolerance)


@pytest.mark.parametrize("count", [60, 500])
def test_leaving_a_point_out_matches_a_fit_without_it(count):
    rng = np.random.default_rng(0)
    x = rng.random((count, 2))
    settings = usual_settings(x, 0.01, trend=True)
    y = wave(x) + 0.1 * rng.normal(size=count)
    model = GaussianProcess(x, y, settings, 0)
    assert model.fitted == pytest.approx(model.mean(x))
    for i in range(3):
        without = GaussianProcess(np.delete(x, i, axis=0), np.delete(y, i), settings, 0)
        assert model.left_out[i] == pytest.approx(without.mean(x[[i]])[0], abs=2e-3)


@pytest.mark.parametrize("trend", [[], [0.5, -1.0, 2.0]])
def test_the_gradient_of_the_likelihood_matches_differences(trend):
    x = np.random.default_rng(0).random((25, 2))
    settings = np.array([-1.0, 0.2, *trend, -5.0])
    data = x, wave(x), _trend_terms(x, x)[: len(trend)]
    numeric = optimize.approx_fprime(settings, lambda s: _misfit(s, *data)[0], 1e-6)
    np.testing.assert_allclose(_misfit(settings, *data)[1], numeric, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_tuning_finds_the_idle_variable_at_any_scale(x, scale):
    model = GaussianProcess(x, scale * wave(x))
    new = np.random.default_rng(1).random((200, 3))
    assert model.settings[2] > model.settings[0] + 2
    assert np.abs(model.predict(new)[0] / scale - wave(new)).mean() < 0.005


def test_one_point_equal_values_and_twins():
    for x in (np.full((1, 2), 0.3), np.full((5, 2), 0.3)):
        mean, deviation = GaussianProcess(x, np.full(len(x), 7.0)).predict(np.zeros((1, 2)))
        assert (mean[0], deviation[0]) == (7, 0)
    twins = np.full((2, 1), 0.3)
    assert GaussianProcess(twins, np.array([1.0, 3.0])).predict(twins)[0] == pytest.approx(2)


@pytest.mark.parametrize("mean", [-3, 0, 1.9, 2.1, 12])
def test_expected_improvement_matches_its_integral(mean):
    integral = integrate.quad(lambda y: -y * stats.norm.pdf(y, mean, 2), -40, 0, epsabs=0)[0]
    found = log_expected_improvement(np.array([mean]), np.array([2.0]), 0.0)
    assert found[0] == pytest.approx(np.log(integral))


def test_expected_improvement_ranks_hopeless_points():
    found = log_expected_improvement(np.logspace(1, 5, 9), np.ones(9), 0.0)
    assert np.isfinite(found).all() and (np.diff(found) < 0).all()
