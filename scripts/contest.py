"""Compare auto, our other methods and other libraries at equal numbers of evaluations.

Each run is kept in OUT as it ends, and is not repeated. Then its gaps go to OUT/runs.csv, the leads
are printed and OUT/gaps.png is drawn. The suites and peers need
`pip install ".[bench]"`.
"""

import argparse
import contextlib
import importlib
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from contest_parts import peers, results, structured, suites, summary

from deap_moo import Study, compare

PUBLISHED = Path(__file__).with_name("contest_parts") / "published.csv"
CONTESTS = ["coco:100", "re:100", "classic:100", "coco:1000", "re:20"]
SOLVERS = ["auto", "pymoo-nsga2", "pymoo-sms", "pygmo-nsga2", "pygmo-moead", "comocma"]


def method_of(solver):
    """`solver` is a peer, or our method with any options, as in auto:batch=8 or auto:workers=8."""
    if solver in peers.PEERS:
        importlib.import_module(solver.partition("-")[0])  # or each of its runs would fail
        return peers.PEERS[solver]
    method, *settings = solver.split(":")
    pairs = (setting.partition("=") for setting in settings)
    options = {key: int(value) if value.isdigit() else value for key, _, value in pairs}
    options["method"] = method
    return partial(simulate_workers, **options) if "workers" in options else options


def simulate_workers(problem, budget, seed, method, workers, **options):
    """Give each free worker a new point. One evaluation in ten takes ten times as long."""
    rng, now, ends = np.random.default_rng(seed), 0.0, {}
    with Study(problem, method, budget=budget, seed=seed, **options) as study:
        while len(points := study.ask(workers)):
            out = dict(zip(study.waiting, points))
            for number in sorted(out.keys() - ends.keys()):
                ends[number] = now + rng.uniform(0.9, 1.1) * rng.choice([1, 10], p=[0.9, 0.1])
            first = min(ends, key=ends.get)
            now, (f, g) = ends.pop(first), peers.evaluate(problem, out[first], np.nan)
            study.tell([out[first]], [f], [g] if len(g) else None, ids=[first])


def measure(names, per_variable, solvers, seeds, **where):
    """The gaps of each solver on the problems that it can take. `where` goes to `compare`."""
    groups = defaultdict(dict)
    for name in names:
        problem = suites.build(name)
        groups[tuple(one for one in solvers if peers.suits(one, problem))][name] = problem
    groups.pop((), None)
    for able, problems in groups.items():
        budgets = {name: per_variable * own.n_variables for name, own in problems.items()}
        methods = {solver: method_of(solver) for solver in able}
        runs = compare(problems, methods, budget=budgets, seeds=seeds, **where).runs
        for (name, solver, seed), run in runs.items():
            if run.error:  # to leave it out would flatter its solver
                raise ValueError(f"{solver} failed on {name} with seed {seed}: {run.error}")
            counts = np.multiply(results.checkpoints(per_variable), problems[name].n_variables)
            cost, gaps = 1e3 * run.seconds / budgets[name], suites.gaps(name, run, counts)
            yield results.Run(name, per_variable, solver, seed, cost, tuple(gaps))


def run_all(path, arguments):
    runs = results.read(path)
    if arguments.kept_peers:
        runs = [run for run in results.read(PUBLISHED) if run.solver in peers.PEERS] + runs
    seeds = list(dict.fromkeys(arguments.seeds))
    for _, names, per_variable in arguments.contests:
        where = {"out": arguments.out / str(per_variable), "workers": arguments.workers}
        runs += measure(names, per_variable, arguments.solvers, seeds, **where)
        results.write(path, runs)


def contest(text):
    """SUITE:BUDGET as (title, problems, evaluations per variable)."""
    suite, _, budget = text.partition(":")
    known = suites.is_coco(suite) or any(suite in names for names in suites.SUITES.values())
    if not (suite in suites.SUITES or known) or not budget.isdigit() or int(budget) < 1:
        raise argparse.ArgumentTypeError(
            f"expected one of {', '.join(suites.SUITES)} or a problem in them, a colon and the "
            f"evaluations per variable, got {text!r}"
        )
    return f"{suite}, {int(budget):,} per variable", suites.SUITES.get(suite, [suite]), int(budget)


def any_contest(text):
    """Orders, subsets and catalogues have peers of their own, and count evaluations in all."""
    suite, _, budget = text.partition(":")
    return (suite, int(budget)) if suite in structured.SUITES else contest(text)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "contests",
        nargs="*",
        type=any_contest,
        default=[contest(text) for text in CONTESTS],
        help=f"suite:evaluations per variable, or in all for {' and '.join(structured.SUITES)} "
        f"(default: {' '.join(CONTESTS)})",
    )
    parser.add_argument(
        "--solvers",
        nargs="+",
        default=SOLVERS,
        help=f"our methods, as in gdea or auto:batch=8, and the peers {', '.join(peers.PEERS)}",
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--published", action="store_true", help="run nothing; use the kept runs")
    parser.add_argument("--by-problem", action="store_true", help="list auto's lead on each")
    parser.add_argument("--kept-peers", action="store_true", help="add the peers' kept runs")
    parser.add_argument("--workers", type=int, default=1, help="processes that share the runs")
    parser.add_argument("--out", type=Path, default=Path("contest"))
    arguments = parser.parse_args()
    apart = [one for one in arguments.contests if one[0] in structured.SUITES]
    arguments.contests = [one for one in arguments.contests if one not in apart]
    if apart and (arguments.published or arguments.solvers != SOLVERS):
        parser.error(f"{apart[0][0]} has its own solvers, and no kept runs")

    arguments.out.mkdir(parents=True, exist_ok=True)
    path = PUBLISHED if arguments.published else arguments.out / "runs.csv"
    try:
        for suite, budget in apart:
            where = arguments.out / f"{suite}-{budget}", arguments.workers
            table = structured.table(suite, budget, arguments.seeds, *where)
            print(f"\n{suite}, {budget:,} evaluations\n\n{table}")
        if not arguments.published:
            with contextlib.redirect_stdout(sys.stderr):
                run_all(path, arguments)
        runs = results.read(path)
    except ImportError as error:
        sys.exit(f'{error}: the contest needs `pip install ".[bench]"`')
    except ValueError as error:
        sys.exit(str(error))
    for title, problems, per_variable in arguments.contests:
        print(f"\n{title}\n\n{summary.table(runs, problems, per_variable, arguments.by_problem)}")
        if suites.is_coco(problems[0]):
            reached = summary.targets_reached(runs, problems, per_variable, "auto")
            if reached:
                print(f"\nCOCO's targets reached by auto: {reached}")
    if arguments.contests:
        summary.draw(runs, arguments.contests, arguments.out / "gaps.png")


if __name__ == "__main__":
    main()
