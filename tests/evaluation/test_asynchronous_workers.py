"""Asynchronous runs from end to end: on real workers, killed at random moments, and resumed."""

import itertools
import json
import random
import shutil
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import pytest
from commands import DEAP_MOO, command_fixture, read_rows, wait_until  # noqa: F401
from processes import cluster_process, run
from simulators import Killed, assert_same_run, bowls, flaky

from deap_moo import load


def options_of(method):
    sizes = {"auto": {"budget": 40}, "parego": {"budget": 36}}
    return {"asynchronous": True, **sizes.get(method, {"budget": 60, "pop_size": 8})}


def rows_of(result):
    """From each point to its objectives, as text so that NaN equals NaN."""
    history = result.history
    return {tuple(x): repr(f) for x, f in zip(history.x.tolist(), history.f.tolist())}


def assert_spent_once(result, budget, stored, called):
    """`called[i]` has the points that attempt i started, and `stored[i]` the rows that it left."""
    rows = rows_of(result)
    assert result.nevals == len(rows) == budget
    assert "warm" not in result.stop
    for attempt, before in enumerate(stored):
        assert before.items() <= rows.items()
        assert before.keys().isdisjoint(itertools.chain(*called[attempt + 1 :]))
    assert all(len(points) == len(set(points)) for points in called)
    assert set(itertools.chain(*called)) == rows.keys()  # what was running has been run again


@pytest.mark.parametrize("method", ["auto", "nsga2"])
def test_one_slow_point_holds_up_no_other(method):
    options, numbers = options_of(method), itertools.count(1)
    last_started = threading.Event()

    def uneven(x):
        number = next(numbers)
        if number == options["budget"]:
            last_started.set()
        if number == 2 and not last_started.wait(30):
            raise TimeoutError("the others waited")
        return bowls(x)

    with ThreadPoolExecutor(3) as pool:
        result = run(uneven, method, executor=pool, **options)
    assert (result.nevals, result.history.errors) == (options["budget"], {})


