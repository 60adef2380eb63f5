"""An expression means in a superstep what it means in a query on Spark: its draws, its clock, its types and values."""

import datetime
import math
import time
from decimal import Decimal

import pytest
from pyspark.sql import Window
from pyspark.sql import functions as F
from support.graphs import frame, graph, values

from gf_pregel import GraphFrame, Pregel, generators, lib
from gf_pregel.engine import Workspace

KITE = ([1, 2, 3, 4], [(1, 2), (2, 3), (3, 1), (1, 3), (3, 4)])
on_spark = pytest.mark.engines("classic", "connect")


@pytest.fixture
def kite(spark):
    return graph(spark, *KITE)


def program(g, initial, update, message="1", aggregate="sum(msg)", limit=1):
    return g.pregel.withVertexColumn("v", initial, update).sendMsgToDst(message).aggMsgs(aggregate).setMaxIter(limit)


@pytest.fixture
def client_zone(monkeypatch):
    def move(zone):
        monkeypatch.setenv("TZ", zone)
        time.tzset()

    yield move
    monkeypatch.undo()
    time.tzset()


class TestNothingIsFrozen:
    def test_every_superstep_draws_anew(self, kite):
        draws = {
            "column": F.rand(),
            "text": "rand()",
            "seeded": "randn(7)",
            "nested": F.abs(F.expr("rand(7)")),
            "got": "msg",
        }
        builder = program(kite, "0", "0", F.rand(), "max(msg)", 3)
        for name, draw in draws.items():
            builder.withVertexColumn(name, "0D", draw).withVertexColumn(f"old_{name}", "0D", name)
        for row in values(builder.run(), *(part for name in draws for part in (name, f"old_{name}"))).values():
            assert all(new != old for new, old in zip(row[::2], row[1::2], strict=True)), row

    def test_a_seed_repeats_the_whole_run(self, spark):
        first, second = (
            values(program(graph(spark, [1], []), "0D", "v + rand(7)", limit=3).run(), "v") for _ in range(2)
        )
        assert first == second

    @pytest.mark.engines("sail", "classic")
    def test_every_hop_of_a_walk_draws_anew(self, spark):
        walks = generators.chain(spark, 3).aggregate_neighbors(
            "id = 0", ["new", "old"], ["0D", "0D"], [F.rand(), "new"], 2, "dst_attributes.id = 2"
        )
        ((new, old),) = values(walks, "new", "old").values()
        assert new != old

    def test_the_clock_moves_on(self, kite):
        builder = program(kite, "localtimestamp()", "localtimestamp()", limit=3).withVertexColumn(
            "old", "localtimestamp()", "v"
        )
        found = values(builder.onSuperstep(lambda _: time.sleep(0.02)).run(), "v", "old")
        assert all(new > old for new, old in found.values())

    @pytest.mark.parametrize("gate", [None, "either"])
    def test_a_window_sees_each_sending_edge_once(self, kite, gate):
        count = (
            F.count(F.lit(1)).over(Window.partitionBy(Pregel.dst("id")))
            if gate
            else "count(1) OVER (PARTITION BY dst.id)"
        )
        builder = program(kite, "0L", "msg", count, "max(msg)").sendMsgToSrc("0L")
        if gate:
            builder.setActiveDirection(gate).setInitialMessages(
                frame(kite.edges.sparkSession, [(1, 0), (3, 0)], "id long, msg long")
            )
        assert values(builder.run(), "v") == {1: 1, 2: 1, 3: 2, 4: 1}


