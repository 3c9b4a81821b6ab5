"""Reading earlier evaluations, before any search sees them."""

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deap_moo import Choice, Integer, Limit, Problem, Real, optimize
from deap_moo.intake.rows import read_data, read_result
from deap_moo.tables.writer import write_table

VARIABLES = {
    "heat": Real(100, 200, unit="°C"),
    "gap": Real(0.4, 2, step=0.4),
    "flag": Choice(["-O2", "safe", None, True]),
    "passes": Integer(1, 5, when={"flag": ["safe"]}),
}
ROWS = [
    {"heat": 120.5, "gap": 1.2, "flag": "-O2", "cost": 3.0, "life": 7.0, "warp": 0.1, "lot": "007"},
    {"heat": 150.0, "gap": 0.4, "flag": "safe", "passes": 2, "cost": 1.0, "life": 0.1, "warp": 2.7},
    {"heat": 199.0, "gap": 2.0, "flag": None, "cost": 2.0, "life": 5.0, "warp": 1.3, "lot": "12"},
    {"heat": 100.0, "gap": 0.8, "flag": True, "cost": 9.0, "life": 8.0, "warp": 0.0, "lot": "=a"},
]
HEADER = ["heat", "gap", "flag", "passes", "cost", "life", "warp", "lot"]
X = np.array([[120.5, 1.2, 0, 3], [150, 0.4, 1, 2], [199, 2, 2, 3], [100, 0.8, 3, 3]])
F = np.array([[3, 7], [1, 0.1], [2, 5], [9, 8]])
G = np.array([[0.1], [2.7], [1.3], [0]]) - 2.5


def kiln(variables=(), **changes):
    settings = {
        "variables": {**VARIABLES, **dict(variables)},
        "objectives": {"cost": "min", "life": "max"},
        "constraints": {"warp": Limit(max=2.5)},
        "units": {"warp": "mm"},
    }
    return Problem(None, **settings | changes)


def saved(path, **settings):
    rows = [[row.get(name) for name in HEADER] for row in ROWS]
    rows[2][2], rows[3][2] = "None", "WAHR"
    write_table(path, HEADER, rows, **settings)
    return path


def from_text(tmp_path, text, problem=None):
    (tmp_path / "old.csv").write_text(text, encoding="utf-8")
    return read_data(tmp_path / "old.csv", problem or kiln())


