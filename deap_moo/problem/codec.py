"""The user's own individuals as JSON values, and back.

Lists, arrays and sets become lists, and dicts stay dicts. Keys that begin with "@" are ours: they
hold a tree, an individual's attributes, or the type of a container within it.
"""

from __future__ import annotations

import array
import copy
import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from deap import gp

_SCALARS = (str, int, bool, type(None))
_CONTAINERS = (gp.PrimitiveTree, list, tuple, set, frozenset, dict, array.array, np.ndarray)
REMEDY = "register toolbox.encode and toolbox.decode, from an individual to JSON values and back"


class Unstorable(TypeError):
    """An individual holds something that has no JSON form."""


class Codec:
    """It learns the user's classes from what it encodes, so a stored value never names code.

    The `example` shows the individuals' class, and which of their attributes belong to them.
    """

    def __init__(
        self,
        example: Any,
        encode: Callable[[Any], Any] | None = None,
        decode: Callable[[Any], Any] | None = None,
    ) -> None:
        self.example, self._encode, self._decode = example, encode, decode
        self._patterns: dict[str, Any] = {"tuple": (), "set": set(), "frozenset": frozenset()}
        self._types: dict[str, Any] = {own.__name__: own for own in (object, float, int, bool, str)}
        self._nodes: dict[str, Any] = {}  # of trees, and the classes of their ephemeral constants

    @property
    def form(self) -> str:
        container = _container_of(self.example)
        return container.__name__ if container and not self._encode else "encoded"

    def to_json(self, individual: Any) -> Any:
        if self._encode is not None:
            returned = self._encode(individual)
            try:
                return json.loads(json.dumps(returned, allow_nan=False, default=_listed))
            except (TypeError, ValueError):
                raise Unstorable(
                    f"toolbox.encode: expected JSON values, got {returned!r:.200}"
                ) from None
        if _container_of(self.example) is None or not _alike(individual, self.example):
            raise Unstorable(
                "expected a list, array, set, dict or GP tree, of the same kind in every "
                f"individual, got {individual!r:.100}; for others, {REMEDY}"
            )
        return self._whole(individual, self.example)

    def from_json(self, value: Any) -> Any:
        """A new individual, whose fitness is yet to be set."""
        if self._decode is None:
            individual = self._rebuilt(value, self.example)
        else:
            individual = self._decode(copy.deepcopy(value))
            if not hasattr(individual, "fitness") and _container_of(individual):
                individual = _filled(self.example, individual)
        individual.fitness = copy.deepcopy(self.example.fitness)
        del individual.fitness.values
        return individual

    def _whole(self, thing: Any, pattern: Any) -> Any:
        """What an operator has added to the pattern's attributes is a mark, and is left out."""
        names = [name for name in getattr(pattern, "__dict__", ()) if name != "fitness"]
        attributes = {name: self._plain(getattr(thing, name, None)) for name in names}
        return {"@genes": self._items(thing), **attributes} if names else self._items(thing)

    def _items(self, thing: Any) -> Any:
        if isinstance(thing, gp.PrimitiveTree):
            try:
                whole = thing.searchSubtree(0).stop == len(thing)
            except (IndexError, AttributeError):
                whole = False
            if not whole:
                raise Unstorable(f"expected a whole tree, got the nodes {list(thing)!r:.100}")
            return {"@formula": str(thing), "@nodes": list(map(self._node, thing))}
        if isinstance(thing, dict):
            if all(isinstance(key, str) and not key.startswith("@") for key in thing):
                return {key: self._plain(value) for key, value in thing.items()}
            pairs = [[self._plain(key), self._plain(value)] for key, value in thing.items()]
            return {"@pairs": sorted(pairs, key=_order)}
        items = list(map(self._plain, thing.tolist() if hasattr(thing, "tolist") else thing))
        return sorted(items, key=_order) if isinstance(thing, set | frozenset) else items

    def _plain(self, thing: Any) -> Any:
        thing = thing.item() if isinstance(thing, np.generic) else thing
        if type(thing) is float:
            return thing + 0.0 if math.isfinite(thing) else {"@float": str(thing)}
        if type(thing) in _SCALARS:
            return thing
        if type(thing) in (list, dict):
            return self._items(thing)
        if _container_of(thing) is None:
            raise Unstorable(
                f"expected numbers, texts and containers of them, got {thing!r:.100}; {REMEDY}"
            )
        name = f"{type(thing).__name__}{getattr(thing, 'dtype', getattr(thing, 'typecode', ''))}"
        if name not in self._patterns:
            self._patterns[name] = copy.deepcopy(thing)
        return {"@type": name, "@items": self._whole(thing, self._patterns[name])}

    def _rebuilt(self, value: Any, pattern: Any) -> Any:
        attributes = dict(value) if isinstance(value, dict) and "@genes" in value else {}
        items = attributes.pop("@genes", value)
        is_tree = isinstance(pattern, gp.PrimitiveTree)
        if isinstance(items, str) and not is_tree:
            raise ValueError(f"expected a list or a dict, got {items!r:.100}")
        if is_tree and not (isinstance(items, dict) and "@nodes" in items):
            raise ValueError(
                f"expected a tree, got {items!r:.100}; a table shows only its formula, so give "
                "the run's journal or Result"
            )
        items = list(map(self._node_of, items["@nodes"])) if is_tree else self._thing(items)
        thing = _filled(pattern, items)
        for name, own in attributes.items():
            setattr(thing, name, self._thing(own))
        return thing

    def _thing(self, value: Any) -> Any:
        if isinstance(value, list):
            return list(map(self._thing, value))
        if not isinstance(value, dict):
            return value
        if "@float" in value:
            return float(value["@float"])
        if "@pairs" in value:
            return dict(map(self._thing, value["@pairs"]))
        if "@type" not in value:
            return {key: self._thing(own) for key, own in value.items()}
        if value["@type"] not in self._patterns:
            raise Unstorable(f"no individual so far has held a {value['@type']}; {REMEDY}")
        return self._rebuilt(value["@items"], self._patterns[value["@type"]])

    def _node(self, node: Any) -> Any:
        """A primitive is a list that begins with its name. Types are left out if there are none."""
        described: Any
        kinds = [*getattr(node, "args", ()), node.ret]
        names = [getattr(kind, "__name__", str(kind)) for kind in kinds]
        self._types.update(zip(names, kinds))
        typed = set(names) != {"object"}
        if isinstance(node, gp.Primitive):
            described = [node.name, *names] if typed else [node.name, node.arity]
        else:
            symbolic = node.conv_fct is str
            described = (
                {"symbol": node.format()} if symbolic else {"value": self._plain(node.value)}
            )
            described |= {"type": names[0]} if typed else {}
        if isinstance(type(node), gp.MetaEphemeral):
            self._nodes[node.name] = type(node)
            return described | {"ephemeral": node.name}
        self._nodes.setdefault(repr(described), node)
        return described

    def _node_of(self, described: Any) -> Any:
        """A node that no tree has shown yet, as after a restart, is made from its description."""
        if (known := self._nodes.get(repr(described))) is not None:
            return known
        if isinstance(described, list):
            name, *names = described
            names = ["object"] * (names[0] + 1) if type(names[0]) is int else names
            *args, ret = (self._types.get(own, object) for own in names)
            node = gp.Primitive(name, args, ret)
            texts = [name]
        elif (ephemeral := self._nodes.get(described.get("ephemeral"))) is not None:
            node = object.__new__(ephemeral)  # calling it would draw a new value
            node.value, texts = self._thing(described["value"]), []
        else:
            texts = [described["symbol"]] if "symbol" in described else []
            value = texts[0] if texts else self._thing(described["value"])
            node = gp.Terminal(value, bool(texts), self._types.get(described.get("type"), object))
        # `gp.compile` runs a tree's text, so a file must not be able to put code into it.
        if not all(isinstance(text, str) and text.isidentifier() for text in texts):
            raise ValueError(
                f"expected the name of a primitive or a terminal, got {texts[0]!r:.80}"
            )
        return node


