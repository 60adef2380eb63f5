"""Levels and distances beyond one task, where a superstep for each level would take too long."""

import errno

import networkx
import numpy
import pyarrow
import pytest
from support.graphs import CHAIN, as_networkx, graph, values

from gf_pregel import GraphFrame, generators, lib, report
from gf_pregel._graphs import Unfit
from gf_pregel.lib._kernels import _frontiers as frontiers

on_sail = pytest.mark.engines("sail")
WEIGHTS = [[1, 2], [0, 1], [0], [0.1, 0.2, 0.3], [0.5, 1e17], [1e-320, 1]]


def was_searched(result):
    return "searches it on its disk" in report(result).reason


def by_supersteps(edges, source):
    """Return the distance and the predecessor of each vertex that is reached, as the program defines them."""
    known, changed = {source: (0.0, None)}, {source}
    while changed:
        offers = sorted((known[src][0] + weight, src, dst) for src, dst, weight in edges if src in changed)
        changed = set()
        for distance, src, dst in offers:
            if dst not in known or distance < known[dst][0]:
                known[dst] = (distance, src)
                changed.add(dst)
    return known


def random_edges(seed, ids, weights):
    chance = numpy.random.default_rng(seed)
    near = [(v, (v + step) % len(ids)) for v, step in chance.integers(0, (len(ids), 6), (4 * len(ids), 2))]
    hub = [(3, v) for v in chance.integers(0, len(ids), 20 * (seed % 2))]
    return [(ids[a], ids[b], float(chance.choice(weights))) for a, b in near + hub]


def table_of(edges):
    return pyarrow.table([*zip(*edges, strict=True)], ["src", "dst", "e0"])


@pytest.mark.once
@pytest.mark.parametrize("weights", WEIGHTS, ids=str)
def test_the_search_breaks_ties_and_rounds_as_supersteps_do(monkeypatch, weights):
    monkeypatch.setattr(frontiers, "_AT_ONCE", 7)
    for seed in range(20):
        edges = random_edges(seed, range(120), weights)
        tables = [table_of(edges[:100]), table_of(edges[100:])]
        columns = frontiers.search(3, ["distance", "predecessor"], 1000, 120, tables)(0, 120)
        rows = enumerate(zip(columns["distance"].to_pylist(), columns["predecessor"].tolist(), strict=True))
        found = {v: (far, None if before < 0 else before) for v, (far, before) in rows if far is not None}
        assert found == by_supersteps(edges, 3), seed


@pytest.mark.once
def test_the_search_gives_way_on_a_full_disk(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tempfile.TemporaryFile", full)
    with pytest.raises(Unfit, match="disk"):
        frontiers.search(0, ["distance"], 10, 2, [table_of([(0, 1, 1.0)])])


@pytest.mark.parametrize("name", [int, str])
def test_many_partitions_name_each_others_predecessors(spark, name):
    ids = list(map(name, (numpy.random.default_rng(1).permutation(300) * 7919 - 10**6).tolist()))
    edges = random_edges(1, ids[:290], [0.1, 0.2, 0.3])
    strays = [(ids[3], name(1), 0.0), (name(1), ids[295], 0.0), (ids[3], None, 0.0)]
    g = graph(spark, ids, edges + strays, "weight double")
    g = GraphFrame(g.vertices, g.edges.repartition(3))
    paths, levels = (find(g, ids[3], num_partitions=4) for find in (lib.shortest_paths, lib.bfs_levels))
    assert (was_searched(paths), was_searched(levels)) == (True, True)
    assert values(paths, "distance", "predecessor") == dict.fromkeys(ids, (None, None)) | by_supersteps(edges, ids[3])
    hops = networkx.single_source_shortest_path_length(as_networkx(ids, edges), ids[3])
    assert values(levels, "level") == dict.fromkeys(ids) | hops


@on_sail
def test_a_grid_that_exceeds_a_task_takes_no_superstep_for_each_level(spark, monkeypatch):
    monkeypatch.setenv("GF_PREGEL_TASK_MEMORY", "40m")
    grid = generators.grid(spark, 400, 400).withEdgeColumn("weight", "2")
    levels = lib.bfs_levels(grid, 0, directed=False)
    paths = lib.shortest_paths(grid, 0, directed=False, predecessors=False)
    assert [report(result).supersteps for result in (levels, paths)] == [1, 1]
    assert (was_searched(paths), was_searched(levels)) == (True, True)
    assert levels.where("level = id DIV 400 + id % 400").count() == 160_000
    assert paths.where("distance = 2 * (id DIV 400 + id % 400)").count() == 160_000


@on_sail
@pytest.mark.parametrize("is_deep", [False, True])
def test_a_large_graph_gets_some_supersteps_first(spark, monkeypatch, is_deep):
    monkeypatch.setattr("gf_pregel.lib._paths._depth._EDGES_A_SUPERSTEP", 10)
    monkeypatch.setattr("gf_pregel.lib._paths._depth._FEWEST_SUPERSTEPS", 3)
    found = lib.bfs_levels(graph(spark, range(41), [(v * is_deep, v + 1) for v in range(40)]), 0, num_partitions=2)
    assert values(found, "level") == {v: v if is_deep else min(v, 1) for v in range(41)}
    assert (report(found).supersteps, report(found).stop_reason) == ((5, "finished") if is_deep else (2, "no_change"))


@on_sail
@pytest.mark.parametrize("cause", ["a wide frontier", "no cache", "a small cache", "an infinite distance"])
def test_supersteps_take_over(spark, monkeypatch, cause):
    if cause == "a wide frontier":
        monkeypatch.setattr("gf_pregel.lib._kernels._searching._BYTES_WAITING", 1 << 50)
    if "cache" in cause:
        monkeypatch.setattr("gf_pregel.lib._kernels._searching._DISK_AN_EDGE", 1 << 20)
        monkeypatch.setenv("GF_PREGEL_WORKER_CACHE", "0" if cause == "no cache" else "1m")
    weight = 1e308 if cause == "an infinite distance" else 1.0
    found = lib.shortest_paths(
        graph(spark, range(3), [(0, 1, weight), (1, 2, weight)], "weight double"), 0, num_partitions=2
    )
    assert (values(found, "distance"), was_searched(found)) == ({0: 0, 1: weight, 2: 2 * weight}, False)


@on_sail
def test_bad_vertices_are_named_and_a_graph_may_have_no_edge(spark):
    with pytest.raises(ValueError, match="source 9 is not a vertex"):
        lib.bfs_levels(graph(spark, *CHAIN), 9, num_partitions=2)
    with pytest.raises(ValueError, match="2 is a duplicate"):
        lib.bfs_levels(graph(spark, [*CHAIN[0], 2], CHAIN[1]), 1, num_partitions=2)
    alone = lib.shortest_paths(graph(spark, [1, 2], [], "weight double"), 2, num_partitions=3)
    assert (values(alone, "distance", "predecessor"), was_searched(alone)) == ({1: (None, None), 2: (0, None)}, True)
