"""The fronts of several runs in one page."""

from __future__ import annotations

from typing import Any

import numpy as np

from deap_moo.basics.wording import counted, unused_name
from deap_moo.metrics._evaluations import problem_of
from deap_moo.numerics.ranking import nondominated
from deap_moo.plot._canvas import Results, named_results
from deap_moo.report._columns import design_numbers
from deap_moo.report._designs import cells_column, column, designs
from deap_moo.report._findings import Finding
from deap_moo.report._html import table
from deap_moo.report._page import Page


def runs_page(results: Results, title: str | None) -> Page:
    """Their objectives must agree. Other columns are matched by name, and may be blank."""
    named = named_results(results)
    first = named[0][1]
    names = problem_of(first).objective_labels
    shown = [(label, r, order) for label, r, order in named if r.feasible and len(r.x)]
    f = np.vstack([first.f[:0], *(r.f[:, order] for _, r, order in shown)])
    run = np.repeat(np.arange(len(shown)), [len(r.x) for _, r, _ in shown])
    others: dict[str, list[Any]] = {}
    roles: dict[str, str] = {}
    for k, (_, result, _) in enumerate(shown):
        own, n = list(result.table().items()), len(result.problem.variables)
        roles |= {name: "variable" for name, _ in own[:n]}
        start = np.searchsorted(run, k)
        for name, cells in own[:n] + own[n + len(names) :]:
            others.setdefault(name, [None] * len(f))[start : start + len(cells)] = cells

    taken, labels = [*names, *others], [label for label, _, _ in shown]
    numbers = np.concatenate([[], *(design_numbers(r) for _, r, _ in shown)])
    columns = [
        column(unused_name("design", taken), "number", numbers),
        column(unused_name("run", taken), "other", run, labels=labels, run=True),
        *(column(name, "objective", y, sign=s) for name, y, s in zip(names, f.T, first.signs)),
        *(cells_column(name, roles.get(name, "other"), own) for name, own in others.items()),
    ]
    best = run[nondominated(f * first.signs, keep_twins=True)] if len(f) else run
    counts = [
        [label, r.method, f"{r.nevals:,}", f"{len(r.x):,}", f"{(best == k).sum():,}"]
        for k, (label, r, _) in enumerate(shown)
    ]
    said = "No design of any run beats them. Each run's own report has its models and verdicts."
    evidence = [table(["run", "method", "evaluations", "designs", "unbeaten"], counts)]
    return Page(
        title=title,
        objectives=first.objective_names,
        summary=f"{counted(len(f), 'design')} from {counted(len(shown), 'run')}.",
        warnings=[f"{label} has no feasible design." for label, r, _ in named if not r.feasible],
        designs=designs(columns, f * first.signs, None, "Design") if len(f) else None,
        findings=[Finding("Unbeaten", counted(len(best), "design"), "note", said, evidence)],
    )