@pytest.mark.both_executors
class TestTypes:
    def test_branches_of_different_types(self, kite):
        start = F.when(F.col("id") == 1, 0).otherwise(math.inf)
        builder = program(kite, start, "least(v, msg)", "src.v + 1.5D", "min(msg)", 3)
        builder.withVertexColumn("quarter", "id / 4D", "quarter").withAggregator("rest", "sum(IF(id = 1, 0, quarter))")
        builder.withVertexColumn("rest", "0", "agg.rest").withVertexColumn("tiny", "1e-20", "coalesce(tiny, 0.0)")
        result = builder.run()
        assert {kind for _, kind in result.dtypes[1:]} == {"double"}
        assert values(result, "v", "rest", "tiny") == {
            v: (d, 2.25, 1e-20) for v, d in {1: 0, 2: 1.5, 3: 1.5, 4: 3}.items()
        }

    def test_an_empty_array_in_the_first_branch(self, kite):
        builder = program(kite, "array(id)", "IF(id = 1, array(), msg)", "src.id", "sort_array(collect_list(msg))")
        assert values(builder.run(), "v") == {1: [], 2: [1], 3: [1, 2], 4: [3]}

    def test_an_input_column_whose_first_branch_is_narrower(self, kite):
        g = GraphFrame(
            kite.vertices.selectExpr("id", "IF(id = 1, 0, id / 4D) AS v0"),
            kite.edges.selectExpr("*", "IF(src = 1, 1, 0.5D) AS w"),
        )
        assert values(program(g, "v0", "v + msg", "edge.w").run(), "v") == {1: 0.5, 2: 1.5, 3: 2.25, 4: 1.5}

    def test_the_least_of_infinities_is_infinite(self, kite):
        builder = program(kite, "0D", "msg", "IF(src.id = 1, double('inf'), 1.7976931348623157e308)").aggMsgs(
            "min(msg)"
        )
        found = values(builder.run(), "v")
        assert (found[2], found[4]) == (float("inf"), 1.7976931348623157e308)

    def test_messages_of_two_types(self, kite):
        assert values(program(kite, "0D", "msg").sendMsgToSrc("0.25D").run(), "v") == {1: 1.5, 2: 1.25, 3: 2.5, 4: 1}

    def test_a_vertex_without_a_message_keeps_its_value_whole(self, spark):
        builder = program(graph(spark, [1, 2, 3], [(1, 2), (3, 2)]), "0.5D", "msg").setUpdateOnlyOnMessage(True)
        builder.withVertexColumn("text", "0", "lpad(string(msg), 3, '0')")
        assert values(builder.run(), "v", "text") == {1: (0.5, "0"), 2: (2, "002"), 3: (0.5, "0")}

    def test_a_state_that_starts_as_an_untyped_null_is_summed(self, kite):
        builder = program(kite, F.lit(None), "coalesce(msg, 0) + 1", "src.v", limit=2)
        assert values(builder.run(), "v") == {1: 2, 2: 2, 3: 3, 4: 2}


class TestTypesOutsideSupersteps:
    @pytest.mark.engines("sail", "classic")
    def test_decimals_that_are_divided_again_and_again_warn_of_their_rounding(self, kite):
        ranks, leaving = dict.fromkeys(KITE[0], 1.0), {1: 2, 2: 1, 3: 2}
        for _ in range(12):
            ranks = {v: 0.15 + 0.85 * sum(ranks[a] / leaving[a] for a, b in KITE[1] if b == v) for v in ranks}
        with pytest.warns(UserWarning, match="Decimals that lead to 'v' are rounded"):
            result = program(kite, "1.0", "0.15 + 0.85 * coalesce(msg, 0.0)", "src.v / src.out_degree", limit=12).run()
        assert dict(result.dtypes)["v"] == "decimal(38,19)"
        assert {v: float(rank) for v, rank in values(result, "v").items()} == pytest.approx(ranks, rel=1e-12)

    def test_joined_integers_leave_the_other_vertices_doubles(self, spark, kite):
        g = kite.withVertexColumn("score", "id / 4D").joinVertices(frame(spark, [(1, 9)], "id long, score int"))
        assert dict(g.vertices.dtypes)["score"] == "double"
        assert values(program(g, "score", "v").run(), "v") == {1: 9, 2: 0.5, 3: 0.75, 4: 1}

    def test_ends_of_two_widths_are_widened_when_they_trade_places(self, spark):
        big = 2**40
        g = GraphFrame.fromEdges(frame(spark, [(1, big), (2, big)], "src int, dst long"))
        assert values(program(g.as_undirected(), "0L", "msg", "edge.src").run(), "v") == {1: big, 2: big, big: 3}
        assert g.convertToCanonicalEdges().edges.dtypes == [("src", "bigint"), ("dst", "bigint")]
        assert sorted(row.b.id for row in g.find("(a)-[]-(b)").collect()) == [1, 2, big, big]

    def test_one_pass_of_messages_matches_struct_fields_by_position(self, kite):
        to_src, to_dst = "named_struct('id', dst.id, 'a', 1)", "named_struct('id', src.id, 'b', 0.25D)"
        sums = kite.aggregateMessages(["sum(MSG.a) AS all", "sum(IF(MSG.id = 1, 0, MSG.a)) AS some"], to_src, to_dst)
        assert values(sums, "all", "some") == {1: (2.25, 2.25), 2: (1.25, 1), 3: (2.5, 1.25), 4: (0.25, 0.25)}


