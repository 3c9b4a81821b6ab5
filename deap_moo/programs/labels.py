"""Finding the values that a program printed under a label, as text or as JSON."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import Any

# Both take the whole word, so that 1.5k and 1,5 are refused, not read as 1.5 and 1.
_DAYS = r"\d+ days?,? \d+:[\d:.]+"
_WORD = rf"""{_DAYS}|[^\s,;"'()\]}}]+(?:,\d+)?"""
# What is in quotes, or else the words up to a comma, a semicolon or the next `label =`.
_PHRASE = (
    rf"""(?<=")[^"\n]*|(?<=')[^'\n]*|{_DAYS}|"""
    r"""[^\s,;"'}]+(?:,\d+)?(?:[ \t]+[^\s,;}=:]++(?![ \t]*[=:]))*"""
)
_OPERATOR_BEFORE = re.compile(r"(?:[^\W\d]|\)) ?[-+*/^] ?\Z")
_WORD_BEFORE = re.compile(r"[^\W\d] \Z")
_UNSEEN = re.compile(r"\x1b\[[\d;]*[A-Za-z]|\0")  # a terminal's colours, and padding
_OBJECT = re.compile(r'\{\s*"')
# Each object that fails to parse costs a pass over the text before it.
MOST_BROKEN_OBJECTS = 100


class Fit(IntEnum):
    """How surely a place means the label `CD`."""

    ALONE = 0
    QUALIFIED = 1  # "pressure CD", or a key of an inner JSON object
    IN_FORMULA = 2  # "CL / CD"


class Quoted(str):
    """A JSON string, which is a text even if it looks like a number."""


class _Digits(str):
    """A JSON number as it was printed."""


_DECODER = json.JSONDecoder(parse_float=_Digits, parse_int=_Digits, parse_constant=_Digits)


def labelled(label: str, others: Iterable[str], phrase: bool = False) -> str:
    """The pattern of `label = 1.5` and `label: 1.5`, with or without quotes.

    It takes none of the `others` for the label: "mass" is neither "wing mass" nor "MASS" if those
    are named.
    """
    rivals = sorted(o for o in others if o != label and o.lower().endswith(label.lower()))
    starts = [rival[: -len(label)] for rival in rivals]
    before = "".join(f"(?<!(?i:{re.escape(start)}))" for start in starts if start)
    name = re.escape(label) if "" in starts else f"(?i:{re.escape(label)})"
    whole = rf"(?<![\w.-])(?<![\w)\]][+*/^]){before}{name}"
    return rf"""{whole}["']?[ \t]*[=:][ \t]*["']?({_PHRASE if phrase else _WORD})"""


def labelled_cells(pattern: str, text: str) -> list[tuple[Fit, str]]:
    """Each value under the label of `pattern`, in the order printed."""
    label = re.compile(pattern)
    found, done = [], 0
    for start, end, content in _json_objects(text):
        found += _in_text(label, text[done:start])
        found += _in_json(label, content, ())
        done = end
    found += _in_text(label, text[done:])
    return found if found or not done else _in_text(label, text)


def _in_text(label: re.Pattern[str], text: str) -> list[tuple[Fit, str]]:
    text = _UNSEEN.sub("", text).replace("\xa0", " ")
    return [(_fit(match), match[1]) for match in label.finditer(text)]


def _fit(match: re.Match[str]) -> Fit:
    before = match.string[max(match.start() - 4, 0) : match.start()]
    if _OPERATOR_BEFORE.search(before):
        return Fit.IN_FORMULA
    return Fit.QUALIFIED if _WORD_BEFORE.search(before) else Fit.ALONE


def _json_objects(text: str) -> Iterator[tuple[int, int, Any]]:
    end = broken = 0
    while broken < MOST_BROKEN_OBJECTS and (opening := _OBJECT.search(text, end)):
        try:
            content, end = _DECODER.raw_decode(text, opening.start())
        except (ValueError, RecursionError):
            end, broken = opening.end(), broken + 1
        else:
            yield opening.start(), end, content


def _in_json(label: re.Pattern[str], value: Any, path: tuple[str, ...]) -> list[tuple[Fit, str]]:
    """A label names a key, or the whole path to it, as in `wing.mass`."""
    if isinstance(value, dict):
        return [one for key in value for one in _in_json(label, value[key], (*path, key))]
    if isinstance(value, list):
        return [one for item in value for one in _in_json(label, item, path)]
    if label.fullmatch(".".join(path) + "=0"):
        fit = Fit.ALONE
    elif (match := label.search(path[-1] + "=0")) and match.start(1) > len(path[-1]):
        fit = max(_fit(match), Fit.QUALIFIED)
    else:
        return []
    if isinstance(value, str):
        return [(fit, str(value) if isinstance(value, _Digits) else Quoted(value))]
    return [(fit, "" if value is None else json.dumps(value))]
