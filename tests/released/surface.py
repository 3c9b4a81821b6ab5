"""What programs can rely on, as plain data. Run this file to print it for a new release."""

import argparse
import importlib
import inspect
import json

import deap_moo
from deap_moo import cli

MODULES = ["", ".algorithms", ".benchmarks", ".metrics", ".plot", ".report", ".tools"]
METHODS = ["auto", "gdea", "nsdirect-ga", "lgp", "ppf", "curve-moga", "nsga2", "spea2", "parego"]
METHODS += ["nsga3", "moead"]


def arguments(function):
    """Each by name: after `*` if it is passed by keyword only, and before `=` if optional."""
    spelt = []
    for name, parameter in inspect.signature(function).parameters.items():
        mark = {parameter.KEYWORD_ONLY: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        optional = parameter.default is not parameter.empty or mark == "**"
        spelt.append(f"{mark}{name}{'=' if optional else ''}")
    return [one for one in spelt if not one.startswith("*_")]


def names():
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"deap_moo{suffix}")
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(value) if callable(value) else []
            for member in dir(value) if inspect.isclass(value) else ():
                if not member.startswith("_"):
                    own = getattr(value, member)
                    found[f"{path}.{member}"] = arguments(own) if callable(own) else []
    return found


def flags(command, *words):
    parser = argparse.ArgumentParser()
    cli.COMMANDS[command].add_arguments(parser, list(words))
    return [flag for action in parser._actions for flag in action.option_strings or [action.dest]]


def commands():
    found = {command: flags(command) for command in cli.COMMANDS}
    return found | {f"run {name}": flags("run", "--method", name) for name in METHODS}


def aliases():
    problem = deap_moo.benchmarks.get("zdt1")
    toolboxes = {name: vars(deap_moo.make_toolbox(problem, name)) for name in METHODS}
    return {name: [a for a in own if not a.startswith("_")] for name, own in toolboxes.items()}


def surface():
    return {"names": names(), "commands": commands(), "aliases": aliases()}


if __name__ == "__main__":
    parts = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in surface().items()
    ]
    print("{" + ",\n".join(parts) + "}")
