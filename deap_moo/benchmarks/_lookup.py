"""From a benchmark's name and options to its problem and its true front."""

from __future__ import annotations

from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache, partial
from typing import Any

import numpy as np

from deap_moo.basics.arrays import Array
from deap_moo.basics.checks import whole_number
from deap_moo.benchmarks._function import Function, Move
from deap_moo.benchmarks._spread import along_curves, over_surface
from deap_moo.benchmarks._table import ALIASES, TABLE, Benchmark
from deap_moo.problem import Problem
from deap_moo.problem.arguments import MAX_OBJECTIVES, MAX_VARIABLES
from deap_moo.result import Curve

MAX_SAMPLES = 50_000
MAX_ROTATED = 1_000


def names() -> list[str]:
    """The names that `get` takes."""
    return list(TABLE)


def get(name: str, **options: Any) -> Problem:
    """The benchmark called `name`.

    Options:
        vectorized: The problem's function is given rows of points.
        n_variables: For ZDT, DTLZ and Kursawe.
        n_objectives: For DTLZ.
        shift: Moves the optimum and leaves the bounds and the front as they are. One number, or
            one for each variable that moves: in ZDT and DTLZ, all but the first
            ``n_objectives - 1``; elsewhere, all.
        rotation: The seed of a random rotation of those same variables.
    """
    setup = _read(name, options)
    row = TABLE[setup.name]
    labels = {"objective_names": [f"f{i + 1}" for i in range(setup.n_objectives)], **row.labels}
    return Problem(
        Function(_formula(row, setup.n_objectives), setup.n_variables, setup.move, setup.identity),
        (row.bounds + row.bounds[-1:] * setup.n_variables)[: setup.n_variables],
        n_constraints=row.n_constraints,
        vectorized=setup.vectorized,
        **labels,
    )


def front(name: str, *, samples: int | None = None, **options: Any) -> Array:
    """Points on the true front of ``get(name, **options)``, one to a row.

    They are evenly spread once each objective is scaled to the front's range. `samples` is their
    number: by default 2,000 on curves and 5,000 on surfaces.
    """
    setup = _read(name, options)
    row = TABLE[setup.name]
    if _has_curves(setup):
        pieces = _curves(setup.name, setup.n_objectives, _read_samples(samples, 2000))
        return np.vstack([f for _, f in pieces])
    if row.cloud is not None:
        return _surface(row.cloud, setup.n_objectives, _read_samples(samples, 5000)).copy()
    known = [key for key, other in TABLE.items() if other.path or other.cloud]
    raise ValueError(
        f"name: the true front of {setup.name!r} with {setup.n_objectives} objectives is not "
        f"known; at their default sizes, it is for {', '.join(known)}"
    )


def curves(name: str, *, samples: int | None = None, **options: Any) -> list[Curve]:
    """The Pareto-optimal curves of a two-objective benchmark, in order of the first objective.

    They share `samples` points, as in `front`, but also have their variables, and are split
    wherever those jump. This is the reference that `metrics.curve_coverage` takes.
    """
    setup = _read(name, options)
    row = TABLE[setup.name]
    if row.path is None or setup.n_objectives != 2:
        raise ValueError(
            "name: expected a benchmark with two objectives and a known front, got "
            f"{setup.name!r} with {setup.n_objectives}"
        )
    function = Function(_formula(row, 2), setup.n_variables)
    found = []
    for x, f in _curves(setup.name, 2, _read_samples(samples, 2000), split_at_jumps=True):
        x = _at_optimum(x, setup.n_variables, row)
        g = function(x)[1] if row.n_constraints else np.empty((len(x), 0))
        found.append(Curve(x if setup.move is None else setup.move.apply(x), f.copy(), g))
    return found


@dataclass(frozen=True)
class _Setup:
    name: str
    n_variables: int
    n_objectives: int
    vectorized: bool
    move: Move | None
    identity: str


