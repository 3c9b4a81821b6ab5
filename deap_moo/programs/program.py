"""Another program as a problem's function."""

from __future__ import annotations

import hashlib
import itertools
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import SEE_FOLDER
from deap_moo.evaluation.outcome import OutputError
from deap_moo.problem.constraints import Quantities
from deap_moo.problem.space import Space
from deap_moo.problem.variables import Integer, Real, Variable
from deap_moo.programs.outputs import Output, ProgramError, tail
from deap_moo.programs.process import STDERR, STDOUT, run_program
from deap_moo.programs.templates import Template, Values, fill, with_elements

HOME = "problem_dir"


class Measurement(dict[str, Any]):
    """The outputs by name, with `remarks` that the evaluator passes on to the user."""

    remarks: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Program:
    """Fills in the inputs, runs the command in a folder of its own and reads the outputs."""

    command: tuple[str, ...]
    templates: dict[str, Template]
    files: dict[str, Path]
    stdin: str
    timeout: float | None
    keep: bool
    variables: dict[str, Variable]
    stand_ins: dict[str, Any]  # what fills the placeholder of an inactive variable
    outputs: tuple[Output, ...]
    quantities: Quantities
    home: Path
    workdir: Path | None
    identity: str  # a journal that holds another is refused

    def __call__(self, x: ArrayLike) -> Any:
        """The objectives, with the constraints if there are any, of one row of numbers."""
        point = np.asarray(x, dtype=float)
        if point.shape != self._space.low.shape:
            raise ValueError(f"x: expected {len(self._space.low)} numbers, got {x!r:.200}")
        measured = list(self.measure(self._space.design(point)).values())
        f, g = self.quantities.split(np.array(measured[: len(self.quantities.names)]))
        return (f, g) if len(g) else f

    def measure(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """Every output by name. An extra output that the program did not give is None."""
        point = self._space.row(design)
        values = {HOME: str(self.home)}
        for name, value in {**self.stand_ins, **design}.items():
            values |= with_elements(name, self.variables[name], value)
        folder, keep = None, self.keep
        try:
            folder = self._new_folder(point)
            return self._run(values, folder)
        except ProgramError as error:
            keep = True
            raise ProgramError(f"{error}{SEE_FOLDER}{folder}") from None
        except OSError as error:
            # A full disk or a missing program says nothing about this design, so the run ends.
            raise OutputError(f"program: {self.command[0]} could not be run: {error}") from None
        finally:
            if folder and not keep:
                shutil.rmtree(folder, ignore_errors=True)

    @cached_property
    def _space(self) -> Space:
        return Space(self.variables)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_space"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "stand_ins" not in state:  # the first release knew only int and float
            kinds = {int: Integer(0, 0), float: Real(0, 0)}
            variables = {name: kinds[kind] for name, kind in state["variables"].items()}
            state = {**state, "variables": variables, "stand_ins": {}}
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"<Program: {' '.join(self.command)}>"

    def _new_folder(self, point: Array) -> Path:
        if self.workdir is None:
            return Path(tempfile.mkdtemp(prefix="deap-moo-"))
        self.workdir.mkdir(parents=True, exist_ok=True)
        # Workers share no counter, so the design itself names the folder.
        name = hashlib.sha256(point.tobytes()).hexdigest()[:12]
        for attempt in itertools.count(1):
            folder = self.workdir / (name if attempt == 1 else f"{name}-{attempt}")
            try:
                folder.mkdir()
            except FileExistsError:
                continue
            break
        return folder

    def _run(self, values: Values, folder: Path) -> dict[str, Any]:
        self._write_inputs(values, folder)
        command = [fill(argument, values) for argument in self.command]
        trouble = run_program(command, folder, self.stdin, self.timeout)
        if trouble:
            raise ProgramError(trouble + _last_words(folder) + self._hint(folder))
        read = {output.name: output.read(folder) for output in self.outputs}
        measured = Measurement({name: value for name, (value, _) in read.items()})
        measured.remarks = tuple(remark for _, remark in read.values() if remark)
        return measured

    def _write_inputs(self, values: Values, folder: Path) -> None:
        for name in [*self.files, *self.templates]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, source in self.files.items():
            if source.is_dir():
                shutil.copytree(source, folder / name, dirs_exist_ok=True)
            else:
                shutil.copy(source, folder / name)
        for name, template in self.templates.items():
            (folder / name).write_bytes(template.filled(values))
            (folder / name).chmod(0o755 if template.text.startswith("#!") else 0o644)

    def _hint(self, folder: Path) -> str:
        """The commonest mistake: naming a file that lies beside the problem file, not here."""
        beside = {path.name for path in self.home.glob("*")}
        for argument in self.command[1:]:
            if argument in beside and not (folder / argument).exists():
                return f"; if it needs {argument}, list that in program.files"
        return ""


def _last_words(folder: Path) -> str:
    for name in (STDERR, STDOUT):
        lines = tail(folder / name, 2000).strip().splitlines() if (folder / name).is_file() else []
        if lines:
            return f" ({lines[-1].strip():.200})"
    return ""
