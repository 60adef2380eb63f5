"""Faults that users of Spark graph libraries reported."""

import logging

import pytest
from pyspark.sql import functions as F
from support.graphs import both_ways, frame, graph, values

from gf_pregel import GraphFrame, generators, lib, release
from gf_pregel.engine import Workspace
from gf_pregel.lib._kernels import _forests as kernels

pytestmark = pytest.mark.engines("sail", "classic")
CASE_15 = ([1, 2, 3, 4], [(1, 2), (2, 1), (2, 3), (2, 3), (3, 1), (3, 3), (3, 4)])


def components(g):
    return values(g.connectedComponents(useLabelsAsComponents=True), "component")


@pytest.mark.parametrize("adaptive", ["true", "false"])
def test_string_ids_survive_adaptive_execution_and_any_row_order(spark, conf, adaptive):
    conf("spark.sql.adaptive.enabled", adaptive)
    names = [f"n{number:03d}" for number in range(600)]
    g = graph(spark, names, [(names[i], names[i - 1]) for i in range(600) if i % 3])
    expected = {name: names[i - i % 3] for i, name in enumerate(names)}
    assert components(GraphFrame(g.vertices.repartition(17).distinct(), g.edges.repartition(17).distinct())) == expected
    shuffled = GraphFrame(g.vertices.orderBy(F.rand()), g.edges.orderBy(F.rand()))
    assert components(shuffled) == expected
    hashed = values(shuffled.connectedComponents(), "component")
    assert len(set(hashed.values())) == 200
    assert hashed == values(g.connectedComponents(), "component")


@pytest.mark.engines("sail")
def test_a_label_is_the_least_id(spark):
    edges = [(7, 5), (7, 3), (9, 8)]
    assert components(graph(spark, [3, 5, 7, 8, 9], edges)) == {3: 3, 5: 3, 7: 3, 8: 8, 9: 8}
    assert components(graph(spark, [1, 3, 5, 7, 8, 9], [*edges, (9, 1)])) == {1: 1, 3: 3, 5: 3, 7: 3, 8: 1, 9: 1}


@pytest.mark.parametrize("ansi", ["true", "false"])
def test_ids_are_never_cast(spark, conf, ansi):
    conf("spark.sql.ansi.enabled", ansi)
    texts = graph(spark, ["9", "10", "x", "07", "7"], [("9", "10"), ("x", "9")])
    assert components(texts) == {"9": "10", "10": "10", "x": "10", "07": "07", "7": "7"}
    narrow = GraphFrame(
        frame(spark, [(1,), (2,), (3,)], "id int"), frame(spark, [(3, 2), (1, 4294967298)], "src long, dst long")
    )
    assert components(narrow) == {1: 1, 2: 2, 3: 2}
    low, high = -(2**63), 2**63 - 1
    assert components(graph(spark, [low, 0, high - 1, high], [(0, low), (high, high - 1)])) == {
        low: low,
        0: low,
        high - 1: high - 1,
        high: high - 1,
    }
    for use in (
        GraphFrame.connectedComponents,
        lambda g: g.triplets,
        lambda g: g.find("(a)-[]->(b)"),
        lambda g: g.filterVertices("true"),
    ):
        with pytest.raises(ValueError, match="'id' is bigint but the edge column 'src' is string"):
            use(GraphFrame(spark.range(3), texts.edges))


@pytest.mark.engines("sail")
def test_bad_ids_are_named(spark):
    with pytest.raises(ValueError, match="'id' holds a null"):
        graph(spark, [1, None, 2], [(1, 2)]).pageRank(maxIter=2)
    repeated = GraphFrame(
        frame(spark, [(4, "x"), (6, "y"), (6, "z")], "id long, name string"), graph(spark, [], [(4, 6)]).edges
    )
    for use in (repeated.connectedComponents, repeated.validate):
        with pytest.raises(ValueError, match="id 6 is a duplicate"):
            use()


def test_edges_to_nowhere_are_ignored_and_reported(spark):
    g = graph(spark, [1, 2, 3], [(1, 9), (9, 2), (2, 3), (None, 1)])
    assert components(g) == {1: 1, 2: 2, 3: 2}
    with pytest.raises(ValueError, match="3 edges have .* null -> 1, 1 -> 9, 9 -> 2"):
        g.validate()
    assert g.validate(check_vertices=False) is None
    ranked = graph(spark, [1, 2], [(1, 2), (2, 1), (1, 9)]).pageRank(maxIter=20)
    assert sorted(map(tuple, ranked.edges.collect())) == [(1, 2, 1.0), (2, 1, 1.0)]
    assert values(ranked, "pagerank") == pytest.approx({1: 1, 2: 1})


