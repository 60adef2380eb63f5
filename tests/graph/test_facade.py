"""GraphFrames' surface beyond Pregel: its recorded answers, and what those do not cover."""

import math

import networkx
import pytest
from pyspark.sql import functions as F
from support import recorded
from support.graphs import graph, needs_shared, on_sail_unless, random_graph, values

from gf_pregel import GraphFrame, lib, release, report
from gf_pregel.examples import BeliefPropagation, Graphs
from gf_pregel.graphframe import AggregateNeighbors
from gf_pregel.lib import AggregateMessages as AM


@needs_shared
@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=on_sail_unless(i % 3 == 0)) for i, name in enumerate(recorded.names(of_pregel=False))],
)
def test_a_call_gives_graphframes_answer(spark, name):
    assert recorded.difference(spark, name) == ""


def test_personalised_ranks_are_vectors(spark, engine):
    g = graph(spark, [1, 2, 3], [(1, 2), (2, 3)])
    ranks = values(g.parallelPersonalizedPageRank(0.5, [1, 3], maxIter=1), "pageranks")
    assert {vertex: [vector[0], vector[1]] for vertex, vector in ranks.items()} == {1: [0.5, 0], 2: [0.5, 0], 3: [0, 1]}
    assert type(ranks[1]).__name__ == ("list" if engine.name == "sail" else "SparseVector")


@pytest.mark.engines("sail")
class TestBeyondTheRecordings:
    def test_several_messages_form_a_struct_and_nulls_count(self, spark):
        g = Graphs(spark).friends()
        sent = [AM.src["age"].alias("age"), "edge.relationship AS how"]
        found = values(
            g.aggregateMessages([F.sum(AM.msg["age"]).alias("years"), "max(MSG.how) AS how"], sendToDst=sent),
            "years",
            "how",
        )
        assert found == {
            "a": (29, "friend"),
            "b": (64, "friend"),
            "c": (72, "follow"),
            "d": (32, "friend"),
            "f": (32, "follow"),
        }
        assert values(g.aggregateMessages("count(*) AS n", sendToSrc="int(NULL)"), "n")["e"] == 2

    @pytest.mark.seeds(sail=4, classic=0, connect=0)
    def test_all_paths_agree_with_networkx(self, spark, seed):
        ids, edges, dangling = random_graph(seed)
        reference = (networkx.Graph if seed % 2 else networkx.DiGraph)(edges)
        start, end = edges[0][0], next(vertex for vertex in reference if vertex != edges[0][0])
        found = graph(spark, ids, edges + dangling).all_paths(
            F.col("id") == start, F.col("id") == end, None, 4, not seed % 2
        )
        expected = [(path, len(path) - 1) for path in networkx.all_simple_paths(reference, start, end, 4)]
        assert sorted(map(tuple, found.collect())) == sorted(expected)

    def test_walks_carry_their_accumulators(self, spark):
        found = (
            Graphs(spark)
            .friends()
            .aggregate_neighbors(
                "id = 'e'",
                ["names", "years"],
                [F.col("name"), "0L"],
                [F.concat_ws(">", "names", AggregateNeighbors.dst_attr("name")), "years + src_attributes.age"],
                max_hops=3,
                target_condition="dst_attributes.id IN ('b', 'c')",
                edge_filter=AggregateNeighbors.edge_attr("relationship").isNotNull(),
            )
        )
        assert found.columns == ["names", "years", "id", "hop"]
        assert sorted(map(tuple, found.collect())) == [
            ("Esther>David>Alice>Bob", 95, "b", 3),
            ("Esther>Fanny>Charlie", 68, "c", 2),
        ]

    def test_belief_propagation(self, spark):
        lazy = Graphs(spark).gridIsingModel(3)
        cells, edges = {row.id: row for row in lazy.vertices.collect()}, lazy.edges.collect()
        assert (len(cells), len(edges), lazy.vertices.columns) == (9, 12, ["i", "j", "id", "a"])
        belief = dict.fromkeys(cells, 0.0)
        for parity in (0, 1, 0, 1):
            for cell in (cell for cell in cells.values() if (cell.i + cell.j) % 2 == parity):
                pull = sum(
                    e.b * belief[e.dst if e.src == cell.id else e.src] for e in edges if cell.id in (e.src, e.dst)
                )
                belief[cell.id] = 1 / (1 + math.exp(-cell.a - pull))
        fixed = GraphFrame(spark.createDataFrame(list(cells.values())), spark.createDataFrame(edges))
        assert values(BeliefPropagation.runBPwithGraphFrames(fixed, 2), "belief") == pytest.approx(belief)

    def test_typed_degrees_find_their_types(self, spark):
        found = values(Graphs(spark).friends().type_degree("relationship"), "degrees")
        assert found["b"].asDict() == {"follow": 2, "friend": 1}

    def test_an_unknown_integer_landmark_is_absent_as_upstream(self, spark):
        with pytest.warns(UserWarning, match="landmark 9"):
            assert values(graph(spark, [1], []).shortestPaths([9]), "distances") == {1: {}}


