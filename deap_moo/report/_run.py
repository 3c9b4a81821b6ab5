"""The report on a run."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from deap_moo.basics.checks import positive
from deap_moo.basics.wording import counted
from deap_moo.metrics._evaluations import objective_names, problem_of
from deap_moo.report import _findings
from deap_moo.report._columns import design_numbers, run_columns
from deap_moo.report._designs import designs
from deap_moo.report._drivers import drivers_section
from deap_moo.report._findings import Finding
from deap_moo.report._gap import largest_gap
from deap_moo.report._html import Html, table, tag
from deap_moo.report._limits import limits
from deap_moo.report._page import Page, write_page
from deap_moo.report._runs import runs_page
from deap_moo.report._what_if import what_if
from deap_moo.result import Result
from deap_moo.runs.resume import installed_versions

NOISY = (
    "The problem is noisy, so the front's values are estimates, with one standard error to each "
    "side. The grey points are single measurements, and lucky ones lie ahead of the front."
)


class Analysis(NamedTuple):
    """The parts of a page that take models. A live page keeps them for a while."""

    progress: Finding
    unseen: Finding
    drivers: Html
    data: dict[str, Any]


def write_report(
    result: Result | Mapping[str, Result],
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    refresh: float | None = None,
) -> Path:
    """Write the report on a run, or on several by name, to the file `path`, and return that path.

    It holds the front, linked to a table that can be sorted, filtered and exported; how far it can
    be trusted; what drives it; and what it takes to repeat the run. `refresh` is for a run that is
    still going: an open page then reloads itself after so many seconds, in its reader's view.
    """
    refresh = None if refresh is None else positive("refresh", refresh)
    if isinstance(result, Mapping):
        return write_page(replace(runs_page(result, title), refresh=refresh), path)
    if not isinstance(result, Result):
        raise TypeError(f"result: expected a Result or a dict of them, got {type(result).__name__}")
    return write_page(run_page(result, analyse(result), title, refresh), path)


def analyse(result: Result) -> Analysis:
    drivers, data = drivers_section(result)
    data["whatIf"] = what_if(result)
    return Analysis(_findings.progress(result), _findings.unseen(result), drivers, data)


def run_page(result: Result, analysis: Analysis, title: str | None, refresh: float | None) -> Page:
    front, explorer = result.f * result.signs, None
    gap = largest_gap(front)
    state = "Still running." if refresh else f"Stopped: {result.stop.rstrip('.')}."
    if len(front):
        run = {"method": result.method, "nevals": result.nevals, "feasible": result.feasible}
        explorer = designs(run_columns(result), front, gap, "Design") | analysis.data | {"run": run}
    names = problem_of(result).objective_labels
    return Page(
        title=title,
        objectives=objective_names(result),
        summary=f"{_origin(result)}. {state}",
        warnings=_warnings(result),
        designs=explorer,
        findings=[
            analysis.progress,
            _findings.largest_gap(gap, result.f, names, design_numbers(result).tolist()),
            analysis.unseen,
            _findings.failures(result),
            limits(result),
        ],
        notes=[*result.notes, *([NOISY] if result.f_error is not None else [])],
        drivers=analysis.drivers,
        closing=_how_to_repeat(result),
        refresh=refresh,
    )


def _origin(result: Result) -> str:
    said = f"{counted(len(result.x), 'design')} from {counted(result.nevals, 'evaluation')}"
    said += f" by {result.method}" if result.method else ""
    if result.earlier is not None:
        said += f", and {counted(len(result.earlier), 'row')} of earlier data"
    return said


def _warnings(result: Result) -> list[str]:
    if len(result.x):
        least = "Nothing feasible was found. These designs only violate the constraints least."
        return [] if result.feasible else [least]
    if result.history.failed.all():
        return ["There is no design to show: no evaluation succeeded."]
    return ["There is no design to show: none that was evaluated meets the limits and rules."]


def _how_to_repeat(result: Result) -> Html:
    settings = {"budget": result.budget, "seed": result.seed, **result.options}
    given = [f"    {name}={value!r},\n" for name, value in settings.items() if value is not None]
    call = f"deap_moo.optimize(\n    problem,\n    {result.method!r},\n{''.join(given)})"
    versions = result.versions or installed_versions()
    whose = "version in the run" if result.versions else "version when this was written"
    advice = "With the same function, and the same x0, data and toolbox if there were any:"
    return tag(
        "section",
        tag("h2", "Repeat this run"),
        tag(
            "div",
            tag("div", tag("p", advice), tag("pre", call, css="code"), css="card"),
            tag("div", table(["package", whose], versions.items()), css="card"),
            _findings.durations(result),
            _findings.moves(result),
            css="cards",
        ),
        id="repeat",
    )
