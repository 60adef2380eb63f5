"""The user's frames are computed by the user's session, with its confs, catalog and reader."""

import bz2
import random
from collections import Counter

import networkx
import pytest
from pyspark import TaskContext
from pyspark.sql import functions as F
from support import plain_pregel
from support.graphs import CHAIN, frame, graph, least_ids, values

from gf_pregel import GraphFrame, lib, release

pytestmark = pytest.mark.both_executors
on_spark = pytest.mark.engines("classic", "connect")


def arrivals(g, message="1L"):
    return g.pregel.withVertexColumn("n", "0L", "msg").sendMsgToDst(message).aggMsgs("sum(msg)").setMaxIter(1)


def evaluated(g, update):
    return values(
        g.pregel.withVertexColumn("v", "NULL", update).sendMsgToDst("1").aggMsgs("sum(msg)").setMaxIter(1).run(), "v"
    )


@pytest.fixture
def database(spark):
    spark.sql("CREATE DATABASE IF NOT EXISTS elsewhere").collect()
    yield "elsewhere"
    spark.sql("DROP DATABASE elsewhere CASCADE").collect()


@on_spark
def test_generated_ids_are_those_that_the_edges_were_joined_to(spark):
    pairs = [(f"user{n}", f"user{(3 * n + 1) % 50}") for n in range(50)]
    follows = frame(spark, pairs, "who string, whom string")
    people = follows.select(F.col("who").alias("name")).distinct().withColumn("id", F.monotonically_increasing_id())
    edges = follows.join(people.toDF("who", "src"), "who").join(people.toDF("whom", "dst"), "whom")
    builder = GraphFrame(people, edges).pregel.withVertexColumn("fan", "name", "msg").sendMsgToDst("src.name")
    assert sorted(values(builder.aggMsgs("min(msg)").setMaxIter(1).run(), "fan", "name").values()) == sorted(pairs)
    groups = values(lib.connected_components(GraphFrame(people, edges)), "component", "name").values()
    assert least_ids([name for label, name in groups if label == own] for own, _ in groups) == least_ids(
        networkx.connected_components(networkx.Graph(pairs))
    )


@on_spark
def test_a_seeded_sample_is_the_one_that_collect_shows(spark):
    edges = spark.range(300).selectExpr("id % 17 AS src", "id % 19 AS dst").distinct().sample(0.4, seed=3)
    counts = Counter(row.dst for row in edges.collect())
    assert values(arrivals(GraphFrame(spark.range(19), edges)).run(), "n") == {v: counts.get(v) for v in range(19)}


@on_spark
def test_a_later_run_sees_rows_that_were_inserted_since(spark, database):
    spark.range(1, 3).write.saveAsTable("elsewhere.stops")
    builder = arrivals(GraphFrame(spark.table("elsewhere.stops"), graph(spark, *CHAIN).edges))
    assert values(builder.run(), "n") == {1: None, 2: 1}
    spark.sql("INSERT INTO elsewhere.stops VALUES (3)").collect()
    assert values(builder.run(), "n") == {1: None, 2: 1, 3: 1}


@on_spark
def test_a_compressed_file_is_read_by_sparks_reader(spark, tmp_path):
    (tmp_path / "e.csv.bz2").write_bytes(bz2.compress(b"a,b\n1,2\n2,3\n4,5\n"))
    g = GraphFrame.fromEdges(spark.read.csv(str(tmp_path / "e.csv.bz2"), "src long, dst long", header=True))
    assert values(g.connectedComponents(), "component") == {1: 1, 2: 1, 3: 1, 4: 4, 5: 4}


@on_spark
def test_expressions_see_the_sessions_variables_catalog_and_views(spark, conf):
    g = graph(spark, [1], [])
    conf("spark.sql.catalog.other", "org.apache.spark.sql.execution.datasources.v2.jdbc.JDBCTableCatalog")
    conf("spark.sql.catalog.other.url", "jdbc:derby:memory:other;create=true")
    spark.range(5).createOrReplaceTempView("five")
    spark.sql("USE other.APP").collect()
    try:
        assert evaluated(g, "concat(current_catalog(), '.', current_database(), (SELECT count(*) FROM five))") == {
            1: "other.APP5"
        }
    finally:
        spark.sql("USE spark_catalog.default").collect()
        spark.catalog.dropTempView("five")
    if spark.version >= "4":
        spark.sql("DECLARE OR REPLACE VARIABLE toll INT DEFAULT 6").collect()
        assert evaluated(g, "id + toll + session.toll") == {1: 13}


