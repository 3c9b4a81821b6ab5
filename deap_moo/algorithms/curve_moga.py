"""Curve-based MOGA: section 4.2 of Harada, Sakuma, Kobayashi and Ono, "Uniform sampling of local
Pareto-optimal solution curves by Pareto path following and its applications in multi-objective GA"
(2007)."""

import inspect
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from deap import base, tools

from deap_moo.algorithms.shared.breeding import apply
from deap_moo.algorithms.shared.curve_run import (
    CANNOT,
    CURVE_OPTIONS,
    CurveRun,
    check_objectives,
    check_suits,
)
from deap_moo.algorithms.shared.generations import Recorder, Selector, first_population, generations
from deap_moo.algorithms.shared.method import Method, Option, Options, Run
from deap_moo.algorithms.shared.screening import SCREEN, Screen
from deap_moo.algorithms.shared.toolboxes import (
    evaluator_of,
    new_individuals,
    options_given,
    user_registered,
)
from deap_moo.basics.checks import at_least
from deap_moo.evaluation.evaluator import running
from deap_moo.evaluation.individuals import Individual
from deap_moo.evaluation.unit_cube import UnitView
from deap_moo.numerics.curves.path import Path
from deap_moo.numerics.randomness import generator
from deap_moo.problem import Problem
from deap_moo.result.graph import Sample, add_curve
from deap_moo.tools.curves import selCurves
from deap_moo.tools.undx import cxUNDX, cxUNDXOnAxes

# Tuned: the most samples of a curve while it breeds. The survivors get all theirs at the end.
MOST_NODES = 12
# Measured on Rastrigin, in gradients: to reach a curve and trace it, and to reach it only.
CURVE_COST, DESCENT_COST = 100, 15
AMPLE = 20  # a budget that pays for tracing so many populations needs no thrift

OPTIONS = {
    **CURVE_OPTIONS,
    "pop_size": Option(10, "curves in the population, and pairs of parents", at_least(1)),
    "screen": SCREEN,
}


def eaCurveMOGA(
    population: list[Any],
    toolbox: base.Toolbox,
    ngen: int,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
    *,
    graph: Any = None,
    **options: Any,
) -> tuple[list[Any], tools.Logbook]:
    """Evolve the curves that the individuals descend to, for at most `ngen` generations.

    The toolbox comes from `make_toolbox(problem, "curve-moga")`, and the `options` are that
    method's; as many curves are kept as there are individuals, unless `pop_size` says otherwise.
    The population is replaced by the curves' samples, in order, each with its number as `curve`.
    A networkx `graph`, if given, is the population while the loop runs, and ends with the same.
    """
    evaluator = evaluator_of(toolbox, population)
    if not len(population):
        raise ValueError("population: expected at least one individual, got none")
    given = {"pop_size": len(population), **options_given(toolbox, "curve-moga"), **options}
    for name in given.keys() - OPTIONS.keys():
        raise ValueError(f"option: expected one of {', '.join(OPTIONS)}, got {name!r}")
    checked = {
        name: option.default if given.get(name) is None else option.check(name, given[name])
        for name, option in OPTIONS.items()
    }
    check_suits("curve-moga", toolbox.problem, checked, most_objectives=2)
    run = Run(toolbox, evaluator, checked, evaluator.box.snap(population))
    if graph is not None:
        graph.clear()
        graph.node_attr_dict_factory = Sample
    with running(evaluator):
        _evolve(run, run.starts, ngen, Recorder(stats, halloffame, verbose, run.logbook), graph)
    population[:] = run.population
    return population, run.logbook


