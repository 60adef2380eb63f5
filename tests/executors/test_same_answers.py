"""Arrays give what the relational executor gives: rows, types, errors, supersteps and the reason to stop."""

import logging
import random
import re

import networkx
import pytest
from support.differential import disagreements, listed, outcome, updating
from support.graphs import frame, graph, hops, values
from support.random_sql import AWKWARD, MILD, random_program, random_rows

from gf_pregel import GraphFrame, generators, lib

EXPRESSIONS = """
    l + m; l - i; l * m; i * j; i + j; l / m; d / e; f / i; f * f; f + l; l % m; d % e; i % j; l DIV m; pmod(l, m)
    pmod(i, j); pmod(d, 2.5D); - l; - d; abs(i); abs(d); 0.15 + 0.85 * d; (1 - 0.85) * d; d * -0.5; 1e3 * i
    tinyint(i % 5) * tinyint(3); smallint(j % 9) + l; l & m; i | j; l ^ i; ~ i; shiftleft(i, j); shiftright(l, 3)
    shiftrightunsigned(l, i); d < e; d <= e; d = e; d <=> e; d <> e; d > f; l >= i; l > 0.5; i = 5.0; s < t; s = t
    s <=> t; s >= 'a'; b < c; i IN (1, 5); i NOT IN (1, NULL); s IN ('a', 'q'); d BETWEEN -1 AND e; d IS NULL
    s IS NOT NULL; isnan(d); b IS TRUE; b AND c; b OR c; NOT b; IF(b, l, i); IF(b, 0, d)
    CASE WHEN b THEN s WHEN c THEN t END; CASE i WHEN 1 THEN d ELSE 0 END; coalesce(i, l, 0); coalesce(d, 0.0)
    nvl(s, t); nullif(l, m); nanvl(d, e); least(d, e, f); greatest(d, e); least(s, t); greatest(i, l); int(b)
    boolean(d); boolean(l); double(l); float(d); float(l); bigint(d); int(d); int(l); tinyint(d); floor(d); ceil(d)
    ceil(i); round(d); bround(d); round(d / 7, 3); rint(d); sign(d); sqrt(d); cbrt(d); exp(d); expm1(f)
    ln(abs(d) + 1); log10(abs(l) + 1); log2(abs(d) + 1); log1p(abs(d) + 1); log(2, nvl(d * d, 1)); pow(abs(d) + 2, e)
    sin(d); cos(i); atan(d); tanh(d); hypot(d, e); pi() * d; xxhash64(l); xxhash64(i, l, b)
    struct(l, s) < struct(m AS l, t AS s); named_struct('x', d, 'y', s); struct(d, i).i
    least(struct(id, 1 AS k), struct(2L AS id, 0 AS k))
    IF(b, struct(i, s), NULL); array(d, e); array(i, j) < array(j, i)
    IF(b, array(s, t), NULL); array(i, j)[1]; element_at(array(l, m), -1); get(array(d, e), i); size(array(i, j))
    array_max(array(d, e)); transform(array(d, e), (x, k) -> x * k + i)
    aggregate(array(d, e), 0D, (all, x) -> all + x); 9223372036854775807 - abs(l % 9)
    i + j % 3 * 2; l IN (1048576, 0.5); -(2147483648) - 1 + i % 2; d < e = b; NOT b = c
"""
#: Sail lacks these, or has rules of its own for their results.
SPARK_ONLY = """
    least(struct(d, s), struct(e AS d, t AS s))
    log(d); nvl2(s, i, d); try_divide(d, e); array(i, j)[int(b)]; zip_with(array(d, e), array(i), (x, y) -> x + y)
    pow(d, e); atan2(d, e); f < l; log(d, e); round(d, 1); ln(d); log10(l); log2(d); log1p(d); -128Y + tinyint(0)
"""


def table(spark, pools):
    chance = random.Random(1)
    (left, schema), (right, _) = (random_rows(chance, 400, pools) for _ in range(2))
    rows = [(number, *a, *b) for number, (a, b) in enumerate(zip(left, right, strict=True))]
    return frame(spark, rows, f"id long, {schema}, m long, j int, e double, g float, c boolean, t string")


