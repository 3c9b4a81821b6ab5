"""Reading a rule such as "layers * thickness <= 12". The text is parsed, and never run.

rule       = conjunction {"or" conjunction}
conjunction= comparison {"and" comparison}
comparison = category ("==" | "!=") (value | category) | sum {relation sum}
sum        = product {("+" | "-") product}
product    = factor {("*" | "/" | "//" | "%") factor}
factor     = ("+" | "-") factor | atom [("**" | "^") factor]
atom       = number | variable | function "(" sum {"," sum} ")" | "(" rule ")"
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from deap_moo.basics.wording import did_you_mean
from deap_moo.problem.rules.formulas import FUNCTIONS, OF_MANY, OF_TWO, Comparison, Formula, Match

MAX_LENGTH = 10_000
MAX_NESTING = 30
MAX_CLAUSES = 1_000
CONSTANTS = {"pi": math.pi, "e": math.e}
RELATIONS = ("<=", ">=", "==", "!=", "<", ">")
# As word processors write them.
SPELLINGS = {"≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*", "·": "*", "^": "**"}
HINTS = {
    "=": "; write == for an equality",
    "&": "; write 'and'",
    "|": "; write 'or', or abs(...)",
    ",": "; decimals take a point, and each rule is a text of its own",
}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<word>\w+)
      | (?P<name>`[^`]*`)
      | (?P<text>"[^"]*"|'[^']*')
      | (?P<sign>[<>=!]=|\*\*|//|.)""",
    re.VERBOSE | re.DOTALL,
)

# A rule holds if in each of its clauses one test does.
Clause = tuple[Comparison | Match, ...]
Clauses = list[Clause]


class Named(NamedTuple):
    """A variable as a rule sees it. Only a category has `labels`."""

    column: int
    labels: Sequence[str] | None = None


class Token(NamedTuple):
    kind: str
    text: str


def parse_rule(text: str, names: Mapping[str, Named]) -> Clauses:
    """The clauses of a rule. Any mistake raises a ValueError that quotes the rule."""
    return _Parser(text, names).whole()


def quoted(rule: str | Callable[..., object]) -> str:
    """A rule as messages show it."""
    if not isinstance(rule, str):
        return f"the function {getattr(rule, '__name__', None) or repr(rule):.200}"
    return repr(rule if len(rule) <= 300 else rule[:300] + "...")


def _tokens(text: str, names: Mapping[str, Named]) -> Iterator[Token]:
    """The longest name that fits comes first, so names may hold spaces, signs and units."""
    present = sorted((name for name in names if name in text), key=len, reverse=True)
    known = re.compile("|".join(rf"{re.escape(name)}(?!\w)" for name in present) or "(?!)")
    at = 0
    while found := _TOKEN.match(text, at):
        kind, name = str(found.lastgroup), known.match(text, at)
        if name and name.end() >= found.end() + (kind in ("number", "sign")):
            found = name
            yield Token("word", name[0])
        elif kind in ("name", "text"):
            yield Token(kind, found[0][1:-1])
        elif not found[0].isspace():
            yield Token(kind, SPELLINGS.get(found[0], found[0]))
        at = found.end()


