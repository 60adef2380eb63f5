"""The local clustering coefficient."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import (
    Graph,
)
from gf_pregel._operators import (
    attached,
)
from gf_pregel._rounds import computed
from gf_pregel.engine import RunOptions
from gf_pregel.lib._kernels import by_kernel
from gf_pregel.lib._structure._triangles import higher_neighbours, links

if TYPE_CHECKING:
    from typing_extensions import Unpack


def clustering_coefficient(graph: Graph, *, directed: bool = True, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``clustering``: the share of ordered pairs of their neighbours that an edge joins.

    As in LDBC Graphalytics, neighbours are found ignoring direction, and an edge between two of them
    counts in its own direction, or in both if not ``directed``. With fewer than two neighbours it is 0.
    Cost: that of counting triangles.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> graph = GraphFrame.fromEdges(session().createDataFrame([(0, 1), (1, 2), (2, 0)], ["src", "dst"]))
    >>> [row.clustering for row in lib.clustering_coefficient(graph).sort("id").collect()]
    [0.5, 0.5, 0.5]
    """

    def compute(prepared: Graph) -> DataFrame:
        if shares := by_kernel(prepared, "directed clustering" if directed else "undirected clustering", "clustering"):
            return attached(prepared, shares)
        lists = higher_neighbours(prepared, with_mutual=directed)
        ends = lists.selectExpr("id", "size(higher) AS n").union(lists.selectExpr("explode(higher)", "1"))
        both = ends.groupBy("id").agg(F.sum("n").alias("degree")).join(links(lists), "id")
        share = f"{1 if directed else 2}D * links / nullif(degree * (degree - 1D), 0D)"
        return attached(prepared, both, f"coalesce({share}, 0D) AS clustering")

    return computed(graph, "clustering", options, compute, first="kernel", by="src")
