"""A graph in blocks: where its edges go, what is shipped, and that no result changes."""

import os
import re
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import networkx
import pytest
from pyspark.sql import functions as F
from support.caches import cached, harmed_caches
from support.graphs import CHAIN, as_networkx, graph, hops, least_ids, plain_labels, random_graph, tick, values

from gf_pregel import GraphFrame, generators, lib, report
from gf_pregel._executors.arrays._plan import CARGO, ROUTING
from gf_pregel._executors.arrays.blocks import BlockExecutor
from gf_pregel._graphs import INDEX, STRATEGIES
from gf_pregel._graphs import _parcels as parcels
from gf_pregel.engine import WorkerCache, tables_in, tagged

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
def test_no_strategy_changes_a_result(spark, strategy, monkeypatch):
    monkeypatch.setattr("gf_pregel.lib._paths._depth.may_search", lambda graph: False)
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
def test_components_with_long_paths_finish_by_contraction(spark, monkeypatch):
    monkeypatch.setattr("gf_pregel.lib._kernels._merging._BYTES_MERGED", 1e12)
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
    builder = tick(graph(spark, *CHAIN)).withVertexColumn("x", "id", "IF(n = 1, bigint(concat('+', x, '0')), x)")
    assert values(builder.setNumPartitions(2).setMaxIter(3).run(), "n", "x")[1] == (3, 10)
    assert "gave way" in builder.report.reason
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

    def recording(self, answers, *rest):
        plans.append(self._workspace.plan_of(answers))
        return stored(self, answers, *rest)

    monkeypatch.setattr(BlockExecutor, "_stored", recording)
    values(hops(graph(spark, *CHAIN)).setNumPartitions(3).setMaxIter(1).run(), "d")
    # One takes the cargo to the blocks, and one the messages to the partitions.
    assert (plans[-1].count("Exchange "), re.findall(rf"tag#\d+ IN \((?:{INDEX}|{ROUTING}),", plans[-1])) == (2, []), (
        plans[-1]
    )


@pytest.mark.engines("sail")
def test_the_colouring_of_strong_components_compiles_for_text_ids(spark, monkeypatch):
    monkeypatch.setattr("gf_pregel.lib._kernels._forests.BLOCK_EDGES", 1)
    rings = graph(spark, "abcd", ["ab", "ba", "bc", "cd", "dc"])
    found = lib.strongly_connected_components(rings, executor="arrays", num_partitions=2)
    assert values(found, "component") == {"a": "a", "b": "a", "c": "c", "d": "c"}


@on_sail
def test_no_answer_depends_on_a_workers_cache(spark, monkeypatch):
    def fill():
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))

    assert len(harmed_caches(spark, Path(tempfile.gettempdir()), fill)) == 1


@pytest.mark.parametrize("limit", ["0", pytest.param("1m", marks=on_sail)])
def test_a_cache_that_is_off_or_too_small_costs_only_speed(spark, monkeypatch, limit):
    monkeypatch.setenv("GF_PREGEL_WORKER_CACHE", limit)
    used, size = [], 20 if limit == "0" else 600
    builder = complete(spark, size).pregel.withVertexColumn("n", "id", "msg").sendMsgToDst("src.n").aggMsgs("sum(msg)")
    builder.onSuperstep(lambda _: used.append(sum(f.stat().st_size for f in cached(Path(tempfile.gettempdir())))))
    found = values(builder.setMaxIter(2).setNumPartitions(4).run(), "n")
    assert (set(found.values()), builder.report.executor) == ({size * sum(range(size))}, "arrays")
    assert max(used) == 0 if limit == "0" else 0 < max(used) < 2 << 20


@pytest.mark.engines("sail", "classic")
def test_a_prepared_graph_in_one_task_does_without_its_cache(spark, monkeypatch):
    monkeypatch.setattr(parcels, "_PARCEL_EDGES", 1000)
    edges = spark.range(1, 30_000, numPartitions=3).selectExpr("id AS src", "id % 7 AS dst")
    own = spark.range(1).select(F.udf(lambda: os.environ.get("SPARK_LOCAL_DIRS"))()).first()[0]
    root = Path(own or tempfile.gettempdir())
    before = set(cached(root))
    with GraphFrame(spark.range(30_001), edges).prepare() as g:
        for vertices in (g.vertices, g.vertices.where("id <> 8"), g.vertices):
            builder = GraphFrame(vertices, g.edges).pregel.withVertexColumn("n", "0L", "msg").setMaxIter(1)
            found = values(builder.sendMsgToDst("src.id").aggMsgs("sum(msg)").run(), "n")
            assert (found[1], builder.report.executor) == (sum(range(1, 30_000, 7)) - 8 * (8 not in found), "arrays")
            if 8 not in found:
                max(set(cached(root)) - before).write_bytes(b"short")
    assert set(cached(root)) <= before


@pytest.mark.once
def test_a_task_that_writes_many_files_seldom_measures_the_cache_and_keeps_to_its_limit(tmp_path, monkeypatch):
    cache, walks, walk, spare = WorkerCache("key", 1 << 20, str(tmp_path)), [], os.walk, 0
    monkeypatch.setattr(os, "walk", lambda folder: walks.append(folder) or walk(folder))
    for number in range(500):
        spare = cache.put(str(number), bytes(100), spare)
    assert (len(walks) < 10, bytes(cache.get("499"))) == (True, bytes(100))
    assert (cache.put("large", bytes(1_000_000), spare), cache.get("large")) == (-1, None)


