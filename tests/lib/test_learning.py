"""SVD++, power iteration, walks and embeddings, against NumPy and plain loops."""

import itertools
import math
import random
from collections import Counter, defaultdict

import numpy
import pytest
from support.graphs import frame, graph, random_graph, values

from gf_pregel import generators, lib, release
from gf_pregel._operators import uniform
from gf_pregel.graphframe import RandomWalkEmbeddings

CLIQUES = [pair for first in (0, 10, 20) for pair in itertools.combinations(range(first, first + 8), 2)]


def rows_of(result):
    rows = result.collect()
    release(result)
    return rows


def cliques(spark, count, bridges=()):
    edges = [pair for pair in CLIQUES if pair[0] < 10 * count]
    return graph(spark, [*{v for pair in edges for v in pair}, 99], [*edges, *bridges])


def plain_svd(start, ratings, iterations, g1=0.007, g2=0.007, g6=0.005, g7=0.015):
    mean = numpy.mean([r for *_, r in ratings])
    own = {v: [(u, i, r) for u, i, r in ratings if v in (u, i)] for v in start if any(v in e[:2] for e in ratings)}
    f, y = ({v: numpy.array(start[v][which::2]) for v in own} for which in (0, 1))
    bias, n = {v: numpy.mean([r for *_, r in own[v]]) - mean for v in own}, {v: len(own[v]) ** -0.5 for v in own}
    for step in range(iterations + 1):
        z = {u: f[u] + n[u] * sum(y[i] for _, i, _ in own[u]) for u, _, _ in ratings}
        errors = [(u, i, r - min(5, max(0, mean + bias[u] + bias[i] + f[i] @ z[u]))) for u, i, r in ratings]
        before = dict(f), dict(y), dict(bias)
        for u, i, e in errors if step < iterations else ():
            f[u] = f[u] + g2 * (e * before[0][i] - g7 * before[0][u])
            f[i] = f[i] + g2 * (e * z[u] - g7 * before[0][i])
            y[i] = y[i] + g2 * (e * n[u] * before[0][i] - g7 * before[1][i])
            for v in (u, i):
                bias[v] += g1 * (e - g6 * before[2][v])
    squares = {v: sum(e * e for _, i, e in errors if i == v) for v in own}
    model = {v: [*f[v], *z.get(v, y[v]), bias[v], n[v] if v in z else squares[v]] for v in own}
    return model, sum(squares.values()) / len(ratings)


@pytest.mark.both_executors
def test_svd_plus_plus_is_numpys_from_the_same_start(spark):
    chance = random.Random(1)
    ratings = [(f"u{chance.randrange(6)}", f"i{chance.randrange(5)}", chance.randint(1, 5)) for _ in range(20)]
    g = graph(spark, [*{v for row in ratings for v in row[:2]}, "lone"], [*ratings, ("u0", "gone", 1)], "weight int")
    start = {row[0]: row[1:] for row in g.vertices.selectExpr("id", *(uniform(0, k, "id") for k in range(4))).collect()}
    model, loss = g.withVertexColumn("name", "upper(id)").svdPlusPlus(rank=2, maxIter=2)
    expected, expected_loss = plain_svd(start, ratings, 2)
    assert model.columns == ["id", "name", "column1", "column2", "column3", "column4"]
    found = {row.id: [*row.column1, *row.column2, row.column3, row.column4] for row in rows_of(model)}
    assert (found, loss) == (
        {v: pytest.approx(numbers) for v, numbers in expected.items()},
        pytest.approx(expected_loss),
    )


