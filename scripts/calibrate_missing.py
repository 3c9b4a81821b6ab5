"""Compare `Result.missing` with the true gap, on the contest's problems and a few more.

Each run's signs are added to OUT as it ends, and it is not repeated. The suites need
`pip install ".[bench]"`.
"""

import argparse
import itertools
import json
import warnings
from functools import cache
from pathlib import Path

import moocore
import numpy as np
from contest_parts import suites

from deap_moo import Problem, optimize
from deap_moo.models import missing
from deap_moo.report._findings import LITTLE_MISSING

CHECK = [
    "re:10",
    "re:20",
    "re:100",
    "coco:20",
    "coco-third:100",
    "varied:30",
    "designs:30",
]
METHODS = ["auto", "nsga2", "gdea"]
# Whole numbers only, so that a front of a few designs can be complete.
GRIDS = [f"grid{number}" for number in range(6)]
# pymoo's constrained engineering designs, which had no part in the tuning.
DESIGNS = ["welded_beam", "truss2d", "carside"]
FLOOR, FACTOR, HIDDEN = 0.001, 3, 0.05


def grid(name):
    """The problem, and its true front."""
    number = int(name.removeprefix("grid"))
    rng = np.random.default_rng(number)
    n, top, m = 3 + number % 3, [8, 5, 12, 4, 7][number % 5], 2 + (number % 4 == 3)
    centres, shapes = rng.random((m, n)), np.eye(n) + 0.3 * rng.normal(size=(m, n, n))

    def bowls(x):
        return (np.einsum("mij,...mj->...mi", shapes, x[..., None, :] / top - centres) ** 2).sum(-1)

    everything = np.array([*itertools.product(range(top + 1), repeat=n)])
    return Problem(bowls, [(0, top)] * n, integers=range(n)), moocore.filter_dominated(
        bowls(everything)
    )


@cache
def best_known_front(name):
    problem = suites.from_pymoo(name, vectorized=True)
    with np.errstate(all="ignore"):
        return optimize(problem, "nsga2", budget=100_000, pop_size=500, seed=0, progress=False).f


def true_gap(name, result):
    if name not in GRIDS + DESIGNS:
        return suites.gap_of(name, result)
    front, seen = grid(name)[1] if name in GRIDS else best_known_front(name), result.history
    ends = front.min(axis=0), front.max(axis=0)
    return 1 - suites.hypervolume(seen.f[seen.feasible], *ends) / suites.hypervolume(front, *ends)


def measure(name, per_variable, method, seed):
    """The true gap, and the signs or None."""
    problem = grid(name)[0] if name in GRIDS else suites.build(name)
    budget = per_variable * problem.n_variables
    np.random.seed(0)  # for the noise
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        result = optimize(problem, method, budget=budget, seed=seed, progress=False)
    seen = result.history
    signs = missing.signs_of(problem.box, seen.x, seen.f, seen.g, noisy=name == "noisy")
    return true_gap(name, result), signs


def runs_of(contest, methods, seeds, path):
    """The method, true gap and signs of each run."""
    suite, _, per_variable = contest.partition(":")
    lines = path.read_text().splitlines() if path.exists() else []
    done = {tuple(key): run for key, run in map(json.loads, lines)}
    names = {**suites.SUITES, "grids": GRIDS, "designs": DESIGNS}.get(suite, [suite])
    for key in itertools.product(names, [int(per_variable)], methods, seeds):
        if key not in done:
            done[key] = measure(*key)
            with path.open("a") as file:
                print(json.dumps([key, done[key]]), file=file)
        gap, signs = done[key]
        yield key[2], gap, signs and missing.Signs(*signs)


def row(title, runs):
    pairs = [(gap, missing.weigh(signs)) for _, gap, signs in runs if signs]
    gap, said = np.maximum(np.reshape(pairs, (-1, 2)), FLOOR).T
    ratio, green = said / gap, said < LITTLE_MISSING
    counts = [((ratio <= FACTOR) & (ratio >= 1 / FACTOR)), ratio < 1 / FACTOR, ratio > FACTOR]
    shares = [f"{count.sum() / len(runs):.0%}" for count in counts]
    cells = [
        title,
        len(runs),
        *shares,
        len(runs) - len(pairs),
        green.sum(),
        sum(gap[green] > HIDDEN),
    ]
    return f"| {' | '.join(map(str, cells))} |"


def fitted_weights(runs):
    from scipy.optimize import least_squares

    known = [(gap, signs) for _, gap, signs in runs if signs]

    def misses(logs):
        pairs = [(missing.weigh(signs, np.exp(logs)), gap) for gap, signs in known]
        return np.log(np.maximum(pairs, FLOOR / 2)) @ [1, -1]

    return np.exp(least_squares(misses, np.log(missing.WEIGHTS), loss="soft_l1", f_scale=0.6).x)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("contests", nargs="*", default=CHECK, help="suite:evaluations per variable")
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[21])
    parser.add_argument("--fit", action="store_true", help="print the weights that suit these runs")
    parser.add_argument("--out", type=Path, default=Path("missing.jsonl"))
    arguments = parser.parse_args()

    print(
        f"| runs | count | within {FACTOR}× | lower | higher | none | green | hide {HIDDEN:.0%} |"
    )
    print("|---" * 8 + "|")
    everything = []
    for contest in arguments.contests:
        runs = list(runs_of(contest, arguments.methods, arguments.seeds, arguments.out))
        print(row(contest, runs), flush=True)
        everything += runs
    for method in arguments.methods:
        print(row(method, [run for run in everything if run[0] == method]))
    print(row("all", everything))
    if arguments.fit:
        print("weights:", fitted_weights(everything).round(2))


if __name__ == "__main__":
    main()
