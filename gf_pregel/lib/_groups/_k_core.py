"""Core numbers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._graphs import (
    Graph,
)
from gf_pregel._operators import (
    attached,
    reshaped,
    simple_both_ways,
)
from gf_pregel._rounds import computed
from gf_pregel.engine import RunOptions
from gf_pregel.lib._kernels import by_kernel
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

# The greatest h such that h neighbours have at least h. Tallied, a hub's list holds each value once.
_H_INDEX = """
int(aggregate(
    sort_array(collect_list(struct(bigint(msg) AS core, votes)), false),
    named_struct('seen', 0L, 'h', 0L),
    (a, x) -> named_struct('seen', a.seen + x.votes, 'h', greatest(a.h, least(x.core, a.seen + x.votes)))
).h)"""


def k_core(graph: Graph, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``kcore``: the greatest k for a subgraph that holds them and has no degree below k.

    The graph is read as simple and undirected. One task peels it if it fits. Otherwise each value
    falls to the h-index of its neighbours' until none changes, which takes tens of supersteps on most
    graphs, and half its length on a path.
    Reference: Montresor, De Pellegrini and Miorandi, Distributed k-Core Decomposition, 2013.

    >>> from gf_pregel import generators, lib, session
    >>> square = generators.grid(session(), 2, 2)
    >>> [row.kcore for row in lib.k_core(square).sort("id").collect()]
    [2, 2, 2, 2]
    """

    def compute(prepared: Graph) -> DataFrame:
        cores = by_kernel(prepared, "cores", "kcore")
        return _by_h_index(reshaped(prepared, simple_both_ways)) if cores is None else attached(prepared, cores)

    return computed(graph, "k-core", options, compute)


def _by_h_index(simple: Graph) -> DataFrame:
    return (
        Pregel(simple)
        .setName("k-core")
        ._in_format_1(())
        .setInputColumns()
        .withVertexColumn("kcore", str(2**31 - 1), "coalesce(msg, 0)")
        .sendMsgToDst("CASE WHEN src.id <> dst.id THEN src.kcore END")
        .setTallyMessages(True)
        .aggMsgs(_H_INDEX)
        .setUpdateActiveVertexExpression("coalesce(msg, 0) < kcore")
        .setStopIfAllNonActiveVertices(True)
        .setMaxIter(None)
        .withResultColumn("kcore", "kcore")
        .run()
    )
