"""Drives the triangles of a graph beyond one task, with one shuffle of its edges. ``_colours.py`` has the tasks."""

from __future__ import annotations

import time
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._executors import kernel_needs
from gf_pregel._graphs import TASK_BYTES, Graph, snapshot_of
from gf_pregel.engine import Post, framed, letters_from, pickled_once, ship_by_value
from gf_pregel.lib._kernels import _colours, _triangles
from gf_pregel.lib._kernels._table import KERNELS, decided_for_tasks, note_one_step

# An edge is copied once for each other colour. With more than these, joins move less.
_MOST_COLOURS = 12
#: A box may get this many times its share of the edges, as it does at a hub.
_SKEW = 2
_REASON = "tasks count those among two or three colours of vertices"

for module in (_colours, _triangles):
    ship_by_value(module.__name__)


def coloured_triangles(graph: Graph, column: str) -> DataFrame | None:
    """Return ``id`` and its triangles as ``column``, for a prepared graph; None if it must be done by joins."""
    snapshot, began = snapshot_of(graph), time.perf_counter()
    run, workspace, budget = snapshot.run, snapshot.workspace, snapshot.budget
    if not (decision := decided_for_tasks(graph)) or not budget.has_kernels("scipy"):
        return None
    (vertices, edges, *_), id_bytes = snapshot.sizes, snapshot.id_bytes
    needs = kernel_needs(KERNELS["triangles"].edge_bytes)
    for colours in range(3, _MOST_COLOURS + 1):
        room = budget.each_task - TASK_BYTES - vertices * 3 // colours * (needs.vertex_bytes + 3 * id_bytes)
        most_edges = min(room // (needs.edge_bytes + 4 * id_bytes), budget.group_bytes // (2 * id_bytes))
        count = len(_colours.boxes_of(colours))
        is_enough = count >= (decision.blocks or budget.cores) or colours == _MOST_COLOURS
        if is_enough and most_edges >= edges * min(1, _SKEW * 6 / colours**2):
            break
    else:
        return None
    run.jobs.describe("counting by colours")
    mail = letters_from(partial(_colours.sorted_by_colour, colours), snapshot.parcels.frame, of_letters=False)
    schema = T.StructType([T.StructField("id", snapshot.id_type), T.StructField("triangles", T.LongType())])
    parts = Post(workspace, count).as_rows(partial(pickled_once(_colours.counted), colours, most_edges), mail, schema)
    own = snapshot.unchecked_vertices.frame.selectExpr("id", "0L AS triangles", "1 AS rows")
    totals = (F.sum("triangles").alias(column), F.sum("rows").alias("rows"))
    sums = own.union(parts.withColumn("rows", F.lit(0))).groupBy("id").agg(*totals)
    # A full box, a corner that is no vertex, or a vertex that is null or repeated.
    found = workspace.materialize(sums, {"odd": "count_if(id IS NULL OR rows <> 1)"})
    if found.measures["odd"]:
        workspace.free(found)
        return None
    note_one_step(graph, began, "scipy", _REASON)
    return framed(workspace, found.viewed(found.frame.drop("rows")))
