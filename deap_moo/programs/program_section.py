"""Reading a problem file: the program, its inputs and its outputs."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

from deap_moo.problem import Problem
from deap_moo.problem.variables import Choice
from deap_moo.programs.labels import labelled
from deap_moo.programs.outputs import SUMMARIES, TAKES, Output
from deap_moo.programs.process import STDERR, STDOUT, find_program
from deap_moo.programs.program import HOME, Program
from deap_moo.programs.section import Section
from deap_moo.programs.templates import Template, fill, placeholders, with_elements
from deap_moo.programs.variable_section import stand_in
from deap_moo.tables.text import read_bytes

PLACE_KEYS = ("file", "label", "pattern", "column")
OUTPUT_KEYS = (*PLACE_KEYS, "take")
PROGRAM_KEYS = ("command", "templates", "files", "stdin", "timeout", "keep", "identity")
MAX_TEMPLATE_BYTES = 100_000_000
SCRIPTS = (".py", ".sh", ".bat", ".ps1", ".m", ".jl", ".r", ".pl", ".js", ".tcl")
INSIDE = "a path inside the evaluation's folder"


def read_program(
    top: Section,
    problem: Problem,
    variables: dict[str, Section],
    measured: dict[str, Section],
    home: Path,
    workdir: Path | None,
) -> Program:
    section = top.section("program", PROGRAM_KEYS, '[program] followed by command = ["solver"]')
    if "timeout" in section and section.number("timeout") <= 0:
        section.refuse("timeout", "a number of seconds above 0")
    files = _inputs(section, "files", home)
    for source in files.values():
        if workdir is not None and workdir.resolve().is_relative_to(source.resolve()):
            section.refuse("files", f"no folder that holds the evaluations' own, {workdir}")
    templates = _templates(section, home)
    inputs = {*files, *templates}
    stdin = _inside(section.text("stdin")) if "stdin" in section else ""
    if "stdin" in section and stdin not in inputs:
        section.refuse("stdin", "one of the templates or files")
    command = _command(section, home, set(templates))
    labels = {*variables, *(entry.text("label", name) for name, entry in measured.items())}
    outputs = tuple(
        _output(name, entry, files, labels, name in problem.extras)
        for name, entry in measured.items()
    )
    stand_ins = {
        name: stand_in(variables[name], kind)
        for name, kind in problem.variables.items()
        if kind.when
    }
    required = {name: measured[name] for name in problem.quantities.names}
    if not (identity := section.text("identity")):
        identity = _digest(section, templates, required, variables)
        identity += _files_digest(section, command[0], files, home)
    program = Program(
        command=command,
        templates=templates,
        files=files,
        stdin=stdin,
        timeout=section.number("timeout") if "timeout" in section else None,
        keep=section.flag("keep"),
        variables=problem.contexts.declared if problem.contexts else problem.variables,
        stand_ins=stand_ins,
        outputs=outputs,
        quantities=problem.quantities,
        home=home,
        workdir=workdir,
        identity=identity,
    )
    # Some of a catalogue's columns may only describe its rows, for the search.
    _check_placeholders(program, all_used=problem.box.candidates is None)
    return program


def _digest(
    section: Section,
    templates: dict[str, Template],
    measured: dict[str, Section],
    variables: dict[str, Section],
) -> str:
    """Sums up what the user wrote, so that it is the same on any machine and in any release."""
    written = [
        list(map(os.fspath, section.content["command"])),
        {name: template.text.splitlines() for name, template in templates.items()},
        {name: [entry.text(key) for key in PLACE_KEYS] for name, entry in measured.items()},
    ]
    if given := {
        name: str(v.content["otherwise"]) for name, v in variables.items() if "otherwise" in v
    }:
        written.append(given)
    takes = {name: entry.text("take", "last") for name, entry in measured.items()}
    if set(takes.values()) != {"last"}:
        written.append(takes)
    return hashlib.sha256(json.dumps(written, sort_keys=True).encode()).hexdigest()[:12]


def _files_digest(section: Section, program: str, files: dict[str, Path], home: Path) -> str:
    """Sums up the listed files, the scripts that the command names, and a program of the user's.

    It is a part of its own, as earlier journals lack it. Other arguments may be logs, which grow.
    """
    first, *_ = written = list(map(os.fspath, section.content["command"]))
    paths = {}
    for argument in written:
        path = Path(fill(argument, {HOME: str(home)}))
        if path.is_absolute() and path.suffix.lower() in SCRIPTS:
            paths[argument] = path
    if not os.path.isabs(first) and os.path.isabs(program):
        paths[first] = Path(program)
    for name, source in files.items():
        for path in (source, *source.rglob("*")):
            if not {"__pycache__", ".git"} & {*path.relative_to(source).parts}:
                paths[(name / path.relative_to(source)).as_posix()] = path
    digest, names = hashlib.sha256(), sorted(name for name in paths if os.path.isfile(paths[name]))
    for name in names:
        with open(paths[name], "rb") as file:
            digest.update(os.fsencode(name) + hashlib.file_digest(file, "sha256").digest())
    return f"+files:{digest.hexdigest()[:12]}" if names else ""


def _inside(name: str) -> str:
    """The path in one spelling, or nothing if it leads out of the evaluation's folder."""
    path = PurePath(name)
    return "" if path.anchor or ".." in path.parts or not path.parts else path.as_posix()


