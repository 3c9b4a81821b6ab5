"""Text with placeholders such as {{width}}, {{width:10.4f}} or {{w[3]}}."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_moo.problem.variables import Permutation, Subset, Variable
from deap_moo.problem.variables.vector import Vector
from deap_moo.tables.text import marked_encoding

_PLACEHOLDER = re.compile(r"\{\{ *([^{}:\r\n]{1,200}?) *(?::([^{}\r\n]{0,40}?) *)?\}\}")
_NAME = re.compile(r"[^\W\d][\w .-]*")

Values = Mapping[str, Any]


@dataclass(frozen=True)
class Template:
    """An input file. All but its placeholders is written back byte for byte."""

    text: str
    encoding: str

    @classmethod
    def of(cls, data: bytes) -> Template:
        encoding = marked_encoding(data) or "utf-8"
        return cls(data.decode(encoding, "surrogateescape"), encoding)

    def filled(self, values: Values) -> bytes:
        return fill(self.text, values).encode(self.encoding, "surrogateescape")


def with_elements(name: str, kind: Variable, value: Any) -> dict[str, Any]:
    """What fills the variable's placeholders. A stand-in may be one value for all of them."""
    keys, elements = kind.column_names(name), None
    if isinstance(value, Mapping):
        keys, elements = [f"{name}.{key}" for key in value], list(value.values())
    elif isinstance(kind, Permutation):
        keys, elements = [f"{name}[{i}]" for i in range(kind.width)], value
    elif isinstance(kind, Subset) and isinstance(value, tuple):
        elements = [bool(has) for has in kind.encode(value)]
    elif isinstance(kind, Vector) and isinstance(value, np.ndarray):
        elements = value.ravel().tolist()
    each = elements if isinstance(elements, list | tuple) else [value] * len(keys)
    filled = dict(zip(keys, each))
    return {key.replace(",", ", "): own for key, own in filled.items()} | filled | {name: value}


def fill(text: str, values: Values) -> str:
    def replace(found: re.Match[str]) -> str:
        return _spelt(values[found[1]], found[2]) if found[1] in values else found[0]

    return _PLACEHOLDER.sub(replace, text)


def _spelt(value: Any, form: str | None) -> str:
    if form == "json":
        return json.dumps(value, ensure_ascii=False, default=np.ndarray.tolist)
    if isinstance(value, tuple | np.ndarray):
        # Blanks part the elements, so a text that has one stands in quotes.
        return " ".join(
            _spelt(one, form if re.fullmatch(r"""[^\s"']+""", str(one)) else "json")
            for one in (value if isinstance(value, tuple) else value.ravel().tolist())
        )
    # As TOML writes them. With a format such as {{flag:d}} they are 1 and 0.
    return str(value).lower() if isinstance(value, bool) and not form else format(value, form or "")


def placeholders(text: str, values: Mapping[str, Sequence[Any]], place: str) -> set[str]:
    """The names that the text uses, each tried on sample values.

    Braces around anything but a name, as in {{1, 2}}, belong to the program's own language.
    """
    used = set()
    for found in _PLACEHOLDER.finditer(text):
        expected = ""
        if found[1] in values:
            used.add(found[1])
            try:
                for value in values[found[1]] if found[2] else ():
                    _spelt(value, found[2])
            except (ValueError, OverflowError):
                expected = "a format that suits the variable, such as 10.4f"
        elif _NAME.fullmatch(found[1]) or found[1].partition("[")[0] in values:
            expected = f"a placeholder among {', '.join(values):.300}"
        if expected:
            line = text.count("\n", 0, found.start()) + 1
            where = f"{place}, line {line}" if "\n" in text else place
            raise ValueError(f"{where}: expected {expected}, got {found[0]}")
    return used
