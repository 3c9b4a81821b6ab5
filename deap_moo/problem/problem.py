"""The user's problem: a function, its variables, its objectives and its limits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import flag
from deap_moo.basics.wording import did_you_mean
from deap_moo.problem.adapters import coco_arguments, pymoo_arguments
from deap_moo.problem.arguments import MAX_OBJECTIVES as MAX_OBJECTIVES
from deap_moo.problem.arguments import (
    Fields,
    by_bounds,
    by_objectives,
    by_positions,
    by_variables,
    read_by_name,
    read_maximize,
    read_names,
    read_rules,
    refuse_beside,
)
from deap_moo.problem.box import Box
from deap_moo.problem.catalogue import Catalogue
from deap_moo.problem.constraints import Limit, Quantities, Target, distance_name
from deap_moo.problem.contexts import contexts_of
from deap_moo.problem.failures import Codes, Failures, read_codes
from deap_moo.problem.legacy import limits_in_names
from deap_moo.problem.rules.rule_set import Rule
from deap_moo.problem.sources import fingerprint
from deap_moo.problem.space import with_unit
from deap_moo.problem.toolbox import toolbox_arguments
from deap_moo.problem.variables import Variable, label_of


class Problem:
    """What to optimise, by name with `variables` and `objectives`, or by position with `bounds`.

    A problem cannot be changed once it is made.

    Args:
        function: With `variables` it takes a dict, and with `bounds` a 1-D float array. With
            `objectives` it returns a dict, whose further keys are kept as extra outputs. Otherwise
            it returns the objectives, or ``(objectives, constraints)`` when ``n_constraints > 0``.
            ``None`` describes an experiment whose results are told to a ``Study``.
        variables: A `Real`, `Integer`, `Choice`, `Permutation` or `Subset` for each name.
        objectives: "min", "max" or a `Target` for each name.
        constraints: A `Limit` for each name that has one. It may be an objective's.
        rules: What a design must meet to be evaluated at all: texts such as ``"a + b <= 1"``, or
            callables that take a design as a dict and return a bool.
        candidates: A table whose rows are the only designs allowed, in any form that ``data``
            takes. If `variables` and `bounds` are left out, its columns are the variables.
        over: "mean" for each output that is not to count by its worst value over the scenarios and
            tolerances among the `variables`.
        noisy: The same design may give other values.
        outputs: The names of extra outputs, for the columns of a lab's sheet.
        units: A unit for any objective, constrained quantity or extra output, by name.
        failures: The values that mark a failed evaluation: numbers, which hold for every objective
            and constrained quantity, or numbers and texts by the name of an output or a column.
        bounds: One ``(low, high)`` per variable. With ``low == high`` the variable is fixed.
        n_constraints: A point is feasible when every constraint is at most 0.
        maximize: One bool, or one per objective.
        integers: The indices of the whole-number variables.
        jacobian: Takes one design as ``function`` does, and returns ``{output: {variable: slope}}``
            or a row of slopes per output. Without it, finite differences are used and counted.
        vectorized: ``function`` takes and returns one row per point, or by name one array each.
        variable_names, objective_names, constraint_names: Labels for tables and plots.
    """

    function: Callable[..., Any] | None
    jacobian: Callable[..., Any] | None
    vectorized: bool
    takes_designs: bool
    noisy: bool
    variables: dict[str, Variable]
    variable_names: tuple[str, ...]
    bounds: Array
    integers: tuple[int, ...]
    rules: tuple[Rule, ...]
    objective_names: tuple[str, ...] | None
    _objectives: tuple[str, ...] | None  # without the units that a problem file's names have
    maximize: bool | tuple[bool, ...]
    targets: dict[str, float]
    limits: dict[str, Limit]
    n_constraints: int
    constraint_names: tuple[str, ...]
    extras: tuple[str, ...]
    units: dict[str, str]
    _failures: Codes
    _catalogue: Catalogue | None = None
    # What a copy knows of the user's code that it has had to leave behind.
    _rule_functions: tuple[str, ...] = ()
    _identity: str | None = None
    contexts: Any = None  # the fidelity, scenarios and tolerances, which `variables` leaves out

    def __init__(
        self,
        function: Callable[..., Any] | None,
        bounds: ArrayLike | None = None,
        *,
        variables: Mapping[str, Variable] | None = None,
        objectives: Mapping[str, str | Target] | None = None,
        constraints: Mapping[str, Limit] | None = None,
        rules: Iterable[Rule] = (),
        candidates: Any = None,
        over: Mapping[str, str] | None = None,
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
        tables = None if candidates is None else Catalogue.reader.tables_in(candidates)
        if tables is not None and variables is None and bounds is None:
            named = (objectives, constraints, outputs, objective_names, constraint_names)
            measured = [str(name) for own in named if own is not None for name in own]
            variables = Catalogue.reader.infer_variables(tables, measured)
        fields: Fields = {
            "function": function,
            "jacobian": jacobian,
            "vectorized": bool(vectorized),
            "takes_designs": variables is not None,
            "noisy": flag("noisy", noisy),
            "rules": read_rules(rules),
            "extras": read_names("outputs", outputs),
            "units": {} if units is None else read_by_name("units", units, str, '"mm"', 0),
            "_failures": read_codes(failures),
            "_catalogue": None,
            "contexts": None,
            "targets": {},
        }
        if variables is None:
            fields |= by_bounds(bounds, integers, variable_names)
        else:
            given = {"bounds": bounds is not None, "variable_names": variable_names is not None}
            refuse_beside("variables", **given, integers=bool(list(integers)))
            fields |= by_variables(variables)
        if contexts := contexts_of(fields["variables"], over):
            fields |= by_variables(contexts.design) | {"contexts": contexts}
        if objectives is None:
            if constraints is not None or fields["extras"]:
                raise ValueError(
                    'objectives: expected names with goals, as in {"mass": "min"}, since '
                    "constraints and outputs are read from a dict that the function returns"
                )
            fields |= by_positions(maximize, objective_names, n_constraints, constraint_names)
        else:
            refuse_beside(
                "objectives",
                maximize=maximize is not False,
                n_constraints=bool(n_constraints),
                objective_names=objective_names is not None,
                constraint_names=constraint_names is not None,
            )
            fields |= by_objectives(objectives, constraints, fields["units"])
        vars(self).update(fields)
        self._check_names()
        if contexts:
            self._check_contexts()
        self.box  # noqa: B018 (it checks the conditions and the rules)
        if tables is not None:
            vars(self)["_catalogue"] = Catalogue.reader.read_candidates(tables, self)
            del vars(self)["box"]

    @classmethod
    def from_toolbox(cls, toolbox: Any, **more: Any) -> Problem:
        """The problem of a plain DEAP toolbox, whose individuals may be anything.

        It needs `individual` or `population`, `evaluate`, and `mate` or `mutate`. The weights of
        the `Fitness` give the directions. `more` holds names, units or limits, as for a `Problem`.
        Lists, arrays, sets, dicts and GP trees are stored as they are. For other individuals,
        register `encode` and `decode`, which turn one into JSON values and back.
        """
        return cls(**toolbox_arguments(toolbox, more))

    @classmethod
    def from_pymoo(cls, problem: Any, **more: Any) -> Problem:
        """A pymoo problem, with its kinds of variables, its constraints and its true front."""
        return cls(**pymoo_arguments(problem) | more)

    @classmethod
    def from_coco(cls, problem: Any, **more: Any) -> Problem:
        """A problem of a `cocoex.Suite`. `more` replaces arguments such as `bounds`."""
        return cls(**coco_arguments(problem) | more)

    def _replace(self, **changes: Any) -> Problem:
        """A copy with other values of these fields, which the caller has checked."""
        state = self.__getstate__()
        if changes.get("function") is not None:
            state.pop("_fingerprint", None)
        shaping = changes.keys() & {"variables", "rules", "_catalogue"}
        if all(changes[key] == getattr(self, key) for key in shaping):
            state["box"] = self.box  # by which a run knows its problem
        twin = object.__new__(type(self))
        vars(twin).update(state, **changes)
        return twin

    def __setattr__(self, name: str, value: Any) -> None:
        # A subclass may keep attributes of its own, and set any before the problem is built.
        if "_failures" in vars(self) and name in {*Problem.__annotations__, *vars(Problem)}:
            raise AttributeError(
                f"{name}: a Problem cannot be changed; make a new one with Problem(...)"
            )
        super().__setattr__(name, value)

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

    def _check_contexts(self) -> None:
        self.calls._check_names()
        for name in self.contexts.over.keys() - {*self.quantities.names}:
            raise ValueError(
                f"over: expected names among {', '.join(self.quantities.names):.300}, got {name!r}"
            )
        if self.jacobian is not None:
            raise ValueError(
                "jacobian: expected none together with a fidelity, scenarios or tolerances, as it "
                "gives the slopes of one call and not of a design"
            )

    @cached_property
    def calls(self) -> Problem:
        """The plain problem whose designs are this one's calls of its function."""
        if not self.contexts:
            return self
        function = measure_of(self) or self.function
        return self._replace(
            **by_variables(self.contexts.call_variables),
            function=function and self.contexts.as_called(function),
            takes_designs=True,
            rules=(),
            contexts=None,
            _catalogue=None,
            _identity=self.identity,
            _fingerprint=self.fingerprint,
        )

    @cached_property
    def box(self) -> Box:
        """The encoder between these variables and the unit cube."""
        return Box(self.variables, self.rules, self._catalogue)

    @cached_property
    def quantities(self) -> Quantities:
        """What must be measured. It lacks the objectives as long as they have no names."""
        return Quantities.of(self._objectives or (), self.limits, self.targets)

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
        of = next((n for n, to in self.targets.items() if distance_name(n, to) == name), name)
        return with_unit(name, self.units.get(of) if kind is None else kind.unit)

    @property
    def objective_labels(self) -> list[str]:
        """The headings of the columns of `f`."""
        return list(map(self.label, self.quantities.goals))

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
        derived = ("box", "quantities", "failures", "calls")
        return {key: value for key, value in vars(self).items() if key not in derived}

    __copy__ = _replace

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "variables" not in state:  # as the first release pickled it
            state = with_limits_in_names(Problem(**state)).__getstate__()
        vars(self).update({"_failures": [], "targets": {}, **state})

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.n_variables} variables, {self.n_objectives or 'unknown'} objectives, "
            f"{self.n_constraints} constraints>"
        )


