"""Putting a report's parts into one file."""

from __future__ import annotations

import base64
import hashlib
import json
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from deap_moo._version import __version__
from deap_moo.report._findings import Finding
from deap_moo.report._html import Html, join, shortened, tag
from deap_moo.tables.writer import replacing

# In the order in which they run.
SCRIPTS = "designs choosing axes charts effects card filters table compare what_if search view page"
# A sign as well as a colour, for readers who cannot tell the colours apart.
SIGNS = {"good": "✓", "note": "i", "warn": "!"}


@dataclass
class Page:
    title: str | None
    objectives: Sequence[str]
    summary: str
    warnings: Sequence[str]
    designs: dict[str, Any] | None
    findings: Sequence[Finding]
    notes: Sequence[str] = ()
    drivers: str = ""
    closing: str = ""
    refresh: float | None = None


def write_page(page: Page, path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or not Path(path).name or Path(path).is_dir():
        raise ValueError(f"path: expected the name of a file, such as report.html, got {path!r}")
    html = _render(page)
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(target) as draft:
        draft.write_text(html, encoding="utf-8", errors="replace", newline="\n")
    return target


def _render(page: Page) -> str:
    progress = next((finding.chart for finding in page.findings if finding.chart), None)
    live = page.refresh and {"seconds": page.refresh, "written": time.time()}
    data = json.dumps(
        {"designs": page.designs, "progress": progress, "live": live}, allow_nan=False
    )
    library = (resources.files("plotly") / "package_data/plotly.min.js").read_text("utf-8")
    script = "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in SCRIPTS.split())])
    parts = {
        "title": join([_default_title(page.objectives) if page.title is None else str(page.title)]),
        "summary": join([page.summary]),
        "warnings": join(tag("p", text, css="warning", role="alert") for text in page.warnings),
        "notes": join(tag("p", text, css="remark") for text in page.notes),
        "drivers": page.drivers,
        "verdicts": join(map(_verdict, page.findings)),
        "findings": join(map(_card, page.findings)),
        "closing": page.closing,
        "explorer": _asset("explorer.html") if page.designs else "",
        "version": __version__,
        "style": _asset("page.css"),
        # Without a "<", no text in the data can end its script element.
        "data": data.replace("<", "\\u003c"),
        "library": library,
        "script": script,
        "hashes": f"{_hash(library)} {_hash(script)}",
    }
    return Template(_asset("page.html")).substitute(parts)


def _asset(name: str) -> str:
    return (resources.files("deap_moo.report") / name).read_text("utf-8")


def _hash(script: str) -> str:
    """What lets the browser run this script, and so no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _default_title(objectives: Sequence[str]) -> str:
    if not 2 <= len(objectives) <= 4:
        return "Pareto front"
    return shortened(f"Pareto front of {', '.join(objectives[:-1])} and {objectives[-1]}", 120)


def _anchor(finding: Finding) -> str:
    return finding.topic.lower().replace(" ", "-")


def _sign(finding: Finding) -> Html:
    return tag("span", SIGNS[finding.level], css=f"sign {finding.level}")


def _verdict(finding: Finding) -> Html:
    words = tag("span", tag("small", finding.topic), tag("b", finding.verdict))
    return tag("a", _sign(finding), words, href=f"#{_anchor(finding)}")


def _card(finding: Finding) -> Html:
    heading = tag("h3", _sign(finding), f"{finding.topic}: {finding.verdict}")
    said = tag("p", finding.explanation)
    return tag("div", heading, said, *finding.evidence, css="card", id=_anchor(finding))
