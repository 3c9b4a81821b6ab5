"""Module paths that the pickles of earlier releases name, and where each module is now."""

import importlib
import sys
from types import ModuleType

from deap_moo.problem.constraints import Quantities, Side

MOVED = {
    "_programs": "programs",
    "_programs.outputs": "programs.outputs",
    "_programs.program": "programs.program",
    "_programs.templates": "programs.templates",
    **{
        f"algorithms.auto.{name}": f"algorithms.auto.parts.{name}"
        for name in ("forecast", "mending", "moves", "searches")
    },
    "algorithms.toolboxes": "algorithms.shared.toolboxes",
    "evaluation.partition": "result.partition",
    "evaluation.sample_graph": "result.graph",
    "numerics.box": "problem.box",
}


def enter_old_names() -> None:
    for old, new in MOVED.items():
        sys.modules[f"deap_moo.{old}"] = importlib.import_module(f"deap_moo.{new}")
    limits = sys.modules["deap_moo._programs.limits"] = ModuleType("deap_moo._programs.limits")
    vars(limits).update(Limit=Side, Quantities=Quantities)
