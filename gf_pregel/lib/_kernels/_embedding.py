"""The queries around the kernels on vectors, which between them are binary cells."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import Graph, snapshot_of
from gf_pregel._rounds import row_count, stored
from gf_pregel.engine import Kernel, Report, looked_up, ship_by_value, table_behind, task_obstacle
from gf_pregel.lib._kernels import _vectors as kernels

_BYTES_A_CONTEXT_ENTRY = 80
_MOST_CONTEXT_ENTRIES = 16 << 20

ship_by_value(kernels.__name__)


def require_libraries(spark: SparkSession) -> None:
    """Raise ``ValueError`` unless tasks can run the kernels."""
    if obstacle := task_obstacle(spark, "scipy"):
        raise ValueError(f"Embeddings need NumPy, pandas, pyarrow and SciPy in Python tasks, but {obstacle}.")


def hashed(
    graph: Graph, walks: DataFrame, codes: str, weights: Sequence[float], size: int, norms: tuple[bool, bool]
) -> DataFrame:
    """Return ``id`` and ``vector`` of Hash2Vec, given stored walks and the SQL for their ``codes``."""
    snapshot, table = snapshot_of(graph), table_behind(walks)
    assert table is not None
    snapshot.layout.size_for(50 * table.rows, 16 * table.bytes)
    entries = min(_MOST_CONTEXT_ENTRIES, snapshot.budget.each_task // _BYTES_A_CONTEXT_ENTRY)
    summing = partial(kernels.context_sums, weights, size, max(1, entries // (2 * len(weights))))
    parts = Kernel(summing, _cells(graph, "part")).on(table.frame.selectExpr("random_walk", f"{codes} AS codes"))
    lists = snapshot.layout.partition(parts, "id").groupBy("id").agg(F.collect_list("part"))
    return Kernel(partial(kernels.whole_vectors, size, *norms), _cells(graph, "vector")).on(lists)


def packed(graph: Graph, numbers: DataFrame, size: int) -> DataFrame:
    """Return ``id`` and ``vector`` of ``id`` and an array."""
    return Kernel(partial(kernels.packed, size), _cells(graph, "vector")).on(numbers)


def finished(graph: Graph, vectors: DataFrame, size: int, neighbours: DataFrame | None) -> DataFrame:
    """Return ``id`` and ``embedding``; and given each one's ``others``, the mean of theirs as ``nbr_embedding``."""
    snapshot, has_mean = snapshot_of(graph), neighbours is not None
    snapshot.run.reports.append(Report(0, "finished", (), "scipy", "its vectors are summed by a kernel of its own"))
    rows = vectors.selectExpr("id", "array(vector) AS vectors")
    if neighbours is not None:
        rows = _with_neighbours(graph, vectors, neighbours, 8 * size)
    arrays = (T.StructField(name, T.ArrayType(T.DoubleType())) for name in ("embedding", "nbr_embedding"))
    schema = T.StructType([T.StructField("id", snapshot.id_type), *arrays][: 2 + has_mean])
    return Kernel(partial(kernels.embeddings, size, has_mean), schema).on(rows)


def _with_neighbours(graph: Graph, vectors: DataFrame, lists: DataFrame, vector_bytes: int) -> DataFrame:
    layout, pairs = snapshot_of(graph).layout, stored(graph, lists.selectExpr("id AS owner", "explode(others) AS id"))
    layout.size_for(row_count(pairs), 4 * row_count(pairs) * vector_bytes)
    theirs = layout.partition(pairs, "id").join(looked_up(vectors), "id")
    # A vertex's own vector travels with the others, which saves a join of these wide rows.
    rows = theirs.selectExpr("owner AS id", "vector", "false AS is_own").union(
        vectors.selectExpr("id", "vector", "true AS is_own")
    )
    own, others = (F.collect_list(F.when(test, F.col("vector"))) for test in (F.col("is_own"), ~F.col("is_own")))
    grouped = layout.partition(rows, "id").groupBy("id").agg(own.alias("own"), others.alias("others"))
    return grouped.where("size(own) > 0").selectExpr("id", "concat(own, others) AS vectors")


def _cells(graph: Graph, name: str) -> T.StructType:
    return T.StructType([T.StructField("id", snapshot_of(graph).id_type), T.StructField(name, T.BinaryType())])
