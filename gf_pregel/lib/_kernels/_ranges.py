"""Numbers a graph beyond one task, and names what one task finds on the numbers. These functions are pickled by value.

Partitions of ascending ids number the vertices, so numbers are in the order of the ids, and take four bytes each.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, pairwise, takewhile
from typing import TYPE_CHECKING, Any

from gf_pregel._graphs import (
    Numbering,
    Parcel,
    Unfit,
    by_box,
    finder_of,
    in_batches,
    in_runs,
    longs_in,
    opened_parcels,
    stable_order,
    text_parts,
    wide,
)
from gf_pregel.engine import Letter, as_cell
from gf_pregel.lib._kernels._arrays import narrow
from gf_pregel.lib._kernels._unions import forests_of

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowBatch, ArrowColumn, ArrowTable

VERTICES, ASKED, PLACES, IDS, ANSWER, GONE, EDGES, LABELS, WANTED, NAMES = range(10)
_IDS_A_LETTER = 1 << 17

#: Takes the count of vertices and all edges between their numbers, and returns what gives a range of them its columns.
Solver = Callable[[int, Iterable["ArrowTable"]], Callable[[int, int], dict[str, Any]]]


def dealt(splitters: ArrowColumn, batches: Iterable[ArrowBatch]) -> Iterator[Letter]:
    """Turn ids into those of each partition."""
    import pyarrow

    for run in in_runs(batches):
        ids = pyarrow.concat_arrays([wide(batch.column(0)).drop_null() for batch in run])
        for box, rows in by_box(pyarrow.table({"id": ids}), _homes(splitters, ids)):
            yield Letter(box, VERTICES, 0, [rows])


def asking(splitters: ArrowColumn, most: int, carried: list[str], batches: Iterable[ArrowBatch]) -> Iterator[Letter]:
    """Turn parcels, or their forests of about ``most`` vertices if that is not 0, into questions for partitions.

    The edges of parcels keep the ``carried`` attributes.
    """
    import numpy
    import pyarrow

    parcels, count = opened_parcels(batches), len(splitters) + 1
    forests: Iterator[Any] = ((*forest, {}) for forest in forests_of(parcels, most))
    whole = ((*_with_distinct_ids(own), {name: own.attributes[name] for name in carried}) for own in parcels)
    for ids, src, dst, attributes in forests if most else whole:
        homes = _homes(splitters, ids)
        order, places = stable_order(homes, count), numpy.empty(len(ids), "int32")
        places[order] = numpy.arange(len(ids), dtype="int32")
        edges, ids = pyarrow.table({"src": places.take(src), "dst": places.take(dst), **attributes}), ids.take(order)
        # Answers find their edges by content, so that those of two attempts cannot be mixed.
        digest = hashlib.sha256(as_cell([edges, pyarrow.table({"id": ids})])).digest()
        box, name = int.from_bytes(digest[:4], "big") % count, pyarrow.table({"name": [digest], "ids": [len(ids)]})
        yield Letter(box, PLACES, 0, [name, edges])
        for home, (start, end) in enumerate(pairwise([0, *numpy.bincount(homes).cumsum().tolist()])):
            if start < end:
                yield Letter(home, ASKED, box, [name, pyarrow.table({"id": ids[start:end]})])


def answered(letters: list[Letter]) -> Iterator[Letter]:
    """Yield a partition's ascending ids in slices, whose senders count them, and the places of those asked for."""
    import pyarrow

    box, asked = letters[0].box, [letter for letter in letters if letter.tag == ASKED]
    yield from (letter for letter in letters if letter.tag == PLACES)
    own = [letter.tables[0] for letter in letters if letter.tag == VERTICES] or [m.tables[1][:0] for m in asked[:1]]
    if not own:
        return
    vertices = pyarrow.concat_tables(own).combine_chunks().sort_by("id")
    try:
        find = finder_of(vertices["id"])
    except Unfit:
        return
    # A JVM holds several copies of a cell, and a large one needs whole regions of its heap in a row.
    for start in range(0, len(vertices), _IDS_A_LETTER):
        some = pyarrow.Table.from_batches(in_batches(vertices.slice(start, _IDS_A_LETTER))).combine_chunks()
        yield Letter(box, IDS, start + len(some), [some])
    for letter in asked:
        places = find(letter.tables[1]["id"])
        yield Letter(letter.sender, ANSWER, box, [letter.tables[0], pyarrow.table({"place": places})])
        yield from [Letter(box, GONE, 0, [])] * bool(places.min() < 0)


def numbered_edges(starts: list[int], letters: list[Letter]) -> Iterator[Letter]:
    """Turn edges and the answers about their ids into edges between numbers, less those to no vertex."""
    import numpy
    import pyarrow

    answers: dict[bytes, dict[int, ArrowTable]] = {}
    for letter in (letter for letter in letters if letter.tag == ANSWER):
        answers.setdefault(letter.tables[0]["name"][0].as_py(), {})[letter.sender] = letter.tables[1]
    for name, edges in (letter.tables for letter in letters if letter.tag == PLACES):
        parts = ((home, table["place"].to_numpy()) for home, table in answers.get(name["name"][0].as_py(), {}).items())
        numbers = numpy.concatenate([numpy.where(own < 0, own, own + numpy.int32(starts[home])) for home, own in parts])
        if len(numbers) != name["ids"][0].as_py():
            raise RuntimeError("two attempts of a task have asked about different ids")
        src, dst = (numbers.take(column.to_numpy()) for column in edges.columns[:2])
        renumbered = pyarrow.table([src, dst, *edges.columns[2:]], edges.column_names)
        for part in renumbered.filter((src >= 0) & (dst >= 0)).to_batches(1 << 21):
            yield Letter(0, EDGES, 0, [pyarrow.Table.from_batches([part])])


