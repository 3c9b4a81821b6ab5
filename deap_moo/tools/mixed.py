"""Crossover and mutation for every kind of variable, on the axes of a problem's box."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.variation import polynomial_step, simulated_binary
from deap_moo.problem.box import Box
from deap_moo.problem.individuals import overwrite
from deap_moo.tools.rows import row_form

ROUNDING = 1e-12  # along an axis: a smaller move comes from mapping a value there and back


def cxMixed(ind1: Any, ind2: Any, eta: float, box: Box) -> tuple[Any, Any]:
    """Simulated binary crossover of each number on its own scale, in place. Categories swap."""
    a, b = _cross_rows(box.on_grid([ind1]), box.on_grid([ind2]), generator(), eta, box)
    return overwrite(ind1, a[0]), overwrite(ind2, b[0])


def mutMixed(individual: Any, eta: float, indpb: float, box: Box) -> tuple[Any]:
    """Change each active variable with probability `indpb`, in place.

    A number takes a polynomial step on its own scale, at least to its next allowed value. A
    category becomes any other. An order or a subset moves to a neighbour, with `indpb` an item.
    """
    x = _mutate_rows(box.on_grid([individual]), generator(), eta, indpb, box)
    return (overwrite(individual, x[0]),)


def cross_on_axes(
    a: Array,
    b: Array,
    rng: np.random.Generator,
    box: Box,
    cross: Callable[[Array, Array], tuple[Array, Array]],
) -> tuple[Array, Array]:
    """Two designs for each pair of rows. `cross` gets their ordered axes, which span [0, 1]."""
    s, t = box.to_axes(a), box.to_axes(b)
    # The resting value of an inactive variable says nothing, and must not attract children.
    on_a, on_b = box.active(a)[:, box.axes], box.active(b)[:, box.axes]
    stand_in = np.where(on_a, s, np.where(on_b, t, rng.random(s.shape)))
    s, t = np.where(on_a, s, stand_in), np.where(on_b, t, stand_in)
    swapped = box.axis_categorical & (rng.random(s.shape) < 0.5)
    s, t = np.where(swapped, t, s), np.where(swapped, s, t)
    ordered = ~box.axis_categorical & ~box.axis_structured
    if ordered.any():
        s[:, ordered], t[:, ordered] = cross(s[:, ordered], t[:, ordered])
    if box.structured:
        c, d = a.copy(), b.copy()
        for kind, own in box.structured:
            c[:, own], d[:, own] = kind.mate(a[:, own], b[:, own], rng)
        s, t = (np.where(box.axis_structured, box.to_axes(x), u) for x, u in ((c, s), (d, t)))
    return _designs(s, box, a, b), _designs(t, box, a, b)


@row_form(cxMixed)
def _cross_rows(
    a: Array, b: Array, rng: np.random.Generator, eta: float, box: Box
) -> tuple[Array, Array]:
    def cross(s: Array, t: Array) -> tuple[Array, Array]:
        return simulated_binary(s, t, np.zeros(s.shape[1]), np.ones(s.shape[1]), eta, rng)

    return cross_on_axes(a, b, rng, box, cross)


@row_form(mutMixed)
def _mutate_rows(x: Array, rng: np.random.Generator, eta: float, indpb: float, box: Box) -> Array:
    t, active = box.to_axes(x), box.active(x)[:, box.axes]
    chance, draw = rng.random((2, *t.shape))
    mutated = active & (chance < indpb) & ~box.axis_structured
    moved = t + polynomial_step(t, np.zeros(1), np.ones(1), draw, eta)
    for axis in np.flatnonzero(mutated.any(axis=0) & (box.axis_cells > 0)).tolist():
        kind, own = box.kinds[box.axes[axis]], x[:, box.axes[axis]]
        if not kind.ordered:
            other = (own + 1 + np.floor(draw[:, axis] * (kind.cells - 1))) % kind.cells
            moved[:, axis] = kind.to_axis(other)
            continue
        sign = np.where(draw[:, axis] < 0.5, -1.0, 1.0)
        neighbour = kind.to_axis(kind.neighbour(own, sign))
        moved[:, axis] = sign * np.maximum(sign * moved[:, axis], sign * neighbour)
    # A variable that this wakes up starts anywhere.
    t = np.where(mutated, moved, np.where(active, t, draw))
    if box.structured:
        varied = x.copy()
        for structured, part in box.structured:
            chosen = rng.random(len(x)) < indpb * structured.width
            varied[chosen, part] = structured.mutate(x[chosen, part], rng)
        t = np.where(box.axis_structured & active, box.to_axes(varied), t)
    children = _designs(np.clip(t, 0.0, 1.0), box, x)
    # Among few candidates, a small step leads back to the same row.
    if box.rows and (back := mutated.any(axis=1) & (children == x).all(axis=1)).any():
        children[back] = box.rows.neighbours(x[back], rng)
    return children


def _designs(t: Array, box: Box, *parents: Array) -> Array:
    """The designs at these places. What a child shares with a parent, it shares to the last bit."""
    x = box.from_axes(t)
    t = box.to_axes(x)
    for parent in parents:
        same = np.abs(t - box.to_axes(parent)) < ROUNDING
        x[:, box.axes] = np.where(same, parent[:, box.axes], x[:, box.axes])
    return x
