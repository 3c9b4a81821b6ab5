"""Designs by name in a journal's lines."""

from deap_moo.journal.header import Record
from deap_moo.problem.problem import Problem


class Designs:
    """From a row of `x` to plain data by name, and back."""

    def __init__(self, problem: Problem) -> None:
        self._box, self.written = problem.box, problem.box.json_design

    def row(self, design: Record) -> list[float]:
        return self._box.row(design).tolist()
