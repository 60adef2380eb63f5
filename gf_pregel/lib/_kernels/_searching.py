"""Distances in a graph beyond one task, with no superstep. ``_frontiers.py`` has the search."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._executors import decide, kernel_needs
from gf_pregel._graphs import TASK_BYTES, Graph, VertexId, snapshot_of
from gf_pregel.engine import literal
from gf_pregel.lib._kernels._frontiers import search
from gf_pregel.lib._kernels._ranging import on_numbers
from gf_pregel.lib._kernels._table import KERNELS, decided_for_tasks, note_one_step

_TYPES = {"level": T.LongType(), "distance": T.DoubleType(), "predecessor": None}
#: The search's files for each edge and vertex, and its memory for each vertex of the frontier.
_DISK_AN_EDGE, _DISK_A_VERTEX, _BYTES_WAITING = 28, 20, 80
_REASON = "tasks number the graph, and one searches it on its disk"


def may_search(graph: Graph) -> bool:
    """Say whether a prepared graph, with no negative weight, is beyond one task and may go to a worker's disk."""
    snapshot = snapshot_of(graph)
    if not decided_for_tasks(graph) or not snapshot.budget.has_cache:
        return False
    (vertices, edges, *_), limit = snapshot.sizes, snapshot.budget.cache_limit
    kernel = KERNELS["lightest paths" if snapshot.attributes else "levels"]
    needs = kernel_needs(kernel.edge_bytes)._replace(is_kernel=False)
    return (
        decide(snapshot.run, graph, needs, snapshot).way == "blocks"
        and (limit is None or edges * _DISK_AN_EDGE + vertices * _DISK_A_VERTEX <= limit)
        # No distance is infinite.
        and vertices * (snapshot.parcels.measures["most"] or 0) < 1e300
    )


def searched(graph: Graph, source: VertexId, columns: Sequence[str]) -> DataFrame | None:
    """Return ``id`` and ``level``, or ``distance`` and perhaps ``predecessor``; None if supersteps must find them."""
    snapshot, began, decision = snapshot_of(graph), time.perf_counter(), decided_for_tasks(graph)
    assert decision
    snapshot.run.jobs.describe("searching on a worker's disk")
    ids, own = F.col("id"), literal(source, snapshot.id_type)
    counts = snapshot.unchecked_vertices.frame.select(F.count(F.when(ids < own, 1)), F.count(F.when(ids == own, 1)))
    start, is_vertex = snapshot.workspace.collect(counts.toDF("lesser", "equal"))[0]
    if not is_vertex:
        return None
    solver = partial(search, start, list(columns), (snapshot.budget.lone_task - TASK_BYTES) // _BYTES_WAITING)
    kinds = {name: _TYPES[name] for name in columns}
    if found := on_numbers(snapshot, decision.blocks, solver, kinds, carried=snapshot.attributes):
        note_one_step(graph, began, "arrays", _REASON)
    return found
