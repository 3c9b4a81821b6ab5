"""Orders, subsets and vectors: their values, counts, rules and tables, alone and mixed."""

import itertools
import json
import math
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import command_fixture, read_rows  # noqa: F401
from hypothesis import given, settings
from hypothesis import strategies as st

from deap_moo import (
    Choice,
    Integer,
    Permutation,
    Problem,
    Real,
    Study,
    Subset,
    load,
    optimize,
    read_problem,
)
from deap_moo.tables.writer import write_table

GOALS = {"p": "min", "q": "min"}
ODD = ["a", "b, c", 'say "d"', " e", "(none)", "=1+1", "f g", 7, (1, 2)]


def box_of(rules=(), **variables):
    return Problem(None, variables=variables, objectives=GOALS, rules=rules).box


def subsets(items, least=0, most=None):
    sizes = range(least, (len(items) if most is None else most) + 1)
    return [some for size in sizes for some in itertools.combinations(items, size)]


@st.composite
def kinds(draw):
    items = draw(st.lists(st.sampled_from(ODD), min_size=1, unique=True))
    least, most = sorted(draw(st.integers(0, len(items))) for _ in range(2))
    return draw(st.sampled_from([Permutation(items), Subset(items, least, most)]))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(kinds(), st.integers(0, 99))
def test_operators_give_valid_values_that_read_back(kind, seed):
    rng = np.random.default_rng(seed)
    a, b = kind.sample(20, rng), kind.sample(20, rng)
    mutants = kind.mutate(a, rng)
    assert kind.count() == 1 or (mutants != a).any(axis=1).all()
    rows = np.vstack([a, mutants, *kind.mate(a, b, rng), kind.canonical(rng.random(a.shape))])
    assert (kind.canonical(rows) == rows).all()
    for row in rows[::7].tolist():
        value = kind.decode(row)
        if isinstance(kind, Subset):
            assert value in subsets(kind.items, kind.min, kind.max)
        else:
            assert sorted(value, key=kind.items.index) == list(kind.items)
        stored = json.loads(json.dumps(kind.json_value(row)))
        assert [kind.encode(form) for form in (value, kind.cell(row), stored)] == [row] * 3


@pytest.mark.parametrize("kind", [Permutation(range(1000)), Subset(range(1000))], ids=type)
def test_features_of_many_items_are_few_and_near_for_neighbours(kind):
    rng = np.random.default_rng(0)
    a, b = kind.sample(20, rng), kind.sample(20, rng)
    own, near, far = map(kind.features, (a, kind.mutate(a, rng), b))
    assert own.shape == (20, 64)
    assert np.abs(own - near).mean() < 0.5 * np.abs(own - far).mean()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Permutation([]), "Permutation: items: expected at least one"),
        (lambda: Permutation(5), "expected a list"),
        (lambda: Permutation(["a", "a"]), "'a' twice"),
        (lambda: Subset([(1, 2), (1, 2)]), r"\(1, 2\) twice"),
        (lambda: Subset({"a", "b"}), "expected a list"),
        (lambda: Subset(["a", "b"], min=2, max=1), "max: expected a whole number of at least 2"),
        (lambda: Subset(["a"], min=2), "min: expected a whole number from 0 to 1"),
        (lambda: Real(0, 1, shape=0), "shape: expected a whole number of at least 1"),
        (lambda: Real([0, 0], 1, shape=3), r"fit the shape \(3,\)"),
        (lambda: Real([0, 2], 1), "low <= high"),
        (lambda: Integer(0, [1, 1.5]), "whole number"),
        (lambda: box_of(s=Subset(["a"]), r=Real(0, 1, when={"s": ["b"]})), "when: s: expected one"),
        (lambda: box_of(o=Permutation([1]), r=Real(0, 1, when={"o": [1]})), "separate values"),
        (lambda: box_of(["w[3] <= 1"], w=Real(0, 1, shape=3)), "index of w from 0 to 2, got '3'"),
        (lambda: box_of(["w <= 1"], w=Real(0, 1, shape=3)), r"w\[0\], or sum\(w\)"),
        (lambda: box_of(["'b' in s"], s=Subset(["a"])), r"an item \('a'\), got 'b'"),
        (lambda: box_of(["s <= 1"], s=Subset(["a"])), r"len\(s\)"),
        (lambda: box_of(["position(s, 'a') < 1"], s=Subset(["a"])), "a Permutation"),
    ],
)
def test_bad_declarations_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


ORDERS, SOME = list(itertools.permutations("abcde")), subsets("abcde", 1, 3)
SHARES = {name: Integer(1, 2, when={"v": [name]}) for name in "ab"}


