"""The table of kernels, each of which takes a whole graph in one task."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from gf_pregel._executors import Decision, Needs, decide, in_one_task, kernel_needs, room_for_vertices
from gf_pregel._graphs import Graph, Snapshot, prepared_of, snapshot_of
from gf_pregel.engine import Report, Step, framed
from gf_pregel.lib._kernels import _communities as communities
from gf_pregel.lib._kernels import _distances as distances
from gf_pregel.lib._kernels import _groups as groups
from gf_pregel.lib._kernels import _nearby as nearby
from gf_pregel.lib._kernels import _searches as searches
from gf_pregel.lib._kernels import _triangles as triangles


class _Kernel(NamedTuple):
    function: Callable[..., Any]
    #: The type of a vertex's value, or of what is in it; None for that of the ids.
    kind: T.DataType | None
    #: The most memory that it takes for each edge.
    edge_bytes: int
    #: Makes the value's type of that.
    shape: Callable[[T.DataType], T.DataType] = lambda kind: kind


def _step(ids: T.DataType) -> T.DataType:
    return T.StructType([T.StructField("distance", T.DoubleType()), T.StructField("predecessor", ids)])


def _routes(ids: T.DataType) -> T.DataType:
    return T.ArrayType(
        T.StructType([T.StructField("distance", T.DoubleType()), T.StructField("path", T.ArrayType(ids))])
    )


def _scored(ids: T.DataType) -> T.DataType:
    return T.ArrayType(T.StructType([T.StructField("id", ids), T.StructField("score", T.DoubleType())]))


KERNELS = {
    "components": _Kernel(groups.weak_components, None, 40),
    "nested components": _Kernel(groups.nested_components, None, 56, T.ArrayType),
    "strong components": _Kernel(groups.strong_components, None, 40),
    "triangles": _Kernel(triangles.triangle_counts, T.LongType(), 96),
    "directed clustering": _Kernel(triangles.directed_clustering, T.DoubleType(), 96),
    "undirected clustering": _Kernel(triangles.undirected_clustering, T.DoubleType(), 96),
    "levels": _Kernel(distances.levels, T.LongType(), 40),
    "lightest paths": _Kernel(distances.lightest_paths, None, 72, _step),
    "routes": _Kernel(distances.routes, None, 88, _routes),
    "cores": _Kernel(groups.core_numbers, T.IntegerType(), 72),
    "communities": _Kernel(communities.communities, None, 120),
    "constrained components": _Kernel(groups.constrained_components, None, 64),
    "similar": _Kernel(nearby.most_similar, None, 120, _scored),
    "personalized ranks": _Kernel(nearby.personalized_ranks, None, 48, _scored),
    "dependencies": _Kernel(searches.dependencies, T.DoubleType(), 64),
    "distances": _Kernel(searches.distances, T.DoubleType(), 64, T.ArrayType),
}


def by_kernel(
    graph: Graph, name: str, column: str, *arguments: Any, vertex_bytes: int = 0, vertices: DataFrame | None = None
) -> DataFrame | None:
    """Return ``id`` and the kernel's value as ``column``; None if the work must be done another way.

    The graph is one from ``computed``, or derived from that. The kernel sees its ids, or the columns of ``vertices``.
    """
    kernel, snapshot = KERNELS[name], snapshot_of(graph)
    needs = kernel_needs(kernel.edge_bytes, vertex_bytes)
    if graph is not prepared_of(graph):
        run = snapshot.run.inner()
        snapshot = Snapshot(run, graph, graph.edges.columns[2:], None, decide(run, graph, needs).way != "joins")
    kind = kernel.kind or snapshot.id_type
    function = partial(kernel.function, *arguments)
    found = in_one_task(snapshot, function, column, kernel.shape(kind), needs, vertices)
    return framed(snapshot.workspace, found) if found else None


def decided_for_tasks(graph: Graph) -> Decision | None:
    """Return the decision by which Python tasks may stand in for supersteps or rounds; None if they may not."""
    run = snapshot_of(graph).run
    decision = decide(run, graph, Needs())
    # Checkpoints follow supersteps and rounds.
    return None if decision.way == "joins" or run.journal.is_kept else decision


def note_one_step(graph: Graph, began: float, executor: str, reason: str) -> None:
    """Add the report of such tasks, which ``began`` at that reading of ``perf_counter``."""
    snapshot = snapshot_of(graph)
    step = Step(1, snapshot.sizes.vertices, {}, time.perf_counter() - began)
    snapshot.run.reports.append(Report(1, "finished", (step,), executor, reason))


def room_in(graph: Graph, name: str) -> int:
    """Return the bytes for each vertex that a task has left beside the kernel; 0 or less if it cannot run."""
    snapshot, needs = snapshot_of(graph), kernel_needs(KERNELS[name].edge_bytes)
    if decide(snapshot.run, snapshot.graph, needs, snapshot).way == "joins":
        return 0
    return room_for_vertices(needs, snapshot.sizes, snapshot.budget.lone_task)


def budget_of(graph: Graph) -> tuple[int, int]:
    """Return the cores that the graph's run has, and the bytes of a task."""
    budget = snapshot_of(graph).budget
    return budget.cores, budget.lone_task


def edge_count(graph: Graph) -> int:
    """Return the edges that a kernel with room to run will get."""
    return snapshot_of(graph).sizes.edges
