"""A snapshot's edges in blocks that each fit a task."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from gf_pregel._graphs import _cutting as cutting
from gf_pregel._graphs._cutting import EDGES, GONE, IDS, INDEX, Cut, grid_of
from gf_pregel._graphs._parcels import BLOCK
from gf_pregel._graphs._snapshot import TASK_BYTES, Snapshot
from gf_pregel.engine import (
    Kernel,
    Post,
    Table,
    Workspace,
    letters_from,
    ship_by_value,
    tagged,
)

# Beyond these, a task's arrays outgrow the processor's caches and gain nothing.
_MOST_EDGES, _MOST_PARTITION_BYTES = 24_000_000, 2 << 30
_LEAST_ROWS_A_CORE = 250_000
_SLACK = 1.1
_COUNTS = T.StructType([T.StructField(name, T.LongType()) for name in ("block", "edges")])


@dataclass(frozen=True)
class Appetite:
    """The most bytes that a task of some work takes."""

    a_vertex: int
    an_edge: int
    #: In a partition of vertices: for each copy of one in a block, and for each of their edges.
    a_copy: int
    an_edge_at_home: int = 0


class Blocks:
    """A snapshot's edge blocks. ``edges`` has a box for each block, and ``vertices`` one for each vertex partition."""

    def __init__(self, snapshot: Snapshot, workspace: Workspace, appetite: Appetite, count: int | None) -> None:
        ship_by_value(cutting.__name__)
        self._snapshot, sizes = snapshot, _Sizes(snapshot, appetite)
        self._is_large = sizes.crowd_the_heap
        #: Where letters between the blocks should be stored.
        self.workspace = workspace = workspace.for_large_cells() if self._is_large else workspace
        self.cut = cut = sizes.cut(count)
        self.edges, self.vertices = Post(workspace, sum(cut.pieces)), Post(workspace, cut.partitions)
        raw = letters_from(partial(cutting.split, cut), snapshot.parcels.frame, of_letters=False)
        self._edges, self._ids = self._stored((), self.edges.delivered(partial(cutting.built, cut.partitions), raw))

    @property
    def kept(self) -> DataFrame:
        """The letters that a superstep needs of each block."""
        return self._edges.frame

    @property
    def questions(self) -> DataFrame:
        """What each block asks of each partition."""
        return letters_from(cutting.asking, self._ids.frame, of_letters=True)

    def drop_edges(self, answers: DataFrame) -> None:
        """Drop the edges whose ends the partitions say are gone."""
        stale, mail = (self._edges, self._ids), tagged(answers, GONE).union(self._ids.frame)
        rebuilt = self.edges.delivered(partial(cutting.without_gone, self.cut.partitions), mail, self.kept)
        self._edges, self._ids = self._stored(("among", self._snapshot.ids), rebuilt)
        self.workspace.free(*stale)

    def drop_ids(self) -> None:
        """Free what no superstep needs. No question can be asked after it."""
        self.workspace.free(self._ids)

    def _stored(self, key: Hashable, letters: DataFrame) -> tuple[Table, Table]:
        def stored(workspace: Workspace) -> tuple[Table, Table]:
            whole = Post(workspace, self.edges.count).kept(letters)
            edges = workspace.pinned(tagged(whole.frame, INDEX, EDGES), "home", self.edges.count)
            ids = workspace.materialize(tagged(whole.frame, IDS).drop("home"))
            workspace.free(whole)
            return edges, ids

        if not self._snapshot.layouts.is_kept:
            return stored(self.workspace)
        return self._snapshot.kept(
            (self.cut, key), lambda own: stored(own.for_large_cells() if self._is_large else own)
        )

    def __str__(self) -> str:
        strategy = "the expression of partitionBy" if self.cut.strategy == BLOCK else self.cut.strategy
        return f"{self.edges.count:,} blocks of edges by {strategy} and {self.vertices.count:,} partitions of vertices"


class _Sizes:
    def __init__(self, snapshot: Snapshot, appetite: Appetite) -> None:
        self._snapshot, self._appetite, budget = snapshot, appetite, snapshot.budget
        self._vertices, self._edges, ends, size = snapshot.sizes
        self._cores = min(budget.cores, max(2, (self._edges + self._vertices) // _LEAST_ROWS_A_CORE))
        self._room, self._group = budget.each_task - TASK_BYTES, budget.group_bytes
        self._strategy = BLOCK if snapshot.layouts.names_blocks else snapshot.partitioning.strategy
        attributes = 8 * len(snapshot.attributes)
        self._id_bytes = max(8, (size - self._edges * (8 + attributes)) // max(ends, 1))
        self._raw_bytes = 2 * self._id_bytes + attributes
        # A group is a sixth of a core's heap, and stored cells can take twice their size there.
        self.crowd_the_heap = size + self._vertices * appetite.a_vertex > 2 * self._group * self._cores

    def cut(self, asked: int | None) -> Cut:
        snapshot, count = self._snapshot, asked or self._cores
        while self._edges * _SLACK > count * min(self._capacity(count), _MOST_EDGES):
            count = self._in_waves(count * 1.1)
        cut, totals = Cut(self._strategy, count, 1), [0] * count
        if self._edges > self._capacity(count):
            counts = Kernel(partial(cutting.counted, cut), _COUNTS).on(snapshot.parcels.frame)
            for block, edges in snapshot.workspace.collect(counts.groupBy("block").sum("edges")):
                totals[block] = edges
        pieces = tuple(max(1, math.ceil(total / self._capacity(count))) for total in totals)
        return cut._replace(pieces=pieces, partitions=self._partitions(count, sum(pieces)))

    def _capacity(self, count: int) -> int:
        """Return the edges that one of so many blocks may hold."""
        vertex_bytes = self._appetite.a_vertex + 6 * self._id_bytes
        edge_bytes = max(self._appetite.an_edge, 32 + 2 * self._raw_bytes)
        share = sum(_SLACK / side for side in grid_of(count)) if self._strategy == "EdgePartition2D" else 1
        beside_all = (self._room - min(share, 1) * self._vertices * vertex_bytes) / edge_bytes
        fitting = max(beside_all, self._room / (edge_bytes + 2 * vertex_bytes))
        return max(1, int(min(fitting, self._group / self._raw_bytes)))

    def _partitions(self, count: int, blocks: int) -> int:
        appetite = self._appetite
        most_copies = sum(grid_of(count)) * blocks / count if self._strategy == "EdgePartition2D" else blocks
        copies = min(2 * self._edges, self._vertices * min(most_copies, blocks))
        size = self._vertices * appetite.a_vertex + self._edges * appetite.an_edge_at_home
        size += int(copies * (appetite.a_copy + 3 * self._id_bytes))
        # What the engine holds for a task is at most a third of what Python makes of it.
        needed = _SLACK * size / min(self._room, _MOST_PARTITION_BYTES, 3 * self._group)
        return max(self._in_waves(needed), 1) if needed > 1 else min(count, max(self._cores, 2))

    def _in_waves(self, tasks: float) -> int:
        return math.ceil(tasks / self._cores) * self._cores
