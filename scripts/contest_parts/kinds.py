"""Problems in a user's own words. Most come with points that include their true front."""

import warnings
from functools import cache

import numpy as np

from deap_moo import Choice, Integer, Limit, Problem, Real

BOTH = {"f1": "min", "f2": "min"}
SHARES = np.linspace(0, 1, 2001)
# Each material is the best on a part of the front, or on none: (added to f1, added to f2).
MATERIALS = {
    "steel": (0.0, 0.3),
    "brass": (0.4, 0.4),
    "nylon": (0.3, 0.0),
    "oak": (0.1, 0.1),
    "tin": (0.3, 0.5),
}
RESISTORS = [1000, 1200, 1500, 1800, 2200, 2700, 3300, 3900, 4700]


def all_kinds(order=tuple(MATERIALS)):
    """A log real sets the place on the front, and moves the best value of the momentum."""

    def function(d):
        t = (np.log10(d["rate"]) + 5) / 4
        excess = 0.2 * (d["thickness"] - 2.75) ** 2 + 0.05 * np.log2(d["layers"] / 12) ** 2
        excess += 0.4 * np.log(d["resistor"] / 3300) ** 2
        excess += 2 * (d["momentum"] - 0.6 - 0.3 * t) ** 2 if d["solver"] == "sgd" else 0.12
        first, second = MATERIALS[d["material"]]
        return {"f1": t**2 + first + excess, "f2": (1 - t) ** 2 + second + excess}

    variables = {
        "rate": Real(1e-5, 1e-1, log=True),
        "thickness": Real(0.5, 4, step=0.25),
        "layers": Integer(1, 64, log=True),
        "resistor": Choice(RESISTORS),
        "material": Choice(list(order)),
        "solver": Choice(["adam", "sgd", "lbfgs"]),
        "momentum": Real(0, 0.99, when={"solver": ["sgd"]}),
    }
    curve = np.column_stack([SHARES**2, (1 - SHARES) ** 2])
    front = np.vstack([curve + added for added in MATERIALS.values()])
    return Problem(function, variables=variables, objectives=BOTH), front


def shuffled_kinds():
    return all_kinds(("tin", "oak", "brass", "steel", "nylon"))


def mixture():
    """Seven shares. The rules cut into the front, which a general solver finds for each weight."""
    from scipy.optimize import LinearConstraint, minimize

    names = list("abcdefg")
    targets = np.array(
        [[0.5, 0.2, 0.1, 0.0, 0.1, 0.05, 0.05], [0.0, 0.1, 0.05, 0.45, 0.1, 0.3, 0.0]]
    )
    weights = np.array([[1, 2, 3, 1, 4, 2, 1], [3, 1, 1, 2, 1, 4, 2]])

    def values(x):
        squares = (weights * (x - targets) ** 2).sum(axis=1)
        return squares + squares**2

    rules = ["a + b + c + d + e + f + g == 1", "a + b <= 0.55", "d <= 2 * c + 0.1", "g >= 0.08"]
    rows = [[1] * 7, [1, 1, 0, 0, 0, 0, 0], [0, 0, -2, 1, 0, 0, 0]]
    limits = [LinearConstraint(rows[:1], 1, 1), LinearConstraint(rows[1:], ub=[0.55, 0.1])]
    bounds = [(0, 1)] * 6 + [(0.08, 1)]
    front = [
        values(
            minimize(
                lambda x, w=w: values(x) @ [w, 1 - w],
                np.full(7, 1 / 7),
                bounds=bounds,
                constraints=limits,
                tol=1e-12,
            ).x
        )
        for w in 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 500))
    ]
    problem = Problem(
        lambda d: dict(zip(BOTH, values(np.array(list(d.values()))))),
        variables=dict.fromkeys(names, Real(0, 1)),
        objectives=BOTH,
        rules=rules,
    )
    return problem, np.array(front)


