"""What one evaluation gave, and the state that it ended in."""

from __future__ import annotations

import enum
import math
import pickle
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from deap_moo.basics.arrays import Array

# One evaluation's constrained quantities and extra outputs by name, or None if it has none.
Measured = dict[str, Any] | None


class State(enum.IntEnum):
    """How an evaluation ended. A missing value is NaN in any state."""

    COMPLETE = 0
    PARTIAL = 1  # some quantities were measured, and others were not
    SKIPPED = 2  # it broke a limit, so the function left out the objectives
    FAILED = 3


@dataclass(slots=True)
class Outcome:
    """One row of the table before it is stored, in the user's signs.

    `note` is the cause of a failure, or else whatever the user wrote beside the result.
    """

    f: tuple[float, ...] = ()
    g: tuple[float, ...] = ()
    state: State = State.COMPLETE
    note: str = ""
    outputs: Measured = None
    seconds: float = math.nan
    exception: Exception | None = None
    remarks: tuple[str, ...] = ()  # what the function has to tell the user about the whole run
    replayed: bool = False  # it comes from the journal, not from a call

    @classmethod
    def failed(cls, cause: str, exception: Exception | None = None) -> Outcome:
        return cls(state=State.FAILED, note=cause, exception=exception)

    @property
    def error(self) -> str | None:
        """Why it has no objectives, if it has none."""
        return self.note if self.state >= State.SKIPPED else None

    @property
    def has_values(self) -> bool:
        return self.state != State.FAILED

    def __reduce__(self) -> tuple[Any, ...]:
        sent = replace(self, exception=portable(self.exception))  # type: ignore[arg-type]
        return Outcome, tuple(getattr(sent, name) for name in self.__slots__)


class Outcomes(Sequence[Outcome]):
    """Successes of a vectorised call, which stay arrays unless someone needs them one by one."""

    def __init__(self, f: Array, g: Array, seconds: float) -> None:
        self.f, self.g, self.seconds = f, g, seconds

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, i: Any) -> Any:
        if isinstance(i, slice):
            return Outcomes(self.f[i], self.g[i], self.seconds)
        return Outcome(tuple(self.f[i].tolist()), tuple(self.g[i].tolist()), seconds=self.seconds)


def portable(exception: BaseException | None) -> BaseException | None:
    """A copy fit to leave a worker, with its traceback as a note, since pickling drops that."""
    if exception is None or exception.__traceback__ is None:
        return exception
    text = "".join(traceback.format_exception(exception))
    try:
        copy = pickle.loads(pickle.dumps(exception))
    except Exception:
        copy = RuntimeError(f"{type(exception).__name__}: {exception}")
    copy.add_note(f"In the worker:\n{text}")
    return copy
