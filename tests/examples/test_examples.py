"""Each example runs, and ends in a report that speaks of its own variables and outputs."""

import html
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
