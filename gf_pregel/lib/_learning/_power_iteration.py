"""Power iteration clustering."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._arguments import require_integer, require_seed
from gf_pregel._graphs import Graph, id_type, without_columns
from gf_pregel._operators import rescaled, uniform, weighted
from gf_pregel._rounds import computed
from gf_pregel.engine import RunOptions
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

_BINS = 1024


def power_iteration_clustering(
    graph: Graph,
    k: int,
    *,
    iterations: int = 20,
    weight: str | None = None,
    seed: int = 0,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return ``id`` and ``cluster``, from 0 to at most k - 1, for each vertex that has an edge to another.

    Each edge counts both ways. A random number on each vertex is replaced by the weighted mean of its
    neighbours' until the change stops shrinking, and k-means then groups the numbers.
    Cost: at most ``iterations`` + 1 supersteps. Reference: Lin and Cohen, Power Iteration Clustering, 2010.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> pairs = session().createDataFrame([(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3)], ["src", "dst"])
    >>> clusters = lib.power_iteration_clustering(GraphFrame.fromEdges(pairs), 2).sort("id").collect()
    >>> [row.cluster == clusters[0].cluster for row in clusters]
    [True, True, True, False, False, False]
    """
    if require_integer(k, "k", 2) > _BINS:
        raise ValueError(f"k can be at most {_BINS}, since one number a vertex tells no more apart; try leiden.")
    iterations, seed = require_integer(iterations, "iterations (maxIter)", 0), require_seed(seed)
    graph, strength = (graph, "1D") if weight is None else (weighted(graph, weight), "edge.weight")

    def offer(end: str) -> str:
        return f"CASE WHEN src.id <> dst.id THEN struct({strength} * {end}.raw AS total, {strength} AS weight) END"

    def compute(prepared: Graph) -> DataFrame:
        state = (
            # A norm is known a superstep after its vector, so `value` follows `raw` by one.
            Pregel(without_columns(prepared if weight is None else rescaled(prepared)[0]))
            .setName("power iteration")
            .withVertexColumn("raw", uniform(seed, 0, "string(id)"), "msg.total / IF(msg.weight = 0, 1D, msg.weight)")
            .withVertexColumn("value", "0D", "CASE WHEN msg IS NOT NULL THEN raw / IF(agg.norm = 0, 1D, agg.norm) END")
            .withVertexColumn("old", "0D", "value")
            .withVertexColumn("old_change", "0D", "agg.change")
            .sendMsgToDst(offer("src"))
            .sendMsgToSrc(offer("dst"))
            .aggMsgs("struct(sum(msg.total) AS total, sum(msg.weight) AS weight)")
            .withAggregator("norm", "sum(raw)")
            .withAggregator("change", "sum(abs(value - old))")
            .withAggregator("slowing", "abs(sum(abs(value - old)) - max(old_change))")
            .withAggregator("size", "greatest(count(raw), 1)")
            .setStopCondition("superstep > 2 AND agg.slowing <= greatest(1e-5 / agg.size, 1e-8)")
            .setMaxIter(iterations + 1)
            .setWarnAtLimit(False)
            .run()
        )
        values = state.where("value IS NOT NULL")
        ids = F.col("id") if isinstance(id_type(prepared), T.StringType) else F.col("id").cast("long")
        borders = F.array(*map(F.lit, [float("inf"), *_borders(values, k)]))
        cluster = F.size(F.filter(borders, lambda border: border < F.col("value")))
        return values.select(ids.alias("id"), cluster.cast("int").alias("cluster"))

    return computed(graph, "power iteration", options, compute, [] if weight is None else ["weight"], by="src")


def _borders(values: DataFrame, k: int) -> list[float]:
    """Return the values between k groups. On a line, dynamic programming over a histogram finds the best k-means."""
    import numpy

    least, most = values.selectExpr("min(value)", "max(value)").collect()[0]
    if least == most:
        return []
    scaled = values.select(((F.col("value") - least) / (most - least)).alias("x"))
    bins = scaled.groupBy(F.floor(F.col("x") * _BINS).alias("bin")).agg(F.count("x"), F.sum("x"))
    _, counts, sums = numpy.array([(0, 0, 0), *sorted(map(tuple, bins.collect()))], float).cumsum(axis=0).T
    # The squared error is a constant less the sum of these over the groups, each the bins from i up to j.
    sizes, totals = counts - counts[:, None], sums - sums[:, None]
    merit = numpy.where(sizes > 0, totals**2 / numpy.maximum(sizes, 1), -numpy.inf)
    best, starts = merit[0], []
    for _ in range(min(k, len(counts) - 1) - 1):
        starts.append((best[:, None] + merit).argmax(axis=0))
        best = (best[:, None] + merit).max(axis=0)
    cuts = [len(counts) - 1]
    for start in reversed(starts):
        cuts.insert(0, start[cuts[0]])
    centres = numpy.diff(sums[[0, *cuts]]) / numpy.diff(counts[[0, *cuts]])
    return list(map(float, least + (most - least) * (centres[1:] + centres[:-1]) / 2))
