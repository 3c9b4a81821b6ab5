"""The journal as a file: its format, refusals, damage, locks and a full disk."""

import errno
import json
import os
import shutil
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from simulators import Counted, assert_same_run, bowls, flaky, problem_of, without_durations

from deap_moo import Study, load, optimize
from deap_moo.journal import contents, locks, writer

FORMAT_1 = Path(__file__).parents[1] / "released" / "files" / "format-1.jsonl"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals or rlimits")


def run(path, problem=None, **arguments):
    arguments = {"budget": 30, "seed": 3, **arguments}
    return optimize(problem or problem_of(), "nsga2", journal=path, **arguments)


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "new folder" / "run.jsonl"
    run(path)
    return path


def test_format_1_still_loads():
    result = load(FORMAT_1)
    assert result.problem.variable_names == ("width", "teeth")
    assert result.problem.maximize == (False, True)
    assert result.history.x.tolist() == [[0.5, 3], [0.25, 4], [0.75, 2], [1.0, 5], [0.125, 1]]
    assert result.history.errors == {2: "ValueError: no convergence"}
    assert result.history.g[[0, 3], 0].tolist() == [-1.0, 0.5]
    assert result.f.tolist() == [[0.5, 1.0], [1.0, 2.0], [2.0, 5.0]]
    assert (result.method, result.seed, result.budget, result.nevals) == ("spea2", 7, 5, 5)
    assert result.stop == "the budget of 5 evaluations is spent"
    assert result.versions["deap_moo"] == "0.1.0"
    assert result.curves[0].x.tolist() == [[0.0, 1], [0.5, 3], [0.25, 4]]
    assert list(result.graph.edges) == [(0, 1)]
    assert result.graph.nodes[1]["grid"] == (0, 1)
    assert result.graph.nodes[1]["x"].tolist() == [0.5, 3]
    assert result.partition.bounds.tolist() == [[[0, 1], [1, 5]]]
    assert np.isnan(result.partition.f).all()


def test_format_1_still_goes_on(tmp_path):
    path = shutil.copy(FORMAT_1, tmp_path)
    with pytest.warns(UserWarning, match="warm start"), Study(journal=path, budget=8) as study:
        while len(x := study.ask()):
            study.tell(x, x, -x[:, :1])
    result = load(path)
    assert result.nevals == 8
    assert result.history.x[:5].tolist() == load(FORMAT_1).history.x.tolist()


def test_the_lines_are_plain_json_as_documented(path):
    header, settings, *evaluations, end = map(json.loads, path.read_text("ascii").splitlines())
    assert (header["journal"], header["format"]) == ("deap_moo", 3)
    old_header, old_settings = map(json.loads, FORMAT_1.read_text().splitlines()[:2])
    assert header["problem"].keys() >= old_header["problem"].keys()
    assert settings["run"].keys() >= old_settings["run"].keys()
    assert [line["id"] for line in evaluations] == list(range(1, 31))
    for line in evaluations:
        if line["x"][1] > 1.6:
            assert line["error"] == "ValueError: no convergence"
        else:
            assert tuple(line["f"]) == bowls(np.array(line["x"]))
    assert end == {"end": {"stop": "the budget of 30 evaluations is spent"}}


def test_each_evaluation_is_in_the_file_before_the_next_begins(tmp_path):
    path, seen = tmp_path / "live.jsonl", []
    run(path, problem_of(lambda x: seen.append(load(path).nevals) or bowls(x)))
    assert seen == list(range(30))


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"bounds": [(0, 1), (-1, 3)]}, r"bounds\[1\] = \[-1.0, 2.0\]"),
        ({"bounds": [(0, 1)] * 3}, "variables = 2"),
        ({"integers": [1]}, "integers"),
        ({"n_constraints": 1}, "n_constraints = 0"),
        ({"maximize": True}, "maximize"),
        ({"maximize": [False, True]}, r"maximize\[1\]"),
        ({"objective_names": ["a", "b", "c"]}, "objectives = 2"),
        ({"variable_names": ["x2", "x1"]}, "variable_names"),
    ],
)
def test_a_different_problem_is_refused_and_the_file_untouched(path, arguments, named):
    stored = path.read_bytes() + b'{"id":31,"x":[0.'
    path.write_bytes(stored)
    with pytest.raises(ValueError, match=f"different problem, with {named}"):
        run(path, problem_of(Counted(limit=0), **arguments), budget=50)
    assert path.read_bytes() == stored


