"""Reading a rule such as "layers * thickness <= 12". The text is parsed, and never run.

rule       = conjunction {"or" conjunction}
conjunction= comparison {"and" comparison}
comparison = category ("==" | "!=") (value | category) | item ["not"] "in" subset
           | sum {relation sum}
sum        = product {("+" | "-") product}
product    = factor {("*" | "/" | "//" | "%") factor}
factor     = ("+" | "-") factor | atom [("**" | "^") factor]
atom       = number | variable | vector "[" index "]" | function "(" sum {"," sum} ")"
           | function "(" vector ")" | "len(" subset ")" | "position(" order "," item ")"
           | "(" rule ")"
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from deap_moo.basics.wording import did_you_mean
from deap_moo.problem.rules.formulas import FUNCTIONS, OF_MANY, OF_TWO, Comparison, Formula, Match
from deap_moo.problem.variables import Choice, Permutation, Subset
from deap_moo.problem.variables.vector import Vector

MAX_LENGTH = 10_000
MAX_NESTING = 30
MAX_CLAUSES = 1_000
CALLED = (*FUNCTIONS, "sum", "len", "position")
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
    """A variable as a rule sees it, with its first column."""

    column: int
    kind: Any = None

    @property
    def labels(self) -> Sequence[str] | None:
        """Only a category has them."""
        return self.kind.labels if isinstance(self.kind, Choice) and not self.kind.ordered else None

    def element(self, offset: int) -> Formula:
        return Formula("variable", column=self.column + offset)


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
        item, *ahead = self.tokens[self.at + (self.next == ("sign", "-")) :][:2]
        if item.kind != "sign" and {*ahead} & {("word", "in"), ("word", "not")}:
            return [(self.membership(),)]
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
            codes = [category.kind.position_of_label.get(one, -1) for one in other.labels or ()]
            both = np.arange(len(labels)), np.array(codes)
            return Match((category.column, other.column), both, relation == "==")
        position = self.place(self.item(), labels, f"a value of {name}")
        return Match((category.column,), (np.arange(len(labels)) - position,), relation == "==")

    def item(self) -> Token:
        sign, (kind, text) = self.take("-"), self.next
        self.at += kind != "end"
        return Token(kind, sign + text)

    def place(self, item: Token, labels: Sequence[str], what: str) -> int:
        kind, value = item
        # A problem file spells True as true.
        spelt = value if value in labels or kind == "text" else value.capitalize()
        if spelt not in labels or kind == "end":
            listed = ", ".join(map(repr, labels[:100]))
            came = "the end" if kind == "end" else f"{value!r:.80}"
            self.refuse(f"{what} ({listed:.200})", came, did_you_mean(value, labels))
        return labels.index(spelt)

    def named(self, kind: type, what: str) -> Named:
        named = self.names.get(self.next.text) if self.next.kind in ("word", "name") else None
        if named is None or not isinstance(named.kind, kind):
            self.refuse(what)
        self.at += 1
        return named

    def membership(self) -> Comparison:
        item, absent = self.item(), self.take("not")
        self.take("in") or self.refuse("'in'")
        subset = self.named(Subset, "a Subset after 'in'")
        has = subset.element(self.place(item, subset.kind.labels, "an item"))
        none, one = Formula("number", number=0.0), Formula("number", number=1.0)
        return Comparison(has, "<=", none) if absent else Comparison(one, "<=", has)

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
        if (text in CALLED or text not in self.names) and self.take("("):
            return self.call(text)
        return self.variable(text)

    def variable(self, name: str) -> Formula:
        if named := self.names.get(name):
            if named.labels is not None:
                hint = f'; it can only be tested, as in {name} == "..."'
                self.refuse("a number to compute with", f"the category {name}", hint)
            if isinstance(named.kind, Permutation | Subset):
                hint = (
                    f"; write position({name}, 'a') for an order, and len({name}) or 'a' in {name}"
                )
                self.refuse("a number to compute with", name, f"{hint} for a subset")
            return named.element(self.offset(name) if isinstance(named.kind, Vector) else 0)
        if name in CONSTANTS:
            return Formula("number", number=CONSTANTS[name])
        listed = ", ".join(itertools.islice(self.names, 30))
        hint = did_you_mean(name[:200], self.names)
        self.refuse(f"a variable among {listed:.300}", f"{name!r:.80}", hint)

    def offset(self, name: str) -> int:
        """Of the element in `w[3]`, `w[-1]`, `w[1, 2]` or `w[1][2]`."""
        offset, shape = 0, self.names[name].kind.shape
        example = f"{name}[{', '.join('0' * len(shape))}]"
        for axis, size in enumerate(shape):
            if not (axis and self.take(",")) and not (
                (not axis or self.take("]")) and self.take("[")
            ):
                self.refuse(f"an element such as {example}, or sum({name})")
            index = self.item().text
            if not re.fullmatch("-?[0-9]{1,9}", index) or not -size <= int(index) < size:
                self.refuse(f"an index of {name} from 0 to {size - 1}", f"{index!r:.80}")
            offset = offset * size + int(index) % size
        self.take("]") or self.refuse("']'")
        return offset

    def arguments(self, name: str) -> list[Formula]:
        """One, or the elements of a vector if the function takes any number of them."""
        if name == "position":
            order = self.named(Permutation, "a Permutation, as in position(order, 'a')")
            self.take(",") or self.refuse("',' and an item")
            return [order.element(self.place(self.item(), order.kind.labels, "an item"))]
        if name == "len":
            whole = self.named(Subset, "a Subset in the brackets of len")
        elif (
            name in (*OF_MANY, "sum")
            and isinstance(self.names.get(self.next.text, Named(0)).kind, Vector)
            and self.tokens[self.at + 1].text in (",", ")")
        ):
            whole = self.named(Vector, "a vector")
        else:
            return [self.as_formula(self.sum())]
        return list(map(whole.element, range(whole.kind.width)))

    def call(self, name: str) -> Formula:
        if name not in CALLED:
            hint = did_you_mean(name[:200], CALLED)
            self.refuse(f"a function among {', '.join(CALLED)}", f"{name!r:.80}", hint)
        parts = self.arguments(name)
        while name not in ("len", "position") and self.take(","):
            parts += self.arguments(name)
        self.take(")") or self.refuse("an operator or ')'")
        if name not in FUNCTIONS:
            return Formula("sum", tuple(parts), ("+",) * len(parts))
        if name in OF_MANY and len(parts) < 2:
            self.refuse(f"at least 2 arguments for {name}", "1")
        if name not in OF_MANY and len(parts) != (count := 2 if name in OF_TWO else 1):
            self.refuse(f"{count} in the brackets of {name}", f"{len(parts)} arguments")
        return Formula(name, tuple(parts))