@pytest.mark.parametrize("method", ["auto", "parego", "gdea", "nsga2", "spea2"])
def test_ended_at_random_calls_and_resumed_with_other_numbers_of_workers(method, tmp_path):
    options, rng = {**options_of(method), "journal": tmp_path / "journal"}, random.Random(method)
    stored, called = [], []

    def attempt(calls):
        points = []
        called.append(points)

        def uneven(x):
            points.append(tuple(x.tolist()))
            if len(points) == calls:
                raise Killed
            time.sleep(0.01 * rng.random() ** 4)
            return flaky(x)

        with ThreadPoolExecutor(rng.randint(2, 5)) as pool:
            return run(uneven, method, executor=pool, **options)

    for _ in range(4):
        with pytest.raises(Killed):
            attempt(rng.randint(1, options["budget"] // 5))
        stored.append(rows_of(load(options["journal"])))
    result = attempt(None)
    assert_spent_once(result, options["budget"], stored, called)
    assert_same_run(load(options["journal"]), result)
    assert_same_run(attempt(1), result)


MODEL = """
import json, os, random, time
from deap_moo import Problem

LOG = os.path.abspath(os.environ["CALLS"])

def simulate(x):
    with open(LOG, "a") as log:
        log.write(json.dumps(x.tolist()) + "\\n")
    time.sleep(0.1 if random.random() < 0.1 else 0.01)
    if x[1] > 0.9:
        raise ValueError("no convergence")
    return (x[0] - 0.2) ** 2 + x[1] ** 2, (x[0] - 0.7) ** 2 + (x[1] - 0.6) ** 2

problem = Problem(simulate, [(0, 1), (0, 1)])
"""


def lines_in(path):
    return path.read_text().splitlines() if path.exists() else []


@pytest.mark.parametrize("where", ["local", "dask"])
def test_killed_at_random_moments(where, command, monkeypatch):
    if where == "dask":
        pytest.importorskip("distributed")
    Path("model.py").write_text(MODEL)
    rng, stored, logs = random.Random(where), [], [Path(f"calls{i}") for i in range(4)]
    with cluster_process(3) if where == "dask" else nullcontext() as address:
        line = "run model.py --method nsga2 --asynchronous --budget 150 --seed 1 --out out "
        line += f"--scheduler {address}" if address else "--workers 2"
        for log in logs[:-1]:
            monkeypatch.setenv("CALLS", log.name)
            calls = rng.randint(5, 35)
            with subprocess.Popen([*DEAP_MOO, *line.split()]) as process:
                try:
                    wait_until(lambda log=log, calls=calls: len(lines_in(log)) >= calls)
                    # On a busy machine, calls may have started before any result is written.
                    wait_until(lambda: any('"f"' in x for x in lines_in(Path("out/journal.jsonl"))))
                    time.sleep(rng.uniform(0, 0.02))
                finally:
                    process.kill()
            stored.append(rows_of(load("out/journal.jsonl")))
        monkeypatch.setenv("CALLS", logs[-1].name)
        done = command(line)
    assert done.status == 0, done.err
    assert 0 < len(stored[0]) < len(stored[-1]) < 150
    called = [[tuple(json.loads(x)) for x in lines_in(log)] for log in logs]
    assert_spent_once(load("out/journal.jsonl"), 150, stored, called)


@pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")
def test_the_amplifier_killed_twice_spends_its_budget_once(command):
    example = Path(__file__).parents[2] / "examples/amplifier/problem.toml"
    line, stored = "run --asynchronous --workers 2 --budget 60 --seed 1 --out out", []
    journal = Path("out/journal.jsonl")
    for count in (15, 35):
        with subprocess.Popen([*DEAP_MOO, *line.split(), example]) as process:
            try:
                wait_until(lambda count=count: sum('"f"' in x for x in lines_in(journal)) >= count)
            finally:
                process.kill()
        stored.append(rows_of(load(journal)))
    assert command(line, example).status == 0
    result = load(journal)
    assert len(stored[0]) < len(stored[1]) < result.nevals == len(rows_of(result)) == 60
    assert stored[0].items() <= stored[1].items() <= rows_of(result).items()
    assert "warm" not in result.stop
    assert len(read_rows("out/history.csv")) == 1 + 60


ENDS_THE_CLUSTER = """
import os, pathlib
from deap_moo import Problem

JOURNAL = pathlib.Path("out/journal.jsonl").absolute()

def simulate(x):
    if JOURNAL.read_text().count('"f"') >= 20:
        os._exit(1)
    return x[0], -x[0]

problem = Problem(simulate, [(0, 1)])
"""


def test_a_lost_scheduler_gets_one_line_and_the_front_is_written(command):
    pytest.importorskip("distributed")
    Path("model.py").write_text(ENDS_THE_CLUSTER)
    with cluster_process(1) as address:
        line = f"run model.py --asynchronous --method nsga2 --out out --scheduler {address}"
        done = subprocess.run([*DEAP_MOO, *line.split()], capture_output=True, text=True)
    assert done.returncode != 0
    assert done.stderr.count("\n") == 1, done.stderr
    assert f"the Dask scheduler at {address} was lost" in done.stderr
    assert len(read_rows("out/front.csv")) - 1 == load("out/journal.jsonl").nevals >= 19


def test_the_measuring_script(run_script, tmp_path):
    run_script(
        "measure_workers.py",
        "--quick",
        "--methods",
        "nsga2",
        "--workers",
        1,
        4,
        "--seeds",
        1,
        "--out",
        tmp_path,
    )
    figures = json.loads((tmp_path / "workers.json").read_text())
    one, four = (figures[f"gap, nsga2, 5 per variable, {count} workers"] for count in (1, 4))
    assert one["busy"] == 1
    assert 0.25 <= four["hours"] / one["hours"] < 0.33
