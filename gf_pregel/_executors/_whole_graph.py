"""Runs a function of a whole graph inside one task, where the graph fits."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from gf_pregel._executors._choosing import Needs, decide, warn_if_slow
from gf_pregel._executors._pulse import WHOLE, Pulse
from gf_pregel._graphs import Loading, NumberedGraph, Snapshot, Unfit, in_batches, numbered_graph
from gf_pregel._show import Progress
from gf_pregel.engine import (
    Kernel,
    Report,
    Run,
    Step,
    Table,
    is_one_process,
    runs_on_this_machine,
    ship_by_value,
)

if TYPE_CHECKING:
    from gf_pregel._task_types import ArrowBatch

_VERTEX_BYTES = 160


def kernel_needs(edge_bytes: int, vertex_bytes: int = 0) -> Needs:
    """Return the needs of a kernel that takes so many bytes for each edge and, beyond a few arrays, for each vertex."""
    return Needs(_VERTEX_BYTES + vertex_bytes, edge_bytes, is_kernel=True)


def in_one_task(
    snapshot: Snapshot,
    function: Callable[[NumberedGraph], Any],
    name: str,
    kind: T.DataType,
    needs: Needs,
    vertices: DataFrame | None = None,
) -> Table | None:
    """Return ``id`` and, as ``name``, the function's array of a value a vertex; None if it must be done otherwise.

    The function is pickled by value and may use SciPy. It sees the columns of ``vertices``, or else the ids alone.
    """
    run, began = snapshot.run, time.perf_counter()
    if (decision := decide(run, snapshot.graph, needs, snapshot)).way == "joins":
        warn_if_slow(decision, snapshot)
        run.spared.append(decision.reason)
        return None
    for module in (__name__, Pulse.__module__, getattr(function, "func", function).__module__):
        ship_by_value(module)
    count = snapshot.unchecked_vertices.rows
    vertices = snapshot.unchecked_vertices.frame.select("id") if vertices is None else vertices
    schema = T.StructType([T.StructField("id", snapshot.id_type), T.StructField(name, kind)])
    with _watched(run) as pulse:
        rows, loading = snapshot.for_one_task(vertices)
        table = run.workspace.materialize(Kernel(partial(_task, function, name, loading, pulse), schema).on(rows))
    if table.rows != count:
        return None
    step = Step(1, table.rows, {}, time.perf_counter() - began)
    run.reports.append(Report(1, "finished", (step,), "scipy", f"it has a kernel of its own, and {decision.reason}"))
    return table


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
    loading: Loading,
    pulse: Pulse,
    batches: Iterable[ArrowBatch],
) -> Iterator[ArrowBatch]:
    import pyarrow

    try:
        graph = numbered_graph(batches, loading)
        values = function(graph._replace(pulse=pulse))
    except Unfit:
        return
    yield from in_batches(pyarrow.table({"id": graph.vertices["id"], name: values}))
