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

from gf_pregel._graphs._numbering import numbered
from gf_pregel._graphs._parcels import BLOCK, opened_parcels
from gf_pregel.engine import Letter

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowBatch, ArrowColumn, ArrowTable

#: Tags of letters. A stored block is an INDEX, its EDGES and its IDS; a partition is ASKED for the last, and
#: answers which are GONE, being no vertices. Other tags start at FREE_TAG.
RAW, INDEX, EDGES, IDS, ASKED, GONE, FREE_TAG = range(7)

_EDGES_A_LETTER = 1 << 22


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
    return _below(_mixed(_hashes(ids)), partitions)


def by_box(table: ArrowTable, boxes: Array) -> Iterator[tuple[int, ArrowTable]]:
    """Yield each box that is named, with its rows of the table."""
    import numpy

    counts = numpy.bincount(boxes)
    table, start = table.take(_stable_order(boxes, len(counts))), 0
    for box in numpy.flatnonzero(counts).tolist():
        yield box, table.slice(start, counts[box])
        start += counts[box]


def counted(cut: Cut, batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Turn parcels into ``block`` and ``edges``, for each block that the strategy fills."""
    import numpy
    import pyarrow

    counts = numpy.zeros(cut.blocks, "int64")
    for ids, edges in opened_parcels(batches):
        counts += numpy.bincount(_blocks(cut, ids, edges), minlength=cut.blocks)
    yield pyarrow.RecordBatch.from_pydict({"block": numpy.flatnonzero(counts), "edges": counts[counts > 0]})


def split(cut: Cut, batches: Iterable[ArrowBatch]) -> Iterator[Letter]:
    """Turn parcels into edges for each block."""
    import numpy

    pieces = numpy.array(cut.pieces)
    for ids, edges in opened_parcels(batches):
        blocks = _blocks(cut, ids, edges)
        if pieces.max() > 1:
            hashes = _hashes(ids)
            pairs = _mixed(hashes).take(edges["src"].to_numpy()) - hashes.take(edges["dst"].to_numpy())
            draws = _below(_mixed(pairs), 1 << 30)
            blocks = (pieces.cumsum() - pieces).take(blocks) + draws % pieces.take(blocks)
        for block, rows in by_box(edges.select([n for n in edges.column_names if n != BLOCK]), blocks):
            yield Letter(block, RAW, 0, [_with_ids(rows, ids)])


def built(partitions: int, letters: list[Letter]) -> Iterator[Letter]:
    """Turn a block's edges into the block. They are sorted by source, so its degrees stand in for that column."""
    import numpy
    import pyarrow
    import pyarrow.compute

    block, edges = letters[0].box, pyarrow.concat_tables(letter.tables[0] for letter in letters)
    if not len(edges):
        return
    ids, codes = numbered([*edges["src"].chunks, *edges["dst"].chunks], len(edges) // 4)
    homes, ascending = homes_of(ids, partitions), pyarrow.compute.sort_indices(ids).to_numpy().astype("int64")
    order, numbers = ascending.take(_stable_order(homes.take(ascending), partitions)), numpy.empty(len(ids), "int32")
    numbers[order] = numpy.arange(len(ids), dtype="int32")
    src, dst = (numbers.take(own) for own in codes.reshape(2, -1))
    del codes
    degrees = {
        end: numpy.bincount(own, minlength=len(ids)).astype("int32") for end, own in (("src", src), ("dst", dst))
    }
    starts = pyarrow.table({"start": numpy.append(0, numpy.bincount(homes, minlength=partitions).cumsum())})
    yield Letter(block, INDEX, 0, [pyarrow.table(degrees), starts])
    yield Letter(block, IDS, 0, [pyarrow.table({"id": ids.take(order), **degrees}), starts])
    attributes, keys = edges.drop(["src", "dst"]), src.astype("int64")
    keys <<= 32
    keys |= numpy.arange(len(src), dtype="int32") if attributes.num_columns else dst
    keys.sort()
    attributes = attributes.combine_chunks()
    for number, start in enumerate(range(0, len(keys), _EDGES_A_LETTER)):
        low = keys[start : start + _EDGES_A_LETTER].astype("int32")
        columns = {name: attributes[name].take(low) for name in attributes.column_names}
        yield Letter(block, EDGES, number, [pyarrow.table({"dst": dst.take(low) if columns else low, **columns})])


def asking(letters: Iterable[Letter]) -> Iterator[Letter]:
    """Turn blocks' ids into a letter for each partition that should have some, with their degrees in the block."""
    for letter in letters:
        rows, starts = letter.tables[0], letter.tables[1]["start"].to_pylist()
        for partition, (start, end) in enumerate(pairwise(starts)):
            if start < end:
                yield Letter(partition, ASKED, letter.box, [rows.slice(start, end - start)])


def edges_of(letters: list[Letter]) -> tuple[Array, Array, ArrowTable]:
    """Return a stored block's sources, destinations and attributes."""
    import numpy
    import pyarrow

    degrees = next(letter for letter in letters if letter.tag == INDEX).tables[0]["src"].to_numpy()
    edges = pyarrow.concat_tables(letter.tables[0] for letter in letters if letter.tag == EDGES)
    return (
        numpy.repeat(numpy.arange(len(degrees), dtype="int32"), degrees),
        edges["dst"].to_numpy(),
        edges.drop(["dst"]),
    )


def without_gone(partitions: int, letters: list[Letter]) -> Iterator[Letter]:
    """Build a block again, less the edges whose ends are no vertices."""
    import numpy
    import pyarrow

    rows, starts = next(letter for letter in letters if letter.tag == IDS).tables
    is_there, (src, dst, attributes) = numpy.ones(len(rows), bool), edges_of(letters)
    for letter in (letter for letter in letters if letter.tag == GONE):
        is_there[starts["start"][letter.sender].as_py() + letter.tables[0]["place"].to_numpy()] = False
    edges = pyarrow.table({"src": src, "dst": dst, **{name: attributes[name] for name in attributes.column_names}})
    edges = _with_ids(edges.filter(is_there.take(src) & is_there.take(dst)), rows["id"])
    yield from built(partitions, [Letter(letters[0].box, RAW, 0, [edges])])


def grid_of(count: int) -> tuple[int, int]:
    """Return the columns of ``EdgePartition2D``'s grid, and the rows of the lowest. Others may have one more."""
    columns = math.ceil(math.sqrt(count))
    return columns, count // columns


def _with_ids(edges: ArrowTable, ids: ArrowColumn) -> ArrowTable:
    return edges.set_column(0, "src", ids.take(edges["src"])).set_column(1, "dst", ids.take(edges["dst"]))


def _blocks(cut: Cut, ids: ArrowColumn, edges: ArrowTable) -> Array:
    import numpy

    if cut.strategy == BLOCK:
        return edges[BLOCK].fill_null(0).to_numpy() % cut.blocks
    hashes, src, dst = _hashes(ids), edges["src"].to_numpy(), edges["dst"].to_numpy()
    if cut.strategy == "EdgePartition1D":
        return _below(hashes, cut.blocks).take(src)
    if cut.strategy == "EdgePartition2D":
        columns = grid_of(cut.blocks)[0]
        firsts = numpy.arange(columns + 1) * cut.blocks // columns
        heights, own = numpy.diff(firsts).astype("int32"), _below(hashes, cut.blocks).take(src)
        rows = hashes.astype("uint16").take(dst) * heights.repeat(heights).take(own) >> 16
        return firsts[:-1].astype("int32").repeat(heights).take(own) + rows
    is_canonical = cut.strategy == "CanonicalRandomVertexCut"
    return _below(_mixed(hashes.take(src) + (hashes if is_canonical else _mixed(hashes)).take(dst)), cut.blocks)


def _hashes(ids: ArrowColumn) -> Array:
    import pandas
    import pyarrow

    if pyarrow.types.is_integer(ids.type):
        return _mixed(ids.fill_null(0).to_numpy().astype("int64").view("uint64"))
    cells = ids.cast(pyarrow.large_binary()).fill_null(b"").to_numpy(zero_copy_only=False)
    return pandas.util.hash_array(cells, categorize=False)


def _mixed(bits: Array) -> Array:
    """Steele, Lea and Flood's SplitMix64."""
    import numpy

    word = numpy.uint64
    bits = bits + word(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> word(30))) * word(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> word(27))) * word(0x94D049BB133111EB)
    return bits ^ (bits >> word(31))


def _below(hashes: Array, count: int) -> Array:
    import numpy

    return ((hashes >> numpy.uint64(32)) * numpy.uint64(count) >> numpy.uint64(32)).astype("int32")


def _stable_order(numbers: Array, limit: int) -> Array:
    # NumPy has a radix sort for short integers only.
    return (numbers.astype("uint16") if limit <= 1 << 16 else numbers).argsort(kind="stable")
