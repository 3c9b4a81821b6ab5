"""What Windows and macOS do otherwise, tested with stand-ins for their calls."""

import errno
import os
import shlex
import subprocess
import sys

import pytest
from processes import posix_only, run
from simulators import bowls

from deap_moo import cli, load
from deap_moo.programs.process import command_line, run_program
from deap_moo.tables.writer import write_table


@pytest.fixture
def spreadsheet_on_front(monkeypatch):
    def replace(draft, path, real=os.replace):
        if os.path.basename(path) == "front.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        real(draft, path)

    monkeypatch.setattr(os, "replace", replace)


def test_a_table_that_is_held_open_gets_its_successor_beside_it(tmp_path, spreadsheet_on_front):
    (tmp_path / "front.csv").write_text("old")
    for number in (1, 2):
        with pytest.raises(PermissionError, match=rf"front-new-{number}\.csv; .* close it"):
            write_table(tmp_path / "front.csv", ["a"], [[number]])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "front.csv": "old",
        "front-new-1.csv": "a\n1\n",
        "front-new-2.csv": "a\n2\n",
    }


def test_an_open_front_costs_a_run_none_of_its_files(tmp_path, spreadsheet_on_front, capsys):
    flags = ["--method", "nsga2", "--budget", "20", "--out", str(tmp_path)]
    assert cli.main(["run", "four-bar-truss", *flags]) == 2
    assert "front-new-1.csv" in capsys.readouterr().err
    rows = {path.name: path.read_text().count("\n") - 1 for path in tmp_path.glob("*.csv")}
    assert rows == {"front-new-1.csv": len(load(tmp_path / "journal.jsonl").x), "history.csv": 20}
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "line"),
    [
        (["tell", r"C:\runs\a-1.csv", "1e+05"], r"tell C:\runs\a-1.csv 1e+05"),
        (["R&D", "a|b", "x=1,2", "it's", ""], '"R&D" "a|b" "x=1,2" "it\'s" ""'),
        (["my runs\\", 'a"&b', '\\"'], r'"my runs\\" "a""&b" "\\"""'),
        (["50%"], '"50%"'),
        (["a%PATH%b c"], 'a^%PATH^%"b c"'),
    ],
)
def test_commands_are_quoted_for_the_systems_shell(arguments, line, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    assert shlex.split(command_line(arguments)) == arguments
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(arguments) == line


@posix_only
def test_only_a_batch_file_goes_through_cmd_and_with_its_quoting(tmp_path, monkeypatch):
    started = []

    def popen(command, real=subprocess.Popen, **settings):
        if "cwd" in settings:
            started.append((command, settings.pop("shell")))
            command = ["true"]
        return real(command, **settings)

    monkeypatch.setattr(subprocess, "Popen", popen)
    monkeypatch.setattr("shutil.which", lambda name: None)
    monkeypatch.setattr(sys, "platform", "win32")
    assert run_program(["solve.BAT", "R&D"], tmp_path, "", None) == ""
    assert run_program(["solve.exe", "R&D"], tmp_path, "", None) == ""
    for text in ("%PATH%", "a\nb"):
        assert "use a template" in run_program(["solve.cmd", text], tmp_path, "", None)
    assert started == [('solve.BAT "R&D"', True), (["solve.exe", "R&D"], False)]


@posix_only
@pytest.mark.parametrize("supported", [True, False])
def test_macos_flushes_the_drives_cache_where_it_can(supported, tmp_path, monkeypatch):
    import fcntl

    full, plain = [], []

    def control(descriptor, command):
        assert command == 51
        if not supported:
            raise OSError(errno.ENOTSUP, "Operation not supported")
        full.append(os.fstat(descriptor).st_size)

    run(bowls)  # so that no library is first imported under the other system's name
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: plain.append(os.fstat(descriptor).st_size))
    run(bowls, journal=tmp_path / "journal")
    used, unused = (full, plain) if supported else (plain, full)
    assert (used[-1], unused) == ((tmp_path / "journal").stat().st_size, [])
