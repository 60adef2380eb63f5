"""Matching records, against NetworkX and plain Python."""

import random
from collections import Counter

import networkx
import pytest
from support.graphs import ODD_STRINGS, frame, graph, least_ids, random_graph, rows_of, values, ways

from gf_pregel import GraphFrame, generators, lib

on_sail = pytest.mark.engines("sail")
few_seeds = pytest.mark.seeds(sail=3, classic=1, connect=1)


def some_ids(seed, count):
    return [f"{ODD_STRINGS[n % 12]}{n}" for n in range(count)] if seed % 2 else [7 * n - 40 for n in range(count)]


@ways
@few_seeds
def test_records_that_share_a_key_are_one_component(spark, seed, options):
    chance, ids = random.Random(seed), some_ids(seed, 40)

    def some(count):
        return chance.choice([None, *map(str, range(count))])

    rows = [
        (id, some(90), "all" if n % 4 else some(90), [some(200), some(200)] * 2, some(9), some(9))
        for n, id in enumerate(ids)
    ]
    kind = "string" if seed % 2 else "long"
    records = frame(spark, rows, f"id {kind}, `e mail` string, phone string, bands array<string>, a string, b string")
    links = networkx.Graph((id, (key, value)) for id, *own, _, _ in rows for key in (0, 1) for value in [own[key]])
    links.add_edges_from((row[0], (2, band)) for row in rows for band in row[3])
    links.add_edges_from((row[0], (3, None if None in row[4:] else row[4:])) for row in rows)
    links.remove_nodes_from([v for v in links if isinstance(v, tuple) and (v[1] is None or links.degree(v) > 5)])
    with pytest.warns(UserWarning, match=r"The key phone has 1 values on more than 5 records.*'all' \(30\)"):
        keys = ["e mail", "phone", records.bands, "struct(a, b)"]
        found = lib.components_by_keys(records, keys, max_records_per_key=5, **options)
    groups = (group & set(ids) for group in networkx.connected_components(links))
    assert (found.columns, values(found, "component")) == ([*records.columns, "component"], least_ids(groups))


def test_a_common_value_and_bands_of_lists_link(spark):
    records = spark.range(3000).selectExpr("id", "IF(id < 2000, 1, NULL) AS same", "array(array(id DIV 2, 1)) AS bands")
    found = values(lib.components_by_keys(records, ["same", "bands", "NULL"]), "component")
    assert found == {id: 0 if id < 2000 else id - id % 2 for id in range(3000)}


def plain_heirs(clusters, names):
    gifts = Counter((names[id], component) for id, component in clusters.items() if id in names)
    heirs = {old: min((-n, c) for (o, c), n in gifts.items() if o == old)[1] for old, _ in gifts}
    kept = {c: min((-gifts[o, c], o) for o in heirs if heirs[o] == c)[1] for c in heirs.values()}
    return gifts, heirs, kept


@few_seeds
def test_stable_ids_follow_their_heirs_night_after_night(spark, engine, seed):
    chance, kind, names, used = random.Random(seed), "string" if seed % 2 else "long", {}, set()
    for night in range(4 if engine.name == "sail" else 2):
        clusters = {id: chance.randrange(9) for id in chance.sample(some_ids(seed, 22), 15)}
        current = frame(spark, clusters.items(), f"id {kind}, component int")
        previous = frame(spark, names.items(), f"id {kind}, stable_id string") if night else None
        result = lib.stable_ids(current, previous)
        changes, found = rows_of(lib.cluster_changes(result, previous)), values(result, "stable_id")
        gifts, heirs, kept = plain_heirs(clusters, names)
        by_cluster = {clusters[id]: name for id, name in found.items()}
        assert found == {id: by_cluster[c] for id, c in clusters.items()}
        fresh = [name for c, name in by_cluster.items() if c not in kept]
        assert ({c: by_cluster[c] for c in kept}, len(set(fresh) - used)) == (kept, len(fresh))
        sizes, old_sizes = Counter(clusters.values()), Counter(names.values())
        wanted = [("born", by_cluster[c], None, n) for c, n in sizes.items() if all(c != to for _, to in gifts)]
        wanted += [("retired", None, old, n) for old, n in old_sizes.items() if old not in heirs]
        wanted += [("split", by_cluster[c], old, n) for (old, c), n in gifts.items() if heirs[old] != c]
        wanted += [("merged", kept[c], old, gifts[old, c]) for old, c in heirs.items() if kept[c] != old]
        assert changes == sorted(wanted, key=repr)
        if night == 1:
            assert values(lib.stable_ids(current.repartition(3), previous, num_partitions=2), "stable_id") == found
            assert rows_of(lib.cluster_changes(current, previous)) == changes
        names, used = found, used | set(fresh)


