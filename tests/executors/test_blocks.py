"""A graph in blocks: where its edges go, what is shipped, and that no result changes."""

import re

import networkx
import pytest
from pyspark.sql import functions as F
from support.graphs import CHAIN, as_networkx, graph, hops, least_ids, plain_labels, random_graph, tick, values

from gf_pregel import GraphFrame, generators, lib
from gf_pregel._executors.arrays._plan import CARGO
from gf_pregel._executors.arrays.blocks import BlockExecutor
from gf_pregel._graphs import STRATEGIES
from gf_pregel._graphs import _parcels as parcels
from gf_pregel.engine import tables_in, tagged

on_sail = pytest.mark.engines("sail")


def layout_of(builder):
    """Return the blocks, and a vertex's mean and greatest count of copies."""
    found = re.search(r"arrays, in (\d+) blocks.* has ([\d.]+) copies on average, and at most (\d+)", builder.explain())
    return int(found[1]), float(found[2]), int(found[3])


def complete(spark, size):
    return GraphFrame(
        spark.range(size), spark.range(size * size).selectExpr(f"id DIV {size} AS src", f"id % {size} AS dst")
    )


@on_sail
@pytest.mark.parametrize("strategy", [*STRATEGIES, "w - 1", "string(src)"])
def test_no_strategy_changes_a_result(spark, strategy):
    ids, edges, dangling = random_graph(len(strategy))
    edges = [(*edge, float(place % 3)) for place, edge in enumerate(edges)]
    g = graph(spark, ids, [*edges, *((*edge, 1.0) for edge in dangling)], "w double").partitionBy(strategy, 5)
    reference = as_networkx(ids, edges)
    assert values(lib.pagerank(g, iterations=1), "pagerank") == pytest.approx(
        values(lib.pagerank(g, iterations=1, executor="relational"), "pagerank")
    )
    found = values(lib.shortest_paths(g, ids[1], weight="w"), "distance")
    assert {v: d for v, d in found.items() if d is not None} == networkx.single_source_dijkstra_path_length(
        reference, ids[1]
    )


@on_sail
def test_each_strategy_bounds_the_copies_as_graphx_says(spark):
    g = complete(spark, 60)
    assert layout_of(tick(g.partitionBy("EdgePartition2D", 9))) == (9, 5, 5)
    assert layout_of(tick(g.partitionBy("RandomVertexCut", 9)))[2] == 9
    assert layout_of(tick(g.partitionBy(F.col("src") * 0 + 4, 9))) == (9, 1, 1)
    pairs = generators.chain(spark, 200).filterEdges("src % 2 = 0")
    assert layout_of(tick(pairs.partitionBy("CanonicalRandomVertexCut", 9).as_undirected()))[2] == 1
    assert layout_of(tick(pairs.partitionBy("RandomVertexCut", 9).as_undirected()))[2] == 2
    outwards = generators.star(spark, 200).as_reversed()
    assert layout_of(tick(outwards.partitionBy("EdgePartition1D", 9)))[2] == 1


@on_sail
def test_a_bad_strategy_or_count_is_refused(spark):
    with pytest.raises(ValueError, match="none of EdgePartition2D, EdgePartition1D"):
        graph(spark, *CHAIN).partitionBy("EdgePartition3D")
    with pytest.raises(ValueError, match="numPartitions must be a whole number of 1 or more"):
        graph(spark, *CHAIN).partitionBy("EdgePartition2D", 0)


