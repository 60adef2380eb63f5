"""Each reducer, by type and by route, in one piece and in many, in one task and in blocks, against plain Python."""

import functools
import itertools
import math
import random
from collections import Counter
from datetime import date, timedelta
from decimal import Context

import pytest
from support.graphs import frame, on_sail_unless, values
from support.random_sql import plain
from support.rich_values import decimals, moment

from gf_pregel import GraphFrame
from gf_pregel._executors.arrays.kernels import _edges as edges_module
from gf_pregel._graphs import _bands as bands
from gf_pregel.engine import pickled_once

INF, NAN = math.inf, math.nan
POOLS = {
    "boolean": [True, True, True, False],
    "tinyint": [-128, 127, 0, 3],
    "int": [-(2**31), 2**31 - 1, 5],
    "long": [-(2**55), 2**55 + 1, 7],
    "float": [1.5, -INF, INF, NAN],
    "double": [0.5, -2.0, 64.0, INF],
    "double ": [0.25, -INF, NAN],
    "string": ["", "a", "B", "é", "😀"],
    "struct<n: int, x: double>": [(1, 2.0), (None, 3.0), (1, None), (1, NAN), (0, -INF)],
    "array<double>": [[1.0, 2.0], [None, 3.0], [1.0, None], [NAN, 0.0]],
    "decimal(18,2)": decimals("0.05 -0.15 9999999999999999.99"),
    "decimal(30,12)": decimals("-1E-12 2.5 123456789012345678.000000000001"),
    "date": [date(1969, 12, 31), date(2024, 2, 29)],
    "timestamp_ntz": [moment("1969-12-31 23:59:59.999999"), moment("2023-03-26 02:30")],
    "interval day to second": [timedelta(hours=-48), timedelta(microseconds=1)],
    "array<string>": [[], [None], ["😀"], ["\uffee", "a"], ["\uffee"]],
}
#: Each type as a column without nulls, and as one with them.
COLUMNS = {f"c{n}": pair for n, pair in enumerate(itertools.product(POOLS, (False, True)))}
SIZE = 24
NEVER_NULL = ("count", "sort_array", "least_k")


def order(value):
    """Spark's: a null first, and NaN last."""
    if isinstance(value, list | tuple):
        return 1, [order(part) for part in value]
    return (0,) if value is None else (1, value != value, value if value == value else 0)


def reducers(kind):
    found = {"min": lambda got: min(got, key=order), "max": lambda got: max(got, key=order), "count": len}
    if kind == "boolean":
        found |= {"bool_and": all, "bool_or": any, "count_if": sum}
    if kind.strip() in ("tinyint", "int", "long", "float", "double"):
        found |= {"sum": sum} | ({} if kind == "long" else {"avg": lambda got: sum(got) / len(got)})
    if kind.startswith("decimal"):
        found |= {"sum": lambda got: functools.reduce(Context(38).add, got)}
    if kind in ("boolean", "long", "string", "decimal(30,12)", "date", "array<string>"):
        found |= {
            "count(DISTINCT {})": lambda got: len(distinct(got)),
            "sort_array(collect_list({}))": lambda got: sorted(got, key=order),
            "sort_array(collect_set({}))": distinct,
            "least_k({}, 2)": lambda got: distinct(got)[:2],
            "weighted_mode({}, 2)": lambda got: max(distinct(got), key=got.count, default=None),
        }
    return {how if "(" in how else how + "({})": reduce for how, reduce in found.items()}


def distinct(got):
    return [value for value, _ in itertools.groupby(sorted(got, key=order))]


TABLE = [(name, how, reduce) for name, (kind, _) in COLUMNS.items() for how, reduce in reducers(kind).items()]


def expected(table, rows):
    known = {name: [row[name] for row in rows if row[name] is not None] for name in COLUMNS}
    return [reduce(known[name]) if known[name] or how.startswith(NEVER_NULL) else None for name, how, reduce in table]


def struct_of(parts):
    return f"struct({', '.join(f'{part} AS c{n}' for n, part in enumerate(parts))})"


@pytest.fixture(scope="module")
def case(spark):
    """Edges come in the order of their destinations, so that a piece of them reaches only a few vertices."""
    chance = random.Random(3)
    rows = [
        {name: chance.choice(POOLS[kind] + [None] * 2 * has_nulls) for name, (kind, has_nulls) in COLUMNS.items()}
        for _ in range(SIZE)
    ]
    edges = [(chance.randrange(SIZE), dst) for dst in range(2, SIZE) for _ in range(chance.choice([1, 2, 5]))]
    schema = "id long, " + ", ".join(f"{name} {kind}" for name, (kind, _) in COLUMNS.items())
    vertices = frame(spark, [(v, *row.values()) for v, row in enumerate(rows)], schema)
    return rows, edges, GraphFrame(vertices, frame(spark, edges, "src long, dst long").coalesce(1))


@pytest.fixture(
    params=[
        pytest.param(way, marks=on_sail_unless("many" not in way))
        for way in ("joins", "one piece", "many pieces", "blocks", "blocks of many pieces")
    ]
)
def way(request, monkeypatch):
    if "many" in request.param:
        monkeypatch.setattr(edges_module, "_LEAST_EDGES_A_PIECE", 7)
        monkeypatch.setattr(edges_module, "_EDGES_A_VERTEX_A_PIECE", 0)
        monkeypatch.setattr(edges_module, "_MOST_VERTICES_CACHED", 0)
        monkeypatch.setattr(bands, "_MOST_BAND_EDGES", 3)
        pickled_once.cache_clear()
        request.addfinalizer(pickled_once.cache_clear)
    executor = "relational" if request.param == "joins" else "arrays"
    return {"executor": executor, "num_partitions": 3 if "blocks" in request.param else None}


