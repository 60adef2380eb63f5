"""Hop counts from every vertex to a few landmarks."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._arguments import require_list
from gf_pregel._graphs import Graph, VertexId, checked_id, id_type
from gf_pregel._operators import attached, checked_vertices, undirected
from gf_pregel._rounds import computed
from gf_pregel.engine import RunOptions, literal
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack


def landmark_distances(
    graph: Graph, landmarks: Sequence[VertexId], *, directed: bool = True, **options: Unpack[RunOptions]
) -> DataFrame:
    """Return the vertices with ``distances``, a map of each landmark they can reach to the fewest edges to it.

    Paths run from the vertex to the landmark. Cost: the longest such distance + 1 supersteps.

    >>> from gf_pregel import generators, lib, session
    >>> chain = generators.chain(session(), 3)
    >>> [row.distances for row in lib.landmark_distances(chain, [1]).sort("id").collect()]
    [{1: 1}, {1: 0}, {}]
    """
    return distances_to(graph, landmarks, directed, options, id_type(graph), must_exist=True)


def distances_to(
    graph: Graph, landmarks: Sequence[VertexId], directed: bool, options: RunOptions, keys: T.DataType, must_exist: bool
) -> DataFrame:
    """Return ``landmark_distances`` with map keys of the type ``keys``; an unknown landmark may be let pass."""
    ids = id_type(graph)
    landmarks = list(dict.fromkeys(checked_id(v, ids, "landmark") for v in require_list(landmarks, "landmarks")))

    def compute(prepared: Graph) -> DataFrame:
        present = (
            {row[0] for row in prepared.vertices.select("id").where(F.col("id").isin(landmarks)).collect()}
            if landmarks
            else ()
        )
        found, missing = ([v for v in landmarks if (v in present) == is_there] for is_there in (True, False))
        if missing and must_exist:
            raise ValueError(f"The landmark {missing[0]!r} is not a vertex of the graph.")
        if missing:
            warnings.warn(f"The landmark {missing[0]!r} is not a vertex, so nothing reaches it.", stacklevel=2)
        pairs = [part for i, landmark in enumerate(found) for part in (literal(landmark, keys), F.col(f"d{i}"))]
        # With no landmark, one entry that is filtered out gives the empty map its type.
        every = F.create_map(*(pairs or [literal(0, keys), literal(None, T.IntegerType())]))
        distances = F.map_filter(every, lambda _, hops: hops.isNotNull())
        if not found:
            return attached(prepared, checked_vertices(prepared).select("id", distances.alias("distances")))
        return _hops_to(prepared, found).withResultColumn("distances", distances).run()

    return computed(graph if directed else undirected(graph), "landmark distances", options, compute, by="dst")


def _hops_to(graph: Graph, landmarks: Sequence[VertexId]) -> Pregel:
    names = [f"d{index}" for index in range(len(landmarks))]
    known = f"coalesce({', '.join(f'dst.{name}' for name in names)}) IS NOT NULL"
    search = Pregel(graph).setName("landmark distances")._in_format_1(list(landmarks)).setInputColumns()
    for name, landmark in zip(names, landmarks, strict=True):
        search.withParameter(name, landmark)
        search.withVertexColumn(name, f"CASE WHEN id = param.{name} THEN 0 END", f"coalesce({name}, msg.{name})")
    search.sendMsgToSrc(f"CASE WHEN {known} THEN struct({', '.join(f'dst.{n} + 1 AS {n}' for n in names)}) END")
    search.aggMsgs(f"struct({', '.join(f'min(msg.{n}) AS {n}' for n in names)})")
    return search.setSendOnlyIfChanged(True).setMaxIter(None)
