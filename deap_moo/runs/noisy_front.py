"""The front of a noisy problem, chosen by estimates: the best measurements are lucky ones."""

from __future__ import annotations

from statistics import fmean
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Indices
from deap_moo.evaluation.archive import Archive, Batch
from deap_moo.models.estimates import estimate
from deap_moo.numerics.ranking import best_rows, distinct_rows
from deap_moo.problem.problem import describe
from deap_moo.records.outcome import State
from deap_moo.records.violations import distance_to_limits
from deap_moo.result.history import History


def estimated_front(archive: Archive, known: Batch) -> tuple[Indices, History, Array]:
    """A row of the archive for each design, the designs' estimates, and the errors of their `f`."""
    known = archive.take(known.rows[known.state == State.COMPLETE])
    if not len(known.rows):
        return known.rows, archive.history(known.rows), known.f
    quantities = describe(archive.problem, len(archive.signs)).quantities
    measured = archive.history(known.rows)
    # Each quantity once, so that an objective and its limit, or two limits, cannot disagree.
    y = quantities.joined(measured.f, measured.g, measured.measured)
    mean, error = estimate(archive.problem.box.features(known.x), y)
    f, g = quantities.split(mean)
    violation = distance_to_limits(g, ~known.outside)
    first, design_of = distinct_rows(known.x)
    best = first[best_rows(f[first] * archive.signs, violation[first])]
    best = best[np.argsort(f[best, 0], kind="stable")]
    repeats = [np.flatnonzero(design_of == design_of[row]).tolist() for row in best]
    averages: list[Any] = [
        _average(
            [
                dict(zip(quantities.names, y[i].tolist())) | (measured.measured[i] or {})
                for i in rows
            ]
        )
        for rows in repeats
    ]
    for own, row in zip(averages, best):  # or else an output might lie on the wrong side
        own.update((quantities.names[j], mean[row, j].item()) for j, _ in quantities.targets)
    front = measured.take(best).replace(f=f[best], g=g[best], measured=averages)
    return known.rows[best], front, error[best, : f.shape[1]]


def _average(repeats: list[dict[str, Any]]) -> dict[str, Any]:
    """The mean of each output's numbers, or its last text or array."""
    columns: dict[str, list[Any]] = {}
    for outputs in repeats:
        for name, value in outputs.items():
            columns.setdefault(name, []).append(value)
    return {
        name: fmean(own) if {*map(type, own)} <= {int, float, bool} and len({*own}) > 1 else own[-1]
        for name, own in columns.items()
    }