FORMS = {
    "dicts": lambda _: ROWS,
    "iterator": lambda _: iter(ROWS),
    "frame": lambda _: pandas.DataFrame(ROWS),
    "indexed frame": lambda _: pandas.DataFrame(ROWS).set_index("heat"),
    "columns": lambda _: {name: [row.get(name) for row in ROWS] for name in HEADER},
    "csv": lambda folder: saved(folder / "t.csv"),
    "german": lambda folder: str(saved(folder / "t.csv", decimal=",")),
    "xlsx": lambda folder: saved(folder / "t.xlsx"),
    "several": lambda folder: [ROWS[:1], pandas.DataFrame(ROWS[1:3]), ROWS[3]],
    "arrays": lambda _: (X, F, G),
    "arrays in a list": lambda _: [X.tolist(), F, G],
    "two triples": lambda _: [(X[:2], F[:2], G[:2]), (X[2:], F[2:], G[2:])],
    "designs": lambda _: (kiln().box.designs(X), F, G.ravel()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows(form, tmp_path):
    history, summary, left_out = read_data(FORMS[form](tmp_path), kiln())
    assert (history.x.tolist(), history.f.tolist()) == (X.tolist(), F.tolist())
    assert history.g.tolist() == G.tolist()
    assert history.outputs["warp"].tolist() == [0.1, 2.7, 1.3, 0]
    assert (left_out, history.errors) == (0, {})
    assert "4 used (1 over a limit)" in summary
    if "lot" in history.outputs or form in ("dicts", "csv", "xlsx"):
        assert history.outputs["lot"].tolist() == ["007", None, "12", "=a"]


def test_rows_are_judged_under_todays_limits_bounds_and_rules():
    problem = kiln(
        {"heat": Real(110, 200, unit="°C")},
        constraints={"warp": Limit(min=0.5, max=2), "cost": Limit(max=2.5)},
        rules=["heat * gap <= 300"],
    )
    history, summary, _ = read_data(ROWS, problem)
    assert history.x.tolist() == X.tolist()
    assert history.g[0] == pytest.approx([0.4, -1.9, 0.5])
    assert "2 used (2 over a limit), 2 outside" in summary
    assert "1 by 'heat [°C]', 1 by a rule" in summary


def test_a_sum_that_is_off_by_rounding_is_on_its_step_and_another_value_is_kept_as_run():
    rows = [{**ROWS[0], "gap": 3 * 0.4}, {**ROWS[0], "gap": 1.3}]
    history, summary, _ = read_data(rows, kiln())
    assert history.x[:, 1].tolist() == [1.2, 1.3]
    assert "1 by 'gap'" in summary


def test_each_row_that_is_left_out_or_failed_has_its_cause(tmp_path):
    history, summary, left_out = from_text(
        tmp_path,
        "heat,gap,flag,passes,cost,life,warp,error\n°C,,,,,,mm,\n"
        "101,0.4,SAFE,1,1,1,1,\n\n102,0.4,fast,,1,1,1,\n103,0.4,safe,,1,1,1,\n"
        "104,0.4,-O2,,,,,cracked\n105,0.4,-O2,,NaN,,,\n106,0.4,-O2,,,,,\n"
        "107,0.4,-O2,,12 kg,1,1,\n108,0,4,-O2,,1,1,1,\n109,0.4,-O2,,,,3,\n",
    )
    assert history.x[:, 0].tolist() == [101, 104, 105, 109]
    assert list(history.errors.values())[:2] == ["cracked", "cost is NaN"]
    assert np.isnan(history.f[1:]).all()
    np.testing.assert_array_equal(history.g[:, 0], [-1.5, np.nan, np.nan, 0.5])
    assert left_out == 5
    for words in (
        "9 rows from",
        "1 used, 3 failed, 5 left out",
        "row 5: 'flag' is not one of -O2, safe, None, True, but 'fast'",
        "row 6: no value for 'passes'",
        "row 9: no value for 'cost'",
        "row 10: 'cost' is not a number, but '12 kg'",
        "row 11: more cells than the header",
    ):
        assert words in summary


def without(name):
    return [{key: value for key, value in row.items() if key != name} for row in ROWS]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (without("warp"), r"data: expected a column named 'warp \[mm\]'"),
        (without("gap"), "expected a column named 'gap'"),
        ([ROWS, without("life")], r"data\[1\]: expected a column named 'life'"),
        ([{**row, "warp (cm)": 1} for row in without("warp")], "another unit"),
        ([{**row, "heat": None} for row in ROWS[2:]], "got none.*no value for 'heat"),
        ((X, F), "data, row 0: g: expected 1 constraints, got 0"),
        ((X[:, :3], F, G), r"expected a point of 4 variables.* got an array of shape \(4, 3\)"),
        ((X, F[:3], G), "f: expected one row for each of 4 points, got 3"),
        (X, "expected a CSV or xlsx file, a journal"),
        (".", "a folder that holds journal.jsonl"),
    ],
)
def test_what_is_lacking_is_named(data, message):
    with pytest.raises(ValueError, match=message):
        read_data(data, kiln())


def test_another_unit_under_the_heading_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="'K' is not the unit '°C'"):
        from_text(tmp_path, "heat,gap,flag,cost,life,warp\nK,,,,,mm\n101,0.4,-O2,1,1,1\n")


def test_a_truth_value_may_be_a_yes():
    rows = [{**ROWS[0], "flag": word, "heat": heat} for heat, word in ((101, "Yes"), (102, 1))]
    assert [one["flag"] for one in read_data(rows, kiln()).history.designs] == [True, True]


def test_a_second_column_of_a_name_does_not_pass_for_the_quantity():
    outputs = read_data([{**ROWS[0], "warp [mm]": 2.0}], kiln()).history.outputs
    assert (outputs["warp"], outputs["warp_"]) == (2.0, 0.1)


def test_none_and_nan_in_arrays_are_failures():
    history = read_data((X, [[3, 7], None, [np.nan, 5], [9, 8]], G), kiln()).history
    assert history.failed.tolist() == [False, True, True, False]


def test_a_fixed_variable_needs_no_column():
    history, summary, _ = read_data(without("gap"), kiln({"gap": Real(0.8, 0.8)}))
    assert history.x[:, 1].tolist() == [0.8] * 4
    assert "'gap' has no column" in summary


