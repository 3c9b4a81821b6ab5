"""The user's problem: a function, its variables, its objectives and its limits."""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import flag, whole_number
from deap_moo.basics.wording import did_you_mean
from deap_moo.problem.box import Box
from deap_moo.problem.constraints import Limit, Quantities
from deap_moo.problem.failures import Failures, read_codes
from deap_moo.problem.fingerprint import fingerprint
from deap_moo.problem.legacy import limits_in_names
from deap_moo.problem.variables import Integer, Variable, label_of, range_variables

MAX_VARIABLES = 10_000
MAX_OBJECTIVES = 100
MAX_CONSTRAINTS = 10_000


Rule = str | Callable[[dict[str, Any]], Any]
GOALS = ("min", "minimize", "minimise", "max", "maximize", "maximise")


class Problem:
    """What to optimise, by name with `variables` and `objectives`, or by position with `bounds`.

    Args:
        function: With `variables` it takes a dict, and with `bounds` a 1-D float array. With
            `objectives` it returns a dict, whose further keys are kept as extra outputs. Otherwise
            it returns the objectives, or ``(objectives, constraints)`` when ``n_constraints > 0``.
            ``None`` describes an experiment whose results are told to a ``Study``.
        variables: A `Real`, `Integer` or `Choice` for each name.
        objectives: "min" or "max" for each name.
        constraints: A `Limit` for each name that has one. It may be an objective's.
        rules: What a design must meet to be evaluated at all: texts such as ``"a + b <= 1"``, or
            callables that take a design as a dict and return a bool.
        noisy: The same design may give other values.
        outputs: The names of extra outputs, for the columns of a lab's sheet.
        units: A unit for any objective, constrained quantity or extra output, by name.
        failures: The values that mark a failed evaluation: numbers, which hold for every objective
            and constrained quantity, or numbers and texts by the name of an output or a column.
        bounds: One ``(low, high)`` per variable. With ``low == high`` the variable is fixed.
        n_constraints: A point is feasible when every constraint is at most 0.
        maximize: One bool, or one per objective.
        integers: The indices of the whole-number variables.
        jacobian: Mirrors ``function``'s return with one row of derivatives per output. It always
            takes a single point. Without it, finite differences are used and counted.
        vectorized: ``function`` takes and returns one row per point.
        variable_names, objective_names, constraint_names: Labels for tables and plots.
    """

    # The names of the callable rules, in a copy that has had to leave the user's code behind.
    _rule_functions: tuple[str, ...] = ()
    _identity: str | None = None
    _failures: Any = ()

    def __init__(
        self,
        function: Callable[..., Any] | None,
        bounds: ArrayLike | None = None,
        *,
        variables: Mapping[str, Variable] | None = None,
        objectives: Mapping[str, str] | None = None,
        constraints: Mapping[str, Limit] | None = None,
        rules: Iterable[Rule] = (),
        noisy: bool = False,
        outputs: Iterable[str] = (),
        units: Mapping[str, str] | None = None,
        failures: float | Iterable[float] | Mapping[str, Any] | None = None,
        n_constraints: int = 0,
        maximize: bool | Sequence[bool] = False,
        integers: Iterable[int] = (),
        jacobian: Callable[..., Any] | None = None,
        vectorized: bool = False,
        variable_names: Iterable[str] | None = None,
        objective_names: Iterable[str] | None = None,
        constraint_names: Iterable[str] | None = None,
    ) -> None:
        for name, value in (("function", function), ("jacobian", jacobian)):
            if value is not None and not callable(value):
                raise TypeError(f"{name}: expected a callable or None, got {value!r}")
        self.function, self.jacobian, self.vectorized = function, jacobian, bool(vectorized)
        self.noisy = flag("noisy", noisy)
        self._failures = read_codes(failures)
        self.rules = _read_rules(rules)
        self.extras = _read_names("outputs", outputs)
        self.units = {} if units is None else _read_by_name("units", units, str, '"mm"', 0)
        self.takes_designs = variables is not None
        on_arrays = {"jacobian": jacobian is not None, "vectorized": self.vectorized}
        if variables is None:
            self._set_bounds(bounds, integers, variable_names)
        else:
            given = {"bounds": bounds is not None, "variable_names": variable_names is not None}
            _refuse_beside("variables", **given, integers=bool(list(integers)), **on_arrays)
            self._set_variables(variables)
        if objectives is None:
            if constraints is not None or self.extras:
                raise ValueError(
                    'objectives: expected names with goals, as in {"mass": "min"}, since '
                    "constraints and outputs are read from a dict that the function returns"
                )
            self._set_positions(maximize, objective_names, n_constraints, constraint_names)
        else:
            _refuse_beside(
                "objectives",
                maximize=maximize is not False,
                n_constraints=bool(n_constraints),
                objective_names=objective_names is not None,
                constraint_names=constraint_names is not None,
                **on_arrays,
            )
            self._set_objectives(objectives, {} if constraints is None else constraints)
        self._check_names()
        self.box  # noqa: B018 (it checks the conditions and the rules)

    def _set_bounds(self, bounds: Any, integers: Any, names: Any) -> None:
        if bounds is None or isinstance(bounds, Mapping):
            raise ValueError(
                "bounds: expected one (low, high) pair of numbers per variable, or else "
                f'variables={{"width": Real(0, 1)}}, got {bounds!r:.200}'
            )
        self.bounds = _read_bounds(bounds)
        self.integers = _read_integers(integers, self.bounds)
        self.variable_names = _read_names("variable_names", names, len(self.bounds), "x")
        self.variables = range_variables(self.variable_names, self.bounds, self.integers)

    def _set_variables(self, variables: Any) -> None:
        self.variables = _read_by_name(
            "variables", variables, Variable, "Real(0, 1)", 1, MAX_VARIABLES
        )
        kinds = self.variables.values()
        self.variable_names = tuple(self.variables)
        self.bounds = _read_bounds([kind.bounds for kind in kinds])
        self.integers = tuple(
            i for i, kind in enumerate(kinds) if isinstance(kind, Integer) or not kind.ordered
        )

    def _set_positions(self, maximize: Any, names: Any, count: Any, constraint_names: Any) -> None:
        self.n_constraints = whole_number("n_constraints", count, 0, MAX_CONSTRAINTS)
        self.maximize = read_maximize(maximize)
        self.constraint_names = _read_names(
            "constraint_names", constraint_names, self.n_constraints, "g"
        )
        self.limits = dict.fromkeys(self.constraint_names, Limit(max=0))
        self.objective_names = None if names is None else _read_names("objective_names", names)
        self._objectives = self.objective_names
        if self.objective_names is not None:
            named = whole_number(
                "objective_names' length", len(self.objective_names), 1, MAX_OBJECTIVES
            )
            if not isinstance(self.maximize, bool) and len(self.maximize) != named:
                raise ValueError(
                    f"maximize: expected one bool for each of the {named} objective_names, "
                    f"got {len(self.maximize)}"
                )

    def _set_objectives(self, objectives: Any, constraints: Any) -> None:
        goals = _read_by_name("objectives", objectives, str, '"min"', 1, MAX_OBJECTIVES)
        for name, goal in goals.items():
            if goal.strip().lower() not in GOALS:
                raise ValueError(f'objectives: {name}: expected "min" or "max", got {goal!r:.80}')
        self.objective_names = self._objectives = tuple(goals)
        self.maximize = tuple("max" in goal.lower() for goal in goals.values())
        self.limits = _read_by_name(
            "constraints", constraints, Limit, "Limit(max=10)", 0, MAX_CONSTRAINTS
        )
        names = self.quantities.names
        self.constraint_names = tuple(
            with_unit(side.spelt(names[side.quantity]), self.units.get(names[side.quantity]))
            for side in self.quantities.limits
        )
        self.n_constraints = len(self.constraint_names)

    def _check_names(self) -> None:
        outputs = [*self.quantities.names, *self.extras]
        for names in (
            [*self.variable_names, *(self.objective_names or ()), *self.constraint_names],
            [*self.variables, *outputs],
        ):
            for name, count in Counter(names).items():
                if count > 1:
                    raise ValueError(
                        "variables, objectives, constraints and outputs: expected distinct names, "
                        f"got {name!r} twice"
                    )
        for name in self.units.keys() - {*outputs}:
            raise ValueError(
                f"units: expected the names of objectives, constraints or outputs, got {name!r}"
                + did_you_mean(name, outputs)
            )

    @cached_property
    def box(self) -> Box:
        """The encoder between these variables and the unit cube."""
        return Box(self.variables, self.rules)

    @cached_property
    def quantities(self) -> Quantities:
        """What must be measured. It lacks the objectives as long as they have no names."""
        return Quantities.of(self._objectives or (), self.limits)

    @cached_property
    def failures(self) -> Failures:
        """The values that mark a failed evaluation. It is false if there are none."""
        names = frozenset([*self.quantities.names, *(self.objective_names or ())])
        return Failures(self._failures, names, unnamed=self.objective_names is None)

    @property
    def identity(self) -> str | None:
        """The text attribute `identity` of the function, by which the user names the model."""
        identity = getattr(self.function, "identity", self._identity)
        return identity if isinstance(identity, str) else None

    @property
    def fingerprint(self) -> str | None:
        """The name and a hash of a function that has no identity."""
        return self._fingerprint if self.identity is None else None

    @cached_property
    def _fingerprint(self) -> str | None:
        return None if self.function is None else fingerprint(self.function)

    def label(self, name: str) -> str:
        """The heading of a variable or an output: its name with its unit."""
        kind = self.variables.get(name)
        return with_unit(name, self.units.get(name) if kind is None else kind.unit)

    @property
    def n_variables(self) -> int:
        return len(self.bounds)

    @property
    def n_objectives(self) -> int | None:
        """The number of objectives, or None if only an evaluation can tell."""
        if self.objective_names is not None:
            return len(self.objective_names)
        return None if isinstance(self.maximize, bool) else len(self.maximize)

    def __getstate__(self) -> dict[str, Any]:
        derived = ("box", "quantities", "failures")
        return {key: value for key, value in vars(self).items() if key not in derived}

    def __copy__(self) -> Problem:
        twin = type(self).__new__(type(self))
        vars(twin).update(self.__getstate__(), box=self.box)
        return twin

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "variables" in state:
            vars(self).update(state)
        else:
            # As the first release pickled it.
            bounds = state.pop("bounds")
            Problem.__init__(self, state.pop("function"), bounds, **state)
            self.limits = with_limits_in_names(self).limits
            del self.quantities

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.n_variables} variables, {self.n_objectives or 'unknown'} objectives, "
            f"{self.n_constraints} constraints>"
        )


