"""One-step operators. Each takes a `Spot` and returns candidate points of the unit cube."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from deap_moo.algorithms.auto.memory import Memory
from deap_moo.numerics.gaps import Front
from deap_moo.numerics.local_model import LocalModel, points_wanted, toward
from deap_moo.numerics.ranking import Indices
from deap_moo.numerics.variation import polynomial, simulated_binary
from deap_moo.problem import Array


class Spot:
    """A gap of the front, and where in the cube to look for `count` candidates to fill it."""

    def __init__(self, memory: Memory, count: int) -> None:
        self.memory, self.rng, self.count = memory, memory.rng, count
        self.gap = memory.draw_gap()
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
        if self.rng.random() < 1 / (1 + 0.5 * self.misses):
            self.start = self.parents.sum(axis=0) / len(self.parents)
            self.radius *= 2 ** self.rng.uniform(-1.5, 0.5)
        else:
            self.radius *= 2 ** self.rng.uniform(-4.0, 1.0)
        self.radius = min(max(self.radius, 1e-6), 0.3 * math.sqrt(memory.n))

    @cached_property
    def model(self) -> LocalModel:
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
        if gain > 0.2 * size / 2**memory.m:
            self.charge(-1.0)
            memory.set_misses(np.array([row]), self.misses / 2)
        else:
            memory.set_misses(np.array([row]), self.misses + (reward < 1))

    def screen(self, candidates: Array, front: Front) -> tuple[Array, Array, Array]:
        """The candidates from best to worst by the model, their objectives and their gains."""
        memory, m = self.memory, self.memory.m
        y = self.model.predict(candidates)
        if self.optimism:
            y -= self.optimism * self.model.doubt(candidates)
        f = np.maximum(y[:, :m], memory.floor)
        # A new best value counts, however far out it lies in the other objectives.
        ideal, span = memory.frame
        f = np.where((f < ideal).any(axis=1)[:, None], np.minimum(f, ideal + 1.1 * span), f)
        excess = np.maximum(y[:, m:] / self.model.unit[m:], 0.0).sum(axis=1)
        excess += memory.likely_to_fail(candidates)
        gains = front.gains(f, memory.frame) * (excess == 0) if len(front.rows) else 0 * excess
        order = np.lexsort([self.aim(f), -gains, excess])
        return candidates[order], f[order], gains[order]

    def refine(self, candidates: Array, front: Front) -> tuple[Array, Array, Array]:
        """Like `screen`, after further candidates have been bred from the best, on the model."""
        rng, n = self.rng, self.memory.n
        best = self.screen(candidates, front)[0][:8]
        centre = best[:4].sum(axis=0) / len(best[:4])
        steps = rng.standard_normal((60, len(best))) @ (best - centre) / np.sqrt(len(best))
        steps += rng.standard_normal(steps.shape) * (0.3 * self.radius / np.sqrt(n))
        return self.screen(np.concatenate([best[:3], self.memory.snap(centre + steps)]), front)


def between(spot: Spot) -> Array:
    """Blends of the points around the gap, or a step past the end of the front."""
    if len(spot.parents) > 1:
        return spot.rng.dirichlet(np.full(len(spot.parents), 4.0), spot.count) @ spot.parents
    end = spot.parents[0]
    return end + (end - spot.others()) * 10 ** spot.rng.uniform(-2, 0, (spot.count, 1))


def jiggle(spot: Spot) -> Array:
    """Random steps, shaped like the cloud of good points nearby."""
    memory, rng = spot.memory, spot.rng
    rows = memory.neighbours(spot.start, 4 * memory.n + 8, spot.radius)
    cloud = memory.x[memory.ranked(spot.aim, rows)[: 1 + len(rows) // 2]] - spot.start
    steps = rng.standard_normal((spot.count, len(cloud))) @ cloud / (np.linalg.norm(cloud) or 1.0)
    steps += rng.standard_normal(steps.shape) * (0.3 / np.sqrt(memory.n))
    return spot.start + spot.radius * steps * rng.uniform(0.2, 1.0, (spot.count, 1))


def differential(spot: Spot) -> Array:
    """A parent plus the difference of two good points: differential evolution's step."""
    weight = spot.rng.choice([1.0, 0.5, 10 ** spot.rng.uniform(-1.5, 0)])
    return spot.parents[0] + weight * (spot.others() - spot.others())


def crossover(spot: Spot) -> Array:
    """Simulated binary crossover with another good point, then polynomial mutation."""
    n = spot.memory.n
    low, high, parents = np.zeros(n), np.ones(n), np.tile(spot.parents[0], (spot.count, 1))
    children, _ = simulated_binary(parents, spot.others(), low, high, 15.0, spot.rng)
    return polynomial(children, low, high, 20.0, 0.5 / n, spot.rng)


def coordinate(spot: Spot) -> Array:
    """LGP's step: one variable moves by a hundredth of its range to all of it."""
    rng, box = spot.rng, spot.memory.box
    axes = rng.integers(spot.memory.n, size=spot.count)
    sizes = np.maximum(10 ** rng.uniform(-2, 0, spot.count), (box.whole / box.width)[axes])
    candidates = np.tile(spot.parents[0], (spot.count, 1))
    candidates[np.arange(spot.count), axes] += sizes * rng.choice([-1, 1], spot.count)
    return candidates


def scout(spot: Spot) -> Array:
    """Points anywhere in the box, judged hopefully by a model of all that has been seen."""
    memory, rng, n = spot.memory, spot.rng, spot.memory.n
    rows = np.union1d(memory.landmarks(points_wanted(n) + 10), rng.choice(memory.elite, 15))
    spot.model = memory.fit(rows, np.full(n, 0.5))
    spot.optimism = rng.uniform(0.0, 3.0)
    # Good points with anything from one to all of their variables drawn anew.
    good = np.vstack([spot.others(), spot.others(), spot.others()])
    redrawn = rng.random(good.shape) < (1 / n) ** rng.random((len(good), 1))
    candidates = memory.snap(np.where(redrawn, rng.uniform(-0.05, 1.05, good.shape), good))
    candidates = candidates[redrawn.any(axis=1) | (np.arange(len(good)) == 0)]
    best = np.resize(spot.screen(candidates, memory.front)[0][:4], (spot.count, n))
    return np.vstack([best[:4], best + 0.07 * rng.standard_normal(best.shape)])


def model_step(spot: Spot) -> Array:
    """The point that the local model expects to fill the gap best."""
    return spot.memory.step(spot.model, spot.aim, spot.start, spot.radius)[None]
