"""Plain DEAP toolboxes, one for each kind of individual."""

import array
import itertools
import operator
import random
import warnings

import numpy as np
from deap import base, creator, gp, tools

creator.create("LowAndHigh", base.Fitness, weights=(-1.0, 2.0))
creator.create("Steps", array.array, typecode="d")
for name, parent, more in [
    ("Tour", list, {}),
    ("Bits", np.ndarray, {}),
    ("Basket", set, {}),
    ("Menu", dict, {}),
    ("Tuned", array.array, {"typecode": "d", "strategy": None}),
    ("Tree", gp.PrimitiveTree, {}),
]:
    creator.create(name, parent, fitness=creator.LowAndHigh, **more)


def toolbox_of(individual, evaluate, **operators):
    toolbox = base.Toolbox()
    toolbox.register("individual", individual)
    toolbox.register("population", tools.initRepeat, list, toolbox.individual)
    toolbox.register("evaluate", evaluate)
    for alias, (function, keywords) in operators.items():
        toolbox.register(alias, function, **keywords)
    return toolbox


def tours():
    return toolbox_of(
        lambda: creator.Tour(random.sample(range(9), 9)),
        lambda p: (
            sum(abs(a - b) for a, b in itertools.pairwise(p)),
            sum(p[gene] for gene in p[:3]),
        ),
        mate=(tools.cxOrdered, {}),
        mutate=(tools.mutShuffleIndexes, {"indpb": 0.2}),
    )


def bits():
    return toolbox_of(
        lambda: creator.Bits(np.random.rand(14) < 0.5),
        lambda b: (b.sum(), np.arange(14)[b].sum()),
        mate=(tools.cxTwoPoint, {}),
        mutate=(tools.mutFlipBit, {"indpb": 0.1}),
    )


def bags():
    def toggle(bag):
        bag ^= {random.randrange(15)}
        return (bag,)

    return toolbox_of(
        lambda: creator.Basket(random.sample(range(15), random.randrange(5))),
        lambda bag: (len(bag), sum(bag - {0})),
        mutate=(toggle, {}),
    )


def menus():
    def change(menu):
        menu[random.choice([("tea", 1), ("cake", 2)])] += random.choice([-1, 1, 3])
        return (menu,)

    return toolbox_of(
        lambda: creator.Menu({("tea", 1): random.randrange(30), ("cake", 2): random.randrange(30)}),
        lambda menu: (abs(menu["tea", 1]) + abs(menu["cake", 2]), menu["cake", 2]),
        mutate=(change, {}),
    )


def strategies():
    def make():
        individual = creator.Tuned(random.uniform(-1, 1) for _ in range(3))
        individual.strategy = creator.Steps([0.3] * 3)
        return individual

    return toolbox_of(
        make,
        lambda x: (sum(v * v for v in x), -sum((v - 1) ** 2 for v in x)),
        mate=(tools.cxESBlend, {"alpha": 0.1}),
        mutate=(tools.mutESLogNormal, {"c": 1.0, "indpb": 0.5}),
    )


def trees(typed=False):
    if typed:
        pset = gp.PrimitiveSetTyped("main", [float], float)
        pset.addPrimitive(operator.add, [float, float], float)
        pset.addPrimitive(operator.lt, [float, float], bool)
        pset.addPrimitive(
            lambda test, a, b: a if test else b, [bool, float, float], float, "choose"
        )
        pset.addTerminal(True, bool)
    else:
        pset = gp.PrimitiveSet("main", 1)
        pset.addPrimitive(operator.add, 2)
        pset.addPrimitive(operator.mul, 2)
    with warnings.catch_warnings(action="ignore"):  # of the lambda
        pset.addEphemeralConstant("k", lambda: float(random.randint(-2, 2)), *[float] * typed)
    pset.renameArguments(ARG0="x")

    def evaluate(tree):
        function = gp.compile(tree, pset)
        return len(tree), -sum(abs(function(x) - x * x - x) for x in (-1.0, 0.5, 2.0))

    def grow(pset, type_):
        return gp.genFull(pset, 0, 1, type_)

    toolbox = toolbox_of(
        lambda: creator.Tree(gp.genHalfAndHalf(pset, 1, 2)),
        evaluate,
        mate=(gp.cxOnePoint, {}),
        mutate=(gp.mutUniform, {"expr": grow, "pset": pset}),
    )
    for alias in ("mate", "mutate"):
        toolbox.decorate(alias, gp.staticLimit(operator.attrgetter("height"), 3))
    return toolbox


ALL = {
    "tours": tours,
    "bits": bits,
    "bags": bags,
    "menus": menus,
    "strategies": strategies,
    "trees": trees,
    "typed trees": lambda: trees(typed=True),
}