def with_limits_in_names(problem: Problem) -> Problem:
    """A copy in which a plain constraint named like "power <= 30" is a limit on "power".

    That is how the first release kept limits, and how a sheet reads such names.
    """
    changed = copy.copy(problem)
    if tuple(problem.limits) == problem.constraint_names:
        limits = limits_in_names(problem.constraint_names, problem.variable_names)
        changed.limits = limits or problem.limits
    return changed


def as_from_a_file(problem: Problem) -> Problem:
    """A problem file's has units in its released names, and a function that takes an array."""
    problem.variable_names = tuple(map(problem.label, problem.variables))
    problem.objective_names = tuple(map(problem.label, problem._objectives or ()))
    problem.takes_designs = False
    return problem


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name


def signs(maximize: bool | Sequence[bool], n_objectives: int) -> Array:
    """The factors that turn the user's objectives into minimised ones, and back."""
    flags = read_maximize(maximize)
    if not isinstance(flags, bool) and len(flags) != n_objectives:
        raise ValueError(
            f"maximize: expected one bool for each of {n_objectives} objectives, got {len(flags)}"
        )
    return np.where(np.broadcast_to(flags, n_objectives), -1.0, 1.0)


def rule_functions(problem: Problem) -> tuple[str, ...]:
    """The names of the callable rules, which a result and a journal know only by name."""
    return problem._rule_functions or tuple(label_of(r) for r in problem.rules if callable(r))


