"""Labels, marks and the user's words mean the same by every way in."""

from datetime import time, timedelta

import numpy as np
import openpyxl
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deap_moo import Choice, Limit, Problem, Real, Study, load, optimize
from deap_moo.intake.rows import read_data
from deap_moo.intake.x0 import read_points
from deap_moo.records.outcome import State

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = [
    {"h": 1.0, "w": 4.0, "sag": 0.25, "mass": 4.0},
    {"h": 2.0, "w": 3.0, "sag": 0.1, "mass": 6.0},
]
X, F = [[4, 1], [3, 2]], [[4, 0.25], [6, 0.1]]
FORMS = {
    "dicts": lambda frame: frame.to_dict("records"),
    "columns": lambda frame: frame.to_dict("list"),
    "frame": lambda frame: frame,
    "single precision": lambda frame: frame.astype("float32"),
    "series": lambda frame: [row for _, row in frame.iterrows()],
    "structured": lambda frame: frame.to_records(index=False),
    "polars": lambda frame: pytest.importorskip("polars").DataFrame(frame.to_dict("list")),
}


def bend(design):
    return {"mass": design["w"] * design["h"], "sag": 1 / (design["w"] * design["h"] ** 3)}


def beam(function=None, **changes):
    variables = {"w": Real(1, 5, step=0.5, unit="mm"), "h": Real(1, 5)}
    goals = {"variables": variables, "objectives": {"mass": "min", "sag": "min"}}
    return Problem(function, **goals | changes)


def asked(problem=None, **settings):
    study = Study(problem or beam(), "nsga2", x0=X, seed=1, **settings)
    assert study.ask(2).tolist() == X
    return study


def from_text(folder, text, problem=None):
    (folder / "old.csv").write_text(text, encoding="utf-8")
    return read_data(folder / "old.csv", problem or beam())


@pytest.mark.parametrize("form", FORMS)
def test_labels_are_matched_by_name_everywhere(form):
    frame = pandas.DataFrame(ROWS)
    both, x, f = (FORMS[form](frame[names]) for names in ([*frame], ["h", "w"], ["sag", "mass"]))
    assert read_points(x, beam()).tolist() == read_points(both, beam()).tolist() == X
    found = [read_data(data, beam()).history for data in (both, (x, f), (X, f), (x, F))]
    for arguments in ((both,), (x, f), (X, f), (x, F)):
        with asked() as study:
            study.tell(*arguments)
            found.append(study.result().history)
    assert [(rows.x.tolist(), rows.f.tolist()) for rows in found] == [(X, F)] * 8


def test_wrong_labels_are_refused_and_places_stay_places():
    assert read_points(pandas.DataFrame(X), beam()).tolist() == X
    assert (
        read_points(pandas.DataFrame(X, columns=["b", "a"]), Problem(None, [(0, 5)] * 2)).tolist()
        == X
    )
    with pytest.raises(ValueError, match=r"variables \(w \[mm\], h\), got 'hh'"):
        read_points(pandas.Series({"w": 2, "hh": 2}), beam())
    with pytest.raises(ValueError, match="column 'h': expected a number, got no value"):
        read_points({"w": 2}, beam())
    with asked() as study, pytest.raises(ValueError, match=r"row 1 .* sag: .* did you mean 'sags'"):
        study.tell(X, [{"mass": 1, "sag": 1}, {"mass": 1, "sags": 1}])


@pytest.mark.parametrize("kind", [Choice([0.1, 1 / 3]), Real(0.1, 1 / 3, step=1 / 3 - 0.1)])
def test_single_precision_finds_its_own_values(kind):
    problem = Problem(None, variables={"t": kind}, objectives={"y": "min"})
    single = np.array(kind.bounds, dtype="float32")
    for data in ({"t": single, "y": [1, 2]}, (single, [1, 2])):
        assert read_data(data, problem).history.x[:, 0].tolist() == list(kind.bounds)


def test_a_start_between_two_steps_says_where_it_went():
    with pytest.warns(UserWarning, match="w from 2.3 to 2.5$"):
        assert read_points({"w": 2.3, "h": 1.5}, beam()).tolist() == [[2.5, 1.5]]


@pytest.mark.parametrize("way", ["data", "x0", "journal"])
def test_values_of_another_model_are_named_and_show_their_source(way, tmp_path):
    def model(identity):
        def function(design):
            return bend(design)

        function.identity = identity
        return beam(function)

    path = tmp_path / "coarse.jsonl"
    coarse = optimize(model("coarse"), "nsga2", budget=4, seed=1, journal=path)
    given = {"data": path} if way == "journal" else {way: coarse}
    assert "identity" not in str(optimize(model("coarse"), budget=0, **given).notes)
    with pytest.warns(UserWarning, match="identity = 'coarse'"):
        fine = optimize(model("fine"), budget=0, **given)
    assert "identity" in str(fine.notes)
    for again in (fine, fine.to_dataframe(history=True)):
        rows = read_data(again, beam()).history
        assert set(rows.source) == {path.name if way == "journal" else way}
        assert list(rows.outputs) == ["mass", "sag"]