@pytest.mark.engines("sail")
def test_svd_plus_plus_predicts_held_out_ratings_better_than_biases(spark):
    chance = numpy.random.default_rng(0)
    truth = 3 + chance.normal(size=(40, 2)) @ chance.normal(size=(2, 30)) / 2
    cells = [(u, 100 + i, float(truth[u, i])) for u, i in itertools.product(range(40), range(30))]
    held, known = cells[::7], [cell for place, cell in enumerate(cells) if place % 7]
    g = graph(spark, [*range(40), *range(100, 130)], known, "weight double")
    trained, _ = lib.svd_plus_plus(
        g, rank=3, iterations=300, gamma2=0.002, min_value=-9, max_value=9, executor="arrays"
    )
    model, mean = {row.id: row for row in rows_of(trained)}, numpy.mean([r for *_, r in known])
    bias = {v: numpy.mean([r for *ends, r in known if v in ends]) - mean for v in model}
    ours = [
        mean + model[u].column3 + model[i].column3 + numpy.dot(model[i].column1, model[u].column2) - r
        for u, i, r in held
    ]
    assert numpy.std(ours) < 0.7 * numpy.std([mean + bias[u] + bias[i] - r for u, i, r in held])


@pytest.mark.engines("sail")
def test_svd_plus_plus_warns_of_an_id_that_is_user_and_item(spark):
    with pytest.warns(UserWarning, match="1 ids are both a user and an item"):
        release(generators.chain(spark, 3).withEdgeColumn("weight", "3").svdPlusPlus(rank=1)[0])


def test_power_iteration_finds_weakly_joined_cliques(spark):
    g = cliques(spark, 3, [(0, 10), (11, 20), (99, 99)]).withEdgeColumn("w", "IF(dst - src > 8, 0.01D, 1D)")
    found = g.powerIterationClustering(3, 10, "w")
    assert found.dtypes == [("id", "bigint"), ("cluster", "int")]
    clusters = values(found, "cluster")
    assert sorted(len({clusters[v] for v in range(first, first + 8)}) for first in (0, 10, 20)) == [1, 1, 1]
    assert Counter(clusters.values()) == {0: 8, 1: 8, 2: 8}


@pytest.mark.seeds(sail=2, classic=1, connect=1)
def test_each_step_of_a_walk_is_an_edge_or_a_restart(spark, seed):
    ids, edges, dangling = random_graph(seed)
    directed = seed % 2 == 0
    steps = set(edges) if directed else {*edges, *((b, a) for a, b in edges)}
    options = {"walks": 3, "batches": 2, "steps": 3, "restart": 0, "directed": directed}
    rows = sorted(rows_of(lib.random_walks(graph(spark, ids, edges + dangling), **options)))
    assert [(row.id, row.walk) for row in rows] == sorted(itertools.product({a for a, _ in steps}, range(3)))
    for start, _, walk in rows:
        assert (walk[0], len(walk)) == (start, 6)
        assert all((a, b) in steps or (b == start and a not in dict(steps)) for a, b in itertools.pairwise(walk))


@pytest.mark.engines("sail")
def test_walks_follow_their_seed_their_restart_and_their_cap(spark):
    def seconds(g, **options):
        found = lib.random_walks(g, walks=600, batches=2, steps=2, directed=True, **options)
        return [row.random_walk for row in sorted(rows_of(found))]

    fan = generators.star(spark, 200).as_reversed()
    walks = seconds(fan, restart=0.25, max_neighbors=5)
    counts = Counter(walk[1] for walk in walks)
    assert len(counts) == 6
    assert [counts.pop(0), *counts.values()] == pytest.approx([150, *[90] * 5], abs=40)
    assert set(counts) != {walk[3] for walk in walks if walk[2] == 0} - {0}
    shuffled = type(fan)(fan.vertices, fan.edges.repartition(3).sort("dst", ascending=False))
    assert (
        walks == seconds(shuffled, restart=0.25, max_neighbors=5) != seconds(fan, restart=0.25, max_neighbors=5, seed=1)
    )


