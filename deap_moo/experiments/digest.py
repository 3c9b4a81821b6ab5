"""A hash of all that a problem or a method is made of, which is the same in every process.

It is stricter than a journal's fingerprint, since a wrong match would put one operator's runs under
another's name: it also follows helpers, globals and attributes. It leaves out what the code itself
keeps as a record, such as a count of its calls.
"""

from __future__ import annotations

import array
import ast
import contextlib
import hashlib
import inspect
import re
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from enum import Enum
from functools import partial
from numbers import Number
from operator import attrgetter, itemgetter
from pathlib import PurePath
from types import SimpleNamespace
from typing import Any

import numpy as np
from deap import base

from deap_moo.algorithms.shared.toolboxes import origin_of, own_aliases, unregistered
from deap_moo.journal.header import header_of
from deap_moo.problem import Problem
from deap_moo.problem.sources import definitions_of
from deap_moo.problem.toolbox import Evaluate

_PLAIN = Number | str | bytes | range | slice | PurePath | Enum | date | timedelta | None
_WRITERS = {"append", "extend", "add", "setdefault"}
_COUNT = re.compile(r"1|len\(.*\)|.*\.shape\[0\]")
# How work is shared out changes no result, and pymoo keeps a problem's true front in `cache`.
_NO_SETTINGS = {"map", "elementwise_runner", "cache"}


def digest(root: Any) -> str:
    hashed, seen, stack = hashlib.sha256(), dict[int, tuple[int, Any]](), [root]
    while stack:
        thing = stack.pop()
        if isinstance(thing, _PLAIN | np.generic | attrgetter | itemgetter):
            hashed.update(repr(thing).encode())
        elif id(thing) in seen:
            hashed.update(b"<%d>" % seen[id(thing)][0])
        else:
            if not isinstance(thing, tuple):  # whether equal tuples are one object is chance
                seen[id(thing)] = len(seen), thing
            held = _held_by(thing)
            hashed.update(f"<{type(thing).__name__} {len(held)}>".encode())
            stack += held
        hashed.update(b",")
    return hashed.hexdigest()[:16]


def _held_by(thing: Any) -> list[Any]:
    if isinstance(thing, Problem):
        header, opaque = header_of(thing)["problem"], thing.box.opaque
        header.pop("fingerprint", None)
        code = thing.function, thing.jacobian, thing.rules, opaque and opaque.toolbox
        return [header, thing.vectorized, *code]
    if isinstance(thing, base.Toolbox):
        origin = origin_of(thing)
        removed = [alias for alias in origin.defaults if unregistered(thing, alias)]
        return [origin.method, origin.options, removed, _settings(own_aliases(thing), [])]
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, list | tuple | deque | array.array):
        return list(thing)
    if isinstance(thing, set | frozenset):
        return sorted(map(digest, thing))
    if inspect.isclass(thing):
        members = {k: v for k, v in vars(thing).items() if k[:2] != "__" or inspect.isfunction(v)}
        own = [] if _installed(thing) else [thing.__bases__, _settings(members, members.values())]
        return [thing.__qualname__, vars(thing).get("reduce_args"), *own]
    if hasattr(type(thing), "__array__"):
        held = np.asarray(thing)
        cells = held.tolist() if held.dtype.hasobject else hashlib.sha256(held.tobytes()).digest()
        return [held.shape, cells]
    return _code_of(thing)


def _code_of(thing: Any) -> list[Any]:
    if isinstance(thing, partial):
        code = getattr(thing.func, "__code__", None)
        names = code.co_varnames[: code.co_argcount] if code else ()
        given = {**dict(zip(names, thing.args)), **thing.keywords}
        return [thing.func, thing.args[len(names) :], _settings(given, [thing.func])]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if inspect.isfunction(thing):
        return _function_parts(thing)
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, Evaluate | staticmethod | classmethod) or hasattr(thing, "cache_info"):
        return [thing.__wrapped__]
    if isinstance(identity := getattr(thing, "identity", None), str):
        return [identity]
    kind = type(thing)
    library = kind.__module__.partition(".")[0]
    if library in {*sys.stdlib_module_names, "distributed"} and kind is not SimpleNamespace:
        return [getattr(thing, "__name__", None)]  # a module, a lock, a pool, a file
    slots = {name: getattr(thing, name, None) for name in getattr(kind, "__slots__", ())}
    methods = [member for parent in kind.__mro__ for member in vars(parent).values()]
    return [
        kind,
        getattr(thing, "__name__", None),
        _settings(getattr(thing, "__dict__", slots), methods),
    ]


