"""What a run returns, in the user's own units and signs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deap_moo.basics.arrays import Array, point_keys
from deap_moo.basics.checks import whole_number
from deap_moo.basics.wording import unused_name
from deap_moo.problem import Problem
from deap_moo.problem.constraints import total_violation
from deap_moo.problem.individuals import individuals_at, points_for
from deap_moo.problem.problem import describe, signs
from deap_moo.records.outcome import Measured
from deap_moo.result import choosing, columns, summary
from deap_moo.result.failure_codes import suspect_codes
from deap_moo.result.history import History
from deap_moo.result.prediction import Predictor

PerObjective = Sequence[float] | Mapping[str, float] | Array


@dataclass(eq=False, repr=False)
class Curve:
    """The samples of one locally Pareto-optimal curve, in order from end to end."""

    x: Array
    f: Array
    g: Array

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        return f"<Curve: {len(self):,} samples>"


@dataclass(eq=False, repr=False, kw_only=True)
class Result:
    """The answer of a run, and how it was reached.

    Attributes:
        x, f, g: The front, one row per design: feasible, mutually non-dominated, no duplicates.
        designs, outputs: The same by name: a dict for each row, and an array for each output.
        f_error: For a noisy problem, the standard errors of `f`, which then holds estimates.
        feasible: False when nothing feasible was found. `x` then holds the least violating points.
        nevals: The number of points evaluated, which is the length of `history`.
        stop, interrupted: Why the run ended, in words, and whether that was Ctrl-C.
        problem: The bounds, names and directions, without the user's function.
        method, options, seed, budget: What it takes to repeat the run.
        versions: Of the packages that made a stored run, by name. Empty for a run made just now.
        logbook, population: DEAP's own objects.
        curves, graph: From the methods that trace curves.
        curve_index: With `curves`, the curve of each row of `x`; -1 for a point on none.
        partition: The boxes of `nsdirect-ga`.
    """

    x: Array
    f: Array
    g: Array
    feasible: bool
    nevals: int
    stop: str
    history: History
    problem: Problem
    method: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    seed: int | None = None
    budget: int | None = None
    versions: dict[str, str] = field(default_factory=dict)
    logbook: Any = None
    population: list[Any] = field(default_factory=list)
    curves: list[Curve] | None = None
    graph: Any = None
    curve_index: NDArray[np.intp] | None = None
    partition: Any = None
    f_error: Array | None = None
    interrupted: bool = False
    # What this run took over through `x0` or `data`, so that the next pays for none of it.
    _inherited: History | None = None
    _front: History | None = None  # for the columns other than x, f and g
    _remarks: tuple[str, ...] = ()
    _checked: History | None = None  # the designs, where a row of the history is only one call

    def __post_init__(self) -> None:
        described = self.problem
        if described.objective_names is None:
            described = describe(described, self.f.shape[1])
        for rows in (self.history, self._inherited):
            if rows is not None:
                rows.problem = described.calls
        if self._checked is not None:
            self._checked.problem = described

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in _FIELDS}
        # A toolbox's individuals may hold lambdas, and `individuals` can do without them.
        return state | {"population": []} if self.problem.box.opaque else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({key: own for key, own in state.items() if key in _FIELDS})
        if "_front" not in state:
            self._number_old_rows(state.get("_measured", ()))
        self.__post_init__()

    def _number_old_rows(self, measured: Sequence[Measured]) -> None:
        """The first two releases pickled no ids, by which a design's source is known."""
        self.history.ids = np.arange(1, len(self.history) + 1)
        if self.earlier is not None:
            self.earlier.ids = -np.arange(1, len(self.earlier) + 1)
        parts = filter(None, (self.history, self.earlier))
        id_of = {key: n for rows in parts for key, n in zip(point_keys(rows.x), rows.ids)}
        ids = [id_of.get(key, 0) for key in point_keys(self.x)]
        self._front = History(self.x, self.f, self.g, measured=measured, ids=ids)

    @cached_property
    def front(self) -> History:
        """The rows of `x`, with all that is known of each, such as its `source`."""
        named = self.history if self._checked is None else self._checked
        values: Any = {"x": self.x, "f": self.f, "g": self.g, "problem": named.problem}
        known = self._front is not None and len(self._front) == len(self.x)
        return self._front.replace(**values) if self._front and known else History(**values)

    @cached_property
    def calls(self) -> History:
        """The `earlier` rows, then the `history`."""
        return History.joined([self.earlier, self.history]) if self.earlier else self.history

    @property
    def evaluations(self) -> History:
        """All that the front was chosen from: the `calls`, or the designs they check in full."""
        return self.calls if self._checked is None else self._checked

    @property
    def signs(self) -> Array:
        """`f * signs` is to be minimised."""
        return signs(self.problem.maximize, self.f.shape[1]) if self.f.shape[1] else np.ones(0)

    @property
    def objective_names(self) -> tuple[str, ...]:
        """The problem's, or f1, f2 and so on."""
        return describe(self.problem, self.f.shape[1]).objective_names or ()

    @property
    def _goals(self) -> Sequence[str]:
        """The `objective_names`, which say so where `f` holds a distance."""
        problem = self.problem
        if not problem.targets:
            return self.objective_names
        bare = problem.objective_names == problem.quantities.names[: self.f.shape[1]]
        return problem.quantities.goals if bare else problem.objective_labels

    @property
    def designs(self) -> list[dict[str, Any]]:
        return self.front.designs

    @property
    def outputs(self) -> dict[str, Any]:
        return self.front.outputs

    @cached_property
    def individuals(self) -> list[Any]:
        """The front as DEAP individuals with their fitness, of the user's class if they have one.

        Without the user's code, as after `load`, they are lists, dicts, or the formulas of trees.
        """
        members = self.population if not self.problem.box.opaque else []
        members = [one for one in members if np.shape(one) == self.x.shape[1:]]
        known = dict(zip(point_keys(points_for(members, self.problem)), members))
        patterns = [known.get(key, members[0]) for key in point_keys(self.x)] if members else []
        made = individuals_at(self.x, self.problem, patterns)
        for individual, f, g in zip(made, self.f.tolist(), self.g):
            individual.fitness.values = f
            if len(g):
                individual.fitness.constraint_violation = (float(total_violation(g)),)
        return made

    @cached_property
    def missing(self) -> float | None:
        """The estimated share of the hypervolume still to be found, or None without any ground.

        It cannot know of a basin that the search has never seen.
        """
        from deap_moo.models.missing import missing_share

        # The estimate is calibrated only for numbers and choices that combine freely.
        if self.problem.box.structured or self.problem.box.rows or self.problem.contexts:
            return None
        rows = self.evaluations
        # Only the rows themselves still know of a callable rule that they broke.
        kept = ~(rows.outside & self.problem.box.allows(rows.x))
        x, f, g = rows.x[kept], rows.f[kept] * self.signs, rows.g[kept]
        return missing_share(self.problem.box, x, f, g, noisy=self.problem.noisy)

    @property
    def earlier(self) -> History | None:
        """The evaluations that came with `data` or `x0`, if any."""
        return self._inherited

    @property
    def notes(self) -> list[str]:
        """Remarks on the run that the user can act on."""
        codes = suspect_codes(self.front, self.evaluations)
        return [*self._remarks, *codes, *summary.log_suggestions(self.problem)]

    def thin(self, k: int) -> Result:
        """A result with `k` evenly spread designs of this one, or with all if it has no more.

        They include the best design in each objective, as far as `k` allows. Distances are
        measured with each objective scaled to its range. The history and the curves stay whole.
        """
        rows = choosing.spread(self.f * self.signs, whole_number("k", k, 0))
        values = {name: getattr(self, name) for name in _FIELDS}
        for name in ("x", "f", "g", "f_error", "curve_index"):
            if values[name] is not None:
                values[name] = values[name][rows]
        values["_front"] = self.front.take(rows)
        return Result(**values)

    def pick(self, weights: PerObjective | None = None) -> int:
        """The index of a compromise: the design whose worst weighted loss is least.

        An objective's loss runs from 0 at its best on the front to 1 at its worst, so units do not
        count. A few far-out values do not set that scale. `weights` says how much each objective
        matters, as a list or by name; an objective that is not named has weight 1.
        """
        front = self._minimised()
        if weights is None:
            return choosing.compromise(front)
        values = self._per_objective("weights", weights, default=1.0)
        if not ((values >= 0).all() and values.any()):
            raise ValueError(
                f"weights: expected numbers of at least 0 that are not all 0, got {weights!r}; "
                "the directions come from the problem's maximize"
            )
        return choosing.compromise(front, values)

    def knee(self) -> int:
        """The index of the knee, from which a small gain in one objective costs much in another.

        It is the design with the least sum of losses. A straight or hollow front has no knee, and
        gives `pick()`.
        """
        row = choosing.knee(self._minimised())
        return self.pick() if row is None else row

    def nearest(self, levels: PerObjective) -> int:
        """The index of the design that comes nearest to the objective values hoped for.

        `levels` is a list, or a dictionary that names some of the objectives. Doing better than a
        level is no miss. Of several designs that meet every level, it takes the best compromise in
        the objectives not named or, if all are named, the one with the widest margin.
        """
        front = self._minimised()
        values = self._per_objective("levels", levels, default=np.nan)
        if np.isnan(values).all():
            raise ValueError(f"levels: expected a level for at least one objective, got {levels!r}")
        return choosing.nearest(front, values * self.signs)

    def predict(self, designs: Any) -> tuple[dict[str, Array], dict[str, Array]]:
        """What evaluating `designs` would give, and the standard errors, by each output's name.

        `designs` is one or more dicts, a table, rows like those of `x`, or individuals. It warns
        where it extrapolates or has too few evaluations, and gives NaN with fewer than two.
        """
        return self._predictor.predict(designs)

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self.evaluations, self.problem.box)

    def table(self, *, history: bool = False) -> dict[str, list[Any]]:
        """The designs, or with `history` every evaluation, as a list of cells for each heading.

        Headings carry their units. A cell is a number, a text, or None where there is no value.
        The last columns hold the user's notes and each design's source, where there are any.
        """
        rows = self.history if history else self.front
        problem = self.problem.calls if history else self.problem
        label, variables = problem.label, problem.box.cells(rows.x)
        table = {label(name): cells for name, cells in variables.items()}
        for name, values in columns.output_columns(rows, None if history else self.f_error).items():
            table[unused_name(label(name), list(table))] = columns.cells(values)
        told = columns.provenance(rows, self.earlier is not None and not history)
        for name, cells in (*problem.box.details(rows.x).items(), *told.items()):
            table[unused_name(name, list(table))] = cells
        return table

    def to_dataframe(self, *, history: bool = False) -> Any:
        """The designs as a pandas DataFrame, with the variables and all outputs.

        With `history` it holds all `calls`, and a last column with the cause of each failure.
        `attrs["units"]` has the unit of each column that has one.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_dataframe needs pandas: pip install pandas") from error

        rows, problem = (self.calls, self.problem.calls) if history else (self.front, self.problem)
        names = (
            problem.variables if problem.takes_designs else map(problem.label, problem.variables)
        )
        frame: dict[str, Any] = {
            heading: pandas.Series(values, dtype=values.dtype)
            if values.ndim == 1
            else pandas.Series(list(values), dtype=object)
            for heading, values in zip(names, problem.box.columns(rows.x).values())
        }
        frame.update(zip(self._goals, rows.f.T))
        if not problem.takes_designs:
            frame.update(zip(problem.constraint_names, rows.g.T))
        outputs = columns.output_columns(rows, None if history else self.f_error)
        for name, values in list(outputs.items())[rows.f.shape[1] :]:
            heading = name if problem.takes_designs else problem.label(name)
            if heading not in problem.constraint_names:
                frame[unused_name(heading, list(frame))] = values
        own = columns.provenance(rows, self.earlier is not None)
        if history:
            own["error"] = list(map(rows.errors.get, range(len(rows))))
        elif self.curve_index is not None:
            own["curve"] = self.curve_index.tolist()
        for name, cells in (*problem.box.details(rows.x).items(), *own.items()):
            frame[unused_name(name, list(frame))] = cells
        made = pandas.DataFrame(frame)
        units = {name: kind.unit for name, kind in problem.variables.items()} | problem.units
        made.attrs["units"] = {name: unit for name, unit in units.items() if unit and name in frame}
        return made

    def __repr__(self) -> str:
        return summary.as_text(*self._summarise())

    def _repr_html_(self) -> str:
        return summary.as_html(*self._summarise())

    def _minimised(self) -> Array:
        if not len(self.f):
            raise ValueError(f"the result holds no design to choose from; it stopped: {self.stop}")
        return self.f * self.signs

    def _per_objective(self, argument: str, given: Any, default: float) -> Array:
        names = self.objective_names
        listed = ", ".join(map(repr, names))
        by_name = dict(given.items()) if hasattr(given, "items") else None
        for name in by_name or ():
            if name not in names:
                raise ValueError(f"{argument}: expected names among {listed}, got {name!r}")
        try:
            values = np.array(given if by_name is None else [*by_name.values()], dtype=float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        count = len(names if by_name is None else by_name)
        if values.shape != (count,) or not np.isfinite(values).all():
            raise ValueError(
                f"{argument}: expected a finite number for each of {listed}, as a list or by name, "
                f"got {given!r:.200}"
            )
        if by_name is None:
            return values
        return np.array([by_name.get(name, default) for name in names], dtype=float)

    def _summarise(self) -> tuple[list[str], summary.Cells]:
        if not len(self.x):
            return summary.headlines(self), []
        problem, chosen = self.problem, self.pick()
        labels = list(map(problem.label, self._goals))
        rows = summary.objective_rows(labels, self.signs, self.f, chosen)
        if problem.takes_designs or problem.box.structured:
            design = problem.box.cells(self.x[[chosen]])
            rows += summary.design_rows({problem.label(n): v for n, (v,) in design.items()})
        return summary.headlines(self), rows


_FIELDS = [item.name for item in fields(Result)]
