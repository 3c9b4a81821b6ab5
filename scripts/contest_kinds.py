"""Measure auto on kinds of variables, rules, an equality, noise, a jacobian and a real model.

Each line gives shares of the true front's hypervolume: the median, then each seed's.
"""

import argparse
from functools import partial

import moocore
import numpy as np
from contest_parts import kinds
from contest_parts.suites import hypervolume

from deap_moo import compare, optimize


def share(f, front):
    front = moocore.filter_dominated(front)
    scale = front.min(axis=0), front.max(axis=0)
    return hypervolume(f, *scale) / hypervolume(front, *scale)


def show(title, shares):
    print(
        f"{title}: {np.median(shares):.2%} ({' '.join(f'{one:.2%}' for one in shares)})", flush=True
    )


def known_front(make, budget, seeds, methods=("auto",)):
    problem, front = make()
    runs = compare({"": problem}, {one: one for one in methods}, budget=budget, seeds=seeds).runs
    for method in methods:
        results = [runs["", method, seed] for seed in seeds]
        show(f"{make.__name__}, {method}, {budget}", [share(one.front, front) for one in results])
        if problem.rules:
            broken = sum((~problem.box.allows(one.x)).sum() for one in results)
            print(f"designs that broke a rule: {broken}")


def noise(seeds):
    true, reported = [], []
    for seed in seeds:
        problem, front = kinds.noisy_spheres(seed)
        result = optimize(problem, budget=300, seed=seed, progress=False)
        true.append(share(kinds.spheres(result.x), front))
        reported.append(share(result.f, front))
    show("noisy spheres, 300, in truth", true)
    show("noisy spheres, 300, as reported", reported)


def classifier(seeds):
    """No true front is known, so that of all the runs together stands for it."""
    methods = {"auto, 60": {"budget": 60}, "auto, 150": "auto", "TPE, 150": kinds.by_tpe}
    done = compare({"": kinds.classifier()}, methods, budget=150, seeds=seeds)
    runs = {label: [done.runs["", label, seed].f for seed in seeds] for label in methods}
    runs["TPE, 60"] = [f[:60] for f in runs["TPE, 150"]]  # it does not plan by its budget
    front = np.vstack([f for fronts in runs.values() for f in fronts])
    for label, fronts in runs.items():
        show(f"classifier, {label}", [share(f, front) for f in fronts])


CASES = {
    "kinds": partial(known_front, kinds.all_kinds, 200),
    "shuffled": partial(known_front, kinds.shuffled_kinds, 200),
    "mixture": partial(known_front, kinds.mixture, 150),
    "equality": partial(known_front, kinds.equality, 300),
    "noise": noise,
    "jacobian": partial(known_front, kinds.rotated_quadratics, 300, methods=("auto", "ppf")),
    "classifier": classifier,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    arguments = parser.parse_args()
    for case in arguments.cases:
        CASES[case](arguments.seeds)


if __name__ == "__main__":
    main()
