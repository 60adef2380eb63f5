"""Similar vertices, personalised ranks, communities of a bounded size and samples."""

import math
import random
from collections import Counter
from fractions import Fraction

import networkx
import pytest
from support.graphs import as_networkx, graph, random_graph, rows_of, simple_undirected, values, ways

from gf_pregel import generators, lib, report

on_sail = pytest.mark.engines("sail")
MEASURES = ("jaccard", "overlap", "cosine", "adamic-adar")


def skewed_graph(seed, size=40, count=90):
    chance = random.Random(seed)
    ids = chance.sample([str(n) if seed % 2 else n for n in range(-9, size)], size)
    return ids, [(chance.choice(ids), ids[int(size * chance.random() ** 3)]) for _ in range(count)]


@pytest.mark.parametrize("executor", ["auto", "relational"], indirect=True)
@pytest.mark.seeds(sail=8, classic=1, connect=1)
def test_similar_vertices_are_the_best_of_all_pairs(spark, monkeypatch, executor, seed):
    monkeypatch.setattr("gf_pregel.lib._nearby._similar.HUB_DEGREE", 4 if seed % 5 < 4 else 1000)
    if seed == 2:
        monkeypatch.setattr("gf_pregel.lib._nearby._similar._LEAST_WEDGES", 100)
        monkeypatch.setattr("gf_pregel.lib._nearby._similar.budget_of", lambda _: (1, 1))
        monkeypatch.setattr("gf_pregel.lib._kernels._nearby._MOST_WEDGES", 1)
        monkeypatch.setattr("gf_pregel.lib._kernels._nearby._LONG_ROW", 1)
    (ids, edges), measure, most = skewed_graph(seed), MEASURES[seed % 4], 9 if seed % 3 == 1 else None
    plain, wanted = simple_undirected(ids, edges), {}
    for a in ids:
        scores = {}
        for b in set(ids) - {a}:
            shared = [v for v in networkx.common_neighbors(plain, a, b) if plain.degree(v) <= (most or 99)]
            if n := len(shared):
                mine, theirs = plain.degree(a), plain.degree(b)
                terms = sum(1 / math.log(plain.degree(v)) for v in shared)
                each = n / (mine + theirs - n), n / min(mine, theirs), math.sqrt(Fraction(n * n, mine * theirs)), terms
                scores[b] = each[seed % 4]
        wanted |= {(a, b): scores[b] for b in sorted(scores, key=lambda b: (-round(scores[b], 9), b))[:3]}
    result = lib.similar_vertices(graph(spark, ids, edges), k=3, measure=measure, max_degree=most)
    assert executor == "relational" or report(result).executor == "scipy"
    assert {(a, b): similarity for a, b, similarity in rows_of(result)} == pytest.approx(wanted, rel=1e-11)


@pytest.mark.both_executors
@on_sail
def test_a_hubs_leaves_are_not_all_compared(spark):
    found = rows_of(lib.similar_vertices(generators.star(spark, 60_000), k=1))
    assert sorted(found) == [(leaf, 1 + (leaf == 1), 1.0) for leaf in range(1, 60_001)]


@ways
@pytest.mark.seeds(sail=2, classic=1, connect=1)
def test_personalised_ranks_are_within_the_tolerance(spark, monkeypatch, seed, options):
    monkeypatch.setattr("gf_pregel.lib._nearby._personalized._SEEDS_A_PROGRAM", 3)
    monkeypatch.setattr("gf_pregel.lib._nearby._personalized._MOST_SEEDS_A_TASK", 3)
    ids, edges, dangling = random_graph(seed)
    g, given = graph(spark, ids, edges + dangling), {"top": 4, "damping": 0.5, "tolerance": 0.01}
    seeds = graph(spark, [*ids[:4], ids[1]], []).vertices.toDF("seed")
    found = {(a, b): rank for a, b, rank in rows_of(lib.personalized_pagerank(g, seeds, **given, **options))}
    for start in ids[:4]:
        exact = networkx.pagerank(as_networkx(ids, edges), 0.5, {start: 1}, tol=1e-13, nstart={start: 1})
        own = {b: rank for (a, b), rank in found.items() if a == start}
        assert own == pytest.approx({b: exact[b] for b in own}, abs=0.01)
        least = min(own.values()) if len(own) == 4 else 0
        assert 0 < len(own) <= 4 and all(exact[b] <= least + 0.01 for b in ids if b not in own)
    if options:
        in_a_task = rows_of(lib.personalized_pagerank(g, ids[:4], **given))
        assert {(a, b): rank for a, b, rank in in_a_task} == pytest.approx(found, rel=1e-12)


