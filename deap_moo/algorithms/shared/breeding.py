"""Making offspring with whatever `mate`, `mutate` and `repair` a toolbox holds."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from deap import base, tools

from deap_moo.algorithms.shared.toolboxes import origin_of, repaired, unregistered, user_registered
from deap_moo.basics.arrays import Array
from deap_moo.evaluation.individuals import Individual, Rows
from deap_moo.numerics.randomness import generator
from deap_moo.problem.individuals import overwrite
from deap_moo.tools.rows import row_form_of

# These swap slices, which on NumPy arrays are views: one child would overwrite the other's genes.
SLICE_SWAPPERS = (tools.cxOnePoint, tools.cxTwoPoint)


def breed(parents: Sequence[Any], toolbox: base.Toolbox, cxpb: float, mutpb: float) -> list[Any]:
    """Cross consecutive parents with probability `cxpb`, then mutate each child with `mutpb`.

    The parents stay untouched. A child that may have changed has an invalid fitness.
    """
    if breeds_rows(toolbox) and all(map(_is_bare, parents)):
        x = toolbox.problem.box.snap(breed_rows(parents, toolbox, cxpb, mutpb))
        return [Individual(row, toolbox.problem.maximize) for row in x.tolist()]
    children = [toolbox.clone(parent) for parent in parents]
    for i in range(0, len(children) - 1, 2):
        if random.random() < cxpb:
            children[i : i + 2] = apply(toolbox, "mate", *children[i : i + 2])
    for i, child in enumerate(children):
        if random.random() < mutpb:
            (children[i],) = apply(toolbox, "mutate", child)
    return children


def apply(toolbox: base.Toolbox, alias: str, *clones: Any) -> list[Any]:
    """Call `mate` or `mutate` on clones. The children are repaired and their fitness invalid."""
    if unregistered(toolbox, alias):
        return list(clones)
    operator: Callable[..., Any] = getattr(toolbox, alias)
    if isinstance(clones[0], np.ndarray) and getattr(operator, "func", None) in SLICE_SWAPPERS:
        returned = operator(*(list(clone.copy()) for clone in clones))
    else:
        returned = operator(*clones)
    is_individual = hasattr(returned, "fitness")
    if is_individual or not isinstance(returned, tuple | list) or len(returned) < len(clones[:2]):
        wanted = "a pair of individuals" if len(clones) > 1 else "a tuple of one individual"
        raise TypeError(f"toolbox.{alias}: expected it to return {wanted}, got {returned!r:.200}")
    children = []
    for clone, child in zip(clones, returned):
        child = _checked(toolbox, alias, child, clone)
        if hasattr(toolbox, "repair"):
            child = repaired(toolbox, child)
        del child.fitness.values
        children.append(child)
    return children


def _checked(toolbox: base.Toolbox, alias: str, child: Any, clone: Any) -> Any:
    """The child as an individual with a fitness, unless it is none of the toolbox's problem."""
    box = toolbox.problem.box if origin_of(toolbox).method else None
    try:
        if box and box.opaque:
            value = box.opaque.codec.to_json(child)
            return child if hasattr(child, "fitness") else box.opaque.codec.from_json(value)
        if (box or not hasattr(child, "fitness")) and np.shape(child) != np.shape(clone):
            raise ValueError(f"expected {len(clone)} variables, got {child!r:.200}")
        for kind, own in box.structured if box and not user_registered(toolbox, "repair") else ():
            if fault := kind.fault(child[own]):
                raise ValueError(fault)
        return child if hasattr(child, "fitness") else overwrite(clone, np.asarray(child))
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"toolbox.{alias}: expected it to return a tuple of individuals, but one is invalid: "
            f"{error}"
        ) from error


def breeds_rows(toolbox: base.Toolbox) -> bool:
    """Whether breeding can do without individuals, which is many times faster."""
    return (
        hasattr(toolbox, "problem")
        and not any(user_registered(toolbox, alias) for alias in ("repair", "clone"))
        and all(
            unregistered(toolbox, alias) or row_form_of(getattr(toolbox, alias, None))
            for alias in ("mate", "mutate")
        )
    )


def breed_rows(parents: Sequence[Any], toolbox: base.Toolbox, cxpb: float, mutpb: float) -> Array:
    """As `breed`, if `breeds_rows`, on the whole population at once. Nothing is snapped yet."""
    rng = generator()
    x = parents.x if isinstance(parents, Rows) else np.array(parents, dtype=float)
    x = x.reshape(len(parents), toolbox.problem.n_variables)
    # Slices are much quicker than lists of rows, and serve where all take part.
    if mate := row_form_of(getattr(toolbox, "mate", None)):
        crossed = rng.random(len(x) // 2) < cxpb
        pairs = slice(None) if cxpb == 1 else crossed
        first, second = x[: 2 * len(crossed) : 2], x[1::2]
        first[pairs], second[pairs] = mate(first[pairs], second[pairs], rng)
    if mutate := row_form_of(getattr(toolbox, "mutate", None)):
        mutated = rng.random(len(x)) < mutpb
        if mutpb == 1:
            return mutate(x, rng)
        x[mutated] = mutate(x[mutated], rng)
    return x


def _is_bare(individual: Any) -> bool:
    return type(individual) is Individual and len(vars(individual)) == 1
