"""Reading a problem file: the variables, rules, objectives, constraints and outputs."""

from __future__ import annotations

import itertools
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from deap_moo.problem.arguments import GOALS, MAX_CONSTRAINTS, MAX_OBJECTIVES, MAX_VARIABLES
from deap_moo.problem.constraints import Limit, Target
from deap_moo.problem.problem import Problem
from deap_moo.programs.program_section import OUTPUT_KEYS, read_program
from deap_moo.programs.section import Section
from deap_moo.programs.variable_section import VARIABLE_KEYS, read_variable
from deap_moo.tables.text import decode, marked_encoding, read_bytes

# Keys have only ever been added, and a reader refuses those that it does not know.
FORMAT = 2
MAX_BYTES = 5_000_000
VARIABLE = "{ low = 0, high = 1 }"
OBJECTIVE = '{ goal = "min" }'
CONSTRAINT = "{ max = 10 }"
OUTPUT = '{ unit = "s" }'
LIMIT_KEYS = ("min", "max", "equal", "tolerance")
TOP_KEYS = ("rules", "noisy", "failures", "candidates", "over")
TABLES = ("variables", "objectives", "constraints", "outputs", "program")
# As in "C:\models": after a double quote, a lone backslash that begins none of TOML's escapes.
_BAD_ESCAPE = re.compile(r'"[^"\n]*(?<!\\)\\(?![btnfr"\\\n]|u[0-9a-fA-F]{4})')

Source = str | os.PathLike[str] | Mapping[str, Any]


