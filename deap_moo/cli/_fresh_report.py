"""Keeping the report up to date while a run goes on."""

from __future__ import annotations

import importlib
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from deap_moo.cli._messages import say
from deap_moo.intake.sources import JOURNAL
from deap_moo.runs.load import load

# Of the run's time, for the designs and for the models behind the rest of the page.
PAGE_SHARE, ANALYSIS_SHARE = 0.02, 0.01
# Seconds between two looks at the journal, and between two reloads of an open page.
POLL, RELOAD = 5, 8


class FreshReport:
    """Within `with`, a thread writes the page from the journal, so that no batch holds it up."""

    def __init__(self, path: Path) -> None:
        self._path, self._journal = path, path.with_name(JOURNAL)
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self.follow, args=[self._ended.wait], daemon=True)
        self._size, self._has_failed = 0, False
        self._analysis: Any = None
        self._analysis_due = -math.inf

    def __enter__(self) -> None:
        for module in ("scipy.stats", "deap_moo.report"):  # not by two threads at once
            importlib.import_module(module)
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()

    def follow(
        self, wait: Callable[[float], bool], cost: Callable[[], float] = time.thread_time
    ) -> None:
        """Write pages until `wait`, which takes seconds, returns True."""
        pause, waited = float(POLL), 0.0
        while not wait(pause):
            waited, began = waited + pause, cost()
            try:
                began += self._write(waited, cost)
            except Exception as error:  # no fault of a preview is worth ending a long run for
                if not self._has_failed:
                    say(f"the report could not be brought up to date, but the run goes on: {error}")
                self._has_failed = True
            pause = max(POLL, (cost() - began) / PAGE_SHARE)

    def _write(self, now: float, cost: Callable[[], float]) -> float:
        """Returns what the analysis cost."""
        from deap_moo.report._page import write_page
        from deap_moo.report._run import analyse, run_page

        size, spent = self._journal.stat().st_size if self._journal.exists() else 0, 0.0
        if size != self._size:
            result, self._size = load(self._journal), size
            if now >= self._analysis_due:
                began, self._analysis = cost(), analyse(result)
                spent = cost() - began
                self._analysis_due = now + spent / ANALYSIS_SHARE
            write_page(run_page(result, self._analysis, None, RELOAD), self._path)
        return spent
