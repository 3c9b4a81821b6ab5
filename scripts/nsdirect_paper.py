"""The NSDIRECT-GA paper's experiment: ZDT2 and shifted ZDT4 in two variables.

It prints GD and the unsearched area beside NSGA-II's and those of uniform random points, and
draws each search over the landscape. With --variant paper, both GAs are coded in binary.
"""

import argparse
import time
import tracemalloc
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from deap_moo import benchmarks, compare, make_toolbox, metrics, optimize

ZDT4_SHIFT = 0.5


def binary_nsga2(problem, budget, seed):
    published = make_toolbox(problem, "nsdirect-ga", variant="paper")
    toolbox = make_toolbox(problem, "nsga2", pop_size=100)
    toolbox.register("mate", published.mate)
    toolbox.register("mutate", published.mutate)
    # The paper's 100 generations of 100, though repeats cost nothing here.
    generations = iter(range(budget * 10 // 11 // 100))
    same = {"budget": budget, "seed": seed, "progress": False}
    optimize(toolbox, callback=lambda result: next(generations, None) is None, **same)


def uniform(problem, budget, seed):
    problem.function(np.random.default_rng(seed).uniform(*problem.bounds.T, (budget, 2)))


def searches(problem, variant, budget, seeds):
    """For each seed, each contestant's evaluated points and its front."""
    methods = {
        "NSDIRECT-GA": {"method": "nsdirect-ga", "variant": variant},
        "NSGA-II": binary_nsga2 if variant == "paper" else {"method": "nsga2", "pop_size": 100},
        "uniform random": uniform,
    }
    done = compare({"": problem}, methods, budget=budget, seeds=seeds)
    trials = [{label: done.runs["", label, seed] for label in methods} for seed in done.seeds]
    return [{label: (run.x, run.front) for label, run in trial.items()} for trial in trials]


def draw(name, problem, truth, trial, path):
    """The paper's figures 11 to 14: the searches over the landscape, and the fronts."""
    grid = np.stack(np.meshgrid(*(np.linspace(*pair, 400) for pair in problem.bounds)), axis=-1)
    # Where the first variable is 0, the second objective of a ZDT problem is its g.
    g = problem.function(grid.reshape(-1, 2) * (0, 1))[:, 1].reshape(grid.shape[:2])
    figure, axes = plt.subplots(2, len(trial), figsize=(13, 8), layout="constrained", sharey="row")
    for (above, below), (label, (x, f)) in zip(axes.T, trial.items()):
        shade = above.imshow(
            g,
            extent=problem.bounds.ravel(),
            origin="lower",
            aspect="auto",
            cmap="YlGnBu",
            alpha=0.5,
        )
        above.scatter(*x.T, s=1.5, color="black", linewidths=0)
        hole = metrics.unsearched_area(x, problem.bounds)
        angle = np.linspace(0, 2 * np.pi, 100)[:, None]
        ring = (
            hole.radius * np.ptp(problem.bounds, axis=1) * np.hstack([np.cos(angle), np.sin(angle)])
        )
        above.plot(*(hole.centre + ring).T, color="red", scalex=False, scaley=False)
        above.set(title=f"{label}: {len(x):,} points", xlabel="x1")
        above.set(xlim=problem.bounds[0], ylim=problem.bounds[1])
        below.scatter(*f.T, s=8, label="found")
        below.plot(*truth.T, color="black", linewidth=0.8, label="true front")
        below.set(xlabel="f1", ylim=(-0.05, 1.3))
    axes[0, 0].set_ylabel("x2")
    axes[1, 0].set_ylabel("f2")
    axes[1, 0].legend()
    figure.colorbar(shade, ax=axes[0], label="g, which is 1 on the front")
    figure.suptitle(f"{name.upper()}, first trial; the red ring is the largest empty ball")
    figure.savefig(path, dpi=110)
    plt.close(figure)


def scaling(budget):
    """CPU time and peak memory at a budget, and at ten times as much."""
    problem = benchmarks.get("zdt4", n_variables=2, shift=ZDT4_SHIFT, vectorized=True)
    optimize(problem, "nsdirect-ga", budget=100, progress=False)  # loads the modules
    costs = []
    for size in (budget, 10 * budget):
        start = time.process_time()
        optimize(problem, "nsdirect-ga", budget=size, seed=1, progress=False)
        seconds = time.process_time() - start
        tracemalloc.start()
        optimize(problem, "nsdirect-ga", budget=size, seed=1, progress=False)
        costs.append((seconds, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
        print(f"{size:>9,} evaluations: {seconds:.2f} s, {costs[-1][1]:.1f} MB")
    print("ratios: time {:.1f}, memory {:.1f}".format(*np.divide(costs[1], costs[0])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variant", choices=["paper", "default"], default="paper")
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--budget", type=int, default=11_000)
    parser.add_argument("--shift", type=float, default=0.0, help="moves ZDT2's optimum off x2 = 0")
    parser.add_argument("--scaling", action="store_true", help="measure time and memory instead")
    parser.add_argument("--out", type=Path, default=Path("out/nsdirect-ga"))
    arguments = parser.parse_args()
    if arguments.scaling:
        return scaling(arguments.budget)
    arguments.out.mkdir(parents=True, exist_ok=True)

    print(f"median (worst) of {arguments.trials} trials")
    print(f"{'':22}{'points':>8}{'GD':>18}{'empty ball':>18}{'empty cells':>18}")
    for name, shift in (("zdt2", arguments.shift), ("zdt4", ZDT4_SHIFT)):
        problem = benchmarks.get(name, n_variables=2, shift=shift, vectorized=True)
        truth, rows = benchmarks.front(name, samples=20_000), {}
        trials = searches(problem, arguments.variant, arguments.budget, arguments.trials)
        draw(name, problem, truth, trials[0], arguments.out / f"{name}-{arguments.variant}.png")
        for trial in trials:
            for label, (x, f) in trial.items():
                holes = metrics.unsearched_area(x, problem.bounds)
                row = len(x), metrics.gd(f, truth, p=2), holes.radius, holes.empty_share
                rows.setdefault(label, []).append(row)
        for label, values in rows.items():
            middle, worst = np.median(values, axis=0), np.max(values, axis=0)
            cells = "".join(f"{a:9.4f} ({b:.4f})" for a, b in zip(middle[1:], worst[1:]))
            print(f"{name}  {label:16}{middle[0]:8.0f}{cells}", flush=True)


if __name__ == "__main__":
    main()
