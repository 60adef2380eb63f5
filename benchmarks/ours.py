"""Our side of the benchmark, written as a user would write it, with the public API and no tuning."""

from __future__ import annotations

from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from references import EDGE_WEIGHT_SQL, ITERATIONS, LABEL_ROUNDS, WEIGHT_SQL, Checksum

from gf_pregel import GraphFrame, Pregel, lib, release


def read_edges(spark: SparkSession, path: str) -> DataFrame:
    """Return a stored graph's edges, through Spark's own reader."""
    if path.endswith("-text"):
        return spark.read.csv(f"{path}/edges.tsv", "src long, dst long", sep="\t")
    return spark.read.parquet(f"{path}/edges")


def read_graph(spark: SparkSession, path: str) -> GraphFrame:
    """Return a stored graph. An edge list in text comes with no table of vertices."""
    if path.endswith("-text"):
        return GraphFrame.fromEdges(read_edges(spark, path))
    return GraphFrame(spark.read.parquet(f"{path}/vertices"), read_edges(spark, path))


def own_pagerank(graph: GraphFrame) -> Pregel:
    """Return PageRank as a user's program."""
    return (
        graph.pregel.withVertexColumn("rank", F.lit(1.0), 0.15 + 0.85 * F.coalesce(Pregel.msg(), F.lit(0.0)))
        .sendMsgToDst(Pregel.src("rank") / Pregel.src("out_degree"))
        .aggMsgs(F.sum(Pregel.msg()))
        .setMaxIter(ITERATIONS)
    )


def own_hops(graph: GraphFrame, source: int) -> Pregel:
    """Return hop counts as a GraphFrames user writes them: messages read both ends, and stop early."""
    offer = Pregel.src("hops") + 1
    return (
        graph.pregel.withVertexColumn("hops", F.when(F.col("id") == source, 0), F.least("hops", Pregel.msg()))
        .sendMsgToDst(F.when(Pregel.dst("hops").isNull() | (offer < Pregel.dst("hops")), offer))
        .aggMsgs(F.min(Pregel.msg()))
        .setEarlyStopping(True)
        .setMaxIter(None)
    )


def run(
    spark: SparkSession, task: str, path: str, source: int, options: dict[str, Any], prepared: GraphFrame | None = None
) -> Checksum:
    """Read the graph unless it is prepared, run the task, and return the result's checksum."""
    graph = prepared or read_graph(spark, path)
    tasks = {
        "own_pagerank": (lambda: own_pagerank(graph).setOptions(**options).run(), "rank"),
        "pagerank": (lambda: graph.pageRank(maxIter=ITERATIONS), "pagerank"),
        "own_hops": (lambda: own_hops(graph, source).setOptions(**options).run(), "hops"),
        "levels": (lambda: lib.bfs_levels(graph, source), "level"),
        "components": (lambda: lib.connected_components(graph, **options), "component"),
        "strong": (lambda: graph.stronglyConnectedComponents(1000), "component"),
        "triangles": (lambda: lib.triangle_count(graph, **options), "triangles")
        if options
        else (graph.triangleCount, "count"),
        "roads": (lambda: lib.shortest_paths(graph, source, **options), "distance"),
        "labels": (lambda: graph.labelPropagation(LABEL_ROUNDS), "label"),
        "paths": (
            lambda: lib.shortest_paths(
                graph.withEdgeColumn("weight", EDGE_WEIGHT_SQL), source, predecessors=False, **options
            ),
            "distance",
        ),
    }
    compute, column = tasks[task]
    result = compute()
    rows = result.vertices if task == "pagerank" else result
    if path.endswith("-uuids"):
        rows = rows.selectExpr(*(f"conv(replace(left({name}, 11), '-'), 16, 10) AS {name}" for name in ("id", column)))
    try:
        return checksum(rows, column, is_share=task.endswith("pagerank"))
    finally:
        release(result)


def checksum(vertices: DataFrame, column: str, *, is_share: bool) -> Checksum:
    """Return the checksum of a column; with ``is_share``, of the column scaled to sum to 1."""
    values = vertices.selectExpr("bigint(id) AS id", f"double({column}) AS value")
    count, weighted, total = values.selectExpr("count(value)", f"sum(value * {WEIGHT_SQL})", "sum(value)").collect()[0]
    return count, weighted / total if is_share else weighted