def test_repeats_count_only_with_noise():
    failed = {**ROWS[0], "cost": np.nan}
    rows = [failed, ROWS[0], ROWS[0], {**ROWS[0], "life": 7.5}]
    history, summary, left_out = read_data(rows, kiln())
    assert (history.f.tolist(), left_out) == ([[3, 7]], 3)
    assert "row 3: the design of an earlier row with other results" in summary
    assert "noisy=True" in summary
    assert "noisy" not in read_data(rows[:3], kiln()).summary
    assert read_data(rows, kiln(noisy=True)).left_out == 0
    assert len(read_data([rows, rows], kiln(noisy=True)).history) == 4


def line(x):
    return (x[0], 1 - x[0] + x[1]), [x[1] - 0.5]


def unit_square(**names):
    return Problem(line, [(0, 1)] * 2, n_constraints=1, **names)


def short_run(problem, **settings):
    return optimize(problem, "nsga2", budget=12, pop_size=6, seed=1, **settings)


def test_a_result_its_journal_its_folder_and_its_frame_agree(tmp_path):
    result = short_run(unit_square(), journal=tmp_path / "journal.jsonl")
    for data in (result, tmp_path, tmp_path / "journal.jsonl", result.to_dataframe(history=True)):
        history = read_data(data, unit_square()).history
        for name in "xfg":
            assert getattr(history, name).tolist() == getattr(result.history, name).tolist()
    further = optimize(unit_square(), "nsga2", budget=3, seed=2, x0=result)
    assert len(read_data(further, unit_square()).history) == 12 + 3


def test_a_design_that_was_skipped_for_a_limit_is_open_again_once_that_is_eased():
    def careful(design):
        return {"y": design["a"] if design["a"] <= 0.5 else None, "warp": design["a"], "note": "n"}

    def problem(most):
        goals = {"objectives": {"y": "min"}, "constraints": {"warp": Limit(max=most)}}
        return Problem(careful, variables={"a": Real(0, 1)}, **goals)

    result = optimize(problem(0.5), "nsga2", x0=[[0.2], [0.6], [0.9]], budget=3, seed=1)
    history, summary, _ = read_data(result, problem(0.7))
    assert (history.x.tolist(), list(history.errors)) == ([[0.2], [0.6], [0.9]], [2])
    assert "1 partial" in summary
    frame = result.to_dataframe(history=True)
    assert read_data(frame, problem(0.5)).history.outputs["note"][0] == "n"


def test_a_limit_in_a_constraints_name_can_be_tightened():
    result = short_run(unit_square(constraint_names=["warp <= 0.5 [mm]"]))
    for data in (result, result.to_dataframe(history=True)):
        history = read_data(data, unit_square(constraint_names=["warp <= 0.2 [mm]"])).history
        assert history.g[:, 0] == pytest.approx(result.history.x[:, 1] - 0.2)


def test_x0_goes_by_place_only_where_no_name_or_unit_says_otherwise():
    result = short_run(unit_square(variable_names=["a [m]", "b"], objective_names=["p", "q"]))
    x, f = result.history.x, result.history.f
    assert read_result(result, unit_square()).history.f.tolist() == f.tolist()
    swapped = unit_square(variable_names=["b", "a"], objective_names=["q", "p"])
    assert read_result(result, swapped).history.x.tolist() == x[:, ::-1].tolist()
    assert read_result(result, swapped).history.f.tolist() == f[:, ::-1].tolist()
    with pytest.warns(UserWarning, match="takes 'b' for 'c'"):
        read_result(result, unit_square(variable_names=["a", "c"]))
    for names in (["c [mm]", "b"], ["b", "c"]):
        with pytest.raises(ValueError, match=r"x0: expected a variable named 'a \[m\]'"):
            read_result(result, unit_square(variable_names=names))
    with pytest.raises(ValueError, match="data: expected a variable named"):
        read_data(result, unit_square())
    with pytest.raises(ValueError, match="with 0 constraints, got 1"):
        read_result(result, Problem(line, [(0, 1)] * 2))


@given(
    st.lists(st.text("=-+a ,;'1é", min_size=1, max_size=4).map(str.strip).filter(bool), min_size=1),
    st.sampled_from(["t.csv", "t.xlsx"]),
)
def test_any_category_is_read_back(tmp_path_factory, labels, name):
    # In a file, the category '=a cannot be told from =a.
    labels = ["z", *dict.fromkeys(label for label in labels if "'" not in label[:-1])]
    problem = Problem(None, variables={"kind": Choice(labels)}, objectives={"y": "min"})
    path = tmp_path_factory.getbasetemp() / name
    write_table(path, ["kind", "y"], [[label, 1.0] for label in labels])
    assert [design["kind"] for design in read_data(path, problem).history.designs] == labels