class _Population:
    """The curves, as the connected parts of the run's graph, whose nodes are even samples."""

    def __init__(self, curves: CurveRun) -> None:
        self.curves, self.run, self.graph = curves, curves.run, curves.graph
        self._judged = self._nodes = 0

    def chains(self) -> list[list[int]]:
        import networkx

        return sorted(sorted(part) for part in networkx.connected_components(self.graph))

    def members(self) -> list[Path]:
        """The paths of the curves in the graph, and those that `select` has not yet seen."""
        paths = self.curves.known.paths
        inside = [paths[self.graph.nodes[chain[0]]["curve"]] for chain in self.chains()]
        return inside + paths[self._judged :]

    def individual(self, node: int) -> Any:
        sample = self.graph.nodes[node]
        individual = Individual(sample["x"].tolist(), self.run.evaluator.problem.maximize)
        individual.fitness.values = sample["f"].tolist()
        individual.curve = sample["curve"]  # type: ignore[attr-defined]
        return individual

    def select(self, size: int, even: bool) -> None:
        """Keep the curves that the toolbox's `select` returns, with `even` samples or the tracer's.

        A new one competes with the tracer's points. Most lose, and are spared the cost of samples.
        """
        known, chains = self.curves.known, self.chains()
        new = dict(enumerate(known.paths[self._judged :], self._judged))
        curves = [[self.individual(node) for node in chain] for chain in chains]
        curves += [
            self.curves.individuals(self.curves.rows_of(path.points()), n)
            for n, path in new.items()
        ]
        kept = _survivors(getattr(self.run.toolbox, "select", selCurves), curves, size)
        rows = {
            n: self.curves.rows_of(known.preview(new[n], MOST_NODES) if even else new[n].points())
            for n in sorted(kept & set(new))
        }
        for chain, curve in zip(chains, curves):
            if curve[0].curve not in kept:
                self.graph.remove_nodes_from(chain)
        for number, own in rows.items():
            add_curve(self.graph, self.run.evaluator.archive.history(own), self._nodes, number)
            self._nodes += len(own)
        self._judged = len(known.paths)

    def offspring(self, pairs: int) -> list[Any]:
        """Two children from each pair of parents, which lie on different curves."""
        toolbox, rng, chains = self.run.toolbox, generator(), self.chains()
        children, count = list[Any](), _number_of_parents(toolbox.mate)
        most_spent = self.run.evaluator.nevals + DESCENT_COST * pairs
        # Operators that evaluate would spend a large brood's worth many times over.
        while len(children) < 2 * pairs and self.run.evaluator.nevals <= most_spent:
            picks = [chains[i] for i in rng.permutation(len(chains))[:count]]
            parents = [self.individual(chain[rng.integers(len(chain))]) for chain in picks]
            # While curves are too few, random points stand in.
            parents += (
                new_individuals(toolbox, count - len(parents)) if len(parents) < count else []
            )
            children += apply(toolbox, "mate", *parents)[:2]
            if user_registered(toolbox, "mutate"):
                children[-2:] = [apply(toolbox, "mutate", child)[0] for child in children[-2:]]
        return children


def _survivors(select: Selector, samples: list[list[Any]], size: int) -> set[int]:
    """The numbers of the curves that `select` keeps. A curve's fitness is its ideal point."""
    curves = [Individual(own, own[0].fitness.maximize) for own in samples]
    for curve, own in zip(curves, samples):
        ideal = np.max([sample.fitness.wvalues for sample in own], axis=0)
        curve.fitness.values = (ideal * own[0].fitness.weights).tolist()
    tools.emo.assignCrowdingDist(curves)
    chosen = [curve[0].curve for curve in select(curves, min(size, len(curves)))]
    kept = set(chosen)
    rest = [own for own in samples if own[0].curve not in kept]
    if rest and len(kept) < min(len(chosen), size):  # a tournament draws with replacement
        kept |= _survivors(select, rest, size - len(kept))
    return kept


