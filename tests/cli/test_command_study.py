from pathlib import Path

import numpy as np
import openpyxl
import pytest
from commands import command_fixture, read_numbers, read_rows  # noqa: F401

from deap_moo.runs.load import load

LAB = """\
[variables]
Temperatur = { low = 800, high = 1400, unit = "°C" }
layers = { low = 1, high = 9, integer = true }

[objectives]
"Härte" = { goal = "max" }
cost = { goal = "min", unit = "€" }

[constraints]
warp = { max = 2.5, unit = "mm" }
"""
BEGIN = "ask lab.toml --out study --method nsga2 --pop-size 6 --budget 9 --seed 1"
HEADER = ["id", "Temperatur [°C]", "layers", "Härte", "cost [€]", "warp [mm]", "failed", "note"]


def measure(heat, layers):
    return [round(v, 3) for v in (heat / 300 + layers, heat * layers / 3, heat / 500)]


@pytest.fixture
def asked(command):
    """The first six experiments, filled in."""
    Path("lab.toml").write_text(LAB, encoding="utf-8")
    assert command(BEGIN).status == 0
    return filled_in()


def filled_in():
    header, *rows = read_rows("study/experiments.csv")
    assert header == HEADER
    assert {cell for row in rows for cell in row[3:]} == {""}
    return [[int(n), float(t), int(k), *measure(float(t), int(k)), "", ""] for n, t, k, *_ in rows]


def save(rows, header=HEADER, path="done.csv"):
    lines = [",".join(map(str, row)) for row in [header, *rows]]
    Path(path).write_text("\n".join(lines), encoding="utf-8")


def save_in_german(rows):
    def cell(value, digits):
        if not isinstance(value, float):
            return str(value)
        return f"{value:,.{digits}f}".translate(str.maketrans(",.", ".,"))

    digits = [0, 1, 0, 3, 3, 3, 0, 0]
    lines = [";".join(list(map(cell, row, digits))[::-1]) for row in rows[::-1]]
    header = ";".join(name.upper() for name in HEADER[::-1])
    text = "\r\n".join(["Versuchsreihe;;;;;;;", ";;;;;;;", header, "-;-;mm;€;HV;;°C;", *lines, ""])
    Path("done.csv").write_bytes(text.encode("cp1252"))


def test_two_rounds_by_way_of_a_german_spreadsheet(command, asked):
    save_in_german(asked)
    assert "Stored 6 new results; 0 experiments still" in command("tell study done.csv").out
    assert command("ask study").status == 0
    second = filled_in()
    save_in_german(second)
    assert "Stored 3 new results" in command("tell study done.csv").out
    assert "Nothing more to ask: the budget of 9" in command("ask study").out

    expected = np.array([row[1:6] for row in asked + second])
    history = load("study/journal.jsonl").history
    assert np.array_equal(np.hstack([history.x, history.f]), expected[:, :4])
    assert history.g[:, 0] == pytest.approx(expected[:, 4] - 2.5)
    allowed = expected[expected[:, 4] <= 2.5]
    beaten = [((allowed[:, 2] > row[2]) & (allowed[:, 3] < row[3])).any() for row in allowed]
    assert 0 < len(allowed) < 9
    assert sorted(read_numbers("study/front.csv").tolist()) == sorted(
        allowed[~np.array(beaten)].tolist()
    )


def test_a_workbook_is_told_in_parts_with_failures(command, asked):
    command("ask study --table next.xlsx")
    book = openpyxl.load_workbook("next.xlsx")
    sheet = book.active
    assert [cell.value for cell in sheet[1]] == HEADER
    for column in (4, 5, 6):
        sheet.cell(2, column, asked[0][column - 1])
    sheet["G3"], sheet["H3"] = True, "-cracked"
    sheet["D4"] = "Failed"
    sheet["D5"] = 1.5
    book.save("next.xlsx")
    done = command("tell study next.xlsx")
    assert "Stored 3 new results; 3 experiments still" in done.out
    assert "row 5 is left for later: 'cost [€]' is empty" in done.err
    assert [row[-1] for row in read_rows("study/history.csv")[1:]] == [
        "",
        "'-cracked",
        "marked as failed",
    ]
    sheet["E5"], sheet["F5"] = 2, 3
    book.save("next.xlsx")
    assert "Stored 1 new result (3 told before); 2 exp" in command("tell study next.xlsx").out
    assert "2 experiments to" in command("ask study").out


