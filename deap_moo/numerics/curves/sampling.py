"""Evenly spaced samples of traced curves, with a sample wherever one curve overtakes another.

Sampling comes after tracing, so the step asked for has no bearing on whether a curve can be
followed, and each sample starts from a guess that is nearly exact.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.curves.dominance import TIE, Stretch, extent, length_of, optimal_stretches
from deap_moo.numerics.curves.newton import Knot
from deap_moo.numerics.curves.path import PARTS, Line, Path, at_place, piece_lengths
from deap_moo.numerics.curves.points import ACCURACY, knots_at
from deap_moo.numerics.curves.spacing import even_places, share_out
from deap_moo.numerics.gradients.derivatives import Model, Point, norm

ROUNDS = 5
DOMINATED_SHARE = 5  # the dominated stretches of the front's curves get this many times `samples`


@dataclass(frozen=True)
class Spacing:
    """A `step` or a number of `samples`. `widths` are the variables' ranges in the user's units."""

    widths: Array
    objective_space: bool
    step: float | None
    samples: int

    def rows(self, line: Line) -> Array:
        return line.f if self.objective_space else line.u * self.widths

    def of_points(self, points: list[Point]) -> Array:
        u, values = np.array([p.u for p in points]), np.array([p.values for p in points])
        return self.rows(Line(u, values[:, :2]))

    def step_on(self, lines: list[Line]) -> float:
        """The distance between samples on these curves."""
        return self.step or share_out(self._optimal_lengths(lines), self.samples)[0]

    def count(self, lines: list[Line]) -> float:
        """About how many samples the curves of a front will take."""
        whole = sum(float(piece_lengths(self.rows(line)).sum()) for line in lines)
        if self.step is not None:
            return whole / self.step + 2 * len(lines)
        optimal = sum(self._optimal_lengths(lines))
        return self.samples * min(whole / optimal, DOMINATED_SHARE) if optimal else len(lines)

    def _optimal_lengths(self, lines: list[Line]) -> list[float]:
        stretches = optimal_stretches([line.f for line in lines])
        pairs = zip(map(self.rows, lines), stretches)
        return [length_of(rows, stretch) for rows, own in pairs for stretch in own]


@dataclass(eq=False)
class _Section:
    """Part of a path between two of its knots."""

    first: Knot
    last: Knot
    optimal: bool
    step: float = 0.0
    count: int | None = None


def sample_paths(
    model: Model, paths: list[Path], spacing: Spacing, affordable: Callable[[], float]
) -> bool:
    """Fill in each path's `samples`, after joining in place those that nearly meet.

    `affordable()` is the number of samples that can still be paid for. Returns False if that made
    the non-dominated samples sparser than was asked.
    """
    _join(paths, spacing)
    sections = _cut(model, paths)
    lengths = {s: _length(path, s, spacing) for path in paths for s in sections[path]}
    optimal = [section for section in lengths if section.optimal]
    total = sum(lengths[section] for section in optimal)
    wanted = spacing.samples if spacing.step is None else total / spacing.step + len(optimal)
    room = max(affordable(), 2.0 * len(optimal))
    spans = [_span(path, s) for path in paths for s in sections[path] if s.optimal]
    if room < min(wanted, sum(span.stop - span.start for span in spans) / PARTS):
        return False  # the knots themselves are more, though uneven
    if spacing.step is not None and wanted <= room:
        step = spacing.step
    else:
        step, counts = share_out([lengths[s] for s in optimal], int(min(wanted, room)))
        for section, count in zip(optimal, counts):
            section.count = count or None
    # The front is served first, then the rest of its curves, then the dominated curves.
    front = [path for path in paths if any(section.optimal for section in sections[path])]
    others = [path for path in paths if path not in front]
    for group, share, promised in ((front, DOMINATED_SHARE, wanted), (others, 1, 0)):
        rest = sum(lengths[s] for path in group for s in sections[path] if not s.optimal)
        spare = max(affordable() - promised - 2 * len(group), 1.0)
        if spacing.step is None:
            spare = min(spare, share * spacing.samples)
        for path in group:
            for section in sections[path]:
                section.step = step if section.optimal else max(step, rest / spare)
            _sample(model, path, sections[path], spacing)
    return wanted <= room


def _join(paths: list[Path], spacing: Spacing) -> None:
    """Make one curve of two whose gap the samples could not show."""
    lines = {path: path.line() for path in paths}
    step, unit = spacing.step_on(list(lines.values())), extent([s.f for s in lines.values()])
    reach = {}  # half a step, in the unit box
    for path, line in lines.items():
        length = piece_lengths(spacing.rows(line)).sum()
        own = piece_lengths(line.u).sum()
        reach[path] = min(0.5 * step / length, 0.25) * own if length else 0.0
    for path in sorted(paths, key=lambda path: -lines[path].f[0, 0]):
        end = path.knots[-1]
        for other in paths if path in paths else ():  # it may have been joined to another
            start = other.knots[0].point
            if other is path or norm(start.u - end.point.u) >= max(reach[path], reach[other]):
                continue
            change = (start.values - end.point.values)[:2] / unit
            apart = piece_lengths(spacing.of_points([end.point, start]))[0]
            onward = lines[other].f[-1, 1] < end.point.values[1]
            if onward and change[0] > -1e-5 and change[1] < 1e-3 and apart < 0.5 * step:
                end.before_gap = True
                path.knots += other.knots
                path.trouble = path.trouble or other.trouble
                paths.remove(other)
                break


def _cut(model: Model, paths: list[Path]) -> dict[Path, list[_Section]]:
    """Put a knot at each end of each non-dominated stretch, and divide the paths there."""
    for attempt in range(8):
        lines = [path.line() for path in paths]
        unit = extent([line.f for line in lines])
        stretches = optimal_stretches([line.f for line in lines])
        sections, settled = {}, True
        for path, line, own in zip(paths, lines, stretches):
            places = np.array(own).ravel()
            ends = [path.knots[round(place / PARTS)] for place in places]
            off = [
                place
                for place, knot in zip(places, ends)
                if (
                    np.abs(at_place(line.f, place) - knot.point.values[:2]) > 0.3 * TIE * unit
                ).any()
            ]
            if off and attempt < (2 if path.trouble else 7):
                sizes = np.full(len(off), 1e-3 * piece_lengths(line.u).sum())
                found = dict(knots_at(model, path, line, np.array(off), sizes))
                settled &= set(found.values()) <= set(path.knots)
                ends = [found.get(place, knot) for place, knot in zip(places, ends)]
                _insert(path, found)
            bounds = pairwise([path.knots[0], *ends, path.knots[-1]])
            sections[path] = [
                _Section(first, last, bool(i % 2))
                for i, (first, last) in enumerate(bounds)
                if i % 2 or first is not last or not ends
            ]
        if settled:
            break
    return sections


def _insert(path: Path, found: dict[float, Knot]) -> None:
    places = {knot: place for place, knot in found.items()}
    places.update((knot, i * PARTS) for i, knot in enumerate(path.knots))
    path.knots = sorted(places, key=places.__getitem__)


def _span(path: Path, section: _Section) -> slice:
    first, last = (path.knots.index(knot) * PARTS for knot in (section.first, section.last))
    return slice(first, max(first, last) + 1)


def _length(path: Path, section: _Section, spacing: Spacing) -> float:
    return float(piece_lengths(spacing.rows(path.line())[_span(path, section)]).sum())


def _sample(model: Model, path: Path, sections: list[_Section], spacing: Spacing) -> None:
    """Plan on the interpolated line, correct, and plan again on the better line that results."""
    for attempt in range(2 if path.trouble else ROUNDS):
        line = path.line()
        rows = spacing.rows(line)
        plan = _plan(path, line, rows, sections)
        places = np.array(list(plan))
        planned = piece_lengths(at_place(rows, places))
        strides = piece_lengths(at_place(line.u, places))
        sizes = np.minimum(np.append(strides, np.inf), np.append(np.inf, strides))
        found: dict[float, Knot] = {}
        try:
            for place, knot in knots_at(model, path, line, places, sizes, nudge=attempt > 0):
                found[place] = knot
        finally:
            _insert(path, found)
        chosen = {found[place]: plan[place] for place in plan if place in found}
        path.samples = [knot.point for knot in chosen]
        path.optimal = list(chosen.values())
        if len(found) < len(plan):
            path.trouble = path.trouble or ("failed" if model.failures else "rough")
        if len(chosen) < len(plan):
            break
        actual = piece_lengths(spacing.of_points(path.samples))
        if (np.abs(actual - planned) <= ACCURACY * planned.max(initial=0)).all():
            break


def _gaps(path: Path, f: Array) -> list[Stretch]:
    """The breaks in a joined curve, each with the stretch that the piece across it dominates."""
    gaps: list[Stretch] = []
    for start in (i * PARTS for i, knot in enumerate(path.knots) if knot.before_gap):
        end = start + PARTS
        before = np.flatnonzero(f[: start + 1, 0] < f[end, 0])
        after = end + np.flatnonzero(f[end:, 1] < f[start, 1])
        gaps.append((before.max(initial=0), after.min(initial=len(f) - 1)))
    return gaps


def _plan(path: Path, line: Line, rows: Array, sections: list[_Section]) -> dict[float, bool]:
    """The place of each sample, in order, and whether it is non-dominated."""
    gaps = _gaps(path, line.f)
    plan: dict[float, bool] = {}
    fitted = math.inf
    for section in sorted(sections, key=lambda section: not section.optimal):
        span = _span(path, section)
        tied = (span.start > 0, span.stop < len(rows))
        # A step that had to give way between two cuts is kept up on the rest of the curve.
        near_enough = not section.optimal and abs(fitted - section.step) < 0.3 * section.step
        places = even_places(
            rows[span],
            fitted if near_enough else section.step,
            section.count,
            tied=tied,
            gaps=[(a - span.start, b - span.start) for a, b in gaps],
        )
        if section.optimal and len(places) > 1:
            fitted = float(np.median(piece_lengths(at_place(rows[span], places))))
        for place in (places + span.start).tolist():
            plan.setdefault(place, section.optimal)
    return dict(sorted(plan.items()))
