"""Exploring on a cheap level of a simulator, and verifying on the true one."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import moocore
import numpy as np

from deap_moo.basics.arrays import Array, Indices, point_keys, rows_in, to_unit
from deap_moo.evaluation.checks import CallEvaluator, Checker
from deap_moo.models.surrogate import fit
from deap_moo.numerics.ranking import best_rows, nondominated
from deap_moo.problem import Problem
from deap_moo.problem.constraints import total_violation
from deap_moo.problem.problem import signs
from deap_moo.records.outcome import State
from deap_moo.result.choosing import farthest_first, spread
from deap_moo.result.history import History
from deap_moo.runs.checked_designs import checked_designs

# The first comparison of two levels takes so many designs from the cheap front, and from elsewhere.
ON_FRONT, OFF_FRONT = 3, 2
# Below this correlation in any objective, a level misleads. Five pairs reach it by luck once in 19.
LEAST_AGREEMENT = 0.8
# A level misleads too if its verified designs gain less than this share of what it promised.
LEAST_GAIN = 0.3
ROUNDS = 3
MOST_PER_VARIABLE = 100  # cheap designs in a round, which bounds the search's own time
MOST_CANDIDATES = 300


class Stage(Protocol):
    """Run the method, or without `search` only the designs `x`, through a checker."""

    def __call__(self, checker: Checker, known: History, x: Array | None = None) -> None: ...


def explore(problem: Problem, calls: CallEvaluator, level: int, stage: Stage) -> None:
    """Spend the budget in rounds of search and verification, for as long as the level helps."""
    contexts, box = problem.contexts, problem.box
    truth = Checker(problem, calls, contexts.truth)
    # The square root lies between equal numbers of designs on both levels, and equal costs.
    for_search = calls.left * min(math.sqrt(contexts.shares[level]), 0.5) / 2
    if calls.left - 2 * for_search < truth.cost:
        return
    cheap, true = (_designs(problem, calls, own) for own in (level, contexts.truth))
    for round_ in range(ROUNDS + 1):
        correct = _correction(problem, cheap, true) if round_ else None
        checker = Checker(problem, calls, level, correct=correct)
        share = for_search / (ROUNDS if round_ else 1) // checker.cost
        checker.most_designs = min(max(share, 1), MOST_PER_VARIABLE * len(box.axes))
        stage(checker, _estimates(problem, cheap, true, correct))
        cheap = _designs(problem, calls, level)
        hoped = _estimates(problem, cheap, true, correct)
        new = np.flatnonzero(~rows_in(hoped.x, true.x) & ~hoped.failed)
        if not len(new):
            return
        count = math.ceil(truth.affordable / (ROUNDS + 1 - round_))
        if round_ < ROUNDS:  # the later rounds know more, and need the larger part
            count = max(count * 2 // 3, 1)
        if round_:
            chosen = _most_gain(problem, hoped, new, count)
        else:
            chosen = _probes(problem, hoped, new, truth.affordable)
        stage(Checker(problem, calls, contexts.truth), true, hoped.x[chosen])
        before, true = true, _designs(problem, calls, contexts.truth)
        fails_alone = rows_in(cheap.x[cheap.state == State.FAILED], true.x[~true.failed]).any()
        if fails_alone or (agreement(cheap, true) < LEAST_AGREEMENT).any():
            return
        volume = _volume_of(problem, hoped)
        promised = volume(History.joined([before, hoped.take(chosen)])) - volume(before)
        if round_ and volume(true) - volume(before) < LEAST_GAIN * promised:
            return


def agreement(cheap: History, true: History) -> Array:
    """Each objective's correlation between two levels, or NaN with under three designs on both."""
    ours, theirs = _pairs(cheap, true)
    if len(ours) < 3:
        return np.full(true.f.shape[1], np.nan)
    a, b = (rows - rows.mean(axis=0) for rows in (to_unit(cheap.f[ours]), to_unit(true.f[theirs])))
    sizes = np.sqrt((a**2).sum(axis=0) * (b**2).sum(axis=0))
    return np.where(b.any(axis=0), (a * b).sum(axis=0) / np.maximum(sizes, 1e-300), 1.0)


def remarks_on_levels(problem: Problem, calls: History, true: History) -> list[str]:
    remarks, contexts = [], problem.contexts
    for kind in contexts.fidelities.values():
        for level in np.setdiff1d(contexts.levels_of(calls.x), [contexts.truth]):
            cheap = checked_designs(calls, problem, level)
            fits, count = agreement(cheap, true), len(_pairs(cheap, true)[0])
            if np.isfinite(fits).all():
                names = problem.objective_names or ()
                listed = ", ".join(f"{fit:.2f} in {name}" for name, fit in zip(names, fits))
                verdict = "misleads, so it was left" if min(fits) < LEAST_AGREEMENT else "agrees"
                remarks.append(
                    f"The level {kind.labels[level]} {verdict}: on {count} designs, its "
                    f"correlation with {kind.labels[-1]} is {listed:.300}."
                )
    return remarks


