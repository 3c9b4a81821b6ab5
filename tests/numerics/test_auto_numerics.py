"""The gaps of a front and the local models, against moocore and closed forms."""

import copy
from types import SimpleNamespace

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deap_moo.models.local_model import Aim, LocalModel, best_step, toward
from deap_moo.numerics.gaps import BoxedFront, Frame, empty_front

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def front_of(points):
    front = empty_front(points.shape[1])
    for row, f in enumerate(points):
        if not front.covers(f):
            front.add(f, row)
    return front


def true_gain(points, new, frame):
    before = moocore.hypervolume(points, ref=frame.reference)
    after = moocore.hypervolume(np.vstack([points, new]), ref=frame.reference)
    return (after - before) / frame.span.prod()


@given(st.integers(2, 4), st.integers(1, 30), st.sampled_from([3, 1000]), st.integers(0, 999))
def test_gains_are_exact_even_with_ties(m, count, levels, seed):
    rng = np.random.default_rng(seed)
    span = 10.0 ** rng.integers(-3, 4, m)
    points, new = (rng.integers(levels + 2, size=(k, m)) / levels * span for k in (count, 8))
    frame, front = Frame(np.zeros(m), span), front_of(points)
    assert sorted(front.rows) == np.flatnonzero(moocore.is_nondominated(points)).tolist()
    expected = [true_gain(points, f, frame) for f in new]
    np.testing.assert_allclose(front.gains(new, frame), expected, atol=1e-12)


def test_with_five_objectives_the_most_promising_gains_are_measured():
    rng = np.random.default_rng(1)
    points, new = rng.dirichlet(np.ones(5), 25), rng.dirichlet(np.ones(5), 3)
    new[2] = points[0] + 0.01
    frame = Frame(np.zeros(5), np.ones(5))
    gains = front_of(points).gains(new, frame)
    np.testing.assert_allclose(gains, [true_gain(points, f, frame) for f in new], atol=1e-12)
    assert gains[0] > 0 == gains[2]


def test_the_widest_gap_is_drawn_until_patience_with_it_runs_out():
    t = np.array([0.0, 0.05, 0.1, 0.7, 0.9, 0.95, 1.0])
    front, frame = front_of(np.column_stack([t, 1 - t])), Frame(np.zeros(2), np.ones(2))
    rng, gap_weight = np.random.default_rng(0), np.ones(len(t))

    def usual_gap():
        drawn = [tuple(sorted(front.draw_gap(gap_weight, frame, rng).rows)) for _ in range(50)]
        return max(drawn, key=drawn.count)

    assert usual_gap() == (2, 3)
    gap_weight[[2, 3]] = 0.01
    assert usual_gap() == (3, 4)


def test_a_copy_of_a_front_is_a_snapshot():
    front, frame = front_of(np.array([[0.0, 1.0], [1.0, 0.0]])), Frame(np.zeros(2), np.ones(2))
    middle = np.array([[0.5, 0.5]])
    copy.copy(front).add(middle[0], 2)
    assert front.gains(middle, frame) == pytest.approx(0.25)


def bowl(x):
    return ((x - 0.3) ** 2).sum(axis=-1) + x[..., 0] * x[..., 1]


def test_a_model_predicts_smooth_and_steep_outputs_of_any_scale():
    def outputs(x):
        return np.column_stack([1e9 * bowl(x), 1e-9 * np.exp(9 * x[:, 0]), np.full(len(x), 7.0)])

    rng = np.random.default_rng(0)
    x, new = rng.random((40, 3)), rng.uniform(0.2, 0.8, (50, 3))
    model = LocalModel(x, outputs(x), np.full(3, 0.5))
    errors = np.median(np.abs(model.predict(new) / outputs(new) - 1), axis=0)
    assert (errors < [0.002, 0.05, 1e-12]).all()
    assert model.logged.tolist() == [False, True, False]


def test_a_model_smooths_noise_away():
    rng = np.random.default_rng(0)
    x = rng.random((90, 2))
    model = LocalModel(x, (bowl(x) + 0.1 * rng.standard_normal(90))[:, None], np.full(2, 0.5))
    assert np.std(model.predict(x)[:, 0] - bowl(x)) < 0.06


@given(st.integers(1, 6), st.integers(1, 30), st.integers(0, 999))
def test_a_models_derivatives_match_its_predictions(n, count, seed):
    rng = np.random.default_rng(seed)
    x, at = rng.random((count, n)), rng.random(n)
    y = np.column_stack([np.sin(3 * x).sum(axis=1), np.exp(5 * x[:, 0])])
    model = LocalModel(x, y, at + 0.1)
    values, rows = model.linearise(at)
    steps = 1e-4 * np.eye(n)
    slopes = (model.predict(at + steps) - model.predict(at - steps)).T / 2e-4
    np.testing.assert_allclose(values, model.predict(at[None])[0], rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(rows, slopes, rtol=1e-2, atol=1e-2)


def step_on(outputs, aim, start, radius, n_constraints=0):
    x, start = np.random.default_rng(0).random((30, 2)), np.array(start)
    model = LocalModel(x, np.column_stack(outputs(x)), start)
    return best_step(model, aim, start, radius, np.zeros(2), np.ones(2), np.zeros(n_constraints))


@pytest.mark.parametrize("start", [(0.6, 0.7), (0.2, 0.2)])
@pytest.mark.parametrize("constant", [-5.0, 1.0])
def test_a_step_ends_on_the_constraint_from_either_side(start, constant):
    def outputs(x):
        return x[:, 0], x[:, 1], 0.25 - (x**2).sum(axis=1), np.full(len(x), constant)

    x = step_on(outputs, toward(np.zeros(2), np.ones(2)), start, 0.6, n_constraints=2)
    np.testing.assert_allclose(x, [0.125**0.5] * 2, atol=2e-3)


def test_a_steep_variable_at_its_bound_does_not_hide_a_gentle_one():
    aim = Aim(np.ones((1, 1)), np.zeros(1))
    x = step_on(lambda x: [x[:, 0] + 1000 * x[:, 1]], aim, (0.5, 0.0), 0.2)
    np.testing.assert_allclose(x, [0.3, 0.0], atol=1e-3)


@given(st.integers(1, 30), st.integers(0, 999))
def test_the_staircase_finds_the_same_largest_gap_as_the_boxes(count, seed):
    rng = np.random.default_rng(seed)
    points, frame = rng.dirichlet([1, 1], count), Frame(np.zeros(2), np.ones(2))
    gap_weight, boxes = rng.random(count), BoxedFront(2)
    for row, f in enumerate(points):
        boxes.add(f, row)
    no_luck = SimpleNamespace(random=lambda size=(): np.full(size, 0.5))
    ours, theirs = (
        front.draw_gap(gap_weight, frame, no_luck) for front in (front_of(points), boxes)
    )
    assert sorted(ours.rows) == sorted(theirs.rows)
    np.testing.assert_allclose(ours[1:], theirs[1:])
