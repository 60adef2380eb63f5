"""Small graphs, the two programs that many tests share, and ways to look at a result."""

import random
from pathlib import Path

import networkx
import pytest
from pyspark.sql import functions as F

from gf_pregel import GraphFrame, Pregel, release

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")

CHAIN = ([1, 2, 3, 4], [(1, 2), (2, 3), (3, 4)])
EXTREME_LONGS = [-(2**63), -(2**63) + 1, -1, 0, 2**31, 2**53 + 1, 2**63 - 2, 2**63 - 1]
ODD_STRINGS = ["07", "7", "10", "9", "", "a b", "é", "Z", "null", "😀", "\uffee", "x'y"]
#: An algorithm's options: in one task, in partitions, and on Sail as joins alone.
ways = pytest.mark.parametrize(
    "options",
    [{}, {"num_partitions": 2}, pytest.param({"executor": "relational"}, marks=pytest.mark.engines("sail"))],
    ids=["one task", "partitions", "joins"],
)


def on_sail_unless(is_telling):
    """Mark a case for Sail alone, where it takes a tenth of the time, unless it tells the engines apart."""
    return () if is_telling else pytest.mark.engines("sail")


def frame(spark, rows, schema):
    """Return literal rows. Through SQL they need no Python worker, which classic would start for each task."""
    import pyarrow
    from pyspark.sql.pandas.types import to_arrow_schema

    if spark.version < "4" or not rows:
        return spark.createDataFrame(list(map(tuple, rows)), schema)
    typed = spark.createDataFrame([], schema).schema
    zone = {"timezone": "UTC"} if spark.version >= "4.2" else {}
    table = pyarrow.Table.from_pylist(
        [dict(zip(typed.names, row, strict=True)) for row in rows], to_arrow_schema(typed, **zone)
    )
    return spark.createDataFrame(table, typed)


def graph(spark, ids, edges, edge_columns=""):
    kind = "string" if any(isinstance(vertex, str) for vertex in ids) else "long"
    schema = f"src {kind}, dst {kind}" + (f", {edge_columns}" if edge_columns else "")
    return GraphFrame(frame(spark, [(vertex,) for vertex in ids], f"id {kind}"), frame(spark, edges, schema))


def both_ways(*pairs):
    return [edge for a, b in pairs for edge in ((a, b), (b, a))]


def random_graph(seed, size=9, edge_count=15):
    """Return ids and edges with loops, repeats, an isolated vertex and edges to nowhere."""
    chance = random.Random(seed)
    pool = ODD_STRINGS if seed % 2 else [*EXTREME_LONGS, 3, 4, 5, 6]
    *ids, missing = chance.sample(pool, size + 1)
    edges = [(chance.choice(ids[1:]), chance.choice(ids[1:])) for _ in range(edge_count)]
    edges += [edges[0], (ids[1], ids[1])]
    return ids, edges, [(ids[1], missing), (missing, ids[2]), (None, ids[0])]


def as_networkx(ids, edges):
    result = networkx.MultiDiGraph()
    result.add_nodes_from(ids)
    result.add_edges_from((e[0], e[1], {"weight": e[2]} if len(e) > 2 else {}) for e in edges)
    return result


def simple_undirected(ids, edges):
    result = networkx.Graph(edge[:2] for edge in edges if edge[0] != edge[1])
    result.add_nodes_from(ids)
    return result


def least_ids(groups):
    return {vertex: min(group) for group in groups for vertex in group}


def plain_labels(ids, edges, rounds):
    labels = {vertex: vertex for vertex in ids}
    for _ in range(rounds):
        votes = {v: [labels[b] for a, b in both_ways(*edges) if a == v] for v in ids}
        labels = {
            v: min(got, key=lambda label, got=got: (-got.count(label), label)) if got else labels[v]
            for v, got in votes.items()
        }
    return labels


def values(result, *columns):
    """Return a result's columns by id, and release it."""
    rows = (result.vertices if isinstance(result, GraphFrame) else result).collect()
    release(result)
    found = {row["id"]: row[columns[0]] if len(columns) == 1 else tuple(row[name] for name in columns) for row in rows}
    assert len(found) == len(rows)
    return found


def rows_of(result):
    """Return a result's rows as sorted tuples, and release it."""
    rows = sorted(map(tuple, (result.vertices if isinstance(result, GraphFrame) else result).collect()), key=repr)
    release(result)
    return rows


def hops(g):
    offer = Pregel.src("d") + 1
    return (
        g.pregel.withVertexColumn("d", F.when(F.col("id") == 1, 0), F.least(F.col("d"), Pregel.msg()))
        .sendMsgToDst(F.when(Pregel.dst("d").isNull() | (offer < Pregel.dst("d")), offer))
        .aggMsgs(F.min(Pregel.msg()))
    )


def tick(g, update="IF(msg < 0, 0, n + 1)"):
    """Count the supersteps. The update reads msg, or the optimiser would drop the messages."""
    return g.pregel.withVertexColumn("n", "0", update).sendMsgToDst("1").aggMsgs("sum(msg)")


FAILS_AT_TWO = "CASE WHEN n = 2 THEN raise_error(concat('boom at ', n)) ELSE n + 1 END"


def read_at_most_once(g, folder):
    """Return the graph such that a second reading of any row fails with FileExistsError."""

    def once(table):
        def mark(key):
            open(f"{place}/{table}-{key}", "x").close()
            return True

        place = str(folder)
        return F.udf(mark, "boolean").asNondeterministic()

    return GraphFrame(g.vertices.where(once("v")("id")), g.edges.where(once("e")(F.concat_ws("-", "src", "dst"))))
