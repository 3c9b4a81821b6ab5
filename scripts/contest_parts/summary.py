"""Leads, tables and the picture, from raw results."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np

from contest_parts.peers import PEERS
from contest_parts.results import checkpoints

HEADING = ["solver", "lead", "ahead on", "behind on", "problems", "seeds", "gap", "ms", "distance"]
HEADING += ["lead by seed"]
SMALLEST_GAP = 1e-4
SMALLEST_LIMIT = 1e-3
# "limits": the least gap that so many points per variable can leave, by a greedy choice from a
# dense front. "tpb": TPB's gaps at 20 per variable, from its logs in COCO's data archive.
RECORDS = json.loads(Path(__file__).with_name("records.json").read_text())
# COCO's 58 targets for the gap.
TARGETS = np.concatenate([-np.logspace(-4, -5, 6), [0.0], np.logspace(-5, 0, 51)])


def median_gaps(runs, problems, per_variable):
    """{solver: {problem: the median gap over seeds at each checkpoint}}."""
    curves = defaultdict(lambda: defaultdict(list))
    for run in runs:
        if run.per_variable == per_variable and run.problem in problems:
            curves[run.solver][run.problem].append(run.gaps)
    return {
        solver: {
            name: np.maximum(np.median(rows, axis=0), SMALLEST_GAP) for name, rows in by.items()
        }
        for solver, by in curves.items()
    }


def best_peers(gaps, per_variable):
    """{problem: (the least final gap of any peer, that peer)}."""
    best = {name: (gap, "tpb") for name, gap in RECORDS["tpb"].items() if per_variable == 20}
    for peer in sorted(set(gaps) & set(PEERS)):
        for name, curve in gaps[peer].items():
            best[name] = min(best.get(name, (np.inf, "")), (curve[-1], peer))
    return best


def geometric_mean(values):
    return np.exp(np.mean(np.log(list(values)), axis=0))


def distance(curves, per_variable):
    """How many times the limit the gaps are, if it is known for each problem."""
    limits = [RECORDS["limits"].get(name, {}).get(str(per_variable)) for name in curves]
    if None in limits:
        return ""
    gaps = [curve[-1] for curve in curves.values()]
    ratios = np.maximum(gaps, SMALLEST_LIMIT) / np.maximum(limits, SMALLEST_LIMIT)
    return f"{geometric_mean(ratios):.2f}"


def targets_reached(runs, problems, per_variable, solver):
    """The share of COCO's targets that the solver has reached at each checkpoint."""
    gaps = [r.gaps for r in runs if r[1:3] == (per_variable, solver) and r.problem in problems]
    shares = (np.array(gaps)[..., None] <= TARGETS).mean(axis=(0, 2)) if gaps else []
    return ", ".join(f"{s:.3f} at {at}" for s, at in zip(shares, checkpoints(per_variable)))


def spread(runs, best):
    """The least and the greatest lead that one seed's runs have by themselves."""
    leads = defaultdict(list)
    for run in runs:
        if run.problem in best:
            leads[run.seed].append(best[run.problem][0] / max(run.gaps[-1], SMALLEST_GAP))
    # A seed that ran on fewer problems would not compare.
    most = max(map(len, leads.values()), default=0)
    means = [geometric_mean(own) for own in leads.values() if len(own) == most]
    return f"{min(means):.3g} to {max(means):.3g}" if len(means) > 1 else ""


def table(runs, problems, per_variable, by_problem=False):
    """Markdown: each solver's lead over the best peer, or that of `auto` on each problem."""
    gaps = median_gaps(runs, problems, per_variable)
    best = best_peers(gaps, per_variable)
    if by_problem:
        rows = [("problem", "auto", "best peer", "its gap", "lead", "lead by seed")]
        for name in problems:
            if name in best and name in gaps.get("auto", ()):
                ours, (theirs, peer) = gaps["auto"][name][-1], best[name]
                own = [run for run in runs if run[:3] == (name, per_variable, "auto")]
                lead = f"{theirs / ours:.3g}", spread(own, best)
                rows.append((name, f"{ours:.2g}", peer, f"{theirs:.2g}", *lead))
    else:
        rows = [HEADING]
        for solver, curves in sorted(gaps.items()):
            own = [r for r in runs if r[1:3] == (per_variable, solver) and r.problem in curves]
            leads = np.array([best[name][0] / curves[name][-1] for name in curves if name in best])
            rows.append(
                (
                    solver,
                    f"{geometric_mean(leads):.3g}" if len(leads) else "",
                    (leads > 1).sum(),
                    (leads < 1).sum(),
                    len(curves),
                    len({run.seed for run in own}),
                    f"{geometric_mean(curves.values())[-1]:.2g}",
                    f"{np.mean([run.ms_per_evaluation for run in own]):.2g}",
                    distance(curves, per_variable),
                    spread(own, best),
                )
            )
    rows.insert(1, ["---"] * len(rows[0]))
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def draw(runs, panels, path):
    """The gap against evaluations, with a panel for each (title, problems, per_variable)."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.4 * len(panels) + 1.4, 3.4), layout="constrained")
    lines, colours = {}, {"auto": "black"}
    for axes, (title, problems, per_variable) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels
    ):
        for solver, curves in sorted(median_gaps(runs, problems, per_variable).items()):
            # A mean over other problems would not compare, and variants of auto would crowd.
            if len(curves) == len(problems) and ":" not in solver:
                # Peers are dashed, so they may share the ten colours with our methods.
                alike = sum((other in PEERS) == (solver in PEERS) for other in colours)
                (lines[solver],) = axes.loglog(
                    checkpoints(per_variable),
                    geometric_mean(curves.values()),
                    color=colours.setdefault(solver, f"C{alike}"),
                    linestyle="--" if solver in PEERS else "-",
                    linewidth=2.5 if solver == "auto" else 1.2,
                )
        axes.set(title=title, xlabel="evaluations per variable")
    figure.axes[0].set_ylabel("gap (geometric mean)")
    figure.legend(lines.values(), lines, loc="outside right center", frameon=False)
    figure.savefig(path, dpi=80)