class _Parser:
    def __init__(self, text: str, names: Mapping[str, Named]) -> None:
        self.text, self.names = text, names
        if len(text) > MAX_LENGTH:
            self.refuse(f"at most {MAX_LENGTH:,} characters", f"{len(text):,}")
        self.tokens = [*_tokens(text, names), Token("end", "")]
        self.at = self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self, *texts: str) -> str:
        """Pass the next token and return it, if it is one of these signs or words."""
        kind, text = self.next
        if kind not in ("sign", "word") or text not in texts:
            return ""
        self.at += 1
        return text

    def refuse(self, expected: str, came: str = "", hint: str = "") -> NoReturn:
        if not came:
            came = "the end" if self.next.kind == "end" else f"{self.next.text!r:.80}"
            hint = hint or HINTS.get(self.next.text, "")
        raise ValueError(f"rules: in {quoted(self.text)}, expected {expected}, got {came}{hint}")

    def whole(self) -> Clauses:
        parsed = self.rule()
        if self.next.kind != "end" and not isinstance(parsed, Formula):
            self.refuse("an operator or the end")
        clauses = self.as_clauses(parsed)
        if not all(test.columns for clause in clauses for test in clause):
            self.refuse("a variable in each comparison", "numbers alone")
        return clauses

    def as_clauses(self, parsed: Formula | Clauses) -> Clauses:
        if isinstance(parsed, Formula):
            self.refuse("an operator, or a comparison with <=, >= or ==")
        return parsed

    def as_formula(self, parsed: Formula | Clauses) -> Formula:
        if not isinstance(parsed, Formula):
            self.refuse("a number to compute with", "a comparison")
        return parsed

    def rule(self) -> Formula | Clauses:
        parsed = self.conjunction()
        while self.next == ("word", "or"):
            left = self.as_clauses(parsed)
            self.at += 1
            right = self.as_clauses(self.conjunction())
            if len(left) * sum(map(len, right)) + len(right) * sum(map(len, left)) > MAX_CLAUSES:
                self.refuse("fewer alternatives", "too many", "; write the rule as a function")
            parsed = [one + other for one in left for other in right]
        return parsed

    def conjunction(self) -> Formula | Clauses:
        parsed = self.comparison()
        while self.next == ("word", "and"):
            left = self.as_clauses(parsed)
            self.at += 1
            parsed = left + self.as_clauses(self.comparison())
        return parsed

    def comparison(self) -> Formula | Clauses:
        if category := self.category():
            return [(self.match(category),)]
        left = self.sum()
        clauses: Clauses = []
        while relation := self.take(*RELATIONS):
            one, other = self.as_formula(left), self.as_formula(self.sum())
            if relation == "!=":
                clauses.append((Comparison(one, "<", other), Comparison(other, "<", one)))
            elif relation.startswith(">"):
                clauses.append((Comparison(other, relation.replace(">", "<"), one),))
            else:
                clauses.append((Comparison(one, relation, other),))
            left = other
        return clauses or left

    def category(self) -> Named | None:
        named = self.names.get(self.next.text) if self.next.kind in ("word", "name") else None
        if named is None or named.labels is None:
            return None
        self.at += 1
        return named

    def match(self, category: Named) -> Match:
        name, labels = self.tokens[self.at - 1].text, category.labels or ()
        relation = self.take("==", "!=") or self.refuse(f"== or != after the category {name}")
        if other := self.category():
            same = np.array([[a == b for b in other.labels or ()] for a in labels])
            return Match((category.column, other.column), same == (relation == "=="))
        value = self.take("-") + self.next.text
        # A problem file spells True as true.
        spelt = value if value in labels or self.next.kind == "text" else value.capitalize()
        if spelt not in labels or self.next.kind == "end":
            listed = ", ".join(map(repr, labels))
            self.refuse(f"a value of {name} ({listed:.200})", hint=did_you_mean(value, labels))
        self.at += 1
        same = np.array([label == spelt for label in labels])
        return Match((category.column,), same == (relation == "=="))

    def sum(self) -> Formula | Clauses:
        return self.series("sum", self.product, ("+", "-"))

    def product(self) -> Formula | Clauses:
        return self.series("product", self.factor, ("*", "/", "//", "%"))

    def series(
        self, kind: str, part: Callable[[], Formula | Clauses], among: tuple[str, ...]
    ) -> Formula | Clauses:
        parts, signs = [part()], [among[0]]
        while sign := self.take(*among):
            signs.append(sign)
            parts.append(part())
        if len(parts) == 1:
            return parts[0]
        return Formula(kind, tuple(map(self.as_formula, parts)), tuple(signs))

    def factor(self) -> Formula | Clauses:
        # Every way into a deeper level leads through here.
        if self.depth > MAX_NESTING:
            self.refuse(f"at most {MAX_NESTING} levels of nesting", "more")
        self.depth += 1
        parsed: Formula | Clauses
        if sign := self.take("+", "-"):
            parsed = Formula("sum", (self.as_formula(self.factor()),), (sign,))
        else:
            parsed = self.atom()
            if self.take("**"):
                parsed = Formula("pow", (self.as_formula(parsed), self.as_formula(self.factor())))
        self.depth -= 1
        return parsed

    def atom(self) -> Formula | Clauses:
        if self.take("("):
            inner = self.rule()
            self.take(")") or self.refuse("an operator or ')'")
            return inner
        kind, text = self.next
        if kind not in ("number", "word", "name"):
            self.refuse("a number, a variable or '('")
        self.at += 1
        if kind == "number":
            if not math.isfinite(float(text)):
                self.refuse("a finite number", f"{text:.80}")
            return Formula("number", number=float(text))
        if (text in FUNCTIONS or text not in self.names) and self.take("("):
            return self.call(text)
        return self.variable(text)

    def variable(self, name: str) -> Formula:
        if name in self.names:
            if self.names[name].labels is not None:
                hint = f'; it can only be tested, as in {name} == "..."'
                self.refuse("a number to compute with", f"the category {name}", hint)
            return Formula("variable", column=self.names[name].column)
        if name in CONSTANTS:
            return Formula("number", number=CONSTANTS[name])
        listed = ", ".join(itertools.islice(self.names, 30))
        hint = did_you_mean(name[:200], self.names)
        self.refuse(f"a variable among {listed:.300}", f"{name!r:.80}", hint)

    def call(self, name: str) -> Formula:
        if name not in FUNCTIONS:
            hint = did_you_mean(name[:200], FUNCTIONS)
            self.refuse(f"a function among {', '.join(FUNCTIONS)}", f"{name!r:.80}", hint)
        parts = [self.as_formula(self.sum())]
        while self.take(","):
            parts.append(self.as_formula(self.sum()))
        self.take(")") or self.refuse("an operator or ')'")
        if name in OF_MANY and len(parts) < 2:
            self.refuse(f"at least 2 arguments for {name}", "1")
        if name not in OF_MANY and len(parts) != (count := 2 if name in OF_TWO else 1):
            self.refuse(f"{count} in the brackets of {name}", f"{len(parts)} arguments")
        return Formula(name, tuple(parts))
