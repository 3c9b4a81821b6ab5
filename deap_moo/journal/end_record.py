"""A method's curves, graph and partition as the plain data of a journal's last line, and back."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from deap_moo.journal.header import Record
from deap_moo.result.graph import empty_graph
from deap_moo.result.partition import Partition


def pack(findings: dict[str, Any], ids_of: Callable[[Any], list[int]]) -> Record:
    """`ids_of` turns rows of the archive into the journal's ids."""
    packed: Record = {}
    if findings.get("curves") is not None:
        packed["curves"] = [ids_of(rows) for rows in findings["curves"]]
    if findings.get("candidates") is not None:
        packed["candidates"] = ids_of(findings["candidates"])
    if (graph := findings.get("graph")) is not None:
        packed["graph"] = {
            "attributes": to_plain(graph.graph),
            "nodes": [to_plain(list(node)) for node in graph.nodes(data=True)],
            "edges": [to_plain(list(edge)) for edge in graph.edges(data=True)],
        }
    if (partition := findings.get("partition")) is not None:
        fields = dataclasses.fields(partition)
        packed["partition"] = {
            item.name: to_plain(getattr(partition, item.name)) for item in fields
        }
    return packed


def unpack(end: Record, rows_of: Callable[[list[int]], Any]) -> dict[str, Any]:
    findings: dict[str, Any] = {}
    if "curves" in end:
        findings["curves"] = [rows_of(ids) for ids in end["curves"]]
    if "candidates" in end:
        findings["candidates"] = rows_of(end["candidates"])
    if "graph" in end:
        stored = end["graph"]
        graph = findings["graph"] = empty_graph()
        graph.graph.update(from_plain(stored["attributes"]))
        graph.add_nodes_from(map(tuple, from_plain(stored["nodes"])))
        graph.add_edges_from(map(tuple, from_plain(stored["edges"])))
    if "partition" in end:
        stored = end["partition"]
        fields = dataclasses.fields(Partition)
        findings["partition"] = Partition(*(from_plain(stored[item.name]) for item in fields))
    return findings


def to_plain(value: Any) -> Any:
    """JSON has no arrays, tuples or NaN, so each of those becomes an object that names its kind."""
    if isinstance(value, np.ndarray):
        numbers = value.ravel().tolist()
        if not np.isfinite(value).all():
            numbers = [to_plain(number) for number in numbers]
        kind = {"f": "float", "b": "bool"}.get(value.dtype.kind, "int")
        return {"array": numbers, "shape": value.shape, "type": kind}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if isinstance(value, dict):
        return {"dict": {str(key): to_plain(item) for key, item in value.items()}}
    if isinstance(value, tuple):
        return {"tuple": to_plain(list(value))}
    return [to_plain(item) for item in value] if isinstance(value, list) else value


def from_plain(value: Any) -> Any:
    if isinstance(value, list):
        return [from_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        kind = {"float": float, "bool": bool, "int": np.intp}[value["type"]]
        return np.array(from_plain(value["array"]), dtype=kind).reshape(value["shape"])
    if "float" in value:
        return float(value["float"])
    if "tuple" in value:
        return tuple(from_plain(value["tuple"]))
    return {key: from_plain(item) for key, item in value["dict"].items()}
