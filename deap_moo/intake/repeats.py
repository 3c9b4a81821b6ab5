"""Which rows say nothing new, within data and against what a run knows."""

from __future__ import annotations

import enum
import math
import warnings
from collections import defaultdict

import numpy as np

from deap_moo.basics.arrays import point_keys
from deap_moo.basics.wording import counted
from deap_moo.records.outcome import State
from deap_moo.result import History

# Repeats within this share of each other are one measurement that was saved twice.
SAME_VALUE = 1e-6


class Repeat(enum.Enum):
    SAME = "a repeat of an earlier row"
    COPY = "a copy of a row in another source"
    FAILED = "failed, and succeeded in another row"
    CONFLICT = (
        "the design of an earlier row with other results; if results scatter, make the problem "
        "noisy (noisy=True, or noisy = true in its file) to use them all"
    )


def repeats(parts: list[History], known: History, noisy: bool) -> list[dict[int, Repeat]]:
    """For each part, the rows to leave out.

    Without noise, a design counts by its first complete row. With noise every repeat counts, but a
    row of one source stands for one like it in each other source.
    """
    found: list[dict[int, Repeat]] = [{} for _ in parts]
    seen: dict[bytes, dict[int, list[list[float]]]] = defaultdict(dict)
    rows, complete = [], set()
    for k, part in enumerate([known, *parts], -1):
        values, states = np.hstack([part.f, part.g]).tolist(), part.state.tolist()
        for i, (key, state) in enumerate(zip(point_keys(part.x), states)):
            rows.append((k, i, key, state, [] if state >= State.SKIPPED else values[i]))
    if not noisy:
        rows.sort(key=lambda row: (row[0] >= 0, row[3] != State.COMPLETE))
    for k, i, key, state, own in rows:
        pools = [pool for of, pool in seen[key].items() if k >= 0 and not (noisy and of == k)]
        twin = next(((pool, one) for pool in pools for one in pool if _agree(own, one)), None)
        if twin is not None:
            twin[0].remove(twin[1])
            found[k][i] = Repeat.COPY if noisy else Repeat.SAME
        elif k >= 0 and not noisy and key in complete and state != State.PARTIAL:
            found[k][i] = Repeat.CONFLICT if own else Repeat.FAILED
            continue
        seen[key].setdefault(k, []).append(own)
        if state == State.COMPLETE:
            complete.add(key)
    return found


def new_rows(history: History, known: History, noisy: bool) -> History:
    """Without the rows that `known` has too. Without noise, a design keeps the values it has."""
    if not len(known):
        return history
    (again,) = repeats([history], known, noisy)
    if conflicts := list(again.values()).count(Repeat.CONFLICT):
        warnings.warn(
            f"data: left out {counted(conflicts, 'row')} with other results than the same design "
            "has already. To correct a result, tell it with replace=True (--replace); if results "
            "scatter, the problem needs noisy=True",
            stacklevel=4,
        )
    return history.take([i for i in range(len(history)) if i not in again])


def _agree(one: list[float], other: list[float]) -> bool:
    pairs = ((a, b) for a, b in zip(one, other) if a == a or b == b)
    return len(one) == len(other) and all(math.isclose(*two, rel_tol=SAME_VALUE) for two in pairs)
