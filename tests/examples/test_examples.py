"""Each example runs, and ends in a report that speaks of its own variables and outputs."""

import html
import math
import runpy
import shutil
from pathlib import Path

import pytest
from commands import command_fixture, read_rows  # noqa: F401

EXAMPLES = Path(__file__).parents[2] / "examples"
E12 = (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name, budget: runpy.run_path(str(EXAMPLES / name))["main"](budget)


def missing_from(path, *words):
    page = html.unescape(Path(path).read_text(encoding="utf-8"))
    return [word for word in words if word not in page]


def test_the_mixture(run):
    result = run("mixture.py", 50)
    assert result.feasible
    for mix in result.history.designs:
        assert sum(mix.values()) == pytest.approx(100, abs=1e-9)
        assert all(share == round(share, 1) for share in mix.values())
        binder = sum(mix[part] for part in ("cement", "slag", "ash", "silica"))
        assert 0.3 <= round(mix["water"] / binder, 9) <= 0.6
    assert all(80 <= slump <= 180 for slump in result.outputs["slump"])
    words = "cement [%]", "strength [MPa]", "slump [mm]", "grade", *result.outputs["grade"]
    assert missing_from("mixture.html", *words) == []


def test_the_neural_network(run):
    pytest.importorskip("sklearn")
    result = run("neural_network.py", 16)
    assert result.history.errors == {}
    assert result.outputs["accuracy"].max() > 85
    for design in result.history.designs:
        assert ("momentum" in design) == (design["solver"] == "sgd")
    chosen = [design[name] for design in result.designs for name in ("solver", "activation")]
    assert missing_from("neural_network.html", "accuracy [%]", "training accuracy", *chosen) == []


def test_the_schedule(run):
    result = run("schedule.py", 120)
    orders = [design["order"] for design in result.history.designs]
    assert len(set(orders)) == 120
    assert all(order.index("primer") < order.index("top coat") for order in orders)
    assert result.f[:, 1].min() < 0.7 * result.history.f[:20, 1].min()
    assert (
        missing_from("schedule.html", "lateness [h]", ", ".join(result.designs[0]["order"])) == []
    )


def test_the_feature_selection(run):
    pytest.importorskip("sklearn")
    result = run("feature_selection.py", 25)
    assert result.history.errors == {}
    assert [len(design["features"]) for design in result.designs] == result.f[:, 1].tolist()
    assert result.outputs["held out"].max() > 90
    chosen = ", ".join(result.designs[0]["features"])
    assert missing_from("feature_selection.html", "held out [%]", chosen) == []


@pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")
def test_the_filter(command):
    done = command("run --budget 60 --seed 1 --out out", EXAMPLES / "filter/problem.toml")
    assert done.status == 0
    header, *rows = read_rows("out/front.csv")
    names = ["r1 [kohm]", "r2 [kohm]", "c1 [nF]", "c2 [nF]", "ripple [dB]", "rejection [dB]"]
    assert header == [*names, "corner [Hz]"]
    assert rows
    for r1, r2, c1, c2, _, _, corner in (map(float, row) for row in rows):
        assert all(part in E12 or round(10 * part, 9) in E12 for part in (r1, r2, c1, c2))
        # The textbook's transfer function is 3 dB down at the corner that ngspice found.
        s = 2j * 3.14159 * corner * 1e-6
        assert abs(1 + s * c2 * (r1 + r2) + s * s * r1 * r2 * c1 * c2) == pytest.approx(
            1.41, rel=0.05
        )
    assert missing_from("out/report.html", *header) == []


def test_the_formulas(run):
    result = run("symbolic_regression.py", 150)
    assert [len(tree) for tree in result.individuals] == result.f[:, 1].tolist()
    assert missing_from("formulas.html", *map(str, result.individuals)) == []


def test_the_airfoil(run):
    pytest.importorskip("neuralfoil")
    result = run("airfoil.py", 10)
    section = runpy.run_path(str(EXAMPLES / "airfoil.py"))["section"]
    true = [section(design | {"model": "xxxlarge"}) for design in result.designs]
    assert result.f[:, 0].tolist() == [outputs["glide"] for outputs in true]
    assert min(outputs["moment"] for outputs in true) >= -0.1
    assert missing_from("airfoil.html", "The level xxsmall", "lift") == []


@pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")
def test_the_filter_as_built(command):
    words = "run --method check --x0 r1=15,r2=10,c1=15,c2=6.8 --out out"
    assert command(words, EXAMPLES / "filter/robust.toml").status == 0
    front = dict(zip(*read_rows("out/front.csv")))
    # The textbook's gain at 5 kHz, with every part at its low end and 58 K warmer than nominal.
    r1, r2, c1, c2 = 15 * 0.99, 10 * 0.99, 15 * 0.95, 6.8 * 0.95
    s = 2j * 3.14159 * 5e3 * 1e-6 * (1 + 58 * 200e-6) * (1 - 58 * 750e-6)
    least = 20 * math.log10(abs(1 + s * c2 * (r1 + r2) + s * s * r1 * r2 * c1 * c2))
    assert float(front["rejection [dB]"]) == pytest.approx(least, abs=0.15)
    assert front["rejection (worst case)"] == "temperature = 85, r1 low, r2 low, c1 low, c2 low"
