"""From a first run, through the focused one that its report writes, to a colleague's screen."""

import re
import shlex
from pathlib import Path

import pytest
from browser import Browser

from deap_moo import load
from deap_moo.cli import main
from deap_moo.report import write_report

GUIDE = Path(__file__).parents[2] / "docs/choosing-a-design.md"
MODEL = """
from deap_moo import Problem, Real

NAMES = ["it's \\"mass\\" = m", "-net gain"]
problem = Problem(
    lambda design: dict(zip(NAMES, (design["a"], design["a"] - design["b"]))),
    variables={"a": Real(0, 1), "b": Real(0, 1)},
    objectives=dict(zip(NAMES, ("min", "max"))),
    units={NAMES[0]: "kg"},
)
"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("chromium"))
    yield browser
    browser.driver.quit()


def test_the_guide_leads_to_a_design_that_a_colleague_opens(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = re.search(r"```python\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.DOTALL)[1]
    first, second = example.split("\nfocused = ")
    exec(first, known := {})
    limits = {"pitch: distance from 440 [Hz] at most": "20", "mass [kg] at most": "1.1"}
    page.open(tmp_path / "first.html")
    for label, text in limits.items():
        page.type(label, text)
    (call,) = page.texts("#search-call")
    assert call == second.splitlines()[0]

    focused = eval(call.replace("budget", "seed=1, budget"), known)
    wanted = (focused.f <= [20, 1.1]).all(axis=1)
    assert wanted.sum() >= (known["result"].f <= [20, 1.1]).all(axis=1).sum() + 10
    page.open(write_report(focused, tmp_path / "focused.html"))
    for label, text in limits.items():
        page.type(label, text)
    number = focused.front.ids[wanted][1]
    page.choose(number)
    copy = page.save("#save-copy", "*.html")
    page.open(copy)
    assert page.texts("#design-name") == [f"Design {number}"]
    # The page lets in a design that it shows at the limit, such as 1.10002 kg shown as 1.1000.
    as_shown = [[float(f"{value:.5g}") for value in row] for row in focused.f]
    within = [pitch <= 20 and mass <= 1.1 for pitch, mass in as_shown]
    assert page.texts("#table td.number") == [str(number) for number in focused.front.ids[within]]
    assert page.complaints() == []


@pytest.mark.filterwarnings("ignore:journal", "ignore:The values of data")
def test_the_call_and_the_command_run_with_any_names(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "odd_names.py").write_text(MODEL)
    start = ["run", "odd_names.py:problem", "--out", "out"]
    assert main([*start, "--method", "nsga2", "--budget", "20"]) == 0
    page.open(tmp_path / "out/report.html")
    page.type('it\'s "mass" = m [kg] at most', "0.3")
    page.type("-net gain at least", "-0.5")
    levels = {'it\'s "mass" = m': 0.3, "-net gain": -0.5}

    exec(f"from deap_moo import optimize\n{MODEL}", known := {"result": load("out/journal.jsonl")})
    assert eval(page.texts("#search-call")[0], known).options["aspiration"] == levels
    assert main([*start, *shlex.split(page.texts("#search-command")[0])[3:]]) == 0
    resumed = load("out/journal.jsonl")
    assert (resumed.nevals, resumed.options["aspiration"]) == (40, levels)
