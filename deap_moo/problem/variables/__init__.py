"""The kinds of variables. Each knows its values, as the user writes them and as numbers in `x`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from deap_moo.basics.arrays import Array
from deap_moo.problem.variables.choice import Choice, is_plain, label_of
from deap_moo.problem.variables.context import Fidelity, Scenario
from deap_moo.problem.variables.opaque import Opaque
from deap_moo.problem.variables.permutation import Permutation
from deap_moo.problem.variables.ranges import Integer, Real
from deap_moo.problem.variables.subset import Subset

__all__ = ["Choice", "Integer", "Permutation", "Real", "Subset", "Variable", "is_plain", "label_of"]

# Any `Kind`. Those that ask for more, such as the bounds of a `Real`, have checked which it is.
Variable = Any


def variable_from_json(*, integer: bool = False, **own: Any) -> Any:
    """The variable that a problem file or a journal's header declares with these keys."""
    if "individual" in own:
        return Opaque(str(own["individual"]))
    if (costs := own.pop("fidelity", None)) is not None:
        return Fidelity(dict(costs), **own)
    for key, kind in {
        "values": Choice,
        "scenarios": Scenario,
        "permutation": Permutation,
        "subset": Subset,
    }.items():
        if (listed := own.pop(key, None)) is not None:
            return kind([tuple(one) if isinstance(one, list) else one for one in listed], **own)
    return Integer(**own) if integer else Real(**own)


def range_variables(
    names: Iterable[str], bounds: Array, integers: Iterable[int]
) -> dict[str, Variable]:
    """The variables of a problem that is given by its bounds."""
    whole = set(integers)
    return {
        name: Integer(math.ceil(low), math.floor(high)) if i in whole else Real(low, high)
        for i, (name, (low, high)) in enumerate(zip(names, bounds.tolist()))
    }
