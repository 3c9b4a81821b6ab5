import functools
import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from deap_moo import Choice, Integer, Real
from deap_moo.problem.box import Box
from deap_moo.problem.rules.projection import shortest_steps

UNIT, TWENTIETHS = Real(0, 1), Real(0, 1, step=0.05)
PARTS = Choice([100, 120, 150, 180, 220, 270, 330, 390, 470, 560, 680, 820, 1e3, 2.2e3, 4.7e3, 1e4])


def alike(names, kind=UNIT):
    return dict.fromkeys(names, kind)


def near(value, target):
    return abs(value - target) <= 1e-9


# The variables, the rules, and the same rules in plain Python.
CASES = {
    "shares": (
        alike("abcdefg"),
        ["a + b + c + d + e + f + g == 1", "a + b <= 0.4", "c >= 2 * d", "e * f <= 0.01"],
        lambda a, b, c, d, e, f, g: (
            near(a + b + c + d + e + f + g, 1) and (a + b <= 0.4 and c >= 2 * d and e * f <= 0.01)
        ),
    ),
    "stepped shares": (
        alike("abcdefg", TWENTIETHS),
        ["a + b + c + d + e + f + g == 1", "a > b"],
        lambda **shares: near(sum(shares.values()), 1) and shares["a"] > shares["b"],
    ),
    "steps, a real and a log": (
        {**alike("ab", TWENTIETHS), "c": Real(0, 0.02), "d": Real(1e-5, 1e-2, log=True)},
        ["a + b + c + d == 0.97"],
        lambda a, b, c, d: near(a + b + c + d, 0.97),
    ),
    "coins": (
        alike("abcd", Integer(0, 200)),
        ["31 * a + 57 * b + 73 * c + 101 * d == 10007"],
        lambda a, b, c, d: 31 * a + 57 * b + 73 * c + 101 * d == 10007,
    ),
    "two sides of an equality": (
        alike("abc"),
        ["a + b + c <= 1", "a + b + c >= 1"],
        lambda a, b, c: near(a + b + c, 1),
    ),
    "tiny and huge": (
        {"a": Real(1e-12, 1e-11), "b": Real(1e-12, 1e-11), "c": Real(0, 1e6), "d": Real(0, 1e6)},
        ["a + b == 8e-12", "c + d == 1e6"],
        lambda a, b, c, d: near((a + b) * 1e12, 8) and near(c + d, 1e6),
    ),
    "sphere": (
        alike("abc"),
        ["a^2 + b^2 + c^2 == 1"],
        lambda a, b, c: near(math.hypot(a, b, c), 1),
    ),
    "corners": (alike("ab", Real(-1, 1)), ["a*a + b*b >= 1.2"], lambda a, b: a * a + b * b >= 1.2),
    "parts": (
        alike("abcde", PARTS),
        ["a * b <= 1e5", "c / d >= 2", "a + e <= 900"],
        lambda a, b, c, d, e: a * b <= 1e5 and c / d >= 2 and a + e <= 900,
    ),
    "either": (
        alike("abc"),
        ["a + b + c == 1", "a == 0 or b == 0"],
        lambda a, b, c: near(a + b + c, 1) and near(min(a, b), 0),
    ),
    "all kinds": (
        {
            "rate": Real(1e-5, 0.1, log=True),
            "layers": Integer(1, 64, log=True),
            "solver": Choice(["sgd", "adam", "lbfgs"]),
            "push": Real(0, 0.99, when={"solver": "sgd"}),
            "free": UNIT,
        },
        ["layers * rate <= 0.1", "solver != 'lbfgs' or layers <= 2", "push + 20 * rate <= 0.5"],
        lambda rate, layers, solver, free, push=0: (
            layers * rate <= 0.1 and (solver != "lbfgs" or layers <= 2) and push + 20 * rate <= 0.5
        ),
    ),
    "a function and a text": (
        alike("abcd"),
        ["a + b + c == 1", lambda design: design["a"] > design["d"]],
        lambda a, b, c, d: near(a + b + c, 1) and a > d,
    ),
}


@functools.cache
def case(name):
    variables, rules, _ = CASES[name]
    return Box(variables, rules)


def anywhere(box, count, seed=0):
    return np.random.default_rng(seed).uniform(
        1.1 * box.low - 0.1 * box.high, box.high, (count, len(box.low))
    )