def test_states_and_declared_codes_are_no_results():
    states = ["COMPLETE", "TrialState.PRUNED", "EARLY_STOPPED", "Running", "TERMINATED"]
    rows = [{**ROWS[0], "h": h, "trial_status": state} for h, state in enumerate(states, 1)]
    rows[4]["sag"] = -1
    history, summary, left_out = read_data(rows, beam(failures=[-1]))
    assert (history.x[:, 1].tolist(), list(history.errors), left_out) == (
        [1, 2, 3, 5],
        [1, 2, 3],
        1,
    )
    assert all(state in summary for state in states[1:4])
    with asked(beam(failures=[-1])) as study:
        with pytest.warns(UserWarning, match="state is crashed"):
            study.tell(X[0], {"mass": 1, "sag": 1, "state": "crashed"})
        study.tell(X[1], [3, -1])
        assert study.result().history.failed.all()


def test_partial_rows_are_kept_and_can_be_completed():
    half = {**ROWS[0], "sag": None}
    history, summary, left_out = read_data([half, half | {"h": 3, "sag": "n/a"}, ROWS[0]], beam())
    assert history.state.tolist() == [State.PARTIAL, State.PARTIAL, State.COMPLETE]
    assert (history.f[:, 0].tolist(), left_out) == ([4, 4, 4], 0)
    assert "1 used, 2 partial" in summary
    for complete in (Study.add, Study.tell):
        with Study(beam(), "nsga2", data=[half], seed=1) as study:
            assert [study.add([half]), complete(study, ROWS[0])] == [0, 1]
            assert study.result().f.tolist() == F[:1]


@pytest.mark.parametrize(("unit", "expected"), [("", 90), ("min", 1.5), ("ms", 90_000)])
def test_durations_are_read_in_the_columns_unit(unit, expected, tmp_path):
    problem = beam(units={"sag": unit} if unit else {})
    spans = ["0:01:30", "0 days 00:01:30.000", "PT1M30S", timedelta(seconds=90), time(0, 1, 30)]
    book = openpyxl.Workbook()
    for row in [["w", "h", "mass", "sag"], *([2, h, 1, span] for h, span in enumerate(spans, 1))]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    rows = [{**ROWS[0], "h": h, "sag": span} for h, span in enumerate(spans, 1)]
    frame = pandas.DataFrame(rows).assign(sag=pandas.Timedelta(seconds=90))
    for data in (rows, frame, tmp_path / "t.xlsx"):
        assert read_data(data, problem).history.f[:, 1].tolist() == pytest.approx([expected] * 5)


@given(st.lists(st.text("0127.E", min_size=1, max_size=4), min_size=1, max_size=4))
def test_no_code_is_altered(tmp_path_factory, codes):
    lines = (f"2,{h},1,1,{code}\n" for h, code in enumerate(codes, 1))
    history = from_text(
        tmp_path_factory.getbasetemp(), "w,h,mass,sag,lot\n" + "".join(lines)
    ).history
    assert [str(row["lot"]) for row in history.measured] == codes


def test_a_category_is_no_total_and_no_gap(tmp_path):
    problem = Problem(
        None, variables={"k": Choice(["NA", "None", "mean"])}, objectives={"y": "min"}
    )
    with pytest.warns(UserWarning, match="headed 'Total'"):
        history = from_text(tmp_path, "k,y\nNA,1\nNone,2\nmean,3\nTotal,6\n", problem).history
    assert history.x[:, 0].tolist() == [0, 1, 2]


def test_notes_arrays_and_units_survive_a_journal_a_result_and_a_frame(tmp_path):
    problem = beam(constraints={"strain": Limit(min=0, max=2)})
    with asked(problem, journal=tmp_path / "j") as study:
        study.tell({**ROWS[0], "note": "1.10", "strain": [-1, 1], "wave": np.arange(3.0)})
        study.tell({**ROWS[1], "strain": 1})
        result = study.result()
    for data in (result, tmp_path / "j", result.to_dataframe(history=True)):
        rows = read_data(data, problem).history
        assert (rows.notes.tolist(), rows.g.tolist()) == (["1.10", ""], [[1, -1], [-1, -1]])
        assert rows.outputs["wave"][0].tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match="another unit"):
        read_data(
            result.to_dataframe(), beam(variables={"w": Real(1, 5, unit="m"), "h": Real(1, 5)})
        )


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("correction", [None, [5, 5]])
def test_a_correction_lasts(noisy, correction, tmp_path):
    problem, path = beam(noisy=noisy), tmp_path / "j"
    with Study(problem, "nsga2", journal=path, data=ROWS) as study:
        study.tell(X[0], correction, replace=True)
    with Study(problem, "nsga2", journal=path, data=ROWS) as study:
        assert study.add(ROWS) == 0
    for rows in (
        load(path).earlier,
        *(read_data(d, problem).history for d in ([path, ROWS], [ROWS, path])),
    ):
        assert sorted(rows.f[~rows.failed].tolist()) == [correction, F[1]][correction is None :]


@pytest.mark.parametrize("second", [[1, 1], [2, 2]])
def test_each_result_of_a_repeated_design_fills_one_waiting_point(second):
    problem = beam(variables={"w": Choice([1, 2])}, noisy=True)
    with Study(problem, budget=12, seed=1) as study:
        told = []
        while designs := study.ask_designs(4):
            f = [second if i % 2 else [1, 1] for i in range(len(designs))]
            assert study.tell(designs, f) == len(designs)
            told += f
        assert len(told) > 2
        assert study.result().history.f.tolist() == told


def test_lone_nans_are_failures_before_the_number_of_objectives_is_known():
    with asked(Problem(None, [(0, 5)] * 2)) as study:
        assert study.tell([{}, {}], [np.nan, np.nan], ids=[1, 2]) == 2
        assert study.result().history.failed.all()
