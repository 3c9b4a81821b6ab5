"""The one table reader."""

from __future__ import annotations

import difflib
import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from deap_moo.tables.grids import MAX_BYTES, Grid, Row, text_grids, workbook_grids
from deap_moo.tables.headers import locate, loosely, not_found, other_columns, positions, unit_of
from deap_moo.tables.numbers import Ambiguous, Numbers, decimal_marks, is_number, read_numbers
from deap_moo.tables.text import read_bytes

MAX_ROWS = 10_000_000
MAX_COLUMNS = 25_000
# The cells that are searched for a table's decimal mark.
SAMPLE = 10_000
TOTALS = {"total", "totals", "grand total", "sum", "average", "mean", "median"}
TOTALS |= {"summe", "gesamt", "mittelwert", "合計", "合计"}


@dataclass
class Table:
    """A table's header and the cells of the columns that were asked for.

    Attributes:
        position: Where in the header each of those columns is.
        others: If all columns were asked for, the headings of those that were not named.
        row_numbers: Of each row that holds data, as an editor or a spreadsheet shows it.
        overlong: The indices of the rows whose cells cannot be matched to the header.
        notes: What had to be assumed, for the user to see.
    """

    name: str
    header: list[str]
    position: dict[str, int]
    grid: Grid
    decimal: str | None
    others: list[str] = field(default_factory=list)
    cells: dict[str, list[str]] = field(default_factory=dict)
    row_numbers: list[int] = field(default_factory=list)
    overlong: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def where(self, index: int, column: str | None = None) -> str:
        place = f"{self.name}, row {self.row_numbers[index]}"
        return place if column is None else f"{place}, column {column!r}"

    def numbers(self, column: str) -> Numbers:
        """One of the columns asked for as numbers."""
        heading = self.header[self.position[column]]
        numbers = read_numbers(
            self.cells[column],
            lambda index: self.where(index, column),
            separator=self.grid.separator,
            decimal=self.decimal,
            marks_elsewhere=self.decimal_marks,
            heading=column if unit_of(column) else heading,
        )
        self.notes += numbers.notes
        return numbers

    def decimal_marks(self) -> set[str]:
        """The decimal marks in the columns asked for or, failing those, in the others."""
        others = chain.from_iterable(self._first_rows())
        return self._marks_asked() or decimal_marks(others)

    def used_columns(self) -> list[int]:
        """All but the empty margins of a sheet, and the column that a last separator makes."""
        unnamed = {i for i, heading in enumerate(self.header) if not heading.strip()}
        for cells in self.rows(range(len(self)) if unnamed else ()):
            unnamed = {i for i in unnamed if not cells[i].strip()}
            if not unnamed:
                break
        return [i for i in range(len(self.header)) if i not in unnamed]

    def comma_columns(self) -> list[int]:
        """If the table has decimal commas, its columns of numbers."""
        marks = {self.decimal} if self.decimal else self._marks_asked()
        if not marks and self.grid.separator != ",":
            marks = self.decimal_marks()
        if marks != {","}:
            return []
        return [
            i
            for i, cells in enumerate(zip(*self._first_rows()))
            if 2 * sum(map(is_number, cells)) >= sum(map(bool, cells))
        ]

    def _marks_asked(self) -> set[str]:
        asked = [self.cells[name] for name in self.cells.keys() - self.others]
        size = max(SAMPLE // len(asked), 1)
        return decimal_marks(chain.from_iterable(cells[:size] for cells in asked))

    def _first_rows(self) -> Iterator[list[str]]:
        return self.rows(range(min(len(self), SAMPLE // len(self.header) + 1)))

    def rows(self, indices: Iterable[int]) -> Iterator[list[str]]:
        """All the cells of these rows, in rising order. To save memory they are read anew."""
        source, width = None, len(self.header)
        for index in indices:
            wanted = self.row_numbers[index]
            source = source or self.grid.rows(wanted)
            for number, cells in source:
                if number == wanted:
                    yield cells if len(cells) == width else (cells + [""] * width)[:width]
                    break


def read_table(
    path: str | os.PathLike[str],
    required: Sequence[str],
    optional: Sequence[str] = (),
    **settings: Any,
) -> Table:
    """Read a CSV or xlsx file. Its header is the first row that has all the `required` names."""
    return parse_table(read_bytes(path, MAX_BYTES), os.fspath(path), required, optional, **settings)


def parse_table(
    data: bytes,
    name: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    worksheet: str | None = None,
    keep_totals: bool = False,
    all_columns: bool = False,
    categories: Iterable[str] = (),
) -> Table:
    """The table in the content of the file `name`. No row of totals begins with a category."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            f"{name}: expected a CSV or xlsx file, got an xls workbook or one with a password; "
            "save it as plain xlsx"
        )
    if data.startswith(b"PK\x03\x04"):
        attempts: Iterable[list[Grid]] = [workbook_grids(data, name, worksheet)]
    else:
        attempts = text_grids(data, name, encoding)
    grid, (number, header) = _find_header(attempts, name, required)
    if len(header) > MAX_COLUMNS:
        raise ValueError(f"{name}: expected at most {MAX_COLUMNS:,} columns, got {len(header):,}")
    position = positions(header, [*required, *optional], f"{name}, row {number}")
    others = other_columns(header, position) if all_columns else {}
    table = Table(name, header, position | others, grid, decimal, list(others))
    if grid.guessed_encoding:
        table.notes.append(
            f"{name} is not UTF-8 and was read as {grid.guessed_encoding}; if its letters come out "
            "wrong, give --encoding"
        )
    below = islice(grid.rows(number), 1, None)
    rows = (row for row in below if row[1] and (row[1][0].strip() or "".join(row[1]).strip()))
    totals = TOTALS - set(map(loosely, categories))
    _fill(table, rows if keep_totals else _without_totals(rows, table, totals))
    return table


def _find_header(
    attempts: Iterable[list[Grid]], name: str, required: Sequence[str]
) -> tuple[Grid, Row]:
    likeliest: list[str] | None = None
    for grids in attempts:
        found = [(grid, row) for grid in grids if (row := _header_of(grid, required))]
        if len(found) > 1 and grids[0].worksheet:
            titles = ", ".join(repr(grid.worksheet) for grid, _ in found)
            raise Ambiguous(
                f"{name}: expected one worksheet with these columns, got {titles}; "
                "choose one with --worksheet"
            )
        if found:
            # Blanks part the cells only where nothing else does.
            return max(found, key=lambda pair: (pair[0].separator != " ", len(pair[1][1])))
        if likeliest is None:
            likeliest = _likeliest_header(grids, required)
        if all(wanted.isascii() for wanted in required):
            break
    raise not_found(name, likeliest or [], required)


def _header_of(grid: Grid, required: Sequence[str]) -> Row | None:
    rows = [row for row in grid.head if row[1]]
    alone = None  # a title may be the very name that is wanted, so a fuller row goes first
    for i, (number, cells) in enumerate(rows):
        if len(cells) >= len(required) and len(locate(cells, required)) == len(set(required)):
            if grid.separator != " ":
                if sum(map(bool, cells)) > 1:
                    return number, cells
                alone = alone or (number, cells)
                continue
            cells = cells[cells[0] == "#" :]  # as numpy.savetxt writes it
            # Titles and headings have blanks within them, so the next row must bear this out.
            if any(sum(map(bool, row)) == sum(map(bool, cells)) for _, row in rows[i + 1 : i + 2]):
                return number, cells
    return alone


def _likeliest_header(grids: list[Grid], required: Sequence[str]) -> list[str]:
    def likeness(cells: list[str]) -> tuple[int, bool, int]:
        close = difflib.get_close_matches(required[0], [cell[:100] for cell in cells[:100]], n=1)
        return len(locate(cells, required)), bool(close), sum(map(bool, cells))

    rows = [cells for grid in grids if grid.separator != " " for _, cells in grid.head[:30]]
    return max(rows, key=likeness, default=[])


def _without_totals(rows: Iterator[Row], table: Table, totals: set[str]) -> Iterator[Row]:
    """The rows, less those at the foot that sum up the others."""
    foot = deque(islice(rows, len(TOTALS)))
    for row in rows:
        yield foot.popleft()
        foot.append(row)
    notes: list[str] = []
    while foot and loosely(label := next(filter(str.strip, foot[-1][1]))).rstrip(":") in totals:
        notes.insert(0, f"{table.name}, row {foot.pop()[0]} was left out: it is headed {label!r}")
    table.notes += notes
    yield from foot


def _fill(table: Table, rows: Iterator[Row]) -> None:
    header, numbers = table.header, table.row_numbers
    width = len(header)
    table.cells = {name: [] for name in table.position}
    appends = [(table.cells[name].append, i) for name, i in table.position.items()]
    first, heading = appends[0][1], header[appends[0][1]]
    longer: dict[int, tuple[int, bool]] = {}
    for number, cells in rows:
        if len(cells) < width:
            cells = cells + [""] * (width - len(cells))
        if cells[first] == heading and cells[1:width] == header[1:]:
            continue  # the header again, where two files were joined
        if len(cells) > width:
            longer[len(numbers)] = len(cells), bool("".join(cells[width:]).strip())
        numbers.append(number)
        for append, i in appends:
            append(cells[i])
        if len(numbers) > MAX_ROWS:
            raise ValueError(f"{table.name}: expected at most {MAX_ROWS:,} rows, got more")
    if not table.grid.separator:
        # A workbook's cells cannot slip sideways: these are columns without a heading.
        header += [""] * (max((length for length, _ in longer.values()), default=width) - width)
        return
    # A bare decimal comma adds a cell, which shifts the rest even if the last ones are empty.
    usual = min(longer.values())[0] if longer and len(longer) == len(numbers) else width
    table.overlong = [
        index
        for index, (length, filled) in longer.items()
        if filled or (table.grid.separator == "," and length > usual)
    ]
