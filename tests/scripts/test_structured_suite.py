"""The contest's suite of orders and subsets."""

import importlib
from pathlib import Path

import pytest


@pytest.fixture
def structured(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    return importlib.import_module("contest_parts.structured")


def test_the_gap_is_the_missing_share_of_the_volume(structured):
    entry = structured.Entry(None, [2.0, 2.0], 4.0)
    assert [entry.gap(f) for f in ([], [[1.0, 1.0]], [[0.0, 0.0]])] == [1, 0.75, 1e-3]


@pytest.mark.parametrize("name", ["tour", "flow_shop", "knapsacks"])
def test_gsemo_spends_the_budget_on_distinct_designs(structured, name):
    problem, seen = getattr(structured, name)().problem, []
    watched = problem._replace(function=lambda one: seen.append(one) or problem.function(one))
    structured.run_gsemo(watched, 30, 1)
    assert len({one["items"] for one in seen}) == len(seen) == 30
