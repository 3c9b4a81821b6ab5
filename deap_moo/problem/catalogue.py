"""The rows of a table as the only designs that a problem allows."""

from __future__ import annotations

import base64
import hashlib
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from deap_moo.basics.arrays import Array, Indices, Mask, point_keys
from deap_moo.problem.rules.even_samples import stratified
from deap_moo.problem.space import MOST_ONE_HOT, Space

MAX_ROWS, MAX_NUMBERS = 100_000, 20_000_000
MOST_STRATIFIED = 4096
NEIGHBOURS, ANYWHERE = 16, 0.2
# Beyond so many features a k-d tree is quick only if it may miss the very nearest row.
MOST_EXACT = 8


@dataclass(frozen=True, eq=False)
class Catalogue:
    """`x` holds distinct rows in rising order, and `details` the table's further columns."""

    x: Array
    details: dict[str, list[Any]]
    # The module `intake.candidates`. It lies above this layer, so the package's top hands it down.
    reader: ClassVar[Any]

    @cached_property
    def digest(self) -> str:
        return f"{len(self.x):,} rows ({hashlib.sha256(self.x.tobytes()).hexdigest()[:12]})"

    def to_json(self) -> dict[str, Any]:
        return {"x": self._packed, "details": self.details}

    @cached_property
    def _packed(self) -> str:
        return base64.b64encode(zlib.compress(self.x.T.astype("<f8").tobytes(), 1)).decode()

    @classmethod
    def from_json(cls, width: int, x: str, details: dict[str, list[Any]]) -> Catalogue:
        try:
            data = zlib.decompressobj().decompress(base64.b64decode(x), 8 * MAX_NUMBERS)
        except zlib.error as error:
            raise ValueError(f"expected the rows of the candidates ({error})") from None
        rows = np.frombuffer(data, "<f8").reshape(width, -1).T.astype(float, order="C")
        if not len(rows) or any(len(cells) != len(rows) for cells in details.values()):
            raise ValueError("expected candidates, with a cell for each in every column")
        return cls(rows, details)

    def __getstate__(self) -> dict[str, Any]:
        return {"x": self.x, "details": self.details}


class Candidates:
    """Finds and draws the rows of a catalogue, as `Region` does the designs that keep rules."""

    def __init__(self, space: Space, catalogue: Catalogue) -> None:
        self._space, self.x, self._details = space, catalogue.x, catalogue.details

    @cached_property
    def naming(self) -> Mask:
        """The features of categories that only name the rows, if other variables describe them."""
        space = self._space
        names = space.axis_categorical & (space.axis_cells > min(MOST_ONE_HOT, len(self.x) - 1))
        names &= (2 * space.axis_cells > len(self.x)) & ~names.all()
        columns = space.free[~np.isin(space.free, space.axes[space.axis_structured])]
        further = space.features(self.x[:1]).shape[1] - len(columns)
        return np.append(np.isin(columns, space.axes[names]), np.zeros(further, dtype=bool))

    def snap(self, x: Array) -> Array:
        rows = self._rows(x)
        if (off := rows < 0).any():
            rows[off] = self._near(x[off], 1)[:, 0]
        return self.x[rows]

    def neighbours(self, x: Array, rng: Generator) -> Array:
        """For each row another that is near it, or at times any."""
        count = min(NEIGHBOURS, len(self.x))
        near = self._near(x, count)[np.arange(len(x)), rng.integers(count > 1, count, len(x))]
        anywhere = rng.integers(len(self.x), size=len(x))
        return self.x[np.where(rng.random(len(x)) < ANYWHERE, anywhere, near)]

    def sample(self, count: int, rng: Generator) -> Array:
        """No row comes twice before all have come."""
        drawn = rng.choice(len(self.x), min(count, len(self.x)), replace=False)
        return self.x[np.resize(drawn, count)]

    def spread(self, count: int, rng: Generator) -> Array:
        if count >= (size := min(len(self.x), MOST_STRATIFIED)):
            return self.sample(count, rng)
        x = self.sample(size, rng)
        return x[stratified(self._places(x), count, rng)]

    def details(self, x: Array) -> dict[str, list[Any]]:
        rows = self._rows(x).tolist()
        return {
            heading: [cells[row] if row >= 0 else None for row in rows]
            for heading, cells in self._details.items()
        }

    def _rows(self, x: Array) -> Indices:
        return np.array([self._row_of.get(key, -1) for key in point_keys(x)], dtype=np.intp)

    def _near(self, x: Array, count: int) -> Indices:
        slack = float(np.count_nonzero(~self.naming) > MOST_EXACT)
        found = self._tree.query(self._places(x), k=count, eps=slack)[1]
        return np.reshape(found, (len(x), count))

    def _places(self, x: Array) -> Array:
        # A name only tells apart rows that are otherwise alike.
        places = self._space.features(x) * np.where(self.naming, 1e-6, 1.0)
        return places if places.shape[1] else np.zeros((len(x), 1))

    @cached_property
    def _row_of(self) -> dict[bytes, int]:
        return {key: row for row, key in enumerate(point_keys(self.x))}

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._places(self.x), balanced_tree=False)