def _container_of(thing: Any) -> type | None:
    return next((kind for kind in _CONTAINERS if isinstance(thing, kind)), None)


def _alike(thing: Any, example: Any) -> bool:
    """A plain list may stand for an array, as when an operator or a user has written one."""
    rows = (list, tuple, array.array, np.ndarray)
    ours, theirs = _container_of(example), _container_of(thing)
    return ours is theirs or (ours in rows and theirs in rows)


def _filled(pattern: Any, items: Any) -> Any:
    """A new container of the pattern's class. Its constructor may take other arguments."""
    if isinstance(pattern, tuple | frozenset):
        return getattr(pattern, "_make", type(pattern))(items)
    if isinstance(pattern, np.ndarray):
        thing: Any = np.array(items)
        # Never round a gene to the whole numbers that the first individual happened to have.
        fits = np.can_cast(thing.dtype, pattern.dtype, "same_kind") and thing.dtype.kind != "U"
        thing = thing.astype(pattern.dtype if fits else thing.dtype).view(type(pattern))
        getattr(thing, "__dict__", {}).update(copy.deepcopy(getattr(pattern, "__dict__", {})))
        return thing
    thing = copy.deepcopy(pattern)
    if isinstance(thing, set | dict):
        thing.clear()
        thing.update(items)
    else:
        del thing[:]
        thing.extend(items)
    return thing


def _order(value: Any) -> tuple[float, str]:
    return (value, "") if type(value) in (int, float) else (math.inf, json.dumps(value))


def _listed(thing: Any) -> Any:
    if isinstance(thing, np.ndarray | np.generic | array.array):
        return thing.tolist()
    raise TypeError
