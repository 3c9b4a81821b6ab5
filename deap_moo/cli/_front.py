"""deap-moo front: print the rows of a table that no other row beats."""

from __future__ import annotations

import argparse
import io
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array, Indices, to_unit
from deap_moo.basics.checks import positive
from deap_moo.basics.wording import counted, unused_name
from deap_moo.cli._flags import add_table_flags, html_file, table_settings, value
from deap_moo.cli._limits import allowed_rows, column_limit, goals_of, run_of_history, stored_run
from deap_moo.cli._messages import say
from deap_moo.numerics.ranking import nondominated, ranks
from deap_moo.problem.problem import MAX_OBJECTIVES
from deap_moo.result import Result
from deap_moo.tables.headers import locate
from deap_moo.tables.numbers import Numbers, with_point
from deap_moo.tables.reader import Table, read_table
from deap_moo.tables.writer import write_csv

MAX_GDEA_ROWS = 10_000
NAMED_IN_FULL = 20
# In a longer table, the report shows only the objectives of the rows that are beaten.
MAX_DESCRIBED_ROWS = 200_000
# A comma within brackets, as in "cost (EUR, net)", or after a backslash, is part of a name.
_BETWEEN_NAMES = re.compile(r"(?<!\\),(?![^(\[]*[)\]])")


def add_arguments(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    parser.add_argument(
        "table",
        metavar="TABLE|RUN",
        help="a CSV or xlsx file with a row per design; or an output folder or a journal, which "
        "brings its own objectives and limits",
    )
    for flag, verb in (("--min", "minimise"), ("--max", "maximise")):
        parser.add_argument(
            flag,
            type=_names,
            action="extend",
            default=[],
            metavar="COLUMNS",
            help=f"the columns to {verb}, parted by commas",
        )
    parser.add_argument(
        "--limit",
        type=column_limit,
        action="append",
        default=[],
        metavar="LIMIT",
        help='leave out the rows that break it, as in "warp <= 2.5"; may be repeated',
    )
    parser.add_argument(
        "--rank", action="store_true", help="print every row, with its rank; 1 is the front"
    )
    parser.add_argument(
        "--gdea", action="store_true", help="print every row, with its GDEA score and references"
    )
    parser.add_argument("--alpha", type=value, metavar="A", help="the α of --gdea (default: 1)")
    parser.add_argument("--report", type=html_file, metavar="FILE", help="write an HTML report too")
    add_table_flags(parser)


def _names(text: str) -> list[str]:
    return [name.replace("\\,", ",").strip() for name in _BETWEEN_NAMES.split(text) if name.strip()]


def execute(args: argparse.Namespace) -> int:
    asked = [*args.min, *args.max, *(limit.column for limit in args.limit)]
    stored = stored_run(Path(args.table)) or run_of_history(Path(args.table), asked)
    if stored is not None and not (args.min or args.max):
        args.min, args.max = goals_of(stored)
    names = _objectives(args)
    limits = [limit._replace(column=_same_column(limit.column, names)) for limit in args.limit]
    needed = list(dict.fromkeys([*names, *(limit.column for limit in limits)]))
    if stored is not None:
        table = allowed_rows(stored, args.table, needed)
    else:
        table = read_table(args.table, needed, **table_settings(args))
    columns = {table.position[name]: table.numbers(name) for name in needed}
    for column in columns.values():
        column.values[table.overlong] = np.nan
    values = np.column_stack([column.values for column in columns.values()])
    usable = np.isfinite(values).all(axis=1)
    notes = [*table.notes, *_left_out(table, needed, values, np.flatnonzero(~usable))]
    broken = np.zeros(len(table), dtype=bool)
    for limit in limits:
        breaks = usable & ~limit.met_by(values[:, needed.index(limit.column)])
        broken |= breaks
        if breaks.any():
            notes.append(f"{table.name}: {limit} leaves out {counted(int(breaks.sum()), 'row')}")
    for note in notes:
        say(note)
    kept = np.flatnonzero(usable & ~broken)
    if not len(kept):
        wanted = "that meets every limit" if usable.any() else "with a number in each objective"
        raise ValueError(f"{table.name}: expected a row {wanted}, got none")
    f = values[kept, : len(names)] * np.repeat([1.0, -1.0], [len(args.min), len(args.max)])
    added = _added_columns(args, table, kept, f)
    front = kept[nondominated(f, keep_twins=True)]
    if args.report and stored and not limits and _has_own_goals(args, table, stored):
        from deap_moo.report import write_report

        write_report(stored, args.report)
    elif args.report:
        # The page names the rows that lack an objective, but knows nothing of limits.
        lacking = np.flatnonzero(~np.isfinite(values[:, : len(names)]).all(axis=1))
        _write_report(args, table, columns, front, np.union1d(kept, lacking), notes)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    rows = _cells(table, columns, kept if added else front)
    used = table.used_columns()
    write_csv(
        sys.stdout,
        [*(table.header[i] for i in used), *(unused_name(name, table.header) for name in added)],
        ([row[i] for i in used] + more for row, *more in zip(rows, *added.values())),
    )
    return 0


def _objectives(args: argparse.Namespace) -> list[str]:
    names = [*args.min, *args.max]
    if not 1 <= len(names) <= MAX_OBJECTIVES:
        raise ValueError(
            f"--min and --max: expected from 1 to {MAX_OBJECTIVES} columns, as in "
            f"--min cost,weight --max range, got {len(names)}"
        )
    for i, name in enumerate(names):
        if name in names[:i]:
            raise ValueError(f"--min and --max: expected each column once, got {name!r} twice")
    if args.alpha is not None and not args.gdea:
        raise ValueError("--alpha: expected --gdea with it")
    return names


def _has_own_goals(args: argparse.Namespace, table: Table, run: Result) -> bool:
    asked = ({table.header[table.position[name]] for name in own} for own in (args.min, args.max))
    return list(asked) == list(map(set, goals_of(run)))


def _same_column(name: str, objectives: list[str]) -> str:
    """A limit may be on an objective, and spell it otherwise."""
    found = locate(objectives, [name])
    return objectives[found[name][0]] if found else name


def _left_out(table: Table, names: list[str], f: Array, rows: Indices) -> Iterator[str]:
    """Names every row: the first few with their cause, the rest by number."""
    overlong = set(table.overlong)
    for i in rows[:NAMED_IN_FULL].tolist():
        name = names[int(np.argmin(np.isfinite(f[i])))]
        cell = table.cells[name][i]
        if i in overlong:
            cause = "it has more cells than the header"
        elif cell.strip():
            cause = f"{name!r} is {cell!r:.60}, not a finite number"
        else:
            cause = f"{name!r} is empty"
        yield f"{table.where(i)} was left out: {cause}"
    if len(rows) > NAMED_IN_FULL:
        numbers = np.array(table.row_numbers)[rows[NAMED_IN_FULL:]]
        ends = np.flatnonzero(np.diff(numbers) > 1)
        runs = zip(numbers[np.r_[0, ends + 1]].tolist(), numbers[np.r_[ends, -1]].tolist())
        listed = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs)
        yield f"{table.name}: left out {counted(len(numbers), 'more row')}: {listed}"


