"""The `deap-moo` command."""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from deap_moo._version import __version__
from deap_moo.cli import _ask, _compare, _front, _list, _report, _run, _tell
from deap_moo.cli._messages import FAILED, INTERRUPTED, MISTAKE, UserCodeError, say

__all__ = ["main"]

COMMANDS = {
    "run": _run,
    "ask": _ask,
    "tell": _tell,
    "front": _front,
    "report": _report,
    "compare": _compare,
    "list": _list,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default the process's, and return its status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = _dispatch(arguments)
        sys.stdout.flush()
        return status
    except UserCodeError as error:
        print(error, file=sys.stderr)
        return FAILED
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would flush again on leaving.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return MISTAKE
    except ValueError as error:
        say(f"error: {error}")
        return MISTAKE
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED


def _dispatch(arguments: list[str]) -> int:
    parser = _Parser(
        prog="deap-moo",
        description="Find the best trade-offs between conflicting objectives.",
        epilog="To try it: deap-moo run disc-brake --out out",
    )
    parser.add_argument("--version", action="version", version=f"deap-moo {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module in COMMANDS.items():
        summary = (module.__doc__ or "").partition(": ")[2].rstrip(".")
        command = commands.add_parser(name, help=summary, description=f"{name}: {summary}.")
        if arguments[:1] == [name]:
            module.add_arguments(command, arguments[1:])
    if not arguments:
        parser.print_help()
        return MISTAKE
    args = parser.parse_args(arguments)
    return COMMANDS[args.command].execute(args)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation would stop working as soon as a later flag began the same way.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _show_warning(message: Warning | str, category: type[Warning], *where: Any, **_: Any) -> None:
    if issubclass(category, UserWarning):
        say(str(message))
    else:
        sys.stderr.write(warnings.formatwarning(message, category, *where[:2]))
