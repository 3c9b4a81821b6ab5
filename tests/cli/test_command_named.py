"""`deap-moo run` on a problem in the user's own words."""

import re
from pathlib import Path

import pytest
from commands import command_fixture, read_rows  # noqa: F401

from deap_moo import load, optimize

MODEL = """\
import random
from deap_moo import Choice, Limit, Problem, Real

def train(design):
    size, momentum = design["size"], design.get("momentum", 0)
    if size == 3.6:
        raise MemoryError("too large")
    loss = 1 / size + abs(momentum - 0.3) + design["rate"] + NOISE * random.random()
    return {"loss": loss, "time": size, "memory": 0.1 + size, "error": size / 7, "host": "=a"}

NOISE = 0
problem = Problem(
    train,
    variables={
        "size": Real(0.4, 4, step=0.4, unit="MB"),
        "rate": Real(1e-6, 1e-1),
        "solver": Choice(["sgd", "adam", None]),
        "momentum": Real(0, 1, when={"solver": ["sgd"]}),
    },
    objectives={"loss": "min", "time": "min"},
    constraints={"memory": Limit(max=3)},
    noisy=bool(NOISE),
)
"""
RUN = "run m.py --method nsga2 --pop-size 10 --budget 40 --seed 1"
HEADER = ["size [MB]", "rate", "solver", "momentum", "loss", "time", "memory", "error", "host"]


@pytest.fixture
def first(command):
    Path("m.py").write_text(MODEL)
    return command(RUN + " --out out")


def test_tables_and_the_summary_show_values_as_written(first):
    header, *rows = read_rows("out/history.csv")
    assert header == [*HEADER, "error_"]
    assert {row[0] for row in rows} <= {f"{i * 0.4:.2g}" for i in range(1, 11)}
    kinds = {(row[2], bool(row[3])) for row in rows}
    assert kinds == {("sgd", True), ("adam", False), ("None", False)}
    assert all(float(row[6]) == 0.1 + float(row[0]) for row in rows if row[0] != "3.6")
    assert read_rows("out/front.csv")[0] == HEADER
    assert re.search(
        r"solver +momentum +memory +error +host\n.* (sgd|adam|None) .* =a\n", first.out
    )
    assert re.search("rate.*log", first.out)


@pytest.mark.parametrize("source", ["out", "out/journal.jsonl", "out/history.csv"])
def test_our_own_files_are_read_back_exactly(command, first, source):
    done = command(RUN.replace("40", "1") + f" --out new --data {source}")
    assert f"40 rows from {source}" in done.out
    old, new = load("out/journal.jsonl").history, load("new/journal.jsonl").earlier
    assert old.errors
    assert (new.designs, new.errors, new.measured) == (old.designs, old.errors, old.measured)
    assert new.f.tobytes() + new.g.tobytes() == old.f.tobytes() + old.g.tobytes()


def test_an_extra_output_can_become_an_objective(command, first):
    Path("m.py").write_text(MODEL.replace('"time": "min"', '"error": "min"'))
    assert "--out out-2 --data out" in command(RUN + " --out out").mistake
    again = RUN.replace("40", "5") + " --out new --data out"
    assert "40 rows from out" in command(again).out
    result = load("new/journal.jsonl")
    assert (len(result.earlier), result.nevals) == (40, 5)
    assert result.f[:, 1].tolist() == (result.x[:, 0] / 7).tolist()
    assert any(design in result.earlier.designs for design in result.designs)
    before = Path("new/journal.jsonl").read_bytes()
    assert command(again).status == 0
    assert Path("new/journal.jsonl").read_bytes() == before


def test_estimates_are_shown_with_their_errors(command):
    Path("m.py").write_text(MODEL.replace("NOISE = 0", "NOISE = 0.1"))
    assert re.search(r"\d ± 0\.\d", command(RUN + " --out out").out)
    header, *rows = read_rows("out/front.csv")
    errors = [float(row[header.index("loss (standard error)")]) for row in rows]
    assert errors == pytest.approx(load("out/journal.jsonl").f_error[:, 0])
    assert command("front out").rows == [header, *rows]
    assert "holds estimates" in command(RUN + " --budget 1 --data out/front.csv").out


def test_what_was_found_before_a_connection_was_lost_is_written(command, monkeypatch):
    def cut_off(problem, **settings):
        def lose(result):
            if result.nevals >= 20:
                raise ConnectionError("the scheduler was lost")

        return optimize(problem, callback=lose, **settings)

    monkeypatch.setattr("deap_moo.cli._run.optimize", cut_off)
    Path("m.py").write_text(MODEL)
    assert "the scheduler was lost" in command(RUN + " --out out").mistake
    assert len(read_rows("out/history.csv")) > 20
    assert len(read_rows("out/front.csv")) > 1


def test_the_flags_reach_the_search(command):
    assert "asynchronous" in command("run zdt1 --method ppf --asynchronous").mistake
    assert "stop_below" in command("run zdt1 --stop-below -1").mistake
    assert "expected --data" in command("run zdt1 --worksheet old").mistake
