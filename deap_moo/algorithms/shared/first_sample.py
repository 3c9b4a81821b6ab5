"""The first points of a method that plans with models, sent so that no worker waits."""

from __future__ import annotations

import numpy as np

from deap_moo.algorithms.shared.lineage import Lineage
from deap_moo.algorithms.shared.method import Run
from deap_moo.algorithms.shared.toolboxes import makes_own_individuals, new_individuals
from deap_moo.basics.arrays import Array, point_keys

DRAWS = 10  # among few designs a sample has repeats, which further samples replace
LEAST_ROUND = 3  # fewer points are too few to plan by
MIDDLE = 0.2  # the share of each range, about its centre, in which a middle point lies


def send_first_sample(
    run: Run,
    lineage: Lineage,
    size: int,
    batch: int,
    rng: np.random.Generator,
    *,
    whole_batches: bool = True,
    near_middle: bool = False,
    one_round: bool = False,
) -> list[Array]:
    """Send the points of `x0` and a spread sample, until half of it is in and one has succeeded.

    Known points count towards its `size`; those outside today's bounds or rules towards half of it.
    With `one_round`, what a first round of several points leaves over is returned, not sent.
    """
    evaluator, archive = run.evaluator, run.evaluator.archive

    def draw(count: int, taken: dict[bytes, Array], first: bool) -> list[Array]:
        for _ in range(DRAWS):
            if len(taken) >= count:
                break
            fresh = _fresh(run, lineage, count - len(taken), rng, first and near_middle)
            taken.update(
                pair for pair in zip(point_keys(fresh), fresh) if evaluator.is_new(pair[0])
            )
        return list(taken.values())

    def out_or_in() -> int:
        return archive.size + len(evaluator.pending)

    rows = archive.take()
    known = np.isfinite(rows.violation).sum() + min((rows.outside & ~rows.failed).sum(), size // 2)
    starts = run.starts[[key not in archive.row_of for key in point_keys(run.starts)]]
    starts = evaluator.place(starts)
    count = max(size - int(known), len(starts))
    count += -count % batch if whole_batches else 0
    queue = draw(count, dict(zip(point_keys(starts), starts)), True)
    later: list[Array] = []
    if one_round and (first := evaluator.wanted(batch)) >= LEAST_ROUND:
        size, sent = min(size, first), max(first, len(starts) + -len(starts) % first)
        queue, later = queue[:sent], queue[sent:]
    while queue or not archive.any_succeeded or archive.size < min(size / 2, out_or_in()):
        count = evaluator.wanted(min(len(queue), batch) or batch)
        points, queue = queue[:count], queue[count:]
        points = draw(count, {x.tobytes(): x for x in points}, False)
        evaluator.exchange(np.reshape(points, (-1, len(evaluator.box.low))), repaired=True)
    return later


def _fresh(run: Run, lineage: Lineage, count: int, rng: np.random.Generator, middle: bool) -> Array:
    if makes_own_individuals(run.toolbox):
        return lineage.remember(new_individuals(run.toolbox, count)[:count])
    box = run.evaluator.box
    x = box.spread(count, rng)
    if middle:
        # Knowing nothing, the middle is the start nearest to wherever the front may be.
        # It is kept off the exact centre, where textbook problems have their optimum.
        t = box.to_axes(x[0])
        x[0] = box.from_axes(np.where(box.axis_categorical, t, 0.5 + MIDDLE * (t - 0.5)))
    return run.evaluator.place(x)
