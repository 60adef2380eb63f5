"""One tree from SQL text and from columns, and what is read off it."""

import pytest
from pyspark.sql import Window
from pyspark.sql import functions as F

from gf_pregel._program import fields_read
from gf_pregel._syntax import _parser as parser
from gf_pregel._syntax import is_pure, parse, sql_of
from gf_pregel.engine import column_of, tree_of

TEXTS = [
    "-9223372036854775808 + id - -2L * 3 % 2",
    "1e3 + .5 + 0.25D + 1.5F + 2Y + 7 DIV 2",
    "id NOT BETWEEN 1 AND 2 OR NOT id IS NULL AND id <> 1",
    "CASE id WHEN 1 THEN 'it\\'s' WHEN 2 THEN \"two\" ELSE 'a' || 'b' END",
    "(id & 3 | 4) + (id ^ 1) + ~id",
    "transform(array(id, 2), (x, i) -> aggregate(array(x), 0L, (a, x) -> a + x + i))[1]",
    "named_struct('a b', struct(id AS `c``d`)).`a b`.`c``d`",
    "CAST(id AS decimal(10, 2)) / 3",
    "id IS DISTINCT FROM 1 AND id NOT IN (0, 5) AND (id > 1) IS NOT TRUE",
    "year(DATE '2020-02-29' + INTERVAL 1 YEAR) + length(try_cast('x' AS int))",
    "string(id) LIKE '1%' OR string(id) NOT LIKE '2'",
]


@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize("text", TEXTS)
def test_a_tree_written_back_means_what_its_text_does(spark, text):
    given, written = (spark.range(4).select(F.expr(sql).alias("v")) for sql in (text, sql_of(parse(text))))
    assert (written.dtypes, written.collect()) == (given.dtypes, given.collect())


@pytest.mark.once
@pytest.mark.parametrize(
    "text",
    [
        "a & b | c",
        "a || b + c",
        "'${x}'",
        "a +",
        "1; 2",
        "extract(year FROM a)",
        "identifier('a')",
        "transform(a, X -> x)",
    ],
)
def test_what_might_be_misread_is_opaque(text):
    assert (parse(text).kind, sql_of(parse(text)), is_pure(parse(text))) == ("opaque", text, False)


@pytest.mark.once
@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("src.A + SRC['b'].c + edge.src + length('src.d')", {"a", "b"}),
        ("transform(dst.list, src -> src.x)", set()),
        ("count(*) * 2", set()),
        ("to_json(src)", None),
        ("struct(src.*)", None),
        ("hash(*)", None),
        ("rank() OVER (ORDER BY 1)", None),
    ],
)
def test_the_fields_that_are_read(text, fields):
    assert fields_read([parse(text)], "src") == fields


def test_a_column_and_its_text_have_one_tree(spark):
    rank, frame = F.col("src.rank"), spark.range(1)
    pairs = {
        "CASE WHEN src.rank <> 1 AND id IS NULL THEN 0.5D ELSE - src.rank END": F.when(
            (rank != 1) & frame.id.isNull(), 0.5
        ).otherwise(-rank),
        "transform(list, item -> least(item, 2) / `x_1`)": F.transform(
            "list", lambda x: F.least(x, F.lit(2)) / F.col("x_1")
        ),
        "sum(msg) + 1": F.sum("msg") + F.expr("1"),
    }
    assert [sql_of(tree_of(column)) for column in pairs.values()] == [sql_of(parse(text)) for text in pairs]


def test_draws_clocks_windows_and_python_are_not_pure(spark):
    def abs(number):
        return number

    columns = [F.rand(1), F.current_timestamp(), F.count("id").over(Window.partitionBy("id")), F.udf(abs, "long")("id")]
    assert [is_pure(tree_of(column)) for column in [*columns, F.abs("id")]] == [False] * 4 + [True]


def test_a_column_of_one_frame_resolves_on_another_inside_any_function(spark):
    bound = spark.range(1).id
    column = (
        F.udf(lambda n: n + 1, "long")(bound) + F.sum(bound).over(Window.partitionBy(bound % 1)) + F.struct(bound)["id"]
    )
    assert sorted(row[0] for row in spark.range(5, 7).select(column_of(tree_of(column))).collect()) == [22, 24]


@pytest.mark.once
def test_a_parser_that_misreads_a_known_text_is_not_used(monkeypatch):
    from sqlglot.dialects.spark import Spark
    from sqlglot.tokens import TokenType

    monkeypatch.setattr(parser, "_require_sparks_ranks", lambda _: None)
    assert parser._parser_class.__wrapped__() is not None
    ranks = {name: dict(getattr(Spark.parser_class, name)) for name in ("TERM", "FACTOR")}
    ranks["TERM"][TokenType.MOD] = ranks["FACTOR"].pop(TokenType.MOD)
    for name, table in ranks.items():
        monkeypatch.setattr(Spark.parser_class, name, table)
    assert parser._parser_class.__wrapped__() is None
