"""Moving about on a locally Pareto-optimal surface of three objectives, in the unit box."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.gradients.derivatives import Model, Point, into_box, norm, row_norms
from deap_moo.numerics.gradients.sqp import Landing, descend
from deap_moo.numerics.surfaces.weak_optima import past_weak_optimum, weighted

LONGEST_MOVE = 0.5
ESCAPE = 0.2  # of the front's range


@dataclass(eq=False)
class Spot:
    """A point of the surface.

    Attributes:
        position: Where it lies in the space in which samples are evenly spaced.
        tangent: Two columns that span the surface there, in the unit box.
        rates: How `position` changes along those columns.
        on_edge: Whether the surface ends here, because an objective has no weight.
        stationary: Whether the weighted gradients cancel, as they do not on a kink.
    """

    point: Point
    position: Array
    hessians: Array
    tangent: Array
    rates: Array
    on_edge: bool
    stationary: bool

    @property
    def f(self) -> Array:
        return self.point.values[:3]


@dataclass
class Walker:
    """Steps from spot to spot by a predictor and a corrector.

    Attributes:
        scale: The unit of each objective.
        stretch: Turns the unit box, or with `in_objectives` the objectives, into positions.
    """

    model: Model
    scale: Array
    stretch: Array
    in_objectives: bool

    def position(self, point: Point) -> Array:
        return (point.values[:3] if self.in_objectives else point.u) * self.stretch

    def land(
        self, start: Point, reference: Array, hessians: Array | None = None, radius: float = 0.01
    ) -> Landing | None:
        """The optimal point on the diagonal through `reference`, or the nearest on an edge."""
        landing = descend(
            self.model,
            start,
            reference=reference,
            scale=self.scale,
            hessians=hessians,
            radius=radius,
            tolerance=1e-6,
            steps=200 if hessians is None else 30,
        )
        return landing and past_weak_optimum(self.model, landing, self.scale, radius)

    def spot(self, landing: Landing | None, near: Spot | None = None) -> Spot | None:
        """A landing with its tangent plane. Curvature is carried over from `near`, or measured."""
        if landing is None or (jac := self.model.slope(landing.point)) is None:
            return None
        point, n = landing.point, len(landing.point.u)
        if near is not None and near.point.jac is not None:
            hessians = _updated(near.hessians, point.u - near.point.u, jac - near.point.jac)
        elif (hessians := self.model.hessians(point, np.arange(n))) is None:  # type: ignore[assignment]
            hessians = np.zeros((len(jac), n, n))
        tangent = _tangent_plane(landing, jac, hessians, self.scale)
        rates = (jac[:3] @ tangent if self.in_objectives else tangent) * self.stretch[:, None]
        on_edge = not weighted(landing, self.scale).all()
        left_over = norm((landing.weights @ jac)[landing.held == 0])
        steepest = row_norms(jac[:3] / self.scale[:, None]).max()
        stationary = bool(left_over <= 0.01 * steepest * (landing.weights[:3] @ self.scale))
        return Spot(point, self.position(point), hessians, tangent, rates, on_edge, stationary)

    def step(self, spot: Spot, move: Array) -> Spot | None:
        """The spot reached by moving along `spot.tangent @ move` and back onto the surface."""
        change = spot.tangent @ move
        length = norm(change)
        if not 0 < length < np.inf:
            return None
        wanted = spot.point.u + change * min(1.0, LONGEST_MOVE / length)
        start = self.model.at(into_box(wanted))
        if start is None:
            return None
        assert spot.point.jac is not None
        # Aiming past a bound leads on to the next face of the box, if the surface goes on there.
        reference = start.values[:3] + spot.point.jac[:3] @ (wanted - start.u)
        return self.spot(self.land(start, reference, spot.hessians, max(length, 1e-3)), spot)

    def escapes(self, spot: Spot) -> list[Spot]:
        """Where the surface goes on from a corner or ridge, which has no tangent plane."""
        leans = ESCAPE * self.scale * np.vstack([np.eye(3), -np.eye(3)])
        landings = (self.land(spot.point, spot.f + lean) for lean in leans)
        return [reached for landing in landings if (reached := self.spot(landing, spot))]

    def walk(
        self, spot: Spot, misses: Callable[[Array], tuple[Array, Array]], tolerance: float
    ) -> tuple[Spot | None, bool]:
        """Newton's method on two conditions. Returns where it ended, and whether they are met.

        `misses(position)` gives how far the conditions are off, and their derivatives.
        """
        best, least = None, np.inf
        for _ in range(6):
            off, slopes = misses(spot.position)
            move = np.linalg.lstsq(slopes @ spot.rates, -off, rcond=1e-8)[0]
            # Where the conditions are nearly parallel, Newton's step is far too long.
            reached = self.step(spot, move / max(1.0, norm(spot.rates @ move) / (2 * norm(off))))
            if reached is None:
                break
            error = float(np.abs(misses(reached.position)[0]).max())
            if error < tolerance:
                return reached, True
            stuck = reached.on_edge or error > 0.7 * least
            if error < least:
                best, least = reached, error
            if stuck:
                break
            spot = reached
        return best, False


def _tangent_plane(landing: Landing, jac: Array, hessians: Array, scale: Array) -> Array:
    """The two directions in which the optimality conditions keep holding, to first order.

    The objectives' gradients do not span this plane unless the problem is well conditioned.
    """
    free = np.flatnonzero(landing.held == 0)
    active = 3 + np.flatnonzero(landing.weights[3:] > 0)
    slopes = jac[:3, free] / scale[:, None]
    normals = jac[active][:, free]
    normals = normals / row_norms(normals)[:, None]
    total = float(landing.weights[:3] @ scale) or 1.0
    curvature = np.tensordot(landing.weights / total, hessians, 1)[np.ix_(free, free)]

    # Unknowns: the changes of the free variables, the three weights and the active multipliers.
    k = len(free)
    system = np.zeros((k + 1 + len(active), k + 3 + len(active)))
    system[:k] = np.hstack([curvature, slopes.T, normals.T])
    system[k, k : k + 3] = 1
    system[k + 1 :, :k] = normals
    _, sizes, axes = np.linalg.svd(system)
    moves = axes[np.count_nonzero(sizes > 1e-9 * sizes[0]) :, :k].T
    if moves.shape[1] > 2:  # some variables change nothing
        moves = moves @ np.linalg.svd(slopes @ moves)[2][:2].T
    tangent = np.zeros((jac.shape[1], 2))
    if k:
        basis, sizes, _ = np.linalg.svd(moves, full_matrices=False)
        tangent[free, : len(sizes)] = basis * (sizes > 1e-7 * sizes[0] + 1e-12)
    return tangent


def _updated(hessians: Array, moved: Array, change: Array) -> Array:
    """Powell's symmetric update of each output's Hessian, the least change that fits the step."""
    size = moved.dot(moved)
    if size < 1e-8:  # the change of slope would be mostly rounding
        return hessians
    off = (change - hessians @ moved) / size
    off -= np.outer(off @ moved / (2 * size), moved)
    half = off[:, :, None] * moved
    return hessians + half + half.transpose(0, 2, 1)
