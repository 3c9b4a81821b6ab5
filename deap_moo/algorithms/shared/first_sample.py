"""The first points of a method that plans with models, sent so that no worker waits."""

from __future__ import annotations

import numpy as np

from deap_moo.algorithms.shared.lineage import Lineage
from deap_moo.algorithms.shared.method import Run
from deap_moo.algorithms.shared.toolboxes import makes_own_individuals, new_individuals
from deap_moo.basics.arrays import Array, Mask, point_keys
from deap_moo.records.outcome import State

DRAWS = 10  # among few designs a sample has repeats, which further samples replace
LEAST_ROUND = 3  # fewer points are too few to plan by
MIDDLE = 0.2  # the share of each range, about its centre, in which a middle point lies
SPACING = 0.025  # in the cube; experiments that are nearer are not worth running side by side


def round_spacing(size: int) -> float:
    """How far apart so many points should be, if they are out at once. They must fit on a line."""
    return min(SPACING, 0.5 / size) if size > 1 else 0.0


def near_copies(u: Array, others: Array, spacing: float) -> Mask:
    """Whether each point of the cube lies within `spacing` of one of the `others`."""
    squares = (u**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * u @ others.T
    return np.asarray((np.abs(squares) < spacing**2).any(axis=1))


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

    Known points count towards its `size`, but not partial ones; those outside today's bounds or
    rules count towards half of it.
    With `one_round`, what a first round of several points leaves over is returned, not sent.
    """
    evaluator, archive = run.evaluator, run.evaluator.archive
    width = evaluator.wanted(batch)
    # The user's own individuals stand as they are.
    spacing = 0.0 if makes_own_individuals(run.toolbox) else round_spacing(width)

    def draw(count: int, taken: dict[bytes, Array], first: bool) -> list[Array]:
        for left in reversed(range(DRAWS)):
            if len(taken) >= count:
                break
            for x in _fresh(run, lineage, count - len(taken), rng, first and near_middle):
                # The last draw may crowd, as there may be no room to keep apart.
                if evaluator.is_new(x.tobytes()) and not (spacing and left and crowded(x, taken)):
                    taken[x.tobytes()] = x
        return list(taken.values())

    def crowded(x: Array, taken: dict[bytes, Array]) -> bool:
        u = evaluator.box.to_unit(np.vstack([x, *taken.values(), evaluator.pending]))
        return bool(near_copies(u[:1], u[1:], spacing)[0])

    def half_is_in() -> bool:
        return archive.size - partial.sum() >= size / 2 or not len(evaluator.pending)

    rows = archive.take()
    partial = rows.state == State.PARTIAL
    outside = rows.outside & ~rows.failed & ~partial
    known = np.isfinite(rows.violation).sum() + min(outside.sum(), size // 2)
    starts = run.starts[[key not in archive.row_of for key in point_keys(run.starts)]]
    starts = evaluator.place(starts)
    count = max(size - int(known), len(starts))
    count += -count % batch if whole_batches else 0
    queue = draw(count, dict(zip(point_keys(starts), starts)), True)
    later: list[Array] = []
    if one_round and width >= LEAST_ROUND:
        size, sent = min(size, width), max(width, len(starts) + -len(starts) % width)
        queue, later = queue[:sent], queue[sent:]
    while queue or not archive.any_succeeded or not half_is_in():
        count = evaluator.wanted(batch if whole_batches else min(len(queue), batch) or batch)
        points, queue = queue[:count], queue[count:]
        points = draw(count, {x.tobytes(): x for x in points}, False)
        x = np.reshape(points, (-1, len(evaluator.box.low)))
        if evaluator.problem.noisy and len(x) < count:  # repeats fill a round on a small grid
            designs = np.vstack([x, evaluator.pending])
            x = np.resize(designs, (count if len(designs) else 0, x.shape[1]))
        evaluator.exchange(x, again=np.arange(len(x)) >= len(points), repaired=True)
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