BAD_CALLS = {
    "exactly one of maxIter and tol": lambda g: g.pageRank(),
    "resetProbability": lambda g: g.pageRank(1.5, maxIter=1),
    "source 'z' is not a vertex": lambda g: g.pageRank(sourceId="z", maxIter=1),
    "source 1 is not a vertex: the ids are of type string": lambda g: g.pageRank(sourceId=1, maxIter=1),
    "sourceIds": lambda g: g.parallelPersonalizedPageRank(maxIter=1),
    "landmark 'z'": lambda g: g.shortestPaths(["z"]),
    "landmarks must be a list": lambda g: g.shortestPaths("ab"),
    "algorithm must be one of": lambda g: g.labelPropagation(1, "GraphX"),
    "maxIter": lambda g: g.labelPropagation(0),
    "lg_nom_entries": lambda g: g.triangleCount(lg_nom_entries=30),
    "fromExpr .* It can read: id, name, age": lambda g: g.bfs("years > 1", "true"),
    "maxPathLength": lambda g: g.bfs("true", "true", maxPathLength=-1),
    "stopping_condition or a target_condition": lambda g: g.aggregate_neighbors("true", ["n"], ["0"], ["n"]),
    "No message is sent": lambda g: g.aggregateMessages("sum(MSG)"),
    "aggregateMessages cannot run": lambda g: g.aggregateMessages("sum(MSG)", "src.years"),
    "no weight column 'weight'": lambda g: lib.shortest_paths(g, "a"),
    "has the weight null": lambda g: lib.shortest_paths(g.withEdgeColumn("weight", "double(NULL)"), "a"),
    "has the weight -1.0": lambda g: lib.pagerank(g.withEdgeColumn("w", "-1"), weight="w"),
    "iterations or tolerance": lambda g: lib.pagerank(g, iterations=1, tolerance=0.1),
    "must be a Spark DataFrame": lambda g: GraphFrame(g.vertices.toPandas(), g.edges),
}


@pytest.mark.engines("sail")
@pytest.mark.parametrize("words", BAD_CALLS)
def test_a_bad_argument_is_named(spark, words):
    with pytest.raises(ValueError, match=words):
        BAD_CALLS[words](Graphs(spark).friends())


@pytest.mark.both_executors
def test_one_pass_of_messages_is_a_superstep_that_keeps_nulls(spark, executor):
    g = graph(spark, [1, 2, 3, 4], [(1, 2), (3, 2), (2, 3), (1, 9)]).withVertexColumn("msg", "nullif(id, 2)")
    found = g.aggregateMessages([F.count("*"), F.sum(AM.msg), "count(MSG) AS known"], sendToDst=AM.src["msg"])
    assert (found.columns[2:], report(found).executor) == (["sum(MSG)", "known"], executor.replace("auto", "arrays"))
    assert sorted(found.collect()) == [(2, 2, 4, 2), (3, 1, None, 0)]
    release(found)


@pytest.mark.engines("sail", "classic")
def test_one_pass_of_messages_sees_the_vertices_as_they_are(spark, engine):
    g = graph(spark, [1, 2], [(1, 2)]).withVertexColumn("_pregel_is_active", "id = 2").withVertexColumn("cost", "1.50")
    whole = values(g.aggregateMessages("first(MSG) AS whole", sendToDst="src"), "whole")
    assert {v: row.asDict() for v, row in whole.items()} == {2: {"id": 1, "_pregel_is_active": False, "cost": 1.5}}
    mixed = g.aggregateMessages("sum(MSG) AS total", "dst.cost * dst.cost", "src.id")
    assert (mixed.dtypes[1], values(mixed, "total")) == (("total", "decimal(34,4)"), {1: 2.25, 2: 1})
    if engine.name == "classic":
        spread = g.aggregateMessages(F.explode(F.collect_list(AM.msg)).alias("item"), sendToSrc="dst.id")
        assert values(spread, "item") == {1: 2}