@pytest.mark.parametrize("name", CASES)
def test_every_design_keeps_the_rules_and_stays_put(name):
    box, rng = case(name), np.random.default_rng(1)
    wild = np.outer([np.nan, np.inf, -np.inf, 0], np.ones(len(box.low)))
    asked = np.vstack([wild, anywhere(box, 200)])
    before, snapped = asked.copy(), box.snap(asked)
    x = np.vstack([snapped, box.sample(100, rng), box.spread(20, rng)])
    assert all(CASES[name][2](**design) for design in box.designs(x))
    assert np.array_equal(box.on_grid(x), x)
    assert np.array_equal(box.snap(x), x)
    assert box.allows(x).all()
    assert np.array_equal(asked, before, equal_nan=True)
    # It makes no difference which rows come together, and rows are not all sent to a few designs.
    assert np.array_equal([box.snap(row) for row in asked[:12]], snapped[:12])
    assert len(np.unique(snapped, axis=0)) > 100
    assert np.allclose(box.from_unit(box.to_unit(x)), x, rtol=1e-9, atol=1e-12)
    assert box.snap(asked[:0]).shape == box.sample(0, rng).shape == box.spread(0, rng).shape


def test_a_copy_snaps_alike_whatever_it_was_used_for():
    box = case("coins")
    box.sample(5, np.random.default_rng(0))
    x = anywhere(box, 20)
    assert np.array_equal(pickle.loads(pickle.dumps(box)).snap(x), box.snap(x))


def test_shares_move_to_the_nearest_point_of_the_simplex():
    box = Box(alike("abcde"), ["a + b + c + d == 1"])
    x = np.random.default_rng(0).random((50, 5))
    for row, snapped in zip(x, box.snap(x)):
        level = optimize.brentq(lambda t, own=row[:4]: np.maximum(own - t, 0).sum() - 1, -1, 1)
        assert snapped == pytest.approx([*np.maximum(row[:4] - level, 0), row[4]], abs=1e-9)


def test_a_function_moves_only_what_it_must():
    box = Box(alike("abc"), [lambda design: design["a"] <= 0.25])
    assert box.snap([0.9, 0.3, 0.7]) == pytest.approx([0.25, 0.3, 0.7], abs=1e-3)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 8), st.integers(1, 6), st.integers(0, 1))
def test_the_shortest_step_is_that_of_a_general_solver(seed, size, count, equalities):
    rng = np.random.default_rng(seed)
    a, equal = rng.normal(size=(count, size)), np.arange(count) < equalities
    start, inside = np.clip(rng.uniform(-0.3, 1.3, size), 0, 1), rng.random(size)
    b = a @ (inside - start) + 0.1 * ~equal
    arguments = a, b, equal, 0 * b, -start, 1 - start
    (step,) = shortest_steps(*(array[None] for array in arguments))
    reference = optimize.minimize(
        lambda s: s @ s,
        inside - start,
        bounds=optimize.Bounds(-start, 1 - start),
        constraints=[
            optimize.LinearConstraint(r, v if e else -np.inf, v) for r, v, e in zip(a, b, equal)
        ],
        method="SLSQP",
        tol=1e-12,
    )
    assert step == pytest.approx(reference.x, abs=1e-5)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-99, 99), st.integers(0, 1000)), min_size=2, max_size=4))
def test_a_stepped_equality_with_a_solution_is_met(terms):
    names, (factors, solution) = "abcd"[: len(terms)], np.array(terms).T
    total = int(factors @ solution) / 100
    rule = " + ".join(f"{factor} * {name}" for factor, name in zip(factors, names))
    box = Box(alike(names, Real(0, 10, step=0.01)), [f"{rule} == {total}"])
    assert box.snap(anywhere(box, 5)) @ factors == pytest.approx(total, abs=1e-9)


@pytest.mark.parametrize(
    ("names", "rule", "first", "last"),
    [
        ("abc", "a + b + c == 1", (1, 2), (1, 2)),
        ("abcdefg", "a + b + c + d + e + f + g == 1", (1, 6), (1, 6)),
        # Each of these three allows one design in a million, or fewer.
        ("abcdefghij", "a + b + c + d + e + f + g + h + i + j <= 1", (1, 10), (1, 10)),
        ("abcdefghij", "a <= b <= c <= d <= e <= f <= g <= h <= i <= j", (1, 10), (10, 1)),
        ("ab", "0 <= a - b <= 1e-6", (1, 1), (1, 1)),
    ],
)
def test_samples_have_the_known_distribution(names, rule, first, last):
    box, rng = Box(alike(names), [rule]), np.random.default_rng(0)
    for x in (box.sample(1000, rng), box.spread(500, rng)):
        assert stats.kstest(x[:, 0], stats.beta(*first).cdf).statistic < 0.08
        assert stats.kstest(x[:, -1], stats.beta(*last).cdf).statistic < 0.08
        assert len(np.unique(x, axis=0)) == len(x)


