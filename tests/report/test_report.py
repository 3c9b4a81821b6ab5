"""What the report says, read from its file."""

import re

import numpy as np
import pytest
import toolboxes
from hypothesis import given, settings
from hypothesis import strategies as st
from made_results import arc, coating_study, read_report, result_of, sphere
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

import deap_moo
from deap_moo import Problem, benchmarks, optimize, plot
from deap_moo.problem.problem import describe
from deap_moo.report import _findings, write_report, write_table_report
from deap_moo.report._gap import largest_gap
from deap_moo.report._limits import limits
from deap_moo.result import History

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def cells(table):
    rows = re.findall(r"<tr>(.*?)</tr>", table)[1:]
    return [[re.sub("<[^>]*>", "", c) for c in re.findall("<td>(.*?)</td>", row)] for row in rows]


def test_the_call_on_the_page_repeats_the_run(tmp_path):
    problem = benchmarks.get("tnk")
    result = optimize(problem, "nsga2", budget=300, pop_size=30)
    words, columns = read_report(write_report(result, tmp_path / "new" / "report.html"))
    call = re.search(r"deap_moo\.optimize\(.*?\n\)", words, re.S)[0]
    again = eval(call, {"deap_moo": deap_moo, "problem": problem})
    assert np.array_equal(again.x, result.x)
    assert np.array_equal(columns["x1"]["values"][: len(result.x)], result.x[:, 0])
    assert re.search(rf"numpy\s+{np.__version__}", words)


def test_a_stored_run_keeps_its_own_versions(tmp_path):
    words, _ = read_report(
        write_report(result_of(arc(3), versions={"numpy": "0.9"}), tmp_path / "r.html")
    )
    assert re.search(r"version in the run\s+numpy\s+0\.9", words)


@pytest.mark.parametrize(("last", "share"), [(0.6, "0%"), (0.495, "0.54%"), (0.25, "21%")])
def test_progress_is_the_last_fifths_share_of_the_hypervolume(last, share):
    # With reference (1.1, 1.1) the first three points hold 0.46, and the last adds a strip.
    f = np.array([[0, 1], [1, 0], [0.5, 0.5], *[[2, 2]] * 6, [0.5, last]])
    history = History(np.zeros((10, 1)), f, np.empty((10, 0)))
    finding = _findings.progress(result_of(f[:3], history=history, nevals=10))
    gain = 0.5 * max(0.5 - last, 0)
    assert float(share[:-1]) == pytest.approx(100 * gain / (0.46 + gain), rel=0.02)
    assert f"The last 2 evaluations brought {share} " in finding.explanation


@pytest.mark.parametrize(
    ("count", "level", "verdict"),
    [
        (4, "warn", "too early"),
        (20, "note", r"about \d% missing"),
        (400, "good", r"0\.\d% missing"),
    ],
)
def test_the_verdict_rests_on_what_is_missing(count, level, verdict):
    # Steps of 1/n along a straight front leave about 1/(1.4 n) of its hypervolume.
    x = np.random.default_rng(0).permutation(np.linspace(0, 1, count))[:, None]
    f = np.hstack([x, 1 - x])
    finding = _findings.progress(result_of(f, x=x * count, history=History(x * count, f, x[:, :0])))
    assert finding.level == level and re.search(verdict, finding.verdict)
    assert count == 4 or "never saw" in finding.explanation


def test_far_out_designs_make_no_gap():
    gap = largest_gap(np.vstack([arc(41), [[-1e-6, 500]]]))
    assert (gap.width, gap.far_out) == (pytest.approx(np.pi / 80, rel=1e-3), 1)


@pytest.fixture(scope="module")
def worded():
    return coating_study()


def test_limits_are_in_the_users_words_and_a_category_has_none(worded):
    finding = limits(worded)
    variables, quantities, rules = map(cells, finding.evidence[:3])
    assert [row[:2] for row in variables] == [
        ["rate [1/s]", "0.0001 to 1, log scale"],
        ["metal", "iron, =tin, zinc"],
        ["coat [mm]", "0.5 to 2 in steps of 0.25, if metal is zinc"],
        ["load", "1e-06 to 1"],
    ]
    assert variables[1][4:] == ["", ""] and "zinc" in variables[1][3]
    heat = worded.outputs["heat"]
    assert quantities[0][:3] == ["heat [K]", "at most 303", f"{heat.min():.6g} to {heat.max():.6g}"]
    assert rules == [["rate + load &lt;= 1.5"]]


