"""The variable of a problem made from a toolbox: an individual that only its operators vary."""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import itertools
import json
from collections.abc import Sequence
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.random import Generator

from deap_moo.basics.arrays import Array
from deap_moo.problem.variables.kind import Structured
from deap_moo.problem.variables.opaque_features import features_of
from deap_moo.problem.variables.ranges import Integer

# A float holds whole numbers up to here exactly, with room for the half cells of an axis.
HASH_BITS = 51


class Opaque(Structured):
    """Its one column holds a hash of the individual's JSON, so it is the same in every process.

    `form` names its container. `codec` and `toolbox` are the user's code, which a journal and a
    pickle do not have.
    """

    unit, when = "", ()
    scalars = (Integer(0, 2**HASH_BITS),)

    def __init__(self, form: str, codec: Any = None, toolbox: Any = None) -> None:
        self.form, self.codec, self.toolbox = form, codec, toolbox
        self.texts: dict[float, str] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"codec": None, "toolbox": None}

    def encode(self, value: Any) -> Sequence[float]:
        """`value` is an individual, its JSON value, or a table's text for that."""
        codec = self.codec
        if hasattr(value, "fitness") and codec is not None:
            return (self._number(codec.to_json(value)),)
        forms = [value]
        if isinstance(value, str):
            with contextlib.suppress(ValueError):
                forms.append(json.loads(value))
        for form in forms:
            with contextlib.suppress(TypeError):
                if (number := self._place(form)) in self.texts:
                    return (number,)
        if codec is None:
            return (self._number(value),)
        value = value if isinstance(codec.to_json(codec.example), str) else forms[-1]
        try:
            # The round trip refuses what is no individual, and gives the rest its one form.
            stored = value if isinstance(value, list | dict | str | Real) else codec.to_json(value)
            return (self._number(codec.to_json(codec.from_json(stored))),)
        except (TypeError, LookupError, AttributeError) as error:
            raise ValueError(f"expected an individual, got {value!r:.100} ({error})") from None

    def _number(self, value: Any) -> float:
        if (number := self._place(value)) not in self.texts:
            self.texts[number] = json.dumps(value, separators=(",", ":"))
        return number

    def _place(self, value: Any) -> float:
        """The hash of a JSON value or, if another has that, the next number that is free."""
        identity = _identity(value)
        digest = hashlib.blake2b(identity.encode(), digest_size=8).digest()
        number = float(int.from_bytes(digest, "big") >> (64 - HASH_BITS))
        while number in self.texts and _identity(self.decode([number])) != identity:
            number = (number + 1) % 2**HASH_BITS
        return number

    def decode(self, numbers: Sequence[float]) -> Any:
        return json.loads(self.texts[numbers[0]])

    def cell(self, numbers: Sequence[float]) -> str:
        value = _shown(_without_strategy(self.decode(numbers)))
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)

    def individuals(self, x: Array) -> list[Any]:
        """New ones of the user's class, whose fitness is yet to be set."""
        return [self.codec.from_json(self.decode(row)) for row in x.tolist()]

    def share_with(self, other: Opaque) -> None:
        """From here on, each knows the individuals that the other meets."""
        other.texts.update(self.texts)
        self.texts = other.texts

    def to_json(self) -> dict[str, Any]:
        return {"individual": self.form}

    def canonical(self, block: Array) -> Array:
        return block

    def sample(self, count: int, rng: Generator) -> Array:
        return np.reshape(list(map(self.encode, draw(self.toolbox, count))), (-1, 1))

    def features(self, block: Array) -> Array:
        return features_of(list(map(self.decode, block.tolist())))

    def mate(self, *_: Any) -> NoReturn:
        raise TypeError("only the toolbox's own mate and mutate can vary its individuals")

    def mutate(self, *_: Any) -> NoReturn:
        self.mate()

    def __repr__(self) -> str:
        return f"<individual: {self.form}>"


def draw(toolbox: Any, count: int) -> list[Any]:
    """New individuals from the toolbox's `population`, or else from its `individual`."""
    if not hasattr(toolbox, "population"):
        return [toolbox.individual() for _ in range(count)]
    try:
        inspect.signature(toolbox.population).bind(n=count)
    except TypeError:  # it was registered with its size
        made = (one for _ in range(count) for one in toolbox.population())
        return list(itertools.islice(made, count))
    return list(toolbox.population(n=count))


def _identity(value: Any) -> str:
    """What decides a repeat: all that a table shows."""
    return json.dumps(_shown(_without_strategy(value)), sort_keys=True)


def _without_strategy(value: Any) -> Any:
    """An ES's strategy steers its mutation, and is no part of what is evaluated."""
    if not isinstance(value, dict) or "@genes" not in value:
        return value
    own = {key.removeprefix("@"): part for key, part in value.items() if key != "strategy"}
    return own if len(own) > 1 else value["@genes"]


def _shown(value: Any) -> Any:
    """A tree as its formula, and containers without their types."""
    if isinstance(value, list):
        return [_shown(own) if isinstance(own, list | dict) else own for own in value]
    if not isinstance(value, dict):
        return value
    if "@pairs" in value:
        return {json.dumps(_shown(key)): _shown(own) for key, own in value["@pairs"]}
    for key in value.keys() & {"@formula", "@items"}:
        return _shown(value[key])
    return {key: _shown(own) for key, own in value.items()}