@pytest.mark.parametrize(
    ("variables", "rules", "count"),
    [
        ({"v": Permutation(list("abcd"))}, [], 24),
        ({"v": Subset(list("abcde"), 1, 3)}, [], len(SOME)),
        ({"v": Integer(0, [1, 2, 3])}, [], 24),
        ({"v": Integer(0, 2, shape=(2, 2))}, ["sum(v) == 3", "v[1, 0] >= v[0][-1]"], 10),
        (
            {"v": Subset(list("abcde"), 1, 3), **SHARES},
            [],
            sum(2 ** len({*some} & {"a", "b"}) for some in SOME),
        ),
        (
            {"v": Subset(list("abcde"), 1, 3), "r": Integer(1, 2, when={"v": ["a", "b"]})},
            [],
            sum(1 + bool({*some} & {"a", "b"}) for some in SOME),
        ),
        (
            {"v": Subset(list("abcde"), 1, 3)},
            ["'a' not in v or 'b' in v", "len(v) != 2"],
            sum(("a" not in some or "b" in some) and len(some) != 2 for some in SOME),
        ),
        (
            {"v": Permutation(list("abcde"))},
            ["position(v, 'c') + 1 < position(v, 'a')", lambda d: d["v"][0] != "e"],
            sum(one.index("c") + 1 < one.index("a") and one[0] != "e" for one in ORDERS),
        ),
    ],
)
@pytest.mark.parametrize("method", ["nsga2", "gdea"])
def test_a_small_space_is_counted_and_exhausted(variables, rules, count, method):
    def function(design):
        place = sum(i * ord(c) for i, c in enumerate(str(design)))
        return {"p": math.sin(place), "q": math.cos(place)}

    problem = Problem(function, variables=variables, objectives=GOALS, rules=rules)
    assert problem.box.n_points == count
    result = optimize(problem, method, budget=200, seed=1)
    assert len(set(map(str, result.history.designs))) == result.nevals == count
    assert "every possible design" in result.stop


def test_a_mixture_of_at_most_three_of_ten():
    names = [f"i{k}" for k in range(10)]
    shares = {name: Real(0.05, 1, when={"parts": [name]}) for name in names}
    box = box_of([" + ".join(names) + " == 1"], parts=Subset(names, 1, 3), **shares)
    rng = np.random.default_rng(0)
    drawn = box.designs(box.sample(300, rng))
    for design in drawn + box.designs(box.from_axes(rng.random((100, 20)))):
        assert list(design) == ["parts", *design["parts"]]
        assert sum(design[name] for name in design["parts"]) == pytest.approx(1, abs=1e-9)
    assert {len(design["parts"]) for design in drawn} == {1, 2, 3}
    assert all(30 < sum(name in design for design in drawn) < 90 for name in names)


def test_a_broken_precedence_is_mended_with_little_change():
    box = box_of(["position(o, 25) < position(o, 20)"], o=Permutation(range(30)))
    order = box.design(box.snap(np.arange(30.0)))["o"]
    assert order.index(25) < order.index(20)
    assert [i for i in order if i not in (20, 25)] == [i for i in range(30) if i not in (20, 25)]


def everything(design):
    order, w = design["order"], design["w"]
    p = order.index("a") + len(design["parts"]) + w.sum() + design.get("n", np.zeros(2)).sum()
    return {"p": p, "q": order.index(7) - len(design["parts"]) + ((w - 1) ** 2).sum()}


MIXED = Problem(
    everything,
    variables={
        "order": Permutation(ODD),
        "parts": Subset(ODD, max=2),
        "codes": Subset([1, 20, 300]),
        "w": Real(0, [[1, 2], [3, 4]], unit="mm"),
        "n": Integer(1, 9, shape=2, when={"parts": ["b, c", (1, 2)]}),
    },
    objectives=GOALS,
)


@pytest.mark.parametrize("name", ["table.csv", "comma.csv", "table.xlsx", "frame", "frame.csv"])
def test_tables_read_back(tmp_path, name):
    first = optimize(MIXED, "nsga2", budget=60, seed=1)
    table, data = first.table(history=True), tmp_path / name
    if name == "frame":
        data = first.to_dataframe(history=True)
    elif name == "frame.csv":
        first.to_dataframe(history=True).to_csv(data, index=False)
    else:
        decimal = "," if name == "comma.csv" else "."
        write_table(data, list(table), list(zip(*table.values())), decimal=decimal)
    again = optimize(MIXED, "nsga2", budget=1, seed=2, data=data)
    assert again.earlier.x == pytest.approx(first.history.x, abs=1e-7)
    started = optimize(MIXED, "nsga2", budget=60, seed=2, x0=data)
    assert started.history.x[:9] == pytest.approx(first.history.x[:9], abs=1e-7)


def test_a_journal_workers_and_a_study(tmp_path):
    result = optimize(MIXED, "gdea", budget=40, seed=1, journal=tmp_path / "a.jsonl", workers=2)
    for other in (load(tmp_path / "a.jsonl"), pickle.loads(pickle.dumps(result))):
        assert repr(other.designs) == repr(result.designs)
        assert other.problem.box.to_json() == MIXED.box.to_json()
    study = Study(MIXED, "nsga2", budget=20, seed=1)
    designs = study.ask_designs(8)
    study.tell(designs, list(map(everything, designs)))
    assert repr(study.result().history.designs) == repr(designs)


