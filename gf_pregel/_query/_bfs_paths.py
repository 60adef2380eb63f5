"""All shortest paths between two sets of vertices, as whole rows: GraphFrames' ``bfs``."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer
from gf_pregel._graphs import (
    Graph,
    snapshot_of,
    with_vertices,
)
from gf_pregel._operators import (
    checked_vertices,
    filtered_edges,
    looked_up,
    of_edges,
)
from gf_pregel._program import checked_expression
from gf_pregel._rounds import State, computed, repeated, row_count, stored
from gf_pregel.engine import (
    Expression,
    report,
    whole_row,
)
from gf_pregel.lib import levels


def bfs_paths(
    graph: Graph, start: Expression, target: Expression, edge_filter: Expression | None, max_length: int
) -> DataFrame:
    """Return ``from, e0, v1, ..., to`` for every path of the least length from any start to any target.

    The search runs forwards on ids alone. Paths are then built backwards from the targets that it
    reached, so none is built that leads nowhere.
    """
    require_integer(max_length, "maxPathLength", 0)
    is_start = checked_expression(graph.vertices, start, "fromExpr")
    is_target = checked_expression(graph.vertices, target, "toExpr")
    if edge_filter is not None:
        graph = filtered_edges(graph, edge_filter, "edgeFilter")

    def compute(prepared: Graph) -> DataFrame:
        vertices = checked_vertices(prepared)
        both = stored(prepared, vertices.where(is_start & is_target).select(whole_row(vertices).alias("from")))
        if row_count(both):
            return both.withColumn("to", F.col("from"))
        if max_length:
            ends = vertices.select("id", is_start.alias("is_start"), is_target.alias("is_target"))
            marked = with_vertices(of_edges(prepared, snapshot_of(prepared).edges.select("src", "dst")), ends)
            search = levels(marked, "is_start").withAggregator("length", "min(CASE WHEN is_target THEN level END)")
            search.setStopCondition("agg.length IS NOT NULL").setMaxIter(max_length).setWarnAtLimit(False)
            reached = search.setCheckpointInterval(0).run()
            if report(reached).stop_reason == "stop_condition":
                return _traced_back(prepared, reached, report(reached).supersteps)
        return vertices.limit(0)

    return computed(graph, "bfs", {}, compute, graph.edges.columns, first="joins")


def _traced_back(graph: Graph, reached: DataFrame, length: int) -> DataFrame:
    snapshot, vertices = snapshot_of(graph), checked_vertices(graph)
    rows = vertices.select("id", whole_row(vertices).alias("vertex"))
    rows = stored(graph, rows.join(looked_up(reached).select("id", "level", "is_target").dropna(subset="level"), "id"))

    def longer(state: State, number: int) -> State:
        level, paths = length - number, state["paths"]
        name = f"v{level}" if level else "from"
        edges = snapshot.edges.select("src", "dst", snapshot.edge_struct().alias(f"e{level}"))
        before = looked_up(rows).where(f"level = {level}").select(F.col("id").alias("src"), F.col("vertex").alias(name))
        joined = edges.join(looked_up(paths), "dst").join(before, "src")
        return {"paths": joined.select(F.col("src").alias("dst"), name, f"e{level}", *paths.columns[1:])}

    last = rows.where(f"is_target AND level = {length}").selectExpr("id AS dst", "vertex AS to")
    return repeated(graph, lambda: {"paths": last}, lambda _, done: length - done, longer)["paths"].drop("dst")
