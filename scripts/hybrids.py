"""The four hybrids of docs/combining.md against the methods that they are made of."""

import argparse
import random

import numpy as np

from deap_moo import benchmarks, compare, make_toolbox, tools


def direct_gdea_ppf(problem):
    toolbox = make_toolbox(problem, "gdea")
    usual = toolbox.mutate

    def mutate(individual):
        return tools.mutPPF(individual, problem) if random.random() < 0.02 else usual(individual)

    toolbox.register("population", tools.initDIRECT, list, problem, boxes=200)
    toolbox.register("mutate", mutate)
    return toolbox


def nsga2_line_search(problem):
    toolbox = make_toolbox(problem, "nsga2")
    usual = toolbox.mutate

    def mutate(individual):
        searches = random.random() < 0.005
        return tools.mutLineSearch(individual, problem) if searches else usual(individual)

    toolbox.register("mutate", mutate)
    return toolbox


def curves_direct_gdea(problem):
    toolbox = make_toolbox(problem, "curve-moga")
    low, up = problem.bounds.T.tolist()
    toolbox.register("population", tools.initDIRECT, list, problem)
    toolbox.register("mutate", tools.mutLGP, low=low, up=up)
    toolbox.register("select", tools.selGDEA)
    return toolbox


def boxes_gdea(problem):
    toolbox = make_toolbox(problem, "nsdirect-ga")
    gdea = make_toolbox(problem, "gdea")
    toolbox.register("select", tools.selGDEA)
    toolbox.register("select_mates", tools.selReferenceMates)
    toolbox.register("mate", gdea.mate)
    return toolbox


HYBRIDS = {
    direct_gdea_ppf: "gdea",
    nsga2_line_search: "nsga2",
    curves_direct_gdea: "curve-moga",
    boxes_gdea: "nsdirect-ga",
}
PROBLEMS = {
    "ZDT1": benchmarks.get("zdt1", n_variables=10),
    "shifted ZDT1": benchmarks.get("zdt1", n_variables=10, shift=0.3),
    "TNK": benchmarks.get("tnk"),
    "four-bar truss": benchmarks.get("four-bar-truss"),
    "Rastrigin": benchmarks.get("rastrigin"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=2000)
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    # Without the screen, the differences are those of the operators alone.
    methods = {name: {"method": name, "screen": 1} for name in HYBRIDS.values()}
    methods |= {"ppf": "ppf", "lgp": "lgp"}
    for toolbox, name in HYBRIDS.items():
        methods[toolbox.__name__] = methods[name] | {"toolbox": toolbox}
    comparison = compare(PROBLEMS, methods, budget=arguments.budget, seeds=arguments.seeds)
    scores = comparison.scores("igd_plus", normalize=True)
    print("Median IGD+, in thousandths of the true front's range\n")
    print(f"| method | {' | '.join(PROBLEMS)} |\n" + "|---" * (len(PROBLEMS) + 1) + "|")
    for name in methods:
        cells = [f"{1000 * np.median(own[name]):.1f}" for own in scores.values()]
        print(f"| `{name}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
