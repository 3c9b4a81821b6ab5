"""A finished run, as a file of plain arrays that is read only as far as it is needed."""

from __future__ import annotations

import json
import shutil
import tempfile
import weakref
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.tables.writer import replacing

FORMAT = 1
_FAULTS = (zipfile.BadZipFile, ValueError, LookupError, EOFError, TypeError, RuntimeError)


class Folder:
    """The user's folder, or else a temporary one that lasts as long as any run refers to it."""

    def __init__(self, out: Any) -> None:
        self.path = Path(tempfile.mkdtemp() if out is None else out).absolute()
        (self.path / "runs").mkdir(parents=True, exist_ok=True)
        if out is None:
            weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@dataclass
class StoredRun:
    """One method on one problem with one seed. Objectives have the problem's units and signs.

    Attributes:
        error: Why the run failed, or None. A run that failed has no arrays.
        nevals, seconds: What it spent; `seconds` is CPU time.
        front: The objectives of its feasible, non-dominated designs.
        x: Every design that it evaluated, in order.
        counts, f: For each feasible design, how many evaluations it took, and its objectives.
    """

    path: Path
    folder: Folder

    def write(self, about: dict[str, Any], arrays: dict[str, Any]) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.about = {"format": FORMAT, "error": None, "nevals": 0, "seconds": 0.0} | about
        with replacing(self.path) as draft, open(draft, "wb") as file:
            np.savez(file, about=np.bytes_(json.dumps(self.about)), **arrays)

    def _read(self, name: str) -> Any:
        if name != "about" and self.error:
            raise ValueError(f"{name}: expected a run that finished, got {self.error}")
        try:
            with open(self.path, "rb") as file:
                array = np.load(file, allow_pickle=False)[name]
            return json.loads(array.item()) if name == "about" else array
        except _FAULTS as error:
            raise ValueError(
                f"{self.path}: expected a stored run, got a damaged file ({error!s:.60}); delete "
                "it, and the run is made again"
            ) from None

    @cached_property
    def about(self) -> dict[str, Any]:
        return self._read("about")

    def __getattr__(self, name: str) -> Any:
        if name in ("error", "nevals", "seconds"):
            return self.about[name]
        if name in ("x", "counts", "f"):
            return self._read(name)
        raise AttributeError(name)

    @cached_property
    def front(self) -> Array:
        return self._read("front")
