"""The arguments of a `Problem` that a plain DEAP toolbox stands for."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any

from deap import base

from deap_moo.basics.random_state import seeded
from deap_moo.problem.codec import REMEDY, Codec, Unstorable
from deap_moo.problem.variables.opaque import Opaque, draw

VARIABLE = "individual"
# So many individuals are tried before any is evaluated. They also show the codec their classes.
TRIED = 20
# A toolbox says all there is to say of its individuals.
_REFUSED = ("function", "bounds", "variables", "integers", "variable_names", "rules", "jacobian")


class Evaluate:
    """The toolbox's `evaluate` as a function of a design. It can be sent to a worker.

    With `violation`, what it leaves in a `ConstrainedFitness` is the problem's one constraint.
    """

    def __init__(self, evaluate: Any, codec: Codec, violation: bool = False) -> None:
        inner = getattr(evaluate, "func", evaluate)
        functools.update_wrapper(self, inner, assigned=("__qualname__",), updated=())
        self.__wrapped__, self._codec, self.violation = evaluate, codec, violation
        self.identity = getattr(evaluate, "identity", None)

    def __call__(self, design: Mapping[str, Any]) -> Any:
        individual = self._codec.from_json(design[VARIABLE])
        returned = self.__wrapped__(individual)
        if not self.violation:
            return returned
        amounts = getattr(individual.fitness, "constraint_violation", None)
        total = sum(max(float(amount), 0.0) for amount in (() if amounts is None else amounts))
        return returned if returned is not None and len(returned) else [math.nan], [total]


def toolbox_arguments(toolbox: Any, more: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(toolbox, base.Toolbox):
        raise TypeError(f"toolbox: expected a deap.base.Toolbox, got {toolbox!r:.200}")
    for name in more.keys() & {*_REFUSED, "vectorized"}:
        raise ValueError(
            f"{name}: expected none for a toolbox, whose own operators decide what an individual "
            "may be; a toolbox.repair can hold them to a rule"
        )
    aliases = {alias.partition("_")[0] for alias in vars(toolbox)}  # as in mutate_swap
    for needed in (("individual", "population"), ("mate", "mutate")):
        if aliases.isdisjoint(needed):
            raise ValueError(f"toolbox: expected {' or '.join(map(repr, needed))}, got neither")
    codec, kind = _tried_codec(toolbox)
    stated = more.keys() & {"objectives", "n_constraints", "constraint_names"}
    violation = isinstance(codec.example.fitness, base.ConstrainedFitness) and not stated
    function = (
        Evaluate(toolbox.evaluate, codec, violation) if hasattr(toolbox, "evaluate") else None
    )
    more = more | {"n_constraints": 1, "constraint_names": ["violation"]} if violation else more
    weights = codec.example.fitness.weights
    directions = _directions(tuple(weight > 0 for weight in weights), weights, more)
    return {"function": function, "variables": {VARIABLE: kind}, **more, **directions}


def _tried_codec(toolbox: base.Toolbox) -> tuple[Codec, Opaque]:
    encode, decode = (getattr(toolbox, alias, None) for alias in ("encode", "decode"))
    if (encode is None) != (decode is None):
        raise ValueError("toolbox: expected both 'encode' and 'decode' or neither, got one of them")
    with seeded(0):
        tried = draw(toolbox, TRIED)
        if not tried or not getattr(getattr(tried[0], "fitness", None), "weights", None):
            raise ValueError(
                "toolbox: expected individuals with a fitness that has weights, as deap.creator "
                f"makes them, got {tried[:1]!r:.200}"
            )
        codec = Codec(tried[0], encode, decode)
        try:
            for value in [codec.to_json(individual) for individual in tried]:
                if (again := codec.to_json(codec.from_json(value))) != value:
                    raise Unstorable(f"{value!r:.100} comes back as {again!r:.100}")
        except (TypeError, AttributeError) as error:
            remedy = "check toolbox.encode and toolbox.decode" if encode else REMEDY
            cause = str(error) if remedy in str(error) else f"{error}; {remedy}"
            raise Unstorable(f"toolbox: its individuals cannot be stored: {cause}") from error
    return codec, Opaque(codec.form, codec, toolbox)


def _directions(maximize: tuple[bool, ...], weights: Any, more: dict[str, Any]) -> dict[str, Any]:
    """The weights give them, and whatever else states them must agree."""
    goals = more.get("objectives")
    if isinstance(goals, Mapping):
        stated: Any = tuple("max" in str(goal).lower() for goal in goals.values())
    else:
        stated = more.get("maximize", maximize)
    if (tuple(stated) if hasattr(stated, "__len__") else (stated,) * len(maximize)) != maximize:
        raise ValueError(
            f"{'maximize' if goals is None else 'objectives'}: expected the directions of the "
            f"Fitness's weights {tuple(weights)}, got {goals or stated!r:.200}"
        )
    return {"maximize": maximize} if goals is None else {}
