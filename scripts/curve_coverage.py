"""Table 1 and figure 8 of the Pareto path following paper: curve-based MOGA against plain MOGA.

On the multi-objective Rastrigin problem, MOGA 02 and MOGA 20 (UNDX and SPEA2, population 100, 2 or
20 children from each of 50 pairs) meet `curve-moga` (10 curves, step 0.005). Curves are numbered as
in the paper, from the least f2 to the least f1.
"""

import argparse
import json
import random
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from deap_moo import Problem, benchmarks, compare, make_toolbox, metrics, optimize, tools

PROBLEM = benchmarks.get("rastrigin", vectorized=True)
STEP = 0.005
POPULATION = 100
PAPERS_TABLE = {
    "MOGA 02": [0.809, 0.181, 0.013, 0.665, 0.904],
    "MOGA 20": [0.101, 0.035, 0.010, 0.117, 0.120],
    "curve-moga": [0.017, 0.008, 0.005, 0.019, 0.018],
}


def moga(children_per_pair, budget, seed):
    """Each generation's (evaluations so far, population)."""
    random.seed(seed)
    toolbox = make_toolbox(PROBLEM, "spea2")

    def evaluated(individuals):
        x = np.clip(individuals, *PROBLEM.bounds.T)
        for individual, point, values in zip(individuals, x.tolist(), PROBLEM.function(x).tolist()):
            individual[:] = point
            individual.fitness.values = values
        return individuals

    population = evaluated([toolbox.individual() for _ in range(POPULATION)])
    new = type(population[0])
    stages = [(POPULATION, np.array(population))]
    brood = POPULATION // 2 * children_per_pair
    for spent in range(POPULATION + brood, budget + 1, brood):
        children = []
        for _ in range(POPULATION // 2):
            a, b, third = random.sample(population, 3)
            for _ in range(children_per_pair // 2):
                children += tools.cxUNDX(new(a), new(b), third)
        population = tools.selSPEA2(population + evaluated(children), POPULATION)
        stages.append((spent, np.array(population)))
    return stages


def curve_moga(budget, seed):
    """Each selection's (evaluations so far, the ends of the curves kept), and the result."""
    spent, stages = [0], []

    def counted(x):
        spent[0] += len(x)
        return PROBLEM.function(x)

    def select(curves, k):
        kept = tools.selCurves(curves, k)
        # Each of the five optimal curves holds one end of its local curve.
        stages.append((spent[0], np.array([curve[end] for curve in kept for end in (0, -1)])))
        return kept

    problem = Problem(counted, PROBLEM.bounds, vectorized=True)
    toolbox = make_toolbox(problem, "curve-moga")
    toolbox.register("select", select)
    result = optimize(
        problem, "curve-moga", toolbox=toolbox, step=STEP, budget=budget, seed=seed, progress=False
    )
    return stages, result


def curves_reached(budget, seeds):
    """For curve-based and plain MOGA, how many of the five curves each trial ends on."""
    reference = benchmarks.curves("rastrigin")
    found = {
        "curve-based": [curve_moga(budget, seed)[1].x for seed in seeds],
        "plain": [moga(20, budget, seed)[-1][1] for seed in seeds],
    }
    return {
        name: np.array([metrics.curve_coverage(PROBLEM, x, reference).reached.sum() for x in own])
        for name, own in found.items()
    }


def measure(stages, x, nevals, marks, reference):
    """The final coverage, and the curves that the population reached at each mark."""
    latest = np.searchsorted([spent for spent, _ in stages], marks, side="right") - 1
    shown = [stages[i][1] if i >= 0 else x[:0] for i in latest]
    labels = metrics.curve_labels(PROBLEM, np.vstack(shown or [x[:0]]), reference)
    parts = np.split(labels, np.cumsum([len(points) for points in shown]))[:-1]
    coverage = metrics.curve_coverage(PROBLEM, x, reference)
    return {
        "nevals": nevals,
        "marks": list(marks),
        "reached_at_marks": [np.isin(range(len(reference)), part).tolist() for part in parts],
        "reached": coverage.reached.tolist(),
        "intra_ccr": coverage.intra_ccr.tolist(),
        "extent_ratio": [None if np.isnan(r) else r for r in coverage.extent_ratio.tolist()],
    }


def trial(seed, moga_budget, budget, reference):
    def marks(most):
        ladder = [m * 10**power + POPULATION for power in range(3, 7) for m in (1, 2, 5)]
        return [mark for mark in ladder if mark < 0.9 * most] + [most]

    rows = {}
    for name, children in (("MOGA 02", 2), ("MOGA 20", 20)):
        stages = moga(children, moga_budget, seed)
        nevals, x = stages[-1]
        rows[name] = measure(stages, x, nevals, marks(moga_budget), reference)
    refined = optimize(PROBLEM, "ppf", x0=x, step=STEP, budget=budget, seed=seed, progress=False)
    rows["MOGA 20, then ppf"] = measure([], refined.x, nevals + refined.nevals, [], reference)
    stages, result = curve_moga(budget, seed)
    rows["curve-moga"] = measure(stages, result.x, result.nevals, marks(budget), reference)
    return rows


def print_tables(trials):
    def column(name, key):
        return np.array([rows[name][key] for rows in trials], dtype=float)

    print(f"\nMean extent ratio (and trials of {len(trials)} that reached the curve)\n")
    print("| method | curve 0 | curve 1 | curve 2 | curve 3 | curve 4 |\n" + "|---" * 6 + "|")
    for name in trials[0]:
        found = [ratios[~np.isnan(ratios)] for ratios in column(name, "extent_ratio").T]
        cells = [f"{own.mean():.2g} ({len(own)})" if len(own) else "(0)" for own in found]
        print(f"| {name} | {' | '.join(cells)} |")
        if name in PAPERS_TABLE:
            print(f"| … in the paper | {' | '.join(f'{r:.3f}' for r in PAPERS_TABLE[name])} |")
    print("\n| method | evaluations | Inter-CCR | Intra-CCR | trials that lost a curve |")
    print("|---" * 5 + "|")
    for name in trials[0]:
        final = column(name, "reached")
        ever = column(name, "reached_at_marks").reshape(len(trials), -1, 5).max(axis=1, initial=0)
        lost = (ever > final).any(axis=1).sum() if trials[0][name]["marks"] else ""
        print(
            f"| {name} | {column(name, 'nevals').mean():,.0f} | {final.mean():.2f} "
            f"| {column(name, 'intra_ccr').mean():.2f} | {lost} |"
        )


def draw(trials, path):
    figure, axes = plt.subplots(2, 3, figsize=(10, 5.5), sharex=True, sharey=True, layout="tight")
    for name in PAPERS_TABLE:
        reached = np.mean([rows[name]["reached_at_marks"] for rows in trials], axis=0)
        for ax, share in zip(axes.flat, [reached.mean(axis=1), *reached.T]):
            ax.semilogx(trials[0][name]["marks"], share, marker=".", label=name)
    for ax, title in zip(axes.flat, ["Inter-CCR", *(f"reach of curve {i}" for i in range(5))]):
        ax.set(title=title, ylim=(-0.05, 1.05))
    figure.supxlabel("evaluations")
    figure.supylabel(f"mean of {len(trials)} trials")
    axes[0, 0].legend()
    figure.savefig(path, dpi=90)


def print_short_budgets(budgets, trials):
    """The median IGD+ of `curve-moga` and of path following, in the problem's units."""

    def from_random_starts(problem, budget, seed):
        starts = np.random.default_rng(seed).uniform(*problem.bounds.T, (budget // 100, 3))
        optimize(problem, "ppf", x0=starts, budget=budget, seed=seed, progress=False)

    methods = {
        "curve-moga": "curve-moga",
        "ppf from random starts": from_random_starts,
        "ppf": "ppf",
    }
    print(f"| evaluations | {' | '.join(methods)} |\n" + "|---" * 4 + "|")
    for budget in budgets:
        comparison = compare({"rastrigin": PROBLEM}, methods, budget=budget, seeds=trials)
        scores = comparison.scores("igd_plus")["rastrigin"].values()
        print(f"| {budget:,} | {' | '.join(f'{np.median(own):.2f}' for own in scores)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10, help="the paper ran 100")
    parser.add_argument("--moga-budget", type=int, default=100_100, help="for each plain MOGA")
    parser.add_argument("--budget", type=int, default=200_000, help="for curve-moga")
    parser.add_argument("--out", type=Path, default=Path("out/curve-coverage"))
    parser.add_argument("--short", type=int, nargs="+", help="instead, meet ppf at these budgets")
    arguments = parser.parse_args()
    if arguments.trials < 1 or min(arguments.budget, arguments.moga_budget) < POPULATION:
        parser.error(f"expected at least 1 trial, and budgets of at least {POPULATION}")
    if arguments.short:
        print_short_budgets(arguments.short, arguments.trials)
        return
    arguments.out.mkdir(parents=True, exist_ok=True)
    reference = benchmarks.curves("rastrigin")[::-1]
    trials = []
    for seed in range(1, arguments.trials + 1):
        trials.append(trial(seed, arguments.moga_budget, arguments.budget, reference))
        (arguments.out / "trials.json").write_text(json.dumps(trials))
        print(f"trial {seed} done after {time.process_time():.0f} s of CPU", flush=True)
    print_tables(trials)
    draw(trials, arguments.out / "figure8.png")


if __name__ == "__main__":
    main()
