"""A wing section that is thick and glides well, with a quick model and an exact one.

    pip install neuralfoil
    python examples/airfoil.py

NeuralFoil (Sharpe and Hansman) has networks of several sizes. The smallest stands in for a coarse
mesh, and the largest for a fine one.
"""

import neuralfoil
import numpy as np
from scipy.stats import binom

from deap_moo import Fidelity, Limit, Problem, Real, optimize
from deap_moo.report import write_report

CHORD = np.linspace(0, 1, 41)
ANGLES = np.arange(0, 11)
# Kulfan's shapes: Bernstein's polynomials, made round at the nose and sharp at the tail.
SHAPES = (np.sqrt(CHORD) * (1 - CHORD))[:, None] * binom.pmf(np.arange(8), 7, CHORD[:, None])


def section(d):
    half, camber = (np.interp(range(8), [0, 3.5, 7], d[name]) for name in ("half", "camber"))
    shape = {"upper_weights": camber + half, "lower_weights": camber - half}
    shape.update(leading_edge_weight=0, TE_thickness=0)
    polar = neuralfoil.get_aero_from_kulfan_parameters(shape, ANGLES, 5e5, model_size=d["model"])
    return {
        "glide": (polar["CL"] / polar["CD"]).max(),
        "thickness": 200 * (SHAPES @ half).max(),
        "moment": polar["CM"].min(),
        "lift": polar["CL"],
    }


problem = Problem(
    section,
    variables={
        "half": Real(0.08, 0.3, shape=3),
        "camber": Real(0, 0.2, shape=3),
        "model": Fidelity({"xxsmall": 1, "xxxlarge": 20}),
    },
    objectives={"glide": "max", "thickness": "max"},
    constraints={"moment": Limit(min=-0.1)},
    units={"thickness": "%"},
)


def main(budget=30):
    result = optimize(problem, budget=budget, seed=1)
    print(result)
    write_report(result, "airfoil.html")
    print("The report is in airfoil.html")
    return result


if __name__ == "__main__":
    main()
