"""What every method promises, whatever goes on inside it."""

import random
import re
import warnings
from functools import wraps
from pathlib import Path

import numpy as np
import pytest
from deap import tools as deap_tools
from populations import dominates

from deap_moo import Problem, make_toolbox, metrics, optimize
from deap_moo.algorithms.shared.toolboxes import EXAMPLES
from deap_moo.runs.methods import METHOD_NAMES, find_method, merged_toolbox

BOUNDS = [(-1.0, 2.0), (-2.0, 1.5), (0.0, 3.0)]
A, B = np.array([0.2, -0.4, 0.7]), np.array([1.1, 0.6, 1.9])
TRUE_FRONT = np.array([(t**2, (1 - t) ** 2) for t in np.linspace(0, 1, 200)]) * ((A - B) ** 2).sum()
CURVE_METHODS = ("ppf", "curve-moga")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def spheres(x):
    return ((x - A) ** 2).sum(), ((x - B) ** 2).sum()


class Spy:
    def __init__(self, function=spheres):
        self.function, self.seen = function, []

    def __call__(self, x):
        self.seen.append(x.copy())
        return self.function(x)


VARIANTS = [
    (name, variant)
    for name in METHOD_NAMES
    for variant in (["default", "paper"] if "variant" in find_method(name).options else [None])
]


@pytest.fixture(params=VARIANTS, ids=lambda pair: "-".join(filter(None, pair)))
def run(request):
    """`optimize` for one method, at a budget that suits it."""
    method, variant = request.param

    def call(problem, **arguments):
        defaults = {"budget": {"parego": 45, "auto": 120}.get(method, 300), "seed": 3}
        return optimize(problem, method, **{**defaults, **call.options, **arguments})

    call.method, call.options = method, {"variant": variant} if variant else {}
    return call


def check_answer(result, spy, bounds=BOUNDS):
    seen, (low, high) = np.array(spy.seen), np.array(bounds).T
    assert result.nevals == len(seen) <= result.budget
    np.testing.assert_array_equal(result.history.x, seen)
    assert len(np.unique(seen, axis=0)) == len(seen)
    assert ((low <= seen) & (seen <= high)).all()
    assert len(result.x) and len(np.unique(result.f, axis=0)) == len(result.f)
    assert np.isfinite(result.f).all()
    assert not any(dominates(a, b) for a in result.f for b in result.f)
    assert isinstance(result.stop, str) and result.stop


def test_the_answer_is_the_front_of_what_was_evaluated(run):
    spy = Spy()
    result = run(Problem(spy, np.array(BOUNDS)))
    check_answer(result, spy)
    np.testing.assert_array_equal(result.f, [spheres(x) for x in result.x])
    assert result.feasible and result.g.shape == (len(result.x), 0)
    if run.method not in CURVE_METHODS:
        assert result.nevals == result.budget
        for f in result.history.f:
            assert (result.f <= f).all(axis=1).any()


@pytest.mark.parametrize("budget", [1, 2, 7, 23])
def test_a_tiny_budget_is_a_hard_cap(run, budget):
    spy = Spy()
    result = run(Problem(spy, BOUNDS), budget=budget)
    check_answer(result, spy)
    assert result.nevals == budget and "budget" in result.stop


def test_the_seed_fixes_the_run_whatever_the_function_does(run):
    def unruly(x):
        values = spheres(x)
        random.seed(0)
        np.random.seed(0)
        np.random.normal()
        x[:] = 99
        return values

    state = random.getstate(), np.random.get_state()[1].tolist()
    first = run(Problem(spheres, BOUNDS))
    assert (random.getstate(), np.random.get_state()[1].tolist()) == state
    np.testing.assert_array_equal(run(Problem(unruly, BOUNDS)).history.x, first.history.x)


def test_maximising_the_negative_is_the_same_run(run):
    flipped = Problem(lambda x: np.multiply(spheres(x), (1, -1)), BOUNDS, maximize=[False, True])
    plain, result = run(Problem(spheres, BOUNDS)), run(flipped)
    np.testing.assert_array_equal(result.history.x, plain.history.x)
    np.testing.assert_array_equal(result.f, plain.f * (1, -1))


def test_a_vectorised_function_is_the_same_run(run):
    rows = Problem(lambda x: np.array([spheres(row) for row in x]), BOUNDS, vectorized=True)
    np.testing.assert_array_equal(run(rows).history.x, run(Problem(spheres, BOUNDS)).history.x)


