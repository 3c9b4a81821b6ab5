import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.indicators.gd import GD
from pymoo.indicators.igd import IGD
from pymoo.indicators.igd_plus import IGDPlus
from scipy.spatial import KDTree, Voronoi

from deap_moo import Choice, Problem, Real, metrics

quick = settings(max_examples=60, deadline=None, derandomize=True)
lattice_points = st.lists(st.tuples(*[st.integers(0, 4)] * 3), max_size=8)


def dominates(a, b):
    return a != b and all(p <= q for p, q in zip(a, b))


@quick
@given(lattice_points)
def test_hypervolume_counts_the_dominated_cells(points):
    cells = itertools.product(range(4), repeat=3)
    expected = sum(any(p == cell or dominates(p, cell) for p in points) for cell in cells)
    assert metrics.hypervolume(points, [4, 4, 4]) == expected
    flipped = [(a, -b, c) for a, b, c in points]
    assert metrics.hypervolume(flipped, [4, -4, 4], maximize=[False, True, False]) == expected


def test_hypervolume_of_a_maximised_point():
    assert metrics.hypervolume([[3, 3]], [1, 1], maximize=True) == 4
    assert metrics.hypervolume([3, 3], [1, 1]) == 0


@pytest.mark.parametrize("n_objectives", [2, 3, 6])
def test_distances_match_pymoo(n_objectives):
    rng = np.random.default_rng(n_objectives)
    f, front = rng.random((40, n_objectives)) + 0.3, rng.random((70, n_objectives))
    assert metrics.gd(f, front) == pytest.approx(GD(front)(f))
    assert metrics.igd(f, front) == pytest.approx(IGD(front)(f))
    assert metrics.igd_plus(f, front) == pytest.approx(IGDPlus(front)(f))
    assert metrics.igd_plus(-f, -front, maximize=True) == pytest.approx(IGDPlus(front)(f))


def test_gd_takes_a_power():
    f, front = [[3, 4], [0, 1]], [[0, 0]]
    assert metrics.gd(f, front) == pytest.approx(3)
    assert metrics.gd(f, front, p=2) == pytest.approx(13**0.5)
    assert metrics.gd(f, front, p=np.inf) == 5
    assert metrics.gd(front, front, p=2) == 0


@pytest.mark.parametrize("metric", [metrics.gd, metrics.igd, metrics.igd_plus])
def test_normalised_distances_ignore_units(metric):
    f, front = np.random.default_rng(0).random((2, 20, 2))
    units = [1e-9, 1e9]
    expected = metric(f, front, normalize=True)
    assert metric(f * units, front * units, normalize=True) == pytest.approx(expected)


def test_an_empty_set_is_infinitely_far():
    assert metrics.igd([], [[0, 1]]) == metrics.igd_plus(np.empty((0, 2)), [[0, 1]]) == np.inf


def test_spacing():
    assert metrics.spacing([[0, 2], [1, 1], [2, 0]]) == 0
    assert metrics.spacing([[0, 4], [1, 3], [4, 0]]) == pytest.approx(np.std([2, 2, 6], ddof=1))
    assert metrics.spacing([[0, 7], [1, 7], [4, 7]], normalize=True) == pytest.approx(12**-0.5)
    assert metrics.spacing([[1, 2]]) == 0


@quick
@given(lattice_points, lattice_points)
def test_dominance_counts_match_the_definition(a, b):
    dominate = sum(any(dominates(p, q) for p in a) for q in b)
    dominated = sum(any(dominates(q, p) for q in b) for p in a)
    counts = metrics.dominance_counts(a, b)
    assert (counts.dominate, counts.dominated) == (dominate, dominated)
    assert metrics.dominance_counts(-np.array(a), -np.array(b), maximize=True) == counts


@pytest.mark.parametrize("count", [5, 200, 3000])
def test_largest_empty_ball_matches_the_voronoi_diagram(count):
    x = np.random.default_rng(count).random((count, 2))
    mirrors = [x * [-1, 1], x * [1, -1], x * [-1, 1] + [2, 0], x * [1, -1] + [0, 2]]
    vertices = Voronoi(np.vstack([x, *mirrors])).vertices.clip(0, 1)
    exact = KDTree(x).query(vertices)[0].max()
    radius = metrics.unsearched_area(x, [(0, 1)] * 2).radius
    assert exact * 0.995 <= radius <= exact * (1 + 1e-9)


