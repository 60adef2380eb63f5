"""Lazy operators from graphs to graphs and tables."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from pyspark.sql import DataFrame

from gf_pregel import _operators as operators
from gf_pregel import lib
from gf_pregel._arguments import require_integer
from gf_pregel._graphs import (
    STRATEGIES,
    Frames,
    Partitioning,
    VertexId,
    id_type,
    operator,
    with_edges,
)
from gf_pregel._program import checked_expression, checked_tree
from gf_pregel._query import MOST_PATHS, find, query
from gf_pregel.engine import Expression, RunOptions, derived
from gf_pregel.graph._structure import Structure

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from gf_pregel.graph._frame import GraphFrame


class Operators(Structure):
    """GraphFrames' operators and GraphX's."""

    @operator
    def partitionBy(self, strategy: Expression, numPartitions: int | None = None) -> GraphFrame:
        """Say how runs cut the edges into blocks: by one of GraphX's strategies, or by an expression on the edges.

        The strategies are "EdgePartition2D", the default, "EdgePartition1D", "RandomVertexCut" and
        "CanonicalRandomVertexCut". Without a count, a graph is cut only if it exceeds a task. No result changes.
        """
        count = None if numPartitions is None else require_integer(numPartitions, "numPartitions", 1)
        graph = self._like(self)
        if isinstance(strategy, str) and strategy in STRATEGIES:
            graph._partitioning = Partitioning(strategy, count)
        else:
            role = f"The strategy is none of {', '.join(STRATEGIES)}, and as an expression it"
            tree = checked_tree(self.edges, strategy, role, is_condition=False)
            graph._partitioning = Partitioning(count=count, expression=tree)
        return derived(graph, self)

    @operator
    def filterVertices(self, condition: Expression) -> GraphFrame:
        """Keep the vertices that meet the condition, and the edges among them."""
        return self.subgraph(vertexCondition=condition)

    @operator
    def filterEdges(self, condition: Expression) -> GraphFrame:
        """Keep the edges that meet the condition, and all vertices."""
        return self._like(operators.filtered_edges(self, condition, "The edge condition"))

    @operator
    def subgraph(
        self, vertexCondition: Expression | None = None, tripletCondition: Expression | None = None
    ) -> GraphFrame:
        """Keep the vertices that meet one condition, and the edges among them whose triplets meet the other."""
        return self._like(operators.subgraph(self, vertexCondition, tripletCondition))

    @operator
    def dropIsolatedVertices(self) -> GraphFrame:
        """Keep the vertices that occur in some edge."""
        return self._like(Frames(operators.without_isolated(self), self.edges))

    @operator
    def mask(self, other: GraphFrame) -> GraphFrame:
        """Keep the vertices and edges that ``other`` has too, with this graph's columns."""
        return self._like(operators.mask(self, other))

    @operator
    def filter(
        self,
        preprocess: Callable[[GraphFrame], GraphFrame],
        epred: Expression | None = None,
        vpred: Expression | None = None,
    ) -> GraphFrame:
        """Keep what ``subgraph(vpred, epred)`` keeps of the preprocessed graph, with this graph's columns."""
        return self.mask(preprocess(cast("GraphFrame", self)).subgraph(vpred, epred))

    @operator
    def removeSelfEdges(self) -> GraphFrame:
        """Drop the loops."""
        return self.filterEdges("NOT (src <=> dst)")

    @operator
    def as_undirected(self) -> GraphFrame:
        """Add every edge's reverse."""
        return self._with_same_ends(operators.both_ways(self._checked_edges))

    @operator
    def as_reversed(self) -> GraphFrame:
        """Turn every edge round."""
        return self._with_same_ends(operators.reversed_edges(self._checked_edges))

    @operator
    def groupEdges(self, *aggregates: Expression) -> GraphFrame:
        """Merge parallel edges into one, whose columns are the aggregates."""
        return self._with_same_ends(operators.grouped_edges(self.edges, aggregates))

    @operator
    def convertToCanonicalEdges(self, *aggregates: Expression) -> GraphFrame:
        """Turn each edge to run from its lesser id to its greater, then merge as ``groupEdges`` does."""
        return self._with_same_ends(operators.grouped_edges(operators.canonical(self._checked_edges), aggregates))

    @operator
    def contract(self, column: str, *aggregates: Expression) -> GraphFrame:
        """Merge the vertices that have one value of ``column`` into a vertex with that id. A null is left out.

        Each ordered pair of them that had any edges, loops included, gets one edge with the aggregates of those.
        """
        return self._like(operators.contracted(self, column, aggregates))

    @operator
    def withVertexColumn(self, name: str, expr: Expression) -> GraphFrame:
        """Add or replace a vertex column."""
        value = checked_expression(self.vertices, expr, f"The expression of {name!r}", is_condition=False)
        return self._like(Frames(self.vertices.withColumn(name, value), self.edges))

    @operator
    def withEdgeColumn(self, name: str, expr: Expression) -> GraphFrame:
        """Add or replace an edge column."""
        value = checked_expression(self.edges, expr, f"The expression of {name!r}", is_condition=False)
        edges = self.edges.withColumn(name, value)
        return (
            self._like(Frames(self.vertices, edges)) if name.lower() in ("src", "dst") else self._with_same_ends(edges)
        )

    @operator
    def withTripletColumn(self, name: str, expr: Expression) -> GraphFrame:
        """Add or replace an edge column, from ``src``, ``edge`` and ``dst``. An edge to no vertex is dropped."""
        return self._like(Frames(self.vertices, operators.with_triplet_column(self, name, expr)))

    @operator
    def joinVertices(self, table: DataFrame, updates: Mapping[str, Expression] | None = None) -> GraphFrame:
        """Update the vertices that have a row in ``table``, which ``updates`` read as ``other``; the rest stay."""
        return self._like(Frames(operators.joined_vertices(self, table, updates, keeps_unmatched=True), self.edges))

    @operator
    def outerJoinVertices(self, table: DataFrame, updates: Mapping[str, Expression] | None = None) -> GraphFrame:
        """Update every vertex; ``other`` is its row in ``table``, or null."""
        return self._like(Frames(operators.joined_vertices(self, table, updates, keeps_unmatched=False), self.edges))

    @operator
    def innerJoinVertices(self, table: DataFrame) -> GraphFrame:
        """Keep the vertices that have a row in ``table``, with its columns, and the edges among them."""
        vertices = operators.inner_joined(self, self.vertices, table, ("id",))
        return self._like(Frames(vertices, operators.among(self.edges, vertices)))

    @operator
    def innerJoinEdges(self, table: DataFrame) -> GraphFrame:
        """Keep the edges that have a row in ``table``, by ``src`` and ``dst``, with its columns."""
        return self._like(Frames(self.vertices, operators.inner_joined(self, self.edges, table, ("src", "dst"))))

    def minus(self, other: GraphFrame | DataFrame) -> DataFrame:
        """Return the vertices whose id ``other`` lacks."""
        return operators.minus(self, other.vertices if isinstance(other, Structure) else other)

    def diff(self, other: GraphFrame | DataFrame) -> DataFrame:
        """Return the vertices of ``other`` that differ from ours of the same id, in a column that both have."""
        return operators.diff(self, other.vertices if isinstance(other, Structure) else other)

    def aggregateUsingIndex(self, rows: DataFrame, *aggregates: Expression) -> DataFrame:
        """Return ``id`` and the aggregates of its ``rows``, for each vertex that has any."""
        return operators.aggregated_by_vertex(self, rows, aggregates)

    def pickRandomVertex(self, seed: int | None = None) -> VertexId:
        """Return a uniform id. It runs a job."""
        return operators.random_vertex(self, secrets.randbits(63) if seed is None else seed)

    def collectEdges(self, direction: str = "either") -> DataFrame:
        """Return ``id`` and ``edges``, for each vertex that has an "out", "in" or "either" edge."""
        return operators.collected_edges(self, direction)

    def collectNeighborIds(self, direction: str = "either") -> DataFrame:
        """Return each ``id`` with ``neighbors``: the id at the other end of each "out", "in" or "either" edge."""
        return operators.neighbors(self, direction, whole_rows=False)

    def collectNeighbors(self, direction: str = "either") -> DataFrame:
        """Return each ``id`` with ``neighbors``: the whole vertex at the other end of each such edge."""
        return operators.neighbors(self, direction, whole_rows=True)

    def k_hop(
        self, sources: VertexId | Sequence[VertexId], k: int, direction: str = "out", **options: Unpack[RunOptions]
    ) -> GraphFrame:
        """Return the vertices within ``k`` edges of the sources, with ``hops``, and all edges among them.

        It follows edges "out", "in" or "either" way. It runs at once, and ``release`` frees the result.
        """
        vertices = lib.k_hop(self, sources, k, direction, **options)
        return derived(self._like(Frames(vertices, operators.among(self.edges, vertices))), vertices)

    def find(self, pattern: str) -> DataFrame:
        """Return the matches of a motif, such as ``"(a)-[e]->(b); !(b)-[]->(a)"``."""
        return find(self, pattern)

    def query(self, text: str, /, *, max_paths: int = MOST_PATHS, **parameters: Any) -> DataFrame:
        """Return the answer to a GQL query, such as ``"MATCH ANY SHORTEST (a {id: :me})->+(b) RETURN b.id"``.

        Each ``:name`` takes its value from ``parameters``. A repetition that lists more than ``max_paths`` paths is an
        error. The result is stored, and ``release`` frees it. ``docs/queries.md`` has the language.
        """
        return query(self, text, parameters, max_paths)

    @property
    def _checked_edges(self) -> DataFrame:
        id_type(self)
        return self.edges

    def _with_same_ends(self, edges: DataFrame) -> GraphFrame:
        return self._like(with_edges(self, edges))