@pytest.mark.once
def test_tasks_that_fill_a_cache_together_lose_no_file(tmp_path):
    cache, names = WorkerCache("key", parent=str(tmp_path)), list(map(str, range(300)))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: cache.put(name, name.encode()), names))
    assert [bytes(cache.require(name, len(name))).decode() for name in names] == names


@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize("harm", [None, *(pytest.param(harm, marks=on_sail) for harm in ("deleted", "cut short"))])
def test_without_a_gate_a_value_is_shipped_again_only_if_it_changed(spark, monkeypatch, harm):
    shipped, become = [], BlockExecutor._become

    def counting(self, letters, *rest):
        shipped.append(sum(len(tables_in(bytes(row.cell))[1]) for row in tagged(letters.frame, CARGO).collect()))
        for path in cached(Path(tempfile.gettempdir())) if harm and len(shipped) == 5 else ():
            if path.name.startswith("cargo"):
                path.unlink() if harm == "deleted" else os.truncate(path, path.stat().st_size // 2)
        return become(self, letters, *rest)

    monkeypatch.setattr(BlockExecutor, "_become", counting)
    # More vertices a partition than are compared until patches pay. Zero turns negative, and null into text.
    size, first = (
        10_000,
        "named_struct('x', 0D * sign(id % 100 - 0.5), 'y', IF(id % 100 = 0, string(id), NULL))",
    )
    builder = generators.chain(spark, size).pregel.withVertexColumn("v", first, "IF(id % 100 = 0, v, msg)")
    builder.sendMsgToDst("IF(dst.id > 0, src.v, NULL)").aggMsgs("min(msg)").setMaxIter(6).setNumPartitions(2)
    found = {v: (str(x), y) for v, (x, y) in values(builder.run(), "v").items()}
    assert found == {v: ("-0.0", str(v - v % 100)) if v % 100 <= 6 else ("0.0", None) for v in range(size)}
    whole = shipped[0]
    assert (builder.report.executor, whole >= size - 1) == ("arrays", True)
    assert shipped == [whole] * 3 + [100, 100, whole if harm else 100, 0]


@on_sail
def test_merged_forests_name_the_vertices_of_partitions_that_come_in_slices(spark):
    size = 300_000
    edges = spark.range(size // 2).selectExpr("id AS src", f"{size - 1} - id AS dst")
    found = lib.connected_components(GraphFrame(spark.range(size), edges), num_partitions=2)
    assert values(found, "component") == {v: min(v, size - 1 - v) for v in range(size)}


@pytest.mark.parametrize("count", [4, pytest.param(11, marks=on_sail)])
@pytest.mark.parametrize("kind", ["long", pytest.param("int", marks=on_sail), "string"])
def test_triangles_beyond_one_task_are_each_counted_in_one_box(spark, kind, count):
    expected = networkx.gnm_random_graph(70, 900, seed=count)
    expected.add_node(70)
    pairs = [*expected.edges, *((b, a) for a, b in list(expected.edges)[::3]), (1, 1), (2, 99)]
    g = graph(spark, list(expected), pairs)
    g = GraphFrame(
        *(frame.select([F.col(name).cast(kind) for name in frame.columns]) for frame in (g.vertices, g.edges))
    )
    found = lib.triangle_count(g, num_partitions=count)
    assert {int(v): own for v, own in values(found, "triangles").items()} == networkx.triangles(expected)
    assert report(found).executor == "scipy"


@on_sail
def test_triangles_by_colours_give_way_to_a_corner_that_is_no_vertex_and_to_a_full_box(spark, monkeypatch):
    g = graph(spark, [1, 2, 3], [(1, 2), (2, 3), (3, 1), (1, 9), (9, 2)])
    assert values(lib.triangle_count(g, num_partitions=4), "triangles") == {1: 1, 2: 1, 3: 1}
    with pytest.raises(ValueError, match="1 is a duplicate"):
        lib.triangle_count(graph(spark, [1, 1, 2], [(1, 2)]), num_partitions=4)
    monkeypatch.setenv("GF_PREGEL_TASK_MEMORY", "17m")
    repeated = GraphFrame(g.vertices, g.edges.where("src + dst < 9").union(spark.range(12_000).selectExpr("1L", "2L")))
    found = lib.triangle_count(repeated)
    assert (values(found, "triangles"), report(found).executor) == ({1: 1, 2: 1, 3: 1}, "relational")


@on_sail
@pytest.mark.parametrize("options", [{}, {"num_partitions": 3}])
def test_text_ids_that_seldom_repeat_are_packed_as_they_come(spark, options):
    size, name = 200_000, "concat('é-', lpad(string({}), 6, '0'))"
    vertices = spark.range(size).selectExpr(f"{name.format('id')} AS id")
    ends = (f"{name.format(number)} AS {end}" for end, number in (("src", "2 * id"), ("dst", "2 * id + 1")))
    g = GraphFrame(vertices, spark.range(size // 2, numPartitions=1).selectExpr(*ends).coalesce(1))
    found = values(lib.connected_components(g, **options), "component")
    assert found == {f"é-{v:06}": f"é-{v - v % 2:06}" for v in range(size)}
