"""The estimate of the missing hypervolume, against fronts that are known."""

import itertools

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_results import sphere

from deap_moo import Problem
from deap_moo.models.missing import missing_share, signs_of
from deap_moo.numerics.volumes import reach, volume

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BOX = Problem(None, [(0, 1)] * 4).box


def spheres(x):
    return np.column_stack([((x - centre) ** 2).sum(axis=1) for centre in (0.25, 0.75)])


def true_gap(f):
    # The front is √a + √b = 1, which leaves 1/6 undominated.
    return 1 - moocore.hypervolume(f, ref=1.1) / (1.1**2 - 1 / 6)


def closing_in(count, spread):
    rng = np.random.default_rng(0)
    near = rng.uniform(0.24, 0.76, (count - 20, 1)) + spread * rng.normal(size=(count - 20, 4))
    return np.vstack([rng.random((20, 4)), near.clip(0, 1)])


def share(x, f, box=BOX, **options):
    return missing_share(box, x, f, np.empty((len(x), 0)), **options)


@pytest.mark.parametrize(("count", "spread"), [(30, 0.3), (60, 0.1), (150, 0.03), (1000, 0.003)])
def test_it_follows_the_true_gap_from_a_rough_front_to_a_fine_one(count, spread):
    x = closing_in(count, spread)
    assert 1 / 3 < share(x, spheres(x)) / true_gap(spheres(x)) < 3


def test_units_do_not_count_and_it_is_repeatable():
    x = closing_in(60, 0.1)
    assert share(x, spheres(x)) == share(x, spheres(x))
    assert share(x, spheres(x) * [1e-9, 1e9]) == pytest.approx(share(x, spheres(x)), rel=0.05)


def test_noise_is_not_taken_for_a_coarse_front():
    x = closing_in(200, 0.02)
    measured = spheres(x) + 0.05 * np.random.default_rng(1).normal(size=(200, 2))
    assert 1 / 3 < share(x, measured, noisy=True) / true_gap(spheres(x)) < 3


def test_partial_rows_inform_the_models_and_stay_off_the_front():
    x = np.random.default_rng(0).random((90, 4))
    f = spheres(x)
    f[6::2, 0] = f[7::2, 1] = np.nan
    signs = signs_of(BOX, x, f, np.empty((90, 0)))
    assert signs.promise == pytest.approx(true_gap(f[:6]), abs=0.1)
    assert 0 < share(x, f, noisy=True) < 1


def test_a_few_designs_can_be_the_whole_front():
    box = Problem(None, [(0, 4)] * 4, integers=range(4)).box
    x = np.array(list(itertools.product(range(5), repeat=4)), dtype=float)
    x = x[np.argsort(x.std(axis=1), kind="stable")]
    assert share(x, spheres(x / 4), box) == 0
    assert share(x[:400], spheres(x[:400] / 4), box) < 0.01


def test_there_is_no_ground_in_few_infeasible_flat_or_single_values():
    x = closing_in(40, 0.1)
    assert share(x[:9], spheres(x[:9])) is None
    assert share(x, spheres(x)[:, :1]) is None
    assert share(x, np.ones((40, 2))) is None
    assert missing_share(BOX, x, spheres(x), np.ones((40, 1))) is None


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 30), st.integers(1, 4), st.integers(0))
def test_any_values_give_a_share_or_none(count, m, seed):
    rng = np.random.default_rng(seed)
    odd = [0, 1, 2, -3, 0.5, 1e-300, np.finfo(float).max, np.nan]
    f, g = rng.choice(odd, (count, m)), rng.choice([-1, -2, -1, 0, 1e300, np.nan], (count, 1))
    found = missing_share(BOX, rng.random((count, 4)), f, g)
    assert found is None or 0 <= found <= 1


@pytest.mark.parametrize("m", [2, 3])
def test_rays_give_the_volume_and_what_single_points_add(m):
    gains = 1.1 - sphere(300, m)
    first, second = (volume(along, m) for along in reach(gains, 2048))
    assert first == pytest.approx(moocore.hypervolume(-gains, ref=0), rel=0.01)
    assert first - second == pytest.approx(moocore.hv_contributions(-gains, ref=0).sum(), rel=0.15)


def test_the_calibration_script_keeps_its_runs(run_script):
    arguments = ["calibrate_missing.py", "grid0:10", "--methods", "nsga2", "--seeds", 1, 2]
    printed = run_script(*arguments)
    assert "| grid0:10 | 2 |" in printed
    assert run_script(*arguments, "--fit").startswith(printed)


def test_a_short_run_that_gained_nothing_is_not_taken_for_complete():
    x = np.random.default_rng(0).random((40, 4))
    x[0] = 0.0  # the best in both objectives comes first, so no progress follows
    assert share(x, np.column_stack([x.sum(axis=1), (x**2).sum(axis=1)])) > 0.02