def describe(problem: Problem, n_objectives: int) -> Problem:
    """A copy without the user's code, so that it pickles, and with every objective spelt out."""
    described = copy.copy(problem)
    described._identity, described._fingerprint = problem.identity, problem.fingerprint
    described.function = described.jacobian = None
    described.rules = tuple(rule for rule in problem.rules if isinstance(rule, str))
    if described.rules != problem.rules:
        described._rule_functions = rule_functions(problem)
        del described.box
    if not n_objectives:
        return described
    described.maximize = tuple((signs(problem.maximize, n_objectives) < 0).tolist())
    if problem.objective_names is None:
        taken = {*problem.variable_names, *problem.constraint_names}
        names = _read_names("objective_names", None, n_objectives, "f")
        described.objective_names = described._objectives = tuple(
            f"{name} (objective)" if name in taken else name for name in names
        )
    return described


def read_maximize(maximize: Any) -> bool | tuple[bool, ...]:
    if isinstance(maximize, bool | np.bool_):
        return bool(maximize)
    flags = list(maximize) if isinstance(maximize, Iterable) else []
    # Numbers are refused: they could be indices or DEAP's weights, and -1 would read as True.
    if not flags or not all(isinstance(flag, bool | np.bool_) for flag in flags):
        raise ValueError(f"maximize: expected a bool or one bool per objective, got {maximize!r}")
    whole_number("maximize's length", len(flags), 1, MAX_OBJECTIVES)
    return tuple(map(bool, flags))