@pytest.mark.parametrize("ansi", ["true", pytest.param("false", marks=pytest.mark.engines("classic", "connect"))])
def test_every_function_that_compiles_agrees_with_the_engine(spark, engine, conf, ansi):
    conf("spark.sql.ansi.enabled", ansi)
    # Where errors are errors, values that cause none; the NaN is one that every engine orders alike.
    pools = AWKWARD if ansi == "false" else {**MILD, "long": [None, 1, 3, 7, 2**20], "int": [None, 1, 2, 5, 9]}
    expressions = listed(EXPRESSIONS) + (listed(SPARK_ONLY) if engine.name != "sail" else [])
    assert disagreements(table(spark, pools), expressions) == {}


ERRORS = [
    "9223372036854775807 + id",
    "2147483647 * int(id)",
    "1 / (id - 2)",
    "5 % (id - 2)",
    "int(1e10 * id)",
    "element_at(array(id), int(id) + 1)",
]


@pytest.mark.parametrize(
    "expression",
    [pytest.param(e, marks=pytest.mark.engines("sail", "classic") if i else ()) for i, e in enumerate(ERRORS)],
)
def test_an_error_is_the_engines_own_and_none_in_a_branch_not_taken(spark, conf, expression):
    conf("spark.sql.ansi.enabled", "true")
    vertices = spark.range(3)
    assert outcome(updating(vertices, [expression]), "arrays") == outcome(
        updating(vertices, [expression]), "relational"
    )
    guarded = updating(vertices, [f"IF(id = 0, {expression}, NULL)"])
    assert list(map(bool, (row[1] is None for row in outcome(guarded, "arrays")[1]))) == [False, True, True]
    assert guarded.report.executor == "arrays"


@pytest.mark.seeds(sail=60, classic=5, connect=3)
def test_a_random_program_gives_the_same_relationally_in_one_task_and_in_blocks(spark, engine, conf, caplog, seed):
    caplog.set_level(logging.INFO, "gf_pregel")
    chance, id_kind = random.Random(seed), "string" if seed % 3 == 0 else "long"
    is_lenient = engine.name != "sail" and seed % 4 > 0
    conf("spark.sql.ansi.enabled", str(not is_lenient).lower())
    ids = [f"{n}" if id_kind == "string" else n for n in range(40)]
    rows, schema = random_rows(chance, len(ids), AWKWARD if is_lenient or seed % 5 == 0 else MILD)
    ends = [*ids[: chance.choice([3, 12, 40])], None, "99" if id_kind == "string" else 99]
    edges = [
        (chance.choice(ends), chance.choice(ends), chance.choice(MILD["double"]), chance.choice(MILD["string"]))
        for _ in range(chance.choice([2, 60]))
    ]
    g = GraphFrame(
        frame(spark, [(v, *row) for v, row in zip(ids, rows, strict=True)], f"id {id_kind}, {schema}"),
        frame(spark, edges, f"src {id_kind}, dst {id_kind}, w double, tag string"),
    )
    builder = random_program(g.pregel, seed, id_kind)
    expected, found = outcome(builder, "relational"), outcome(builder, "arrays")
    # Sail may evaluate a branch that is not taken, and fail in it.
    assert found == expected or (engine.name == "sail" and expected == "fails")
    if found != "fails":
        # On mild values there is no corner for Sail to have a rule of its own in.
        is_sure = is_lenient or (seed % 5 > 0 and not re.search("overflow|NaN", caplog.text))
        assert builder.report.executor == "arrays" or not is_sure, caplog.text
        finisher = builder.report.executor
        assert outcome(builder.setNumPartitions(2 + seed % 4), "arrays") == found
        # A partition cannot know that no other got a message, so it may give way in an update that is not due.
        assert builder.report.executor == finisher or builder.report.stop_reason == "no_messages"
    assert "Python task failed" not in caplog.text


