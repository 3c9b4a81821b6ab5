"""Multi-objective optimisation on DEAP: precise Pareto fronts from few evaluations."""

import importlib
from typing import TYPE_CHECKING, Any

from deap_moo._moved import enter_old_names
from deap_moo._version import __version__
from deap_moo.intake import candidates as _candidates
from deap_moo.problem import Problem
from deap_moo.problem.catalogue import Catalogue as _Catalogue
from deap_moo.problem.constraints import Limit, Target
from deap_moo.problem.variables import Choice, Integer, Permutation, Real, Subset
from deap_moo.problem.variables.context import Fidelity, Scenario
from deap_moo.programs.problem_file import read_problem
from deap_moo.result import Result
from deap_moo.runs.load import load
from deap_moo.runs.methods import make_toolbox
from deap_moo.runs.optimize import optimize
from deap_moo.study.study import Study

if TYPE_CHECKING:
    from deap_moo import algorithms, benchmarks, metrics, plot, report, tools
    from deap_moo.experiments.grid import compare

__all__ = [
    "Choice",
    "Fidelity",
    "Integer",
    "Limit",
    "Permutation",
    "Problem",
    "Real",
    "Result",
    "Scenario",
    "Study",
    "Subset",
    "Target",
    "__version__",
    "algorithms",
    "benchmarks",
    "compare",
    "load",
    "make_toolbox",
    "metrics",
    "optimize",
    "plot",
    "read_problem",
    "report",
    "tools",
]

enter_old_names()
_Catalogue.reader = _candidates


def __getattr__(name: str) -> Any:
    if name == "compare":
        return importlib.import_module(f"{__name__}.experiments.grid").compare
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
