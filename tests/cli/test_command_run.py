import subprocess
import sys
from pathlib import Path

import networkx
import numpy as np
import pytest
from commands import command_fixture, read_numbers, read_rows  # noqa: F401

from deap_moo import benchmarks, optimize
from deap_moo.runs.methods import DEFAULT_METHOD, METHOD_NAMES

MODEL = """\
from dataclasses import dataclass
from deap_moo import Problem
from physics import drag

@dataclass
class Wing:
    span: float

problem = Problem(
    lambda x: (Wing(x[0]).span, drag(*x)),
    [(0, 1), (0, 1)],
    maximize=[True, False],
    variable_names=["span", "=chord"],
    objective_names=["lift", "drag"],
)
"""
PHYSICS = """\
def drag(span, chord):
    if chord > 0.9:
        raise ArithmeticError("stalled")
    return span**2 + chord
"""
SMALL = "--method nsga2 --pop-size 10 --budget 40 --seed 1"


@pytest.fixture
def model(tmp_path):
    (tmp_path / "my wing").mkdir()
    (tmp_path / "my wing/physics.py").write_text(PHYSICS)
    (tmp_path / "my wing/model.py").write_text(MODEL)
    return tmp_path / "my wing/model.py"


def test_a_benchmark_gives_what_optimize_gives(command):
    done = command("run disc-brake --method gdea --budget 400 --seed 1 --pop-size 20 --out out")
    problem = benchmarks.get("disc-brake")
    result = optimize(problem, "gdea", budget=400, seed=1, pop_size=20)
    assert np.array_equal(read_numbers("out/front.csv"), np.hstack([result.x, result.f, result.g]))
    names = [*problem.variable_names, *problem.objective_names, *problem.constraint_names]
    header, *rows = read_rows("out/history.csv")
    assert (header, len(rows)) == ([*names, "error"], 400)
    assert f"{len(result.x)} designs from 400 evaluations (gdea, seed 1)" in done.out
    table = done.out.partition("12 designs spread over the front:\n")[2].partition("\n\n")[0]
    masses = [float(line.split()[0]) for line in table.splitlines()[1:]]
    assert len(masses) == 12
    assert [masses[0], masses[-1]] == pytest.approx(result.f[[0, -1], 0], rel=1e-5)
    assert "stopping time [s]" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_users_file_imports_its_neighbours_and_its_failures_are_kept(command, model):
    done = command(f"run {SMALL} --out out", f"{model}:problem")
    header, *rows = read_rows("out/history.csv")
    assert header == ["span", "'=chord", "lift", "drag", "error"]
    failed = [row for row in rows if float(row[1]) > 0.9]
    assert {tuple(row[2:]) for row in failed} == {("", "", "ArithmeticError: stalled")}
    assert f"{len(failed)} of which failed" in done.out
    assert "ArithmeticError: stalled" in done.out
    assert "lift (max)" in done.out


@pytest.mark.parametrize("name", ["model.py", "model v2.py"])
def test_workers_give_the_same_history_whatever_the_files_name(command, model, name):
    model = model.rename(model.with_name(name))
    assert command(f"run {SMALL} --out one", model).status == 0
    assert command(f"run {SMALL} --out two --workers 2", model).status == 0
    assert read_rows("one/history.csv") == read_rows("two/history.csv")


def test_a_dask_cluster_needs_no_copy_of_the_users_files(command, model):
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster:
        done = command(f"run {SMALL} --out far --scheduler {cluster.scheduler_address}", model)
    assert done.status == 0, done.err
    command(f"run {SMALL} --out near", model)
    assert read_rows("far/history.csv") == read_rows("near/history.csv")


def test_the_same_command_again_pays_for_nothing(command, model):
    assert "Took" not in command(f"run {SMALL} --out out", model).out
    before = read_rows("out/history.csv")
    model.with_name("physics.py").write_text("def drag(*_):\n    raise SystemExit\n")
    done = command(f"run {SMALL} --out out", model)
    assert done.status == 0
    assert f"Took 40 evaluations from {Path('out/journal.jsonl')}. If the model has" in done.out
    assert read_rows("out/history.csv") == before
    assert "journal" in command("run zdt1 --out out").mistake
    assert read_rows("out/history.csv") == before


def test_a_typo_shows_the_users_own_traceback_and_can_be_mended(command, model):
    model.with_name("physics.py").write_text("def drag(span, chord):\n    return spam\n")
    done = command(f"run {SMALL} --out out", model)
    assert done.status == 1
    assert 'physics.py", line 2, in drag' in done.err
    assert "NameError" in done.err
    assert "outcome.py" not in done.err
    model.with_name("physics.py").write_text(PHYSICS)
    done = command(f"run {SMALL} --out out", model)
    assert done.status == 0
    assert "Took" not in done.out  # the journal has started over


def test_a_file_that_cannot_be_imported_shows_its_traceback(command):
    Path("model.py").write_text("x = 1\nint('one')\n")
    done = command("run model.py:problem")
    assert done.status == 1
    assert done.err.splitlines()[1].endswith('model.py", line 2, in <module>')


