"""Communities, changing components, centralities and hierarchies against NetworkX, in one task and by joins."""

import random
from collections import Counter, defaultdict

import networkx
import pytest
from support.graphs import as_networkx, frame, graph, least_ids, random_graph, values

from gf_pregel import ConvergenceWarning, GraphFrame, generators, lib, release
from gf_pregel.lib._centrality import _sources as sources

seeded = pytest.mark.seeds(sail=2, classic=1, connect=1)


@pytest.fixture
def case(spark, seed, executor, engine):
    """Return ids, the edges among them with weights, and a graph that also has edges to nowhere."""
    ids, edges, dangling = random_graph(seed)
    weighted = [(*edge, float(random.Random(index + seed).randrange(1, 5))) for index, edge in enumerate(edges)]
    return ids, weighted, graph(spark, ids, weighted + [(*edge, 1.0) for edge in dangling], "weight double")


def simple(ids, edges, directed=True):
    """Return a graph without parallel edges, whose weights add up."""
    result = networkx.DiGraph() if directed else networkx.Graph()
    result.add_nodes_from(ids)
    for a, b, weight in edges:
        result.add_edge(a, b, weight=weight + result.get_edge_data(a, b, {"weight": 0})["weight"])
    return result


def groups_of(labels):
    groups = defaultdict(set)
    for vertex, label in labels.items():
        groups[label].add(vertex)
    return list(groups.values())


def components(ids, edges):
    return least_ids(networkx.weakly_connected_components(as_networkx(ids, edges)))


def rows_of(result):
    rows = sorted(map(tuple, result.collect()))
    release(result)
    return rows


@seeded
def test_modularity(case, seed):
    ids, edges, g = case
    weight, labels = "weight" if seed % 2 else None, g.vertices.selectExpr("id", "length(id) % 3 AS part")
    groups = groups_of({vertex: len(str(vertex)) % 3 for vertex in ids})
    expected = networkx.community.modularity(simple(ids, edges, False), groups, weight, 0.7)
    assert lib.modularity(g, labels, column="part", weight=weight, resolution=0.7) == pytest.approx(expected)


@pytest.mark.both_executors
@pytest.mark.seeds(sail=2, classic=1, connect=1)
@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize("method", [lib.leiden, pytest.param(lib.louvain, marks=pytest.mark.engines("sail"))])
def test_communities_are_as_good_as_networkxs(spark, engine, executor, method, seed):
    is_small = engine.name != "sail" and executor == "relational"
    planted = networkx.planted_partition_graph(*((2, 4, 1, 0.1) if is_small else (6, 15, 0.5, 0.04)), seed=seed)
    name, weight = (str, "weight") if seed % 2 else (int, None)
    ids, edges = [name(v) for v in range(91)], [(name(a), name(b), 1.0 + (a + b) % 2) for a, b in planted.edges]
    labels = values(method(graph(spark, ids, edges, "weight double"), weight=weight), "community")
    known, groups = simple(ids, edges, False), groups_of(labels)
    theirs = networkx.community.louvain_communities(known, weight, seed=1)
    assert labels == least_ids(groups)
    assert networkx.community.modularity(known, groups, weight) >= 0.99 * networkx.community.modularity(
        known, theirs, weight
    )
    assert method is lib.louvain or all(networkx.is_connected(known.subgraph(group)) for group in groups)


@pytest.mark.engines("sail")
@pytest.mark.both_executors
def test_a_seed_fixes_the_communities_and_the_resolution_sizes_them(spark):
    g = generators.grid(spark, 3, 3)
    turned = GraphFrame(g.vertices.sort("id", ascending=False), g.as_reversed().edges.repartition(3))
    assert values(lib.leiden(g, seed=3), "community") == values(lib.leiden(turned, seed=3), "community")
    assert [len(set(values(lib.leiden(g, resolution=r), "community").values())) for r in (0, 100)] == [1, 9]