def test_stepped_shares_are_all_as_likely():
    box = Box(alike("abcdefg", TWENTIETHS), ["a + b + c + d + e + f + g == 1"])
    zeros = (box.sample(1000, np.random.default_rng(0)) == 0).mean(axis=0)
    assert zeros == pytest.approx(math.comb(25, 5) / math.comb(26, 6), abs=0.06)


def test_samples_are_even_in_the_logarithm():
    box = Box(alike("ab", Real(1e-6, 1, log=True)), ["a <= b"])
    decades = np.log10(box.sample(1000, np.random.default_rng(0))[:, 0])
    assert stats.kstest(decades, stats.beta(1, 2, loc=-6, scale=6).cdf).statistic < 0.06


def test_a_spread_is_more_even_than_chance():
    box, rng = Box(alike("abc"), ["a + b + c == 1"]), np.random.default_rng(0)
    spread, chance = (
        np.std([draw(16, rng)[:, 0].mean() for _ in range(40)]) for draw in (box.spread, box.sample)
    )
    assert spread < 0.6 * chance


def test_a_small_region_is_counted_spread_and_snapped_exactly():
    box = Box(alike("abcdef", Integer(0, 50)) | {"k": Choice(["x", "y"])}, ["a+b+c+d+e+f == 2"])
    designs = np.array([row for row in itertools.product(range(3), repeat=6) if sum(row) == 2])
    assert box.n_points == 2 * len(designs) == 42
    assert len(np.unique(box.spread(21, np.random.default_rng(0))[:, :6], axis=0)) == 21
    x = box.on_grid(anywhere(box, 30))
    least = np.linalg.norm(x[:, None, :6] - designs, axis=2).min(axis=1)
    assert np.linalg.norm(box.snap(x) - x, axis=1) == pytest.approx(least)


@pytest.mark.parametrize(
    ("kind", "rules", "quoted"),
    [
        (UNIT, ["a <= b", "a + b >= 3"], "'a + b >= 3',"),
        (UNIT, ["a - b >= 0.5", "c <= 0.5", "b >= a"], "'a - b >= 0.5' together with 'b >= a',"),
        (TWENTIETHS, ["a + b + c == 0.33"], "'a + b + c == 0.33',"),
        (Integer(0, 10**6), ["2*a + 4*b - 6*c == 1001"], "'2*a + 4*b - 6*c == 1001',"),
        (UNIT, ["a * b * c > 1"], "'a * b * c > 1',"),
        (Real(1, 1), ["a < b"], "'a < b',"),
        (Integer(0, 3), [lambda design: False], "the function <lambda>,"),
    ],
)
def test_rules_that_nothing_keeps_are_quoted(kind, rules, quoted):
    with pytest.raises(ValueError, match="found none") as caught:
        Box(alike("abc", kind), rules)
    assert f"keeps {quoted}" in str(caught.value)


def test_typed_data_may_be_rounded_but_not_wrong():
    box = Box(alike("abc"), ["a + b + c == 1", "a <= 2 / 3"])
    rows = [[0.333, 0.333, 0.333], [0.666667, 0.333333, 0], [0.33, 0.33, 0.33], [0.667, 0.333, 0]]
    assert box.allows(rows).tolist() == [True, True, False, False]
    assert box.snap(rows).sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert Box({"a": TWENTIETHS}).allows([[3 * 0.05], [0.151]]).tolist() == [True, False]


def test_linear_rules_are_given_in_the_cube():
    variables = {
        "kind": Choice(["x", "y", "z"]),
        "a": Real(2, 10),
        "fixed": Real(3, 3),
        "n": Integer(0, 9),
        "rate": Real(0.01, 1, log=True),
        "b": Real(-5, 5),
    }
    box = Box(variables, ["a * fixed + n <= 20", "a - b == 4", "rate + a <= 9", "a * n >= 1"])
    a_ub, b_ub, a_eq, b_eq = box.region.linear_in_cube()
    x = box.on_grid(anywhere(box, 20))
    _, a, _, n, _, b = x.T
    u = box.to_unit(x)
    assert (u @ a_ub.T - b_ub).ravel() == pytest.approx((3 * a + n - 20) / math.hypot(24, 10))
    assert (u @ a_eq.T - b_eq).ravel() == pytest.approx((a - b - 4) / math.hypot(8, 10))
    # The tangent of a curved rule passes through a point on its edge.
    edge = np.array([0, 8.9, 3, 1, 0.1, 0])
    a_ub, b_ub, _, _ = box.region.linear_in_cube(near=edge)
    assert len(b_ub) == 3
    assert a_ub[1] @ box.to_unit(edge) == pytest.approx(b_ub[1])
