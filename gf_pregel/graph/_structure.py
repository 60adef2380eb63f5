"""A graph's two frames, and what can be read off them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from pyspark import StorageLevel
from pyspark.sql import DataFrame

from gf_pregel import _operators as operators
from gf_pregel._graphs import (
    Graph,
    Partitioning,
    current,
    operator,
)
from gf_pregel.engine import derived, persist, unpersist
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from gf_pregel.graph._frame import GraphFrame

LEVEL = StorageLevel.MEMORY_AND_DISK_DESER


class Structure:
    """The frames, their counts and degrees, and keeping them."""

    _vertices: DataFrame
    _edges: DataFrame
    _vertices_are_edge_ends = False
    _partitioning = Partitioning()

    @property
    def vertices(self) -> DataFrame:
        """The vertices, as passed in."""
        return self._vertices if (graph := current(self)) is self else graph.vertices

    @property
    def nodes(self) -> DataFrame:
        """Another name for ``vertices``."""
        return self.vertices

    @property
    def edges(self) -> DataFrame:
        """The edges, as passed in."""
        return self._edges if (graph := current(self)) is self else graph.edges

    @property
    def triplets(self) -> DataFrame:
        """The structs ``src``, ``edge`` and ``dst``, for each edge whose two ends exist."""
        return operators.triplets(self)

    @property
    def pregel(self) -> Pregel:
        """A new Pregel builder on this graph."""
        return Pregel(self)

    @property
    def numVertices(self) -> int:
        """The count of vertex rows."""
        return self.vertices.count()

    @property
    def numEdges(self) -> int:
        """The count of edge rows."""
        return self.edges.count()

    @property
    def outDegrees(self) -> DataFrame:
        """``id`` and ``outDegree``, from the edges alone."""
        return operators.counted(self.edges, ["src"], "outDegree")

    @property
    def inDegrees(self) -> DataFrame:
        """``id`` and ``inDegree``, from the edges alone."""
        return operators.counted(self.edges, ["dst"], "inDegree")

    @property
    def degrees(self) -> DataFrame:
        """``id`` and ``degree``, from the edges alone. A loop adds 2."""
        return operators.counted(self.edges, ["src", "dst"], "degree")

    def type_out_degree(self, edge_type_col: str, edge_types: Sequence[Any] | None = None) -> DataFrame:
        """Return ``id`` and the struct ``outDegrees``, with a count for each edge type."""
        return operators.counted_by_type(self.edges, ["src"], "outDegrees", edge_type_col, edge_types)

    def type_in_degree(self, edge_type_col: str, edge_types: Sequence[Any] | None = None) -> DataFrame:
        """Return ``id`` and the struct ``inDegrees``, with a count for each edge type."""
        return operators.counted_by_type(self.edges, ["dst"], "inDegrees", edge_type_col, edge_types)

    def type_degree(self, edge_type_col: str, edge_types: Sequence[Any] | None = None) -> DataFrame:
        """Return ``id`` and the struct ``degrees``, with a count for each edge type."""
        return operators.counted_by_type(self.edges, ["src", "dst"], "degrees", edge_type_col, edge_types)

    def validate(self, check_vertices: bool = True, intermediate_storage_level: StorageLevel = LEVEL) -> None:
        """Raise ``ValueError`` for a null or repeated id and, with ``check_vertices``, for an edge to no vertex."""
        operators.validate(self, check_vertices, {"storage_level": intermediate_storage_level})

    def cache(self) -> GraphFrame:
        """Cache both frames."""
        return self.persist(LEVEL)

    @operator
    def persist(self, storageLevel: StorageLevel = StorageLevel.MEMORY_ONLY) -> GraphFrame:
        """Persist both frames."""
        persist([self.vertices, self.edges], storageLevel)
        return derived(self._like(self), self)

    @operator
    def unpersist(self, blocking: bool = False) -> GraphFrame:
        """Unpersist both frames."""
        unpersist([self.vertices, self.edges], blocking)
        return derived(self._like(self), self)

    def prepare(self, *, num_partitions: int | None = None) -> GraphFrame:
        """Read the graph once, and return one on which every program and algorithm reuses the numbering and the layout.

        So does a graph that is derived from it with the same edges. ``gf_pregel.release`` frees it, as does the end of
        a ``with`` block; the results of its runs stay. ``num_partitions`` is the count of edge blocks for all of them.
        """
        stored = operators.prepared(self, num_partitions)
        return derived(_facade(stored, self._of), stored)

    def _like(self, frames: Graph) -> GraphFrame:
        graph = self._of(frames)
        graph._partitioning = self._partitioning
        return graph

    @staticmethod
    def _of(frames: Graph) -> GraphFrame:
        raise NotImplementedError


@operator
def _facade(graph: Graph, make: Callable[[Graph], GraphFrame]) -> GraphFrame:
    return make(graph)
