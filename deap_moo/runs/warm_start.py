"""Where a search begins that already knows some evaluations."""

import numpy as np

from deap_moo.algorithms.shared.method import Run
from deap_moo.basics.arrays import Array, point_keys
from deap_moo.numerics.ranking import best_rows, crowded_order, crowding, ranks

# A population of unknown size is filled with up to this many of the best points.
USUAL_POPULATION = 100


def warm_starts(run: Run) -> Array:
    """The front so far, enough of the next best to fill a population, and the points of `x0`."""
    archive = run.evaluator.archive
    known = archive.take()
    known = archive.take(known.rows[np.isfinite(known.violation)])
    if not len(known.rows):
        return run.starts
    rows = best_rows(known.f, known.violation)
    size = run.options.get("pop_size", 0)
    size = USUAL_POPULATION if size is None else size
    if len(rows) < size:
        rank = ranks(known.f, known.violation)
        rows = crowded_order(rank, crowding(known.f, rank))[:size]
    untried = [key not in archive.row_of for key in point_keys(run.starts)]
    return np.vstack([known.x[rows], run.starts[np.array(untried, dtype=bool)]])
