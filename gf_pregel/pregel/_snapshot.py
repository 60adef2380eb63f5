"""One reading of a graph, checked and stored, on which a whole run works."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Literal

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from gf_pregel.engine._columns import has_fixed_width, named
from gf_pregel.engine._shipping import Kernel, runs_arrow_kernels
from gf_pregel.engine._store import Table
from gf_pregel.engine._workspace import Workspace
from gf_pregel.pregel import _packing as packing
from gf_pregel.pregel._graphs import Graph, VertexId, as_id, id_type, vertices_are_edge_ends
from gf_pregel.pregel._packing import LIST, LISTED

End = Literal["src", "dst"]
Reduce = Callable[[DataFrame], DataFrame] | Kernel | None

OUT_DEGREE, IN_DEGREE = "out_degree", "in_degree"


def other_end(end: End) -> End:
    """Return the opposite end of an edge."""
    return "dst" if end == "src" else "src"


class Snapshot:
    """The vertices, and the edges whose two ends are vertices.

    ``edges`` has ``src`` and ``dst`` in the ids' type, then ``edge_columns`` as ``e0``, ``e1``, and so on.
    ``pack`` stores them as adjacency lists by that end, where the engine gains from it. ``reduce``
    rewrites them while they are read, and must keep every end in some row.
    """

    def __init__(
        self,
        workspace: Workspace,
        graph: Graph,
        edge_columns: Sequence[str] = (),
        pack: End | None = None,
        reduce: Reduce = None,
    ) -> None:
        self.workspace = workspace
        self.id_type = id_type(graph)
        self.edge_columns = list(edge_columns)
        self.edge_schema = graph.edges.schema
        self.attributes = [f"e{index}" for index in range(len(edge_columns))]
        is_narrow = all(has_fixed_width(self.edge_schema[name].dataType) for name in edge_columns)
        self.packed_by = pack if is_narrow and not workspace.plans_itself else None
        self._is_closed = vertices_are_edge_ends(graph)

        edges, is_large = workspace.for_reading(graph.edges)
        edges = edges.select(
            *(as_id(F.col(end), self.edge_schema[end].dataType, self.id_type).alias(end) for end in ("src", "dst")),
            *(named(name).alias(short) for name, short in zip(edge_columns, self.attributes, strict=True)),
        )
        packs_many = self.packed_by is not None and is_large
        self.uses_arrow = packs_many and packing.suits_arrow(edges) and runs_arrow_kernels(workspace.user_session)
        if self._is_closed:
            self._read_edges(edges, reduce)
            return
        self.vertices = self._read_vertices(graph.vertices)
        if self.uses_arrow and reduce is None:
            # Most graphs have no dangling edge, and their distinct ends show that for less than two joins an edge.
            self._read_edges(edges, None)
            if self._has_dangling_edges():
                stale = self.stored_edges, vars(self).pop("stored_degrees")
                self._read_edges(self._between_vertices(self.edges), None)
                workspace.free(*stale)
        else:
            self._read_edges(self._between_vertices(edges), reduce)

    @cached_property
    def vertices(self) -> Table:
        """One row a vertex. Where they are just the edges' ends, they are found when first needed."""
        return self.stored_degrees.viewed(self.stored_degrees.frame.select("id"))

    @cached_property
    def stored_degrees(self) -> Table:
        """``id``, ``out_degree`` and ``in_degree``, for the vertices that have an edge."""
        return self.workspace.materialize(self._degrees())

    @property
    def edges(self) -> DataFrame:
        """One row an edge."""
        return self.unpacked(self.stored_edges.frame).select("src", "dst", *self.attributes)

    @property
    def lists(self) -> DataFrame:
        """The stored edges, with nothing that served only to count degrees."""
        frame = self.stored_edges.frame
        return frame.where(f"size({LIST}) > 0").drop(LISTED) if self._has_listed_counts() else frame

    def edge_struct(self) -> Column:
        """Return the attributes of ``edges`` as one struct, under their own names."""
        pairs = zip(self.attributes, self.edge_columns, strict=True)
        return F.struct(*(F.col(short).alias(name) for short, name in pairs))

    def unpacked(self, frame: DataFrame) -> DataFrame:
        """Return a frame derived from the stored edges with one row an edge."""
        if self.packed_by is None:
            return frame
        other = other_end(self.packed_by)
        if not self.attributes:
            return frame.selectExpr("*", f"explode({LIST}) AS {other}")
        fields = (f"entry.{name} AS {name}" for name in (other, *self.attributes))
        return frame.selectExpr("*", f"explode({LIST}) AS entry").selectExpr("*", *fields)

    def _has_listed_counts(self) -> bool:
        return self.uses_arrow and LISTED in self.stored_edges.frame.columns

    def _degrees(self) -> DataFrame:
        stored, key = self.stored_edges.frame, self.packed_by
        if key is not None and self._has_listed_counts():
            counts = stored.selectExpr(f"{key} AS id", f"size({LIST}) AS {key}", f"{LISTED} AS {other_end(key)}")
        else:
            ends = []
            for end in ("src", "dst"):
                frame, edges = (stored, f"size({LIST})") if end == key else (self.edges, "1")
                ends.append(
                    frame.selectExpr(f"{end} AS id", *(f"{edges if e == end else 0} AS {e}" for e in ("src", "dst")))
                )
            counts = ends[0].union(ends[1])
        counted = self.workspace.gather(counts).groupBy("id")
        return counted.agg(F.sum("src").alias(OUT_DEGREE), F.sum("dst").alias(IN_DEGREE))

    def with_degrees(self, vertices: DataFrame, names: Sequence[str]) -> DataFrame:
        """Return the vertices, partitioned by id, with these of ``out_degree`` and ``in_degree`` added."""
        if self._is_closed and vertices.columns == ["id"]:
            return self.workspace.partition(self.stored_degrees.frame.select("id", *names), "id")
        vertices = self.workspace.partition(vertices, "id")
        if not names:
            return vertices
        counted = self.stored_degrees.frame if "stored_degrees" in vars(self) else self._degrees()
        degrees = self.workspace.lookup(counted.select("id", *names), 48 * self.vertices.rows, aligned=True)
        counts = (F.coalesce(name, F.lit(0)).alias(name) for name in names)
        return vertices.join(degrees, "id", "left").select(*map(named, vertices.columns), *counts)

    def missing_vertices(self, ids: Sequence[VertexId]) -> list[VertexId]:
        """Return those of ``ids`` that are no vertex."""
        if not ids:
            return []
        found = {row[0] for row in self.vertices.frame.select("id").where(F.col("id").isin(*ids)).collect()}
        return [vertex for vertex in ids if vertex not in found]

    def require_vertices(self, ids: Sequence[VertexId], role: str) -> None:
        """Raise ``ValueError`` for the first of ``ids`` that is no vertex."""
        for vertex in self.missing_vertices(ids):
            raise ValueError(f"The {role} {vertex!r} is not a vertex of the graph.")

    def attach(self, result: Table, without: Sequence[str] = ()) -> Table | DataFrame:
        """Return the vertices with the columns of ``result``, which replace any of the same name.

        ``result`` has one row a vertex. The vertex columns ``without`` are left out.
        """
        key = self.workspace.name_key
        new = {key(name): name for name in result.frame.columns}
        old = [name for name in self.vertices.frame.columns if key(name) not in map(key, without)]
        names = list({key(name): new.get(key(name), name) for name in [*old, *new.values()]}.values())
        unread = [name for name in old if key(name) not in new]
        if not unread:
            return result.viewed(result.frame.select(*map(named, names)))
        vertices = self.workspace.gather(self.vertices.frame.select("id", *map(named, unread)))
        return vertices.join(self.workspace.lookup(result.frame, result.bytes), "id").select(*map(named, names))

    def _read_vertices(self, vertices: DataFrame) -> Table:
        names = [self.workspace.name_key(name) for name in vertices.columns]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"The vertices have more than one column {name!r}; drop or rename one.")
        table = self.workspace.materialize(vertices, {"present": "count(id)", "distinct": "count(DISTINCT id)"})
        if table.measures["present"] < table.rows:
            raise ValueError("The vertex column 'id' holds a null; drop those rows with vertices.dropna(subset='id').")
        if table.measures["distinct"] < table.rows:
            repeated = table.frame.groupBy("id").count().where("count > 1").agg(F.min("id")).collect()[0][0]
            raise ValueError(
                f"The vertex id {repeated!r} is a duplicate; keep one row with vertices.dropDuplicates(['id'])."
            )
        return table

    def _between_vertices(self, edges: DataFrame) -> DataFrame:
        ids = self.workspace.for_user_session(self.vertices).select("id")
        id_bytes = min(self.vertices.bytes, 64 * self.vertices.rows)
        if self.workspace.fits_broadcast(id_bytes):
            ids = ids.hint("broadcast")
        for end in ("src", "dst"):
            edges = edges.join(ids.toDF("known"), F.col(end) == F.col("known"), "left_semi")
        return edges

    def _has_dangling_edges(self) -> bool:
        ids = self.workspace.lookup(self.vertices.frame.select("id"), 64 * self.vertices.rows)
        return self.stored_degrees.frame.join(ids, "id", "left_anti").count() > 0

    def _read_edges(self, edges: DataFrame, reduce: Reduce) -> None:
        workspace, key = self.workspace, self.packed_by
        measures = {"edges": f"sum(size({LIST}))"} if key else {}
        entry = [other_end(key), *self.attributes] if key else []
        kernel = reduce if isinstance(reduce, Kernel) else None
        rows = _with_both_ends(edges)
        if callable(reduce):
            rows = reduce(rows)
        if key and self.uses_arrow:
            kernel = packing.arrow_kernel(rows, key, entry, counts_listed=True)
        elif key:
            rows = packing.packed_by_sorting(rows, key, entry)
        stored = workspace.read_into(edges, kernel, measures) if kernel and not callable(reduce) else None
        self.stored_edges = stored or workspace.materialize(kernel.on(rows) if kernel else rows, measures)
        self.edge_count = (self.stored_edges.measures["edges"] or 0) if key else self.stored_edges.rows
        vertex_count = 0 if self._is_closed else self.vertices.rows
        workspace.size_for(max(self.edge_count, vertex_count), self.stored_edges.bytes)


def _with_both_ends(edges: DataFrame) -> DataFrame:
    # A plain filter would be pushed into the user's plan. There Spark would parse each row twice,
    # and Sail would evaluate casts on rows that the user's own filter drops.
    marked = edges.selectExpr("*", "explode(array(true)) AS wanted")
    return marked.where("(src IS NOT NULL AND dst IS NOT NULL) = wanted").drop("wanted")
