"""A task may run twice, fail, or meet less memory than was planned for, and the answer stays."""

import logging
import random
import time

import pyarrow
import pytest
from support.graphs import CHAIN, graph, hops, least_ids, tick, values
from support.shipped import seen_by

from gf_pregel import GraphFrame, generators, lib
from gf_pregel._executors.arrays import _one_task as one_task
from gf_pregel._executors.arrays import kernels
from gf_pregel._executors.arrays._plan import VERTICES
from gf_pregel._executors.arrays.blocks import BlockExecutor
from gf_pregel._graphs import _parcels as parcels
from gf_pregel._graphs._cutting import RAW
from gf_pregel.engine import Post
from gf_pregel.engine._post import _letters as letters
from gf_pregel.engine._sessions import _choices as choices
from gf_pregel.engine._sessions import _stalls as stalls
from gf_pregel.lib._kernels._table import KERNELS

on_sail = pytest.mark.engines("sail")


def shuffled(letter, chance):
    """Return the letter as another attempt upstream might have written it: raw edges and vertices in any order."""
    if letter.tag == RAW:
        ids = parcels.parcel_of(letter.tables).ids
        order = chance.sample(range(len(ids) // 2), len(ids) // 2)
        ids = ids.take([*order, *(len(order) + place for place in order)])
        return letter._replace(tables=parcels.Parcel(ids, *letter.tables[1:]).tables())
    tables = [t.take(chance.sample(range(len(t)), len(t))) if len(t) else t for t in letter.tables]
    return letter._replace(tables=tables) if letter.tag == VERTICES else letter


@on_sail
@pytest.mark.parametrize("kind", ["long", "string"])
def test_what_a_task_on_blocks_stores_does_not_follow_the_order_of_its_input(spark, monkeypatch, kind):
    delivered, checked, chance = Post.delivered, [], random.Random(1)

    def twice(self, function, mail, kept=None):
        rows = (mail if kept is None else kept.drop("home").union(mail)).collect()
        for box in {row.box for row in rows}:
            answers = []
            for _ in range(2):
                own = [row.asDict() for row in chance.sample(rows, len(rows)) if row.box == box]
                opened = [shuffled(letter, chance) for letter in letters.opened(pyarrow.Table.from_pylist(own))]
                answers.append([(*letter[:3], [t.to_pydict() for t in letter.tables]) for letter in function(opened)])
            checked.append(answers[0] == answers[1])
        return delivered(self, function, mail, kept)

    monkeypatch.setattr(Post, "delivered", twice)
    edges = spark.range(0, 300, 1, 4).selectExpr(f"CAST(id * 7 % 61 AS {kind}) src", f"CAST(id % 59 AS {kind}) dst")
    builder = GraphFrame(spark.range(0, 61, 1, 3).selectExpr(f"CAST(id AS {kind}) id"), edges).pregel
    builder.withVertexColumn("x", "id", "least(x, msg)").sendMsgToDst("src.x").aggMsgs("min(msg)").setMaxIter(2)
    values(builder.setNumPartitions(3).run(), "x")
    assert (builder.report.executor, len(checked) > 10, set(checked)) == ("arrays", True, {True})


@on_sail
def test_no_clock_decides_where_one_task_stops(spark, monkeypatch):
    """With a clock that races, each task runs as many supersteps as with the true one."""
    advance, lengths = one_task.OneTaskExecutor.advance, []
    monkeypatch.setattr(one_task.OneTaskExecutor, "_work", lambda _: 160_000)
    monkeypatch.setattr(one_task.OneTaskExecutor, "advance", lambda *a: lengths.append(found := advance(*a)) or found)

    class Racing:
        now = 0.0

        def perf_counter(self):
            self.now += 1000
            return self.now

    for clock in (kernels._task.time, Racing()):
        monkeypatch.setattr(kernels._task, "time", clock)
        assert set(values(tick(graph(spark, *CHAIN)).setMaxIter(10).run(), "n").values()) == {10}
    assert [len(outcomes) for outcomes, _ in lengths] == [4, 4, 2] * 2


@on_sail
def test_a_run_reads_the_free_memory_once(spark, monkeypatch):
    readings = [120 << 20, *[1] * 99]
    monkeypatch.setattr(choices, "_LEAST_DEFAULT", 1)
    monkeypatch.setattr(choices, "_free_memory", lambda: readings.pop(0))
    ring = GraphFrame.fromEdges(spark.range(110_000).selectExpr("id AS src", "(id + 1) % 110000 AS dst"))
    assert (set(values(lib.strongly_connected_components(ring), "component").values()), len(readings)) == ({0}, 99)


@pytest.mark.parametrize(
    ("owner", "name", "blocks"),
    [
        (kernels, "supersteps", 1),
        pytest.param(kernels, "updated", 2, marks=pytest.mark.engines("sail", "classic")),
        pytest.param(kernels, "merged_survey", 2, marks=on_sail),
        pytest.param(parcels, "packed", 1, marks=pytest.mark.engines("sail", "classic")),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_an_unexpected_error_in_a_kernel_hands_back(spark, monkeypatch, caplog, owner, name, blocks):
    monkeypatch.setattr(owner, name, lambda *_: [][0])
    builder = hops(graph(spark, *CHAIN)).setMaxIter(3).setNumPartitions(blocks)
    with caplog.at_level(logging.WARNING, "gf_pregel"):
        assert values(builder.run(), "d") == {1: 0, 2: 1, 3: 2, 4: 3}
    assert (builder.report.executor, "list index out of range" in caplog.text) == ("relational", True)


@on_sail
def test_a_built_in_whose_kernel_runs_out_of_memory_runs_as_joins(spark, monkeypatch):
    def failing(_):
        raise MemoryError

    monkeypatch.setitem(KERNELS, "components", KERNELS["components"]._replace(function=failing))
    monkeypatch.setattr("gf_pregel._executors._whole_graph.ship_by_value", lambda _: None)
    g = generators.chain(spark, 5).filterEdges("src <> 1")
    assert values(lib.connected_components(g), "component") == least_ids([{0, 1}, {2, 3, 4}])


@on_sail
def test_without_grouped_arrow_functions_joins_do_the_work(spark, monkeypatch):
    monkeypatch.setattr(type(spark.range(1).groupBy("id")), "applyInArrow", None)
    builder = hops(graph(spark, *CHAIN)).setMaxIter(3).setNumPartitions(2)
    assert (values(builder.run(), "d")[4], builder.report.executor) == (3, "relational")


@on_sail
def test_a_cancelled_job_is_not_tried_another_way(spark, monkeypatch):
    def cancelled(*_):
        raise RuntimeError("[SPARK_JOB_CANCELLED] Job 3 cancelled part of cancelled job group")

    monkeypatch.setattr(BlockExecutor, "advance", cancelled)
    with pytest.raises(RuntimeError, match="cancelled"):
        hops(graph(spark, *CHAIN)).setNumPartitions(2).run()


@pytest.mark.engines("classic", "connect")
@pytest.mark.parametrize("options", [{}, {"num_partitions": 2}, {"executor": "relational"}], ids=str)
def test_a_session_may_ask_for_arrows_large_types(spark, conf, options):
    conf("spark.sql.execution.arrow.useLargeVarTypes", "true")
    g = graph(spark, "abc", [("a", "b"), ("b", "c")])
    assert values(lib.bfs_levels(g, "a", **options), "level") == {"a": 0, "b": 1, "c": 2}


@pytest.mark.once
@pytest.mark.parametrize("fails", [False, True])
def test_a_worker_that_cannot_write_reads_ahead_and_loses_nothing(monkeypatch, fails):
    monkeypatch.setitem(seen_by(stalls._Reader), "_STALL_SECONDS", 0.01)
    monkeypatch.setitem(seen_by(stalls._Reader), "_BYTES_READ_AHEAD", 16)
    read = []

    def batches():
        for number in range(4):
            read.append(number)
            yield pyarrow.record_batch([[number]], ["n"])
        read.append("end")
        if fails:
            raise OSError("the input broke")

    answers, found = stalls.never_stalled(iter, batches()), []
    for wanted in ([0, 1, 2], [0, 1, 2, 3], [0, 1, 2, 3, "end"], [0, 1, 2, 3, "end"]):
        found.append(next(answers)["n"][0].as_py())
        deadline = time.monotonic() + 60
        while read != wanted and time.monotonic() < deadline:
            time.sleep(0.01)
        assert read == wanted
    assert found == [0, 1, 2, 3]
    with pytest.raises(OSError if fails else StopIteration):
        next(answers)
