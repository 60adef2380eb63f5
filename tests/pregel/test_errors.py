import pytest
from pyspark.sql import functions as F
from support.graphs import CHAIN, frame, graph, tick

from gf_pregel import GraphFrame, Pregel


def test_a_null_id_is_named(spark):
    with pytest.raises(ValueError, match="'id' holds a null"):
        tick(graph(spark, [1, None, 2], [(1, 2)])).run()


def test_a_duplicate_id_is_named(spark):
    with pytest.raises(ValueError, match="id 6 is a duplicate"):
        tick(graph(spark, [4, 6, 6], [(4, 6)])).run()


def test_integer_against_string_names_both_columns(spark):
    g = GraphFrame(spark.range(3), frame(spark, [("1", "2")], "src string, dst string"))
    with pytest.raises(ValueError, match="'id' is bigint but the edge column 'src' is string"):
        tick(g).run()


def test_a_missing_column_lists_those_present(spark):
    with pytest.raises(ValueError, match="edges have no column 'dst'; their columns are src, to"):
        GraphFrame(spark.range(1), spark.range(1).selectExpr("id AS src", "id AS to"))


MISTAKES = {
    "sends no message": lambda g: g.pregel.withVertexColumn("n", "0", "n").aggMsgs("sum(msg)"),
    "call aggMsgs": lambda g: g.pregel.withVertexColumn("n", "0", "n").sendMsgToDst("1"),
    "call withVertexColumn": lambda g: g.pregel.sendMsgToDst("1").aggMsgs("sum(msg)"),
    "setMaxIter .* not 0": lambda g: tick(g).setMaxIter(0),
    "would never end": lambda g: tick(g).setMaxIter(None).setStopIfAllNonActiveVertices(True),
    "checkpoint interval": lambda g: tick(g).setCheckpointInterval(-1),
    "number of partitions": lambda g: tick(g).setNumPartitions(0),
    "storage level": lambda g: tick(g).setIntermediateStorageLevel("DISK"),
    "cannot use the name 'id'": lambda g: tick(g).withVertexColumn("id", "0", "0"),
    "'n' is taken": lambda g: tick(g).withVertexColumn("N", "0", "0"),
    "wrap a constant": lambda g: tick(g).sendMsgToDst(1),
    "out, in, either, both": lambda g: tick(g).setActiveDirection("up"),
    "both define superstep 0": lambda g: tick(g).setInitialMessage("1").setInitialMessages(g.vertices),
    "initial messages have no column 'msg'": lambda g: tick(g).setInitialMessages(g.vertices),
    "sendMsgTo alone": lambda g: (
        Pregel(g).withVertexColumn("n", "0", "n").sendMsgTo("id", "1").aggMsgs("sum(msg)").setActiveDirection("in")
    ),
    "target of sendMsgTo is string": lambda g: tick(g).sendMsgTo("'2'", "1"),
    "must have one type": lambda g: tick(g).sendMsgToSrc("'1'"),
    "required_src_columns names 'rank'": lambda g: tick(g).required_src_columns("n", "rank"),
    "cannot be a object": lambda g: tick(g).withParameter("p", object()),
    r"message of sendMsgToSrc \(dst.m\) cannot run.* src.id, src.n.* dst.n": lambda g: tick(g).sendMsgToSrc("dst.m"),
    r"initial expression of 'x' .* cannot run.* It can read: id": lambda g: tick(g).withVertexColumn(
        "x", F.col("n"), "x"
    ),
    r"update expression of 'rank'.* Did you mean rank\?": lambda g: tick(g).withVertexColumn("rank", "0", "rnak + 1"),
    r"aggregate of aggMsgs \(msg\) cannot run": lambda g: tick(g).aggMsgs("msg"),
    r"aggregator 'a' .* cannot run": lambda g: tick(g).withAggregator("a", "sum(nothing)"),
    r"stop condition .* cannot run.* agg.total": lambda g: (
        tick(g).withAggregator("total", "sum(n)").setStopCondition("agg.totl > 1")
    ),
    r"update expression of 'n' \(n \+\) cannot run": lambda g: tick(g, "n +"),
    "must be true or false, but it is int": lambda g: tick(g).setUpdateActiveVertexExpression("n"),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mistake_is_named_before_the_graph_is_read(spark, words):
    # Reading this graph would raise its own error.
    unreadable = spark.range(2).where(F.raise_error(F.col("id").cast("string")).isNull())
    with pytest.raises(ValueError, match=words) as raised:
        MISTAKES[words](GraphFrame(unreadable, graph(spark, *CHAIN).edges)).run()
    assert len(str(raised.value)) < 600


DEEP = {
    "brackets": "(" * 2000 + "n" + " + 1)" * 2000,
    "a chain": "n" + " + 1" * 2000,
    "cases": "CASE WHEN n > 0 THEN 1 ELSE " * 2000 + "0" + " END" * 2000,
    "signs": "- " * 2000 + "n",
}


@pytest.mark.parametrize("shape", DEEP)
def test_an_expression_that_is_too_deep_is_refused(spark, shape):
    with pytest.raises(ValueError, match="update expression of 'n' .* nested more than"):
        tick(graph(spark, *CHAIN), DEEP[shape]).run()


@pytest.mark.engines("sail")
@pytest.mark.parametrize("text", ["(" * 200 + "n", "(" * 30 + "n n n" + ")" * 30], ids=["unpaired", "no operator"])
def test_a_syntax_error_deep_in_brackets_is_refused(spark, text):
    with pytest.raises(ValueError, match="it is no SQL expression"):
        tick(graph(spark, *CHAIN), text).run()


@pytest.mark.engines("sail")
def test_a_long_expression_that_is_not_deep_runs(spark):
    branches = " ".join(f"WHEN id = {k} AND n >= 0 THEN n * {k} + {k}" for k in range(400))
    result = tick(graph(spark, *CHAIN), f"CASE {branches} END").setMaxIter(1).run()
    assert sorted(map(tuple, result.collect())) == [(v, v) for v in CHAIN[0]]


def test_an_aggregate_out_of_place_and_a_mistyped_field_are_explained(spark):
    with pytest.raises(ValueError, match="update expression of 'n' .* has an aggregate"):
        tick(graph(spark, *CHAIN), "min(msg)").run()
    with pytest.raises(ValueError, match="msg.distance"):
        tick(graph(spark, *CHAIN), "msg.distanse").aggMsgs("struct(sum(msg) AS distance)").run()
    with pytest.raises(ValueError, match="It can read: last, id, src_attributes.id, .*edge_attributes.dst"):
        graph(spark, *CHAIN).aggregate_neighbors("id = 1", ["last"], ["0"], ["edge.ts"], target_condition="true")
