"""Imports point down the layers, never up or in a circle, and the slow ones wait until needed."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "deap_moo"
LAYERS = [
    {"basics", "_version"},
    {"problem", "tables"},
    {"numerics", "records"},
    {"models"},
    {"result"},
    {"evaluation"},
    {"tools", "metrics", "benchmarks", "programs", "journal"},
    {"algorithms"},
    {"intake"},
    {"runs", "study"},
    {"plot", "report"},
    {"experiments"},
    {"cli"},
    {"__init__", "__main__", "_moved"},
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
}
SLOW = {"cvxpy", "matplotlib", "scipy", "networkx", "loky", "distributed", "pandas", "plotly"}


def imported_by(module):
    """Dotted names of everything imported, inside functions too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def own_modules_imported_by(module):
    for name in imported_by(module):
        top, *parts = name.split(".")
        if top == "deap_moo":
            prefixes = [parts[:length] for length in range(len(parts), -1, -1)]
            guesses = [
                ".".join([*prefix, *end]) for prefix in prefixes for end in ([], ["__init__"])
            ]
            yield next(guess for guess in guesses if guess in MODULES)


def level_of(module):
    return LEVEL[module.split(".")[0]]


def test_imports_point_down():
    upward = [
        (module, other)
        for module in MODULES
        for other in own_modules_imported_by(module)
        if level_of(other) > level_of(module)
    ]
    assert upward == []


def test_no_imports_form_a_circle():
    graph = {module: set(own_modules_imported_by(module)) for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_no_two_folders_import_each_other():
    graph = {part: set() for part in LEVEL}
    for module in MODULES:
        own = module.split(".")[0]
        graph[own] |= {other.split(".")[0] for other in own_modules_imported_by(module)} - {own}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(LEVEL)


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("basics", {"numpy"}),
        ("problem", {"numpy", "scipy", "deap", "cocoex"}),
        ("result", {"numpy", "pandas", "networkx"}),
        ("numerics", {"numpy", "scipy", "cvxpy", "moocore"}),
        ("records", {"numpy"}),
        ("models", {"numpy", "scipy", "moocore"}),
    ],
)
def test_the_lowest_layers_know_only_arrays(folder, allowed):
    modules = [module for module in MODULES if module.startswith(f"{folder}.")]
    libraries = {name.split(".")[0] for module in modules for name in imported_by(module)}
    assert libraries - sys.stdlib_module_names - {"deap_moo"} <= allowed
    assert not libraries & {"os", "pathlib", "io"}


@pytest.mark.parametrize("arguments", [["-c", "import deap_moo"], ["-m", "deap_moo", "--help"]])
def test_starting_loads_no_slow_library(arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in log.splitlines()}
    assert "deap_moo" in loaded
    assert not loaded & SLOW