@pytest.mark.parametrize(
    ("module", "name"), [(writer, "encode"), (os, "fsync"), (contents, "_outcome_of")]
)
def test_ctrl_c_in_the_middle_of_a_write_loses_nothing(module, name, tmp_path, monkeypatch):
    real, counted, struck = getattr(module, name), Counted(), []

    def strike(*arguments):
        if len(counted.points) == 7:
            struck.append(name)
            if len(struck) == 1:
                raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(writer, "SECONDS_BETWEEN_SYNCS", 0)
    monkeypatch.setattr(module, name, strike)
    stopped = run(tmp_path / "j", problem_of(counted))
    assert stopped.history.x.tolist() == counted.points == run(None).history.x[:7].tolist()
    assert_same_run(load(tmp_path / "j"), stopped)


def test_the_same_problem_spelt_otherwise_is_accepted(path):
    problem = problem_of(Counted(limit=0), maximize=[False, False], objective_names=["a", "b"])
    assert run(path, problem).nevals == 30


def test_another_number_of_objectives_is_never_written(path):
    stored = b"".join(path.read_bytes().splitlines(keepends=True)[:10])
    path.write_bytes(stored)
    with pytest.raises(ValueError, match="expected 2 objectives"):
        run(path, problem_of(lambda x: (1, 2, 3)))
    assert path.read_bytes() == stored


def test_a_function_may_name_itself(tmp_path):
    function = Counted()
    function.identity = "mesh A"
    run(tmp_path / "j", problem_of(function))
    function.identity = "mesh B"
    with pytest.raises(ValueError, match="identity = 'mesh A'"):
        run(tmp_path / "j", problem_of(function))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"my notes", "header on line 1"),
        (b"\n", "header on line 1"),
        (b"a,b\n1,2\n", "header on line 1"),
        (b'{"journal":"of mine"}\n', "header on line 1"),
        (b"[" * 100_000, "header on line 1"),
        (b"\x80\x04\x95", "header on line 1"),
        (b'{"journal":"deap_moo","format":4}\n', "got 4; a newer release"),
        (b'{"journal":"deap_moo","format":1}\n', "line 1 is damaged"),
        (b'{"journal":"deap_moo","for\n{"id":1}\n', "line 1 is damaged"),
        ('{"journal":"deap_moo"}'.encode("utf-16"), "UTF-16"),
    ],
    ids=range(10),
)
def test_another_kind_of_file_is_refused_and_untouched(tmp_path, content, message):
    path = tmp_path / "file"
    path.write_bytes(content)
    for opener in (run, load):
        with pytest.raises(ValueError, match=message):
            opener(path)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    "line",
    [
        b'{"id":5,"x":[0.1',
        b"\0" * 50,
        b"\xff\xfe",
        b"17",
        b"{}",
        b'{"id":5,"x":[0.1,0.2]}',
        b'{"id":5,"x":[0.1],"f":[1,2]}',
        b'{"id":5,"x":[7,0.2],"f":[1,2]}',
        b'{"id":5,"x":["a",0.2],"f":[1,2]}',
        b'{"id":5,"x":[0.1,0.2],"f":[1,2,3]}',
        b'{"id":5,"x":[0.1,0.2],"f":[1,NaN]}',
        b'{"id":5,"x":[0.1,0.2],"f":[1,null]}',
        b'{"id":5,"x":[0.1,0.2],"f":[1,2],"g":[0]}',
        b'{"id":5,"x":[0.1,0.2],"error":3}',
        b'{"id":2,"x":[0.1,0.2],"f":[1,2]}',
        b'{"id":"5","x":[0.1,0.2],"f":[1,2]}',
        b'{"run":{"method":"nsga2"}}',
        b'{"asked":[{"id":40}]}',
        b'{"end":null}',
    ],
)
def test_damage_is_reported_with_its_line(path, line):
    lines = path.read_bytes().splitlines()
    damaged = b"\n".join([*lines[:6], line, *lines[7:]])
    path.write_bytes(damaged)
    for opener in (run, load):
        with pytest.raises(ValueError, match="line 7 is damaged"):
            opener(path)
    assert path.read_bytes() == damaged


