import numpy as np
import pytest

from deap_moo import Problem, benchmarks, metrics, optimize
from deap_moo.result import Curve

RASTRIGIN = benchmarks.get("rastrigin")

# Two wells in y, with a straight Pareto curve along the floor of each.
WELLS = Problem(lambda x: np.array([x[0], -x[0]]) + (x[1] ** 2 - 1) ** 2, [(0, 1), (-2, 2)])
ALONG = np.linspace(0, 1, 1001)
FLOORS = [
    Curve(np.column_stack([ALONG, 0 * ALONG + y]), np.column_stack([ALONG, -ALONG]), None)
    for y in (-1, 1)
]


def test_a_solution_belongs_to_the_curve_that_it_descends_to():
    x = [[0.5, 0.05], [0.5, -0.05], [0.2, 1.2], [0.5, 0.05]]
    assert metrics.curve_labels(WELLS, x, FLOORS).tolist() == [1, 0, 1, 1]
    assert metrics.curve_labels(WELLS, x, FLOORS[:1]).tolist() == [-1, 0, -1, -1]


@pytest.mark.parametrize("space", ["objective", "variable"])
def test_the_measures_match_their_definitions(space):
    x = [[a, 1] for a in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)] * 2
    coverage = metrics.curve_coverage(WELLS, x, FLOORS, space=space, tolerance=0.2)
    assert coverage.inter_ccr == 0.5 and coverage.reached.tolist() == [False, True]
    np.testing.assert_allclose(coverage.extent_ratio, [np.nan, 0.1 + 0.3])
    # The radius is 1.2 * 2 / (2 * (14 - 2)) = 0.1 of a curve, so 0 to 0.8 is covered.
    np.testing.assert_allclose(coverage.intra_ccr, [0, 0.8], atol=0.002)


def test_signs_and_units_do_not_matter():
    worth = np.array([-1e6, 1e-6])
    flipped = Problem(lambda x: WELLS.function(x) * worth, WELLS.bounds, maximize=[True, False])
    curves = [Curve(curve.x, curve.f * worth, None) for curve in FLOORS]
    x = [[0.25, 1], [0.5, 1], [0.3, -1.1]]
    expected = metrics.curve_coverage(WELLS, x, FLOORS)
    for ours, theirs in zip(metrics.curve_coverage(flipped, x, curves), expected):
        np.testing.assert_allclose(ours, theirs)


def test_rastrigins_five_curves():
    curves = benchmarks.curves("rastrigin")
    lengths = [np.linalg.norm(np.diff(curve.x, axis=0), axis=1).sum() for curve in curves]
    np.testing.assert_allclose(
        lengths, [0.071325, 0.071578, 0.243839, 0.16258, 0.071403], atol=1e-5
    )
    near = [curve.x[len(curve) // 2] + 0.01 for curve in curves]
    assert metrics.curve_labels(RASTRIGIN, [*near, [4, 4, 4]], curves).tolist() == [*range(5), -1]
    exact = np.vstack([curve.x for curve in benchmarks.curves("rastrigin", samples=100)])
    coverage = metrics.curve_coverage(RASTRIGIN, exact, curves)
    assert coverage.inter_ccr == 1 and (coverage.intra_ccr == 1).all()
    assert coverage.extent_ratio.max() < 1e-9


@pytest.mark.parametrize(
    ("name", "options"),
    [("osy", {}), ("zdt3", {"shift": 0.3}), ("rastrigin", {"shift": [0.1, -1, 1], "rotation": 3})],
)
def test_a_benchmarks_curves_are_points_of_its_problem(name, options):
    problem = benchmarks.get(name, **options)
    for curve in benchmarks.curves(name, **options):
        values = problem.function(curve.x)
        values = np.hstack(values) if problem.n_constraints else values
        np.testing.assert_allclose(values, np.hstack([curve.f, curve.g]), atol=1e-9)


def test_an_earlier_result_is_grouped_by_its_refinement():
    problem = benchmarks.get("zdt3", n_variables=3)
    earlier = optimize(problem, "nsga2", budget=400, seed=1)
    refined = optimize(problem, "ppf", x0=earlier, seed=1)
    labels = metrics.curve_labels(problem, earlier, refined)
    middles = np.array([np.median(curve.x[:, 0]) for curve in refined.curves])
    assert (labels == np.abs(earlier.x[:, :1] - middles).argmin(axis=1)).all()
    coverage = metrics.curve_coverage(problem, refined, refined)
    assert coverage.reached.tolist() == [True] * 5 and coverage.extent_ratio.max() < 1e-9


def test_no_solutions_and_failed_ones_reach_nothing():
    assert metrics.curve_coverage(WELLS, [], FLOORS).inter_ccr == 0
    broken = Problem(lambda x: [np.nan] * 2 if x[1] > 1.5 else WELLS.function(x), WELLS.bounds)
    assert metrics.curve_coverage(broken, [[0.5, 1.9], [0.5, -1.1]], FLOORS).labels.tolist() == [
        -1,
        0,
    ]


@pytest.mark.parametrize(
    ("x", "curves", "options", "message"),
    [
        ([[0.5, 3]], FLOORS, {}, "x: expected points inside"),
        ([[0.5, 1, 1]], FLOORS, {}, "x: expected 2 numbers"),
        ([[0.5, 1]], [], {}, "reference: expected a Result"),
        ([[0.5, 1]], np.eye(2), {}, "reference: expected a Result"),
        ([[0.5, 1]], FLOORS, {"space": "x"}, "space: expected"),
        ([[0.5, 1]], FLOORS, {"tolerance": -1}, "tolerance: expected"),
    ],
)
def test_mistakes_are_named(x, curves, options, message):
    with pytest.raises(ValueError, match=message):
        metrics.curve_coverage(WELLS, x, curves, **options)


def test_a_reference_is_matched_by_name_and_refused_in_other_units():
    def problem(names, order):
        def function(x):
            return np.array([x[0] ** 2 + x[1] ** 2, 9 * (x[0] - 1) ** 2 + x[1] ** 2])[order]

        return Problem(function, [(-1, 2)] * 2, objective_names=names)

    ours, swapped = problem(["a [kg]", "b"], [0, 1]), problem(["b", "a [kg]"], [1, 0])
    reference = optimize(swapped, "ppf", budget=400, samples=11, seed=1)
    assert metrics.curve_coverage(ours, reference.x, reference).extent_ratio.max() < 1e-6
    with pytest.raises(ValueError, match="reference: expected the same objectives in the same"):
        metrics.curve_coverage(problem(["a [g]", "b"], [0, 1]), reference.x, reference)
