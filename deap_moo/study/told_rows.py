"""Finding the point that each told row belongs to, and what is new in it."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.intake.far_values import far_values
from deap_moo.intake.parts import RowError
from deap_moo.intake.told_values import Told
from deap_moo.journal.contents import Contents
from deap_moo.journal.header import Record
from deap_moo.problem.problem import Problem, describe
from deap_moo.records.outcome import Outcome, State

# As shares of a variable's range: what counts as no difference, the most by which a rounded
# setting is still the plan, and the most that rounding may have moved a row without an id.
NOISE = 1e-6
STILL_THE_PLAN = 0.005
ROUGHEST = 0.01
# A number rounded to three digits is still the same number.
ROUGHEST_VALUE = 5e-3
# Settings this far from their plan, and so many times nearer to another, are on the wrong row.
FAR, NEARER = 0.1, 4
_TO_CORRECT = "; to correct it, use replace=True (--replace)"


@dataclass
class News:
    """The records of the rows that say something new, and what the user should hear of them."""

    records: list[Record] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    corrects: bool = False


def match_told(asked: Asked, problem: Problem, rows: list[Told], replace: bool, noun: str) -> News:
    """Any bad row raises. `noun` is the user's word for a point."""
    contents, news = asked.contents, News()
    asked.catch_up()
    fresh: dict[int, tuple[Array, Outcome]] = {}
    to_come = Counter(told.x.tobytes() for told in rows)

    def earlier(number: int) -> tuple[Array, Outcome] | None:
        if number in fresh or number not in contents.row_of:
            return fresh.get(number)
        return contents.points([number])[0], contents.outcome(number)

    for row, given, point, outcome in rows:
        candidates = asked.near(row, point) if given is None else [given]
        # Points that round alike were the same experiment, so any that waits may take the result.
        waiting = [number for number in candidates if earlier(number) is None]
        known = {number: own for number in candidates if (own := earlier(number)) is not None}
        stored = [number for number in known if number not in fresh]
        # More rows of a design than it has points out: some of them have been told before.
        spare = to_come[point.tobytes()] > len(waiting)
        to_come[point.tobytes()] -= 1
        conflicts = {
            n: _conflict(problem, x, own, asked.as_run(row, n, point, x), outcome, exactly=replace)
            for n, (x, own) in (known.items() if replace or spare else ())
        }
        same = [
            n for n, conflict in conflicts.items() if not conflict and (n in stored or not waiting)
        ]
        partial = [number for number in stored if known[number][1].state == State.PARTIAL]
        if same:
            if outcome.error is None and outcome.note not in ("", known[same[0]][1].note):
                news.remarks.append(f"{noun} {same[0]} keeps the note that it had{_TO_CORRECT}")
        elif waiting and not (replace and stored):
            fresh[waiting[0]] = asked.as_run(row, waiting[0], point), outcome
        elif open_ := (stored if replace else partial):
            number, news.corrects = open_[0], True
            fresh[number] = asked.as_run(row, number, point, known[number][0]), outcome
            if len(open_) > 1:
                news.remarks.append(
                    f"the {noun}s {open_!s:.100} have these settings, and {number} was replaced; "
                    "to choose another, give its id"
                )
        else:
            number, (how, heading) = next((n, own) for n, own in conflicts.items() if own)
            repeat = "add it as data" if problem.noisy else "the problem needs noisy=True"
            reason = f"{noun} {number} was already told {how}{_TO_CORRECT}"
            raise RowError(row, f"{reason}; if it is a repeat, {repeat}", heading)
    for number, (x, outcome) in fresh.items():
        plan = contents.asked_points([number])[0]
        planned = number > 0 and x.tolist() == plan.tolist()
        outside = not planned and not problem.box.allows(x[None])[0]
        news.records.append(contents.evaluation(number, x.tolist(), outcome, outside=outside))
        if changes := ", ".join(_changes(problem, plan, x)):
            fate = (
                "; the problem does not allow that, so it cannot be in the answer"
                if outside
                else ""
            )
            news.remarks.append(f"point {number} is stored as it was run, with {changes}{fate}")
    news.remarks += far_values(contents, {number: own for number, (_, own) in fresh.items()})
    return news


