"""NSDIRECT-GA: Wang, Ishida, Hiroyasu and Miki, "Examination of multi-objective optimization
method for global search using DIRECT and GA" (2008)."""

import copy
import math
from functools import partial
from typing import Any

import numpy as np
from deap import base, tools

from deap_moo.algorithms.shared.breeding import breed
from deap_moo.algorithms.shared.generations import (
    GA_OPTIONS,
    Recorder,
    first_population,
    generations,
)
from deap_moo.algorithms.shared.method import VARIANT, Method, Option, Options, Run
from deap_moo.algorithms.shared.population import PopulationSearch
from deap_moo.algorithms.shared.screening import Screen
from deap_moo.algorithms.shared.toolboxes import (
    CROSSOVER_ETA,
    origin_of,
    user_registered,
    variant_of,
)
from deap_moo.basics.arrays import Indices
from deap_moo.basics.checks import at_least, probability, whole_number
from deap_moo.numerics.direct import MAX_DEPTH
from deap_moo.numerics.ranking import crowded_order, crowding, ranks
from deap_moo.problem import Problem
from deap_moo.problem.individuals import overwrite
from deap_moo.result.partition import Partition
from deap_moo.tools.binary import cxTwoPointCoded, mutFlipCoded
from deap_moo.tools.boxes import Direct, selPotentiallyOptimal
from deap_moo.tools.fitnesses import read_fitnesses
from deap_moo.tools.lgp import cxSpread, selNeighbours
from deap_moo.tools.nsga2 import selNSGA2, selTournamentDCD

# The paper's table I.
PAPER_BOXES, PAPER_GENERATIONS, PAPER_POPULATION, PAPER_BITS = 5_000, 50, 100, 10
# The rest is tuned.
LEAST_DEPTH = 10
GENERATIONS = 100  # that the whole budget would pay for: small ones learn sooner
MUTATIONS = 0.3  # variables of a child, on average; its crossover makes steps of its own
# The GA leaves this share of the budget to the adjusting division and the last DIRECT phase.
LAST_SHARE = 0.12
# Each round ranks every box, so rounds must grow with the partition for the time to stay linear.
ROUND_GROWTH = 1 / 24
PAPER_ROUNDS_UNTIL = 12_000
IDLE_GENERATIONS = 5


def eaNSDirectGA(
    population: list[Any],
    toolbox: base.Toolbox,
    ngen: int,
    cxpb: float = 1.0,
    mutpb: float = 1.0,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
    *,
    boxes: int = PAPER_BOXES,
    depth: int | None = None,
) -> tuple[list[Any], tools.Logbook]:
    """Divide the space into `boxes` boxes, run `ngen` generations of a GA on a grid of
    3**`depth` cells to a side, and divide down to its solutions. Return population and logbook.

    The toolbox comes from ``make_toolbox(problem, "nsdirect-ga")``, which also sets the variant.
    The loop uses its `select_boxes`, `select_mates`, `mate`, `mutate` and `select`.
    """
    cxpb, mutpb = probability("cxpb", cxpb), probability("mutpb", mutpb)
    boxes, ngen = whole_number("boxes", boxes, 1), whole_number("ngen", ngen, 0)
    depth = None if depth is None else _read_depth("depth", depth)
    record = Recorder(stats, halloffame, verbose)
    search = _Search(population, toolbox, record, len(population), len(population))
    search.run_phases(boxes, ngen, cxpb, mutpb, depth)
    return population, search.record.logbook