@pytest.mark.engines("sail")
def test_a_graph_without_edges(spark):
    g = graph(spark, [1, 2, 3], [])
    assert components(g) == {1: 1, 2: 2, 3: 3}
    assert values(g.pageRank(maxIter=5), "pagerank") == pytest.approx({1: 1, 2: 1, 3: 1})


def test_odd_column_names_pass_through(spark):
    names = ["id", "geo.city", "unit price", "a`b"]
    vertices = frame(spark, [(1, "x", 2, 3), (2, "y", 5, 6)], "id long, a string, b int, c int").toDF(*names)
    g = GraphFrame(vertices, frame(spark, [(1, 2, 9)], "src long, dst long, c int").toDF("src", "dst", "cost.eur"))
    expected = [
        dict(zip(names, (1, "x", 2, 3), strict=True)),
        {"src": 1, "dst": 2, "cost.eur": 9},
        dict(zip(names, (2, "y", 5, 6), strict=True)),
    ]
    for rows in (g.triplets, g.find("(x)-[e]->(y)"), g.bfs("id = 1", "id = 2")):
        assert [part.asDict() for part in rows.collect()[0]] == expected
    assert values(g.connectedComponents(), *names[1:], "component") == {1: ("x", 2, 3, 1), 2: ("y", 5, 6, 1)}


@pytest.mark.engines("sail")
def test_a_result_column_replaces_its_namesake(spark):
    ranked = (
        graph(spark, [1, 2], [(1, 2), (2, 1)])
        .withVertexColumn("PageRank", "'old'")
        .withEdgeColumn("weight", "7")
        .pageRank(maxIter=2)
    )
    assert (ranked.vertices.columns, ranked.edges.columns) == (["id", "pagerank"], ["src", "dst", "weight"])
    assert values(ranked, "pagerank") == pytest.approx({1: 1, 2: 1})


@pytest.mark.engines("sail")
def test_both_scales_of_pagerank(spark):
    g = graph(spark, [1, 2, 3, 4], [(1, 2), (1, 3), (2, 3), (4, 1)])
    assert values(g.pageRank(0.15, maxIter=100), "pagerank") == pytest.approx(
        {1: 0.93189, 2: 0.89978, 3: 1.66460, 4: 0.50373}, abs=1e-5
    )
    assert values(g.pageRank(0.15, 1, maxIter=100), "pagerank") == pytest.approx(
        {1: 0.45223, 2: 0.19220, 3: 0.35557, 4: 0}, abs=1e-5
    )


@pytest.mark.engines("sail")
def test_label_ties_go_to_the_least(spark):
    cliques = graph(spark, range(1, 7), both_ways((1, 2), (2, 3), (1, 3), (4, 5), (5, 6), (4, 6)))
    expected = {1: 1, 2: 1, 3: 1, 4: 4, 5: 4, 6: 4}
    assert values(cliques.labelPropagation(maxIter=5), "label") == expected
    assert values(lib.label_propagation(cliques, iterations=5, num_partitions=4), "label") == expected
    path = graph(spark, [1, 2, 3], both_ways((1, 2), (2, 3)))
    assert [values(path.labelPropagation(maxIter=n), "label") for n in (3, 4)] == [
        {1: 2, 2: 1, 3: 2},
        {1: 1, 2: 2, 3: 1},
    ]


@pytest.mark.engines("sail")
def test_distances_run_to_the_landmark(spark):
    g = graph(spark, "pqrs", [("p", "q"), ("q", "r"), ("r", "s")])
    assert values(g.shortestPaths(landmarks=["r"]), "distances") == {
        "p": {"r": 2},
        "q": {"r": 1},
        "r": {"r": 0},
        "s": {},
    }
    assert values(g.shortestPaths(["r"], is_directed=False), "distances")["s"] == {"r": 1}


@pytest.mark.engines("sail")
def test_bfs_gives_all_paths_of_the_least_length(spark):
    g = graph(spark, [1, 2, 3, 4], [(1, 2), (1, 3), (2, 4), (3, 4)])
    assert [(row["from"].id, row.to.id) for row in g.bfs("id <= 2", "id >= 2").collect()] == [(2, 2)]
    assert sorted(row.v1.id for row in g.bfs("id = 1", "id = 4").collect()) == [2, 3]
    assert g.bfs("id = 1", "id = 4", maxPathLength=1).count() == g.bfs("id = 4", "id = 1").count() == 0


