"""LGP, the line search generator of the Pareto front: Grosan and Abraham, "Hybrid line search for
multiobjective optimization" (2007)."""

from typing import Any

from deap import base, tools

from deap_moo.algorithms.lgp.searches import PaperSearch, PolishedSearch, Search
from deap_moo.algorithms.shared.generations import Recorder, first_population
from deap_moo.algorithms.shared.method import BATCH, VARIANT, Method, Option, Options, Run
from deap_moo.algorithms.shared.toolboxes import variant_of
from deap_moo.basics.checks import at_least, positive, whole_number
from deap_moo.problem import Problem
from deap_moo.tools.lgp import STICK, cxLine, mutLGP, mutLGPMixed, selSparse
from deap_moo.tools.line_search import ITERATIONS

PAPER_RESTARTS, PAPER_ALPHA = 20, 0.2
RESTARTS_SHARE = 0.05  # tuned: the most of the budget for the line search


def eaLGP(
    population: list[Any],
    toolbox: base.Toolbox,
    ngen: int,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
    *,
    restarts: int = PAPER_RESTARTS,
    pop_size: int | None = None,
    batch: int = 1,
) -> tuple[list[Any], tools.Logbook]:
    """Converge from the best of `population`, then spread for `ngen` generations.

    Returns the population, which is now a front of at most `pop_size`, and the logbook. The
    toolbox comes from ``make_toolbox(problem, "lgp")``, which also sets the variant. Its `select`
    picks members of the front, and `mutate` and `mate`, if it has one, make steps from them.
    """
    ngen, restarts = whole_number("ngen", ngen, 0), whole_number("restarts", restarts, 0)
    pop_size = None if pop_size is None else whole_number("pop_size", pop_size, 2)
    record = Recorder(stats, halloffame, verbose)
    search = _begin(population, toolbox, record, pop_size, whole_number("batch", batch, 1))
    search.converge(restarts)
    search.spread(ngen)
    return population, record.logbook


def _begin(
    population: list[Any], toolbox: base.Toolbox, record: Recorder, size: int | None, batch: int
) -> Search:
    kind = PaperSearch if variant_of(toolbox) == "paper" else PolishedSearch
    return kind(population, toolbox, record, size, batch)


def _register(toolbox: base.Toolbox, problem: Problem, options: Options) -> None:
    box, paper = problem.box, options["variant"] == "paper"
    step = {"alpha": options["alpha"] or (PAPER_ALPHA if paper else None)}
    step["stick"] = 0.0 if paper else STICK
    if box.plain:
        limits = {"low": box.low.tolist(), "up": box.high.tolist()}
        toolbox.register("mutate", mutLGP, integers=problem.integers, **limits, **step)
    else:
        toolbox.register("mutate", mutLGPMixed, box=box, **step)
    toolbox.register("select", tools.selRandom if paper else selSparse)
    if paper:
        toolbox.unregister("mate")
    else:
        toolbox.register("mate", cxLine, box=box)


def _search(run: Run) -> str | None:
    evaluator, options = run.evaluator, run.options
    paper = options["variant"] == "paper"
    # The default needs a few points to learn the objectives' scales from.
    lacking = 1 if paper else ITERATIONS - evaluator.n_inherited
    first_population(run, max(len(run.starts), lacking, 1))
    record = Recorder(None, None, False, run.logbook)
    search = _begin(run.population, run.toolbox, record, options["pop_size"], options["batch"])
    restarts = options["restarts"]
    if restarts is None:
        cost = 1 + ITERATIONS + (0 if evaluator.problem.jacobian else evaluator.box.dimension)
        share = 0.5 if paper else RESTARTS_SHARE
        restarts = min(int(share * evaluator.budget / cost), PAPER_RESTARTS)
    search.converge(restarts)
    return search.spread(None)


METHOD = Method(
    "LGP: converges by gradients, then spreads along the front; for smooth problems",
    {
        "restarts": Option(None, "of the line search (default: 20, if they fit)", at_least(0)),
        "alpha": Option(None, "a fixed spreading step, as a share of a variable's range", positive),
        "pop_size": Option(None, "points of the front to spread from (default: 600)", at_least(2)),
        "batch": BATCH,
        "variant": VARIANT,
    },
    _register,
    _search,
    cannot=("noise", "structures"),
    optional=("mate",),
)
