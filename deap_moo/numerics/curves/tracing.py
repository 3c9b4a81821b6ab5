"""Following a locally Pareto-optimal curve from one of its points to both of its ends.

Smooth arcs are followed by predictor and corrector, in steps that adapt to the curve and stop
where a margin runs out. What comes after such a place (a kink, an end or a fold) is left to a short
hop by a true minimiser, which picks the new active set itself and cannot follow a saddle.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.curves.newton import Knot, correct, settle
from deap_moo.numerics.curves.path import Path
from deap_moo.numerics.gradients.derivatives import Model, Point, into_box, norm, row_norms
from deap_moo.numerics.gradients.descent import ON_BOUNDARY, boundary_normals
from deap_moo.numerics.gradients.sqp import Landing, descend

FIRST_STEP = 0.01
LONGEST_STEP = 0.1
DEVIATION = 0.14  # of the corrected point from the predicted, as a share of the step
EXIT = 0.01  # how far off a boundary to look for a fall of second order
MOST_KNOTS = 2000
MOST_HOPS = 60
RETRACED = 4  # knots in a row on a known curve: not a near miss or a crossing, but that curve
CHEAP_HESSIAN = 3  # with this few free variables, measuring costs less than the iterations saved


def trace(model: Model, path: Path, known: Callable[[Array], Path | None]) -> list[Array]:
    """Grow a path of one knot in place. Returns points of other curves that it came upon.

    `known` gives the earlier path through a point, if any. The new one stops where it meets one.
    """
    start = path.knots[0]
    size = FIRST_STEP
    if start.frame is not None:  # the weights' rates hint at the length of the curve
        rate = abs(float(start.frame.margin_rates[0]))
        least = 1e-3 if start.held.any() or start.active.any() else 1e-6  # it may be one short arc
        size = max(min(size, 0.25 / max(rate, 1e-300)), least, 10 * start.frame.blur)
        size = min(size, LONGEST_STEP)
        if size < 0.3 * FIRST_STEP:
            _zoom(model, size)
            path.knots[0] = settle(model, start, size, size)
    leads: list[Array] = []
    for direction in (1, -1):
        leads += _Walk(model, path, direction, size, known).run()
    # A start on a boundary with no tangent may be only weakly optimal, so come at it from inside.
    for direction, end, inner in ((1, -1, -2), (-1, 0, 1)):
        last = path.knots[end]
        doubtful = last.point is start.point and last.frame is None and last.active.any()
        if doubtful and len(path.knots) > 2 and path.knots[inner].frame is not None:
            del path.knots[end]
            leads += _Walk(model, path, direction, size, known).run()
    path.finish()
    return leads


def _zoom(model: Model, size: float) -> None:
    if not model.noisy:
        model.zoom = min(max(size / (2 * FIRST_STEP), 1e-3), 1.0)


class _Walk:
    """One way along a curve. In direction 1, f1 rises and f2 falls."""

    def __init__(
        self,
        model: Model,
        path: Path,
        direction: int,
        size: float,
        known: Callable[[Array], Path | None],
    ) -> None:
        self.known = known
        self.model, self.path, self.direction = model, path, direction
        self.falling, self.rising = (1, 0) if direction > 0 else (0, 1)
        self.end = -1 if direction > 0 else 0
        self.size = self.reach = size  # of the next step, and the longest so far
        self.hops_in_a_row = 0
        self.approach: tuple[int, float, float] | None = None  # margin, its distance, step taken
        self.leads: list[Array] = []

    @property
    def knot(self) -> Knot:
        return self.path.knots[self.end]

    def run(self) -> list[Array]:
        hops = retraced = 0
        for _ in range(MOST_KNOTS):
            if self._step():
                retraced = retraced + 1 if self.known(self.knot.point.u) else 0
                if retraced == RETRACED:
                    return self.leads
            else:
                hops += 1
                if hops > MOST_HOPS:
                    break
                last, exits = self.knot, self._level_exits()
                self.leads += [into_box(last.point.u + 3 * EXIT * way) for way in exits]
                if not self._hop() and not any(map(self._leave_by, exits)):
                    return self.leads
                if self.known(self.knot.point.u):
                    self.path.knots[self.end] = last
                    self.path.knots = list(dict.fromkeys(self.path.knots))
                    return self.leads
        self.path.trouble = "rough"
        return self.leads

    def _add(self, knot: Knot) -> None:
        self.path.knots.insert(len(self.path.knots) if self.direction > 0 else 0, knot)

    def _step(self) -> bool:
        """Add one knot on the present arc. False when the arc goes no further."""
        failed = False
        while (frame := self.knot.frame) is not None:
            if (frame.margins[:2] + self.size * np.abs(frame.margin_rates[:2])).min() < 1e-9:
                break  # one objective has no weight and gains none, so this is only weakly optimal
            margin, distance = self._next_limit()
            length = min(self.size, self._stretched(margin, distance))
            if length < 1e-3 * self.reach + frame.blur or self.size < 1e-2 * self.reach:
                break
            knot, error = self._advance(length)
            if knot is not None and (other := self.known(knot.point.u)) and other.trouble:
                knot = None  # it has stepped over whatever stopped that path
            if knot is not None and error < 2.5:
                self._add(knot)
                self.approach = (margin, distance, length)
                if length == self.size or error > 1:
                    growth = 1 / min(max(error, 1 if failed else 0.35), 2)
                    self.size = min(length * growth, LONGEST_STEP)
                self.reach = max(self.reach, length)
                _zoom(self.model, self.reach)
                self.hops_in_a_row = 0
                return True
            self.size, self.approach, failed = length / 3, None, True
            if not self.knot.measured:
                self.path.knots[self.end] = settle(self.model, self.knot, length, 0.1 * length)
        return False

    def _next_limit(self) -> tuple[int, float]:
        """The margin that will run out first, and how far ahead."""
        frame = self.knot.frame
        assert frame is not None
        rates = self.direction * frame.margin_rates
        closing = (frame.margins + self.size * rates < -frame.slack) & (rates < 0)
        if not closing.any():
            return -1, np.inf
        # A curve may run along a boundary without pressing on it.
        closing &= ~(frame.is_room & (frame.margins < frame.slack) & (rates > -0.02))
        distances = np.full(len(rates), np.inf)
        distances[closing] = np.maximum(frame.margins[closing], 0) / -rates[closing]
        return int(distances.argmin()), float(distances.min())

    def _stretched(self, margin: int, distance: float) -> float:
        """At a flat minimum a weight has a multiple zero, which always seems nearer than it is."""
        if self.approach is None or margin != self.rising or self.approach[0] != margin:
            return distance
        _, before, taken = self.approach
        multiplicity = taken / (before - distance) if distance < before < np.inf else 0
        return distance * 0.8 * multiplicity if 1.5 < multiplicity < 8 else distance

    def _advance(self, length: float) -> tuple[Knot | None, float]:
        """The next knot, and the error of the prediction as a share of the error aimed at."""
        model, old = self.model, self.knot
        frame, move = old.frame, self.direction * length
        assert frame is not None and old.point.jac is not None and old.hessians is not None
        guess = into_box(old.point.u + move * frame.tangent)
        free = int((old.held == 0).sum())
        new = correct(
            model,
            old,
            guess,
            np.maximum(old.weights + move * frame.weight_rates, 0.02 * old.weights),
            size=self.size,
            tolerance=0.01 * length,
            leeway=0.7 * length + 1e-3 * self.size,
            measure=free <= CHEAP_HESSIAN or old.iterations > 2 + free // 6,
        )
        if new is None or new.frame is None:
            return None, np.inf
        chord = new.point.u - old.point.u
        change = new.point.values[:2] - old.point.values[:2]
        noise = 4 * model.error(new.point)[:2]
        forward = move * chord.dot(frame.tangent) > 0.2 * length**2
        if not forward or change[self.falling] > noise[self.falling]:
            return None, np.inf
        if change[self.rising] < -noise[self.rising]:
            return None, np.inf
        model.fit_step(new.point, new.weights, new.frame.curvature)
        chord_length = norm(chord)
        heading = chord * (self.direction / chord_length)
        bent = max(norm(heading - frame.tangent), 0.7 * norm(heading - new.frame.tangent))
        bent = max(bent - 2 * (frame.blur + new.frame.blur) / chord_length, 0)
        expected = (old.point.jac[:2] + 0.5 * (old.hessians[:2] @ chord)) @ chord
        span = np.abs(self.path.knots[0].point.values - self.path.knots[-1].point.values)[:2]
        scale = np.abs(change) + 0.1 * span + 100 * noise + 1e-300
        surprise = float((np.abs(change - expected) / scale).max())
        return new, max(bent / DEVIATION, (surprise / 0.06) ** 0.5)

    def _hop(self) -> bool:
        """Move on by minimising. False if the curve ends here."""
        model, old = self.model, self.knot
        blur = 0.0 if old.frame is None else old.frame.blur
        shift = min(5e-3 * 3**self.hops_in_a_row, 1) * self.reach
        shift = max(shift, 3 * blur, 3 * model.step)
        self.hops_in_a_row += 1
        self.approach = None
        furthest = 20 * shift
        for attempt in range(3):
            landing, moved = self._minimise(shift, furthest)
            if landing is None:
                break
            better = (landing.point.values[:2] < old.point.values[:2]).all()
            # A short way to a better point only shows that the knot was inexact.
            fell = better and moved > max(2 * shift, 0 if old.active.any() else 0.05 * self.reach)
            if not fell and moved < (0.7 * furthest if attempt else 4 * shift):
                break
            # On a continuous curve a smaller shift moves less. Over a fold it falls just as far.
            if fell or attempt == 2:
                self.leads.append(landing.point.u)
                return False
            shift *= max(shift / moved, 0.03)
        if landing is None:
            self.path.trouble = "failed"
            return False
        change = landing.point.values - old.point.values
        if not change[self.falling] < 0:
            self._note_obstacle(landing, shift)
            return False
        if not landing.weights[self.falling] > 0 and moved > shift:
            self.leads.append(landing.point.u)
            return False
        if not landing.weights[self.rising] > 0:
            self._end_at(Knot.landed(landing), moved, shift)
            self._note_obstacle(landing, shift)
            return False
        new = settle(model, Knot.landed(landing), max(self.size, 4 * shift), moved)
        if not new.point.values[self.falling] < old.point.values[self.falling]:
            new = Knot.landed(landing)
        if change[self.rising] <= 0:
            del self.path.knots[self.end]
        self._add(new)
        self.size = max(self.size, 0.25 * self.reach, min(4 * shift, LONGEST_STEP))
        if self.hops_in_a_row > 4:
            self.path.trouble = "rough"
        if moved <= 0.02 * shift:
            self._note_obstacle(landing, shift)
        return moved > 0.02 * shift

    def _end_at(self, new: Knot, moved: float, shift: float) -> None:
        """Finish at a minimum of the falling objective, which is `moved` from the last knot."""
        old = self.knot
        released = (old.active & ~new.active).any() or ((old.held != 0) & (new.held == 0)).any()
        if released and old.frame is not None:
            # With no weight left on the rising objective, nothing kept the hop on the boundaries.
            back = settle(self.model, replace(old, point=new.point), self.size, 2 * moved)
            if back.point is not new.point:
                if not back.point.values[self.falling] < old.point.values[self.falling]:
                    return
                new = back
        if moved < 0.2 * shift or new.point.values[self.rising] <= old.point.values[self.rising]:
            del self.path.knots[self.end]
        same_arc = old.frame is not None and (new.point.u == old.point.u)[old.held != 0].all()
        if moved < 0.2 * shift and same_arc:  # so the samples can still lean on its tangent
            new = replace(old, point=Point(new.point.u, new.point.values, old.point.jac))
        self._add(new)

    def _level_exits(self) -> list[Array]:
        """Ways off a boundary on which an objective is level at first, and then falls.

        A minimiser sees no slope there. The curve may go on by such a way, or branch.
        """
        model, here = self.model, self.knot.point
        bounded = (
            len(here.values) > 2 or here.u.min() < ON_BOUNDARY or here.u.max() > 1 - ON_BOUNDARY
        )
        if not bounded or self.path.trouble or model.noisy:
            return []
        if (jac := model.slope(Point(here.u, here.values))) is None:
            return []
        normals = boundary_normals(model, here, jac)
        normals /= row_norms(normals)[:, None]
        # Off each boundary along the others; and straight off it, for where they are dependent.
        exits = -np.concatenate((np.linalg.pinv(normals, 1e-5).T, normals), dtype=float)
        exits = np.unique((exits / row_norms(exits)[:, None]).round(9), axis=0)
        exits = exits[(exits @ normals.T < 1e-3).all(axis=1)]
        slopes = np.abs(exits @ jac[:2].T)
        level = slopes <= 1e-3 * np.linalg.norm(jac[:2], axis=1) + model.step
        tried = level.any(axis=1)
        if not tried.any():
            return []
        falls = here.values[:2] - model.values(into_box(here.u + EXIT * exits[tried]))[:, :2]
        # Falling faster than the slope explains tells a true exit from a gentle slope.
        steep = falls > 2 * EXIT * slopes[tried] + 100 * model.error(here)[:2]
        return list(exits[tried][(steep & level[tried]).any(axis=1)])

    def _leave_by(self, direction: Array) -> bool:
        """Go on from the end in one of the level directions."""
        model, here = self.model, self.knot.point
        length = EXIT / 10
        start = model.at(into_box(here.u + length * direction))
        if start is None:
            return False
        landing = descend(model, start, radius=length, tolerance=1e-2 * length, steps=20)
        if landing is None or norm(landing.point.u - here.u) > 3 * length:
            return False
        change = landing.point.values - here.values
        if not change[self.falling] < 0 < change[self.rising]:
            return False
        self.size = self.reach = max(self.reach, FIRST_STEP)
        self._add(settle(model, Knot.landed(landing), self.size, length))
        return True

    def _note_obstacle(self, landing: Landing, shift: float) -> None:
        """Record it if the walk was stopped, rather than ended by a minimum."""
        if landing.failures:
            self.path.trouble = "failed"
        elif self.model.noisy or landing.unmet > 0.3 * shift:
            self.path.trouble = "rough"

    def _minimise(self, shift: float, furthest: float) -> tuple[Landing | None, float]:
        """Descend towards objectives that lie about `shift` further along the front."""
        knot = self.knot
        start = Point(knot.point.u, knot.point.values)  # to measure its Jacobian afresh
        jac = self.model.slope(start)
        if jac is None:
            return None, 0.0
        scale = row_norms(jac[:2])
        if knot.hessians is not None:
            bend = np.abs(knot.hessians[:2]).max(axis=(1, 2))
            if knot.frame is not None:
                bend = np.linalg.norm(knot.hessians[:2] @ knot.frame.tangent, axis=1)
            scale += shift * bend
        reference = start.values[:2] + self.direction * shift * scale * [1, -1]
        landing = descend(
            self.model,
            start,
            reference=reference,
            scale=scale,
            hessians=knot.hessians,
            radius=2 * shift,
            tolerance=max(2e-2 * shift, 0.3 * self.model.step),
            steps=40,
            arrived=lambda u: norm(u - start.u) > furthest,
        )
        return landing, 0.0 if landing is None else norm(landing.point.u - start.u)
