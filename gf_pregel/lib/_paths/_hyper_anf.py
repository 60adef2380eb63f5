"""Sketches of where each vertex's walks end."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._arguments import require_integer
from gf_pregel._graphs import Graph, id_type, with_vertices
from gf_pregel._operators import filtered_edges
from gf_pregel._rounds import computed
from gf_pregel.engine import Expression, RunOptions
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack


def hyper_anf(
    graph: Graph,
    *,
    hops: int = 3,
    lg_nom_entries: int = 12,
    edge_filter: Expression | None = None,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return ``id`` and ``hop_0`` to ``hop_N``, for each source of an edge that passes the filter.

    ``hop_k`` is a HyperLogLog sketch of the ends of the vertex's walks of exactly k such edges, for
    ``hll_sketch_estimate`` and ``hll_union``. Its standard error is 1.04 / √(2 ** lg_nom_entries).
    Cost: ``hops`` supersteps. Reference: Boldi, Rosa and Vigna, HyperANF, 2011.

    >>> from gf_pregel import generators, lib, session
    >>> sketches = lib.hyper_anf(generators.grid(session(), 3, 3), hops=2).where("id = 0")
    >>> tuple(sketches.selectExpr("hll_sketch_estimate(hop_1)", "hll_sketch_estimate(hop_2)").first())
    (2, 3)
    """
    hops = require_integer(hops, "hops (n_hops)", 1)
    if require_integer(lg_nom_entries, "lg_nom_entries", 4) > 21:
        raise ValueError(f"lg_nom_entries must be from 4 to 21, not {lg_nom_entries}.")
    graph = graph if edge_filter is None else filtered_edges(graph, edge_filter, "edge_filter")
    names = [f"hop_{hop}" for hop in range(1, hops + 1)]

    def compute(prepared: Graph) -> DataFrame:
        item = "id" if isinstance(id_type(prepared), T.StringType) else "bigint(id)"
        sketches = {"hop_0": item, "nobody": f"IF(id IS NULL, {item}, NULL)"}
        columns = (F.expr(f"hll_sketch_agg({v}, {lg_nom_entries})").alias(name) for name, v in sketches.items())
        stored = with_vertices(prepared, prepared.vertices.groupBy("id").agg(*columns))
        spreading = Pregel(stored).setName("HyperANF").withVertexColumn("newest", "hop_0", "coalesce(msg, nobody)")
        for hop, name in enumerate(names, 1):
            spreading.withVertexColumn(name, "nobody", f"IF(superstep = {hop}, coalesce(msg, nobody), {name})")
        spreading.withVertexColumn("is_source", "false", "msg IS NOT NULL")
        spreading.sendMsgToSrc("dst.newest").aggMsgs("hll_union_agg(msg)").setMaxIter(hops)
        return spreading.run().where("is_source").select("id", "hop_0", *names)

    return computed(graph, "HyperANF", options, compute, by="dst")