def test_infeasible_points_with_the_best_objectives_stay_out(run):
    spy = Spy(lambda x: (spheres(x), [1.3 - x[0]]))
    result = run(Problem(spy, BOUNDS, n_constraints=1))
    check_answer(result, spy)
    assert result.feasible and (result.x[:, 0] >= 1.3).all()
    np.testing.assert_array_equal(result.g[:, 0], 1.3 - result.x[:, 0])


def test_with_nothing_feasible_the_least_violating_points_come_with_a_warning(run):
    with pytest.warns(UserWarning, match="no feasible point"):
        result = run(Problem(lambda x: (spheres(x), [1 + x[0] ** 2]), BOUNDS, n_constraints=1))
    assert not result.feasible and len(result.x)
    assert (result.g == result.history.g.min()).all()


def test_failures_are_recorded_and_the_run_goes_on(run):
    def flaky(x):
        if len(spy.seen) in (1, 9):
            raise RuntimeError("the mesh is broken")
        return (np.nan, 0) if x[0] > 1.5 else (0, np.inf) if x[1] < -1.5 else spheres(x)

    spy = Spy(flaky)
    result = run(Problem(spy, BOUNDS))
    check_answer(result, spy)
    history = result.history
    expected = (history.x[:, 0] > 1.5) | (history.x[:, 1] < -1.5)
    expected[[0, 8]] = True
    np.testing.assert_array_equal(history.failed, expected)
    assert "the mesh is broken" in history.errors[8] and result.nevals > 30


def test_a_typo_stops_at_once_with_the_users_traceback(run):
    spy = Spy(lambda x: x.lenght)
    with pytest.raises(AttributeError, match="lenght") as caught:
        run(Problem(spy, BOUNDS))
    assert caught.traceback[-1].name == "<lambda>" and len(spy.seen) <= 5


@pytest.mark.parametrize("free", [0, 1, 2])
def test_fixed_variables_stay_fixed(run, free):
    spy, bounds = Spy(), [(0.5, 0.5)] * (3 - free) + BOUNDS[3 - free :]
    check_answer(run(Problem(spy, bounds)), spy, bounds)


def test_whole_numbers_reach_the_function(run):
    spy = Spy()
    problem = Problem(spy, BOUNDS, integers=[1])
    if run.method in CURVE_METHODS:
        with pytest.raises(ValueError, match=r"auto|gdea|nsga2"):
            run(problem)
        return
    check_answer(run(problem), spy)
    assert {x[1] for x in spy.seen} <= {-2, -1, 0, 1}

    spy = Spy()
    result = run(Problem(spy, [(0, 1), (-1, 1), (0, 2)], integers=[0, 1, 2]))
    check_answer(result, spy)
    assert result.nevals <= 18 and "no new point" in result.stop


def test_x0_is_evaluated(run):
    start = [0.31, 0.12, 1.23]
    assert start in run(Problem(spheres, BOUNDS), x0=start).history.x.tolist()


def test_an_earlier_result_is_not_paid_for_again(run):
    spy = Spy()
    earlier = optimize(Problem(spy, BOUNDS), "nsga2", budget=60, seed=3)
    result = run(Problem(spy, BOUNDS), x0=earlier)
    assert len(np.unique(spy.seen, axis=0)) == len(spy.seen) == 60 + result.nevals
    if run.method not in CURVE_METHODS:
        assert all((result.f <= f).all(axis=1).any() for f in earlier.f)


def test_ctrl_c_returns_what_was_found(run):
    def interrupted(x):
        if len(spy.seen) > 33:
            spy.seen.pop()
            raise KeyboardInterrupt
        return spheres(x)

    spy = Spy(interrupted)
    result = run(Problem(spy, BOUNDS))
    check_answer(result, spy)
    assert result.nevals == 33 and "Ctrl-C" in result.stop


def test_a_callback_stops_the_run(run):
    result = run(Problem(spheres, BOUNDS), budget=2000, callback=lambda now: now.nevals >= 10)
    assert 10 <= result.nevals <= 200 and "callback" in result.stop


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_scales_do_not_change_the_quality(method):
    units, sizes = np.array([1e-9, 1.0, 1e9]), np.array([1e-9, 1e9])
    scaled = Problem(lambda x: spheres(x / units) * sizes, np.array(BOUNDS) * units[:, None])
    budget = {"parego": 60, "auto": 200, "ppf": 4000, "curve-moga": 4000}.get(method, 800)
    plain = optimize(Problem(spheres, BOUNDS), method, budget=budget, seed=1)
    result = optimize(scaled, method, budget=budget, seed=1)
    baseline = metrics.igd(plain.f, TRUE_FRONT)
    assert baseline < 0.3
    assert metrics.igd(result.f / sizes, TRUE_FRONT) < 1.5 * baseline + 0.01