@pytest.mark.both_executors
@seeded
def test_components_at_thresholds(case):
    ids, edges, g = case
    expected = [(v, t, c) for t in (2, 3.5, 9) for v, c in components(ids, [e for e in edges if e[2] >= t]).items()]
    assert rows_of(lib.components_at_thresholds(g, [3.5, 2, 9, 2])) == sorted(expected)


@pytest.mark.engines("sail")
def test_a_float_weight_meets_the_threshold_that_it_was_written_as(spark):
    g = generators.chain(spark, 2).withEdgeColumn("score", "float(0.9)")
    assert rows_of(lib.components_at_thresholds(g, [0.9], weight="score")) == [(0, 0.9, 0), (1, 0.9, 0)]


@pytest.mark.seeds(sail=12, classic=1, connect=1)
def test_updated_components_are_those_of_a_fresh_run(spark, seed):
    chance, (ids, edges, _) = random.Random(seed), random_graph(seed, size=11, edge_count=7)
    is_closed, removed = seed % 3 == 2, chance.sample(edges, chance.randrange(3))
    old_ids, new_ids = (ids, ids) if is_closed else (ids[:-2], ids[seed % 4 :])
    edges = [edge for edge in edges if set(edge) <= set(old_ids)]
    added = [tuple(chance.sample(ids, 2)) for _ in range(3)]
    removed += added[: seed % 2]
    now = [edge for edge in edges + added if edge not in removed]

    def made(ids, edges):
        return GraphFrame.fromEdges(graph(spark, ids, edges).edges) if is_closed else graph(spark, ids, edges)

    previous = made(old_ids, edges).connectedComponents()
    changes = {"added": graph(spark, ids, added).edges, "removed": graph(spark, ids, removed).edges}
    found = values(lib.update_components(made(new_ids, now), previous, **changes), "component")
    release(previous)
    assert found == components([] if is_closed else new_ids, [edge for edge in now if set(edge) <= set(new_ids)])


@pytest.mark.engines("sail")
@pytest.mark.parametrize("is_closed", [False, True])
def test_additions_never_read_the_old_edges(spark, is_closed):
    unreadable = spark.range(2).selectExpr("id AS src", "IF(id < 5, raise_error(concat('read ', id)), id) AS dst")
    g = GraphFrame.fromEdges(unreadable) if is_closed else GraphFrame(spark.range(4), unreadable)
    previous, added = frame(spark, [(0, 0), (1, 1), (2, 1)], "id long, component long"), generators.star(spark, 3).edges
    assert rows_of(lib.update_components(g, previous, added=added.where("src > 1"))) == [(v, 0) for v in range(4)]


@seeded
def test_a_warm_start_goes_on_from_earlier_ranks(spark, case, seed):
    ids, edges, g = case
    earlier = {vertex: 1.0 + place for place, vertex in enumerate(ids[:5])}
    rows = [*earlier.items(), (type(ids[0])(12345), 50.0)]
    start = frame(spark, rows, f"id {g.vertices.dtypes[0][1]}, pagerank double")
    weight = "weight" if seed % 2 else None
    one_step = networkx.pagerank(
        as_networkx(ids, edges), nstart={v: earlier.get(v, 3.0) for v in ids}, tol=9, weight=weight
    )
    assert values(lib.pagerank(g, start=start, iterations=1, weight=weight), "pagerank") == pytest.approx(one_step)


@pytest.mark.both_executors
@seeded
@pytest.mark.engines("sail", "classic")
def test_betweenness_and_closeness(case, seed, monkeypatch):
    if seed == 0:
        monkeypatch.setattr(sources, "_MOST_PAIRS", 20)
        monkeypatch.setattr(sources, "_LEAST_PAIRS", 20)
    (ids, edges, g), directed = case, seed % 2 == 0
    known = simple(ids, edges, directed)
    found = values(lib.betweenness(g, directed=directed, normalized=directed), "betweenness")
    assert found == pytest.approx(networkx.betweenness_centrality(known, normalized=directed))
    assert values(lib.closeness(g, directed=directed), "closeness") == pytest.approx(
        networkx.closeness_centrality(known)
    )


