"""The flags that several commands share."""

from __future__ import annotations

import argparse
import codecs
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.intake.x0 import read_points
from deap_moo.problem import Problem
from deap_moo.runs.methods import DEFAULT_METHOD, find_method

DECIMAL_MARKS = {"point": ".", "comma": ","}
_OPTION = "option:"


def flag_of(option: str) -> str:
    return "--" + option.replace("_", "-")


def add_search_flags(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    """The method, budget and seed, and the options of the method that `arguments` name."""
    parser.add_argument(
        "--method", metavar="NAME", help=f"see `deap-moo list` (default: {DEFAULT_METHOD})"
    )
    parser.add_argument("--budget", type=value, metavar="N", help="the most evaluations in all")
    parser.add_argument("--seed", type=value, metavar="N", help="the same seed gives the same run")
    parser.add_argument(
        "--x0",
        action="append",
        nargs="+",
        metavar="NAME=VALUE|TABLE",
        help="a design to start from, or a CSV or xlsx file of some; may be repeated",
    )
    parser.add_argument(
        "--aspiration",
        action="append",
        metavar="NAME=VALUE",
        help="a level that you hope for in an objective; may be repeated; 'none' lifts a study's",
    )
    words = [part for word in arguments for part in _flag_and_value(word)]
    named = [after for word, after in pairwise(words) if word == "--method"]
    method = named[-1] if named else DEFAULT_METHOD
    options = {k: own for k, own in find_method(method).options.items() if k != "aspiration"}
    group = parser.add_argument_group(f"options of {method}")
    for name, option in options.items():
        group.add_argument(
            flag_of(name),
            dest=_OPTION + name,
            type=value,
            metavar="VALUE",
            help=described(option).replace("%", "%%"),
        )
    known = parser._option_string_actions
    for word in words:
        if word.startswith("--") and word != "--" and word not in known:
            raise ValueError(
                f"{word}: expected a flag among {', '.join(f for f in known if len(f) > 2)}"
                + ("" if named else "; other methods have other options, see deap-moo list")
            )


def _flag_and_value(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith("--") else [word]


def described(option: Any) -> str:
    return option.help + (
        "" if option.default in (None, [], ()) else f" (default: {option.default})"
    )


def search_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `optimize` or `Study` that were given."""
    levels = {"aspiration": _levels(args.aspiration)} if args.aspiration else {}
    return levels | {
        name.removeprefix(_OPTION): given
        for name, given in vars(args).items()
        if given is not None and (name.startswith(_OPTION) or name in ("method", "budget", "seed"))
    }


def _levels(words: list[str]) -> dict[str, Any]:
    pairs = [word.rpartition("=") for word in words if words != ["none"]]
    levels = {name.strip(): value(text) for name, _, text in pairs}
    if "" in levels or len(levels) < len(pairs):
        raise ValueError(f"--aspiration: expected NAME=VALUE, once for an objective, got {words}")
    return levels


def start_designs(args: argparse.Namespace, problem: Problem) -> Array:
    """The designs of --x0. A flag begins a new one if it names a variable again."""
    designs: list[dict[str, str]] = []
    tables = []
    for words in args.x0:
        tables += [word for word in words if Path(word).is_file()]
        pairs = [p for word in words if word not in tables for p in re.split(r",(?=[^,]*=)", word)]
        design = {name.strip(): text for name, _, text in (one.partition("=") for one in pairs)}
        if len(design) < len(pairs) or not all("=" in pair for pair in pairs):
            raise ValueError(
                f"--x0: expected a table, or name=value for each variable once, got {words}"
            )
        if designs and not design.keys() & designs[-1].keys():
            designs[-1] |= design
        elif design:
            designs.append(design)
    return np.vstack(
        [read_points(one, problem, **table_settings(args)) for one in designs + tables]
    )


def value(text: str) -> Any:
    """A flag's value as a number, a truth value or text. What receives it checks it."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def add_data_flags(parser: argparse.ArgumentParser, decimal: str = "the decimal mark") -> None:
    parser.add_argument(
        "--data",
        action="append",
        default=[],
        metavar="FILE",
        help="earlier evaluations: a CSV or xlsx file, a journal or an output folder; may be "
        "repeated",
    )
    add_table_flags(parser, decimal)


def add_table_flags(parser: argparse.ArgumentParser, decimal: str = "the decimal mark") -> None:
    group = parser.add_argument_group("for a table that can be read in two ways")
    group.add_argument("--decimal", choices=DECIMAL_MARKS, help=decimal)
    group.add_argument(
        "--encoding", type=_encoding, metavar="NAME", help="the code page, such as cp1250"
    )
    group.add_argument("--worksheet", metavar="NAME", help="the sheet of a workbook")


def table_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `read_table`."""
    decimal = DECIMAL_MARKS.get(args.decimal)
    return {"decimal": decimal, "encoding": args.encoding, "worksheet": args.worksheet}


def refuse_without_data(args: argparse.Namespace, *flags: str) -> None:
    for flag in flags:
        if getattr(args, flag) and not (args.data or args.x0):
            raise ValueError(f"--{flag}: expected --data with it, as it says how to read that")


def html_file(name: str) -> Path:
    """A report's path. Its ending is checked so that a slip cannot write over a table."""
    if not name.lower().endswith((".html", ".htm")):
        raise argparse.ArgumentTypeError(f"expected a file name that ends in .html, got {name!r}")
    return Path(name)


def _encoding(name: str) -> str:
    try:
        return codecs.lookup(name).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"expected a name such as cp1250, got {name!r}") from None
