"""The section on what drives the trade-off."""

from __future__ import annotations

from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Indices
from deap_moo.metrics import along_front
from deap_moo.metrics._along import LEAST_DESIGNS, Trend
from deap_moo.metrics._drivers import LEAST_FIT, Drivers, Importance, why_not_modelled
from deap_moo.metrics._evaluations import problem_of
from deap_moo.problem import Problem
from deap_moo.report._columns import MOST_LABELS, design_numbers
from deap_moo.report._designs import encoded
from deap_moo.report._findings import MOST_ROWS
from deap_moo.report._html import Html, bar, percent, table, tag
from deap_moo.report._limits import values_in_words
from deap_moo.result import Result, choosing
from deap_moo.result.columns import scalar_columns

# The page cannot hold designs to the rules, so it is given the curves through this many designs.
MOST_DESIGNS, MOST_DESIGNS_UNDER_RULES = 60, 12
MOST_OBJECTIVES, MOST_VARIABLES = 6, 8


def drivers_section(result: Result) -> tuple[Html, dict[str, Any]]:
    """The section, and for the page's scripts the variables by importance and their curves."""
    problem, drivers = problem_of(result), Drivers(result, MOST_OBJECTIVES)
    if not len(result.x) or not problem.box.dimension:
        return Html(""), {}
    found, trends = drivers.importance(), along_front(result)
    shares = [list(own.total.values()) for own in found.values() if own.total]
    box, active = problem.box, problem.box.active(result.x)
    free = np.intersect1d(box.axes, scalar_columns(box)).astype(np.intp)
    weight = np.max(shares, axis=0)[free] if shares else [trends[box.names[i]].spread for i in free]
    order = free[np.argsort(np.negative(weight), kind="stable")]

    rows = []
    for i in order[:MOST_ROWS].tolist():
        name, kind = box.names[i], box.kinds[i]
        values = values_in_words(kind, result.x[active[:, i], i])
        rows.append(
            [
                box.labels[i],
                *(bar(own.total[name]) if own.total else "" for own in found.values()),
                _trend_in_words(trends[name], kind.ordered, problem, len(result.x)),
                tag("span", values, css="wrap"),
            ]
        )
    fits = (tag("span", problem.label(name), _fit_in_words(own)) for name, own in found.items())
    heading = ["variable", *fits, "along the front", "on the front"]
    shares_card = tag(
        "div",
        tag("h3", "Importance"),
        tag("p", _explanation(found, result)),
        table(heading, rows) if rows else "",
        css="card",
        id="importance",
    )
    data: dict[str, Any] = {"order": [box.labels[i] for i in order]}
    curves_card = Html("")
    drawn = [i for i in order if box.kinds[i].ordered or box.kinds[i].cells <= MOST_LABELS]
    if drivers.models and drawn:
        data["effects"] = _curves(result, drivers, np.sort(drawn[:MOST_VARIABLES]))
        parts = tag("p", id="effects-note"), tag("div", tag("div", id="effects-chart"), css="wide")
        curves_card = tag("div", tag("h3", "Effects"), *parts, css="card", id="effects")
    title = tag("h2", "What drives the trade-off")
    return tag("section", title, shares_card, curves_card, id="drivers"), data


def _explanation(found: dict[str, Importance], result: Result) -> str:
    if why := why_not_modelled(result.problem.box):
        return f"There are no bars, as {why}."
    said = ""
    if any(own.total for own in found.values()):
        said += (
            "A bar is the share of an objective's variation, over all allowed designs, in which "
            "the variable has a part. Variables that act together each count, so a column may sum "
            "to more than 100%. The bars come from a model, whose fit is the share of the "
            "variation that it predicts in evaluations left out. "
        )
        if result.problem.rules:
            said += "Rules tie variables together, so each is credited with what it drags along. "
    if any(own.fit is None for own in found.values()):
        said += "A model takes more well-spread evaluations, and an objective that varies. "
    if any(own.fit is not None and not own.total for own in found.values()):
        said += f"Where a model's fit is under {percent(LEAST_FIT)}, its bars are withheld. "
    if result.f.shape[1] > len(found):
        said += f"Only the first {len(found)} objectives are modelled here."
    return said


def _fit_in_words(own: Importance) -> Html:
    if own.fit is None:
        return tag("small", "no model")
    fit = f"fit {percent(max(round(own.fit, 3), 0))}"
    return tag(
        "small", fit + (", log scale" if own.logarithmic else "" if own.total else ": withheld")
    )


def _trend_in_words(trend: Trend, ordered: bool, problem: Problem, n_designs: int) -> str:
    if trend.kind == "inactive":
        return "inactive"
    if n_designs < LEAST_DESIGNS:
        return "too few designs"
    if trend.objective is None or trend.correlation is None:
        return tag("b", "constant") if trend.kind == "constant" else "varies, with no clear trend"
    verb = "changes" if not ordered else "rises" if trend.correlation > 0 else "falls"
    return tag("span", tag("b", verb), f" as {problem.label(trend.objective)} rises")


def _curves(result: Result, drivers: Drivers, variables: Indices) -> dict[str, Any]:
    front = result.f * result.signs
    most = MOST_DESIGNS if drivers.box.region is None else MOST_DESIGNS_UNDER_RULES
    special = [row for row in (choosing.compromise(front), choosing.knee(front)) if row is not None]
    rows = np.union1d(choosing.spread(front, most), special)
    curves = []
    for i in variables.tolist():
        label, (numbers, predicted) = drivers.box.labels[i], drivers.curves(rows, i)
        lines: list[Array] = list(predicted.values())
        curves.append({"variable": label, "x": encoded(numbers), "y": list(map(encoded, lines))})
    rules = drivers.box.region is not None
    return {
        "numbers": design_numbers(result)[rows].tolist(),
        "objectives": [*drivers.models],
        "curves": curves,
        "rules": rules,
    }
