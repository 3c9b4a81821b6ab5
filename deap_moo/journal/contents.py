"""What a journal holds, built up from its records, and the records of points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import le
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Indices
from deap_moo.evaluation.archive import table_for
from deap_moo.journal.end_record import from_plain, to_plain
from deap_moo.journal.header import (
    FORMAT,
    Record,
    first_difference,
    has_designs,
    problem_of,
)
from deap_moo.problem.problem import MAX_OBJECTIVES, Problem
from deap_moo.records.outcome import Outcome, State
from deap_moo.records.table import COLUMNS
from deap_moo.result.history import History

MAX_ID = 2**53

_RUN_TYPES = {
    "method": str,
    "options": dict,
    "seed": int,
    "budget": int,
    "x0": list,
    "first": int,
    "versions": dict,
}
# The columns of the table that a record holds just as they are.
_FURTHER: Record = {"context": dict, "cost": int | float, "source": str, "outside": bool}


class Contents:
    """The table of a journal, in which `row_of` finds an id, and all else that its lines say.

    A correction is a new row, and `superseded` holds those that it took the place of. `amended`
    says whether data or corrections have come since the last `run` line.
    """

    def __init__(self, header: Record) -> None:
        self.problem = problem_of(header)
        self.take_header(header)
        self.table = table_for(self.problem)
        self.row_of: dict[int, int] = {}
        self.superseded: list[int] = []
        self.run: Record | None = None
        self.end: Record | None = None  # set only while the last line is an end
        self.asked: dict[int, list[float]] = {}
        self.turns: list[Record] = []
        self.remarks: dict[str, None] = {}  # among them a summary of each import of earlier data
        self.amended = self.lost_a_call = self.lost_lines = False
        self._waiting: dict[int, None] = {}

    @property
    def n_objectives(self) -> int:
        return self.table.n_objectives

    def take_header(self, header: Record) -> None:
        """`problem` is that of the rows, which are calls if the `declared` one has contexts."""
        before, self.declared, self.header = self.problem, problem_of(header), header
        self.problem = self.declared.calls
        self.share_individuals(before)
        self._low, self._high = self.problem.bounds.T.tolist()
        self._by_name, self._box = has_designs(self.problem), self.problem.box

    def share_individuals(self, problem: Problem) -> None:
        """A row of `x` holds only an individual's hash, which both problems must understand."""
        if self.problem.box.opaque and problem.box.opaque:
            self.problem.box.opaque.share_with(problem.box.opaque)

    def point(self, number: int, x: list[float]) -> Record:
        """The record of a point, as the user would write it."""
        if self._by_name:
            return {"id": number, "design": self._box.json_design(x)}
        return {"id": number, "x": x}

    def evaluation(self, number: int, x: list[float], outcome: Outcome, **further: Any) -> Record:
        """`further` holds cells of the table's other columns, of which the blank are left out."""
        record = self.point(number, x)
        for name, values in (("f", outcome.f), ("g", outcome.g)) if outcome.has_values else ():
            if values:
                record[name] = [value if value == value else None for value in values]
        if outcome.state == State.PARTIAL:
            record["state"] = "partial"
        if outcome.error is not None:
            record["error"] = outcome.error
        elif outcome.note:
            record["note"] = outcome.note
        if outcome.outputs:
            record["outputs"] = {name: to_plain(value) for name, value in outcome.outputs.items()}
        if outcome.seconds == outcome.seconds:
            record["seconds"] = round(outcome.seconds, 6)
        record.update((name, cell) for name, cell in further.items() if cell != COLUMNS[name][1])
        return record

    def keep_unwritten(self, records: Sequence[Record]) -> None:
        """For the result of a run that a full disk has ended. Its journal is closed next."""
        for record in records:
            self.add(record)
        self.lost_lines = True

    def add(self, record: Record, *, check: bool = False) -> None:
        """Take in a record. With `check` it comes from a file, and what is wrong with it is raised.

        Without, doing this again, whole or after an interruption, does no harm.
        """
        self.end = None
        if "id" in record:
            self._add_evaluation(record, check)
        elif "evaluations" in record:
            for one in record["evaluations"]:
                self._add_evaluation(one, check)
            if "summary" in record:
                self.remarks[str(record["summary"])] = None
        elif "corrections" in record:
            for one in record["corrections"]:
                self._add_evaluation(one, check, correct=True)
        elif "asked" in record:
            for point in record["asked"]:
                self.asked[point["id"]] = self._x_of(point, check)
                if point["id"] not in self.row_of:
                    self._waiting[point["id"]] = None
        elif "remark" in record:
            self.remarks[str(record["remark"])] = None
        elif "turn" in record:
            turn = record["turn"]
            _check_whole_numbers("turn", [turn["number"], turn["room"], *turn["told"]])
            self.turns.append(turn)
        elif "run" in record:
            self._check_run(record["run"])
            self.run, self.amended = record["run"], False
        elif record.get("journal") == "deap_moo":
            self._check_later_header(record)
            self.take_header(record)
        elif "end" in record and isinstance(record["end"]["stop"], str):
            self.end = record["end"]
        else:
            kinds = "run, asked, evaluations, corrections, remark, turn and end"
            raise ValueError(f"expected an evaluation, or one of {kinds}")

    def ids(self, least: int = 1, below: int = MAX_ID) -> list[int]:
        """The ids of the evaluations in this range, in the order asked."""
        ids = [number for number in self.row_of if least <= number < below]
        ids.sort()
        return ids

    def inherited(self) -> list[int]:
        return sorted((number for number in self.row_of if number < 0), reverse=True)

    def waiting(self) -> list[int]:
        """The ids of the points that were asked for and not yet told."""
        return sorted(self._waiting)

    def places(self, ids: Sequence[int]) -> Indices:
        return np.fromiter(map(self.row_of.__getitem__, ids), np.intp, len(ids))

    def points(self, ids: Sequence[int]) -> Array:
        return self.table["x"][self.places(ids)]

    def asked_points(self, ids: Sequence[int]) -> Array:
        """As they were planned, whatever was run."""
        x = self.table["x"]
        rows = [self.asked.get(number) or x[self.row_of[number]] for number in ids]
        return np.array(rows, dtype=float).reshape(-1, len(self._low))

    def history(self, ids: Sequence[int]) -> History:
        return History(**self.table.columns(self.places(ids)))

    def outcome(self, number: int) -> Outcome:
        return self.table.outcome(self.row_of[number])

    def any_complete(self, ids: Sequence[int]) -> bool:
        return bool((self.table["state"][self.places(ids)] == State.COMPLETE).any())

    def _add_evaluation(self, record: Record, check: bool, correct: bool = False) -> None:
        x, number = self._x_of(record, check), record["id"]
        outcome = _outcome_of(record)
        further = {name: record[name] for name in _FURTHER if name in record}
        if check:
            self._check_evaluation(record, outcome, correct)
        self._waiting.pop(number, None)
        if number in self.row_of:
            if not correct:
                return
            self.superseded.append(self.row_of[number])
            further.setdefault("source", self.table["source"][self.row_of[number]])
        self.amended |= correct or number < 0
        # Formats 1 and 2 do not say whether a failure took a whole vectorised call with it.
        self.lost_a_call |= record.get(
            "whole_call", "error" in record and self.header["format"] < 3
        )
        self.row_of[number] = self.table.add(number, x, outcome, **further)

    def _x_of(self, record: Record, check: bool) -> list[float]:
        x = self._box.row(record["design"]).tolist() if "design" in record else record["x"]
        if not check:
            return x
        number = record["id"]
        if type(number) is not int or not 0 < abs(number) < MAX_ID:
            raise ValueError(f"id: expected a whole number other than 0, got {number!r:.40}")
        if len(x) != len(self._low):
            raise ValueError(f"x: expected {len(self._low)} numbers, got {len(x)}")
        if record.get("outside") and all(map(math.isfinite, x)):
            return x
        if not (all(map(le, self._low, x)) and all(map(le, x, self._high))):
            raise ValueError("x: expected a point within the bounds")
        for i in self.problem.integers:
            if x[i] % 1:
                raise ValueError(f"x: expected a whole number at index {i}, got {x[i]}")
        return x

    def _check_evaluation(self, record: Record, outcome: Outcome, correct: bool) -> None:
        if record["id"] in self.row_of and not correct:
            raise ValueError(f"id {record['id']} has been used on an earlier line")
        for name, kind in {"error": str, "note": str, **_FURTHER}.items():
            if name in record and not isinstance(record[name], kind):
                raise ValueError(f"{name}: expected {'text' if kind is str else 'another type'}")
        for value in (outcome.outputs or {}).values():
            if not isinstance(value, str | int | float | np.ndarray):
                raise ValueError("outputs: expected numbers, texts and arrays")
        if not outcome.has_values:
            return
        f, g = outcome.f, outcome.g
        if len(f) != (self.n_objectives or min(max(len(f), 1), MAX_OBJECTIVES)):
            raise ValueError(f"f: expected {self.n_objectives or 'some'} numbers, got {len(f)}")
        if len(g) != self.problem.n_constraints:
            raise ValueError(f"g: expected {self.problem.n_constraints} numbers, got {len(g)}")
        needed = {State.COMPLETE: (*f, *g), State.SKIPPED: g}.get(outcome.state, ())
        if not all(map(math.isfinite, needed)) or any(map(math.isinf, (*f, *g))):
            raise ValueError("f and g: expected finite numbers")

    def _check_run(self, run: Record) -> None:
        for key, kind in _RUN_TYPES.items():
            if not isinstance(run[key], kind):
                raise ValueError(f"{key}: expected {kind.__name__}")
        _check_whole_numbers("run", [run.get("first_turn", 0), *run.get("out", ())])
        if not self.asked.keys() >= set(run.get("out", ())):
            raise ValueError("out: expected the ids of points that were asked for")
        for design in run.get("x0_designs", ()):
            self.problem.box.row(design)
        for start in run["x0"]:
            if not self.declared.contexts:
                self._x_of({"id": 1, "x": start}, check=True)

    def _check_later_header(self, header: Record) -> None:
        if header["format"] not in range(1, FORMAT + 1):
            raise ValueError(f"expected a format up to {FORMAT}; a newer release may read it")
        if difference := first_difference(problem_of(header), self.declared, self.n_objectives):
            raise ValueError(f"expected the problem of line 1, with {difference}")


def _check_whole_numbers(name: str, numbers: list[Any]) -> None:
    if not all(type(number) is int and 0 <= number < MAX_ID for number in numbers):
        raise ValueError(f"{name}: expected whole numbers of at least 0")


def _outcome_of(record: Record) -> Outcome:
    state = State[record["state"].upper()] if "state" in record else State.COMPLETE
    if "error" in record:
        state = State.SKIPPED if "f" in record or "g" in record else State.FAILED
    f, g = () if state == State.FAILED else record["f"], record.get("g", ())
    if state != State.COMPLETE:
        f, g = ([math.nan if value is None else value for value in own] for own in (f, g))
    outputs = {name: from_plain(value) for name, value in record.get("outputs", {}).items()}
    note = record["error"] if "error" in record else record.get("note", "")
    return Outcome(f, g, state, note, outputs or None, float(record.get("seconds", math.nan)))
