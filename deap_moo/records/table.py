"""The one table of evaluations. It holds facts, in the user's units and signs, and only grows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from deap_moo.basics.arrays import grown
from deap_moo.records.outcome import Outcome, State

# Each column's type, and what it holds where nothing is said.
COLUMNS: dict[str, tuple[type, Any]] = {
    "ids": (np.intp, 0),  # from 1 in the order asked; earlier data counts down from -1
    "x": (float, None),  # the design as it was run
    "context": (object, None),  # by name, what a call had besides it: a fidelity, a scenario
    "state": (np.int8, State.COMPLETE),
    "f": (float, math.nan),
    "g": (float, math.nan),
    "measured": (object, None),  # by name: constrained quantities, and extras of any shape
    "cost": (float, 1.0),  # in evaluations of the budget
    "seconds": (float, math.nan),
    "source": (object, ""),  # where a row of earlier data came from
    "notes": (object, ""),
    "outside": (bool, False),  # the problem does not allow the design
}
# NumPy is slow to write single rows, so up to this many wait until someone reads the table.
MOST_PENDING = 4_096


class Table:
    """`f` has no columns until the problem, or the first row with values, tells their number."""

    def __init__(self, n_columns: int, n_objectives: int | None, n_constraints: int) -> None:
        shapes = {"x": (0, n_columns), "f": (0, n_objectives or 0), "g": (0, n_constraints)}
        self._cells: dict[str, Any] = {
            name: np.empty(shapes.get(name, 0), kind) for name, (kind, _) in COLUMNS.items()
        }
        self.n_objectives = n_objectives or 0
        self.likely_size: float = 0
        self._written = 0
        self._pending: list[tuple[int, Any, Outcome, Mapping[str, Any]]] = []

    def __len__(self) -> int:
        return self._written + len(self._pending)

    def __getitem__(self, name: str) -> Any:
        """A view of one column, which must not be written to."""
        if self._pending:
            self._flush()
        return self._cells[name][: self._written]

    def columns(self, rows: Any) -> dict[str, Any]:
        """A copy of these rows."""
        rows = np.asarray(rows, dtype=np.intp)
        return {name: self[name].take(rows, axis=0) for name in COLUMNS}

    def outcome(self, row: int) -> Outcome:
        state = State(self["state"][row])
        f, g = (() if state == State.FAILED else tuple(self[name][row].tolist()) for name in "fg")
        note, outputs, seconds = (self[name][row] for name in ("notes", "measured", "seconds"))
        return Outcome(f, g, state, note, outputs, float(seconds), replayed=True)

    def add(self, number: int, x: Sequence[float], outcome: Outcome, **further: Any) -> int:
        """Append one row, and return its index. `further` holds cells of the other columns."""
        if not self.n_objectives and outcome.has_values:
            self._widen(len(outcome.f))
        self._pending.append((number, x, outcome, further))
        if len(self._pending) >= MOST_PENDING:
            self._flush()
        return len(self) - 1

    def extend(self, **columns: Any) -> range:
        """Append rows that are given as columns, and return their indices."""
        if self._pending:
            self._flush()
        start, count = self._written, columns["f"].shape[1]
        if not self.n_objectives and count:
            self._widen(count)
        elif count != self.n_objectives:  # all have failed, so the number was not known to them
            del columns["f"]
        self._written = self._write(columns)
        return range(start, self._written)

    def _widen(self, n_objectives: int) -> None:
        self._cells["f"] = np.full((len(self._cells["f"]), n_objectives), math.nan)
        self.n_objectives = n_objectives

    def _flush(self) -> None:
        ids, x, outcomes, further = zip(*self._pending)
        no_f, no_g = ((math.nan,) * self._cells[name].shape[1] for name in "fg")
        end = self._write(
            {
                "ids": ids,
                "x": x,
                "state": [one.state for one in outcomes],
                "f": [one.f if one.has_values else no_f for one in outcomes],
                "g": [one.g if one.has_values else no_g for one in outcomes],
                "measured": [one.outputs for one in outcomes],
                "seconds": [one.seconds for one in outcomes],
                "notes": [one.note for one in outcomes],
            }
        )
        for row, cells in enumerate(further, self._written):
            for name, cell in cells.items():
                self._cells[name][row] = cell
        # In one step, so that Ctrl-C can neither lose a row nor double it.
        self._written, self._pending = end, []

    def _write(self, columns: Mapping[str, Any]) -> int:
        start, end = self._written, self._written + len(columns["x"])
        if end > len(self._cells["ids"]):
            self._cells = {
                name: grown(self._cells[name], end, blank, self.likely_size)
                for name, (_, blank) in COLUMNS.items()
            }
        for name, cells in columns.items():
            # NumPy would go through a range one number at a time.
            own = np.arange(cells.start, cells.stop) if type(cells) is range else cells
            self._cells[name][start:end] = own
        return end