def _designs(problem: Problem, calls: CallEvaluator, level: int) -> History:
    return checked_designs(calls.archive.history(), problem, level)


def _pairs(cheap: History, true: History) -> tuple[list[int], list[int]]:
    row_of = {key: row for row, key in enumerate(point_keys(cheap.x)) if not cheap.state[row]}
    pairs = [
        (row_of[k], i)
        for i, k in enumerate(point_keys(true.x))
        if k in row_of and not true.state[i]
    ]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def _minimised(problem: Problem, rows: History) -> Array:
    return np.hstack([rows.f * signs(problem.maximize, rows.f.shape[1]), rows.g])


def _correction(problem: Problem, cheap: History, true: History) -> Callable[..., Array] | None:
    """The truth as a multiple of the cheap value, and a surrogate of what that leaves."""
    ours, theirs = _pairs(cheap, true)
    if len(ours) < 3:
        return None
    a, b = _minimised(problem, cheap)[ours], _minimised(problem, true)[theirs]
    centred = a - a.mean(axis=0)
    slope = (centred * b).sum(axis=0) / np.maximum((centred**2).sum(axis=0), 1e-300)
    model = fit(problem.box.features(cheap.x[ours]), b - slope * a)
    # A verified design that just breaks a limit is wasted, so each keeps a standard error from it.
    is_limit = np.arange(len(slope)) >= true.f.shape[1]

    def correct(x: Array, values: Array) -> Array:
        mean, error = model.predict(problem.box.features(x))
        return slope * values + mean + is_limit * error

    return correct


def _estimates(problem: Problem, cheap: History, true: History, correct: Any) -> History:
    """Every design that was tried, with its true values where those are known."""
    if correct is None:
        return cheap
    m, sign = cheap.f.shape[1], signs(problem.maximize, cheap.f.shape[1])
    cheap = cheap.take(np.flatnonzero(~rows_in(cheap.x, true.x)))
    f, g = np.hsplit(correct(cheap.x, _minimised(problem, cheap)), [m])
    return History.joined([true, cheap.replace(f=f * sign, g=g)])


def _probes(problem: Problem, hoped: History, new: Indices, most: int) -> Indices:
    """Designs on the front alone could not show whether the levels differ in where that lies."""
    f = _minimised(problem, hoped)[new, : hoped.f.shape[1]]
    front = best_rows(f, total_violation(hoped.g[new]))
    others = farthest_first(problem.box.features(hoped.x[new]), min(len(new), ON_FRONT + OFF_FRONT))
    chosen = dict.fromkeys([*front[spread(f[front], ON_FRONT)], *others])
    failed = np.flatnonzero(hoped.state == State.FAILED)[:1]  # it may work on the true level
    probes = np.append(new[list(chosen)[: ON_FRONT + OFF_FRONT]], failed)
    return probes[: max(ON_FRONT, most // 2)]


def _volume_of(problem: Problem, hoped: History) -> Callable[[History], float]:
    m = hoped.f.shape[1]
    f = _minimised(problem, hoped)[:, :m]
    front = f[best_rows(f, np.where(hoped.failed, np.inf, total_violation(hoped.g)))]

    def volume(rows: History) -> float:
        unit = to_unit(_minimised(problem, rows)[rows.feasible, :m], front)
        return float(moocore.hypervolume(unit, ref=1.1)) if len(unit) else 0.0

    return volume


def _most_gain(problem: Problem, hoped: History, new: Indices, count: int) -> Indices:
    """One by one, the designs that add most to those taken; or else the least violating."""
    f = _minimised(problem, hoped)[:, : hoped.f.shape[1]]
    open_ = new[hoped.feasible[new]]
    if not len(open_):
        return new[np.argsort(total_violation(hoped.g[new]))[:count]]
    open_ = open_[nondominated(f[open_])]
    open_ = open_[spread(f[open_], MOST_CANDIDATES)]
    feasible = f[hoped.feasible]
    unit = to_unit(f, feasible[nondominated(feasible)])
    taken, chosen = np.setdiff1d(np.flatnonzero(hoped.feasible), new).tolist(), list[int]()
    for _ in range(min(count, len(open_))):
        volumes = [moocore.hypervolume(unit[[*taken, *chosen, row]], ref=1.1) for row in open_]
        chosen.append(open_[np.argmax(volumes)])
        open_ = open_[open_ != chosen[-1]]
    return np.array(chosen, dtype=np.intp)
