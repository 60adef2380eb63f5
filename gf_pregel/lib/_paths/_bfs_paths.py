"""All shortest paths between two sets of vertices, as whole rows: GraphFrames' ``bfs``."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer
from gf_pregel._graphs import Frames, Graph, Snapshot
from gf_pregel._operators import filtered_edges
from gf_pregel._program import checked_expression
from gf_pregel._rounds import in_workspace, prepared_in
from gf_pregel.engine import Expression, Run, Table, report, table_behind, whole_row
from gf_pregel.lib._paths._bfs_levels import levels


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

    def compute(run: Run) -> Table | DataFrame:
        snapshot = Snapshot(run, graph, graph.edges.columns)
        vertices = snapshot.vertices.frame
        both = run.workspace.materialize(vertices.where(is_start & is_target).select(whole_row(vertices).alias("from")))
        if both.rows:
            return both.viewed(both.frame.withColumn("to", F.col("from")))
        if max_length:
            ends = vertices.select("id", is_start.alias("is_start"), is_target.alias("is_target"))
            marked = prepared_in(run.inner(), Frames(ends, snapshot.edges.select("src", "dst")))
            search = levels(marked, "is_start").withAggregator("length", "min(CASE WHEN is_target THEN level END)")
            found = search.setStopCondition("agg.length IS NOT NULL").setMaxIter(max_length).setWarnAtLimit(False).run()
            if report(found).stop_reason == "stop_condition" and (reached := table_behind(found)):
                return _traced_back(snapshot, reached, report(found).supersteps)
        return vertices.limit(0)

    return in_workspace(graph, "bfs", {}, compute)


def _traced_back(snapshot: Snapshot, reached: Table, length: int) -> Table:
    workspace, vertices = snapshot.workspace, snapshot.vertices.frame
    rows = workspace.layout.gather(vertices.select("id", whole_row(vertices).alias("vertex")))
    rows = rows.join(workspace.layout.lookup(reached.frame.select("id", "level", "is_target"), reached.bytes), "id")
    edge = snapshot.edge_struct()
    paths = workspace.materialize(rows.where(f"is_target AND level = {length}").selectExpr("id AS dst", "vertex AS to"))
    for level in reversed(range(length)):
        workspace.layout.size_for(max(paths.rows, snapshot.stored_edges.count), paths.bytes)
        later, name = paths.frame.columns[1:], f"v{level}" if level else "from"
        edges = workspace.layout.gather(snapshot.edges).select("src", "dst", edge.alias(f"e{level}"))
        before = rows.where(f"level = {level}").select(F.col("id").alias("src"), F.col("vertex").alias(name))
        longer = edges.join(workspace.layout.lookup(paths.frame, paths.bytes), "dst")
        longer = longer.join(workspace.layout.lookup(before, snapshot.vertices.bytes), "src")
        shorter, paths = (
            paths,
            workspace.materialize(longer.select(F.col("src").alias("dst"), name, f"e{level}", *later), after=paths),
        )
        workspace.free(shorter)
    return paths.viewed(paths.frame.drop("dst"))
