"""Ask and tell: optimisation where the user does the evaluating."""

from __future__ import annotations

import os
import warnings
import weakref
from typing import Any

import numpy as np
from deap import base

from deap_moo.algorithms.shared.toolboxes import origin_of
from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import flag, whole_number
from deap_moo.intake.told_values import IN_THE_ROWS, Told, read_told
from deap_moo.intake.x0 import read_earlier
from deap_moo.journal.header import Record
from deap_moo.journal.writer import Journal, path_of
from deap_moo.problem import Problem
from deap_moo.problem.individuals import individuals_at
from deap_moo.problem.problem import describe, rule_functions
from deap_moo.result import Result
from deap_moo.runs.build_result import result_of, warn_of_doubts
from deap_moo.runs.load import load, unfinished
from deap_moo.runs.methods import DEFAULT_METHOD, find_method, merged_toolbox, split_problem
from deap_moo.runs.plan import Plan, make_plan
from deap_moo.runs.resume import (
    store_earlier,
    with_warm_start,
)
from deap_moo.study.paused_search import same_random_state
from deap_moo.study.session import Session
from deap_moo.study.told_rows import Asked, match_told

_open_studies: weakref.WeakValueDictionary[str, Study] = weakref.WeakValueDictionary()


class Study:
    """A search whose points you evaluate yourself, now or days later.

    The arguments are those of `optimize`. The problem needs no function. With an existing
    `journal` the study goes on where it was, and whatever is not given is taken from there.
    """

    def __init__(
        self,
        problem: Problem | base.Toolbox | None = None,
        method: str | None = None,
        *,
        journal: str | os.PathLike[str] | None = None,
        budget: int | None = None,
        seed: int | None = None,
        x0: Any = None,
        data: Any = None,
        toolbox: base.Toolbox | None = None,
        **options: Any,
    ) -> None:
        method = method or origin_of(problem).method or None
        problem, toolbox = split_problem(problem, toolbox)
        if not isinstance(problem, Problem) and (problem is not None or journal is None):
            raise TypeError(
                "problem: expected a Problem, a toolbox, or None together with the journal of an "
                f"earlier study, got {problem!r:.200}"
            )
        path = None if journal is None else os.path.realpath(path_of(journal))
        given = {"budget": budget, "seed": seed, "x0": x0, "data": data}
        plan = None
        if problem is not None and not (path and os.path.exists(path)):
            # A mistake in the arguments should leave no file behind.
            plan = _plan(problem, None, method, toolbox, options, given)
            problem = plan.problem
        elif problem is not None and toolbox is not None:
            # Its Fitness may set the directions. The journal's method is not known yet.
            with warnings.catch_warnings(action="ignore"):
                problem = merged_toolbox(problem, method or DEFAULT_METHOD, toolbox, {})[0].problem
        # Running a notebook's cell again opens the journal while the first study still has it.
        if path is not None and path in _open_studies:
            _open_studies[path]._close("another Study has opened its journal")
        self._session = session = Session(Journal(journal, problem))
        self._release = weakref.finalize(self, session.close)
        self._release.atexit = False
        self._why_closed = ""
        try:
            contents = session.journal.contents
            self._asked = Asked(contents)
            self.problem = problem or describe(contents.declared, 0)
            rules = rule_functions(self.problem)
            needs = f"callable rules ({', '.join(rules):.200})" if rules else ""
            needs = "a toolbox's operators" if self.problem.box.opaque else needs
            self._lacks_code = "" if problem else needs
            self._plan = plan or _plan(self.problem, contents.run, method, toolbox, options, given)
            for earlier in self._plan.earlier:
                store_earlier(session.journal, earlier)
            session.begin(self._plan)
            if session.journal.deferred and not contents.ids():
                session.journal.append([])
        except BaseException:
            self.close()
            raise
        if path is not None:
            _open_studies[path] = self

    @property
    def waiting(self) -> dict[int, Array]:
        """The points that were asked for and not yet told, by id, in the order asked."""
        contents = self._session.journal.contents
        ids = contents.waiting()
        return dict(zip(ids, contents.asked_points(ids)))

    def ask(self, n: int | None = None) -> Any:
        """Up to `n` points to evaluate, as rows; by default the rest of the round, or a new one.

        The same points come again until they are told, so `n` counts those that are out. There are
        fewer if the method needs results before it can go on, and none once the study has finished.
        For a toolbox's problem they are its individuals.
        """
        x = self._ask(None if n is None else whole_number("n", n, 1))
        return individuals_at(x, self.problem) if self.problem.box.opaque else x

    def _ask(self, n: int | None) -> Array:
        journal, plan = self._journal(), self._plan
        contents = journal.contents
        if self._lacks_code and (n or 1) > len(contents.waiting()):
            raise ValueError(
                f"problem: expected it to be given, as a journal cannot hold {self._lacks_code}, "
                "without which there are no new points"
            )
        if self._lacks_code:
            return contents.asked_points(contents.waiting()[:n])
        if plan.options.get("batch", 1) is None:
            plan.options["batch"] = n or 1
            self._session.begin(plan)
        lacking = None if n is None else n - len(contents.waiting())
        if lacking is None or lacking > 0:
            new = self._session.new_points(plan, lacking)
            if new:
                journal.append([{"asked": [contents.point(*one) for one in new]}])
                journal.sync()
        return contents.asked_points(contents.waiting()[:n])

    def ask_designs(self, n: int | None = None) -> list[Any]:
        """Like `ask`, with a dict by name for each point, unless the points are individuals."""
        asked = self.ask(n)
        return asked if self.problem.box.opaque else self.problem.calls.box.designs(asked)

    def tell(
        self,
        x: Any,
        f: Any = IN_THE_ROWS,
        g: Any = None,
        *,
        ids: Any = None,
        errors: Any = None,
        replace: bool = False,
    ) -> int:
        """Store the results of one point or of many, and return how many were new.

        Points may come in any order, and rounded. Either all rows are stored or, after a
        ValueError that names the row, none. Telling a row again changes nothing.

        Args:
            x: Points that were asked for, as rows or by name. With `ids` they are the settings as
                they were run, or None if those were as planned.
            f, g: Their objectives and constraints, or in `f` all outputs by name, with any `note`.
                NaN or None marks a failed experiment. Without `f`, `x` holds both by name.
            ids: The points' keys in `waiting`.
            errors: The cause of each failure: a text or None for each row, or texts by row number.
            replace: Correct what was told before. A result is withdrawn by telling it as failed.
        """
        count = self._journal().contents.n_objectives
        rows, remarks = read_told(self.problem.calls, count, x, f, g, ids, errors)
        return store_told(self, self.problem.calls, rows, flag("replace", replace), remarks)

    def add(self, data: Any) -> int:
        """Take in evaluations that were not asked for, as `data` does, and count the new ones."""
        count = store_earlier(self._journal(), read_earlier(data, self.problem.calls))
        if count:
            self._session.end_search()
        return count

    def result(self) -> Result:
        """The result from everything told so far."""
        session, contents = self._session, self._session.journal.contents
        if self._lacks_code:  # without it the search cannot be replayed
            return load(session.journal.name)
        try:
            search = session.advance(self._plan)
            stop = search.stop if not contents.waiting() else None
            stop = with_warm_start(stop or unfinished(contents), search.replay)
            with same_random_state():
                findings = search.run.findings()
        finally:
            if self._why_closed:
                session.end_search()
        result = result_of(search.run, self._plan.method, stop, contents, **findings)
        warn_of_doubts(result)
        return result

    def close(self) -> None:
        """Let go of the journal. Nothing is lost without this: each call has stored its part."""
        self._close("close() was called")

    def _close(self, why: str) -> None:
        self._why_closed = self._why_closed or why
        self._release()

    def __enter__(self) -> Study:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        contents = self._session.journal.contents
        return (
            f"<Study: {self._plan.method}, {len(contents.ids()):,} of {self._plan.budget:,} "
            f"points told, {len(contents.waiting()):,} waiting>"
        )

    def _journal(self) -> Journal:
        if self._why_closed:
            raise ValueError(f"the study is closed, as {self._why_closed}; open it again to go on")
        return self._session.journal


