import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deap_moo import Choice, Integer, Problem, Real
from deap_moo.problem.rules.formulas import Operands
from deap_moo.problem.rules.parsing import Named, parse_rule

NAMES = {"a": Named(0), "b": Named(1), "kind": Named(2, ("x", "y"))}
VARIABLES = {"a": Real(0, 1), "b": Real(0, 1), "kind": Choice(["x", "y"])}
quick = settings(max_examples=150, derandomize=True, deadline=None)


def box_of(variables, *rules):
    return Problem(None, variables=variables, objectives={"f": "min"}, rules=rules).box


def allowed(box, *designs):
    return box.allows([box.row(dict(zip(box.variables, d))) for d in designs]).tolist()


def left_side(text):
    ((comparison,),) = parse_rule(f"{text} <= 0 * a", NAMES)
    return comparison


def combined(parts):
    return st.one_of(
        st.tuples(parts, st.sampled_from([" + ", "-", "*", " / ", "**"]), parts).map("".join),
        st.tuples(st.sampled_from(["", "-", "abs", "sqrt", "sin"]), parts).map("%s(%s)".__mod__),
        st.tuples(st.sampled_from(["min", "max", "hypot"]), parts, parts).map("%s(%s, %s)".__mod__),
        parts.map("-".__add__),
    )


formulas = st.recursive(
    st.sampled_from(["a", "b", "2.", ".5", "3e-1", "pi"]), combined, max_leaves=8
)
values = st.floats(0.1, 3)


@quick
@given(formulas, values, values)
def test_arithmetic_is_that_of_python(text, a, b):
    def real(value):
        return abs(value + 0.0) if isinstance(value, float) else float(value)

    try:
        expected = float(eval(text, {**vars(math), "pow": None, "abs": real, "a": a, "b": b}))
    except (ArithmeticError, ValueError, TypeError):
        return
    with np.errstate(all="ignore"):
        gap = left_side(text).gap(Operands(np.array([[a, b, 0]]), None, np.zeros(3)))
    assert gap.number[0] == pytest.approx(expected, rel=1e-9, abs=1e-9)


@quick
@given(formulas, values, values)
def test_a_line_is_the_formula_itself(text, a, b):
    comparison = left_side(text)
    if (line := comparison.linear(np.full(3, np.nan))) is not None:
        with np.errstate(all="ignore"):
            gap = comparison.gap(Operands(np.array([[a, b, 0]]), None, np.zeros(3)))
        assert line @ [a, b, 0, 1] == pytest.approx(gap.number[0], abs=1e-9 * gap.size[0])


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("2 * (a - b / 4) + sqrt(9)", [2, -0.5, 0, 3]),
        ("-a * 2**3", [-8, 0, 0, 0]),
        ("a * b", None),
        ("1 / a", None),
        ("abs(a)", None),
        ("a % 2", None),
    ],
)
def test_linear_rules_are_recognised(text, line):
    found = left_side(text).linear(np.full(3, np.nan))
    assert (None if found is None else found.tolist()) == line


PIECES = [*"ab()+-*/^%,<>=!'\"`. 1e\\\n[_", "<=", "==", " or ", " and ", "kind", "min(", "'x'"]


@settings(quick, max_examples=500)
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(PIECES), max_size=12).map("".join)))
def test_any_text_is_read_or_quoted(text):
    try:
        assert parse_rule(text, NAMES)
    except ValueError as error:
        assert repr(text) in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + b", "a comparison with <=, >= or ==, got the end"),
        ("", "a number, a variable or '\\(', got the end"),
        ("a = 1", "write == for an equality"),
        ("a <= 0,5", "decimals take a point"),
        ("2a <= 1", "an operator.* got 'a'"),
        ("aa <= 1", "a variable among a, b, kind, got 'aa'; did you mean 'a'"),
        ("sqr(a) <= 1", "did you mean 'sqrt'"),
        ("sqrt(a, b) <= 1", "got 2 arguments"),
        ("max(a) <= 1", "at least 2 arguments"),
        ("(a <= 1", "or '\\)'"),
        ("(a <= 1) + b <= 1", "got a comparison"),
        ("1 <= 2", "a variable in each comparison"),
        ("a <= 1e999", "a finite number"),
        ("a.real <= 1", "got '.'"),
        ("__import__('os').getcwd() == a", "a function among abs"),
        ("kind <= 1", "== or != after the category kind"),
        ("a + kind <= 1", "got the category kind"),
        ("kind == 'z'", "a value of kind \\('x', 'y'\\), got 'z'"),
        ("(" * 31 + "a" + ")" * 31 + " <= 1", "30 levels"),
        ("-" * 200 + "a <= 1", "30 levels"),
        ("a**" * 50 + "a <= 1", "30 levels"),
        (" or ".join(["a<1 and b<1"] * 12), "fewer alternatives"),
    ],
)
def test_a_mistake_quotes_the_rule(text, message):
    with pytest.raises(ValueError, match=message) as caught:
        box_of(VARIABLES, text)
    assert repr(text) in str(caught.value)