@pytest.mark.engines("sail")
def test_samples_estimate_and_an_exact_run_that_is_long_says_so(spark, monkeypatch):
    g, known = generators.grid(spark, 12, 12), networkx.grid_2d_graph(12, 12)
    monkeypatch.setattr(sources, "_EDGES_A_SECOND", 0.1)
    for method, theirs in (
        (lib.betweenness, networkx.betweenness_centrality),
        (lib.closeness, networkx.closeness_centrality),
    ):
        exact = {12 * row + column: value for (row, column), value in theirs(known).items()}
        one, again, other = (values(method(g, directed=False, samples=70, seed=s), method.__name__) for s in (1, 1, 2))
        assert one == again != other
        assert one == pytest.approx(exact, abs=0.04)
        with pytest.warns(UserWarning, match=r"4.4 days. Pass samples"):
            release(method(g))


@seeded
def test_hits_katz_and_eigenvector(case, seed):
    (ids, edges, g), weight = case, "weight" if seed % 2 else None
    known = simple(ids, edges if weight else {(a, b, 1) for a, b, _ in edges})
    hubs, authorities = networkx.hits(known)
    found = values(lib.hits(g, weight=weight), "hub", "authority")
    assert found == {v: pytest.approx((hubs[v], authorities[v]), abs=1e-6) for v in ids}
    expected = networkx.katz_centrality(known, 0.05, weight=weight)
    assert values(lib.katz(g, alpha=0.05, weight=weight), "katz") == pytest.approx(expected)
    expected = networkx.eigenvector_centrality(simple(ids, edges, False), weight=weight)
    assert values(lib.eigenvector(g, directed=False, weight=weight), "eigenvector") == pytest.approx(expected)


@seeded
def test_transitive_closure_and_k_hop(case, seed):
    (ids, edges, g), limit = case, 2 if seed % 2 else None
    known = simple(ids, edges)
    lengths = networkx.all_pairs_shortest_path_length(known, limit)
    expected = [(a, b, depth) for a, found in lengths for b, depth in found.items() if a != b]
    assert rows_of(lib.transitive_closure(g, max_depth=limit)) == sorted(expected)
    for direction, view, k in (
        ("out", known, 2),
        ("in", known.reverse(), 1),
        ("either", known.to_undirected(), seed % 2),
    ):
        hops = networkx.multi_source_dijkstra_path_length(view, set(ids[:3]), k, lambda *_: 1)
        near = g.k_hop(ids[:3], k, direction)
        assert sorted(map(tuple, near.edges.collect())) == sorted(e for e in edges if {*e[:2]} <= set(hops))
        assert values(near, "hops") == hops


@seeded
def test_hyper_anf_sketches_the_ends_of_walks(case):
    ids, edges, g = case
    kept = [(a, b) for a, b, weight in edges if weight > 1]
    ends = [{v: {v} for v in ids}]
    for _ in range(2):
        ends.append({v: {end for a, b in kept if a == v for end in ends[-1][b]} for v in ids})
    sketches = g.hyper_anf(2, edge_filter="weight > 1")
    sizes = (f"hll_sketch_estimate({s})" for s in ("hop_0", "hop_1", "hop_2", "hll_union(hop_0, hop_2)"))
    found = {row[0]: row[1:] for row in sketches.selectExpr("id", *sizes).collect()}
    release(sketches)
    assert found == {v: (*(len(hop[v]) for hop in ends), len({v} | ends[2][v])) for v, _ in kept}


