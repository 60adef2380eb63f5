"""Path queries and neighbourhoods beside Ladybug and SciPy, from the same files; and how each job grows."""

from __future__ import annotations

import gzip
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import ladybug
import numpy
import pandas
from pyspark.sql import DataFrame, SparkSession
from scipy.sparse import csr_matrix

from gf_pregel import GraphFrame, lib, read_graph, release

Figures = Iterator[dict[str, Any]]

IN_TIME_ORDER = """
MATCH p = (a {flagged: 1})-[t WHERE PREV(t.time) IS NULL OR t.time > PREV(t.time)]->{1,4}()
RETURN path_length(p) AS hops, count(*) ORDER BY hops"""
RECURSIVE = """
WITH RECURSIVE walks(id, time, hops) MAX RECURSION LEVEL 10 AS (
  SELECT dst, time, 1 FROM {payments} JOIN {accounts} ON id = src WHERE flagged = 1
  UNION ALL
  SELECT p.dst, p.time, hops + 1 FROM walks JOIN {payments} p ON id = p.src WHERE p.time > walks.time AND hops < 4)
SELECT hops, count(*) FROM (SELECT * FROM walks LIMIT ALL) GROUP BY hops ORDER BY hops"""
SEEDS, TOP, K = 1000, 50, 10


def beside(row: str, sides: dict[str, Callable[[], Any]], tolerance: float = 0) -> Figures:
    """Time each side, and fail unless they all give the same numbers."""
    answers = []
    for side, run in sides.items():
        began = time.perf_counter()
        answers.append(run())
        yield {"row": row, "side": side, "seconds": time.perf_counter() - began}
    if not all(numpy.allclose(answer, answers[0], rtol=tolerance, atol=0) for answer in answers):
        raise AssertionError(f"{row}: {dict(zip(sides, answers, strict=True))}")


def figures_of(result: DataFrame, *aggregates: str) -> list[Any]:
    try:
        return list(result.selectExpr(*aggregates).collect()[0])
    finally:
        release(result)


def payments(spark: SparkSession, engine: str, data: Path) -> Figures:
    files = [str(data / f"jobs/amlsim-{name}.csv.gz") for name in ("nodes", "transactions")]
    schemas = "id long, flagged int, balance double, step int", "src long, dst long, value double, time int"

    def tables() -> list[DataFrame]:
        return [spark.read.csv(file, schema, header=True) for file, schema in zip(files, schemas, strict=True)]

    def ours() -> list[int]:
        result = GraphFrame(*tables()).query(IN_TIME_ORDER)
        counts = [row[1] for row in result.collect()]
        release(result)
        return counts

    def recursive() -> list[int]:
        accounts, paid = tables()
        return [row[1] for row in spark.sql(RECURSIVE, accounts=accounts, payments=paid).collect()]

    def peer() -> list[int]:
        run = ladybug.Connection(ladybug.Database(":memory:")).execute
        run("CREATE NODE TABLE Account(id INT64 PRIMARY KEY, flagged INT64, balance DOUBLE, step INT64)")
        run("CREATE REL TABLE Paid(FROM Account TO Account, value DOUBLE, time INT64)")
        for table, file in zip(("Account", "Paid"), files, strict=True):
            run(f"COPY {table} FROM '{file}' (header = true)")
        # As one pattern of three or four edges, Ladybug 0.22 miscounts these. A clause for each hop is right.
        first = "MATCH (a:Account)-[t:Paid]->(b:Account) WHERE a.flagged = 1"
        hop = " WITH b AS a, t.time AS since MATCH (a)-[t:Paid]->(b:Account) WHERE t.time > since"
        return [run(f"{first}{hop * more} RETURN count(*)").get_all()[0][0] for more in range(4)]

    other = {"peer": peer} if engine == "sail" else {"recursive": recursive}
    yield from beside("paths of one to four payments in time order (Ladybug)", {**other, engine: ours})


