"""The contest's problems, and the hypervolume that a solver leaves missing on each."""

import json
import tempfile
import warnings
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import moocore
import numpy as np

from deap_moo import Problem, benchmarks

SCALES = Path(__file__).with_name("scales.json")
REFERENCE = 1.1

RE = [f"RE{number}" for number in (*range(21, 26), *range(31, 38))]
CLASSIC = ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2", "dtlz7"]
CLASSIC += ["kursawe", "tnk", "osy", "bnh"]
NARROW = ["MW1", "MW2", "MW3", "MW7", "CTP4", "CTP7"]  # little of each is feasible
ACTUATORS = ["cs1", "cs3", "ct2"]
COCO_SUITES = {"f": "bbob-biobj", "m": "bbob-biobj-mixint"}  # by the first letter of a name


def coco_names(instance, dimension, functions=range(1, 56), letter="f"):
    return [f"{letter}{number:02}_i{instance:02}_d{dimension:02}" for number in functions]


# Problems of deap_moo.benchmarks, moved off the centre, the bounds and the axes.
SPHERE = {"name": "dtlz2", "n_objectives": 2, "n_variables": 6, "shift": 0.15, "rotation": 1}
MOVED = {
    "moved-zdt1": {"name": "zdt1", "n_variables": 8, "shift": 0.3, "rotation": 1},
    "moved-zdt4": {"name": "zdt4", "n_variables": 4, "shift": 1.3},
    "moved-dtlz7": {"name": "dtlz7", "n_variables": 6, "shift": 0.3},
    "moved-brt": {"name": "brt", "rotation": 1},
    "five-objectives": {**SPHERE, "n_objectives": 5, "n_variables": 9},
    "noisy": SPHERE,
    "stepped": SPHERE,
    "whole-numbers": {**SPHERE, "rotation": None},
}
CONSTRAINED = {"mw2": {"n_var": 6}, "mw3": {"n_var": 6}}
NOISE = 0.02
STEPS = 20
# What the solver is told; the score takes the true values.
BLURS = {
    "noisy": lambda f: f + NOISE * np.random.standard_normal(len(f)),
    "stepped": lambda f: np.ceil(f * STEPS) / STEPS,
}

SUITES = {
    "coco": coco_names(1, 5),
    "re": RE,
    "classic": CLASSIC,
    "varied": [*MOVED, *CONSTRAINED],
    "coco20": coco_names(1, 20, range(1, 56, 3)),
    "mixint": coco_names(1, 10, range(1, 93, 5), "m"),
    "coco-all": [name for instance in range(1, 11) for name in coco_names(instance, 5)],
    # Each function once, on the instances 1 to 10 in turn.
    "coco-instances": [coco_names(k % 10 + 1, 5, [k])[0] for k in range(1, 56)],
    "constrained": NARROW,
    "actuators": ACTUATORS,
    "coco-third": coco_names(1, 5, range(2, 56, 3)),
    "coco-tenth": coco_names(1, 5, range(8, 56, 9)),
}


def is_coco(name):
    return name[0] in COCO_SUITES and name[1].isdigit()


def gaps(name, run, counts):
    """A run of `compare`'s gap after each of these numbers of evaluations."""
    if is_coco(name):
        return coco_gaps(name, run.x, counts)
    scale, spent, f = scale_of(name), run.counts, run.f
    if name in BLURS:
        f = benchmarks.get(**MOVED[name]).function(run.x[spent - 1])
    volumes = [hypervolume(f[spent <= count], scale["ideal"], scale["nadir"]) for count in counts]
    return [1 - volume / scale["hv"] for volume in volumes]


def gap_of(name, result):
    """The same for a `Result`, at its end."""
    seen, rows = result.history, np.flatnonzero(result.history.feasible)
    return gaps(name, SimpleNamespace(x=seen.x, counts=rows + 1, f=seen.f[rows]), [len(seen)])[0]


def open_coco(name, observer=None):
    import cocoex

    cocoex.log_level("error")
    number, instance, dimension = (int(part[1:]) for part in name.split("_"))
    options = f"dimensions: {dimension} function_indices: {number}"
    suite = cocoex.Suite(COCO_SUITES[name[0]], f"instances: {instance}", options)
    return suite, suite.get_problem(0, observer and cocoex.Observer("bbob-biobj", observer))


