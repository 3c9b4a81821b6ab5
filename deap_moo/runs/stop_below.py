"""Ending a run once little of the hypervolume seems to be missing."""

from __future__ import annotations

from deap_moo.evaluation.archive import Archive
from deap_moo.models.missing import missing_share

# An estimate costs a fit of models, so one is made only after the evaluations have grown by this
# factor. A single one may be lucky, so several in a row must agree.
GROWTH, LEAST_STEP = 1.08, 2
IN_A_ROW = 3


class StopBelow:
    """It goes by the count of evaluations, so a replay ends where the run did."""

    def __init__(self, share: float) -> None:
        self.share = share
        self._due = 0.0
        self._below = 0

    def reason(self, archive: Archive) -> str | None:
        if archive.size >= self._due:
            self._due = max(GROWTH * archive.size, archive.size + LEAST_STEP)
            known, problem = archive.take(), archive.problem
            missing = missing_share(problem.box, known.x, known.f, known.g, noisy=problem.noisy)
            self._below = self._below + 1 if missing is not None and missing < self.share else 0
        if self._below < IN_A_ROW:
            return None
        return f"the missing share of the hypervolume has stayed under {self.share:g} (stop_below)"
