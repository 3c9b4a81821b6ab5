"""NSGA-III: Deb and Jain, "An evolutionary many-objective optimization algorithm using
reference-point-based nondominated sorting approach, part I" (2014)."""

from __future__ import annotations

from typing import Any

from deap import base, tools

from deap_moo.algorithms.shared.generations import Recorder, evolve, genetic_method
from deap_moo.tools.nsga3 import selNSGA3, selRankMates

CROSSOVER_ETA = 30.0  # the paper's


def eaNSGA3(
    population: list[Any],
    toolbox: base.Toolbox,
    ngen: int,
    cxpb: float = 1.0,
    mutpb: float = 1.0,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
) -> tuple[list[Any], tools.Logbook]:
    """Run NSGA-III for `ngen` generations, and return the population and the logbook.

    The toolbox needs `evaluate`, `mate` and `mutate`. It may have `select` (by default
    `selNSGA3` with one direction for each individual), `select_mates` (a tournament on rank)
    and `repair`.
    """
    record = Recorder(stats, halloffame, verbose)
    return evolve(population, toolbox, ngen, cxpb, mutpb, record, selNSGA3, selRankMates)


METHOD = genetic_method(
    "NSGA-III: Pareto rank, then reference directions; for many objectives",
    selNSGA3,
    selRankMates,
    CROSSOVER_ETA,
)
