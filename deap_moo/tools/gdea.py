"""GDEA's fitness and selectors: Yun, Yoon and Nakayama, "Genetic algorithm for multi-objective
optimization using GDEA" (2005)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array, Indices, to_unit
from deap_moo.basics.checks import finite_number, one_of, probability, whole_number
from deap_moo.numerics import gdea
from deap_moo.numerics.aspiration import Window, window
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.ranking import crowding, nondominated
from deap_moo.numerics.variation import polynomial, simulated_binary
from deap_moo.problem.box import Box
from deap_moo.problem.individuals import overwrite
from deap_moo.tools.fitnesses import (
    pick,
    read_fitnesses,
    read_k,
    read_ranked,
    select_feasible_first,
)
from deap_moo.tools.mixed import cross_on_axes
from deap_moo.tools.nsga2 import tournament
from deap_moo.tools.rows import row_form
from deap_moo.tools.variation import non_negative, read_limits

# Tuned. The other pairs swap single variables, which problems that separate by variable need.
ON_LINE = 0.5

# `eaGDEA` sets this each generation. Unlike an argument, it passes through a user's decorators,
# and does not trouble a selector that has no α.
scheduled_alpha: ContextVar[float] = ContextVar("alpha", default=0.1)
# Likewise, where a run's aspiration levels stand.
scheduled_window: ContextVar[Window | None] = ContextVar("window", default=None)


class Score(NamedTuple):
    """Per individual: `delta`, the LP's optimum Δ*, and `references`, a tuple of indices."""

    delta: Array
    references: list[tuple[int, ...]]


def scoreGDEA(
    individuals: Sequence[Any],
    alpha: float,
    *,
    epsilon: float = gdea.EPSILON,
    normalize: bool = True,
    solver: str = "cvxpy",
) -> Score:
    """How far each individual lies from the GDEA frontier, and which ones it is measured against.

    Δ* is at most 0, and 0 on the frontier, where an individual is its own reference. A large
    `alpha` makes the frontier the convex hull; near 0, every non-dominated point is on it. An
    infeasible or non-finite individual gets -inf and no references.

    Args:
        epsilon: The least weight of an objective.
        normalize: Scale each objective to [0, 1] first.
        solver: "cvxpy" (with HiGHS), or "simplex", a quicker one in NumPy.
    """
    scores = _scores(individuals, _check(alpha, solver), epsilon, normalize, solver)
    return Score(scores.delta, scores.references)


def selGDEA(
    individuals: Sequence[Any],
    k: int,
    alpha: float | None = None,
    *,
    normalize: bool = True,
    solver: str = "cvxpy",
    aspiration: Sequence[float | None] | Mapping[int, float] | None = None,
) -> list[Any]:
    """`k` survivors; all of them if there are fewer.

    Those with Δ* = 0 come first, then those with Δ* = 0 among the rest, and so on. The last layer
    loses its most crowded member until it fits. Violators follow by size of violation, then
    individuals with a non-finite objective. Without `alpha`, it follows `eaGDEA`'s schedule, and
    is 0.1 elsewhere.

    `aspiration` holds a level or None for each objective, or levels by index. Those who meet them,
    or come nearest, then go first, with the best in each objective, who keep the front's scale.
    """
    checked, wanted = _check(alpha, solver), scheduled_window.get()
    levels = None if aspiration is None else _levels(aspiration, individuals)

    def choose(f: Array, k: int) -> Indices:
        rows, excess = np.arange(len(f)), np.zeros(len(f))
        if levels is not None:
            plain = _scaled(f, individuals, False)
            excess = window(levels, plain[nondominated(plain)], plain).excess(plain)
            excess[f.argmin(axis=0) if k > 2 * f.shape[1] else []] = 0.0
        elif wanted:
            excess = wanted.excess(_scaled(f, individuals, False))
        if len(rows := rows[excess <= 0]) <= k:
            return np.argsort(excess, kind="stable")[:k]
        return rows[gdea.survivors(_scaled(f[rows], individuals, normalize), k, checked, solver)]

    return select_feasible_first(individuals, k, choose)


