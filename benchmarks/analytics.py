"""The jobs that are timed against each other, against igraph, or against GraphX's SVD++."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import graphx
import numpy
import ours
from inputs import dense, edge_files
from pyspark.sql import DataFrame, SparkSession
from references import EDGE_WEIGHT_SQL

from gf_pregel import GraphFrame, lib, read_graph, release

Figures = Iterator[dict[str, Any]]


def learning(spark: SparkSession, engine: str, path: str) -> Figures:
    """SVD++ and walks with their defaults, on a million ratings."""
    graph = ours.read_graph(spark, path)
    rated, count = graph.withEdgeColumn("weight", "double((src + dst) % 5 + 1)"), graph.vertices.count()
    if engine == "classic":
        yield {"row": "`svdPlusPlus()`", "side": "graphx", **_timed(lambda: graphx.svd(spark, rated.edges), count)}
    yield {"row": "`svdPlusPlus()`", **_timed(lambda: _figure(rated.svdPlusPlus()[0], "count(column3)"), count)}
    steps = "sum(size(random_walk))"
    yield {"row": "`random_walks()`", **_timed(lambda: _figure(lib.random_walks(graph), steps), 250 * count)}


def communities(spark: SparkSession, engine: str, path: str) -> Figures:
    """Leiden and Louvain beside igraph's multilevel method, which is timed on a graph that it already holds."""
    import igraph

    is_stored = Path(path).is_dir()
    graph = ours.read_graph(spark, path) if is_stored else read_graph(path, spark=spark)
    if is_stored:
        pairs = numpy.concatenate([numpy.stack(ends, axis=1) for ends in edge_files(Path(path))])
    else:
        pairs = graph.edges.select("src", "dst").toPandas().to_numpy()
    ids, ends = numpy.unique(pairs, return_inverse=True)
    theirs, name = igraph.Graph(len(ids), ends.reshape(-1, 2)).simplify(loops=False), Path(path).name.split(".")[0]
    began, found = time.perf_counter(), theirs.community_multilevel()
    yield {"row": name, "side": "igraph", "seconds": time.perf_counter() - began, "quality": found.modularity}
    ways = [(method, "auto") for method in (lib.leiden, lib.louvain)]
    for method, executor in ways + [(method, "relational") for method, _ in ways if not is_stored and engine == "sail"]:
        began, result = time.perf_counter(), method(graph, executor=executor)
        seconds, labels = time.perf_counter() - began, result.select("id", "community").toPandas().to_numpy()
        release(result)
        order = numpy.argsort(dense(labels[:, 0]) if is_stored else labels[:, 0])
        quality = theirs.modularity(numpy.unique(labels[order, 1], return_inverse=True)[1].tolist())
        side = f"{method.__name__} {engine if executor == 'auto' else 'joins'}"
        yield {"row": name, "side": side, "seconds": seconds, "quality": quality}


def thresholds(spark: SparkSession, engine: str, path: str) -> Figures:
    """One threshold that keeps half the edges, and ten."""
    graph = ours.read_graph(spark, path).withEdgeColumn("weight", EDGE_WEIGHT_SQL)
    right = _figure(lib.connected_components(graph.filterEdges("weight >= 6")), "sum(component % 97)")
    for row, limits in (("one threshold", [6]), ("ten thresholds", range(1, 11))):
        checksum = "sum(IF(threshold = 6, component % 97, 0))"
        yield {"row": row, **_timed(lambda: _figure(lib.components_at_thresholds(graph, limits), checksum), right)}  # noqa: B023


def updates(spark: SparkSession, engine: str, path: str) -> Figures:
    """Yesterday's result is read from Parquet, and a thousandth more edges join random vertices."""
    graph, checksum = ours.read_graph(spark, path), "sum(component % 97 * (id % 89))"
    with tempfile.TemporaryDirectory() as folder:
        before = lib.connected_components(graph)
        before.write.parquet(f"{folder}/before")
        release(before)
        ids = graph.vertices.toPandas()["id"].to_numpy()
        pairs = numpy.random.default_rng(1).choice(ids, (graph.numEdges // 1000, 2))
        spark.createDataFrame(pairs.tolist(), "src long, dst long").coalesce(1).write.parquet(f"{folder}/added")
        previous, added = (spark.read.parquet(f"{folder}/{name}") for name in ("before", "added"))
        grown = GraphFrame(graph.vertices, graph.edges.union(added))
        began, right = time.perf_counter(), _figure(lib.connected_components(grown), checksum)
        yield {"row": "components again", "seconds": time.perf_counter() - began}
        update = _timed(lambda: _figure(lib.update_components(grown, previous, added=added), checksum), right)
        yield {"row": "`update_components`", **update}


def _figure(result: DataFrame, aggregate: str) -> Any:
    try:
        return result.selectExpr(aggregate).collect()[0][0]
    finally:
        release(result)


def _timed(compute: Callable[[], Any], right: Any) -> dict[str, float]:
    began = time.perf_counter()
    if (found := compute()) != right:
        raise AssertionError(f"{found} is not {right}")
    return {"seconds": time.perf_counter() - began}
