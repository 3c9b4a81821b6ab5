"""The one scale on which all runs on a problem are scored."""

from __future__ import annotations

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from deap_moo import benchmarks, metrics
from deap_moo.basics.arrays import Array
from deap_moo.benchmarks._function import Function
from deap_moo.metrics._points import ranges, read_point, read_points
from deap_moo.numerics.ranking import nondominated
from deap_moo.problem import Problem

INDICATORS = ("hypervolume", "igd", "igd_plus", "gd", "spacing")
MARGIN = 1.1


class Scale(NamedTuple):
    """All in the problem's units and signs. Normalised, `ideal` is 0 and the nadir is 1."""

    front: Array
    source: str
    ideal: Array
    span: Array
    ref: Array
    signs: Array

    def score(self, f: Array, indicator: str, normalize: bool) -> float:
        """A run that found nothing feasible has no volume, and is infinitely far."""
        if not len(f):
            return 0.0 if indicator == "hypervolume" else math.inf
        origin, unit = (self.ideal, self.span) if normalize else (0.0, 1.0)
        f, front, ref = ((own - origin) / unit * self.signs for own in (f, self.front, self.ref))
        against = {"hypervolume": [ref], "spacing": []}.get(indicator, [front])
        return getattr(metrics, indicator)(f, *against)

    def described(self, indicator: str, normalize: bool) -> str:
        def point(values: Array, digits: int = 6) -> str:
            return f"({', '.join(f'{value + 0.0:.{digits}g}' for value in values)})"

        if not len(self.front):
            return "no run found a feasible design"
        nadir = self.ideal + self.span * self.signs
        words = "normalised by" if normalize else "in its own units, with"
        said = f"{words} {self.source}, from {point(self.ideal)} to {point(nadir)}"
        return said + (
            f"; reference point {point(self.ref, 15)}" if indicator == "hypervolume" else ""
        )


def scale_of(problem: Problem, fronts: list[Array], signs: Array, ref: Any, given: Any) -> Scale:
    fronts = [f * signs for f in fronts if len(f)]
    if not fronts:
        return Scale(np.empty((0, 0)), "", *[signs] * 4)
    if given is not None:
        front, source = read_points("reference_front", given, len(signs), 1), "the front given"
    elif (truth := true_front(problem)) is not None:
        front, source = truth, "the true front"
    else:
        union = np.vstack(fronts)
        front, source = union[nondominated(union)] * signs, "the front of the union of all runs"
    ideal, span = (front * signs).min(axis=0), ranges(front)
    if ref is None:
        # Far enough out that no run scores 0, but not as far as a run's outliers lie.
        reach = max(1.0, *(((f - ideal) / span).max(axis=1).min() for f in fronts))
        # Rounded, so that the digits that a table states are the point itself.
        ref = _rounded((ideal + MARGIN * reach * span) * signs, span)
    return Scale(front, source, ideal * signs, span, read_point("ref", ref, len(signs), ()), signs)


def _rounded(point: Array, span: Array) -> list[float]:
    return [round(a, 3 - math.floor(math.log10(b))) for a, b in zip(point.tolist(), span)]


def true_front(problem: Problem) -> Array | None:
    """That of an unchanged benchmark, or what the function's `true_front` gives."""
    function: Any = problem.function
    if not isinstance(function, Function):
        return function.true_front() if hasattr(function, "true_front") else None
    name = function.identity.partition(" ")[0]
    sizes = {"n_variables": problem.n_variables, "n_objectives": problem.n_objectives}
    for count in range(3):  # each benchmark takes none, one or both of the sizes
        options: Any = dict(list(sizes.items())[:count])
        with contextlib.suppress(ValueError):
            if _outline(benchmarks.get(name, **options)) == _outline(problem):
                return benchmarks.front(name, **options)
    return None


def _outline(problem: Problem) -> list[Any]:
    limits = problem.n_constraints, problem.integers, problem.rules
    return [problem.bounds.tolist(), problem.n_objectives, np.any(problem.maximize), *limits]
