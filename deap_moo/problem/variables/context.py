"""Variables that a search does not choose: a simulator's fidelity, and operating conditions."""

from collections.abc import Mapping
from typing import Any

from deap_moo.basics.checks import positive
from deap_moo.problem.variables.choice import Choice


class Scenario(Choice):
    """Conditions under all of which a design must do well. The values may be dicts.

    Several scenarios make a product. Each objective and limit counts by its worst value.
    """

    def __init__(self, values: Any, *, unit: str = "") -> None:
        if isinstance(values, list | tuple | range) and not len(values):
            raise ValueError("Scenario: expected at least one value, got none")
        super().__init__(values, unit=unit)

    def to_json(self) -> dict[str, Any]:
        return {"scenarios": super().to_json()["values"]}


class Fidelity(Choice):
    """A simulator's levels with their costs, as in ``{"coarse": 1, "fine": 20}``.

    The last level is the truth, and `budget` counts evaluations at its cost.
    """

    costs: tuple[float, ...]

    def __init__(self, costs: Mapping[Any, float], *, unit: str = "") -> None:
        if not isinstance(costs, Mapping) or not costs:
            raise ValueError(
                f'Fidelity: expected costs by level, as in {{"coarse": 1, "fine": 20}}, got '
                f"{costs!r:.200}"
            )
        super().__init__(list(costs), unit=unit)
        own = tuple(positive(f"Fidelity: the cost of {level!r}", costs[level]) for level in costs)
        if max(own) > own[-1]:
            raise ValueError(
                f"Fidelity: expected the last level, which is the truth, to cost most, got "
                f"{costs!r:.200}"
            )
        vars(self)["costs"] = own

    def to_json(self) -> dict[str, Any]:
        return {"fidelity": list(map(list, zip(super().to_json()["values"], self.costs)))}

    def __repr__(self) -> str:
        return self._spelt(repr(dict(zip(self.values, self.costs))))
