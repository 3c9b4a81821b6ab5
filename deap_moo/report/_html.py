"""Building HTML in which every plain string is escaped."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape


class Html(str):
    """Markup that is ours. Any other string is text."""

    __slots__ = ()


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, *children: str, css: str = "", **attributes: str) -> Html:
    pairs = {"class": css, **attributes}
    listed = "".join(f' {key}="{escape(value)}"' for key, value in pairs.items() if value)
    return Html(f"<{name}{listed}>{join(children)}</{name}>")


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in heading)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), css="scroll facts")


def number(value: float) -> str:
    return f"{value + 0.0:.6g}"


def exact(value: float) -> str:
    """A number that the user gave, with all its digits."""
    return repr(value + 0.0).removesuffix(".0")


def between(low: float, high: float) -> str:
    return number(low) if low == high else f"{number(low)} to {number(high)}"


def bar(share: float) -> Html:
    filled = tag("span", tag("i", style=f"width:{share:.1%}"), css="share")
    return tag("span", filled, f"{share:.0%}")


def histogram(counts: Iterable[int]) -> Html:
    # By square roots, a few evaluations still show beside many.
    roots = [math.sqrt(count) for count in counts]
    heights = (math.ceil(20 * root / max(*roots, 1)) for root in roots)
    return tag("span", *(tag("i", style=f"height:{h}px") for h in heights), css="histogram")


def percent(share: float) -> str:
    """A share that reads 0% or 100% only if it is so."""
    if 0 < share < 0.0001:
        return "under 0.01%"
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def shortened(text: str, most: int) -> str:
    """`text` without its middle, if it is too long: errors tell most at their two ends."""
    return text if len(text) <= most else f"{text[: most // 2]} … {text[-most // 2 :]}"
