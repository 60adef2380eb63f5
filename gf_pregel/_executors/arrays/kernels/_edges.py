"""The edges of one task, and the ways along them that messages take."""

from __future__ import annotations

from collections.abc import Iterator
from importlib import util
from typing import TYPE_CHECKING, Any

import numpy

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, Mask

_LEAST_EDGES_A_PIECE = 1 << 20
_EDGES_A_VERTEX_A_PIECE = 4
# A frontier with less than this share of the edges is gathered from an index, and a greater one found by a scan.
# Reference: Shun and Blelloch, Ligra, PPoPP 2013.
_SMALL_SHARE = 1 / 8


class Route:
    """Delivers a message to each of ``recipients``: row ``via`` of some values, or if that is None their own row."""

    def __init__(self, recipients: Array, via: Array | None = None, ones: Array | None = None) -> None:
        self.recipients, self.via = recipients, via
        #: Set if the route is taken again and again, so that a matrix for it pays.
        self._ones, self._matrix = ones, None

    def only(self, mask: Mask) -> Route:
        """Return the route of the values for which the mask holds."""
        if self.via is None:
            kept = numpy.flatnonzero(numpy.broadcast_to(mask, len(self.recipients)))
            return Route(self.recipients.take(kept), kept)
        kept = numpy.flatnonzero(self.gathered(mask))
        return Route(self.recipients.take(kept), self.via.take(kept))

    def gathered(self, array: Array | Mask) -> Array:
        """Return the value of each message."""
        if not numpy.ndim(array):
            return numpy.broadcast_to(array, len(self.recipients))
        return numpy.asarray(array) if self.via is None else numpy.take(array, self.via)

    def summed(self, doubles: Array, size: int) -> Array:
        """Return the sum of each recipient's messages: a sparse matrix product."""
        if self._ones is None or not numpy.ndim(doubles):
            return numpy.bincount(self.recipients, self.gathered(doubles), size).astype("float64", copy=False)
        if self._matrix is None:
            from scipy.sparse import coo_matrix

            self._matrix = coo_matrix(
                (self._ones[: len(self.recipients)], (self.recipients, self.via)), (size, len(doubles))
            )
        return numpy.atleast_1d(self._matrix @ doubles)


class Edges:
    """Edges between numbered vertices. Each index is made when first needed."""

    def __init__(self, src: Array, dst: Array, vertex_count: int) -> None:
        self.ends, self.count, self._vertex_count = {"src": src, "dst": dst}, len(src), vertex_count
        self._piece = max(_LEAST_EDGES_A_PIECE, _EDGES_A_VERTEX_A_PIECE * vertex_count)
        self._degrees: dict[str, Array] = {}
        self._indexes: dict[str, tuple[Any, Any]] = {}
        self._routes: dict[str, list[Route]] = {}

    def degrees(self, end: str) -> Array:
        """Return how many edges have each vertex at this end."""
        if end not in self._degrees:
            counts = (
                numpy.bincount(self.ends[end][piece], minlength=self._vertex_count) for piece in self.pieces(None)
            )
            self._degrees[end] = sum(counts, numpy.zeros(self._vertex_count, "int64"))
        return self._degrees[end]

    def pieces(self, edges: Array | None) -> Iterator[Any]:
        """Yield these edges, or all for None, in pieces of bounded size."""
        for start in range(0, self.count if edges is None else len(edges), self._piece):
            piece = slice(start, start + self._piece)
            yield piece if edges is None else edges[piece]

    def full_routes(self, sender: str, recipient: str) -> list[Route]:
        """Return routes along all edges, for values that have a row for each vertex."""
        if sender not in self._routes:
            ones = numpy.ones(min(self._piece, self.count)) if util.find_spec("scipy") else None
            self._routes[sender] = [
                Route(self.ends[recipient][p], self.ends[sender][p], ones) for p in self.pieces(None)
            ]
        return self._routes[sender]

    def leaving(self, end: str, vertices: Array) -> Iterator[tuple[Array, Array]]:
        """Yield, in pieces, the edges with one of these vertices at this end, and for each the place of that vertex."""
        lengths = self.degrees(end).take(vertices)
        total = int(lengths.sum())
        if total < _SMALL_SHARE * self.count and total <= self._piece and self._is_worth_an_index(end):
            starts, order = self._index(end)
            places = numpy.repeat(numpy.arange(len(vertices)), lengths)
            found = (starts.take(vertices) - (lengths.cumsum() - lengths)).take(places) + numpy.arange(total)
            yield found if order is None else order.take(found), places
            return
        place_of = numpy.full(self._vertex_count, -1, "int32")
        place_of[vertices] = numpy.arange(len(vertices), dtype="int32")
        for piece in self.pieces(None):
            places = place_of.take(self.ends[end][piece])
            found = numpy.flatnonzero(places >= 0)
            yield found + piece.start, places.take(found)

    def _is_worth_an_index(self, end: str) -> bool:
        return True

    def _index(self, end: str) -> tuple[Array, Array | None]:
        if end not in self._indexes:
            # Sorting each vertex with its edge in the low bits is several times faster than argsort.
            keys = self.ends[end].astype("int64")
            keys <<= 32
            keys |= numpy.arange(self.count, dtype="int32")
            keys.sort()
            self._indexes[end] = self.degrees(end).cumsum() - self.degrees(end), keys.astype("int32")
        return self._indexes[end]


class SortedEdges(Edges):
    """A block's edges, which are in the order of their sources and are swept once."""

    def __init__(self, src: Array, dst: Array, degrees: dict[str, Array]) -> None:
        super().__init__(src, dst, len(degrees["src"]))
        self._degrees = degrees

    def _is_worth_an_index(self, end: str) -> bool:
        return end == "src"

    def _index(self, end: str) -> tuple[Array, Array | None]:
        return self._degrees[end].cumsum() - self._degrees[end], None
