"""Keeps a search from one source from taking a job for each level of a deep graph."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import DataFrame

from gf_pregel._graphs import Graph, VertexId
from gf_pregel._operators import attached
from gf_pregel.engine import report
from gf_pregel.lib._kernels import edge_count, may_search, searched
from gf_pregel.pregel import Pregel

#: One task searches about so many edges in the time of a superstep. Few graphs are done in fewer than these.
_EDGES_A_SUPERSTEP, _FEWEST_SUPERSTEPS = 1_000_000, 20


def at_any_depth(graph: Graph, program: Pregel, source: VertexId, columns: Sequence[str]) -> DataFrame:
    """Return the program's result, whose columns these are.

    No one knows the depth beforehand, so supersteps on all cores get about as long as a search on one would take.
    """
    if not may_search(graph):
        return program.run()
    if (patience := edge_count(graph) // _EDGES_A_SUPERSTEP) >= _FEWEST_SUPERSTEPS:
        tried = program.setMaxIter(patience).setWarnAtLimit(False).run()
        if report(tried).converged:
            return tried
    if found := searched(graph, source, columns):
        return attached(graph, found)
    return program.setMaxIter(None).run()
