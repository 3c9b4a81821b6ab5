"""How far a front can be trusted: each question, with its answer and the evidence."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import by_cause, counted
from deap_moo.metrics import unsearched_area
from deap_moo.metrics._growth import feasible_evaluations, growth
from deap_moo.models.missing import MOST_OBJECTIVES
from deap_moo.numerics.volumes import reference_beyond
from deap_moo.problem import Problem
from deap_moo.report._gap import MOST_POINTS, Gap
from deap_moo.report._html import Html, bar, histogram, number, percent, shortened, table, tag
from deap_moo.result import Result

Level = Literal["good", "note", "warn"]

# The verdict is green below the first share of missing hypervolume, and a warning above the second.
LITTLE_MISSING, MUCH_MISSING = 0.01, 0.05
# The estimate was not calibrated below this.
LEAST_MISSING = 0.001
MOST_ROWS = 200
MOST_CAUSES = 20
BINS = 24


@dataclass
class Finding:
    topic: str
    verdict: str
    level: Level
    explanation: str
    evidence: Sequence[Html] = ()
    chart: dict[str, Any] = field(default_factory=dict)


def progress(result: Result) -> Finding:
    topic = "Hypervolume"
    counts, f = feasible_evaluations(result)
    if not result.feasible or not len(result.f) or not len(f) or not result.nevals:
        return Finding(topic, "not measured", "note", "It takes a feasible evaluation.")
    # A quarter of each value keeps the sums finite where the largest float serves as a penalty.
    front, f = result.f * result.signs / 4, f / 4
    corner = reference_beyond(front, f)
    # In units of the box, the volume can neither overflow nor vanish.
    gains = np.maximum(corner - f, 0) / (corner - front.min(axis=0))
    grown = growth(counts, gains, result.nevals)
    shares = grown.volumes / (grown.volumes[-1] or 1)
    start = int(np.searchsorted(grown.evaluations, 0.8 * result.nevals, side="right")) - 1
    gain = float(shares[-1] - shares[start])
    last = counted(result.nevals - int(grown.evaluations[start]), "evaluation")
    point = ", ".join(
        f"{name} {number(4 * value)}"
        for name, value in zip(result._goals, (corner * result.signs).tolist())
    )
    how = f"{'Measured' if grown.exact else 'Estimated'} up to the reference point {point}."
    evidence = [tag("div", id="progress-chart"), tag("p", how, css="small")]
    chart = {
        "evaluations": grown.evaluations.tolist(),
        "shares": shares.tolist(),
        "start": int(grown.evaluations[start]),
    }
    verdict, level, advice = _how_much_is_missing(result)
    said = f"{advice} The last {last} brought {percent(gain)} of what was found."
    return Finding(topic, verdict, level, said, evidence, chart)


def _how_much_is_missing(result: Result) -> tuple[str, Level, str]:
    missing, m = result.missing, result.f.shape[1]
    if result.problem.box.structured or result.problem.box.rows:
        said = "What is missing is calibrated only for numbers and categories that combine freely."
        return "no estimate", "note", said
    if missing is None and not 2 <= m <= MOST_OBJECTIVES:
        said = f"What is missing can be estimated for 2 to {MOST_OBJECTIVES} objectives."
        return "no estimate", "note", said
    if missing is None:
        said = "It takes more evaluations, with different values, to tell how much is missing."
        return "too early to tell", "warn", said
    level: Level = "good"
    advice = "More evaluations would gain little."
    if missing > MUCH_MISSING:
        level, advice = "warn", "More evaluations are likely to find better designs."
    elif missing >= LITTLE_MISSING:
        level, advice = "note", "More evaluations would refine the front."
    # One digit is all that the estimate is worth.
    rounded = f"about {min(float(f'{100 * missing:.1g}'), 90):g}%"
    return (
        f"{'under ' + percent(LEAST_MISSING) if missing < LEAST_MISSING else rounded} missing",
        level,
        f"{advice} The hypervolume measures how much of the objectives' space the front beats. "
        "What it lacks is estimated from models and from the run's progress, mostly within a "
        "factor of 3. The estimate cannot know of a better region that the search never saw.",
    )


def largest_gap(gap: Gap | None, f: Array, names: Sequence[str], labels: Sequence[Any]) -> Finding:
    """`f` is the front in the user's signs, and `labels` holds the number of each of its rows."""
    if gap is None:
        return Finding("Largest gap", "none to measure", "note", "It takes two distinct designs.")
    first, second = (labels[row] for row in gap.ends)
    said = (
        f"The front's widest break lies between designs {first} and {second}: the designs on one "
        f"side of it are at least {percent(gap.width)} away from those on the other, where 100% is "
        "an objective's whole range. "
    )
    if gap.is_wide:
        said += (
            "Either no good design exists in between, or the search has yet to find it. "
            if len(names) <= 3
            else f"With {len(names)} objectives, even a good front has wide gaps. "
        )
    if gap.far_out:
        said += f"This leaves out {counted(gap.far_out, 'far-out design')}. "
    if not gap.exact:
        said += f"It was measured on {MOST_POINTS:,} well-spread designs, so it is rough."
    rows = ([str(labels[row]), *map(number, f[row])] for row in gap.ends)
    level: Level = "good" if not gap.is_wide else "warn" if len(names) <= 3 else "note"
    verdict = f"{percent(gap.width)} of the range"
    return Finding("Largest gap", verdict, level, said, [table(["between", *names], rows)])


