"""The GDEA paper's experiment: ZDT4 and ZDT6 against NSGA-II and SPEA2, with equal operators.

Population 100, crossover rate 1.0 and mutation rate 0.05, for 100 and 120 generations. Three more
rows have `gdea` with its own operators, its control, and pymoo's NSGA-II if that is installed.
"""

import argparse
import importlib.util
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from contest_parts.peers import run_pymoo

from deap_moo import benchmarks, compare, make_toolbox

GENERATIONS = {"zdt4": 100, "zdt6": 120}
MUTATION_RATE = 0.05
# The simplex finds the same optima as cvxpy, and the paper has no surrogate to screen children.
QUICK = {"solver": "simplex", "screen": 1}
CONTESTANTS = {
    "GDEA, paper": ("gdea", {"variant": "paper", **QUICK}),
    "GDEA, paper, random mating": ("gdea", {"variant": "paper", "mating": "random", **QUICK}),
    "NSGA-II": ("nsga2", {}),
    "SPEA2": ("spea2", {}),
}


def equal_operators(method, options, problem):
    toolbox = make_toolbox(problem, method, **options)
    toolbox.register("mutate", toolbox.mutate, indpb=MUTATION_RATE)
    return toolbox


def contestants(size):
    return {
        label: {
            "method": name,
            "pop_size": size,
            "toolbox": partial(equal_operators, name, options),
        }
        for label, (name, options) in CONTESTANTS.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--pop-size", type=int, default=100)
    parser.add_argument("--generations", type=int, help="default: the paper's")
    parser.add_argument("--out", type=Path, default=Path("out/gdea"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    size = arguments.pop_size
    methods, defaults = contestants(size), {"method": "gdea", "pop_size": size, **QUICK}
    for mating in ("references", "random"):
        methods[f"GDEA, defaults, {mating}"] = defaults | {"mating": mating}
    if importlib.util.find_spec("pymoo"):
        methods["pymoo NSGA-II, defaults"] = partial(run_pymoo, "nsga2", size=size)

    print(f"IGD of all points evaluated: median (quartiles) of {arguments.trials} trials")
    for name, generations in GENERATIONS.items():
        problem = benchmarks.get(name, vectorized=True)
        budget = size * (arguments.generations or generations)
        done = compare({name: problem}, methods, budget=budget, seeds=arguments.trials)
        for label, igd in done.scores("igd")[name].items():
            low, median, high = np.percentile(igd, [25, 50, 75])
            print(f"{name}  {label:30} {median:.3f} ({low:.3f} to {high:.3f})", flush=True)
        axis = done.plot_attainment()
        axis.plot(*benchmarks.front(name).T, color="silver")
        axis.set_title(f"{name.upper()}, {budget:,} evaluations; the true front is grey")
        axis.figure.savefig(arguments.out / f"{name}.png")
        plt.close(axis.figure)


if __name__ == "__main__":
    main()
