"""One form for designs that differ only by how an equality's solution was rounded."""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.problem.rules.approach import slide
from deap_moo.problem.rules.rule_set import EXACTLY, RuleSet

# As shares of a range: a decimal that a person might write, and what rounding may have added.
DIGITS, ROUNDING = 9, 1e-12
# Solving starts on a grid of this many cells: so coarse that all roundings of a solution start at
# one place, and so fine that they end at that solution.
START_CELLS = 2**20
# Where on their axes curved equalities are tried for a second solution.
CURVED_STARTS = (0.0, 0.13, 0.5, 0.77, 1.0)


def canonical(rules: RuleSet, x: Array) -> Array:
    """The allowed rows with the last digits of their tied columns made repeatable, in place."""
    if rules.determined.any() and (odd := ~_as_decimals(rules, x, rules.determined)).any():
        start = np.rint(rules.space.to_axes(x[odd]) * START_CELLS) / START_CELLS
        solved, kept = _solved(rules, x[odd], start)
        x[np.flatnonzero(odd)[kept]] = solved[kept]
    if rules.tied.any():  # such as the corners of a mixture
        _as_decimals(rules, x, rules.tied)
    return x


def only_solutions(rules: RuleSet, x: Array) -> Array | None:
    """The allowed designs with the rows' discrete values, or None if a row has several."""
    found = np.full(x.shape, np.nan)
    for place in CURVED_STARTS if rules.curved else (0.3, 0.7):
        solved, kept = _solved(rules, x, np.full((len(x), len(rules.space.axes)), place))
        solved = canonical(rules, solved[kept])
        if (np.abs(found[kept] - solved) > 0).any():
            return None
        found[kept] = solved
    return found[~np.isnan(found[:, 0])]


def _solved(rules: RuleSet, x: Array, start: Array) -> tuple[Array, Mask]:
    x = np.where(rules.determined, rules.space.from_axes(start), x)
    x, _ = slide(rules, rules.space.at_rest(x), rules.space.active(x), ~rules.determined, EXACTLY)
    return x, rules.kept(x, EXACTLY)


def _as_decimals(rules: RuleSet, x: Array, columns: Mask) -> Mask:
    """Round the rows whose `columns` are all but short decimals. Returns which now are such."""
    low, high = rules.space.low[columns], rules.space.high[columns]
    scale = 10.0 ** (DIGITS - np.ceil(np.log10(high - low)))
    rounded = x.copy()
    rounded[:, columns] = np.clip(np.rint(x[:, columns] * scale) / scale, low, high) + 0.0
    near = (np.abs(rounded - x)[:, columns] <= ROUNDING * (high - low)).all(axis=1)
    if (changed := near & (rounded != x).any(axis=1)).any():
        rounded = rules.space.at_rest(rounded)
        near[changed] = rules.kept(rounded[changed], EXACTLY)
        x[near] = rounded[near]
    return near
