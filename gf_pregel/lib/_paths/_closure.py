"""Hierarchies and neighbourhoods: all that a vertex reaches, and all that is near a few."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_integer, require_list
from gf_pregel._graphs import Graph, VertexId, checked_id, id_type
from gf_pregel._operators import (
    checked_edges,
    looked_up,
    turned,
    undirected,
)
from gf_pregel._rounds import State, computed, rounds, stored
from gf_pregel.engine import RunOptions, derived
from gf_pregel.lib._paths._bfs_levels import levels

if TYPE_CHECKING:
    from typing_extensions import Unpack


def transitive_closure(graph: Graph, *, max_depth: int | None = None, **options: Unpack[RunOptions]) -> DataFrame:
    """Return ``src``, ``dst`` and ``depth``: the fewest edges between each two different vertices that a path joins.

    It ends on cycles, but has a row for each pair in a strong component. Cost: the greatest depth + 1 rounds.

    >>> from gf_pregel import generators, lib, session
    >>> sorted(map(tuple, lib.transitive_closure(generators.chain(session(), 3)).collect()))
    [(0, 1, 1), (0, 2, 2), (1, 2, 1)]
    """
    limit = None if max_depth is None else require_integer(max_depth, "max_depth", 1)

    def compute(prepared: Graph) -> DataFrame:
        edges = stored(prepared, checked_edges(prepared).distinct())

        def deepened(state: State, depth: int) -> State:
            steps = state["reached"].where(f"depth = {depth - 1}").withColumnRenamed("id", "src")
            new = steps.join(looked_up(edges), "src").selectExpr("source", "dst AS id", f"{depth} AS depth")
            every = state["reached"].select(*new.columns).union(new)
            return {"reached": every.groupBy("source", "id").agg(F.min("depth").alias("depth"))}

        state = rounds(
            prepared,
            lambda: [edges],
            lambda: {"reached": edges.selectExpr("src AS source", "src AS id", "0 AS depth").distinct()},
            lambda state, depth: 0 if depth == limit else state["reached"].where(f"depth = {depth}").count(),
            deepened,
            (limit, ()),
        )
        return state["reached"].where("depth > 0").selectExpr("source AS src", "id AS dst", "depth")

    return computed(graph, "transitive closure", options, compute, first="joins")


def k_hop(
    graph: Graph, sources: VertexId | Sequence[VertexId], k: int, direction: str = "out", **options: Unpack[RunOptions]
) -> DataFrame:
    """Return the vertices within ``k`` edges of the sources, with ``hops``. ``GraphFrame.k_hop`` adds their edges.

    It follows edges "out", "in" or "either" way. Cost: at most k supersteps.

    >>> from gf_pregel import generators, lib, session
    >>> sorted(map(tuple, lib.k_hop(generators.chain(session(), 5), [3], 2, "in").collect()))
    [(1, 2), (2, 1), (3, 0)]
    """
    given = require_list(sources, "sources") if hasattr(sources, "__iter__") and type(sources) is not str else [sources]
    starts, k = [checked_id(source, id_type(graph), "source") for source in given], require_integer(k, "k", 0)
    if not starts:
        raise ValueError("sources is empty; name at least one vertex.")
    if direction not in ("out", "in", "either", "both"):
        raise ValueError(f'direction must be "out", "in" or "either", not {direction!r}.')
    if direction != "out":
        graph = turned(graph) if direction == "in" else undirected(graph)
    search = levels(graph, "array_contains(param.sources, id)").withParameter("sources", starts).setInputColumns()
    search.requireVertices(*starts, role="source").setMaxIter(max(k, 1)).setWarnAtLimit(False)
    found = search.withResultColumn("hops", "level").setName("k-hop").setOptions(**options).run()
    return derived(found.where(f"hops <= {k}"), found)
