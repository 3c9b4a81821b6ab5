"""Moves for designs that do not fill a cube. Each makes a neighbour of every row of `x`."""

from functools import partial
from typing import Any

import numpy as np
from deap import base

from deap_moo.algorithms.auto.row_memory import RowMemory, number_axes
from deap_moo.algorithms.shared.toolboxes import CROSSOVER_ETA, own_operators_only
from deap_moo.basics.arrays import Array, Mask
from deap_moo.tools.mixed import cxMixed
from deap_moo.tools.rows import row_form_of

MOST_CATEGORIES = 50  # of one variable; the cube's models cannot afford a coordinate for more
NEAR_ROWS = 16  # to look for more in a large table takes long
STEP_POWERS = (-2.5, -0.3)  # a number's step is 10 to such a power of its range (tuned)


def needs_rows(toolbox: base.Toolbox) -> bool:
    box = toolbox.problem.box
    many = (box.axis_cells[box.axis_categorical] > MOST_CATEGORIES).any()
    return bool(own_operators_only(toolbox) or box.structured or box.rows or many)


def moves_for(toolbox: base.Toolbox) -> dict[str, Any]:
    """Those that have something to change."""
    if own_operators_only(toolbox):
        return {}
    box = toolbox.problem.box
    if table := box.rows:
        return {
            "scout": lambda memory, x: table.sample(len(x), memory.rng),
            "jiggle": lambda memory, x: table.neighbours(x[:NEAR_ROWS], memory.rng),
        }
    needs = {
        rearrange: box.structured,
        jiggle: number_axes(box).any(),
        switch: box.axis_categorical.any(),
        crossover: True,
    }
    return {move.__name__: move for move, applies in needs.items() if applies}


def rearrange(memory: RowMemory, x: Array) -> Array:
    """One small change to an order or a subset."""
    structured, x = memory.box.structured, x.copy()
    chosen = memory.rng.integers(len(structured), size=len(x))
    for i, (kind, own) in enumerate(structured):
        x[chosen == i, own] = kind.mutate(x[chosen == i, own], memory.rng)
    return x


def jiggle(memory: RowMemory, x: Array) -> Array:
    """Steps of any size in some of the numbers. A discrete one moves by a cell at least."""
    box, rng = memory.box, memory.rng
    t, numbers = box.to_axes(x), number_axes(box)
    sizes = np.abs(rng.standard_normal(t.shape)) * 10 ** rng.uniform(*STEP_POWERS, (len(t), 1))
    sizes = np.maximum(sizes, (box.axis_cells > 0) / np.maximum(box.axis_cells, 1))
    moved = _one_of(numbers, x, memory) | (rng.random(t.shape) < rng.random((len(t), 1)) ** 2)
    return _moved(x, t + sizes * rng.choice([-1, 1], t.shape), moved & numbers, memory)


def switch(memory: RowMemory, x: Array) -> Array:
    """Another category: any, or among several candidates also that of a good design."""
    box, rng = memory.box, memory.rng
    good = box.to_axes(memory.parents(len(x)))
    t = np.where(np.arange(len(x))[:, None] % 2 == 0, rng.random(good.shape), good)
    return _moved(x, t, _one_of(box.axis_categorical, x, memory), memory)


def crossover(memory: RowMemory, x: Array) -> Array:
    """Children with other good designs."""
    cross: Any = row_form_of(partial(cxMixed, eta=CROSSOVER_ETA, box=memory.box))
    return np.asarray(cross(x, memory.parents(len(x)), memory.rng)[0])


def _one_of(axes: Mask, x: Array, memory: RowMemory) -> Mask:
    """For each row one of these axes, and an active one if there is any."""
    luck = axes * (
        memory.rng.random((len(x), len(axes))) + memory.box.active(x)[:, memory.box.axes]
    )
    return np.asarray(luck == luck.max(axis=1, keepdims=True))


def _moved(x: Array, t: Array, moved: Mask, memory: RowMemory) -> Array:
    """`x` with these axes at `t`. The others stay to the last bit."""
    box, x = memory.box, x.copy()
    t = np.where(moved, t.clip(0.0, 1.0), box.to_axes(x))
    x[:, box.axes] = np.where(moved, box.from_axes(t)[:, box.axes], x[:, box.axes])
    return x
