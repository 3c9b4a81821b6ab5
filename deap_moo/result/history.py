"""Rows of the table of evaluations, by name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.problem.problem import Problem
from deap_moo.records.outcome import Measured, State
from deap_moo.records.table import COLUMNS


class History:
    """Evaluations in the user's own units and signs, one in each row of every attribute.

    Attributes:
        x, f, g: The design, objectives and constraints. A value that is missing is NaN.
        designs, outputs: The same by name, with the extra outputs.
        ids: From 1 in the order asked, and negative for earlier data.
        state: Complete (0), partial (1), skipped as it broke a limit (2), or failed (3).
        errors: The cause, by row, of each that failed or was skipped.
        notes: Those causes, and whatever the user wrote beside a result.
        source: Where a row of earlier data came from.
        context: What a call had besides its design, by name, or None.
        cost, seconds: In evaluations of the budget, and in time if that is known.
        outside: Marks designs that were run, but that the problem does not allow.
    """

    ids: Indices
    context: Any
    state: Any
    measured: list[Measured]
    cost: Array
    seconds: Array
    source: Any
    notes: Any
    outside: Mask

    def __init__(
        self,
        x: Array,
        f: Array,
        g: Array,
        errors: Mapping[int, str] | None = None,
        measured: Sequence[Measured] = (),
        seconds: Any = (),
        outside: Any = (),
        problem: Problem | None = None,
        **columns: Any,
    ) -> None:
        self.x, self.f, self.g, self.problem = x, f, g, problem
        columns.update(measured=measured, seconds=seconds, outside=outside)
        for name in COLUMNS.keys() - {"x", "f", "g"}:
            kind, blank = COLUMNS[name]
            given = columns.get(name, ())
            setattr(
                self, name, np.asarray(given, kind) if len(given) else np.full(len(x), blank, kind)
            )
        self.measured = list(self.measured)
        if "state" not in columns:
            self.state[np.isnan(f).any(axis=1) | np.isnan(g).any(axis=1)] = State.PARTIAL
        for row, cause in (errors or {}).items():
            broke_a_limit = np.isfinite(g[row]).all() and (g[row] > 0).any()
            self.state[row] = State.SKIPPED if broke_a_limit else State.FAILED
            self.notes[row] = cause

    def __setstate__(self, state: dict[str, Any]) -> None:
        cached = {"designs", "outputs"}
        History.__init__(self, **{key: own for key, own in state.items() if key not in cached})

    @classmethod
    def joined(cls, parts: Sequence[History]) -> History:
        """These rows, one after the other, under the first one's problem."""
        count = max(part.f.shape[1] for part in parts)
        tables = [part.columns() for part in parts]
        for table in tables:
            if table["f"].shape[1] != count:  # all failed, so the number was not known to them
                table["f"] = np.full((len(table["f"]), count), np.nan)
        columns: Any = {name: np.concatenate([own[name] for own in tables]) for name in COLUMNS}
        return cls(**columns, problem=parts[0].problem)

    def columns(self) -> dict[str, Any]:
        """As the table takes them."""
        columns = {name: getattr(self, name) for name in COLUMNS}
        return columns | {"measured": np.array(self.measured, dtype=object)}

    def replace(self, **changes: Any) -> History:
        """A copy with other columns, or another problem."""
        return History(**{**self.columns(), "problem": self.problem, **changes})

    def take(self, rows: Sequence[int] | Any) -> History:
        """A copy of these rows."""
        rows = np.asarray(rows, dtype=np.intp)
        return self.replace(**{name: cells[rows] for name, cells in self.columns().items()})

    @cached_property
    def errors(self) -> dict[int, str]:
        return {row: self.notes[row] for row in np.flatnonzero(self.failed).tolist()}

    @property
    def failed(self) -> Mask:
        return np.asarray(self.state >= State.SKIPPED)

    @property
    def feasible(self) -> Mask:
        """Which rows are complete, meet the limits, and are designs that the problem allows."""
        return np.asarray(
            (self.state == State.COMPLETE) & (self.g <= 0).all(axis=1) & ~self.outside
        )

    @cached_property
    def designs(self) -> list[dict[str, Any]]:
        return self._problem().box.designs(self.x)

    @cached_property
    def outputs(self) -> dict[str, Any]:
        """An array for each objective, constrained quantity and extra output, as measured."""
        problem = self._problem()
        quantities = problem.quantities
        columns = dict(zip(quantities.names, quantities.joined(self.f, self.g).T.tolist()))
        for name in problem.extras:
            columns[name] = [None] * len(self)
        for row, measured in enumerate(self.measured):
            for name, value in (measured or {}).items():
                if name not in columns:
                    columns[name] = [None] * len(self)
                columns[name][row] = value
        return {name: _column(values) for name, values in columns.items()}

    def _problem(self) -> Problem:
        if self.problem is None:
            raise ValueError("this History belongs to no Result, so its columns have no names")
        return self.problem

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        return f"<History: {len(self):,} evaluations, {len(self.errors):,} failed>"


def _column(values: list[Any]) -> Any:
    """Numbers with NaN where one is missing, or with any text or array, objects with None."""
    kinds = set(map(type, values))
    if kinds in ({int}, {bool}):
        return np.array(values)
    if kinds <= {int, float, type(None)}:
        return np.array(values, dtype=float)
    return np.fromiter(values, dtype=object, count=len(values))
