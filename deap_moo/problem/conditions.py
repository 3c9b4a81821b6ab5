"""Checking the variables' `when`, and putting it in terms of rows of `x`."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from deap_moo.basics.wording import did_you_mean
from deap_moo.problem.variables import Subset, Variable

# A column, and for each variable that it depends on, columns of which one must hold a number here.
Condition = tuple[int, list[tuple[list[int], list[float]]]]


def read_conditions(
    variables: Mapping[str, Variable], slices: Mapping[str, slice]
) -> list[Condition]:
    """One for each column with a `when`, each after those of the columns that it names."""
    needs = {
        name: {parent: _needed(name, parent, values, variables) for parent, values in kind.when}
        for name, kind in variables.items()
        if kind.when
    }
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = " on ".join(reversed(error.args[1]))
        raise ValueError(f"variables: when: expected no circle, got {circle}") from None
    return [
        (i, [([slices[p].start + k for k in own], some) for p, (own, some) in needs[name].items()])
        for name in order
        if name in needs
        for i in range(slices[name].start, slices[name].stop)
    ]


def _needed(
    name: str, parent: str, values: tuple[Any, ...], variables: Mapping[str, Variable]
) -> tuple[list[int], list[float]]:
    place = f"variables: {name}: when"
    if parent not in variables:
        hint = did_you_mean(parent, variables)
        raise ValueError(f"{place}: expected the name of a variable, got {parent!r}{hint}")
    kind = variables[parent]
    if not isinstance(kind, Subset) and not getattr(kind, "cells", 0):
        raise ValueError(f"{place}: expected a variable with separate values, got {parent!r}")
    try:
        if isinstance(kind, Subset):
            return list(map(kind.index, values)), [1.0]
        numbers = [kind.number(value) for value in values]
    except ValueError as error:
        raise ValueError(f"{place}: {parent}: {error}") from None
    for value, number in zip(values, numbers):
        if kind.snap(np.clip(number, *kind.bounds)) != number:
            raise ValueError(f"{place}: expected a value that {parent} can take, got {value!r}")
    return [0], numbers
