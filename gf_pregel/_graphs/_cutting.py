"""Cuts parcels into blocks of edges, each with its own numbering of the vertices that it touches.

A block numbers them partition by partition, so what it exchanges with a partition needs no ids; and then by id, so
that two attempts of a task agree, in whatever order their input came.
These functions are pickled by value. Reference: Gonzalez et al., GraphX, OSDI 2014.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from gf_pregel._graphs._bands import BandMaker, stable_order
from gf_pregel._graphs._numbering import digests, finder_of, mixed, wide
from gf_pregel._graphs._parcels import BLOCK, Parcel, attributes_of, opened_parcels, parcel_of
from gf_pregel.engine import Letter

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowBatch, ArrowColumn, ArrowTable

#: Tags of letters. A stored block is an INDEX, a letter of EDGES for each band, and its IDS for each partition.
#: That is ASKED for them, and answers which are GONE, being no vertices. Other tags start at FREE_TAG.
RAW, INDEX, EDGES, IDS, ASKED, GONE, FREE_TAG = range(7)


class Cut(NamedTuple):
    """Where edges and vertices go."""

    #: One of GraphX's names, or ``BLOCK`` if each parcel has that column.
    strategy: str
    blocks: int
    #: The partitions of vertices.
    partitions: int
    #: For each of those, how many it is split into so that none overflows.
    pieces: tuple[int, ...] = ()


def homes_of(ids: ArrowColumn, partitions: int) -> Array:
    """Return the partition of each id."""
    return _below(mixed(digests(ids)), partitions)


def by_box(table: ArrowTable, boxes: Array) -> Iterator[tuple[int, ArrowTable]]:
    """Yield each box that is named, with its rows of the table."""
    import numpy

    counts = numpy.bincount(boxes)
    table, start = table.take(stable_order(boxes, len(counts))), 0
    for box in numpy.flatnonzero(counts).tolist():
        yield box, table.slice(start, counts[box])
        start += counts[box]


def counted(cut: Cut, batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Turn parcels into ``block`` and ``edges``, for each block that the strategy fills."""
    import numpy
    import pyarrow

    counts = numpy.zeros(cut.blocks, "int64")
    for parcel in opened_parcels(batches):
        counts += numpy.bincount(_blocks(cut, parcel), minlength=cut.blocks)
    yield pyarrow.RecordBatch.from_pydict({"block": numpy.flatnonzero(counts), "edges": counts[counts > 0]})


def split(cut: Cut, batches: Iterable[ArrowBatch]) -> Iterator[Letter]:
    """Turn parcels into a smaller one for each block."""
    import numpy
    import pyarrow

    pieces = numpy.array(cut.pieces)
    for parcel in opened_parcels(batches):
        blocks = _blocks(cut, parcel)
        if pieces.max() > 1:
            src, dst = parcel.at_ends(digests(parcel.ids))
            draws = _below(mixed(mixed(src) - dst), 1 << 30)
            blocks = (pieces.cumsum() - pieces).take(blocks) + draws % pieces.take(blocks)
        order, attributes = stable_order(blocks, int(pieces.sum())), pyarrow.table(attributes_of(parcel))
        for block, (start, end) in enumerate(pairwise([0, *numpy.bincount(blocks).cumsum().tolist()])):
            if len(rows := order[start:end]):
                own = attributes.take(rows) if attributes.num_columns else attributes
                yield Letter(block, RAW, 0, Parcel(parcel.ids_of(rows), pyarrow.table({}), own).tables())


def built(partitions: int, vertices: int, memory: int, may_spill: bool, letters: Iterable[Letter]) -> Iterator[Letter]:
    """Turn the parcels of a block of about so many vertices into the block, less the edges to an id that is GONE."""
    import numpy
    import pyarrow
    import pyarrow.compute

    maker, boxes = BandMaker(memory, may_spill), set()
    gone: list[ArrowColumn] = []

    def parcels() -> Iterator[Parcel]:
        for letter in letters:
            if letter.tag == GONE:
                gone.extend(map(wide, letter.tables[0]["id"].chunks))
            else:
                boxes.add(letter.box)
                yield parcel_of(letter.tables)

    maker.take_in(parcels(), vertices)
    maker.count(finder_of(pyarrow.chunked_array(gone))(maker.ids) < 0 if gone and boxes else None)
    if not len(order := numpy.flatnonzero(maker.degrees["src"] | maker.degrees["dst"])):
        return
    (block,), ids = boxes, maker.ids.take(order)
    ascending = (
        numpy.argsort(ids) if pyarrow.types.is_integer(ids.type) else pyarrow.compute.sort_indices(ids).to_numpy()
    )
    homes, ascending = homes_of(ids, partitions), ascending.astype("int64", copy=False)
    order = order.take(ascending.take(stable_order(homes.take(ascending), partitions)))
    starts = numpy.append(0, numpy.bincount(homes, minlength=partitions).cumsum())
    del ids, homes, ascending
    for partition, (start, end) in enumerate(pairwise(starts.tolist())):
        if len(own := order[start:end]):
            degrees = {name: counts.take(own).astype("uint32") for name, counts in maker.degrees.items()}
            yield Letter(block, IDS, partition, [pyarrow.table({"id": maker.ids.take(own), **degrees})])
    has_edge = pyarrow.table({end: counts.take(order) > 0 for end, counts in maker.degrees.items()})
    sizes = pyarrow.table({"edges": [maker.degrees["src"].sum()]})
    yield Letter(block, INDEX, 0, [has_edge, pyarrow.table({"start": starts}), sizes])
    for number, band in enumerate(maker.bands(order)):
        yield Letter(block, EDGES, number, [band])


def grid_of(count: int) -> tuple[int, int]:
    """Return the columns of ``EdgePartition2D``'s grid, and the rows of the lowest. Others may have one more."""
    columns = math.ceil(math.sqrt(count))
    return columns, count // columns


def _blocks(cut: Cut, parcel: Parcel) -> Array:
    import numpy

    if cut.strategy == BLOCK:
        return parcel.attributes[BLOCK].fill_null(0).to_numpy() % cut.blocks
    src, dst = parcel.at_ends(digests(parcel.ids))
    if cut.strategy == "EdgePartition1D":
        return _below(src, cut.blocks)
    if cut.strategy == "EdgePartition2D":
        columns = grid_of(cut.blocks)[0]
        firsts = numpy.arange(columns + 1) * cut.blocks // columns
        heights, own = numpy.diff(firsts).astype("int32"), _below(src, cut.blocks)
        rows = dst.astype("uint16") * heights.repeat(heights).take(own) >> 16
        return firsts[:-1].astype("int32").repeat(heights).take(own) + rows
    return _below(mixed(src + (dst if cut.strategy == "CanonicalRandomVertexCut" else mixed(dst))), cut.blocks)


def _below(hashes: Array, count: int) -> Array:
    import numpy

    return ((hashes >> numpy.uint64(32)) * numpy.uint64(count) >> numpy.uint64(32)).astype("int32")
