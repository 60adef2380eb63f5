"""Triangles, by intersecting neighbour lists that point towards the higher degree."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, Snapshot
from gf_pregel._operators import at_both_ends
from gf_pregel._rounds import in_workspace
from gf_pregel.engine import IN_DEGREE, OUT_DEGREE, Run, RunOptions, Table, Workspace, neighbour_sets
from gf_pregel.lib._kernels import kernel_on, snapshot_for

if TYPE_CHECKING:
    from typing_extensions import Unpack


def triangle_count(graph: Graph, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``triangles``, the number through each in the simple undirected graph.

    No list is longer than the square root of twice the edge count, whatever the hubs.
    Cost: one task if the graph fits it, and else a few joins.
    Reference: Schank and Wagner, Finding, Counting and Listing all Triangles in Large Graphs, 2005.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> graph = GraphFrame.fromEdges(session().createDataFrame([(0, 1), (1, 2), (2, 0), (2, 3)], ["src", "dst"]))
    >>> [row.triangles for row in lib.triangle_count(graph).sort("id").collect()]
    [1, 1, 1, 0]
    """
    return triangles_named(graph, "triangles", options)


def triangles_named(graph: Graph, name: str, options: RunOptions) -> DataFrame:
    """Return ``triangle_count`` with the count in the column ``name``."""

    def compute(run: Run) -> Table | DataFrame:
        snapshot = snapshot_for(run, graph, lists=True)
        if counts := kernel_on(snapshot, "triangles", name):
            return snapshot.attach(counts)
        found = links(run.workspace, higher_neighbours(snapshot, with_mutual=False))
        return snapshot.attach_some(found, f"coalesce(links, 0L) AS {name}")

    return in_workspace(graph, "triangles", options, compute)


def higher_neighbours(snapshot: Snapshot, *, with_mutual: bool) -> Table:
    """Return ``id`` and ``higher``, its neighbours that come later by degree and id, each once.

    ``mutual`` lists those of them that are joined to it in both directions.
    """
    workspace = snapshot.workspace
    degrees = snapshot.degrees
    edges = workspace.layout.gather(snapshot.edges).where("src <> dst")
    sizes = degrees.frame.selectExpr("id", f"{IN_DEGREE} + {OUT_DEGREE} AS degree")
    edges = at_both_ends(edges, sizes, "inner", lambda rows: workspace.layout.lookup(rows, degrees.bytes))
    rises = "src_degree < dst_degree OR (src_degree = dst_degree AND src < dst)"
    upwards = edges.selectExpr(f"IF({rises}, src, dst) AS id", f"IF({rises}, dst, src) AS other", f"{rises} AS rises")
    if with_mutual:
        pairs = upwards.groupBy("id", "other").agg(F.expr("min(rises) <> max(rises) AS is_mutual"))
        mutual = F.expr("collect_list(IF(is_mutual, other, NULL)) AS mutual")
        lists = pairs.groupBy("id").agg(F.collect_list("other").alias("higher"), mutual)
    else:
        lists = neighbour_sets(workspace, upwards.select("id", "other"), "higher")
    return workspace.materialize(lists)


def links(workspace: Workspace, lists: Table) -> Table:
    """Return ``id`` and ``links``, the edges among its neighbours; a mutual pair is two if the lists show them."""
    found = _triangles(workspace, lists)
    for_low = for_middle = "size(tops)"
    for_top = "1"
    if "mutual" in lists.frame.columns:
        for_low += " + size(array_intersect(tops, middle_mutual))"
        for_middle += " + size(array_intersect(tops, mutual))"
        for_top = "IF(array_contains(mutual, middle), 2, 1)"
    credits = found.selectExpr(
        f"{for_low} AS for_low",
        f"{for_middle} AS for_middle",
        f"{for_top} AS for_top",
        "concat(array(id, middle), tops) AS corners",
    ).selectExpr("for_low", "for_middle", "for_top", "posexplode(corners) AS (place, id)")
    credit = F.expr("sum(CASE place WHEN 0 THEN for_low WHEN 1 THEN for_middle ELSE for_top END)")
    return workspace.materialize(credits.groupBy("id").agg(credit.alias("links")))


def shared_neighbours(snapshot: Snapshot, edges: DataFrame) -> Table:
    """Return these edges of the snapshot with ``shared``: how many other vertices are neighbours of both ends."""
    workspace, layout = snapshot.workspace, snapshot.layout
    lists = higher_neighbours(snapshot, with_mutual=False)
    corners = _triangles(workspace, lists).selectExpr("id", "middle", "explode(tops) AS top")
    sides = [("id", "middle"), ("id", "top"), ("middle", "top")]
    pairs = ", ".join(f"struct(least({a}, {b}) AS low, greatest({a}, {b}) AS high)" for a, b in sides)
    # A loop's two ends share all the vertex's neighbours.
    ends = lists.frame.selectExpr("id", "explode(higher) AS other").selectExpr("explode(array(id, other)) AS low")
    counted = corners.selectExpr(f"explode(array({pairs})) AS side").select("side.low", "side.high")
    counts = workspace.materialize(counted.union(ends.selectExpr("low", "low AS high")).groupBy("low", "high").count())
    keyed = edges.selectExpr("src", "dst", "least(src, dst) AS low", "greatest(src, dst) AS high")
    joined = keyed.join(layout.lookup(counts.frame, counts.bytes), ["low", "high"], "left")
    return workspace.materialize(joined.selectExpr("src", "dst", "coalesce(count, 0L) AS shared"))


def _triangles(workspace: Workspace, lists: Table) -> DataFrame:
    """Each triangle is found once: at the edge from its lowest vertex, ``id``, to its ``middle`` one."""
    low = lists.frame.selectExpr("*", "explode(higher) AS middle")
    middle = lists.frame.toDF("middle", *(f"middle_{name}" for name in lists.frame.columns[1:]))
    joined = low.join(workspace.layout.lookup(middle, lists.bytes), "middle")
    return joined.selectExpr("*", "array_intersect(higher, middle_higher) AS tops")
