"""Formulas for the drag of a sphere, from the simplest to the most exact, by genetic programming.

    python examples/symbolic_regression.py

The toolbox is plain DEAP. Stop the run and start it again, and it goes on from its journal.
"""

import functools
import operator
import random

import numpy as np
from deap import base, creator, gp, tools

from deap_moo import Problem, optimize
from deap_moo.report import write_report

# Stand-ins for measurements: Stokes' drag, a constant for the wake, and a term between the two.
REYNOLDS = np.geomspace(0.5, 2000, 40)
DRAG = 24 / REYNOLDS + 4 / np.sqrt(REYNOLDS) + 0.4

primitives = gp.PrimitiveSet("drag", 1)
primitives.renameArguments(ARG0="Re")
for function in (np.add, np.multiply, np.divide):
    primitives.addPrimitive(function, 2)
primitives.addPrimitive(np.sqrt, 1)
primitives.addEphemeralConstant("k", functools.partial(random.randint, 1, 30))

creator.create("ErrorAndSize", base.Fitness, weights=(-1.0, -1.0))
creator.create("Formula", gp.PrimitiveTree, fitness=creator.ErrorAndSize)


def error_and_size(tree):
    ratio = gp.compile(tree, primitives)(REYNOLDS) / DRAG
    return 100 * np.abs(np.log(ratio)).mean(), len(tree)


toolbox = base.Toolbox()
toolbox.register("grow", gp.genHalfAndHalf, primitives, 1, 3)
toolbox.register("individual", tools.initIterate, creator.Formula, toolbox.grow)
toolbox.register("evaluate", error_and_size)
toolbox.register("mate", gp.cxOnePoint)
toolbox.register(
    "mutate", gp.mutUniform, pset=primitives, expr=lambda pset, type_: gp.genGrow(pset, 0, 2)
)
for alias in ("mate", "mutate"):
    toolbox.decorate(alias, gp.staticLimit(operator.attrgetter("height"), 6))

problem = Problem.from_toolbox(toolbox, objective_names=["error [%]", "size"])


def main(budget=3000):
    result = optimize(problem, budget=budget, seed=1, journal="formulas.jsonl")
    for tree in result.individuals:
        print("{:6.1f}% {:3.0f} nodes  {}".format(*tree.fitness.values, tree))
    write_report(result, "formulas.html")
    print("The report is in formulas.html")
    return result


if __name__ == "__main__":
    main()
