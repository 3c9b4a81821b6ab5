"""Writing tables in which no text becomes a formula."""

from __future__ import annotations

import csv
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path
from typing import TextIO

Cell = str | float | None

_SIGNED_NUMBER = re.compile(r"[-+]([$€£¥₹]?[\d.,]*\d[.,]?([eE][-+]?\d+)? ?[$€£¥₹%]?)?")
_FORMULA_STARTS = frozenset("=+-@＝＋－＠")
# Where a spreadsheet expects another separator than ours, it starts cells at these instead.
_INNER_FORMULA = re.compile(r'([,;\t\r\n][ "]*)(?=[=@]|[-+][^,;\t\r\n]*[(|!])')
_ADDED_APOSTROPHE = re.compile(r"""(^|[,;\t\r\n][ "]*)'(?=\s*[-+=@＝＋－＠])""")
# One look at a whole row, its cells joined by NUL, clears nearly all rows.
_SUSPECT = re.compile(r"[-+=@＝＋－＠](?<!\w[-+])(?!(?<=-)\d+(?:\.\d+)?(?:e[-+]\d+)?(?:\0|\Z))")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_text(cell: str) -> str:
    """The cell, with an apostrophe wherever a spreadsheet would start a formula."""
    if cell.lstrip()[:1] in _FORMULA_STARTS:
        if _SIGNED_NUMBER.fullmatch(cell.strip()):
            return cell
        cell = "'" + cell
    return _INNER_FORMULA.sub(r"\1'", cell)


def from_text(cell: str) -> str:
    """The cell without the apostrophes that `as_text` has put in."""
    if "'" not in cell:
        return cell
    bare = _ADDED_APOSTROPHE.sub(r"\1", cell)
    return bare if as_text(bare) == cell else cell


def write_csv(
    file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Cell]], decimal: str = "."
) -> None:
    """Numbers keep all their digits. With a decimal comma, semicolons part the cells."""

    def spell(number: float | None) -> str:
        if number is None or math.isnan(number):
            return ""
        return _spelt(number).replace(".", decimal)

    writer = csv.writer(_LineFeeds(file), delimiter=";" if decimal == "," else ",")
    for row in chain([header], rows):
        cells = [cell if isinstance(cell, str) else spell(cell) for cell in row]
        joined = "\0".join(cells)
        if joined.count("\0") >= len(cells):  # a NUL makes the file binary, to us and to others
            joined = "\0".join(cells := [cell.replace("\0", "\ufffd") for cell in cells])
        writer.writerow(map(as_text, cells) if _SUSPECT.search(joined) else cells)


def _spelt(number: float) -> str:
    return str(number).removesuffix(".0")


class _LineFeeds:
    """Ends rows with LF. Told to do so itself, `csv` would leave a CR within a cell unquoted."""

    def __init__(self, file: TextIO) -> None:
        self.file = file

    def write(self, row: str) -> int:
        return self.file.write(row[:-2] + "\n")


def write_table(
    path: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    *,
    decimal: str = ".",
    encoding: str = "utf-8",
) -> None:
    """Write xlsx or CSV, as the name says."""
    with replacing(path) as draft:
        if path.suffix.lower() == ".xlsx":
            _write_workbook(draft, header, rows)
        else:
            with open(draft, "w", encoding=encoding, errors="replace", newline="") as file:
                write_csv(file, header, rows, decimal)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the place of `path` once it is whole, or else a place beside it."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield draft
        try:
            os.replace(draft, path)
        except PermissionError as error:  # on Windows, while a spreadsheet has the file open
            names = (path.with_stem(f"{path.stem}-new-{number}") for number in count(1))
            spare = draft.rename(next(name for name in names if not name.exists()))
            raise PermissionError(
                error.errno,
                f"cannot replace it ({error.strerror}), so the new one is {spare.name}; if it is "
                "open in another program, close it there and try again",
            ) from None
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def _write_workbook(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    import openpyxl
    from openpyxl.styles import Font

    book = openpyxl.Workbook()
    sheet = book.active
    for r, row in enumerate(chain([header], rows), 1):
        for c, value in enumerate(row, 1):
            if isinstance(value, bool):
                sheet.cell(r, c, value)
            elif isinstance(value, str):
                cell = sheet.cell(r, c, _NOT_IN_XML.sub("\ufffd", value))
                cell.data_type = "s"
                cell.quotePrefix = as_text(value) != value  # so that editing keeps it text
            elif value is not None and math.isfinite(value):
                # Given a float, openpyxl writes 16 digits, where a quarter of them need 17.
                sheet.cell(r, c, _spelt(value)).data_type = "n"
            elif value is not None and math.isinf(value):
                sheet.cell(r, c, str(value))
    for cell, name in zip(sheet[1], header):
        cell.font = Font(bold=True)
        sheet.column_dimensions[cell.column_letter].width = min(max(len(name) + 3, 12), 60)
    sheet.freeze_panes = "A2"
    book.save(path)
