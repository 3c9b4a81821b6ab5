"""The grid: its scores, its peers, its workers, and when it pays again."""

import contextlib
import gc
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import itemgetter
from types import SimpleNamespace

import numpy as np
import pytest
import toolboxes
from deap import base

from deap_moo import Limit, Problem, Real, benchmarks, compare, make_toolbox, metrics, optimize
from deap_moo.experiments.digest import digest

ZDT = benchmarks.get("zdt1", n_variables=3)
SMALL = {"method": "nsga2", "pop_size": 8}


def counting():
    calls = []

    def function(x):
        calls.append(x)
        return x[0], 1 - x[0] + x[1]

    return Problem(function, [(0, 1)] * 2), calls


def shake(individual, size):
    individual[0] += random.gauss(0, size)
    return (individual,)


def shaking(problem, size=0.1):
    toolbox = make_toolbox(problem, "nsga2", pop_size=8)
    toolbox.register("mutate", shake, size=size)
    return toolbox


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("indicator", ["igd", "igd_plus", "gd"])
def test_scores_are_those_of_separate_runs(indicator, normalize):
    problem, truth = benchmarks.get("four-bar-truss"), benchmarks.front("four-bar-truss")
    methods = {"dict": {"method": "nsga2", "toolbox": shaking}, "toolbox": shaking(problem)}
    done = compare({"p": problem}, methods, budget=30, seeds=[7, 0])
    fronts = [optimize(shaking(problem), budget=30, seed=seed).f for seed in (7, 0)]
    expected = [getattr(metrics, indicator)(f, truth, normalize=normalize) for f in fronts]
    for scores in done.scores(indicator, normalize=normalize)["p"].values():
        np.testing.assert_allclose(scores, expected)
    assert "the true front" in done.table(indicator)


def test_a_toolbox_that_maximises_is_scored_at_the_stated_point():
    done = compare({"p": toolboxes.tours()}, {"m": SMALL}, budget=30, seeds=2)
    stated = done.table().rpartition("reference point (")[2].removesuffix(").").split(",")
    runs = [optimize(toolboxes.tours(), **SMALL, budget=30, seed=seed) for seed in (1, 2)]
    for ref, given in ((list(map(float, stated)), None), ([99, -1], {"p": [99, -1]})):
        expected = [metrics.hypervolume(run.f, ref, maximize=[False, True]) for run in runs]
        assert done.scores(ref=given)["p"]["m"].tolist() == pytest.approx(expected)
        assert min(expected) > 0
    assert "union of all runs" in done.table("igd")


def test_a_benchmark_with_other_bounds_has_no_true_front():
    narrow = Problem(ZDT.function, [(0, 0.5)] * 3)
    assert "union" in compare({"p": narrow}, {"m": SMALL}, budget=9, seeds=1).table("igd")


def test_only_new_runs_are_paid_for(tmp_path):
    (problem, calls), paid = counting(), []
    for methods, seeds in [("a", 2), ("a", 2), ("a", 3), ("ba", 3), ("b", [2])]:
        compare({"p": problem}, dict.fromkeys(methods, SMALL), budget=10, seeds=seeds, out=tmp_path)
        paid.append(len(calls))
    assert paid == [20, 20, 30, 60, 60]


@pytest.mark.parametrize(
    "change",
    [
        {"budget": 13},
        {"problems": {"p": benchmarks.get("zdt2", n_variables=3)}},
        {"methods": {"m": {"method": "nsga2", "toolbox": shaking, "cxpb": 0.5}}},
        {"methods": {"m": {"method": "nsga2", "toolbox": partial(shaking, size=0.2)}}},
    ],
)
def test_a_change_is_run_anew_and_told(tmp_path, change):
    methods = {"m": {"method": "nsga2", "toolbox": shaking}}
    first = {"problems": {"p": ZDT}, "methods": methods, "budget": 12, "seeds": 1, "out": tmp_path}
    compare(**first)
    with pytest.warns(UserWarning, match="has changed for 'm' on 'p'"):
        compare(**first | change)
    assert len(list(tmp_path.rglob("*.npz"))) == 2


@pytest.mark.parametrize("make", [toolboxes.trees, toolboxes.bags, toolboxes.strategies])
def test_a_toolbox_is_the_same_after_its_runs(tmp_path, make):
    for toolbox in [make()] * 2 + [make()]:
        compare({"p": toolbox}, {"m": SMALL}, budget=20, seeds=1, out=tmp_path)
    assert len(list(tmp_path.rglob("*.npz"))) == 1


