"""Breeding more children than are evaluated, and letting surrogates pick among them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from deap_moo.algorithms.shared.method import Option
from deap_moo.basics.arrays import Array, Indices, point_keys
from deap_moo.basics.checks import at_least
from deap_moo.evaluation.evaluator import Evaluator
from deap_moo.models.infill import pick_by_margin
from deap_moo.models.screen_model import ScreenModel
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.ranking import nondominated, usable
from deap_moo.problem.individuals import points_for
from deap_moo.tools.gdea import scheduled_window

SCREEN = Option(None, "children bred for each that a surrogate picks; 1 is off", at_least(1))
LEAST_NEW_ROWS = 12  # between two fits, which bounds the cost of an asynchronous run
MOST_ROWS = 200  # that a fit learns from; its cost grows with their cube
BLIND = 0.15  # the least share of children that no model picks, so that its errors come to light


class Screen:
    """Call it with a function that breeds a generation, as individuals or rows of `x`.

    It breeds up to `factor` such broods, and returns as many children as one holds. An operator
    that evaluates turns it off, as each further brood would be paid for. `log` is for the logbook.
    """

    def __init__(self, evaluator: Evaluator, factor: int | None) -> None:
        self.evaluator, self.factor = evaluator, factor or 1
        self.log = {"screen": 1} if self.factor > 1 else {}
        self._model = ScreenModel(evaluator.problem)
        self._best, self._fitted_at = np.empty(0, dtype=np.intp), 0
        self._sent = -1

    def __call__(self, breed: Callable[[], Any]) -> Any:
        evaluator, before = self.evaluator, self.evaluator.nevals
        # Where the last brood had nothing new, the space is all but used up.
        sent, self._sent = self._sent, before + len(evaluator.pending)
        if self.factor == 1 or sent == self._sent:
            return breed()
        self._learn()
        broods: list[Any] = []
        self.log["screen"] = 1
        while len(broods) < self.factor:
            broods.append(breed())
            if evaluator.nevals > before:
                self.factor = 1
            if self.factor == 1 or not self._model.trust or not len(broods[-1]):
                return broods[-1]
        self.log["screen"] = self.factor
        if isinstance(broods[0], np.ndarray):
            x = np.vstack(broods)
            return x[self._pick(x, len(broods[0]))]
        children = [child for brood in broods for child in brood]
        x = points_for(children, evaluator.problem)
        return [children[i] for i in self._pick(x, len(broods[0]))]

    def _learn(self) -> None:
        """Update the front. If enough is new, fit the model to some of it and the latest rows."""
        archive = self.evaluator.archive
        batch = archive.take(np.union1d(self._best, np.arange(self._fitted_at, archive.size)))
        feasible = usable(batch.f, batch.violation)
        self._best = batch.rows[feasible][nondominated(batch.f[feasible])]
        if archive.size >= self._fitted_at + LEAST_NEW_ROWS:
            self._fitted_at = archive.size
            best = generator().permutation(self._best)[: MOST_ROWS // 2]
            others = np.setdiff1d(np.flatnonzero(~archive.take().outside), best)
            batch = archive.take(np.union1d(best, others[len(best) - MOST_ROWS :]))
            front = archive.take(self._best).f
            self._model.fit(batch.x, batch.f, batch.g, batch.failed, front, archive.size)

    def _pick(self, x: Array, count: int) -> Indices:
        """The model's choice, best first as the budget may end; then blind ones; then repeats."""
        evaluator, model, noisy = self.evaluator, self._model, self.evaluator.problem.noisy
        x, front = evaluator.box.snap(x), evaluator.archive.take(self._best)
        unseen = {key: i for i, key in enumerate(point_keys(x)) if evaluator.is_new(key)}
        new = np.array(list(unseen.values()), dtype=np.intp)
        blind, rivals = np.split(new, [generator().binomial(count, 1 - (1 - BLIND) * model.trust)])
        # Under noise a front's own values are partly luck, so its predictions stand in.
        coming = [evaluator.pending, x[blind], *([front.x] if noisy else [])]
        f, violation = model.predict(np.vstack([x[rivals], *coming]))
        n = len(rivals)
        known = np.vstack([f[n:][violation[n:] <= 0], *([] if noisy else [front.f])])
        if wanted := scheduled_window.get():
            violation = violation + np.maximum(wanted.excess(f), 0.0)
            known = known[wanted.excess(known) <= 0]
        picked = rivals[pick_by_margin(f[:n], known, count - len(blind), violation[:n])]
        return np.concatenate([picked, blind, np.setdiff1d(np.arange(len(x)), new)])[:count]
