"""The values by which a simulator or another tool marks an evaluation as failed."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_moo.problem.variables import is_plain, label_of

Codes = list[float] | dict[str, list[Any]]

_UNNAMED_OBJECTIVE = re.compile(r"f\d+( \(objective\))?")


@dataclass(frozen=True)
class Failures:
    """`codes` by name, or numbers for all `quantities` and, if `unnamed`, for f1, f2 and so on."""

    codes: Codes
    quantities: frozenset[str]
    unnamed: bool

    def __bool__(self) -> bool:
        return bool(self.codes)

    def cause(self, values: Mapping[str, Any]) -> str | None:
        """Why these values by name stand for a failure, or None if they do not."""
        for name, value in values.items():
            for code in self._codes_of(name):
                if _comparable(value) == _comparable(code):
                    return f"{name} is {code!r}, which marks a failure"
        return None

    def _codes_of(self, name: str) -> list[Any]:
        if isinstance(self.codes, dict):
            return self.codes.get(name, [])
        numbered = self.unnamed and _UNNAMED_OBJECTIVE.fullmatch(str(name))
        return self.codes if numbered or name in self.quantities else []


def read_codes(given: Any) -> Codes:
    """The argument `failures` as JSON can hold it."""
    if not isinstance(given, Mapping):
        codes = [] if given is None else _listed(given)
        if all(type(code) in (int, float) for code in codes):
            return codes
    elif all(isinstance(name, str) and name.strip() for name in given):
        by_name = {name: _listed(own) for name, own in given.items()}
        if all(own and None not in own for own in by_name.values()):
            return by_name
    raise ValueError(
        "failures: expected finite numbers, or numbers or texts by name, as in "
        f'{{"mass": -1, "state": ["PRUNED"]}}, got {given!r:.200}'
    )


def _listed(given: Any) -> list[Any]:
    """None stands for whatever cannot be a code."""
    many = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    codes = [c.item() if isinstance(c, np.generic) else c for c in (given if many else [given])]
    return [
        code if is_plain(code) and type(code) in (int, float, str, bool) else None for code in codes
    ]


def _comparable(value: Any) -> float | str:
    """A table may hold a number as text, and a state in another case."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if is_plain(value) and math.isfinite(number := float(value)):
            return number
    text = label_of(value).strip().casefold()
    return {"false": 0.0, "true": 1.0}.get(text, text)