def _levels(aspiration: Any, individuals: Sequence[Any]) -> Array | None:
    """Minimised, and infinite for an objective that has none."""
    if not len(individuals):
        return None
    signs = -np.sign(individuals[0].fitness.weights)
    listed = np.ndim(aspiration) == 1 and len(aspiration) == len(signs)
    given = dict(enumerate(aspiration)) if listed else aspiration
    if not isinstance(given, Mapping) or given.keys() - range(len(signs)):
        raise ValueError(
            f"aspiration: expected a level or None for each of {len(signs)} objectives, or a dict "
            f"by their indices from 0 to {len(signs) - 1}, got {aspiration!r:.200}"
        )
    levels = np.full(len(signs), np.inf)
    for j, level in given.items():
        if level is not None:
            levels[j] = signs[j] * finite_number(f"aspiration[{j}]", level)
    return levels if np.isfinite(levels).any() else None


def selReferenceMates(
    individuals: Sequence[Any],
    k: int,
    alpha: float | None = None,
    *,
    tournsize: int = 4,
    mating: str = "references",
    outsiders: float = 0.0,
    normalize: bool = True,
    solver: str = "cvxpy",
) -> list[Any]:
    """`k` parents, of which the first and second share a reference, the third and fourth, etc.

    The first of a pair wins a tournament of `tournsize` in the whole population, by Pareto rank
    and then crowding. The second wins one among the first's possible mates, which `mating` sets:

    - "references": those that share a reference with it. A point on the frontier is its own
      reference and often shares with nobody; it then mates near itself on the frontier.
    - "identical": those with the very same references, as in the paper; or else anyone.
    - "random": anyone, as a control.

    A share `outsiders` of the pairs mate with anyone all the same. `alpha` is as in `selGDEA`.
    """
    k, tournsize, rng = read_k(k), whole_number("tournsize", tournsize, 1), generator()
    checked = _check(alpha, solver)
    one_of("references", "identical", "random")("mating", mating)
    outsiders = probability("outsiders", outsiders)
    f, _, rank = read_ranked(individuals)
    keys = [-crowding(f, rank), rank]
    pairs = tournament(keys, k + k % 2, rng, tournsize).reshape(-1, 2).tolist()
    standing = list(zip(rank.tolist(), keys[0].tolist()))

    groupings = []
    if mating != "random":
        _, references, neighbours = _scores(individuals, checked, gdea.EPSILON, normalize, solver)
        if mating == "identical":
            groupings = [_Groups([(found,) if found else () for found in references])]
        else:
            nearby = [(*own, *other) for own, other in zip(references, neighbours)]
            groupings = [_Groups(references), _Groups(nearby)]
    grouped = [pair for pair in pairs if not outsiders or rng.random() >= outsiders]
    for pair, draws in zip(grouped, rng.random((len(grouped), tournsize)).tolist()):
        for groups in groupings:
            if mates := groups.sharing_with(pair[0]):
                rivals = [mates[int(draw * len(mates))] for draw in draws]
                pair[1] = min(rivals, key=standing.__getitem__)
                break
    return pick(individuals, np.array(pairs, dtype=np.intp).ravel()[:k])


def cxReference(
    ind1: Any, ind2: Any, eta: float, low: ArrayLike, up: ArrayLike, *, share: float = ON_LINE
) -> tuple[Any, Any]:
    """The crossover for mates that share a reference, in place.

    Such mates lie beside one stretch of the frontier, so their line runs along the Pareto set or
    towards it, and their distance is the size of step that suits there. With probability `share`
    each child lies near its parent on that line, blurred in all directions by a part of that
    distance. Otherwise this is `cxSimulatedBinaryBounded`, whose other arguments it takes, and a
    polynomial step in one variable on average. So it needs little mutation after it, which would
    throw the first kind of child off its line.

    `share` holds for a line of random direction. The nearer the line is to an axis, the less often
    it is taken, since the second kind of child searches along the axes anyway.
    """
    a, b = np.array([ind1], dtype=float), np.array([ind2], dtype=float)
    if a.shape != b.shape:
        raise ValueError(f"parents: expected equal lengths, got {len(ind1)} and {len(ind2)}")
    a, b = _reference_rows(a, b, generator(), eta, low, up, share)
    return overwrite(ind1, a[0]), overwrite(ind2, b[0])


