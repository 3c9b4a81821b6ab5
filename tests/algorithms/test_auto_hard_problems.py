"""`auto` on problems as users have them: kinds, rules, noise, crashes, derivatives and old data."""

import random

import numpy as np
import pytest

from deap_moo import Choice, Integer, Limit, Problem, Real, Study, make_toolbox, metrics, optimize
from deap_moo.algorithms.auto.parts import jobs
from deap_moo.evaluation.individuals import Individual

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

A, B = np.array([0.2, 0.3, 0.5]), np.array([0.45, 0.5, 0.05])
BOX, BOTH = [(0, 1)] * 3, {"f1": "min", "f2": "min"}


def spheres(x):
    return np.array([((x - A) ** 2).sum(), ((x - B) ** 2).sum()]) / ((A - B) ** 2).sum()


def share(f):
    """Of the hypervolume of the front √f1 + √f2 = 1, which is 5/6."""
    return 1.2 * metrics.hypervolume(f, ref=[1, 1])


def test_the_opening_does_not_depend_on_the_budget():
    problem = Problem(lambda x: (x[0], 1 - np.sqrt(x[0]) + (x[1] - 0.3) ** 2), BOX[:2])
    short = optimize(problem, budget=40, seed=1).history.x
    stopped = optimize(problem, seed=1, callback=lambda now: now.nevals >= 40).history.x
    np.testing.assert_array_equal(short, stopped)


def test_expected_gains_come_near_the_best_that_so_few_points_can_do():
    ideal = share([spheres(A + t * (B - A)) for t in np.linspace(0, 1, 40)])
    assert 1 - share(optimize(Problem(spheres, BOX), budget=40, seed=1).f) < 2 * (1 - ideal)


def test_processes_that_keep_disappointing_lose_their_turns():
    problem = Problem(spheres, BOX)
    toolbox = make_toolbox(problem)

    def far_corner(forecast, front, pending):
        forecast.ranked(front, pending)
        return forecast.rng.uniform(0.9, 1, (5, 3))

    toolbox.register("expected_gain", far_corner)
    result = optimize(problem, toolbox=toolbox, budget=60, seed=1)
    assert 0 < result.logbook[-1]["expected_gain_share"] < 0.3 and share(result.f) > 0.95


@pytest.mark.parametrize("solvers", [["a", "b", "c", "d"], ["c", "d", "b", "a"]])
def test_it_finds_the_best_category_and_its_own_setting(solvers):
    def function(d):
        t = np.log10(d["rate"]) / 4 + 1
        excess = {"a": 0.3, "b": 0.1, "d": 0.5}.get(d["solver"]) or (d["beta"] - 0.8) ** 2
        excess += 0.02 * (d["layers"] - 3) ** 2
        return {"f1": t**2 + excess, "f2": (1 - t) ** 2 + excess}

    variables = {
        "rate": Real(1e-4, 1, log=True),
        "layers": Integer(1, 9),
        "solver": Choice(solvers),
        "beta": Real(0, 1, when={"solver": ["c"]}),
    }
    result = optimize(Problem(function, variables=variables, objectives=BOTH), budget=80, seed=1)
    assert share(result.f) > 0.97


def test_it_searches_within_shares_that_sum_to_one():
    problem = Problem(spheres, BOX, rules=["x1 + x2 + x3 == 1"])
    result = optimize(problem, budget=40, seed=1)
    assert result.history.x.sum(axis=1) == pytest.approx(1, abs=1e-9) and share(result.f) > 0.97


def test_it_follows_a_curved_equality_of_narrow_tolerance():
    def function(d):
        x = np.array(list(d.values()))
        return {**dict(zip(BOTH, spheres(x))), "h": np.exp(2 * x.sum()) - np.exp(2)}

    variables, limits = dict.fromkeys("xyz", Real(0, 1)), {"h": Limit(equal=0, tolerance=1e-3)}
    problem = Problem(function, variables=variables, objectives=BOTH, constraints=limits)
    result = optimize(problem, budget=90, seed=1)
    assert result.feasible and share(result.f) > 0.96


