"""Runs a function of a whole graph inside one task, where the graph fits."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from pyspark.sql import types as T

from gf_pregel._graphs._numbering import Unfit
from gf_pregel._graphs._parcels import NumberedGraph, in_batches, numbered_graph
from gf_pregel._graphs._snapshot import Snapshot
from gf_pregel.engine import Kernel, Table, ship_by_value, task_memory, tasks_have

_VERTEX_BYTES = 160


def in_one_task(
    snapshot: Snapshot,
    function: Callable[[NumberedGraph], Any],
    name: str,
    kind: T.DataType,
    edge_bytes: int,
    vertex_bytes: int = 0,
    vertices: Table | None = None,
) -> Table | None:
    """Return ``id`` and, as ``name``, the function's array of a value a vertex; None if joins must do the work.

    The function is pickled by value and may use SciPy. It takes at most so many bytes for each edge and,
    beyond a few arrays, for each vertex. It sees the columns of ``vertices``, or else the ids alone.
    """
    run = snapshot.run
    if not _may_use_one_task(snapshot) or snapshot.excess_over_task(_VERTEX_BYTES + vertex_bytes, edge_bytes):
        return None
    for module in (__name__, getattr(function, "func", function).__module__):
        ship_by_value(module)
    vertices = vertices or snapshot.unchecked_vertices.viewed(snapshot.unchecked_vertices.frame.select("id"))
    task = partial(_task, function, name, vertices.rows, snapshot.parcel_sizes[0])
    schema = T.StructType([T.StructField("id", snapshot.id_type), T.StructField(name, kind)])
    table = run.workspace.materialize(Kernel(task, schema).on(snapshot.beside_parcels(vertices.frame)))
    return table if table.rows == vertices.rows else None


def vertex_room(snapshot: Snapshot, edge_bytes: int) -> int:
    """Return the greatest ``vertex_bytes`` with which the graph fits one task; 0 or less if it does not."""
    if not _may_use_one_task(snapshot) or snapshot.excess_over_task(_VERTEX_BYTES, edge_bytes):
        return 0
    free = task_memory(snapshot.workspace.session) - snapshot.task_bytes(_VERTEX_BYTES, edge_bytes)
    return free // max(snapshot.unchecked_vertices.rows, 1)


def _may_use_one_task(snapshot: Snapshot) -> bool:
    is_free = not snapshot.run.journal.is_kept and (snapshot.blocks_asked or 1) == 1
    return is_free and snapshot.may_use_arrays and tasks_have(snapshot.workspace.session, "scipy")


def _task(
    function: Callable[[NumberedGraph], Any], name: str, vertex_count: int, edge_count: int, batches: Iterable[Any]
) -> Iterator[Any]:
    import pyarrow

    try:
        graph = numbered_graph(batches, vertex_count, edge_count)
    except Unfit:
        return
    yield from in_batches(pyarrow.table({"id": graph.vertices["id"], name: function(graph)}))
