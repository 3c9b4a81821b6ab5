"""Other libraries' solvers. Each is a method for `compare`, which ends it at the budget."""

import contextlib
import io
import warnings
from functools import partial

import numpy as np

WORST = 1e30  # stands in for a failed evaluation, since most peers cannot take NaN


def evaluate(task, x, failed=WORST):
    """The objectives and constraints at `x`, with its whole numbers rounded."""
    try:
        with np.errstate(all="ignore"):
            returned = task.function(task.box.on_grid(x))
        parts = returned if task.n_constraints else (returned, ())
        parts = [np.array(part, dtype=float) for part in parts]
    except (ArithmeticError, ValueError):
        parts = [np.full(count, np.nan) for count in (task.n_objectives, task.n_constraints)]
    return tuple(np.where(np.isfinite(part), part, failed) for part in parts)


def population_size(budget):
    return 20 if budget < 2000 else 100


def run_pymoo(kind, task, budget, seed, size=None):
    from pymoo.algorithms.moo import nsga2, nsga3, sms
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize
    from pymoo.util.ref_dirs import get_reference_directions

    class Wrapped(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            f, g = zip(*(evaluate(task, row) for row in x))
            out["F"] = np.array(f)
            if task.n_constraints:
                out["G"] = np.array(g)

    size = size or population_size(budget)
    if kind == "nsga3":
        partitions = 2 if size == 20 else 4
        directions = get_reference_directions(
            "das-dennis", task.n_objectives, n_partitions=partitions
        )
        algorithm = nsga3.NSGA3(directions, pop_size=max(size, len(directions)))
    else:
        algorithm = {"nsga2": nsga2.NSGA2, "sms": sms.SMSEMOA}[kind](pop_size=size)
    low, high = task.bounds.T
    problem = Wrapped(len(low), task.n_objectives, task.n_constraints, xl=low, xu=high)
    minimize(problem, algorithm, ("n_eval", budget), seed=seed)


def run_pygmo(kind, task, budget, seed):
    import pygmo

    class Wrapped:
        def fitness(self, x):
            f, g = evaluate(task, x)
            return f + 1e6 * np.maximum(g, 0).sum()

        def get_bounds(self):
            return tuple(task.bounds.T)

        def get_nobj(self):
            return task.n_objectives

    size = population_size(budget)
    generations = -(-budget // size) - 1
    if kind == "nsga2":
        algorithm = pygmo.nsga2(gen=generations, seed=seed)
    else:
        weights = "grid" if task.n_objectives == 2 else "low discrepancy"
        algorithm = pygmo.moead(
            gen=generations, weight_generation=weights, neighbours=size // 5, seed=seed
        )
    pygmo.algorithm(algorithm).evolve(pygmo.population(Wrapped(), size, seed=seed))


def run_comocma(task, budget, seed):
    import comocma

    np.random.seed(seed)
    low, high = task.bounds.T
    starts = np.random.random((5, len(low)))

    def objectives(u):
        return evaluate(task, low + np.clip(u, 0, 1) * (high - low))[0].tolist()

    # It needs a reference point, which a user would guess from a first sample.
    first = np.array([objectives(u) for u in starts])
    worst = np.where(first < WORST, first, -np.inf).max(axis=0)
    reference = worst + 0.1 * np.abs(worst - first.min(axis=0)) + 1e-9
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        options = {"bounds": [0, 1], "verbose": -9, "seed": np.nan, "verb_log": 0}
        kernels = comocma.get_cmas(starts.tolist(), 0.2, inopts=options)
        solver = comocma.Sofomore(kernels, reference.tolist(), opts={"archive": False})
        while not solver.stop():
            points = solver.ask()
            solver.tell(points, [objectives(u) for u in points])


def run_optuna(kind, task, budget, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def objectives(trial):
        x = [
            trial.suggest_int(f"x{i}", int(low), int(high))
            if i in task.integers
            else trial.suggest_float(f"x{i}", low, high)
            for i, (low, high) in enumerate(task.bounds)
        ]
        f = evaluate(task, x, np.nan)[0]
        return f.tolist() if np.isfinite(f).all() else [np.nan] * len(f)

    with warnings.catch_warnings(action="ignore"):
        if kind == "gp":
            sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
        else:
            sampler = optuna.samplers.TPESampler(seed=seed)
        study = optuna.create_study(directions=["minimize"] * task.n_objectives, sampler=sampler)
        study.optimize(objectives, n_trials=budget)


PEERS = {
    "pymoo-nsga2": partial(run_pymoo, "nsga2"),
    "pymoo-nsga3": partial(run_pymoo, "nsga3"),
    "pymoo-sms": partial(run_pymoo, "sms"),
    "pygmo-nsga2": partial(run_pygmo, "nsga2"),
    "pygmo-moead": partial(run_pygmo, "moead"),
    "comocma": run_comocma,
    "optuna-tpe": partial(run_optuna, "tpe"),
    "optuna-gp": partial(run_optuna, "gp"),
}


def suits(peer, task):
    """Whether the peer, as wrapped here, can take the task."""
    if peer == "comocma":
        return task.n_objectives == 2 and not task.n_constraints
    return not (peer.startswith("optuna") and task.n_constraints)
