"""Whether stored evaluations belong to today's problem, and to today's model."""

from __future__ import annotations

from deap_moo.journal.header import first_difference
from deap_moo.problem import Problem


class OtherProblem(ValueError):
    """`cause` says how a journal's problem differs, and `proviso` when its rows are of use."""

    def __init__(self, cause: str, proviso: str = "") -> None:
        super().__init__(cause, proviso)
        self.cause, self.proviso = cause, proviso

    def __str__(self) -> str:
        return (
            f"{self.cause}, so choose another path. To keep its evaluations, start a new journal "
            "and give this one as data= (with the command: a new --out, and --data with the old "
            f"folder){self.proviso}"
        )


def check_same_problem(problem: Problem, stored: Problem, n_objectives: int, name: str) -> None:
    """The journal `name` has shown `n_objectives`, or 0 if none yet."""
    difference, proviso = first_difference(problem, stored, n_objectives), ""
    if difference is None and problem.identity and stored.identity:
        difference = changed_function(problem, stored)
        proviso = ", provided that the model still gives those values"
    if difference is not None:
        raise OtherProblem(
            f"journal {name}: it belongs to a different problem, with {difference}; it is left as "
            "it is",
            proviso,
        )


def changed_function(problem: Problem, stored: Problem) -> str | None:
    """How the function behind the `stored` rows differs, if both are known and it does."""
    here, there = (own.identity or own.fingerprint for own in (problem, stored))
    # Earlier releases left the files of a problem file out of its identity.
    if here is None or there is None or here == there or here.startswith(f"{there}+files:"):
        return None
    return f"identity = {there!r:.100} where this one has {here!r:.100}"
