"""Telling one function of the user's from another, across processes."""

from __future__ import annotations

import ast
import contextlib
import hashlib
import inspect
import warnings
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np

# How many wrappers around the function that does the work are looked through.
MAX_DEPTH = 4


def fingerprint(function: Any) -> str:
    """Its name, and a hash of its source and of the plain values that it was made with.

    Comments, docstrings and layout do not count. Nor do globals, or an object's attributes, which
    often change while the model stays the same.
    """
    parts = list(_parts(function, MAX_DEPTH))
    while isinstance(function, partial):
        function = function.func
    name = getattr(function, "__qualname__", type(function).__qualname__)
    return f"{name}:{hashlib.sha256(repr(parts).encode()).hexdigest()[:10]}" if parts else name


def _parts(thing: Any, depth: int) -> Iterator[Any]:
    if isinstance(thing, np.generic):
        thing = thing.item()
    if thing is None or type(thing) in (bool, int, float, str):
        yield thing
    elif depth and (type(thing) is tuple or callable(thing)) and not isinstance(thing, type):
        for held in thing if type(thing) is tuple else _held_by(thing):
            yield from _parts(held, depth - 1)


def _held_by(function: Any) -> list[Any]:
    if isinstance(function, partial):
        return [function.func, *function.args, *sorted(function.keywords.items())]
    if inspect.ismethod(function):
        return [function.__func__]
    if not inspect.isfunction(function):
        inner = getattr(function, "__wrapped__", type(function).__call__)
        return [inner] if inspect.isfunction(inner) else []
    try:
        lines, _ = inspect.findsource(function)
        nodes = _definitions("".join(lines)).get(function.__code__.co_firstlineno, [])
    except (OSError, SyntaxError, ValueError):
        nodes = []
    if not nodes:
        return []
    held = [*map(ast.unparse, nodes), *(function.__defaults__ or ())]
    held += (function.__kwdefaults__ or {}).values()
    # What the function assigns to is a counter or the like, and no setting.
    declared = [one for node in nodes for one in ast.walk(node) if isinstance(one, ast.Nonlocal)]
    assigned = {name for one in declared for name in one.names}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        with contextlib.suppress(ValueError):  # it has no value yet
            held += [] if name in assigned else [cell.cell_contents]
    return held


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