def _read(name: Any, options: dict[str, Any]) -> _Setup:
    key = name.lower().replace("_", "-") if isinstance(name, str) else ""
    key = ALIASES.get(key, key)
    if key not in TABLE:
        raise ValueError(f"name: expected one of {', '.join(TABLE)}, got {_hint(name, names())}")
    row = TABLE[key]
    allowed = [*row.options, *(("shift", "rotation") if row.shifts else ()), "vectorized"]
    for option in options:
        if option not in allowed:
            raise ValueError(
                f"options of {key!r}: expected any of {', '.join(allowed)}, "
                f"got {_hint(option, allowed)}"
            )
    given = {option: value for option, value in options.items() if value is not None}
    n_objectives = whole_number(
        "n_objectives", given.get("n_objectives", row.n_objectives), 2, MAX_OBJECTIVES
    )
    # More objectives bring more position variables, and as many others as before.
    default = len(row.bounds) + n_objectives - row.n_objectives
    n_variables = whole_number(
        "n_variables", given.get("n_variables", default), n_objectives, MAX_VARIABLES
    )
    vectorized = given.get("vectorized", False)
    if not isinstance(vectorized, bool | np.bool_):
        raise ValueError(f"vectorized: expected True or False, got {vectorized!r}")
    move, identity = None, key
    if "shift" in given or "rotation" in given:
        first = n_objectives - 1 if row.positioned else 0
        shift = _read_shift(given.get("shift", 0), n_variables - first, row)
        move = Move(first, row.optimum, shift, _read_rotation(given.get("rotation"), len(shift)))
        identity += f" shift={shift.tolist()} rotation={given.get('rotation')}"
    return _Setup(key, n_variables, n_objectives, bool(vectorized), move, identity)


def _hint(given: Any, choices: list[str]) -> str:
    close = get_close_matches(str(given).lower(), choices, n=1)
    return f"{given!r:.80}" + (f" (did you mean {close[0]!r}?)" if close else "")


def _read_shift(shift: Any, count: int, row: Benchmark) -> Array:
    low, high = row.shifts or (0, 0)
    try:
        values = np.broadcast_to(np.array(shift, dtype=float), count)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if isinstance(shift, bool) or not ((low <= values) & (values <= high)).all():
        raise ValueError(
            f"shift: expected one number, or {count}, from {low:g} to {high:g} so that the optimum "
            f"stays inside the bounds, got {shift!r:.200}"
        )
    return values


def _read_rotation(seed: Any, count: int) -> Array | None:
    if seed is None:
        return None
    if count > MAX_ROTATED:
        raise ValueError(f"rotation: expected at most {MAX_ROTATED:,} variables, got {count:,}")
    rng = np.random.default_rng(whole_number("rotation", seed, 0))
    q, r = np.linalg.qr(rng.normal(size=(count, count)))
    return q * np.sign(np.diag(r))


def _read_samples(samples: Any, default: int) -> int:
    return default if samples is None else whole_number("samples", samples, 10, MAX_SAMPLES)


def _formula(row: Benchmark, n_objectives: int) -> Any:
    scalable = "n_objectives" in row.options
    return partial(row.formula, n_objectives=n_objectives) if scalable else row.formula


def _has_curves(setup: _Setup) -> bool:
    row = TABLE[setup.name]
    return row.path is not None and setup.n_objectives <= row.path_objectives


def _at_optimum(x: Array, n_variables: int, row: Benchmark) -> Array:
    """Position variables, filled up with the others at their best."""
    return np.pad(x, ((0, 0), (0, n_variables - x.shape[1])), constant_values=row.optimum)


@lru_cache(maxsize=32)
def _curves(
    name: str, n_objectives: int, samples: int, split_at_jumps: bool = False
) -> list[tuple[Array, Array]]:
    """Each piece of the front as (x, f), where x holds only what the path gives."""
    import moocore

    row = TABLE[name]
    assert row.path is not None
    x = row.path(np.linspace(0, 1, max(200_001, 20 * samples)))
    size = n_objectives if row.positioned else len(row.bounds)
    f = Function(_formula(row, n_objectives), size)(_at_optimum(x, size, row))
    if row.n_constraints:
        feasible = (f[1] <= 1e-12).all(axis=1)
        x, f = x[feasible], f[0][feasible]
    best = np.flatnonzero(moocore.is_nondominated(f))
    best = best[np.argsort(f[best, 0])]
    x, f = x[best], f[best]
    # Two curves may cross in the objectives and lie far apart in the variables.
    jumps = (np.abs(np.diff(best)) > 1) & (np.abs(np.diff(x, axis=0)).max(axis=1) > 0.01)
    return [(x[rows], f[rows]) for rows in along_curves(f, samples, jumps & split_at_jumps)]


@lru_cache(maxsize=32)
def _surface(cloud: Any, n_objectives: int, samples: int) -> Array:
    f = cloud(max(20_000, 12 * samples), n_objectives, np.random.default_rng(0))
    return f[over_surface(f, samples)]
