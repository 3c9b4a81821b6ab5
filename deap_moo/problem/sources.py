"""What the source text of the user's functions shows: which they are, and what they use."""

from __future__ import annotations

import ast
import contextlib
import hashlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from types import NoneType
from typing import Any

import numpy as np

# How many wrappers around the function that does the work are looked through.
MAX_DEPTH = 4
MAX_LISTED = 100


def fingerprint(function: Any) -> str:
    """Its name, and a hash of its source and of the plain values that it was made with.

    Comments, docstrings and layout do not count. Nor do globals, or an object's attributes, which
    often change while the model stays the same.
    """
    parts = [
        ast.unparse(part) if isinstance(part, ast.AST) else part
        for part in _parts(function, MAX_DEPTH, helpers=False)
        if isinstance(part, ast.AST) or type(part) in (bool, int, float, str, NoneType)
    ]
    while isinstance(function, partial):
        function = function.func
    name = getattr(function, "__qualname__", type(function).__qualname__)
    return f"{name}:{hashlib.sha256(repr(parts).encode()).hexdigest()[:10]}" if parts else name


def uses(functions: Iterable[Any], name: str, thing: Any) -> bool:
    """Whether the functions, or their helpers, hold `thing` or read an attribute of this name."""
    parts = [part for one in functions for part in _parts(one, 2 * MAX_DEPTH, helpers=True)]
    nodes = (node for part in parts if isinstance(part, ast.AST) for node in ast.walk(part))
    return any(part is thing for part in parts) or any(
        isinstance(node, ast.Attribute) and node.attr == name for node in nodes
    )


def _parts(root: Any, depth: int, helpers: bool) -> Iterator[Any]:
    """`root`, what it holds, what that holds, and so on."""
    level, seen = [root], {}
    for _ in range(depth + 1):
        yield from (one.item() if isinstance(one, np.generic) else one for one in level)
        fresh = {id(one): one for one in level if id(one) not in seen}
        seen.update(fresh)
        level = [held for one in fresh.values() for held in _held_by(one, helpers)]


def _held_by(function: Any, helpers: bool) -> list[Any]:
    if type(function) is tuple:
        return list(function)
    if type(function) is list:  # its other items may be a log of the calls
        return list(filter(callable, function[:MAX_LISTED]))
    if not callable(function):
        return []
    if isinstance(function, partial):
        return [function.func, *function.args, *sorted(function.keywords.items())]
    if inspect.ismethod(function):
        return [function.__func__]
    if not inspect.isfunction(function):
        call = (
            vars(function).get("__init__") if inspect.isclass(function) else type(function).__call__
        )
        inner = getattr(function, "__wrapped__", call)
        return [inner] if inspect.isfunction(inner) or isinstance(inner, partial) else []
    nodes = definitions_of(function)
    held = [*nodes, *(function.__defaults__ or ())]
    held += (function.__kwdefaults__ or {}).values()
    within = [one for node in nodes for one in ast.walk(node)]
    # What the function assigns to is a counter or the like, and no setting.
    assigned = {name for one in within if isinstance(one, ast.Nonlocal) for name in one.names}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        with contextlib.suppress(ValueError):  # it has no value yet
            held += [cell.cell_contents] if nodes and name not in assigned else []
    if helpers:
        named = [function.__globals__.get(one.id) for one in within if isinstance(one, ast.Name)]
        held += [one for one in named if getattr(one, "__module__", None) == function.__module__]
    return held


def definitions_of(function: Any) -> list[Any]:
    """The syntax trees of the functions that begin on its line; none if it has no source."""
    try:
        lines, _ = inspect.findsource(function)
        return _definitions("".join(lines)).get(function.__code__.co_firstlineno, [])
    except (OSError, SyntaxError, ValueError):
        return []


@lru_cache(maxsize=16)
def _definitions(source: str) -> dict[int, list[ast.AST]]:
    """A file's functions by their first line. A lambda's line alone is seldom valid Python."""
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(source)
    found: dict[int, list[ast.AST]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = min(one.lineno for one in [node, *getattr(node, "decorator_list", ())])
            found.setdefault(first, []).append(node)
    return found
