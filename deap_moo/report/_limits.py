"""The bounds, limits and rules of a problem, and which of them the front presses against."""

from __future__ import annotations

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.basics.wording import counted
from deap_moo.metrics._evaluations import problem_of
from deap_moo.models.gaussian_process import some_rows
from deap_moo.problem.box import Box
from deap_moo.problem.problem import rule_functions
from deap_moo.problem.variables import Choice, Variable, label_of
from deap_moo.report._columns import limit_in_words
from deap_moo.report._findings import MOST_ROWS, Finding, Level
from deap_moo.report._html import Html, between, exact, histogram, percent, shortened, table, tag
from deap_moo.result import Result
from deap_moo.result.columns import scalar_columns

# How near a limit counts as on it: a share of the variable's range, or the constraint's size.
ON_BOUND, ON_CONSTRAINT = 0.001, 0.01
WITHIN_SCATTER = 0.05
MOST_LISTED = 6
BINS = 24


def limits(result: Result) -> Finding:
    topic, problem = "Active limits", problem_of(result)
    if not len(result.x):
        return Finding(topic, "not measured", "note", "It takes a design.", _rules(result)[1])
    n_bounds, variables = _variable_rows(result)
    heading = ["variable", "allowed", "where the search went", "on the front"]
    evidence = [table([*heading, "at lower", "at upper"], variables)] if variables else []
    said = (
        f"A design is at a bound when within {percent(ON_BOUND)} of the variable's range. Where "
        "designs press against a limit, relaxing it may give better ones. "
    )
    active = [counted(n_bounds, "bound")] if n_bounds else []
    if problem.limits:
        n_constraints, constraints = _constraint_rows(result)
        heading = ["quantity", "limit", "on the front", "at the limit", "broken by evaluations"]
        evidence.append(table(heading, constraints))
        said += (
            f"A quantity is at its limit within {percent(ON_CONSTRAINT)} of its usual distance "
            f"from it, or {percent(WITHIN_SCATTER)} of its range on the front. "
        )
        active += [counted(n_constraints, "constraint")] if n_constraints else []
    pressed, rules = _rules(result)
    active += ["the rules"] if pressed else []
    if max(problem.n_variables, len(problem.limits)) > MOST_ROWS:
        said += f"A table lists the {MOST_ROWS} most active."
    level: Level = "note" if active else "good"
    return Finding(topic, ", ".join(active) or "none", level, said, [*evidence, *rules])


def values_in_words(kind: Variable, x: Array) -> str:
    """The range of the numbers `x`, or their categories, commonest first."""
    if not len(x):
        return "inactive"
    if not isinstance(kind, Choice) or kind.ordered:
        return between(x.min(), x.max())
    counts = np.bincount(x.astype(np.intp))
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    if len(order) == 1:
        return shortened(kind.labels[order[0]], 60)
    return _listed(
        [f"{shortened(kind.labels[i], 40)} {percent(counts[i] / len(x))}" for i in order]
    )


def _variable_rows(result: Result) -> tuple[int, list[list[str]]]:
    problem, tried = result.problem, result.evaluations.x
    box, on_front, on_tried = problem.box, problem.box.active(result.x), problem.box.active(tried)
    shares, columns = np.zeros((len(box.low), 2)), scalar_columns(box)
    for i in columns:
        shares[i] = (_at_bounds(box.kinds[i], result.x[:, i]) & on_front[:, i]).mean(axis=1)
    rows = []
    for place in _most_active(shares[columns].sum(axis=1)):
        i = columns[place]
        label, kind = box.labels[i], box.kinds[i]
        rows.append(
            [
                label,
                tag("span", _allowed_in_words(kind), css="wrap"),
                _where_it_went(kind, tried[on_tried[:, i], i]),
                tag("span", values_in_words(kind, result.x[on_front[:, i], i]), css="wrap"),
                *(map(_share, shares[i]) if kind.ordered else ["", ""]),
            ]
        )
    return int(np.count_nonzero(shares)), rows


def _at_bounds(kind: Variable, x: Array) -> Mask:
    """A category has no ends, and a fixed variable nowhere else to be."""
    low, high = kind.bounds
    if not kind.ordered or low == high:
        return np.zeros((2, len(x)), dtype=bool)
    places, ends = kind.to_axis(x), kind.to_axis(np.array([low, high]))
    return np.asarray(np.abs(places - ends[:, None]) <= ON_BOUND * np.ptp(ends))


