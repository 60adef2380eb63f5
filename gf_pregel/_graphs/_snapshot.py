"""One reading of a graph, checked and stored, on which a whole run works."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import _numbering as numbering
from gf_pregel._graphs import _parcels as parcels
from gf_pregel._graphs._ids import (
    Graph,
    VertexId,
    as_id,
    id_type,
    partitioning_of,
    require_plain_text,
    vertices_are_edge_ends,
)
from gf_pregel._graphs._parcels import BLOCK, PARCEL
from gf_pregel._lazy import cached_property
from gf_pregel.engine import (
    End,
    Kernel,
    Run,
    StoredEdges,
    Table,
    literal,
    name_key,
    named,
    ship_by_value,
)

_ID_COUNTS = {"present": "count(id)", "distinct": "count(DISTINCT id)"}
_PARCEL_MEASURES = {name: f"sum({name})" for name in ("edges", "ends", "size")}
_PARCEL_MEASURES |= {name: f"min({name})" for name in ("least", "types")} | {"most": "max(most)"}
_PARCEL_TYPES = (
    T.BinaryType(),
    T.LongType(),
    T.LongType(),
    T.LongType(),
    T.DoubleType(),
    T.StringType(),
    T.DoubleType(),
)
_PARCEL_SCHEMA = T.StructType(list(map(T.StructField, [PARCEL, *_PARCEL_MEASURES], _PARCEL_TYPES)))
_NUMBERS = {"int32": T.IntegerType(), "int64": T.LongType(), "float": T.FloatType(), "double": T.DoubleType()}
#: What a task needs whatever the graph.
TASK_BYTES = 16 << 20
# Spark may hand a task all its parcels as one Arrow batch, which holds 2 GB.
_MOST_PARCEL_BYTES = 1900 << 20

ship_by_value(numbering.__name__)
ship_by_value(parcels.__name__)


@dataclass(frozen=True)
class StoredGraph:
    """A snapshot as a graph. A Pregel program on it runs inside the snapshot's run, and reads nothing again."""

    vertices: DataFrame
    edges: DataFrame
    snapshot: Snapshot
    #: The stored result of each program that has run on it.
    results: list[Table] = field(default_factory=list)


