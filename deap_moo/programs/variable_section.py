"""Reading a problem file: one variable."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from deap_moo.problem.variables import Variable, variable_from_json
from deap_moo.programs.section import Section, is_finite_number

RANGE_KEYS = ("low", "high", "integer", "log", "step", "shape")
LIST_KEYS = ("values", "permutation", "subset", "scenarios", "fidelity")
SIZE_KEYS = ("min", "max")
VARIABLE_KEYS = (*RANGE_KEYS, *LIST_KEYS, *SIZE_KEYS, "when", "otherwise", "tolerance")


def read_variable(entry: Section) -> Variable:
    when = entry.content.get("when", {})
    if not isinstance(when, Mapping):
        entry.refuse("when", 'a table such as { solver = ["sgd"] }')
    if "otherwise" in entry and not (when and _is_value(entry.content["otherwise"])):
        entry.refuse("otherwise", "a number or a text, and only together with when")
    for key in SIZE_KEYS:
        if key in entry and "subset" not in entry:
            entry.refuse(key, "nothing, as only a subset has a size; a range has low and high")
    listed = next((key for key in LIST_KEYS if key in entry), None)
    declared = _values(entry, listed) if listed else _range(entry)
    unit = entry.text("unit")
    for key in ("when", "tolerance"):
        takers = (None, "values") if key == "tolerance" else (None, *LIST_KEYS[:3])
        if key in entry and listed not in takers:
            entry.refuse(key, f"none together with {listed}")
        declared |= {key: entry.content[key]} if key in entry else {}
    with entry.blamed():
        return variable_from_json(**declared, unit=unit)


def stand_in(entry: Section, kind: Variable) -> Any:
    """What the variable's placeholder gives while the variable is inactive."""
    least = kind.decode([scalar.bounds[0] for scalar in kind.scalars])
    return entry.content.get("otherwise", entry.content.get("values", [least])[0])


def _values(entry: Section, listed: str) -> dict[str, Any]:
    for key in (*RANGE_KEYS, *LIST_KEYS):
        if key in entry and key != listed:
            entry.refuse(key, f"nothing, as {listed} lists them all")
    values = entry.content[listed]
    if listed == "fidelity":
        if not isinstance(values, Mapping):
            entry.refuse(listed, "a cost for each level, such as { coarse = 1, fine = 20 }")
        return {listed: values}
    # A scenario may be a table of values, which fill placeholders such as {{corner.vdd}}.
    tables = listed == "scenarios" and isinstance(values, list) and values
    if tables and all(
        isinstance(one, Mapping) and one.keys() == values[0].keys() for one in values
    ):
        values = [own for one in values for own in one.values()]
    if not isinstance(values, list | tuple) or not values or not all(map(_is_value, values)):
        entry.refuse(listed, 'a list of numbers or texts, such as [10, 22] or ["steel", "oak"]')
    return {key: entry.content[key] for key in (listed, *SIZE_KEYS) if key in entry}


def _is_value(value: Any) -> bool:
    if isinstance(value, str):
        return "\0" not in value
    return isinstance(value, bool) or is_finite_number(value)


def _range(entry: Section) -> dict[str, Any]:
    declared: dict[str, Any] = {key: entry.flag(key) for key in ("integer", "log")}
    declared["step"] = entry.number("step") if "step" in entry else None
    declared["shape"] = entry.content.get("shape")
    if any(isinstance(entry.content.get(end), list) for end in ("low", "high")):
        return declared | {end: entry.content.get(end) for end in ("low", "high")}
    low, high = entry.number("low"), entry.number("high")
    if not 0 <= high - low < math.inf:
        entry.refuse("high", f"a number from low ({low:g}) upwards")
    if entry.flag("integer"):
        if math.ceil(low) > high:
            entry.refuse("high", f"at least {math.ceil(low)}, so that a whole number is in range")
        low, high = math.ceil(low), math.floor(high)
    return declared | {"low": low, "high": high}