def unseen(result: Result) -> Finding:
    topic, problem = "Unseen space", result.problem
    seen, dimensions = result.evaluations, len(problem.box.axes)
    if problem.box.structured:
        said = "Orders, subsets and DEAP individuals have no ranges to cut into cells."
        return Finding(topic, "not measured", "note", said)
    x = problem.box.on_grid(seen.x[~seen.outside])
    listed = problem.box.axes[problem.box.axis_categorical]
    count, noun = sum(problem.box.kinds[i].cells for i in listed), "categories"
    if count > MOST_ROWS or problem.box.rows:
        tried = sum(len(np.unique(x[:, i])) for i in listed)
        if problem.box.rows:
            count, noun, tried = problem.box.n_points, "candidates", len(np.unique(x, axis=0))
        said = f"That is the share of the {count:,} {noun} that were never tried."
        return Finding(topic, percent(1 - tried / count), "note", said)
    if not len(x) or not dimensions:
        return Finding(topic, "not measured", "note", "It takes an evaluation and a free variable.")
    area = unsearched_area(x, problem, samples=1024)
    empty = min(area.empty_share, 1 - 1e-9)
    said = (
        f"With each variable's range cut into {area.cells}, {percent(empty)} of the "
        f"{'cells hold' if problem.box.plain else 'allowed designs lie in a cell with'} no "
        f"evaluation. The loneliest spot found lies {percent(area.radius / dimensions**0.5)} of "
        "the diagonal from the nearest one. "
    )
    if dimensions > math.log2(max(len(x), 2)):
        said += f"With {dimensions} variables no search of this size could fill the space. "
    if empty > 0.2:
        said += "If the problem has narrow optima, a better front could hide in what went unseen."
    evidence = [table(["loneliest spot"], [[_spelt(problem, area.centre, MOST_ROWS)]])]
    return Finding(topic, percent(empty), "note" if empty > 0.2 else "good", said, evidence)


def failures(result: Result) -> Finding:
    history, topic = result.history, "Failed evaluations"
    if not history.errors:
        return Finding(topic, "none", "good", "No evaluation raised an error or gave a NaN.")
    causes = by_cause(history.errors)
    common = causes[:MOST_CAUSES]
    rows = [
        [
            f"{len(alike):,}",
            tag("pre", shortened(history.errors[alike[0]], 600)),
            _spelt(result.problem.calls, history.x[alike[0]]),
        ]
        for alike in common
    ]
    share = len(history.errors) / len(history)
    said = "A failed evaluation is never on the front, so designs near it may be missing. "
    if len(causes) > len(common):
        said += f"These are the {len(common)} commonest of {len(causes):,} causes."
    verdict = f"{len(history.errors):,} ({percent(share)})"
    evidence = [table(["count", "cause, as first reported", "first at"], rows)]
    return Finding(topic, verdict, "warn" if share > 0.05 else "note", said, evidence)


def durations(result: Result) -> Html:
    """A card on how long the evaluations took, if that is known."""
    seconds = result.history.seconds
    known = seconds[np.isfinite(seconds)]
    if not len(known):
        return Html("")
    slowest = _spelt(result.problem.calls, result.history.x[np.nanargmax(seconds)])
    spread = np.histogram(np.log(np.maximum(known, 1e-9)), BINS)[0]
    rows = [
        ["all together", _time(known.sum())],
        ["median", _time(float(np.median(known)))],
        [
            "on a log scale",
            tag("span", f"{_time(known.min())} ", histogram(spread), f" {_time(known.max())}"),
        ],
        ["slowest at", slowest],
    ]
    heading = ["duration of", counted(len(known), "evaluation")]
    return tag("div", table(heading, rows), css="card", id="durations")


def moves(result: Result) -> Html:
    """A card on what each of `auto`'s moves cost and gained, if there is a logbook."""
    last = result.logbook[-1] if result.logbook else {}
    names = [key.removesuffix("_share") for key in last if key.endswith("_share") and last[key]]
    rows = [
        [name, bar(last[f"{name}_share"]), bar(last[f"{name}_gain"])]
        for name in sorted(names, key=lambda name: -last[f"{name}_share"])
        if f"{name}_gain" in last
    ]
    heading = ["move", "share of the evaluations", "share of the gain"]
    return tag("div", table(heading, rows), css="card", id="moves") if rows else Html("")


def _time(seconds: float) -> str:
    for size, unit in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"


def _spelt(problem: Problem, x: Array, most: int = 12) -> Html:
    pairs = [
        f"{problem.label(name)} = {number(cell) if isinstance(cell, float) else cell!s:.300}"
        for name, (cell,) in problem.box.cells(x[None]).items()
        if cell is not None
    ]
    return tag("span", ", ".join(pairs[:most]), ", …" if len(pairs) > most else "", css="wrap")
