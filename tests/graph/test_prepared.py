"""A prepared graph is read once, is laid out once, and answers as the graph that it was made of."""

from concurrent.futures import ThreadPoolExecutor

import networkx
import pytest
from support.graphs import CHAIN, as_networkx, frame, graph, hops, least_ids, on_sail_unless, random_graph, values

from gf_pregel import GraphFrame, lib, release, report
from gf_pregel._graphs import _parcels as parcels
from gf_pregel._graphs._edge_layouts import EdgeLayouts

on_sail = pytest.mark.engines("sail")
WAYS = {"one task": ({}, None), "blocks": ({}, 3), "joins": ({"executor": "relational"}, 3)}


@pytest.fixture
def made(monkeypatch):
    """The key of each layout of edges that has been made."""
    keys, kept = [], EdgeLayouts.kept

    def recording(self, key, workspace, make):
        return kept(self, key, workspace, lambda own: keys.append(key) or make(own))

    monkeypatch.setattr(EdgeLayouts, "kept", recording)
    return keys


def in_weights(g, options):
    builder = g.pregel.withVertexColumn("got", "0L", "coalesce(msg, 0L)").sendMsgToDst(
        "src.k * edge.w + src.out_degree"
    )
    return values(builder.aggMsgs("sum(msg)").setMaxIter(1).setOptions(**options).run(), "got")


def plain_in_weights(ks, edges):
    edges = [edge for edge in edges if edge[0] in ks and edge[1] in ks]
    return {v: sum(ks[a] * w + sum(e[0] == a for e in edges) for a, b, w in edges if b == v) for v in ks}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=on_sail_unless(False))])
def test_other_vertex_columns_keep_the_layout_and_other_vertices_get_their_own(spark, made, way, seed):
    (ids, edges, dangling), (options, count) = random_graph(seed), WAYS[way]
    edges = [(*edge, place) for place, edge in enumerate(edges + dangling)]
    with graph(spark, ids, edges, "w long").withVertexColumn("k", "1L").prepare(num_partitions=count) as g:
        assert in_weights(g, options) == plain_in_weights(dict.fromkeys(ids, 1), edges)
        made.clear()
        assert in_weights(g.withVertexColumn("k", "k + 1"), options) == plain_in_weights(dict.fromkeys(ids, 2), edges)
        other = GraphFrame(g.vertices.selectExpr("id", "3L AS k"), g.edges)
        assert (in_weights(other, options), made) == (plain_in_weights(dict.fromkeys(ids, 3), edges), [])
        fewer = GraphFrame(g.vertices.where(g.vertices.id != ids[1]), g.edges)
        assert in_weights(fewer, options) == plain_in_weights({v: 1 for v in ids if v != ids[1]}, edges)
        assert in_weights(g.withEdgeColumn("w", "0L"), options) == plain_in_weights(
            dict.fromkeys(ids, 1), [(a, b, 0) for a, b, _ in edges]
        )
        assert (in_weights(g, options), g.edges.count()) == (plain_in_weights(dict.fromkeys(ids, 1), edges), len(edges))


@on_sail
@pytest.mark.parametrize("count", [None, 2])
def test_preparing_makes_the_layout_and_built_ins_keep_those_of_their_views(spark, made, count):
    with GraphFrame.fromEdges(graph(spark, *CHAIN).edges).prepare(num_partitions=count) as g:
        made.clear()
        ranks = lib.pagerank(g, iterations=2)
        assert (made, "partitions" in report(ranks).reason) == ([], bool(count))
        for _ in range(2):
            made.clear()
            assert values(lib.bfs_levels(g, 4, directed=False), "level") == {1: 3, 2: 2, 3: 1, 4: 0}
            assert values(lib.shortest_paths(g, 1, weight="src"), "distance") == {1: 0, 2: 1, 3: 3, 4: 6}
        assert made == []
    assert sum(values(ranks, "pagerank").values()) == pytest.approx(1)


@on_sail
@pytest.mark.parametrize("way", WAYS)
def test_a_built_in_on_fewer_vertices_takes_no_edge_of_an_earlier_run(spark, way):
    options, count = WAYS[way]
    with graph(spark, range(4), [(0, 1, 1), (1, 3, 1), (0, 2, 5), (2, 3, 5)], "weight int").prepare(
        num_partitions=count
    ) as g:
        graphs = [GraphFrame(g.vertices.where(f"id <> {gone}"), g.edges) for gone in (1, 2)]
        assert [values(lib.shortest_paths(each, 0, **options), "distance")[3] for each in (*graphs, g)] == [10, 2, 2]