class Model:
    def __init__(self, weight):
        self.weight, self.calls = weight, 0

    def __call__(self, x):
        self.calls += 1
        self.weight *= 1.0
        return self.weight * x


def test_what_a_function_is_made_of_counts():
    def closing(value):
        return lambda x: x * value

    def toolbox(**keywords):
        made = base.Toolbox()
        made.register("mutate", shake, **keywords)
        return made

    things = [lambda x: x + 1, lambda x: x - 1, Model(1), Model(2), Model(3).__call__]
    things += map(closing, [1, 2, [1], [2], {"a": 1}, {"a": 2}, {1}, np.ones(2), np.zeros(2)])
    things += [toolbox(size=1), toolbox(size=2), toolbox(size=[2]), partial(shake, 1)]
    things += map(closing, [np.sin, np.cos, max, min, itemgetter(0), itemgetter(1)])
    things += [eval("lambda x: x + 1"), eval("lambda x: x - 1")]  # as typed at a prompt
    assert len(set(map(digest, things))) == len(things)


def test_counts_of_calls_are_no_settings():
    total, log, state, model = 0, {"n": 0}, SimpleNamespace(calls=0, weight=1), Model(1.0)

    def function(x):
        nonlocal total
        total += 1
        log["n"] += len(x)
        state.calls += 1
        return model(x) * state.weight

    before = digest(function)
    function(np.ones(2))
    assert digest(function) == before
    state.weight = 2
    assert digest(function) != before


SCRIPT = """
import os, sys
import toolboxes
from deap_moo import compare

FACTOR = 2

def helper(tour):
    return FACTOR * tour[0] + 1

def evaluate(tour):
    with open("calls", "a") as file:
        file.write(".")
    if os.path.getsize("calls") == 15:
        os._exit(9)
    return helper(tour), tour[1]

toolbox = toolboxes.tours()
toolbox.register("evaluate", evaluate)
method = {"method": "nsga2", "pop_size": 4, "journal": True}
compare({"p": toolbox}, {"m": method}, budget=10, seeds=2, out="out")
"""


def test_a_new_process_resumes_after_a_kill_and_sees_edits(tmp_path):
    def calls_after(source):
        path = f"import sys; sys.path.append({toolboxes.__file__.rpartition('toolboxes')[0]!r})"
        (tmp_path / "grid.py").write_text(path + source)
        subprocess.run([sys.executable, "grid.py"], cwd=tmp_path, check=False)
        return (tmp_path / "calls").stat().st_size

    sources = [SCRIPT, "\n# A remark." + SCRIPT, SCRIPT.replace("] + 1", "] - 1")]
    assert list(map(calls_after, sources)) == [15, 21, 41]


def test_a_failed_run_is_shown_and_the_others_go_on(tmp_path):
    def fragile(problem, budget, seed):
        problem.function([0.5] * 3)
        return 1 / (seed - 2)

    arguments = {"p": ZDT}, {"fragile": fragile, "lazy": lambda *_: None, "m": SMALL}
    with pytest.warns(UserWarning, match="4 of 9 runs failed"):
        done = compare(*arguments, budget=9, seeds=3, out=tmp_path)
    scores = done.scores("igd")["p"]
    assert np.isnan([*scores.values()]).tolist() == [[False, True, False], [True] * 3, [False] * 3]
    assert "2 (1 failed)" in done.table() and "ZeroDivisionError" in done.table()


def test_a_function_that_returns_the_wrong_thing_fails_only_its_own_runs():
    problems = {"wrong": Problem(lambda x: "text", [(0, 1)]), "right": ZDT}
    with pytest.warns(UserWarning, match="1 of 2 runs failed.*expected one number"):
        done = compare(problems, {"m": SMALL}, budget=9, seeds=1)
    assert done.runs["right", "m", 1].nevals == 9 and "0 (1 failed)" in done.table()


def test_ctrl_c_stores_no_half_run(tmp_path):
    problem, calls = counting()

    def interrupt(result):
        if len(calls) > 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare({"p": problem}, {"m": SMALL | {"callback": interrupt}}, budget=20, out=tmp_path)
    assert len(list(tmp_path.rglob("*.npz"))) == 1


