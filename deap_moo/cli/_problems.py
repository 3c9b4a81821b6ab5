"""From the PROBLEM on the command line to a `Problem`."""

from __future__ import annotations

import importlib.util
import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from deap import base

from deap_moo.basics.wording import did_you_mean
from deap_moo.cli._messages import UserCodeError, is_ours, own_traceback
from deap_moo.problem import Problem
from deap_moo.programs.problem_file import read_problem

HELP = (
    "model.py:name for a Problem or a toolbox in your file, a problem file (.toml), or a benchmark"
)


def is_problem_file(source: str) -> bool:
    return source.lower().endswith(".toml")


def python_file(source: str) -> tuple[Path, str] | None:
    parts = re.fullmatch(r"(.*\.py)(?::(.*))?", source, re.IGNORECASE | re.DOTALL)
    return parts and (Path(parts[1]), parts[2] or "")


def find_problem(source: str, workdir: Path | None = None) -> Problem:
    if is_problem_file(source):
        return read_problem(source, workdir=workdir)
    if located := python_file(source):
        return _from_python(*located)
    from deap_moo import benchmarks

    try:
        return benchmarks.get(source)
    except ValueError:
        names = benchmarks.names()
        raise ValueError(
            f"PROBLEM: expected model.py:name, a .toml file or one of {', '.join(names)}, got "
            f"{source!r:.80}{did_you_mean(source, names)}"
        ) from None


def _from_python(path: Path, name: str) -> Problem:
    members = vars(_import_file(path))
    problems = [key for key, value in members.items() if isinstance(value, Problem)]
    problems = problems or [key for key, one in members.items() if isinstance(one, base.Toolbox)]
    name = name or (problems[0] if len(problems) == 1 else "problem")
    if name not in members:
        has = f"it has {', '.join(problems)}" if problems else "it has none"
        raise ValueError(f"{path}: expected a Problem named {name!r}, but {has}")
    found = members[name]
    if inspect.isfunction(found) and _needs_no_argument(found):
        found = _as_user_code(found)
    if isinstance(found, base.Toolbox) and not hasattr(found, "problem"):
        found = _as_user_code(partial(Problem.from_toolbox, found))
    if not isinstance(found, Problem):
        raise ValueError(
            f"{path}:{name}: expected a Problem, as in Problem(function, bounds), a plain DEAP "
            f"toolbox, or a function without arguments that returns one, "
            f"got {found!r:.100}"
        )
    return found


def _needs_no_argument(function: Callable[..., Any]) -> bool:
    return all(p.default is not p.empty for p in inspect.signature(function).parameters.values())


def _import_file(path: Path) -> ModuleType:
    os.stat(path)
    path = path.absolute()
    # As for a script: its neighbours can be imported, here and in workers, which inherit the path.
    sys.path.insert(0, str(path.parent))
    importlib.invalidate_caches()
    importable = path.stem.isidentifier() and path.stem not in sys.modules
    known = importlib.util.find_spec(path.stem) if importable else None
    importable = known is not None and known.origin == str(path)
    name = path.stem if importable else "_deap_moo_problem"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ValueError(f"{path}: expected a Python file whose name ends in .py")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader = spec.loader
    try:
        _as_user_code(lambda: loader.exec_module(module))
    finally:
        # What no worker could import is sent to it whole, provided that it is not listed here.
        if not importable:
            del sys.modules[name]
    return module


def _as_user_code(call: Callable[[], Any]) -> Any:
    try:
        return call()
    except SystemExit as error:
        hint = 'deap-moo imports the file: put what runs it under if __name__ == "__main__":'
        raise UserCodeError(f"{own_traceback(error)}\n{hint}") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if not is_ours(frame)]
        if theirs and is_ours(frames[-1]) and isinstance(error, ValueError | TypeError):
            # One of our own checks, such as that of the bounds: its message says it all.
            raise ValueError(f"{theirs[-1].filename}, line {theirs[-1].lineno}: {error}") from None
        raise own_traceback(error) from None
