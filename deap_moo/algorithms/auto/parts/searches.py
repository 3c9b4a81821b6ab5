"""Operators that take many steps. Each is a generator: it yields points and is sent their rows."""

from __future__ import annotations

from collections.abc import Callable, Generator

import numpy as np

from deap_moo.algorithms.auto.memory import LANDMARKS
from deap_moo.algorithms.auto.parts.moves import offspring
from deap_moo.algorithms.auto.steering import Steering
from deap_moo.basics.arrays import Array, Indices
from deap_moo.models.local_model import Aim, Score, points_wanted, toward

# A search returns whether it succeeded, which earns more of its kind.
Search = Generator[Array, Indices, bool]

# The numbers below are tuned, not derived.
# A search ends once its progress, as a share of the front's size, is below this.
TOLERANCE = 6e-3
# How much an aim inside the front weighs the sum of the objectives beside the worst of them.
BLEND = 0.3
ENDS = 0.6  # the share of aims that are an end of the front
# A basin this close to the best, as a share of the front's size, suggests that some are better.
NEAR_MISS = 0.05
# Shares of the cube's diagonal: an anchor's first radius, any radius, and two basins' distance.
ANCHOR_RADIUS, LARGEST_RADIUS, APART = 0.2, 0.5, 0.03
IDLE = 0.3  # an anchor soon ends once its steps promise less than this share of the tolerance
HOP_SHARES = (0.5, 0.3, 0.2)  # in a break of the front, beside its best point, and on the trend
# A hop starts from the best of so many points, whose spread is 10 to a power in these ranges.
HOP_POINTS, BREAK_POWERS, BESIDE_POWERS, TREND_POWERS = 4, (-1.6, -1), (-1.4, -0.8), (-1.7, -1.3)
LEAST_SIDE = 0.2  # of a gap, so that the aim into a thin one heeds every objective
ISLAND_SIZE, CHILDREN = 12, 6  # an island's population, and its children in a generation
ISLAND_PATIENCE = 4  # generations without progress, and one more for each variable
LAG_BLEND = 0.03  # of the other objectives, so that merely matching an end is no progress
# A search must make up this share of its lag within its patience: a descent, and an island.
DESCENT_PACE, ISLAND_PACE = 0.5, 0.2
SWEEP_SAMPLES, SWEEP_TURNS = 8, 24
# What a descent multiplies its radius by: after a good step, a probe, and a bad step.
GROWTH, PROBE_SHRINKAGE, SHRINKAGE = 1.6, 0.9, 0.6
STALL_STEPS, STALL_STEPS_PER_VARIABLE = 6, 2.5
# Those steps must leave less than this share of the violation. Once there is a front, a slow way to
# feasibility is not worth its evaluations.
STALL_LEFT, STALL_LEFT_BESIDE_FRONT = 0.99, 0.5


def anchor(memory: Steering, index: int) -> Search:
    """Descend to one end of the front, or with `index` past the last objective, to its middle."""

    def aim_now() -> Aim:
        return _end_aim(memory, index) if index < memory.m else toward(*memory.frame, BLEND)

    yield from _descend(memory, aim_now, None, ANCHOR_RADIUS * np.sqrt(memory.n))
    return False


