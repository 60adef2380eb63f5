"""One reading of a graph, checked and stored, on which a whole run works."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import _parcels as parcels
from gf_pregel._graphs._edge_layouts import CheckedEdges, EdgeLayouts, Layout
from gf_pregel._graphs._graph import Graph, current, origin_of, partitioning_of, vertices_are_edge_ends
from gf_pregel._graphs._ids import VertexId, id_type, require_plain_text
from gf_pregel._graphs._parcels import PARCEL
from gf_pregel._graphs._whole import Loading
from gf_pregel._lazy import cached_property
from gf_pregel.engine import End, Kernel, Run, StoredEdges, Table, literal, name_key, named

_ID_COUNTS = {"present": "count(id)", "distinct": "count(DISTINCT id)"}
#: With their count, this tells whether two frames have the same ids.
ID_DIGEST = {"digest": "bit_xor(xxhash64(id))"}
#: What a task needs whatever the graph.
TASK_BYTES = 16 << 20
# With more in parcels, the vertices stay out of the heap, where each row would be two objects for Java to trace.
_MOST_BYTES_BESIDE_A_HEAP = 1 << 30


class Sizes(NamedTuple):
    """A graph in parcels."""

    vertices: int
    edges: int
    #: The ids in all parcels together.
    ends: int
    parcel_bytes: int


class Snapshot:
    """The vertices, and the edges whose two ends are vertices. Each form is made when first needed.

    ``edges`` has ``src`` and ``dst`` in the ids' type, then ``edge_columns`` as ``e0``, ``e1``, and so on. ``by`` is
    the end on which they will be joined again and again, if any. Only one that is read ``for_arrays`` has parcels.
    On a prepared graph, it takes what that has stored, and leaves there what it makes.
    """

    def __init__(
        self, run: Run, graph: Graph, edge_columns: Sequence[str] = (), by: End | None = None, for_arrays: bool = False
    ) -> None:
        self.run, self.workspace = run, run.workspace
        self.layout, self.budget = run.workspace.layout, run.workspace.budget
        self.graph = graph = current(graph)
        self.id_type, self.edge_schema, self.partitioning = id_type(graph), graph.edges.schema, partitioning_of(graph)
        require_plain_text(self.id_type, "The vertex column 'id'")
        for end in ("src", "dst"):
            require_plain_text(self.edge_schema[end].dataType, f"The edge column {end!r}")
        self._by, self._is_closed = by, vertices_are_edge_ends(graph)
        origin = origin_of(graph)
        self._prepared = origin and origin.prepared.used_by(run)
        self._stored_vertices = self._prepared.table_of(graph.vertices) if self._prepared else None
        # Made late, its tables must still outlast the temporaries of a loop.
        self._lasting = run.workspace.compartment()
        self.layouts = (origin and origin.prepared.layouts(graph, edge_columns, for_arrays)) or EdgeLayouts(
            self._lasting, graph, edge_columns, for_arrays=for_arrays, is_ours=self._is_all_ours
        )
        self.edge_columns, self.attributes = self.layouts.columns, self.layouts.attributes

    def kept(self, key: Hashable, make: Callable[..., Layout]) -> Layout:
        """Return a layout of the edges, which ``make`` stores in the workspace that it gets unless it is there."""
        return self.layouts.kept(key, self.workspace, make)

    # Vertices

    @cached_property
    def vertices(self) -> Table:
        """One row a vertex."""
        table = self.unchecked_vertices
        if self._prepared and self._stored_vertices:
            self._prepared.check_vertices()
        if self._is_closed or self._stored_vertices:
            return table
        if self.layouts.for_arrays:
            present, distinct = self.workspace.collect(table.frame.selectExpr(*_ID_COUNTS.values()))[0]
        else:
            present, distinct = map(table.measures.__getitem__, _ID_COUNTS)
        if present < table.rows:
            raise ValueError("The vertex column 'id' holds a null; drop those rows with vertices.dropna(subset='id').")
        if distinct < table.rows:
            repeated = table.frame.groupBy("id").count().where("count > 1").agg(F.min("id")).collect()[0][0]
            raise ValueError(
                f"The vertex id {repeated!r} is a duplicate; keep one row with vertices.dropDuplicates(['id'])."
            )
        return table

    @cached_property
    def unchecked_vertices(self) -> Table:
        """The same, for work that finds a null or repeated id by itself."""
        if self._stored_vertices:
            return self._stored_vertices
        if not self._is_closed:
            return self._read_vertices()
        if not self.layouts.for_arrays:
            return self.degrees.viewed(self.degrees.frame.select("id"))
        schema = T.StructType([T.StructField("id", self.id_type)])
        ends = Kernel(partial(parcels.ends, self.budget.each_task // 256), schema)
        few = self.layout.gather(self.parcels.frame.coalesce(self.budget.cores))
        return self._lasting.materialize(self.layout.gather(ends.on(few)).distinct())

    def require_vertices(self, ids: Sequence[VertexId], role: str) -> None:
        """Raise ``ValueError`` for the first of ``ids`` that is no vertex."""
        present = self.unchecked_vertices.frame.select("id").where(F.col("id").isin(*ids))
        found = {row[0] for row in self.workspace.collect(present)}
        for vertex in (vertex for vertex in ids if vertex not in found):
            raise ValueError(f"The {role} {vertex!r} is not a vertex of the graph.")

    @property
    def ids(self) -> Hashable:
        """Tells these vertices from others that meet the same edges."""
        return (
            (self.unchecked_vertices.rows, self.unchecked_vertices.measures.get("digest"))
            if self.layouts.is_kept
            else ()
        )

    # Edges

    @cached_property
    def stored_edges(self) -> StoredEdges:
        """The edges, as the engine stores them best."""
        return replace(self._checked.stored, workspace=self.workspace)

    @property
    def edges(self) -> DataFrame:
        """One row an edge."""
        return self.stored_edges.rows

    def edges_for_one_pass(self) -> DataFrame:
        """Return the same, with no copy if they are stored and all between vertices."""
        return self.unchecked_edges() if self._is_closed else self.edges

    def unchecked_edges(self) -> DataFrame:
        """Return stored edges, which may hold some to no vertex if that spares a copy."""
        return self.layouts.rows(self.workspace) if self.layouts.is_stored else self.edges

    @cached_property
    def degrees(self) -> Table:
        """``id``, ``out_degree`` and ``in_degree``, for the vertices that have an edge."""
        key = ("degrees", () if self._is_closed else self.ids)
        return self._checked.degrees or self.kept(key, lambda own: own.materialize(self.stored_edges.degrees()))

    def with_degrees(self, vertices: DataFrame, names: Sequence[str]) -> DataFrame:
        """Return the vertices with these of ``out_degree`` and ``in_degree`` added."""
        if not names:
            return vertices
        if self._is_closed and vertices.columns == ["id"]:
            return self.degrees.frame.select("id", *names)
        degrees = self.layout.lookup(self.degrees.frame.select("id", *names), 48 * self.vertices.rows)
        counts = (F.coalesce(name, F.lit(0)).alias(name) for name in names)
        return self.layout.gather(vertices).join(degrees, "id", "left").select(*map(named, vertices.columns), *counts)

    def edge_struct(self) -> Column:
        """Return the attributes of ``edges`` as one struct, under their own names."""
        pairs = zip(self.attributes, self.edge_columns, strict=True)
        return F.struct(*(F.col(short).alias(name) for short, name in pairs))

    # The graph on arrays

    @cached_property
    def parcels(self) -> Table:
        """The edges in parcels, perhaps with some to no vertex."""
        table = self.layouts.parcels(self.workspace)
        self.layout.size_for(table.measures["edges"] or 0)
        return table

    @property
    def sizes(self) -> Sizes:
        """The sizes of the graph in parcels."""
        edges, ends, size = (self.parcels.measures[name] or 0 for name in ("edges", "ends", "size"))
        return Sizes(self.unchecked_vertices.rows, edges, ends, size)

    @property
    def id_bytes(self) -> int:
        """About what an id takes."""
        _, edges, ends, size = self.sizes
        text = (size - 8 * edges * (1 + len(self.attributes))) // max(ends, 1)
        return max(8, text) if isinstance(self.id_type, T.StringType) else 8

    def for_one_task(self, vertices: DataFrame, *, may_miss: bool = False) -> tuple[DataFrame, Loading]:
        """Return one partition with the rows of ``vertices`` and the parcels, and the rest for ``numbered_graph``.

        If it ``may_miss``, the parcels may be left to the worker's cache. The task fails if that has lost them.
        """
        loading = Loading(self.unchecked_vertices.rows, self.sizes.edges, self.budget.threads)
        rows, table, cache = vertices.withColumn(PARCEL, literal(None, T.BinaryType())), self.parcels, None
        # Where later runs will read them too, numbering and sorting them once pays.
        if self.layouts.is_kept and table.rows > 1 and loading.edges:
            table, cache = self.layouts.banded_parcels(self.workspace)
        if cache and may_miss:
            sizes = tuple(size for _, size in sorted(filter(None, table.measures["sizes"])))
            return rows.coalesce(1), loading._replace(cache=cache, cached=sizes)
        blanks = (literal(None, field.dataType).alias(field.name) for field in vertices.schema)
        return rows.union(table.frame.select(*blanks, PARCEL)).coalesce(1), loading

    # Results

    def attach(self, result: Table, *columns: str | Column, without: Sequence[str] = ()) -> Table | DataFrame:
        """Return the vertices with the ``columns`` of ``result``, or all of them, in place of any of the same name.

        ``result`` has one row a vertex. The vertex columns ``without`` are left out.
        """
        if columns:
            result = result.viewed(
                result.frame.select("id", *(F.expr(c) if isinstance(c, str) else c for c in columns))
            )
        key, vertices = name_key(self.workspace.session), self.unchecked_vertices
        new = {key(name): name for name in result.frame.columns}
        old = [name for name in vertices.frame.columns if key(name) not in map(key, without)]
        names = list({key(name): new.get(key(name), name) for name in [*old, *new.values()]}.values())
        unread = [name for name in old if key(name) not in new]
        if not unread:
            return result.viewed(result.frame.select(*map(named, names)))
        kept = self.layout.gather(vertices.frame.select("id", *map(named, unread)))
        return kept.join(self.layout.lookup(result.frame, result.bytes), "id").select(*map(named, names))

    @property
    def _is_all_ours(self) -> bool:
        """Inside an algorithm, a graph reads nothing but what that has stored."""
        return bool(self._prepared and self._prepared.run)

    @cached_property
    def _checked(self) -> CheckedEdges:
        vertices, ids = (None, None) if self._is_closed else (self.vertices, self.ids)
        checked = self.layouts.checked(self.workspace, self._by, vertices, ids)
        self.layout.size_for(max(checked.stored.count, vertices.rows if vertices else 0), checked.stored.table.bytes)
        return checked

    def _read_vertices(self) -> Table:
        names = list(map(name_key(self.workspace.session), self.graph.vertices.columns))
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"The vertices have more than one column {name!r}; drop or rename one.")
        if self._prepared and self._is_all_ours:
            self._prepared.check_vertices()
        is_large = self.layouts.for_arrays and (self.parcels.measures["size"] or 0) > _MOST_BYTES_BESIDE_A_HEAP
        keeper = self._lasting.for_large_cells() if is_large else self._lasting
        store = keeper.materialize if self._is_all_ours else keeper.read
        measures = {**({} if self.layouts.for_arrays else _ID_COUNTS), **(ID_DIGEST if self.layouts.is_kept else {})}
        return store(self.graph.vertices, measures)
