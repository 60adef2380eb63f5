"""The edges of one task: a whole graph's in memory, or a block's bands."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from importlib import util
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy
import pyarrow

from gf_pregel._executors.arrays.kernels._routes import Route, in_runs_of
from gf_pregel._graphs import in_threads, in_tiles

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn, ArrowTable


_LEAST_EDGES_A_PIECE = 1 << 20
_EDGES_A_VERTEX_A_PIECE = 4
# The values of more than these fall out of the processor's cache.
_MOST_VERTICES_CACHED = 1 << 19
# A frontier with less than this share of the edges is gathered from an index, and a greater one found by a scan.
# Reference: Shun and Blelloch, Ligra, PPoPP 2013.
_SMALL_SHARE = 1 / 8


class Part(NamedTuple):
    """These ``rows`` of some edges."""

    ends: Mapping[str, Array]
    rows: Array | slice
    #: Arrow's columns; None for the graph's own.
    attributes: Sequence[ArrowColumn] | None = None

    def at(self, end: str) -> Array:
        """Return the vertex at this end of each."""
        return self.ends[end][self.rows] if isinstance(self.rows, slice) else self.ends[end].take(self.rows)

    def only(self, mask: Array) -> Part:
        """Return those for which the mask holds."""
        kept = numpy.flatnonzero(mask)
        return self._replace(rows=kept + self.rows.start if isinstance(self.rows, slice) else self.rows.take(kept))


class Edges:
    """Edges between numbered vertices, in memory. Each index is made when first needed."""

    def __init__(self, src: Array, dst: Array, vertex_count: int, threads: int, *, may_sort: bool) -> None:
        self.ends, self.count, self._vertex_count = {"src": src, "dst": dst}, len(src), vertex_count
        self._piece, self._threads = max(_LEAST_EDGES_A_PIECE, _EDGES_A_VERTEX_A_PIECE * vertex_count), threads
        self._is_to_sort = may_sort and vertex_count > _MOST_VERTICES_CACHED
        self._degrees: dict[str, Array] = {}
        self._has_edge: dict[str, Array] = {}
        self._indexes: dict[str, tuple[Any, Any]] = {}
        self._routes: dict[str, list[Route]] = {}

    def degrees(self, end: str) -> Array:
        """Return how many edges have each vertex at this end."""
        if end not in self._degrees:
            pieces, size = [part.at(end) for part in self.parts()], self._vertex_count
            counts = in_threads(lambda piece: numpy.bincount(piece, minlength=size), pieces, self._threads)
            self._degrees[end] = sum(counts, numpy.zeros(size, "int64"))
        return self._degrees[end]

    def has_edge(self, end: str) -> Array:
        """Return which vertices stand at this end of an edge."""
        if end not in self._has_edge:
            self._has_edge[end] = self.degrees(end) > 0
        return self._has_edge[end]

    def reach(self, end: str) -> Array | None:
        """Return whom the full routes to this end reach, if that is known."""
        return self.has_edge(end)

    def tidy(self) -> None:
        """Sort the edges into tiles once all have been swept, which pays after a few more. No part may be in use."""
        if self._is_to_sort and self._routes:
            self._is_to_sort, self._routes, self._indexes = False, {}, {}
            list(in_threads(_sort, list(self.parts()), self._threads))

    def parts(self) -> Iterator[Part]:
        """Yield all edges, in pieces of bounded size."""
        for start in range(0, self.count, self._piece):
            yield Part(self.ends, slice(start, start + self._piece))

    def full_routes(self, sender: str, recipient: str) -> list[Route]:
        """Return routes along all edges, for values that have a row for each vertex."""
        if sender not in self._routes:
            ones = ones_for(min(self._piece, self.count))
            self._routes[sender] = [Route(part.at(recipient), part.at(sender), ones) for part in self.parts()]
        return self._routes[sender]

    def leaving(self, end: str, vertices: Array) -> Iterator[tuple[Part, Array]]:
        """Yield, in pieces, the edges with one of these vertices at this end, and for each the place of that vertex."""
        lengths = self.degrees(end).take(vertices)
        total = int(lengths.sum())
        if total < _SMALL_SHARE * self.count and total <= self._piece:
            starts, order = self._index(end)
            places = numpy.repeat(numpy.arange(len(vertices)), lengths)
            found = (starts.take(vertices) - (lengths.cumsum() - lengths)).take(places) + numpy.arange(total)
            yield Part(self.ends, order.take(found)), places
            return
        place_of = places_of(vertices, self._vertex_count)
        for part in self.parts():
            is_due = (places := place_of.take(part.at(end))) >= 0
            yield part.only(is_due), places[is_due]

    def _index(self, end: str) -> tuple[Array, Array]:
        if end not in self._indexes:
            # Sorting each vertex with its edge in the low bits is several times faster than argsort.
            keys = self.ends[end].astype("int64")
            keys <<= 32
            keys |= numpy.arange(self.count, dtype="int32")
            keys.sort()
            self._indexes[end] = self.degrees(end).cumsum() - self.degrees(end), keys.astype("int32")
        return self._indexes[end]


class Bands:
    """A block's edges, or a portion of them, which may be mapped from files and are swept once."""

    #: Those that it holds in memory.
    count = 0

    def __init__(self, bands: list[ArrowTable], has_edge: ArrowTable, is_whole: bool) -> None:
        self._bands, self._is_whole, self._vertex_count = bands, is_whole, len(has_edge)
        self._has_edge = {end: has_edge[end].to_numpy() for end in ("src", "dst")}
        self._piece = max(_LEAST_EDGES_A_PIECE // 2, _EDGES_A_VERTEX_A_PIECE * self._vertex_count // 4)

    def has_edge(self, end: str) -> Array:
        """Return which vertices stand at this end of an edge of the whole block."""
        return self._has_edge[end]

    def reach(self, end: str) -> Array | None:
        """Return whom the full routes to this end reach, if that is known."""
        return self._has_edge[end] if self._is_whole else None

    def parts(self) -> Iterator[Part]:
        """Yield all edges, in pieces of bounded size."""
        return map(_as_part, in_runs_of(self._bands, len, self._piece))

    def full_routes(self, sender: str, recipient: str) -> list[Route]:
        """Return routes along all edges, for values that have a row for each vertex."""
        ones = ones_for(max(map(len, self._bands), default=0)) if recipient == "dst" else None
        return [Route(band[recipient].to_numpy(), band[sender].to_numpy(), ones, is_band=True) for band in self._bands]

    def leaving(self, end: str, vertices: Array) -> Iterator[tuple[Part, Array]]:
        """Yield, in pieces, the edges with one of these vertices at this end, and for each the place of that vertex."""
        place_of = places_of(vertices, self._vertex_count)
        is_due = place_of >= 0
        found = (band.filter(is_due.take(band[end].to_numpy())) for band in self._bands)
        for part in map(_as_part, in_runs_of(found, len, self._piece)):
            yield part, place_of.take(part.at(end))


def _sort(part: Part) -> None:
    part.at("src")[:], part.at("dst")[:] = in_tiles(part.at("src"), part.at("dst"))


def _as_part(bands: list[ArrowTable]) -> Part:
    edges = pyarrow.concat_tables(bands)
    return Part({end: edges[end].to_numpy() for end in ("src", "dst")}, slice(0, len(edges)), edges.columns[2:])


def places_of(vertices: Array, count: int) -> Array:
    """Return for each of so many vertices its place among these, or -1."""
    places = numpy.full(count, -1, "int32")
    places[vertices] = numpy.arange(len(vertices), dtype="int32")
    return places


def ones_for(count: int) -> Array | None:
    """Return the entries that matrices of up to so many edges share; None without SciPy."""
    return numpy.ones(count) if util.find_spec("scipy") else None