class _Search(PopulationSearch):
    def __init__(
        self, population: list[Any], toolbox: base.Toolbox, record: Recorder, size: int, brood: int
    ) -> None:
        super().__init__(population, toolbox, record)
        self.paper = variant_of(toolbox) == "paper"
        self.size, self.brood = size, brood
        self.factor = origin_of(toolbox).options.get("screen")
        self.founders = list(population)
        self.division = Direct(self.evaluator, partial(self.evaluator, partial=True))
        self.tiling = self.division.tiling
        self._boxes: list[Any] = []

    def run_phases(
        self, boxes: int, ngen: int | None, cxpb: float, mutpb: float, depth: int | None
    ) -> None:
        self.population[:] = [member for member in self.founders if member.fitness.valid]
        self._divide(np.zeros(1, dtype=np.intp), "direct")
        if not self.direct(boxes):
            return
        if depth is None:
            depth = max(int(self.tiling.level.max()), 1 if self.paper else LEAST_DEPTH)
        self.evolve(ngen, cxpb, mutpb, depth)
        self.adjust(depth)

    def direct(self, boxes: float) -> bool:
        """Divide until there are that many boxes. False if none is left to divide."""
        while len(self.tiling) < boxes:
            chosen = self._choose_boxes()
            # The paper finishes its round, but a round in many dimensions could eat the GA's share.
            limit = max(boxes - len(self.tiling), 2 * self.evaluator.box.dimension)
            if not self._divide(chosen, "direct", limit):
                return False
        return bool(self.tiling.size.any())

    def evolve(self, ngen: int | None, cxpb: float, mutpb: float, depth: int) -> None:
        """The GA, on the centres of the grid's cells."""
        evaluator, toolbox = self.evaluator, self._coded_toolbox(depth)
        founders = self.evaluate(self._on_grid(self.founders, depth))
        if self.paper:
            self.population.clear()
        self._admit(founders, "ga")
        reserve = LAST_SHARE * evaluator.budget if evaluator.budget < math.inf else 0
        idle, screen = 0, Screen(evaluator, self.factor)

        def offspring() -> list[Any]:
            parents = toolbox.select_mates(self.population, self.brood + self.brood % 2)
            return self._on_grid(breed(parents, toolbox, cxpb, mutpb)[: self.brood], depth)

        for _ in generations(ngen, evaluator):
            # A coarse grid runs out of points; DIRECT does not.
            if evaluator.remaining <= reserve or (reserve and idle >= IDLE_GENERATIONS):
                break
            children = screen(offspring)
            known = {tuple(member) for member in self.population}
            before = evaluator.nevals
            self._admit(self.evaluate(children), "ga", **screen.log)
            moved = any(tuple(member) not in known for member in self.population)
            idle = 0 if evaluator.nevals > before or moved else idle + 1

    def adjust(self, depth: int) -> None:
        """Divide until each non-dominated solution has a cell of the grid for its box.

        If the budget cannot pay for all, the solutions with the most room around them go first.
        """
        tiling, side = self.tiling, self.tiling.grid.side(depth)
        f, violation = read_fitnesses(self.population)
        rank = ranks(f, violation)
        order = crowded_order(rank, crowding(f, rank))[: np.count_nonzero(rank == 0)]
        waiting = self.evaluator.box.to_axes(np.array(self.population, dtype=float)[order])
        while len(waiting):
            homes = tiling.locate(waiting)
            # Two points a cut. Solutions that share cuts cost less, which leaves room for more.
            cuts = np.ceil(np.log(np.maximum(tiling.count[homes] / side, 1)) / np.log(3) - 1e-9)
            affordable = np.count_nonzero(2 * cuts.sum(axis=1).cumsum() <= self.evaluator.remaining)
            if not affordable:
                return
            points, homes, waiting = waiting[:affordable], homes[:affordable], waiting[affordable:]
            while (coarse := (tiling.count[homes] > side).any(axis=1)).any():
                first_new, points, homes = len(tiling), points[coarse], np.unique(homes[coarse])
                if not self._divide(homes, "adjust"):
                    return
                homes = tiling.locate(points, np.append(homes, np.arange(first_new, len(tiling))))

    def _choose_boxes(self) -> Indices:
        tiling, division = self.tiling, self.division
        count = int(ROUND_GROWTH * len(tiling) / max(self.evaluator.box.dimension, 1))
        one_hull = count < 4 or (self.paper and len(tiling) < PAPER_ROUNDS_UNTIL)
        k = None if one_hull else count
        if not user_registered(self.toolbox, "select_boxes"):
            return division.optimal_boxes(k)
        new = self.evaluator.archive.take(division.rows[len(self._boxes) :])
        self._boxes += self.individuals(new)
        for number, (box, size) in enumerate(zip(self._boxes, tiling.size.tolist())):
            box.box_number, box.box_size = number, size
        divisible = [box for box in self._boxes if box.box_size]
        if not divisible:
            return np.empty(0, dtype=np.intp)
        k = k or len(division.optimal_boxes())  # DEAP's selectors need a number
        chosen = self.toolbox.select_boxes(divisible, min(k, len(divisible)))
        if not len(chosen):
            raise ValueError("toolbox.select_boxes: expected at least one box, got none")
        return np.array(list(dict.fromkeys(box.box_number for box in chosen)), dtype=np.intp)

    def _divide(self, boxes: Indices, phase: str, limit: float = math.inf) -> bool:
        if batch := self.division.divide(boxes, limit):
            self._admit(self.individuals(batch), phase)
        return batch is not None

    def _admit(self, newcomers: list[Any], phase: str, **extra: Any) -> None:
        self.survive(newcomers, self.size)
        self.log(newcomers, phase=phase, boxes=len(self.tiling), **extra)

    def _on_grid(self, individuals: list[Any], depth: int) -> list[Any]:
        """Move those that are not yet evaluated to the centres of their cells."""
        box = self.evaluator.box
        new = [individual for individual in individuals if not individual.fitness.valid]
        if new:
            t = self.tiling.grid.snap(box.to_axes(box.on_grid(np.array(new, dtype=float))), depth)
            for individual, x in zip(new, box.from_axes(t)):
                overwrite(individual, x)
        return individuals

    def _coded_toolbox(self, depth: int) -> base.Toolbox:
        """The toolbox, with enough bits in the paper's coding to address every cell."""
        toolbox = copy.copy(self.toolbox)
        bits = max(PAPER_BITS, math.ceil(depth * math.log2(3)))
        for alias in ("mate", "mutate"):
            if self.paper and hasattr(toolbox, alias) and not user_registered(toolbox, alias):
                setattr(toolbox, alias, partial(getattr(toolbox, alias), bits=bits))
        return toolbox


