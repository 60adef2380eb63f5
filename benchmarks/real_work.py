"""Five jobs with text, money, times and lists: their graphs, our programs, and the same supersteps in DuckDB."""

from __future__ import annotations

import time
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import inputs
import numpy
import pyarrow
import pyarrow.compute as compute
import pyarrow.parquet
from pyspark.sql import SparkSession

from gf_pregel import GraphFrame, Pregel, release

Tables = tuple[dict[str, Any], dict[str, Any]]
Random = numpy.random.Generator


def accounts(random: Random, _: Path, count: int = 1_000_000, roots: int = 50) -> Tables:
    """Each but the roots hangs under a random earlier one."""
    names = compute.binary_join_element_wise("A", pyarrow.array(random.permutation(count)).cast("string"), "")
    return {"id": names}, {"src": names.take(random.integers(numpy.arange(roots, count))), "dst": names[roots:]}


def assemblies(random: Random, _: Path, levels: int = 12, width: int = 40_000) -> Tables:
    """Each part above the last level is made of three from the next."""

    def cents(most: int, count: int) -> Any:
        amounts = pyarrow.array([Decimal(n) / 100 for n in range(most)], pyarrow.decimal128(18, 2))
        return amounts.take(random.integers(1, most, count))

    wholes = numpy.arange((levels - 1) * width).repeat(3)
    pieces = wholes - wholes % width + width + random.integers(width, size=len(wholes))
    parts = {"id": numpy.arange(levels * width), "cost": cents(9999, levels * width)}
    return parts, {"src": wholes, "dst": pieces, "qty": cents(90, len(wholes))}


def transfers(random: Random, _: Path) -> Tables:
    """R-MAT 17 over 90 days, with one account in 5,000 flagged."""
    src, dst = inputs.rmat_draws(17, 1 << 21, seed=1)
    seconds, ids = 1_700_000_000 + random.integers(90 * 86400, size=len(src)), numpy.union1d(src, dst)
    paid = pyarrow.array(seconds, pyarrow.timestamp("s", "UTC")).cast(pyarrow.timestamp("us", "UTC"))
    return {"id": ids, "flagged": numpy.arange(len(ids)) % 5000 == 1}, {"src": src, "dst": dst, "paid": paid}


def streets(random: Random, _: Path, side: int = 60) -> Tables:
    """A grid of two-way streets."""
    ends = numpy.array(inputs.grid(side))
    lengths = numpy.resize(random.uniform(0.1, 9, ends.shape[1]), ends.size)
    return {"id": numpy.arange(side * side)}, {"src": ends.ravel(), "dst": ends[::-1].ravel(), "km": lengths}


def pages(_: Random, cnr: Path) -> Tables:
    """cnr-2000."""
    src, dst = inputs.text_edges(cnr)
    return {"id": numpy.union1d(src, dst)}, {"src": src, "dst": dst}


def lineage(program: Pregel) -> Pregel:
    program.withVertexColumn("trail", "IF(in_degree = 0, id, NULL)", "coalesce(trail, concat(msg, '/', id))")
    return program.sendMsgToDst("src.trail").aggMsgs("min(msg)")


def roll_up(program: Pregel) -> Pregel:
    program.withVertexColumn("total", "cost", "cost + coalesce(msg, 0)", type="decimal(28,4)")
    return program.sendMsgToSrc("edge.qty * dst.total").aggMsgs("sum(msg)")


def follow_money(program: Pregel) -> Pregel:
    program.withVertexColumn("since", "IF(flagged, TIMESTAMP'2023-11-20 00:00:00Z', NULL)", "least(since, msg)")
    is_in_time = "edge.paid > src.since AND edge.paid <= src.since + INTERVAL 168 HOURS"
    return program.sendMsgToDst(f"IF({is_in_time}, edge.paid, NULL)").aggMsgs("min(msg)")


def routes(program: Pregel) -> Pregel:
    longer = "struct(msg.km, concat(msg.via, array(id)) AS via)"
    update = f"IF(msg IS NOT NULL AND (best IS NULL OR msg.km < best.km), {longer}, best)"
    program.withVertexColumn("best", "IF(id = 0, struct(0D AS km, array(id) AS via), NULL)", update)
    program.sendMsgToDst("IF(src.best IS NULL, NULL, struct(src.best.km + edge.km AS km, src.best.via))")
    return program.aggMsgs("min_by(msg, msg.km)")


def four_least(program: Pregel) -> Pregel:
    program.withVertexColumn("low", "array(id)", "IF(msg IS NULL, low, slice(array_sort(array_union(low, msg)), 1, 4))")
    return program.sendMsgToDst("src.low").aggMsgs("array_distinct(flatten(collect_list(msg)))")


class Job(NamedTuple):
    graph: Callable[[Random, Path], Tables]
    program: Callable[[Pregel], Pregel]
    checksum: str
    #: For DuckDB: the first state, the messages as ``id`` and ``m``, and the next state with whether it is ``new``.
    start: str
    messages: str = ""
    update: str = ""
    #: 0 to go on until nothing changes.
    supersteps: int = 0
    duckdb_checksum: str = ""

    @property
    def is_recursive(self) -> bool:
        return not self.messages


