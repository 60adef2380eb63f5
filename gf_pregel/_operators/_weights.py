"""Edge weights, chosen by name and checked."""

from __future__ import annotations

import math

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import (
    Frames,
    Graph,
    id_type,
    operator,
    partitioning_of,
    snapshot_of,
    vertices_are_edge_ends,
    view_of_edges,
    with_edges,
)
from gf_pregel._operators._edges import reshaped
from gf_pregel._operators._tables import first_of_each
from gf_pregel.engine import as_double, comparable, name_key, named, whole_row

_WIDEST_POWER = 100


@view_of_edges
def weighted(graph: Graph, weight: str) -> Graph:
    """Return the graph with the edge columns ``src``, ``dst`` and ``weight``, a double."""
    others = map(named, partitioning_of(graph).columns_read(graph.edges, ("src", "dst", "weight")))
    return with_edges(graph, graph.edges.select("src", "dst", _weights(graph, weight), *others))


@operator
def with_whole_edges(graph: Graph, weight: str | None) -> Graph:
    """Return the graph with ``src``, ``dst``, any ``weight`` as a double, and each whole row as the struct ``edge``."""
    weights = [] if weight is None else [_weights(graph, weight)]
    edges = graph.edges.select("src", "dst", *weights, whole_row(graph.edges).alias("edge"))
    return Frames(graph.vertices, edges, vertices_are_edge_ends(graph))


def one_edge_of_each(rows: DataFrame) -> DataFrame:
    """Undo that, with one edge for each ``src`` and ``dst``: always the same of several."""
    kind = rows.schema["edge"].dataType
    assert isinstance(kind, T.StructType)
    order = (comparable(F.col("edge")[field.name], field.dataType) for field in kind)
    return first_of_each(rows, 1, ["src", "dst"], *order).select("edge.*")


def _weights(graph: Graph, weight: str) -> Column:
    id_type(graph)
    key = name_key(graph.edges.sparkSession)
    field = next((field for field in graph.edges.schema if key(field.name) == key(str(weight))), None)
    if field is None:
        raise ValueError(
            f"The edges have no weight column {weight!r}; their columns are {', '.join(graph.edges.columns)}."
        )
    if not isinstance(field.dataType, T.NumericType):
        raise ValueError(f"The weight column {weight!r} is {field.dataType.simpleString()}; cast it to a number.")
    return as_double(named(field.name), field.dataType).alias("weight")


def rescaled(graph: Graph) -> tuple[Graph, float]:
    """Return a prepared graph whose weights are 0 or more, and the greatest of them.

    They are brought near 1 if their products would overflow or vanish.
    """
    require_weights(graph, may_be_negative=False)
    if abs(power := math.frexp(most := _greatest_weight(graph))[1]) < _WIDEST_POWER:
        return graph, most
    # In two halves, since the whole factor may be no double.
    halves = [2.0 ** (-power // 2), 2.0 ** (-power - -power // 2)]
    weight = F.col("weight") * halves[0] * halves[1]
    return reshaped(graph, lambda edges: edges.withColumn("weight", weight)), most * halves[0] * halves[1]


def _greatest_weight(graph: Graph) -> float:
    snapshot = snapshot_of(graph)
    if snapshot.layouts.for_arrays and math.isfinite(most := snapshot.parcels.measures["most"] or 0.0):
        return most
    return snapshot.workspace.collect(snapshot.edges.selectExpr("max(e0)"))[0][0] or 0.0


def require_weights(graph: Graph, *, may_be_negative: bool) -> float:
    """Check that a prepared graph's weights are finite numbers, and return the least if that is negative, or else 0."""
    snapshot = snapshot_of(graph)
    if snapshot.layouts.for_arrays and (snapshot.parcels.measures["least"] or 0) >= 0:
        return 0
    is_bad = "e0 IS NULL OR isnan(e0) OR abs(e0) = double('inf')" + ("" if may_be_negative else " OR e0 < 0")
    bad, least = snapshot.workspace.collect(snapshot.edges.selectExpr(f"count_if({is_bad})", "min(e0)"))[0]
    if bad:
        src, dst, weight, *_ = snapshot.edges.where(is_bad).limit(1).collect()[0]
        needed = "a finite number" if may_be_negative else "a finite number of 0 or more"
        shown = "null" if weight is None else weight
        raise ValueError(
            f"The edge from {src!r} to {dst!r} has the weight {shown}; each must be {needed}. Filter or fix it."
        )
    return min(float(least or 0), 0)