def test_unsearched_area_in_the_users_units():
    x = [[a, 7, b] for a in (0, 1e9) for b in (-1e-9, 1e-9)]
    area = metrics.unsearched_area(x, [(0, 1e9), (7, 7), (-1e-9, 1e-9)], cells=4)
    assert area.radius == pytest.approx(0.5**0.5, rel=1e-3)
    np.testing.assert_allclose(area.centre / [1e9, 1, 1e-9], [0.5, 7, 0], atol=2e-3)
    assert area.empty_share == 12 / 16


def test_unsearched_area_in_many_dimensions():
    area = metrics.unsearched_area([[0.25] * 20], [(0, 1)] * 20)
    assert area.radius == pytest.approx(0.75 * 20**0.5, rel=0.01)
    assert area.empty_share == 1 - 2.0**-20


@pytest.mark.parametrize("dimensions", [12, 30, 100])
def test_the_farthest_corner_from_one_point_is_found(dimensions):
    x = np.random.default_rng(dimensions).uniform(0.1, 0.9, dimensions)
    area = metrics.unsearched_area([x], [(0, 1)] * dimensions)
    assert area.radius == pytest.approx(np.linalg.norm(np.maximum(x, 1 - x)), rel=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: metrics.hypervolume([[1, np.nan]], [2, 2]), "f: expected finite.*row 0"),
        (lambda: metrics.hypervolume([[1, 1]], [2, 2, 2]), "ref: expected 2 numbers"),
        (lambda: metrics.hypervolume([[1, 1]], None), "ref: expected"),
        (lambda: metrics.hypervolume([[1, 1]], [2, 2], maximize=[True]), "maximize: expected"),
        (lambda: metrics.igd([[1, 1]], []), "reference_front: expected 1 or more"),
        (lambda: metrics.igd([[1, 1], [2]], [[0, 0]]), "f: expected an array"),
        (lambda: metrics.gd([], [[0, 0]]), "f: expected 1 or more"),
        (lambda: metrics.gd([[1, 1]], [[0, 0]], p=0), "p: expected"),
        (lambda: metrics.dominance_counts([[1, 1]], [[0, 0, 0]]), "b: expected 2 numbers"),
        (lambda: metrics.unsearched_area([[2]], [(0, 1)]), "x: expected points inside"),
        (lambda: metrics.unsearched_area([[0]], [(0, 1)], cells=0), "cells: expected"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_unsearched_area_on_a_log_scale_and_among_categories():
    variables = {"rate": Real(1e-8, 1, log=True), "metal": Choice(["iron", "tin", "zinc"])}
    problem = Problem(None, variables=variables)
    x = [(rate, metal) for rate in np.logspace(-8, 0, 200) for metal in (0, 2)]
    area = metrics.unsearched_area(x, problem)
    assert area.empty_share == pytest.approx(1 / 3, abs=0.02)
    assert problem.box.design(area.centre)["metal"] == "tin"


def test_what_the_rules_forbid_is_not_unsearched():
    problem = Problem(None, [(0, 1)] * 2, rules=["x1 + x2 == 1"])
    share = np.linspace(0, 0.75, 500)
    area = metrics.unsearched_area(np.column_stack([share, 1 - share]), problem, samples=2000)
    assert area.empty_share == pytest.approx(0.25, abs=0.04)
    assert area.centre == pytest.approx([1, 0], abs=0.01)


def test_frames_are_matched_by_name_and_unit():
    pandas = pytest.importorskip("pandas")
    f = pandas.DataFrame({"mass": [1.0, 2], "drag": [30.0, 10]}).rename_axis("design")
    swapped = f[["drag", "mass"]]
    assert metrics.igd(f, swapped) == 0
    assert metrics.dominance_counts(f, swapped + 1) == (2, 0)
    assert metrics.hypervolume(f, pandas.Series({"drag": 40, "mass": 3})) == 40
    f.attrs["units"], swapped.attrs["units"] = {"mass": "kg"}, {"mass": "g"}
    with pytest.raises(ValueError, match=r"same units.*mass \[kg\].*mass \[g\]"):
        metrics.gd(f, swapped)


def test_a_hypervolume_takes_31_objectives_and_names_the_remedy_for_more():
    assert metrics.hypervolume(np.zeros((1, 31)), [2] * 31) == 2**31
    with pytest.raises(ValueError, match=r"f: expected at most 31 objectives.* got 32.*igd_plus"):
        metrics.hypervolume(np.zeros((1, 32)), [2] * 32)
