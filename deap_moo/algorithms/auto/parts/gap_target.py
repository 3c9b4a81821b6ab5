"""A gap of the front as the target of a move, and the screen that judges candidates for it."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from deap_moo.algorithms.auto.steering import Steering
from deap_moo.basics.arrays import Array, Indices
from deap_moo.models.local_model import LocalModel, Model, toward
from deap_moo.numerics.gaps import Front, Gap

# The numbers below are tuned, not derived.
# The radius is the parents' distance times 2 to a power in this range: between them, or by one.
BETWEEN_POWERS, BESIDE_POWERS = (-1.5, 0.5), (-4.0, 1.0)
LARGEST_RADIUS = 0.3  # of the cube's diagonal
ODDS_PER_MISS = 0.5  # the odds against starting between the parents
FAIR_PART = 0.2  # of what a point in the middle of a gap would gain
PROJECTED = 1e-3  # this near, in its local range, an equality is left to a last correction
PARENTS, CHILDREN, BREEDING_NOISE = 8, 60, 0.3  # in `refine`; the noise is a share of the radius


class GapTarget:
    """A gap of the front, and where in the cube to look for `count` candidates to fill it."""

    def __init__(self, memory: Steering, count: int, gap: Gap | None = None) -> None:
        self.memory, self.rng, self.count = memory, memory.rng, count
        self.gap = gap or memory.draw_gap(memory.gap_weight)
        self.aim = toward(self.gap.corner, self.gap.extent)
        self.parents = memory.x[self.rng.permutation(self.gap.rows)]
        self.misses = float(memory.misses[self.gap.rows].min())
        self.start = self.parents[0]
        self.optimism = 0.0  # by how many of the model's errors the screen hopes for better
        if len(self.parents) > 1:
            self.radius = sum(math.dist(x, self.start) for x in self.parents[1:]) / (
                len(self.parents) - 1
            )
        else:
            near = memory.x[memory.neighbours(self.start, 2 * memory.n + 2)]
            self.radius = float(np.linalg.norm(near - self.start, axis=1).max())
        # The parents may lie in different basins: if blending has failed, stay by one of them.
        if self.rng.random() < 1 / (1 + ODDS_PER_MISS * self.misses):
            self.start = self.parents.sum(axis=0) / len(self.parents)
            self.radius *= 2 ** self.rng.uniform(*BETWEEN_POWERS)
        else:
            self.radius *= 2 ** self.rng.uniform(*BESIDE_POWERS)
        self.radius = min(max(self.radius, 1e-6), LARGEST_RADIUS * math.sqrt(memory.n))

    @cached_property
    def model(self) -> Model:
        return self.memory.model(self.start, self.radius)

    def other_rows(self) -> Indices:
        """Random good points from anywhere on the front."""
        rows = self.memory.elite
        if len(rows) < 10:
            rows = np.append(rows, self.memory.neighbours(self.start, 10 + self.memory.n))
        return rows[self.rng.integers(len(rows), size=self.count)]

    def others(self) -> Array:
        return self.memory.x[self.other_rows()]

    def charge(self, misses: float) -> None:
        """Count a try against the gap now, so that the rest of the round looks elsewhere."""
        self.memory.set_misses(self.gap.rows, self.memory.misses[self.gap.rows] + misses)

    def settle(self, row: int, gain: float, reward: float) -> None:
        """Forgive the try if the new point in `row` took a fair part of the gap."""
        memory = self.memory
        size = np.minimum(self.gap.extent / memory.frame.span, 1e3).prod()
        if gain > FAIR_PART * size / 2**memory.m:
            self.charge(-1.0)
            memory.set_misses(np.array([row]), self.misses / 2)
        else:
            memory.set_misses(np.array([row]), self.misses + (reward < 1))

    def screen(self, candidates: Array, front: Front) -> tuple[Array, Array, Array]:
        """The candidates from best to worst by the model, their objectives and their gains."""
        memory, m = self.memory, self.memory.m
        if len(memory.equalities):
            candidates = memory.project(candidates, self.model)
        y = self.model.predict(candidates)
        y[:, memory.equalities] -= PROJECTED * self.model.unit[memory.equalities]
        if self.optimism and isinstance(self.model, LocalModel):
            y -= self.optimism * self.model.doubt(candidates)
        f = np.maximum(y[:, :m], memory.floor)
        # A new best value counts, however far out it lies in the other objectives.
        ideal, span = memory.frame
        f = np.where((f < ideal).any(axis=1)[:, None], np.minimum(f, ideal + 1.1 * span), f)
        excess = np.maximum(y[:, m:] / self.model.unit[m:], 0.0).sum(axis=1)
        excess += memory.likely_to_fail(candidates) | memory.crowded(candidates)
        gains = front.gains(f, memory.frame) * (excess == 0) if len(front.rows) else 0 * excess
        order = np.lexsort([self.aim(f), -gains, excess])
        return candidates[order], f[order], gains[order]

    def refine(self, candidates: Array, front: Front) -> tuple[Array, Array, Array]:
        """Like `screen`, after further candidates have been bred from the best, on the model."""
        rng, n = self.rng, self.memory.n
        best = self.screen(candidates, front)[0][:PARENTS]
        centre = best[:4].sum(axis=0) / len(best[:4])
        steps = rng.standard_normal((CHILDREN, len(best))) @ (best - centre) / np.sqrt(len(best))
        steps += rng.standard_normal(steps.shape) * (BREEDING_NOISE * self.radius / np.sqrt(n))
        return self.screen(np.concatenate([best[:3], self.memory.snap(centre + steps)]), front)
