"""The journal's lines, and how they are read. See docs/journal.md.

Every later release must read formats 1 to 3. A reader ignores keys that it does not know, so a
key may be added freely; a new kind of line, or a new meaning, needs a new format number.
"""

from __future__ import annotations

import codecs
import json
import os
import warnings
from collections.abc import Sequence
from typing import Any, BinaryIO

from deap_moo.journal.contents import Contents
from deap_moo.journal.header import FORMAT, Record

OPENING = b'{"journal":"deap_moo"'
MAX_HEADER_BYTES = 512 * 2**20  # it may hold a table of candidates

_FAULTS = (ValueError, TypeError, KeyError, AttributeError, OverflowError)
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def encode(records: Sequence[Record]) -> bytes:
    return ("\n".join(map(_to_json, records)) + "\n").encode("ascii")


def is_journal(path: str | os.PathLike[str]) -> bool:
    try:
        with open(path, "rb") as file:
            return _opens_like_a_journal(file.read(100))
    except OSError:
        return False


def _opens_like_a_journal(start: bytes) -> bool:
    return b"".join(start[:100].removeprefix(codecs.BOM_UTF8).split()).startswith(OPENING)


def read_journal(path: str) -> Contents:
    """Without a lock, so a run may be writing to it."""
    with open(path, "rb") as file:
        contents, _ = read(file, path)
    if contents is None:
        raise ValueError(f"journal {path}: it is empty")
    return contents


def read(file: BinaryIO, name: str) -> tuple[Contents | None, int]:
    """The contents, and the length in bytes of the part that holds them.

    There are none if the file is empty, or its writer was killed within the header.
    """
    line = file.readline(MAX_HEADER_BYTES) if os.fstat(file.fileno()).st_size else b""
    length = len(line)
    try:
        header = json.loads(line.decode("utf-8-sig"))
    except (ValueError, RecursionError):
        unfinished = b"\n" not in line and length < MAX_HEADER_BYTES
        if unfinished and b"\r" not in line and OPENING.startswith(line[: len(OPENING)]):
            return None, 0
        if _opens_like_a_journal(line):
            raise _damaged(name, 1, _why_unreadable(line)) from None
        header = None
    contents = _start_contents(header, name, line)
    for number, line in enumerate(file, 2):
        try:
            record = json.loads(line.decode())
        except (ValueError, RecursionError):
            if line.isspace():
                length += len(line)
                continue
            # A line without an end is the last, though a live writer may be adding to it.
            if line.endswith(b"\n"):
                if any(not later.isspace() for later in file):
                    raise _damaged(name, number, _why_unreadable(line)) from None
                warnings.warn(
                    f"journal {name}: its last line, line {number}, is torn and was left out",
                    stacklevel=4,
                )
            break
        try:
            if not isinstance(record, dict):
                raise ValueError("expected a JSON object")
            contents.add(record, check=True)
        except _FAULTS as error:
            raise _damaged(name, number, _cause(error)) from None
        length += len(line)
    return contents, length


def _start_contents(header: Any, name: str, line: bytes) -> Contents:
    if not isinstance(header, dict) or header.get("journal") != "deap_moo":
        if line.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise ValueError(f"journal {name}: expected UTF-8 text, got UTF-16; save it as UTF-8")
        raise ValueError(
            f"journal {name}: expected a journal's header on line 1, got {line[:60]!r}; "
            "the file is left as it is"
        )
    if header.get("format") not in range(1, FORMAT + 1):
        raise ValueError(
            f"journal {name}: expected a format from 1 to {FORMAT}, got "
            f"{header.get('format')!r:.40}; a newer release of deap_moo may read it"
        )
    try:
        return Contents(header)
    except _FAULTS as error:
        raise _damaged(name, 1, _cause(error)) from None


def _why_unreadable(line: bytes) -> str:
    if line.decode(errors="ignore").encode() != line:
        return "it is not UTF-8 text"
    return "it ends in a bare carriage return" if b"}\r{" in line else "it is not valid JSON"


def _cause(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"the key {error} is missing"
    return str(error) if isinstance(error, ValueError) else f"a value has the wrong type ({error})"


def _damaged(name: str, number: int, cause: str) -> ValueError:
    return ValueError(
        f"journal {name}: line {number} is damaged: {cause}. Mend that line"
        + (", or delete it to keep the rest" if number > 1 else "")
    )