def test_a_long_sum_is_no_nesting_but_length_has_a_limit():
    assert allowed(box_of({"a": Real(0, 1)}, "a + " * 1999 + "a <= 1000"), [0.5], [0.6]) == [1, 0]
    with pytest.raises(ValueError, match=r"'a \+ a .*at most 10,000 characters"):
        box_of(VARIABLES, "a + " * 3000 + "a <= 1")


def test_names_may_hold_spaces_signs_units_and_keywords():
    variables = {
        "wall": Real(0, 9),
        "wall thickness": Real(0, 9, unit="mm"),
        "2-propanol": Real(0, 9),
        "lambda": Real(0, 9),
        "min": Real(0, 9),
    }
    rule = "wall thickness + wall thickness [mm] + 2*2-propanol ≤ min(`wall`, min) − lambda"
    assert allowed(box_of(variables, rule), [9, 1, 2, 1, 7], [9, 1, 2, 1, 6.9]) == [True, False]


def test_a_problem_with_bounds_has_rules_by_its_names():
    box = Problem(None, [(0, 1)] * 2, rules=["x1 + x2 == 1"]).box
    assert box.snap([1, 0.5]) == pytest.approx([0.75, 0.25])
    box = Problem(None, [(0, 1)] * 2, variable_names=["w [mm]", "h"], rules=["w <= h / 2"]).box
    assert box.allows([[0.4, 0.8], [0.5, 0.8]]).tolist() == [True, False]


@pytest.mark.parametrize(
    "rule",
    [
        "1 <= m < n <= 4",
        "m != n and m + n > 3",
        "n % m == 0 and n // m >= 2",
        "kind == 'x' or m >= 3 and n == 2",
        "(kind != other or m == 1) and flag == True",
        "depth == None or depth == 5 and m <= n",
    ],
)
def test_logic_is_that_of_python(rule):
    lists = {
        "kind": ["x", "y", "z"],
        "other": ["z", "x"],
        "flag": [False, True],
        "depth": [5, None, 10],
    }
    box = box_of(
        {"m": Integer(1, 5), "n": Integer(1, 5)} | {k: Choice(v) for k, v in lists.items()}, rule
    )
    designs = list(itertools.product(range(1, 6), range(1, 6), *lists.values()))
    expected = [eval(rule, dict(zip(box.variables, design))) for design in designs]
    assert allowed(box, *designs) == expected
    assert box.n_points == sum(expected)


def test_steps_add_up_as_decimals_do():
    tenths = dict.fromkeys("ab", Real(0, 1, step=0.1))
    for rule in ("a + b <= 0.3", "a + b == 0.3", "(a + b) % 0.3 == 0", "(a + b + 0.3) // 0.2 == 3"):
        assert allowed(box_of(tenths, rule), [0.1, 0.2], [0.3, 0], [0.3, 0.2]) == [1, 1, 0]
    assert allowed(box_of(tenths, "0.3 < a + b"), [0.1, 0.2], [0.2, 0.2]) == [False, True]


@pytest.mark.parametrize(
    "rule", ["log(a) + 1 / b <= 9", lambda d: math.log(d["a"]) + 1 / d["b"] <= 9]
)
def test_a_rule_that_cannot_be_computed_is_broken(rule):
    box = box_of(dict.fromkeys("ab", Real(-1, 1)), rule)
    assert allowed(box, [1, 1], [0, 1], [-1, 1], [1, 0]) == [True, False, False, False]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("a + 2 * extra == 0.5", [False, True]),
        ("max(a, extra) >= 0.4", [False, True]),
        ("extra * a >= 0.9", [True, True]),
        ("1 - extra <= a / 9", [True, True]),
    ],
)
def test_an_inactive_variable_drops_out(rule, expected):
    variables = {
        "on": Choice([False, True]),
        "a": Real(0, 1),
        "extra": Real(0, 1, when={"on": True}),
    }
    assert allowed(box_of(variables, rule), [False, 0.25], [False, 0.5]) == expected


@pytest.mark.parametrize(
    ("body", "message"),
    [(lambda d: d["a"] - 1, "to return True or False"), (lambda d: d["c"], "raised KeyError")],
)
def test_a_faulty_function_is_named(body, message):
    def fits(design):
        return body(design)

    with pytest.raises(ValueError, match=f"the function fits {message}.* the design {{'a'"):
        box_of(VARIABLES, fits)
