"""The journal's one writer."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import time
import warnings
from collections.abc import Sequence
from io import FileIO
from typing import Any

from deap_moo.journal.contents import Contents
from deap_moo.journal.format import encode, read
from deap_moo.journal.header import FORMAT, Record, header_of
from deap_moo.journal.locks import open_locked
from deap_moo.journal.provenance import changed_function, check_same_problem
from deap_moo.problem import Problem

# Each write outlives the process. To outlive the machine it needs a sync, which is too slow to
# follow every call of a quick function.
SECONDS_BETWEEN_SYNCS = 1.0


def path_of(journal: Any) -> str:
    if not isinstance(journal, str | os.PathLike) or not os.fspath(journal):
        raise TypeError(f"journal: expected the path of a file, got {journal!r:.200}")
    return os.path.expanduser(os.fsdecode(journal))


class Journal:
    """A locked file and its contents. Without a path it lives in memory.

    The file stays exactly as it was until something is appended. Without a problem, the file
    must exist, and its own problem is taken.
    """

    def __init__(self, path: Any, problem: Problem | None) -> None:
        self.name = "in memory" if path is None else path_of(path)
        self.deferred: list[Record] = []  # written only if something follows them
        self._due_lines: list[Record] = []
        self.written = False
        self.announced = False  # whether the user has heard of a warm start
        self._file: FileIO | None = None
        self._length = 0
        self._tail_is_sound = self._unsynced = False
        self._next_sync = -math.inf
        try:
            stored = None if path is None else self._open(must_exist=problem is None)
            if problem is not None and (stored is None or _never_worked(stored)):
                self._length = 0
                stored = Contents(header_of(problem))
                self._write([stored.header])
            if stored is None:
                raise ValueError(f"journal {self.name}: it is empty, so give the problem")
            if problem is not None:
                check_same_problem(problem, stored.declared, stored.n_objectives, self.name)
        except BaseException as error:
            self.__exit__(error)
            raise
        self.contents = stored
        if problem is not None:
            stored.share_individuals(problem)
            self._note_changed_function(problem)
            self._renew_header(header_of(problem))
        elif stored.header["format"] < FORMAT:
            self._renew_header(header_of(stored.declared))

    def _note_changed_function(self, problem: Problem) -> None:
        """Only two identities prove another model, so a run goes on with any other change."""
        stored, count = self.contents.declared, len(self.contents.ids())
        if not count or not (change := changed_function(problem, stored)):
            return
        remark = (
            f"The function has changed since the first {count:,} evaluations, which were made with "
            f"{change}. If it gives other values, start a new journal."
        )
        self.contents.remarks[remark] = None
        self._due_lines = [{"remark": remark}]
        # Under another name it is often the same model, wrapped to count or log its calls.
        if len({str(own.fingerprint).partition(":")[0] for own in (problem, stored)}) == 1:
            warnings.warn(f"journal {self.name}: {remark}", stacklevel=4)

    def _renew_header(self, header: Record) -> None:
        """An older format, or fewer details, get a new header before the next line."""
        stored = self.contents.header
        for key in ("identity", "objective_names", "maximize"):
            if header["problem"][key] is None or isinstance(header["problem"][key], bool):
                header["problem"][key] = stored["problem"].get(key)
        if "fingerprint" in stored["problem"]:
            header["problem"].setdefault("fingerprint", stored["problem"]["fingerprint"])
        if header != stored:
            self.contents.take_header(header)
            self._due_lines.insert(0, header)

    def append(self, records: Sequence[Record]) -> None:
        """Store all the records or, if the disk refuses, none."""
        if self.deferred:
            records = [*self.deferred, *records]
        length = self._length
        try:
            self._store(records)
        except KeyboardInterrupt:
            # Wherever Ctrl-C struck, the file and the contents must both end up with the records.
            self._length, self._tail_is_sound = length, False
            self._store(records)
            raise
        self._due_lines = []

    def _store(self, records: Sequence[Record]) -> None:
        self._write([*self._due_lines, *records])
        self.deferred = []
        for record in records:
            self.contents.add(record)

    def sync(self) -> None:
        """Some file systems report a full quota only here."""
        try:
            self._sync()
        except OSError as error:
            raise self._unwritable(error, "Its last lines may be lost") from None

    def _sync(self) -> None:
        if self._file is not None and self._unsynced:
            self._unsynced = False
            _sync_to_disk(self._file.fileno())
            if self._next_sync == -math.inf:
                _sync_folder(self.name)
            self._next_sync = time.monotonic() + SECONDS_BETWEEN_SYNCS

    def close(self) -> None:
        if self._file is not None and not self._file.closed:
            with self._file:
                self.sync()

    def __enter__(self) -> Journal:
        return self

    def __exit__(self, kind: Any, *_: object) -> None:
        # A fault here must not hide the one that is ending the run.
        with contextlib.suppress(OSError) if kind else contextlib.nullcontext():
            self.close()

    def _unwritable(self, error: OSError, state: str) -> OSError:
        return OSError(
            error.errno,
            f"journal {self.name}: cannot write to it ({error.strerror}). {state}; once the disk "
            "has room, the same call goes on from there",
        )

    def _open(self, must_exist: bool) -> Contents | None:
        try:
            if must_exist:
                os.stat(self.name)
            os.makedirs(os.path.dirname(self.name) or ".", exist_ok=True)
            self._file = open_locked(self.name)
        except BlockingIOError:
            raise BlockingIOError(
                f"journal {self.name}: it is in use by another run or an open Study, and takes "
                "one writer at a time; load() can read it meanwhile"
            ) from None
        except OSError as error:
            raise type(error)(error.errno, f"journal {self.name}: {error.strerror}") from None
        with open(self._file.fileno(), "rb", closefd=False) as reader:
            stored, self._length = read(reader, self.name)
        return stored

    def _write(self, records: Sequence[Record]) -> None:
        file = self._file
        if file is None:
            return
        data = encode(records)
        try:
            if not self._tail_is_sound:
                data = self._cut_tail(file) + data
            self._tail_is_sound = False
            self.written = self._unsynced = True
            count = 0
            while count < len(data):
                count += file.write(data[count:])
            if time.monotonic() >= self._next_sync:
                self._sync()
        except OSError as error:
            with contextlib.suppress(OSError):
                self._cut_tail(file)
            raise self._unwritable(error, "What it holds is safe") from None
        self._length += count
        self._tail_is_sound = True

    def _cut_tail(self, file: FileIO) -> bytes:
        """Drop what follows the last whole record. Returns the line end, if that is missing."""
        if os.fstat(file.fileno()).st_size > self._length:
            file.truncate(self._length)
        if not self._length:
            return b""
        file.seek(self._length - 1)
        return b"" if file.read(1) == b"\n" else b"\n"


def _sync_to_disk(descriptor: int) -> None:
    if sys.platform == "darwin":  # whose fsync stops at the drive's cache
        import fcntl

        with contextlib.suppress(OSError):  # network drives have only fsync
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def _sync_folder(path: str) -> None:
    """A new file's name outlives a power cut only once its folder is synced."""
    # Windows cannot open a folder, and some file systems cannot sync one.
    with contextlib.suppress(OSError):
        folder = os.open(os.path.dirname(path) or os.curdir, os.O_RDONLY)
        try:
            _sync_to_disk(folder)
        finally:
            os.close(folder)


def count_stored(path: str | os.PathLike[str]) -> int:
    """The evaluations that a run on this journal would take over. Its faults are left to that."""
    try:
        with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
            stored, _ = read(file, os.fspath(path))
    except (OSError, ValueError):
        return 0
    return 0 if stored is None or _never_worked(stored) else len(stored.ids())


def _never_worked(stored: Contents) -> bool:
    """Whether a run raised before any success, as after a typo. Its failures prove nothing."""
    if stored.run is None:
        return not stored.row_of and not stored.asked
    raised = stored.end is not None and stored.end.get("raised", False)
    return raised and not stored.asked and not stored.any_complete(stored.ids())
