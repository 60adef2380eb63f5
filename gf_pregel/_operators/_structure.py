"""Operators on a graph's structure. All are lazy: they run no job and store nothing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import Frames, Graph, id_type, operator, require_columns, require_same_kind, widened_ends
from gf_pregel._operators._edges import both_ways, reversed_edges
from gf_pregel._program import checked_expression, checked_tree
from gf_pregel._syntax import quote
from gf_pregel.engine import Expression, column_of, converted, literal, looked_up, named, whole_row, wider_type

_KEY = "_pregel_key_"
_VALUE = "_pregel_value_"


def triplets(graph: Graph) -> DataFrame:
    """Return the structs ``src``, ``edge`` and ``dst`` for each edge whose two ends exist."""
    id_type(graph)
    edges = graph.edges.select("src", "dst", whole_row(graph.edges).alias("edge"))
    joined = at_both_ends(edges, graph.vertices.select("id", whole_row(graph.vertices).alias("whole")), "whole")
    return joined.select(F.col("src_whole").alias("src"), "edge", F.col("dst_whole").alias("dst"))


def at_both_ends(edges: DataFrame, table: DataFrame, *columns: str, how: str = "inner") -> DataFrame:
    """Return the edges with the SQL ``columns`` of a table by ``id``, as ``src_<name>`` and ``dst_<name>``."""
    rows = looked_up(table).selectExpr(f"id AS {_KEY}", *columns)
    for end in ("src", "dst"):
        own = rows.toDF(_KEY, *(f"{end}_{name}" for name in rows.columns[1:]))
        edges = edges.join(own, F.col(end) == F.col(_KEY), how).drop(_KEY)
    return edges


@operator
def of_edges(graph: Graph, edges: DataFrame) -> Graph:
    """Return the graph of just these edges and their ends, which were made of the frames of ``graph``."""
    return Frames(edges.selectExpr("src AS id"), edges, _vertices_are_edge_ends=True)


def of_vertices(rows: DataFrame, owner: str) -> Graph:
    """Return a user's rows, which have ``id``, as a graph with no edge."""
    if not hasattr(rows, "sparkSession"):
        raise ValueError(f"The {owner} must be a Spark DataFrame with the column id, not {type(rows).__name__}.")
    require_columns(rows, ("id",), owner)
    end = literal(None, rows.schema["id"].dataType)
    return Frames(rows, rows.sparkSession.range(0).select(end.alias("src"), end.alias("dst")))


def value_on(frame: DataFrame, given: Expression, role: str) -> tuple[Column, T.DataType]:
    """Return a column by its name, whatever that holds, or an expression on the frame; and its type."""
    is_name = isinstance(given, str) and given in frame.columns
    tree = checked_tree(frame, quote(str(given)) if is_name else given, role, is_condition=False)
    return column_of(tree), tree.type


def edge_ends(edges: DataFrame) -> DataFrame:
    """Return ``id`` for each end of each edge."""
    return edges.select(F.explode(F.array(*widened_ends(edges))).alias("id"))


def from_edges(edges: DataFrame, vertices: DataFrame | None, defaults: Mapping[str, Any]) -> Frames:
    """Return a graph that has a vertex for each end of an edge, with ``defaults`` for those that are added."""
    require_columns(edges, ("src", "dst"), "edges")
    id_type(Frames(edges.select(F.col("src").alias("id")) if vertices is None else vertices, edges))
    ends = edge_ends(edges.select("src", "dst").dropna()).distinct()
    if vertices is None:
        return Frames(
            ends.withColumns({n: literal(v) for n, v in defaults.items()}) if defaults else ends, edges, not defaults
        )
    for name in defaults:
        if name not in vertices.columns:
            raise ValueError(f"The default {name!r} names no vertex column; they are {', '.join(vertices.columns)}.")
    types = [frame.schema["id"].dataType for frame in (vertices, ends)]
    ids = [converted(F.col("id"), kind, wider_type(types) or kind).alias("id") for kind in types]
    filled = (ids[1] if f.name == "id" else literal(defaults.get(f.name), f.dataType) for f in vertices.schema)
    added = ends.join(vertices.select("id"), "id", "left_anti").select(*filled)
    return Frames(vertices.withColumn("id", ids[0]).union(added), edges)


def subgraph(graph: Graph, vertex_condition: Expression | None, triplet_condition: Expression | None) -> Frames:
    """Return the vertices that meet one condition, and the edges among them whose triplets meet the other."""
    id_type(graph)
    vertices = graph.vertices
    if vertex_condition is not None:
        vertices = vertices.where(checked_expression(vertices, vertex_condition, "The vertex condition"))
    if triplet_condition is None:
        return Frames(vertices, among(graph.edges, vertices))
    rows = triplets(Frames(vertices, graph.edges))
    kept = _on_triplets(rows, checked_expression(rows, triplet_condition, "The triplet condition")).where(_VALUE)
    return Frames(vertices, kept.select(*_edge_fields(graph)))


