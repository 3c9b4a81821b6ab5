"""What `compare` returns: scores, tables, plots and a page."""

from __future__ import annotations

import base64
import io
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import flag, one_of
from deap_moo.basics.wording import counted, printable
from deap_moo.experiments import formats, plots, statistics
from deap_moo.experiments.scales import INDICATORS, Scale, scale_of
from deap_moo.experiments.store import StoredRun
from deap_moo.numerics.ranking import nondominated
from deap_moo.problem import Problem
from deap_moo.problem.problem import describe
from deap_moo.report import _html
from deap_moo.report._page import _asset
from deap_moo.tables.writer import replacing, write_csv

FORMATS = {"text": formats.as_text, "markdown": formats.as_markdown, "latex": formats.as_latex}
HEADING = ("problem", "method", "runs", "median", "Q1", "Q3", "p", "A12", "verdict")
CHECKPOINTS = 25  # of a convergence plot
PAGE = """<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{title}</title>
<style>{} img {{ max-width: 100% }}</style><h1>{title}</h1><main class="card">{}</main></html>"""


@dataclass(eq=False, repr=False)
class Comparison:
    """`runs[problem, method, seed]` is a `StoredRun`.

    Scores, tables and plots take these settings:
        normalize: Scale each objective so that the reference front runs from 0 to 1.
        ref: The hypervolume's reference point in the problem's units, or a dict of them by name.
        reference_front: Likewise, in place of the true front or that of all runs together.
    """

    problems: dict[str, Problem]
    methods: Mapping[str, Any]
    seeds: list[int]
    runs: dict[tuple[str, str, int], StoredRun]

    def scale(self, problem: str, *, ref: Any = None, reference_front: Any = None) -> Scale:
        """The reference `front` and the reference point `ref` that all runs on a problem share."""
        one_of(*self.problems)("problem", problem)
        runs = [run for method in self.methods for run in self._finished(problem, method)]
        given = []
        for argument, value in (("ref", ref), ("reference_front", reference_front)):
            for name in value if isinstance(value, Mapping) else ():
                one_of(*self.problems)(argument, name)
            given.append(value.get(problem) if isinstance(value, Mapping) else value)
        signs = np.array(runs[0].about["signs"] if runs else [])
        return scale_of(self.problems[problem], [run.front for run in runs], signs, *given)

    def scores(
        self, indicator: str = "hypervolume", *, normalize: bool = False, **scale: Any
    ) -> dict[str, dict[str, Array]]:
        """`[problem][method]` has a value for each seed, which is NaN if that run failed."""
        return {name: self._scored(name, indicator, normalize, scale)[0] for name in self.problems}

    def table(
        self,
        indicator: str = "hypervolume",
        format: str = "text",
        *,
        normalize: bool = False,
        **scale: Any,
    ) -> str:
        """Medians, quartiles and tests, as "text", "markdown", "latex" or "csv"."""
        one_of(*FORMATS, "csv")("format", format)
        rows, ranks, stated, notes = self._summary(indicator, normalize, scale)
        if format != "csv":
            return FORMATS[format](*_spelt(rows, ranks, stated, notes))
        file = io.StringIO()
        cells = ([*row, ranks.get(row[1]), indicator, stated[row[0]]] for row in rows)
        write_csv(file, [*HEADING, "mean rank", "indicator", "scale"], cells)
        return file.getvalue()

    def plot_convergence(
        self,
        problem: str | None = None,
        indicator: str = "hypervolume",
        ax: Any = None,
        *,
        normalize: bool = False,
        **scale: Any,
    ) -> Any:
        """The median and the quartiles of the score so far. The problem is by default the first."""
        one_of(*INDICATORS)("indicator", indicator)
        problem = next(iter(self.problems)) if problem is None else problem
        shared, curves = self.scale(problem, **scale), {}
        for method in self.methods:
            if runs := self._finished(problem, method):
                most = max(run.nevals for run in runs)
                marks = np.unique(np.linspace(0, most, CHECKPOINTS + 1)[1:].round())
                fronts = (_fronts_at(run, marks, shared.signs) for run in runs)
                scores = [[shared.score(f, indicator, normalize) for f in own] for own in fronts]
                curves[method] = marks, statistics.quartiles(np.array(scores))
        return plots.convergence(curves, indicator, problem, ax)

    def plot_attainment(self, problem: str | None = None, ax: Any = None) -> Any:
        """What half of a method's runs attain, between what its best and all of them do."""
        problem = next(iter(self.problems)) if problem is None else problem
        signs = self.scale(problem).signs
        if len(signs) != 2:
            raise ValueError(f"problem: expected runs with two objectives, got {len(signs)}")
        fronts = {m: [run.front for run in self._finished(problem, m)] for m in self.methods}
        labels = describe(self.problems[problem], 2).objective_labels
        return plots.attainment(fronts, signs, labels, problem, ax)

    def report(
        self, path: str | os.PathLike[str], indicator: str = "hypervolume", **settings: Any
    ) -> Path:
        """Write the table and each problem's plots as one HTML page that needs no network."""
        from matplotlib.figure import Figure

        scale = {key: value for key, value in settings.items() if key != "normalize"}
        tables, notes = _spelt(*self._summary(indicator, settings.get("normalize", False), scale))
        parts = [_html.table(head, body) for head, *body in tables]
        parts += [_html.tag("p", note, css="small") for note in notes]
        for name in self.problems:
            figure, picture = Figure(figsize=(11, 4), layout="constrained"), io.BytesIO()
            self.plot_convergence(name, indicator, figure.add_subplot(1, 2, 1), **settings)
            if len(self.scale(name).signs) == 2:
                self.plot_attainment(name, figure.add_subplot(1, 2, 2))
            figure.savefig(picture, format="png")
            source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
            parts.append(_html.tag("p", _html.tag("img", src=source, alt=f"Plots of {name}")))
        page = PAGE.format(
            _asset("page.css"), _html.join(parts), title=f"Comparison by {indicator}"
        )
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with replacing(Path(path)) as draft:
            draft.write_text(page, encoding="utf-8", errors="replace")
        return Path(path)

    def __repr__(self) -> str:
        sizes = map(len, (self.problems, self.methods, self.seeds))
        return f"<Comparison: {', '.join(map(counted, sizes, ('problem', 'method', 'seed')))}>"

    def _finished(self, problem: str, method: str) -> list[StoredRun]:
        return [run for seed in self.seeds if not (run := self.runs[problem, method, seed]).error]

    def _scored(
        self, problem: str, indicator: str, normalize: bool, scale: dict[str, Any]
    ) -> tuple[dict[str, Array], str]:
        """Each method's scores, and their scale in words."""
        settings = one_of(*INDICATORS)("indicator", indicator), flag("normalize", normalize)
        shared, scores = self.scale(problem, **scale), {}
        for method in self.methods:
            runs = [self.runs[problem, method, seed] for seed in self.seeds]
            scores[method] = np.array(
                [np.nan if run.error else shared.score(run.front, *settings) for run in runs]
            )
        return scores, shared.described(*settings)

    def _summary(self, indicator: str, normalize: bool, scale: dict[str, Any]) -> tuple[Any, ...]:
        """The rows under `HEADING`, each method's mean rank, each problem's scale, and notes."""
        sign, first = -1 if indicator == "hypervolume" else 1, next(iter(self.methods))
        rows, stated, medians = [], {}, []
        notes = [f"Scores: {indicator}, {'higher' if sign < 0 else 'lower'} is better."]
        if len(self.methods) > 1:
            notes.append(
                f"Tests against {first}: Mann-Whitney with Holm's correction on each problem, at "
                f"the level {statistics.LEVEL}. A12 is the chance that a run beats one of its runs."
            )
        for name in self.problems:
            scores, words = self._scored(name, indicator, normalize, scale)
            kept = {method: own[~np.isnan(own)] for method, own in scores.items()}
            others = {method: sign * own for method, own in kept.items() if method != first}
            tests = statistics.differences(sign * kept[first], others)
            budgets = [self.runs[name, method, self.seeds[0]].about["budget"] for method in kept]
            spent = ", ".join(map(str, budgets if len(set(budgets)) > 1 else budgets[:1]))
            stated[name] = f"budget {spent}; {words}"
            for method, own in kept.items():
                low, median, high = statistics.quartiles(own).tolist() if len(own) else [None] * 3
                runs = [self.runs[name, method, seed] for seed in self.seeds]
                errors = [run.error for run in runs if run.error]
                count = f"{len(own)} ({len(errors)} failed)" if errors else str(len(own))
                test = tests.get(method, (None, None, "" if len(own) else "failed"))
                rows.append([name, method, count, median, low, high, *test])
                medians.append(np.inf if median is None else sign * median)
                notes += [f"Failed: {method} on {name}, with {own:.300}" for own in errors[:1]]
        ranks = {}
        if len(self.problems) > 1 and len(self.methods) > 1:
            means, p = statistics.friedman(np.reshape(medians, (len(self.problems), -1)))
            ranks = dict(zip(self.methods, means.tolist()))
            which = "sign test" if len(ranks) == 2 else "Friedman's test"
            notes.append(f"Friedman ranks of the medians, 1 is best; {which} gives p = {p:.2g}.")
        return rows, ranks, stated, notes


def _spelt(
    rows: list[list[Any]], ranks: dict[str, float], stated: dict[str, str], notes: list[str]
) -> tuple[list[formats.Rows], list[str]]:
    forms = ("", "", "", ".5g", ".5g", ".5g", ".2g", ".2f", "")
    body = [["" if own is None else f"{own:{f}}" for own, f in zip(row, forms)] for row in rows]
    ranked = [("method", "mean rank"), *((name, f"{rank:.2f}") for name, rank in ranks.items())]
    scales = [f"On {printable(name)}: {words}." for name, words in stated.items()]
    return [[HEADING, *body], *([ranked] if ranks else [])], notes + scales


def _fronts_at(run: StoredRun, marks: Array, signs: Array) -> Iterable[Array]:
    front = np.empty((0, len(signs)))
    for block in np.split(run.f, np.searchsorted(run.counts, marks, side="right"))[:-1]:
        front = np.vstack([front, block])
        front = front[nondominated(front * signs)]
        yield front
