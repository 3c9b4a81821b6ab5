"""NSGA-II: Deb, Pratap, Agarwal and Meyarivan, "A fast and elitist multiobjective genetic
algorithm: NSGA-II" (2002)."""

from __future__ import annotations

from typing import Any

from deap import base, tools

from deap_moo.algorithms.shared.generations import Recorder, evolve, genetic_method
from deap_moo.tools.nsga2 import selNSGA2, selTournamentDCD


def eaNSGA2(
    population: list[Any],
    toolbox: base.Toolbox,
    ngen: int,
    cxpb: float = 1.0,
    mutpb: float = 1.0,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
) -> tuple[list[Any], tools.Logbook]:
    """Run NSGA-II for `ngen` generations, and return the population and the logbook.

    The toolbox needs `evaluate`, `mate` and `mutate`. It may have `select` (by default
    `selNSGA2`), `select_mates` (`selTournamentDCD`) and `repair`.
    """
    record = Recorder(stats, halloffame, verbose)
    return evolve(population, toolbox, ngen, cxpb, mutpb, record, selNSGA2, selTournamentDCD)


METHOD = genetic_method("NSGA-II: Pareto rank, then crowding", selNSGA2, selTournamentDCD)