def _sizes(run: Run) -> tuple[int, int]:
    """The children of a generation, and the descents. Fewer descents mean a short budget."""
    evaluator, size = run.evaluator, run.options["pop_size"]
    gradient = UnitView(evaluator).model().cost_of_slope(evaluator.box.dimension)
    curves = evaluator.budget / (CURVE_COST * gradient)
    if curves >= AMPLE * size or run.options["variant"] == "paper":
        return 2 * size, 2 * size
    descents = min(int(curves**0.5) + 1, 2 * size)
    return min(DESCENT_COST * gradient, int(evaluator.budget) // 50 + 2) * descents, descents


def _number_of_parents(mate: Any) -> int:
    """Three for UNDX and any crossover that needs a third parent, else DEAP's two."""
    try:
        parameters = list(inspect.signature(mate).parameters.values())
    except (TypeError, ValueError):
        return 2
    third = parameters[2] if len(parameters) > 2 else None
    if third is None or third.kind not in (third.POSITIONAL_ONLY, third.POSITIONAL_OR_KEYWORD):
        return 2
    return 3 if third.name == "ind3" or third.default is third.empty else 2


def _evolve(
    run: Run, starts: Iterable[Any], ngen: int | None, record: Recorder, graph: Any = None
) -> str:
    evaluator, size = run.evaluator, run.options["pop_size"]
    schedule, spent = generations(ngen, evaluator), evaluator.nevals
    children = list(starts)
    evaluator(children[:1])
    check_objectives("curve-moga", len(evaluator.archive.signs), 2)
    curves = CurveRun(run, graph)
    known, population = curves.known, _Population(curves)
    curves.kept = population.members
    brood, descents = _sizes(run)
    thrifty, screen = descents < brood, Screen(evaluator, run.options["screen"])
    reason, idle, samples = "the generations are done", 0, []
    with curves.reporting():
        for gen in itertools.chain([0], schedule):
            if gen:
                children = screen(lambda: population.offspring((brood + 1) // 2))
            count, given = len(known.paths), 0 if gen else len(run.starts)
            u = np.clip(evaluator.box.to_unit(children), 0, 1)
            with known.keeping_back():
                # Thrift gives way to the paper's search before the run is given up.
                picky = thrifty and idle <= count
                if thrifty and len(u) > given:
                    rivals = population.members() if picky else []
                    u = np.vstack([u[:given], known.most_promising(u[given:], descents, rivals)])
                known.leads.extend(u)
                # What a new curve leads to is visited with the next generation's children.
                for visit in range(len(known.leads)):
                    if thrifty and evaluator.nevals - spent > evaluator.budget / 4 and known.paths:
                        break
                    known.rivals = population.members() if picky and visit >= given else []
                    before = len(known.paths)
                    known.visit(known.leads.popleft())
                    if len(known.paths) > before and not gen:
                        known.reserve = known.cost_of_sampling(population.members())
            idle = 0 if len(known.paths) > count else idle + 1
            if not idle:
                population.select(size, not thrifty)
                samples = [population.individual(node) for node in population.graph]
                known.reserve = known.cost_of_sampling(population.members())
            extra = {"curves": len(population.chains()), **screen.log}
            record(gen, evaluator.nevals - spent, samples, samples, **extra)
            spent = evaluator.nevals
            if known.ran_short:
                reason = f"the budget of {evaluator.budget:,} evaluations is all but spent"
                break
            # The more curves a problem has shown, the longer it may hide another.
            if idle > 2 + len(known.paths):
                reason = f"no offspring reached a new curve in {idle} generations"
                break
        return curves.finish(reason, True)


def _register(toolbox: base.Toolbox, problem: Problem, options: Options) -> None:
    check_suits("curve-moga", problem, options, most_objectives=2)
    box = problem.box
    if box.plain:
        toolbox.register("mate", cxUNDX, low=box.low.tolist(), up=box.high.tolist())
    else:
        toolbox.register("mate", cxUNDXOnAxes, box=box)
    toolbox.register("select", selCurves)


def _search(run: Run) -> str:
    brood, descents = _sizes(run)
    size = brood if descents < brood else run.options["pop_size"]
    starts = list(first_population(run, max(size, len(run.starts))))
    return _evolve(run, starts, None, Recorder(None, None, False, run.logbook))


METHOD = Method(
    "curve-based MOGA: a GA whose individuals are whole curves, for many local fronts",
    OPTIONS,
    _register,
    _search,
    lambda n_free: 300_000,
    cannot=CANNOT,
    ignores=("clone",),
    optional=("mutate",),
)
