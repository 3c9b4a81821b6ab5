"""Labelled columns, from a file or from memory, and what their cells stand for."""

from __future__ import annotations

import contextlib
import json
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import unused_name
from deap_moo.problem import Problem
from deap_moo.problem.variables import Choice
from deap_moo.records.outcome import Measured
from deap_moo.tables.headers import loosely, other_columns, positions, tidy, unit_of
from deap_moo.tables.labelled import Named
from deap_moo.tables.numbers import Typed, is_number, read_numbers, with_point
from deap_moo.tables.reader import Table, read_table
from deap_moo.tables.writer import from_text

FAILURE_WORDS = frozenset(("failed", "fail", "failure", "error", "nan", "inf"))
# These may mean "not yet", so they mark no failure.
NO_VALUE = frozenset(("", "-", "?", "na", "n/a", "#n/a", "none", "null"))
# A spreadsheet writes a truth value, and a tick box, in its own language.
TRUE = frozenset(("true", "wahr", "waar", "vrai", "verdadero", "vero"))
FALSE = frozenset(("false", "falsch", "onwaar", "faux", "falso"))
YES = TRUE | {"x", "y", "yes", "1", "1.0", "failed", "fail", "✓", "✔", "ja", "oui", "si", "sí"}
NO = FALSE | {"", "n", "no", "0", "0.0", "ok", "-", "nein", "nee", "non"}
# For a category with one of these values. pandas writes None as an empty cell.
_OTHER_WORDS = {"True": YES - FAILURE_WORDS, "False": NO - {"", "ok", "-"}, "None": {""}}
# No code has a signed exponent, a currency, a percent sign or a decimal comma.
_SURELY_A_NUMBER = re.compile(r"[eE][-+]|[$€£¥₹%,]")


class _Absent(str):
    """Stands for a key that a dict lacks, where None would say more than that."""


ABSENT = _Absent()


