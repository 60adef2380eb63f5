"""One reading of a graph's edges, and each layout that is made of it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import _bands, _cutting, _numbering, _threads, _whole
from gf_pregel._graphs import _parcels as parcels
from gf_pregel._graphs._graph import Graph, partitioning_of
from gf_pregel._graphs._ids import as_id, id_type
from gf_pregel._graphs._parcels import BLOCK, PARCEL, SAMPLE
from gf_pregel.engine import End, Kernel, StoredEdges, Table, WorkerCache, Workspace, named, new_cache, ship_by_value

Layout = TypeVar("Layout")

_PARCEL_MEASURES = {name: f"sum({name})" for name in ("edges", "ends", "size")}
_PARCEL_MEASURES |= {name: f"min({name})" for name in ("least", "types")} | {"most": "max(most)"}
_PARCEL_TYPES = (
    T.BinaryType(),
    T.BinaryType(),
    T.LongType(),
    T.LongType(),
    T.LongType(),
    T.DoubleType(),
    T.StringType(),
    T.DoubleType(),
)
_PARCEL_SCHEMA = T.StructType(list(map(T.StructField, [PARCEL, SAMPLE, *_PARCEL_MEASURES], _PARCEL_TYPES)))
_BAND_SCHEMA = T.StructType([T.StructField(PARCEL, T.BinaryType()), T.StructField("place", T.LongType())])
_NUMBERS = {"int32": T.IntegerType(), "int64": T.LongType(), "float": T.FloatType(), "double": T.DoubleType()}

for module in (_bands, _cutting, _numbering, _threads, _whole, parcels):
    ship_by_value(module.__name__)


class CheckedEdges(NamedTuple):
    """The edges whose two ends are vertices, with their degrees if the check has found those."""

    stored: StoredEdges
    degrees: Table | None


class EdgeLayouts:
    """The edges have ``src`` and ``dst`` in the ids' type, then ``columns`` as ``e0``, ``e1``, and so on.

    A frame that is not ours is read once: into parcels if it is read ``for_arrays``, and else into rows. Every other
    layout is made from that copy. All are stored in ``keeper``, by the workspace of the run that first asks.
    """

    def __init__(
        self,
        keeper: Workspace,
        graph: Graph,
        columns: Sequence[str],
        *,
        for_arrays: bool,
        is_ours: bool,
        is_kept: bool = False,
    ) -> None:
        self._keeper, self.for_arrays, self._is_ours = keeper, for_arrays, is_ours
        #: Whether the layouts outlive the run, and so may meet other vertices.
        self.is_kept = is_kept
        self.columns, self.attributes = list(columns), [f"e{index}" for index in range(len(columns))]
        ids, schema = id_type(graph), graph.edges.schema
        selected = [
            *(as_id(F.col(end), schema[end].dataType, ids).alias(end) for end in ("src", "dst")),
            *(named(name).alias(short) for name, short in zip(columns, self.attributes, strict=True)),
        ]
        block = partitioning_of(graph).block_column(graph.edges) if for_arrays else None
        #: Whether each edge in a parcel says which block it belongs in.
        self.names_blocks = block is not None
        self._source = graph.edges.select(*selected)
        self._packed = self._source if block is None else graph.edges.select(*selected, block.alias(BLOCK))
        #: Whether ``rows`` can be had without checking the edges.
        self.is_stored = is_ours or for_arrays
        self._kept: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def kept(self, key: Hashable, workspace: Workspace, make: Callable[[Workspace], Layout]) -> Layout:
        """Return the layout of that name, which ``make`` stores if it is not there yet."""
        with self._lock:
            if key not in self._kept:
                self._kept[key] = make(workspace.storing_in(self._keeper))
            layout: Layout = self._kept[key]
            return layout

    def parcels(self, workspace: Workspace) -> Table:
        """Return the edges in parcels, perhaps with some to no vertex. Their attributes must be plain values."""
        assert self.for_arrays

        def packed(own: Workspace) -> Table:
            kernel = Kernel(parcels.packed, _PARCEL_SCHEMA)
            table = own.for_large_cells().packed(kernel, self._packed, _PARCEL_MEASURES, is_ours=self._is_ours)
            return table.viewed(table.frame.where("size IS NOT NULL"))

        return self.kept("parcels", workspace, packed)

    def banded_parcels(self, workspace: Workspace) -> tuple[Table, WorkerCache | None]:
        """Return the same under one numbering and in bands, and any cache that has them. They must fit a task."""

        def banded(own: Workspace) -> tuple[Table, WorkerCache | None]:
            # Nothing leads a lone task back to one executor of several.
            budget, cache = own.budget, None if own.budget.spread else new_cache(own)
            kernel = Kernel(partial(_whole.in_bands, budget.lone_task, budget.threads, cache), _BAND_SCHEMA)
            bands = kernel.on(self.parcels(own).frame.select(PARCEL).coalesce(1))
            sizes = f"collect_list(IF(place IS NULL, NULL, array(place, length({PARCEL}))))"
            table = own.for_large_cells().materialize(bands, {"sizes": sizes})
            return table.viewed(table.frame.where("place IS NOT NULL")), cache

        return self.kept("numbered", workspace, banded)

    def rows(self, workspace: Workspace) -> DataFrame:
        """Return one row an edge, of which some may lead to no vertex. They must be ``is_stored``."""
        if self._is_ours:
            return self._source
        table = self.parcels(workspace)
        # An engine may have reported a narrower type for an attribute than its values have.
        found = dict(zip(self.attributes, (table.measures["types"] or "").split(";")[2:], strict=False))
        fields = [T.StructField(f.name, _NUMBERS.get(found.get(f.name, ""), f.dataType)) for f in self._source.schema]
        return Kernel(parcels.unpacked, T.StructType(fields)).on(table.frame)

    def checked(self, workspace: Workspace, by: End | None, vertices: Table | None, ids: Hashable) -> CheckedEdges:
        """Return the edges among the vertices, or all for None. ``ids`` tells those vertices from others."""
        # What is not ours serves one run and one set of vertices, and is not read again for another end.
        key = ("checked", by, ids) if self._is_ours else "checked"
        return self.kept(key, workspace, lambda own: self._checked(own, by, vertices))

    def _checked(self, workspace: Workspace, by: End | None, vertices: Table | None) -> CheckedEdges:
        layout, is_stored = workspace.layout, self.is_stored
        edges = StoredEdges.of(workspace, self.rows(workspace) if is_stored else self._source, by, is_ours=is_stored)
        layout.size_for(max(edges.count, vertices.rows if vertices else 0), edges.table.bytes)
        if vertices is None:
            return CheckedEdges(edges, None)
        # Most graphs have no dangling edge, and their distinct ends show that for less than two joins an edge.
        known = layout.lookup(vertices.frame.selectExpr("id", "true AS known"), 64 * vertices.rows)
        ends = workspace.materialize(edges.degrees().join(known, "id", "left"), {"known": "count(known)"})
        if ends.measures["known"] == ends.rows:
            return CheckedEdges(edges, ends.viewed(ends.frame.drop("known")))
        rows = layout.gather(edges.rows)
        for end in ("src", "dst"):
            rows = rows.join(known, F.col(end) == F.col("id"), "left_semi")
        fewer = StoredEdges.of(workspace, rows, by, is_ours=True)
        workspace.free(edges.table, ends)
        return CheckedEdges(fewer, None)
