"""Topological levels."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._graphs import Graph
from gf_pregel.engine import RunOptions
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack


def topological_levels(graph: Graph, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``level``, the most edges on a path from a root. It is null on and below a cycle.

    Cost: the deepest level + 1 supersteps, in which each edge sends once.
    Reference: Kahn, Topological sorting of large networks, 1962.

    >>> from gf_pregel import GraphFrame, lib, session
    >>> edges = session().createDataFrame([(0, 1), (1, 2), (0, 2), (3, 3)], ["src", "dst"])
    >>> [row.level for row in lib.topological_levels(GraphFrame.fromEdges(edges)).sort("id").collect()]
    [0, 1, 2, None]
    """
    return (
        Pregel(graph)
        .setName("topological levels")
        .setInputColumns()
        .withVertexColumn("waiting", "in_degree", "waiting - msg.parents")
        .withVertexColumn("level", "IF(in_degree = 0, 0L, NULL)", "IF(waiting = msg.parents, msg.level, NULL)")
        .sendMsgToDst("src.level + 1")
        .aggMsgs("struct(count(msg) AS parents, max(msg) AS level)")
        .withResultColumn("level", "level")
        .setUpdateOnlyOnMessage(True)
        .setSendOnlyIfChanged(True)
        .setMaxIter(None)
        .setOptions(**options)
        .run()
    )