def read_problem(source: Source, *, workdir: str | os.PathLike[str] | None = None) -> Problem:
    """The problem that a TOML file describes, or a dict with the same keys.

    Its function runs the file's program. With no program there is no function, as suits the
    experiments of a `Study`. Each evaluation gets a folder in `workdir`, by default the system's
    temporary folder. Every mistake in the file raises ValueError here, before anything runs.
    """
    folder = None if workdir is None else Path(workdir).absolute()
    if isinstance(source, Mapping):
        return _described(source, Path.cwd(), folder)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"source: expected a TOML file's path or a dict, got {source!r:.200}")
    name = os.fspath(source)
    data = read_bytes(source, MAX_BYTES)
    text = decode(data, marked_encoding(data) or "utf-8", name)
    try:
        content = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
        return _described(content, Path(source).absolute().parent, folder)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{name}: expected TOML: {error}{_syntax_hint(text)}") from None
    except RecursionError:
        raise ValueError(f"{name}: expected TOML, got brackets nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _syntax_hint(text: str) -> str:
    if _BAD_ESCAPE.search(text):
        return "; put text that has backslashes in 'single quotes'"
    for character, what in (("“”„‘’", "curly quotes"), ("\u00a0", "no-break spaces")):
        if any(c in text for c in character):
            return f"; the file has {what}, which TOML does not take for plain ones"
    return ""


def _described(content: Mapping[str, Any], home: Path, workdir: Path | None) -> Problem:
    top = _top(content)
    candidates = home / top.text("candidates", "over") if "candidates" in top else None
    variables = {}
    if "variables" in top or not candidates:
        variables = _entries(top, "variables", VARIABLE_KEYS, VARIABLE, 1, MAX_VARIABLES)
    objectives = _entries(
        top, "objectives", ("goal", "target", *OUTPUT_KEYS), OBJECTIVE, 1, MAX_OBJECTIVES
    )
    constraints = _entries(
        top, "constraints", (*LIMIT_KEYS, *OUTPUT_KEYS), CONSTRAINT, 0, MAX_CONSTRAINTS
    )
    extras = _entries(top, "outputs", ("text", *OUTPUT_KEYS), OUTPUT, 0, MAX_CONSTRAINTS)
    measured = _measured(variables, objectives, constraints, extras)
    problem = Problem(
        None,
        variables={name: read_variable(entry) for name, entry in variables.items()} or None,
        candidates=candidates,
        objectives={name: _goal(entry) for name, entry in objectives.items()},
        constraints={name: _limit(entry) for name, entry in constraints.items()},
        rules=_rules(top),
        over=top.content.get("over"),
        noisy=top.flag("noisy"),
        outputs=list(extras),
        failures=top.content.get("failures"),
        units={name: unit for name, entry in measured.items() if (unit := entry.text("unit"))},
    )
    program = None
    if "program" in top:
        program = read_program(top, problem, variables, measured, home, workdir)
    # A problem file's names have units, and its function takes an array.
    return problem._replace(
        function=program,
        takes_designs=False,
        variable_names=tuple(problem.box.labels),
        objective_names=tuple(map(problem.label, objectives)),
    )


def _top(content: Mapping[str, Any]) -> Section:
    version = content.get("format", FORMAT)
    if version not in range(1, FORMAT + 1) or isinstance(version, bool):
        later = isinstance(version, int) and version > FORMAT
        hint = ", which needs a later deap_moo" if later else ""
        raise ValueError(f"format: expected 1 or {FORMAT}, got {version!r:.50}{hint}")
    # TOML gives a line to the table above it, however many empty lines lie between.
    for name, key in itertools.product(TABLES, TOP_KEYS):
        table = content.get(name)
        if isinstance(table, Mapping) and not isinstance(table.get(key, {}), Mapping):
            raise ValueError(f"{key}: expected it above the first [table], got it under [{name}]")
    known = ("format", *TOP_KEYS, *TABLES)
    return Section({"constraints": {}, "outputs": {}, **content}, "", known, "")


def _rules(top: Section) -> Sequence[str]:
    rules = top.content.get("rules", [])
    if not isinstance(rules, list | tuple) or not all(isinstance(rule, str) for rule in rules):
        top.refuse("rules", 'a list of texts, as in rules = ["a + b <= 1"]')
    return rules


def _entries(
    top: Section, name: str, keys: tuple[str, ...], example: str, least: int, most: int
) -> dict[str, Section]:
    section = top.section(name, None, f"[{name}] followed by name = {example}")
    if not least <= len(section.content) <= most:
        raise ValueError(
            f"{name}: expected from {least} to {most:,} entries, got {len(section.content):,}"
        )
    return {key: section.section(key, (*keys, "unit"), example) for key in section.content}


def _measured(
    variables: dict[str, Section],
    objectives: dict[str, Section],
    constraints: dict[str, Section],
    extras: dict[str, Section],
) -> dict[str, Section]:
    measured = dict(objectives)
    for name, entry in constraints.items():
        for key in (*OUTPUT_KEYS, "unit") if name in objectives else ():
            if entry.content.get(key) not in (None, objectives[name].content.get(key)):
                entry.refuse(key, f"only limits, as objectives.{name} describes this quantity")
        measured.setdefault(name, entry)
    for name, entry in extras.items():
        if measured.setdefault(name, entry) is not entry:
            raise ValueError(f"{entry.key}: expected a name that no objective or constraint has")
    for name, entry in measured.items():
        if name in variables:
            raise ValueError(f"{entry.key}: expected a name that no variable has")
    return measured


def _goal(entry: Section) -> str | Target:
    if "target" in entry:
        if "goal" in entry:
            entry.refuse("goal", "none beside a target")
        return Target(entry.number("target"))
    if entry.text("goal").strip().lower() not in GOALS:
        entry.refuse("goal", '"min" or "max"')
    return entry.text("goal")


def _limit(entry: Section) -> Limit:
    given = {key: entry.number(key) for key in LIMIT_KEYS if key in entry}
    if not given:
        entry.refuse("max", "a limit, here or as min or equal")
    if "min" in given and given["min"] > given.get("max", given["min"]):
        entry.refuse("max", f"a number from min ({given['min']:g}) upwards")
    with entry.blamed():
        return Limit(**given)