def _function_parts(function: Any) -> list[Any]:
    nodes = _source(function)
    parts: list[Any] = [function.__qualname__]
    within = [one for node in nodes for one in ast.walk(node)]
    named = {one.id for one in within if isinstance(one, ast.Name)}
    values: dict[str, Any] = {}
    if not _installed(function):
        import cloudpickle

        # What was typed at a prompt has no source, so it counts as it would be sent to a worker.
        parts += map(ast.unparse, nodes) if nodes else [cloudpickle.dumps(function.__code__)]
        # The file may have been edited since it was imported.
        code = function.__code__
        constants = [own for own in code.co_consts if not inspect.iscode(own)]
        parts += [code.co_names, [own for own in constants if own not in (None, function.__doc__)]]
        named = named or set(inspect.getclosurevars(function).globals)
        values = {name: function.__globals__[name] for name in named & function.__globals__.keys()}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        with contextlib.suppress(ValueError):  # it has no value yet
            values[name] = cell.cell_contents
    arguments = function.__code__.co_varnames[: function.__code__.co_argcount]
    values |= zip(arguments[::-1], (function.__defaults__ or ())[::-1])
    values |= (function.__kwdefaults__ or {}) | vars(function)
    attributes = {one.attr for one in within if isinstance(one, ast.Attribute)}
    for name, module in values.items():
        if inspect.ismodule(module) and not _installed(module):
            values[name] = {key: vars(module)[key] for key in sorted(attributes & {*vars(module)})}
    return [*parts, _settings(values, [function])]


def _settings(values: Mapping[str, Any], users: Any) -> list[tuple[str, Any]]:
    """The `values` by name, without the records that the functions among `users` keep in them."""
    records = {name for user in users if inspect.isfunction(user) for name in _records(user)}
    kept = {name: values[name] for name in sorted(values.keys() - records - _NO_SETTINGS)}
    for name in kept.keys() & {own.partition(".")[0] for own in records}:
        if hasattr(holder := kept[name], "__dict__") and not callable(holder):
            kept[name] = [type(holder), _settings(vars(holder), users)]
    return list(kept.items())


def _records(function: Any) -> Iterator[str]:
    """The names of what it counts in, logs to or caches in. An attribute comes in both forms."""
    if function.__name__ in ("__init__", "__post_init__") or _installed(function):
        return
    for node in (one for root in _source(function) for one in ast.walk(root)):
        target: Any = None
        if isinstance(node, ast.AugAssign) and isinstance(node.op, ast.Add):
            local = getattr(node.target, "id", None) in function.__code__.co_varnames
            target = (
                node.target if _COUNT.fullmatch(ast.unparse(node.value)) and not local else None
            )
        elif isinstance(node, ast.Attribute) and node.attr in _WRITERS:
            target = node.value
        elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Subscript):
            target = node.targets[0]
        while isinstance(target, ast.Subscript):
            target = target.value
        if isinstance(target, ast.Name | ast.Attribute):
            yield from (name := ast.unparse(target), name.rpartition(".")[2])


def _source(function: Any) -> list[Any]:
    nodes = definitions_of(function)
    # Of several lambdas on a line, it is the one whose body it spans.
    spans = set(function.__code__.co_positions())
    span = attrgetter("body.lineno", "body.end_lineno", "body.col_offset", "body.end_col_offset")
    return [one for one in nodes if isinstance(one, ast.Lambda) and span(one) in spans] or nodes


def _installed(thing: Any) -> bool:
    """Whether this module, class or function is a library's, which its name stands for."""
    name = (thing.__name__ if inspect.ismodule(thing) else thing.__module__) or ""
    folders = PurePath(getattr(sys.modules.get(name), "__file__", None) or "").parts
    ours = name.partition(".")[0] in {*sys.stdlib_module_names, "deap_moo"}
    return ours or not {"site-packages", "dist-packages"}.isdisjoint(folders)
