"""Small stand-ins for a simulator, shared by the tests of journals, workers and studies."""

import functools
import re

import numpy as np

from deap_moo import Problem

BOUNDS = [(0, 1), (-1, 2)]


class Killed(BaseException):
    """Ends a run with no chance to clean up, as far as an exception can."""


def bowls(x):
    return (x[0] - 0.2) ** 2 + (x[1] - 0.1) ** 2, (x[0] - 0.7) ** 2 + 2 * (x[1] - 0.9) ** 2


def flaky(x):
    if x[1] > 1.6:
        raise ValueError("no convergence")
    return bowls(x)


class Counted:
    """Keeps the points of the calls that finished, and raises `error` after `limit` of them."""

    def __init__(self, function=flaky, limit=None, error=Killed):
        self.function, self.limit, self.error = function, limit, error
        self.points = []
        functools.update_wrapper(self, function, updated=())

    def __call__(self, x):
        if self.limit is not None and len(self.points) >= self.limit:
            raise self.error
        self.points += np.atleast_2d(x).tolist()
        return self.function(x)


def problem_of(function=flaky, **arguments):
    return Problem(function, **{"bounds": BOUNDS, **arguments})


def small_budget(method):
    return 16 if method == "parego" else 120


def assert_same_run(one, other):
    for name in "xfg":
        np.testing.assert_array_equal(getattr(one.history, name), getattr(other.history, name))
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))
    assert one.history.errors.keys() == other.history.errors.keys()


def without_durations(journal):
    """A journal's bytes without the one thing that differs between two runs of a seed."""
    return re.sub(rb',"seconds":[^,}]+', b"", journal)
