"""Stored edges: adjacency lists where the engine gains from them, and else a row an edge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel.engine._edges._packing import LIST, LISTED, packing_kernel, suits_arrow
from gf_pregel.engine._layouts import SparkLayout
from gf_pregel.engine._workspace import Table, Workspace

End = Literal["src", "dst"]

OUT_DEGREE, IN_DEGREE = "out_degree", "in_degree"


def other_end(end: End) -> End:
    """Return the opposite end of an edge."""
    return "dst" if end == "src" else "src"


@dataclass(frozen=True)
class StoredEdges:
    """Edges with ``src``, ``dst`` and ``attributes``, of which none lacks an end."""

    workspace: Workspace
    table: Table
    attributes: Sequence[str]
    count: int
    #: The end whose lists they are stored in; None if they are rows.
    listed_by: End | None = None

    @classmethod
    def of(cls, workspace: Workspace, edges: DataFrame, by: End | None, *, is_ours: bool) -> StoredEdges:
        """Store edges with no shuffle. ``by`` is the end on which they will be joined again and again, if any."""
        store, attributes = workspace.materialize if is_ours else workspace.read, edges.columns[2:]
        if by is not None and _gains_from_lists(workspace, edges):
            entry = [other_end(by), *attributes]
            kernel, counts = packing_kernel(edges, by, entry, counts_listed=True), {"edges": f"sum(size({LIST}))"}
            table = workspace.packed(kernel, edges.select(by, *entry), counts, is_ours=is_ours)
            return cls(workspace, table, attributes, table.measures["edges"] or 0, by)
        # The filter comes after storing, or it would be pushed into the user's plan and change how that is read.
        is_whole = "src IS NOT NULL AND dst IS NOT NULL"
        table = store(edges, {"edges": f"count_if({is_whole})"})
        count = table.measures["edges"] or 0
        return cls(workspace, replace(table, frame=table.frame.where(is_whole), rows=count), attributes, count)

    @property
    def rows(self) -> DataFrame:
        """One row an edge."""
        return self.unpacked(self.table.frame).select("src", "dst", *self.attributes)

    def unpacked(self, frame: DataFrame) -> DataFrame:
        """Return a frame derived from the stored one with one row an edge."""
        if self.listed_by is None:
            return frame
        other = other_end(self.listed_by)
        if not self.attributes:
            return frame.selectExpr("*", f"explode({LIST}) AS {other}")
        fields = (f"entry.{name} AS {name}" for name in (other, *self.attributes))
        return frame.selectExpr("*", f"explode({LIST}) AS entry").selectExpr("*", *fields)

    def packed(self, *, hashes_ids: bool) -> DataFrame:
        """Return the stored rows for ``unpacked``, perhaps with each end's ``xxhash64`` in place of its id."""
        frame, key = self.table.frame, self.listed_by
        if key is None:
            return frame.withColumns({end: F.xxhash64(end) for end in ("src", "dst")}) if hashes_ids else frame
        frame, other = frame.where(f"size({LIST}) > 0").drop(LISTED), other_end(key)
        if not hashes_ids:
            return frame
        fields = [f"xxhash64(entry.{other}) AS {other}", *(f"entry.{name} AS {name}" for name in self.attributes)]
        entry = f"struct({', '.join(fields)})" if self.attributes else "xxhash64(entry)"
        return frame.selectExpr(f"xxhash64({key}) AS {key}", f"transform({LIST}, entry -> {entry}) AS {LIST}")

    def degrees(self) -> DataFrame:
        """Return ``id``, ``out_degree`` and ``in_degree``, for the vertices that have an edge."""
        frame, key = self.table.frame, self.listed_by
        if key is None:
            counts = frame.selectExpr("src AS id", "1 AS src", "0 AS dst").union(frame.selectExpr("dst", "0", "1"))
        else:
            counts = frame.selectExpr(f"{key} AS id", f"size({LIST}) AS {key}", f"{LISTED} AS {other_end(key)}")
        counted = self.workspace.layout.gather(counts).groupBy("id")
        return counted.agg(F.sum("src").alias(OUT_DEGREE), F.sum("dst").alias(IN_DEGREE))


def neighbour_sets(workspace: Workspace, pairs: DataFrame, name: str) -> DataFrame:
    """Return ``id`` and, in the array ``name``, each distinct ``other`` that ``pairs`` has for it."""
    if workspace.layout.partitions == 1 or not _gains_from_lists(workspace, pairs):
        return pairs.distinct().groupBy("id").agg(F.collect_list("other").alias(name))
    pieces = packing_kernel(pairs, "id", ["other"], counts_listed=False).on(pairs).groupBy("id")
    return pieces.agg(F.expr(f"array_distinct(flatten(collect_list(array_distinct({LIST}))))").alias(name))


def _gains_from_lists(workspace: Workspace, edges: DataFrame) -> bool:
    return isinstance(workspace.layout, SparkLayout) and suits_arrow(edges) and workspace.budget.has_kernels()