@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize("blocks", [1, 3])
def test_aggregates_that_pick_one_message(spark, blocks):
    edges = [(1, 4, 5, "x"), (2, 4, 3, "y"), (3, 4, 5, None), (1, 3, None, "z"), (2, 3, 7, "w"), (1, 2, None, "v")]
    builder = graph(spark, [1, 2, 3, 4], edges, "n int, tag string").pregel.withVertexColumn("got", "NULL", "msg")
    builder.sendMsgToDst("struct(edge.n, edge.tag, src.id)").setMaxIter(1).setExecutor("arrays").setNumPartitions(
        blocks
    )
    builder.aggMsgs(
        "struct(min_by(msg.tag, msg.n), max_by(msg.tag, msg.id), mode(msg.n), avg(msg.n), sum(msg.id * id))"
    )
    expected = {1: None, 2: (None, "v", None, None, 2), 3: ("w", "w", 7, 7, 9), 4: ("y", None, 5, 13 / 3, 24)}
    assert (values(builder.run(), "got"), builder.report.executor) == (expected, "arrays")


@pytest.mark.engines("sail")
@pytest.mark.parametrize("gate", ["setSendOnlyIfChanged", "setActiveDirection", "votes", "none"])
def test_a_small_frontier_on_a_large_graph(spark, gate):
    reference = networkx.gnm_random_graph(3000, 3600, seed=2, directed=True)
    source = max(reference, key=lambda vertex: len(networkx.descendants(reference, vertex)) if vertex < 30 else 0)
    g = graph(spark, list(reference), list(reference.edges))
    builder = (
        GraphFrame(g.vertices.selectExpr("id", "int(NULL) AS d0"), g.edges).pregel.aggMsgs("min(msg)").setMaxIter(None)
    )
    builder.withVertexColumn("d", f"IF(id = {source}, 0, NULL)", "least(d, msg)").withVertexColumn("before", "d0", "d")
    builder.sendMsgToDst(
        "IF(dst.d IS NULL, src.d + 1, NULL)" if gate != "setSendOnlyIfChanged" else "src.d + 1"
    ).setEarlyStopping(True)
    if gate == "votes":
        builder.setUpdateActiveVertexExpression("msg IS NOT NULL").setSkipMessagesFromNonActiveVertices(True)
    elif gate != "none":
        getattr(builder, gate)("either" if gate == "setActiveDirection" else True)
    found = outcome(builder, "arrays")
    levels = networkx.single_source_shortest_path_length(reference, source)
    assert {row[0]: row[-2] for row in found[1] if row[-2] is not None} == levels
    assert (found, len(found[3]) > 15) == (outcome(builder, "relational"), True)


@pytest.mark.engines("sail")
def test_more_edges_than_are_taken_at_a_time(spark):
    edges = spark.range(2_300_000).selectExpr("id % 1009 AS src", "id * 7 % 1013 AS dst", "nullif(id % 5, 0) AS w")
    builder = (
        GraphFrame(spark.range(1010), edges)
        .pregel.withVertexColumn("x", "id", "msg.total % 97 + msg.most")
        .setMaxIter(2)
    )
    builder.sendMsgToDst("src.x").sendMsgToSrc("dst.x * edge.w").aggMsgs(
        "struct(sum(msg) AS total, max(nullif(msg, 3)) AS most)"
    )
    assert outcome(builder, "arrays") == outcome(builder, "relational")


def test_either_executor_resumes_the_others_checkpoint(spark, tmp_path):
    builder = (
        hops(generators.chain(spark, 9))
        .setEarlyStopping(True)
        .setWarnAtLimit(False)
        .setCheckpointDir(tmp_path, resume=True)
    )
    for limit, executor in ((2, "arrays"), (4, "relational"), (6, "arrays")):
        found = values(builder.setMaxIter(limit).setExecutor(executor).run(), "d")
        assert ([step.superstep for step in builder.report.steps], builder.report.executor) == (
            [limit - 1, limit],
            executor,
        )
    assert found == {0: None, **{v: v - 1 for v in range(1, 8)}, 8: None}