def _allowed_in_words(kind: Variable) -> str:
    if isinstance(kind, Choice):
        many = kind.ordered and len(kind.values) > MOST_LISTED
        labels = [shortened(label, 40) for label in kind.labels]
        words = f"{len(labels):,} values, {between(*kind.bounds)}" if many else _listed(labels)
    else:
        words = between(*kind.bounds)
        words += f" in steps of {exact(kind.step)}" if kind.step else ""
        words += ", log scale" if kind.log else ""
    needs = [f"{name} is {' or '.join(map(label_of, values))}" for name, values in kind.when]
    return f"{words}, if {shortened(' and '.join(needs), 120)}" if needs else words


def _where_it_went(kind: Variable, x: Array) -> str:
    if kind.bounds[0] == kind.bounds[1]:
        return "fixed"
    bins = int(min(kind.cells or BINS, BINS))
    return histogram(np.histogram(kind.to_axis(x), bins, (0, 1))[0])


def _constraint_rows(result: Result) -> tuple[int, list[list[str]]]:
    problem, seen = problem_of(result), result.evaluations.g
    seen = seen[np.isfinite(seen).all(axis=1)]
    seen = seen if len(seen) else result.g
    # A search that follows a constraint keeps it near 0, so its first points have a say too.
    size = np.maximum(np.median(np.abs(seen[:100]), axis=0), np.quantile(np.abs(seen), 0.9, axis=0))
    # Steps keep designs from coming very near, so the front's own scatter counts too.
    reach = np.maximum(ON_CONSTRAINT * size, WITHIN_SCATTER * np.ptp(result.g, axis=0))
    quantities = problem.quantities
    measured = quantities.joined(result.f, result.g, result.front.measured)
    sides: dict[int, list[int]] = {}
    for i, side in enumerate(quantities.limits):
        sides.setdefault(side.quantity, []).append(i)
    rows, shares = [], []
    for quantity, own in sides.items():
        name, values = quantities.names[quantity], measured[:, quantity]
        limit = problem.limits[name]
        near = (result.g[:, own] >= -reach[own]).any(axis=1)
        # Every design is at an equality, so that says nothing.
        shares.append(near.mean() if limit.equal is None else 0.0)
        rows.append(
            [
                problem.label(name),
                limit_in_words(limit),
                between(values.min(), values.max()),
                _share(shares[-1]) if limit.equal is None else "",
                percent((seen[:, own] > 0).any(axis=1).mean()),
            ]
        )
    return int(np.count_nonzero(shares)), [rows[i] for i in _most_active(np.array(shares))]


def _rules(result: Result) -> tuple[float, list[Html]]:
    """The share of the designs at the edge of the rules, and the part of the page on them."""
    rules = [rule for rule in result.problem.rules if isinstance(rule, str)]
    shown = [*rules, *(f"the function {name}" for name in rule_functions(result.problem))]
    if not shown:
        return 0.0, []
    parts = [table(["rules"], [[tag("pre", shortened(rule, 600))] for rule in shown[:MOST_ROWS]])]
    # Every design is at an equality, so that says nothing.
    unequal = [rule for rule in rules if "==" not in rule]
    x = result.x[some_rows(len(result.x), MOST_ROWS)]
    if not unequal or not len(x):
        return 0.0, parts
    share = float(_at_the_edge(Box(result.problem.variables, unequal), x).mean())
    said = f"In {percent(share)} of the designs, a slight change would break an inequality here."
    return share, [*parts, tag("p", said, css="small")]


def _at_the_edge(box: Box, x: Array) -> Mask:
    edge = np.zeros(len(x), dtype=bool)
    for i in scalar_columns(box):
        if not (kind := box.kinds[i]).ordered or i not in box.axes:
            continue
        for sign in (-1, 1):
            moved = x.copy()
            if kind.cells:
                moved[:, i] = kind.neighbour(x[:, i], np.full(len(x), sign))
            else:
                moved[:, i] = kind.from_axis(kind.to_axis(x[:, i]) + sign * ON_BOUND)
            edge |= ~box.allows(box.on_grid(moved))
    return edge


def _most_active(shares: Array) -> list[int]:
    return sorted(np.argsort(-shares, kind="stable")[:MOST_ROWS].tolist())


def _share(share: float) -> str:
    return tag("b", f"{percent(share)} of designs") if share else "–"


def _listed(words: list[str]) -> str:
    rest = len(words) - MOST_LISTED
    return ", ".join(words[:MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")
