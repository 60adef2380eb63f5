"""Every short path from some vertices to others."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer
from gf_pregel._graphs import Graph, Snapshot
from gf_pregel._operators import filtered_edges, simple_both_ways
from gf_pregel._program import checked_expression
from gf_pregel._rounds import in_workspace
from gf_pregel.engine import Expression, Run, RunOptions, Table
from gf_pregel.lib._paths._walks import FROM, GOES_ON, IS_FOUND, TO, gathered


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

    def compute(run: Run) -> Table:
        workspace = run.workspace
        snapshot = Snapshot(run, graph)
        pairs = workspace.layout.gather(snapshot.edges)
        pairs = pairs.distinct() if directed else simple_both_ways(pairs)
        vertices = snapshot.vertices.frame
        targets = vertices.select(F.col("id").alias(TO), F.coalesce(is_target, F.lit(False)).alias("is_target"))
        edges = pairs.toDF(FROM, TO).join(workspace.layout.lookup(targets, snapshot.vertices.bytes), TO)
        starts = vertices.where(is_start).selectExpr("id", "array(id) AS path")
        found = gathered(run, starts, workspace.materialize(edges), step, max_length)
        return found.viewed(found.frame.selectExpr("path", "size(path) - 1 AS len"))

    return in_workspace(graph, "all_paths", options, compute)
