"""The LGP paper's experiment, figures 1 to 3 and tables 2 to 4: LGP, ParEGO and NSGA-II on DTLZ1a,
DTLZ4a and DTLZ7a.

The paper lets LGP spend what it needs and gives its rivals 250 evaluations. That comparison comes
first, then the three at 250, then LGP and NSGA-II at the larger budget.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial import KDTree

from deap_moo import benchmarks, compare, make_toolbox, metrics
from deap_moo.result.choosing import spread

# The paper's spreading steps, and the number of variables that measure the distance to the front.
PROBLEMS = {"dtlz1a": (0.01, 5), "dtlz4a": (0.2, 6), "dtlz7a": (1.0, 6)}
COMPARED = 100  # points of each front
# Between the two stretches of DTLZ7a's front, in each of its first two objectives.
DTLZ7A_GAP = 0.45
ON_FRONT = 0.1


def contestants(problem, alpha, arguments, seeds):
    """For each seed, each contestant's run."""
    large, variant = {"budget": arguments.budget}, arguments.variant
    lgp = {"method": "lgp", "variant": variant, "alpha": alpha if variant == "paper" else None}
    toolbox = make_toolbox(problem, "nsga2")
    if variant == "paper":  # its table 1
        toolbox = make_toolbox(problem, "nsga2", cxpb=0.9)
        toolbox.register("mate", toolbox.mate, eta=10)
        toolbox.register("mutate", toolbox.mutate, eta=50)
    methods = {
        "LGP, large": lgp | large,
        "LGP": lgp,
        "ParEGO": {"method": "parego", "variant": variant},
        "NSGA-II": {"method": "nsga2", "toolbox": toolbox, "pop_size": 20},
        "NSGA-II, large": {"method": "nsga2", "toolbox": toolbox, "pop_size": 100} | large,
    }
    done = compare({"": problem}, methods, budget=arguments.small_budget, seeds=seeds)
    return [{label: done.runs["", label, seed] for label in methods} for seed in done.seeds]


def print_quality(name, trials, truth):
    print(f"\n{name:16}{'evaluations':>12}{'IGD':>9}{'IGD+':>9}{'fewest points':>15}")
    for label in trials[0]:
        runs = [trial[label] for trial in trials]
        rows = [
            (r.nevals, metrics.igd(r.front, truth), metrics.igd_plus(r.front, truth)) for r in runs
        ]
        line = "{:16}{:12.0f}{:9.4f}{:9.4f}".format(label, *np.median(rows, axis=0))
        line += f"{min(len(run.front) for run in runs):15}"
        if name == "dtlz7a":
            whole = sum(regions_reached(run.front, truth) == 4 for run in runs)
            line += f"  all four regions in {whole} of {len(runs)}"
        print(line)


def regions_reached(f, truth):
    """Of DTLZ7a's four, by points that lie on the true front."""
    distance, nearest = KDTree(truth).query(f)
    return len(np.unique(truth[nearest[distance < ON_FRONT], :2] > DTLZ7A_GAP, axis=0))


def dominated_share(trials, ours, theirs):
    """Of one contestant's points, the share that another's dominate, over all the trials."""
    fronts = [(trial[ours].front, trial[theirs].front) for trial in trials]
    pairs = [[f[spread(f, COMPARED)] for f in pair] for pair in fronts]
    beaten = sum(metrics.dominance_counts(a, b).dominate for a, b in pairs)
    return beaten / sum(len(b) for _, b in pairs)


def print_dominance(trials):
    """Dominate(row, column), which is also Dominated(column, row), over all the trials."""
    print(f"{'% dominated by':16}" + "".join(f"{label:>16}" for label in trials[0]))
    for ours in trials[0]:
        shares = (dominated_share(trials, ours, theirs) for theirs in trials[0])
        print(f"{ours:16}" + "".join(f"{100 * share:16.0f}" for share in shares), flush=True)


def draw(name, trial, truth, path):
    """The first trial's fronts: whole above, and near the true front below."""
    solid = {"projection": "3d", "computed_zorder": False} if truth.shape[1] == 3 else {}
    figure, axes = plt.subplots(
        2, len(trial), figsize=(19, 8), layout="constrained", subplot_kw=solid
    )
    near = truth.max(axis=0) + 0.3 * np.ptp(truth, axis=0)
    for (above, below), (label, run) in zip(axes.T, trial.items()):
        close = run.front[(run.front <= near).all(axis=1)]
        for axis, f in ((above, run.front), (below, close)):
            axis.scatter(*truth[::3].T, s=1, color="silver")
            axis.scatter(*f.T, s=7, color="tab:blue", **({"depthshade": False} if solid else {}))
            axis.set(
                **{f"{letter}label": f"f{i + 1}" for i, letter in enumerate("xyz"[: len(near)])}
            )
            if solid:
                axis.view_init(25, 40 if axis is above else 15)
                axis.set_box_aspect(None, zoom=0.8)
        above.set_title(f"{label.removesuffix(', large')}, {run.nevals:,} evaluations")
        below.set_title(f"{len(close):,} of its {len(run.front):,} points are near")
    figure.suptitle(f"{name}, first trial; the true front is grey")
    figure.savefig(path, dpi=90)
    plt.close(figure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variant", choices=["paper", "default"], default="paper")
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--budget", type=int, default=5_000, help="the large one")
    parser.add_argument("--small-budget", type=int, default=250)
    parser.add_argument("--shift", action="store_true", help="move the optimum by 0.13 to 0.31")
    parser.add_argument("--out", type=Path, default=Path("out/lgp"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    print(f"medians of {arguments.trials} trials")
    for name, (alpha, moved) in PROBLEMS.items():
        shift = np.linspace(0.13, 0.31, moved) if arguments.shift else None
        problem, truth = benchmarks.get(name, shift=shift), benchmarks.front(name)
        trials = contestants(problem, alpha, arguments, arguments.trials)
        print_quality(name, trials, truth)
        print_dominance(trials)
        draw(name, trials[0], truth, arguments.out / f"{name}-{arguments.variant}.png")


if __name__ == "__main__":
    main()
