"""The suite "Orders and subsets": problems whose objectives are all minimised.

Each comes with a reference point, and the best hypervolume known under it.
"""

from typing import NamedTuple

import moocore
import numpy as np

from deap_moo import Permutation, Problem, Real, Subset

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


SUITE = {"tour": tour, "flow_shop": flow_shop, "knapsacks": knapsacks}
