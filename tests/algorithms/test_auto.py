"""What `auto` promises beyond the contract of every method."""

import random

import numpy as np
import pytest

from deap_moo import Problem, Study, benchmarks, make_toolbox, metrics, optimize
from deap_moo.algorithms.auto import loop, memory

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

A, B = np.array([0.21, 0.72, 0.33]), np.array([0.64, 0.18, 0.81])
BOX = [(0, 1)] * 3
DISTANCE = ((A - B) ** 2).sum()


def spheres(x):
    return np.array([((x - A) ** 2).sum(), ((x - B) ** 2).sum()]) / DISTANCE


def missing(x):
    """The hypervolume that designs for `spheres` lack. Its front √f1 + √f2 = 1 leaves 5/6."""
    return 5 / 6 - metrics.hypervolume([spheres(row) for row in x], ref=[1, 1])


def test_it_is_the_default_and_fills_a_smooth_front_almost_ideally():
    result = optimize(Problem(spheres, BOX), budget=200, seed=1)
    ideal = missing(A + np.linspace(0, 1, 200)[:, None] * (B - A))
    assert result.method == "auto" and missing(result.x) < 3 * ideal
    assert (result.f.min(axis=0) < 1e-4).all()


@pytest.mark.parametrize(
    ("name", "options", "budget"),
    [
        ("zdt1", {"n_variables": 5, "shift": 0.3, "rotation": 2}, 400),
        ("osy", {}, 400),
        ("dtlz2", {"n_variables": 5, "shift": 0.2, "rotation": 2}, 300),
    ],
)
def test_it_leaves_half_the_error_of_nsga2_or_less(name, options, budget):
    problem, front = benchmarks.get(name, **options), benchmarks.front(name, samples=300, **options)
    ours, theirs = (
        metrics.igd_plus(optimize(problem, method, budget=budget, seed=1).f, front, normalize=True)
        for method in ("auto", "nsga2")
    )
    assert ours < theirs / 2


def test_with_five_objectives_it_beats_pymoos_nsga3():
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem
    from pymoo.util.ref_dirs import get_reference_directions

    peer, seen = get_problem("dtlz2", n_var=8, n_obj=5), []
    peer.callback = lambda x, out: seen.extend(out["F"])
    directions = get_reference_directions("das-dennis", 5, n_partitions=2)
    minimize(peer, NSGA3(directions, pop_size=20), ("n_eval", 400), seed=1)
    problem = benchmarks.get("dtlz2", n_variables=8, n_objectives=5)
    ours = optimize(problem, "auto", budget=400, seed=1).f
    whole = 1.1**5 - np.pi**2 / 60  # the box less one orthant of the unit ball
    gaps = [whole - metrics.hypervolume(f, ref=[1.1] * 5) for f in (ours, seen)]
    assert len(seen) == 400 and gaps[0] < 0.7 * gaps[1]


@pytest.mark.parametrize(("n", "m", "budget"), [(1, 2, 60), (3, 1, 60), (9, 8, 150), (100, 2, 260)])
def test_it_beats_random_points_at_the_extremes_of_size(n, m, budget):
    rng = np.random.default_rng(0)
    centres = rng.uniform(0.1, 0.9, (m, n))

    def distances(x):
        return ((x - centres) ** 2).sum(axis=1)

    result = optimize(Problem(distances, [(0, 1)] * n), "auto", budget=budget, seed=1)
    chance = np.array([distances(x) for x in rng.random((budget, n))])
    assert result.nevals == budget and (result.f.min(axis=0) < chance.min(axis=0)).all()


@pytest.mark.parametrize("blur", ["noise", "steps"])
def test_it_copes_with_noise_and_steps(blur):
    rng = np.random.default_rng(0)

    def blurred(x):
        f = spheres(x)
        return f + 0.02 * rng.standard_normal(2) if blur == "noise" else np.ceil(20 * f) / 20

    result = optimize(Problem(blurred, BOX), "auto", budget=250, seed=1)
    assert missing(result.history.x) < 0.025


def test_it_finds_a_feasible_region_that_sampling_would_miss():
    problem = Problem(
        lambda x: (x[:2], [((x - 0.8) ** 2).sum() - 0.05**2]), [(0, 1)] * 6, n_constraints=1
    )
    result = optimize(problem, "auto", budget=200, seed=1)
    assert result.feasible and (result.f.min(axis=0) < 0.755).all()


def test_it_mostly_keeps_out_of_a_region_that_fails():
    problem = Problem(lambda x: spheres(x) * (np.nan if x[0] > 0.45 else 1), BOX)
    result = optimize(problem, "auto", budget=250, seed=1)
    assert result.history.failed.mean() < 0.35
    assert result.f[:, 1].min() < (B[0] - 0.45) ** 2 / DISTANCE + 0.02  # 2% of its range


def test_a_constant_function_still_gets_the_whole_budget():
    assert optimize(Problem(lambda x: (1, 0), BOX), "auto", budget=80, seed=1).nevals == 80


@pytest.mark.parametrize("integers", [(), (0, 1, 2)])
def test_every_call_has_a_full_batch(integers):
    sizes = []

    def rows(x):
        sizes.append(len(x))
        return np.array([spheres(row / 9) for row in x])

    problem = Problem(rows, [(0, 9)] * 3, vectorized=True, integers=integers)
    result = optimize(problem, "auto", budget=203, seed=1, batch=8, x0=[[1, 2, 3], [4, 5, 6]])
    assert sizes == [8] * 25 + [3]
    assert missing(result.x / 9) < (0.1 if integers else 0.008)