def test_telling_again_changes_nothing_even_if_rounded(command, asked):
    asked[0][5] = 2.50449
    save(asked)
    command("tell study done.csv")
    before = Path("study/journal.jsonl").read_bytes()
    asked[0][5] = 2.504
    save(asked)
    assert "Stored 0 new results (6 told before)" in command("tell study done.csv").out
    asked[2][5] = 7.5
    save(asked)
    message = command("tell study done.csv").mistake
    assert "done.csv, row 4, column 'warp [mm]': experiment 3 was already told" in message
    assert Path("study/journal.jsonl").read_bytes() == before


@pytest.mark.parametrize("columns", [slice(1, 6), [0, 3, 4, 5]], ids=["no id", "no variables"])
def test_either_the_id_or_the_variables_will_do(command, asked, columns):
    rows = np.array([[row[0], round(row[1], 1), *row[2:]] for row in asked[::-1]], dtype=object)
    save(rows[:, columns], np.array(HEADER)[columns])
    assert command("tell study done.csv").status == 0
    assert load("study/journal.jsonl").history.f.tolist() == [row[3:5] for row in asked]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        (0, 99, "row 7: no point with the id 99"),
        (0, "", "row 7, column 'id': expected the id"),
        (1, "1. Mai", "row 7, column 'Temperatur [°C]'"),
        (3, "n/a", "row 7, column 'Härte': expected a number, 'failed', or nothing"),
        (3, "2,5", "row 7: expected 8 cells"),
        (6, "perhaps", "row 7, column 'failed'"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(command, asked, column, cell, message):
    before = Path("study/journal.jsonl").read_bytes()
    asked[-1][column] = cell
    save(asked)
    assert message in command("tell study done.csv").mistake
    assert Path("study/journal.jsonl").read_bytes() == before


def test_a_column_that_was_sorted_alone_is_refused(command, asked):
    for row, heat in zip(asked, sorted(row[1] for row in asked)):
        row[1] = heat
    save(asked)
    assert "are the rows mixed up?" in command("tell study done.csv").mistake


def test_ask_keeps_a_table_whose_settings_were_changed_ahead_of_the_results(command, asked):
    save([[*row[:3], *[""] * 5] for row in asked], path="study/experiments.csv")
    assert command("ask study").status == 0
    asked[0][1] = 2200 - asked[0][1] + 50
    save([[*row[:3], *[""] * 5] for row in asked], path="study/experiments.csv")
    assert "has entries that were not told" in command("ask study").mistake


def test_a_python_constraint_named_like_a_limit_is_entered_as_measured(command):
    Path("m.py").write_text(
        "from deap_moo import Problem\n"
        "p = Problem(None, [(0, 1)], n_constraints=1, objective_names=['a'],\n"
        "    constraint_names=['warp <= 2.5 [mm]'])"
    )
    command("ask m.py --out study --count 2 --method nsga2")
    header, *rows = read_rows("study/experiments.csv")
    save([[*rows[0][:2], 1, 2.50449], [*rows[1][:2], 2, 0.1]], header)
    command("tell study done.csv")
    assert load("study/journal.jsonl").history.g[:, 0] == pytest.approx([0.00449, -2.4])
    assert read_rows("study/front.csv") == [["x1", "a", "warp [mm]"], [rows[1][1], "2", "0.1"]]
    save([[*rows[0][:2], 1, 2.504]], header)
    assert "(1 told before)" in command("tell study done.csv").out


def test_ask_never_writes_over_what_was_typed(command, asked):
    save(asked, path="study/experiments.csv")
    typed = Path("study/experiments.csv").read_bytes()
    assert "has entries that were not told" in command("ask study").mistake
    Path("mine.csv").write_text("a,b\n")
    assert "mine.csv exists" in command("ask study --table mine.csv").mistake
    command("tell study study/experiments.csv")
    assert command("ask study").status == 0
    assert Path("study/told/1-experiments.csv").read_bytes() == typed


def test_ask_can_write_a_few_with_decimal_commas(command, asked):
    assert "2 of them asked for before" in command("ask study --count 2 --decimal comma").out
    rows = read_rows("study/experiments.csv", ";")[1:]
    assert [row[1] for row in rows] == [repr(row[1]).replace(".", ",") for row in asked[:2]]


def test_another_limit_is_another_problem(command, asked):
    Path("lab.toml").write_text(LAB.replace("2.5", "3"), encoding="utf-8")
    assert "warp <= 3" in command(BEGIN).mistake


def test_the_users_names_may_be_like_ours(command):
    Path("m.py").write_text(
        "from deap_moo import Problem\n"
        "p = Problem(None, [(0, 1)], variable_names=['ID'], objective_names=['note', '=b'])"
    )
    command("ask m.py --out study --count 1 --method nsga2")
    header, row = read_rows("study/experiments.csv")
    assert header == ["id_", "ID", "note", "'=b", "failed", "note_"]
    save([[*row[:2], 3, 4]], header)
    command("tell study done.csv")
    assert load("study/journal.jsonl").f.tolist() == [[3, 4]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ask lab.toml", "together with --out"),
        ("ask lab.toml --out s --table next.ods", ".csv or .xlsx"),
        ("ask lab.toml --out s --count 0", "--count: expected"),
        ("tell nowhere done.csv", "nowhere: expected a journal"),
        ("run lab.toml", "use deap-moo ask"),
    ],
)
def test_mistakes(command, line, message):
    Path("lab.toml").write_text(LAB, encoding="utf-8")
    assert message in command(line).mistake


