"""The arguments of a `Problem` that a problem of pymoo or of COCO stands for."""

from __future__ import annotations

from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.random_state import seeded
from deap_moo.problem.sources import uses
from deap_moo.problem.variables import Choice, Integer, Real, Variable

EQUALITY_TOLERANCE = 1e-4  # pymoo's default


class PymooFunction:
    """It returns each equality as two constraints, after the inequalities."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    def __call__(self, x: Any) -> Any:
        theirs = self.problem
        if isinstance(x, dict):
            rows = theirs.evaluate(np.array([x]), return_as_dictionary=True)
            out = {key: rows[key][0] for key in rows.keys() & {"F", "G", "H"}}
        else:
            x = np.asarray(x, dtype=theirs.vtype if _is_whole(theirs.vtype) else float)
            out = theirs.evaluate(x, return_as_dictionary=True)
        parts = [out["G"]] if theirs.n_ieq_constr else []
        if theirs.n_eq_constr:
            parts += [out["H"] - EQUALITY_TOLERANCE, -out["H"] - EQUALITY_TOLERANCE]
        return (out["F"], np.concatenate(parts, axis=-1)) if parts else out["F"]

    def true_front(self) -> Array | None:
        """None also for the fronts that pymoo would download."""
        if uses([self.problem._calc_pareto_front], "get_instance", object()):
            return None
        try:
            with seeded(0):
                return self.problem.pareto_front(set_cache=False)
        except Exception:  # pymoo raises just this where it lacks reference directions
            return None


def pymoo_arguments(problem: Any) -> dict[str, Any]:
    if isinstance(problem, type) or not hasattr(problem, "_calc_pareto_front"):
        raise TypeError(f"problem: expected a pymoo problem, got {problem!r:.200}")
    common = {
        "function": PymooFunction(problem),
        "maximize": (False,) * problem.n_obj,
        "n_constraints": problem.n_ieq_constr + 2 * problem.n_eq_constr,
    }
    if declared := getattr(problem, "vars", None):
        return common | {"variables": {name: _variable(own) for name, own in declared.items()}}
    low, high = problem.xl, problem.xu
    if problem.vtype is bool:
        low, high = np.zeros(problem.n_var), np.ones(problem.n_var)
    if low is None or high is None:
        raise ValueError("problem: expected a pymoo problem with xl and xu, or vars, got neither")
    return common | {
        "bounds": np.column_stack([low, high]),
        "integers": range(problem.n_var if _is_whole(problem.vtype) else 0),
        "vectorized": not problem.elementwise,
    }


def _is_whole(vtype: Any) -> bool:
    return vtype is not None and np.dtype(vtype).kind in "iub"


def _variable(theirs: Any) -> Variable:
    if theirs.vtype is not bool and hasattr(theirs, "bounds"):
        return (Integer if _is_whole(theirs.vtype) else Real)(*theirs.bounds)
    return Choice(list(getattr(theirs, "options", (False, True))))


class CocoFunction:
    """COCO's problems do not pickle, and a suite frees each as it yields the next.

    So this opens the problem anew where it has to. An observer sees only calls of the original.
    """

    def __init__(self, problem: Any) -> None:
        self.identity, self._problem = problem.id, problem
        self._address = problem.suite.decode(), problem.id_instance, problem.dimension

    def __getstate__(self) -> dict[str, Any]:
        return {"identity": self.identity, "_address": self._address, "_problem": None}

    def __call__(self, x: Array) -> Any:
        if self._problem is None or self._problem.id is None:
            import cocoex

            name, instance, dimension = self._address
            self._suite = cocoex.Suite(name, f"instances: {instance}", f"dimensions: {dimension}")
            self._problem = self._suite.get_problem(self.identity)
        f = np.atleast_1d(self._problem(x))
        return (f, self._problem.constraint(x)) if self._problem.number_of_constraints else f


def coco_arguments(problem: Any) -> dict[str, Any]:
    if not hasattr(problem, "id_instance") or problem.id is None:
        raise TypeError(
            f"problem: expected an open problem of a cocoex.Suite, got {problem!r:.200}"
        )
    return {
        "function": CocoFunction(problem),
        "bounds": np.column_stack([problem.lower_bounds, problem.upper_bounds]),
        "integers": range(problem.number_of_integer_variables),
        "maximize": (False,) * problem.number_of_objectives,
        "n_constraints": problem.number_of_constraints,
    }