def test_with_noise_it_repeats_designs_and_finds_truly_good_ones():
    rng = np.random.default_rng(0)
    problem = Problem(lambda x: spheres(x) + rng.normal(0, 0.05, 2), BOX, noisy=True)
    result = optimize(problem, budget=90, seed=1)
    repeats = 90 - len(np.unique(result.history.x, axis=0))
    assert repeats == round(90 * result.logbook[-1]["repeat_share"]) > 0
    assert share([spheres(x) for x in result.x]) > 0.95


def test_a_noisy_grid_gets_the_whole_budget():
    rng = np.random.default_rng(0)
    problem = Problem(lambda x: x + rng.normal(0, 0.1, 2), BOX[:2], integers=[0, 1], noisy=True)
    assert optimize(problem, budget=15, seed=1).nevals == 15


def test_a_crash_in_disguise_does_not_bend_the_models():
    rng = np.random.default_rng(0)
    problem = Problem(lambda x: (1e12, 1e12) if rng.random() < 0.2 else spheres(x), BOX)
    assert share(optimize(problem, budget=60, seed=1).f) > 0.97


@pytest.mark.parametrize("method", ["auto", "parego"])
@pytest.mark.parametrize("skipped", [np.nan, 1e12])
def test_constraints_without_objectives_lead_to_the_feasible_region(method, skipped):
    def function(x):
        excess = ((x - A) ** 2).sum() - 0.1**2  # one design in 240
        return (spheres(x) if excess <= 0 else (skipped, skipped)), [excess]

    assert optimize(Problem(function, BOX, n_constraints=1), method, budget=35, seed=1).feasible


@pytest.mark.parametrize("trouble", ["noise", "crashes", "equality", "batches"])
def test_mending_keeps_to_kinds_rules_and_limits(trouble, monkeypatch):
    monkeypatch.setitem(jobs.DEPOSITS, "mend", -60.0)  # so that it starts early
    rng = np.random.default_rng(0)

    def heater(d):
        if trouble == "crashes" and rng.random() < 0.15:
            raise RuntimeError("no convergence")
        power = d["coils"] * d["current"] * {"steel": 1, "copper": 4}[d["wire"]]
        heat = power / (1 + d["fins"] * d["fan"]) + rng.normal(0, 0.05) * (trouble == "noise")
        cost = d["coils"] + d["fins"] + 3 * d["fan"]
        return {"f1": cost, "f2": -power, "heat": heat, "hum": d["fan"] ** 2 - d["current"]}

    variables = {
        "wire": Choice(["steel", "copper"]),
        "coils": Integer(1, 9),
        "fins": Integer(0, 9),
        "current": Real(0.1, 1, log=True),
        "fan": Real(0, 1),
    }
    hum = Limit(equal=0, tolerance=0.02) if trouble == "equality" else Limit(max=0.5)
    problem = Problem(
        heater,
        variables=variables,
        objectives=BOTH,
        constraints={"heat": Limit(max=1.5), "hum": hum},
        rules=["coils + fins <= 12"],
        noisy=trouble == "noise",
    )
    options = {"batch": 6 if trouble == "batches" else 1, "without": "expected_gain"}
    result = optimize(problem, budget=150, seed=1, **options)
    assert result.feasible and result.nevals == 150 and result.logbook[-1]["mend_share"] > 0
    counts = result.history.x[:, 1:3]
    assert (counts == counts.round()).all() and counts.sum(axis=1).max() <= 12


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_steep_front_has_no_hole(seed):
    problem = Problem(lambda x: (x[0] * x[1], 1 / (x[0] * x[1] ** 3)), [(0.5, 3), (1, 8)])
    f = optimize(problem, budget=200, seed=seed).f
    f = f[f[:, 0].argsort()] / np.ptp(f, axis=0)
    assert np.linalg.norm(np.diff(f, axis=0), axis=1).max() < 0.05


