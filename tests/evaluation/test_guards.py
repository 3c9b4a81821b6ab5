"""`sys.exit` and `timeout` in the user's own pools, and what a killed run leaves behind."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from multiprocessing.pool import ThreadPool

import pytest
from processes import eventually, posix_only, run
from simulators import bowls, problem_of

from deap_moo import make_toolbox

EXITED = "RuntimeError: the function called exit(3)"
TOO_SLOW = "TimeoutError: no result within the time limit (timeout) of 0.5 s"


def exiting(x):
    return sys.exit(3) if x[0] == 0.5 else bowls(x)


def with_map(mapper):
    toolbox = make_toolbox(problem_of(), "nsga2")
    toolbox.register("map", mapper)
    return toolbox


def test_an_exit_fails_one_point_in_a_pool_but_ends_the_runs_own_thread():
    with ThreadPoolExecutor(1) as executor, ThreadPool(1) as pool:
        for where in ({"executor": executor}, {"toolbox": with_map(pool.map)}):
            assert run(exiting, x0=[0.5, 0], **where).history.errors == {0: EXITED}
    with pytest.raises(SystemExit):
        run(exiting, x0=[0.5, 0], toolbox=with_map(lambda f, points: map(f, points)))


def test_a_timeout_keeps_what_a_threads_initializer_set_up():
    own, release = threading.local(), threading.Event()

    def connected(x):
        if x[0] == 0.5:
            release.wait(60)
        return x[0], own.session

    with ThreadPoolExecutor(1, initializer=lambda: setattr(own, "session", 7.0)) as pool:
        assert list(pool.map(abs, range(20))) == list(range(20))  # a pool that has been in use
        history = run(connected, x0=[[0.1, 0], [0.5, 0]], executor=pool, timeout=0.5).history
    release.set()
    assert history.errors == {1: TOO_SLOW}
    assert history.f[history.feasible, 1].tolist() == [7.0] * 39


@posix_only
def test_a_timeout_keeps_a_process_pools_signals_and_interrupts_the_slow_call(monkeypatch):
    def with_handlers(x):
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
        signal.alarm(0)
        if x[0] == 0.25:
            time.sleep(600)
        return exiting(x)

    def deaf(x):
        signal.signal(signal.SIGURG, signal.SIG_IGN)
        time.sleep(1.5)

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        result = run(with_handlers, x0=[[0.25, 0], [0.5, 0]], executor=pool, timeout=0.5)
        assert (result.nevals, result.history.errors) == (40, {0: TOO_SLOW, 1: EXITED})
        ticks, real = itertools.count(), time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: real() + 20 * next(ticks))
        with pytest.raises(BrokenExecutor, match="workers=N") as raised:
            run(deaf, executor=pool, timeout=0.5)
    assert raised.value.result.history.errors == {0: TOO_SLOW}


def test_a_timeout_holds_in_an_executor_of_any_class():
    release = threading.Event()

    class Own(Executor):
        def submit(self, *call):
            return pool.submit(*call)

    with ThreadPoolExecutor(2) as pool:
        result = run(
            lambda x: release.wait(60) if x[0] == 0.5 else bowls(x),
            x0=[0.5, 0],
            executor=Own(),
            timeout=0.5,
        )
        release.set()
    assert (result.nevals, result.history.errors) == (40, {0: TOO_SLOW})


HUNG_THREAD = """
import time
from concurrent.futures import ThreadPoolExecutor
from deap_moo import Problem, optimize

problem = Problem(lambda x: time.sleep(600) if x[0] == 0.5 else (x[0], -x[0]), [(0, 1)])
with ThreadPoolExecutor(1) as pool:
    print(optimize(problem, "nsga2", budget=8, x0=[0.5], executor=pool, timeout=0.5).nevals)
"""


def test_a_hung_thread_does_not_keep_the_program_from_ending():
    assert subprocess.check_output([sys.executable, "-c", HUNG_THREAD], timeout=90) == b"8\n"


WAITING_RUN = """
import multiprocessing, pathlib, time
from deap_moo import Problem, optimize

multiprocessing.set_start_method("forkserver")  # as from Python 3.14 on, where locks have files
wait = lambda x: (pathlib.Path("started").touch(), time.sleep(600))
optimize(Problem(wait, [(0, 1)]), "nsga2", timeout=600, progress=True)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_run_holds_nothing_in_shared_memory_that_a_kill_would_leave(tmp_path):
    with subprocess.Popen([sys.executable, "-c", WAITING_RUN], cwd=tmp_path) as process:
        try:
            eventually((tmp_path / "started").exists)
            with open(os.path.join("/proc", str(process.pid), "maps")) as mapped:
                assert [line for line in mapped if "/dev/shm/" in line] == []
        finally:
            process.kill()
