"""What fidelities, scenarios and tolerances are worth, against doing without them or by hand.

A gap is the share of the best known hypervolume that the answer's true values lack.
"""

import argparse
import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np

from deap_moo import Fidelity, Limit, Problem, Real, Scenario, optimize

GOALS = {"p": "min", "q": "min"}
TURN = np.linalg.qr(np.random.default_rng(3).normal(size=(5, 5)))[0]
CORNERS = {"heat": Scenario([-1, 0, 1]), "supply": Scenario([-1, 0, 1])}


def bowls(x):
    u, v = TURN @ (x - [0.2, 0.3, 0.7, 0.4, 0.6]), TURN.T @ (x - [0.8, 0.6, 0.3, 0.5, 0.2])
    return np.array([u**2 @ [1, 2, 4, 1, 3], v**2 @ [3, 1, 1, 4, 2]])


def valley(x):
    off = x[1:] - (0.3 + 0.3 * np.sin(2 * x[0] + np.arange(len(x) - 1)))
    return np.array([x[0], 1 - np.sqrt(x[0])]) + np.array([2, 3]) * (off**2).sum()


def beam(x):
    w = 1 + 2 * x
    return np.array([w @ [2, 1.4, 1, 1, 0.5], [20, 12, 8, 3, 1] @ w**-3])


TRUTHS = {"bowls": (bowls, 5), "beam": (beam, 5), "valley": (valley, 5), "valley, 10": (valley, 10)}
COARSE = {
    "useful": lambda f, x: 0.85 * f(np.abs(x + 0.03 * np.sin(np.arange(len(x)) + 1))) + 0.05 * x[1],
    "misleading": lambda f, x: f(np.roll(1 - x, 2)),
}


def problem_of(function, n=5, limits=None, tolerance=None, **more):
    names = [f"x{i}" for i in range(n)]

    def by_name(d):
        return dict(zip("pqs", function(np.array([d[name] for name in names]), d)))

    variables = {name: Real(0, 1, tolerance=tolerance) for name in names}
    return Problem(by_name, variables=variables | more, objectives=GOALS, constraints=limits)


def gaps(runs, dense, seeds):
    """The median gap of each of `runs`, which are functions of a seed, on the scale of `dense`."""
    low, span = dense.min(axis=0), np.ptp(dense, axis=0)
    whole = moocore.hypervolume((dense - low) / span, ref=1.1)
    found = [[(run(seed).f - low) / span for seed in seeds] for run in runs]
    return [np.median([1 - moocore.hypervolume(f, ref=1.1) / whole for f in own]) for own in found]


def fidelities(seeds):
    print(
        f"{'gap':10} {'useful, 30':>11} {'fine, 60':>9} {'misleading, 30':>15} {'fine, 20':>9}",
        end="",
    )
    print(f" {'30 of the best':>15}")
    for name, (truth, n) in TRUTHS.items():
        fine = problem_of(lambda x, d, truth=truth: truth(x), n)

        def both(coarse, truth=truth, n=n):
            level = Fidelity({"coarse": 1, "fine": 20})
            return problem_of(
                lambda x, d: truth(x) if d["level"] == "fine" else coarse(truth, x), n, level=level
            )

        cases = [
            (both(COARSE["useful"]), 30),
            (fine, 60),
            (both(COARSE["misleading"]), 30),
            (fine, 20),
        ]
        runs = [lambda seed, p=p, b=b: optimize(p, budget=b, seed=seed) for p, b in cases]
        dense = optimize(fine, budget=800, seed=0)
        row = gaps([*runs, lambda seed, dense=dense: dense.thin(30)], dense.f, seeds)
        print("{:10} {:11.4f} {:9.4f} {:15.4f} {:9.4f} {:15.4f}".format(name, *row), flush=True)


def in_corner(truth, x, heat, supply):
    shift = 0.02 * heat * np.cos(np.arange(len(x))) + 0.01 * supply
    return truth(np.abs(x + shift)) * [1 + 0.05 * heat, 1 - 0.04 * supply + 0.02 * heat]


def scenarios(seeds, calls=450):
    print(f"{'gap':10} {'Scenario':>11} {'by hand':>9}   ({calls} calls)")
    for name, (truth, n) in TRUTHS.items():
        ours = problem_of(
            lambda x, d, f=truth: in_corner(f, x, d["heat"], d["supply"]), n, **CORNERS
        )
        nine = list(itertools.product((-1, 0, 1), repeat=2))
        loop = problem_of(
            lambda x, d, f=truth, nine=nine: np.max(
                [in_corner(f, x, *one) for one in nine], axis=0
            ),
            n,
        )
        cases = [(ours, calls), (loop, calls // 9)]
        runs = [lambda seed, p=p, b=b: optimize(p, budget=b, seed=seed) for p, b in cases]
        row = gaps(runs, optimize(loop, budget=600, seed=0).f, seeds)
        print("{:10} {:11.4f} {:9.4f}".format(name, *row), flush=True)


def tolerances(seeds):
    for n in (4, 10):

        def stress(x, d=None):
            return x[..., 0], 1 - x.mean(axis=-1), (x[..., 1:] * x[..., :-1]).mean(axis=-1)

        problem = problem_of(stress, n, {"s": Limit(max=0.3)}, "5%")
        corners = 1 + 0.05 * np.array(list(itertools.product((-1, 1), repeat=n)))
        x = np.vstack([optimize(problem, budget=1500, seed=seed).x for seed in seeds])
        broken = (stress(x[:, None] * corners)[2].max(axis=1) > 0.3 + 1e-9).sum()
        print(f"{n} tolerances: {broken} of {len(x)} designs break the limit at a corner")


def workers(seeds, count=16):
    rng = np.random.default_rng(0)

    def slow(x, d):
        time.sleep(0.25 * rng.lognormal(0, 0.3))
        return in_corner(bowls, x, d["heat"], d["supply"])

    optimize(problem_of(lambda x, d: bowls(x)), budget=20, seed=0)  # imports
    with ThreadPoolExecutor(count) as pool:
        start, settings = time.monotonic(), {"executor": pool, "asynchronous": True}
        result = optimize(problem_of(slow, **CORNERS), budget=900, seed=seeds[0], **settings)
        busy = result.history.seconds.sum() / count / (time.monotonic() - start)
    print(f"{count} workers, nine scenarios, calls of 0.25 s: {busy:.0%} busy")


def main() -> None:
    parts = {part.__name__: part for part in (fidelities, scenarios, tolerances, workers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments.seeds)


if __name__ == "__main__":
    main()