@pytest.mark.filterwarnings("ignore:journal .* is torn")
@pytest.mark.parametrize("tail", [b'{"id":9,"x":[0.', b"\0" * 4096, b'{"id":9,"x\n', b"\xc3"])
def test_a_torn_last_line_is_dropped(path, tail):
    whole = path.read_bytes()
    path.write_bytes(b"".join(whole.splitlines(keepends=True)[:10]) + tail)
    assert load(path).nevals == 8
    run(path)
    assert without_durations(path.read_bytes()) == without_durations(whole)


def test_a_journal_saved_by_a_windows_editor_resumes(path):
    unbroken = load(path)
    path.write_bytes(b"\xef\xbb\xbf" + b"\r\n\r\n".join(path.read_bytes().splitlines()[:10]))
    assert_same_run(run(path), unbroken)
    assert_same_run(load(path), unbroken)


def test_bad_paths_are_named(tmp_path):
    with pytest.raises(TypeError, match="journal: expected the path"):
        run(3)
    with pytest.raises(OSError, match=f"journal .*{tmp_path.name}"):
        run(tmp_path)
    with pytest.raises(FileNotFoundError, match="missing"):
        load(tmp_path / "missing")
    with pytest.raises(ValueError, match="budget"):
        run(tmp_path / "unmade", budget=0)
    assert not list(tmp_path.iterdir())


def test_a_second_writer_is_refused(tmp_path):
    path, refusals = tmp_path / "j", []

    def intrude(result):
        stored = path.read_bytes()
        for opener in (run, lambda path: Study(journal=path)):
            with pytest.raises(OSError, match="in use by another run") as refusal:
                opener(path)
            refusals.append(refusal)
        assert path.read_bytes() == stored

    assert_same_run(run(path, callback=intrude), run(None))
    assert refusals


@posix_only
def test_a_forked_child_is_refused_and_does_not_keep_the_lock(path):
    (report, reported), (hold, release) = os.pipe(), os.pipe()
    with Study(journal=path):
        if not (child := os.fork()):
            try:
                run(path)
            except BlockingIOError:
                os.write(reported, b"refused")
                os.read(hold, 1)
            finally:
                os._exit(0)
        os.close(reported)
        assert os.read(report, 10) == b"refused"
    try:
        assert run(path).nevals == 30
    finally:
        os.write(release, b".")
        os.waitpid(child, 0)


def test_on_windows_one_far_byte_is_locked(tmp_path, monkeypatch):
    held = set()

    def locking(descriptor, mode, count):
        region = os.lseek(descriptor, 0, os.SEEK_CUR), count
        if region in held:
            raise PermissionError(errno.EACCES, "locked")
        held.add(region)

    monkeypatch.setitem(sys.modules, "msvcrt", types.SimpleNamespace(locking=locking, LK_NBLCK=2))
    monkeypatch.setattr(locks, "sys", types.SimpleNamespace(platform="win32"))
    with locks.open_locked(str(tmp_path / "j")) as file:
        assert (file.tell(), held) == (0, {(locks.FAR_BYTE, 1)})
        with pytest.raises(BlockingIOError):
            locks.open_locked(str(tmp_path / "j"))


def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch):
    def unsupported(file):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locks, "_lock", unsupported)
    with pytest.warns(UserWarning, match="cannot be locked"):
        assert run(tmp_path / "j").nevals == 30


@posix_only
def test_a_full_disk_stops_the_run_and_leaves_a_sound_journal(tmp_path):
    import resource

    path, counted = tmp_path / "j", Counted(flaky)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2_000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"journal .*: cannot write") as raised:
            run(path, problem_of(counted))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes().endswith(b"}\n")
    assert 5 < load(path).nevals + 1 == len(counted.points) == raised.value.result.nevals < 30
    assert_same_run(run(path), run(None))


@pytest.mark.skipif(sys.platform != "linux", reason="the script reads /proc")
def test_the_measuring_script_and_real_kills(tmp_path, run_script):
    run_script("measure_journal.py", "--quick", "--methods", "nsga2", "lgp", "--out", tmp_path)
    figures = json.loads((tmp_path / "journal.json").read_text())
    assert figures.keys() == {"speed-up", "cost", "load", "kills"}
    for outcome in figures["kills"].values():
        assert outcome["kills"] and outcome["same_history"]
        assert outcome["stored_and_repeated"] == 0
