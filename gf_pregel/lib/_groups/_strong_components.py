"""Strongly connected components, by trimming and colouring until the rest fits one task."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import (
    Graph,
)
from gf_pregel._operators import (
    at_both_ends,
    attached,
    checked_edges,
    checked_vertices,
    looked_up,
    of_edges,
    spread_by,
)
from gf_pregel._rounds import State, computed, rounds, row_count, stored
from gf_pregel.engine import RunOptions
from gf_pregel.lib._groups._components import labelled_by_least_id
from gf_pregel.lib._kernels import by_kernel, forests
from gf_pregel.pregel import Phase, Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Trimming goes on while it leaves less than this share of the edges.
_WORTHWHILE_TRIM = 0.9


def strongly_connected_components(graph: Graph, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``component``, the least id that they can reach and be reached from.

    A round drops edges that lie on no cycle for want of a way in or out, spreads random colours
    forwards, and finds each colour's component backwards from its owner: two phases, each about
    as long as the diameter. Once the remaining edges fit one task, that task finishes them.
    Reference: Orzan, On Distributed Verification and Verified Distribution, 2004.

    >>> from gf_pregel import generators, lib, session
    >>> graph = generators.chain(session(), 3).as_undirected().filterEdges("src < 2")
    >>> [row.component for row in lib.strongly_connected_components(graph).sort("id").collect()]
    [0, 0, 2]
    """

    def compute(prepared: Graph) -> DataFrame:
        if found := by_kernel(prepared, "strong components", "component"):
            return attached(prepared, found)
        edges = checked_edges(prepared)
        state = rounds(
            prepared,
            lambda: [checked_vertices(prepared).select("id"), edges],
            lambda: {"labels": edges.limit(0).toDF("id", "component"), "edges": edges},
            lambda state, _: row_count(state["edges"]),
            partial(_round, prepared),
        )
        return attached(prepared, state["labels"], "coalesce(component, id) AS component")

    return computed(graph, "scc", options, compute, first="kernel")


def _round(graph: Graph, state: State, number: int) -> State:
    labels, edges = state["labels"], state["edges"]
    if forests.fit_one_task(graph, edges):
        return {"labels": labels.union(forests.all_components(graph, edges, "strong")), "edges": edges.limit(0)}
    trimmed = edges.where("src <> dst")
    for end, other in (("src", "dst"), ("dst", "src")):
        reached = looked_up(edges).where("src <> dst").selectExpr(f"{other} AS id").distinct()
        trimmed = trimmed.join(reached, F.col(end) == F.col("id"), "left_semi")
    trimmed = stored(graph, trimmed)
    if row_count(trimmed) < _WORTHWHILE_TRIM * row_count(edges):
        return {"labels": labels, "edges": trimmed}
    coloured = _colouring(of_edges(graph, trimmed), number)
    rest = at_both_ends(trimmed, coloured, "colour", "owner").where("src_colour = dst_colour")
    return {
        "labels": spread_by(graph, labels.union(labelled_by_least_id(coloured, "owner")), "id"),
        "edges": rest.where("src_owner IS NULL AND dst_owner IS NULL").select("src", "dst"),
    }


def _colouring(graph: Graph, number: int) -> DataFrame:
    """Return each vertex's ``colour``, the least that reaches it, and its ``owner`` if it reaches that back."""
    # The hash of a long is one to one; that of a string needs the id beside it.
    is_text = isinstance(graph.vertices.schema["id"].dataType, T.StringType)
    own = f"named_struct('hash', xxhash64({number}, id), 'id', id)" if is_text else f"xxhash64({number}, bigint(id))"
    forwards = Phase("forwards").sendMsgToDst("src.colour").update("colour", "least(colour, msg)")
    backwards = Phase("backwards").sendMsgToSrc("CASE WHEN src.colour = dst.colour THEN dst.owner END")
    backwards.update("owner", "coalesce(owner, IF(colour = own, id, msg))")
    program = Pregel(graph).withVertexColumn("own", own).withVertexColumn("colour", own).setMaxIter(None)
    program.withVertexColumn("owner", "nullif(id, id)")
    for phase in (forwards.goTo(backwards, "changed_count = 0"), backwards.stop("changed_count = 0")):
        program.addPhase(phase.aggMsgs("min(msg)").setSendOnlyIfChanged(True))
    return program.setCheckpointInterval(0).run()