def test_a_swapped_operator_runs_and_its_children_are_brought_inside(run):
    spy = Spy()
    problem = Problem(spy, BOUNDS)
    toolbox = make_toolbox(problem, run.method, **run.options)
    toolbox.register("mate", deap_tools.cxBlend, alpha=3.0)
    toolbox.register("mutate", deap_tools.mutGaussian, mu=0, sigma=3.0, indpb=0.5)
    # Path following has no variation, and the paper's LGP has no crossover.
    unused = {("ppf", "default"), ("ppf", "paper"), ("lgp", "paper")}
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        check_answer(run(problem, toolbox=toolbox, **room_to_breed(run)), spy)
    assert not told or (run.method, run.options.get("variant")) in unused


def room_to_breed(run):
    """Breeding starts only once the first curves are traced."""
    return {"budget": 6000, "step": 0.2} if run.method == "curve-moga" else {}


# With `population`, the user's `individual` is only a helper of it.
EVERY_ALIAS = [
    ("population", "evaluate", "map", "clone", "repair", "mate", "mutate"),
    ("individual", "select", "select_mates", "select_boxes"),
]


@pytest.mark.parametrize("aliases", EVERY_ALIAS, ids=lambda aliases: aliases[0])
def test_every_alias_is_either_called_or_named_in_a_warning(run, aliases):
    problem, calls = Problem(spheres, BOUNDS), []
    toolbox = make_toolbox(problem, run.method, **run.options)
    stand_ins = {**vars(make_toolbox(problem, "nsdirect-ga")), **vars(toolbox)}
    stand_ins["mate"] = stand_ins["mate"] if run.method != "lgp" else deap_tools.cxOnePoint

    def watched(alias):
        operator = stand_ins[alias]
        return wraps(operator)(lambda *a, **k: calls.append(alias) or operator(*a, **k))

    for alias in aliases:
        toolbox.register(alias, watched(alias))
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        run(problem, toolbox=toolbox, **room_to_breed(run))
    # Before the method starts, a few individuals are made for a look at them.
    looks = 1 if aliases[0] == "population" else EXAMPLES
    assert calls[:looks] == [aliases[0]] * looks
    called = set(calls[looks:])
    named = {a for a in aliases if any(f"toolbox.{a} " in str(one.message) for one in told)}
    assert named == set(aliases) - called
    if run.options.get("variant") != "paper":
        pattern = {"population"} if "repair" in aliases else set()  # for what `repair` is given
        assert called == set(aliases) & (in_the_manual(run.method) | pattern)


def in_the_manual(method):
    """The aliases that the manual's table gives the method."""
    page = (Path(__file__).parents[2] / "docs" / "toolboxes.md").read_text(encoding="utf-8")
    table = page.split("## Which method calls which alias")[1].split("\n## ")[0]
    rows = [line.split("|")[1:3] for line in table.splitlines() if line.startswith("|")]
    cells = [cell for name, cell in rows if f"`{method}`" in name or name.startswith(" all")]
    return set(re.findall(r"`(\w+)`", " ".join(cells)))


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_an_unregistered_alias_is_either_left_out_or_named_in_a_warning(method):
    problem = Problem(spheres, BOUNDS)
    without_all = make_toolbox(problem, method)
    for alias in vars(without_all).keys() - {"problem", "design", "_origin"}:
        toolbox = make_toolbox(problem, method)
        toolbox.unregister(alias)
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            merged = merged_toolbox(problem, method, toolbox, {})[0]
        assert hasattr(merged, alias) == any(f"toolbox.{alias} " in str(w.message) for w in told)
        if not told:
            without_all.unregister(alias)
    assert len(optimize(problem, method, toolbox=without_all, budget=40, seed=1).x)


def test_every_point_has_been_through_the_users_repair(run):
    spy = Spy()
    problem = Problem(spy, BOUNDS)
    toolbox = make_toolbox(problem, run.method, **run.options)
    toolbox.register("repair", lambda individual: [*individual[:2], round(individual[2] * 2) / 2])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*repair")  # a method that needs smoothness may say so
        check_answer(run(problem, toolbox=toolbox), spy)
    assert {x[2] % 0.5 for x in spy.seen} == {0}