@pytest.mark.parametrize("decay", ["gaussian", pytest.param("constant", marks=pytest.mark.engines("sail"))])
def test_hash2vec_is_a_loop_over_the_cached_walks(spark, tmp_path, decay, monkeypatch):
    monkeypatch.setattr("gf_pregel.lib._kernels._embedding._MOST_CONTEXT_ENTRIES", 20)
    walks, g = [[1, 2, 3, 1, 2], [2], [3, 4, None], [1, 3, 3]], graph(spark, [1, 2, 3, 4, 5], [(1, 2), (3, 1), (1, 5)])
    frame(spark, [(walk,) for walk in walks], "random_walk array<int>").write.parquet(str(tmp_path / "walks"))
    hashes = {v: (a, b) for v, a, b in g.vertices.selectExpr("id", "hash(42L, id)", "hash(18L, id)").collect()}
    own = defaultdict(lambda: numpy.zeros(7))
    for walk in ([v for v in walk if v] for walk in walks):
        for (i, a), (j, b) in itertools.product(enumerate(walk), repeat=2):
            size = math.exp(-(((i - j) / 2) ** 2)) if decay == "gaussian" else 1
            own[a][hashes[b][0] % 7] += (0 < abs(i - j) <= 2) * size * (-1) ** (hashes[b][1] % 2)
    norms = {v: numpy.linalg.norm(vector) for v, vector in own.items()}
    own = {v: numpy.append(own[v] / (norm + 1e-6), math.log1p(norm) / 7**0.5) for v, norm in norms.items()}
    means = {1: (own[2] + own[3]) / 2, 2: own[1], 3: own[1], 4: numpy.zeros(8)}
    builder = RandomWalkEmbeddings(g)
    builder.use_cached_random_walks(str(tmp_path / "walks"))
    builder.set_hash2vec(context_size=2, embeddings_dim=7, decay_function=decay, gaussian_sigma=2.0)
    found = {row.id: [*row.embedding, *row.nbr_embedding] for row in rows_of(builder.run())}
    assert found == {v: pytest.approx([*own[v], *means[v], *means[v]]) for v in own}


@pytest.mark.parametrize(
    "model",
    [
        pytest.param("hash2vec", marks=pytest.mark.engines("sail")),
        pytest.param("word2vec", marks=pytest.mark.engines("classic", "connect")),
    ],
)
def test_embeddings_separate_two_cliques(spark, tmp_path, model):
    builder = RandomWalkEmbeddings(cliques(spark, 2))
    builder.set_rw_model(str(tmp_path), num_walks_per_node=30, num_batches=1, walks_per_batch=8)
    builder.set_word2vec(max_iter=3, embeddings_dim=16) if model == "word2vec" else builder.set_clean_up_after_run()
    builder.unset_neighbors_aggregation()
    vectors = {row.id: numpy.array(list(row.embedding)) for row in rows_of(builder.run())}
    cosines = {True: [], False: []}
    for (a, u), (b, v) in itertools.combinations(vectors.items(), 2):
        cosines[a // 10 == b // 10].append(u @ v / numpy.linalg.norm(u) / numpy.linalg.norm(v))
    assert (len(vectors), min(cosines[True]) > max(cosines[False])) == (16, True)
    assert [spark.read.parquet(str(kept)).count() for kept in tmp_path.iterdir()] == [16 * 30] * (model == "word2vec")


@pytest.mark.engines("sail")
def test_a_bad_argument_is_named(spark, tmp_path):
    g = generators.chain(spark, 3)
    builder, negative = RandomWalkEmbeddings(g), g.withEdgeColumn("weight", "-1")
    mistakes = {
        "no weight column": g.svdPlusPlus,
        "maxIter": lambda: negative.svdPlusPlus(maxIter=0),
        "maxValue": lambda: negative.svdPlusPlus(minValue=5.0),
        "k must": lambda: g.powerIterationClustering(1, 5),
        "has the weight -1": lambda: negative.powerIterationClustering(2, 5, "weight"),
        "supported decay functions are": lambda: builder.set_hash2vec(decay_function="linear"),
        "TMP path or cached walks path should be provided!": builder.run,
        "cannot be empty": lambda: builder.use_cached_random_walks(""),
        "restart_probability": lambda: builder.set_rw_model(str(tmp_path), restart_probability=2),
        "no word2vec; use hash2vec": lambda: lib.random_walk_embeddings(g, model=lib.Word2Vec()),
    }
    for words, call in mistakes.items():
        with pytest.raises(ValueError, match=words):
            call()
