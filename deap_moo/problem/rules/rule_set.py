"""All the rules of a problem: which designs keep them, and their tangents."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.problem.rules.formulas import ROUNDING, Comparison, Match, Operands
from deap_moo.problem.rules.parsing import Clause, Named, parse_rule, quoted
from deap_moo.problem.space import Space, with_unit

Rule = str | Callable[[dict[str, Any]], Any]

# How far inside an inequality a moved point is put, as a share of the size of its terms. The user's
# own check, with the terms in any order, then agrees with ours.
MARGIN = {"==": 0.0, "<=": ROUNDING / 10, "<": ROUNDING * 1e4}
# No tolerance: an inequality has to hold just as the user would compute it.
EXACTLY = {"<=": 0.0}
DIFFERENCE_STEP = 1e-7


class RuleSet:
    """`lines` holds the factors and the constant of each linear comparison."""

    def __init__(self, space: Space, rules: Sequence[Rule]) -> None:
        self.space, self.rules = space, tuple(rules)
        self.kinds = space.kinds
        names = _names(space)
        self.functions = [rule for rule in rules if not isinstance(rule, str)]
        self.last_error: list[str] = []  # of a function, as the end of a message
        texts = [rule for rule in rules if isinstance(rule, str)]
        self.clauses = [clause for text in texts for clause in parse_rule(text, names)]
        self.discrete = np.array([kind.cells > 0 for kind in self.kinds]) | (
            space.low == space.high
        )
        self.categorical = np.array([not kind.ordered for kind in self.kinds])
        self.log = np.array([kind.log for kind in self.kinds])
        self.conditional = np.isin(np.arange(len(self.kinds)), [i for i, _ in space.conditions])
        self._least_size = np.where(self.discrete | self.log, 0.0, 1e-3 * (space.high - space.low))
        fixed = np.where((space.low == space.high) & ~self.conditional, space.low, np.nan)
        comparisons = [test for c in self.clauses for test in c if isinstance(test, Comparison)]
        lines = {test: test.linear(fixed) for test in comparisons}
        self.lines = {test: line for test, line in lines.items() if line is not None}
        self.curved = len(self.lines) < len(lines)
        self.has_equality = any(test.relation == "==" for test in comparisons)
        self._continuous = {test for test in lines if not self.discrete[list(test.columns)].all()}

    @cached_property
    def tied(self) -> Mask:
        """The continuous columns of the equalities."""
        columns = [i for test in self._continuous if test.relation == "==" for i in test.columns]
        return np.isin(np.arange(len(self.kinds)), columns) & ~self.discrete

    @cached_property
    def determined(self) -> Mask:
        """The continuous columns that the equalities leave no freedom, given the discrete ones."""
        thin = [c[0] for c in self.clauses if len(c) == 1 and self.is_thin(c)]
        # Random slopes stand for those of a curved equality, and have the same rank nearly always.
        slopes = np.random.default_rng(0).uniform(1, 2, (len(thin), len(self.kinds)))
        for row, test in zip(slopes, thin):
            row *= np.isin(np.arange(len(row)), list(test.columns))
            if isinstance(test, Comparison) and test in self.lines:
                row[:] = self.lines[test][:-1] * (self.space.high - self.space.low)
        slopes *= self.tied
        slopes /= np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-300)
        return (np.linalg.pinv(slopes).T * slopes).sum(axis=0) > 1 - 1e-13

    def linear(self, *, always_active: bool = True) -> list[tuple[Comparison, Array]]:
        """The linear comparisons that have no alternative, each with its line."""
        alone = [c[0] for c in self.clauses if len(c) == 1 and isinstance(c[0], Comparison)]
        return [
            (test, self.lines[test])
            for test in alone
            if test in self.lines
            and not (always_active and self.conditional[list(test.columns)].any())
        ]

    def is_thin(self, clause: Clause) -> bool:
        """Whether some of the designs that keep the clause are never met by chance."""
        return any(
            isinstance(test, Comparison) and test.relation == "==" and test in self._continuous
            for test in clause
        )

    def rows(self, x: Array, active: Mask | None = None) -> Operands:
        if not self.space.conditions:
            return Operands(x, None, self._least_size)
        return Operands(x, self.space.active(x) if active is None else active, self._least_size)

    def kept(
        self,
        x: Array,
        slack: Mapping[str, float] | None = None,
        clauses: Sequence[Clause] | None = None,
    ) -> Mask:
        """Which designs keep the rules. `slack` is for comparisons with a continuous variable."""
        kept = self.texts_kept(self.rows(x), slack, clauses)
        if self.functions:
            kept[kept] = [
                all(_verdict(function, design, self.last_error) for function in self.functions)
                for design in self.space.designs(x[kept])
            ]
        return kept

    def texts_kept(
        self,
        rows: Operands,
        slack: Mapping[str, float] | None = None,
        clauses: Sequence[Clause] | None = None,
    ) -> Mask:
        kept = np.ones(len(rows.x), dtype=bool)
        with np.errstate(all="ignore"):
            for clause in self.clauses if clauses is None else clauses:
                met = np.zeros(len(rows.x), dtype=bool)
                for test in clause:
                    if isinstance(test, Match):
                        met |= test.met(rows)
                    else:
                        met |= test.holds(test.gap(rows), slack if test in self._continuous else {})
                kept &= met
        return kept

    def scales(self, x: Array) -> Array:
        """How much each variable changes along its axis. It is 0 for those that cannot slide."""
        scales = np.zeros(x.shape)
        scales[:, self.space.free] = self.space.slope(x)
        return np.where(self.categorical, 0.0, scales)

    def tangents(self, rows: Operands, scales: Array) -> tuple[Array, Array, Mask, Array]:
        """`(a, b, equal, margin)`: `x + scales * step` about keeps a clause if `a @ step <= b`.

        Of a clause's alternatives, the one that takes the shortest step stands for it.
        """
        shape = len(rows.x), len(self.clauses)
        a, b = np.zeros((*shape, rows.x.shape[1])), np.zeros(shape)
        equal, margin = np.zeros(shape, dtype=bool), np.zeros(shape)
        with np.errstate(all="ignore"):
            for k, clause in enumerate(self.clauses):
                nearest, settled = np.full(shape[0], np.inf), np.zeros(shape[0], dtype=bool)
                for test in clause:
                    if isinstance(test, Match):
                        settled |= test.met(rows)
                        continue
                    gap = test.gap(rows)
                    settled |= np.logical_not(gap.present)
                    slopes = self._slopes(test, rows, scales, gap.number)
                    inside = MARGIN[test.relation] * gap.size
                    excess = gap.number + inside
                    distance = np.abs(excess) if test.relation == "==" else excess
                    distance = distance / np.sqrt((slopes * slopes).sum(axis=1))
                    better = distance < nearest
                    nearest[better], equal[better, k] = distance[better], test.relation == "=="
                    a[better, k], b[better, k] = slopes[better], -gap.number[better]
                    margin[better, k] = inside[better]
                a[settled, k] = 0.0
        return a, b, equal, margin

    def _slopes(self, test: Comparison, rows: Operands, scales: Array, gap: Array) -> Array:
        if test in self.lines:
            return self.lines[test][:-1] * scales
        columns = sorted(test.columns)
        steps = DIFFERENCE_STEP * scales[:, columns].T
        steps[rows.x[:, columns].T + steps > self.space.high[columns, None]] *= -1
        moved = np.repeat(rows.x[None], len(columns), axis=0)
        moved[np.arange(len(columns)), :, columns] += steps
        rise = test.gap(rows._replace(x=moved)).number - gap
        slopes = np.zeros(scales.shape)
        slopes[:, columns] = np.where(np.isfinite(rise), rise * np.sign(steps), 0.0).T
        return slopes / DIFFERENCE_STEP


def _names(space: Space) -> dict[str, Named]:
    """A variable goes by its name, and by its heading in tables, with or without the unit."""
    names, others = {}, dict[str, list[Named]]()
    for name, kind in space.variables.items():
        names[name] = Named(space.slices[name].start, kind)
        if kind.unit:
            others.setdefault(with_unit(name, kind.unit), []).append(names[name])
        elif name.endswith("]") and (bare := name.rpartition("[")[0].strip()):
            others.setdefault(bare, []).append(names[name])
    return names | {name: one[0] for name, one in others.items() if not one[1:]} | names


def _verdict(
    function: Callable[[dict[str, Any]], Any], design: dict[str, Any], errors: list[str]
) -> bool:
    try:
        verdict = function(dict(design))
    except Exception as error:
        # As for a text, a rule that cannot be computed is broken. math.log(0) is a ValueError.
        if isinstance(error, ArithmeticError | ValueError):
            errors[:] = [f"; {quoted(function)} raised {error!r:.200}"]
            return False
        hint = "; a design has no inactive variables" if isinstance(error, KeyError) else ""
        raise ValueError(
            f"rules: {quoted(function)} raised {error!r:.200} for the design {design!r:.300}{hint}"
        ) from error
    # A number could be meant as "0 or less is allowed", which would read the wrong way round.
    if not isinstance(verdict, bool | np.bool_):
        raise ValueError(
            f"rules: expected {quoted(function)} to return True or False, got {verdict!r:.80} "
            f"for the design {design!r:.300}"
        )
    return bool(verdict)
