"""Whatever carries labels gives the same columns."""

from collections import namedtuple
from datetime import timedelta

import numpy as np
import pandas
import pytest

from deap_moo.tables.labelled import labelled_columns

COLUMNS = {"b": [0.1, 0.2], "a": [3.0, 4.0]}
ROWS = [{"b": 0.1, "a": 3.0}, {"b": 0.2, "a": 4.0}]
RECORDS = np.array([(0.1, 3), (0.2, 4)], dtype=[("b", "f4"), ("a", "f8")])
FORMS = {
    "columns": lambda: COLUMNS,
    "columns of a frame": lambda: dict(pandas.DataFrame(COLUMNS).items()),
    "dicts": lambda: ROWS,
    "series": lambda: [pandas.Series(row, dtype="float32") for row in ROWS],
    "named tuples": lambda: [namedtuple("Row", "b a")(**row) for row in ROWS],
    "structured": lambda: RECORDS,
    "structured rows": lambda: list(RECORDS),
    "pandas": lambda: pandas.DataFrame(COLUMNS, dtype="float32"),
    "pandas with an index": lambda: pandas.DataFrame(COLUMNS).set_index("b"),
    "polars": lambda: pytest.importorskip("polars").DataFrame(RECORDS),
    "lazy polars": lambda: pytest.importorskip("polars").LazyFrame(COLUMNS),
    "pyarrow": lambda: pytest.importorskip("pyarrow").table(COLUMNS),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_columns(form):
    assert labelled_columns(FORMS[form]()) == list(COLUMNS.items())


def test_places_are_no_labels():
    grid = np.eye(2)
    for data in (grid, grid.tolist(), pandas.DataFrame(grid), pandas.Series(grid[0]), 3, None, []):
        assert labelled_columns(data) is None


def test_a_frame_keeps_its_gaps_units_and_twin_headings():
    frame = pandas.DataFrame({"t": [timedelta(seconds=2), None], "m": [np.nan, 1.0]})
    frame.insert(2, "m", pandas.array([None, 2.0], dtype="Float32"), allow_duplicates=True)
    frame.attrs["units"] = {"t": "s"}
    expected = [("t [s]", [timedelta(seconds=2), None]), ("m", [None, 1]), ("m", [None, 2])]
    assert labelled_columns(frame) == expected