def test_a_small_grid_is_exhausted_in_batches():
    problem = Problem(spheres, [(0, 4), (0, 4), (0, 2)], integers=[0, 1, 2])
    result = optimize(problem, "auto", budget=500, seed=1, batch=4)
    assert result.nevals == 75 and "no new point" in result.stop


def test_the_logbook_tells_a_helpful_operator_from_a_useless_one():
    def onto_the_front(individual):
        along = (np.subtract(individual, A) @ (B - A)) / DISTANCE + random.gauss(0, 0.05)
        individual[:] = A + along * (B - A)
        return (individual,)

    def into_a_corner(first, second):
        first[:], second[:] = (0.02 * np.random.random(3) for _ in range(2))
        return first, second

    problem = Problem(spheres, BOX)
    toolbox = make_toolbox(problem, "auto")
    toolbox.register("mutate", onto_the_front)
    toolbox.register("mate", into_a_corner)
    logbook = optimize(problem, toolbox=toolbox, budget=1000, seed=1).logbook
    last = logbook[-1]
    assert sum(logbook.select("nevals")) == 1000
    for suffix in ("_share", "_gain"):
        assert sum(last[key] for key in last if key.endswith(suffix)) == pytest.approx(1)
    assert last["mutate_share"] > 2 * last["mate_share"] > 0
    assert last["mutate_gain"] > 0.05 and last["mate_gain"] == 0


def test_the_users_repair_and_individual_are_obeyed():
    def on_a_plane(individual):
        return [*individual[:2], 1 - individual[1]]

    problem = Problem(spheres, BOX)
    toolbox = make_toolbox(problem, "auto")
    toolbox.register("repair", on_a_plane)
    toolbox.register("individual", lambda: [0.1 * random.random(), 0.25, 0.75])
    x = optimize(problem, toolbox=toolbox, budget=80, seed=1).history.x
    assert (x[:6, 1] == 0.25).all()
    np.testing.assert_allclose(x[:, 1] + x[:, 2], 1)


def test_an_earlier_result_spares_the_first_sample():
    problem = Problem(spheres, BOX)
    earlier = optimize(problem, "nsga2", budget=100, seed=1)
    result = optimize(problem, "auto", budget=60, seed=1, x0=earlier)
    assert result.logbook[-1]["sample_share"] == 0
    assert missing(result.x) < missing(earlier.x) / 3


def test_a_resumed_run_and_a_study_repeat_the_plain_run(tmp_path):
    problem, same = Problem(spheres, BOX), {"budget": 60, "seed": 4, "batch": 3}
    plain = optimize(problem, "auto", **same).history.x
    journal = tmp_path / "run.jsonl"
    optimize(problem, "auto", journal=journal, callback=lambda now: now.nevals > 30, **same)
    resumed = optimize(problem, "auto", journal=journal, **same)
    np.testing.assert_array_equal(resumed.history.x, plain)
    with Study(Problem(None, BOX), "auto", **same) as study:
        while len(points := study.ask()):
            study.tell(points, [spheres(x) for x in points])
        np.testing.assert_array_equal(study.result().history.x, plain)


def test_a_long_run_steers_by_a_bounded_part_of_what_it_has_seen(monkeypatch):
    monkeypatch.setattr(memory, "RECENT", 50)
    monkeypatch.setattr(memory, "LANDMARKS", 10)
    monkeypatch.setitem(memory.LARGEST_FRONT, 2, 60)
    memories = []
    make = loop.Steering
    monkeypatch.setattr(loop, "Steering", lambda *a: memories.append(make(*a)) or memories[0])
    result = optimize(Problem(spheres, BOX), "auto", budget=800, seed=1)
    assert len(memories[0].pool) < 200 and len(memories[0].front.rows) < 80 < len(result.x) / 3
    assert missing(result.x) < 0.003


def test_parts_can_be_switched_off():
    problem = Problem(spheres, BOX)
    last = optimize(problem, budget=60, seed=1, without="anchor,screen,expected_gain").logbook[-1]
    assert not {"anchor_share", "expected_gain_share"} & set(last) and last["between_share"] > 0
    nothing = optimize(problem, "auto", budget=30, seed=1, without=loop.PARTS)
    assert nothing.nevals == 30 and nothing.logbook[-1]["sample_share"] == 1
    with pytest.raises(ValueError, match=r"without: expected some of .*restart.*got 'cmaes'"):
        optimize(problem, "auto", without="cmaes")


@pytest.mark.parametrize("alias", ["cma", "switch", "mend"])
def test_an_operator_under_the_name_of_an_idle_part_gets_a_warning(alias):
    toolbox = make_toolbox(Problem(spheres, BOX))
    toolbox.register(alias, print)
    with pytest.warns(UserWarning, match=f"does not call toolbox.{alias}, as "):
        optimize(Problem(spheres, BOX), toolbox=toolbox, budget=8, seed=1)


def test_programs_that_name_a_retired_part_keep_working():
    problem, name = Problem(spheres, BOX), "cma"
    plain, without = (optimize(problem, budget=40, seed=1, without=p) for p in ([], name))
    np.testing.assert_array_equal(plain.history.x, without.history.x)
    assert plain.logbook[-1][f"{name}_share"] == plain.logbook[-1][f"{name}_gain"] == 0
    assert name not in str(plain.logbook) and f"{name}_share" not in without.logbook[-1]
    make_toolbox(problem, "auto").unregister(name)
