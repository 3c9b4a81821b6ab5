"""The problem as numerical methods like it: on the unit cube, minimised, with derivatives."""

from collections.abc import Callable

import numpy as np

from deap_moo.basics.arrays import Array, Indices
from deap_moo.evaluation.archive import Batch
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.evaluation.jacobian import read_jacobian
from deap_moo.numerics.gradients.derivatives import FINEST_STEP, Model
from deap_moo.problem.box import Box
from deap_moo.problem.rules.formulas import Comparison
from deap_moo.problem.rules.rule_set import RuleSet
from deap_moo.problem.space import Space


class SmoothRules:
    """The rules that a local solver can take as constraints: plain inequalities in text."""

    def __init__(self, box: Box) -> None:
        self._rules = RuleSet(box, box.rules)
        alone = [clause[0] for clause in self._rules.clauses if len(clause) == 1]
        self._tests = [t for t in alone if isinstance(t, Comparison) and t.relation != "=="]
        self.are_all = len(self._tests) == len(self._rules.clauses) and not self._rules.functions

    def excess(self, x: Array) -> Array:
        """A column for each, which is above 0 where it is broken."""
        rows, excess = self._rules.rows(x), np.empty((len(x), len(self._tests)))
        with np.errstate(all="ignore"):
            for column, test in enumerate(self._tests):
                gap = test.gap(rows)
                excess[:, column] = np.where(gap.present, gap.number, -1.0)
        return excess


class UnitView:
    """Evaluates points of the unit cube over the free variables.

    The evaluator moves a point that breaks a rule, so a model's values there are those of a design
    nearby. Its further constraints, the `SmoothRules`, lead a solver back inside.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.box = evaluator.box
        self._space = Space(self.box.variables)
        self._rules = SmoothRules(self.box) if self.box.rules else None
        self._linear = self.box.plain and not self.box.whole.any()
        self._linear &= self.box.dimension == len(self.box.low)
        self._jacobian_has_worked = False

    def __call__(self, u: Array, *, partial: bool = False) -> Batch:
        return self.evaluator(self._designs(u), partial=partial)

    def rows_of(self, u: Array) -> Indices:
        """The archive's rows of points that have been evaluated. It evaluates nothing."""
        return self.evaluator.rows_of(self._designs(u))

    def model(self) -> Model:
        """The problem as the descent, the repair and the curve tracer take it."""
        return self._model(self._designs, np.arange(self.box.dimension), 1.0)

    def around(
        self, x: Array, scale: Array | float = 1.0
    ) -> tuple[Model, Array, Callable[[Array], Array]]:
        """In a design's active, real variables: the model of f / scale, the start, the designs."""
        box, whole = self.box, self.box.to_unit(x)
        columns = np.flatnonzero(~box.whole & box.active(x)[box.free])
        start, variables = whole[columns], box.free[columns]

        def designs(u: Array) -> Array:
            points, rows = np.tile(whole, (len(u), 1)), np.tile(x, (len(u), 1))
            points[:, columns] = u
            # A round trip through the cube would change the last digits of what has not moved.
            moved = self._designs(points)[:, variables]
            rows[:, variables] = np.where(u == start, x[variables], moved)
            return rows

        return self._model(designs, columns, scale), start, designs

    def _designs(self, u: Array) -> Array:
        """Before the rules and the repair."""
        if self._linear:  # the same numbers, without snapping them twice
            return self.box.low * (1.0 - u) + self.box.high * u
        return self._space.from_unit(u)

    def _model(
        self, designs: Callable[[Array], Array], columns: Indices, scale: Array | float
    ) -> Model:
        rules = self._rules

        def evaluate(u: Array) -> tuple[Array, Array]:
            batch = self.evaluator(x := designs(u))
            return batch.f / scale, np.hstack([batch.g, rules.excess(x)]) if rules else batch.g

        def jacobian(u: Array) -> Array | None:
            x = designs(u[None])[0]
            rows = self._user_jacobian(self.evaluator.place(x))
            if not rows.ndim:
                return None
            rows = rows[:, columns]
            rows[: len(self.evaluator.archive.signs)] /= np.reshape(scale, (-1, 1))
            if rules is None:
                return rows
            steps = np.where(u > 0.5, -FINEST_STEP, FINEST_STEP)
            rises = rules.excess(designs(u + np.diag(steps))) - rules.excess(x[None])
            return np.vstack([rows, rises.T / steps])

        return Model(evaluate, None if self.evaluator.problem.jacobian is None else jacobian)

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """The outputs of a design, objectives then constraints, and their slopes in the cube.

        They come from the user's `jacobian` where it gives finite numbers, or else from forward
        differences in one batch. A slope is NaN where an evaluation failed, and 0 for a category
        and for a variable that cannot move.
        """
        if self.evaluator.problem.jacobian is not None:
            here = self.evaluator(x)
            outputs = np.concatenate([here.f[0], here.g[0]])
            if here.failed[0]:
                return outputs, np.full((len(outputs), self.box.dimension), np.nan)
            rows = self._user_jacobian(here.x[0])
            if np.isfinite(rows).all():
                return outputs, rows
        return self._differences(x)

    def _differences(self, x: Array) -> tuple[Array, Array]:
        box = self.box
        free, axes, slope = box.free, np.arange(box.dimension), box.slope(x)
        # A step has to survive rounding when the bounds are far from zero for their width.
        size = np.maximum(FINEST_STEP * slope, 1e3 * np.spacing(np.abs(x[free])))
        for axis in np.flatnonzero(box.whole).tolist():  # to the next value
            size[axis] = (
                getattr(box.kinds[free[axis]], "spacing", 0) or slope[axis] / box.width[axis]
            )
        above, below = box.high[free] - x[free], x[free] - box.low[free]
        points = np.tile(x, (box.dimension + 1, 1))
        steps = np.where((size <= above) | (above >= below), size, -size)
        points[axes + 1, free] += np.where(box.categorical, 0.0, steps)
        batch = self.evaluator(points)
        outputs = np.hstack([batch.f, batch.g])
        known = np.where(np.isfinite(outputs), outputs, np.nan)
        moved = (batch.x[axes + 1, free] - batch.x[0, free]) / slope
        return outputs[0], (known[1:] - known[0]).T / np.where(moved == 0, np.inf, moved)

    def _user_jacobian(self, x: Array) -> Array:
        problem, signs = self.evaluator.problem, self.evaluator.archive.signs
        assert problem.jacobian is not None
        try:
            with self.evaluator.caller_random_state:
                returned = problem.jacobian(
                    self.box.design(x) if problem.takes_designs else x.copy()
                )
        except Exception:
            # One that has never worked is a mistake to show; later failures are survivable.
            if not self._jacobian_has_worked:
                raise
            return np.array(np.nan)
        self._jacobian_has_worked = True
        rows = read_jacobian(returned, problem, len(signs))
        if problem.targets:  # the slope of a distance turns at its target
            archive = self.evaluator.archive
            row = archive.row_of.get(x.tobytes())
            measured = archive.column("measured", self.evaluator(x).rows if row is None else [row])
            signs = signs * problem.quantities.sides(measured, len(signs))[0]
        rows[: len(signs)] *= signs[:, None]
        moves = self.box.active(x)[self.box.free] & ~self.box.categorical
        return np.where(moves, rows[:, self.box.free] * self.box.slope(x), 0.0)
