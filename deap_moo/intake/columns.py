"""Evaluations in columns, from a file or from memory, read in a problem's terms."""

from __future__ import annotations

import contextlib
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import unused_name
from deap_moo.problem import Problem
from deap_moo.problem.variables import Choice, Variable
from deap_moo.records.outcome import Measured
from deap_moo.tables.headers import loosely, other_columns, positions, tidy, unit_of
from deap_moo.tables.numbers import is_number, read_numbers, with_point
from deap_moo.tables.reader import Table, read_table
from deap_moo.tables.writer import from_text

# "n/a" and "-" may mean "not yet", so they mark no failure.
FAILURE_WORDS = frozenset(("failed", "fail", "failure", "error", "nan", "inf"))
# A spreadsheet writes a truth value, and a tick box, in its own language.
TRUE = frozenset(("true", "wahr", "waar", "vrai", "verdadero", "vero"))
FALSE = frozenset(("false", "falsch", "onwaar", "faux", "falso"))
YES = TRUE | {"x", "y", "yes", "1", "1.0", "failed", "fail", "✓", "✔", "ja", "oui", "si", "sí"}
NO = FALSE | {"", "n", "no", "0", "0.0", "ok", "-", "nein", "nee", "non"}
# For a category with one of these values. pandas writes None as an empty cell.
_OTHER_WORDS = {"True": YES - FAILURE_WORDS, "False": NO - {"", "ok", "-"}, "None": {""}}
_DIGIT = re.compile(r"\d")
_WHOLE = re.compile(r"-?\d{1,18}")


@dataclass
class Columns:
    """`cells` are under the headings that were asked for, and the `others` under their own.

    A cell without a value is None or blank. `errors` holds the failures that the source knows of,
    `skipped` those of them that only broke a limit, and `assumed` what was taken for granted.
    """

    name: str
    size: int
    cells: dict[str, list[Any]]
    others: list[str]
    table: Table | None = None
    errors: dict[int, str] = field(default_factory=dict)
    skipped: set[int] = field(default_factory=set)
    assumed: list[str] = field(default_factory=list)

    @classmethod
    def of_file(
        cls,
        path: str | os.PathLike[str],
        problem: Problem,
        required: Sequence[str],
        further: Sequence[str],
        **settings: Any,
    ) -> Columns:
        optional = [name for name in (*headings(problem), *further) if name not in required]
        table = read_table(path, required, optional, all_columns=True, **settings)
        _drop_units_row(table, problem)
        return cls(table.name, len(table), table.cells, list(table.others), table)

    @classmethod
    def in_memory(
        cls, name: str, named: Sequence[tuple[str, list[Any]]], wanted: Sequence[str]
    ) -> Columns:
        header = [heading for heading, _ in named]
        position = positions(header, wanted, name)
        others = other_columns(header, position)
        cells = {heading: named[i][1] for heading, i in (position | others).items()}
        sizes = sorted({len(column) for column in cells.values()}) or [0]
        if len(sizes) > 1:
            raise ValueError(
                f"{name}: expected the same number of rows in every column, got {sizes[0]} and "
                f"{sizes[-1]}"
            )
        return cls(name, sizes[0], cells, list(others))

    def row_number(self, i: int) -> int:
        """As an editor shows it or, in memory, as Python counts."""
        return i if self.table is None else self.table.row_numbers[i]

    def where(self, i: int, heading: str | None = None) -> str:
        place = f"{self.name}, row {self.row_number(i)}"
        return place if heading is None else f"{place}, column {heading!r}"

    def text(self, heading: str, i: int) -> str:
        """Empty if there is no value, or no such column."""
        cell = self.cells[heading][i] if heading in self.cells else None
        return "" if cell is None else from_text(str(cell).strip())

    def numbers(self, heading: str) -> Array:
        """NaN where there is none."""
        if heading not in self.cells:
            return np.full(self.size, np.nan)
        cells = self.cells[heading]
        if self.table is not None and heading in self.table.position:
            return self.table.numbers(heading).values
        if set(map(type, cells)) <= {float, type(None)}:
            return np.array(cells, dtype=float)
        values = np.fromiter(map(_number, cells), float, self.size)
        texts = [i for i, cell in enumerate(cells) if isinstance(cell, str)]
        values[texts] = read_numbers(
            [cells[i] for i in texts],
            lambda index: self.where(texts[index], heading),
            separator=",",
            decimal=None,
            marks_elsewhere=set,
            in_percent="%" in heading,
        ).values
        return values

    def settings(self, problem: Problem) -> Array:
        """The rows of `x`, with NaN where a cell is no value of its variable's kind."""
        x = np.empty((self.size, problem.n_variables))
        for i, (name, kind) in enumerate(problem.variables.items()):
            heading = problem.label(name)
            if not kind.ordered and heading in self.cells:
                x[:, i] = _positions_in(kind, self.cells[heading])
            else:
                x[:, i] = self.numbers(heading)
        return np.where(np.isfinite(x), x + 0.0, np.nan)

    def says_failed(self, heading: str, i: int) -> bool:
        """Whether a word for a failure stands in place of a result."""
        return loosely(self.text(heading, i)).strip() in FAILURE_WORDS

    def extras(self, problem: Problem) -> list[Measured]:
        """Each row's extra outputs: those that the problem declares, and all other columns."""
        rows: list[dict[str, Any]] = [{} for _ in range(self.size)]
        declared = [(name, problem.label(name)) for name in problem.extras]
        # Beside "warp [mm]", a column "warp" must not pass for the quantity.
        taken = [*problem.variables, *problem.quantities.names, *problem.extras]
        further = [(unused_name(heading, taken), heading) for heading in self.others]
        for name, heading in declared + further:
            if heading in self.cells:
                for row, value in zip(rows, self._values(heading)):
                    if value is not None and value == value:
                        row[name] = value
        return [row or None for row in rows]

    def _values(self, heading: str) -> list[Any]:
        cells = self.cells[heading]
        if self.table is None:
            return list(map(_plain, cells))
        values = [math.nan] * self.size
        if _DIGIT.search("".join(cells)):
            with contextlib.suppress(ValueError):  # numbers in doubt stay as they were typed
                values = self.numbers(heading).tolist()
        return list(map(_typed, cells, values))


