"""Numbers ids densely, by a hash table in NumPy that can grow and that threads can share. This is pickled by value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn

_IDS_AT_ONCE = 1 << 16
# Whole numbers that fill this share of their range need no hashing.
_LEAST_DENSITY = 1 / 8


class Unfit(Exception):
    """Says why a task on arrays leaves its work to the engine's own operators."""


class Numbering:
    """Gives ids, of which none is null, the numbers from 0 on. Text is found by its digest, and then compared."""

    def __init__(self, expected: int = 0) -> None:
        import numpy

        self.count, self._type = 0, None
        #: A row is a key and its number, or -1 where it is free. At most half are taken.
        self._table = numpy.full((2 << max(expected - 1, 64).bit_length(), 2), -1, "int64")
        #: The ids; or for text the offsets, after a first 0, into the bytes.
        self._values, self._bytes = numpy.zeros(1, "int64"), numpy.zeros(0, "uint8")

    @property
    def ids(self) -> ArrowColumn:
        """The ids in the order of their numbers."""
        import pyarrow

        if self._type is not None and pyarrow.types.is_integer(self._type):
            return pyarrow.array(self._values[1 : self.count + 1]).cast(self._type)
        return text_array(self._values[: self.count + 1], self._bytes)

    def add(self, ids: ArrowColumn) -> Array:
        """Return the number of each id, giving one to each that is new."""
        self._type = self._type or ids.type
        return self._in_pieces(ids, adds=True)

    def find(self, ids: ArrowColumn) -> Array:
        """Return the number of each id, or -1."""
        return self._in_pieces(ids, adds=False)

    def _in_pieces(self, ids: ArrowColumn, *, adds: bool) -> Array:
        import numpy

        numbers, done = numpy.empty(len(ids), "int32"), 0
        for chunk in getattr(ids, "chunks", [ids]):
            for start in range(0, len(chunk), _IDS_AT_ONCE):
                piece = wide(chunk[start : start + _IDS_AT_ONCE])
                numbers[done : done + len(piece)], done = self._numbers(piece, adds, 0), done + len(piece)
        return numbers

    def _numbers(self, ids: ArrowColumn, adds: bool, salt: int) -> Array:
        import numpy
        import pyarrow
        import pyarrow.compute

        keys = digests(ids, salt).view("int64")
        numbers = self._probed(keys)
        if adds and len(new := numpy.flatnonzero(numbers < 0)):
            numbers[new], firsts = self._inserted(keys.take(new))
            self._append(ids.take(new.take(firsts)))
        if pyarrow.types.is_integer(ids.type) or not self.count:
            return numbers
        is_other = pyarrow.compute.not_equal(self.ids.take(numbers.clip(0)), ids).to_numpy(zero_copy_only=False)
        if len(clashes := numpy.flatnonzero(is_other & (numbers >= 0))):
            numbers[clashes] = self._numbers(ids.take(clashes), adds, salt + 1)
        return numbers

    def _slots(self, keys: Array) -> Array:
        import numpy

        # The same digests choose an edge's block, so in one block their own high and low bits are much alike.
        slots = keys.view("uint64") * numpy.uint64(0x94D049BB133111EB)
        slots >>= numpy.uint64(65 - len(self._table).bit_length())
        return slots.view("int64")

    def _probed(self, keys: Array) -> Array:
        import numpy

        slots = self._slots(keys)
        rows = self._table.take(slots, axis=0)
        numbers, pending = rows[:, 1].astype("int32"), numpy.flatnonzero(rows[:, 0] != keys)
        while len(pending := pending[numbers.take(pending) >= 0]):
            slots[pending] += 1
            rows = self._table.take(slots.take(pending), axis=0, mode="wrap")
            numbers[pending], pending = rows[:, 1], pending[rows[:, 0] != keys.take(pending)]
        return numbers

    def _inserted(self, keys: Array) -> tuple[Array, Array]:
        """Return the numbers of new keys, which may repeat, and the place of one key for each new number."""
        import numpy

        if 2 * (self.count + len(keys)) > len(self._table):
            rows = self._table[self._table[:, 1] >= 0]
            self._table = rows[:0]
            self._table = numpy.full((2 << (self.count + len(keys) - 1).bit_length(), 2), -1, "int64")
            for start in range(0, len(rows), _IDS_AT_ONCE):
                self._claimed(*numpy.ascontiguousarray(rows[start : start + _IDS_AT_ONCE].T))
        slots = self._claimed(keys, marks := numpy.arange(len(keys)))
        firsts = numpy.flatnonzero(self._table[slots, 1] == marks)
        self._table[slots.take(firsts), 1] = self.count + marks[: len(firsts)]
        return self._table[slots, 1], firsts

    def _claimed(self, keys: Array, marks: Array) -> Array:
        """Return a slot for each key, which then holds it with the mark of one of its repeats."""
        import numpy

        slots, pending, table = self._slots(keys), numpy.arange(len(keys)), self._table
        while len(pending):
            own = slots.take(pending)
            free = pending[table[own, 1] < 0]
            table[slots.take(free), 1] = marks.take(free)
            free = free[table[slots.take(free), 1] == marks.take(free)]
            table[slots.take(free), 0] = keys.take(free)
            pending = pending[table[own, 0] != keys.take(pending)]
            slots[pending] = (slots.take(pending) + 1) & (len(table) - 1)
        return slots

    def _append(self, ids: ArrowColumn) -> None:
        import pyarrow

        if pyarrow.types.is_integer(ids.type):
            values = ids.to_numpy()
        else:
            (offsets, data), used = text_parts(ids), int(self._values[self.count])
            values, self._bytes = offsets[1:] + used, with_room(self._bytes, used, used + len(data))
            self._bytes[used : used + len(data)] = data
        self._values = with_room(self._values, self.count + 1, self.count + 1 + len(ids))
        self._values[self.count + 1 : self.count + 1 + len(ids)] = values
        self.count += len(ids)