def votes(data: Path) -> tuple[str, int]:
    """Return the file of wiki-Vote, and its lines of comment."""
    with gzip.open(path := data / "real/wiki-Vote.txt.gz", "rt") as file:
        return str(path), sum(line.startswith("#") for line in file)


def matrix_of(path: str, comments: int) -> tuple[numpy.ndarray, csr_matrix]:
    ends = pandas.read_csv(path, sep="\t", skiprows=comments, header=None).to_numpy()
    ids, codes = numpy.unique(ends, return_inverse=True)
    return ids, csr_matrix((numpy.ones(len(ends)), tuple(codes.reshape(-1, 2).T)), shape=(len(ids), len(ids)))


def pairs(spark: SparkSession, engine: str, data: Path) -> Figures:
    file = votes(data)
    asked = numpy.random.default_rng(1).choice(matrix_of(*file)[0], (SEEDS, 2)).tolist()

    def ours() -> list[int]:
        found = lib.paths_between(read_graph(file[0], spark=spark), spark.createDataFrame(asked, "src long, dst long"))
        return figures_of(found, "count_if(distance > 0)", "sum(size(path) - 1) FILTER (WHERE distance > 0)")

    def peer() -> list[int]:
        run = ladybug.Connection(ladybug.Database(":memory:")).execute
        edges = pandas.read_csv(file[0], sep="\t", skiprows=file[1], header=None, names=["src", "dst"])
        run("CREATE NODE TABLE User(id INT64 PRIMARY KEY); CREATE REL TABLE Voted(FROM User TO User)")
        run("COPY User FROM $ids", {"ids": pandas.DataFrame({"id": numpy.unique(edges)})})
        run("COPY Voted FROM $edges", {"edges": edges})
        text = "MATCH p = (a:User)-[:Voted* SHORTEST 1..30]->(b:User) WHERE a.id = $a AND b.id = $b "
        text += "RETURN properties(nodes(p), 'id')"
        paths = [row[0] for a, b in asked if a != b for row in run(text, {"a": a, "b": b}).get_all()]
        return [len(paths), sum(len(path) - 1 for path in paths)]

    other = {"peer": peer} if engine == "sail" else {}
    yield from beside("`paths_between` 1,000 pairs, wiki-Vote (Ladybug)", {**other, engine: ours})


def ranks(spark: SparkSession, engine: str, data: Path) -> Figures:
    file = votes(data)
    seeds = numpy.random.default_rng(1).choice(matrix_of(*file)[0], SEEDS, replace=False)

    def ours() -> list[float]:
        given = spark.createDataFrame(pandas.DataFrame({"id": seeds}))
        return figures_of(lib.personalized_pagerank(read_graph(file[0], spark=spark), given), "sum(pagerank)")

    def peer() -> list[float]:
        ids, matrix = matrix_of(*file)
        degrees, total = numpy.diff(matrix.indptr), 0.0
        walk = matrix.multiply(0.85 / numpy.maximum(degrees, 1)[:, None]).T.tocsr()
        for batch in numpy.array_split(ids.searchsorted(seeds), math.ceil(SEEDS / 64)):
            now, columns, moved = numpy.zeros((len(ids), len(batch))), numpy.arange(len(batch)), 1.0
            now[batch, columns] = 1
            while moved > 1e-4:
                before, now = now, walk @ now
                now[batch, columns] += 1 - now.sum(axis=0)
                moved = numpy.abs(now - before).sum(axis=0).max()
            total += numpy.partition(now, -TOP, axis=0)[-TOP:].sum()
        return [total]

    other = {"peer": peer} if engine == "sail" else {}
    yield from beside("`personalized_pagerank` of 1,000 seeds, wiki-Vote (SciPy)", {**other, engine: ours}, 1e-4)