def with_limits_in_names(problem: Problem) -> Problem:
    """The problem in which a plain constraint named like "power <= 30" is a limit on "power".

    That is how the first release kept limits, and how a sheet reads such names.
    """
    if tuple(problem.limits) != problem.constraint_names:
        return problem
    limits = limits_in_names(problem.constraint_names, problem.variable_names)
    return problem._replace(limits=limits or problem.limits)


def measure_of(problem: Problem) -> Callable[..., Any] | None:
    """A problem file's function takes an array, and can also say by name all that it measured."""
    declared = problem.contexts.declared if problem.contexts else problem.variables
    own = tuple(getattr(problem.function, name, None) for name in ("variables", "quantities"))
    measure = getattr(problem.function, "measure", None)
    return measure if measure and own == (declared, problem.quantities) else None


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
    changes: Fields = {
        "rules": tuple(rule for rule in problem.rules if isinstance(rule, str)),
        "_rule_functions": rule_functions(problem),
        "_identity": problem.identity,
        "_fingerprint": problem.fingerprint,
    }
    if n_objectives:
        changes["maximize"] = tuple((signs(problem.maximize, n_objectives) < 0).tolist())
    if n_objectives and problem.objective_names is None:
        taken = {*problem.variable_names, *problem.constraint_names}
        names = read_names("objective_names", None, n_objectives, "f")
        changes["objective_names"] = changes["_objectives"] = tuple(
            f"{name} (objective)" if name in taken else name for name in names
        )
    return problem._replace(function=None, jacobian=None, **changes)
