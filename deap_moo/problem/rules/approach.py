"""Moving designs that break the text rules to nearby ones that keep them.

This can fail, as a rule may be flat or leave gaps between whole numbers. The caller checks.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.problem.rules.projection import shortest_steps
from deap_moo.problem.rules.rule_set import RuleSet

# A linear rule needs one step, and another against rounding.
LINEAR_STEPS, CURVED_STEPS = 3, 25
# Tuned: among steps that mend the rules about as well, it favours the one that strays least.
NEARNESS = 0.1


def approach(rules: RuleSet, x: Array) -> Array:
    """Designs near `x`. They slide as if all were continuous, and are then rounded."""
    space = rules.space
    if not rules.clauses:
        return x
    active = space.active(x)
    slid, reached = slide(rules, x, active, ~active)
    rounded = space.snap(slid)
    if (rules.discrete & ~rules.categorical)[space.axes].any():
        rounded, kept = slide(rules, rounded, space.active(rounded), rules.discrete)
        left = reached & ~kept
        # The first way is quick, and the second is thorough.
        for way in (_single_steps, _round_in_turn):
            if left.any():
                rounded[left] = space.snap(way(rules, slid[left], active[left]))
                left[left] = ~rules.texts_kept(rules.rows(rounded[left]))
    return rounded


def slide(
    rules: RuleSet, x: Array, active: Mask, held: Mask, slack: Mapping[str, float] | None = None
) -> tuple[Array, Mask]:
    """Newton steps of least length in the cube, and which rows they brought within the rules."""
    x, held = x.copy(), held | ~active
    low, high = rules.space.low, rules.space.high
    kept, going = np.zeros(len(x), dtype=bool), np.arange(len(x))
    for steps_left in range(CURVED_STEPS if rules.curved else LINEAR_STEPS, -1, -1):
        rows = rules.rows(x[going], active[going])
        kept[going] = rules.texts_kept(rows, slack)
        left = ~kept[going] & ~held[going].all(axis=1)
        if not steps_left or not left.any():
            break
        going = going[left]
        here = x[going]
        scales = np.where(held[going], 0.0, rules.scales(here))
        rows = rules.rows(here, active[going])
        divisor = np.where(scales > 0, scales, np.inf)
        down, up = (low - here) / divisor, (high - here) / divisor
        with np.errstate(all="ignore"):
            step = np.nan_to_num(shortest_steps(*rules.tangents(rows, scales), down, up))
        moved = np.clip(here + scales * step, low, high)
        # A step to a bound ends on it, and not a rounding error away.
        moved = np.where((step <= down) & (down < 0), low, moved)
        x[going] = np.where((step >= up) & (up > 0), high, moved) + 0.0
        going = going[(x[going] != here).any(axis=1)]
    return x, kept


def _single_steps(rules: RuleSet, wanted: Array, active: Mask) -> Array:
    """Round, then move one variable at a time by one step, guided by the rules' tangents.

    The best move is taken even if it makes matters worse, and is never taken back. So a share can
    pass from one variable to another while their sum has to stay.
    """
    columns, x = _coarsest_first(rules), rules.space.snap(wanted)
    scales = rules.scales(x) * active
    a, b, equal, margin = rules.tangents(rules.rows(x, active), scales)
    lengths = np.maximum(np.sqrt((a * a).sum(axis=2)), 1e-300)
    excess = np.where(a.any(axis=2), (margin - b) / lengths, 0.0)
    spare = np.where(a.any(axis=2), np.minimum(2 * margin / lengths, 1e-12), 0.0) + 1e-13
    # A move is a step down or up, so each variable comes twice.
    twice = np.tile(columns, 2)
    a, divisor = a[:, :, twice] / lengths[:, :, None], np.where(scales > 0, scales, np.inf)
    barred, going = np.zeros((len(x), len(twice)), dtype=bool), np.arange(len(x))
    for _ in twice:
        broken = np.where(equal[going], np.abs(excess[going]), excess[going]) > spare[going]
        if not len(going := going[broken.any(axis=1)]):
            break
        here, down_and_up = x[going], np.array([[-1.0], [1.0]])
        found = [rules.kinds[i].neighbour(here[:, i], down_and_up) for i in columns]
        beside = np.stack(found, axis=1).reshape(len(twice), -1).T
        steps = (beside - here[:, twice]) / divisor[going][:, twice]
        after = excess[going, :, None] + a[going] * steps[:, None, :]
        costs = np.where(equal[going, :, None], np.abs(after), np.maximum(after, 0.0)).sum(axis=1)
        away = (here - wanted[going]) / divisor[going]
        squares = (away * away).sum(axis=1, keepdims=True) + steps * (2 * away[:, twice] + steps)
        costs += NEARNESS * np.sqrt(np.abs(squares))
        costs[barred[going] | (steps == 0)] = np.inf
        rows = np.flatnonzero(np.isfinite(costs.min(axis=1)))
        going, best = going[rows], costs[rows].argmin(axis=1)
        x[going, twice[best]], excess[going] = beside[rows, best], after[rows, :, best]
        barred[going, (best + len(columns)) % len(twice)] = True
    return x


def _round_in_turn(rules: RuleSet, x: Array, active: Mask) -> Array:
    """Fix one discrete variable after another, and let the rest make up for each."""
    held, going = np.zeros(x.shape[1], dtype=bool), np.ones(len(x), dtype=bool)
    for i in _coarsest_first(rules):
        held[i] = True
        kind, wanted = rules.kinds[i], x[:, i].copy()
        nearest = kind.snap(wanted)
        left = going & (nearest != wanted)
        for value in (nearest, kind.neighbour(nearest, np.sign(wanted - nearest))):
            if left.any():
                trial = x[left]
                trial[:, i] = value[left]
                trial, kept = slide(rules, trial, active[left], held)
                done = np.flatnonzero(left)[kept]
                x[done], left[done] = trial[kept], False
        going &= ~left
    return x


def _coarsest_first(rules: RuleSet) -> list[int]:
    """A variable with fine steps can make up for one with coarse steps, and not the reverse."""
    space = rules.space
    factors = np.ones(len(rules.kinds))
    for test, line in reversed(rules.linear(always_active=False)):
        if test.relation == "==":
            factors = np.where(line[:-1] != 0, np.abs(line[:-1]), factors)
    reach = factors * (space.high - space.low)
    stepped = space.axes[(space.axis_cells > 0) & ~space.axis_categorical].tolist()
    return sorted(stepped, key=lambda i: -reach[i] / (rules.kinds[i].cells - 1))
