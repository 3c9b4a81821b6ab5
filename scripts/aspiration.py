"""How many of a run's later evaluations lie near the part of the front that its levels ask for."""

import argparse

import numpy as np

from deap_moo import Limit, Permutation, Problem, Real, optimize

NEAR = 0.3  # on a front of unit size
STEPS = np.linspace(0, 1, 401)


def zdt(power, count=6):
    """ZDT1 or ZDT2, with the best of the further variables inside their range."""

    def objectives(d):
        x = np.array(list(d.values()))
        g = 1 + 9 * np.mean((x[1:] - 0.3) ** 2) * 2
        return x[0], g * (1 - (x[0] / g) ** power)

    variables = {f"x{i}": Real(0, 1) for i in range(count)}
    return objectives, variables, np.column_stack([STEPS, 1 - STEPS**power])


def sphere():
    def on_sphere(a, b):
        a, b = np.pi / 2 * a, np.pi / 2 * b
        return np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])

    def objectives(d):
        x = np.array(list(d.values()))
        return on_sphere(*x[:2]) * (1 + ((x[2:] - 0.5) ** 2).sum())

    front = on_sphere(*np.reshape(np.meshgrid(STEPS[::8], STEPS[::8]), (2, -1))).T
    return objectives, {f"x{i}": Real(0, 1) for i in range(6)}, front


def orders(count=12):
    """The shares of pairs that are out of order, counted from either end."""

    def objectives(d):
        order = np.array(d["order"])
        share = np.triu(order[:, None] > order).sum() / (count * (count - 1) / 2)
        return share, 1 - share

    return objectives, {"order": Permutation(range(count))}, np.column_stack([STEPS, 1 - STEPS])


# Each has the problem, its levels on the unit front, and further arguments.
CASES = {
    "met by a little": (zdt(0.5), [0.7, 0.25], {}),
    "met by much": (zdt(0.5), [0.4, 0.9], {}),
    "out of reach": (zdt(0.5), [0.5, 0.0], {}),
    "one level, out of reach": (zdt(0.5), [None, -1.0], {}),
    "concave, out of reach": (zdt(2), [0.2, 0.5], {}),
    "20 variables": (zdt(0.5, 20), [0.5, 0.1], {}),
    "a limit": (zdt(0.5), [0.9, 0.0], {"constraints": {"f0": Limit(max=800)}}),
    "noise": (zdt(0.5), [0.5, 0.0], {"noisy": True}),
    "three objectives": (sphere(), [0.2, 0.3, 0.7], {}),
    "an order": (orders(), [0.1, 0.8], {}),
}
UNITS = np.array([1000.0, -0.01, 1.0])  # the second objective is maximised


def share_near(case, method, budget, seed, steered=True):
    (objectives, variables, front), levels, more = CASES[case]
    units, rng = UNITS[: len(levels)], np.random.default_rng(seed)
    names, noise = [f"f{j}" for j in range(len(levels))], 0.02 * more.get("noisy", 0)

    def function(design):
        return dict(zip(names, units * rng.normal(objectives(design), noise)))

    goals = {name: "min" if unit > 0 else "max" for name, unit in zip(names, units)}
    problem = Problem(function, variables=variables, objectives=goals, **more)
    given = {n: level * unit for n, level, unit in zip(names, levels, units) if level is not None}
    result = optimize(
        problem, method, budget=budget, seed=seed, aspiration=given if steered else {}
    )
    if "constraints" in more:
        front = front[front[:, 0] * units[0] <= more["constraints"]["f0"].max]
    shortfall = np.nanmax(front - np.array(levels, dtype=float), axis=1)
    wanted = front[shortfall <= max(shortfall.min(), 0)]
    later = result.history.f[budget // 2 :] / units
    return np.mean(np.linalg.norm(later[:, None] - wanted, axis=2).min(axis=1) < NEAR)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["auto", "gdea"])
    parser.add_argument("--budget", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--without", action="store_true", help="give the runs no levels")
    args = parser.parse_args()
    for method in args.methods:
        for case in CASES:
            shares = [
                share_near(case, method, args.budget, seed, not args.without)
                for seed in range(args.seeds)
            ]
            print(f"{method:5} {case:24} {np.mean(shares):4.0%} (least {min(shares):.0%})")


if __name__ == "__main__":
    main()
