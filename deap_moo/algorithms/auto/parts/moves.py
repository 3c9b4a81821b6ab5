"""One-step parts. Each move takes a `GapTarget` and returns candidate points of the unit cube."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from deap_moo.algorithms.auto.parts.gap_target import GapTarget
from deap_moo.algorithms.auto.parts.upkeep import Ends
from deap_moo.algorithms.auto.state import Outcome, Part, Proposal, State
from deap_moo.basics.arrays import Array
from deap_moo.models.local_model import points_wanted

NEED_A_MODEL = ("model_step", "scout")

# The numbers below are tuned, not derived.
CANDIDATES = 80
GAPS_SCREENED, MOST_GAPS = 600, 8  # for each point: the first over the budget, at most the second
# The misses that a gap is charged for being looked at, and then for being chosen.
LOOK_CHARGE, CHOICE_CHARGE = 0.3, 0.7
LONG_RUN, LONG_RUN_PER_VARIABLE = 5000, 1000  # evaluations, after which screening thins out
# Of the first moves, among few variables and many; and how much of that lasts.
SCOUT_SHARE, LEAST_SCOUTING = (0.2, 0.05), 0.1
BLEND_EVENNESS = 4.0  # of the Dirichlet weights in `between`
JIGGLE_NOISE = 0.3  # of the radius, in directions that the cloud lacks
MOST_TAKEN = 0.6  # of the variables, from the other parent
# So many variables mutate, or at most this share, by a normal step of this share of their range.
MUTATED, MOST_MUTATED, MUTATION_STEP = 2.8, 0.4, 0.25
SCOUT_ELITE, SCOUT_OPTIMISM, SCOUT_SPREAD = 15, 3.0, 0.07


class Move(Part):
    """A move competes both screened and blind, so that a wrong model cannot trap the run."""

    competes = True

    def __init__(
        self, state: State, name: str, move: Callable[..., Array], screened: bool, ends: Ends
    ) -> None:
        super().__init__(state)
        self.name, self.move, self.screened, self.ends = name, move, screened, ends

    def share(self) -> float:
        """A scout's gains are too rare for the bandit to notice, so it has a share as well."""
        if self.name != "scout":
            return 0.0
        return self.state.by_size(SCOUT_SHARE) * max(LEAST_SCOUTING, 1 - 2 * self.state.spent)

    def propose(self) -> Proposal | None:
        state, screened = self.state, self.screened
        # A very long run means a cheap function, for which models cost more than they save.
        long_run = max(LONG_RUN, LONG_RUN_PER_VARIABLE * state.n_variables)
        if self.name not in NEED_A_MODEL and self.rng.random() * state.sent > long_run:
            screened = False
        # The fewer the evaluations, the more gaps are worth trying on the model first.
        tries = min(max(int(GAPS_SCREENED / state.horizon), 1), MOST_GAPS) if screened else 1
        if not (offers := [offer for _ in range(tries) if (offer := self.offer(screened))]):
            return None
        best = max(offers, key=lambda offer: offer.expected_gain)
        best.target.charge(CHOICE_CHARGE)
        return self.finished(best)

    def offer(self, screened: bool) -> Proposal | None:
        """The best new candidate for one gap."""
        state = self.state
        end = self.ends.moving() if state.sent > state.opening else None
        target = GapTarget(self.memory, CANDIDATES if screened else 1, end)
        target.charge(LOOK_CHARGE)
        u = self.candidates(target)
        if not screened:
            return self.if_new(self.place(u[0]), target)
        u, f, gains = self.ranked(target, u)
        offers = (
            self.if_new(self.place(u[i]), target, f[i], gains[i]) for i in state.likely_new(u)
        )
        return next(filter(None, offers), None)

    def candidates(self, target: GapTarget) -> Array:
        return self.memory.snap(np.asarray(self.move(target)))

    def ranked(self, target: GapTarget, u: Array) -> tuple[Array, Array, Array]:
        rank = target.screen if self.name in NEED_A_MODEL else target.refine
        return rank(u, self.state.expected_front)

    def place(self, u: Array) -> Array:
        return self.state.place(u)

    def finished(self, best: Proposal) -> Proposal:
        if not len(self.memory.equalities):
            return best
        x = self.place(self.memory.project(self.memory.box.to_unit(best.x[None]))[0])
        return best._replace(x=x) if self.state.is_new(x) else best

    def observe(self, outcome: Outcome) -> None:
        if outcome.proposal.part is self:
            outcome.proposal.target.settle(outcome.row, outcome.gain, outcome.reward)


