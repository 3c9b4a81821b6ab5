"""A result on the terminal."""

from __future__ import annotations

from typing import Any

from deap_moo.basics.wording import by_cause, counted, printable
from deap_moo.result import Result
from deap_moo.result.summary import as_text, headlines

SHOWN_ROWS = 12
SHOWN_VARIABLES = 8
SHOWN_OUTPUTS = 4
WIDEST_CELL = 30


def print_summary(result: Result, *, with_stop: bool = True) -> None:
    for line in headlines(result, with_stop=with_stop):
        print(printable(line))
    if result.history.errors:
        alike = by_cause(result.history.errors)[0]
        example = printable(result.history.errors[alike[0]])
        print(f"Commonest failure ({counted(len(alike), 'time')}): {example:.500}")
    if not len(result.x):
        return
    shown = result.thin(SHOWN_ROWS) if len(result.x) > SHOWN_ROWS else result
    columns, left_off = _columns(shown)
    rows = [["", *cells] for cells in zip(*columns.values())]
    title = "The front" if shown is result else f"{len(rows)} designs spread over the front"
    print(as_text(["", f"{title}{left_off}:"], [["", *columns], *rows]))


def _columns(result: Result) -> tuple[dict[str, list[str]], str]:
    """The objectives, variables and other outputs as text, and a word on those left off."""
    problem, table = result.problem, list(result.table().items())
    n, m = len(problem.variables), result.f.shape[1]
    variables, objectives = table[:n], table[n : n + m]
    # A plain constraint's value says little: on the front, it is met.
    errors = (
        problem.label(f"{name} (standard error)")
        for name in problem.quantities.names[:m] or result.objective_names
    )
    hidden = {*problem.constraint_names, *errors}
    others = [pair for pair in table[n + m :] if pair[0] not in hidden]
    columns = {}
    for j, ((heading, cells), sign) in enumerate(zip(objectives, result.signs)):
        texts = list(map(_text, cells))
        if result.f_error is not None:
            texts = [f"{text} ± {error:.2g}" for text, error in zip(texts, result.f_error[:, j])]
        columns[f"{heading} ({'max' if sign < 0 else 'min'})"] = texts
    left_off = []
    for group, most, noun in (
        (variables, SHOWN_VARIABLES, "variables"),
        (others, SHOWN_OUTPUTS, "other outputs"),
    ):
        columns.update((heading, list(map(_text, cells))) for heading, cells in group[:most])
        if len(group) > most:
            left_off.append(f"the first {most} of {len(group):,} {noun}")
    return columns, f", with {' and '.join(left_off)}" if left_off else ""


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell + 0.0:.6g}"
    text = "" if cell is None else str(cell)
    return text if len(text) <= WIDEST_CELL else text[: WIDEST_CELL - 3] + "..."
