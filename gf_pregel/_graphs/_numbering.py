"""Numbers ids densely. These functions are pickled by value.

Arrow's hash table is quickest while it stays in the processor's cache. Beyond that, a sort takes a third of its time.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn

_MOST_IDS_HASHED = 1 << 18
_PIECE_BITS = 21


class Unfit(Exception):
    """Says why a task on arrays leaves its work to the engine's own operators."""


def numbered(chunks: Sequence[ArrowColumn], expected: int) -> tuple[ArrowColumn, Array]:
    """Return the distinct ids in Arrow arrays with no null, and the place among those of each id that was given.

    ``expected`` is a guess at how many are distinct.
    """
    import pyarrow

    ids = pyarrow.chunked_array([_wide(chunk) for chunk in chunks])
    return _by_sorting(ids) if _sorts_well(ids, expected) else _by_hashing(ids)


def places_among(vertices: ArrowColumn, others: Sequence[ArrowColumn]) -> Array:
    """Return the place among ``vertices`` of each id in the other arrays, or their count for one that is absent."""
    import numpy

    count = len(vertices)
    if vertices.null_count:
        raise Unfit("an id is null")
    distinct, codes = numbered([*vertices.chunks, *others], count)
    places = numpy.full(len(distinct), count, "int32")
    places[codes[:count]] = numpy.arange(count, dtype="int32")
    if numpy.count_nonzero(places < count) < count:
        raise Unfit("an id is repeated")
    return places.take(codes[count:])


def _wide(ids: ArrowColumn) -> ArrowColumn:
    import pyarrow

    return ids if pyarrow.types.is_integer(ids.type) else ids.cast(pyarrow.large_string())


def _sorts_well(ids: ArrowColumn, expected: int) -> bool:
    import numpy
    import pyarrow
    import pyarrow.compute

    # Older releases sort without vector instructions.
    is_quick = int(numpy.__version__.split(".")[0]) >= 2 and pyarrow.types.is_integer(ids.type)
    if not is_quick or min(expected, len(ids)) <= _MOST_IDS_HASHED:
        return False
    bounds = pyarrow.compute.min_max(ids).as_py()
    return bool(bounds["max"] - bounds["min"] < 1 << 63 - _PIECE_BITS)


def _by_hashing(ids: ArrowColumn) -> tuple[ArrowColumn, Array]:
    import numpy
    import pyarrow

    if not len(ids):
        return pyarrow.array([], ids.type), numpy.zeros(0, "int32")
    coded = ids.dictionary_encode()
    return coded.chunk(0).dictionary, numpy.concatenate([chunk.indices.to_numpy() for chunk in coded.chunks])


def _by_sorting(ids: ArrowColumn) -> tuple[ArrowColumn, Array]:
    import numpy
    import pyarrow

    codes, count = numpy.empty(len(ids), "int32"), -(-len(ids) >> _PIECE_BITS)
    bounds = [len(ids) * piece // count for piece in range(count + 1)]
    pieces = [slice(*pair) for pair in pairwise(bounds)]
    found = [_sorted_piece(ids[piece], codes[piece]) for piece in pieces]
    distinct = numpy.concatenate(found)
    if count > 1:
        distinct.sort()
        distinct = distinct[_starts_a_run(distinct)]
        for piece, own in zip(pieces, found, strict=True):
            codes[piece] = numpy.searchsorted(distinct, own).astype("int32").take(codes[piece])
    return pyarrow.array(distinct).cast(ids.type), codes


def _sorted_piece(ids: ArrowColumn, codes: Array) -> Array:
    """Fill in the codes, and return the distinct ids in ascending order."""
    import numpy

    # Sorting each id with its position in the low bits is several times faster than argsort.
    keys = numpy.concatenate([chunk.to_numpy() for chunk in ids.chunks], dtype="int64")
    least = keys.min()
    keys -= least
    keys <<= _PIECE_BITS
    keys |= numpy.arange(len(keys), dtype="int32")
    keys.sort()
    positions = keys.astype("int32")
    positions &= (1 << _PIECE_BITS) - 1
    keys >>= _PIECE_BITS
    is_new = _starts_a_run(keys)
    codes[positions] = is_new.cumsum(dtype="int32")
    codes -= 1
    return keys[is_new] + least


def _starts_a_run(values: Array) -> Array:
    import numpy

    return numpy.append(True, values[1:] != values[:-1])
