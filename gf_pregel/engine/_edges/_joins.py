"""Lays edges out once, so that each round joins them with tables of their ends and they never move."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from gf_pregel.engine._edges._stored_edges import End, StoredEdges, other_end
from gf_pregel.engine._layouts import SparkLayout
from gf_pregel.engine._types import has_fixed_width
from gf_pregel.engine._workspace import Table

_LEAST_ROWS_SORTED = 1_000_000
# Sail sorts in memory, and this many cells take about 3 GB.
_MOST_CELLS_SORTED = 128_000_000


class EdgeJoin:
    """The edges, partitioned by their ``near`` end as ``vertices`` is by id.

    The far end's table is broadcast to them. When it is too large for that, each edge partition gets
    a ``home`` and a routing table sends it the rows of just the vertices that its edges touch.
    ``is_swept_often`` says that many rounds will read every edge. An end's table has its key as ``<end>_id``.
    """

    def __init__(
        self, edges: StoredEdges, near: End, vertices: Table, *, hashes_ids: bool, joins_far: bool, is_swept_often: bool
    ) -> None:
        self._workspace, self._layout = workspace, layout = edges.workspace, edges.workspace.layout
        self._edges, self._near, self._far = edges, near, other_end(near)
        self._vertex_count = max(vertices.rows, 1)
        self._routing: Table | None = None
        frame = edges.packed(hashes_ids=hashes_ids)
        if not isinstance(layout, SparkLayout):
            # Rows that are grouped many times are sorted first, to spare the processor's cache.
            is_sorted = is_swept_often and _is_worth_sorting(frame, edges.count)
            frame = frame.sortWithinPartitions(self._far) if is_sorted else frame
            self._frame = workspace.materialize(frame).frame if is_sorted or hashes_ids else frame
        elif layout.partitions == 1 and not hashes_ids:
            self._frame = layout.gather(frame)
        elif layout.fits_broadcast(vertices.bytes) or layout.partitions == 1:
            self._frame = workspace.materialize(layout.arrange(frame, near)).frame
        elif joins_far and layout.keeps_partitioning:
            self._frame = self._routed(frame)
        else:
            self._frame = workspace.pinned(frame, near, layout.partitions).frame
        routed = " AND home = {0}_home" if self._routing else ""
        self._matches = {end: F.expr(f"{end} = {end}_id{routed.format(end)}") for end in (near, self._far)}

    def with_near(self, table: DataFrame, size_in_bytes: int) -> DataFrame:
        """Return a row for each edge whose near end is in ``table``, which is partitioned as the vertices are."""
        if self._routing is None:
            table = self._layout.beside(table, size_in_bytes)
        else:
            table = self._at_home(
                table.withColumn(f"{self._near}_home", self._home(f"{self._near}_id")), self._near, size_in_bytes
            )
        return self._edges.unpacked(self._frame.join(table, self._matches[self._near]))

    def with_far(self, joined: DataFrame, table: DataFrame, size_in_bytes: int) -> DataFrame:
        """Return the rows of ``with_near`` whose far end is in ``table``."""
        layout, far = self._layout, self._far
        if self._routing is None:
            return joined.join(layout.lookup(table, size_in_bytes), self._matches[far])
        routing = self._routing.frame.toDF("routed", f"{far}_home")
        copies = routing.join(layout.lookup(table, size_in_bytes, aligned=True), F.expr(f"routed = {far}_id"))
        size = size_in_bytes * self._routing.rows // self._vertex_count
        return joined.join(self._at_home(copies, far, size), self._matches[far])

    def _at_home(self, table: DataFrame, end: End, size_in_bytes: int) -> DataFrame:
        return self._layout.lookup(self._layout.partition(table, f"{end}_home"), size_in_bytes, aligned=True)

    def _home(self, column: str) -> Column:
        return self._layout.home(f"pmod(hash({column}), {self._layout.partitions})", self._layout.partitions)

    def _routed(self, edges: DataFrame) -> DataFrame:
        workspace, layout = self._workspace, self._layout
        placed = workspace.materialize(layout.partition(edges.withColumn("home", self._home(self._near)), "home"))
        needed = self._edges.unpacked(placed.frame).select(self._far, "home").distinct()
        self._routing = workspace.materialize(layout.partition(needed, self._far))
        return placed.frame


def _is_worth_sorting(frame: DataFrame, rows: int) -> bool:
    if rows < _LEAST_ROWS_SORTED:
        return False
    return rows * len(frame.columns) <= _MOST_CELLS_SORTED and has_fixed_width(frame.schema)
