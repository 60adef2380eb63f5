"""A state's decimals keep their places, and ``type=`` holds a column to one type."""

from decimal import Decimal

import pytest
from pyspark.sql import functions as F
from pyspark.sql import types as T
from support.graphs import CHAIN, frame, graph, tick, values

from gf_pregel import GraphFrame, Pregel

pytestmark = pytest.mark.filterwarnings("error:Decimals")
AMOUNTS = {1: Decimal("1234567890.00000001"), 2: Decimal("0.00000002"), 3: Decimal("0.00000003"), 4: Decimal(5)}


def parts(spark, kind="decimal(18,8)", quantity="int", costs=AMOUNTS):
    edges = frame(spark, [(*edge, 2) for edge in CHAIN[1]], "src long, dst long, weight int")
    return GraphFrame(
        frame(spark, costs.items(), f"id long, cost {kind}"), edges.withColumn("weight", F.col("weight").cast(quantity))
    )


def rolled_up(times):
    totals = {}
    for vertex in sorted(AMOUNTS, reverse=True):
        totals[vertex] = AMOUNTS[vertex] + times * totals.get(vertex + 1, 0)
    return totals


@pytest.mark.parametrize(
    ("kind", "update", "message", "times"),
    [
        ("decimal(18,8)", "cost + coalesce(msg, 0)", "dst.total", 1),
        ("decimal(38,18)", "IF(msg IS NULL, cost, cost + msg)", "dst.total", 1),
        ("decimal(18,8)", None, "edge.weight * dst.total", 2),
    ],
)
def test_a_decimal_state_keeps_its_places(spark, kind, update, message, times):
    update = update or F.col("cost") + F.coalesce(Pregel.msg(), F.lit(0))
    builder = parts(spark, kind, "bigint").pregel.withVertexColumn("total", "cost", update).sendMsgToSrc(message)
    result = builder.aggMsgs("sum(msg)").setMaxIter(5).run()
    assert (result.schema["total"].dataType.scale, values(result, "total")) == (int(kind[11:-1]), rolled_up(times))


@pytest.mark.engines("sail", "classic")
def test_places_that_cannot_be_kept_are_rounded_with_a_warning_or_as_the_type_says(spark):
    def halving(**held):
        builder = parts(spark).pregel.withVertexColumn("x", "cost", "x * 0.500000 + 0 * coalesce(msg, 0)", **held)
        return builder.sendMsgToDst("1").aggMsgs("max(msg)").setMaxIter(5).run()

    with pytest.warns(UserWarning, match="Decimals that lead to 'x' are rounded .* type="):
        assert values(halving(), "x")[4] == Decimal("0.15625")
    result = halving(type="decimal(14,2)")
    assert (dict(result.dtypes)["x"], values(result, "x")[4]) == ("decimal(14,2)", Decimal("0.16"))


@pytest.mark.both_executors
@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize("kind", ["smallint", T.DoubleType(), "array<bigint>"], ids=str)
def test_a_type_holds_the_first_value_and_every_update(spark, executor, kind):
    first, update = ("array(1)", "array(int(x[0] + 1))") if "array" in str(kind) else ("1", "x + 1L")
    builder = tick(graph(spark, *CHAIN)).withVertexColumn("x", first, update, type=kind).setMaxIter(2)
    result = builder.run()
    assert dict(result.dtypes)["x"] == (kind if isinstance(kind, str) else "double")
    assert values(result, "x")[1] in (3, [3])
    assert builder.report.executor == ("arrays" if executor == "auto" else executor)


@pytest.mark.parametrize("ansi", ["true", pytest.param("false", marks=pytest.mark.engines("classic"))])
@pytest.mark.parametrize("kind", ["tinyint", "decimal(3,1)"])
def test_a_number_that_is_too_large_for_the_type_is_an_error(spark, conf, ansi, kind):
    conf("spark.sql.ansi.enabled", ansi)
    with pytest.raises(Exception, match="The column x has a value that is too large for its type"):
        tick(graph(spark, *CHAIN)).withVertexColumn("x", "1", "x * 20", type=kind).setMaxIter(2).run()


@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize("kind", ["money", "int) + (1", 7, ""])
def test_a_bad_type_is_refused_by_name(spark, kind):
    with pytest.raises(ValueError, match="The type of 'x'"):
        tick(graph(spark, *CHAIN)).withVertexColumn("x", "1", "x", type=kind).run()


@pytest.mark.engines("sail")
def test_a_program_file_has_the_key_type_and_it_tells_checkpoints_apart(spark, tmp_path):
    def run(kind):
        text = 'format = 1\nsend_to_dst = "1"\naggregate = "max(msg)"\nmax_iter = 2\n[columns.x]\ninit = "1"\n'
        (tmp_path / "p.toml").write_text(f'{text}update = "x / 3"\ntype = "{kind}"\n')
        builder = Pregel.from_file(graph(spark, *CHAIN), tmp_path / "p.toml")
        return values(builder.setCheckpointDir(tmp_path / "kept", resume=True).run(), "x")[1]

    assert run("decimal(5,3)") == Decimal("0.111")
    with pytest.raises(ValueError, match="of another program"):
        run("decimal(5,2)")
    with pytest.raises(ValueError, match="the key columns.x.type"):
        run("money")


@pytest.mark.engines("sail", "classic")
def test_the_bill_of_materials_keeps_decimals_and_counts_a_null_cost_as_nothing(spark):
    assert values(Pregel.from_file(parts(spark), "bill_of_materials").run(), "total") == rolled_up(2)
    for kind, cost, total in (("double", 0.5, 4.0), ("int", 2**31 - 1, 2**34 - 8)):
        g = parts(spark, kind, costs={1: None, 2: None, 3: None, 4: cost})
        assert values(Pregel.from_file(g, "bill_of_materials").setMaxIter(9).run(), "total")[1] == total
