"""Ending a run once little of the hypervolume seems to be missing."""

from __future__ import annotations

from deap_moo.basics.wording import counted
from deap_moo.evaluation.archive import Archive
from deap_moo.models.missing import MOST_OBJECTIVES, missing_share
from deap_moo.problem import Problem

# An estimate costs a fit of models, so one is made only after the evaluations have grown by this
# factor. A single one may be lucky, so several in a row must agree.
GROWTH, LEAST_STEP = 1.08, 2
IN_A_ROW = 3


def check_can_stop(problem: Problem) -> None:
    if problem.contexts:
        raise ValueError(
            "stop_below: expected a problem without fidelities, scenarios or tolerances, for which "
            "the estimate of the missing hypervolume is not calibrated; use a callback"
        )
    if problem.box.structured:
        raise ValueError(
            "stop_below: expected numbers and choices as variables, the only kinds for which the "
            "estimate of the missing hypervolume is calibrated; use a callback"
        )
    if (n_objectives := problem.n_objectives) and not 2 <= n_objectives <= MOST_OBJECTIVES:
        raise ValueError(
            f"stop_below: expected a problem with 2 to {MOST_OBJECTIVES} objectives, for which the "
            f"missing hypervolume can be estimated, got {n_objectives}; use a callback"
        )


class StopBelow:
    """It goes by the count of evaluations, so a replay ends where the run did."""

    def __init__(self, share: float) -> None:
        self.share = share
        self._due = 0.0
        self._below = 0
        self.any_estimate = False

    def reason(self, archive: Archive) -> str | None:
        if archive.size >= self._due:
            self._due = max(GROWTH * archive.size, archive.size + LEAST_STEP)
            known, problem = archive.take(), archive.problem
            missing = missing_share(problem.box, known.x, known.f, known.g, noisy=problem.noisy)
            self.any_estimate |= missing is not None
            self._below = self._below + 1 if missing is not None and missing < self.share else 0
        if self._below < IN_A_ROW:
            return None
        return f"the missing share of the hypervolume has stayed under {self.share:g} (stop_below)"

    def why_idle(self, archive: Archive) -> str:
        return (
            f"stop_below had no effect: an estimate of what is missing needs enough feasible "
            f"points that differ and 2 to {MOST_OBJECTIVES} objectives, and the run had "
            f"{counted(len(archive.signs), 'objective')} and {counted(archive.size, 'evaluation')}"
        )
