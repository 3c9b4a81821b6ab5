"""The problem behind a result, for the functions that take one."""

from __future__ import annotations

from typing import Any

from deap_moo.problem import Problem
from deap_moo.result import Result


def problem_of(result: Any) -> Problem:
    """The result's problem, with names for its objectives."""
    if not isinstance(result, Result):
        raise TypeError(f"result: expected a Result, got {type(result).__name__}")
    return result.front.problem or result.problem


def objective_names(result: Result) -> tuple[str, ...]:
    """Without their units."""
    return problem_of(result).quantities.names[: result.f.shape[1]]