@pytest.mark.seeds(sail=2, classic=1, connect=1)
def test_a_large_community_gets_what_leiden_makes_of_it_alone(spark, engine, seed):
    ids, edges = skewed_graph(seed, 120 if engine.name == "sail" else 30, 150 if engine.name == "sail" else 40)
    edges, weight = [(*edge, 1 + place % 3) for place, edge in enumerate(edges)], "w" if seed % 2 else None
    pending, wanted = [(0, None, ids)], []
    for level, parent, members in pending:
        inner = [edge for edge in edges if edge[0] in members and edge[1] in members]
        found = values(lib.leiden(graph(spark, members, inner, "w int"), weight=weight, seed=3), "community")
        if parent is None or len(set(found.values())) > 1:
            wanted += [(level, id, community, parent) for id, community in found.items()]
            large = (name for name, size in Counter(found.values()).items() if size > 6)
            pending += [(level + 1, name, [id for id in found if found[id] == name]) for name in large]
    found = rows_of(lib.hierarchical_leiden(graph(spark, ids, edges, "w int"), max_size=6, weight=weight, seed=3))
    assert (found, found[-1][0] > 0) == (sorted(wanted, key=repr), True)


@on_sail
def test_communities_beyond_a_task_are_divided_alike(spark):
    g = generators.chain(spark, 12).filterEdges("src NOT IN (3, 7)")
    found = rows_of(lib.hierarchical_leiden(g, max_size=3))
    assert (found[-1][0], found) == (1, rows_of(lib.hierarchical_leiden(g, max_size=3, num_partitions=2)))


@pytest.mark.seeds(sail=2, classic=1, connect=1)
def test_each_vertex_reached_gives_its_fanout(spark, seed):
    ids, edges = skewed_graph(seed, 12, 50)
    g, fanouts = graph(spark, ids, edges), [3, 2, 9]
    found = rows_of(lib.sample_neighbors(g, ids[:3], fanouts, seed=seed))
    for start in ids[:3]:
        reached = {start}
        for hop, fanout in enumerate(fanouts, 1):
            taken = Counter(row[2:] for row in found if row[:2] == (start, hop))
            counts = +Counter({v: min(fanout, sum(src == v for src, _ in edges)) for v in reached})
            assert (Counter(src for src, _ in taken.elements()), taken - Counter(edges)) == (counts, Counter())
            reached = {dst for _, dst in taken}
    assert found == rows_of(
        lib.sample_neighbors(graph(spark, ids, edges[::-1]), ids[:3], fanouts, seed=seed, num_partitions=2)
    )


def test_a_sample_is_uniform_and_the_same_on_every_engine(spark):
    edges = [*((leaf, 0) for leaf in range(10, 1010)), *((0, n) for n in range(1, 6))]
    g = graph(spark, range(1010), edges)
    found = [row for row in rows_of(lib.sample_neighbors(g, spark.range(10, 1010), [1, 2])) if row[1] == 2]
    pairs = Counter((a[3], b[3]) for a, b in zip(found[::2], found[1::2], strict=True))
    assert (len(pairs), min(pairs.values()) > 65, max(pairs.values()) < 135) == (10, True, True)
    assert sum(seed * dst for seed, _, _, dst in found) == 3_049_318


@on_sail
def test_bad_arguments_are_refused(spark):
    g = generators.chain(spark, 3)
    for words, call in {
        "measure must be one of jaccard": lambda: lib.similar_vertices(g, measure="dice"),
        "k must be a whole number": lambda: lib.similar_vertices(g, k=0),
        "The seed 9 is not a vertex": lambda: lib.personalized_pagerank(g, [0, 9]),
        "'id' of the seeds is string": lambda: lib.personalized_pagerank(g, spark.sql("SELECT 'a' AS id")),
        "may never settle": lambda: lib.personalized_pagerank(g, [0], damping=1),
        "max_size must be": lambda: lib.hierarchical_leiden(g, max_size=0),
        "fanouts is empty": lambda: lib.sample_neighbors(g, [0], []),
        "The seed None is not a vertex": lambda: lib.sample_neighbors(g, spark.sql("SELECT bigint(NULL) AS id"), [1]),
        "pairs must be a DataFrame": lambda: lib.paths_between(g, [(0, 1)]),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()