JOBS = {
    "the path from the root, a million accounts": Job(
        accounts,
        lineage,
        "sum(length(trail))",
        """WITH RECURSIVE down(id, trail) AS (
            SELECT id, id FROM vertices ANTI JOIN edges ON dst = id
            UNION ALL SELECT dst, concat(trail, '/', dst) FROM down JOIN edges ON src = id
        ) SELECT * FROM down""",
    ),
    "a roll-up of decimals, 480,000 parts": Job(
        assemblies,
        roll_up,
        "sum(total)",
        "SELECT id, cost, CAST(cost AS DECIMAL(28,4)) AS total FROM vertices",
        "SELECT src AS id, sum(qty * total) AS m FROM edges JOIN state ON id = dst GROUP BY src",
        "cost, CAST(cost + coalesce(m, 0) AS DECIMAL(28,4)) AS total",
        12,
    ),
    "two million payments in time order": Job(
        transfers,
        follow_money,
        "sum(unix_timestamp(since) % 86400)",
        "SELECT id, IF(flagged, TIMESTAMPTZ '2023-11-20 00:00:00Z', NULL) AS since, true AS new FROM vertices",
        """SELECT dst AS id, min(paid) AS m FROM edges JOIN state ON id = src
        WHERE new AND paid > since AND paid <= since + INTERVAL 168 HOURS GROUP BY dst""",
        "least(since, m) AS since, m IS NOT NULL AND (state.since IS NULL OR m < state.since) AS new",
        duckdb_checksum="sum(epoch(since) % 86400)",
    ),
    "routes with their paths, 60 x 60 streets": Job(
        streets,
        routes,
        "sum(size(best.via))",
        "SELECT id, IF(id = 0, 0e0, NULL) AS far, IF(id = 0, [id], NULL) AS via, id = 0 AS new FROM vertices",
        """SELECT dst AS id, min(far + km) AS m, arg_min(via, far + km) AS way
        FROM edges JOIN state ON id = src WHERE new GROUP BY dst""",
        """least(far, m) AS far, IF(m < coalesce(state.far, 1e300), list_append(way, id), via) AS via,
        m < coalesce(state.far, 1e300) AS new""",
        duckdb_checksum="sum(len(via))",
    ),
    "the four least ids that reach a page, cnr-2000": Job(
        pages,
        four_least,
        "sum(aggregate(low, 0L, (total, one) -> total + one))",
        "SELECT id, [id] AS low FROM vertices",
        "SELECT dst AS id, list_distinct(flatten(list(low))) AS m FROM edges JOIN state ON id = src GROUP BY dst",
        "IF(m IS NULL, low, list_sort(list_distinct(list_concat(low, m)))[:4]) AS low",
        5,
        "sum(list_sum(low))",
    ),
}


def stored(job: Job, folder: Path, cnr: Path) -> Path:
    """Return the folder with the job's two Parquet files."""
    path = folder / job.graph.__name__
    if not (path / "edges.parquet").exists():
        path.mkdir(exist_ok=True)
        for name, columns in zip(("vertices", "edges"), job.graph(numpy.random.default_rng(1), cnr), strict=True):
            pyarrow.parquet.write_table(pyarrow.table(columns), path / f"{name}.parquet", row_group_size=500_000)
    return path


def ours(spark: SparkSession, job: Job, path: str) -> float:
    """Return the checksum of our program."""
    graph = GraphFrame(spark.read.parquet(f"{path}/vertices.parquet"), spark.read.parquet(f"{path}/edges.parquet"))
    result = job.program(graph.pregel).setMaxIter(job.supersteps or None).setSendOnlyIfChanged(not job.supersteps).run()
    try:
        return float(result.selectExpr(job.checksum).first()[0])
    finally:
        release(result)


def recursive(spark: SparkSession, job: Job, path: str) -> float:
    """Return the checksum of Spark's own recursive query, with its limit on rows lifted."""
    spark.conf.set("spark.sql.cteRecursionRowLimit", "-1")
    for name in ("vertices", "edges"):
        spark.read.parquet(f"{path}/{name}.parquet").createOrReplaceTempView(name)
    return float(spark.sql(job.start).selectExpr(job.checksum).first()[0])


def duckdb_run(job: Job, path: Path) -> tuple[float, float]:
    """Return DuckDB's time and checksum."""
    began, done = time.perf_counter(), 0
    with duckdb.connect() as database:
        database.execute("SET TimeZone = 'UTC'")
        for name in ("vertices", "edges"):
            database.read_parquet(str(path / f"{name}.parquet")).create(name)
        database.execute(f"CREATE TABLE state AS {job.start}")
        while not job.is_recursive:
            step = f"SELECT id, {job.update} FROM state LEFT JOIN ({job.messages}) USING (id)"
            database.execute(f"CREATE OR REPLACE TABLE state AS {step}")
            done += 1
            if done == job.supersteps or not (
                job.supersteps or database.sql("FROM state WHERE new LIMIT 1").fetchall()
            ):
                break
        ((total,),) = database.sql(f"SELECT {job.duckdb_checksum or job.checksum} FROM state").fetchall()
    return time.perf_counter() - began, float(total)