class TestValuesArriveUnchanged:
    def test_two_instants_that_the_clients_clock_shows_alike(self, kite, client_zone):
        early = 1_730_611_800  # 01:30 on a night that has this hour twice in New York.
        client_zone("EST5EDT,M3.2.0,M11.1.0")
        seconds = ", ".join(
            f"unix_seconds({name})" for name in ("agg.early", "agg.late.at", "param.early", "param.late")
        )
        builder = program(kite, "array(0L)", f"array({seconds})").withAggregator(
            "early", f"min(timestamp_seconds({early} + 0 * id))"
        )
        builder.withAggregator("late", f"max(struct(timestamp_seconds({early + 3600} + 0 * id) AS at))")
        for fold, name in enumerate(("early", "late")):
            builder.withParameter(name, datetime.datetime(2024, 11, 3, 1, 30, fold=fold))
        assert values(builder.run(), "v")[1] == [early, early + 3600] * 2

    def test_a_wall_time_when_the_session_has_another_zone(self, kite, client_zone, conf):
        client_zone("UTC0")
        conf("spark.sql.session.timeZone", "Asia/Tokyo")
        builder = program(
            kite.withVertexColumn("seen", "TIMESTAMP_NTZ '2023-03-01 07:00:00'"), "0", "hour(agg.last)", limit=2
        )
        assert set(values(builder.withAggregator("last", "max(seen)").run(), "v").values()) == {7}

    @pytest.mark.parametrize("has_scratch", [False, True])
    def test_vectors_voids_and_odd_field_names_pass_through(self, spark, monkeypatch, tmp_path, has_scratch):
        from pyspark.ml.linalg import Vectors

        monkeypatch.setenv("GF_PREGEL_SCRATCH", str(tmp_path) if has_scratch else "")
        vertices = spark.createDataFrame(
            [(v, Vectors.dense(v, 0.5), Decimal(v)) for v in KITE[0]], ["id", "features", "price"]
        )
        g = GraphFrame(
            vertices.selectExpr("*", "named_struct('a b', id, 'a,b', NULL, 'c', array()) AS odd"),
            graph(spark, *KITE).edges,
        )
        expected = {row.id: tuple(row[1:]) for row in g.vertices.collect()}
        for result in (program(g, "0L", "msg").run(), lib.connected_components(g)):
            assert result.dtypes[:4] == g.vertices.dtypes
            assert values(result, "features", "price", "odd") == expected


@on_spark
def test_collated_ids_are_refused_by_name(spark):
    if spark.version < "4":
        pytest.skip("collations came with Spark 4")
    plain = graph(spark, "ab", [("a", "B")])
    ids, ends = (
        plain.withVertexColumn("id", "collate(id, 'UTF8_LCASE')"),
        plain.withEdgeColumn("dst", "collate(dst, 'UTF8_LCASE')"),
    )
    runs = (
        lib.connected_components,
        lib.strongly_connected_components,
        lambda g: g.shortestPaths(["A"]),
        lambda g: program(g, "0", "v").run(),
    )
    for run in runs:
        for g in (ids, ends):
            with pytest.raises(ValueError, match="collate UTF8_LCASE, and algorithms compare ids byte by byte"):
                run(g)


