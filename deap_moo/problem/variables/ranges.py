"""Numbers between two bounds."""

from __future__ import annotations

import math
import numbers
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Mask
from deap_moo.basics.checks import finite_number, flag
from deap_moo.problem.variables.kind import Scalar
from deap_moo.problem.variables.vector import Vector

# A step with more digits than this, such as 1 / 3, is no decimal that a person wrote.
MOST_STEP_DIGITS = 12
_NUMBERS = (float, int, numbers.Real, Decimal)  # the first two are tested far more quickly


@dataclass(frozen=True, repr=False)
class _Range(Scalar):
    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    unit: str = ""
    when: Any = ()
    shape: Any = None
    tolerance: Any = None

    ordered = True
    listed = whole = False

    def __new__(
        cls,
        low: Any = None,  # pickle gives no arguments
        high: Any = None,
        *,
        log: bool = False,
        step: float | None = None,
        unit: str = "",
        when: Any = (),
        shape: Any = None,
        tolerance: Any = None,
    ) -> Any:
        ends = low, high
        if shape is None and not any(
            isinstance(e, list | tuple) or getattr(e, "ndim", 0) for e in ends
        ):
            return super().__new__(cls)
        options = {"log": log, "step": step, "unit": unit, "when": when, "tolerance": tolerance}
        return Vector(cls, low, high, shape, **options)

    def __post_init__(self) -> None:
        kind = type(self).__name__
        low, high = (self._checked(f"{kind}: {end}", getattr(self, end)) for end in ("low", "high"))
        step = None if self.step is None else self._checked(f"{kind}: step", self.step)
        if not 0 <= high - low < math.inf:
            raise ValueError(f"{kind}: expected low <= high, got {low} and {high}")
        if flag(f"{kind}: log", self.log) and low <= 0:
            raise ValueError(f"{kind}: expected a low above 0, as log is on, got {low}")
        if step is not None and not (step > 0 and (high - low) / step < 2**53):
            raise ValueError(f"{kind}: step: expected a number above 0, got {step}")
        if step is not None and 0 < high - low < step * (1 - 1e-9):
            raise ValueError(f"{kind}: step: expected at most high - low, got {step}")
        self._store(low=low, high=high, step=step, log=bool(self.log))

    def _checked(self, name: str, value: Any) -> float:
        return finite_number(name, value)

    @property
    def spacing(self) -> float:
        """The distance between neighbouring values, or 0 if there are none."""
        return self.step or 0.0

    @cached_property
    def cells(self) -> float:
        """The number of values, or 0 for a continuous range."""
        if not self.spacing:
            return 0
        return math.floor((self.high - self.low) / self.spacing + 1e-9) + 1

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The least and the largest number that the variable takes in `x`."""
        top = self._at(np.array(self.cells - 1.0)) if self.step else self.high
        return float(self.low), float(top)

    @property
    def plain(self) -> bool:
        """Whether the bounds, and being whole or not, say all about the values."""
        return not (self.log or self.step)

    @property
    def levels(self) -> Array:
        """The numbers that a discrete or fixed variable takes in `x`, in rising order."""
        return self.snap(np.linspace(*self.bounds, max(int(self.cells), 1)))

    def neighbour(self, x: Array, side: Array) -> Array:
        """The next value above where `side` is 1 and below where it is -1, if there is one."""
        return self.snap(np.clip(x + side * self.spacing, *self.bounds))

    def snap(self, x: Array) -> Array:
        """The nearest values to numbers that lie within the bounds."""
        return self._at(np.rint((x - self.low) / self.spacing)) if self.spacing else x

    def to_axis(self, x: Array) -> Array:
        start, end = self._ends
        return ((np.log(np.maximum(x, 1e-300)) if self.log else x) - start) / (end - start)

    def from_axis(self, t: Array) -> Array:
        """Not yet snapped to a step."""
        start, end = self._ends
        x = start * (1.0 - t) + end * t
        if not self.log:
            return x
        # The exponential of a bound's logarithm is seldom that bound.
        inside = np.exp(np.clip(x, start, end))
        return np.where(t <= 0, self.low, np.where(t >= 1, self.high, inside))

    def slope(self, x: Array) -> Array:
        """The derivative of `x` by the place on the axis."""
        start, end = self._ends
        return (end - start) * (x if self.log else np.ones_like(x))

    def value(self, number: float) -> Any:
        return number

    def number(self, value: Any) -> float:
        """What stands for `value` in `x`. It may lie outside the bounds."""
        if isinstance(value, bool) or not isinstance(value, _NUMBERS):
            raise ValueError(f"expected a number, got {value!r:.80}")
        if not math.isfinite(number := float(value)):
            raise ValueError(f"expected a finite number, got {value!r}")
        return number + 0.0

    def array(self, block: Array, active: Mask) -> Any:
        return np.where(active, block[:, 0], np.nan)

    def to_json(self) -> dict[str, Any]:
        more = {"integer": self.whole, "log": self.log, "step": self.step}
        return {"low": self.low, "high": self.high} | {k: v for k, v in more.items() if v}

    @cached_property
    def _ends(self) -> tuple[float, float]:
        # Half a step beyond each bound gives the first and the last value a whole cell.
        low, high = self.bounds
        start, end = low - self.spacing / 2, high + self.spacing / 2
        return (math.log(max(start, low / 2)), math.log(end)) if self.log else (start, end)

    def _at(self, index: Array) -> Array:
        x = self.low + index * self.spacing
        written = [Decimal(f"{number:.15g}").as_tuple() for number in (self.low, self.spacing)]
        if all(len(one.digits) <= MOST_STEP_DIGITS for one in written):
            decimals = max(0, *(-int(one.exponent) for one in written))
            x = np.round(x, decimals) if decimals < 300 else x
        return np.clip(x, self.low, self.high)

    def __hash__(self) -> int:
        return hash((self.low, self.high, self.log, self.step, self.unit))

    def __repr__(self) -> str:
        return self._spelt(f"{self.low!r}, {self.high!r}", log=self.log, step=self.step)


class Real(_Range):
    """A number from `low` to `high`, both included.

    Args:
        log: Search it by its logarithm, as suits a range of several decades.
        step: Allow only `low`, `low + step`, and so on.
        tolerance: How far the value may be off as it is built, as a number or as in "5%".
        unit: Shown beside the name in tables and plots.
        when: As in ``{"solver": ["sgd"]}``: the variable exists only while each variable named
            here has one of the values listed for it.
        shape: Makes it a NumPy array of such numbers. `low` and `high` may be arrays too.
    """


class Integer(_Range):
    """A whole number from `low` to `high`, both included. The arguments are those of `Real`."""

    whole = True

    def _checked(self, name: str, value: Any) -> int:
        if finite_number(name, value) % 1:
            raise ValueError(f"{name}: expected a whole number, got {value!r}")
        return int(value)

    @property
    def spacing(self) -> float:
        return float(self.step or 1)

    def value(self, number: float) -> Any:
        return int(number) if number.is_integer() else number

    def array(self, block: Array, active: Mask) -> Any:
        return super().array(block, active) if self.when else block[:, 0].astype(int)
