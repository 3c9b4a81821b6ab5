"""Pointing out a told value that lies far from all others, as a typo does."""

from __future__ import annotations

from itertools import islice

import numpy as np

from deap_moo.journal.contents import Contents
from deap_moo.problem.problem import describe
from deap_moo.records.outcome import Outcome, State

# Tuned: a value is far out if its gap to the others is GAP times their whole range. A FEW values
# may lie close together by chance, and need twice that gap.
GAP, FEW = 4, 5
LEAST_OTHERS = 3
MOST_OTHERS = 500  # the latest ones, so that telling stays quick


def far_values(contents: Contents, told: dict[int, Outcome]) -> list[str]:
    """A remark for each such value among the outcomes, which are given by id."""
    new = {number: outcome for number, outcome in told.items() if outcome.error is None}
    if not new:
        return []
    f, g = np.array([o.f for o in new.values()]), np.array([o.g for o in new.values()])
    outputs = [o.outputs for o in new.values()]
    latest = islice(reversed(contents.row_of), MOST_OTHERS)
    if ids := [n for n in latest if n not in told]:
        others = contents.history(ids)
        others = others.take(np.flatnonzero(others.state == State.COMPLETE))
    if ids and len(others):
        f, g = np.vstack([f, others.f]), np.vstack([g, others.g])
        outputs += others.measured
    if len(f) <= LEAST_OTHERS:
        return []
    problem, remarks = describe(contents.problem, f.shape[1]), []
    factor = GAP * (1 + FEW / len(f))
    for name, values in zip(problem.quantities.names, problem.quantities.joined(f, g, outputs).T):
        for row in {int(values.argmin()), int(values.argmax())} & set(range(len(new))):
            rest, value = np.delete(values, row), values[row]
            low, high = rest.min(), rest.max()
            if max(low - value, value - high) > factor * (high - low) > 0:
                remarks.append(
                    f"point {list(new)[row]}: {problem.label(name)} = {value:.10g} lies far from "
                    f"all other values, which are from {low:.4g} to {high:.4g}. It is stored; if "
                    "it is a typo, correct it with replace=True (--replace)"
                )
    return remarks
