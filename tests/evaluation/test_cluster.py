"""Dask clusters on loopback."""

import logging
import math
import os
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from processes import assert_designs_and_outputs_survive, cluster_process, eventually, pids_in, run
from simulators import assert_same_run, bowls, flaky, problem_of

from deap_moo import load
from deap_moo.evaluation.sources.choice import executor_source

distributed = pytest.importorskip("distributed")


@contextmanager
def cluster_client(n_workers, processes=False, threads=1):
    with (
        distributed.LocalCluster(
            n_workers=n_workers,
            threads_per_worker=threads,
            processes=processes,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"allowed_failures": 1, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, timeout=5) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with cluster_client(2, processes=True) as client:
        yield client


@pytest.fixture
def doomed():
    """A cluster for one test alone, since a killed worker does not always come back."""
    with cluster_client(2, processes=True) as client:
        yield client


def test_dask_with_a_worker_killed_in_mid_run(doomed, tmp_path):
    unbroken = run(flaky, budget=60)
    fatal = unbroken.history.x[30].tolist()

    def dies_once(x):
        if x.tolist() == fatal and not pids_in(tmp_path):
            (tmp_path / str(os.getpid())).touch()
            psutil.Process().kill()
        return flaky(x)

    assert_same_run(run(dies_once, budget=60, executor=doomed), unbroken)
    assert len(pids_in(tmp_path)) == 1
    assert_same_run(run(flaky, budget=60, executor=doomed.get_executor()), unbroken)


def test_dask_fails_only_the_point_that_kills_its_workers(doomed):
    result = run(
        lambda x: os._exit(1) if x[0] == 0.5 else bowls(x), x0=[0.5, 0], budget=8, executor=doomed
    )
    assert (result.nevals, list(result.history.errors)) == (8, [0])
    assert "died" in result.history.errors[0]


def test_a_function_that_exits_or_is_interrupted_kills_no_worker(client):
    def stopping(x):
        if x[0] == 0.5:
            sys.exit(3)
        if x[0] == 0.25:
            raise KeyboardInterrupt
        return bowls(x)

    client.wait_for_workers(2, timeout=60)
    processes = client.run(os.getpid)
    errors = run(stopping, x0=[0.5, 0], budget=8, executor=client).history.errors
    assert errors == {0: "RuntimeError: the function called exit(3)"}
    assert run(stopping, x0=[0.25, 0], budget=8, executor=client).interrupted
    assert client.run(os.getpid) == processes


def test_a_timeout_leaves_the_function_in_dasks_thread_and_frees_its_slot(tmp_path):
    def hanging(x):
        eventually(lambda: x[0] != 0.5 or (tmp_path / "over").exists())
        return worker_name(x)  # which only Dask's own threads can tell

    with cluster_client(1) as client:
        result = run(hanging, x0=[0.5, 0], budget=8, executor=client, timeout=1)
        (tmp_path / "over").touch()
        assert (result.nevals, list(result.history.errors)) == (8, [0])
        assert "time limit" in result.history.errors[0]
        assert not run(worker_name, budget=8, executor=client).history.errors


def worker_name(x):
    return x[0], distributed.get_worker().name


def test_an_executors_options_decide_where_calls_run_and_how_many():
    with cluster_client(2, threads=3) as client:
        licensed = client.cluster.workers[1]
        client.sync(licensed.set_resources, licence=5)
        for options, slots in (
            ({"workers": [licensed.address]}, 3),
            ({"workers": licensed.address.removeprefix("tcp://")}, 3),
            ({"workers": [1]}, 3),
            ({"resources": {"licence": 2}}, 2),
        ):
            executor = client.get_executor(**options)
            assert executor_source(problem_of(), executor).capacity() == slots
            assert set(run(worker_name, budget=12, executor=executor).history.f[:, 1]) == {1}
        for options in ({"workers": ["127.0.0.1"]}, {"workers": [1], "allow_other_workers": True}):
            assert executor_source(problem_of(), client.get_executor(**options)).capacity() == 6


def test_max_time_holds_on_a_cluster_without_workers():
    with cluster_client(0) as client:
        result = run(bowls, executor=client, max_time=0.3)
        assert result.nevals == 0
        assert "max_time" in result.stop
        eventually(lambda: not client.cluster.scheduler.tasks)  # nothing is left to start later


def test_max_time_keeps_the_calls_that_a_cluster_has_started(client, tmp_path):
    def slow(x):
        (tmp_path / repr(float(x[0]))).touch()
        time.sleep(0.6)
        return bowls(x)

    client.wait_for_workers(2, timeout=60)
    result = run(slow, executor=client, max_time=0.3)
    assert 1 <= result.nevals <= 2
    assert {path.name for path in tmp_path.iterdir()} == set(
        map(repr, result.history.x[:, 0].tolist())
    )


class Mesh:
    """Leaves a file in each process that unpickles it."""

    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        def arrive(folder):
            with open(folder / str(os.getpid()), "a") as file:
                file.write("unpacked")
            return np.zeros(1)

        return arrive, (self.folder,)


def test_the_function_goes_once_to_each_worker_and_to_late_ones(client, tmp_path):
    mesh, ballast = Mesh(tmp_path), os.urandom(1_000_000)
    scheduler = client.cluster.scheduler
    source = executor_source(problem_of(lambda x: (os.getpid(), len(ballast) + mesh[0])), client)
    pids = set()

    def all_have_worked(count):
        source.submit(range(8), np.zeros((8, 2)))
        while source.outstanding:
            source.wait(lambda _, outcomes: pids.add(outcomes[0].f[0]), math.inf)
        return len(pids) == count

    def bytes_submitted(submit=client.submit):
        def measured(*arguments, **options):
            sizes.append(len(distributed.protocol.pickle.dumps((arguments, options))))
            return submit(*arguments, **options)

        return measured

    sizes = []
    client.wait_for_workers(2, timeout=60)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(client, "submit", bytes_submitted())
        eventually(lambda: all_have_worked(2))
        client.cluster.scale(3)
        eventually(lambda: source.capacity() == 3 and all_have_worked(3))
    client.cluster.scale(2)
    eventually(lambda: source.capacity() == 2)
    source.close()
    assert max(sizes) < 2_000
    assert [path.read_text() for path in tmp_path.iterdir()] == ["unpacked"] * 3
    assert not any(isinstance(kept, bytes) for kept in scheduler.task_metadata.values())
    eventually(lambda: not scheduler.tasks)


def test_a_lost_scheduler_ends_the_run_with_what_was_found(tmp_path):
    arguments = {"pop_size": 8, "journal": tmp_path / "journal"}
    fatal = run(flaky, pop_size=8).history.x[12].tolist()

    def ends_the_cluster(x):
        return os._exit(1) if x.tolist() == fatal else flaky(x)

    with (
        cluster_process(1) as address,
        distributed.Client(address, timeout=2) as client,
        pytest.raises(ConnectionError, match=f"scheduler at {address} was lost") as raised,
    ):
        run(ends_the_cluster, executor=client, **arguments)
    assert 8 <= raised.value.result.nevals == load(tmp_path / "journal").nevals < 16
    assert_same_run(run(flaky, **arguments), run(flaky, pop_size=8))


def test_designs_and_extra_outputs_survive_dask(client):
    assert_designs_and_outputs_survive(executor=client)


def test_an_asynchronous_run_follows_a_cluster_that_grows_and_shrinks(tmp_path):
    def logged(x):
        with open(tmp_path / str(distributed.get_worker().name), "a") as log:
            log.write(".")
        time.sleep(0.02)
        return bowls(x)

    with cluster_client(0) as client:
        cluster, most_at_once = client.cluster, {1: 0, 3: 0}

        def resize(result):
            size = len(cluster.scheduler.workers)
            at_once = sum(map(len, client.processing().values()))
            most_at_once[size] = max(most_at_once.get(size, 0), at_once)
            if size == 1 and most_at_once[3] >= 2:
                return True
            if result.nevals >= 10:
                cluster.scale(1 if most_at_once[3] >= 2 else 3)

        threading.Timer(0.3, cluster.scale, [1]).start()
        result = run(logged, executor=client, asynchronous=True, budget=3000, callback=resize)
    assert "callback" in result.stop
    assert len(list(tmp_path.iterdir())) >= 2
    assert not result.history.errors