@pytest.mark.parametrize("at_once", [False, True])
def test_a_peer_is_credited_with_what_is_allowed_within_the_budget(at_once):
    seen = []

    def function(x):
        seen.extend(np.atleast_2d(x))
        return x, 0.5 - x.sum(axis=-1, keepdims=True)

    def peer(problem, budget, seed):
        # Infeasible, good, outside the bounds, dominated, and too late.
        x = np.array([[0.1, 0.1], [0.2, 0.6], [2.0, 0.0], [0.9, 0.9], [0.6, 0.1]])
        while True:
            for argument in [x] if at_once else x:
                with contextlib.suppress(Exception):
                    problem.function(argument)

    problem = Problem(function, [(0, 1)] * 2, n_constraints=1, vectorized=at_once)
    run = compare({"p": problem}, {"peer": peer}, budget=4, seeds=1).runs["p", "peer", 1]
    gc.collect()  # the run outlives its comparison
    assert (run.front.tolist(), run.counts.tolist(), len(seen)) == ([[0.2, 0.6]], [2, 4], 4)


def test_a_peer_gets_designs_by_name_or_the_users_toolbox():
    def by_name(problem, budget, seed):
        for a in (0.1, 0.4, 0.9):
            problem.function({"a": a})

    problem = Problem(
        lambda d: {"y": d["a"], "z": d["a"]},
        variables={"a": Real(0, 1)},
        objectives={"y": "max"},
        constraints={"z": Limit(max=0.5)},
    )
    runs = compare({"p": problem}, {"m": by_name}, budget=3, seeds=1).runs
    assert runs["p", "m", 1].front.tolist() == [[0.4]]

    def blind(toolbox, budget, seed):
        toolbox.evaluate(toolboxes.creator.Tour(range(9)))

    runs = compare({"p": toolboxes.tours()}, {"m": blind}, budget=3, seeds=1).runs
    assert runs["p", "m", 1].front.tolist() == [[8, 3]]


def test_nothing_feasible_scores_worst():
    problem = Problem(lambda x: (x, [1.0]), [(0, 1)] * 2, n_constraints=1)
    with pytest.warns(UserWarning, match="'m' on 'p': "):
        done = compare({"p": problem}, {"m": SMALL}, budget=9, seeds=1)
    assert [done.scores(name)["p"]["m"][0] for name in ("hypervolume", "gd")] == [0, np.inf]
    assert "no run found a feasible design" in done.table("gd")


def dask():
    from distributed import Client

    return Client(n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1")


@pytest.mark.parametrize(
    "workers", [partial(contextlib.nullcontext, 2), partial(ThreadPoolExecutor, 2), dask]
)
def test_workers_change_no_score(workers):
    noisy = Problem(lambda x: x + np.random.random(2), [(0, 1)] * 2)
    grid = {"noisy": noisy, "tours": toolboxes.tours()}, {"m": SMALL}
    with workers() as chosen:
        shared = compare(*grid, budget=24, seeds=2, workers=chosen)
    np.testing.assert_equal(shared.scores(), compare(*grid, budget=24, seeds=2).scores())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problems": [ZDT]}, "problems: expected a dict"),
        ({"problems": {"p": "zdt1"}}, r"problems\['p'\]: expected a Problem"),
        ({"methods": {"m": "nsga"}}, "method: expected one of"),
        ({"methods": {"m": SMALL | {"popsize": 4}}}, "did you mean 'pop_size'"),
        ({"methods": {"m": SMALL | {"seed": 4}}}, "expected no seed"),
        ({"methods": {"m": shaking}}, r"\(problem, budget, seed\)"),
        ({"seeds": [1, 1]}, "seeds: expected"),
        ({"budget": {"q": 5}}, "budget: expected"),
        ({"workers": 0}, "workers: expected"),
    ],
)
def test_mistakes_cost_nothing(change, message):
    problem, calls = counting()
    with pytest.raises((TypeError, ValueError), match=message):
        compare(**{"problems": {"p": problem}, "methods": {"m": SMALL}, "budget": 9} | change)
    assert not calls


@pytest.mark.parametrize("damage", ["cut", "pickle"])
def test_a_damaged_run_is_named_and_never_unpickled(tmp_path, damage):
    again = partial(compare, {"p": ZDT}, {"m": SMALL}, budget=9, seeds=1, out=tmp_path)
    path = again().runs["p", "m", 1].path
    path.write_bytes(path.read_bytes()[:300])
    if damage == "pickle":
        np.savez(path, about=np.array({"error": None}))
    with pytest.raises(ValueError, match=f"{path.name}: expected a stored run"):
        again()
