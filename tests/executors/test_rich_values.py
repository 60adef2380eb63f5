"""Text, money, times, lists and maps on arrays."""

import logging
from datetime import date, timedelta
from decimal import Decimal

import networkx
import pytest
from pyspark.sql import functions as F
from support import rich_values
from support.differential import disagreements, listed, outcome, updating
from support.graphs import CHAIN, frame, graph, on_sail_unless, tick, values

from gf_pregel import GraphFrame, Phase, Pregel, generators

on_sail = pytest.mark.engines("sail")


@pytest.fixture
def berlin(conf):
    conf("spark.sql.session.timeZone", rich_values.ZONE)


@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize("family", [*rich_values.EXPRESSIONS, pytest.param("", marks=pytest.mark.engines("classic"))])
def test_every_function_agrees_with_the_engine(spark, berlin, family):
    expressions = listed(rich_values.EXPRESSIONS.get(family, rich_values.SPARK_ONLY))
    assert disagreements(rich_values.table(spark), expressions) == {}


def test_a_change_of_the_clocks(spark, berlin):
    rows = list(enumerate(rich_values.instants(rich_values.AWKWARD_INSTANTS)))
    moves = ["at + INTERVAL 1 DAY", "at - INTERVAL 1 DAY", "at + INTERVAL 25 HOURS", "at + INTERVAL 7 MONTHS"]
    expressions = [*(f"unix_micros({move})" for move in moves), "hour(at)", "at - TIMESTAMP'2023-10-29 00:00:00Z'"]
    builder = updating(frame(spark, rows, "id long, at timestamp"), expressions)
    assert outcome(builder, "arrays") == outcome(builder, "relational")


def test_columns_compile_as_text_does(spark, berlin):
    xs, s = F.col("xs"), F.col("s")
    columns = [
        *(
            F.col("p") * F.lit(Decimal("1.5")),
            F.round("r", 2),
            F.col("p").cast("decimal(20,1)"),
            F.datediff("day", "eve"),
        ),
        *(F.col("at") + F.expr("INTERVAL 2 HOURS"), F.col("at") - F.lit(timedelta(days=1)), F.unix_timestamp("at")),
        *(F.col("day") < F.lit(date(2023, 6, 1)), F.concat(s, F.lit("/")), F.concat_ws("-", s, "t"), s.like("a%")),
        *(s.startswith("a"), s.substr(1, 2), s.isin("a", "B"), F.split(s, ","), F.trim(s), F.instr(s, "b")),
        *(F.array_append(xs, 5), F.slice(xs, 1, 2), F.sort_array(xs), F.array_sort(xs), F.array_join("ws", "+")),
        *(F.filter(xs, lambda x: x > F.col("i")), F.exists(xs, lambda x: x == 1), F.col("mp")["a"], F.map_keys("mp")),
        F.map_concat("mp", F.create_map(F.lit("new"), "i")),
    ]
    assert disagreements(rich_values.table(spark, 40), columns) == {}


@pytest.mark.parametrize("blocks", [1, pytest.param(3, marks=pytest.mark.engines("sail", "classic"))])
def test_routes_with_their_cost_and_trail(spark, blocks):
    roads = networkx.gnm_random_graph(30, 90, seed=1, directed=True)
    rows = [(f"é{a}", f"é{b}", Decimal(2**n % 1009) / 100) for n, (a, b) in enumerate(roads.edges)]
    if blocks > 1:
        rows = rows[::2]
    g = graph(spark, [f"é{v}" for v in roads], rows, "toll decimal(9,2)")
    first = "CASE WHEN id = 'é0' THEN struct(CAST(0 AS DECIMAL(12,2)) AS cost, array(id) AS via, id AS trail) END"
    longer = "struct(msg.cost, array_append(msg.via, id) AS via, msg.trail || '/' || id AS trail)"
    builder = g.pregel.withVertexColumn("best", first, f"IF(msg.cost < coalesce(best.cost, 1e9), {longer}, best)")
    builder.sendMsgToDst(
        "struct(CAST(src.best.cost + edge.toll AS DECIMAL(12,2)) AS cost, src.best.via, src.best.trail)"
    )
    builder.aggMsgs("min_by(msg, msg.cost)").setSendOnlyIfChanged(True).setMaxIter(None).setNumPartitions(blocks)
    known = networkx.DiGraph((a, b, {"weight": toll}) for a, b, toll in rows)
    costs, paths = networkx.single_source_dijkstra(known, "é0")
    found = {v: tuple(best) for v, best in values(builder.run(), "best").items() if best}
    assert (found, builder.report.executor) == ({v: (costs[v], p, "/".join(p)) for v, p in paths.items()}, "arrays")
    assert len(found) > 5


