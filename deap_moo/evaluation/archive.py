"""A search's view of the table: the rows that it has been told, in that order, and minimised."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask, grown, point_keys
from deap_moo.problem.constraints import total_violation
from deap_moo.problem.problem import Problem, signs
from deap_moo.records.outcome import State
from deap_moo.records.table import Table
from deap_moo.records.violations import constraint_scales
from deap_moo.result.history import History


def table_for(problem: Problem) -> Table:
    return Table(len(problem.box.low), problem.n_objectives, problem.n_constraints)


class Batch:
    """Rows of an archive as the methods see them: minimised, and +inf where a value is missing.

    `violation` is infinite for a row that could never be in the answer: one that has failed, is
    partial, or lies outside. Its `state` tells which, and models can use what values it has.
    """

    def __init__(self, archive: Archive, rows: Indices) -> None:
        self._archive, self.rows = archive, rows
        self.f: Array = archive.f.take(rows, axis=0)
        self.violation: Array = archive.violation.take(rows)

    @cached_property
    def x(self) -> Array:
        return self._archive.column("x", self.rows)

    @cached_property
    def g(self) -> Array:
        g = self._archive.column("g", self.rows)
        return np.where(np.isnan(g), np.inf, g)

    @cached_property
    def state(self) -> Any:
        return self._archive.column("state", self.rows)

    @property
    def outside(self) -> Mask:
        return self._archive.outside.take(self.rows)

    @property
    def failed(self) -> Mask:
        """A row that was only skipped does not count, as its `g` shows the way."""
        return np.asarray(self.state == State.FAILED)


class Archive:
    """`row_of` leads from a design to its first row with values, and `repeats` has its others.

    An archive that is only read, and has no repeats, need not be `findable`, which saves the
    memory of `row_of`.
    """

    def __init__(self, problem: Problem, table: Table, *, findable: bool = True) -> None:
        self.problem, self.table = problem, table
        self.row_of: dict[bytes, int] = {}
        self.repeats: list[int] = []
        self.size = self.n_succeeded = self.n_designs = 0  # the last counts only allowed ones
        # These have room to spare. `places` holds each row's index in the table.
        self.places, self.outside = np.empty(0, dtype=np.intp), np.empty(0, dtype=bool)
        self.f, self.violation = np.empty((0, 0)), np.empty(0)
        self.signs: Array = np.empty(0)
        self._findable = findable
        # Limits by name have units, which must not decide which violator is the better one.
        by_name = problem.n_constraints > 1 and problem.constraint_names != tuple(problem.limits)
        self._scales: Array | None = None if by_name else np.ones(problem.n_constraints)
        self._learn_objectives()

    @property
    def any_succeeded(self) -> bool:
        return self.n_succeeded > 0

    @property
    def ids(self) -> Indices:
        return self.column("ids", slice(self.size))

    def column(self, name: str, rows: Any) -> Any:
        return self.table[name].take(self.places[rows], axis=0)

    def take(self, rows: Any = slice(None)) -> Batch:
        """The given rows, or all."""
        return Batch(self, self._listed(rows))

    def history(self, rows: Any = slice(None)) -> History:
        """A copy of the given rows in the user's signs."""
        rows = self._listed(rows)
        return History(**self.table.columns(self.places[rows]) | {"outside": self.outside[rows]})

    def enter(self, places: Sequence[int], asked: Sequence[bytes] | None = None) -> None:
        """Take in rows of the table. `asked` holds the keys of the designs that were asked for."""
        start, end = self.size, self.size + len(places)
        if start == end:
            return
        if end > len(self.places):
            self.places, self.outside, self.f, self.violation = (
                grown(own, end) for own in (self.places, self.outside, self.f, self.violation)
            )
        self._learn_objectives()
        self.places[start:end] = places
        new = slice(start, end)
        x, state, outside = (self.column(name, new) for name in ("x", "state", "outside"))
        as_asked = asked is not None and b"".join(asked) == x.tobytes()
        # A journal cannot tell whether a callable rule has changed.
        if not as_asked and any(map(callable, self.problem.rules)):
            outside |= ~self.problem.box.allows(x)
        self.outside[new] = outside
        regular = not (np.count_nonzero(state) or np.count_nonzero(outside))
        self._score(new, None if regular else state)
        self.size = end
        if self._findable:
            self._index(asked if asked and as_asked else point_keys(x), start, regular)
        # An experiment that was run with other settings still answers for its plan.
        for row, key in enumerate(asked if asked and not (as_asked and regular) else (), start):
            self.n_designs += key not in self.row_of
            self.row_of.setdefault(key, row)

    def _listed(self, rows: Any) -> Indices:
        if isinstance(rows, slice):
            return np.arange(*rows.indices(self.size))
        return np.asarray(rows, dtype=np.intp)

    def _learn_objectives(self) -> None:
        if (count := self.table.n_objectives) != len(self.signs):
            self.f = np.full((len(self.f), count), np.inf)
            self.signs = signs(self.problem.maximize, count)

    def _score(self, new: slice, state: Any) -> None:
        """`state` is None if all these rows are complete and allowed."""
        f, violation = self.f[new], self.violation[new]
        np.multiply(self.column("f", new), self.signs, out=f)
        if self.problem.n_constraints:
            g = self.column("g", new)
            if self._scales is None and np.isfinite(g).all(axis=1).any():
                self._scales = constraint_scales(g)
            violation[:] = total_violation(g if self._scales is None else g / self._scales)
        if state is None:
            self.n_succeeded += len(f)
            return
        f[np.isnan(f)] = np.inf
        lacking = (state == State.PARTIAL) | (state == State.FAILED)
        violation[lacking | self.outside[new]] = np.inf
        self.n_succeeded += int(np.count_nonzero(~lacking))

    def _index(self, keys: Sequence[bytes], start: int, regular: bool) -> None:
        row_of = self.row_of
        if regular:
            known = len(row_of)
            list(map(row_of.setdefault, keys, range(start, self.size)))
            if len(row_of) - known == len(keys):
                self.n_designs += len(keys)
                return
        state, x, places = self.table["state"], self.table["x"], self.places
        for row, key in enumerate(keys, start):
            if state[places[row]] == State.PARTIAL:  # its design may still be run in full
                continue
            first = row_of.setdefault(key, row)
            if first == row:
                self.n_designs += not self.outside[row]
            elif state[places[first]] != State.COMPLETE or x[places[first]].tobytes() != key:
                row_of[key] = row
            else:
                self.repeats.append(row)
