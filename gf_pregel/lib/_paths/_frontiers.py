"""Breadth-first search from many sources at once, as joins."""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from gf_pregel.engine import Table, Workspace


def searches_from(workspace: Workspace, sources: DataFrame) -> Table:
    """Return searches that have reached only their own source. A row is ``source``, ``id``, ``depth``, ``paths``."""
    return _stored(workspace, sources.selectExpr("id AS source", "id", "0 AS depth", "1D AS paths"), 0, None)


def deepened(workspace: Workspace, edges: Table, reached: Table, depth: int, *, in_logs: bool = False) -> Table:
    """Return the searches with the vertices at ``depth``, whose count is the measure ``newest``.

    ``paths`` counts the shortest paths to a vertex, if no edge is repeated; or holds the logarithm of that.
    """
    layout = workspace.layout
    layout.size_for(max(edges.rows, reached.rows), reached.bytes)
    frontier = layout.gather(reached.frame).where(f"depth = {depth - 1}").withColumnRenamed("id", "src")
    steps = frontier.join(layout.lookup(edges.frame, edges.bytes), "src")
    offers = steps.selectExpr("source", "dst AS id", f"{depth} AS depth", "paths")
    offers = summed_logs(offers, ["source", "id", "depth"], "paths") if in_logs else offers
    rows = layout.gather(reached.frame.union(offers)).groupBy("source", "id")
    earlier, new = (f"sum(CASE WHEN depth {test} {depth} THEN paths END)" for test in "<=")
    paths = F.expr(f"coalesce({earlier}, {new})")
    return _stored(workspace, rows.agg(F.min("depth").alias("depth"), paths.alias("paths")), depth, reached)


def summed_logs(rows: DataFrame, keys: list[str], name: str) -> DataFrame:
    """Return for each key the logarithm of the sum of the numbers whose logarithms a column holds."""
    tops = rows.withColumn("top", F.max(name).over(Window.partitionBy(*keys)))
    return tops.groupBy(*keys).agg(F.expr(f"max(top) + ln(sum(exp({name} - top)))").alias(name))


def _stored(workspace: Workspace, rows: DataFrame, depth: int, after: Table | None) -> Table:
    return workspace.materialize(rows, {"newest": f"count_if(depth = {depth})", "most": "max(paths)"}, after=after)
