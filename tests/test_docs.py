"""The manual's examples run, and its links lead somewhere."""

import argparse
import configparser
import importlib
import re
import runpy
import shlex
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import MagicMock

import matplotlib.pyplot as plt
import pytest

from deap_moo import benchmarks, cli, load, optimize, read_problem

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Each of these has a test below, or in test_guides.py.
OTHER_BLOCKS = {
    "guides.md": ["py", "toml"],
    "journal.md": ["json"],
    "programs.md": ["toml"],
    "workers.md": ["py"],
}
PUBLIC = ["", ".algorithms", ".benchmarks", ".metrics", ".plot", ".report", ".tools"]


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.name


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(text_of(p))], ids=name_of)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = text_of(page), {"__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        # Blank lines in front make a traceback point at the page's own line.
        source = "\n" * text.count("\n", 0, example.start(1)) + example[1]
        exec(compile(source, page, "exec"), namespace)
    plt.close("all")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.MULTILINE | re.DOTALL)


def test_no_block_escapes_the_tests():
    for page in PAGES:
        tested = {"python", "sh", *OTHER_BLOCKS.get(page.name, [])}
        assert set(re.findall(r"^```(\w+)", text_of(page), re.MULTILINE)) <= tested, page.name


def commands(*programs):
    """The arguments of each command that starts so, in a block or within a sentence."""
    lines = []
    for page in PAGES:
        lines += "".join(blocks(page, "sh")).splitlines()
        prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
        lines += [" ".join(code.split()) for code in re.findall(r"`([^`]+)`", prose)]
    return sorted({line.partition(" > ")[0] for line in lines if line.startswith(programs)})


class Parsed(BaseException):
    """Ends a command before it does anything."""


@pytest.fixture
def only_parse(monkeypatch):
    def parse_args(parser, arguments=None):
        raise Parsed(parser.parse_known_args(arguments)[1])

    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse_args)


@pytest.mark.parametrize("line", [c for c in commands("deap-moo ") if len(c.split()) > 2])
def test_the_command_takes_these_arguments(line, only_parse):
    with pytest.raises(Parsed) as parsed:
        cli.main(shlex.split(line, comments=True)[1:])
    assert parsed.value.args == ([],)


@pytest.mark.parametrize("line", commands("python scripts/", "python examples/"))
def test_a_script_exists_and_takes_these_arguments(line, only_parse, monkeypatch):
    _, name, *arguments = shlex.split(line, comments=True)
    script = ROOT / name
    assert script.exists()
    # bootstrap.py would install packages. CI starts with it, and it has tests of its own.
    if arguments and script.name != "bootstrap.py":
        monkeypatch.syspath_prepend(script.parent)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        with pytest.raises(Parsed) as parsed:
            runpy.run_path(str(script), run_name="__main__")
        assert parsed.value.args == ([],)


def test_the_extras_to_install_exist():
    settings = configparser.ConfigParser()
    settings.read(ROOT / "setup.cfg")
    extras = set(re.findall(r"\.\[(\w+)\]", " ".join(commands("pip install"))))
    assert extras and extras <= set(settings["options.extras_require"])


def test_the_sample_journal_opens(tmp_path):
    (sample,) = blocks(ROOT / "docs/journal.md", "json")
    (tmp_path / "run.jsonl").write_text(sample, encoding="utf-8")
    result = load(tmp_path / "run.jsonl")
    assert result.f.tolist() == [[0.25, 0.5]]
    assert result.history.failed.tolist() == [False, True]


def test_the_sample_problem_file_fits_the_filter(monkeypatch):
    (sample,) = blocks(ROOT / "docs/programs.md", "toml")
    settings = tomllib.loads(sample)
    settings["program"]["command"][0] = sys.executable  # ngspice may be missing
    monkeypatch.chdir(ROOT / "examples/filter")
    assert list(read_problem(settings).objective_names) == ["ripple", "rejection"]


def test_the_slurm_example_runs_with_threads_for_its_cluster(tmp_path, monkeypatch):
    (sample,) = blocks(ROOT / "docs/workers.md", "py")
    monkeypatch.chdir(tmp_path)
    stand_ins = {"SLURMCluster": MagicMock(), "Client": lambda cluster: ThreadPoolExecutor(2)}
    stand_ins |= {"problem": benchmarks.get("bnh"), "optimize": partial(optimize, budget=8)}
    exec(re.sub(r"(?m)^from .*", "", sample), stand_ins)
    assert load("run.jsonl").nevals == 8


def test_the_scripts_are_all_listed():
    listed = set(re.findall(r"`(\w+\.py)`", text_of(ROOT / "scripts/README.md")))
    assert listed == {script.name for script in (ROOT / "scripts").glob("*.py")}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text_of(PAGES[0])] == []


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_name_exists_and_is_on_the_api_page(module):
    module, page = importlib.import_module(f"deap_moo{module}"), text_of(ROOT / "docs/api.md")
    for name in module.__all__:
        assert getattr(module, name).__doc__
        assert re.search(rf"[`.]{name}\b", page), name
