"""Measure what `compare` adds to the CPU time of its runs, and opening a finished grid."""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from deap_moo import benchmarks, compare, optimize


def seconds(call, *arguments, **keywords):
    start = time.process_time()
    call(*arguments, **keywords)
    return time.process_time() - start


def overhead(budget, seeds, turns):
    """On a function that costs next to nothing, with our quickest method."""
    problem = benchmarks.get("zdt1")
    grid, alone = ({"zdt1": problem}, {"nsga2": "nsga2"}), {"budget": budget, "progress": False}
    compare(*grid, budget=budget, seeds=1)  # loads the modules
    ratios = []
    for _ in range(turns):
        bare = sum(seconds(optimize, problem, "nsga2", seed=s + 1, **alone) for s in range(seeds))
        start = time.process_time()
        runs = compare(*grid, budget=budget, seeds=seeds).runs.values()
        whole = time.process_time() - start
        ratios.append([whole / bare, whole / sum(run.seconds for run in runs)])
    apart, within = np.median(ratios, axis=0) - 1
    print(
        f"runs of {1e3 * bare / seeds:.0f} ms: compare adds {within:.1%} to its own runs, and "
        f"takes {apart:+.1%} beside separate ones"
    )


def uniform(problem, budget, seed):
    problem.function(problem.box.sample(budget, np.random.default_rng(seed)))


def reopening(budget, seeds):
    problems = {name: benchmarks.get(name) for name in ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6")}
    methods = dict.fromkeys("abcd", uniform)
    with tempfile.TemporaryDirectory() as out:

        def table():
            return compare(problems, methods, budget=budget, seeds=seeds, out=out).table()

        table()
        files, spent = list(Path(out).rglob("*.npz")), seconds(table)
        tracemalloc.start()
        table()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        print(
            f"{len(files):,} runs, {sum(file.stat().st_size for file in files) / 1e6:.0f} MB on "
            f"disk: a table in {spent:.1f} s, with {peak:.1f} MB of memory"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=50, help="the grid has 20 runs for each")
    parser.add_argument(
        "--turns", type=int, default=25, help="of the overhead, whose median counts"
    )
    arguments = parser.parse_args()
    overhead(arguments.budget, min(arguments.seeds, 5), arguments.turns)
    reopening(arguments.budget, arguments.seeds)


if __name__ == "__main__":
    main()