class Snapshot:
    """The vertices, and the edges whose two ends are vertices. Each is read when first needed.

    ``edges`` has ``src`` and ``dst`` in the ids' type, then ``edge_columns`` as ``e0``, ``e1``, and so on.
    ``by`` is the end on which they will be joined again and again, if any.
    """

    def __init__(self, run: Run, graph: Graph, edge_columns: Sequence[str] = (), by: End | None = None) -> None:
        self.run, self.workspace, self.layout, self.budget = (
            run,
            run.workspace,
            run.workspace.layout,
            run.workspace.budget,
        )
        self.id_type = id_type(graph)
        self.edge_columns = list(edge_columns)
        self.edge_schema = graph.edges.schema
        self.attributes = [f"e{index}" for index in range(len(edge_columns))]
        require_plain_text(self.id_type, "The vertex column 'id'")
        for end in ("src", "dst"):
            require_plain_text(self.edge_schema[end].dataType, f"The edge column {end!r}")
        self._by, self._users_vertices = by, graph.vertices
        self._is_closed = vertices_are_edge_ends(graph)
        self._may_dangle = not self._is_closed
        #: Where the edges come from: the user's frame until that has been read, and then our copy.
        columns = [
            *(as_id(F.col(end), self.edge_schema[end].dataType, self.id_type).alias(end) for end in ("src", "dst")),
            *(named(name).alias(short) for name, short in zip(edge_columns, self.attributes, strict=True)),
        ]
        self._source, self._source_is_ours = graph.edges.select(*columns), False
        self.partitioning = partitioning_of(graph)
        block = self.partitioning.block_column(graph.edges)
        self._source_with_blocks = None if block is None else graph.edges.select(*columns, block.alias(BLOCK))
        self.parcels_name_blocks = False

    # Vertices

    @cached_property
    def vertices(self) -> Table:
        """One row a vertex."""
        if self._is_closed:
            return self.unchecked_vertices
        if "unchecked_vertices" in vars(self):
            table = self.unchecked_vertices
            present, distinct = self.workspace.collect(table.frame.selectExpr(*_ID_COUNTS.values()))[0]
        else:
            table = self.unchecked_vertices = self._read_vertices(_ID_COUNTS)
            present, distinct = table.measures.values()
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
        if not self._is_closed:
            return self._read_vertices({})
        if "parcels" not in vars(self):
            return self.degrees.viewed(self.degrees.frame.select("id"))
        schema = T.StructType([T.StructField("id", self.id_type)])
        ends = Kernel(partial(parcels.ends, self.budget.each_task // 256), schema)
        few = self.layout.gather(self.parcels.frame.coalesce(self.budget.cores))
        return self.workspace.materialize(self.layout.gather(ends.on(few)).distinct())

    def missing_vertices(self, ids: Sequence[VertexId]) -> list[VertexId]:
        """Return those of ``ids`` that are no vertex."""
        if not ids:
            return []
        present = self.unchecked_vertices.frame.select("id").where(F.col("id").isin(*ids))
        found = {row[0] for row in self.workspace.collect(present)}
        return [vertex for vertex in ids if vertex not in found]

    def require_vertices(self, ids: Sequence[VertexId], role: str) -> None:
        """Raise ``ValueError`` for the first of ``ids`` that is no vertex."""
        for vertex in self.missing_vertices(ids):
            raise ValueError(f"The {role} {vertex!r} is not a vertex of the graph.")

    # Edges

    @cached_property
    def stored_edges(self) -> StoredEdges:
        """The edges, as the engine stores them best."""
        vertex_count = 0 if self._is_closed else self.vertices.rows
        edges = StoredEdges.of(self.workspace, self._source, self._by, is_ours=self._source_is_ours)
        self.layout.size_for(max(edges.count, vertex_count), edges.table.bytes)
        if self._may_dangle:
            # Most graphs have no dangling edge, and their distinct ends show that for less than two joins an edge.
            known = self.layout.lookup(self.vertices.frame.selectExpr("id", "true AS known"), 64 * vertex_count)
            ends = self.workspace.materialize(edges.degrees().join(known, "id", "left"), {"known": "count(known)"})
            if ends.measures["known"] == ends.rows:
                self.degrees = ends.viewed(ends.frame.drop("known"))
            else:
                stale, rows = edges.table, self.layout.gather(edges.rows)
                for end in ("src", "dst"):
                    rows = rows.join(known, F.col(end) == F.col("id"), "left_semi")
                edges = StoredEdges.of(self.workspace, rows, self._by, is_ours=True)
                self.workspace.free(stale, ends)
        self._source, self._source_is_ours, self._may_dangle = edges.rows, True, False
        return edges

    @property
    def edges(self) -> DataFrame:
        """One row an edge."""
        return self.stored_edges.rows

    def edges_for_one_pass(self) -> DataFrame:
        """Return the same, straight from the parcels if they are all edges between vertices."""
        return self._source if self._source_is_ours and not self._may_dangle else self.edges

    def edges_as_read(self) -> DataFrame:
        """Return a stored copy that is not checked, and so may hold edges to no vertex."""
        return self._source if self._source_is_ours else self.workspace.read(self._source).frame

    @cached_property
    def degrees(self) -> Table:
        """``id``, ``out_degree`` and ``in_degree``, for the vertices that have an edge."""
        edges = self.stored_edges
        return self.degrees if "degrees" in vars(self) else self.workspace.materialize(edges.degrees())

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
        """The edges in parcels, perhaps with some to no vertex. Their attributes must be plain values."""
        self.parcels_name_blocks = not self._source_is_ours and self._source_with_blocks is not None
        source = self._source_with_blocks if self.parcels_name_blocks else None
        table = self.workspace.for_large_cells().packed(
            Kernel(parcels.packed, _PARCEL_SCHEMA),
            self._source if source is None else source,
            _PARCEL_MEASURES,
            is_ours=self._source_is_ours,
        )
        table = table.viewed(table.frame.where("size IS NOT NULL"))
        if self._source_is_ours:
            return table
        self.layout.size_for(table.measures["edges"] or 0)
        # An engine may have reported a narrower type for an attribute than its values have.
        found = dict(zip(self.attributes, (table.measures["types"] or "").split(";")[2:], strict=False))
        fields = [T.StructField(f.name, _NUMBERS.get(found.get(f.name, ""), f.dataType)) for f in self._source.schema]
        self._source, self._source_is_ours = Kernel(parcels.unpacked, T.StructType(fields)).on(table.frame), True
        return table

    @property
    def parcel_sizes(self) -> tuple[int, int, int]:
        """The parcels' edges, their distinct ends counted parcel by parcel, and their bytes."""
        edges, ends, size = (self.parcels.measures[name] or 0 for name in ("edges", "ends", "size"))
        return edges, ends, size

    @property
    def may_use_arrays(self) -> bool:
        """Whether the run's options and the workers allow work on parcels."""
        return self.run.settings.executor != "relational" and self.budget.has_kernels()

    @property
    def blocks_asked(self) -> int | None:
        """How many blocks the user has asked for."""
        return self.run.settings.num_partitions or self.partitioning.count

    def wants_blocks(self, *, is_too_large: bool, has_gate: bool) -> bool:
        """Say whether work on arrays should be split, given whether it ``is_too_large`` for one task."""
        is_best = not (has_gate and self.layout.favours_joins_under_gates) or self.run.settings.executor == "arrays"
        is_wanted = (self.blocks_asked or 1) > 1 or (is_too_large and is_best)
        return is_wanted and self.may_use_arrays and self.budget.lone_task >= 2 * TASK_BYTES

    def task_bytes(self, vertex_bytes: int, edge_bytes: int) -> int:
        """Return the bytes that one task needs for the graph, and for work that takes so many beside it."""
        edges, ends, size = self.parcel_sizes
        return TASK_BYTES + 2 * size + 8 * ends + edges * edge_bytes + self.unchecked_vertices.rows * vertex_bytes

    def excess_over_task(self, vertex_bytes: int, edge_bytes: int) -> tuple[int, int] | None:
        """Return the bytes that a task would need and those that it may take, if the graph does not fit one."""
        size, needed = self.parcel_sizes[2], self.task_bytes(vertex_bytes, edge_bytes)
        allowed = self.budget.lone_task
        if size > _MOST_PARCEL_BYTES:
            return size, min(allowed, _MOST_PARCEL_BYTES)
        return (needed, allowed) if needed > allowed else None

    def beside_parcels(self, vertices: DataFrame) -> DataFrame:
        """Return one partition with the rows of ``vertices`` and the parcels, for ``numbered_graph``."""
        blanks = (literal(None, field.dataType).alias(field.name) for field in vertices.schema)
        rows = vertices.withColumn(PARCEL, literal(None, T.BinaryType()))
        return rows.union(self.parcels.frame.select(*blanks, PARCEL)).coalesce(1)

    # Other views, and results

    def reshaped(self, change: Callable[[DataFrame], DataFrame], by: End | None = None) -> Snapshot:
        """Return a snapshot with other edges over the same ends, made from these. They may lose their attributes."""
        edges = change(self.layout.gather(self.edges))
        kept = len(edges.columns) - 2
        twin = self._twin(
            self.vertices,
            _source=edges,
            _by=by,
            attributes=self.attributes[:kept],
            edge_columns=self.edge_columns[:kept],
        )
        for name in ("stored_edges", "degrees", "parcels"):
            vars(twin).pop(name, None)
        return twin

    def as_graph(self, vertices: DataFrame | None = None, *, is_inner: bool = False) -> StoredGraph:
        """Return the graph of the bare ids, or of ``vertices``, which has a row for each.

        A program that ``is_inner`` is one part of a larger loop, and writes no checkpoints.
        """
        own = zip(self.attributes, self.edge_columns, strict=True)
        # Read now, so that the user's edges are not read again for each program. Those see only the frame's schema.
        self._read_edges()
        edges = self._source.select("src", "dst", *(F.col(s).alias(n) for s, n in own if n not in ("src", "dst")))
        ids = self.vertices.viewed(self.vertices.frame.select("id"))
        table = ids if vertices is None else self.workspace.materialize(vertices)
        return StoredGraph(table.frame, edges, self._twin(table, run=self.run.inner() if is_inner else self.run))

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

    def attach_some(self, values: Table, column: str) -> Table | DataFrame:
        """Return the vertices with the SQL expression ``column`` on ``values``, which need not cover them all."""
        ids = self.layout.gather(self.vertices.frame.select("id"))
        joined = ids.join(self.layout.lookup(values.frame, values.bytes), "id", "left")
        return self.attach(self.workspace.materialize(joined.selectExpr("id", column)))

    def _read_edges(self) -> Table:
        is_plain = all(field.dataType in _NUMBERS.values() for field in self._source.schema.fields[2:])
        is_unread = "stored_edges" not in vars(self)
        return self.parcels if is_unread and is_plain and self.may_use_arrays else self.stored_edges.table

    def _twin(self, vertices: Table, **changes: object) -> Snapshot:
        twin = copy.copy(self)
        vars(twin).update(vertices=vertices, unchecked_vertices=vertices, **changes)
        return twin

    def _read_vertices(self, measures: dict[str, str]) -> Table:
        names = list(map(name_key(self.workspace.session), self._users_vertices.columns))
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"The vertices have more than one column {name!r}; drop or rename one.")
        return self.workspace.read(self._users_vertices, measures)
