"""``GraphFrame``: making one, and showing it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pyspark.sql import DataFrame

from gf_pregel import _operators as operators
from gf_pregel._graphs import (
    ORIGIN,
    Graph,
    VertexId,
    partitioning_of,
    require_columns,
    vertices_are_edge_ends,
)
from gf_pregel._show import html_table
from gf_pregel.engine import Expression, named, release
from gf_pregel.graph._algorithms import Algorithms
from gf_pregel.graph._operators import Operators

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GraphFrame(Operators, Algorithms):
    """A graph of two DataFrames: vertices with ``id``, and edges with ``src`` and ``dst``.

    Operators are lazy. Algorithms run at once and return a stored result, which ``release`` frees.
    """

    ID = "id"
    SRC = "src"
    DST = "dst"
    EDGE = "edge"
    WEIGHT = "weight"

    def __init__(self, v: DataFrame, e: DataFrame) -> None:
        for frame, name, columns in ((v, "vertices", ("id",)), (e, "edges", ("src", "dst"))):
            if not hasattr(frame, "sparkSession"):
                raise ValueError(
                    f"The {name} must be a Spark DataFrame, not {type(frame).__name__}; for "
                    "pandas, use gf_pregel.io.from_pandas."
                )
            require_columns(frame, columns, name)
        self._vertices, self._edges = v, e
        if origin := vars(e).get(ORIGIN):
            # Other vertices on a prepared graph's edges keep its layout.
            again = origin.again
            vars(self)[ORIGIN] = replace(origin, again=lambda: GraphFrame(v, again().edges))
            self._partitioning = partitioning_of(again())

    def __enter__(self) -> GraphFrame:
        return self

    def __exit__(self, *_: object) -> None:
        release(self)

    @classmethod
    def fromEdges(
        cls, edges: DataFrame, vertices: DataFrame | None = None, defaults: Mapping[str, Any] | None = None
    ) -> GraphFrame:
        """Return a graph with a vertex for each end of an edge. Those that ``vertices`` lacks take ``defaults``."""
        return cls._of(operators.from_edges(edges, vertices, defaults or {}))

    @classmethod
    def fromEdgeTuples(
        cls, rawEdges: DataFrame, defaultValue: Any = None, uniqueEdges: Expression | None = None
    ) -> GraphFrame:
        """Return the graph of pairs of ids, with a ``value`` on each vertex and edge; an edge's is 1.

        Given a strategy of ``partitionBy`` as ``uniqueEdges``, repeats merge, and the value is their count.
        """
        if len(getattr(rawEdges, "columns", ())) != 2:
            raise ValueError("rawEdges must be a DataFrame of two columns, the source and the destination.")
        pairs = rawEdges if set(rawEdges.columns) == {"src", "dst"} else rawEdges.toDF("src", "dst")
        graph = cls.fromEdges(pairs, defaults={} if defaultValue is None else {"value": defaultValue})
        if uniqueEdges is None:
            return graph.withEdgeColumn("value", "1")
        return graph.groupEdges("int(count(1)) AS value").partitionBy(uniqueEdges)

    def draw(
        self,
        color: str | None = None,
        *,
        max_vertices: int = 150,
        labels: bool | None = None,
        seed: int = 0,
        size: str | None = None,
        around: VertexId | None = None,
    ) -> Figure:
        """Return a picture, coloured by one vertex column and sized by another or by degree.

        Of a larger graph it shows the neighbourhood ``around`` a vertex, by default the greatest; or the
        groups, if ``color`` is "community", "component", "label" or "cluster". It needs the extra ``plot``.
        """
        from gf_pregel._show import graph_picture

        return graph_picture(operators.sketch_of(self, color, size, around, max_vertices, seed), labels, seed)

    def __repr__(self) -> str:
        def led_by(frame: DataFrame, *first: str) -> DataFrame:
            return frame.select(*first, *(named(name) for name in frame.columns if name not in first))

        return f"GraphFrame(v:{led_by(self._vertices, 'id')!r}, e:{led_by(self._edges, 'src', 'dst')!r})"

    def _repr_html_(self) -> str:
        # Only the schemas: showing a graph must not start a job on a large one.
        frames = {"vertices": self._vertices, "edges": self._edges}
        rows = [(part, name, kind) for part, frame in frames.items() for name, kind in frame.dtypes]
        return html_table("GraphFrame", ["table", "column", "type"], rows)

    @staticmethod
    def _of(frames: Graph) -> GraphFrame:
        graph = GraphFrame(frames.vertices, frames.edges)
        graph._vertices_are_edge_ends, graph._partitioning = vertices_are_edge_ends(frames), partitioning_of(frames)
        return graph
