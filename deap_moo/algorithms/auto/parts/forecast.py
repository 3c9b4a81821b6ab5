"""Gaussian processes of all that a run has seen, and the point from which they expect most."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from deap_moo.algorithms.auto.parts.moves import CANDIDATES
from deap_moo.algorithms.auto.state import Outcome, Part, Proposal, State
from deap_moo.algorithms.auto.steering import Steering
from deap_moo.algorithms.auto.worth import REWARD_POWER, Bandit
from deap_moo.basics.arrays import Array, Indices
from deap_moo.models.expected_gain import SCORES, ExpectedGain
from deap_moo.models.folded import FoldedSurrogate
from deap_moo.models.parego import cloud
from deap_moo.models.surrogate import CONSTRAINT, OBJECTIVE, Surrogate, bound_ratios
from deap_moo.numerics.gaps import Front

# The numbers below are tuned, not derived.
# Gaussian processes take part in so many evaluations or the whole opening, whichever is more. If
# the budget is large: so many or so many per variable, whichever is less.
FORECASTS, LARGE_BUDGET, FORECASTS_PER_VARIABLE = 200, 1500, 25
FORECAST_COLUMNS, FORECAST_OBJECTIVES = 60, 6  # beyond these they cost too much
FORECAST_SHARES = (0.2, 0.95)  # of the moves: the least and the most
FORECAST_PRIOR, FORECAST_MEMORY = 4.0, 40  # the reward first expected of them; tries
# Early gains are so large that the bandit is slow to drop processes that go wrong. So their share
# shrinks by a factor for each gain in a row, beyond so many, under this part of what they expected.
BACKOFF, PATIENCE, LEAST_GAIN = 0.75, 2, 0.02
# A row of a table is the best of so many drawn, and of the neighbours of the best few.
DRAWN_ROWS, BEST_ROWS = 3000, 20
# A process costs the cube of its points. It takes so many for each column, within these limits.
POINTS_PER_COLUMN, MOST_POINTS = 14, (150, 280)
MOST_PENDING, MOST_FAILURES, MOST_PARTIAL = 64, 75, 150
MOST_CONSTRAINTS = 8  # any further ones are modelled as their largest
MOST_BOXES = 400
ANYWHERE, NEAR_FRONT, BLENDS = 100, 240, 100  # the first candidates
FIRST_STEPS = (0.01, 0.5)
# Each round draws candidates at these distances from the best so far.
ROUNDS = ((0.02, 0.3), (0.01, 0.15), (0.003, 0.06), (0.001, 0.02))
KEPT, DRAWN = 5, 100
# A failure teaches the models nothing, so the chance of none is raised to a power: 1, plus so many
# times the share of the evaluations that have failed.
CAUTION = 6
NEAR_FAILURE = 0.02  # the worth of a point whose nearest neighbour failed
# All that lies beyond the front's worst value is squeezed into this share of its span. The other
# objectives divide it among them, or else the margins would outweigh the front.
BEYOND = 0.7
CARRIED = 20  # candidates that go on to the next search


class Forecast:
    """Keeps a surrogate for each output. They are fitted when they are needed."""

    def __init__(self, memory: Steering) -> None:
        self.memory, self.rng = memory, memory.rng
        self._ratios = bound_ratios(memory.box)
        if (table := memory.box.rows) and self._ratios is not None:
            self._ratios = self._ratios[~table.naming]
        self._objectives = [
            (FoldedSurrogate if j in memory.folded else Surrogate)(OBJECTIVE, self._ratios)
            for j in range(memory.m)
        ]
        self._constraints: dict[int, Surrogate] = {}
        self._failure = Surrogate(CONSTRAINT)
        self._limits: list[Surrogate] = []
        self._fitted_at = 0
        self._carried = np.empty((0, memory.n))
        self._gain: Callable[[Array], Array] | None = None

    def update(self, front: Front, pending: Array) -> None:
        """Get ready to `score` points, given those that are still out."""
        memory = self.memory
        if self._fitted_at != memory.count:
            self._fit()
        for surrogate in (*self._objectives * bool(len(front.rows)), *self._limits):
            surrogate.expect(pending[-MOST_PENDING:])
        self._gain = self._gain_over(front) if len(front.rows) else None

    def ranked(self, front: Front, pending: Array) -> Array:
        """Candidates, from the largest expected gain down."""
        memory = self.memory
        self.update(front, pending)
        model = memory.fit(self._rows, np.full(memory.n, 0.5)) if len(memory.equalities) else None
        u = memory.project(self._first_candidates(), model)
        scores = self.score(u)
        leading = u[np.argsort(-scores)[:CARRIED]]
        for sizes in ROUNDS:
            best = u[np.argsort(-scores)[:KEPT]]
            new = memory.project(self._varied(best, DRAWN, sizes), model)
            u, scores = np.vstack([u, new]), np.append(scores, self.score(new))
        self._carried = leading
        return u[np.argsort(-scores)]

    def predict(self, u: Array) -> tuple[Array | None, float]:
        """The likeliest objectives at a point just scored, and its expected gain."""
        if self._gain is None:
            return None, 0.0
        f = [surrogate.quantiles(u[None], np.zeros(1))[0, 0] for surrogate in self._objectives]
        return np.maximum(f, self.memory.floor), float(self._gain(u[None])[0])

    def _first_candidates(self) -> Array:
        memory, rng = self.memory, self.rng
        good = memory.x[rng.permutation(memory.elite)]
        first, second = good[rng.integers(len(good), size=(2, BLENDS))]
        # The margin lets a variable reach its bounds, as so often it must.
        anywhere = rng.uniform(-0.1, 1.1, (ANYWHERE, memory.n))
        blends = first + rng.uniform(-0.2, 1.2, (BLENDS, 1)) * (second - first)
        near = self._varied(good, NEAR_FRONT, FIRST_STEPS)
        return np.vstack([anywhere, near, blends, self._carried])

    def _varied(self, centres: Array, count: int, sizes: tuple[float, float]) -> Array:
        """Points about the centres. A discrete variable moves by whole cells or not at all."""
        memory, rng, box = self.memory, self.rng, self.memory.box
        centres = np.where(memory.inactive(centres), rng.random(centres.shape), centres)
        u = cloud(centres, count, sizes, rng)
        if box.whole.any():
            jumps = box.whole & (rng.random(u.shape) < 0.7 / memory.n)
            u += jumps * rng.choice([-1.2, 1.2], u.shape) / box.width
        return u

    def score(self, u: Array) -> Array:
        """The log of the expected gain times the chance of being feasible, and of not failing."""
        memory, total = self.memory, np.zeros(len(u))
        for surrogate in self._limits:
            total += surrogate.log_chance_below_zero(u)
        if len(memory.failures):
            caution = 1 + CAUTION * len(memory.failures) / memory.count
            total += caution * self._failure.log_chance_below_zero(u, noisy=True)
            total += np.log(NEAR_FAILURE) * memory.likely_to_fail(u)
        if self._gain is not None:
            total += np.log(np.maximum(self._gain(u), 0.0) + 1e-100)
        return np.where(memory.crowded(u), -np.inf, total)

    def _gain_over(self, front: Front) -> Callable[[Array], Array]:
        """The gain expected of points, in units of the frame's volume."""
        frame, floor = self.memory.frame, self.memory.floor
        margin = BEYOND / max(self.memory.m - 1, 1)

        def squeezed(f: Array, j: int | slice) -> Array:
            # So a new best value counts, however far out it lies in the other objectives.
            t = np.clip((f - frame.ideal[j]) / frame.span[j], -1e6, 1e6)
            beyond = np.maximum(t - 1, 0.0)
            return np.asarray(np.minimum(t, 1.0) + margin * beyond / (margin + beyond))

        bottom, top = (squeezed(corner.T, slice(None)) for corner in front.boxes(frame, self.rng))
        rows = self.rng.permutation(np.flatnonzero((top > bottom).all(axis=1)))[:MOST_BOXES]
        gain = ExpectedGain(bottom[rows].T, top[rows].T)
        return lambda u: gain(
            [
                squeezed(np.maximum(surrogate.quantiles(u, SCORES), floor[j]), j)
                for j, surrogate in enumerate(self._objectives)
            ]
        )

    def _fit(self) -> None:
        memory, m = self.memory, self.memory.m
        known = self._fitted_at = memory.count
        rows = self._rows = self._training_rows(memory.pool)
        if len(memory.front.rows):
            complete = self._training_rows(memory.complete(memory.pool))
            for j, surrogate in enumerate(self._objectives):
                own = self._with_partial(complete, slice(j, j + 1))
                surrogate.fit(memory.x[own], memory.signed(own)[:, j], known, memory.floor[j])

        own = self._with_partial(rows, slice(m, None))
        g = memory.clipped(own)[:, m:]
        broken = (g > 0).mean(axis=0)
        broken[memory.equalities.ravel() - m] = 0.0
        order = np.argsort(-broken, kind="stable")[: np.count_nonzero(broken)]
        columns = {int(j): g[:, j] for j in order[:MOST_CONSTRAINTS]}
        if len(rest := order[MOST_CONSTRAINTS:]):
            columns[-1] = np.fmax.reduce(g[:, rest] / np.nanmean(np.abs(g[:, rest]), axis=0), 1)
        self._limits = [
            self._constraints.setdefault(j, Surrogate(CONSTRAINT, self._ratios)) for j in columns
        ]
        for surrogate, column in zip(self._limits, columns.values()):
            surrogate.fit(memory.x[own], column, known)
        if len(failed := memory.failures[-MOST_FAILURES:]):
            signs = np.append(np.full(len(rows), -1.0), np.ones(len(failed)))
            self._failure.fit(np.vstack([memory.x[rows], failed]), signs, known)

    def _with_partial(self, rows: Indices, outputs: slice) -> Indices:
        """These, and the latest partial rows that have any of the outputs."""
        partial = self.memory.partial
        measured = np.isfinite(self.memory.y[partial, outputs]).any(axis=1)
        return np.append(rows, partial[measured][-MOST_PARTIAL:])

    def _training_rows(self, rows: Indices) -> Indices:
        """All of them, or if they are too many, some of the front and the most spread out."""
        memory, most = self.memory, int(np.clip(POINTS_PER_COLUMN * self.memory.n, *MOST_POINTS))
        if len(rows) <= most:
            return rows
        merit = memory.novelty[rows].copy()
        merit[np.isin(rows, self.rng.permutation(memory.elite)[: most // 2])] = np.inf
        merit[-most // 5 :] = np.inf  # or else it would not learn from its own mistakes
        return rows[np.argsort(-merit)[:most]]


def expected_gain(forecast: Forecast, front: Front, pending: Array) -> Array:
    """The points from which Gaussian processes expect the most hypervolume, the best first."""
    return forecast.ranked(front, pending)


class Acquisition(Part):
    """The Gaussian processes' point. Its share follows its rewards beside those of all moves."""

    name = "expected_gain"

    def __init__(self, state: State, rank: Callable[..., Array], alone: bool = False) -> None:
        super().__init__(state)
        self.rank, self.alone, self.forecast = rank, alone, Forecast(state.memory)
        self.overestimates, self.bandit = 0, Bandit([True, False])
        self.bandit.pay(True, FORECAST_PRIOR, FORECAST_MEMORY)
        self.bandit.pay(False, 0.0, FORECAST_MEMORY)
        self.last = max(FORECASTS, state.opening)
        if state.evaluator.budget > LARGE_BUDGET:
            self.last = min(FORECASTS, FORECASTS_PER_VARIABLE * state.n_variables)

    def applies(self) -> bool:
        small = self.memory.n <= FORECAST_COLUMNS and self.memory.m <= FORECAST_OBJECTIVES
        return small and self.state.sent < self.last and len(self.memory.pool) > 0

    def share(self) -> float:
        credit = min(self.bandit.chances()[0], BACKOFF ** max(self.overestimates - PATIENCE, 0))
        if self.memory.jacobian is not None:  # the processes cannot use it, but the moves do
            credit = 0.0
        return float(self.alone or min(max(credit, FORECAST_SHARES[0]), FORECAST_SHARES[1]))

    def front(self) -> Front:
        return self.state.expected_front if len(self.memory.front.rows) else self.memory.front

    def propose(self) -> Proposal | None:
        ranked = self.rank(self.forecast, self.front(), self.memory.pending)[:CANDIDATES]
        for i in self.state.likely_new(ranked):
            u = self.memory.project(ranked[[i]])[0]
            if self.state.is_new(x := self.state.place(u)):
                return Proposal(x, self, self.name, None, *self.forecast.predict(u))
        return None

    def observe(self, outcome: Outcome) -> None:
        proposal, own = outcome.proposal, outcome.proposal.part is self
        if own:
            gained = outcome.gain > LEAST_GAIN * min(proposal.expected_gain, 1)
            self.overestimates = 0 if gained else self.overestimates + 1
        if own or proposal.part.competes:
            self.bandit.pay(own, outcome.reward**REWARD_POWER, FORECAST_MEMORY)


class RowAcquisition(Acquisition):
    """The same among the rows of a table."""

    def __init__(self, state: State) -> None:
        super().__init__(state, expected_gain)
        self.last = FORECASTS

    def share(self) -> float:
        return FORECAST_SHARES[1]

    def propose(self) -> Proposal | None:
        state, memory, forecast, table = (
            self.state,
            self.memory,
            self.forecast,
            self.memory.box.rows,
        )
        assert table
        forecast.update(self.front(), memory.pending)
        x = state.unknown(table.sample(min(DRAWN_ROWS, len(table.x)), self.rng))
        if len(x) and len(table.x) > DRAWN_ROWS:
            x = x[forecast.score(memory.locate(x)).argsort()[-BEST_ROWS:]]
            x = state.unknown(np.vstack([x, table.neighbours(x.repeat(8, axis=0), self.rng)]))
        if not len(x):
            return None
        best = state.evaluator.place(x[forecast.score(memory.locate(x)).argmax()])
        return self.if_new(best, None, *forecast.predict(memory.locate(best)))