@pytest.mark.seeds(sail=4, classic=1, connect=1)
def test_neighbourhood_labels_are_a_loop_over_sets(case, seed):
    (ids, edges, g), directed, ignores = case, seed % 2 == 0, seed % 4 == 3
    pairs = [edge[:2] for edge in edges]
    both = {*pairs, *((b, a) for a, b in pairs)}
    near, labels = (
        {v: {b for a, b in both if a == v != b} for v in ids},
        {v: len(str(v)) if ignores else v for v in ids},
    )
    for _ in range(3):
        votes = defaultdict(Counter)
        for a, b in pairs if directed else both:
            votes[b][labels[a]] += (not ignores) + 0.5 * len(near[a] & near[b])
        labels = {v: max((w, label) for label, w in votes[v].items())[1] if votes[v] else labels[v] for v in ids}
    found = g.withVertexColumn("size", "length(id)").neighborhood_aware_cdlp(
        3, 0.5, ignores, "size" if ignores else None, directed
    )
    assert values(found, "label", "size") == {v: (labels[v], len(str(v))) for v in ids}


@pytest.mark.engines("sail")
def test_a_bad_argument_is_named(spark):
    g = generators.grid(spark, 3, 3).withEdgeColumn("weight", "-1")
    ranks = g.vertices.selectExpr("id", "1D AS pagerank", "0L AS component")
    mistakes = {
        "resolution must": lambda: lib.leiden(g, resolution=-1),
        "has the weight -1": lambda: lib.louvain(g, weight="weight"),
        "seed must": lambda: lib.louvain(g, seed=0.5),
        "vertex 0 is in 0 communities": lambda: lib.modularity(g, ranks.where("id > 0"), column="component"),
        "thresholds is empty": lambda: lib.components_at_thresholds(g, []),
        "previous components have no column 'component'": lambda: lib.update_components(g, g.vertices),
        "previous components list an id more than once": lambda: lib.update_components(g, ranks.union(ranks)),
        "earlier ranks list an id more than once": lambda: lib.pagerank(g, start=ranks.union(ranks)),
        "earlier rank is negative": lambda: lib.pagerank(g, start=ranks.withColumn("pagerank", -ranks.pagerank)),
        "samples must": lambda: lib.betweenness(g, samples=0),
        "must be below about 0.354": lambda: lib.katz(g, alpha=0.5, directed=False),
        "max_depth must": lambda: lib.transitive_closure(g, max_depth=0),
        "source 77 is not a vertex": lambda: g.k_hop([77], 1),
        "direction must": lambda: g.k_hop(0, 1, "up"),
        "n_hops": lambda: g.hyper_anf(0),
        "from 4 to 21": lambda: g.hyper_anf(lg_nom_entries=22),
        "no vote has any weight": lambda: g.neighborhood_aware_cdlp(1, 0, True),
        "no column 'kind'": lambda: g.neighborhood_aware_cdlp(1, initial_label_col="kind"),
    }
    for words, call in mistakes.items():
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.warns(ConvergenceWarning, match="raise max_iterations"):
        release(lib.eigenvector(g, max_iterations=2))


@pytest.mark.parametrize(
    ("method", "seed"),
    [
        pytest.param(lib.louvain, 0, marks=pytest.mark.engines("sail", "classic")),
        *(
            pytest.param(*case, marks=pytest.mark.engines("sail"))
            for case in ((lib.louvain, 1), (lib.leiden, 2), (lib.leiden, 3))
        ),
    ],
)
def test_a_seed_fixes_the_communities_under_every_option(spark, tmp_path, method, seed):
    """Few edges leave many ties, and no one best division. Odd seeds have text for ids, and weights."""
    name, weight = (str, "w") if seed % 2 else (int, None)
    edges = [
        (name(a), name(b), (a + b) % 4) for a, b in [*networkx.gnm_random_graph(90, 200, seed).edges, (1, 1), (7, 99)]
    ]
    g = graph(spark, list(map(name, range(91))), edges, "w int")
    ways = ({}, {"executor": "relational"}, {"checkpoint_dir": tmp_path}, {"seed": seed + 1})
    *same, other = (values(method(g, **{"weight": weight, "seed": seed, **way}), "community") for way in ways)
    assert (same[0], same[0], 3 < len(set(same[0].values())) < 30) == (same[1], same[2], True)
    assert other != same[0]