def coco_gaps(name, x, counts):
    """COCO's own, from an observer that is shown the run's points again."""
    with tempfile.TemporaryDirectory() as folder:
        options = f"outer_folder: {folder} result_folder: run log_nondominated: none"
        _suite, problem = open_coco(name, options)
        for point in x:
            problem(point)
        problem.free()  # writes the last row
        rows = np.loadtxt(next(Path(folder).rglob("*_hyp.tdat")), comments="%", ndmin=2)
    return [float(rows[rows[:, 0] <= count][-1, 1]) for count in counts]


def hypervolume(values, ideal, nadir):
    scaled = (np.array(values) - ideal) / np.subtract(nadir, ideal)
    inside = scaled[np.all(np.isfinite(scaled) & (scaled < REFERENCE), axis=1)]
    return float(moocore.hypervolume(inside, ref=REFERENCE)) if len(inside) else 0.0


@cache
def scale_of(name):
    """The ideal and nadir points and the best known hypervolume."""
    if name in MOVED:
        front = benchmarks.front(**MOVED[name])
    elif name in CONSTRAINED:
        from pymoo.problems import get_problem

        share = np.linspace(0, 1, 2000)
        front = get_problem(name).pareto_front(np.column_stack([share, 1 - share]))
    else:
        return json.loads(SCALES.read_text())[name]
    ideal, nadir = front.min(axis=0), front.max(axis=0)
    return {"ideal": ideal, "nadir": nadir, "hv": hypervolume(front, ideal, nadir)}


def build(name):
    """The `Problem` that every solver gets."""
    if is_coco(name):
        return from_coco(name)
    if name in MOVED:
        return moved(name)
    if name in ACTUATORS:
        return from_modact(name)
    return from_jmetal(name) if name in RE else from_pymoo(name, **CONSTRAINED.get(name, {}))


def from_coco(name):
    _suite, problem = open_coco(name)
    with problem:
        whole = problem.number_of_integer_variables
        bounds = [*zip(problem.lower_bounds[:whole], problem.upper_bounds[:whole])]
        return Problem.from_coco(problem, bounds=bounds + [(-5, 5)] * (problem.dimension - whole))


def moved(name):
    problem, blur = benchmarks.get(**MOVED[name]), BLURS.get(name)
    steps = np.ones(problem.n_variables)
    steps[3:] = STEPS if name == "whole-numbers" else 1

    def function(x):
        values = problem.function(x / steps)
        return blur(values) if blur else values

    return Problem(
        function,
        problem.bounds * steps[:, None],
        n_constraints=problem.n_constraints,
        objective_names=problem.objective_names,
        integers=np.flatnonzero(steps > 1),
    )


def from_jmetal(name):
    from jmetal.core.solution import FloatSolution
    from jmetal.problem.multiobjective import re

    problem = getattr(re, name)()
    low, high, count = problem.lower_bound, problem.upper_bound, problem.number_of_objectives()

    def function(x):
        solution = FloatSolution(low, high, count)
        solution.variables = x.tolist()
        problem.evaluate(solution)
        return solution.objectives

    return Problem(function, np.column_stack([low, high]), maximize=[False] * count)


def from_modact(name):
    from modact.problems import get_problem

    problem = get_problem(name)

    def function(x):
        f, g = problem(x)
        return -np.multiply(f, problem.weights), np.multiply(g, problem.c_weights)

    sizes = {"maximize": [False] * len(problem.weights), "n_constraints": len(problem.c_weights)}
    return Problem(function, np.column_stack(problem.bounds()), **sizes)


def from_pymoo(name, vectorized=False, **options):
    from pymoo.problems import get_problem

    # In a corner of the box, the constraint of pymoo's CTP problems is 0 / 0: a failed evaluation.
    warnings.filterwarnings("ignore", category=RuntimeWarning, module="pymoo.problems.multi.ctp")
    return Problem.from_pymoo(get_problem(name.lower(), **options), vectorized=vectorized)