def test_the_page_has_outputs_as_measured_notes_and_earlier_data(worded, tmp_path):
    words, columns = read_report(write_report(worded, tmp_path / "r.html"))
    count, earlier = len(worded.x), worded.earlier.designs
    assert np.array_equal(columns["heat [K]"]["values"][:count], worded.outputs["heat"])
    assert columns["finish"]["text"][:count] == worded.outputs["finish"].tolist()
    assert (columns["source"]["values"][:count] > 0).tolist() == [
        d in earlier for d in worded.designs
    ]
    assert "40 rows of earlier data" in words and "Consider a log scale" in words
    assert re.search(r"rate \[1/s\][\s\d%]+rises +as cost rises", words)


@pytest.mark.parametrize(
    ("rule", "verdict"), [("x1 + x2 == 1", "none"), ("x1 + x2 <= 1", "the rules")]
)
def test_an_inequality_can_be_pressed_against_but_an_equality_cannot(rule, verdict):
    x = np.array([[0.25, 0.75], [0.5, 0.5]])
    problem = describe(Problem(None, [(0, 1)] * 2, rules=[rule]), 2)
    result = result_of(arc(2), x=x, problem=problem, history=History(x, arc(2), x[:, :0]))
    assert limits(result).verdict == verdict


def test_durations_are_summed_up_and_the_slowest_design_is_named():
    result = result_of(arc(4))
    result.history.seconds = np.array([30, np.nan, 9000, 90])
    total, median, _, slowest = (row[1] for row in cells(_findings.durations(result)))
    assert (total, median, slowest) == ("2.53 h", "90 s", "x1 = 2")


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(2, 40), st.integers(2, 6), st.integers(0, 999))
def test_the_largest_gap_is_the_longest_link_of_the_spanning_tree(n, m, seed):
    f = sphere(n, m, seed)
    unit = (f - f.min(axis=0)) / np.ptp(f, axis=0)
    distances = cdist(unit, unit)
    gap = largest_gap(f * np.logspace(-9, 9, m))
    assert gap.width == pytest.approx(minimum_spanning_tree(distances).max())
    assert distances[gap.ends] == pytest.approx(gap.width)


def test_cells_between_whole_numbers_do_not_count_as_unseen():
    x = np.array([(a, b) for a in np.linspace(0, 0.499, 200) for b in (0, 1, 2)])
    problem = describe(Problem(None, [(0, 1), (0, 2)], integers=[1]), 2)
    result = result_of(arc(3), problem=problem, history=History(x, x, x[:, :0]))
    assert _findings.unseen(result).verdict == "50%"


def test_active_bounds_and_constraints_are_counted_in_any_units():
    x = np.array([[0, 5, 3e-9], [0, 5, 4e-9], [0.5, 5, 5e-9], [1, 5, 6e-9]])
    g = np.array([[0, -1e-9], [-1e3, -1e-9], [-1e9, -2e-9], [-1e9, -3e-9]])
    problem = describe(Problem(None, [(0, 1), (5, 5), (1e-9, 1e-8)], n_constraints=2), 2)
    result = result_of(arc(4), x=x, g=g, problem=problem, history=History(x, arc(4), g))
    finding = limits(result)
    variables, constraints = map(cells, finding.evidence)
    assert finding.verdict == "2 bounds, 1 constraint"
    assert [row[4:] for row in variables] == [["50% of designs", "25% of designs"]] + [
        ["–"] * 2
    ] * 2
    assert [row[3] for row in constraints] == ["50% of designs", "–"]


def test_failures_are_grouped_by_cause():
    result = result_of(arc(10))
    result.history.errors = {1: "timed out", 4: "no mesh at 0.25", 7: "no mesh at -1e-3"}
    finding = _findings.failures(result)
    assert finding.verdict == "3 (30%)"
    assert cells(finding.evidence[0]) == [
        ["2", "no mesh at 0.25", "x1 = 4"],
        ["1", "timed out", "x1 = 1"],
    ]


def test_an_infeasible_result_says_so(tmp_path):
    problem = Problem(lambda x: ((x[0], -x[0]), [1 + x[0]]), [(0, 1)], n_constraints=1)
    with pytest.warns(UserWarning, match="no feasible"):
        result = optimize(problem, "nsga2", budget=40, seed=1)
    words, columns = read_report(write_report(result, tmp_path / "r.html"))
    assert "Nothing feasible was found" in words
    assert np.array_equal(columns["g1"]["values"], result.g[:, 0])


