"""A maximal independent set."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from gf_pregel._arguments import require_integer
from gf_pregel._graphs import Graph, without_columns
from gf_pregel._operators import undirected
from gf_pregel.engine import RunOptions, derived
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack


def maximal_independent_set(graph: Graph, *, seed: int = 42, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the ``id`` of each member of a set in which no two are neighbours, and to which none can be added.

    Direction, repeats and loops are ignored. Each superstep draws an order from ``seed``, and a vertex
    joins if no undecided neighbour comes before it. Cost: about 2 log(vertices) supersteps.
    Reference: Luby, A Simple Parallel Algorithm for the Maximal Independent Set Problem, 1986.

    >>> from gf_pregel import generators, lib, session
    >>> pair = generators.chain(session(), 2)
    >>> lib.maximal_independent_set(pair).count()
    1
    """
    seed = require_integer(seed, "seed", -(2**63))

    def place(vertex: str) -> str:
        # Odd, so that a member's message, the least long, comes before any place.
        return f"(xxhash64(bigint(param.seed), bigint(superstep), {vertex}) | 1L)"

    joined = f"({1 - 2**63}L - 1L)"
    decision = f"CASE WHEN msg = {joined} THEN false WHEN msg IS NULL OR {place('id')} < msg THEN true END"
    offer = f"IF(src.id = dst.id, NULL, IF(src.member IS NULL, {place('src.id')}, IF(src.member, {joined}, NULL)))"
    decided = (
        Pregel(undirected(without_columns(graph)))
        .setName("independent set")
        ._in_format_1(seed)
        .setInputColumns()
        .withParameter("seed", seed)
        .withVertexColumn("member", "boolean(NULL)", f"coalesce(member, {decision})")
        .sendMsgToDst(offer)
        .aggMsgs("min(msg)")
        .setUpdateActiveVertexExpression("member IS NULL")
        .setSkipMessagesFromNonActiveVertices(True)
        .setStopIfAllNonActiveVertices(True)
        .setMaxIter(None)
        .setOptions(**options)
        .run()
    )
    return derived(decided.where("member").select("id"), decided)