def test_the_output_stays_put_when_the_users_code_changes_folder(command, model, tmp_path):
    model.write_text(MODEL + "import os\nos.chdir(os.path.dirname(__file__))\n")
    command(f"run {SMALL} --out out", model)
    assert len(read_rows(tmp_path / "out/history.csv")) == 1 + 40


def test_a_function_that_exits_is_no_success(command, model):
    model.with_name("physics.py").write_text("import sys\ndef drag(*_):\n    sys.exit(0)\n")
    done = command(f"run {SMALL}", model)
    assert done.status == 1
    assert "sys.exit(0)" in done.err


def test_ctrl_c_writes_what_was_found(command, model):
    stop = "calls = []\ndef drag(a, b):\n    calls.append(a)\n"
    stop += "    if len(calls) > 7:\n        raise KeyboardInterrupt\n    return b\n"
    model.with_name("physics.py").write_text(stop)
    assert command(f"run {SMALL} --out out", model).status == 130
    assert len(read_rows("out/history.csv")) == 1 + 7


def test_curves_get_a_column_and_a_graph(command):
    command("run skewed-quad --method ppf --samples 20 --seed 1 --out out")
    header, *rows = read_rows("out/front.csv")
    assert header[-1] == "curve"
    assert {row[-1] for row in rows} == {"0"}
    graph = networkx.read_graphml("out/graph.graphml")
    nodes = {(node["x1"], node["f2"]) for node in graph.nodes.values()}
    assert {(float(row[0]), float(row[4])) for row in rows} <= nodes
    assert graph.number_of_edges() == len(graph) - 1


def test_report_reads_a_folder_or_a_journal(command):
    command(f"run disc-brake {SMALL} --out out")
    Path("out/report.html").unlink()
    for line, page in [
        ("out", "out/report.html"),
        ("out/journal.jsonl", "out/journal.html"),
        ("out --out mine.html", "mine.html"),
    ]:
        assert command(f"report {line}").status == 0
        assert "friction surfaces" in Path(page).read_text(encoding="utf-8")
    assert "expected a journal" in command("report out/front.csv").mistake


HEAD = "from deap_moo import Problem\n"
LOCKED = HEAD + "import threading\nL = threading.Lock()\np = Problem(lambda x: L, [(0, 1)])"


@pytest.mark.parametrize(
    ("line", "source", "message"),
    [
        ("run zdt11", "", "did you mean 'zdt1'?"),
        ("run zdt1 --method gdae", "", "did you mean 'gdea'?"),
        ("run zdt1 --method=nsga2 --popsize 5", "", "--pop-size"),
        ("run --pop-size many zdt1 --method nsga2", "", "pop_size: expected a whole number"),
        ("run zdt1 --budget 0", "", "budget: expected a whole number"),
        ("run zdt1 --workers 0", "", "workers: expected"),
        ("run zdt1 --workers 2 --scheduler x", "", "not allowed with"),
        ("run zdt1 --out m.py", "", "--out: expected a folder"),
        ("run", "", "required: PROBLEM"),
        ("walk", "", "invalid choice"),
        ("run gone.py:problem", "", "gone.py: No such file"),
        ("run m.py:probem", HEAD + "problem = Problem(sum, [(0, 1)])", "it has problem"),
        ("run m.py:f", "def f(x): return x", "expected a Problem, as in"),
        ("run m.py", HEAD + "p = Problem(sum, [(1, 0)])", "m.py, line 2: bounds[0]"),
        ("run m.py", HEAD + "p = Problem(str, [(0, 1)])", "function: expected one number"),
        ("run m.py --workers 2", LOCKED, "can be sent to another process"),
        ("run m.py:f", HEAD + "def f(): return Problem(None, [(0, 1)])", "use deap-moo ask"),
    ],
)
def test_a_mistake_gets_one_line(command, line, source, message):
    Path("m.py").write_text(source)
    assert message in command(line).mistake


def test_list_shows_every_method_option_and_problem(command):
    out = command("list").out
    assert f"{DEFAULT_METHOD} (the default)" in out
    assert {*benchmarks.names(), "--pop-size", "--samples"} <= set(out.split())
    assert all(f"\n  {name}" in out for name in METHOD_NAMES)


def test_help_loads_no_slow_library():
    code = """
import contextlib, sys
from deap_moo.cli import COMMANDS, main
for words in [[], *([name] for name in COMMANDS)]:
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])
slow = {"cvxpy", "scipy", "matplotlib", "networkx", "loky", "dask", "pandas", "openpyxl"}
print("loaded:", sorted(slow & set(sys.modules)))
"""
    out = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert out.count("usage: deap-moo") == 8
    assert out.endswith("loaded: []\n")


def test_a_file_that_exits_on_import_is_no_success(command):
    Path("m.py").write_text("import sys\nsys.exit()\n")
    done = command("run m.py")
    assert done.status == 1
    assert "sys.exit()" in done.err
    assert "__main__" in done.err


def test_an_error_in_the_jacobian_shows_its_traceback(command):
    Path("m.py").write_text(
        "import math\nfrom deap_moo import Problem\n"
        "p = Problem(lambda x: (x[0], -x[0]), [(0, 1)], jacobian=lambda x: math.log(-1))"
    )
    done = command("run m.py --method lgp --budget 50")
    assert done.status == 1
    assert 'm.py", line 3' in done.err
    assert "lgp.py" not in done.err
