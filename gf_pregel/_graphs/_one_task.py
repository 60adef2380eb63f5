"""Runs a function of a whole graph inside one task, where the graph fits."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from pyspark.sql import types as T

from gf_pregel._graphs._numbering import Unfit
from gf_pregel._graphs._parcels import NumberedGraph, in_batches, numbered_graph
from gf_pregel._graphs._pulse import WHOLE, Pulse
from gf_pregel._graphs._snapshot import Snapshot
from gf_pregel._show import Progress
from gf_pregel.engine import (
    Kernel,
    Run,
    Table,
    is_one_process,
    runs_on_this_machine,
    ship_by_value,
)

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
    for module in (__name__, Pulse.__module__, getattr(function, "func", function).__module__):
        ship_by_value(module)
    vertices = vertices or snapshot.unchecked_vertices.viewed(snapshot.unchecked_vertices.frame.select("id"))
    schema = T.StructType([T.StructField("id", snapshot.id_type), T.StructField(name, kind)])
    with _watched(run) as pulse:
        task = partial(_task, function, name, vertices.rows, snapshot.parcel_sizes[0], pulse)
        table = run.workspace.materialize(Kernel(task, schema).on(snapshot.beside_parcels(vertices.frame)))
    return table if table.rows == vertices.rows else None


def vertex_room(snapshot: Snapshot, edge_bytes: int) -> int:
    """Return the greatest ``vertex_bytes`` with which the graph fits one task; 0 or less if it does not."""
    if not _may_use_one_task(snapshot) or snapshot.excess_over_task(_VERTEX_BYTES, edge_bytes):
        return 0
    free = snapshot.budget.lone_task - snapshot.task_bytes(_VERTEX_BYTES, edge_bytes)
    return free // max(snapshot.unchecked_vertices.rows, 1)


def _may_use_one_task(snapshot: Snapshot) -> bool:
    is_free = not snapshot.run.journal.is_kept and (snapshot.blocks_asked or 1) == 1
    return is_free and snapshot.may_use_arrays and snapshot.budget.has_kernels("scipy")


@contextmanager
def _watched(run: Run) -> Iterator[Pulse]:
    run.jobs.describe("in one task")
    spark = run.workspace.session
    with tempfile.TemporaryDirectory(prefix="gf-pregel-pulse-") as folder, Progress(run.title, None) as progress:
        file = Path(folder, "share")
        file.touch()
        with progress.ticking("in one task", lambda: file.stat().st_size / WHOLE):
            yield Pulse(str(file) if is_one_process(spark) and runs_on_this_machine(spark) else "")


def _task(
    function: Callable[[NumberedGraph], Any],
    name: str,
    vertex_count: int,
    edge_count: int,
    pulse: Pulse,
    batches: Iterable[Any],
) -> Iterator[Any]:
    import pyarrow

    try:
        graph = numbered_graph(batches, vertex_count, edge_count)
    except Unfit:
        return
    yield from in_batches(pyarrow.table({"id": graph.vertices["id"], name: function(graph._replace(pulse=pulse))}))
