"""Components at several thresholds of the edges' weight."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._arguments import require_list, require_number
from gf_pregel._graphs import (
    Graph,
)
from gf_pregel._operators import (
    checked_edges,
    checked_vertices,
    require_weights,
    weighted,
)
from gf_pregel._rounds import State, computed, rounds
from gf_pregel.engine import RunOptions, derived
from gf_pregel.lib._groups._components import joined_by
from gf_pregel.lib._kernels import by_kernel

if TYPE_CHECKING:
    from typing_extensions import Unpack


def components_at_thresholds(
    graph: Graph, thresholds: Sequence[float], *, weight: str = "weight", **options: Unpack[RunOptions]
) -> DataFrame:
    """Return ``id``, ``threshold`` and ``component``: the components of the edges that weigh at least that much.

    From the highest threshold down, each only merges the components of the one before, so every edge is used once.

    >>> from gf_pregel import generators, lib, session
    >>> chain = generators.chain(session(), 3).withEdgeColumn("weight", "IF(src = 0, 0.5D, 0.9D)")
    >>> [row.component for row in lib.components_at_thresholds(chain, [0.5, 0.8]).sort("threshold", "id").collect()]
    [0, 0, 0, 0, 1, 1]
    """
    given = require_list(thresholds, "thresholds")
    falling = sorted({require_number(value, "A threshold", float("-inf")) for value in given}, reverse=True)
    if not falling:
        raise ValueError("thresholds is empty; give at least one number.")
    # A float 0.9 is less than the double 0.9, so a threshold is rounded as the weights were.
    is_float = any(f.name.lower() == str(weight).lower() and f.dataType == T.FloatType() for f in graph.edges.schema)
    limits, graph = [_as_float(value) if is_float else value for value in falling], weighted(graph, weight)

    def compute(prepared: Graph) -> DataFrame:
        require_weights(prepared, may_be_negative=True)
        found = by_kernel(prepared, "nested components", "nested", limits, vertex_bytes=32 * len(limits))
        return found or _by_joins(prepared, limits)

    nested = computed(graph, "components at thresholds", options, compute, ["weight"], first="kernel")
    rows = nested.selectExpr("id", "posexplode(nested) AS (place, component)")
    threshold = F.element_at(F.array(*map(F.lit, falling)), F.col("place") + 1)
    return derived(rows.select("id", threshold.alias("threshold"), "component"), nested)


def _as_float(value: float) -> float:
    import numpy

    return float(numpy.float32(value))


def _by_joins(graph: Graph, limits: list[float]) -> DataFrame:
    ids, edges = checked_vertices(graph).select("id"), checked_edges(graph)

    def lower(state: State, number: int) -> State:
        is_new = (F.col("weight") >= limits[number - 1]) & (F.col("weight") < [float("inf"), *limits][number - 1])
        merged = joined_by(graph, state["labels"], edges.where(is_new))
        return {"labels": merged.withColumn("nested", F.concat("nested", F.array("component")))}

    state = rounds(
        graph,
        lambda: [ids, edges.toDF("src", "dst", "e0")],
        lambda: {"labels": ids.selectExpr("id", "id AS component", "array(id) AS nested")},
        lambda _, done: len(limits) - done,
        lower,
        (limits, ()),
    )
    return state["labels"].select("id", F.slice("nested", 2, len(limits)).alias("nested"))