@pytest.mark.engines("sail", "classic")
def test_a_decimal_that_gains_digits_in_each_superstep(spark):
    builder = graph(spark, [1, 2, 3], [(1, 2), (2, 3), (3, 1), (1, 3)]).pregel.setMaxIter(4)
    builder.withVertexColumn("rank", "1.0 / 3", "0.15 / 3 + 0.85 * coalesce(msg, 0.0)")
    builder.sendMsgToDst("src.rank / src.out_degree").aggMsgs("sum(msg)")
    assert (outcome(builder, "relational"), builder.report.executor) == (outcome(builder, "arrays"), "relational")
    assert builder.report.executor == "arrays"


@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize("ansi", ["true", pytest.param("false", marks=pytest.mark.engines("classic"))])
def test_a_decimal_that_overflows_does_what_the_engine_does(spark, conf, ansi):
    conf("spark.sql.ansi.enabled", ansi)
    builder = updating(spark.range(3), ["CAST(id * 60.05 AS DECIMAL(3,1))"])
    assert outcome(builder, "arrays") == outcome(builder, "relational")


@pytest.mark.parametrize("blocks", [1, pytest.param(2, marks=on_sail)])
def test_phases_with_variables_and_aggregators_of_these_types(spark, blocks):
    grow = Phase("grow").sendMsgToDst("src.seen").aggMsgs("flatten(collect_list(msg))")
    grow.update("seen", "sort_array(array_union(seen, coalesce(msg, seen)))").withAggregator("all", "least_k(seen, 2)")
    grow.setVariable("log", "concat(var.log, '+', size(agg.all))").setVariable("due", "var.due + INTERVAL 1 DAY")
    pay = Phase("pay").update("bill", "map(var.log, param.price * size(seen))").update("due", "var.due").stop()
    builder = graph(spark, *CHAIN).pregel.withVariable("log", "'😀'").withVariable("due", "DATE'2024-02-27'")
    builder.withVertexColumn("seen", "array(id)").withVertexColumn("bill", "NULL").withVertexColumn("due", "NULL")
    builder.withParameter("price", Decimal("0.10")).addPhase(grow.goTo(pay, "superstep = 2")).addPhase(pay)
    found = values(builder.setNumPartitions(blocks).run(), "seen", "bill", "due")
    assert (found[4], builder.report.executor) == (([2, 3, 4], {"😀+2+2": Decimal("0.3")}, date(2024, 2, 29)), "arrays")
    assert builder.report.steps[1].aggregated["all"] == [[1], [1, 2]]


@pytest.mark.parametrize(
    "way", [pytest.param(w, marks=on_sail_unless(w == "once")) for w in ("once", "blocks", "prepared")]
)
def test_a_part_that_never_changes_is_left_to_the_engine(spark, tmp_path, way):
    g = graph(spark, "abc", [("a", "b", "x-12"), ("b", "c", "y-7"), ("a", "c", None)], "code string")
    g = g.prepare() if way == "prepared" else g
    builder = g.pregel.withVertexColumn("got", "''", "concat(upper(id), coalesce(msg, ''))").aggMsgs("max(msg)")
    builder.sendMsgToDst("concat(src.got, regexp_extract(edge.code, '([0-9]+)', 1), initcap(dst.id))")
    builder.setNumPartitions(1 + (way == "blocks")).setCheckpointDir(tmp_path, resume=True).setMaxIter(2)
    assert (values(builder.run(), "got"), builder.report.executor) == (
        {"a": "A", "b": "BA12B", "c": "CB12B7C"},
        "arrays",
    )
    assert values(builder.setMaxIter(3).setExecutor("relational").run(), "got")["c"] == "CBA12B7C"
    assert len(builder.report.steps) == 1


@on_sail
def test_explain_lists_every_obstacle_and_no_part_is_evaluated_early_that_could_fail(spark):
    builder = tick(graph(spark, *CHAIN).withVertexColumn("note", "'x'")).sendMsgToSrc("length(upper(string(dst.n)))")
    builder.withVertexColumn("m", "0L", "IF(n < 0, factorial(int(note)), m)").aggMsgs("percentile(msg, 0.5)")
    words = builder.explain().split("Executor")[1]
    assert [f"{name} does not compile" in words for name in ("upper", "factorial", "percentile")] == [True] * 3


@on_sail
@pytest.mark.parametrize("blocks", [1, 2])
def test_state_that_outgrows_a_task_is_handed_on(spark, monkeypatch, caplog, blocks):
    monkeypatch.setenv("GF_PREGEL_TASK_MEMORY", "40m")
    builder = tick(generators.chain(spark, 64)).withVertexColumn("list", "sequence(1L, 5000L)", "concat(list, list)")
    builder.withResultColumn("size", "size(list)").withResultColumn("n", "n").setMaxIter(4).setNumPartitions(blocks)
    with caplog.at_level(logging.INFO, "gf_pregel"):
        assert set(values(builder.run(), "n", "size").values()) == {(4, 80_000)}
    assert ("outgrow a task's memory" in builder.report.reason, "task failed" in caplog.text) == (True, False)