def numbered(chunks: Sequence[ArrowColumn]) -> tuple[ArrowColumn, Array]:
    """Return the distinct ids in Arrow arrays with no null, and the place among those of each id that was given."""
    import numpy
    import pyarrow

    ids = pyarrow.chunked_array(list(map(wide, chunks)))
    if not len(ids):
        return pyarrow.array([], ids.type), numpy.zeros(0, "int32")
    # Where all come at once, Arrow's own table is quicker.
    coded = ids.dictionary_encode()
    return coded.chunk(0).dictionary, numpy.concatenate([chunk.indices.to_numpy() for chunk in coded.chunks])


def finder_of(vertices: ArrowColumn) -> Callable[[ArrowColumn], Array]:
    """Return a function from ids to their places among ``vertices``, or -1. Raise ``Unfit`` unless those are ids."""
    import numpy
    import pyarrow
    import pyarrow.compute

    if vertices.null_count:
        raise Unfit("an id is null")
    is_number, rows = pyarrow.types.is_integer(vertices.type) and len(vertices), numpy.arange(len(vertices))
    least, most = pyarrow.compute.min_max(vertices).as_py().values() if is_number else (0, 2**64)
    if len(vertices) >= _LEAST_DENSITY * (most - least):

        def number(ids: ArrowColumn) -> Array:
            offsets = (numpy.asarray(ids).astype("int64", copy=False) - numpy.int64(least)).view("uint64")
            return numpy.minimum(offsets, numpy.uint64(most - least + 1)).view("int64")

        numbers, places = number(vertices), numpy.full(most - least + 2, -1, "int32")
    else:
        numbering = Numbering(len(vertices))
        number, numbers = numbering.find, numbering.add(vertices)
        if numpy.array_equal(numbers, rows):
            return number
        places = numpy.full(len(vertices) + 1, -1, "int32")
    places[numbers] = rows
    if numpy.count_nonzero(places >= 0) < len(vertices):
        raise Unfit("an id is repeated")
    return lambda ids: places.take(number(ids))


def digests(ids: ArrowColumn, salt: int = 0) -> Array:
    """Return 64 mixed bits for each id that is not null. No two whole numbers share theirs."""
    import numpy
    import pyarrow

    if pyarrow.types.is_integer(ids.type):
        return mixed(
            (ids.fill_null(0) if ids.null_count else ids).to_numpy().astype("int64", copy=False).view("uint64")
        )
    offsets, data = text_parts(wide(ids))
    longs = longs_in(data)
    masks = numpy.array([(1 << 8 * size) - 1 for size in range(9)], "uint64")
    places, left, rows = offsets[:-1], numpy.diff(offsets), numpy.arange(len(ids))
    found = bits = mixed((left + (salt << 32)).view("uint64"))
    while len(left):
        bits = mixed(bits ^ (longs[places] if left.min() >= 8 else longs[places] & masks.take(left, mode="clip")))
        if left.min() <= 8:
            found[rows], going = bits, numpy.flatnonzero(left > 8)
            bits, places, left, rows = (own.take(going) for own in (bits, places, left, rows))
        places, left = places + 8, left - 8
    return found


def mixed(bits: Array) -> Array:
    """Return unsigned longs mixed one to one, so that each bit moves both the high and the low ones."""
    import numpy

    bits = bits * numpy.uint64(0x9E3779B97F4A7C15)
    bits ^= bits >> numpy.uint64(29)
    bits *= numpy.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> numpy.uint64(32)
    return bits


def wide(ids: ArrowColumn) -> ArrowColumn:
    """Return whole numbers as they are, and text as large strings."""
    import pyarrow

    return ids if pyarrow.types.is_integer(ids.type) else ids.cast(pyarrow.large_string())


def with_room(array: Array, used: int, needed: int) -> Array:
    """Return the array if it is long enough, and else one twice that long, which starts as this does."""
    import numpy

    if needed <= len(array):
        return array
    # A page takes memory only once it is written to.
    longer = numpy.zeros(2 * needed, array.dtype)
    longer[:used] = array[:used]
    return longer


def text_parts(text: ArrowColumn) -> tuple[Array, Array]:
    """Return the offsets, from 0, and the bytes of an array of large strings."""
    import numpy

    if not len(text):
        return numpy.zeros(1, "int64"), numpy.zeros(0, "uint8")
    _, offsets, data = text.buffers()
    offsets = numpy.frombuffer(offsets, "int64", len(text) + 1, 8 * text.offset)
    return offsets - offsets[0], numpy.frombuffer(data or b"", "uint8")[offsets[0] : offsets[-1]]


def text_array(offsets: Array, data: Array) -> ArrowColumn:
    """Return the large strings that lie between these offsets."""
    import pyarrow

    buffers = [None, pyarrow.py_buffer(offsets), pyarrow.py_buffer(data)]
    return pyarrow.Array.from_buffers(pyarrow.large_string(), len(offsets) - 1, buffers, 0)


def longs_in(data: Array, dtype: str = "<u8") -> Array:
    """Return the long that starts at each byte and at the end, with zeros beyond that."""
    import numpy

    return numpy.ndarray(len(data) + 1, dtype, numpy.append(data, numpy.zeros(8, "uint8")), strides=(1,))