def test_a_hub_that_exceeds_a_task_is_split_whatever_the_strategy(spark, engine, monkeypatch):
    monkeypatch.setenv("GF_PREGEL_TASK_MEMORY", "64m")
    star = generators.star(spark, 200_000).partitionBy("dst")
    builder = star.pregel.withVertexColumn("n", "0L", "msg").sendMsgToDst("src.id").aggMsgs("sum(msg)").setMaxIter(1)
    if engine.name == "sail":
        assert layout_of(builder)[2] >= 3
    result = builder.run()
    assert (result.dropna().collect(), builder.report.executor) == ([(0, 200_000 * 200_001 // 2)], "arrays")
    values(result, "n")


@pytest.mark.parametrize("count", [1, 2])
def test_many_parcels_in_a_partition_are_each_read_once(spark, monkeypatch, count):
    monkeypatch.setattr(parcels, "_PARCEL_EDGES", 1000)
    edges = spark.range(1, 45_000, numPartitions=1).selectExpr("id AS src", "0L AS dst")
    builder = GraphFrame(spark.range(45_000), edges).pregel.withVertexColumn("n", "0L", "msg").setMaxIter(1)
    result = builder.sendMsgToDst("src.id").aggMsgs("sum(msg)").setNumPartitions(count).run()
    assert (values(result, "n")[0], builder.report.executor) == (sum(range(45_000)), "arrays")


@pytest.mark.engines("sail", "classic")
def test_sail_alone_leaves_a_large_graph_under_a_gate_to_its_joins(spark, engine, monkeypatch):
    monkeypatch.setenv("GF_PREGEL_TASK_MEMORY", "64m")
    builder = generators.star(spark, 200_000).pregel.withVertexColumn("n", "id", "greatest(n, msg)")
    builder.sendMsgToDst("src.n").aggMsgs("max(msg)").setSendOnlyIfChanged(True)
    assert values(builder.run(), "n")[0] == 200_000
    assert builder.report.executor == ("relational" if engine.name == "sail" else "arrays")


@on_sail
def test_only_what_changed_is_shipped(spark, monkeypatch):
    shipped, become = [], BlockExecutor._become

    def counting(self, letters, *rest):
        cells = tagged(letters.frame, CARGO).collect()
        shipped.append(sum(len(tables_in(bytes(row.cell))[1]) for row in cells))
        return become(self, letters, *rest)

    monkeypatch.setattr(BlockExecutor, "_become", counting)
    builder = generators.chain(spark, 50).pregel.withVertexColumn("x", "IF(id = 45, 0, 1)", "least(x, msg)")
    builder.sendMsgToDst("src.x").aggMsgs("min(msg)").setSendOnlyIfChanged(True).setNumPartitions(4)
    assert sum(values(builder.run(), "x").values()) == 45
    assert shipped == [49, 1, 1, 1, 0, 0]


@pytest.mark.seeds(sail=2, classic=1, connect=1)
def test_tallies_and_components_on_any_ids(spark, seed):
    ids, edges, dangling = random_graph(seed + 1)
    g = graph(spark, ids, edges + dangling)
    assert values(lib.label_propagation(g, iterations=2, num_partitions=3), "label") == plain_labels(ids, edges, 2)
    groups = networkx.weakly_connected_components(as_networkx(ids, edges))
    assert values(lib.connected_components(g, num_partitions=2), "component") == least_ids(groups)


@on_sail
def test_components_with_long_paths_finish_by_contraction(spark):
    g = generators.chain(spark, 90).filterEdges("src <> 40")
    assert values(lib.connected_components(g, num_partitions=2), "component") == {v: 41 * (v > 40) for v in range(90)}


@on_sail
def test_aggregators_are_merged_over_the_partitions(spark):
    builder = tick(generators.chain(spark, 30)).setMaxIter(1).setNumPartitions(4)
    builder.withAggregator("all", "struct(mode(least(id DIV 4, 5)), avg(id), max_by(id, -id), count(nullif(id, 3)))")
    values(builder.run(), "n")
    assert (tuple(builder.report.steps[0].aggregated["all"]), builder.report.executor) == ((5, 14.5, 0, 29), "arrays")


@on_sail
def test_blocks_give_way_to_an_error_or_to_a_repeated_id(spark):
    builder = tick(graph(spark, *CHAIN)).withVertexColumn("x", "array(id)", "IF(n = 1 AND id = 1, array(id, id), x)")
    assert values(builder.setNumPartitions(2).setMaxIter(3).run(), "n", "x")[1] == (3, [1, 1])
    with pytest.raises(ValueError, match="id 2 is a duplicate"):
        tick(graph(spark, [1, 2, 2], [(1, 2)])).setNumPartitions(2).run()


def test_blocks_resume_a_checkpoint_and_leave_nothing(spark, engine, tmp_path):
    before, blocks = engine.traces(), engine.blocks()
    builder = hops(generators.chain(spark, 9)).setCheckpointDir(tmp_path, resume=True)
    for limit, count in ((2, 2), (4, 1), (5, 2)):
        found = values(builder.setMaxIter(limit).setNumPartitions(count).run(), "d")
        assert (builder.report.steps[0].superstep, builder.report.executor) == (limit - 1 + limit % 2, "arrays")
    assert found[6] == 5
    assert (engine.traces(), engine.new_blocks(blocks), list(tmp_path.glob("*scratch*"))) == (before, set(), [])


@pytest.mark.engines("classic", "connect")
def test_no_superstep_shuffles_the_edges_or_the_routes(spark, monkeypatch):
    plans, stored = [], BlockExecutor._stored

    def recording(self, function, mail, kept=None):
        if kept is not None:
            plans.append(self._workspace.plan_of(self._blocks.vertices.delivered(function, mail, kept)))
        return stored(self, function, mail, kept)

    monkeypatch.setattr(BlockExecutor, "_stored", recording)
    values(hops(graph(spark, *CHAIN)).setNumPartitions(3).setMaxIter(1).run(), "d")
    # One takes the cargo to the blocks, and one the messages to the partitions. Those inside a cache ran once.
    cached = set(re.findall(r"InMemoryRelation .*(home#\d+)", plans[0]))
    assert len([key for key in re.findall(r"Exchange \w+\((home#\d+)?", plans[0]) if key not in cached]) == 2, plans[0]


@pytest.mark.engines("sail")
def test_the_colouring_of_strong_components_compiles_for_text_ids(spark, monkeypatch):
    monkeypatch.setattr("gf_pregel.lib._kernels._forests.BLOCK_EDGES", 1)
    rings = graph(spark, "abcd", ["ab", "ba", "bc", "cd", "dc"])
    found = lib.strongly_connected_components(rings, executor="arrays", num_partitions=2)
    assert values(found, "component") == {"a": "a", "b": "a", "c": "c", "d": "c"}