def _inputs(section: Section, key: str, home: Path) -> dict[str, Path]:
    """Each input's name in the evaluation's folder, and where it comes from."""
    given = section.content.get(key, [])
    listed = list(given.values()) if isinstance(given, Mapping) else given
    if not isinstance(listed, list | tuple) or not all(map(_is_path, listed)):
        section.refuse(key, 'a list such as ["in.txt"], or a table such as { "in.txt" = "in.tpl" }')
    sources = list(map(os.fspath, listed))
    names = given if isinstance(given, Mapping) else [_inside(s) or Path(s).name for s in sources]
    inputs: dict[str, Path] = {}
    for name, source in zip(map(_inside, names), sources):
        if name in ("", STDOUT, STDERR) or name in inputs:
            section.refuse(key, f"for each file {INSIDE}, not used twice nor {STDOUT} or {STDERR}")
        inputs[name] = home / source
        if not (os.path.isfile if key == "templates" else os.path.exists)(inputs[name]):
            raise ValueError(f"{section.path(key)}: expected a file at {inputs[name]}, got none")
    return inputs


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike) and "\0" not in os.fspath(value)


def _templates(section: Section, home: Path) -> dict[str, Template]:
    try:
        sources = _inputs(section, "templates", home).items()
        return {name: Template.of(read_bytes(path, MAX_TEMPLATE_BYTES)) for name, path in sources}
    except UnicodeError:
        section.refuse("templates", "text files")


def _command(section: Section, home: Path, templates: set[str]) -> tuple[str, ...]:
    given = section.content.get("command")
    if not isinstance(given, list | tuple) or not given or not all(map(_is_path, given)):
        section.refuse("command", 'a list of arguments in quotes, such as ["solver", "-n", "4"]')
    first, *arguments = map(os.fspath, given)
    for argument in arguments:
        if argument in ("<", ">", ">>", "2>", "2>&1", "|", "&&"):
            raise ValueError(
                f"program.command: expected no {argument!r}, as no shell reads the command; "
                "its output is kept anyway, and program.stdin gives it input"
            )
    if _inside(first) in templates:
        return (os.path.join(os.curdir, first), *arguments)
    first = fill(first, {HOME: str(home)})
    # A bare name stays bare, so that each machine of a cluster looks in its own PATH.
    if not os.path.dirname(first) and find_program(first, home):
        return (first, *arguments)
    beside = find_program(str(home / first), home)
    if not beside:
        raise ValueError(
            "program.command: expected an executable program, on the PATH or beside the problem "
            f"file, got {first!r}"
        )
    return (beside, *arguments)


def _output(
    name: str, entry: Section, copied: dict[str, Path], labels: set[str], extra: bool
) -> Output:
    file = _inside(entry.text("file", STDOUT))
    # A copy of an old output would be read as new whenever the program failed to write.
    if not file or file in copied:
        entry.refuse("file", f"{INSIDE} that is not among program.files")
    for folder, source in copied.items():
        if file.startswith(folder + "/") and (old := source / file[len(folder) + 1 :]).exists():
            entry.refuse("file", f"a file that program.files does not bring along (delete {old})")
    ways = [key for key in ("label", "pattern", "column") if key in entry]
    if len(ways) > 1:
        entry.refuse(ways[1], f"only one of {' and '.join(ways)}")
    if ways and not entry.text(ways[0]).strip():
        entry.refuse(ways[0], "text that is not empty")
    pattern = entry.text("pattern") or labelled(entry.text("label", name), labels, extra)
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        entry.refuse("pattern", f"a regular expression ({error})")
    if groups != 1:
        entry.refuse("pattern", r"one group around the number, as in 'drag is (\S+)'")
    take, text, unit = entry.text("take"), entry.flag("text"), entry.text("unit")
    allowed = [one for one in TAKES if not (text and one in SUMMARIES)]
    if "take" in entry and take not in allowed:
        entry.refuse("take", f"one of {', '.join(allowed)}")
    by_label = "pattern" not in entry and "column" not in entry
    return Output(name, file, pattern, entry.text("column"), extra, text, by_label, take, unit)


def _check_placeholders(program: Program, all_used: bool) -> None:
    if HOME in program.variables:
        raise ValueError(f"variables.{HOME}: expected another name, as this one is reserved")
    sample: dict[str, list[Any]] = defaultdict(list)
    owners = {}
    for name, kind in program.variables.items():
        ends = zip(*(scalar.bounds for scalar in kind.scalars))
        own = kind.values if isinstance(kind, Choice) else list(map(kind.decode, ends))
        for value in (*own, program.stand_ins.get(name, own[0])):
            for key, element in with_elements(name, kind, value).items():
                sample[key].append(element)
                owners[key] = name
    sample[HOME] = [str(program.home)]
    used = set()
    for argument in program.command:
        used |= placeholders(argument, sample, "program.command")
    for name, template in program.templates.items():
        used |= placeholders(template.text, sample, f"program.templates: {name}")
    # A switch can do its work through the variables that it turns on.
    used = {owners.get(key, key) for key in used}
    used |= {parent for kind in program.variables.values() for parent, _ in kind.when}
    for name in program.variables:
        if name not in used and (all_used or not used & program.variables.keys()):
            raise ValueError(
                f"variables.{name}: expected {{{{{name}}}}} in a template or in the command, "
                "got it in neither, so the program would never see it"
            )