def restart(memory: Steering) -> Search:
    """Try the basin of a good point that lies far from every better one."""
    rng, aim = memory.rng, _random_aim(memory)
    yield memory.box.to_unit(memory.box.sample(2 * len(memory.box.axes), rng))
    rows = memory.ranked(aim, memory.landmarks(LANDMARKS))
    rows = rows[: max(2, len(rows) // 4)]
    rows = rows[~memory.descended[rows]]
    if not len(rows):
        return False
    isolation = memory.nearest_better(aim, rows)[1] * np.linspace(1.0, 0.5, len(rows))
    start = int(rows[isolation.argmax()])
    record = memory.leader(aim)
    end = yield from _try_basin(memory, aim, start)
    if end is None or memory.violation[end] > memory.violation[record]:
        return False
    apart = np.linalg.norm(memory.x[end] - memory.x[record]) > APART * np.sqrt(memory.n)
    return bool(apart and memory.value(aim, end) < memory.value(aim, record) + NEAR_MISS)


def hop(memory: Steering) -> Search:
    """Try a basin near the front. To meet one at all is success: the ground is rough."""
    start = (_in_a_break, _beside_the_best, _on_the_trend)[memory.rng.choice(3, p=HOP_SHARES)]
    aim, points = start(memory)
    rows = yield points
    return (yield from _try_basin(memory, aim, memory.best(aim, rows))) is not None


def _in_a_break(memory: Steering) -> tuple[Aim, Array]:
    """For one of the largest gaps, even if the moves have given it up."""
    rng, span = memory.rng, memory.frame.span
    gap = memory.draw_gap(np.ones(memory.count))
    sides = gap.extent / span
    aim = toward(gap.corner, span * (sides / sides.mean() + LEAST_SIDE), BLEND)
    if rng.random() < 0.5:
        return aim, _scattered(memory.x[gap.rows].mean(axis=0), BREAK_POWERS, rng)
    # The step from one basin to another often leads on to a third.
    first, second = memory.x[rng.choice(memory.elite, (2, HOP_POINTS))]
    return aim, memory.x[rng.choice(gap.rows, HOP_POINTS)] + first - second


def _beside_the_best(memory: Steering) -> tuple[Aim, Array]:
    aim = _random_aim(memory)
    return aim, _scattered(memory.x[memory.leader(aim)], BESIDE_POWERS, memory.rng)


def _on_the_trend(memory: Steering) -> tuple[Aim, Array]:
    """In a model of points from all over the box, small hills average out."""
    aim = _random_aim(memory)
    best = memory.x[memory.leader(aim)]
    trend = memory.fit(memory.landmarks(2 * points_wanted(memory.n)), best)
    lowest = memory.step(trend, aim, best, LARGEST_RADIUS * np.sqrt(memory.n))
    return aim, _scattered(lowest, TREND_POWERS, memory.rng)


def _scattered(centre: Array, powers: tuple[float, float], rng: np.random.Generator) -> Array:
    return centre + 10 ** rng.uniform(*powers) * rng.standard_normal((HOP_POINTS, len(centre)))


def island(memory: Steering) -> Search:
    """Evolve a small population apart, without models, to wherever it can best pass the front.

    That finds what a descent cannot: far feasible regions, and the way over rough ground.
    """
    rng, box, lag = memory.rng, memory.box, lag_behind_front(memory)
    rows = yield box.to_unit(box.sample(2 * ISLAND_SIZE, rng))
    window, trail = ISLAND_PATIENCE + len(box.axes), []
    while True:
        rows = memory.ranked(lag, np.unique(rows))[:ISLAND_SIZE]
        trail.append(best := int(rows[0]))
        if len(trail) > window and _has_stalled(memory, lag, trail[-window], best, ISLAND_PACE):
            return bool(memory.violation[best] == 0 and memory.value(lag, best) < -TOLERANCE)
        winners = rng.integers(len(rows), size=(2, 2, CHILDREN)).min(
            axis=0
        )  # of tournaments of two
        first, second = memory.x[rows[winners]]
        rows = np.append(rows, (yield memory.snap(offspring(first, second, 0.5, rng))))


def lag_behind_front(memory: Steering) -> Score:
    """How far objectives lie behind the present front, in its spans; below zero if ahead."""
    mix = (np.eye(memory.m) + LAG_BLEND) / memory.frame.span
    front = memory.y[memory.rng.permutation(memory.elite)[:LANDMARKS], : memory.m] @ mix.T
    return lambda f: ((f @ mix.T)[..., None, :] - front).min(axis=-1).max(axis=-1)


def sweep(memory: Steering) -> Search:
    """Search the whole range of one variable after another, while that finds deeper valleys."""
    rng, aim, idle = memory.rng, _random_aim(memory), 0
    found = False
    for axis in rng.permutation(np.flatnonzero(~memory.box.categorical)):
        start = memory.leader(aim)
        rows = np.array([start])
        places = (np.arange(SWEEP_SAMPLES) + rng.random(SWEEP_SAMPLES)) / SWEEP_SAMPLES
        for turn in range(SWEEP_TURNS):
            points = np.tile(memory.x[start], (len(places), 1))
            points[:, axis] = places
            rows = np.append(rows, (yield points))
            t, distinct = np.unique(memory.x[rows, axis], return_index=True)
            values, violations = memory.value(aim, rows), memory.violation[rows]
            known = np.isin(rows, memory.eligible(rows))
            if not known[0]:
                return found
            allowed = known & (violations <= memory.violation[start])
            v = np.where(allowed, values, values[known].max())[distinct]
            walls = np.concatenate([[np.inf], v, [np.inf]])
            valleys = np.flatnonzero((v < walls[:-2]) & (v < walls[2:]))
            if len(t) < 3 or (turn == 0 and len(valleys) < 2):
                break
            places = _next_on_line(t, v, valleys[(valleys > 0) & (valleys < len(t) - 1)])
        moved = abs(memory.x[memory.best(aim, rows), axis] - memory.x[start, axis]) > 0.01
        idle += -1 if moved and turn else 1
        found |= bool(moved and turn)
        if idle >= 2:
            break
    return found


def _next_on_line(t: Array, v: Array, valleys: Indices) -> Array:
    """A valley's bottom if its parabola promises a record; else where one needs least curvature."""
    record = v.min() - 1e-3 * (np.median(v) - v.min()) - 1e-12
    a, b, c = valleys - 1, valleys, valleys + 1
    left, right = (v[b] - v[a]) / (t[b] - t[a]), (v[c] - v[b]) / (t[c] - t[b])
    bend = (right - left) / (t[c] - t[a])
    bottom = (t[a] + t[b]) / 2 - left / (2 * bend)
    depth = v[b] - bend * (bottom - t[b]) ** 2
    if len(valleys) and depth.min() < record:
        return bottom[[depth.argmin()]]
    roots = np.sqrt(v - record)
    easiest = np.argmin((roots[1:] + roots[:-1]) / np.diff(t))
    return np.array([t[easiest : easiest + 2].mean()])


def _end_aim(memory: Steering, objective: int) -> Aim:
    """One objective, with just enough of the others to break ties."""
    weights = np.full(memory.m, 1e-5)
    weights[objective] = 1.0
    return Aim((weights / memory.frame.span)[None], memory.frame.ideal)


def _random_aim(memory: Steering) -> Aim:
    rng, (ideal, span) = memory.rng, memory.frame
    if rng.random() < ENDS:
        return _end_aim(memory, int(rng.integers(memory.m)))
    weights = memory.m * (rng.dirichlet(np.full(memory.m, 1.5)) + 0.05)
    return toward(ideal - 0.1 * span, span * weights, BLEND)


def _try_basin(memory: Steering, aim: Aim, row: int) -> Generator[Array, Indices, int | None]:
    """Descend from `row`, if a hill parts it from the nearest better point. Returns the last row.

    The test costs two evaluations at most, and spares a descent into a basin that is known.
    """
    memory.descended[row] = True
    (better,), (distance,) = memory.nearest_better(aim, np.array([row]))
    if not np.isfinite(memory.violation[row]) or not distance:
        return None
    for share in (0.5, 0.2):
        (middle,) = yield memory.x[[row]] + share * (memory.x[better] - memory.x[row])
        if memory.best(aim, np.array([middle, row])) != middle:
            return (yield from _descend(memory, lambda: aim, row, 0.3 * distance))
    return None


def _descend(
    memory: Steering, aim_now: Callable[[], Aim], own: int | None, radius: float
) -> Generator[Array, Indices, int]:
    """A trust-region descent on local models. Returns the row at which it ends.

    It starts from the row `own`. Without one, each step starts from the best point known, so
    that it profits from the other operators' finds.
    """
    n, trail = memory.n, []
    window = int(STALL_STEPS_PER_VARIABLE * n) + STALL_STEPS
    smallest = 0.5 / memory.box.width.max() if memory.box.whole.all() else 1e-5
    while radius > smallest:
        aim = aim_now()
        row = memory.leader(aim) if own is None else own
        trail.append(row)
        memory.descended[row] = True
        if len(trail) > window and _has_stalled(memory, aim, trail[-window], row, DESCENT_PACE):
            break
        start, infeasible = memory.x[row], memory.violation[row] > 0
        model = memory.model(start, radius)
        x = memory.step(model, aim, start, radius)
        length = float(np.linalg.norm(x - start))
        expected = np.maximum(model.predict(np.array([start, x]))[:, : memory.m], memory.floor)
        promised, new = aim(expected[0]) - aim(expected[1]), row
        if own is None and promised < IDLE * TOLERANCE and not infeasible:
            trail += [row] * (window // 4)
        if length > 1e-3 * radius and (promised > 1e-3 * TOLERANCE or infeasible):
            (new,) = yield x[None]
        if memory.best(aim, np.array([row, new])) != row:
            achieved = memory.value(aim, row) - memory.value(aim, new)
            if achieved > 0.5 * promised or memory.violation[new] > 0 or np.isnan(achieved):
                radius = min(max(0.7 * radius, GROWTH * length), LARGEST_RADIUS * np.sqrt(n))
        elif (probe := _geometry_step(memory, start, radius)) is not None:
            # The model may have failed for want of data, and not because the step was too long.
            (new,) = yield probe[None]
            radius *= PROBE_SHRINKAGE
            trail.append(row)
        else:
            radius = max(min(SHRINKAGE * radius, 2 * length), 0.2 * radius)
        if own is not None:
            own = memory.best(aim, np.array([row, new]))
    return memory.leader(aim_now()) if own is None else own


def _has_stalled(memory: Steering, aim: Score, before: int, now: int, pace: float) -> bool:
    """Whether progress is negligible, or too slow to catch up with the front."""
    then, value, best = memory.value(aim, np.array([before, now, memory.leader(aim)]))
    left = STALL_LEFT_BESIDE_FRONT if len(memory.front.rows) else STALL_LEFT
    no_nearer_feasible = memory.violation[now] >= left * memory.violation[before]
    improved = then - value >= max(TOLERANCE, pace * (value - best))  # never without objectives
    return bool(no_nearer_feasible and not improved)


def _geometry_step(memory: Steering, start: Array, radius: float) -> Array | None:
    """A point in a direction that nearby points do not cover, if there is such a direction."""
    basis = memory.open_directions(start, radius)
    if not basis.size:
        return None
    near = memory.x[memory.neighbours(start, 3 * memory.n + 3, radius)]
    offsets = (near - start) / radius
    offsets /= np.maximum((offsets**2).sum(axis=1, keepdims=True) / 4, 1.0)
    offsets = offsets @ basis
    coverage, directions = np.linalg.eigh(offsets.T @ offsets)
    if coverage[0] >= 0.1:
        return None
    direction = basis @ directions[:, 0]
    probes = memory.snap(start + np.outer(memory.rng.permutation([-0.7, 0.7]), radius * direction))
    return probes[np.abs((probes - start) @ direction).round(12).argmax()]
