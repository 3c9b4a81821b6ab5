"""Pictures of methods over many seeds: a line for the median, and a band for the spread."""

from __future__ import annotations

from typing import Any

import moocore
import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.wording import printable
from deap_moo.plot import _canvas


def convergence(curves: dict[str, tuple[Array, Array]], indicator: str, title: str, ax: Any) -> Any:
    """`curves` has each method's numbers of evaluations, and its three quartiles at them."""
    axis = _bands(curves, ["evaluations", f"{indicator}: median and quartiles"], title, ax, None)
    if indicator != "hypervolume" and all((own > 0).all() for _, own in curves.values()):
        axis.set_yscale("log")
    return axis


def attainment(
    fronts: dict[str, list[Array]], signs: Array, labels: list[str], title: str, ax: Any
) -> Any:
    curves = {}
    for method, runs in fronts.items():
        if sum(map(len, runs)):
            points = np.vstack(runs) * signs
            sets = np.repeat(np.arange(len(runs)), list(map(len, runs)))
            # moocore does not count the runs that found nothing, and so attain nothing.
            surfaces, found = moocore.eaf(points, sets), len(set(sets))
            x = np.unique(points[:, 0])
            heights = np.full((3, len(x)), np.nan)
            for row, level in zip(heights, (1, (len(runs) + 1) // 2, len(runs))):
                own = surfaces[np.isclose(surfaces[:, 2], 100 * level / found)]
                own = own[np.argsort(own[:, 0])]
                row[:] = np.append(np.nan, own[:, 1])[np.searchsorted(own[:, 0], x, side="right")]
            curves[method] = x * signs[0], heights * signs[1]
    return _bands(curves, labels, f"{title}: best, median and worst attainment", ax, "post")


def _bands(curves: Any, labels: list[str], title: str, ax: Any, step: str | None) -> Any:
    axis, entries = _canvas.canvas(ax), []
    for i, (method, (x, (low, middle, high))) in enumerate(curves.items()):
        colour, drawn = _canvas.colour(i), f"steps-{step}" if step else "default"
        axis.fill_between(x, low, high, step=step, color=colour, alpha=0.2, linewidth=0)
        (line,) = axis.plot(x, middle, _canvas.DASHES[i % 4], color=colour, drawstyle=drawn)
        entries.append((line, method))
    axis.set_title(printable(title), parse_math=False)
    _canvas.label_axes(axis, map(printable, labels))
    _canvas.legend(axis, entries)
    return axis
