"""Exact points of a traced curve, at given places of the line through its knots.

Between two knots of one smooth arc the line is so good a guess that all the points can be
corrected together, in a few large batches that keep every worker busy. The rest go one by one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from deap_moo.basics.arrays import Array, Indices
from deap_moo.numerics.curves.newton import Knot, correct, onto_constraints
from deap_moo.numerics.curves.path import PARTS, Line, Path, at_place
from deap_moo.numerics.gradients.derivatives import Model, Point, into_box, norm
from deap_moo.numerics.gradients.sqp import descend

ACCURACY = 2e-3  # of a point's last correction, as a share of the distance between samples
NUDGE = 5e-4  # the line needs no correction where it is off by less than this share
BATCH_NUMBERS = 2_000_000  # the most that the Hessians of one batch may hold


@dataclass(eq=False)
class _Job:
    place: float
    size: float
    guess: Array
    left: Knot
    right: Knot
    near: Knot
    share: float  # of the way from left to right

    def on_one_arc(self) -> bool:
        left, right = self.left, self.right
        smooth = left.frame is not None and right.frame is not None
        return smooth and _arc(left) == _arc(right)

    def bend(self) -> float:
        """The angle between the chord and the nearer tangent, which bounds the line's error."""
        chord = self.right.point.u - self.left.point.u
        assert self.near.frame is not None
        return min(norm(chord / (norm(chord) + 1e-300) - self.near.frame.tangent), 0.05)


def _arc(knot: Knot) -> bytes:
    return knot.active.tobytes() + (knot.held + 0.0).tobytes()