@dataclass
class Columns:
    """`cells` are under the headings that were asked for, and the `others` under their own.

    A cell without a value is None or blank.

    Attributes:
        x, g: Set if they came as arrays.
        errors, notes, sources: By row, the cause of a failure, the user's note, and the origin.
        unfinished: By row, how another tool says that it is still going.
        skipped: The failures that only broke a limit.
        assumed: What was taken for granted, for the user to see.
        withdrawn: A journal's rows that corrections have replaced.
    """

    name: str
    size: int
    cells: dict[str, list[Any]]
    others: list[str]
    table: Table | None = None
    x: Array | None = None
    g: Array | None = None
    errors: dict[int, str] = field(default_factory=dict)
    notes: dict[int, str] = field(default_factory=dict)
    sources: dict[int, str] = field(default_factory=dict)
    unfinished: dict[int, str] = field(default_factory=dict)
    skipped: set[int] = field(default_factory=set)
    assumed: list[str] = field(default_factory=list)
    withdrawn: Columns | None = None

    @classmethod
    def of_file(
        cls, path: str | os.PathLike[str], problem: Problem, required: list[str], **settings: Any
    ) -> Columns:
        own = own_headings(problem, "id", "failed", "note")
        optional = [name for name in (*headings(problem), *own) if name not in required]
        labels = [one for kind in problem.variables.values() for one in getattr(kind, "labels", ())]
        table = read_table(
            path, required, optional, all_columns=True, categories=labels, **settings
        )
        _drop_units_row(table, problem)
        others = [*filter(table.cells.__contains__, own), *table.others]
        return cls(table.name, len(table), table.cells, others, table)

    @classmethod
    def in_memory(cls, name: str, named: Named, problem: Problem, *sizes: int) -> Columns:
        header = [heading for heading, _ in named]
        position = positions(header, headings(problem), name)
        others = other_columns(header, position)
        cells = {heading: named[i][1] for heading, i in (position | others).items()}
        found = sorted({*sizes, *map(len, cells.values())}) or [0]
        if len(found) > 1:
            raise ValueError(
                f"{name}: expected the same number of rows in every column, got {found[0]} and "
                f"{found[-1]}"
            )
        return cls(name, found[0], cells, list(others))

    @property
    def header(self) -> list[str]:
        return self.table.header if self.table else list(self.cells)

    def row_number(self, i: int) -> int:
        """As an editor shows it or, in memory, as Python counts."""
        return i if self.table is None else self.table.row_numbers[i]

    def where(self, i: int, heading: str | None = None) -> str:
        place = f"{self.name}, row {self.row_number(i)}"
        return place if heading is None else f"{place}, column {heading!r}"

    def ours(self, name: str) -> str:
        """The heading of a column such as `note`, with underscores if an output has its name."""
        alike = [other for other in self.others if other.lower().rstrip("_") == name]
        return max(alike, key=len, default="")

    def drop(self, *spent: str) -> None:
        """These columns are no extra outputs."""
        self.others = [other for other in self.others if other not in spent]

    def text(self, heading: str, i: int) -> str:
        """Empty if there is no value, or no such column."""
        cell = self.cells[heading][i] if heading in self.cells else None
        return "" if cell is None else from_text(str(cell).strip())

    def texts(self, heading: str) -> dict[int, str]:
        """Of the rows that have any."""
        cells = enumerate(self.cells.get(heading, ()))
        return {i: text for i, cell in cells if (text := self.text(heading, i)) and cell == cell}

    def numbers(self, heading: str) -> Array:
        """NaN where there is none."""
        cells = self.cells.get(heading, [None] * self.size)
        if self.table is not None and heading in self.cells:
            return self.table.numbers(heading).values
        if set(map(type, cells)) <= {float, int, type(None)}:
            with contextlib.suppress(OverflowError):
                return np.array(cells, dtype=float)
        values = np.fromiter(map(_number, cells), float, self.size)
        rest = [i for i in np.flatnonzero(np.isnan(values)).tolist() if cells[i] is not None]
        values[rest] = read_numbers(
            [str(cells[i]) for i in rest],
            lambda index: self.where(rest[index], heading),
            separator=",",
            decimal=None,
            marks_elsewhere=set,
            heading=heading,
        ).values
        return values

    def settings(self, problem: Problem) -> Array:
        """The rows of `x`, with NaN where a cell is no value of its variable's kind."""
        if self.x is not None:
            return self.x + 0.0
        x = np.full((self.size, len(problem.box.low)), np.nan)
        for name, kind in problem.variables.items():
            heading, own = problem.label(name), problem.box.slices[name]
            if is_numeric(kind):
                x[:, own] = self.numbers(heading)[:, None]
            elif heading in self.cells:
                x[:, own] = _encoded(kind, self.cells[heading])
        return np.where(np.isfinite(x), x + 0.0, np.nan)

    def extras(self, problem: Problem) -> list[Measured]:
        """Each row's extra outputs: those that the problem declares, and all other columns."""
        rows: list[dict[str, Any]] = [{} for _ in range(self.size)]
        declared = [(name, problem.label(name)) for name in problem.extras]
        # Beside "warp [mm]", a column "warp" must not pass for the quantity.
        taken = [*problem.variables, *problem.quantities.names, *problem.extras]
        known = problem.box.catalogue.details if problem.box.catalogue else ()
        further = [(unused_name(one, taken), one) for one in self.others if one not in known]
        for name, heading in declared + further:
            for row, value in zip(rows, self.values(heading)):
                if value is not None and not (isinstance(value, float) and math.isnan(value)):
                    row[name] = value
        return [row or None for row in rows]

    def values(self, heading: str) -> list[Any]:
        """A file's column holds truth values, numbers or texts, which is decided for all of it."""
        cells = self.cells.get(heading, [None] * self.size)
        if self.table is None or heading not in self.cells:
            return list(map(_plain, cells))
        texts = self.texts(heading)
        values: dict[int, Any] = {**texts}
        filled = [i for i, text in texts.items() if text.lower() not in NO_VALUE]
        if all(texts[i].lower() in ("true", "false") for i in filled):
            values.update((i, texts[i].lower() == "true") for i in filled)
        elif all((is_number if heading.endswith("]") else _is_no_code)(cells[i]) for i in filled):
            with contextlib.suppress(ValueError):  # numbers in doubt stay as they were typed
                for i, number in enumerate(self.numbers(heading).tolist()):
                    if number == number or texts.get(i, "").lower() == "nan":
                        whole = re.fullmatch(r"-?\d{1,18}", texts[i])
                        values[i] = int(texts[i]) if whole else number
        return list(map(values.get, range(self.size)))


def headings(problem: Problem) -> list[str]:
    """Of the variables, the quantities and the declared extras."""
    names = (*problem.variables, *problem.quantities.names, *problem.extras)
    return list(map(problem.label, names))


