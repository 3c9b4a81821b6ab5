"""The suites of orders and subsets and of a catalogue, and their peers.

All objectives are minimised. Each problem comes with a reference point, and the best
hypervolume known under it.
"""

from functools import partial
from typing import NamedTuple

import moocore
import numpy as np

from deap_moo import Permutation, Problem, Real, Subset, compare

LEAST_GAP = 1e-3


class Entry(NamedTuple):
    problem: Problem
    reference: list[float]
    volume: float

    def gap(self, feasible):
        """The share of the best hypervolume that these objectives leave."""
        found = moocore.hypervolume(feasible, ref=self.reference) if len(feasible) else 0.0
        return max(1 - found / self.volume, LEAST_GAP)


def problem_of(kind, outputs, **more):
    """`outputs` gets the items of an order or a subset as an array."""
    return Problem(
        lambda design: outputs(np.array(design["items"], dtype=int)),
        variables={"items": kind},
        **more,
    )


def tour():
    """The length of one round trip through 30 cities, which lie differently on two maps."""
    maps = np.random.default_rng(11).random((2, 30, 2))

    def lengths(order):
        legs = maps[:, order] - maps[:, np.roll(order, 1)]
        return np.linalg.norm(legs, axis=2).sum(axis=1)

    problem = problem_of(Permutation(range(30)), lengths)
    return Entry(problem, [17.498691201242508, 17.227067483402642], 137.26790835378583)


def flow_shop():
    """The makespan and the total tardiness of 20 jobs, which pass 10 machines in one order."""
    rng = np.random.default_rng(12)
    durations = rng.integers(1, 100, (10, 20))
    deadlines = durations.sum(axis=0) * (1 + 2 * rng.random(20))

    def delays(order):
        free, tardiness = [0] * len(durations), 0.0
        for job in order:
            ready = 0
            for machine, duration in enumerate(durations[:, job].tolist()):
                ready = free[machine] = max(ready, free[machine]) + duration
            tardiness += max(ready - deadlines[job], 0.0)
        return free[-1], tardiness

    problem = problem_of(Permutation(range(20)), delays)
    return Entry(problem, [2107.174, 8498.456764698049], 2403913.7370233703)


def knapsacks():
    """Two profits of some of 100 items. Each of two weights may reach half of its total."""
    profits, weights = np.random.default_rng(13).integers(10, 101, (2, 2, 100))

    def pack(items):
        return -profits[:, items].sum(axis=1), weights[:, items].sum(axis=1) - weights.sum(1) / 2

    problem = problem_of(Subset(range(100)), pack, n_constraints=2)
    return Entry(problem, [-2976.19, -2821.678], 1456853.7568200007)


def catalogue(rows=3000):
    """The mass and the deflection of beams from a made-up list of hollow sections."""
    rng = np.random.default_rng(14)
    ranges = {"width": (20, 200), "height": (20, 300), "wall": (1, 9), "modulus": (40, 210)}
    table = {name: rng.uniform(*ends, rows) for name, ends in ranges.items()}

    def beam(part):
        width, height, wall, modulus = (part[name] for name in ranges)
        inner_width, inner_height = width - 2 * wall, height - 2 * wall
        area = width * height - inner_width * inner_height
        moment = (width * height**3 - inner_width * inner_height**3) / 12
        buckling = 1 + (height / wall / 60) ** 2 + 0.3 * np.sin(width / 15) ** 2
        return np.log(area * modulus**0.9), np.log(buckling / (modulus * moment))

    variables = {name: Real(*ends) for name, ends in ranges.items()}
    f = np.column_stack(beam(table))
    front = moocore.filter_dominated(f)
    reference = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
    problem = Problem(beam, variables=variables, candidates=table)
    return Entry(problem, reference.tolist(), moocore.hypervolume(front, ref=reference))


