"""The progress bar."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


class ProgressBar:
    """Counts evaluations on standard error; by default only on a terminal or in a notebook."""

    def __init__(self, label: str, wanted: bool | None) -> None:
        if wanted is None:
            wanted = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
        self._label, self._wanted = label, wanted
        self._bar: Any = None

    @contextmanager
    def shown(self, done: int, total: float) -> Iterator[None]:
        if not self._wanted:
            yield
            return
        widget = _in_notebook() and importlib.util.find_spec("ipywidgets") is not None
        with _bar_class("tqdm.notebook" if widget else "tqdm")(
            total=total, initial=done, desc=self._label, unit=" evals", leave=False
        ) as self._bar:
            yield

    def count(self, points: int) -> None:
        if self._bar is not None:
            self._bar.update(points)


@cache
def _bar_class(module: str) -> Any:
    """With only the threads' part of tqdm's lock: a killed run would leave the rest in /dev/shm."""
    lock = importlib.import_module("tqdm.std").TqdmDefaultWriteLock.th_lock
    return type("Bar", (importlib.import_module(module).tqdm,), {"_lock": lock})


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
