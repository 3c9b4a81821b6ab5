import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deap_moo import Choice, Integer, Problem, Real
from deap_moo.numerics.direct import CellGrid, Tiling, potentially_optimal

SHEKEL_A = np.array(
    [[4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7], [2, 9, 2, 9],
     [5, 5, 3, 3], [8, 1, 8, 1], [6, 2, 6, 2], [7, 3.6, 7, 3.6]]
)  # fmt: skip
SHEKEL_C = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
HARTMAN_3 = (
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381.5, 5743, 8828]],
)
HARTMAN_6 = (
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8],
     [17, 8, 0.05, 10, 0.1, 14]],
    [[1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991],
     [2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381]],
)  # fmt: skip


def shekel(m):
    return lambda x: -(1 / (((x - SHEKEL_A[:m]) ** 2).sum(axis=1) + SHEKEL_C[:m])).sum()


def hartman(a, p):
    return lambda x: -np.exp(-(a * (x - np.array(p) / 1e4) ** 2).sum(axis=1)) @ [1, 1.2, 3, 3.2]


def branin(x):
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def goldstein_price(x):
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)
    second = 18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b
    return first * (30 + (2 * a - 3 * b) ** 2 * second)


@pytest.mark.parametrize(
    ("function", "bounds", "least", "evaluations"),
    [
        (shekel(5), [(0, 10)] * 4, -10.1531996790582, 155),
        (shekel(7), [(0, 10)] * 4, -10.4029405668187, 145),
        (shekel(10), [(0, 10)] * 4, -10.5364098166920, 145),
        (hartman(*HARTMAN_3), [(0, 1)] * 3, -3.86278214782076, 199),
        (hartman(*HARTMAN_6), [(0, 1)] * 6, -3.32236801141551, 571),
        (branin, [(-5, 10), (0, 15)], 0.397887357729739, 195),
        (goldstein_price, [(-2, 2)] * 2, 3.0, 191),
    ],
)
def test_single_objective_direct_takes_the_published_evaluations(
    function, bounds, least, evaluations
):
    """The counts to come within 0.01% in Jones, Perttunen and Stuckman (1993)."""
    box = Problem(None, bounds).box
    tiling = Tiling(CellGrid(box))

    def values(u):
        # Mirror images tie, though their last bits differ.
        return np.round([function(x) for x in box.from_unit(u)], 11)

    f = values(tiling.centres())
    while f.min() - least > 1e-4 * abs(least):
        target = f.min() - 1e-4 * abs(f.min())
        cuts = tiling.plan(potentially_optimal(tiling.size, f, np.zeros(len(f)), target))
        new = values(tiling.new_centres(cuts))
        tiling.divide(cuts, new, np.zeros(len(new)))
        f = np.append(f, new)
    assert len(f) == evaluations


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 0, 1, 2, 3, 4, 10]), min_size=1, max_size=4), st.integers(0))
def test_boxes_tile_the_space_at_every_step(tops, seed):
    """A top of 0 stands for a real variable, and any other for the whole numbers up to it."""
    rng = np.random.default_rng(seed)
    box = Problem(None, [(0, top or 1) for top in tops], integers=np.flatnonzero(tops)).box
    tiling = Tiling(CellGrid(box))
    centres = tiling.centres()
    for _ in range(8):
        cuts = tiling.plan(rng.permutation(len(tiling))[:3]).first(rng.integers(16))
        centres = np.vstack([centres, tiling.new_centres(cuts)])
        tiling.divide(cuts, rng.integers(3, size=len(cuts.box)), rng.random(len(cuts.box)))

        start, end = tiling.start, tiling.start + tiling.count
        assert (start >= 0).all() and (end > start).all() and (end <= tiling.grid.cells).all()
        assert sum(map(math.prod, tiling.count.tolist())) == math.prod(tiling.grid.cells.tolist())
        overlap = ((start[:, None] < end) & (start < end[:, None])).all(axis=2)
        assert (overlap == np.eye(len(tiling))).all()
        assert (tiling.centres() == centres).all()
    assert (tiling.locate(centres) == np.arange(len(tiling))).all()
    assert len(np.unique(box.from_unit(centres), axis=0)) == len(tiling)
    if not any(tops):
        sides = tiling.count / tiling.grid.cells
        assert tiling.size == pytest.approx(np.linalg.norm(sides, axis=1) / 2)


@pytest.mark.parametrize(
    ("rank", "distance", "first_axis"),
    [([2, 0, 1, 1], [0, 0, 9, 9], 0), ([1, 1, 2, 1], [3, 3, 4, 0], 1)],
)
def test_the_best_new_centre_gets_the_largest_box(rank, distance, first_axis):
    tiling = Tiling(CellGrid(Problem(None, [(0, 1)] * 2).box))
    cuts = tiling.plan(np.array([0]))
    tiling.divide(cuts, np.array(rank), np.array(distance, dtype=float))
    assert tiling.volumes()[1:] == pytest.approx(np.where(cuts.axis == first_axis, 1 / 3, 1 / 9))


def by_equation_7(boxes, target):
    chosen = set()
    for j, (size, rank, distance) in enumerate(boxes):
        if any(s == size and (r, -d) < (rank, -distance) for s, r, d in boxes):
            continue
        least = [Fraction(rank - r, size - s) for s, r, _ in boxes if s < size]
        most = min((Fraction(r - rank, s - size) for s, r, _ in boxes if s > size), default=10**9)
        if most > 0 and most >= max([*least, (rank - Fraction(target)) / size]):
            chosen.add(j)
    return chosen


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(1, 8), st.integers(0, 6), st.integers(0, 1)), min_size=1),
    st.sampled_from([-1e-4, -2.001]),
)
def test_the_choice_of_boxes_is_equation_7(boxes, target):
    size, rank, distance = np.array(boxes, dtype=float).T
    chosen = potentially_optimal(size, rank, distance, target)
    assert sorted(chosen) == sorted(by_equation_7(boxes, target))
    for count in (1, 3, 100):
        chosen = potentially_optimal(size, rank, distance, target, count)
        assert len(set(chosen)) == len(chosen) == min(count, len(boxes))
        assert size[chosen[0]] == size.max()


@given(st.integers(2, 9), st.integers(0, 10**6))
def test_each_category_gets_a_box_of_its_own(count, seed):
    variables = {"a": Choice([f"c{i}" for i in range(count)]), "b": Real(0, 1), "c": Integer(0, 4)}
    box, rng = (
        Problem(None, variables=variables, objectives={"f": "min"}).box,
        np.random.default_rng(seed),
    )
    tiling = Tiling(CellGrid(box))
    for _ in range(4):
        cuts = tiling.plan(rng.permutation(len(tiling))[:3])
        centres = tiling.new_centres(cuts)
        tiling.divide(cuts, rng.random(len(centres)), rng.random(len(centres)))
        assert (tiling.centres()[len(tiling) - len(centres) :] == centres).all()
    assert set(tiling.count[:, 0]) <= {1, count} and set(tiling.start[:, 0]) == set(range(count))
    assert tiling.volumes().sum() == pytest.approx(1)
    assert (tiling.locate(tiling.centres()) == np.arange(len(tiling))).all()
