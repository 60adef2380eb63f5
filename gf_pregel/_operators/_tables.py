"""GraphX's joins between a graph and a table that has its keys. All are lazy."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import and_, or_

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, id_type
from gf_pregel._operators._edges import both_ways
from gf_pregel._operators._prepared import require_ids
from gf_pregel._operators._structure import among
from gf_pregel.engine import Expression, aggregate_columns, comparable, in_pairs, named, whole_row

_OURS = "_pregel_ours_"


def minus(graph: Graph, other: DataFrame) -> DataFrame:
    """Return the vertices whose id ``other`` lacks."""
    return graph.vertices.join(_keyed(graph, other).select("id"), "id", "left_anti")


def diff(graph: Graph, other: DataFrame) -> DataFrame:
    """Return the rows of ``other`` that differ from the vertex of their id, in a column that both have."""
    shared = [field for field in _keyed(graph, other).schema if field.name in set(graph.vertices.columns) - {"id"}]
    if not shared:
        raise ValueError("The two have no column but id in common, so there is nothing to compare.")
    ours = graph.vertices.select(whole_row(graph.vertices).alias(_OURS))
    differences = (
        ~comparable(named(field.name), field.dataType).eqNullSafe(comparable(F.col(_OURS)[field.name], field.dataType))
        for field in shared
    )
    return other.join(ours, F.col("id") == F.col(_OURS)["id"]).where(in_pairs(or_, differences)).drop(_OURS)


def aggregated_by_vertex(graph: Graph, rows: DataFrame, aggregates: Sequence[Expression]) -> DataFrame:
    """Return ``id`` and the aggregates, for each vertex that has rows."""
    if not aggregates:
        raise ValueError('Give at least one aggregate, such as "sum(value) AS total".')
    known = _keyed(graph, rows).join(graph.vertices.select("id"), "id", "left_semi")
    return known.groupBy("id").agg(*aggregate_columns(known, ["id"], aggregates))


def inner_joined(graph: Graph, ours: DataFrame, table: DataFrame, keys: tuple[str, ...]) -> DataFrame:
    """Return those of ``ours`` that have a row in ``table``, whose columns replace any of the same name."""
    theirs = _keyed(graph, table, keys).select(whole_row(table).alias(_OURS))
    joined = ours.join(theirs, reduce(and_, (F.col(key) == F.col(_OURS)[key] for key in keys)))
    added = {name: F.col(_OURS)[name] for name in table.columns if name not in keys}
    return (joined.withColumns(added) if added else joined).drop(_OURS)


def collected_edges(graph: Graph, direction: str) -> DataFrame:
    """Return ``id`` and ``edges``, for each vertex that has any in that direction."""
    if direction not in ("out", "in", "either"):
        raise ValueError(f'direction must be "out", "in" or "either", not {direction!r}.')
    id_type(graph)
    rows = among(graph.edges, graph.vertices).select("src", "dst", whole_row(graph.edges).alias("edge"))
    rows = both_ways(rows) if direction == "either" else rows
    owner = F.col("dst" if direction == "in" else "src").alias("id")
    return rows.groupBy(owner).agg(F.collect_list("edge").alias("edges"))


def first_of_each(rows: DataFrame, count: int, owner: str | list[str], *order: Column | str) -> DataFrame:
    """Return the first so many rows in this order, for each value of the ``owner`` columns."""
    place = F.row_number().over(Window.partitionBy(*[owner] if isinstance(owner, str) else owner).orderBy(*order))
    return rows.withColumn(_OURS, place).where(F.col(_OURS) <= count).drop(_OURS)


def _keyed(graph: Graph, table: DataFrame, keys: tuple[str, ...] = ("id",)) -> DataFrame:
    require_ids(graph, table, keys, "rows to join")
    return table
