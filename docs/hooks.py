"""MkDocs hooks that add what lies outside docs/: the READMEs, linked examples and docstrings."""

import importlib
import inspect
import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
READMES = {"README.md": "index.md", "scripts/README.md": "scripts.md"}
SOURCES = {page: source for source, page in READMES.items()}
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")
MODULES = ["", ".tools", ".algorithms", ".benchmarks", ".metrics", ".plot", ".report"]
# The members of other classes are internal.
MEMBERS = {"Problem": "[from_toolbox, from_pymoo, from_coco]", "Result": "null", "Study": "null"}


def on_files(files, config):
    pages = {page: read(source) for source, page in READMES.items()}
    for module in (f"deap_moo{name}" for name in MODULES):
        pages[f"reference/{module}.md"] = reference(module)
    for file in files.documentation_pages():
        for link in LINK.findall(file.content_string):
            path = linked(link, file.src_uri)
            if path.startswith("examples/"):
                listing = f"# {path}\n\n````{Path(path).suffix[1:]}\n{read(path)}````\n"
                pages[in_site(path)] = listing
    for page, text in pages.items():
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown, page, **_):
    return LINK.sub(lambda link: in_site(linked(link[0], page.file.src_uri)), markdown)


def reference(name):
    module, page = importlib.import_module(name), f"# {name}\n"
    for public in module.__all__:
        if inspect.isclass(found := getattr(module, public)) or inspect.isfunction(found):
            members = MEMBERS.get(public, "false")
            page += f"\n::: {name}.{public}\n    options: {{members: {members}}}\n"
    return page


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def linked(link, page):
    """The path, from the repository's root, that a link on a page of the site means."""
    return posixpath.normpath(posixpath.join(SOURCES.get(page, f"docs/{page}"), "..", link))


def in_site(path):
    if path.startswith("examples/"):
        return f"{path}.md"
    return READMES.get(path, path.removeprefix("docs/"))
