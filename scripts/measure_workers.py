"""Measure how busy the workers are, and what running many at once costs the search.

The figures are printed, and written to workers.json under --out. Optuna and the `re` problems
need `pip install ".[bench]"`.
"""

from __future__ import annotations

import argparse
import heapq
import itertools
import json
import random
import sys
import time
import warnings
import zlib
from pathlib import Path
from unittest import mock

import numpy as np
from contest_parts import suites, summary

from deap_moo import Problem, optimize
from deap_moo.evaluation.sources.base import HEARTBEAT, FunctionSource

PARTS = ("busy", "gap", "crowd")
BOUNDS = [(0, 1)] * 5


def two_bowls(x):
    return float(((x - 0.3) ** 2).sum()), float((np.arange(1, len(x) + 1) * (x - 0.6) ** 2).sum())


def uneven_seconds(x, usual):
    """One point in ten takes ten times as long, with no pattern that a search could learn."""
    return usual * (10 if zlib.crc32(np.asarray(x, dtype=float).tobytes()) % 10 == 0 else 1)


def busy(solver, workers, budget, usual):
    """The share of the whole call's time, start-up included, that real workers spend asleep."""

    def slow(x):
        time.sleep(uneven_seconds(x, usual))
        return two_bowls(x)

    start = time.perf_counter()
    points = solver(slow, workers, budget)
    seconds = time.perf_counter() - start
    work = sum(uneven_seconds(x, usual) for x in points)
    return {"busy": round(work / workers / seconds, 3), "seconds": round(seconds, 1)}


def ours(method, asynchronous):
    def solve(function, workers, budget):
        arguments = {"budget": budget, "seed": 1, "workers": workers, "progress": False}
        problem = Problem(function, BOUNDS)
        return optimize(problem, method, asynchronous=asynchronous, **arguments).history.x

    return solve


def optuna_threads(function, workers, budget):
    import optuna

    def objectives(trial):
        x = [trial.suggest_float(f"x{i}", *pair) for i, pair in enumerate(BOUNDS)]
        return function(np.array(x))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(directions=["minimize"] * 2)
    study.optimize(objectives, n_trials=budget, n_jobs=workers)
    return [list(trial.params.values()) for trial in study.trials]


class SimulatedWorkers(FunctionSource):
    """Each call takes from 30 to 90 s of a clock that jumps to the next event.

    With `charged`, the clock also runs while the search uses the processor.
    """

    def __init__(self, problem, count, seed, charged):
        super().__init__(problem)
        self.count, self.charged = count, charged
        self.now = self.work = self.planning = 0.0
        self._call, self._rng = self.task(), random.Random(seed)
        self._running = []  # a heap of (end, tickets, x)
        self._left_at = time.process_time()

    def capacity(self):
        return self.count

    def wait(self, keep, deadline, seconds=HEARTBEAT):
        planning = time.process_time() - self._left_at
        self.planning += planning
        self.now += planning if self.charged else 0
        self._start_calls()
        if seconds and self._running:
            self.now = max(self.now, self._running[0][0])
        while self._running and self._running[0][0] <= self.now:
            _, tickets, x = heapq.heappop(self._running)
            self._hand_over(tickets, self._call(x), keep)
        self._start_calls()
        self._left_at = time.process_time()

    def _start_calls(self):
        while self._queued and len(self._running) < self.count:
            call, duration = self._queued.popleft(), self._rng.uniform(30, 90)
            self.work += duration
            heapq.heappush(self._running, (self.now + duration, list(call.tickets), call.x))


def simulated(name, per_variable, method, workers, seed, asynchronous=True, charged=False):
    """The gap, the busy share, the simulated hours, and the search's own ms an evaluation."""
    problem = suites.build(name)
    budget = per_variable * problem.n_variables
    source = SimulatedWorkers(problem, workers, seed, charged)
    arguments = {"budget": budget, "seed": seed, "executor": source, "progress": False}
    with (
        mock.patch.object(sys.modules[optimize.__module__], "executor_source") as chosen,
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        chosen.return_value = source
        result = optimize(problem, method, asynchronous=asynchronous and workers > 1, **arguments)
    gap = max(suites.gap_of(name, result), summary.SMALLEST_GAP)
    share = source.work / workers / source.now
    return gap, share, source.now / 3600, 1e3 * source.planning / budget


def scaling(names, per_variable, method, workers, seeds, **settings):
    """Geometric means over the problems, of medians over the seeds."""
    runs = [
        [simulated(name, per_variable, method, workers, seed, **settings) for seed in seeds]
        for name in names
    ]
    medians = np.median(runs, axis=1)
    means = summary.geometric_mean(medians)
    figures = {key: float(f"{x:.3g}") for key, x in zip(("gap", "busy", "hours", "ms"), means)}
    return {**figures, "gaps": [float(f"{gap:.2g}") for gap in medians[:, 0]]}


def measures(args):
    """Each measurement's title and figures, as it is made."""
    quick, seeds = args.quick, args.seeds
    for part, method in itertools.product(args.only, args.methods):
        if part == "busy":
            sizes = (2, 16, 0.01) if quick else (8, 400, 0.4)
            yield f"busy, {method}, asynchronous", busy(ours(method, True), *sizes)
            if not args.asynchronous_only:
                yield f"busy, {method}, in batches", busy(ours(method, False), *sizes)
            continue
        names, per_variable = (suites.RE, 100) if part == "gap" else (suites.RE[::5], 1000)
        if quick:
            names, per_variable = ["moved-zdt1"], 5
        for workers in args.workers or ((1, 8, 32, 256) if part == "gap" else (8, 256)):
            yield (
                f"{part}, {method}, {per_variable} per variable, {workers} workers",
                scaling(names, per_variable, method, workers, seeds, charged=part == "crowd"),
            )
    if "busy" in args.only and not quick and not args.asynchronous_only:
        yield "busy, Optuna", busy(optuna_threads, *sizes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the folder to write to")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--methods", nargs="+", default=["auto"])
    parser.add_argument("--workers", nargs="+", type=int, help="how many are simulated")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--asynchronous-only", action="store_true", help="no batches, no Optuna")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    figures = {}
    for title, measured in measures(args):
        figures[title] = measured
        print(f"{title}: {json.dumps(measured)}", flush=True)
        (args.out / "workers.json").write_text(json.dumps(figures, indent=1) + "\n")


if __name__ == "__main__":
    main()
