"""The designs that a table of calls has checked in full, with their combined values."""

from collections import defaultdict
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, point_keys
from deap_moo.evaluation.archive import table_for
from deap_moo.evaluation.checks import averaged_columns
from deap_moo.problem.problem import Problem, describe, signs
from deap_moo.records.outcome import Outcome, State
from deap_moo.result.history import History


def checked_designs(calls: History, problem: Problem, level: int) -> History:
    """A row for each design whose calls at this level are all there, or of which one has failed.

    Repeats of a call count by their mean. A design's id is that of its last call.
    """
    contexts, n, m = problem.contexts, len(problem.box.low), calls.f.shape[1]
    problem, table = describe(problem, m), table_for(problem)
    sign = signs(problem.maximize, m) if m else np.ones(0)
    values = np.hstack([calls.f * sign, calls.g])
    rows_of: dict[bytes, list[int]] = defaultdict(list)
    designs: dict[bytes, list[int]] = defaultdict(list)
    at_level = (contexts.levels_of(calls.x) == level) & (calls.state != State.PARTIAL)
    for row, key in zip(np.flatnonzero(at_level).tolist(), point_keys(calls.x[at_level])):
        rows_of[key].append(row)
        designs[calls.x[row, :n].tobytes()].append(row)
    whole = {key: [row for row in rows if not calls.state[row]] for key, rows in rows_of.items()}
    means = {key: values[rows].mean(axis=0) for key, rows in whole.items() if rows}
    for rows in designs.values():
        x, keys = calls.x[rows[0], :n], list[bytes]()
        stages = contexts.stages(x, level, m)
        stage: Any = None
        try:
            while all(map(means.__contains__, new := point_keys(stages.send(stage)))):
                keys, stage = keys + new, np.array([means[key] for key in new])
            broken = [rows_of[key][0] for key in new if key in rows_of and key not in means]
            outcome = _failure(calls, broken[0], problem) if broken else None
        except StopIteration:
            used, found = [whole[key][0] for key in keys], np.array([means[key] for key in keys])
            outcome = _combined(calls, used, found, sign, problem)
        if outcome is not None:
            outcome.seconds = float(calls.seconds[rows].sum())
            last = max(rows, key=calls.ids.__getitem__)
            own = {"cost": calls.cost[rows].sum(), "source": calls.source[last]}
            table.add(calls.ids[last], x.tolist(), outcome, **own)
    columns = table.columns(np.argsort(table["ids"], kind="stable"))
    columns["outside"] = ~problem.box.allows(columns["x"])
    return History(**columns)


def _failure(calls: History, row: int, problem: Problem) -> Outcome:
    cause = f"{problem.contexts.words_for(calls.x[row])}: {calls.notes[row]}"
    return Outcome(tuple(calls.f[row]), tuple(calls.g[row]), State(calls.state[row]), cause)


def _combined(
    calls: History, rows: list[int], found: Array, sign: Array, problem: Problem
) -> Outcome:
    """Its extra outputs are those of the call that is worst in the first objective."""
    contexts, quantities, m = problem.contexts, problem.quantities, len(sign)
    averaged = averaged_columns(problem, m)
    values, worst = contexts.combine(found, averaged), np.take(rows, found.argmax(axis=0))
    outputs: dict[str, Any] = dict(calls.measured[worst[0]] or {})
    columns = {name: j for j, name in enumerate(quantities.names[:m])}
    for j, target in quantities.targets:
        way = quantities.sides([calls.measured[worst[j]]], m)[0, j]
        outputs[quantities.names[j]] = float(target + way * values[j])
    # Of a quantity's two limits, the nearer one speaks for it.
    for i in np.argsort(values[m:], kind="stable").tolist():
        side, own = quantities.limits[i], calls.measured[worst[m + i]] or {}
        if side.quantity >= m:
            name = quantities.names[side.quantity]
            columns[name], undone = m + i, side.undo(float(values[m + i]))
            outputs[name] = undone if averaged[m + i] else own.get(name, undone)
    for name, j in columns.items() if contexts.n_first > 1 else ():
        if not averaged[j]:
            outputs[f"{name} (worst case)"] = contexts.words_for(calls.x[worst[j]])
    return Outcome(tuple(values[:m] * sign), tuple(values[m:]), outputs=outputs or None)
