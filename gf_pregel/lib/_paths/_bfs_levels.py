"""Breadth-first levels."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._graphs import Graph, VertexId, checked_id, id_type
from gf_pregel._operators import attached, undirected
from gf_pregel._rounds import computed
from gf_pregel.engine import RunOptions
from gf_pregel.lib._kernels import by_kernel
from gf_pregel.lib._paths._depth import at_any_depth
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack


def bfs_levels(graph: Graph, source: VertexId, *, directed: bool = True, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``level``, the fewest edges on a path from ``source``; null if there is none.

    Cost: one task; beyond it a search on a worker's disk, or the deepest level + 1 supersteps if those are few.

    >>> from gf_pregel import generators, lib, session
    >>> chain = generators.chain(session(), 4)
    >>> [row.level for row in lib.bfs_levels(chain, 1).sort("id").collect()]
    [None, 0, 1, 2]
    """
    source = checked_id(source, id_type(graph), "source")

    def compute(prepared: Graph) -> DataFrame:
        if found := by_kernel(prepared, "levels", "level", source):
            return attached(prepared, found)
        search = levels(prepared, "id = param.source").withParameter("source", source).setInputColumns()
        search.requireVertices(source, role="source").withResultColumn("level", "level")
        return at_any_depth(prepared, search.setName("bfs")._in_format_1(source), source, ["level"])

    return computed(graph if directed else undirected(graph), "bfs", options, compute, by="src")


def levels(graph: Graph, is_start: str) -> Pregel:
    """Return the program that finds ``level``, from the vertices for which the SQL ``is_start`` holds."""
    return (
        Pregel(graph)
        .withVertexColumn("level", f"CASE WHEN {is_start} THEN 0L END", "coalesce(level, msg)")
        .sendMsgToDst("src.level + 1")
        .aggMsgs("min(msg)")
        .setSendOnlyIfChanged(True)
        .setMaxIter(None)
    )
