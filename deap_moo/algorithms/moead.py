"""MOEA/D: Zhang and Li, "MOEA/D: A multiobjective evolutionary algorithm based on decomposition"
(2007). A generation is bred at once, so that its evaluations can run in parallel."""

from __future__ import annotations

from typing import Any

from deap import base, tools

from deap_moo.algorithms.shared.generations import Recorder, evolve, genetic_method
from deap_moo.tools.moead import selMOEAD, selNeighbourMates

CROSSOVER_ETA = 20.0  # the paper's


def eaMOEAD(
    population: list[Any],
    toolbox: base.Toolbox,
    ngen: int,
    cxpb: float = 1.0,
    mutpb: float = 1.0,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
) -> tuple[list[Any], tools.Logbook]:
    """Run MOEA/D for `ngen` generations, and return the population and the logbook.

    The toolbox needs `evaluate`, `mate` and `mutate`. It may have `select` (by default
    the best individual for each direction), `select_mates` (neighbours) and `repair`.
    """
    record = Recorder(stats, halloffame, verbose)
    return evolve(population, toolbox, ngen, cxpb, mutpb, record, selMOEAD, selNeighbourMates)


METHOD = genetic_method(
    "MOEA/D: one subproblem for each direction, mates among neighbours",
    selMOEAD,
    selNeighbourMates,
    CROSSOVER_ETA,
)