@pytest.mark.parametrize("has_scratch", [False, True])
def test_a_column_bound_to_vertices_that_come_from_the_edges(spark, monkeypatch, tmp_path, has_scratch):
    monkeypatch.setenv("GF_PREGEL_SCRATCH", str(tmp_path) if has_scratch else "")
    g = GraphFrame.fromEdges(graph(spark, *CHAIN).edges)
    assert evaluated(g, g.vertices.id > 2) == {1: False, 2: False, 3: True, 4: True}
    assert g.bfs(g.vertices.id == 1, g.vertices["id"] == 2).count() == 1


def test_a_cached_copy_has_the_same_rows(spark):
    numbers = spark.range(3)
    copy = lib.AggregateMessages.getCachedDataFrame(numbers)
    assert sorted(row.id for row in copy.collect()) == [0, 1, 2]
    release(copy)


def as_a_job_has_it(spark, rows, schema, chance, name, tmp_path):
    """Return the rows at the end of a random pipeline."""
    table = frame(spark, rows, schema)

    def saved(table):
        table.write.mode("overwrite").saveAsTable(f"elsewhere.{name}")
        return spark.table(f"elsewhere.{name}")

    def viewed(table):
        table.createOrReplaceTempView(name)
        return spark.sql(f"SELECT * FROM {name}")

    def joined(table):
        keyed = table.withColumn("key", F.pmod(F.xxhash64(table.columns[0]), F.lit(3)))
        return keyed.join(spark.range(3).toDF("key"), "key").select(*table.columns)

    def filed(table):
        table.write.mode("overwrite").parquet(str(tmp_path / name))
        return spark.read.parquet(str(tmp_path / name))

    for step in chance.sample([saved, viewed, joined, filed, lambda table: table.repartition(3)], 2):
        table = step(table)
    return table


@pytest.mark.filterwarnings("ignore::gf_pregel.ConvergenceWarning")
@pytest.mark.seeds(sail=12, classic=3, connect=2)
def test_a_random_program_on_a_jobs_inputs_agrees_with_plain_python(spark, engine, database, tmp_path, seed):
    chance, case = random.Random(seed), plain_pregel.random_case(seed + 1000)
    size, weight, end = (
        chance.choice(kinds) for kinds in (["byte", "int", "long", "double", "decimal(9,2)"],) * 2 + (["int", "long"],)
    )
    vertices = as_a_job_has_it(spark, [(v,) for v in case.ids], "id long", chance, "people", tmp_path)
    edges = as_a_job_has_it(spark, case.edges, "src long, dst long, w long", chance, "links", tmp_path)
    if engine.name != "sail":  # Only Spark promises the same sample and numbers each time.
        numbers = spark.range(7).distinct().select((F.monotonically_increasing_id() % 7).alias("id"))
        vertices = vertices.join(numbers, "id") if sorted(row.id for row in numbers.collect()) == case.ids else vertices
        edges = edges.sample(0.8, seed=seed)
        case.edges = list(map(tuple, edges.collect()))
    passengers = [
        "timestamp_seconds(id) AS seen",
        "map('k', array(id)) AS tags",
        "struct(id AS `a b`, NULL AS void) AS box",
    ]
    vertices = vertices.selectExpr("id", f"CAST(id % 3 AS {size}) AS size", *passengers)
    edges = edges.selectExpr(f"CAST(src AS {end}) AS src", "dst", f"CAST(w AS {weight}) AS w")
    builder = case.configure(GraphFrame(vertices, edges).pregel, lambda rows: frame(spark, rows, "id long, msg long"))
    found, (state, supersteps, reason) = values(builder.run(), "a", "b", "seen", "tags", "box"), plain_pregel.run(case)
    carried = {row.id: tuple(row[2:]) for row in vertices.collect()}
    assert found == {v: (s["a"], s["b"], *carried[v]) for v, s in state.items()}, case
    assert (builder.report.supersteps, builder.report.stop_reason) == (supersteps, reason), case
    for name in ("people", "links"):
        spark.sql(f"DROP VIEW IF EXISTS {name}").collect()


@pytest.mark.engines("classic")
def test_a_users_python_keeps_its_limit_on_arrow_batches(spark):
    key = "spark.sql.execution.arrow.maxBytesPerBatch"
    g = graph(spark, *CHAIN)
    lifted = F.udf(lambda: TaskContext.get().getLocalProperty(key) is not None, "boolean", useArrow=False)
    counts = values(arrivals(g).run(), "n")
    assert spark.sparkContext.getLocalProperty(key) is None
    assert values(arrivals(GraphFrame(g.vertices, g.edges.where(~lifted()))).run(), "n") == counts
