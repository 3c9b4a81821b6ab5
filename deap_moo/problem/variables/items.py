"""What an order and a subset share: a list of items, and how some of them are written."""

from __future__ import annotations

import ast
import contextlib
import csv
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.problem.variables.choice import Choice
from deap_moo.problem.variables.kind import Structured

NOTHING = "(none)"  # an empty cell stands for an inactive variable
MOST_FEATURES = 64


class OfItems(Structured):
    """A kind with a column for each item, whose value is a tuple of items."""

    items: Any
    _listing: Choice

    def _read_items(self) -> None:
        try:
            listing = Choice(self.items)
        except ValueError as error:
            fault = str(error).partition(": ")[2]
            raise ValueError(f"{type(self).__name__}: items: {fault}") from None
        self._store(items=listing.values, _listing=listing)
        for i, item in enumerate(self.items):
            if self.index(item) != i:
                kind = type(self).__name__
                raise ValueError(f"{kind}: items: expected distinct values, got {item!r:.80} twice")

    @property
    def labels(self) -> tuple[str, ...]:
        return self._listing.labels

    @abstractmethod
    def chosen(self, numbers: Sequence[float]) -> list[int]:
        """The indices of the value's items, in the order in which the function gets them."""

    def decode(self, numbers: Sequence[float]) -> tuple[Any, ...]:
        return tuple(self.items[i] for i in self.chosen(numbers))

    def json_value(self, numbers: Sequence[float]) -> list[Any]:
        return [self._json_items[i] for i in self.chosen(numbers)]

    def cell(self, numbers: Sequence[float]) -> str:
        return ", ".join(self._written[i] for i in self.chosen(numbers)) or NOTHING

    def column_names(self, name: str) -> list[str]:
        return [f"{name}[{label}]" for label in self.labels]

    def index(self, item: Any) -> int:
        """The place in `items` of an item, of its JSON or of its label."""
        with contextlib.suppress(ValueError):
            return self._listing.position(tuple(item) if isinstance(item, list) else item)
        return self._listing.position(item)

    def indices(self, value: Any) -> list[int]:
        """The indices of the items in a tuple or a cell, each of which may come once."""
        if isinstance(value, str):
            value = self._split(value.strip())
        elif isinstance(value, Mapping) or not np.iterable(value):
            value = [value]  # a table reads a lone number as a number
        found = [self.index(item) for item in value]
        if len(set(found)) < len(found):
            twice = next(i for i in found if found.count(i) > 1)
            raise ValueError(f"expected each item once, got {self.labels[twice]!r:.80} twice")
        return found

    def _split(self, text: str) -> Sequence[Any]:
        if text in ("", NOTHING):
            return ()
        known, cells = self._listing.position_of_label, [text]
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([text], skipinitialspace=True))
        parts = [cell if cell in known else cell.strip() for cell in cells]
        for split in (parts, [text], [part.strip() for part in text.split(";")], text.split()):
            if all(part in known for part in split):
                return [self.items[known[part]] for part in split]
        # pandas writes a tuple as Python does.
        with contextlib.suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            if isinstance(listed := ast.literal_eval(text), list | tuple | set):
                return list(listed)
        return parts

    @cached_property
    def _json_items(self) -> list[Any]:
        return list(self._listing.to_json()["values"])

    @cached_property
    def _written(self) -> list[str]:
        """The labels, in quotes as in a CSV file where they could be misread."""
        return [
            '"' + label.replace('"', '""') + '"'
            if {*label} & {*',"\r\n'} or label != label.strip() or label in ("", NOTHING)
            else label
            for label in self.labels
        ]


def folded(features: Array, width: int = MOST_FEATURES) -> Array:
    """At most `width` features, by a fixed random projection that about keeps distances."""
    count = features.shape[-1]
    if count <= width:
        return features
    signs = np.random.default_rng(count).choice([-1.0, 1.0], (count, width))
    return 0.5 + 0.5 * np.tanh((features - 0.5) @ signs / np.sqrt(count))
