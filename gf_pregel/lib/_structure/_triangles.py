"""Triangles, and as joins by intersecting neighbour lists that point towards the higher degree."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import (
    Graph,
)
from gf_pregel._operators import (
    at_both_ends,
    attached,
    checked_edges,
    counted_degrees,
    looked_up,
    neighbour_lists,
)
from gf_pregel._rounds import computed, stored
from gf_pregel.engine import RunOptions
from gf_pregel.lib._kernels import by_kernel, coloured_triangles

if TYPE_CHECKING:
    from typing_extensions import Unpack


def triangle_count(graph: Graph, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``triangles``, the number through each in the simple undirected graph.

    No list is longer than the square root of twice the edge count, whatever the hubs.
    Cost: one task if the graph fits it; up to about twelve times that, one shuffle of the edges; beyond, a few joins.
    Reference: Schank and Wagner, Finding, Counting and Listing all Triangles in Large Graphs, 2005.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> graph = GraphFrame.fromEdges(session().createDataFrame([(0, 1), (1, 2), (2, 0), (2, 3)], ["src", "dst"]))
    >>> [row.triangles for row in lib.triangle_count(graph).sort("id").collect()]
    [1, 1, 1, 0]
    """
    return triangles_named(graph, "triangles", options)


def triangles_named(graph: Graph, name: str, options: RunOptions) -> DataFrame:
    """Return ``triangle_count`` with the count in the column ``name``."""

    def compute(prepared: Graph) -> DataFrame:
        if counts := by_kernel(prepared, "triangles", name) or coloured_triangles(prepared, name):
            return attached(prepared, counts)
        return attached(
            prepared, links(higher_neighbours(prepared, with_mutual=False)), f"coalesce(links, 0L) AS {name}"
        )

    return computed(graph, "triangles", options, compute, by="src")


def higher_neighbours(graph: Graph, *, with_mutual: bool) -> DataFrame:
    """Return ``id`` and ``higher``, its neighbours that come later by degree and id, each once.

    ``mutual`` lists those of them that are joined to it in both directions.
    """
    edges = checked_edges(graph).where("src <> dst")
    edges = at_both_ends(edges, counted_degrees(graph), "in_degree + out_degree AS degree")
    rises = "src_degree < dst_degree OR (src_degree = dst_degree AND src < dst)"
    upwards = edges.selectExpr(f"IF({rises}, src, dst) AS id", f"IF({rises}, dst, src) AS other", f"{rises} AS rises")
    if with_mutual:
        pairs = upwards.groupBy("id", "other").agg(F.expr("min(rises) <> max(rises) AS is_mutual"))
        mutual = F.expr("collect_list(IF(is_mutual, other, NULL)) AS mutual")
        lists = pairs.groupBy("id").agg(F.collect_list("other").alias("higher"), mutual)
    else:
        lists = neighbour_lists(graph, upwards.select("id", "other"), "higher")
    return stored(graph, lists)


def links(lists: DataFrame) -> DataFrame:
    """Return ``id`` and ``links``, the edges among its neighbours; a mutual pair is two if the lists show them."""
    found = _triangles(lists)
    for_low = for_middle = "size(tops)"
    for_top = "1"
    if "mutual" in lists.columns:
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
    return credits.groupBy("id").agg(credit.alias("links"))


def shared_neighbours(graph: Graph, edges: DataFrame) -> DataFrame:
    """Return these edges of the graph with ``shared``: how many other vertices are neighbours of both ends."""
    lists = higher_neighbours(graph, with_mutual=False)
    corners = _triangles(lists).selectExpr("id", "middle", "explode(tops) AS top")
    sides = [("id", "middle"), ("id", "top"), ("middle", "top")]
    pairs = ", ".join(f"struct(least({a}, {b}) AS low, greatest({a}, {b}) AS high)" for a, b in sides)
    # A loop's two ends share all the vertex's neighbours.
    ends = lists.selectExpr("id", "explode(higher) AS other").selectExpr("explode(array(id, other)) AS low")
    counted = corners.selectExpr(f"explode(array({pairs})) AS side").select("side.low", "side.high")
    counts = stored(graph, counted.union(ends.selectExpr("low", "low AS high")).groupBy("low", "high").count())
    keyed = edges.selectExpr("src", "dst", "least(src, dst) AS low", "greatest(src, dst) AS high")
    joined = keyed.join(looked_up(counts), ["low", "high"], "left")
    return joined.selectExpr("src", "dst", "coalesce(count, 0L) AS shared")


def _triangles(lists: DataFrame) -> DataFrame:
    """Each triangle is found once: at the edge from its lowest vertex, ``id``, to its ``middle`` one."""
    low = lists.selectExpr("*", "explode(higher) AS middle")
    middle = looked_up(lists).toDF("middle", *(f"middle_{name}" for name in lists.columns[1:]))
    joined = low.join(middle, "middle")
    return joined.selectExpr("*", "array_intersect(higher, middle_higher) AS tops")
