"""Lazy operators that turn, double or merge edges."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, id_type, operator, partitioning_of, view_of_edges, widened_ends, with_edges
from gf_pregel.engine import Expression, aggregate_columns, named


def both_ways(edges: DataFrame, *, doubles_loops: bool = True) -> DataFrame:
    """Return every edge and its reverse, from one reading of the edges."""
    others = [named(name) for name in edges.columns if name not in ("src", "dst")]
    is_forward = F.col("_pregel_forward_")
    doubled = edges.select(
        "src", "dst", *others, F.explode(F.array(F.lit(True), F.lit(False))).alias("_pregel_forward_")
    )
    src, dst = widened_ends(edges)
    doubled = doubled if doubles_loops else doubled.where(is_forward | (src != dst))
    return doubled.select(
        F.when(is_forward, src).otherwise(dst).alias("src"),
        F.when(is_forward, dst).otherwise(src).alias("dst"),
        *others,
    )


def simple_both_ways(edges: DataFrame) -> DataFrame:
    """Return each pair of neighbours once in each direction. Loops stay, once each."""
    return both_ways(edges.select("src", "dst")).distinct()


@view_of_edges
def undirected(graph: Graph, *edge_columns: str) -> Graph:
    """Return the graph with every edge and its reverse, which keep only these columns."""
    id_type(graph)
    kept = ("src", "dst", *edge_columns)
    others = map(named, partitioning_of(graph).columns_read(graph.edges, kept))
    return with_edges(graph, both_ways(graph.edges.select(*kept, *others)))


@view_of_edges
def turned(graph: Graph) -> Graph:
    """Return the graph with each edge turned round."""
    return with_edges(graph, reversed_edges(graph.edges))


@operator
def reshaped(graph: Graph, change: Callable[[DataFrame], DataFrame]) -> Graph:
    """Return the graph with the edges that ``change`` makes of its own. They must touch the same vertices."""
    return with_edges(graph, change(graph.edges))


def mirrored(edges: DataFrame) -> DataFrame:
    """Return every edge and its reverse, but a loop once: an undirected graph as a directed one."""
    return both_ways(edges, doubles_loops=False)


def reversed_edges(edges: DataFrame) -> DataFrame:
    """Return the edges, each turned round."""
    return _with_ends(edges, F.col("dst"), F.col("src"))


def canonical(edges: DataFrame) -> DataFrame:
    """Return the edges, each turned to run from its lesser id to its greater."""
    src, dst = widened_ends(edges)
    return _with_ends(edges, F.when(src > dst, dst).otherwise(src), F.when(src > dst, src).otherwise(dst))


def grouped_edges(edges: DataFrame, aggregates: Sequence[Expression]) -> DataFrame:
    """Return one edge for each ``src`` and ``dst``, with the aggregates as its columns."""
    if not aggregates:
        return edges.select("src", "dst").distinct()
    return edges.groupBy("src", "dst").agg(*aggregate_columns(edges, ["src", "dst"], aggregates))


def _with_ends(edges: DataFrame, src: Column, dst: Column) -> DataFrame:
    others = (named(name) for name in edges.columns if name not in ("src", "dst"))
    return edges.select(src.alias("src"), dst.alias("dst"), *others)
