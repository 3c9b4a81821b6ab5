"""Reading a problem file: one variable."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from deap_moo.problem.variables import Variable, variable_from_json
from deap_moo.programs.section import Section, is_finite_number

RANGE_KEYS = ("low", "high", "integer", "log", "step")
VARIABLE_KEYS = (*RANGE_KEYS, "values", "when", "otherwise")


def read_variable(entry: Section) -> Variable:
    when = entry.content.get("when", {})
    if not isinstance(when, Mapping):
        entry.refuse("when", 'a table such as { solver = ["sgd"] }')
    if "otherwise" in entry and not (when and _is_value(entry.content["otherwise"])):
        entry.refuse("otherwise", "a number or a text, and only together with when")
    declared = _values(entry) if "values" in entry else _range(entry)
    unit = entry.text("unit")
    with entry.blamed():
        return variable_from_json(**declared, unit=unit, when=when)


def stand_in(entry: Section, kind: Variable) -> Any:
    """What the variable's placeholder gives while the variable is inactive."""
    first = entry.content.get("values", [kind.value(kind.bounds[0])])[0]
    return entry.content.get("otherwise", first)


def _values(entry: Section) -> dict[str, Any]:
    for key in RANGE_KEYS:
        if key in entry:
            entry.refuse(key, "nothing, as values lists them all")
    values = entry.content["values"]
    if not isinstance(values, list | tuple) or not values or not all(map(_is_value, values)):
        entry.refuse("values", 'a list of numbers or texts, such as [10, 22] or ["steel", "oak"]')
    return {"values": values}


def _is_value(value: Any) -> bool:
    if isinstance(value, str):
        return "\0" not in value
    return isinstance(value, bool) or is_finite_number(value)


def _range(entry: Section) -> dict[str, Any]:
    low, high = entry.number("low"), entry.number("high")
    if not 0 <= high - low < math.inf:
        entry.refuse("high", f"a number from low ({low:g}) upwards")
    if entry.flag("integer"):
        if math.ceil(low) > high:
            entry.refuse("high", f"at least {math.ceil(low)}, so that a whole number is in range")
        low, high = math.ceil(low), math.floor(high)
    step = entry.number("step") if "step" in entry else None
    flags = {key: entry.flag(key) for key in ("integer", "log")}
    return {"low": low, "high": high, "step": step, **flags}