def headings(problem: Problem) -> list[str]:
    """Of the variables, the quantities and the declared extras."""
    names = (*problem.variables, *problem.quantities.names, *problem.extras)
    return list(map(problem.label, names))


def own_headings(problem: Problem, *names: str) -> list[str]:
    """The headings of columns of ours, which give way to the problem's."""
    known = (*problem.variables, *problem.quantities.names, *problem.extras, *headings(problem))
    return [unused_name(name, [heading.lower() for heading in known]) for name in names]


def expected_of(kind: Variable) -> str:
    if isinstance(kind, Choice) and not kind.ordered:
        return f"one of {', '.join(kind.labels):.200}"
    return "a number"


def _positions_in(kind: Any, cells: list[Any]) -> list[float]:
    spelt: dict[str, float] = {}
    for position, label in enumerate(kind.labels):
        # A spelling that fits two values tells nothing.
        spelt[_spelling(label)] = math.nan if _spelling(label) in spelt else position
    for label, words in _OTHER_WORDS.items():
        if label in kind.labels:
            spelt = dict.fromkeys(map(_spelling, words), kind.labels.index(label)) | spelt

    def position_of(cell: Any) -> float:
        for form in (cell, from_text(cell).strip()) if isinstance(cell, str) else (cell,):
            with contextlib.suppress(ValueError):
                return kind.number(form)
        return spelt.get(_spelling("" if cell is None else from_text(str(cell))), math.nan)

    keys = [cell if isinstance(cell, str) else id(cell) for cell in cells]
    known = {key: position_of(cell) for key, cell in dict(zip(keys, cells)).items()}
    return [known[key] for key in keys]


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
    """A number, a text or None."""
    cell = cell.item() if isinstance(cell, np.number | np.bool_) else cell
    if cell is None or type(cell) in (float, bool) or (type(cell) is int and abs(cell) < 2**63):
        return cell
    return str(cell) or None


def _typed(cell: str, number: float) -> Any:
    """What a file's cell stands for. A label such as 007 stays text."""
    text = cell.strip()
    if _WHOLE.fullmatch(text):
        return int(text) if str(int(text)) == text else text
    if number == number:
        return number
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    return from_text(text) or None


def _drop_units_row(table: Table, problem: Problem) -> None:
    """A first row without any value is a second line of headings."""
    first = {name: cells[0].strip() for name, cells in table.cells.items() if len(cells) > 1}
    asked = {name: cell for name, cell in first.items() if name not in table.others}
    if not first or any(map(is_number, asked.values())):
        return
    for name, kind in problem.variables.items():
        cell = asked.get(problem.label(name))
        if cell and not kind.ordered and not math.isnan(_positions_in(kind, [cell])[0]):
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