def store_told(
    study: Study,
    problem: Problem,
    rows: list[Told],
    replace: bool,
    remarks: list[str],
    noun: str = "point",
) -> int:
    """Store rows that were read under `problem`, and return how many were new."""
    journal = study._journal()
    told = match_told(study._asked, problem, rows, replace, noun)
    if told.records:
        journal.append([{"corrections" if told.corrects else "evaluations": told.records}])
        if told.corrects:
            study._session.end_search()
        journal.sync()
    for remark in (*remarks, *told.remarks):
        warnings.warn(remark, stacklevel=3)
    return len(told.records)


def told_ids(study: Study) -> set[int]:
    """Unlike `Study.result`, this replays nothing."""
    return set(study._journal().contents.ids())


def round_size(study: Study) -> int | None:
    """How many points make a round, if the method can top one up while others are out."""
    return study._plan.options["batch"] if study._plan.goes_on_while_waiting else None


def _plan(
    problem: Problem,
    stored: Record | None,
    method: str | None,
    toolbox: base.Toolbox | None,
    options: dict[str, Any],
    given: dict[str, Any],
) -> Plan:
    """The arguments given, with the journal's for those that were not."""
    if stored is not None:
        method = method or stored["method"]
        kept = {"budget": stored["budget"], "x0": np.array(stored["x0"]) if stored["x0"] else None}
        kept["data"] = [] if stored["budget"] == 0 else None  # the journal has it
        given = {key: kept.get(key) if value is None else value for key, value in given.items()}
        # Aspiration levels say what the user wants, and so outlast a change of method.
        known = find_method(method).options.keys()
        lasting = known if method == stored["method"] else known & {"aspiration"}
        kept = {key: value for key, value in stored["options"].items() if key in lasting}
        options = kept | {key: value for key, value in options.items() if value is not None}
    plan = make_plan(problem, method or DEFAULT_METHOD, toolbox, options, **given)
    plan.fill_defaults(stored, None)
    return plan