def between(target: GapTarget) -> Array:
    """Blends of the points around the gap, or a step past the end of the front."""
    if len(target.parents) > 1:
        evenness = np.full(len(target.parents), BLEND_EVENNESS)
        return target.rng.dirichlet(evenness, target.count) @ target.parents
    end = target.parents[0]
    return end + (end - target.others()) * 10 ** target.rng.uniform(-2, 0, (target.count, 1))


def jiggle(target: GapTarget) -> Array:
    """Random steps, shaped like the cloud of good points nearby."""
    memory, rng = target.memory, target.rng
    rows = memory.neighbours(target.start, 4 * memory.n + 8, target.radius)
    cloud = memory.x[memory.ranked(target.aim, rows)[: 1 + len(rows) // 2]] - target.start
    steps = rng.standard_normal((target.count, len(cloud))) @ cloud / (np.linalg.norm(cloud) or 1.0)
    steps += rng.standard_normal(steps.shape) * (JIGGLE_NOISE / np.sqrt(memory.n))
    return target.start + target.radius * steps * rng.uniform(0.2, 1.0, (target.count, 1))


def differential(target: GapTarget) -> Array:
    """A parent plus the difference of two good points: differential evolution's step."""
    weight = target.rng.choice([1.0, 0.5, 10 ** target.rng.uniform(-1.5, 0)])
    return target.parents[0] + weight * (target.others() - target.others())


def crossover(target: GapTarget) -> Array:
    """Some variables taken from another good point, and a few mutated."""
    rng, parents = target.rng, np.tile(target.parents[0], (target.count, 1))
    return offspring(parents, target.others(), MOST_TAKEN * rng.random((target.count, 1)), rng)


def offspring(first: Array, second: Array, taken: Array | float, rng: np.random.Generator) -> Array:
    """Uniform crossover, with a share of the variables `taken` from `second`, then mutation."""
    children = np.where(rng.random(first.shape) < taken, second, first)
    mutated = rng.random(first.shape) < min(MUTATED / first.shape[1], MOST_MUTATED)
    return children + mutated * MUTATION_STEP * rng.standard_normal(first.shape)


def coordinate(target: GapTarget) -> Array:
    """LGP's step: one variable moves by a hundredth of its range to all of it."""
    rng, box = target.rng, target.memory.box
    axes = rng.integers(target.memory.n, size=target.count)
    sizes = np.maximum(10 ** rng.uniform(-2, 0, target.count), (box.whole / box.width)[axes])
    candidates = np.tile(target.parents[0], (target.count, 1))
    candidates[np.arange(target.count), axes] += sizes * rng.choice([-1, 1], target.count)
    return candidates


def switch(target: GapTarget) -> Array:
    """A good design in another category. Variables that this brings to life are drawn anew."""
    rng, box = target.rng, target.memory.box
    u = np.vstack([target.parents[:1], target.others()])[: target.count]
    x = box.from_unit(u)
    t = np.where(box.active(x)[:, box.axes], box.to_axes(x), rng.random((len(x), len(box.axes))))
    axes = rng.choice(np.flatnonzero(box.axis_categorical), len(t))
    cells = box.axis_cells[axes]
    t[np.arange(len(t)), axes] += rng.integers(1, cells) / cells
    t[:, box.axis_categorical] %= 1.0
    return box.to_unit(box.from_axes(t))


def scout(target: GapTarget) -> Array:
    """Points anywhere in the box, judged hopefully by a model of all that has been seen."""
    memory, rng, n = target.memory, target.rng, target.memory.n
    spread = memory.landmarks(points_wanted(n) + 10)
    rows = np.union1d(spread, rng.choice(memory.elite, SCOUT_ELITE))
    target.model = memory.fit(rows, np.full(n, 0.5))
    target.optimism = rng.uniform(0.0, SCOUT_OPTIMISM)
    # Good points with anything from one to all of their variables drawn anew.
    good = np.vstack([target.others(), target.others(), target.others()])
    redrawn = rng.random(good.shape) < (1 / n) ** rng.random((len(good), 1))
    candidates = memory.snap(np.where(redrawn, rng.uniform(-0.05, 1.05, good.shape), good))
    candidates = candidates[redrawn.any(axis=1) | (np.arange(len(good)) == 0)]
    best = np.resize(target.screen(candidates, memory.front)[0][:4], (target.count, n))
    return np.vstack([best[:4], best + SCOUT_SPREAD * rng.standard_normal(best.shape)])


def fill(target: GapTarget) -> Array:
    """For a hole in the front: the model's point for its middle, then blends of its two ends."""
    return np.vstack([model_step(target), between(target)])


def model_step(target: GapTarget) -> Array:
    """The point that the local model expects to fill the gap best."""
    return target.memory.step(target.model, target.aim, target.start, target.radius)[None]