@operator
def filtered_edges(graph: Graph, condition: Expression, role: str) -> Frames:
    """Return all the vertices, and the edges that meet the condition, which errors call ``role``."""
    return Frames(graph.vertices, graph.edges.where(checked_expression(graph.edges, condition, role)))


def with_triplet_column(graph: Graph, name: str, expression: Expression) -> DataFrame:
    """Return the edges whose ends exist, with a column computed on their triplets."""
    rows = triplets(graph)
    value = checked_expression(rows, expression, f"The expression of {name!r}", is_condition=False)
    edges = rows.select(*_edge_fields(graph), value.alias(_VALUE))
    return edges.withColumn(name, F.col(_VALUE)).drop(_VALUE)


def without_isolated(graph: Graph) -> DataFrame:
    """Return the vertices that occur in some edge, with ``id`` first."""
    id_type(graph)
    kept = graph.vertices.join(edge_ends(graph.edges).toDF(_KEY), F.col("id") == F.col(_KEY), "left_semi")
    return kept.select("id", *(named(name) for name in graph.vertices.columns if name != "id"))


def mask(graph: Graph, other: Graph) -> Frames:
    """Return the vertices and edges of ``graph`` that ``other`` has too, by their ids."""
    require_same_kind(id_type(graph), id_type(other), "the other graph's column 'id'")
    vertices = graph.vertices.join(other.vertices.select("id").toDF(_KEY), F.col("id") == F.col(_KEY), "left_semi")
    is_same = (F.col("src") == F.col(_KEY)) & (F.col("dst") == F.col(_VALUE))
    edges = graph.edges.join(other.edges.select("src", "dst").toDF(_KEY, _VALUE), is_same, "left_semi")
    return Frames(vertices, among(edges, vertices))


def joined_vertices(
    graph: Graph, table: DataFrame, updates: Mapping[str, Expression] | None, *, keeps_unmatched: bool
) -> DataFrame:
    """Return the vertices with ``updates``, which read their row of ``table`` as ``other``; by default its columns."""
    require_columns(table, ("id",), "rows to join")
    require_same_kind(id_type(graph), table.schema["id"].dataType, "the joined table's column 'id'")
    if updates is None:
        updates = {name: F.col(_VALUE)[name] for name in table.columns if name != "id"}
    rows = table.select(F.col("id").alias(_KEY), whole_row(table).alias(_VALUE))
    joined = graph.vertices.join(rows, F.col("id") == F.col(_KEY), "left")
    present = {field.name.lower(): field.dataType for field in graph.vertices.schema}
    alias = {} if "other" in present else {"other": F.col(_VALUE)}
    scope = joined.withColumns(alias) if alias else joined
    values = {}
    for name, update in updates.items():
        tree = checked_tree(scope, update, f"The update of {name!r}", is_condition=False)
        values[name], old = column_of(tree), present.get(name.lower())
        if keeps_unmatched:
            kept = F.lit(None) if old is None else named(name)
            if old is not None and (wide := wider_type([tree.type, old])):
                values[name], kept = converted(values[name], tree.type, wide), converted(kept, old, wide)
            values[name] = F.when(F.col(_KEY).isNotNull(), values[name]).otherwise(kept)
    return (scope.withColumns(values) if values else scope).drop(_KEY, _VALUE, *(set(alias) - set(values)))


def neighbors(graph: Graph, direction: str, *, whole_rows: bool) -> DataFrame:
    """Return each ``id`` with ``neighbors``: the vertex at the other end of each of its edges, or its id."""
    if direction not in ("out", "in", "either"):
        raise ValueError(f'direction must be "out", "in" or "either", not {direction!r}.')
    edges = graph.edges.select("src", "dst")
    edges = {"out": edges, "in": reversed_edges(edges), "either": both_ways(edges)}[direction]
    other = F.col("dst") if whole_rows else F.col("dst.id")
    rows = triplets(Frames(graph.vertices, edges)).select(F.col("src.id").alias(_KEY), other.alias(_VALUE))
    listed = F.collect_list(_VALUE) if whole_rows else F.sort_array(F.collect_list(_VALUE))
    joined = graph.vertices.select("id").join(rows, F.col("id") == F.col(_KEY), "left")
    return joined.groupBy("id").agg(listed.alias("neighbors"))


def among(edges: DataFrame, vertices: DataFrame) -> DataFrame:
    """Return the edges whose two ends are among the vertices."""
    return at_both_ends(edges, vertices, how="left_semi")


def _on_triplets(rows: DataFrame, value: Column) -> DataFrame:
    # Generated, the value cannot be pushed below the joins and evaluated on vertices that have no edge.
    return rows.select("edge", F.explode(F.array(value)).alias(_VALUE))


def _edge_fields(graph: Graph) -> list[Column]:
    return [F.col("edge")[name].alias(name) for name in graph.edges.columns]
