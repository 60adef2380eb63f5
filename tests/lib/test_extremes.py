"""Algorithms on very many paths or vertices, and on very light, heavy or cancelling weights."""

import logging
import os
import random
import signal
import threading
import warnings
from decimal import Decimal

import networkx
import numpy
import pytest
from support.graphs import as_networkx, frame, graph, least_ids, values

from gf_pregel import ConvergenceWarning, GraphFrame, generators, lib, report
from gf_pregel._graphs import NumberedGraph
from gf_pregel.lib._kernels import _searches as searches

pytestmark = pytest.mark.engines("sail")
KITE = networkx.lollipop_graph(4, 3)
TRIANGLES = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3)]


def weighing(spark, edges, weight=None):
    rows = [(*edge, weight) for edge in edges] if weight else edges
    return GraphFrame.fromEdges(frame(spark, rows, "src long, dst long, weight double"))


def test_betweenness_with_more_paths_than_a_double_holds(spark):
    """Layers of 10 give 10^318 paths."""
    layers = spark.range(319 * 100).selectExpr("id DIV 10 AS src", "(id DIV 100 + 1) * 10 + id % 10 AS dst")
    found = values(lib.betweenness(GraphFrame.fromEdges(layers), normalized=False), "betweenness")
    assert found == pytest.approx({v: 10 * (v // 10) * (319 - v // 10) for v in range(3200)})


def test_one_search_holds_counts_that_differ_by_more_than_a_doubles_range():
    import pyarrow

    depth, width = 700, 10
    wide = [(a, (a // width + 1) * width + b) for a in range(width * (depth - 1)) for b in range(width)]
    start, chain = width * depth, range(width * depth + 1, width * depth + depth + 1)
    src, dst = numpy.array([*wide, *((start, v) for v in range(width)), *((v - 1, v) for v in chain)]).T
    is_source = pyarrow.table({"is_source": numpy.arange(chain[-1] + 1) == start})
    found = searches.dependencies(True, 1, NumberedGraph(is_source, None, src, dst))
    beyond = list(range(depth - 1, -1, -1))
    assert list(found) == pytest.approx([*numpy.repeat(beyond, width), 0, *beyond])


def test_betweenness_as_a_program_holds_counts_in_several_bands(spark, monkeypatch, tmp_path):
    monkeypatch.setattr("gf_pregel.lib._centrality._betweenness._BAND", 2.0**30)
    known = networkx.DiGraph()
    known.add_edges_from((v, (v // 8 + 1) * 8 + step) for v in range(8 * 23) for step in range(8 - v % 2))
    networkx.add_path(known, [0, *range(1000, 1022), 8 * 23])
    g = graph(spark, list(known), list(known.edges))
    found = lib.betweenness(g, samples=8, seed=1, checkpoint_dir=tmp_path, checkpoint_interval=99)
    assert (report(found).executor, max(s.aggregated["top"] for s in report(found).steps) > 0) == ("arrays", True)
    assert values(found, "betweenness") == pytest.approx(values(lib.betweenness(g, samples=8, seed=1), "betweenness"))


def test_betweenness_in_logarithms_agrees_with_networkx(spark, monkeypatch):
    monkeypatch.setattr(searches, "MOST_PLAIN_PATHS", 2.5)
    grid = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(4, 4))
    found = lib.betweenness(graph(spark, list(grid), list(grid.edges)), directed=False)
    assert values(found, "betweenness") == pytest.approx(networkx.betweenness_centrality(grid))


@pytest.mark.parametrize("weight", [1e-6, 1e6, 1e-170, 1e300])
def test_the_scale_of_the_weights_changes_nothing(spark, weight):
    path, scaled = networkx.path_graph(4), weighing(spark, KITE.edges, weight)
    for reference, g in ((KITE, scaled), (path, weighing(spark, path.edges, weight))):
        wanted = numpy.abs(numpy.linalg.eigh(networkx.to_numpy_array(reference))[1][:, -1])
        found = values(lib.eigenvector(g, weight="weight", directed=False), "eigenvector")
        assert found == pytest.approx(dict(enumerate(wanted)), abs=1e-4)
    for run, column in ((lib.hits, "hub"), (lib.pagerank, "pagerank"), (lib.louvain, "community")):
        assert values(run(scaled, weight="weight"), column) == pytest.approx(values(run(scaled), column), abs=1e-7)
    g = weighing(spark, [*TRIANGLES, (2, 3)], weight)
    assert lib.modularity(g, g.vertices.selectExpr("id", "id DIV 3 AS community"), weight="weight") == pytest.approx(
        5 / 14
    )


def test_a_few_vertices_that_move_are_not_lost_among_many_that_do_not(spark):
    ring = spark.range(300_000).selectExpr("id AS src", "(id + 1) % 300000 AS dst")
    clique = frame(spark, [(-a, -b) for a in range(1, 9) for b in range(1, a)], "src long, dst long")
    g = GraphFrame.fromEdges(ring.union(clique))
    assert lib.eigenvector(g, directed=False).where("id = -1").first()[1] == pytest.approx(8**-0.5, abs=1e-3)
    found = lib.katz(g, alpha=0.13, beta=1e-9, directed=False, normalized=False)
    assert found.where("id = -1").first()[1] == pytest.approx(1e-9 / (1 - 7 * 0.13), rel=2e-3)


@pytest.mark.parametrize(("alpha", "limit"), [(1e30, 1000), (0.3, 12)])
def test_katz_refuses_to_run_away_also_when_resumed(spark, tmp_path, alpha, limit):
    g = graph(spark, range(5), list(networkx.complete_graph(5, networkx.DiGraph).edges))
    for _ in range(2):
        with pytest.raises(ValueError, match="must be below about 0.25"):
            lib.katz(g, alpha=alpha, max_iterations=limit, checkpoint_dir=tmp_path, resume=True, checkpoint_interval=1)


def test_katz_takes_any_alpha_where_only_edges_on_no_cycle_make_it_grow(spark):
    layers = [(a + 10 * k, b + 10 * k + 10) for k in range(3) for a in range(10) for b in range(10)]
    with pytest.warns(ConvergenceWarning):
        assert lib.katz(graph(spark, range(40), [*layers, (0, 1), (1, 0)]), alpha=0.5, max_iterations=3).count() == 40
    found = values(lib.katz(generators.chain(spark, 8), alpha=1e30), "katz")
    assert (found[7], found[6]) == pytest.approx((1, 1e-30), rel=1e-9, abs=0)
    with pytest.raises(ValueError, match="exceeds 1e.300 on this graph; lower alpha"):
        lib.katz(generators.chain(spark, 14), alpha=1e30)


@pytest.mark.both_executors
@pytest.mark.seeds(sail=3, classic=0, connect=0)
def test_cycles_that_sum_to_zero_gain_nothing(spark, seed):
    """Each weight is a difference of heights in tenths, so every path between two vertices weighs the same."""
    chance = random.Random(seed)
    heights = [Decimal(chance.randrange(-99, 99)) / 10 for _ in range(12)]
    pairs = [(v, (v + 1) % 12) for v in range(12)] + [tuple(chance.sample(range(12), 2)) for _ in range(25)]
    edges = [(a, b, float(heights[b] - heights[a])) for a, b in pairs]
    found = values(lib.shortest_paths(weighing(spark, edges), 0), "distance", "predecessor")
    assert [found[v][0] for v in range(12)] == pytest.approx([float(height - heights[0]) for height in heights])
    assert networkx.is_arborescence(networkx.DiGraph((via, v) for v, (_, via) in found.items() if via is not None))
    with pytest.raises(ValueError, match="negative cycle"):
        lib.shortest_paths(weighing(spark, [*edges, (5, 5, -1e-9)]), 0)


@pytest.mark.parametrize("method", [lib.louvain, lib.leiden])
@pytest.mark.parametrize("heavy", [(9, 9, 1e6), (8, 9, 1e18)])
def test_light_edges_beside_a_heavy_one_make_communities_by_joins(spark, method, heavy):
    g = weighing(spark, [*((*edge, 1.0) for edge in TRIANGLES), heavy])
    found = values(method(g, weight="weight", executor="relational"), "community")
    assert found == {0: 0, 1: 0, 2: 0, 3: 3, 4: 3, 5: 3, **dict.fromkeys(heavy[:2], heavy[0])}


def test_a_long_decimal_weight_equals_its_threshold(spark):
    edges = frame(spark, [(1, 2, Decimal("0.78"))], "src long, dst long, weight decimal(38,30)")
    assert values(lib.components_at_thresholds(GraphFrame.fromEdges(edges), [0.78]), "component") == {1: 1, 2: 1}


def test_svd_plus_plus_warns_when_it_diverges_and_its_advice_cures_that(spark):
    ratings = spark.range(3000).selectExpr("id DIV 6 AS src", "1000 + id % 6 AS dst", "1D + id * id % 7 % 5 AS weight")
    with pytest.warns(UserWarning, match="diverges.* gamma1 and gamma2 to about 0.0002"):
        lib.svd_plus_plus(GraphFrame.fromEdges(ratings), rank=2, iterations=10)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert lib.svd_plus_plus(GraphFrame.fromEdges(ratings), rank=2, iterations=10, gamma1=2e-4, gamma2=2e-4)[1] < 2


def test_a_built_in_in_one_task_shows_progress_and_ends_with_ctrl_c(spark, monkeypatch, capsys, caplog):
    """Sail runs the task in this process, so its pulses can be watched."""
    monkeypatch.setenv("GF_PREGEL_PROGRESS", "1")
    truncate, beats, has_ended = os.truncate, [], threading.Event()

    def watched(path, length):
        beats.append(length)
        if len(beats) == 8:
            os.kill(os.getpid(), signal.SIGINT)
        try:
            truncate(path, length)
        except FileNotFoundError:
            has_ended.set()
            raise

    monkeypatch.setattr(os, "truncate", watched)
    with pytest.raises(KeyboardInterrupt), caplog.at_level(logging.INFO, "gf_pregel"):
        lib.betweenness(generators.grid(spark, 400, 400), directed=False)
    assert has_ended.wait(60)
    assert ("betweenness: in one task" in capsys.readouterr().err, "in one task" in caplog.text) == (True, True)


@pytest.mark.parametrize("weights", [[1, 2], [0, 1], [0.1, 0.2, 0.3], [0.5, 1e17]], ids=str)
@pytest.mark.parametrize("name", [int, str])
def test_one_tasks_search_gives_the_programs_distances_and_predecessors(spark, weights, name):
    chance, ids = numpy.random.default_rng(5), list(map(name, range(60)))
    pairs = [(ids[a], ids[b]) for a, b in chance.integers(0, 59, (260, 2))]
    g = graph(spark, ids, [(*pair, float(chance.choice(weights))) for pair in pairs + pairs[:30]], "weight double")
    found = [lib.shortest_paths(g, ids[3], executor=executor) for executor in ("auto", "relational")]
    assert report(found[0]).executor == "scipy" or type(weights[0]) is float
    assert values(found[0], "distance", "predecessor") == values(found[1], "distance", "predecessor")


@pytest.mark.parametrize("name", [int, str])
@pytest.mark.parametrize(("edges", "strays"), [(2500, 0), (9000, 0), (9000, 3)])
def test_forests_are_merged_however_small_they_are(spark, monkeypatch, name, edges, strays):
    """Chains of 100 vertices, with gaps. A stray id would join two of them."""
    monkeypatch.setattr("gf_pregel._graphs._parcels._PARCEL_EDGES", 500)
    monkeypatch.setattr("gf_pregel.lib._kernels._ranging._BYTES_NUMBERED", 130 if strays else 1 << 21)
    chance = numpy.random.default_rng(edges)
    ids = list(map(name, (chance.permutation(3000) * 7919 - 10**6).tolist()))
    pairs = [(ids[v], ids[v + 1]) for v in chance.integers(0, 2999, edges) if v % 100 < 99]
    lost = [(ids[100 * n + 50 * side], name(n)) for n in range(strays) for side in (0, 3)]
    g = graph(spark, ids, pairs + lost)
    found = lib.connected_components(GraphFrame(g.vertices, g.edges.repartition(6)), num_partitions=3)
    assert "forests" in report(found).reason
    assert values(found, "component") == least_ids(networkx.weakly_connected_components(as_networkx(ids, pairs)))
