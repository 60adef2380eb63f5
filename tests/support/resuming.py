"""Programs whose checkpoints are tested. `python -m support.resuming FOLDER` writes a fixture of today's format."""

import sys
from contextlib import suppress
from unittest import mock

from pyspark.sql import functions as F

import gf_pregel
from gf_pregel import GraphFrame, Pregel, lib
from gf_pregel.engine._checkpoints import Journal
from gf_pregel.lib._kernels import _forests as forests
from support.graphs import CHAIN, frame, graph, values

COLUMNS = ("n", "seen", "_pregel_is_active")


def program(spark, folder=None, resume=False, limit=5, edges=CHAIN[1]):
    """A program that needs its aggregator, its votes and who got a message in order to go on."""
    builder = graph(spark, CHAIN[0], edges).pregel.setMaxIter(limit).withAggregator("total", "sum(n)")
    builder.withVertexColumn("n", "1L", "n + coalesce(msg, 0)").withVertexColumn("seen", "map('k', array())", "seen")
    builder.sendMsgToDst("agg.total").sendMsgToSrc("CASE WHEN src.id > 1 THEN 0L END").aggMsgs(
        "sum(msg)"
    ).setActiveDirection("out")
    builder.setUpdateActiveVertexExpression("id > 2 OR superstep < id + 1").setSkipMessagesFromNonActiveVertices(True)
    return builder.setCheckpointDir(folder, resume) if folder else builder


def plain_answer(limit=5):
    n, active, received = dict.fromkeys(CHAIN[0], 1), set(CHAIN[0]), set(CHAIN[0])
    for superstep in range(1, limit + 1):
        total, senders = sum(n.values()), [(a, b) for a, b in CHAIN[1] if a in active & received]
        n.update({b: n[b] + total for _, b in senders})
        received = {b for _, b in senders} | {a for a, _ in senders if a > 1}
        active = {v for v in n if v > 2 or superstep < v + 1}
    return {v: (n[v], {"k": []}, v in active) for v in n}


def finished(builder):
    """Return the first superstep that ran, having checked the answer."""
    assert values(builder.run(), *COLUMNS) == plain_answer()
    return builder.report.steps[0].superstep


def roads(spark):
    edges = [(1, 2, 1.0), (2, 3, 2.0), (3, 4, 1.0), (4, 5, 4.0), (5, 1, 1.0), (5, 6, 0.5), (2, 5, 8.0)]
    vertices = frame(spark, [(v, v * 10, "x") for v in range(1, 7)], "id long, weight long, note string")
    return GraphFrame(vertices, frame(spark, edges, "src long, dst long, weight double"))


def in_columns(g, **options):
    total = F.aggregate(F.array(F.coalesce(Pregel.msg(), F.lit(0.0))), F.lit(0.0), lambda a, b: a + b)
    builder = g.pregel.withVertexColumn("n", F.lit(1.0), F.col("n") + total).withParameter("k", 2).setMaxIter(3)
    return builder.sendMsgToDst("src.n * edge.weight * param.k").aggMsgs("sum(msg)").setOptions(**options).run()


#: Each has a checkpoint after its first step on `roads` in every fixture.
STORED = {
    "pagerank": lambda g, **o: lib.pagerank(g, damping=0.3, tolerance=1e-3, **o),
    "weighted": lambda g, **o: lib.parallel_pagerank(g, [1, 3], iterations=3, weight="weight", **o),
    "components": lib.connected_components,
    "strong components": lib.strongly_connected_components,
    "levels": lambda g, **o: lib.bfs_levels(g, 1, directed=False, **o),
    "paths": lambda g, **o: lib.shortest_paths(g, 1, **o),
    "landmarks": lambda g, **o: lib.landmark_distances(g, [6, 2], **o),
    "labels": lambda g, **o: lib.label_propagation(g, iterations=3, **o),
    "cores": lib.k_core,
    "independent set": lib.maximal_independent_set,
    "cycles": lib.simple_cycles,
    "columns": in_columns,
}


#: Programs that have changed, or are read differently, since a release wrote them to `fixtures/former`.
REWRITTEN = {
    "katz": lambda g, **o: lib.katz(g, weight="weight", alpha=0.05, tolerance=1e-13, **o),
    "eigenvector": lambda g, **o: lib.eigenvector(g, directed=False, tolerance=1e-13, max_iterations=999, **o),
    "negative paths": lambda g, **o: lib.shortest_paths(g.withEdgeColumn("weight", "weight - 0.75D"), 1, **o),
    "intervals": lambda g, **o: (
        g.pregel.withVertexColumn(
            "due", "DATE'2024-01-01'", "IF(note LIKE 'x%' AND msg > 0, due + INTERVAL 1 DAY, due)"
        )
        .sendMsgToDst("edge.weight")
        .aggMsgs("count(DISTINCT msg)")
        .setMaxIter(3)
        .setOptions(**o)
        .run()
    ),
    "parts": lambda g, **o: (
        Pregel.from_file(g.filterEdges("dst > 1").withVertexColumn("cost", "double(id)"), "bill_of_materials")
        .setOptions(**o)
        .run()
    ),
}
#: Built-ins whose loops have changed since then, and that have a checkpoint there too.
REBUILT = {
    "hits": lambda g, **o: lib.hits(g, weight="weight", tolerance=1e-13, **o),
    "warm ranks": lambda g, **o: lib.pagerank(
        g, iterations=3, start=g.vertices.selectExpr("id", "1D AS pagerank"), **o
    ),
    "svd": lambda g, **o: lib.svd_plus_plus(g.fromEdges(g.withEdgeColumn("dst", "dst + 10").edges), rank=2, **o)[0],
    "clusters": lambda g, **o: lib.power_iteration_clustering(g, 2, iterations=3, weight="weight", **o),
    "sketches": lambda g, **o: lib.hyper_anf(g, hops=2, **o).selectExpr("id", "hll_sketch_estimate(hop_2)"),
    "louvain": lambda g, **o: lib.louvain(g.filterEdges("weight <> 2 AND weight <> 4"), **o),
    "leiden": lambda g, **o: lib.leiden(g.filterEdges("weight <> 2 AND weight <> 4"), weight="weight", **o),
    "thresholds": lambda g, **o: lib.components_at_thresholds(g, [1, 2, 5], **o),
    "neighbourhood labels": lambda g, **o: lib.neighborhood_aware_cdlp(g, iterations=3, **o),
    "betweenness": lambda g, **o: lib.betweenness(g, samples=4, **o),
    "closeness": lib.closeness,
    "closure": lib.transitive_closure,
    "walks": lambda g, **o: lib.random_walks(g, walks=1, batches=2, steps=2, **o),
}


def write_fixture(folder, runs=STORED):
    spark, record = gf_pregel.session("sail"), Journal.record
    if runs is STORED:
        program(spark, folder, limit=2).run()
        lib.pagerank(graph(spark, *CHAIN), iterations=2, checkpoint_dir=folder)

    def once(self, step, tables):
        record(self, step, tables)
        if self.is_kept:
            raise InterruptedError

    with mock.patch.object(Journal, "record", once), mock.patch.object(forests, "BLOCK_EDGES", 1):
        for run in runs.values():
            with suppress(InterruptedError):
                run(roads(spark), checkpoint_dir=folder, checkpoint_interval=1)


if __name__ == "__main__":
    write_fixture(sys.argv[1])
