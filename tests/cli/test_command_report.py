"""The reports that the command writes: during a run, of several runs, and of a run's history."""

from pathlib import Path

import pytest
from commands import command_fixture, read_rows  # noqa: F401
from made_results import read_report

from deap_moo import benchmarks, optimize
from deap_moo.cli._fresh_report import FreshReport

RUN = "run tnk --method nsga2 --pop-size 10 --budget 30"
WAITING_MODEL = """\
import itertools, pathlib
from commands import wait_until
from deap_moo import Problem

calls, page = itertools.count(), pathlib.Path("out/report.html")

def slow(x):
    if next(calls) == 3:
        wait_until(page.exists)
        page.replace("seen.html")
    return x[0], 1 - x[0]

problem = Problem(slow, [(0, 1)])
"""


@pytest.mark.filterwarnings("ignore:journal")
def test_a_slow_run_shows_each_result_within_seconds_for_little_of_its_time(tmp_path):
    page, pauses, pages = tmp_path / "report.html", [], []

    def wait(seconds):
        pauses.append(seconds)
        pages.append(read_report(page)[0] if page.exists() else "")
        budget, journal = min(4 * len(pauses), 8), tmp_path / "journal.jsonl"
        if len(pauses) < 3:
            optimize(benchmarks.get("bnh"), "nsga2", budget=budget, seed=1, journal=journal)
        return len(pauses) > 2

    # The first page takes 0.1 s besides 2 s for its models, and the second 1 s.
    clock = iter([0, 0, 2, 2.1, 3, 4])
    FreshReport(page).follow(wait, lambda: next(clock))
    assert [round(pause) for pause in pauses] == [5, 5, 50]
    assert "from 4 evaluations by nsga2. Still running." in pages[1]
    assert "from 8 evaluations by nsga2. Still running." in pages[2]


def test_the_history_of_a_run_gives_the_runs_own_front_and_report(command):
    command(RUN + " --seed 1 --out out")
    done = command("front out/history.csv --min f1,f2 --report again.html")
    assert sorted(row[:2] for row in done.rows) == sorted(r[:2] for r in read_rows("out/front.csv"))
    assert "stands for its run" in done.err
    (words, ours), (own_words, own) = map(read_report, map(Path, ["again.html", "out/report.html"]))
    assert words.split("How far")[0] == own_words.split("How far")[0]
    assert "Still running" not in own_words
    assert ours["f1"]["values"].tolist() == own["f1"]["values"].tolist()


def test_several_folders_make_one_page_if_their_objectives_agree(command):
    for seed in (1, 2):
        command(RUN + f" --seed {seed} --out run{seed}")
    assert "Wrote runs.html" in command("report run1 run2").out
    run = read_report(Path("runs.html"))[1]["run"]
    assert run["labels"] == ["run1", "run2"]
    assert (run["values"] == 1).sum() == len(read_rows("run2/front.csv")) - 1
    command("run dtlz2 --method nsga2 --budget 4 --out other")
    assert "same objectives" in command("report run1 other").mistake


def test_the_page_appears_in_the_middle_of_a_batch(command):
    Path("m.py").write_text(WAITING_MODEL)
    command("run m.py --method nsga2 --pop-size 8 --budget 8 --out out")
    assert "from 3 evaluations by nsga2. Still running." in read_report(Path("seen.html"))[0]
    assert "Still running." not in read_report(Path("out/report.html"))[0]