def _refuse_beside(argument: str, **given: bool) -> None:
    for name in filter(given.get, given):
        remedy = "it needs a function on arrays" if name in ("jacobian", "vectorized") else ""
        raise ValueError(
            f"{name}: expected none together with {argument}, as {remedy or 'both say the same'}"
        )


def _read_by_name(
    argument: str, given: Any, kind: Any, example: str, least: int, most: float = math.inf
) -> dict[str, Any]:
    if not isinstance(given, Mapping) or len(given) < least:
        raise ValueError(
            f'{argument}: expected a dict such as {{"name": {example}}}, got {given!r:.200}'
        )
    if len(given) > most:
        raise ValueError(f"{argument}: expected at most {most:,}, got {len(given):,}")
    for name, value in zip(_read_names(argument, list(given)), given.values()):
        if not isinstance(value, kind):
            raise ValueError(f"{argument}: {name}: expected one like {example}, got {value!r:.200}")
    return dict(given)


def _read_rules(rules: Any) -> tuple[Rule, ...]:
    many = isinstance(rules, Iterable) and not isinstance(rules, str)
    listed = tuple(rules) if many else () if rules is None else (rules,)
    for rule in listed:
        if not isinstance(rule, str) and not callable(rule):
            raise ValueError(
                f'rules: expected texts such as "a + b <= 1", or callables, got {rule!r:.200}'
            )
    return listed


def _read_bounds(bounds: Any) -> Array:
    expected = "bounds: expected one (low, high) pair of numbers per variable"
    try:
        pairs = np.array(bounds if hasattr(bounds, "__len__") else list(bounds), dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{expected}, got {bounds!r:.200}") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(f"{expected}, got an array of shape {pairs.shape}")
    if len(pairs) > MAX_VARIABLES:
        raise ValueError(
            f"bounds: expected at most {MAX_VARIABLES:,} variables, got {len(pairs):,}"
        )
    for i, (low, high) in enumerate(pairs.tolist()):
        if not np.isfinite(high - low):
            raise ValueError(f"bounds[{i}]: expected finite numbers, got ({low}, {high})")
        if low > high:
            raise ValueError(f"bounds[{i}]: expected low <= high, got ({low}, {high})")
    pairs.flags.writeable = False
    return pairs


def _read_integers(integers: Any, bounds: Array) -> tuple[int, ...]:
    if not isinstance(integers, Iterable):
        raise ValueError(f"integers: expected a list of variable indices, got {integers!r}")
    indices = sorted({whole_number("integers", i, 0, len(bounds) - 1) for i in integers})
    for i in indices:
        low, high = bounds[i]
        if np.ceil(low) > np.floor(high):
            raise ValueError(
                f"bounds[{i}]: expected a whole number between the bounds, as the variable is in "
                f"integers, got ({low}, {high})"
            )
    return tuple(indices)


def _read_names(
    argument: str, names: Any, count: int | None = None, prefix: str = ""
) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{prefix}{i + 1}" for i in range(count or 0))
    # A set has no order, and would label the columns at random.
    ordered = isinstance(names, Iterable) and not isinstance(names, str | set | frozenset)
    listed = tuple(names) if ordered else None
    if listed is None or not all(isinstance(name, str) and name.strip() for name in listed):
        raise ValueError(f"{argument}: expected a list of non-empty strings, got {names!r}")
    if count is not None and len(listed) != count:
        raise ValueError(f"{argument}: expected {count} names, got {len(listed)}")
    return tuple(map(str, listed))