def solved(solver: Solver, pointer: str, starts: list[int], letters: Iterator[Letter]) -> Iterator[Letter]:
    """Turn all edges into each partition's columns; into nothing if the solver gives way.

    The column ``pointer``, if any, holds numbers of vertices or -1. A partition asks the others for the ids of theirs.
    """
    import numpy
    import pyarrow

    if (first_letter := next(letters, None)) is None:
        return
    try:
        columns_of = solver(starts[-1], (own.tables[0] for own in chain([first_letter], letters) if own.tag == EDGES))
    except Unfit:
        return
    for box, (start, end) in enumerate(pairwise(starts)):
        columns = columns_of(start, end)
        if pointer:
            numbers = columns[pointer]
            labels, is_foreign = numbers - start, (numbers >= 0) & ((numbers < start) | (numbers >= end))
            # Asked for the values alone, NumPy 2.3 hashes, which is far slower than this sort.
            foreign, places = numpy.unique(numbers[is_foreign], return_inverse=True)
            labels[is_foreign] = end - start + places
            columns[pointer] = pyarrow.array(labels.astype("int32"), mask=numbers < 0)
            for home, (first, last) in enumerate(pairwise(numpy.searchsorted(foreign, starts))):
                if first < last:
                    yield Letter(home, WANTED, box, [pyarrow.table({"place": foreign[first:last] - starts[home]})])
        yield Letter(box, LABELS, 0, [pyarrow.table(columns)])


def named(letters: list[Letter]) -> Iterator[Letter]:
    """Yield the ids that other partitions want."""
    if wanted := [letter for letter in letters if letter.tag == WANTED]:
        own = _ids_in(letters, IDS)
        for letter in wanted:
            yield Letter(letter.sender, NAMES, letter.box, [own.take(letter.tables[0]["place"])])


def labelled(pointer: str, letters: list[Letter]) -> Iterator[ArrowBatch]:
    """Yield a partition's ids with their columns, and ids again in the ``pointer``."""
    import pyarrow

    if count := max((letter.sender for letter in letters if letter.tag == IDS), default=0):
        names = _ids_in(letters, IDS, NAMES)["id"]
        (labels,) = (letter.tables[0] for letter in letters if letter.tag == LABELS)
        for start in range(0, count, _IDS_A_LETTER):
            own = labels[start : start + _IDS_A_LETTER]
            columns = {n: narrow(names.take(own[n])) if n == pointer else own[n] for n in own.column_names}
            ids = pyarrow.concat_arrays(names.slice(start, len(own)).chunks)
            yield from in_batches(pyarrow.table({"id": narrow(ids), **columns}))


def _ids_in(letters: list[Letter], *tags: int) -> ArrowTable:
    import pyarrow

    return pyarrow.concat_tables(letter.tables[0] for letter in letters if letter.tag in tags).combine_chunks()


def _with_distinct_ids(parcel: Parcel) -> tuple[ArrowColumn, Array, Array]:
    if parcel.places.num_columns:
        return wide(parcel.ids), *(column.to_numpy() for column in parcel.places.columns)
    numbering = Numbering(parcel.size)
    src, dst = parcel.at_ends(numbering.add(parcel.ids))
    return numbering.ids, src, dst


def _homes(splitters: ArrowColumn, ids: ArrowColumn) -> Array:
    """Return how many of the ascending splitters are no greater than each id."""
    import numpy
    import pyarrow
    import pyarrow.compute

    if pyarrow.types.is_integer(ids.type):
        return numpy.searchsorted(splitters.to_numpy(), ids.to_numpy(), "right")
    if not len(splitters):
        return numpy.zeros(len(ids), "int64")
    # Eight bytes settle most, after those with which all splitters start.
    first, last = (splitters[place].as_py().encode() for place in (0, -1))
    shared = bytes(own for own, _ in takewhile(lambda pair: pair[0] == pair[1], zip(first, last, strict=False)))
    bounds, keys = _longs_after(shared, splitters), _longs_after(shared, ids)
    homes = numpy.searchsorted(bounds, keys, "right")
    ties = numpy.flatnonzero((bounds.take(homes - 1) == keys) | ~_starts_with(shared, ids))
    ids, found = ids.take(ties), numpy.zeros(len(ties), "int64")
    for bit in reversed(range(len(splitters).bit_length())):
        tried = numpy.minimum(found + (1 << bit), len(splitters))
        passes = pyarrow.compute.less_equal(splitters.take(tried - 1), ids).to_numpy(zero_copy_only=False)
        found = numpy.where(passes, tried, found)
    homes[ties] = found
    return homes


def _starts_with(prefix: bytes, text: ArrowColumn) -> Array:
    import pyarrow.compute

    return pyarrow.compute.starts_with(text.cast("large_binary"), prefix).to_numpy(zero_copy_only=False)


def _longs_after(prefix: bytes, text: ArrowColumn) -> Array:
    """Return the next eight bytes of each text as a number, with zeros for those that it lacks."""
    import numpy

    offsets, data = text_parts(text)
    starts = numpy.minimum(offsets[:-1] + len(prefix), offsets[1:])
    masks = numpy.array([(1 << 64) - (1 << 64 - 8 * size) for size in range(9)], "uint64")
    return longs_in(data, ">u8")[starts] & masks.take(offsets[1:] - starts, mode="clip")