def _added_columns(
    args: argparse.Namespace, table: Table, kept: Indices, f: Array
) -> dict[str, list[Any]]:
    added: dict[str, list[Any]] = {}
    if args.gdea:
        from deap_moo.numerics.gdea import scores

        if len(f) > MAX_GDEA_ROWS:
            raise ValueError(
                f"--gdea: expected at most {MAX_GDEA_ROWS:,} rows, as each is compared with all, "
                f"got {len(f):,}"
            )
        alpha = 1.0 if args.alpha is None else positive("--alpha", args.alpha)
        scored = scores(to_unit(f), alpha, solver="simplex")
        numbers = [table.row_numbers[i] for i in kept]
        added["row"] = numbers
        added["gdea"] = (scored.delta + 0.0).tolist()
        # No spreadsheet takes "3 & 120" for a number or a date.
        added["references"] = [" & ".join(str(numbers[j]) for j in r) for r in scored.references]
    if args.rank:
        added["rank"] = (ranks(f) + 1).tolist()
    return added


def _cells(table: Table, objectives: dict[int, Numbers], shown: Indices) -> Iterator[list[str]]:
    """The rows as they were, but that numbers get a decimal point, as suits a file with commas."""
    others = [i for i in table.comma_columns() if i not in objectives]
    respelt = [(i, column.plain) for i, column in objectives.items()]
    indices = shown.tolist()
    for index, cells in zip(indices, table.rows(indices)):
        row = list(cells)
        for i in others:
            row[i] = with_point(row[i])
        for i, plain in respelt:
            row[i] = plain[index]
        yield row


def _write_report(
    args: argparse.Namespace,
    table: Table,
    objectives: dict[int, Numbers],
    front: Indices,
    allowed: Indices,
    notes: list[str],
) -> None:
    from deap_moo.report._page import write_page
    from deap_moo.report._table import table_page

    names: list[str] = []
    for i, heading in enumerate(table.header):
        names.append(unused_name(heading.strip() or f"column {i + 1}", names))
    shown = np.arange(len(table)) if len(table) <= MAX_DESCRIBED_ROWS else front
    columns: list[Any] = [[""] * len(table) for _ in names]
    for index, cells in zip(shown.tolist(), _cells(table, objectives, shown)):
        for column, cell in zip(columns, cells):
            column[index] = cell
    columns = [[column[index] for index in allowed.tolist()] for column in columns]
    for i, numbers in objectives.items():
        columns[i] = numbers.values[allowed]
    page = table_page(
        {names[i]: columns[i] for i in table.used_columns()},
        minimize=[names[table.position[name]] for name in args.min],
        maximize=[names[table.position[name]] for name in args.max],
        title=Path(args.table).name,
        notes=notes,
        rows_in_file=[table.row_numbers[index] for index in allowed.tolist()],
    )
    write_page(page, args.report)
