"""Redraw the central figure of each of the four papers, and judge their claims, in one page.

Each verdict follows from the runs made here, by the rule that stands beside it. Few trials show
only large differences; each paper's own script has the full experiment.
"""

import argparse
import base64
import io
from html import escape
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import curve_coverage
import gdea_paper
import lgp_paper
import matplotlib.pyplot as plt
import nsdirect_paper
import numpy as np
import ppf_figures

from deap_moo import Problem, benchmarks, compare, metrics, optimize, tools

MATINGS = ("references", "random")
STYLE = """body { font: 16px/1.4 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; }
img { max-width: 100%; } table { border-collapse: collapse; width: 100%; }
td, th { border-top: 1px solid #ccc; padding: .4rem; text-align: left; vertical-align: top; }
td:nth-child(2) { font-weight: bold; white-space: nowrap; }"""


class Claim(NamedTuple):
    """`outcomes` has one bool for each problem or rival on which the claim was tried."""

    text: str
    outcomes: list
    evidence: str

    @property
    def verdict(self):
        return "held" if all(self.outcomes) else "in part" if any(self.outcomes) else "did not hold"


def listed(values, form=".3g"):
    return ", ".join(f"{name} {value:{form}}" for name, value in values.items())


def lower(text, measure, pairs):
    """The claim that on each problem the first of two figures is the lower."""
    evidence = "; ".join(f"{name} {a:.3g} against {b:.3g}" for name, (a, b) in pairs.items())
    return Claim(text, [a < b for a, b in pairs.values()], f"{measure}: {evidence}.")


def save(figure, picture):
    figure.savefig(picture, dpi=90)
    plt.close(figure)


def median_igd(done, truth):
    (scores,) = done.scores("igd", reference_front=truth).values()
    return [np.median(own) for own in scores.values()]


def rotated(name, sizes, seeds, budget):
    """The default GDEA's median IGD with each mating, on a problem whose variables are coupled."""
    problem = benchmarks.get(name, shift=0.2, rotation=1, vectorized=True, **sizes)
    methods = {one: {"method": "gdea", "mating": one, **gdea_paper.QUICK} for one in MATINGS}
    done = compare({name: problem}, methods, budget=budget, seeds=seeds)
    return median_igd(done, benchmarks.front(name, **sizes))


def gdea(picture, seeds, scaled):
    figure, axes = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
    rivals, control = {}, {}
    for axis, (name, generations) in zip(axes, gdea_paper.GENERATIONS.items()):
        problem, truth = benchmarks.get(name, vectorized=True), benchmarks.front(name)
        budget = scaled(100 * generations)
        done = compare({name: problem}, gdea_paper.contestants(100), budget=budget, seeds=seeds)
        done.plot_attainment(name, axis).plot(*truth.T, color="silver")
        axis.set_title(f"{name.upper()}, {budget:,} evaluations, all trials; the truth is grey")
        igd = median_igd(done, truth)
        rivals[name], control[name] = (igd[0], min(igd[2:])), igd[:2]
    save(figure, picture)

    coupled = {
        f"rotated {name}": rotated(name, sizes, seeds, scaled(5000))
        for name, sizes in (("dtlz2", {"n_objectives": 2}), ("skewed-quad", {}))
    }
    points = [(0, 1), (0.7, 0.7), (1, 0)]
    members = optimize(Problem(tuple, [(0, 1)] * 2), "gdea", x0=points, budget=3).population
    small, large = (tools.scoreGDEA(members, alpha).delta.min() for alpha in (0.01, 10))
    by_references = "Median IGD, by references against at random"
    return [
        lower("It gets closer than NSGA-II and SPEA2.", "Median IGD, against the better", rivals),
        lower("Mating by references speeds convergence, with SBX.", by_references, control),
        lower(
            "The same, with the default crossover along the mates' line.", by_references, coupled
        ),
        Claim(
            "A small alpha keeps a concave front, and a large one only the convex hull.",
            [small == 0 > large],
            f"A point in a hollow scores {small:.2g} at 0.01, and {large:.2g} at 10.",
        ),
    ]


def path_following(picture, seeds, scaled):
    save(ppf_figures.figure2(), picture)
    problem, (truth,) = benchmarks.get("skewed-quad"), benchmarks.curves("skewed-quad")
    x = optimize(problem, "ppf", x0=[0.2, 0.5, 0.8], samples=35, variant="paper", seed=1).x
    steps = np.linalg.norm(np.diff(x, axis=0), axis=1)
    spread = steps[1:-1].std() / steps[1:-1].mean()  # the end steps take up the remainder
    short = max(np.linalg.norm(x - end, axis=1).min() for end in truth.x[[0, -1]]) / steps.mean()

    beside = [problem.function(truth.x[1:-1] + 1e-6 * axis)[:, 0] for axis in np.eye(3)]
    slopes = np.transpose(beside) - truth.f[1:-1, :1]
    tangents = truth.x[2:] - truth.x[:-2]
    lengths = np.linalg.norm(slopes, axis=1) * np.linalg.norm(tangents, axis=1)
    angle = np.median(np.degrees(np.arccos(np.abs((slopes * tangents).sum(axis=1)) / lengths)))

    budget = scaled(100_000)
    reached = curve_coverage.curves_reached(budget, range(1, 2 * len(seeds) + 1))
    means = {name: own.mean() for name, own in reached.items()}
    return [
        Claim(
            "The samples are even, and reach the ends.",
            [spread < 0.15, short < 1],
            f"As published, on Skewed QUAD: inner steps vary by {spread:.0%} (15% would pass), "
            f"and the ends are within {short:.2f} steps (1 would).",
        ),
        Claim(
            "The step can be set from a wanted number of samples.",
            [abs(len(x) - 35) <= 3],
            f"{len(x)} samples for 35 asked (within 3 would pass).",
        ),
        Claim(
            "An objective's gradient is tangent to the curve.",
            [angle < 1],
            f"The median angle between them on Skewed QUAD is {angle:.0f} degrees.",
        ),
        Claim(
            "Curve-based MOGA reaches more of Rastrigin's five curves than plain MOGA.",
            [means["curve-based"] > means["plain"]],
            f"Means of {2 * len(seeds)} trials of {budget:,} evaluations: {listed(means)}.",
        ),
    ]