@pytest.mark.parametrize("method", ["ppf", "curve-moga", "lgp", "nsdirect-ga", "parego", "auto"])
def test_a_vector_is_searched_as_its_elements_would_be(method):
    def function(w):
        return {"p": (w**2).sum(axis=(-2, -1)), "q": ((w - 1) ** 2).sum(axis=(-2, -1))}

    def run(variables, to_array, slopes):
        def jacobian(d):
            return {"p": slopes(2 * to_array(d)), "q": slopes(2 * to_array(d) - 2)}

        more = {"objectives": GOALS, "jacobian": jacobian, "vectorized": True}
        problem = Problem(lambda d: function(to_array(d)), variables=variables, **more)
        return optimize(problem, method, budget=16, seed=1).history.x.tolist()

    whole = run({"w": Real(-1, [[2], [3]])}, lambda d: d["w"], lambda w: {"w": w})
    assert whole == run(
        {"a": Real(-1, 2), "b": Real(-1, 3)},
        lambda d: np.stack([d["a"], d["b"]], axis=-1)[..., None],
        lambda w: dict(zip("ab", w.ravel())),
    )


def described(*placeholders):
    script = "import sys; print('p = 1\\nq = 2'); open('seen', 'w').write('|'.join(sys.argv[1:]))"
    return {
        "variables": {
            "order": {"permutation": ["cut", "hot dip", "{{w}}"]},
            "parts": {"subset": ["a", "b"], "max": 1},
            "w": {"low": 0, "high": [[1, 2], [3, 4]]},
            "n": {"low": 1, "high": 5, "integer": True, "shape": 2, "when": {"parts": ["a"]}},
        },
        "objectives": {"p": {"goal": "min"}, "q": {"goal": "min"}},
        "program": {"command": [sys.executable, "-c", script, *placeholders], "keep": True},
    }


def test_placeholders_give_a_whole_value_or_an_element(tmp_path):
    spelt = {
        "{{order}}": '"hot dip" {{w}} cut',
        "{{order[0]}}": "hot dip",
        "{{order:json}}": '["hot dip", "{{w}}", "cut"]',
        "{{parts}}": "b",
        "{{parts[a]}} {{parts[b]:d}}": "false 1",
        "{{w:.1f}}": "0.5 1.0 2.0 3.0",
        "{{w[1, 0]}}": "2.0",
        "{{n}} {{n[1]}}": "1 1 1",
    }
    problem = read_problem(described(*spelt), workdir=tmp_path)
    design = {"order": ["hot dip", "{{w}}", "cut"], "parts": ["b"], "w": [[0.5, 1], [2, 3]]}
    optimize(problem, "nsga2", budget=1, x0=design)
    assert next(tmp_path.glob("*/seen")).read_text().split("|") == list(spelt.values())
    with pytest.raises(ValueError, match=r"a placeholder among .* got \{\{n\[2\]\}\}"):
        read_problem(described(*spelt, "{{n[2]}}"))


def test_a_frame_of_a_problem_file_has_a_column_for_each_variable(tmp_path):
    problem = read_problem(described("{{order}}", "{{parts}}", "{{w}}", "{{n}}"), workdir=tmp_path)
    frame = optimize(problem, "nsga2", budget=1, seed=1).to_dataframe()
    assert list(frame) == ["order", "parts", "w", "n", "p", "q"]


def test_a_sheet_is_asked_and_told(command):
    with open("lab.toml", "w") as file:
        file.write(
            '[variables]\norder = {permutation = ["a", "b, c", "d e"]}\n'
            "parts = {subset = [1, 2, 3]}\nw = {low = 0, high = 1, shape = 2}\n"
            '[objectives]\np = {goal = "min"}\nq = {goal = "min"}\n'
        )
    assert command("ask lab.toml --out lab --count 6 --seed 1 --table s.csv").status == 0
    header, *rows = read_rows("s.csv")
    for i, row in enumerate(rows):
        row[4:6] = i, -i
    write_table(Path("s.csv"), header, rows)
    assert command("tell lab s.csv").status == 0
    assert load("lab/journal.jsonl").table(history=True)["order"] == [row[1] for row in rows]
    assert load("lab/journal.jsonl").table(history=True)["parts"] == [row[2] for row in rows]


def test_a_long_choice_takes_few_coordinates():
    names = [f"m{i}" for i in range(10_000)]
    box = box_of(["a != b"], a=Choice(names), b=Choice(names[::-1]))
    x = box.sample(200, np.random.default_rng(0))
    assert box.features(x).shape == (200, 28)
    assert box.from_unit(box.to_unit(x)).tolist() == x.tolist()
    assert box.allows([[0, 9_999], [0, 0]]).tolist() == [False, True]
