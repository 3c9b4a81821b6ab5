"""Running a program so that nothing of it outlives its evaluation."""

from __future__ import annotations

import errno
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

STDOUT, STDERR = "stdout.txt", "stderr.txt"
BUSY_PAUSES = (0.001, 0.01, 0.1, 0.3, 1.0, 3.0)

# A process that one thread is starting holds, for a moment, a copy of every open file, such as
# the script that another thread is writing. Linux will not run that script until the copy is
# closed ("Text file busy"). It is closed when Popen returns, so starts take turns.
_starting = threading.Lock()


def _forget_other_threads() -> None:
    global _starting
    _starting = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


def find_program(name: str, folder: Path) -> str | None:
    """The full path of a bare name on the PATH, or of any other name as seen from `folder`.

    Popen needs it on Windows, where it ignores `cwd` in its search and tries no ending but .exe.
    """
    candidates = [name]
    if os.path.dirname(name):
        # Before Python 3.12, `which` tries Windows' endings on bare names only.
        endings = os.environ.get("PATHEXT", "").split(";") if sys.platform == "win32" else []
        candidates = [f"{folder / name}{ending}" for ending in [*endings, ""]]
    found = next(filter(None, map(shutil.which, candidates)), None)
    return found and str(Path(found).absolute())


def command_line(arguments: Sequence[str]) -> str:
    """The arguments as this system's shell takes them: `sh`, or `cmd` on Windows."""
    if sys.platform != "win32":
        return shlex.join(arguments)
    # `cmd` reads %NAME% as a variable even within quotes, and heeds its escape only outside them.
    may_expand = "".join(arguments).count("%") > 1
    pieces = (argument.split("%") if may_expand else [argument] for argument in arguments)
    return " ".join("^%".join(map(_quoted_for_cmd, parts)) for parts in pieces)


def _quoted_for_cmd(text: str) -> str:
    if re.fullmatch(r"[\w.:/\\+-]+", text):
        return text
    # Programs halve the backslashes that stand before a quote.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""') + '"'


def run_program(command: Sequence[str], folder: Path, stdin: str, timeout: float | None) -> str:
    """Run the command in `folder`, and say what went wrong, if anything did."""
    full: Any = [find_program(command[0], folder) or command[0], *command[1:]]
    # Windows hands a batch file to `cmd`, for which Popen's own quoting leaves & and | alive.
    if shell := sys.platform == "win32" and full[0].lower().endswith((".bat", ".cmd")):
        full = command_line(full)
        if re.search(r"[\r\n]|%.*%", full):
            return "a batch file's command cannot hold a line break or two %; use a template"
    with (
        open(folder / stdin if stdin else os.devnull, "rb") as source,
        open(folder / STDOUT, "wb") as out,
        open(folder / STDERR, "wb") as err,
        _process_group() as group,
    ):
        process = _start(
            full, shell=shell, cwd=folder, stdin=source, stdout=out, stderr=err, **group
        )
        try:
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            return f"the program passed its time limit of {timeout:g} s"
        finally:
            if process.poll() is None:
                _kill_family(process)
    if status < 0:
        return f"the program was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"the program exited with status {status}" if status else ""


def _start(command: Sequence[str], **settings: Any) -> subprocess.Popen[bytes]:
    # Processes that the user's own threads start take no turns, so a file may still be busy.
    pauses = iter(BUSY_PAUSES)
    while True:
        try:
            with _starting:
                return subprocess.Popen(command, **settings)
        except OSError as error:
            if error.errno != errno.ETXTBSY or (pause := next(pauses, None)) is None:
                raise
        time.sleep(pause)


@contextmanager
def _process_group() -> Iterator[dict[str, Any]]:
    """Arguments that put a process in a group which ends on leaving, or if this process dies.

    The group's leader waits on a pipe that only we hold, so even SIGKILL closes it. A group of
    its own also keeps Ctrl-C from the program, which would pass for a failed evaluation.
    """
    if os.name == "nt":
        yield {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}
        return
    guard = ["/bin/sh", "-c", "trap '' HUP INT TERM; read _; kill -s KILL 0"]
    with _start(guard, stdin=subprocess.PIPE, process_group=0) as leader:
        try:
            yield {"process_group": leader.pid}
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(leader.pid, signal.SIGKILL)


def _kill_family(process: subprocess.Popen[bytes]) -> None:
    """Launchers such as mpirun put their children in other groups, so follow the family tree."""
    import psutil

    children = []
    with suppress(psutil.Error):
        children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for child in children:
        with suppress(psutil.Error):
            child.kill()
    process.wait()