@pytest.mark.parametrize("kind", ["long", pytest.param("string", marks=on_sail_unless(False))])
def test_many_parcels_get_one_numbering(spark, conf, monkeypatch, made, kind):
    monkeypatch.setattr(parcels, "_PARCEL_EDGES", 1000)
    pairs = spark.range(30_000, numPartitions=3).selectExpr("id * 7 % 40009 AS src", "id * id % 39989 AS dst")
    rows = [(str(a), str(b)) if kind == "string" else (a, b) for a, b in pairs.collect()]
    with GraphFrame.fromEdges(pairs.selectExpr(f"CAST(src AS {kind}) src", f"CAST(dst AS {kind}) dst")).prepare() as g:
        assert "numbered" in made
        expected = least_ids(networkx.weakly_connected_components(as_networkx([], rows)))
        assert values(lib.connected_components(g), "component") == expected


def test_a_released_graph_raises_and_bad_input_leaves_nothing(spark, engine):
    traces, blocks = engine.traces(), engine.blocks()
    g = graph(spark, *CHAIN).prepare()
    derived = g.withVertexColumn("k", "1")
    release(g)
    with pytest.raises(ValueError, match="prepared graph that was released"):
        hops(derived).run()
    if engine.name != "connect":
        with pytest.raises(Exception, match=r"released|Checkpoint block"):
            g.edges.collect()
    with pytest.raises(ValueError, match="is a duplicate"):
        graph(spark, [1, 1], []).prepare()
    with pytest.raises(ValueError, match="partitions must be 1 or more"):
        graph(spark, *CHAIN).prepare(num_partitions=0)
    del g, derived
    assert (engine.traces(), engine.new_blocks(blocks)) == (traces, set())


@on_sail
def test_threads_share_a_prepared_graph_and_an_empty_one_works(spark):
    with graph(spark, *CHAIN).prepare() as g, ThreadPoolExecutor(3) as pool:
        found = pool.map(lambda v: values(lib.bfs_levels(g, v, directed=False), "level"), CHAIN[0])
        assert list(found) == [{w: abs(v - w) for w in CHAIN[0]} for v in CHAIN[0]]
    with graph(spark, [], []).prepare(num_partitions=2) as g:
        assert values(lib.connected_components(g), "component") == {}


@pytest.mark.engines("classic")
def test_a_prepared_graph_and_those_derived_from_it_survive_the_loss_of_their_blocks(spark):
    def lose_all():
        for rdd in spark.sparkContext._jsc.getPersistentRDDs().values():
            if rdd.id() not in before:
                rdd.unpersist(True)

    before = set(spark.sparkContext._jsc.getPersistentRDDs())
    with graph(spark, *CHAIN).prepare() as g:
        derived = g.withVertexColumn("k", "id * 2").filterEdges("src > 1").withEdgeColumn("weight", "2")
        lose_all()
        assert values(lib.bfs_levels(g, 4, directed=False), "level") == {1: 3, 2: 2, 3: 1, 4: 0}
        lose_all()
        assert values(lib.shortest_paths(derived, 2), "k", "distance") == {
            1: (2, None),
            2: (4, 0),
            3: (6, 2),
            4: (8, 4),
        }
        assert g.numEdges == 3


def test_contraction_merges_edges_between_groups(spark):
    teams = frame(spark, [(1, "a"), (2, "a"), (3, "b"), (4, "c"), (5, None)], "id long, `the.team` string")
    edges = [(1, 2, 1), (2, 1, 2), (1, 3, 4), (2, 3, 8), (3, 2, 16), (5, 1, 32), (1, 9, 64)]
    g = GraphFrame(teams, frame(spark, edges, "src long, dst long, w int"))
    merged = g.contract("the.team", "sum(w) AS w", "max(src) AS last")
    assert (merged.vertices.dtypes, sorted(merged.vertices.collect())) == ([("id", "string")], [("a",), ("b",), ("c",)])
    assert merged.edges.columns == ["src", "dst", "w", "last"]
    assert sorted(merged.edges.collect()) == [("a", "a", 3, 2), ("a", "b", 12, 2), ("b", "a", 16, 3)]
    assert sorted(g.contract("id").edges.collect()) == [edge[:2] for edge in sorted(edges[:-1])]


@on_sail
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["tean"], "no column 'tean' to contract by. Did you mean team"),
        (["share"], "is double, and its values are to be ids"),
        (["team", "sum(w)"], "aggregates of contract cannot run.*Edges have src, dst"),
        (["team", "count(1) AS dst"], "is called 'dst'"),
    ],
)
def test_contraction_names_a_mistake(spark, arguments, words):
    with pytest.raises(ValueError, match=words):
        graph(spark, *CHAIN).withVertexColumn("team", "1").withVertexColumn("share", "1D").contract(*arguments)
