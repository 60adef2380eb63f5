"""What the engine takes for a graph, and how one that comes from a prepared graph keeps hold of it."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from pyspark.sql import DataFrame

from gf_pregel._graphs._partitioning import Partitioning

if TYPE_CHECKING:
    from gf_pregel._graphs._prepared import Prepared

Operator = TypeVar("Operator", bound=Callable[..., Any])

#: The attribute of a graph, or of a prepared graph's edges, that holds its ``Origin``.
ORIGIN = "_gf_pregel_origin"


class Graph(Protocol):
    """Anything with a frame of vertices (``id``) and a frame of edges (``src``, ``dst``)."""

    @property
    def vertices(self) -> DataFrame:
        """One row a vertex."""

    @property
    def edges(self) -> DataFrame:
        """One row an edge."""


@dataclass(frozen=True)
class Frames:
    """A bare graph."""

    vertices: DataFrame
    edges: DataFrame
    _vertices_are_edge_ends: bool = False
    _partitioning: Partitioning | None = None


@dataclass(frozen=True)
class Origin:
    """The prepared graph whose stored frames a graph reads."""

    prepared: Prepared
    #: Which reading of the input that is. After a lost executor there is another, and ``again`` derives from that.
    reading: int
    again: Callable[[], Graph]
    #: The operators that make its edges of the prepared graph's; None if their layouts are not to be kept.
    steps: tuple[Hashable, ...] | None = ()


def origin_of(graph: Graph) -> Origin | None:
    """Return the graph's origin, if it has one."""
    origin: Origin | None = getattr(graph, ORIGIN, None)
    return origin


def current(graph: Graph) -> Graph:
    """Return the graph; or, if the reading that it comes from was lost, the same made from a new one."""
    origin = origin_of(graph)
    return graph if origin is None or origin.reading == origin.prepared.reading else origin.again()


def operator(function: Operator, *, keeps_layout: bool = False) -> Operator:
    """Mark a lazy function from a graph to a graph, so that its result has the argument's origin."""

    @wraps(function)
    def deriving(graph: Graph, *arguments: Any, **named: Any) -> Graph:
        parent = current(graph)
        result: Graph = function(parent, *arguments, **named)
        if origin := origin_of(parent):
            steps = None if origin.prepared.run else origin.steps
            if steps is not None and result.edges is not parent.edges:
                steps = (*steps, (function.__name__, *arguments)) if keeps_layout else None
            vars(result)[ORIGIN] = replace(origin, again=lambda: deriving(parent, *arguments, **named), steps=steps)
        return result

    return deriving  # type: ignore[return-value]


def view_of_edges(function: Operator) -> Operator:
    """Mark an operator whose edges follow from its plain arguments, so that a prepared graph keeps their layout too."""
    return operator(function, keeps_layout=True)


def vertices_are_edge_ends(graph: Graph) -> bool:
    """Say whether the vertices are just the ends of the edges, so that one reading of the edges gives both."""
    return bool(getattr(graph, "_vertices_are_edge_ends", False))


def partitioning_of(graph: Graph) -> Partitioning:
    """Return how the graph's edges are to be cut into blocks."""
    return getattr(graph, "_partitioning", None) or Partitioning()


def with_edges(graph: Graph, edges: DataFrame) -> Graph:
    """Return the graph with other edges over the same ends."""
    return Frames(graph.vertices, edges, vertices_are_edge_ends(graph), partitioning_of(graph))


@operator
def without_columns(graph: Graph) -> Graph:
    """Return the graph with nothing on its vertices but ``id``."""
    vertices = graph.vertices if graph.vertices.columns == ["id"] else graph.vertices.select("id")
    return Frames(vertices, graph.edges, vertices_are_edge_ends(graph), partitioning_of(graph))


@operator
def with_vertices(graph: Graph, vertices: DataFrame) -> Graph:
    """Return the graph with other vertices."""
    return Frames(vertices, graph.edges, False, partitioning_of(graph))
