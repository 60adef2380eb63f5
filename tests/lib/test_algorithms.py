"""Each algorithm against NetworkX, on graphs with loops, repeats, isolated vertices, odd strings and extreme longs."""

import itertools
import random

import networkx
import pyarrow
import pytest
from support.graphs import as_networkx, graph, least_ids, plain_labels, random_graph, simple_undirected, values

from gf_pregel import GraphFrame, lib, release
from gf_pregel.engine._edges import _joins as joins
from gf_pregel.engine._sessions import Budget
from gf_pregel.lib._groups import _components as components
from gf_pregel.lib._kernels import _forests as kernels

pytestmark = [pytest.mark.seeds(sail=4, classic=1, connect=1), pytest.mark.both_executors]


@pytest.fixture
def case(spark, seed):
    """Return ids, the edges among them with weights, and a graph that also has edges to nowhere."""
    ids, edges, dangling = random_graph(seed)
    weighted = [(*edge, float(random.Random(index + seed).randrange(4))) for index, edge in enumerate(edges)]
    return ids, weighted, graph(spark, ids, weighted + [(*edge, 1.0) for edge in dangling], "weight double")


def test_pagerank(case, seed):
    ids, edges, g = case
    weight, source = ("weight", None) if seed % 2 else (None, ids[1] if seed % 4 else None)
    expected = networkx.pagerank(
        as_networkx(ids, edges), 0.3, (source is not None and {source: 1}) or None, tol=1e-13, weight=weight
    )
    found = values(lib.pagerank(g, damping=0.3, tolerance=1e-4, weight=weight, source=source), "pagerank")
    assert found == pytest.approx(expected, abs=1e-4)
    assert sum(found.values()) == pytest.approx(1)


@pytest.mark.engines("sail")
def test_pagerank_on_edges_that_are_sorted_by_recipient(case, monkeypatch):
    monkeypatch.setattr(joins, "_LEAST_ROWS_SORTED", 0)
    ids, edges, g = case
    expected = networkx.pagerank(as_networkx(ids, edges), 0.2, tol=1e-13)
    found = values(lib.pagerank(g, damping=0.2, iterations=6, weight="weight", executor="relational"), "pagerank")
    assert found == pytest.approx(expected, abs=2 * 0.2**6)


@pytest.mark.engines("sail", "classic")
def test_pagerank_for_many_sources(case):
    ids, edges, g = case
    found = values(lib.parallel_pagerank(g, ids[:3], damping=0.2, iterations=5), "pageranks")
    for index, source in enumerate(ids[:3]):
        expected = networkx.pagerank(as_networkx(ids, edges), 0.2, {source: 1}, tol=1e-13, weight=None)
        assert {vertex: ranks[index] for vertex, ranks in found.items()} == pytest.approx(expected, abs=2 * 0.2**5)


def test_components(case):
    ids, edges, g = case
    assert values(lib.connected_components(g), "component") == least_ids(
        networkx.weakly_connected_components(as_networkx(ids, edges))
    )


@pytest.mark.engines("sail", "classic")
def test_strong_components(case):
    ids, edges, g = case
    expected = least_ids(networkx.strongly_connected_components(as_networkx(ids, edges)))
    assert values(lib.strongly_connected_components(g), "component") == expected


@pytest.mark.engines("sail", "classic")
def test_components_of_more_edges_than_a_task_holds(spark, seed, monkeypatch, tiny_tasks):
    if seed % 4 < 2:
        monkeypatch.setattr(kernels, "BLOCK_EDGES", 3)
    else:
        monkeypatch.setattr(Budget, "obstacle", lambda _, *libraries: "no SciPy" * bool(libraries))
    ids, edges, _ = random_graph(seed, 11, 16)
    g, reference = GraphFrame.fromEdges(graph(spark, ids, edges).edges.repartition(3)), networkx.DiGraph(edges)
    assert values(lib.connected_components(g), "component") == least_ids(
        networkx.weakly_connected_components(reference)
    )
    assert values(lib.strongly_connected_components(g), "component") == least_ids(
        networkx.strongly_connected_components(reference)
    )


@pytest.mark.engines("sail")
def test_forests_over_the_same_few_vertices_merge_with_no_contraction(spark, seed, monkeypatch, executor):
    """Joins alone make no forest."""
    monkeypatch.delattr(*((components, "_contracted") if executor == "auto" else (kernels, "_components_by_block")))
    chance = random.Random(seed)
    edges = [(a, chance.randrange(a % 3, 9, 3)) for a in list(range(9)) * 8]
    g = GraphFrame.fromEdges(graph(spark, range(9), edges).edges.repartition(7))
    expected = least_ids(networkx.connected_components(networkx.Graph(edges)))
    assert values(lib.connected_components(g, num_partitions=2), "component") == expected


@pytest.mark.once
@pytest.mark.parametrize("limit", [2, 12])
def test_a_task_keeps_every_connection_across_its_blocks(seed, limit):
    chance = random.Random(seed)
    edges = [(chance.randrange(12), chance.randrange(12)) for _ in range(7)] * 5
    batches = [pyarrow.RecordBatch.from_pydict({"src": [a], "dst": [b]}) for a, b in edges]
    forest = [tuple(row.values()) for batch in kernels._by_block(limit, "weak", batches) for row in batch.to_pylist()]
    found, expected = (least_ids(networkx.connected_components(networkx.Graph(pairs))) for pairs in (forest, edges))
    assert found == expected
    assert limit < len(expected) or sorted(forest) == sorted(expected.items())


