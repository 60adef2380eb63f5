"""The weak components of a graph beyond one task, with no superstep."""

from __future__ import annotations

import time

from pyspark.sql import DataFrame

from gf_pregel._graphs import TASK_BYTES, Graph, snapshot_of
from gf_pregel.lib._kernels._ranging import on_numbers
from gf_pregel.lib._kernels._table import decided_for_tasks, note_one_step
from gf_pregel.lib._kernels._unions import merged

#: What a vertex takes in the one task that merges.
_BYTES_MERGED = 4.5
_REASON = "tasks reduce their edges to forests, and one merges those"


def merged_components(graph: Graph) -> DataFrame | None:
    """Return ``id`` and ``component`` for a prepared graph; None unless one task can hold a number for each vertex."""
    snapshot, began, decision = snapshot_of(graph), time.perf_counter(), decided_for_tasks(graph)
    if not decision or snapshot.sizes.vertices * _BYTES_MERGED >= snapshot.budget.lone_task - TASK_BYTES:
        return None
    snapshot.run.jobs.describe("merging forests")
    if found := on_numbers(snapshot, decision.blocks, merged, {"component": None}, takes_forests=True):
        note_one_step(graph, began, "arrays", _REASON)
    return found