@on_sail
def test_text_and_lists_that_nothing_points_at_take_no_room(spark, monkeypatch):
    monkeypatch.setenv("GF_PREGEL_TASK_MEMORY", "100m")
    ring = GraphFrame(spark.range(2000), spark.range(2000).selectExpr("id AS src", "(id + 1) % 2000 AS dst"))
    builder = ring.pregel.withVertexColumn("x", "repeat('é', 500)", "concat(substring(x, 2), id % 10)")
    builder.withVertexColumn(
        "last", "sequence(1L, 50L)", "IF(id % 2 = 0, concat(slice(last, 2, 49), array(msg)), last)"
    )
    found = values(builder.sendMsgToDst("src.id").aggMsgs("min(msg)").setMaxIter(150).run(), "x", "last")
    assert (found[14], found[15][1]) == (("é" * 350 + "4" * 150, [13] * 50), list(range(1, 51)))
    assert builder.report.executor == "arrays"


VOTES = [(1, 5, "b", 2, [1, 2]), (2, 5, "a", 1, [10]), (3, 5, "a", 1, None), (4, 5, None, 9, [None, 5, 7])]
VOTES += [(1, 4, "z", None, []), (1, 3, None, None, None), (2, 2, "😀", -1, [None]), (3, 2, "é", -2, [None])]
OWN = {
    "text": "struct(vector_sum(msg.v), weighted_mode(msg.label, msg.w), least_k(msg.label, 2), "
    "weighted_mode(msg.label, msg.w, 'greatest'), size(least_k(msg.w, 9)) + count(1))",
    "columns": lambda: F.struct(
        Pregel.vector_sum("msg.v"),
        Pregel.weighted_mode(Pregel.msg()["label"], "msg.w"),
        Pregel.least_k("msg.label", 2),
        Pregel.weighted_mode("msg.label", "msg.w", ties="greatest"),
        F.size(Pregel.least_k("msg.w", 9)) + F.count(F.lit(1)),
    ),
}


@pytest.mark.parametrize(
    ("form", "options"),
    [
        *((form, {"executor": executor}) for form in OWN for executor in ("arrays", "relational")),
        pytest.param("text", {"executor": "arrays", "num_partitions": 3}, marks=on_sail),
    ],
)
def test_our_own_aggregates(spark, form, options):
    builder = graph(spark, range(1, 6), VOTES, "label string, w int, v array<int>").pregel.setOptions(**options)
    builder.withVertexColumn("got", "NULL", "msg").sendMsgToDst("struct(edge.label, edge.w, edge.v)").setMaxIter(1)
    builder.withAggregator("all", "struct(vector_sum(array(id, 1)), weighted_mode(id % 2, 1.5), least_k(-id, 2))")
    assert values(builder.aggMsgs(OWN[form] if form == "text" else OWN[form]()).run(), "got") == {
        1: None,
        2: ([None], "😀", ["é", "😀"], "😀", 4),
        3: (None, None, [], None, 1),
        4: ([], None, ["z"], None, 1),
        5: ([11, 7, 7], "a", ["a", "b"], "b", 7),
    }
    assert tuple(builder.report.steps[0].aggregated["all"]) == ([15, 5], 1, [-5, -4])
    assert builder.report.executor == options["executor"]


@on_sail
@pytest.mark.parametrize("executor", ["arrays", "relational"])
def test_our_own_aggregates_at_a_hub_that_exceeds_a_task(spark, monkeypatch, executor):
    monkeypatch.setenv("GF_PREGEL_TASK_MEMORY", "128m")
    builder = generators.star(spark, 200_000).pregel.withVertexColumn("got", "NULL", "msg").sendMsgToDst("src.id")
    builder.aggMsgs("struct(vector_sum(array(msg, 1)), weighted_mode(msg % 7, msg), least_k(-msg, 2))").setMaxIter(1)
    found = builder.setExecutor(executor).run().where("id = 0").first().got
    assert tuple(found) == ([200_000 * 200_001 // 2, 200_000], 200_000 % 7, [-200_000, -199_999])
    assert builder.report.executor == executor


@on_sail
@pytest.mark.parametrize(
    ("aggregate", "words"),
    [
        ("least_k(msg, msg)", "whole number from 1 on"),
        ("vector_sum(msg, 1)", r"write vector_sum\(list\)"),
        ("vector_sum(array('a'))", "lists of numbers"),
        ("weighted_mode(msg, '1')", "a weight that is a number"),
        ("weighted_mode(msg, 1, 'first')", "'least' or 'greatest'"),
    ],
)
def test_a_misused_aggregate_of_ours_says_how_to_write_it(spark, aggregate, words):
    with pytest.raises(ValueError, match=words):
        tick(graph(spark, *CHAIN), "n").aggMsgs(aggregate).run()
