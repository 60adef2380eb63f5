"""A superstep costs the same however many came before it. Time is measured in benchmarks/soak.py."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from pyspark import StorageLevel
from support.graphs import graph, hops, tick, values

from gf_pregel.engine import Workspace
from gf_pregel.engine import _plans as plans
from gf_pregel.engine import _trees as trees
from gf_pregel.engine._edges import _packing as packing
from gf_pregel.engine._private import OwnSession, drop_checkpoint
from gf_pregel.engine._sessions import Budget
from gf_pregel.engine._sessions import _files as files
from gf_pregel.engine._stores import _checkpoint_store as checkpoint_store
from gf_pregel.engine._stores._checkpoint_store import CheckpointStore

pytestmark = pytest.mark.parametrize("executor", ["relational"], indirect=True)
TRIANGLE = ([1, 2, 3], [(1, 2), (2, 3), (3, 1)])


def broken(*_, **__):
    raise AttributeError("this private API has changed")


@pytest.fixture
def stored(monkeypatch):
    """Each superstep's table, with the store's class."""
    tables, following = [], Workspace.following

    def recording(self, *arguments, **options):
        table = following(self, *arguments, **options)
        statistics = table.frame._jdf.queryExecution().optimizedPlan().stats() if "_jdf" in vars(table.frame) else None
        digits = len(statistics.sizeInBytes().__str__()) if statistics else 0
        tables.append((type(self._store), len(plans.plan_text(table.frame).splitlines()), digits))
        return table

    monkeypatch.setattr(Workspace, "following", recording)
    return tables


def test_plans_estimates_and_stored_copies_do_not_grow(spark, engine, stored):
    count = {"classic": 60, "sail": 40, "connect": 44}[engine.name]
    copies, before = [], engine.blocks()

    def count_copies(_):
        folders = list(Path(tempfile.gettempdir()).glob("gf-pregel-scratch-*/*"))
        copies.append(len(folders) + (len(engine.blocks() - before) if engine.name == "classic" else 0))

    builder = tick(graph(spark, *TRIANGLE)).sendMsgToSrc("src.n + dst.n").setMaxIter(count).onSuperstep(count_copies)
    assert values(builder.run(), "n") == dict.fromkeys([1, 2, 3], count)
    assert len(set(copies)) == 1
    assert len({(lines, digits) for _, lines, digits in stored[-count:]}) == 1


@pytest.mark.engines("classic")
def test_without_the_private_plan_api_public_checkpoints_stay_flat(spark, engine, stored, monkeypatch):
    monkeypatch.setattr(OwnSession, "without_statistics", broken)
    before = engine.blocks()
    g = graph(spark, [1, 2, 3, 4], TRIANGLE[1])
    assert values(tick(g).sendMsgToSrc("src.n + dst.n").setMaxIter(16).run(), "n")[1] == 16
    assert {store for store, _, _ in stored} == {CheckpointStore}
    assert max(digits for _, _, digits in stored[-8:]) <= max(digits for _, _, digits in stored[:-8]) + 5
    assert not engine.new_blocks(before)


@pytest.mark.engines("classic")
def test_blocks_are_freed_by_the_public_call_too(spark, engine):
    class Rdd:
        context = broken

        def __init__(self, rdd):
            self.unpersist = rdd.unpersist

    before = engine.blocks()
    cut = spark.range(3).localCheckpoint()
    assert engine.new_blocks(before)
    plan = SimpleNamespace(rdd=lambda: Rdd(cut._jdf.logicalPlan().rdd()))
    drop_checkpoint(SimpleNamespace(_jdf=SimpleNamespace(logicalPlan=lambda: plan)))
    assert not engine.new_blocks(before)


def test_columns_run_and_a_plan_is_shown_without_private_api(spark, monkeypatch):
    monkeypatch.setattr(plans, "plan_string", broken)
    for reader in ("classic_tree", "connect_tree"):
        monkeypatch.setattr(trees, reader, broken)
    builder = hops(graph(spark, *TRIANGLE)).setMaxIter(2)
    assert "Join" in builder.explain().split("Plan of superstep 1")[1]
    assert values(builder.run(), "d") == {1: 0, 2: 1, 3: 2}


@pytest.mark.engines("classic")
def test_the_edges_are_not_shuffled_even_when_both_ends_are_read_and_nothing_is_broadcast(spark, conf):
    conf("spark.sql.autoBroadcastJoinThreshold", "-1")
    text = tick(graph(spark, *TRIANGLE)).sendMsgToDst("src.n + dst.n").setNumPartitions(3).explain()
    exchanges = [line.split("partitioning(")[1].split("#")[0] for line in text.splitlines() if "Exchange" in line]
    assert sorted(exchanges) == ["dst_home", "id", "src_home"]


@pytest.mark.engines("classic")
def test_a_hubs_list_is_split_and_no_edge_is_lost(spark, monkeypatch, conf):
    monkeypatch.setattr(packing, "_LIST_BITS", 3)
    conf("spark.sql.execution.arrow.maxRecordsPerBatch", "4")
    edges = spark.range(50, numPartitions=1).selectExpr(
        "IF(id % 5 = 0, 'a', 'hub') AS src", "string(id) AS dst", "nullif(id, 7) AS w"
    )
    rows = packing.packing_kernel(edges, "src", ["dst", "w"], counts_listed=False).on(edges).collect()
    assert max(len(row.list) for row in rows) <= 8
    assert sorted((row.src, *entry) for row in rows for entry in row.list) == sorted(map(tuple, edges.collect()))


@pytest.mark.engines("classic", "connect")
def test_deleting_and_freeing_work_without_private_api(spark, engine, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "local_path", lambda *_: None)
    monkeypatch.setattr(files, "hadoop_path", broken)
    monkeypatch.setattr(checkpoint_store, "drop_checkpoint", broken)
    before = engine.blocks()
    assert values(tick(graph(spark, *TRIANGLE)).setCheckpointDir(tmp_path).setMaxIter(6).run(), "n")[1] == 6
    assert spark.read.parquet(str(next(tmp_path.glob("*/step-*2")))).count() == 0
    assert not engine.new_blocks(before)


@pytest.mark.engines("classic")
def test_a_storage_level_is_used_on_every_spark(spark, engine):
    before = engine.blocks()
    result = tick(graph(spark, *TRIANGLE)).setIntermediateStorageLevel(StorageLevel.DISK_ONLY).setMaxIter(1).run()
    assert (len(engine.blocks() - before), engine.blocks(in_heap=True) - before) == (1, set())
    values(result, "n")


@pytest.mark.engines("classic", "connect")
def test_parcels_and_large_blocks_stay_out_of_the_heap(spark, engine, monkeypatch):
    def tables_in_heap():
        before, found = engine.blocks(), []
        builder = hops(graph(spark, *TRIANGLE)).setOptions(executor="arrays").setNumPartitions(2).setMaxIter(1)
        builder.onSuperstep(lambda _: found.append(engine.blocks(in_heap=True) - before))
        assert values(builder.run(), "d")[2] == 1
        return len(found[0])

    # The vertices, and then the blocks, routes and state.
    assert tables_in_heap() >= 4
    monkeypatch.setattr(Budget, "group_bytes", 64)
    assert tables_in_heap() == 1
