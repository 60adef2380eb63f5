"""A snapshot's edges in blocks that each fit a task."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from gf_pregel._graphs import _cutting as cutting
from gf_pregel._graphs._cutting import ASKED, EDGES, GONE, IDS, INDEX, Cut, grid_of
from gf_pregel._graphs._parcels import BLOCK, PARCEL, SAMPLE, SAMPLED
from gf_pregel._graphs._snapshot import TASK_BYTES, Snapshot
from gf_pregel.engine import (
    Kept,
    Kernel,
    Table,
    Workspace,
    has_fixed_width,
    letters_from,
    pickled_once,
    tagged,
)

# Beyond these, a task's arrays outgrow the processor's caches and gain nothing.
_MOST_EDGES, _MOST_PARTITION_BYTES = 24_000_000, 2 << 30
# What one streamed block takes to lay out again, a few minutes, bounds the cost of a lost task.
_MOST_EDGES_STREAMED = 300_000_000
_BYTES_A_VERTEX_NUMBERED = 104
_LEAST_ROWS_A_CORE = 250_000
_SLACK = 1.1
# What a task keeps free for the edges that are passing through: a share of its memory, and an Arrow batch twice.
_PASSING_SHARE, _PASSING_BYTES = 0.125, 96 << 20
_COUNTS = T.StructType([T.StructField(name, T.LongType()) for name in ("block", "edges")])


@dataclass(frozen=True)
class Appetite:
    """The most bytes that a task of some work takes."""

    a_vertex: int
    an_edge: int
    #: In a partition of vertices: for each copy of one in a block, and for each of their edges.
    a_copy: int
    an_edge_at_home: int = 0
    #: Its messages read more than their senders, and so are evaluated on pieces of a block's edges.
    reads_triplets: bool = False


class Blocks:
    """A snapshot's edge blocks. ``edges`` has a box for each, with the letters that a superstep needs."""

    def __init__(self, snapshot: Snapshot, workspace: Workspace, appetite: Appetite, count: int | None) -> None:
        self._snapshot, sizes = snapshot, _Sizes(snapshot, appetite)
        self._is_large = sizes.crowd_the_heap
        #: Where letters between the blocks should be stored.
        self.workspace = workspace = workspace.for_large_cells() if self._is_large else workspace
        self.cut = cut = sizes.cut(count)
        self.count, self._may_spill = sum(cut.pieces), sizes.streams
        self._expected = int(
            min(sizes.share(cut.blocks) * snapshot.sizes.vertices, snapshot.sizes.edges / self.count) / 2
        )
        self.edges, self._ids = self._stored((), None)

    @property
    def questions(self) -> DataFrame:
        """What each block asks of each partition."""
        return self._ids.frame.selectExpr("sender AS box", f"{ASKED} AS tag", "box AS sender", "cell")

    def drop_edges(self, answers: DataFrame) -> None:
        """Drop the edges whose ends the partitions say are gone."""
        stale = self.edges, self._ids
        self.edges, self._ids = self._stored(("among", self._snapshot.ids), tagged(answers, GONE))
        self.workspace.free(stale[0].table, stale[1])

    def _stored(self, key: Hashable, gone: DataFrame | None) -> tuple[Kept, Table]:
        def stored(workspace: Workspace) -> tuple[Kept, Table]:
            edges, parcels = Kept(workspace, self.count, (INDEX, EDGES), EDGES), self._snapshot.parcels.frame
            raw = letters_from(partial(cutting.split, self.cut), parcels, of_letters=False, is_padded=self._may_spill)
            build = partial(
                pickled_once(cutting.built),
                self.cut.partitions,
                self._expected,
                workspace.budget.each_task,
                self._may_spill,
            )
            blocks = edges.post.streamed(edges.filling(build), raw if gone is None else raw.union(gone))
            edges.store(workspace.materialize(blocks, edges.measures))
            ids = tagged(edges.table.frame, IDS)
            # Later runs need not read all edges to find them.
            return edges, workspace.materialize(ids) if is_kept else replace(edges.table, frame=ids, key=-1)

        if not (is_kept := self._snapshot.layouts.is_kept):
            return stored(self.workspace)
        return self._snapshot.kept(
            (self.cut, key), lambda own: stored(own.for_large_cells() if self._is_large else own)
        )

    def __str__(self) -> str:
        strategy = "the expression of partitionBy" if self.cut.strategy == BLOCK else self.cut.strategy
        return f"{self.count:,} blocks of edges by {strategy} and {self.cut.partitions:,} partitions of vertices"