def similar(spark: SparkSession, engine: str, data: Path) -> Figures:
    file = votes(data)

    def ours() -> list[float]:
        return figures_of(lib.similar_vertices(read_graph(file[0], spark=spark)), "sum(similarity)")

    def peer() -> list[float]:
        half = matrix_of(*file)[1]
        links = (half + half.T).sign()
        degrees, shared = numpy.diff(links.indptr), links @ links
        rows = numpy.arange(len(degrees)).repeat(numpy.diff(shared.indptr))
        scores = shared.data / (degrees[rows] + degrees[shared.indices] - shared.data) * (rows != shared.indices)
        own = numpy.split(scores, shared.indptr[1:-1])
        return [sum((numpy.partition(row, -K)[-K:] if len(row) > K else row).sum() for row in own)]

    other = {"peer": peer} if engine == "sail" else {}
    yield from beside("`similar_vertices`, wiki-Vote (SciPy)", {**other, engine: ours}, 1e-9)


def growth(spark: SparkSession, engine: str, folder: Path) -> Figures:
    """Time each function on a sparse graph with local links, or on a hierarchy, and on ten times as much."""
    for side, size in (("small", 50_000), ("large", 500_000)):
        path = folder / f"growth{size}"
        if not path.exists():
            columns = "pmod(xxhash64(id, 1), 3) AS source", "CAST(id % 1000 * 0.01 AS decimal(9,2)) AS cost"
            keys = (f"string(pmod(xxhash64(id, {n}), {3 * size})) AS key{n}" for n in (2, 3))
            spark.range(size).selectExpr("id", *columns, *keys).write.parquet(f"{path}/vertices")
            ends = f"id % {size} AS src", f"pmod(id + 1 + pmod(xxhash64(id), 40), {size}) AS dst"
            spark.range(2 * size).selectExpr(*ends, "pmod(xxhash64(id, 1), 99) AS weight").write.parquet(
                f"{path}/links"
            )
            parents = "id DIV 2 DIV IF(id % 2 = 0, 6, 7) AS src", "id DIV 2 AS dst", "CAST(1.5 AS decimal(4,2)) AS n"
            spark.range(2, 2 * size).selectExpr(*parents).write.parquet(f"{path}/uses")
        records, links, uses = (spark.read.parquet(f"{path}/{name}") for name in ("vertices", "links", "uses"))
        for row, run in _functions(GraphFrame(records, links), GraphFrame(records, uses), size).items():
            began = time.perf_counter()
            if not figures_of(run(), "count(1)")[0]:
                raise AssertionError(f"{row} found nothing")
            yield {"row": f"`{row}`", "side": side, "seconds": time.perf_counter() - began}


def _functions(graph: GraphFrame, tree: GraphFrame, size: int) -> dict[str, Callable[[], DataFrame]]:
    records, few = graph.vertices, list(range(0, size, size // 20))
    tonight = records.selectExpr("id", "id DIV 3 AS component")
    last_night = records.selectExpr("id", "string(id DIV 4) AS stable_id")
    return {
        "components_by_keys": lambda: lib.components_by_keys(records, ["key2", "key3"]),
        "stable_ids": lambda: lib.stable_ids(tonight, last_night),
        "cluster_changes": lambda: lib.cluster_changes(tonight, last_night),
        "constrained_components": lambda: lib.constrained_components(graph, distinct="source"),
        "bridges": lambda: lib.bridges(graph.filterEdges("weight < 50")),
        "spanning_forest": lambda: lib.spanning_forest(graph),
        "topological_levels": lambda: lib.topological_levels(tree),
        "roll_up": lambda: lib.roll_up(tree, "cost", quantity="n"),
        "explode_hierarchy": lambda: lib.explode_hierarchy(tree, quantity="n"),
        "similar_vertices": lambda: lib.similar_vertices(graph),
        "personalized_pagerank": lambda: lib.personalized_pagerank(graph, few),
        "hierarchical_leiden": lambda: lib.hierarchical_leiden(graph, max_size=50),
        "sample_neighbors": lambda: lib.sample_neighbors(graph, records.where("id % 10 = 0"), [2, 2, 2]),
    }
