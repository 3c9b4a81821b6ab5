"""The raw results: one CSV row of gaps for each run."""

import csv
import re
from typing import NamedTuple

from deap_moo.tables.writer import write_table

CHECKPOINTS = (5, 10, 20, 50, 100, 200, 500, 1000)


class Run(NamedTuple):
    problem: str
    per_variable: int
    solver: str
    seed: int
    ms_per_evaluation: float
    gaps: tuple[float, ...]  # one for each checkpoint; the last is the score


def checkpoints(per_variable):
    return [*(point for point in CHECKPOINTS if point < per_variable), per_variable]


def read(path):
    if not path.exists():
        return []
    runs = []
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        for line, row in enumerate(csv.reader(file), 1):
            row = [cell.strip() for cell in row]
            if not any(row) or row == list(Run._fields):
                continue
            try:
                problem, per_variable, solver, seed, cost, gaps = row
                curve = tuple(map(float, gaps.split()))
                run = Run(problem, int(per_variable), solver, int(seed), float(cost), curve)
                named = all(re.fullmatch(r"[!-~]+", name) for name in (problem, solver))
                if not named or len(curve) != len(checkpoints(run.per_variable)):
                    raise ValueError
            except ValueError:
                raise ValueError(
                    f"{path}, line {line}: expected {', '.join(Run._fields)}, got {row!r:.200}"
                ) from None
            runs.append(run)
    return runs


def write(path, runs):
    """Of two runs with the same problem, budget, solver and seed, the later one counts."""
    rows = [
        [*run[:4], f"{run.ms_per_evaluation:.2g}", " ".join(f"{gap:.3g}" for gap in run.gaps)]
        for run in {run[:4]: run for run in runs}.values()
    ]
    write_table(path, Run._fields, rows)