def test_a_run_in_which_everything_failed_still_tells_why(tmp_path):
    with pytest.raises(ZeroDivisionError) as caught:
        optimize(Problem(lambda x: 1 / 0, [(0, 1)]), "nsga2", budget=40, seed=1)
    words, columns = read_report(write_report(caught.value.result, tmp_path / "r.html"))
    assert "no design to show" in words
    assert "ZeroDivisionError: division by zero" in words
    assert not columns


@pytest.mark.parametrize("m", [*range(1, 9), 32, 100])
def test_one_to_a_hundred_objectives_of_any_scale(tmp_path, m):
    f = sphere(1 if m == 1 else 50, m) * np.resize([1e-200, 1e200, 1e200], m)
    words, columns = read_report(write_report(result_of(f), tmp_path / "r.html"))
    assert np.array_equal(columns[f"f{m}"]["values"], f[:, -1])
    assert not re.search(r"\b(nan|inf)\b", words)


def test_a_long_history_adds_little_to_the_file(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.random((100_000, 1))
    f = arc(100_000) + rng.uniform(0.01, 0.4, (100_000, 1))
    result = result_of(arc(50), history=History(x, f, x[:, :0]), nevals=len(x))
    small = write_report(result_of(arc(50)), tmp_path / "small.html").stat().st_size
    assert write_report(result, tmp_path / "large.html").stat().st_size < small + 200_000


def test_the_speed_benchmark(run_script, tmp_path):
    printed = run_script("report_speed.py", "--budget=500", "--out=here")
    assert len(re.findall(r"\d+\.\d +\d+\.\d$", printed, re.MULTILINE)) == 3
    assert len(list((tmp_path / "here").glob("*.html"))) == 3


TABLE = {
    "part": ["a", "b", "c", "d", "e"],
    "cost": [3, "1", 2, None, 3],
    "id": ["007", "8", "", "10", "11"],
    "range": [9.0, 5.0, 4.0, 99.0, 9.0],
}


def test_a_table_keeps_ties_and_text_and_names_what_it_left_out(tmp_path):
    path = write_table_report(TABLE, tmp_path / "t.html", minimize="cost", maximize=["range"])
    words, columns = read_report(path)
    assert "3 of 5 rows on the front" in words
    assert "Without a number in some objective: 4." in words
    assert columns["part"]["text"] == ["b", "a", "e", "c"]
    assert columns["id"]["text"] == ["8", "007", "11", ""]
    assert columns["range"]["values"].tolist() == [5, 9, 9, 4]


def test_a_dataframe_is_read_by_position(tmp_path):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(
        {"a": [2, 1], "b": [1.0, 2.0], "c": pandas.array([None, 2**60 + 1], "Int64")}, index=[9, 0]
    )
    frame["when"] = pandas.to_datetime(["2024-05-01", None])
    _, columns = read_report(write_table_report(frame, tmp_path / "t.html", minimize=["a", "b"]))
    assert columns["c"]["text"] == [str(2**60 + 1), ""]
    assert columns["when"]["text"] == ["", "2024-05-01 00:00:00"]


def test_an_empty_table_says_so(tmp_path):
    words, _ = read_report(write_table_report({"a": []}, tmp_path / "t.html", minimize=["a"]))
    assert "No row has a number in every objective" in words


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda path: write_report(arc(3), path), "result: expected a Result"),
        (lambda path: write_report(result_of(arc(3)), path.parent), "path: expected the name"),
        (lambda path: write_table_report([[1]], path), "table: expected a DataFrame"),
        (lambda path: write_table_report(TABLE, path), "at least one column"),
        (lambda path: write_table_report(TABLE, path, minimize=["Cost"]), "minimize: .* 'Cost'"),
        (lambda path: write_table_report(TABLE, path, minimize="id", maximize="id"), "once"),
        (lambda path: write_table_report({"a": [1], "b": []}, path, minimize="a"), "one length"),
    ],
)
def test_bad_arguments_are_named_and_leave_an_earlier_report_alone(tmp_path, call, message):
    path = tmp_path / "report.html"
    path.write_text("earlier")
    with pytest.raises((TypeError, ValueError), match=message):
        call(path)
    assert path.read_text() == "earlier"


