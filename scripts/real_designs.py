"""Each published method on an engineering design that suits it, against pymoo.

The designs are from Tanabe and Ishibuchi's RE suite. The gap is the share of the best known
hypervolume that all evaluated points leave missing. It needs `pip install ".[bench]"`.
"""

import argparse

import numpy as np
from contest_parts import peers, suites

from deap_moo import benchmarks, compare, metrics

# The method, its options, the design, and the evaluations per variable.
CASES = [
    ("gdea", {}, "RE22", 1000),
    ("ppf", {"space": "objective"}, "RE21", 500),
    ("nsdirect-ga", {}, "RE31", 300),
    ("lgp", {}, "RE35", 100),
]
RIVALS = ["pymoo-nsga2", "pymoo-sms"]


def measure(run, name, bounds, budget):
    found = {"gap": suites.gaps(name, run, [budget])[0], "evaluations": run.nevals}
    found["empty ball"] = metrics.unsearched_area(run.x, bounds).radius
    if name == "RE21":  # its front is known exactly
        truth = benchmarks.front("four-bar-truss", samples=20_000)
        found["widest hole"] = metrics.igd(run.front, truth, p=np.inf, normalize=True)
        found["off the front"] = metrics.gd(run.front, truth, normalize=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the budgets")
    arguments = parser.parse_args()
    for method, options, name, per_variable in CASES:
        per_variable = max(round(arguments.scale * per_variable), 1)
        print(f"\n{name}, {per_variable:,} evaluations per variable, medians")
        problem = suites.build(name)
        budget = per_variable * problem.n_variables
        solvers = {method: {"method": method, **options}} | {r: peers.PEERS[r] for r in RIVALS}
        done = compare({name: problem}, solvers, budget=budget, seeds=arguments.seeds)
        for solver in solvers:
            runs = [
                measure(done.runs[name, solver, s], name, problem.bounds, budget)
                for s in done.seeds
            ]
            if solver == method:
                print(" " * 12 + "".join(f"{key:>15}" for key in runs[0]))
            medians = np.median([list(run.values()) for run in runs], axis=0)
            print(f"{solver:12}" + "".join(f"{value:15.4g}" for value in medians), flush=True)


if __name__ == "__main__":
    main()