@row_form(cxReference)
def _reference_rows(
    a: Array,
    b: Array,
    rng: np.random.Generator,
    eta: float,
    low: ArrayLike,
    up: ArrayLike,
    share: float = ON_LINE,
) -> tuple[Array, Array]:
    non_negative("eta", eta)
    floor, ceiling = read_limits(low, up, a.shape[1])
    askew = gdea.obliqueness(b - a, ceiling - floor)[:, None]
    on_line = rng.random((len(a), 1)) ** askew <= probability("share", share)
    line = gdea.near_line(a, b, floor, ceiling, rng)
    crossed = np.vstack(simulated_binary(a, b, floor, ceiling, eta, rng))
    indpb = 1 / max(int(np.count_nonzero(ceiling > floor)), 2)
    moved = polynomial(crossed, floor, ceiling, eta, indpb, rng).reshape(line.shape)
    first, second = np.where(on_line, line, moved)
    return first, second


def cxReferenceMixed(
    ind1: Any, ind2: Any, eta: float, box: Box, *, share: float = ON_LINE
) -> tuple[Any, Any]:
    """`cxReference` with each number on its own scale. Categories swap."""
    a, b = _mixed_rows(box.on_grid([ind1]), box.on_grid([ind2]), generator(), eta, box, share)
    return overwrite(ind1, a[0]), overwrite(ind2, b[0])


@row_form(cxReferenceMixed)
def _mixed_rows(
    a: Array, b: Array, rng: np.random.Generator, eta: float, box: Box, share: float = ON_LINE
) -> tuple[Array, Array]:
    return cross_on_axes(a, b, rng, box, lambda s, t: _reference_rows(s, t, rng, eta, 0, 1, share))


class _Groups:
    """Who carries which labels."""

    def __init__(self, labels: Sequence[tuple[Any, ...]]) -> None:
        self.labels = labels
        self.carriers: dict[Any, list[int]] = defaultdict(list)
        for member, own in enumerate(labels):
            for label in own:
                self.carriers[label].append(member)

    def sharing_with(self, member: int) -> list[int]:
        others = {other for label in self.labels[member] for other in self.carriers[label]}
        return sorted(others - {member})


def _scores(
    individuals: Sequence[Any], alpha: float, epsilon: float, normalize: bool, solver: str
) -> gdea.Scores:
    f, violation = read_fitnesses(individuals)
    if not isinstance(epsilon, Real) or not 0 <= epsilon < 1 / f.shape[1]:
        raise ValueError(
            f"epsilon: expected at least 0 and under 1/{f.shape[1]}, one over the number of "
            f"objectives, got {epsilon!r}"
        )
    scores = gdea.Scores(np.full(len(f), -np.inf), [()] * len(f), [()] * len(f))
    feasible = np.flatnonzero(violation <= 0).tolist()
    if feasible:
        scaled = _scaled(f[feasible], individuals, normalize)
        part = _solved(scaled.tobytes(), f.shape[1], alpha, epsilon, solver)
        scores.delta[feasible] = part.delta
        for i, references, neighbours in zip(feasible, part.references, part.neighbours):
            scores.references[i] = tuple(feasible[j] for j in references)
            scores.neighbours[i] = tuple(feasible[j] for j in neighbours)
    return scores


@lru_cache(maxsize=1)  # a screen draws mates from one population again and again
def _solved(f: bytes, n_objectives: int, alpha: float, epsilon: float, solver: str) -> gdea.Scores:
    return gdea.scores(np.frombuffer(f).reshape(-1, n_objectives), alpha, epsilon, solver)


def _scaled(f: Array, individuals: Sequence[Any], normalize: bool) -> Array:
    if normalize:
        return to_unit(f)
    # Only the sign of a weight counts.
    weights = next(i.fitness.weights for i in individuals if i.fitness.valid)
    return f / np.array([abs(weight) or 1.0 for weight in weights])


def _check(alpha: Any, solver: str) -> float:
    """The α to use, once it and the solver are found valid."""
    one_of(*gdea.SOLVERS)("solver", solver)
    return scheduled_alpha.get() if alpha is None else non_negative("alpha", alpha)