def own_headings(problem: Problem, *names: str) -> list[str]:
    """The headings of columns of ours, which give way to the problem's."""
    known = (*problem.variables, *problem.quantities.names, *problem.extras, *headings(problem))
    known += tuple(problem.box.catalogue.details if problem.box.catalogue else ())
    return [unused_name(name, [heading.lower() for heading in known]) for name in names]


def is_numeric(kind: Any) -> bool:
    """Whether a cell of this variable is one number, which stands in `x` as it is."""
    return kind.scalars[0] is kind and kind.ordered


def array_of(cell: Any) -> Array | None:
    """The numbers of a list, an array or their JSON."""
    with contextlib.suppress(TypeError, ValueError, RecursionError):
        array = np.array(json.loads(cell) if isinstance(cell, str) else cell)
        if array.dtype.kind in "fiub" and array.ndim and array.size:
            return array
    return None


def _encoded(kind: Any, cells: list[Any]) -> Array:
    """A variable reads its own cells. A category may also be spelt as a person would."""
    spelt: dict[str, float] = {}
    labels = kind.labels if isinstance(kind, Choice) else ()
    for position, label in enumerate(labels):
        # A spelling that fits two values tells nothing.
        spelt[_spelling(label)] = math.nan if _spelling(label) in spelt else position
    for label, words in _OTHER_WORDS.items():
        if label in labels:
            spelt = dict.fromkeys(map(_spelling, words), labels.index(label)) | spelt

    def numbers_of(cell: Any) -> Sequence[float]:
        if cell is ABSENT:
            return [math.nan] * kind.width
        for form in (cell, from_text(cell).strip()) if isinstance(cell, str) else (cell,):
            with contextlib.suppress(ValueError):
                return kind.encode(form)
        word = _spelling("" if cell is None else from_text(str(cell)))
        return [spelt.get(word, math.nan)] * kind.width

    keys = [cell if type(cell) in (str, Typed) else id(cell) for cell in cells]
    known = {key: numbers_of(cell) for key, cell in dict(zip(keys, cells)).items()}
    return np.array([known[key] for key in keys], dtype=float).reshape(-1, kind.width)


def _spelling(text: str) -> str:
    """What stays of a category once a person or a spreadsheet has written it."""
    word = " ".join(tidy(text).casefold().split())
    if word in TRUE or word in FALSE:
        return str(word in TRUE)
    with contextlib.suppress(ValueError):
        return repr(float(with_point(word) if "," in word else word))
    return word


def _number(cell: Any) -> float:
    try:
        return math.nan if isinstance(cell, str) else float(np.asarray(cell).item())
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _plain(cell: Any) -> Any:
    """A number, a text, an array of numbers or None."""
    if cell is None or type(cell) in (float, bool) or (type(cell) is int and abs(cell) < 2**63):
        return cell
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    if not isinstance(cell, str) and (array := array_of(cell)) is not None:
        return array if array.size > 1 else array.item()
    return (
        number
        if (number := _number(cell)) == number and type(cell) is not int
        else str(cell) or None
    )


def _is_no_code(cell: str) -> bool:
    """Whether the cell is a number and nothing is lost by that, as it would be of 007 or 1.10."""
    text = cell.strip()
    if isinstance(cell, Typed) or (_SURELY_A_NUMBER.search(text) and is_number(text)):
        return True
    with contextlib.suppress(ValueError):
        return text.lower() == repr(float(text)) or (len(text) < 19 and text == str(int(text)))
    return False


def _drop_units_row(table: Table, problem: Problem) -> None:
    """A first row without any value is a second line of headings."""
    first = {name: cells[0].strip() for name, cells in table.cells.items() if len(cells) > 1}
    asked = {name: cell for name, cell in first.items() if name not in table.others}
    if not first or any(map(is_number, asked.values())):
        return
    for name, kind in problem.variables.items():
        cell = asked.get(problem.label(name))
        if cell and not is_numeric(kind) and not np.isnan(_encoded(kind, [cell])).any():
            return
    for heading, cell in asked.items():
        unit, came = unit_of(heading), unit_of(cell) or cell
        if unit and loosely(came).strip() not in ("", loosely(unit)):
            table.notes.append(
                f"{table.where(0, heading)}: {cell!r} is not the unit {unit!r}, but the values "
                "were taken as they stand"
            )
    for column in table.cells.values():
        del column[0]
    del table.row_numbers[0]
    table.overlong = [i - 1 for i in table.overlong if i]
