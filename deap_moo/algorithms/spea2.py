"""SPEA2: Zitzler, Laumanns and Thiele, "SPEA2: Improving the strength Pareto evolutionary
algorithm" (2001). The population is the paper's archive."""

from __future__ import annotations

from typing import Any

from deap import base, tools

from deap_moo.algorithms.shared.generations import Recorder, evolve, genetic_method
from deap_moo.tools.spea2 import selSPEA2, selStrengthMates


def eaSPEA2(
    population: list[Any],
    toolbox: base.Toolbox,
    ngen: int,
    cxpb: float = 1.0,
    mutpb: float = 1.0,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
) -> tuple[list[Any], tools.Logbook]:
    """Run SPEA2 for `ngen` generations, and return the population and the logbook.

    The toolbox needs `evaluate`, `mate` and `mutate`. It may have `select` (by default
    `selSPEA2`), `select_mates` (a tournament on SPEA2's fitness) and `repair`.
    """
    record = Recorder(stats, halloffame, verbose)
    return evolve(population, toolbox, ngen, cxpb, mutpb, record, selSPEA2, selStrengthMates)


METHOD = genetic_method(
    "SPEA2: strength fitness, then distance to neighbours", selSPEA2, selStrengthMates
)
