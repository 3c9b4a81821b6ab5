"""Aspiration levels: the part of a front that meets them, or comes nearest.

The idea is that of Yun, Nakayama and Arakawa, "Multiple criteria decision making with generalized
DEA and an aspiration level method" (2004). The rule here is our own. Objectives are minimised, and
one without a level has an infinite one.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array, to_unit
from deap_moo.numerics.gaps import Frame, Front, Gap, empty_front
from deap_moo.numerics.ranking import nondominated

# The numbers below are tuned, not derived.
ROOM = 0.08  # of the best design in a window, as a share of the front, for two objectives
# An end that trades less than this of one objective for another is likely unfinished: no scale.
LEAST_TRADE = 0.1
DEPTH = 0.5  # how far ahead of the front in a window a gain counts, in the frame's spans
LEAST_REACH = 0.3  # of the whole front's span, as far as the window goes


class Window(NamedTuple):
    """The wanted objectives are at most `top`. `span` is the size of the whole front."""

    top: Array
    span: Array

    def excess(self, f: Array) -> Array:
        """How far each row lies outside, in spans; below 0 inside."""
        return np.asarray(((f - self.top) / self.span).max(axis=-1))

    def reach(self, ideal: Array) -> Array:
        """The least span of a frame at `ideal`: a front that is narrow so far may yet widen."""
        return np.minimum(self.top - ideal, LEAST_REACH * self.span)


def window(levels: Array, front: Array, seen: Array) -> Window:
    """The levels, all eased by the same share of the front until its best row has room.

    Where the front has no extent, the rows that were `seen` give the scale.
    """
    core = front
    for _ in range(2):
        scaled = to_unit(core)
        kept = core[nondominated(scaled + LEAST_TRADE * scaled.sum(axis=1, keepdims=True))]
        core = kept if len(kept) > len(levels) else core
    span, room = np.ptp(core, axis=0), ROOM / max(len(levels) - 1, 1) ** 1.5
    for fallback in (np.median(np.abs(seen - front[0]), axis=0), np.ptp(seen, axis=0), 1.0):
        span = np.where(span > 0, span, fallback)
    levels = np.maximum(levels, front.min(axis=0) - 1e9 * span)  # or `room` is lost in rounding
    ease = max(Window(levels, span).excess(front).min() + room, 0.0)
    return Window(levels + ease * span, span)


class WindowedFront(Front):
    """A front to which nothing outside a window belongs, or adds anything."""

    def __init__(self, window: Window) -> None:
        super().__init__(len(window.top))
        self.window, self._inside = window, empty_front(len(window.top))

    def covers(self, f: Array) -> bool:
        return bool(self.window.excess(f) > 0) or self._inside.covers(f)

    def add(self, f: Array, row: int) -> None:
        if self.window.excess(f) <= 0:
            self._inside = copy.copy(self._inside)  # a snapshot shares it
            self._inside.add(f, row)
            self.f, self.rows = self._inside.f, self._inside.rows

    def gains(self, f: Array, frame: Frame) -> Array:
        gains, inside = np.zeros(len(f)), self.window.excess(f) <= 0
        if inside.any():
            gains[inside] = self._inside.gains(f[inside], frame)
        return gains

    def boxes(self, frame: Frame, rng: np.random.Generator) -> tuple[Array, Array]:
        bottom, top = self._inside.boxes(frame, rng)
        # Or else a lead far outside would make up for the slimmest chance of being inside.
        deepest = frame.ideal - DEPTH * frame.span
        return np.maximum(bottom, deepest[:, None]), np.minimum(top, self.window.top[:, None])

    def draw_gap(self, gap_weight: Array, frame: Frame, rng: np.random.Generator) -> Gap:
        gap = self._inside.draw_gap(gap_weight, frame, rng)
        return gap._replace(corner=np.minimum(gap.corner, self.window.top))
