"""Finding designs that keep the rules: all of them if they are few, or else some."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.problem.rules.approach import approach
from deap_moo.problem.rules.equalities import only_solutions
from deap_moo.problem.rules.parsing import quoted
from deap_moo.problem.rules.rule_set import Rule, RuleSet
from deap_moo.problem.space import Space

# Limits on the work, each set to take a second at most.
MOST_LISTED, MOST_SOLVED = 100_000, 10_000
MOST_NUMBERS = 4_000_000
FIRST_DRAWS, ROUNDS, ROUND_DRAWS = 128, 16, 8192
SOLUTIONS, MOST_NODES = 12, 20_000
MOST_RULES_TRIED = 12


def list_all(rules: RuleSet) -> Array | None:
    """Every allowed combination of values, or None if there are too many to try.

    Designs grow by one variable at a time. One that can no longer keep a linear rule is dropped.
    A design with inactive variables comes once for each of their values.
    """
    space = rules.space
    most = MOST_SOLVED if rules.determined.any() else MOST_LISTED
    if not (rules.discrete | rules.determined).all() or space.axis_cells.max(initial=0) > most:
        return None
    lines = [line for _, line in rules.linear()]
    lines += [-line for test, line in rules.linear() if test.relation == "=="]
    table = np.reshape(lines, (len(lines), len(space.low) + 1))
    factors = table[:, :-1]
    least = np.minimum(factors * space.low, factors * space.high)
    tolerance = 1e-9 * (np.abs(factors) @ np.maximum(np.abs(space.low), np.abs(space.high)))
    # How far each line may still rise, for each design so far.
    room, x = (tolerance - table[:, -1] - least.sum(axis=1))[None], np.empty((1, 0))
    for i in range(len(space.low)):
        if rules.determined[i]:
            x = np.column_stack([x, np.full(len(x), space.low[i])])
            continue
        levels = rules.kinds[i].levels
        if len(x) * len(levels) * (len(lines) + 1) > MOST_NUMBERS:
            return None
        room = room[:, None] - (levels[:, None] * factors[:, i] - least[:, i])
        old, new = np.nonzero((room >= 0).all(axis=2))
        if len(old) * max(i, 1) > MOST_NUMBERS:
            return None
        room, x = room[old, new], np.column_stack([x[old], levels[new]])
        for kind, own in space.structured:
            if own.start <= i < own.stop:
                viable = kind.viable(x[:, own.start :])
                room, x = room[viable], x[viable]
        if len(x) > most:
            return None
    x = space.snap(x)
    if rules.determined.any():
        return only_solutions(rules, x)
    return x[rules.kept(x)]


def find_some(rules: RuleSet) -> Array:
    """Some allowed designs, always the same. None are returned only after a thorough search."""
    space, rng = rules.space, np.random.default_rng(0)

    def allowed(x: Array) -> Array:
        return x[rules.kept(x)]

    if len(found := allowed(approach(rules, space.sample(FIRST_DRAWS, rng)))):
        return found
    if (listed := list_all(rules)) is not None:
        return listed
    if len(found := allowed(approach(rules, _solve_linear(rules, rng)))):
        return found
    count = min(ROUND_DRAWS, MOST_NUMBERS // 10 // len(space.low))
    for _ in range(ROUNDS):
        # Some rules are kept only at a bound, so a share of the values lies there.
        x = space.from_axes(np.clip(rng.uniform(-0.1, 1.1, (count, len(space.axes))), 0, 1))
        x[:FIRST_DRAWS] = approach(rules, x[:FIRST_DRAWS])
        if len(found := allowed(x)):
            break
    return found


def why_none(space: Space, rules: Sequence[Rule]) -> str:
    """The message for rules that no design keeps. It quotes as few of them as will do."""
    needed = list(rules)
    for rule in rules if len(rules) <= MOST_RULES_TRIED else ():
        others = [other for other in needed if other is not rule]
        if others and not len(find_some(RuleSet(space, others))):
            needed = others
    hint = ""
    if not all(isinstance(rule, str) for rule in needed):
        hint = "; a function is only tried at random, so write an equality or a tight rule as text"
    return (
        f"rules: expected a design that keeps {' together with '.join(map(quoted, needed)):.2000}, "
        f"found none among the variables' values{hint}"
    )


def _solve_linear(rules: RuleSet, rng: np.random.Generator) -> Array:
    """Designs that keep the linear rules, from a mixed-integer program with random costs."""
    space, linear = rules.space, rules.linear()
    if not linear or not rules.discrete[space.axes].any():
        return np.empty((0, len(space.low)))
    from scipy.optimize import LinearConstraint, milp

    # x = low + unknowns @ rises: a count of steps, a share of the range, or a flag for each value.
    owners, rises, tops = list[int](), list[float](), list[float]()
    for i in space.axes.tolist():
        kind = rules.kinds[i]
        top = max(kind.cells - 1, 1)
        if kind.listed:
            own, top = (kind.levels[1:] - kind.levels[0]).tolist(), 1.0
        else:
            own = [(space.high[i] - space.low[i]) / top]
        owners += [i] * len(own)
        rises += own
        tops += [top] * len(own)
    owned = np.equal.outer(np.arange(len(space.low)), owners)
    lines = np.array([line for _, line in linear])
    a, b = lines[:, owners] * rises, -lines[:, -1] - lines[:, :-1] @ space.low
    # The solver's tolerances are absolute, so the finest step of each rule becomes 1.
    finest = np.where(a != 0, np.abs(a), np.inf).min(axis=1)
    finest[np.isinf(finest)] = 1.0
    relations = np.array([test.relation for test, _ in linear])
    a, b = a / finest[:, None], b / finest - 1e-4 * (relations == "<")
    constraints = [
        LinearConstraint(a, np.where(relations == "==", b, -math.inf), b),
        LinearConstraint(owned, ub=np.where(owned.sum(axis=1) > 1, 1, math.inf)),
    ]
    found = []
    for _ in range(SOLUTIONS):
        solution = milp(
            rng.normal(size=len(tops)) / tops,
            integrality=rules.discrete[owners],
            bounds=(0, np.array(tops)),
            constraints=constraints,
            options={"mip_rel_gap": 1e3, "node_limit": MOST_NODES},
        )
        if solution.x is None:
            break
        found.append(space.low + owned @ (solution.x * rises))
    return space.snap(np.reshape(found, (len(found), len(space.low))))