@on_spark
def test_collated_state_is_compared_as_the_engine_compares_it(spark):
    if spark.version < "4":
        pytest.skip("collations came with Spark 4")
    g = graph(spark, [1, 2, 3], [(1, 3), (2, 3)]).withVertexColumn(
        "name", "collate(IF(id = 1, 'a', 'B'), 'UTF8_LCASE')"
    )
    assert values(program(g, "name", "msg", "src.name", "min(msg)").run(), "v")[3] == "a"


@pytest.mark.engines("sail")
def test_messages_to_random_targets_are_stored_before_they_are_shuffled(kite, monkeypatch):
    materialize, stored = Workspace.materialize, []
    monkeypatch.setattr(
        Workspace,
        "materialize",
        lambda self, rows, *a, **o: stored.append(rows.columns) or materialize(self, rows, *a, **o),
    )
    builder = (
        kite.pregel.withVertexColumn("v", "0L", "coalesce(msg, 0)")
        .sendMsgTo("bigint(rand() * 4) + 1", "1")
        .aggMsgs("sum(msg)")
    )
    assert sum(values(builder.setMaxIter(1).run(), "v").values()) == 4
    assert ["id", Pregel.MSG_COL_NAME] in stored


@pytest.mark.both_executors
def test_sixty_state_columns_that_send_on_change(kite):
    builder = program(kite, "id", "least(v, msg)", "src.v", "min(msg)", None).setSendOnlyIfChanged(True)
    for number in range(59):
        builder.withVertexColumn(f"spare{number}", "0", f"spare{number}")
    assert set(values(builder.run(), "v").values()) == {1}


@pytest.mark.engines("classic")
def test_a_superstep_may_outlast_the_broadcast_timeout(kite, conf):
    slow = F.udf(lambda vertex, v: time.sleep(6 * (vertex == 1)) or v + 1, "long")
    builder = program(kite, "0L", slow("id", "v") + 0 * Pregel.msg(), "src.v + dst.v", limit=2).setNumPartitions(2)
    conf("spark.sql.broadcastTimeout", "5")
    assert set(values(builder.run(), "v").values()) == {2}


@pytest.mark.both_executors
def test_hop_counts_along_a_long_chain(spark, engine, executor):
    length = 101 if executor == "auto" or engine.name == "sail" else 12  # Lineage has a long test of its own.
    builder = program(
        generators.chain(spark, length),
        "IF(id = 0, 0, NULL)",
        "least(v, msg)",
        "IF(dst.v IS NULL, src.v + 1, NULL)",
        "min(msg)",
        None,
    )
    assert values(builder.setEarlyStopping(True).run(), "v") == {v: v for v in range(length)}


@pytest.mark.both_executors
@pytest.mark.engines("sail", "classic")
def test_inputs_can_be_hidden_results_shaped_and_ids_required(kite):
    g = kite.withVertexColumn("out_degree", "'mine'").withVertexColumn("v", "-1").withVertexColumn("bonus", "10")
    builder = (
        program(g, "bonus", "msg", "src.out_degree", "sum(msg * votes * 10 + 1)")
        .setTallyMessages(True)
        .setInputColumns("bonus")
    )
    result = (
        builder.withAggregator("most", "max(v)").withResultColumn("gap", "agg.most - v").requireVertices(1, 4).run()
    )
    assert result.columns == ["id", "out_degree", "v", "bonus", "gap"]
    assert values(result, "out_degree", "v", "gap") == {
        v: ("mine", -1, gap) for v, gap in {1: 11, 2: 11, 3: 0, 4: 11}.items()
    }
    with pytest.raises(ValueError, match="The depot 9 is not a vertex"):
        builder.requireVertices(9, role="depot").run()