def run_pymoo(size, problem, budget, seed):
    """NSGA-II with pymoo's own operators for orders or for bits."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.operators.crossover import ox, pntx
    from pymoo.operators.mutation import bitflip, inversion
    from pymoo.operators.sampling import rnd
    from pymoo.optimize import minimize

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, genes, out, *args, **kwargs):
            out["F"], out["G"] = outputs_of(problem, genes)

    kind = problem.variables["items"]
    if isinstance(kind, Permutation):
        parts = rnd.PermutationRandomSampling, ox.OrderCrossover, inversion.InversionMutation
    else:
        parts = rnd.BinaryRandomSampling, pntx.TwoPointCrossover, bitflip.BitflipMutation
    sampling, crossover, mutation = (part() for part in parts)
    algorithm = NSGA2(size, sampling, crossover=crossover, mutation=mutation)
    wrapped = Wrapped(n_var=len(kind.items), n_obj=2, n_ieq_constr=problem.n_constraints)
    minimize(wrapped, algorithm, ("n_eval", budget), seed=seed)


def run_gsemo(problem, budget, seed):
    """Mutate a random one of the best designs so far. A repeat is not evaluated again."""
    rng, kind = np.random.default_rng(seed), problem.variables["items"]
    n, is_order = len(kind.items), isinstance(kind, Permutation)
    genes, seen, best = rng.permutation(n) if is_order else rng.random(n) < 0.5, set(), []
    while len(seen) < budget:
        if genes.tobytes() not in seen:
            seen.add(genes.tobytes())
            f, g = outputs_of(problem, genes)
            violation = np.maximum(g, 0).sum()
            f = np.full(2, 1e9 + violation) if violation else f
            if not any((other <= f).all() and (other < f).any() for other, _ in best):
                best = [one for one in best if (one[0] < f).any()] + [(f, genes)]
        genes = best[rng.integers(len(best))][1]
        genes = reordered(genes, rng) if is_order else genes ^ (rng.random(n) < 1 / n)


def reordered(order, rng):
    """After a reversal, a swap or a shift."""
    order, (i, j) = order.tolist(), rng.choice(len(order), 2, replace=False)
    move, stretch = rng.integers(3), slice(min(i, j), max(i, j) + 1)
    if move == 0:
        order[stretch] = order[stretch][::-1]
    elif move == 1:
        order[i], order[j] = order[j], order[i]
    else:
        order.insert(j, order.pop(i))
    return np.array(order)


def outputs_of(problem, genes):
    """The objectives and the constraints of an order, or of a bit for each item."""
    is_order = isinstance(problem.variables["items"], Permutation)
    items = genes if is_order else np.flatnonzero(genes)
    returned = problem.function({"items": tuple(items.tolist())})
    return tuple(map(np.array, returned if problem.n_constraints else (returned, ())))


def run_at_random(problem, budget, seed):
    for design in problem.box.designs(problem.box.sample(budget, np.random.default_rng(seed))):
        problem.function(design)


PEERS = {
    "pymoo-nsga2-20": partial(run_pymoo, 20),
    "pymoo-nsga2-100": partial(run_pymoo, 100),
    "gsemo": run_gsemo,
}
# Each suite's problems and peers.
SUITES = {
    "structured": ([tour, flow_shop, knapsacks], PEERS),
    "catalogue": ([catalogue], {"random": run_at_random}),
}


def table(suite, budget, seeds, out=None, workers=1):
    """Run what `out` lacks. Returns the median gaps, and auto's lead, with their range by seed."""
    makers, peers = SUITES[suite]
    entries, methods = {make.__name__: make() for make in makers}, {"auto": "auto", **peers}
    problems = {name: entry.problem for name, entry in entries.items()}
    runs = compare(problems, methods, budget=budget, seeds=seeds, out=out, workers=workers).runs
    lines, leads = [["problem", *methods, "lead", "ms per evaluation"]], []
    lines.append(["---"] * len(lines[0]))
    for name, entry in entries.items():
        gaps = np.array([[entry.gap(runs[name, m, s].front) for s in seeds] for m in methods])
        leads.append(np.median(gaps[1:], axis=1).min() / gaps[0])
        cost = 1e3 * np.mean([runs[name, "auto", seed].seconds for seed in seeds]) / budget
        lines.append([name, *map(spread, [*gaps, leads[-1]]), f"{cost:.1f}"])
    overall = np.exp(np.log(np.median(leads, axis=1)).mean())
    by_seed = np.exp(np.log(leads).mean(axis=0))
    rows = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return f"{rows}\n\nLead: {overall:.3g}; by seed {by_seed.min():.3g} to {by_seed.max():.3g}"


def spread(values):
    return f"{np.median(values):.3g} ({values.min():.3g} to {values.max():.3g})"