def equality():
    """Two distances, from points that must lie on a curved surface to within 1e-4."""

    def surface(x, y):
        return 0.2 + 0.5 * x**2 + 0.25 * np.sin(3 * y)

    def values(x, y, z):
        f1 = (x - 0.1) ** 2 + (y - 0.3) ** 2 + (z - 0.2) ** 2
        return f1, (x - 0.9) ** 2 + (y - 0.8) ** 2 + (z - 0.5) ** 2

    def function(d):
        balance = np.exp(d["z"]) - np.exp(surface(d["x"], d["y"]))
        return {**dict(zip(BOTH, values(**d))), "balance": balance}

    x, y = np.meshgrid(SHARES[::4], SHARES[::4])
    problem = Problem(
        function,
        variables=dict.fromkeys("xyz", Real(0, 1)),
        objectives=BOTH,
        constraints={"balance": Limit(equal=0, tolerance=1e-4)},
    )
    return problem, np.reshape(values(x, y, surface(x, y)), (2, -1)).T


CENTRES = np.array([[0.1, 0.1, 0.3, 0.3, 0.5], [0.5, 0.7, 0.7, 0.9, 0.9]])


def spheres(x):
    return ((np.asarray(x)[..., None, :] - CENTRES) ** 2).sum(axis=-1)


def noisy_spheres(seed):
    rng = np.random.default_rng(seed)
    problem = Problem(lambda x: spheres(x) + rng.normal(0, 0.05, 2), [(0, 1)] * 5, noisy=True)
    return problem, spheres(CENTRES[0] + SHARES[:, None] * (CENTRES[1] - CENTRES[0]))


def rotated_quadratics(n=30):
    """Two quadratics with other axes each, and curvatures from 1 to 100, with their jacobian."""
    rng = np.random.default_rng(0)
    turns = [np.linalg.qr(rng.normal(size=(n, n)))[0] for _ in range(2)]
    bends = np.array([turn * np.logspace(0, 2, n) @ turn.T for turn in turns])
    centres = rng.uniform(0.3, 0.7, (2, n))

    def slopes(x):
        return 2 * np.einsum("oij,oj->oi", bends, x - centres)

    def values(x):
        return 0.5 * (slopes(x) * (x - centres)).sum(axis=1)

    pulls = np.einsum("oij,oj->oi", bends, centres)
    front = [
        values(np.linalg.solve(w * bends[0] + (1 - w) * bends[1], [w, 1 - w] @ pulls))
        for w in np.linspace(0, 1, 20_001)
    ]
    return Problem(values, [(0, 1)] * n, jacobian=slopes), np.array(front)


@cache
def _digits():
    from sklearn.datasets import load_digits

    x, y = load_digits(return_X_y=True)
    order = np.random.default_rng(0).permutation(len(y))
    return x[order] / 16, y[order]


def classifier():
    """A support vector machine on principal components of digits: its error against its size."""
    from sklearn.svm import SVC

    x, y = _digits()
    x = x - x.mean(axis=0)
    x = x @ np.linalg.svd(x, full_matrices=False)[2].T

    def function(d):
        settings = {name: d[name] for name in d if name != "components"}
        own = x[:, : d["components"]]
        with warnings.catch_warnings(action="ignore"):
            model = SVC(**settings, max_iter=1000).fit(own[:250], y[:250])
        size = model.support_vectors_.size
        return {"f1": 1 - model.score(own[250:750], y[250:750]), "f2": float(np.log10(size))}

    variables = {
        "components": Integer(2, 60, log=True),
        "C": Real(1e-3, 1e3, log=True),
        "kernel": Choice(["rbf", "poly", "sigmoid", "linear"]),
        "gamma": Real(1e-4, 10, log=True, when={"kernel": ["rbf", "poly", "sigmoid"]}),
        "degree": Integer(2, 5, when={"kernel": ["poly"]}),
        "coef0": Real(-1, 1, when={"kernel": ["poly", "sigmoid"]}),
    }
    return Problem(function, variables=variables, objectives=BOTH)


def by_tpe(problem, budget, seed):
    """Optuna's TPE, which is told the same kinds and conditions."""
    import optuna

    def objectives(trial):
        design = {}
        for name, kind in problem.variables.items():
            if any(
                design.get(parent) not in values for parent, values in dict(kind.when or {}).items()
            ):
                continue
            if isinstance(kind, Choice):
                design[name] = trial.suggest_categorical(name, kind.values)
            else:
                suggest = trial.suggest_int if isinstance(kind, Integer) else trial.suggest_float
                design[name] = suggest(name, kind.low, kind.high, log=kind.log)
        return list(problem.function(design).values())

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(objectives, n_trials=budget)