class Asked:
    """The points handed out so far, found again by id or by their rounded coordinates."""

    def __init__(self, contents: Contents) -> None:
        self.contents, self.problem = contents, contents.problem
        self.ids: list[int] = []
        self.x = contents.asked_points([])
        self.exact: dict[tuple[float, ...], list[int]] = defaultdict(list)
        self.kinds = self.problem.box.kinds

    def catch_up(self) -> None:
        points = self.contents.asked
        new = list(islice(reversed(points), len(points) - len(self.ids)))[::-1]
        if new:
            for number in new:
                self.exact[tuple(points[number])].append(number)
            self.x, self.ids = np.vstack([self.x, self.contents.asked_points(new)]), self.ids + new

    def as_run(self, row: int, number: int, point: Array, stored: Array | None = None) -> Array:
        """The plan or the `stored` settings if `point` is a rounding of them, else `point`."""
        if number not in self.contents.asked and number not in self.contents.row_of:
            raise RowError(row, f"no point with the id {number} was asked for")
        plan, box = self.contents.asked_points([number])[0], self.problem.box
        known = [plan] if stored is None else [stored, plan]
        if point.tolist() == known[0].tolist():
            return point
        x = box.at_rest(np.where(np.isnan(point), known[0], point)) + 0.0
        slack = np.maximum(self._slack(x, STILL_THE_PLAN), self._third_digit(x))
        # Round numbers throughout were set by hand, even if they happen to be near the plan.
        rounding = self._slack(x, math.inf)
        for same in known:
            off = np.abs(x - same)
            moved = off > self._slack(x, STILL_THE_PLAN / 10)
            by_hand = moved.any() and (rounding > slack)[off > self._slack(x, 0)].all()
            if (off <= slack).all() and not by_hand:
                return same
        for i in np.flatnonzero(np.isnan(point) & box.active(x) & ~box.active(known[0])):
            raise RowError(row, "expected a value, as these settings make it active", box.labels[i])
        if (np.abs(x - plan) > rounding).any():
            self._check_not_mixed_up(row, number, x, plan, np.abs(x - plan) > slack)
        return x

    def near(self, row: int, point: Array) -> list[int]:
        """The ids of the points that round to this one: the nearest first, twins in order."""
        point = self.problem.box.at_rest(point)
        if twins := self.exact.get(tuple(point.tolist())):
            return twins
        rows = np.arange(len(self.x))
        for i, slack in enumerate(self._slack(point, ROUGHEST)):
            rows = rows[np.abs(self.x[rows, i] - point[i]) <= slack]
        if not len(rows):
            # It may have been told before as it was run, or have come as data.
            told = list(self.contents.row_of)
            if (same := (self.contents.points(told) == point).all(axis=1)).any():
                return [told[i] for i in np.flatnonzero(same)]
            raise RowError(
                row,
                f"expected a point that was asked for, or a rounding of one, got {point.tolist()}"
                "; if it was run with other settings than planned, give its id",
            )
        distance = self._distances(self.x[rows], point)
        order = np.argsort(np.maximum(distance, distance.min() + NOISE), kind="stable")
        return [self.ids[i] for i in rows[order]]

    def _check_not_mixed_up(
        self, row: int, number: int, x: Array, plan: Array, changed: Mask
    ) -> None:
        """Sorting a part of a sheet puts one experiment's settings beside another's id."""
        others = np.array(self.ids) != number
        # Settings changed on purpose may happen to lie near any old point, but seldom near one
        # that is out, and never share many digits with it.
        is_out = others & np.isin(self.ids, self.contents.waiting())
        distances, own = self._distances(self.x, x), self._distances(plan[None], x)[0]
        continuous = np.array([not kind.cells for kind in self.kinds])
        digits = continuous & (self._slack(x, math.inf) < 10 * NOISE * self._widths(x))
        alike = np.abs(self.x - x) <= self._slack(x, STILL_THE_PLAN)
        suspects = others & alike[:, changed & digits].any(axis=1) & (own > ROUGHEST)
        suspects |= is_out & alike.all(axis=1) & (own > ROUGHEST)
        if continuous[changed].sum() > 1:
            suspects |= is_out & (own > FAR) & (NEARER * distances < own)
        for other in np.flatnonzero(suspects):
            i = int(np.where(changed, np.abs(x - plan) / self._widths(x), -1).argmax())
            planned, told = (_shown(self.kinds[i].cell([float(own[i])])) for own in (plan, x))
            raise RowError(
                row,
                f"expected {self.problem.box.names[i]} = {planned} or a value near it, "
                f"as asked for point {number}, got {told}, which suits point {self.ids[other]}; "
                "are the rows mixed up? If it was really run so, add it as data",
            )

    def _widths(self, point: Array) -> Array:
        """Each variable's range, or on a log scale what that is worth at this point."""
        widths = np.ptp(self.problem.bounds, axis=1)
        for i, kind in enumerate(self.kinds):
            if kind.log and point[i] > 0 and widths[i]:
                widths[i] = kind.slope(point[i])
        return np.where(widths > 0, widths, np.maximum(np.abs(point), 1e-300))

    def _distances(self, x: Array, point: Array) -> Array:
        return (np.abs(x - point) / self._widths(point)).max(axis=1)

    def _slack(self, point: Array, share: float) -> Array:
        widths = self._widths(point)
        rounding = np.minimum(self._rounding(point), share * widths)
        # The last term allows for single precision.
        return rounding + NOISE * widths + 1.2e-7 * np.abs(point)

    def _third_digit(self, point: Array) -> Array:
        """How far rounding to three digits or more may have moved each setting, within reason."""
        digit = 10.0 ** np.floor(np.log10(np.maximum(np.abs(point), 1e-300)))
        return np.minimum(self._slack(point, ROUGHEST), ROUGHEST_VALUE * digit)

    def _rounding(self, point: Array) -> Array:
        # A step is written in full, but a large whole number may be shown as 1.23E+06.
        return np.array(
            [
                0.0
                if kind.cells and abs(value) < 1e5 and _is_short(kind, value)
                else _half_a_digit(value)
                for kind, value in zip(self.kinds, point.tolist())
            ]
        )


