"""Rank tests on scores, of which lower ones are better."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array

LEVEL = 0.05


class Difference(NamedTuple):
    p: float
    a12: float
    verdict: str


def quartiles(values: Array) -> Array:
    """The lower quartile, the median and the upper quartile along the first axis, inf allowed."""
    with np.errstate(invalid="ignore"):
        found = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
    higher = np.quantile(values, [0.25, 0.5, 0.75], axis=0, method="higher")
    return np.where(np.isnan(found), higher, found)


def holm(p: ArrayLike) -> Array:
    """Holm's adjusted p-values. SciPy has only the corrections of the false discovery rate."""
    p = np.asarray(p, dtype=float)
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1.0)


def differences(baseline: Array, others: dict[str, Array]) -> dict[str, Difference]:
    """Two-sided Mann-Whitney tests with Holm's correction, and Vargha and Delaney's A12.

    A12 is the chance that a run beats one of the baseline's, with a tie counted as half.
    """
    from scipy.stats import mannwhitneyu

    others = {name: own for name, own in others.items() if len(own) and len(baseline)}
    tests = [mannwhitneyu(baseline, own) for own in others.values()]
    adjusted = holm(np.nan_to_num([test.pvalue for test in tests], nan=1.0))
    found = {}
    for (name, own), test, p in zip(others.items(), tests, adjusted.tolist()):
        a12 = float(test.statistic) / (len(own) * len(baseline))
        verdict = "no clear difference" if p > LEVEL else "better" if a12 > 0.5 else "worse"
        # Ties make SciPy approximate, which can give a p that no order of so few runs has.
        least = 2 * len(others) / math.comb(len(own) + len(baseline), len(own))
        found[name] = Difference(p, a12, "too few seeds" if least > LEVEL else verdict)
    return found


def friedman(scores: Array) -> tuple[Array, float]:
    """Each column's mean rank over the rows, and the p-value. Two columns take the sign test."""
    from scipy import stats

    ranks = stats.rankdata(scores, axis=1)
    if not np.ptp(ranks):
        p = 1.0
    elif ranks.shape[1] == 2:
        wins = (ranks == 1).sum(axis=0)
        p = stats.binomtest(int(wins[0]), int(wins.sum())).pvalue
    else:
        p = stats.friedmanchisquare(*ranks.T).pvalue
    return ranks.mean(axis=0), float(p)
