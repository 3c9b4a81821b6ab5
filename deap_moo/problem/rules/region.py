"""The designs that a problem's rules allow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.problem.rules.allowed_designs import MOST_NUMBERS, find_some, list_all, why_none
from deap_moo.problem.rules.approach import approach, slide
from deap_moo.problem.rules.equalities import canonical
from deap_moo.problem.rules.even_samples import EvenSampler, stratified
from deap_moo.problem.rules.rule_set import EXACTLY, Rule, RuleSet
from deap_moo.problem.space import Space

# For data that people have typed, as shares of the size of the terms: 0.333 three times makes 1.
AS_TYPED = {"==": 6e-4, "<=": 1e-6}
HALVINGS, HALVINGS_WITH_EQUALITIES = 12, 4
CANDIDATES_PER_POINT, MOST_CANDIDATES = 16, 4096


class Region:
    """It works on `columns`, the variables that the rules concern, and leaves the others alone.

    Its methods take rows that the variables allow. Making it raises ValueError if a rule
    cannot be read, or if no design keeps the rules.
    """

    def __init__(self, space: Space, rules: Sequence[Rule]) -> None:
        self._whole = space
        self.columns = _concerned(RuleSet(space, rules))
        self._space = space.part(self.columns)
        self._rules = RuleSet(self._space, rules)
        self._found = find_some(self._rules)
        if not len(self._found):
            raise ValueError(why_none(self._space, rules) + "".join(self._rules.last_error))

    def allows(self, x: Array) -> Mask:
        """Which rows keep the rules, but for the rounding of numbers that were typed."""
        return self._rules.kept(x[:, self.columns], AS_TYPED)

    def snap(self, x: Array) -> Array:
        """Each row itself if it is allowed, and else a nearby one that is."""
        own = x[:, self.columns]
        doubtful = np.flatnonzero(~self._rules.kept(own, EXACTLY))
        at_once = max(MOST_NUMBERS // own.shape[1] // (own.shape[1] + len(self._rules.clauses)), 1)
        for start in range(0, len(doubtful), at_once):
            rows = doubtful[start : start + at_once]
            own[rows] = self._moved_inside(own[rows])
        x = x.copy()
        x[:, self.columns] = canonical(self._rules, own)
        return x

    @cached_property
    def n_points(self) -> float:
        """How many designs are allowed, or infinity if they are too many to count."""
        if self._distinct is None:
            return math.inf
        others = np.setdiff1d(np.arange(len(self._whole.low)), self.columns)
        return len(self._distinct) * (self._whole.part(others).n_points if len(others) else 1.0)

    def sample(self, x: Array, rng: np.random.Generator) -> Array:
        """`x` with the concerned variables drawn anew, evenly within the rules."""
        x = x.copy()
        x[:, self.columns] = self._sampler.sample(len(x), rng)
        return self.snap(x)

    def spread(self, x: Array, rng: np.random.Generator) -> Array:
        """Like `sample`, with one design in each of as many equal parts of the region."""
        count = len(x)
        size = max(min(CANDIDATES_PER_POINT * count, MOST_CANDIDATES), count)
        own = self.sample(x[np.zeros(size, dtype=np.intp)], rng)[:, self.columns]
        if len(distinct := np.unique(own, axis=0)) < size / 2:
            # Few designs are allowed, and none should come twice before all have come.
            own = distinct if len(distinct) >= count or self._distinct is None else self._distinct
        if len(own) > count:
            own = own[stratified(self._space.to_unit(own), count, rng)]
        x = x.copy()
        x[:, self.columns] = own[np.resize(rng.permutation(len(own)), count)]
        return x

    def linear_in_cube(self, near: Array | None = None) -> tuple[Array, Array, Array, Array]:
        """`(a_ub, b_ub, a_eq, b_eq)`, with `a_ub @ u <= b_ub` and `a_eq @ u == b_eq`.

        These are the rules that are linear in the cube, which leaves out any on a log scale, a
        list or a variable with a condition. Given `near`, a row of `x`, they are the tangents
        there of all text rules, and the linear ones are still exact. Each row has length 1.
        """
        rules, whole = self._rules, self._whole
        x = whole.from_axes(np.full(len(whole.axes), 0.5)) if near is None else near
        own = x[None, self.columns]
        scales = rules.scales(own) * self._space.active(own)
        slopes, b, equal, _ = (array[0] for array in rules.tangents(rules.rows(own), scales))
        a = np.zeros((len(b), len(x)))
        a[:, self.columns] = slopes
        a = a[:, whole.free]
        lengths = np.linalg.norm(a, axis=1)
        wanted = lengths > 0
        if near is None:
            bent = rules.log | [kind.listed for kind in rules.kinds]
            straight = [(test,) for test, line in rules.linear() if not line[:-1][bent].any()]
            wanted &= np.array([clause in straight for clause in rules.clauses], dtype=bool)
        b = (b + a @ whole.to_unit(x))[wanted] / lengths[wanted]
        a, equal = a[wanted] / lengths[wanted, None], equal[wanted]
        return a[~equal], b[~equal], a[equal], b[equal]

    @cached_property
    def _listed(self) -> Array | None:
        return list_all(self._rules)

    @cached_property
    def _distinct(self) -> Array | None:
        return None if self._listed is None else np.unique(self._listed, axis=0)

    @cached_property
    def _sampler(self) -> EvenSampler:
        return EvenSampler(self._rules, self._found, self._listed)

    @cached_property
    def _anchors(self) -> tuple[Array, Any]:
        """Allowed designs all over the region, and a tree that finds the nearest."""
        from scipy.spatial import KDTree

        anchors = self._distinct
        if anchors is None:
            pool = approach(self._rules, self._sampler.pool)
            anchors = np.vstack([self._found, pool[self._rules.kept(pool)]])
        return anchors, KDTree(self._space.to_unit(anchors))

    def _moved_inside(self, x: Array) -> Array:
        rules = self._rules
        broken = ~rules.kept(x)
        if self._distinct is None and broken.any():
            x[broken] = approach(rules, x[broken])
            broken[broken] = ~rules.kept(x[broken])
        if broken.any():
            x[broken] = self._from_anchors(x[broken])
        # What holds only thanks to the tolerance is nudged inside. Where that fails it fails every
        # time, so snapping again changes nothing.
        edge = np.flatnonzero(~rules.texts_kept(rules.rows(x), EXACTLY))
        if len(edge):
            nudged, _ = slide(rules, x[edge], self._space.active(x[edge]), rules.discrete, EXACTLY)
            inside = rules.kept(nudged, EXACTLY)
            x[edge[inside]] = nudged[inside]
        return x

    def _from_anchors(self, wanted: Array) -> Array:
        """From the nearest known design, go towards each row for as far as the rules allow."""
        rules, space = self._rules, self._space
        anchors, tree = self._anchors
        x = anchors[tree.query(space.to_unit(wanted))[1]]
        if self._distinct is not None:
            return x
        for i in [*(own for _, own in space.structured), *space.axes[~space.axis_structured]]:
            trial = x.copy()
            trial[:, i] = wanted[:, i]
            trial = space.snap(trial)
            x = np.where(rules.kept(trial)[:, None], trial, x)
        beyond = np.where(rules.categorical, x, wanted)
        for _ in range(HALVINGS_WITH_EQUALITIES if rules.has_equality else HALVINGS):
            middle = 0.5 * x + 0.5 * beyond
            trial = (
                approach(rules, space.snap(middle)) if rules.has_equality else space.snap(middle)
            )
            kept = rules.kept(trial)[:, None]
            x, beyond = np.where(kept, trial, x), np.where(kept, beyond, middle)
        return x


def _concerned(rules: RuleSet) -> Indices:
    """The variables that a rule may read, with all that belong together with them."""
    if rules.functions:
        return np.arange(len(rules.kinds))
    columns = {i for clause in rules.clauses for test in clause for i in test.columns}
    families = [{i, *(parent[0] for parent, _ in needs)} for i, needs in rules.space.conditions]
    families += [set(range(own.start, own.stop)) for own in rules.space.slices.values()]
    while more := [family for family in families if family & columns and family - columns]:
        columns = columns.union(*more)
    return np.array(sorted(columns), dtype=np.intp)