def _is_short(kind: Any, value: float) -> bool:
    """Whether the variable's nearest value is one that no spreadsheet would round."""
    nearest = float(kind.snap(np.clip(np.nan_to_num(value), *kind.bounds)))
    return float(f"{nearest:.5g}") == nearest


def _half_a_digit(value: float) -> float:
    """How far a number may be from the one that was rounded to give it."""
    if not math.isfinite(value):
        return 0.0
    exponent = Decimal(f"{value:.14e}").normalize().as_tuple().exponent
    return 0.5 * 10.0 ** int(exponent)


def _conflict(
    problem: Problem, x: Array, before: Outcome, now_x: Array, now: Outcome, *, exactly: bool
) -> tuple[str, str | None] | None:
    """How a row differs from what is stored, if by more than rounding, and in which column."""
    if (before.error is None) != (now.error is None):
        old, new = ("a result" if own.error is None else "a failure" for own in (before, now))
        return f"as {old}, which conflicts with {new}", None
    if now.error is None:
        problem = problem if problem.objective_names else describe(problem, len(now.f))
        for name, a, b in zip(
            problem.quantities.names, *(_quantities(problem, o) for o in (before, now))
        ):
            if not (a == b if exactly else _round_alike(a, b)):
                return f"as {a:.15g}, which conflicts with {b:.15g}", problem.label(name)
    if changes := ", ".join(_changes(problem, x, now_x)):
        return f"with other settings, which conflicts with {changes}", None
    ours, theirs = (
        {
            name: np.asarray(value).tolist()
            for name, value in (own.outputs or {}).items()
            if name not in problem.constraint_names
        }
        for own in (before, now)
    )
    differs = exactly and (ours, before.note) != (theirs, now.note)
    return ("with other notes or extra outputs", None) if differs else None


def _quantities(problem: Problem, outcome: Outcome) -> list[float]:
    """As measured, since a value less its limit no longer shows how it was rounded."""
    quantities, outputs = problem.quantities, outcome.outputs or {}
    undone = quantities.joined(np.array([outcome.f]), np.array([outcome.g]))[0].tolist()
    return [np.max(outputs.get(name, own)) for name, own in zip(quantities.names, undone)]


def _round_alike(a: float, b: float) -> bool:
    """Whether two tellings of a value differ only by rounding."""
    size = max(abs(a), abs(b))
    rounding = min(max(_half_a_digit(a), _half_a_digit(b)), ROUGHEST_VALUE * size)
    return abs(a - b) <= rounding + 1e-14 * size


def _changes(problem: Problem, plan: Array, x: Array) -> Iterator[str]:
    active = problem.box.active(x)
    for name, own in problem.box.slices.items():
        if active[own.start] and x[own].tolist() != plan[own].tolist():
            told, planned = (problem.variables[name].cell(row[own].tolist()) for row in (x, plan))
            yield f"{name} = {_shown(told)} in place of {_shown(planned)}"


def _shown(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