def nsdirect(picture, seeds, scaled):
    balls, distances = {}, {}
    for name, shift in (("zdt2", 0.0), ("zdt4", nsdirect_paper.ZDT4_SHIFT)):
        problem = benchmarks.get(name, n_variables=2, shift=shift, vectorized=True)
        truth = benchmarks.front(name, samples=20_000)
        trials = nsdirect_paper.searches(problem, "paper", scaled(11_000), seeds)
        rows = [
            [
                (metrics.unsearched_area(x, problem.bounds).radius, metrics.gd(f, truth, p=2))
                for x, f in (trial["NSDIRECT-GA"], trial["NSGA-II"])
            ]
            for trial in trials
        ]
        balls[name], distances[name] = np.median(rows, axis=0).T
    nsdirect_paper.draw(name, problem, truth, trials[0], picture)
    similar = lower("Its accuracy is like NSGA-II's.", "GD (twice theirs would pass)", distances)
    return [
        lower("It leaves less unsearched than NSGA-II.", "The largest empty ball", balls),
        similar._replace(outcomes=[ours < 2 * theirs for ours, theirs in distances.values()]),
    ]


def lgp(picture, seeds, scaled):
    sizes = SimpleNamespace(variant="paper", budget=scaled(5000), small_budget=scaled(250))
    distance, cover, wins, losses = {}, {}, {}, {}
    for name, (alpha, _) in lgp_paper.PROBLEMS.items():
        problem, truth = benchmarks.get(name), benchmarks.front(name)
        (trial,) = lgp_paper.contestants(problem, alpha, sizes, seeds[:1])
        distance[name] = metrics.gd(trial["LGP, large"].front, truth, normalize=True)
        cover[name] = metrics.igd(trial["LGP, large"].front, truth, normalize=True)
        rivals = ("ParEGO", "NSGA-II")
        wins[name] = min(lgp_paper.dominated_share([trial], "LGP, large", one) for one in rivals)
        losses[name] = max(lgp_paper.dominated_share([trial], one, "LGP, large") for one in rivals)
    lgp_paper.draw(name, trial, truth, picture)

    def under(text, measure, values, limit):
        evidence = f"One trial. {measure} (under {limit} would pass): {listed(values, '.2g')}."
        return Claim(text, [value < limit for value in values.values()], evidence)

    spared = {name: 1 - share for name, share in wins.items()}
    return [
        under("It converges to the front.", "Scaled GD", distance, 0.02),
        under("It spreads well.", "Scaled IGD", cover, 0.1),
        under("Rivals with 250 evaluations dominate none of its points.", "Share", losses, 0.01),
        under("It dominates all their points.", "Share not dominated", spared, 0.01),
    ]


PAPERS = {
    "Yun, Yoon and Nakayama: Genetic algorithm for multi-objective optimization using GDEA "
    "(2005)": gdea,
    "Harada, Sakuma, Kobayashi and Ono: Uniform sampling of local Pareto-optimal solution curves "
    "by Pareto path following and its applications in multi-objective GA (2007)": path_following,
    "Wang, Ishida, Hiroyasu and Miki: Examination of multi-objective optimization method for "
    "global search using DIRECT and GA (2008)": nsdirect,
    "Grosan and Abraham: Hybrid line search for multiobjective optimization (2007)": lgp,
}


def section(title, picture, claims):
    cells = [(claim.text, claim.verdict, claim.evidence) for claim in claims]
    rows = "".join(
        "<tr>" + "".join(f"<td>{escape(c)}</td>" for c in row) + "</tr>" for row in cells
    )
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    return (
        f'<h2>{escape(title)}</h2><img alt="The paper\'s central figure, redrawn" src="{source}">'
        f"<table><tr><th>claim</th><th>verdict</th><th>measured</th></tr>{rows}</table>"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--trials",
        type=int,
        default=5,
        help="of GDEA and NSDIRECT-GA; curve-based MOGA gets twice as many",
    )
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the papers' budgets")
    parser.add_argument("--out", type=Path, default=Path("out/papers.html"))
    arguments = parser.parse_args()
    if arguments.trials < 1 or not arguments.scale > 0:
        parser.error("expected at least 1 trial, and a scale above 0")
    arguments.out.parent.mkdir(parents=True, exist_ok=True)

    seeds, sections = range(1, arguments.trials + 1), []
    for title, paper in PAPERS.items():
        print(f"\n{title}", flush=True)
        picture = io.BytesIO()
        claims = paper(picture, seeds, lambda budget: max(round(arguments.scale * budget), 10))
        for claim in claims:
            print(f"  {claim.verdict}: {claim.text} {claim.evidence}", flush=True)
        sections.append(section(title, picture, claims))
    setting = f"Trials: {arguments.trials}, at {arguments.scale:.0%} of the budgets."
    arguments.out.write_text(
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>The four papers</title>'
        f"<style>{STYLE}</style><h1>The four papers</h1><p>{setting} Few trials show only large "
        f"differences.</p>{''.join(sections)}</html>",
        encoding="utf-8",
    )
    print(f"\n{arguments.out}")


if __name__ == "__main__":
    main()