def _read_depth(name: str, value: Any) -> int:
    return whole_number(name, value, 1, MAX_DEPTH)


def _register(toolbox: base.Toolbox, problem: Problem, options: Options) -> None:
    box = problem.box
    toolbox.register("select_boxes", selPotentiallyOptimal)
    toolbox.register("select", selNSGA2)
    if options["variant"] != "paper":
        toolbox.register("select_mates", selNeighbours)
        toolbox.register("mate", cxSpread, eta=CROSSOVER_ETA, box=box)
        toolbox.mutate.keywords["indpb"] *= MUTATIONS
        return
    if box.axis_categorical.any():
        raise ValueError(
            "variant: expected 'default' with categories, as the paper's bits would order them, "
            "got 'paper'"
        )
    toolbox.register("select_mates", selTournamentDCD)
    toolbox.register("mate", cxTwoPointCoded, box=box, bits=PAPER_BITS)
    toolbox.register("mutate", mutFlipCoded, box=box, bits=PAPER_BITS)


def _sizes(run: Run) -> tuple[int, int, int]:
    """The numbers of survivors, of children in a generation, and of founders."""
    evaluator, given = run.evaluator, run.options["pop_size"]
    if run.options["variant"] == "paper":
        size = given or int(np.clip(evaluator.budget // 25, 20, PAPER_POPULATION))
        return size, size, size
    size = given or PAPER_POPULATION
    # A multiple of 16 keeps up to 16 workers busy.
    brood = min(size, 16 * max(int(evaluator.budget // (16 * GENERATIONS)), 1))
    return size, brood, max(min(len(run.starts), size), brood - evaluator.n_inherited, 1)


def _search(run: Run) -> str:
    evaluator, options = run.evaluator, run.options
    size, brood, founders = _sizes(run)
    record = Recorder(None, None, False, run.logbook)
    search = _Search(first_population(run, founders), run.toolbox, record, size, brood)
    division = search.division
    run.findings = lambda: (
        {"partition": _partition(division)} if len(division.rows) == len(division.tiling) else {}
    )
    search.evaluate(search.founders[: len(run.starts)])
    if search.paper:
        boxes, ngen = min(PAPER_BOXES, evaluator.remaining * 5 // 11), PAPER_GENERATIONS
    else:
        # The more variables, the less a division finds for its cost.
        boxes, ngen = evaluator.remaining * min(0.12 + 0.6 / len(evaluator.box.axes), 0.5), None
    search.run_phases(
        options["boxes"] or int(boxes), ngen, options["cxpb"], options["mutpb"], options["depth"]
    )
    search.direct(math.inf)
    evaluator.check_stop()
    return "no box is left that can be divided"


METHOD = Method(
    "NSDIRECT-GA: divides the whole space into boxes, so that no large part stays unseen",
    {
        **GA_OPTIONS,
        "pop_size": Option(None, "individuals (default: 100)", at_least(2)),
        "boxes": Option(None, "boxes before the GA starts (default: by the budget)", at_least(1)),
        "depth": Option(None, "the GA's grid has 3^depth cells a side (default: 10)", _read_depth),
        "variant": VARIANT,
    },
    _register,
    _search,
    optional=("mate", "mutate"),
    cannot=("structures",),
)


def _partition(division: Direct) -> Partition:
    tiling, rows, evaluator = division.tiling, division.rows, division.evaluator
    grid = tiling.grid
    inset, box = 0.5 * grid.whole, evaluator.box
    edges = np.stack([tiling.start + inset, tiling.start + tiling.count - inset], axis=-1)
    bounds, kinds = np.tile(box.low[:, None], (len(tiling), 1, 2)), box.kinds
    for axis, i in enumerate(box.axes.tolist()):
        ends = kinds[i].from_axis(edges[:, axis] / grid.cells[axis])
        bounds[:, i] = kinds[i].snap(np.clip(ends, box.low[i], box.high[i]))
    minimised, values = evaluator.archive.take(rows), evaluator.archive.history(rows)
    rank = ranks(minimised.f, minimised.violation)
    return Partition(bounds, values.x, values.f, values.g, rank, tiling.volumes())