def test_what_was_added_to_a_table_outlives_the_next_ask(command, asked):
    save(asked, path="study/experiments.csv")
    command("tell study study/experiments.csv")
    command("ask study")
    assert not Path("study/replaced").exists()  # told/ has that one
    header, *rows = read_rows("study/experiments.csv")
    save([[*row, "oven 2"] for row in rows], [*header, "set-up"], "study/experiments.csv")
    typed = Path("study/experiments.csv").read_bytes()
    assert "1-experiments.csv" in command("ask study").out
    assert Path("study/replaced/1-experiments.csv").read_bytes() == typed


def test_a_note_beside_a_result_is_kept(command, asked):
    asked[1][7] = "1.10"
    save(asked)
    command("tell study done.csv")
    header, *rows = read_rows("study/history.csv")
    assert [row[header.index("note")] for row in rows] == ["", "1.10", "", "", "", ""]
    asked[1][7] = "cracked"
    save(asked)
    assert "experiment 2 keeps the note that it had" in command("tell study done.csv").err
    assert "1 correction" in command("tell study done.csv --replace").out


@pytest.mark.parametrize(
    "x0",
    [
        "Temperatur=900,layers=2",
        "layers=2 Temperatur=900",
        "layers=2 --x0 Temperatur=900",
        "done.csv",
    ],
)
def test_a_start_design_is_asked_first(command, x0):
    Path("lab.toml").write_text(LAB, encoding="utf-8")
    save([[2, 900]], ["layers", "Temperatur"])
    assert "'layers': expected a number" in command(f"{BEGIN} --x0 Temperatur=900").mistake
    assert command(f"{BEGIN} --x0 {x0}").status == 0
    assert filled_in()[0][:3] == [1, 900, 2]


@pytest.mark.parametrize("name", ["run", "ask"])
def test_scoring_old_rows_is_a_finished_job(command, name):
    Path("lab.toml").write_text(LAB, encoding="utf-8")
    save([[900, 1, 5, 5, 1], [950, 1, 9, 1, 3]], HEADER[1:6])
    done = command(f"{name} lab.toml --data done.csv --budget 0 --out new")
    assert (done.status, "not finished" in done.out) == (0, False)
    assert read_rows("new/front.csv")[1:] == [["900", "1", "5", "5", "1", "", "done.csv"]]
    assert "Wrote 2 experiments" in command("ask new --budget 5 --count 2").out
