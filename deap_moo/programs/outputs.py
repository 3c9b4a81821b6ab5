"""Reading a quantity from what a program wrote."""

from __future__ import annotations

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from deap_moo.programs.labels import Fit, Quoted, labelled_cells
from deap_moo.tables.reader import read_table
from deap_moo.tables.text import marked_encoding

# A log may be huge, and the final values are at its end.
TAIL_BYTES = 64_000_000
# Fortran writes 1.5D+03, and drops the letter from an exponent of three digits: 1.5-103.
_FORTRAN = re.compile(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}$))")
_WHOLE = re.compile(r"[-+]?[0-9]{1,15}")
_DURATION = re.compile(r"(?:(\d+)(?: days?,? |-))?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
SECONDS_IN = {"": 1, "ms": 0.001, "s": 1, "sec": 1, "seconds": 1, "min": 60, "h": 3600}
MAX_TEXT = 1000
SUMMARIES: dict[str, Any] = {"min": min, "max": max, "mean": fmean}
TAKES = ("first", "last", *SUMMARIES)


class ProgramError(RuntimeError):
    """One evaluation by a program has failed."""


@dataclass(frozen=True)
class Output:
    """Where a quantity is: in the matches of `pattern`, or in the rows of `column`."""

    name: str
    file: str
    pattern: str
    column: str = ""
    extra: bool = False  # it may be a text, or missing
    text: bool = False  # it is a text even if it looks like a number
    by_label: bool = False  # `pattern` is that of a label
    take: str = ""  # which of several values counts; if none is named, the last
    unit: str = ""

    def read(self, folder: Path) -> tuple[float | str | None, str]:
        """The value, and a remark if the program's output leaves it in doubt."""
        try:
            found = self._cells(folder / self.file)
            best = min(fit for fit, _ in found)
            value = self._taken([cell for fit, cell in found if fit == best])
        except ProgramError:
            if self.extra:
                return None, ""
            raise
        rivals = {cell for fit, cell in found if fit < Fit.IN_FORMULA}
        if self.take or (rivals and len(set(map(self._value, rivals)) - {None}) <= 1):
            return value, ""
        doubt = "several different values" if rivals else "only what looks like part of a formula"
        which = "last under the label alone" if len({fit for fit, _ in found}) > 1 else "last"
        return value, (
            f"{self.file} has {doubt} for {self.name!r}, and the {which} was taken. Say in the "
            'problem file which counts: take = "last", "first", "min", "max" or "mean"'
            + (", or a longer label" if self.by_label else "")
        )

    def _taken(self, cells: list[str]) -> float | str | None:
        if self.take in SUMMARIES:
            return SUMMARIES[self.take](list(map(self._finite, cells)))
        cell = cells[0 if self.take == "first" else -1]
        return self._value(cell) if self.extra else self._finite(cell)

    def _finite(self, cell: str) -> float:
        value = self._value(cell)
        if value is None or isinstance(value, str) or not math.isfinite(value):
            raise ProgramError(
                f"expected a finite number for {self.name!r} in {self.file}, got {cell!r:.80}"
            )
        return value

    def _value(self, cell: str) -> float | str | None:
        if self.extra and isinstance(cell, Quoted):
            return str(cell)[:MAX_TEXT] or None
        cell = cell.strip()[:MAX_TEXT]
        if self.text or not cell:
            return cell or None
        if duration := _DURATION.fullmatch(cell):
            # An extra output with no unit may as well be the time of day.
            if self.unit not in SECONDS_IN or (self.extra and not self.unit):
                return cell if self.extra else None
            days, hours, minutes, seconds = map(float, duration.groups("0"))
            return (((24 * days + hours) * 60 + minutes) * 60 + seconds) / SECONDS_IN[self.unit]
        if not self.extra:
            return _number(cell)
        word = cell.split()[0]  # a unit may follow a number
        if _WHOLE.fullmatch(word):
            return int(word)
        return cell if (number := _number(word)) is None else number

    def _cells(self, path: Path) -> list[tuple[Fit, str]]:
        if not path.is_file():
            raise ProgramError(f"the program wrote no {self.file}")
        if self.column:
            return [(Fit.ALONE, cell) for cell in self._column(path)]
        text = tail(path, TAIL_BYTES)
        if self.by_label:
            found = labelled_cells(self.pattern, text)
        else:
            found = [(Fit.ALONE, cell) for cell in re.findall(self.pattern, text, re.MULTILINE)]
        if not found:
            raise ProgramError(f"no value for {self.name!r} was found in {self.file}")
        return found

    def _column(self, path: Path) -> list[str]:
        try:
            # A row of totals would spoil a mean or a maximum.
            table = read_table(path, [self.column], keep_totals=self.take not in SUMMARIES)
            rows = range(len(table))
            if self.take not in SUMMARIES:
                rows = rows[:1] if self.take == "first" else rows[-1:]
            if not rows or any(row in rows for row in table.overlong):
                raise ValueError(f"{self.file}: expected a row that fits the header")
            if not self.extra:
                return table.numbers(self.column).plain
            with suppress(ValueError):
                if not self.text:
                    return table.numbers(self.column).plain
            return table.cells[self.column]
        except ValueError as error:
            raise ProgramError(str(error).replace(str(path), self.file)) from None


def _number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(_FORTRAN.sub("e", cell))
    except ValueError:
        return None


def tail(path: Path, size: int) -> str:
    with open(path, "rb") as file:
        encoding = marked_encoding(file.read(4000)) or "utf-8"
        file.seek(max(os.path.getsize(path) - size, 0) // 4 * 4)
        text = file.read(size + 4).decode(encoding, "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n")
