"""Compare `Result.predict` with scikit-learn's Matérn Gaussian process on the same rows.

The error is the root mean square over untried random designs, as a share of the output's standard
deviation. It and the share within two standard errors are means over outputs and seeds.
"""

import argparse
import warnings

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from deap_moo import Choice, Permutation, Problem, Real, Result, Subset, benchmarks, optimize

UNTRIED = 300
DURATIONS = {"cut": 3.0, "weld": 5.0, "drill": 1.0, "paint": 4.0, "pack": 2.0}


def workshop(design: dict) -> dict:
    ends = np.cumsum([DURATIONS[job] for job in design["order"]]) / design["speed"] ** 0.5
    wear = {"steel": 1.0, "carbide": 0.4, "ceramic": 0.6}[design["tool"]] * design["speed"]
    return {"wait": ends.mean() - 0.5 * len(design["aids"]), "cost": wear + len(design["aids"])}


def problems() -> dict[str, Problem]:
    variables = {
        "order": Permutation(list(DURATIONS)),
        "aids": Subset(["jig", "crane", "robot"]),
        "tool": Choice(["steel", "carbide", "ceramic"]),
        "speed": Real(1, 10, log=True),
    }
    mixed = Problem(workshop, variables=variables, objectives={"wait": "min", "cost": "min"})
    names = ("disc-brake", "bnh", "kursawe", "dtlz2")
    return {name: benchmarks.get(name) for name in names} | {"workshop": mixed}


def by_scikit_learn(result: Result, x: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    known, asked = map(result.problem.box.features, (result.history.x, x))
    matern = Matern(np.ones(known.shape[1]), (1e-2, 1e2), nu=2.5)
    kernel = ConstantKernel() * matern + WhiteKernel(1e-4, (1e-9, 1))
    process = GaussianProcessRegressor(kernel, normalize_y=True)
    return process.fit(known, result.history.outputs[name]).predict(asked, return_std=True)


def scores(problem: Problem, budget: int, seed: int) -> list[list[float]]:
    result = optimize(problem, "nsga2", budget=budget, pop_size=20, seed=seed)
    x = problem.box.sample(UNTRIED, np.random.default_rng(seed))
    truth = optimize(problem, "nsga2", x0=x, budget=UNTRIED, pop_size=UNTRIED, seed=seed).history
    values, errors = result.predict(truth.designs)
    rows = []
    for name in values:
        y, row = truth.outputs[name], []
        for mean, error in (values[name], errors[name]), by_scikit_learn(result, truth.x, name):
            row += [
                np.sqrt(np.mean((mean - y) ** 2)) / y.std(),
                np.mean(abs(mean - y) <= 2 * error),
            ]
        rows.append(row)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budgets", type=int, nargs="+", default=[40, 120])
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # of extrapolation, and of scikit-learn's bounds
    print(f"{'problem':12}{'rows':>5}{'error':>8}{'within':>8}{'sklearn':>9}{'within':>8}")
    for name, problem in problems().items():
        for budget in arguments.budgets:
            rows = [row for seed in range(arguments.seeds) for row in scores(problem, budget, seed)]
            line = "{:12}{:5}{:8.3f}{:8.0%}{:9.3f}{:8.0%}"
            print(line.format(name, budget, *np.mean(rows, axis=0)), flush=True)


if __name__ == "__main__":
    main()