@pytest.mark.engines("sail")
def test_an_algorithm_takes_the_executor_as_an_option(spark):
    g = generators.grid(spark, 3, 3)
    both = [values(lib.pagerank(g, iterations=3, executor=name), "pagerank") for name in ("arrays", "relational")]
    assert both[0] == pytest.approx(both[1])
    with pytest.raises(ValueError, match="executor must be one of auto, relational, arrays"):
        lib.pagerank(g, executor="fast")


@pytest.mark.parametrize("ansi", [pytest.param("false", marks=pytest.mark.engines("classic")), "true"])
def test_logarithms_and_powers_are_the_engines_to_the_last_bit(spark, engine, conf, ansi):
    conf("spark.sql.ansi.enabled", ansi)
    chance = random.Random(2)
    numbers = [*(2.0**k for k in range(-40, 64)), *(10.0**k for k in range(-9, 23)), *map(float, range(1, 200)), 5e-324]
    numbers += [chance.lognormvariate(0, spread) for spread in (1e-9, 1, 30) for _ in range(1000)]
    rows = [(n, x, chance.choice([chance.gauss(0, 4), n % 9 - 4.0, 0.5, 1e10])) for n, x in enumerate(numbers)]
    expressions = listed("ln(x); log2(x); log10(x); log(3, x); exp(y); exp(-x); pow(x, y); pow(-x, 3); pow(10, y)")
    expressions += ["pow(x * double('-inf'), 0.5D)", "ceil(log2(x))", "cbrt(double(id * id * id))"]
    builder = updating(frame(spark, rows, "id long, x double, y double"), expressions)
    wanted, found = (repr(sorted(builder.setExecutor(name).run().collect())) for name in ("relational", "arrays"))
    assert (found.split("Row"), builder.report.executor) == (wanted.split("Row"), "arrays")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("aggregate(array(1, 2), 0, (total, K) -> total + k)", 3),
        ("n IN (9007199254740992, 0.5)", False),
        ("0.1 = 0.10000000000000000001", False),
        ("id = 2 IS NULL", False),
        pytest.param("true = true < false", False, marks=pytest.mark.engines("classic", "connect")),
        pytest.param("CAST(300 AS TINYINT)", 44, marks=pytest.mark.engines("classic", "connect")),
        pytest.param("CAST(1e40 AS FLOAT) > 1e50", True, marks=pytest.mark.engines("classic", "connect")),
    ],
)
def test_text_that_a_second_reader_could_take_otherwise_means_what_the_engine_says(spark, conf, text, value):
    conf("spark.sql.ansi.enabled", "false")
    vertices = frame(spark, [(1, 50, 2**53 + 1)], "id long, k int, n long")
    assert values(updating(vertices, [text]).run(), "x0") == {1: value}


@pytest.mark.engines("sail", "classic")
def test_a_function_that_the_user_has_replaced_is_the_engines_to_call(spark, engine):
    session = spark.newSession() if engine.name == "classic" else type(spark)(f"sc://{spark.client._builder.endpoint}")
    session.udf.register("cbrt", lambda _: 77.0, "double")
    vertices = session.range(8, 9)
    builder = updating(vertices, ["cbrt(id)"])
    assert values(builder.run(), "x0") == {8: vertices.selectExpr("cbrt(id)").first()[0]}


@pytest.mark.engines("sail")
@pytest.mark.parametrize("count", [20_000, 1_200_000])
def test_edges_that_are_sorted_in_mid_run_keep_their_frontiers_and_messages(spark, count):
    size = 600_000
    edges = spark.range(count).selectExpr(f"id * 7919 % {size} AS src", f"id * id % {size - 1} AS dst")
    builder = GraphFrame(spark.range(size), edges).pregel.withVertexColumn("x", "id % 1000", "x + coalesce(msg, 0)")
    builder.sendMsgToSrc("src.x % 7 + dst.x").sendMsgToDst("src.x % 5 + dst.x")
    builder.sendMsgToDst("IF(superstep % 3 = 1 AND src.id % 100 > 0, NULL, src.x)").aggMsgs("sum(msg)").setMaxIter(4)
    results = [builder.setExecutor(name).run() for name in ("arrays", "relational")]
    assert len({result.selectExpr("sum(x * (id % 97))").first()[0] for result in results}) == 1