def knots_at(
    model: Model, path: Path, line: Line, places: Array, sizes: Array, *, nudge: bool = False
) -> Iterator[tuple[float, Knot]]:
    """A knot for each place where one can be found, in any order, for samples `sizes` apart.

    It is one of the path's own if that is near enough. `nudge` trusts the line beside those.
    """
    arcs: dict[bytes, list[_Job]] = {}
    nudged, single = [], []
    for place, size, guess in zip(places.tolist(), sizes.tolist(), at_place(line.u, places)):
        index, share = divmod(place / PARTS, 1)
        left, near = path.knots[int(index)], path.knots[round(place / PARTS)]
        apart = norm(guess - near.point.u)
        if not share or left.before_gap or apart <= 0.1 * ACCURACY * size:
            yield place, near
            continue
        job = _Job(place, size, guess, left, path.knots[int(index) + 1], near, share)
        if not job.on_one_arc():
            single.append(job)
        elif nudge and apart * job.bend() < NUDGE * size:
            nudged.append(job)
        else:
            arcs.setdefault(_arc(left), []).append(job)
    if nudged:
        slopes = np.array([job.near.point.jac for job in nudged])
        yield from _accept(model, nudged, np.array([j.guess for j in nudged]), slopes, single)
    for jobs in arcs.values():
        most = max(BATCH_NUMBERS // (len(jobs[0].near.weights) * line.u.shape[1] ** 2), 1)
        for first in range(0, len(jobs), min(most, 200)):
            yield from _together(model, jobs[first : first + min(most, 200)], single)
    for job in single:
        if (knot := _alone(model, job)) is not None:
            yield job.place, knot


def _accept(
    model: Model,
    jobs: list[_Job],
    u: Array,
    slopes: Array,
    failed: list[_Job],
    tangents: Array | None = None,
) -> Iterator[tuple[float, Knot]]:
    """Evaluate the jobs' final points, and make knots of those that hold."""
    values = model.values(u)
    finite = np.asarray(np.isfinite(values).all(axis=1))
    for i, job in enumerate(jobs):
        near, point = job.near, Point(u[i], values[i], slopes[i])
        placed = onto_constraints(model, near, point, slopes[i], job.size) if finite[i] else None
        if placed is None:
            failed.append(job)
            continue
        assert near.frame is not None
        frame = near.frame if tangents is None else replace(near.frame, tangent=tangents[i])
        point = Point(placed.u, placed.values, slopes[i])
        weights = (1 - job.share) * job.left.weights + job.share * job.right.weights
        yield job.place, Knot(point, weights, near.active, near.held, near.hessians, False, frame)


def _together(model: Model, jobs: list[_Job], failed: list[_Job]) -> Iterator[tuple[float, Knot]]:
    """Newton's method on many points of one arc, with interpolated Hessians and multipliers."""

    def blend(of_left: list[Array | None], of_right: list[Array | None]) -> Array:
        left = np.array(of_left)
        return left + (shares * (np.array(of_right) - left).T).T

    shares, sizes = np.array([(job.share, job.size) for job in jobs]).T
    lefts, rights = [job.left for job in jobs], [job.right for job in jobs]
    hessians = blend([k.hessians for k in lefts], [k.hessians for k in rights])
    weights = blend([k.weights for k in lefts], [k.weights for k in rights])
    slopes = blend([k.point.jac for k in lefts], [k.point.jac for k in rights])
    chords = np.array([job.right.point.u - job.left.point.u for job in jobs])
    lengths = np.linalg.norm(chords, axis=1)
    blurs = np.array([job.near.frame.blur if job.near.frame else 0.0 for job in jobs])
    free, active = np.flatnonzero(lefts[0].held == 0), 2 + np.flatnonzero(lefts[0].active)
    ends = np.array([[k.point.jac for k in lefts], [k.point.jac for k in rights]])
    units = np.linalg.norm(ends[..., free], axis=-1).max(axis=0) + 1e-300
    tangents = chords / (lengths[:, None] + 1e-300)
    guesses = np.array([job.guess for job in jobs])
    u, done, todo = guesses.copy(), np.zeros(len(jobs), dtype=bool), np.arange(len(jobs))
    for _ in range(3):
        values, jac = model.sloped_many(u[todo], free, hessians[todo], slopes[todo])
        finite = np.isfinite(jac).all(axis=(1, 2))
        todo, values, jac = todo[finite], values[finite], jac[finite]
        values = values + model.clearance * units[todo]
        try:
            steps, tangents[todo], weights[todo] = _newton_steps(
                values,
                jac,
                hessians[todo],
                weights[todo],
                units[todo],
                tangents[todo],
                free,
                active,
            )
        except np.linalg.LinAlgError:
            break
        u[todo] += steps
        slopes[todo] = jac + (hessians[todo] @ steps[:, None, :, None])[..., 0]
        moved = np.linalg.norm(u[todo] - guesses[todo], axis=1)
        sound = moved < 0.3 * np.maximum(sizes, lengths)[todo]
        sound &= (weights[todo, :2] >= 0).all(axis=1)
        short = np.linalg.norm(steps, axis=1) <= (3 * ACCURACY * sizes + blurs)[todo]
        done[todo[sound & short]] = True
        todo = todo[sound & ~short]
        if not len(todo):
            break
    failed += [job for job, good in zip(jobs, done) if not good]
    if done.any():
        kept = [job for job, good in zip(jobs, done) if good]
        yield from _accept(model, kept, into_box(u[done]), slopes[done], failed, tangents[done])


def _newton_steps(
    values: Array,
    jac: Array,
    hessians: Array,
    weights: Array,
    units: Array,
    tangents: Array,
    free: Indices,
    active: Indices,
) -> tuple[Array, Array, Array]:
    """For each point: the step across its tangent, a better tangent, and new weights."""
    count, k, a = len(jac), len(free), len(active)
    scaled = jac[..., free] / units[..., None]
    system = np.zeros((count, k + a + 1, k + a + 1))
    system[:, :k, :k] = np.einsum("po,poij->pij", weights, hessians)[:, free][:, :, free]
    system[:, :k, k:-1] = scaled[:, active].transpose(0, 2, 1)
    system[:, :k, -1] = scaled[:, 0] - scaled[:, 1]
    system[:, k:-1, :k] = scaled[:, active]
    system[:, -1, :k] = tangents[:, free]
    targets = np.zeros((count, k + a + 1, 2))
    targets[:, :k, 0] = -np.einsum("po,poi->pi", weights, jac[..., free])
    targets[:, k:-1, 0] = -(values / units)[:, active]
    targets[:, -1, 1] = 1.0
    solved = np.linalg.solve(system, targets)
    moves, shifts = np.zeros((2, *tangents.shape)), np.zeros_like(weights)
    moves[..., free] = solved[:, :k].transpose(2, 0, 1)
    shifts[:, active] = solved[:, k:-1, 0]
    shifts[:, 0], shifts[:, 1] = solved[:, -1, 0], -solved[:, -1, 0]
    better = moves[1] / np.linalg.norm(moves[1], axis=1, keepdims=True)
    return moves[0], better, weights + shifts / units


def _alone(model: Model, job: _Job) -> Knot | None:
    """Newton's method from either neighbour, and failing that a descent."""
    near, far = job.near, job.right if job.near is job.left else job.left
    size = max(job.size, norm(job.right.point.u - job.left.point.u))
    for knot in (near,) if job.on_one_arc() else (near, far):
        for measure in (False, True) if knot.frame is not None else ():
            made = correct(
                model,
                knot,
                job.guess,
                knot.weights,
                size=size,
                tolerance=ACCURACY * job.size,
                leeway=0.3 * size,
                measure=measure,
            )
            if made is not None:
                return made
    start = model.at(job.guess)
    if start is None:
        return None
    landing = descend(
        model,
        start,
        reference=start.values[:2],
        hessians=near.hessians,
        radius=0.2 * job.size,
        tolerance=max(ACCURACY * job.size, 0.3 * model.step),
        steps=15,
    )
    if landing is None or norm(landing.point.u - job.guess) > 0.5 * size:
        return None
    return replace(Knot.landed(landing), hessians=near.hessians)
