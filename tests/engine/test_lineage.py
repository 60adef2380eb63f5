"""A superstep costs the same however many came before it. Time is measured in benchmarks/soak.py."""

import tempfile
from pathlib import Path

import pytest
from support.graphs import graph, tick, values

from gf_pregel.engine import _jvm_plans as jvm_plans
from gf_pregel.engine import _plans as plans
from gf_pregel.engine import _workspace as workspaces
from gf_pregel.engine._checkpoint_store import CheckpointStore
from gf_pregel.engine._workspace import Workspace
from gf_pregel.pregel import _packing as packing

TRIANGLE = ([1, 2, 3], [(1, 2), (2, 3), (3, 1)])


def broken(*_, **__):
    raise AttributeError("this private API has changed")


@pytest.fixture
def stored(monkeypatch):
    """Each stored table, with the store's class."""
    tables, materialize = [], Workspace.materialize

    def recording(self, *arguments, **options):
        table = materialize(self, *arguments, **options)
        statistics = table.frame._jdf.queryExecution().optimizedPlan().stats() if "_jdf" in vars(table.frame) else None
        digits = len(statistics.sizeInBytes().__str__()) if statistics else 0
        tables.append((type(self._store), len(plans.plan_text(table.frame).splitlines()), digits))
        return table

    monkeypatch.setattr(Workspace, "materialize", recording)
    return tables


def test_25_26_plans_estimates_and_stored_copies_do_not_grow(spark, engine, stored):
    count = {"classic": 200, "sail": 40, "connect": 12}[engine.name]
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
    monkeypatch.setattr(jvm_plans.JvmPlans, "without_statistics", broken)
    before = engine.blocks()
    g = graph(spark, [1, 2, 3, 4], TRIANGLE[1])
    assert values(tick(g).sendMsgToSrc("src.n + dst.n").setMaxIter(16).run(), "n")[1] == 16
    assert {store for store, _, _ in stored} == {CheckpointStore}
    assert max(digits for _, _, digits in stored[-8:]) <= max(digits for _, _, digits in stored[:-8]) + 5
    assert not engine.new_blocks(before)


@pytest.mark.engines("classic")
@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (jvm_plans, "shape"),
        (jvm_plans, "source_bytes"),
        (jvm_plans.JvmPlans, "template"),
        (jvm_plans.JvmPlans, "filled"),
    ],
)
def test_each_shortcut_on_private_api_can_fail(spark, monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, broken)
    assert values(tick(graph(spark, *TRIANGLE), "n + msg").setMaxIter(4).run(), "n")[1] == 4


@pytest.mark.engines("classic")
def test_blocks_are_freed_by_the_public_call_too(spark, engine):
    class Rdd:
        context = broken

        def __init__(self, rdd):
            self.unpersist = rdd.unpersist

    before = engine.blocks()
    cut = spark.range(3).localCheckpoint()
    assert engine.new_blocks(before)
    jvm_plans.drop_blocks(Rdd(cut._jdf.logicalPlan().rdd()))
    assert not engine.new_blocks(before)


def test_a_plan_is_shown_without_private_api(spark, monkeypatch):
    monkeypatch.setattr(plans, "_private_plan_text", broken)
    monkeypatch.setattr(plans, "_without_plan_ids", broken)
    assert "Join" in tick(graph(spark, *TRIANGLE), "msg").explain().split("Plan of superstep 1")[1]


@pytest.mark.engines("classic")
def test_a_reused_plan_still_draws_new_random_values(spark):
    builder = tick(graph(spark, *TRIANGLE)).withVertexColumn("seen", "array('')", "array_union(seen, array(uuid()))")
    assert len(values(builder.setMaxIter(5).run(), "seen")[1]) == 6


@pytest.mark.engines("classic")
def test_the_edges_are_not_shuffled_even_when_both_ends_are_read_and_nothing_is_broadcast(spark, conf):
    conf("spark.sql.autoBroadcastJoinThreshold", "-1")
    text = tick(graph(spark, *TRIANGLE)).sendMsgToDst("src.n + dst.n").setNumPartitions(3).explain()
    exchanges = [line.split("partitioning(")[1].split("#")[0] for line in text.splitlines() if "Exchange" in line]
    assert sorted(exchanges) == ["dst_home", "id", "src_home"]


@pytest.mark.engines("classic")
@pytest.mark.parametrize("pack", [packing.packed_by_sorting, packing.packed_by_arrow])
def test_a_hubs_list_is_split_and_no_edge_is_lost(spark, monkeypatch, conf, pack):
    monkeypatch.setattr(packing, "_LIST_BITS", 3)
    conf("spark.sql.execution.arrow.maxRecordsPerBatch", "4")
    edges = spark.range(50, numPartitions=1).selectExpr(
        "IF(id % 5 = 0, 'a', 'hub') AS src", "string(id) AS dst", "nullif(id, 7) AS w"
    )
    rows = pack(edges, "src", ["dst", "w"]).collect()
    assert max(len(row.list) for row in rows) <= 8
    assert sorted((row.src, *entry) for row in rows for entry in row.list) == sorted(map(tuple, edges.collect()))


@pytest.mark.engines("classic", "connect")
def test_deleting_and_freeing_work_without_private_api(spark, engine, tmp_path, monkeypatch):
    monkeypatch.setattr("gf_pregel.engine._files.local_path", lambda *_: None)
    monkeypatch.setattr("gf_pregel.engine._files._hadoop_path", lambda *_: None)
    monkeypatch.setattr(CheckpointStore, "_drop_blocks", lambda *_: None)
    before = engine.blocks()
    assert values(tick(graph(spark, *TRIANGLE)).setCheckpointDir(tmp_path).setMaxIter(6).run(), "n")[1] == 6
    assert spark.read.parquet(str(next(tmp_path.glob("*/step-*2")))).count() == 0
    assert not engine.new_blocks(before)


@pytest.mark.engines("classic")
def test_unwatched_supersteps_share_jobs_and_each_is_applied_and_reported(spark, engine, stored, monkeypatch):
    monkeypatch.setattr(workspaces, "_TYPICAL_DEGREE", 1e-5)  # The hash maps of a large graph.
    before = engine.blocks()
    builder = tick(graph(spark, *TRIANGLE), "n + msg * superstep").setMaxIter(12).setNumPartitions(2)
    assert values(builder.run(), "n") == dict.fromkeys([1, 2, 3], sum(range(13)))
    assert [step.superstep for step in builder.report.steps] == list(range(1, 13))
    assert len(stored) < 12
    assert not engine.new_blocks(before)
