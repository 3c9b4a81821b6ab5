"""The problems behind the stored files. Run this file with a release to store its own.

python -c "from released.samples import write; write()"    # in an empty folder
"""

import json
import math
import pickle
from pathlib import Path

import numpy as np
from released.surface import METHODS

from deap_moo import (
    Choice,
    Integer,
    Limit,
    Problem,
    Real,
    Study,
    load,
    make_toolbox,
    optimize,
    read_problem,
)

BASELINE = {"plies": 4, "ply": 0.2, "cure": 60.0, "angle": 5.0, "fibre": "glass", "core": False}
PROGRAM_FILES = {
    "model.sh": ". ./waste.sh; echo yield={{heat}}; echo 'cost: {{time}}'; echo waste=$WASTE\n"
    "echo lot = 007; echo peak = 9; echo peak = 4\n",
    "waste.sh": "WASTE=3\n",
    "format-1.toml": """format = 1
[program]
command = ["sh", "model.sh"]
templates = ["model.sh"]
files = ["waste.sh"]
timeout = 60
[variables]
heat = { low = 20, high = 90, unit = "C" }
time = { low = 1, high = 9, integer = true }
[objectives]
yield = { goal = "max", unit = "%" }
cost = { goal = "min", pattern = 'cost: (\\S+)' }
[constraints]
waste = { min = 1, max = 7, unit = "g" }
""",
    "format-2.toml": """format = 2
rules = ["heat + 5 * time <= 120"]
[program]
command = ["sh", "model.sh", "{{gas}}", "{{flow}}"]
templates = ["model.sh"]
files = ["waste.sh"]
[variables]
heat = { low = 20, high = 90, step = 0.5, unit = "C" }
time = { low = 1, high = 9, log = true }
gas = { values = ["air", "argon"] }
flow = { values = [1, 2, 5], when = { gas = ["argon"] }, otherwise = 0 }
[objectives]
yield = { goal = "max", unit = "%" }
cost = { goal = "min" }
[constraints]
waste = { equal = 3, tolerance = 0.5 }
[outputs]
lot = { text = true }
top = { label = "peak", unit = "bar" }
""",
}


def panel(design):
    depth = design["plies"] * design["ply"] + design.get("foam", 0)
    if design["angle"] > 36:
        raise RuntimeError("the mesh folded")
    mass = design["plies"] * design["ply"] * {"glass": 1.9, "carbon": 1.5}[design["fibre"]]
    if depth > 9:
        return {"mass": mass, "stiffness": math.nan, "depth": depth}
    extras = {"lot": "12E3", "life": math.inf if design["core"] else 1.5, "bolts": 4}
    return {"mass": mass, "stiffness": depth**2 + design["cure"] / 100, "depth": depth, **extras}


def thick_enough(design):
    return design["plies"] * design["ply"] >= 0.25


def panel_problem(function=panel, more_rules=(), noisy=False):
    return Problem(
        function,
        variables={
            "plies": Integer(1, 32, log=True),
            "ply": Real(0.1, 0.5, step=0.05, unit="mm"),
            "cure": Real(10, 1000, log=True, unit="min"),
            "angle": Real(0, 45),
            "fibre": Choice(["glass", "carbon"]),
            "core": Choice([False, True]),
            "foam": Choice([3, 5, 10], unit="mm", when={"core": [True]}),
        },
        rules=["plies * ply <= 6", "fibre == 'glass' or ply <= 0.3", *more_rules],
        objectives={"mass": "min", "stiffness": "max"},
        constraints={"depth": Limit(min=0.3, max=9), "mass": Limit(max=8)},
        outputs=["lot"],
        units={"mass": "kg", "depth": "mm"},
        noisy=noisy,
    )


def bowls(x):
    return [((x - 0.2) ** 2).sum(), ((x - 0.8) ** 2).sum()]


def bowls_problem():
    return Problem(bowls, [(0, 1)] * 2, variable_names=["a", "b"], rules=["a + b <= 1.8"])


def facts(result):
    """What a result says, as plain data."""
    problem = result.problem
    found = {
        "run": [result.method, result.seed, result.budget, result.nevals, result.feasible],
        "names": [problem.variable_names, problem.objective_names, problem.constraint_names],
        "problem": [problem.bounds, problem.rules, problem.units, problem.noisy],
    }
    for name, rows in (("history", result.history), ("earlier", result.earlier)):
        if rows is not None:
            columns = ("x", "f", "g", "designs", "outputs", "errors", "outside", "feasible")
            found |= {f"{name}.{column}": getattr(rows, column) for column in columns}
    if not problem.noisy:  # a noisy front is an estimate, which a release may improve
        found |= {name: getattr(result, name) for name in ("x", "f", "g", "designs", "outputs")}
    return {name: json.dumps(value, default=np.ndarray.tolist) for name, value in found.items()}


def _tell_round(study, n, noise=0.0):
    rng = np.random.default_rng(len(study.waiting) + n)
    designs = study.ask_designs(n)
    told = [panel(design | {"angle": 0}) for design in designs]
    study.tell(designs, [one | {"mass": one["mass"] + rng.normal(0, noise)} for one in told])
    return designs


def _write_studies(data):
    with Study(panel_problem(None), journal="study.jsonl", budget=16, seed=2, data=data) as study:
        first = _tell_round(study, 6)
        study.tell(first[0], {"mass": 1.25, "stiffness": 77.0, "depth": 2.0}, replace=True)
        study.tell(first[1], None, errors="withdrawn", replace=True)
        _tell_round(study, 2)
        study.ask(3)
    problem = panel_problem(None, noisy=True)
    with Study(problem, "nsga2", journal="noisy.jsonl", budget=16, seed=3, pop_size=6) as study:
        _tell_round(study, 6, noise=0.05)
        _tell_round(study, 4, noise=0.05)
        study.ask(2)
        return study.result()


def write():
    for name, text in PROGRAM_FILES.items():
        Path(name).write_text(text)
    data = [design | panel(design) for design in (BASELINE, BASELINE | {"plies": 40})]
    run = {"budget": 16, "seed": 1}
    results = {
        "panel": optimize(panel_problem(), journal="panel.jsonl", data=data, **run),
        "turns": optimize(
            bowls_problem(), journal="turns.jsonl", workers=2, asynchronous=True, **run
        ),
        "noisy": _write_studies(data),
        "ppf": optimize(
            Problem(bowls, [(0, 1)] * 2), "ppf", journal="ppf.jsonl", budget=60, seed=1
        ),
    }
    for name in ("format-1", "format-2"):
        problem = read_problem(f"{name}.toml")
        results[name] = optimize(problem, "nsga2", journal=f"{name}.jsonl", pop_size=8, **run)
    stored = {f"result-{name}": result for name, result in results.items()}
    expected = {f"{name}.pickle": facts(result) for name, result in stored.items()}
    expected |= {path.name: facts(load(path)) for path in sorted(Path().glob("*.jsonl"))}
    Path("expected.json").write_text(json.dumps(expected, indent=1) + "\n")

    stored["problem-panel"] = panel_problem(more_rules=[thick_enough])
    stored["problem-file"] = read_problem("format-2.toml")
    stored["toolbox-panel"] = make_toolbox(panel_problem(), "nsga2")
    for method in METHODS:
        stored[f"toolbox-{method}"] = make_toolbox(Problem(bowls, [(0, 1)] * 2), method)
    for name, value in stored.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(value))
