"""Checkpoints of every released format resume, and none is taken for another program's."""

import logging
import shutil
from pathlib import Path

import numpy
import pytest
from pyspark.sql import functions as F
from support.graphs import CHAIN, graph, values
from support.resuming import REBUILT, REWRITTEN, STORED, finished, program, roads

from gf_pregel import Pregel, lib, release
from gf_pregel.engine._checkpoints import _manifests as manifests
from gf_pregel.lib._kernels import _forests as forests

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("checkpoint-*"))


@pytest.fixture(params=FIXTURES, ids=lambda path: path.name)
def old(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "old")


@pytest.mark.once
def test_the_format_is_that_of_the_newest_fixture():
    assert FIXTURES[-1].name == f"checkpoint-{manifests.FORMAT}"


def test_a_checkpoint_of_each_format_opens(spark, old):
    assert finished(program(spark, old, resume=True)) == 3
    g = graph(spark, *CHAIN)
    resumed = values(lib.pagerank(g, iterations=3, checkpoint_dir=old, resume=True), "pagerank")
    assert resumed == pytest.approx(values(lib.pagerank(g, iterations=3), "pagerank"))


def rows(result):
    return sorted(
        str([numpy.round(cell, 9) if isinstance(cell, float | list) else cell for cell in row])
        for row in result.collect()
    )


@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize("name", [*REWRITTEN, *(pytest.param(n, marks=pytest.mark.engines("sail")) for n in REBUILT)])
def test_a_program_of_ours_that_has_changed_resumes_its_former_checkpoints(spark, tmp_path, name, caplog):
    run = (REWRITTEN | REBUILT)[name]
    old = shutil.copytree(FIXTURES[0].with_name("former"), tmp_path / "old")
    with caplog.at_level(logging.INFO, "gf_pregel"):
        found = rows(run(roads(spark), checkpoint_dir=old, resume=True, checkpoint_interval=500))
    assert (found, "resuming after step 1" in caplog.text) == (rows(run(roads(spark))), True)


@pytest.mark.engines("sail")
def test_a_users_program_with_a_built_ins_name_is_not_taken_for_it(spark, old):
    builder = roads(spark).pregel.setName("label propagation").setInputColumns().withVertexColumn("label", "id", "msg")
    builder.sendMsgToSrc("dst.label").aggMsgs("min(msg)").setMaxIter(2)
    with pytest.raises(ValueError, match="of another program"):
        builder.setCheckpointDir(old, resume=True).run()
    assert builder.setName("pagerank").setCheckpointDir(old).run().count() == 6


@pytest.mark.engines("sail")
@pytest.mark.parametrize("name", STORED)
def test_every_built_ins_checkpoint_of_each_format_opens(spark, old, name, monkeypatch, caplog):
    expected = rows(STORED[name](roads(spark)))
    monkeypatch.setattr(forests, "BLOCK_EDGES", 1)
    with caplog.at_level(logging.INFO, "gf_pregel"):
        assert rows(STORED[name](roads(spark), checkpoint_dir=old, resume=True)) == expected
    assert "resuming after step 1" in caplog.text


def scaling(factor):
    return F.udf(lambda n: n * factor, "long")("n")


#: Two settings of one program that print alike, and what the second adds in a superstep.
LOOKALIKES = {
    "numbered columns": (lambda b, k: b.withVertexColumn("m", "0L", F.col("m") + F.col(f"z_{k}")), 20),
    "the middle of an array": (
        lambda b, k: b.withVertexColumn("m", "0L", "m + param.w[700]").withParameter(
            "w", numpy.eye(1, 1401, 700, "int64")[0] * k
        ),
        2,
    ),
    "the code of a UDF": (lambda b, k: b.withVertexColumn("m", "0L", F.col("m") + scaling(k)), 2),
    "a number or its text": (
        lambda b, k: b.withVertexColumn("m", "0L", F.col("m") + F.length(F.typeof(F.lit(1 if k == 1 else "1")))),
        6,
    ),
}


@pytest.mark.parametrize("difference", LOOKALIKES)
def test_programs_that_print_alike_do_not_share_a_checkpoint(spark, tmp_path, difference):
    def built(setting):
        g = graph(spark, [1], [(1, 1)]).withVertexColumn("z_1", "10").withVertexColumn("z_2", "20")
        builder = Pregel(g).withVertexColumn("n", "1L", "n").sendMsgToDst("src.z_1 + src.z_2").aggMsgs("sum(msg)")
        return LOOKALIKES[difference][0](builder, setting).setMaxIter(2).setCheckpointDir(tmp_path, resume=True)

    release(built(1).run())
    with pytest.raises(ValueError, match="of another program"):
        built(2).run()
    assert values(built(2).setCheckpointDir(tmp_path).run(), "m") == {1: 2 * LOOKALIKES[difference][1]}
    again = built(2).setMaxIter(3)
    release(again.run())
    assert [step.superstep for step in again.report.steps] == [3]


@pytest.mark.engines("classic")
def test_the_value_of_a_sql_variable_is_part_of_the_program(spark, tmp_path):
    if spark.version < "4":
        pytest.skip("SQL variables came with Spark 4")
    builder = graph(spark, *CHAIN).pregel.withVertexColumn("n", "0", "n + stride").sendMsgToDst("1").aggMsgs("sum(msg)")
    spark.sql("DECLARE OR REPLACE VARIABLE stride INT DEFAULT 3")
    assert set(values(builder.setMaxIter(2).setCheckpointDir(tmp_path, resume=True).run(), "n").values()) == {6}
    spark.sql("SET VARIABLE stride = 4")
    with pytest.raises(ValueError, match="of another program"):
        builder.run()
