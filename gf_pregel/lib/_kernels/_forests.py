"""SciPy on a bounded block of edges, inside one task.

These functions are pickled by value, so an executor needs SciPy and pyarrow but not this package.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from gf_pregel._executors import Needs, decide
from gf_pregel._graphs import Graph, in_batches, numbered, snapshot_of
from gf_pregel._rounds import row_count
from gf_pregel.engine import Kernel, Report, ship_by_value
from gf_pregel.lib._kernels._groups import least_ids

if TYPE_CHECKING:
    from gf_pregel._task_types import ArrowBatch

#: The most edges that one task holds at a time, give or take an Arrow batch, beside a forest of no more.
BLOCK_EDGES = 4_000_000
_LEAST_EDGES, _BYTES_AN_EDGE = 100_000, 256
_REPORT = Report(0, "finished", (), "scipy", "it takes as many edges at a time as a task holds")


def may_run(graph: Graph) -> bool:
    """Say whether the run of a prepared graph may use SciPy."""
    return snapshot_of(graph).budget.has_kernels("scipy")


def fit_one_task(graph: Graph, edges: DataFrame) -> bool:
    """Say whether ``all_components`` can take these stored edges."""
    return may_run(graph) and row_count(edges) <= _block_edges(graph)


def may_spread(graph: Graph) -> bool:
    """Say whether to begin on the weak components of a graph by spreading the least ids in blocks."""
    snapshot = snapshot_of(graph)
    # A checkpoint names its graph by the edges, and what is left of those depends on how they were split.
    if not may_run(graph) or snapshot.run.journal.is_kept:
        return False
    return decide(snapshot.run, graph, Needs(_BYTES_AN_EDGE, has_gate=True), snapshot).way == "blocks"


def in_one_pass(graph: Graph) -> DataFrame:
    """Return the graph's edges, for a query that reads them once."""
    return snapshot_of(graph).edges_for_one_pass()


def block_components(graph: Graph, edges: DataFrame) -> DataFrame:
    """Return an edge from each vertex of a block of edges to the least id of its component in that block."""
    snapshot_of(graph).run.reports.append(_REPORT)
    return _components_by_block(edges, _block_edges(graph), "weak")


def all_components(graph: Graph, edges: DataFrame, connection: str) -> DataFrame:
    """Return the same with all the edges in one block. Strong components cannot be put together from those of parts."""
    snapshot_of(graph).run.reports.append(_REPORT)
    return _components_by_block(edges.coalesce(1), math.inf, connection)


def _block_edges(graph: Graph) -> int:
    return min(BLOCK_EDGES, max(_LEAST_EDGES, snapshot_of(graph).budget.each_task // _BYTES_AN_EDGE))


def _components_by_block(edges: DataFrame, limit: float, connection: str) -> DataFrame:
    for function in (_by_block, least_ids):
        ship_by_value(function.__module__)
    schema = T.StructType([T.StructField(end, edges.schema["src"].dataType) for end in ("src", "dst")])
    return Kernel(partial(_by_block, limit, connection), schema).on(edges.select("src", "dst"))


def _by_block(limit: float, connection: str, batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    forest: list[ArrowBatch] = []
    block, size = [], 0
    for batch in batches:
        if batch.num_rows:
            block.append(batch)
            size += batch.num_rows
        if size > limit:
            # A forest that is small enough stands in for its edges in the next block.
            forest, block, size = list(_components([*forest, *block], connection)), [], 0
            if sum(part.num_rows for part in forest) > limit:
                yield from forest
                forest = []
    yield from _components([*forest, *block], connection) if block else forest


def _components(block: list[ArrowBatch], connection: str) -> Iterator[ArrowBatch]:
    import pyarrow

    kind = block[0].column(0).type
    ends = [batch.column(end) for end in (0, 1) for batch in block]
    ids, codes = numbered(ends)
    src, dst = codes.reshape(2, -1)
    least = least_ids(ids, src, dst, connection)
    yield from in_batches(pyarrow.table({"src": ids.cast(kind), "dst": least.cast(kind)}))
