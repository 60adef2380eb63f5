"""Every short path from some vertices to others."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer
from gf_pregel._graphs import (
    Graph,
)
from gf_pregel._operators import (
    FROM,
    GOES_ON,
    IS_FOUND,
    TO,
    checked_edges,
    checked_vertices,
    filtered_edges,
    gathered,
    looked_up,
    simple_both_ways,
)
from gf_pregel._program import checked_expression
from gf_pregel._rounds import computed
from gf_pregel.engine import (
    Expression,
    RunOptions,
)


def all_paths(
    graph: Graph,
    start: Expression,
    target: Expression,
    edge_filter: Expression | None,
    max_length: int,
    directed: bool,
    options: RunOptions,
) -> DataFrame:
    """Return ``path`` and ``len`` for each path that repeats no vertex and ends at the first target it meets.

    A start that is a target may come back to itself. Cost: a round for each edge of the longest path.
    """
    require_integer(max_length, "max_path_length", 1)
    is_start = checked_expression(graph.vertices, start, "from_expr")
    is_target = checked_expression(graph.vertices, target, "to_expr")
    if edge_filter is not None:
        graph = filtered_edges(graph, edge_filter, "edge_filter")

    def step(joined: DataFrame, _: int) -> DataFrame:
        allowed = joined.where(f"NOT array_contains(path, {TO}) OR (is_target AND {TO} = path[0])")
        grown = (f"{TO} AS id", f"concat(path, array({TO})) AS path")
        return allowed.selectExpr(*grown, f"is_target AS {IS_FOUND}", f"NOT is_target AS {GOES_ON}")

    def compute(prepared: Graph) -> DataFrame:
        vertices, pairs = checked_vertices(prepared), checked_edges(prepared)
        pairs = pairs.distinct() if directed else simple_both_ways(pairs)
        targets = looked_up(vertices).select(
            F.col("id").alias(TO), F.coalesce(is_target, F.lit(False)).alias("is_target")
        )
        starts = vertices.where(is_start).selectExpr("id", "array(id) AS path")
        found = gathered(prepared, starts, pairs.toDF(FROM, TO).join(targets, TO), step, max_length)
        return found.selectExpr("path", "size(path) - 1 AS len")

    return computed(graph, "all_paths", options, compute, first="joins")
