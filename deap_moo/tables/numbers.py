"""Numbers as spreadsheets write them: 1234.5, 1.234,5, 1 234,5, $1,234.50, 12%, 0:01:15."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.tables.headers import tidy, unit_of

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_DRESSED = re.compile(
    r"([-+]?) ?([$€£¥₹]?) ?([-+]?)([\d.,][\d.,' ]*?(?:[eE][-+]?\d+)?) ?([$€£¥₹%]?)"
)
_FORMS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}([{other}' ])(?:\d{{2,3}}\1)*\d{{3}})"
        rf"(?:[{mark}]\d*)?(?<!^[{mark}])(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
# A cell such as 1.234 or 1,234, whose mark may be a decimal one or may part thousands.
_TWO_WAYS = {
    mark: re.compile(rf"(?<![\d.,])[1-9]\d?\d?[{mark}]\d\d\d(?![\d.,eE])") for mark in ".,"
}
_PART = r"(\d+(?:[.,]\d+)?)"
# As Python, pandas and spreadsheets write a duration, and as ISO 8601 does. 1:30 is in doubt.
_DURATIONS = (
    re.compile(rf"(?:(-?\d+) days?,? \+?)?(\d+):([0-5]\d):{_PART}"),
    re.compile(rf"P(?=T?\d)(?:{_PART}D)?(?:T(?:{_PART}H)?(?:{_PART}M)?(?:{_PART}S)?)?"),
)
_SECONDS = {"": 1, "s": 1, "sec": 1, "second": 1, "seconds": 1, "ms": 1e-3, "μs": 1e-6, "us": 1e-6}
_SECONDS |= {"min": 60, "minutes": 60, "h": 3600, "hours": 3600, "d": 86400, "days": 86400}


class Ambiguous(ValueError):
    """A file can be read in two ways, and a flag of the command says which."""


class Typed(str):
    """A cell that a workbook stores as a number, so that its point is surely a decimal one."""

    __slots__ = ()


@dataclass
class Numbers:
    """A column: NaN where a cell is no number, and `plain` with a point and no thousands."""

    values: Array
    plain: list[str]
    notes: list[str] = field(default_factory=list)


@dataclass(slots=True)
class _Reading:
    by_mark: dict[str, str]
    symbol: str


def _read(cell: str) -> _Reading | None:
    """The cell's plain form under each decimal mark that it allows."""
    text = tidy(cell).translate(_SIGNS).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1].strip()
    parts = _DRESSED.fullmatch(text) if len(text) < 400 else None
    if not parts or (parts[1] and parts[3]) or (parts[2] and parts[5]):
        return None
    by_mark = {}
    for mark in "." if isinstance(cell, Typed) else ".,":
        form = _FORMS[mark].fullmatch(parts[4])
        if form:
            digits = parts[4].replace(form[1], "") if form[1] else parts[4]
            by_mark[mark] = parts[1] + parts[3] + digits.replace(",", ".")
    return _Reading(by_mark, parts[2] + parts[5]) if by_mark else None


def is_number(cell: str) -> bool:
    return _read(cell) is not None


def _duration(cell: str, unit: str) -> float:
    """In seconds, or in `unit`. NaN if the cell is no duration, or the unit none of time."""
    parts = next(filter(None, (form.fullmatch(cell.strip()) for form in _DURATIONS)), None)
    if parts is None:
        return math.nan
    days, hours, minutes, seconds = (float(one.replace(",", ".")) for one in parts.groups("0"))
    return (86400 * days + 3600 * hours + 60 * minutes + seconds) / _SECONDS.get(unit, math.nan)


