"""`auto` with half-measured rows, repeats, rounds of experiments, and outputs in any unit."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from deap_moo import Choice, Limit, Problem, Real, Study, optimize
from deap_moo.algorithms.auto.parts.forecast import Forecast
from deap_moo.algorithms.auto.steering import Steering
from deap_moo.algorithms.shared.first_sample import near_copies
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.result import History

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:no feasible point")


def part(x):
    """Cost, fatigue, and a constraint."""
    a, b = np.transpose(x)
    return np.column_stack([np.sin(5 * a) + (b - 0.4) ** 2, 1 - a + b, np.cos(4 * b) - a - 0.5])


def memory_with_partial_rows(count, measured, noisy=False):
    problem = Problem(
        lambda x: (part([x])[0, :2], part([x])[0, 2:]), [(0, 1)] * 2, n_constraints=1, noisy=noisy
    )
    evaluator, x = Evaluator(problem), np.random.default_rng(0).random((count, 2))
    y = np.where(np.isin(range(3), measured), part(x), np.nan)
    if count:
        evaluator.inherit(History(x, y[:, :2], y[:, 2:]))
    evaluator([[0.1, 0.1], [0.9, 0.2], [0.5, 0.5], [0.2, 0.9], [0.8, 0.8]])
    return Steering(evaluator, np.random.default_rng(0))


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("output", [0, 2])
def test_partial_rows_teach_the_local_model_their_output_and_spoil_no_other(output, noisy):
    probes, errors = np.random.default_rng(1).uniform(0.2, 0.8, (50, 2)), []
    for count in (0, 40):
        model = memory_with_partial_rows(count, [output], noisy).model(np.full(2, 0.5), 0.3)
        errors.append(np.abs(model.predict(probes) - part(probes)).mean(axis=0))
    assert errors[1][output] < 0.1 * errors[0][output]
    assert (errors[1] < 1.5 * errors[0] + 0.01).all()


def test_partial_rows_teach_the_gaussian_process():
    probes, errors = np.random.default_rng(1).uniform(0.2, 0.8, (20, 2)), []
    for count in (0, 40):
        memory = memory_with_partial_rows(count, [0])
        forecast = Forecast(memory)
        forecast.ranked(memory.front, memory.pending)
        predicted = np.array([forecast.predict(u)[0] for u in probes])
        errors.append(np.abs(predicted - part(probes)[:, :2]).mean(axis=0))
    assert errors[1][0] < 0.05 * errors[0][0] and errors[1][1] == pytest.approx(errors[0][1])


@pytest.mark.parametrize("measured", [[0], [0, 1], [1, 2]])
def test_a_partial_row_is_neither_on_the_front_nor_a_failure(measured):
    memory = memory_with_partial_rows(40, measured)
    assert memory.front.rows.min() >= 40 and not len(memory.failures)


@pytest.mark.parametrize(("batch", "noise"), [(1, 3), (4, 3), (20, 3), (8, 0)])
def test_repeats_go_to_the_designs_that_matter(batch, noise):
    rng = np.random.default_rng(0)

    def reaction(d):
        good = 30 * (d["acid"] == "a")
        return dict(zip("yc", rng.normal([d["heat"] + good, d["heat"] - good], noise)))

    variables = {"heat": Choice([20, 40, 60]), "acid": Choice(["a", "b", "c"])}
    problem = Problem(
        reaction, variables=variables, objectives={"y": "max", "c": "min"}, noisy=True
    )
    designs = optimize(problem, budget=60, seed=1, batch=batch).history.designs
    runs = Counter((d["acid"], d["heat"]) for d in designs)
    assert len(runs) == 9 and runs.total() == 60
    assert min(runs["a", heat] for heat in (20, 40, 60)) >= (10 if noise else 5)


@pytest.mark.parametrize("size", [3, 8])
@pytest.mark.parametrize("left_out", [0, 2])
def test_every_round_on_a_small_noisy_grid_is_full(size, left_out):
    rng, variables = np.random.default_rng(0), {"a": Real(0, 1, step=0.25)}
    problem = Problem(None, variables=variables, objectives={"p": "min", "q": "min"}, noisy=True)
    with Study(problem, budget=30, seed=1) as study:
        while (left := 30 - study.result().nevals) > 0:
            x = study.ask(size)
            assert len(x) == min(size, left)
            told = slice(max(len(x) - left_out, 1))
            f = np.hstack([x, 1 - x]) + rng.normal(0, 0.1, (len(x), 2))
            study.tell(x[told], f[told], ids=list(study.waiting)[told])


@pytest.mark.parametrize(
    ("n", "m", "size", "noisy", "limited", "left_out"),
    [
        (1, 2, 8, False, False, 0),
        (2, 3, 16, False, False, 0),
        (3, 1, 4, False, True, 0),
        (3, 2, 8, True, False, 0),
        (4, 2, 6, False, True, 3),
    ],
)
def test_the_points_that_are_out_together_differ(n, m, size, noisy, limited, left_out):
    rng = np.random.default_rng(0)
    centres = rng.uniform(0.45, 0.55, (m, n))  # a short front draws the points together
    problem = Problem(None, [(0, 1)] * n, n_constraints=int(limited), noisy=noisy)
    with Study(problem, budget=4 * size, seed=1) as study:
        for _ in range(4):
            x = study.ask(size)
            assert len(x) == size and pdist(x).min() > 0.02
            x = x[left_out:]
            f = cdist(x, centres) ** 2 + noisy * rng.normal(0, 0.01, (len(x), m))
            study.tell(x, f, x[:, :1] - 0.5 if limited else None)


def test_rounds_still_converge_on_a_short_front():
    ends = np.array([[0.5, 0.3], [0.51, 0.3]])
    problem = Problem(lambda x: cdist([x], ends)[0] ** 2, [(0, 1)] * 2)
    result = optimize(problem, budget=400, seed=1, batch=8)
    assert len(result.x) > 60 and np.sqrt(result.f.min(axis=0)).max() < 1e-3


def test_a_round_is_full_where_rules_leave_no_room_to_keep_apart():
    variables = {"a": Real(0, 1), "b": Real(0, 1)}
    objectives = {"p": "min", "q": "min"}
    problem = Problem(None, variables=variables, objectives=objectives, rules=["a + b <= 0.01"])
    with Study(problem, budget=16, seed=1) as study:
        for _ in range(2):
            x = study.ask(8)
            assert len(np.unique(x, axis=0)) == 8
            study.tell(x, x * [1, -1])


@given(st.integers(1, 5), st.integers(0, 9), st.floats(0, 1), st.integers(0, 999))
def test_near_copies_are_those_of_a_plain_search(n, count, spacing, seed):
    rng = np.random.default_rng(seed)
    u, others = rng.random((7, n)), rng.random((count, n))
    expected = (cdist(u, others) < spacing).any(axis=1)
    assert near_copies(u, others, spacing).tolist() == expected.tolist()


def wing(unit, zero, most_drag):
    def function(d):
        drag = 1 + d["a"] + (d["b"] - 0.3) ** 2
        return {"drag": zero + unit * drag, "lift": d["a"], "mass": d["b"] - d["a"]}

    return Problem(
        function,
        variables={"a": Real(0, 1), "b": Real(0, 1)},
        objectives={"mass": "min", "lift": "max"},
        constraints={"drag": Limit(max=zero + unit * most_drag), "lift": Limit(min=0.7)},
    )


@pytest.mark.parametrize("most_drag", [1.1, 1.8])
def test_the_search_does_not_depend_on_a_constraints_unit(most_drag):
    # Powers of two change no digit, and without the processes no logarithm does either.
    first, second = (
        optimize(wing(unit, 0, most_drag), budget=50, seed=1, without="expected_gain").history.x
        for unit in (2.0**-20, 2.0**20)
    )
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_least_violating_design_is_the_same_in_any_unit(seed):
    units = [(1, 0), (1e4, 0), (1e-3, 273)]
    # The limit on drag asks for a = 0.1, and that on lift for a = 0.7.
    found = [optimize(wing(*unit, 1.1), budget=30, seed=seed).x[0, 0] for unit in units]
    assert np.ptp(found) < 0.1 and 0.3 < min(found) < 0.6
