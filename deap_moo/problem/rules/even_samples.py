"""Random designs that are spread evenly over what the rules allow.

Each linear equality is solved for one variable, and the others are drawn. Where too few draws keep
the rules, chains of Metropolis steps take over, with steps along the differences between chains
(ter Braak, "A Markov Chain Monte Carlo version of the genetic algorithm Differential Evolution",
2006). Such steps take on the region's shape, however thin it is.
"""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.problem.rules.rule_set import RuleSet

POOL = 512
TRIAL_DRAWS, MOST_NUMBERS = 16_384, 1_000_000
# Tuned on simplices, ordered chains and thin slabs of 3 to 40 variables, against their known
# distributions. Below LEAST_SHARE, walking is cheaper than drawing.
LEAST_SHARE = 1 / 128
FIRST_STEPS_PER_AXIS, FRESH_STEPS = 80, 24
# Steps times axes. It keeps the first walk to seconds, at a cost in evenness beyond 100 axes.
MOST_WORK = 300_000


class EvenSampler:
    """`pool` holds even designs that are always the same. `found` are any allowed ones.

    A curved equality of continuous variables is left out here, for `snap` to see to.
    """

    def __init__(self, rules: RuleSet, found: Array, listed: Array | None) -> None:
        self.rules, self.space, self.listed = rules, rules.space, listed
        linear = rules.linear(always_active=False)
        # To solve for a variable with a condition would yield only designs in which it is active.
        self._equalities = [
            (test, line)
            for test, line in linear
            if test.relation == "==" and line[:-1][~rules.conditional].any()
        ]
        solved = [(test,) for test, _ in self._equalities]
        self._clauses = [c for c in rules.clauses if c in solved or not rules.is_thin(c)]
        factors = np.array([line[:-1] for _, line in self._equalities])
        self._solved = _variables_to_solve_for(rules, factors) if len(factors) else []
        self._inverse = np.linalg.pinv(factors[:, self._solved]) if self._solved else None
        self._drawn = np.flatnonzero(~np.isin(self.space.axes, self._solved))

        rng = np.random.default_rng(0)
        self._at_once = max(min(TRIAL_DRAWS, MOST_NUMBERS // len(rules.kinds)), 1)
        places = self._draw(POOL, rng)
        self._share = len(places) / POOL
        if self._share < 0.5:
            places = self._draw(self._at_once, rng)
            self._share = len(places) / self._at_once
        if self._share < LEAST_SHARE and listed is None:
            places = self._first_walk(places, found, rng)
        self._places = places[: 4 * POOL]
        self.pool = self._designs(self._places)[0]

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        if self._share >= LEAST_SHARE:
            parts, missing = [self._places[:0]], count
            while missing > 0:
                draws = min(int(1.2 * missing / self._share) + 8, self._at_once)
                parts.append(self._draw(draws, rng))
                missing -= len(parts[-1])
            return self._designs(np.vstack(parts)[:count])[0]
        if self.listed is not None:
            weights = np.exp(-np.log(self.listed[:, self.rules.log]).sum(axis=1))
            return rng.choice(self.listed, count, p=weights / weights.sum())
        places = self._places[np.resize(rng.permutation(len(self._places)), count)]
        for _ in range(FRESH_STEPS):
            places = self._step(places, self._places, rng)
        return self._designs(places)[0]

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        places = rng.random((count, len(self._drawn)))
        if self.space.structured:
            own = self.space.to_axes(self.space.sample(count, rng))[:, self._drawn]
            places = np.where(self.space.axis_structured[self._drawn], own, places)
        return places[self._designs(places)[1]]

    def _designs(self, places: Array) -> tuple[Array, Mask]:
        """The designs at these places on the drawn axes, and which of them are allowed."""
        t = np.full((len(places), len(self.space.axes)), 0.5)
        t[:, self._drawn] = places
        x = self.space.from_axes(t)
        if self._inverse is not None:
            x[:, self._solved] = self.space.low[self._solved]
            rows = self.rules.rows(x)
            gaps = [test.gap(rows) for test, _ in self._equalities]
            x[:, self._solved] -= (self._inverse @ [gap.number * gap.present for gap in gaps]).T
            x = self.space.snap(x)
        return x, self.rules.kept(x, clauses=self._clauses)

    def _first_walk(self, drawn: Array, found: Array, rng: np.random.Generator) -> Array:
        # Designs that were moved into the region lie on its edge. Their means mostly lie inside.
        edge = self.space.to_axes(found)[:, self._drawn]
        means = edge[rng.integers(len(edge), size=(POOL, 3))].mean(axis=1)
        starts = np.vstack([drawn, means[self._designs(means)[1]], edge])
        places = starts[np.resize(np.arange(len(starts)), POOL)]
        axes = max(len(self._drawn), 1)
        for _ in range(min(FIRST_STEPS_PER_AXIS * axes, MOST_WORK // axes)):
            places = self._step(places, places, rng)
        return places

    def _step(self, places: Array, others: Array, rng: np.random.Generator) -> Array:
        """One symmetric proposal for each chain, which is taken if it is allowed."""
        count, axes = places.shape
        if not axes:
            return places
        one, other = rng.integers(len(others), size=(2, count))
        way = rng.random((count, 1))
        step = others[one] - others[other]
        # A few steps of any size and direction let chains part that began at one point.
        blind = rng.normal(size=(count, 1)) * 10 ** rng.uniform(-4, 0, (count, 1))
        on_one_axis = np.arange(axes) == rng.integers(axes, size=(count, 1))
        step = np.where(way < 0.1, blind, step)
        step = step * np.where(way < 0.6, 1.5 * on_one_axis, float(axes) ** -rng.random((count, 1)))
        trial = places + step
        taken = ((trial >= 0) & (trial <= 1)).all(axis=1)
        taken[taken] = self._designs(trial[taken])[1]
        return np.where(taken[:, None], trial, places)


def stratified(points: Array, count: int, rng: np.random.Generator) -> Indices:
    """`count` of the rows: they are cut into equal parts, by halves, and each part gives one."""
    chosen, parts = [], [(rng.permutation(len(points)), count)] if count else []
    while parts:
        rows, wanted = parts.pop()
        if wanted == 1:
            chosen.append(rng.choice(rows))
            continue
        along = points[rows, points[rows].var(axis=0).argmax()]
        rows = rows[np.argsort(along, kind="stable")]
        cut = len(rows) * (wanted // 2) // wanted
        parts += [(rows[:cut], wanted // 2), (rows[cut:], wanted - wanted // 2)]
    return rng.permutation(np.array(chosen, dtype=np.intp))


def _variables_to_solve_for(rules: RuleSet, factors: Array) -> list[int]:
    """Those that most often can take up the rest: continuous and wide, or else finely stepped."""
    space = rules.space
    reach = np.abs(factors) * (space.high - space.low)
    reach /= np.maximum(reach.max(axis=1, keepdims=True), 1e-300)

    def preference(i: int) -> tuple[float, ...]:
        kind, widest = rules.kinds[i], reach[:, i].max()
        step = float(f"{widest / (kind.cells - 1):.6g}") if kind.cells else 0.0
        return rules.conditional[i], kind.listed, step, kind.log, -widest

    signed, chosen = reach * np.sign(factors), list[int]()
    for i in sorted(np.flatnonzero(reach.any(axis=0)).tolist(), key=preference):
        if np.linalg.matrix_rank(signed[:, [*chosen, i]]) > len(chosen):
            chosen.append(i)
    return chosen