def with_point(cell: str) -> str:
    """A number that has a decimal comma, written with a point. Anything else stays as it is."""
    reading = None if isinstance(cell, Typed) else _read(cell)
    if reading is None or "," not in reading.by_mark:
        return cell
    return cell.replace(".", "").replace(",", ".")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using as its decimal one."""
    readings = (_read(cell) for cell in cells if not isinstance(cell, Typed))
    return {next(iter(r.by_mark)) for r in readings if r and len(r.by_mark) == 1}


def read_numbers(
    cells: list[str],
    where: Callable[[int], str],
    *,
    separator: str,
    decimal: str | None,
    marks_elsewhere: Callable[[], set[str]],
    heading: str = "",
) -> Numbers:
    """Read one column. Only a cell such as 1,234 needs its neighbours to be understood.

    `where` names the place of a cell, and `marks_elsewhere` gives the whole table's marks.
    """
    joined = "\n".join(cells)
    doubtful = [mark for mark in ".," if mark in joined and _TWO_WAYS[mark].search(joined)]
    result = Numbers(np.empty(0), cells)
    if doubtful and decimal is None:
        at = next(
            (
                i
                for i, cell in enumerate(cells)
                if (r := _read(cell)) and len(set(r.by_mark.values())) > 1
            ),
            None,
        )
        if at is not None:
            used = "," if "," in cells[at] else "."
            marks = decimal_marks(_sample(cells, joined, used)) or marks_elsewhere()
            decimal = _settle(used, marks, separator, cells[at], where(at))
            if decimal != used:
                result.notes.append(
                    f"{where(at)}: {cells[at].strip()!r} and its like are read as thousands, since "
                    f"other cells have {decimal!r} as their decimal mark; --decimal overrules that"
                )
    # Nearly every cell is read by float, which is fifty times quicker than `_read`.
    simple = all(mark == decimal or decimal is None for mark in doubtful)
    if simple and "," in joined:
        result.plain = [cell.replace(",", ".") for cell in cells]
    values = _floats(result.plain) if simple else np.full(len(cells), np.nan)
    if "_" in joined:
        values[["_" in cell for cell in cells]] = np.nan  # float takes 1_000; people do not
    result.values = values
    _read_dressed(result, cells, decimal or ".", where, heading)
    return result


def _sample(cells: list[str], joined: str, used: str) -> list[str]:
    """Enough cells to show every decimal mark of the column."""
    other = "." if used == "," else ","
    with_other = [cell for cell in cells if other in cell][:1000] if other in joined else []
    return cells[:1000] + with_other


def _settle(used: str, marks: set[str], separator: str, cell: str, place: str) -> str:
    """The decimal mark, from those seen in other cells and from the separator's custom."""
    custom = "," if separator == ";" else "."
    if marks == {used} or (not marks and used == custom):
        return used
    # Thousands are the bolder reading: a semicolon between cells speaks against 1,234 as 1234.
    if len(marks) == 1 and (used != custom or separator not in (",", ";")):
        return next(iter(marks))
    raise Ambiguous(
        f"{place}: {cell.strip()!r} may be {cell.strip().replace(',', '.')} or "
        f"{cell.strip().replace(used, '')}; name the decimal mark with --decimal point or "
        "--decimal comma"
    )


def _floats(cells: list[str]) -> Array:
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return np.fromiter(map(_float_or_nan, cells), float, len(cells))


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _read_dressed(
    column: Numbers, cells: list[str], decimal: str, where: Callable[[int], str], heading: str
) -> None:
    """Fill in the numbers that have thousands, a currency or a percent sign, and the durations."""
    unread = np.isnan(column.values)
    if not unread.any():
        return
    column.plain, in_percent, unit = list(column.plain), "%" in heading, unit_of(heading).lower()
    symbols = {} if unread.all() else {"": int(np.argmin(unread))}
    for i in np.flatnonzero(unread).tolist():
        reading = _read(cells[i]) if cells[i] else None
        if reading is None:
            column.plain[i], column.values[i] = cells[i], _duration(cells[i], unit)
            continue
        plain = reading.by_mark.get(decimal) or next(iter(reading.by_mark.values()))
        if reading.symbol == "%" and not in_percent:
            digits, _, exponent = plain.lower().partition("e")
            plain = f"{digits}e{int(exponent or 0) - 2}"
        column.plain[i], column.values[i] = plain, float(plain)
        symbols.setdefault(reading.symbol, i)
    if in_percent or "%" not in symbols:
        symbols.pop("", None)
    if len(symbols) > 1:
        first, second = sorted(symbols.values())[:2]
        raise ValueError(
            f"{where(second)}: expected one unit for the whole column, got {cells[second]!r} "
            f"after {cells[first]!r}"
        )
