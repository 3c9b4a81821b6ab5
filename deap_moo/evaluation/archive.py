"""Every point whose values are known, found again by its coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask, point_keys, points_of
from deap_moo.evaluation.outcome import Outcome, Outcomes, check_objective_count
from deap_moo.problem.constraints import total_violation
from deap_moo.problem.problem import Problem, signs
from deap_moo.result.history import History, Measured

# The violation of a design that today's bounds or rules do not allow: worse than any other that
# has values, yet no failure, so that models still learn from it.
OUTSIDE = 1e300


class Batch(NamedTuple):
    """Evaluated points as the methods see them: minimised, and +inf where they failed.

    A point that broke a constraint, and so was given no objectives, does not count as `failed`:
    its `f` is infinite, but its `g` and `violation` show the way.
    """

    x: Array
    f: Array
    g: Array
    violation: Array
    rows: Indices

    @property
    def failed(self) -> Mask:
        return np.isinf(self.violation)


class Archive:
    """A growing table with the columns id, seconds, x, violation, g and f.

    An id numbers a point in the order asked, from 1; earlier data has negative ones. `row_of`
    leads to a design's first row with values, and `repeats` holds its other rows. An archive that
    is only read, and has no repeats, need not be `findable`, which saves the memory of `row_of`.
    """

    def __init__(self, problem: Problem, *, findable: bool = True, room: int = 64) -> None:
        self.problem = problem
        self._findable = findable
        self.row_of: dict[bytes, int] = {}
        self.repeats: list[int] = []
        self.errors: dict[int, str] = {}
        self.measured: list[Measured] = []
        self.size = self.n_failed = self.n_designs = 0  # the last counts only allowed ones
        self.signs: Array = np.empty(0)
        self._violation = 2 + problem.n_variables
        self._f_start = self._violation + 1 + problem.n_constraints
        self._table = np.empty((room, self._f_start))
        if problem.n_objectives is not None:
            self.expect_objectives(problem.n_objectives)

    @property
    def any_succeeded(self) -> bool:
        return self.size > self.n_failed

    @property
    def ids(self) -> Indices:
        return self._table[: self.size, 0].astype(np.intp)

    def expect_objectives(self, count: int) -> None:
        """Learn the number of objectives from the first success, and hold later ones to it."""
        if count == len(self.signs):
            return
        check_objective_count(count, len(self.signs), self.problem)
        wider = np.empty((len(self._table), self._f_start + count))
        wider[: self.size, : self._f_start] = self._table[: self.size]
        wider[: self.size, self._f_start :] = np.inf
        self._table = wider
        self.signs = signs(self.problem.maximize, count)

    def add(self, ids: Sequence[int], keys: Sequence[bytes], outcomes: Sequence[Outcome]) -> None:
        """Add the outcomes of the points that were asked for under these keys."""
        x = points_of(keys, self.problem.n_variables)
        if type(outcomes) is Outcomes:
            values = np.hstack([outcomes.g, outcomes.f])
            self._append(ids, outcomes.seconds, x, values, keys, [None] * len(x), {})
            return
        blank = (np.nan,) * (self.problem.n_constraints + len(self.signs))
        rows = [o.g + o.f if o.error is None or o.guides else blank for o in outcomes]
        errors = {i: o.error for i, o in enumerate(outcomes) if o.error is not None}
        moved = [i for i, outcome in enumerate(outcomes) if outcome.x is not None]
        start, as_run, outside = self.size, keys, None
        if moved:
            x[moved] = [outcomes[i].x for i in moved]
            as_run, outside = point_keys(x), ~self.problem.box.allows(x)
        seconds, measured = [o.seconds for o in outcomes], [o.outputs for o in outcomes]
        self._append(ids, seconds, x, rows, as_run, measured, errors, outside)
        for i in moved:
            self.n_designs += keys[i] not in self.row_of
            self.row_of.setdefault(keys[i], start + i)

    def add_history(self, history: History, ids: Sequence[int]) -> None:
        values: Any = np.nan
        if len(history.errors) < len(history) or np.isfinite(history.g).any():
            self.expect_objectives(history.f.shape[1])
            values = np.hstack([history.g, history.f])
        x, outside = history.x, history.outside
        # A journal cannot tell whether a callable rule has changed.
        if any(map(callable, self.problem.rules)):
            outside = outside | ~self.problem.box.allows(x)
        keys = point_keys(x) if self._findable else []
        self._append(
            ids, history.seconds, x, values, keys, history.measured, history.errors, outside
        )

    def take(self, rows: Any = slice(None)) -> Batch:
        """The given rows, or all. A slice gives views, which must not be written to."""
        if isinstance(rows, slice):
            table = self._table[: self.size][rows]
            rows = np.arange(*rows.indices(self.size))
        else:
            rows = np.asarray(rows, dtype=np.intp)
            table = self._table[rows]
        v, f_start = self._violation, self._f_start
        return Batch(
            table[:, 2:v], table[:, f_start:], table[:, v + 1 : f_start], table[:, v], rows
        )

    def history(self, rows: Any = slice(None)) -> History:
        """A copy of the given rows in the user's signs."""
        batch = self.take(rows)
        f, g, listed = batch.f * self.signs, batch.g.copy(), batch.rows.tolist()
        errors = {
            i: self.errors[row]
            for i, row in enumerate(listed if self.errors else ())
            if row in self.errors
        }
        f[list(errors)] = g[batch.failed] = np.nan
        measured, seconds = list(map(self.measured.__getitem__, listed)), self._table[batch.rows, 1]
        return History(batch.x.copy(), f, g, errors, measured, seconds, batch.violation == OUTSIDE)

    def _append(
        self,
        ids: Sequence[int],
        seconds: Any,
        x: Array,
        values: Any,
        keys: Sequence[bytes],
        measured: Sequence[Measured],
        errors: dict[int, str],
        outside: Mask | None = None,
    ) -> None:
        start, end = self.size, self.size + len(x)
        if start == end:
            return
        if end > len(self._table):
            grown = np.empty((max(end, start + start // 2), self._table.shape[1]))
            grown[:start] = self._table[:start]
            self._table = grown
        v, f_start = self._violation, self._f_start
        block = self._table[start:end]
        block[:, 0], block[:, 1], block[:, 2:v], block[:, v + 1 :] = ids, seconds, x, values
        block[:, f_start:] *= self.signs
        block[:, v] = total_violation(block[:, v + 1 : f_start]) if f_start > v + 1 else 0.0
        for i, error in errors.items():
            failed = not 0 < block[i, v] < np.inf
            block[i, v if failed else f_start :] = np.inf
            self.n_failed += failed
            self.errors[start + i] = error
        if outside is not None:
            block[outside, v] = np.maximum(block[outside, v], OUTSIDE)
        self.measured[start:] = measured
        self.size = end
        if self._findable:
            self._index(keys, start, outside)

    def _index(self, keys: Sequence[bytes], start: int, outside: Mask | None) -> None:
        row_of = self.row_of
        rows = dict(zip(keys, range(start, self.size)))
        if outside is None and len(rows) == len(keys) and row_of.keys().isdisjoint(rows):
            row_of.update(rows)
            self.n_designs += len(rows)
            return
        for row, key in enumerate(keys, start):
            first = row_of.setdefault(key, row)
            if first == row:
                self.n_designs += outside is None or not outside[row - start]
            elif first in self.errors or self._table[first, 2 : self._violation].tobytes() != key:
                row_of[key] = row
            else:
                self.repeats.append(row)
