"""ParEGO: Knowles, "ParEGO: a hybrid algorithm with on-line landscape approximation for expensive
multiobjective optimization problems" (2006)."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from deap import base, tools

from deap_moo.algorithms.shared.breeding import breed
from deap_moo.algorithms.shared.first_sample import send_first_sample
from deap_moo.algorithms.shared.generations import Recorder, generations
from deap_moo.algorithms.shared.lineage import Lineage
from deap_moo.algorithms.shared.method import BATCH, VARIANT, Method, Option, Options, Run
from deap_moo.algorithms.shared.population import PopulationSearch
from deap_moo.algorithms.shared.toolboxes import user_registered, variant_of
from deap_moo.basics.arrays import Array, point_keys
from deap_moo.basics.checks import at_least, whole_number
from deap_moo.models.parego import Acquisition, cloud
from deap_moo.numerics.randomness import generator
from deap_moo.numerics.ranking import ranks
from deap_moo.problem import Problem
from deap_moo.tools.nsga2 import selNSGA2

LEAST_POPULATION = 20
# The search for the best expected improvement: the steps of each round, and the points it keeps.
ROUNDS = ((0.01, 0.4), (0.003, 0.2), (0.001, 0.05), (0.0003, 0.02))
PAPER_ROUNDS, KEPT, TRIED = 10, 10, 80
PAPER_CXPB, PAPER_CROSSOVER_ETA, PAPER_MUTATION_ETA = 0.2, 10.0, 50.0
# Each fit yields one point for this many evaluated, so that long runs stay quick.
GROWTH = 150
# Nearer than this in the unit cube, two proposals would teach the models the same thing.
APART = 0.01


def eaParEGO(
    population: list[Any],
    toolbox: base.Toolbox,
    ngen: int,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
    *,
    batch: int = 1,
) -> tuple[list[Any], tools.Logbook]:
    """Evaluate `population`, the initial design, then `ngen` times `batch` promising points.

    Returns the population, which the toolbox's `select` keeps at its size, and the logbook. The
    toolbox comes from ``make_toolbox(problem, "parego")``, which also sets the variant. A `mate`
    or `mutate` that you register searches the models for the best expected improvement.
    """
    ngen, batch = whole_number("ngen", ngen, 0), whole_number("batch", batch, 1)
    record = Recorder(stats, halloffame, verbose)
    search = _Search(population, toolbox, record)
    evaluated = search.evaluate(population)
    # The models read the archive, which may lack individuals that came with a fitness.
    search.evaluator(search.lineage.remember(population, repaired=True), repaired=True)
    search.log(evaluated)
    search.run(ngen, batch, len(population))
    return population, record.logbook


class _Search(PopulationSearch):
    def __init__(self, population: list[Any], toolbox: base.Toolbox, record: Recorder) -> None:
        super().__init__(population, toolbox, record)
        self.paper, self.rng = variant_of(toolbox) == "paper", generator()
        self.breeds = self.paper or any(user_registered(toolbox, a) for a in ("mate", "mutate"))
        self.box = self.evaluator.box
        self.lineage = Lineage(toolbox, self.evaluator)
        self._children: dict[bytes, Any] = {}  # those of this round, by their places in the cube

    def run(self, ngen: int | None, batch: int, size: int) -> None:
        evaluator = self.evaluator
        m = len(evaluator.archive.signs)
        broad, fine = Acquisition(m, True, self.rng), Acquisition(m, False, self.rng)
        # The fine models are precise, but can mistake a part of the front for all of it.
        turns = itertools.cycle([broad] if self.paper else [fine, broad, fine])
        for _, acquisition in zip(generations(ngen, evaluator), turns):
            evaluator.check_stop()
            usual = batch if ngen is not None else max(batch, evaluator.nevals // GROWTH)
            wanted = evaluator.wanted(usual)
            count = int(min(wanted, evaluator.remaining))
            searches = count if wanted != usual else min(count, max(batch, round(count**0.5)))
            known = evaluator.archive.take()
            acquisition.fit(self.box.to_unit(known.x), known.f, known.g, known.violation)
            # Points that are still out count as chosen, so that new ones keep away from them.
            chosen = self.box.to_unit(evaluator.pending)
            out = len(chosen)
            for left in range(searches, 0, -1):
                share = max((out + count - len(chosen)) // left, 1)
                chosen = self._add_new(chosen, self._promising(acquisition), share)
            arrived = evaluator.exchange(self._placed(chosen[out:]), repaired=True).batch
            newcomers = self.lineage.individuals(arrived)
            self.survive(newcomers, size)
            self.log(newcomers)

    def _placed(self, u: Array) -> Array:
        """The designs for these points. A child stands as it is, since it is repaired."""
        children, self._children = self._children, {}
        x = self.box.from_unit(u)
        for i, key in enumerate(point_keys(u)):
            if key in children:
                x[i] = self.lineage.remember([children[key]], repaired=True)[0]
            else:
                x[i] = self.evaluator.place(x[i])
        return x

    def _promising(self, acquisition: Acquisition) -> Array:
        """Points of the unit cube, in order of falling expected improvement."""
        box, rng, best_known = self.box, self.rng, acquisition.aim()[:5]
        members = box.to_unit(np.array(self.population, dtype=float))
        tried = [
            rng.random((TRIED, box.dimension)),
            cloud(best_known, TRIED, ROUNDS[0], rng),
            cloud(members, TRIED // 2, ROUNDS[0], rng),
        ]
        u = self._settled(np.vstack(tried))
        score = acquisition.score(u)
        for step in range(PAPER_ROUNDS if self.breeds else len(ROUNDS)):
            best = u[np.argsort(-score, kind="stable")[:KEPT]]
            if self.breeds:
                new = self._bred(best)
            else:
                new = self._settled(cloud(best, TRIED, ROUNDS[step], rng))
            u, score = np.vstack([u, new]), np.append(score, acquisition.score(new))
        return u[np.argsort(-score, kind="stable")]

    def _settled(self, u: Array) -> Array:
        box = self.box
        if box.groups:  # or else a tie would go to the first in the list
            u = u + 1e-9 * box.categorical * self.rng.random(u.shape)
        return u if box.plain and not box.whole.any() else box.settle(u)

    def _bred(self, best: Array) -> Array:
        """Children of the best points, by the toolbox's operators."""
        rows = self.rng.integers(len(best), size=(2, TRIED // 2)).min(axis=0)
        made = self.lineage.at(self.box.from_unit(best))
        parents = [self._children.get(key, one) for key, one in zip(point_keys(best), made)]
        cxpb = PAPER_CXPB if self.paper else 0.9
        children = breed([parents[row] for row in rows], self.toolbox, cxpb, 1.0)
        u = self.box.to_unit(self.box.snap(np.array(children, dtype=float)))
        self._children.update(zip(point_keys(u), children))
        return u

    def _add_new(self, chosen: Array, ranked: Array, count: int) -> Array:
        """Append the first `count` points that are neither evaluated nor next to a chosen one."""
        known, wanted = self.evaluator.archive.row_of, len(chosen) + count
        for point, key in zip(ranked, point_keys(self.box.from_unit(ranked))):
            if key not in known and (np.abs(chosen - point).max(axis=1) > APART).all():
                chosen = np.vstack([chosen, point])
                if len(chosen) == wanted:
                    return chosen
        # The models see nothing new, as when few whole-number designs are left.
        drawn = self.box.sample(TRIED, self.rng)
        is_new = np.array([key not in known for key in point_keys(drawn)])
        # Repeats are free, and tell the evaluator when the search has stalled.
        return np.vstack([chosen, self.box.to_unit(drawn[is_new][:1] if is_new.any() else drawn)])


def _register(toolbox: base.Toolbox, problem: Problem, options: Options) -> None:
    toolbox.register("select", selNSGA2)
    if options["variant"] == "paper":
        for alias, eta in (("mate", PAPER_CROSSOVER_ETA), ("mutate", PAPER_MUTATION_ETA)):
            usual = getattr(toolbox, alias)
            toolbox.register(alias, usual.func, **{**usual.keywords, "eta": eta})


def _search(run: Run) -> None:
    evaluator, options = run.evaluator, run.options
    n, budget = evaluator.box.dimension, int(evaluator.budget)
    if options["variant"] == "paper":
        usual = min(11 * n - 1, budget // 2)
    else:
        usual = min(11 * n - 1, max(2 * n + 2, budget // 6), budget // 2)
    lineage, batch = Lineage(run.toolbox, evaluator), options["batch"]
    given = options["pop_size"]
    send_first_sample(
        run, lineage, given or max(usual, 2), batch, generator(), whole_batches=not given
    )
    size, known = given or max(usual, LEAST_POPULATION), evaluator.archive.take()
    best = ranks(known.f, known.violation).argsort(kind="stable")[:size]
    run.population[:] = lineage.individuals(evaluator.archive.take(best))
    search = _Search(run.population, run.toolbox, Recorder(None, None, False, run.logbook))
    search.lineage = lineage
    search.log(run.population)
    run.logbook[0]["nevals"] = evaluator.nevals
    search.run(None, batch, size)


METHOD = Method(
    "ParEGO: Gaussian process models choose each point; for a few hundred slow evaluations",
    {
        "pop_size": Option(None, "points of the first design (default: by budget)", at_least(2)),
        "batch": BATCH,
        "variant": VARIANT,
    },
    _register,
    _search,
    default_budget=lambda n_free: min(max(30 * n_free, 100), 500),
    steady=True,
    optional=("mate", "mutate"),
    cannot=("structures",),
)