@pytest.mark.engines("sail")
def test_triangles_and_cores_read_the_graph_as_simple(spark):
    g = graph(spark, *CASE_15)
    texts = [F.lit("x" * 1000).alias(f"text{index}") for index in range(40)]
    wide = GraphFrame(g.vertices.select("*", *texts), g.edges.select("*", *texts)).triangleCount()
    assert wide.columns == ["id", *(f"text{index}" for index in range(40)), "count"]
    assert values(wide, "count") == {1: 1, 2: 1, 3: 1, 4: 0}
    assert values(g.k_core(), "kcore") == {1: 2, 2: 2, 3: 2, 4: 1}
    clique = [(a, b) for a in range(1, 5) for b in range(a + 1, 5)]
    assert values(graph(spark, range(1, 7), [*clique, (4, 5), (5, 6)]).k_core(), "kcore") == {
        1: 3,
        2: 3,
        3: 3,
        4: 3,
        5: 1,
        6: 1,
    }


@pytest.mark.engines("sail")
def test_unread_columns_are_stored_once_and_joined_last(spark, monkeypatch):
    widths, materialize = [], Workspace._stored

    def recording(self, frame, *arguments, **options):
        widths.append("text" in frame.columns)
        return materialize(self, frame, *arguments, **options)

    monkeypatch.setattr(Workspace, "_stored", recording)
    release(graph(spark, *CASE_15).withVertexColumn("text", "'x'").withEdgeColumn("text", "'y'").triangleCount())
    assert (widths.count(True), widths[-1]) == (2, True)


@pytest.mark.engines("sail")
def test_terms_of_every_sort_combine(spark):
    found = graph(spark, [1, 2, 3, 4], [(1, 2), (3, 2), (2, 4)]).find("(x)-[e]-(y); (y)-[f]->(z)")
    assert sorted((r.x.id, r.y.id, r.z.id) for r in found.collect()) == [
        (1, 2, 4),
        (2, 1, 2),
        (2, 3, 2),
        (3, 2, 4),
        (4, 2, 4),
    ]
    found = graph(spark, [1, 2, 3], [(1, 2), (2, 1), (2, 3)]).find("(x)-[]->(y); !(y)-[]->(x)")
    assert [(r.x.id, r.y.id) for r in found.collect()] == [(2, 3)]


@pytest.mark.engines("sail")
def test_strong_components_finish_whatever_the_limit(spark):
    g = graph(spark, range(1, 6), [(1, 2), (2, 3), (3, 4), (4, 2), (4, 5)])
    assert values(g.stronglyConnectedComponents(maxIter=1), "component") == {1: 1, 2: 2, 3: 2, 4: 2, 5: 5}
    with pytest.raises(ValueError, match="maxIter"):
        g.stronglyConnectedComponents(maxIter=0)


def test_a_hub_forms_no_pairs(spark):
    hub = generators.star(spark, 50_000).as_reversed()
    counts = GraphFrame(hub.vertices, hub.edges.union(graph(spark, [], [(1, 2)]).edges)).triangleCount()
    assert sorted(map(tuple, counts.where("count > 0").collect())) == [(0, 1), (1, 1), (2, 1)]
    release(counts)


@pytest.mark.engines("sail")
def test_the_rounds_of_components_do_not_follow_the_diameter(spark, monkeypatch, caplog, tiny_tasks):
    monkeypatch.setattr(
        "gf_pregel.engine._sessions.Budget.obstacle", lambda _, *libraries: "no SciPy" * bool(libraries)
    )
    monkeypatch.setattr(kernels, "block_components", None)
    with caplog.at_level(logging.INFO, "gf_pregel"):
        assert set(components(generators.chain(spark, 5000)).values()) == {0}
    assert 5 < len(caplog.records) < 30


@pytest.mark.engines("sail")
def test_a_loop_or_a_cycle_through_no_vertex_is_no_cycle(spark):
    result = lib.simple_cycles(graph(spark, [1, 2], [(1, 1), (9, 9), (2, 8), (8, 2), (None, None)]))
    assert [row.cycle for row in result.collect()] == [[1, 1]]
    release(result)
