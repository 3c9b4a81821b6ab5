"""Which samples may be called the front: none that a curve or any evaluated point dominates."""

import numpy as np

from deap_moo.basics.arrays import Array, Indices, Mask
from deap_moo.numerics.curves.dominance import depth, extent, optimal_stretches
from deap_moo.numerics.curves.path import PARTS, Path, piece_lengths

AHEAD = 1e-4  # how far ahead of the curves, as a share of their extent, a point must be to count
CELLS = 200  # points on no curve are thinned to one in each cell of a grid over the front


def choose_answer(
    paths: list[Path],
    rows: list[Indices],
    best_u: Array,
    best_f: Array,
    best_rows: Indices,
    *,
    noise: Array,
    complete: bool,
) -> tuple[list[Path], list[Indices], Indices]:
    """The curves in their final order, the rows of their samples, and the rows of the answer.

    `rows` names each path's points, and `best_*` describe the non-dominated points of all that
    were evaluated. One of those takes the place of a sample that it dominates and all but
    coincides with. Unless the curves are `complete`, the answer also has those that are ahead of
    the curves by more than the objectives' `noise`.
    """
    order = np.argsort(best_f[:, 0], kind="stable")
    best_u, best_f, best_rows = best_u[order], best_f[order], best_rows[order]
    entries, covered, loose = [], [], np.full(len(best_f), not complete)
    for path, own, optimal in zip(paths, rows, _optimal_points(paths)):
        u = np.array([point.u for point in path.points()])
        f = np.array([point.values[:2] for point in path.points()])
        # Of the best points that are no worse in f1, the last is the best in f2.
        rival = np.searchsorted(best_f[:, 0], f[:, 0], side="right") - 1
        beaten = optimal & (best_f[rival] < f).any(axis=1)
        close = np.linalg.norm(best_u[rival] - u, axis=1) <= _give(u, bool(noise.any()))
        own = np.where(beaten & close, best_rows[rival], own)
        loose[rival[beaten & ~close]] = True
        optimal = optimal & (close | ~beaten)
        covered.append(f[optimal])
        if optimal.any() or len(u) > 1:
            key = (not optimal.any(), f[optimal.argmax(), 0])
            entries.append((key, path, own, own[optimal]))
    entries.sort(key=lambda entry: entry[0])
    curves = [path.line().f for path in paths]
    unit = extent(curves)
    if not complete:  # between its samples, a curve is as good as at them
        loose[depth(best_f + AHEAD * unit + 4 * noise, curves, unit) > 0] = False
    extra = best_rows[loose][_apart(best_f[loose], np.concatenate(covered), extent([best_f]))]
    answer = np.concatenate([*(entry[3] for entry in entries), extra])
    in_order = answer[np.argsort(_positions(best_rows, answer), kind="stable")]
    return [entry[1] for entry in entries], [entry[2] for entry in entries], in_order


def _optimal_points(paths: list[Path]) -> list[Mask]:
    """Of each path's points, those that no other curve dominates."""
    if all(path.samples for path in paths):
        return [np.array(path.optimal) for path in paths]
    masks = []
    for path, stretches in zip(paths, optimal_stretches([path.line().f for path in paths])):
        places = PARTS * np.arange(len(path.knots))
        inside = np.zeros(len(places), dtype=bool)
        for first, last in stretches:
            inside |= (first <= places) & (places <= last)
        masks.append(np.array(path.optimal) if path.samples else inside)
    return masks


def _give(u: Array, noisy: bool) -> Array:
    """How far each sample may move. An end at a flat minimum is not sharply defined."""
    if len(u) == 1:
        return np.array([np.inf if noisy else 1e-2])
    strides = piece_lengths(u)
    give = np.minimum(np.append(strides, np.inf), np.append(np.inf, strides))
    give[1:-1] *= 1 if noisy else 0.02
    return 0.45 * give


def _apart(f: Array, taken: Array, unit: Array) -> Indices:
    """One row from each cell that has none of `taken`, so that difference points do not crowd."""
    cells = np.floor(np.concatenate((taken, f)) / unit * CELLS)
    first = np.unique(cells, axis=0, return_index=True)[1] - len(taken)
    return np.sort(first[first >= 0])


def _positions(rows: Indices, wanted: Indices) -> Array:
    """Where each wanted row stands in `rows`. A twin of one of them follows its predecessor."""
    position = dict(zip(rows.tolist(), range(len(rows))))
    found, last = [], 0
    for row in wanted.tolist():
        last = position.get(row, last)
        found.append(last)
    return np.array(found)
