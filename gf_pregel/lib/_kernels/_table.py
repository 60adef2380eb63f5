"""The table of kernels, each of which takes a whole graph in one task."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from gf_pregel._executors import decide, in_one_task, kernel_needs, room_for_vertices
from gf_pregel._graphs import Graph, Snapshot, prepared_of, snapshot_of
from gf_pregel.engine import framed
from gf_pregel.lib._kernels import _communities as communities
from gf_pregel.lib._kernels import _groups as groups
from gf_pregel.lib._kernels import _searches as searches
from gf_pregel.lib._kernels import _triangles as triangles


class _Kernel(NamedTuple):
    function: Callable[..., Any]
    #: The type of a vertex's value, or of each item in its list; None for that of the ids.
    kind: T.DataType | None
    #: The most memory that it takes for each edge.
    edge_bytes: int
    gives_lists: bool = False


KERNELS = {
    "components": _Kernel(groups.weak_components, None, 40),
    "nested components": _Kernel(groups.nested_components, None, 56, gives_lists=True),
    "strong components": _Kernel(groups.strong_components, None, 40),
    "triangles": _Kernel(triangles.triangle_counts, T.LongType(), 96),
    "directed clustering": _Kernel(triangles.directed_clustering, T.DoubleType(), 96),
    "undirected clustering": _Kernel(triangles.undirected_clustering, T.DoubleType(), 96),
    "cores": _Kernel(groups.core_numbers, T.IntegerType(), 72),
    "communities": _Kernel(communities.communities, None, 120),
    "dependencies": _Kernel(searches.dependencies, T.DoubleType(), 64),
    "distances": _Kernel(searches.distances, T.DoubleType(), 64, gives_lists=True),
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
    found = in_one_task(snapshot, function, column, T.ArrayType(kind) if kernel.gives_lists else kind, needs, vertices)
    return framed(snapshot.workspace, found) if found else None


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
