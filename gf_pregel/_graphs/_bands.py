"""Numbers and sorts any number of edges, holding only their vertices. These functions are pickled by value.

A band has the edges to a range of vertices. Within it they are sorted into tiles, whose recipients fit the processor's
cache, and within a tile by source. References: Zhu, Han and Chen, GridGraph, ATC 2015; McSherry et al., COST, 2015.
"""

from __future__ import annotations

import mmap
import tempfile
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from gf_pregel._graphs._numbering import Numbering
from gf_pregel._graphs._parcels import Parcel, attributes_of
from gf_pregel._graphs._threads import in_threads
from gf_pregel.engine import as_cell, local_folder, tables_in

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn, ArrowTable

_TILE_BITS = 17
_MOST_BAND_EDGES, _BYTES_AN_EDGE_SORTED = 1 << 21, 256
_ENDS = ("src", "dst")


class BandMaker:
    """Takes in parcels. Edges beyond ``memory`` wait in files that have no name, if it ``may_spill``."""

    def __init__(self, memory: int, may_spill: bool) -> None:
        import numpy

        self._room, self._may_spill = memory // 8, may_spill
        self._band_edges = max(1, min(_MOST_BAND_EDGES, memory // _BYTES_AN_EDGE_SORTED))
        self._waiting: list[ArrowTable] = []
        self.ids: ArrowColumn = None
        self.degrees = dict.fromkeys(_ENDS, numpy.zeros(0, "int64"))

    def take_in(self, parcels: Iterable[Parcel], expected: int = 0) -> None:
        """Number all edges, and set ``ids``, of which about so many are ``expected``."""
        import pyarrow

        numbering, run, count = Numbering(expected), [], 0
        for parcel in parcels:
            src, dst = parcel.at_ends(numbering.add(parcel.ids))
            run.append(pyarrow.table({"src": src, "dst": dst, **attributes_of(parcel)}))
            if (count := count + parcel.size) >= 2 * self._band_edges:
                self._waiting.append(self._kept(pyarrow.concat_tables(run)))
                run, count = [], 0
        self._waiting += [pyarrow.concat_tables(run).combine_chunks()] if count else []
        self.ids = numbering.ids

    def count(self, is_vertex: Array | None = None) -> None:
        """Set ``degrees``, having dropped the edges with an end that is no vertex."""
        import numpy

        self.degrees = {end: numpy.zeros(len(self.ids), "int64") for end in _ENDS}
        for place, edges in enumerate(self._waiting):
            if is_vertex is not None:
                src, dst = (is_vertex.take(edges[end].to_numpy()) for end in _ENDS)
                edges = self._waiting[place] = self._kept(self._taken(place).filter(src & dst))
            for end, degrees in self.degrees.items():
                count_into(degrees, edges[end].to_numpy())

    def bands(self, order: Array, threads: int = 1) -> Iterator[ArrowTable]:
        """Yield the bands, in which the vertex at ``order[i]`` is number i. The order of arrival changes none."""
        import numpy
        import pyarrow

        received = self.degrees["dst"].take(order)
        bands = (received.cumsum() - received) // self._band_edges
        # One look-up gives both a vertex's number and its band.
        entries = numpy.zeros(len(self.degrees["dst"]), "int64")
        entries[order] = bands << 32 | numpy.arange(len(order))
        count, numbers, starts = int(bands.max(initial=-1)) + 1, entries.astype("int32"), []
        del received, bands

        def by_band(edges: ArrowTable) -> tuple[ArrowTable, Array]:
            found = entries.take(edges["dst"].to_numpy())
            edges = edges.set_column(0, "src", [numbers.take(edges["src"].to_numpy())])
            own = found >> 32
            edges = edges.set_column(1, "dst", [found.astype("int32")]).take(stable_order(own, count))
            return edges, numpy.append(0, numpy.bincount(own, minlength=count).cumsum())

        for place, (edges, own) in enumerate(in_threads(by_band, map(self._taken, range(len(self._waiting))), threads)):
            self._waiting[place] = self._kept(edges)
            starts.append(own)
        pairs = list(zip(self._waiting, starts, strict=True))
        parts = ([edges[own[band] : own[band + 1]] for edges, own in pairs] for band in range(count))
        yield from in_threads(_in_tiles, (pyarrow.concat_tables(own) for own in parts if any(map(len, own))), threads)

    def _taken(self, place: int) -> ArrowTable:
        edges, self._waiting[place] = self._waiting[place], None
        self._room += edges.nbytes
        return edges

    def _kept(self, edges: ArrowTable) -> ArrowTable:
        edges = edges.combine_chunks()
        self._room -= edges.nbytes
        if self._room >= 0 or not self._may_spill or not len(edges):
            return edges
        with tempfile.TemporaryFile(dir=local_folder() or None) as file:
            file.write(as_cell([edges]))
            file.flush()
            return tables_in(memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)))[0]


def _in_tiles(band: ArrowTable) -> ArrowTable:
    import numpy
    import pyarrow

    src, dst = (band[end].to_numpy() for end in _ENDS)
    if band.num_columns == 2:
        return pyarrow.table(dict(zip(_ENDS, in_tiles(src, dst), strict=True)))
    keys, place_bits = _keys(src, dst - dst.min())[0], len(band).bit_length()
    if int(keys.max()).bit_length() + place_bits > 63:
        return band.take(keys.argsort())
    # Sorting each key with its place in the low bits is several times faster than argsort.
    keys <<= place_bits
    keys |= numpy.arange(len(keys))
    keys.sort()
    return band.combine_chunks().take(keys & ((1 << place_bits) - 1))


def in_tiles(src: Array, dst: Array) -> tuple[Array, Array]:
    """Return edges sorted into tiles."""
    local, mask = dst - (first := dst.min()), (1 << _TILE_BITS) - 1
    keys, src_bits = _keys(src, local)
    keys <<= _TILE_BITS
    keys |= local & mask
    keys.sort()
    dst = keys.astype("int32") & mask
    keys >>= _TILE_BITS
    src = keys.astype("int32") & ((1 << src_bits) - 1)
    keys >>= src_bits
    dst |= keys.astype("int32") << _TILE_BITS
    return src, dst + first


def _keys(src: Array, dst: Array) -> tuple[Array, int]:
    """Return each edge's tile above its source, and the bits of those."""
    keys, bits = (dst >> _TILE_BITS).astype("int64"), int(src.max()).bit_length()
    keys <<= bits
    keys |= src
    return keys, bits


def count_into(totals: Array, places: Array) -> None:
    """Add 1 to the total at each place."""
    import numpy

    # Before NumPy 1.25, `at` takes fifty times as long.
    if len(places) > len(totals) or numpy.lib.NumpyVersion(numpy.__version__) < "1.25.0":
        totals += numpy.bincount(places, minlength=len(totals))
    else:
        numpy.add.at(totals, places, 1)


def stable_order(numbers: Array, limit: int) -> Array:
    """Return the order of numbers below a limit, equal ones as they stood."""
    # NumPy has a radix sort for short integers only.
    return numbers.astype("uint8" if limit <= 1 << 8 else "uint16" if limit <= 1 << 16 else "int64").argsort(
        kind="stable"
    )