class _Sizes:
    def __init__(self, snapshot: Snapshot, appetite: Appetite) -> None:
        self._snapshot, self._appetite, budget = snapshot, appetite, snapshot.budget
        self._vertices, self._edges, _, size = snapshot.sizes
        self._cores = min(budget.cores, max(2, (self._edges + self._vertices) // _LEAST_ROWS_A_CORE))
        self._room, self._group = budget.each_task - TASK_BYTES, budget.group_bytes
        self._strategy = BLOCK if snapshot.layouts.names_blocks else snapshot.partitioning.strategy
        attributes = 8 * len(snapshot.attributes)
        self._id_bytes = snapshot.id_bytes
        self._raw_bytes = 2 * self._id_bytes + attributes
        # A group is a sixth of a core's heap, and stored cells can take twice their size there.
        self.crowd_the_heap = size + self._vertices * appetite.a_vertex > 2 * self._group * self._cores
        types = (snapshot.edge_schema[name].dataType for name in snapshot.edge_columns)
        is_plain = all(map(has_fixed_width, types)) and not appetite.an_edge_at_home
        #: Whether a block's edges may pass through a task, and need not fit it.
        self.streams = is_plain and snapshot.layout.streams and budget.has_cache

    def cut(self, asked: int | None) -> Cut:
        snapshot, count = self._snapshot, asked or self._cores
        while self._edges * _SLACK > count * self._usual(count):
            count = self._in_waves(count * 1.1)
        cut, totals = Cut(self._strategy, count, 1), [0] * count
        if self._edges > self._capacity(count) and not self._is_streamed(count):
            samples = snapshot.parcels.frame.selectExpr(f"{SAMPLE} AS {PARCEL}")
            counts = Kernel(partial(cutting.counted, cut), _COUNTS).on(samples)
            for block, edges in snapshot.workspace.collect(counts.groupBy("block").sum("edges")):
                totals[block] = int(SAMPLED * (edges + math.sqrt(edges)))
        pieces = tuple(max(1, math.ceil(total / self._capacity(count))) for total in totals)
        return cut._replace(pieces=pieces, partitions=self._partitions(count, sum(pieces)))

    def _usual(self, count: int) -> int:
        return _MOST_EDGES_STREAMED if self._is_streamed(count) else min(self._capacity(count), _MOST_EDGES)

    def share(self, count: int) -> float:
        """Return the most of the vertices that one of so many blocks touches."""
        return min(sum(_SLACK / side for side in grid_of(count)), 1) if self._strategy == "EdgePartition2D" else 1

    def _is_streamed(self, count: int) -> bool:
        appetite, vertices = self._appetite, self.share(count) * self._vertices
        room = (1 - _PASSING_SHARE) * self._room - _PASSING_BYTES
        swept = 2 * appetite.a_copy + appetite.a_vertex * appetite.reads_triplets
        fits = vertices * max(swept, _BYTES_A_VERTEX_NUMBERED + 3 * self._id_bytes) <= room
        return self.streams and fits and vertices * appetite.a_copy / 8 <= self._group

    def _capacity(self, count: int) -> int:
        """Return the edges that one of so many blocks may hold."""
        vertex_bytes = self._appetite.a_vertex + 6 * self._id_bytes
        edge_bytes = max(self._appetite.an_edge, 32 + 2 * self._raw_bytes)
        beside_all = (self._room - self.share(count) * self._vertices * vertex_bytes) / edge_bytes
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
