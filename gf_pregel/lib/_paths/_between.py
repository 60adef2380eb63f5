"""A shortest path for each of many pairs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, VertexId, id_type, without_columns
from gf_pregel._operators import checked_vertices, looked_up, read_once, require_ids, require_weights, weighted
from gf_pregel._rounds import computed, stored
from gf_pregel.engine import RunOptions, literal
from gf_pregel.lib._kernels import by_kernel
from gf_pregel.lib._paths._trees import SOURCES_A_PROGRAM, lightest_walks, walked_back
from gf_pregel.lib._seeds import Batches

if TYPE_CHECKING:
    from typing_extensions import Unpack


def paths_between(
    graph: Graph, pairs: DataFrame, *, weight: str | None = None, **options: Unpack[RunOptions]
) -> DataFrame:
    """Return ``src``, ``dst``, ``distance`` and ``path`` for each row of ``pairs``, which has ``src`` and ``dst``.

    The distance is the fewest edges, or the least sum of a ``weight`` that is 0 or more. The path lists ids from
    ``src`` to ``dst``, and is that of ``shortest_paths``. Both are null where there is no path, or no such vertex.
    Cost: a search from each distinct ``src``, all in one task; beyond it, a program for each 16.

    >>> from gf_pregel import generators, lib, session
    >>> pairs = session().createDataFrame([(0, 2), (2, 0)], ["src", "dst"])
    >>> sorted(map(tuple, lib.paths_between(generators.chain(session(), 3), pairs).collect()))
    [(0, 2, 2, [0, 1, 2]), (2, 0, None, None)]
    """
    require_ids(graph, pairs, ("src", "dst"), "pairs")
    kind, ids = "bigint" if weight is None else "double", id_type(graph).simpleString()

    def compute(prepared: Graph) -> DataFrame:
        if weight is not None:
            require_weights(prepared, may_be_negative=False)
        asked, vertices = read_once(prepared, pairs.select("src", "dst")), prepared.vertices
        known = asked.distinct()
        for end in ("src", "dst"):
            known = known.join(looked_up(vertices).selectExpr(f"id AS {end}"), end, "left_semi")
        known = stored(prepared, known.selectExpr(*(f"CAST({end} AS {ids}) AS {end}" for end in ("src", "dst"))))
        apart = known.where("src <> dst")
        targets = apart.groupBy(F.col("src").alias("id")).agg(F.collect_list("dst").alias("targets"))
        marked = vertices.join(targets, "id", "left")
        if routes := by_kernel(prepared, "routes", "routes", weight is not None, vertices=marked):
            found = routes.selectExpr("id", "explode(routes) AS route").selectExpr(
                "id AS src", "element_at(route.path, -1) AS dst", "route.distance AS distance", "route.path AS path"
            )
        else:
            found = _by_programs(prepared, apart, weight)
        found = found.union(known.where("src = dst").select("src", "dst", literal(0.0), F.array("src")))
        return asked.join(found, ["src", "dst"], "left").withColumn("distance", F.col("distance").cast(kind))

    graph = without_columns(graph if weight is None else weighted(graph, weight))
    return computed(
        graph, "paths between", options, compute, ["weight"] * (weight is not None), first="kernel", by="src"
    )


def _by_programs(graph: Graph, pairs: DataFrame, weight: str | None) -> DataFrame:
    checked_vertices(graph)
    sources = Batches(graph, pairs.selectExpr("src AS id").distinct(), SOURCES_A_PROGRAM)

    def paths(ids: list[VertexId]) -> DataFrame:
        trees = lightest_walks(graph, ids)
        ends = pairs.toDF("source", "id").join(looked_up(trees), ["source", "id"], "left_semi")
        stops = F.array_sort(F.collect_list(F.expr("struct(-back AS place, id)"))).alias("stops")
        grouped = walked_back(graph, trees, ends).groupBy("source", "target")
        walks = grouped.agg(stops, F.expr("double(max(IF(back = 0, cost, NULL))) AS distance"))
        path = "concat(array(source), transform(stops, stop -> stop.id)) AS path"
        return walks.selectExpr("source AS src", "target AS dst", "distance", path)

    return sources.gathered(
        paths, pairs.selectExpr("src", "dst", "0D AS distance", "array(src) AS path"), [pairs], weight
    )