@pytest.mark.engines("sail", "classic")
def test_levels(case, seed):
    ids, edges, g = case
    reference = as_networkx(ids, edges).to_undirected() if seed % 3 == 2 else as_networkx(ids, edges)
    expected = dict.fromkeys(ids) | networkx.single_source_shortest_path_length(reference, ids[1])
    assert values(lib.bfs_levels(g, ids[1], directed=seed % 3 != 2), "level") == expected


def test_shortest_paths_and_their_predecessors(case):
    ids, edges, g = case
    found = values(lib.shortest_paths(g, ids[1]), "distance", "predecessor")
    expected = networkx.single_source_dijkstra_path_length(as_networkx(ids, edges), ids[1])
    assert {vertex: distance for vertex, (distance, _) in found.items()} == dict.fromkeys(ids) | expected
    tree = [(before, vertex) for vertex, (_, before) in found.items() if before is not None]
    assert all((a, b, expected[b] - expected[a]) in edges for a, b in tree)
    assert networkx.descendants(as_networkx(ids, tree), ids[1]) == set(expected) - {ids[1]}


@pytest.mark.engines("sail", "classic")
def test_negative_weights_work_and_a_negative_cycle_is_an_error(spark, case, seed):
    ids, edges, _ = case
    # Shifting by a potential makes edges negative and no cycle; the extra pair then makes one.
    shifted = [(a, b, w + 3 * ids.index(a) - 3 * ids.index(b)) for a, b, w in edges]
    expected = networkx.single_source_bellman_ford_path_length(as_networkx(ids, shifted), ids[1])
    found = values(
        lib.shortest_paths(graph(spark, ids, shifted, "weight double"), ids[1], predecessors=False), "distance"
    )
    assert found == dict.fromkeys(ids) | expected
    with pytest.raises(ValueError, match="negative cycle"):
        lib.shortest_paths(
            graph(spark, ids, [*shifted, (ids[1], ids[0], 1.0), (ids[0], ids[1], -1.5)], "weight double"), ids[1]
        )


@pytest.mark.engines("sail", "classic")
def test_landmark_distances(case):
    ids, edges, g = case
    lengths = dict(networkx.all_pairs_shortest_path_length(as_networkx(ids, edges)))
    expected = {vertex: {mark: lengths[vertex][mark] for mark in ids[:3] if mark in lengths[vertex]} for vertex in ids}
    assert values(lib.landmark_distances(g, [*ids[:3], ids[0]]), "distances") == expected


@pytest.mark.engines("sail", "classic")
def test_label_propagation(case):
    ids, edges, g = case
    assert values(lib.label_propagation(g, iterations=3), "label") == plain_labels(ids, [edge[:2] for edge in edges], 3)


@pytest.mark.engines("sail", "classic")
def test_triangles(case):
    ids, edges, g = case
    assert values(lib.triangle_count(g), "triangles") == networkx.triangles(simple_undirected(ids, edges))


@pytest.mark.engines("sail", "classic")
def test_clustering(case):
    ids, edges, g = case
    simple, arcs = simple_undirected(ids, edges), {edge[:2] for edge in edges}
    assert values(lib.clustering_coefficient(g, directed=False), "clustering") == pytest.approx(
        networkx.clustering(simple)
    )
    pairs = {vertex: list(itertools.permutations(simple[vertex], 2)) for vertex in ids}
    expected = {vertex: len(arcs & set(some)) / max(len(some), 1) for vertex, some in pairs.items()}
    assert values(lib.clustering_coefficient(g), "clustering") == pytest.approx(expected)


@pytest.mark.engines("sail", "classic")
def test_k_core(case):
    ids, edges, g = case
    assert values(lib.k_core(g), "kcore") == networkx.core_number(simple_undirected(ids, edges))


@pytest.mark.engines("sail", "classic")
def test_maximal_independent_set(case, seed):
    ids, edges, g = case
    members, simple = set(values(lib.maximal_independent_set(g, seed=seed), "id")), simple_undirected(ids, edges)
    assert simple.subgraph(members).number_of_edges() == 0
    assert networkx.is_dominating_set(simple, members)


@pytest.mark.engines("sail", "classic")
def test_cycles(case, seed):
    _, edges, g = case
    limit = 3 if seed % 3 == 1 else None
    cycles = networkx.simple_cycles(networkx.DiGraph(edge[:2] for edge in edges), limit)
    expected = [[*cycle[cycle.index(min(cycle)) :], *cycle[: cycle.index(min(cycle)) + 1]] for cycle in cycles]
    result = lib.simple_cycles(g, max_length=limit)
    assert sorted(row.cycle for row in result.collect()) == sorted(expected)
    release(result)


@pytest.mark.engines("sail", "classic")
def test_degrees(case):
    ids, edges, g = case
    reference = as_networkx(ids, edges)
    expected = {v: (reference.degree(v), reference.in_degree(v), reference.out_degree(v)) for v in ids}
    assert values(lib.degrees(g), "degree", "in_degree", "out_degree") == expected
