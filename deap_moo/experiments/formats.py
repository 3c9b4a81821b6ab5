"""Tables and their notes as text, Markdown or LaTeX, in which a user's name is never markup."""

from __future__ import annotations

import re
from collections.abc import Sequence

from deap_moo.basics.wording import printable

Rows = Sequence[Sequence[str]]  # the first is the heading

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be arguments of the line break before them.
    "[": "{[}",
    "*": "{*}",
}


def as_text(tables: Sequence[Rows], notes: Sequence[str]) -> str:
    blocks = []
    for table in tables:
        rows = [list(map(printable, row)) for row in table]
        widths = [max(map(len, column)) for column in zip(*rows)]
        blocks.append(["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows])
    return "\n\n".join(map("\n".join, [*blocks, map(printable, notes)]))


def as_markdown(tables: Sequence[Rows], notes: Sequence[str]) -> str:
    def escaped(text: str) -> str:
        text = re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", printable(text))
        return text.replace("&", "&amp;").replace("<", "&lt;")

    blocks = [
        [f"| {' | '.join(map(escaped, row))} |" for row in [head, ["---"] * len(head), *body]]
        for head, *body in tables
    ]
    return "\n\n".join(map("\n".join, [*blocks, [f"- {escaped(note)}" for note in notes]]))


def as_latex(tables: Sequence[Rows], notes: Sequence[str]) -> str:
    """It needs no package."""

    def escaped(text: str) -> str:
        return printable(text).translate(str.maketrans(_LATEX))

    blocks = []
    for table in tables:
        head, *body = (" & ".join(map(escaped, row)) + r" \\" for row in table)
        begin = rf"\begin{{tabular}}{{{'l' * len(table[0])}}}"
        blocks.append([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"])
    return "\n\n".join(
        map("\n".join, [*blocks, [r"{\footnotesize", *map(escaped, notes), r"\par}"]])
    )
