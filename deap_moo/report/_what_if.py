"""The models of `Result.predict` as plain numbers, from which what_if.js predicts the same."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from deap_moo.metrics._evaluations import problem_of
from deap_moo.models.surrogate import Surrogate
from deap_moo.report._columns import design_numbers
from deap_moo.report._designs import encoded
from deap_moo.result import Result, choosing
from deap_moo.result.columns import scalar_columns
from deap_moo.result.prediction import Predictor

# They bound the time to write the page, and its size.
MOST_OUTPUTS, MOST_VARIABLES, MOST_DESIGNS, MOST_OPTIONS = 8, 100, 300, 200


def what_if(result: Result) -> dict[str, Any] | None:
    """None without a design, or without a few numbers or categories to change."""
    problem, columns = problem_of(result), scalar_columns(result.problem.box)
    changeable = {*columns} & {*problem.box.axes} and len(columns) <= MOST_VARIABLES
    if not changeable or result.front.outside.all():
        return None
    predictor, box = Predictor(result.evaluations, problem.box), problem.box
    names = list(predictor.outputs)[:MOST_OUTPUTS]
    models = {name: predictor.model(name).outputs[0] for name in names}
    # The page cannot work out the features of an order or a subset, so it is given them.
    rows = choosing.spread(result.f * result.signs, MOST_DESIGNS if box.structured else 1)
    return {
        "models": [_model(problem.label(name), own) for name, own in models.items() if own],
        "outputs": len(predictor.outputs),
        "variables": [_variable(predictor, i) for i in columns],
        "conditions": box.conditions,
        "resting": encoded(box.at_rest(np.full(len(box.low), np.nan))),
        "structured": bool(box.structured),
        "numbers": design_numbers(result)[rows].tolist(),
        "x": list(map(encoded, result.x[rows])),
        "features": list(map(encoded, predictor.features(result.x[rows]))),
        "few": bool(predictor.too_few()),
        "rules": bool(problem.rules),
    }


def _variable(predictor: Predictor, i: int) -> dict[str, Any]:
    """The features in `slots` at some `stations`. Between those of a range, they are linear."""
    kind, tried = predictor.box.kinds[i], np.unique(predictor.x[:, i])
    stations = kind.levels if kind.listed else np.array(kind.bounds)
    stations = stations if len(stations) <= MOST_OPTIONS else tried
    x = np.tile(predictor.x[0], (len(stations), 1))
    x[:, i] = stations
    features = predictor.features(x)
    slots = np.flatnonzero(np.ptp(features, axis=0))
    return {
        "name": predictor.box.labels[i],
        "index": i,
        "stations": stations.tolist(),
        "labels": [str(kind.cell([number])) for number in stations] if kind.listed else None,
        "log": kind.log,
        "step": getattr(kind, "spacing", 0),
        "slots": slots.tolist(),
        "table": features[:, slots].tolist(),
        "reach": predictor.reach(i) if kind.ordered else None,
        "tried": None if kind.ordered else tried.tolist(),
    }


def _model(name: str, surrogate: Surrogate) -> dict[str, Any]:
    process, warp = surrogate.process, surrogate.warp
    arrays = ("centres", "lengths", "trend", "weights")
    return {key: encoded(getattr(process, key)) for key in arrays} | {
        "name": name,
        "level": process.level,
        "signal": process.signal_sd,
        "noise": math.exp(process.settings[-1]),
        "origin": warp.origin,
        "knee": warp.knee if warp.knee < math.inf else None,
    }
