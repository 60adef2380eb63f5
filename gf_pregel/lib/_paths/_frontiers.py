"""Breadth-first search from many sources at once, as joins."""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from gf_pregel._operators import looked_up


def searches_from(sources: DataFrame) -> DataFrame:
    """Return searches that have reached only their own source. A row is ``source``, ``id``, ``depth``, ``paths``."""
    return sources.selectExpr("id AS source", "id", "0 AS depth", "1D AS paths")


def deepened(edges: DataFrame, reached: DataFrame, depth: int, *, in_logs: bool = False) -> DataFrame:
    """Return the searches with the vertices at ``depth``.

    ``paths`` counts the shortest paths to a vertex, if no edge is repeated; or holds the logarithm of that.
    """
    steps = reached.where(f"depth = {depth - 1}").withColumnRenamed("id", "src").join(looked_up(edges), "src")
    offers = steps.selectExpr("source", "dst AS id", f"{depth} AS depth", "paths")
    offers = summed_logs(offers, ["source", "id", "depth"], "paths") if in_logs else offers
    earlier, new = (f"sum(CASE WHEN depth {test} {depth} THEN paths END)" for test in "<=")
    paths = F.expr(f"coalesce({earlier}, {new})")
    return reached.union(offers).groupBy("source", "id").agg(F.min("depth").alias("depth"), paths.alias("paths"))


def summed_logs(rows: DataFrame, keys: list[str], name: str) -> DataFrame:
    """Return for each key the logarithm of the sum of the numbers whose logarithms a column holds."""
    tops = rows.withColumn("top", F.max(name).over(Window.partitionBy(*keys)))
    return tops.groupBy(*keys).agg(F.expr(f"max(top) + ln(sum(exp({name} - top)))").alias(name))