SENT = struct_of(f"src.{name}" for name in COLUMNS)
#: How messages travel, and which edges send.
ROUTES = {
    "every edge": (lambda builder: builder.sendMsgToDst(SENT), lambda src, dst: True),
    "some senders": (lambda builder: builder.sendMsgToDst(f"IF(src.id % 3 > 0, {SENT}, NULL)"), lambda s, _: s % 3),
    "triplets": (lambda builder: builder.sendMsgToDst(f"IF(src.id < dst.id, {SENT}, NULL)"), lambda s, d: s < d),
    "ids": (lambda builder: builder.sendMsgTo("array(id DIV 3, 20L)", SENT.replace("src.", "")), None),
}


@pytest.mark.parametrize(
    "route",
    [pytest.param(r, marks=on_sail_unless(r == "every edge")) for r in ROUTES],
)
def test_every_reducer_on_every_type(case, route, way):
    (rows, edges, g), (send, sends) = case, ROUTES[route]
    table = TABLE
    if way["executor"] == "relational":
        # There each of these is a grouping of its own.
        table = [row for row in TABLE if not row[1].startswith(("least_k", "weighted", "count(D")) or row[0] == "c15"]
    builder = send(g.pregel.withVertexColumn("got", "NULL", "msg")).setMaxIter(1).setOptions(**way)
    builder.aggMsgs(struct_of(how.format(f"msg.{name}") for name, how, _ in table))
    if route == "every edge":
        builder.withAggregator("all", struct_of(how.format(name) for name, how, _ in table))
    pairs = [e for e in edges if sends(*e)] if sends else [(v, to) for v in range(SIZE) for to in (v // 3, 20)]
    inboxes = {v: [rows[src] for src, dst in pairs if dst == v] for v in range(SIZE)}
    assert plain(values(builder.run(), "got")) == plain(
        {v: expected(table, got) if got else None for v, got in inboxes.items()}
    )
    assert builder.report.executor == way["executor"]
    if route == "every edge":
        assert plain(builder.report.steps[0].aggregated["all"]) == plain(expected(table, rows))


@pytest.mark.engines("sail", "classic")
def test_reducers_that_see_all_messages_at_once(case, way):
    rows, edges, g = case
    builder = g.pregel.withVertexColumn("got", "NULL", "msg").sendMsgToDst("src.c2").setMaxIter(1).setOptions(**way)
    builder.setTallyMessages(True).aggMsgs("struct(max(votes), sum(votes), min(msg), bool_and(votes > 0))")
    counts = {dst: Counter(rows[src]["c2"] for src, other in edges if other == dst) for _, dst in edges}
    wanted = {v: (max(got.values()), got.total(), min(got), True) for v, got in counts.items()}
    assert values(builder.run(), "got") == {0: None, 1: None, **wanted}
    assert builder.report.executor == way["executor"]


@pytest.mark.parametrize("blocks", [1, pytest.param(2, marks=pytest.mark.engines("sail"))])
def test_more_edges_than_a_piece_holds_by_default(spark, blocks):
    edges = spark.range(0, 2_400_000, 1, 1).selectExpr("id % 997 AS src", "id DIV 2400 AS dst")
    builder = GraphFrame(spark.range(1001), edges).pregel.withVertexColumn("got", "NULL", "msg").setMaxIter(1)
    builder.sendMsgToDst("src.id >= 0").aggMsgs("struct(bool_and(msg), bool_or(NOT msg), min(msg), count(msg))")
    found = values(builder.setNumPartitions(blocks).run(), "got")
    assert (Counter(found.values()), builder.report.executor) == ({(True, False, True, 2400): 1000, None: 1}, "arrays")


PICKS = {
    "min(msg.x)": -INF,
    "max(msg.x)": NAN,
    "max(-msg.x)": NAN,
    "min(IF(isnan(msg.x), msg.x, NULL))": NAN,
    "max(IF(msg.x < 0, msg.x, NULL))": -INF,
    "min(msg).k": 4,
    "max(struct(-msg.x, msg.k)).k": 2,
    "min_by(msg.k, struct(msg.x))": 4,
    "max_by(msg.k, -msg.x)": 2,
    "max(struct(array(msg.x), msg.k)).k": 2,
    "least(min(struct(1D AS x)), max(struct(double(NULL) AS x))).x": None,
    "array_max(collect_list(msg)).k": 2,
}


@pytest.mark.engines("sail", "classic")
def test_the_least_and_the_greatest_do_not_follow_the_order_of_the_rows(spark):
    orders = list(itertools.permutations([(1.0, 1), (NAN, 2), (-INF, 3), (None, 4)]))
    rows = [(0, vertex, *row) for vertex, order in enumerate(orders) for row in order]
    g = GraphFrame(spark.range(len(orders)), frame(spark, rows, "src long, dst long, x double, k int").coalesce(1))
    builder = g.pregel.withVertexColumn("got", "NULL", "msg").sendMsgToDst("struct(edge.x, edge.k)").setMaxIter(1)
    found = values(builder.aggMsgs(struct_of(PICKS)).setExecutor("relational").run(), "got")
    assert plain(list(found.values())) == [plain(list(PICKS.values()))] * len(orders)