@pytest.mark.parametrize("behind", [False, True], ids=["on the front", "behind it"])
def test_the_largest_float_as_a_penalty_does_not_spoil_the_page(tmp_path, behind):
    most = np.finfo(float).max
    penalised = [most, most] if behind else [most, -1]
    problem = Problem(lambda x: penalised if x[0] < 0.3 else [x[0], 1 - x[0]], [(0, 1)])
    result = optimize(problem, "nsga2", budget=60, seed=1)
    words, columns = read_report(write_report(result, tmp_path / "report.html"))
    assert "nan" not in words.split()
    assert (most in columns["f1"]["values"][: len(result.x)]) != behind


def test_a_callable_rule_is_named_on_the_page(tmp_path):
    def fits_the_frame(design):
        return design["x1"] + design["x2"] <= 1.5

    problem = Problem(lambda x: (x[0], 1 - x[1]), [(0, 1)] * 2, rules=[fits_the_frame])
    result = optimize(problem, "nsga2", budget=40, seed=1)
    words, _ = read_report(write_report(result, tmp_path / "report.html"))
    assert re.search("the function .*fits_the_frame", words)


def test_sources_notes_partial_rows_and_arrays_reach_the_page(tmp_path):
    f, none = arc(3), np.empty((3, 0))
    measured = [{"wave": np.arange(100.0)}, {"wave": np.array([1, 2.5])}, None]
    earlier = History(
        np.array([[0.0], [1.0], [1.5]]),
        np.array([f[0], f[1], [0.1, np.nan]]),
        none,
        measured=measured,
        source=["old.csv", "", "old.csv"],
        notes=["=new <lot>", "", "no fatigue test"],
    )
    history = History(np.array([[2.0], [2.5]]), np.array([f[2], [np.nan, 0]]), none[:2], ids=[1, 2])
    front = History.joined([earlier, history]).take([0, 1, 3])
    result = result_of(f, history=history, nevals=2, _inherited=earlier, _front=front)
    _, columns = read_report(write_report(result, tmp_path / "report.html"))
    source = columns["source"]
    assert [source["labels"][int(i)] for i in source["values"]] == [
        "old.csv",
        "earlier data",
        "this run",
    ]
    assert not source.get("hidden")
    assert columns["note"]["text"] == ["=new <lot>", "", ""]
    assert columns["note"]["exported"] == [["=new <lot>", "'=new <lot>"]]
    assert columns["wave"]["text"] == ["100 values, 0 to 99", "1 2.5", ""]


def test_a_named_index_is_a_column(tmp_path):
    frame = pytest.importorskip("pandas").DataFrame(TABLE).set_index("part")
    _, columns = read_report(write_table_report(frame, tmp_path / "t.html", maximize="range"))
    assert columns["part"]["text"][0] == "d"


def test_of_many_categories_only_those_tried_reach_the_page(tmp_path):
    variables = {"part": deap_moo.Choice([f"part-{i}" for i in range(2000)])}
    problem = Problem(
        lambda design: {"cost": int(design["part"][5:])},
        variables=variables,
        objectives={"cost": "min"},
    )
    result = optimize(problem, "nsga2", budget=20, pop_size=20, seed=1)
    path = write_report(result, tmp_path / "r.html")
    words, columns = read_report(path)
    assert columns["part"]["text"][0] == result.designs[0]["part"]
    assert "Unseen space: 99%" in words and "more than 300 categories" in words
    assert len(set(re.findall(r"part-\d+", path.read_text("utf-8")))) < 30


def test_the_importances_of_individuals_are_absent_with_a_reason():
    result = optimize(toolboxes.tours(), "nsga2", budget=40, pop_size=20, seed=1)
    with pytest.warns(UserWarning, match="not calibrated"):
        assert deap_moo.metrics.importance(result)["f1"].total is None
    for draw, why in ((plot.effects, "not calibrated"), (plot.history, "lies on no axis")):
        with pytest.raises(ValueError, match=why):
            draw(result)


def test_the_moves_are_listed_by_their_share():
    last = {"gen": 1, "a_share": 0.25, "a_gain": 0.9, "b_share": 0.75, "b_gain": 0.1, "c_share": 0}
    card = _findings.moves(result_of(arc(3), logbook=[{}, last]))
    assert cells(card) == [["b", "75%", "10%"], ["a", "25%", "90%"]]
