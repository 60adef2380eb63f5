"""Spark Connect limits the depth of a plan, so nothing may nest once for each column, send, rule, key or label."""

import pytest
from support.graphs import frame, graph, values

from gf_pregel import GraphFrame, Phase, lib

MANY = range(120)


def wide_vertices(spark, last="'same'"):
    texts = (f"concat(id, '-{i}') AS c{i}" for i in MANY)
    return spark.range(3).selectExpr("id", *texts, f"{last} AS last")


def chain_of(vertices):
    return GraphFrame(vertices, frame(vertices.sparkSession, [(0, 1), (1, 2)], "src long, dst long"))


@pytest.mark.both_executors
def test_many_columns_of_text(spark):
    builder = chain_of(wide_vertices(spark)).pregel.withVertexColumn("got", "''", "coalesce(msg, got)")
    result = builder.sendMsgToDst("src.c7").aggMsgs("min(msg)").setMaxIter(1).run()
    assert values(result, "got", "c119") == {0: ("", "0-119"), 1: ("0-7", "1-119"), 2: ("1-7", "2-119")}


@pytest.mark.both_executors
def test_many_sends(spark):
    builder = graph(spark, [0, 1], [(0, 1)]).pregel.withVertexColumn("got", "0L", "msg")
    for i in MANY:
        (builder.sendMsgToDst if i % 2 else builder.sendMsgToSrc)(f"src.id + dst.id * {i}")
    result = builder.aggMsgs("sum(msg)").setMaxIter(1).run()
    assert values(result, "got") == {0: sum(MANY[::2]), 1: sum(MANY[1::2])}


@pytest.mark.both_executors
def test_many_rules_of_which_the_first_that_holds_decides(spark):
    first = Phase("first").update("n", "n + 1").withAggregator("most", "max(n)")
    for i in MANY:
        first.goTo("right" if i == 100 else "wrong", when=f"agg.most + {i} > 100")
    builder = graph(spark, [0], []).pregel.withVertexColumn("n", "0").addPhase(first)
    builder.addPhase(Phase("wrong").update("n", "-1").stop()).addPhase(Phase("right").update("n", "n + 10").stop())
    assert values(builder.run(), "n") == {0: 11}


def test_a_difference_in_the_last_of_many_columns(spark):
    other = chain_of(wide_vertices(spark, "IF(id = 1, 'other', 'same')"))
    assert values(chain_of(wide_vertices(spark)).diff(other), "last") == {1: "other"}


def test_a_key_of_many_parts(spark):
    key = f"struct({', '.join(f'id DIV 2 + {i}' for i in MANY)}, IF(id < 2, 0, NULL))"
    assert values(lib.components_by_keys(spark.range(4), [key]), "component") == {0: 0, 1: 0, 2: 2, 3: 3}


def test_many_labels(spark):
    vertices = spark.range(3).selectExpr("id", "array(concat('L', id * 119)) AS label")
    found = chain_of(vertices).query(f"MATCH (a:{'|'.join(f'L{i}' for i in MANY)}) RETURN a.id AS id ORDER BY id")
    assert [row.id for row in found.collect()] == [0, 1]
