"""Earlier ranks as the start of a run."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import Graph, as_id, id_type, require_columns, require_same_kind
from gf_pregel._operators import read_once


def earlier_ranks(graph: Graph, previous: DataFrame | Graph) -> DataFrame:
    """Return ``id`` and ``earlier`` from a result that has ``pagerank``."""
    ranks = previous if hasattr(previous, "sparkSession") else getattr(previous, "vertices", None)
    if ranks is None:
        raise ValueError(f"The earlier ranks must be a DataFrame with id and pagerank, not {previous!r}.")
    frame: DataFrame = ranks  # type: ignore[assignment]
    require_columns(frame, ("id", "pagerank"), "earlier ranks")
    ids, kind = frame.schema["id"].dataType, frame.schema["pagerank"].dataType
    require_same_kind(id_type(graph), ids, "the earlier ranks' column 'id'")
    if not isinstance(kind, T.NumericType):
        raise ValueError(f"The earlier column 'pagerank' is {kind.simpleString()}; cast it to a number.")
    columns = as_id(F.col("id"), ids, id_type(graph)), F.col("pagerank").cast("double")
    return frame.select(*columns).toDF("id", "earlier")


def with_start(graph: Graph, vertices: DataFrame, ranks: DataFrame, *, is_scaled: bool) -> DataFrame:
    """Return the vertices with ``start``. A vertex that is new starts as all do in a cold run.

    If it ``is_scaled`` the starts sum to 1. Otherwise they are the earlier ranks over the count of vertices.
    """
    earlier, is_bad = read_once(graph, ranks), "earlier < 0 OR isnan(earlier) OR earlier = double('inf')"
    if earlier.where(is_bad).take(1):
        raise ValueError("An earlier rank is negative or no finite number; filter or fix it.")
    known, count = vertices.join(earlier, "id", "left"), max(graph.vertices.count(), 1)
    rows, total, matched = known.selectExpr("count(1)", "sum(earlier)", "count(earlier)").collect()[0]
    if rows > count:
        raise ValueError("The earlier ranks list an id more than once; keep one row with dropDuplicates(['id']).")
    scaled = F.col("earlier") * ((matched / total if is_scaled else 1) / count) if total else F.lit(None)
    return known.withColumn("start", F.coalesce(scaled, F.lit(1 / count))).drop("earlier")
