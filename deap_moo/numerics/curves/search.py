"""Choosing where to start, so that few descents find every curve of the front."""

from collections.abc import Callable, Iterator

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.numerics.curves.dominance import extent, optimal_stretches
from deap_moo.numerics.curves.known_curves import KnownCurves
from deap_moo.numerics.curves.path import Path, at_place, piece_lengths
from deap_moo.numerics.global_search import disagree, global_search
from deap_moo.numerics.gradients.sqp import descend
from deap_moo.numerics.ranking import nondominated

MOST_TRIES = 300
MOST_CHALLENGES = 20
REDRAWN = 0.4  # the share of an end point's variables that a try beyond it draws afresh


class Search:
    """Visits starting points, and keeps track of what they add.

    Attributes:
        front: The curves that have a non-dominated stretch.
        wanted: The curves that the user's own starting points led to.
    """

    def __init__(self, known: KnownCurves, rng: np.random.Generator) -> None:
        self.known, self.rng = known, rng
        self.front: list[Path] = []
        self.wanted: list[Path] = []
        self._seen = 0
        self._at_start = self._at_last_gain = known.remaining()

    def kept(self) -> list[Path]:
        """The curves to report, and any whose tracing was interrupted."""
        unfinished = [path for path in self.known.paths if not path.finished]
        return list(dict.fromkeys(self.front + self.wanted + unfinished))

    def visit(self, u: Array, wanted: bool = False) -> bool:
        """Follow a start and whatever it leads to. True if that added to the front."""
        known, before = self.known, set(self.front)
        known.leads.appendleft(u)
        while known.leads:
            count = len(known.paths)
            path = known.visit(known.leads.popleft())
            if wanted and path is not None and len(path.knots) > 1:
                self.wanted += [] if path in self.wanted else [path]
                wanted = False
            if len(known.paths) > count:
                self.take_stock()
                if path is not None and path.trouble == "rough" and path not in self.front:
                    known.leads.clear()  # on rough ground, one fragment leads to the next for ever
        if before.issuperset(self.front):
            return False
        self._at_last_gain = known.remaining()
        return True

    def take_stock(self) -> None:
        """Bring the front up to date with the curves traced since last time."""
        known = self.known
        self.front = known.front(self.front + known.paths[self._seen :])
        self._seen = len(known.paths)
        known.reserve = known.cost_of_sampling(self.front)

    def refine(self, u: Array, f: Array, *, wanted: bool = True) -> None:
        """Follow an earlier front, whose points mostly lead to the same few curves.

        Every point that the curves do not yet dominate is visited. Of the others, those furthest
        from any curve are, until several in a row have added nothing.
        """
        left = np.ones(len(u), dtype=bool)
        apart = np.full(len(u), np.inf)
        measured, idle = 0, 0
        while left.any():
            ahead = left & (self.known.behind(f, self.front) < 0)
            if not ahead.any() and self._tired(2 * idle, 0.3):
                break
            rows = np.flatnonzero(ahead if ahead.any() else left)
            row = rows[apart[rows].argmax()] if measured else rows[len(rows) // 2]
            left[row] = False
            idle = 0 if self.visit(u[row], wanted) else idle + (not ahead.any())
            new = [knot.point.u for path in self.known.paths[measured:] for knot in path.knots]
            for point in (u[row], *new):
                apart = np.minimum(apart, np.linalg.norm(u - point, axis=1))
            measured = len(self.known.paths)

    def explore(self, tries: int | None, *, may_search: bool = False) -> None:
        """Make that many starts; or with None, go on until many in a row have added nothing.

        With `may_search`, a global search takes over once from starts that disagree.
        """
        idle = 0
        for count, u in enumerate(self._spread()):
            if count == (MOST_TRIES if tries is None else tries):
                break
            if tries is None and self._tired(idle, 1.0):
                break
            start = self._beyond_an_end(u, count % 3 == 2) if count % 3 and self.front else u
            idle = 0 if start is not None and self.visit(start) else idle + 1
            if may_search and disagree(self._wasted(), len(self.known.paths)):
                may_search = False
                self._search_globally()

    def _wasted(self) -> int:
        """The curves that are behind the front, or are mere points, as on a plateau."""
        return sum(path not in self.front or len(path.knots) == 1 for path in self.known.paths)

    def _search_globally(self) -> None:
        known = self.known
        middles = [path.knots[len(path.knots) // 2].point for path in known.paths]
        found = global_search(known.model, middles, [], known.remaining())
        u, values = np.array([p.u for p in found]), np.array([p.values for p in found])
        self.refine(u, values[:, :2], wanted=False)

    def challenge(self, best_known: Callable[[], tuple[Array, Array]]) -> None:
        """Start from evaluated points that beat the curves, for those must lead to better ones.

        `best_known()` gives the non-dominated points of all that were evaluated, and their f.
        """
        for _ in range(MOST_CHALLENGES):
            if not self.front or self.known.model.noisy:
                return
            u, f = best_known()
            curves = [self.known.lines[path].f for path in self.front]
            knots = np.array([k.point.values[:2] for path in self.front for k in path.knots])
            knots, unit = knots[nondominated(knots)], extent(curves)
            rival = np.searchsorted(np.sort(f[:, 0]), knots[:, 0], side="right") - 1
            rival = np.argsort(f[:, 0])[rival]
            lead = ((knots - f[rival]) / unit).max(axis=1)
            if lead.max() < 3e-3 or not self.visit(u[rival[lead.argmax()]]):
                return

    def _tired(self, idle: int, share: float) -> bool:
        """Whether that many fruitless tries are enough. A problem with one curve needs few."""
        if not self.front or idle < 3:
            return False
        lengths = [piece_lengths(line.u).sum() for line in self.known.lines.values()]
        lone = len(self.front) == 1 and sum(size > 0.01 * max(lengths) for size in lengths) <= 1
        if lone or idle >= 20 + 8 * min(len(self.front), 10):
            return True
        useful = self._at_start - self._at_last_gain + self.known.reserve
        return self._at_last_gain - self.known.remaining() > share * max(useful, 8_000)

    def _spread(self) -> Iterator[Array]:
        from scipy.stats import qmc

        sequence = qmc.Halton(len(self.known.spacing.widths), seed=self.rng.integers(2**32))
        while True:
            yield from sequence.random(32)

    def _beyond_an_end(self, u: Array, nearby: bool) -> Array | None:
        """Descend towards objectives just past an end of the front, or of one of its pieces."""
        lines = [self.known.lines[path] for path in self.front]
        curves = [line.f for line in lines]
        ends = [
            (at_place(line.f, place), at_place(line.u, place), side)
            for line, own in zip(lines, optimal_stretches(curves))
            for stretch in own
            for place, side in zip(stretch, (-1, 1))
        ]
        ends.sort(key=lambda end: (end[0][0], end[2]))
        if self.rng.random() < 0.5:
            ends = [ends[0], ends[-1]]
        f, end, side = ends[self.rng.integers(len(ends))]
        if nearby:
            redrawn = self.rng.random(len(u)) < REDRAWN
            redrawn[self.rng.integers(len(u))] = True
            u = np.where(redrawn, u, end)
        start = self.known.start(u)
        if start is None or all(len(curve) == 1 for curve in curves):
            return u
        unit = extent(curves)
        landing = descend(
            self.known.model,
            start,
            reference=f + side * self.rng.uniform(0.02, 0.3) * unit * [1, -1],
            scale=unit,
            radius=0.03,
            tolerance=1e-3,
            steps=30,
            arrived=self.known.locate,
        )
        return None if landing is None else landing.point.u
