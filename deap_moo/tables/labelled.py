"""From whatever carries labels to named columns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

# Headings with their cells. It is no dict, as a heading may stand twice.
Named = list[tuple[str, list[Any]]]


def labelled_columns(data: Any, absent: Any = None) -> Named | None:
    """The columns of a frame, a structured array, a dict of columns, or one or more rows by name.

    None if `data` has no labels, or only numbers for labels. A gap in a frame is None, and a key
    that only other rows have is `absent`.
    """
    if isinstance(data, Mapping) and data and all(map(_is_column, data.values())):
        return [(str(heading), cells_of(column)) for heading, column in data.items()]
    rows = data if isinstance(data, list | tuple) and labelled_row(data) is None else [data]
    by_name = [{} if row is None else labelled_row(row) for row in rows]
    if None not in by_name and any(row is not None for row in rows):
        keys = dict.fromkeys(key for row in by_name for key in row or ())
        return [(str(key), [(row or {}).get(key, absent) for row in by_name]) for key in keys]
    if isinstance(data, np.ndarray):
        return [
            (name, cells_of(np.atleast_1d(data)[name])) for name in data.dtype.names or ()
        ] or None
    return None if isinstance(data, list | tuple | str | None) else _of_frame(data)


def labelled_row(row: Any) -> dict[Any, Any] | None:
    """A dict, a Series, a named tuple or a row of a structured array, by name."""
    if isinstance(row, np.void) and row.dtype.names:
        row = {name: row[name] for name in row.dtype.names}
    elif hasattr(row, "_asdict"):
        row = row._asdict()
    elif getattr(row, "ndim", 0) == 1 and hasattr(row, "index"):
        row = None if _are_places(row.index) else dict(zip(row.index, row.to_numpy()))
    return {key: _cell(cell) for key, cell in row.items()} if isinstance(row, Mapping) else None


def cells_of(column: Any) -> list[Any]:
    """Python's own values. In single precision, 0.1 stays 0.1."""
    if isinstance(column, list | tuple):
        return list(map(_cell, column))
    array = np.asarray(column)
    if array.dtype.kind == "f" and array.itemsize < 8:
        array = array.astype(str).astype(float)
    return (array.astype("m8[us]") if array.dtype.kind == "m" else array).tolist()


def _cell(cell: Any) -> Any:
    return cells_of(cell) if isinstance(cell, np.number | np.bool_) else cell


def _is_column(cells: Any) -> bool:
    return isinstance(cells, list | tuple) or bool(getattr(cells, "shape", ()))


def _are_places(labels: Any) -> bool:
    """As pandas and polars make them up for an array."""
    return all(str(label).removeprefix("column_").isdigit() for label in labels)


def _of_frame(data: Any) -> Named | None:
    import narwhals

    units, parts = getattr(data, "attrs", {}).get("units", {}), [data]
    if narwhals.dependencies.is_pandas_like_dataframe(data):
        if _are_places(data.columns):
            return None
        data = data.reset_index(allow_duplicates=True) if any(data.index.names) else data
        # Narwhals refuses a frame in which a heading stands twice.
        parts = [data.iloc[:, [i]] for i in range(data.shape[1])]
    named = []
    for part in parts:
        frame = narwhals.from_native(part, pass_through=True)
        frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
        if not isinstance(frame, narwhals.DataFrame):
            return None
        for column in frame.iter_columns():
            heading, unit = str(column.name), f" [{units.get(column.name)}]"
            heading = heading.removesuffix(unit) + unit if units.get(heading) else heading
            cells = cells_of(column.to_numpy() if column.dtype.is_float() else column.to_list())
            gaps = column.is_null().to_list()
            gaps = np.isnan(np.array(cells, float)) if column.dtype.is_float() else gaps
            named.append((heading, [None if gap else cell for cell, gap in zip(cells, gaps)]))
    return None if _are_places(heading for heading, _ in named) else named
