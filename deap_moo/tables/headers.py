"""Finding the wanted columns in a row of headings."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from deap_moo.basics.wording import did_you_mean
from deap_moo.tables.writer import from_text

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad"))
_UNIT = re.compile(r" ?(?:\[([^\[\]]*)\]|\(([^()]*)\))$")
_CASES = (str.upper, str.lower, str.title)


def tidy(cell: str) -> str:
    """Without padding and invisible characters, and with one form for each letter and digit."""
    return (
        cell if cell.isascii() else unicodedata.normalize("NFKC", cell.translate(_INVISIBLE))
    ).strip()


def loosely(name: str) -> str:
    """What stays of a name in any case and spacing, behind a comment sign or with apostrophes."""
    return " ".join(re.split(r"[\s_-]+", tidy(name).replace("'", "").lstrip("# ").casefold()))


def _without_unit(name: str) -> str:
    return _UNIT.sub("", name)


def unit_of(name: str) -> str:
    """What stands in the brackets that end a heading."""
    found = _UNIT.search(tidy(name))
    return (found[1] or found[2] or "").strip() if found else ""


def _in_any_brackets(name: str) -> str:
    return f"{_without_unit(loosely(name))}\0{loosely(unit_of(name)).replace(' ', '')}"


def _other_prefix(cell: str, name: str) -> bool:
    """Whether the units are like mW and MW, and not because the whole heading changed its case."""
    ours, theirs = unit_of(name), unit_of(cell)
    swapped = len(ours) > 1 and ours[0] in "mMpP" and theirs == ours[0].swapcase() + ours[1:]
    return swapped and tidy(cell) not in (change(tidy(name)) for change in _CASES)


def locate(header: Sequence[str], names: Sequence[str]) -> dict[str, list[int]]:
    """The columns that fit each name best. A unit may be left off, but may not differ."""
    exact = [tidy(cell) for cell in header]
    loose = [loosely(cell) for cell in header]
    bare = [_without_unit(cell) for cell in loose]
    found: dict[str, list[int]] = {}
    taken: set[int] = set()
    for cells, spell in (
        (exact, tidy),
        (loose, loosely),
        ([_in_any_brackets(cell) if unit_of(cell) else "" for cell in header], _in_any_brackets),
        (bare, loosely),
        (loose, lambda name: _without_unit(loosely(name))),
    ):
        columns: dict[str, list[int]] = {}
        for i, cell in enumerate(cells):
            if cell and i not in taken:
                columns.setdefault(cell, []).append(i)
        for name in names:
            if name not in found and spell(name) in columns:
                fitting = [i for i in columns[spell(name)] if not _other_prefix(header[i], name)]
                if fitting:
                    found[name] = fitting
                    taken.update(fitting)
    return found


def positions(header: Sequence[str], names: Sequence[str], place: str) -> dict[str, int]:
    """The column of each name that has one. It is an error if that is in doubt."""
    owner: dict[int, str] = {}
    for name, columns in locate(header, names).items():
        if len(columns) > 1:
            raise ValueError(
                f"{place}: expected one column named {name!r}, got columns "
                f"{' and '.join(str(i + 1) for i in columns[:5])}"
            )
        if owner.setdefault(columns[0], name) != name:
            raise ValueError(
                f"{place}: expected a column each for {owner[columns[0]]!r} and {name!r}, got only "
                f"{header[columns[0]]!r}"
            )
    found = {name: column for column, name in owner.items()}
    others = [cell for i, cell in enumerate(header) if i not in owner]
    for name in names:
        if name not in found and (clash := _in_another_unit(others, name)):
            raise ValueError(f"{place}: {clash}")
    return found


def other_columns(header: Sequence[str], position: dict[str, int]) -> dict[str, int]:
    """The columns that have a heading and no `position`, each under a name of its own."""
    others: dict[str, int] = {}
    taken, names = set(position.values()), set(position)
    for i, cell in enumerate(header):
        if i not in taken and (name := " ".join(from_text(cell).split())):
            name = f"{name} #{i + 1}" if name in names else name
            others[name] = i
            names.add(name)
    return others


def _in_another_unit(header: Sequence[str], name: str) -> str:
    stem = _without_unit(loosely(name))
    for cell in header if unit_of(name) else ():
        if unit_of(cell) and _without_unit(loosely(cell)) == stem:
            return (
                f"expected a column named {name!r}, got {cell!r}, which has another unit; convert "
                "its values, or change its heading if the units are the same"
            )
    return ""


class MissingColumn(ValueError):
    """`heading` is the first of the wanted names that a table lacks."""

    heading = ""


def not_found(place: str, header: Sequence[str], names: Sequence[str]) -> MissingColumn:
    """Why this row, the likeliest of the file, will not do as its header."""
    found = locate(header, names)
    missing = next((name for name in names if name not in found), names[0])
    cells = [cell for cell in header if cell.strip()]
    hint = did_you_mean(missing, cells, loosely)
    came = ", ".join(map(repr, cells)) or "an empty table"
    plainly = f"expected a column named {missing!r}, got {came:.300}{hint}"
    error = MissingColumn(f"{place}: {_in_another_unit(cells, missing) or plainly}")
    error.heading = missing
    return error