def test_a_jacobian_is_asked_only_once_at_evaluated_points_and_pays():
    rng, asked = np.random.default_rng(0), []
    root, centres = rng.normal(size=(12, 12)), rng.uniform(0.3, 0.7, (2, 12))
    bend = root @ root.T + np.eye(12)
    bend /= (centres[0] - centres[1]) @ bend @ (centres[0] - centres[1])

    def jacobian(x):
        asked.append(tuple(x))
        return 2 * (x - centres) @ bend

    problem = Problem(
        lambda x: ((x - centres) @ bend * (x - centres)).sum(axis=1),
        [(0, 1)] * 12,
        jacobian=jacobian,
    )
    assert share(optimize(problem, budget=60, seed=1, without="jacobian").f) < 0.9 and not asked
    result = optimize(problem, budget=60, seed=1)
    assert share(result.f) > 0.95
    assert len(set(asked)) == len(asked) and set(asked) <= set(map(tuple, result.history.x))


def test_a_wrong_jacobian_does_no_harm_and_a_broken_one_is_named():
    wrong = Problem(spheres, BOX, jacobian=lambda x: np.ones((2, 3)))
    assert share(optimize(wrong, budget=40, seed=1).f) > 0.97
    with pytest.warns(UserWarning, match="without the jacobian: ZeroDivisionError"):
        assert optimize(Problem(spheres, BOX, jacobian=lambda x: 1 / 0), budget=12).nevals == 12


def test_much_earlier_data_replaces_the_sample_even_from_outside_the_bounds():
    x = np.random.default_rng(0).uniform(-1, 2, (4000, 3))
    data = x, np.array([spheres(row) for row in x])
    result = optimize(Problem(spheres, BOX), budget=20, seed=1, data=data)
    assert result.logbook[-1]["sample_share"] == 0 and share(result.f) > 0.95


def test_the_second_round_of_a_study_depends_on_the_first():
    rounds = []
    for sign in (1, -1):
        with Study(Problem(None, [(0, 1)] * 8), seed=1) as study:
            x = study.ask(4)
            study.tell(x, sign * x[:, :2])
            rounds.append(study.ask(4))
    assert (rounds[0] != rounds[1]).any(axis=1).sum() == 2


def test_many_points_out_at_once_are_spread_over_the_front():
    with Study(Problem(None, BOX), budget=100, seed=1) as study:
        for _ in range(3):
            x = study.ask(10)
            study.tell(x, [spheres(row) for row in x])
        for count in range(1, 21):
            out = study.ask(count)
    assert share([spheres(row) for row in out]) > 0.9


@pytest.mark.parametrize("method", ["auto", "parego"])
def test_individuals_hand_their_attributes_on(method):
    def individual():
        made = Individual([random.random() for _ in BOX])
        made.strategy = [0.1]
        return made

    def mutate(one):
        one.strategy.append(0.9 * one.strategy[-1])
        one[:] = [value + random.gauss(0, one.strategy[-1]) for value in one]
        return (one,)

    problem = Problem(spheres, BOX)
    toolbox = make_toolbox(problem, method)
    toolbox.register("individual", individual)
    toolbox.register("mutate", mutate)
    options = {"without": "expected_gain,anchor,model_step,between"} if method == "auto" else {}
    result = optimize(problem, method, toolbox=toolbox, budget=40, seed=1, **options)
    assert max(len(one.strategy) for one in result.population) > 1


@pytest.mark.parametrize(
    ("alias", "own"),
    [("crossover", lambda a, b: (a, b)), ("anchor", len), ("jiggle", lambda one: (one,))],
)
def test_an_alias_that_only_shares_a_parts_name_is_set_aside(alias, own):
    problem = Problem(spheres, BOX)
    toolbox = make_toolbox(problem)
    toolbox.register(alias, own)
    toolbox.unregister("expected_gain")
    with pytest.warns(UserWarning, match=f"toolbox.{alias} is not used"):
        result = optimize(problem, toolbox=toolbox, budget=70, seed=1, without="between,model_step")
    assert result.nevals == 70 and "expected_gain_share" not in result.logbook[-1]


def test_constraints_in_unlike_units_weigh_alike():
    def function(x):
        return x[:2], [1e9 * (abs(x[0] + x[1] - 1) - 0.05), 1e-9 * (abs(x[2] - x[0]) - 0.01)]

    assert optimize(Problem(function, BOX, n_constraints=2), budget=50, seed=1).feasible
