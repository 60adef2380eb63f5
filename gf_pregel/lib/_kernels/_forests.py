"""SciPy on a bounded block of edges, inside one task.

These functions are pickled by value, so an executor needs SciPy and pyarrow but not this package.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from gf_pregel._graphs import in_batches, numbered
from gf_pregel.engine import Kernel, Report, Workspace, ship_by_value
from gf_pregel.lib._kernels._groups import least_ids

#: The most edges that one task holds at a time, give or take an Arrow batch, beside a forest of no more.
BLOCK_EDGES = 4_000_000
_LEAST_EDGES, _BYTES_AN_EDGE = 100_000, 256
REPORT = Report(0, "finished", (), "scipy", "it takes as many edges at a time as a task holds")


def block_edges(workspace: Workspace) -> int:
    """Return that count within a task's memory."""
    return min(BLOCK_EDGES, max(_LEAST_EDGES, workspace.budget.each_task // _BYTES_AN_EDGE))


def block_components(workspace: Workspace, edges: DataFrame) -> DataFrame:
    """Return an edge from each vertex of a block of edges to the least id of its component in that block."""
    return _components_by_block(edges, block_edges(workspace), "weak")


def all_components(edges: DataFrame, connection: str) -> DataFrame:
    """Return the same with all the edges in one block. Strong components cannot be put together from those of parts."""
    return _components_by_block(edges.coalesce(1), math.inf, connection)


def _components_by_block(edges: DataFrame, limit: float, connection: str) -> DataFrame:
    for function in (_by_block, least_ids):
        ship_by_value(function.__module__)
    schema = T.StructType([T.StructField(end, edges.schema["src"].dataType) for end in ("src", "dst")])
    return Kernel(partial(_by_block, limit, connection), schema).on(edges.select("src", "dst"))


def _by_block(limit: float, connection: str, batches: Iterable[Any]) -> Iterator[Any]:
    forest: list[Any] = []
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


def _components(block: list[Any], connection: str) -> Iterator[Any]:
    import pyarrow

    kind = block[0].column(0).type
    ends = [batch.column(end) for end in (0, 1) for batch in block]
    ids, codes = numbered(ends, sum(map(len, ends)) // 8)
    src, dst = codes.reshape(2, -1)
    least = least_ids(ids, src, dst, connection)
    yield from in_batches(pyarrow.table({"src": ids.cast(kind), "dst": least.cast(kind)}))