@on_sail
def test_a_cluster_that_comes_back_gets_a_new_id(spark):
    previous, seen = None, []
    for ids in ([1, 2], [2, 3], [1, 2, 3]):
        previous = lib.stable_ids(frame(spark, [(id, id) for id in ids], "id long, component long"), previous)
        seen += [row.stable_id for row in previous.where("id = 1").collect()]
    assert len(set(seen)) == 2


def weighted_links(seed, size, count):
    chance, ids = random.Random(seed), some_ids(seed, size)
    return ids, [
        (chance.choice(ids), chance.choice(ids), chance.choice([-1.0, -0.0, 0.0, 0.5, 2.0]), n) for n in range(count)
    ]


@ways
@few_seeds
def test_constrained_components_take_the_links_in_turn(spark, seed, options):
    ids, edges = weighted_links(seed, 24, 32)
    chance, g = random.Random(seed), graph(spark, ids, edges, "score double, n int")
    sources = {id: chance.choice([None, None, "a", "b", "c", "d", "e"]) for id in ids}
    clusters = {id: {id} for id in ids}
    for a, b, *_ in sorted(edges, key=lambda edge: (-edge[2], *edge[:2])):
        together = clusters[a] | clusters[b]
        held = [sources[id] for id in together if sources[id]]
        clusters |= dict.fromkeys(together, together) if len(set(held)) == len(held) else {}
    g = g.joinVertices(frame(spark, sources.items(), f"id {dict(g.vertices.dtypes)['id']}, source string"))
    found = values(lib.constrained_components(g, distinct="source", weight="score", **options), "component")
    assert found == least_ids(clusters.values())


@few_seeds
def test_a_spanning_forest_is_kruskals(spark, seed):
    (ids, edges), maximum, wanted = weighted_links(seed, 24, 36), bool(seed % 3), []
    trees = networkx.utils.UnionFind()
    for edge in sorted(edges, key=lambda edge: (-edge[2] if maximum else edge[2], *edge[:2], edge[3])):
        wanted += [edge] * (trees[edge[0]] != trees[edge[1]])
        trees.union(*edge[:2])
    g = graph(spark, ids, edges, "score double, n int")
    found = rows_of(lib.spanning_forest(g, weight="score", maximum=maximum, num_partitions=seed % 2 + 1))
    assert sorted(found) == sorted(wanted)


@ways
@few_seeds
def test_bridges_are_those_of_networkx(spark, seed, options):
    ids, edges = weighted_links(seed, 24, 24)
    edges += [(*edges[0][1::-1], 1.0, 98), (*edges[1][:2], 1.0, 99)]
    pairs = set(map(frozenset, networkx.bridges(networkx.MultiGraph([edge[:2] for edge in edges]))))
    found = rows_of(lib.bridges(graph(spark, ids, edges, "score double, n int"), **options))
    assert sorted(found) == sorted(edge for edge in edges if frozenset(edge[:2]) in pairs) != []


@on_sail
def test_a_mirrored_graph_has_no_bridges_and_says_why(spark):
    with pytest.warns(UserWarning, match="convertToCanonicalEdges"):
        assert rows_of(lib.bridges(generators.chain(spark, 4).as_undirected())) == []


@on_sail
def test_bad_arguments_are_refused(spark):
    ids, edges, _ = random_graph(0)
    g, now = graph(spark, ids, edges), frame(spark, [(1, 1), (2, None)], "id long, component long")

    def before(*rows):
        return frame(spark, rows, "id long, stable_id string")

    for words, call in {
        "keys must be a list": lambda: lib.components_by_keys(now, "component"),
        "keys is empty": lambda: lib.components_by_keys(now, []),
        "The key .*cannot run.*It can read: id, component": lambda: lib.components_by_keys(now, ["mail"]),
        "holds a map": lambda: lib.components_by_keys(now, ["map(1, id)"]),
        "id 1 is a duplicate;": lambda: lib.components_by_keys(now.union(now).where("id = 1"), ["component"]),
        "max_records_per_key must be": lambda: lib.components_by_keys(now, ["id"], max_records_per_key=0),
        "must be a Spark DataFrame": lambda: lib.stable_ids(g, None),
        "record 2 has no component": lambda: lib.stable_ids(now, None),
        "no column 'stable_id'": lambda: lib.stable_ids(now, now),
        "previous id 1 is a duplicate": lambda: lib.stable_ids(now.dropna(), before((1, "a"), (1, "b"))),
        "previous id 1 has no stable_id": lambda: lib.cluster_changes(now.dropna(), before((1, None))),
        "no weight column 'weight'": lambda: lib.spanning_forest(g),
        "has the weight null": lambda: lib.spanning_forest(g.withEdgeColumn("weight", "double(NULL)")),
        "one value for each vertex": lambda: lib.constrained_components(GraphFrame(now, g.edges), distinct="array(1)"),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()
