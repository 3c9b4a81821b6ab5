"""The operators of `auto` one at a time, on landscapes whose basins are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deap_moo import Problem
from deap_moo.algorithms.auto.parts import mending, moves, searches, upkeep
from deap_moo.algorithms.auto.parts.jobs import Allowances
from deap_moo.algorithms.auto.steering import Steering
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.models.local_model import Aim

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SHALLOW, DEEP = np.array([0.25, 0.3]), np.array([0.8, 0.7])
FIRST_OBJECTIVE = Aim(np.array([[1.0, 0.0]]), np.zeros(2))


def two_basins(x):
    depth = min(10 * ((x - SHALLOW) ** 2).sum(), 40 * ((x - DEEP) ** 2).sum() - 0.5)
    return depth, depth + 1


def having_seen(function, points, seed=0, **options):
    evaluator = Evaluator(Problem(function, [(0, 1)] * len(points[0]), **options))
    evaluator(points)
    return evaluator, Steering(evaluator, np.random.default_rng(seed))


def carry_out(search, evaluator, memory):
    """What the search returns, once all the points that it asks for have been evaluated."""
    rows = None
    try:
        while True:
            rows = evaluator(memory.snap(search.send(rows))).rows
            memory.catch_up()
    except StopIteration as end:
        return end.value


def test_an_island_mostly_finds_a_far_feasible_region_that_no_slope_leads_to():
    def far_corner(x):
        """Only a crumb at the origin is feasible, and all designs with six variables above 0.7."""
        steps = np.floor(10 * np.maximum(0.799 - x[:6], 0)).sum()
        return (1 - x[0], 1 - x[1]), [0.0 if x.max() < 0.01 else steps]

    reached = 0
    for seed in range(8):
        points = [np.zeros(10), *np.random.default_rng(seed).random((5, 10))]
        evaluator, memory = having_seen(far_corner, points, seed, n_constraints=1)
        found = carry_out(searches.island(memory), evaluator, memory)
        assert found == (memory.front.f.min() < 0.3) and evaluator.nevals < 1000
        reached += found
    assert reached >= 7  # a random design gets there once in 1,400


def drive(x):
    """Cost and weakness. A strong motor, x[0] > 0.5, needs three strong gears. All need a fit."""
    strong = x[0] > 0.5
    weak_gears = strong * (x[1:4] < 0.7).sum()
    misfits = (np.abs(x[4:] - 0.3) > 0.2).sum()
    return (x[:4].sum(), 1 - 0.1 * x[1] - strong), [weak_gears - 0.5, misfits - 0.5]


WEAK_DRIVES = np.linspace([0, 0, 0, 0, 0.3, 0.3, 0.3, 0.3], [0, 1, 0, 0, 0.3, 0.3, 0.3, 0.3], 10)


def test_mending_mostly_opens_a_piece_that_takes_several_changes_at_once():
    opened = 0
    for seed in range(10):
        points = [*WEAK_DRIVES, *np.random.default_rng(seed).random((30, 8))]
        evaluator, memory = having_seen(drive, points, seed, n_constraints=2)
        assert memory.front.f[1].min() > 0.5
        found = any(carry_out(mending.mend(memory), evaluator, memory) for _ in range(4))
        assert found == (memory.front.f[1].min() < 0) and evaluator.nevals < 270
        opened += found
    assert opened >= 7  # one try in two succeeds, and one random design in 2,900


@pytest.mark.parametrize("feasible", [True, False])
def test_mending_costs_nothing_unless_a_design_is_ahead_of_a_front(feasible):
    points = [*WEAK_DRIVES[: 10 * feasible], [0.4, 0.5, 1, 1, 1, 1, 1, 1]]
    evaluator, memory = having_seen(drive, points, n_constraints=2)
    assert not carry_out(mending.mend(memory), evaluator, memory)
    assert evaluator.nevals == len(points)


def test_a_search_with_nothing_to_do_lets_the_next_one_start():
    allowances = Allowances(["mend", "sweep"], 20, 2000)
    for sent in range(600):
        allowances.check_promise(1.0, 0.0)
        allowances.earn(sent, 2000)
    assert allowances.next_to_start(0) == "mend"
    allowances.conclude("mend", False, idle=True)
    assert allowances.next_to_start(0) == "sweep"


def test_while_nothing_is_feasible_the_newest_of_equal_designs_leads():
    evaluator, memory = having_seen(lambda x: (x, [1 + (x[0] > 0.5)]), [[0, 0]], n_constraints=1)
    for point, leader in [([0.2, 0], 1), ([0.7, 0], 1), ([0.4, 0], 3)]:
        evaluator([point])
        assert not any(memory.catch_up().values()) and memory.elite.tolist() == [leader]


def test_an_island_gives_up_where_the_front_is_already_the_best():
    best = np.linspace([0, 0], [1, 0], 200)
    evaluator, memory = having_seen(lambda x: (x[0] + x[1], 1 - x[0] + x[1]), best)
    assert not carry_out(searches.island(memory), evaluator, memory)
    assert evaluator.nevals < 200 + 150


@given(st.integers(2, 4), st.integers(0, 999))
def test_the_lag_is_zero_on_the_front_and_positive_behind_it(m, seed):
    rng = np.random.default_rng(seed)
    _, memory = having_seen(lambda x: x, rng.dirichlet(np.ones(m), 12))
    lag, front = searches.lag_behind_front(memory), memory.front.f.T
    assert (lag(front) >= -1e-12).all() and lag(front).min() == pytest.approx(0, abs=1e-12)
    assert (lag(front + 0.01) > 0).all() and lag(front.min(axis=0) - 0.01) < 0


def test_only_models_that_break_their_promises_earn_an_island_its_evaluations():
    earned = {}
    for gain in (0.0, 1.0):
        allowances = Allowances(["island", "restart"], n_variables=20, budget=2000)
        for sent in range(500, 600):
            allowances.check_promise(1.0, gain)
            allowances.earn(sent, horizon=2000)
        earned[allowances.next_to_start(0)] = gain
    assert earned == {"island": 0.0, "restart": 1.0}


@pytest.mark.parametrize(("last", "share"), [(0.5, 0.0), (0.0, upkeep.MOST_AT_ENDS)])
def test_only_an_end_that_has_moved_draws_the_moves(last, share):
    evaluator, memory = having_seen(lambda x: (x[0], 1 - x[0]), np.array([[0.4], [1.0]]))
    ends = upkeep.Ends(memory)
    assert ends.moving() is None
    evaluator(np.array([[last]]))
    memory.catch_up()
    gaps = [gap for _ in range(400) if (gap := ends.moving())]
    assert len(gaps) / 400 == pytest.approx(share, abs=0.08)
    assert all(gap.rows.tolist() == [2] and gap.corner[0] == last for gap in gaps)


def test_a_point_behind_a_hill_is_followed_to_the_bottom_of_its_basin():
    evaluator, memory = having_seen(two_basins, [SHALLOW, DEEP + 0.1, [0.1, 0.8], [0.5, 0.1]])
    end = carry_out(searches._try_basin(memory, FIRST_OBJECTIVE, 1), evaluator, memory)
    np.testing.assert_allclose(memory.x[end], DEEP, atol=0.02)


@pytest.mark.parametrize(("row", "cost"), [(0, 0), (1, 2)])
def test_a_known_basin_costs_two_evaluations_at_most(row, cost):
    evaluator, memory = having_seen(two_basins, [SHALLOW, SHALLOW - 0.2])
    assert carry_out(searches._try_basin(memory, FIRST_OBJECTIVE, row), evaluator, memory) is None
    assert evaluator.nevals == 2 + cost


@pytest.mark.parametrize("seed", range(3))
def test_a_restart_prefers_a_lonely_point_to_better_ones_in_the_known_basin(seed):
    around = SHALLOW + np.random.default_rng(seed).uniform(-0.2, 0.2, (60, 2))
    evaluator, memory = having_seen(two_basins, [SHALLOW, DEEP + 0.084, *around], seed)
    assert (memory.y[: memory.count, 0] < memory.y[1, 0]).sum() > 3
    assert carry_out(searches.restart(memory), evaluator, memory)
    assert memory.y[memory.elite, 0].min() < -0.45


@pytest.mark.parametrize("seed", range(3))
def test_hops_find_the_piece_that_is_missing_from_a_break_in_the_front(seed):
    def three_pieces(x):
        # The best designs have x[1] = 0.5, and x[0] about 0.3, 0.5 or 0.7.
        hills = 1 - np.cos(10 * np.pi * (x - 0.5))
        behind = hills.sum() + 20 * (x[1] - 0.5) ** 2 + 9 * max(abs(x[0] - 0.5) - 0.2, 0)
        return x[0] + behind, 1 - x[0] + behind

    sample = np.random.default_rng(seed).random((6, 2))
    evaluator, memory = having_seen(three_pieces, [[0.3, 0.5], [0.7, 0.5], *sample], seed)
    assert sum(carry_out(searches.hop(memory), evaluator, memory) for _ in range(15))
    assert memory.front.f.max(axis=0).min() < 0.52


def test_hops_earn_nothing_where_there_are_no_hills():
    sample = np.random.default_rng(0).random((20, 3))
    evaluator, memory = having_seen(lambda x: ((x**2).sum(), ((x - 1) ** 2).sum()), sample)
    assert not any(carry_out(searches.hop(memory), evaluator, memory) for _ in range(20))
    assert evaluator.nevals <= 20 + 20 * (searches.HOP_POINTS + 2)


@pytest.mark.parametrize("output", range(3))
def test_a_value_by_a_pole_leaves_the_model_right_elsewhere(output):
    def outputs(x):
        y = np.array([x[0] + x[1], 2 - x[0] + x[1], x[1] - 0.8])
        y[output] += 1e-9 / x[0] ** 3
        return y[:2], y[2:]

    rng = np.random.default_rng(0)
    points = [*rng.uniform(0.05, 1, (30, 2)), [1e-5, 0.2], [3e-5, 0.9]]
    _, memory = having_seen(outputs, points, n_constraints=1)
    assert len(memory.pool) == 32 and memory.y[30, output] > 1e5
    probes = rng.uniform(0.5, 0.9, (20, 2))
    predicted = memory.fit(memory.pool, np.full(2, 0.7)).predict(probes)
    np.testing.assert_allclose(predicted, [np.hstack(outputs(x)) for x in probes], atol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_sweeps_leave_a_dimple_for_the_bottom_of_the_bowl(seed):
    def dimpled(x):
        # Local minima lie 0.125 apart, and all but the one at 0.55 are above 0.1.
        depth = (8 * (x - 0.55) ** 2 + 1 - np.cos(16 * np.pi * (x - 0.55))).sum()
        return depth, depth + 1

    sample = np.random.default_rng(seed).random((8, 2))
    evaluator, memory = having_seen(dimpled, [[0.3, 0.675], *sample], seed)
    for _ in range(60):
        carry_out(searches.sweep(memory), evaluator, memory)
    assert memory.y[memory.elite, 0].min() < 0.1


@given(st.integers(1, 4), st.integers(2, 25), st.integers(0, 999))
def test_the_nearest_better_point_is_that_of_a_plain_search(n, count, seed):
    def stepped(x):
        return [np.round(4 * x[0]), x.sum()], [np.round(3 * x[-1]) - 1]

    x = np.random.default_rng(seed).random((count, n))
    _, memory = having_seen(stepped, x, n_constraints=1)
    merits = [(max(g[0], 0), f[0]) for f, g in map(stepped, x)]
    for i, (row, distance) in enumerate(
        zip(*memory.nearest_better(FIRST_OBJECTIVE, np.arange(count)))
    ):
        better = [j for j in range(count) if merits[j] < merits[i]]
        expected = min((np.linalg.norm(x[j] - x[i]) for j in better), default=0.0)
        assert distance == pytest.approx(expected) and (row in better or not better)


def test_no_point_is_better_than_itself_under_a_blend_of_objectives():
    _, memory = having_seen(two_basins, np.random.default_rng(0).random((60, 2)))
    aim = Aim(np.array([[11.7, 2.2], [2.7, 9.6]]), np.array([-0.01, 0.99]))
    distances = [memory.nearest_better(aim, np.array([row]))[1] for row in range(60)]
    assert np.count_nonzero(distances) == 59


def test_refining_beats_the_best_of_the_candidates_drawn():
    def spheres(x):
        return ((x - 0.3) ** 2).sum(), ((x - 0.7) ** 2).sum()

    _, memory = having_seen(spheres, np.random.default_rng(0).random((80, 4)))
    gains = []
    for _ in range(20):
        target = moves.GapTarget(memory, 80)
        candidates = memory.snap(moves.jiggle(target))
        chosen = [rank(candidates, memory.front)[0][0] for rank in (target.screen, target.refine)]
        gains.append(memory.front.gains(np.array([spheres(x) for x in chosen]), memory.frame))
    screened, refined = np.transpose(gains)
    assert (refined >= screened - 1e-6).all() and refined.sum() > 1.05 * screened.sum()
