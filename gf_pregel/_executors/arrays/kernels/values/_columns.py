"""Columns of values with nulls: plain ones, text, structs and lists."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy

from gf_pregel._executors.arrays._kinds import Kind, ListKind, StructKind, dtype_of
from gf_pregel._executors.arrays.kernels.values._heap import Heap

if TYPE_CHECKING:
    from typing_extensions import Self

    from gf_pregel._task_types import Array, ArrowColumn, Mask, Selection


class Values:
    """One value for each row. Wherever there is an array, one without dimensions may stand for all rows.

    What stands under a null means nothing, but is safe to read.
    """

    #: False for a null; None if there is no null.
    valid: Mask | None

    def mapped(self, change: Callable[[Array], Array]) -> Self:
        """Return the column with a function applied to each array that has a value for each row."""
        raise NotImplementedError

    def with_valid(self, valid: Mask | None) -> Self:
        """Return the same with other nulls."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, valid=valid)
        return twin

    @property
    def known(self) -> Mask:
        """Where the values are not null."""
        return numpy.True_ if self.valid is None else self.valid

    @property
    def is_single(self) -> bool:
        """Whether one value stands for all rows."""
        return all(not array.ndim for array in self.arrays())

    def arrays(self) -> list[Array]:
        """Return the arrays that ``mapped`` changes."""
        found: list[Array] = []
        self.mapped(lambda array: found.append(array) or array)  # type: ignore[func-returns-value]
        return found

    def where(self, mask: Mask | None) -> Self:
        """Return the values where the mask holds, and nulls elsewhere."""
        return self if mask is None else self.with_valid(mask if self.valid is None else mask & self.valid)

    def take(self, rows: Selection) -> Self:
        """Return these rows; all of them for None."""
        if rows is None:
            return self
        if isinstance(rows, numpy.ndarray):
            return self.mapped(lambda array: array.take(rows) if array.ndim else array)
        return self.mapped(lambda array: array[rows, ...] if array.ndim else array)

    def spread(self, size: int) -> Self:
        """Return the same with a value for each row, which must not be written to."""
        return self.mapped(lambda array: spread(array, size))

    def _valid_by(self, change: Callable[[Array], Array]) -> Array | None:
        return None if self.valid is None else change(numpy.asarray(self.valid))


class Plain(Values):
    """Booleans, numbers or times. A decimal is its digits: longs while all fit, and beyond that Python's integers."""

    def __init__(self, data: Mask, valid: Mask | None = None) -> None:
        self.data: Array = numpy.asarray(data)
        self.valid = valid

    def like(self, data: Array, valid: Mask | None) -> Self:
        """Return other values of this kind."""
        twin = self.with_valid(valid)
        twin.data = data
        return twin

    def mapped(self, change: Callable[[Array], Array]) -> Self:
        return self.like(change(self.data), self._valid_by(change))

    @property
    def is_true(self) -> Mask:
        """Where booleans are true, and not false or null."""
        return self.data if self.valid is None else self.data & self.valid


class Text(Plain):
    """Places among a heap's words."""

    def __init__(self, places: Array, valid: Mask | None, heap: Heap) -> None:
        super().__init__(places, valid)
        self.heap = heap

    def words(self) -> ArrowColumn:
        """Return a large string for each row, with any under a null."""
        self.heap.require(self.heap.lengths(self.data).sum())
        return self.heap.words.take(numpy.ascontiguousarray(self.data))


class Struct(Values):
    """A column for each field."""

    def __init__(self, fields: list[Values], valid: Mask | None = None) -> None:
        self.fields, self.valid = fields, valid

    def mapped(self, change: Callable[[Array], Array]) -> Self:
        return type(self)([field.mapped(change) for field in self.fields], self._valid_by(change))

    def parts(self) -> list[Values]:
        """Return the fields, which are null where the whole is."""
        return [field.where(self.valid) for field in self.fields]


class Buffer:
    """The first ``size`` rows of ``items``. It is only ever appended to, so any number of lists may share it."""

    def __init__(self, items: Values, size: int, heap: Heap) -> None:
        self.items, self.size, self.heap = items, size, heap
        #: How many rows can be written.
        self.capacity = 0

    @property
    def used(self) -> Values:
        """The rows that lists may point at."""
        return self.items.take(slice(self.size)).spread(self.size)

    @property
    def row_bytes(self) -> int:
        """What a row takes, without the text or the lists that it points at."""
        return sum(array.itemsize for array in self.items.arrays())


class Lists(Values):
    """Each a start and a length in a buffer, so that sending or keeping a list copies none of its items."""

    def __init__(self, starts: Array, lengths: Array, buffer: Buffer, valid: Mask | None = None) -> None:
        self.starts, self.lengths, self.buffer, self.valid = starts, lengths, buffer, valid

    def mapped(self, change: Callable[[Array], Array]) -> Self:
        return type(self)(change(self.starts), change(self.lengths), self.buffer, self._valid_by(change))

    @property
    def sizes(self) -> Array:
        """The lengths, with 0 for a null."""
        return self.lengths if self.valid is None else self.lengths * self.valid

    def places(self) -> tuple[Array | slice, Array]:
        """Return where in the buffer each item of one list after another stands, and the sizes. None is single."""
        sizes = self.sizes
        ends = sizes.cumsum()
        total, shifts = int(ends[-1]) if len(ends) else 0, self.starts - (ends - sizes)
        if not total or (shifts == shifts[0]).all():
            first = int(shifts[0]) if total else 0
            return slice(first, first + total), sizes
        self.buffer.heap.require(total * (8 + self.buffer.row_bytes))
        places = shifts.repeat(sizes)
        places += numpy.arange(total)
        return places, sizes

    def flattened(self) -> tuple[Values, Array]:
        """Return those items, and the sizes."""
        places, sizes = self.places()
        return self.buffer.used.take(places), sizes

    def item(self, offsets: Array, is_there: Array) -> Values:
        """Return the item at an offset in each list, or null where it ``is_there`` not."""
        if not self.buffer.size:
            return self.buffer.items.mapped(lambda array: numpy.zeros((), array.dtype)).with_valid(numpy.False_)
        if is_there.all():
            return self.buffer.items.take(self.starts + offsets)
        return self.buffer.items.take((self.starts + offsets) * is_there).where(is_there)


def lists_of(items: Values, sizes: Array, heap: Heap, valid: Mask | None = None) -> Lists:
    """Undo ``Lists.flattened``."""
    ends = sizes.cumsum(dtype="int64")
    total = int(ends[-1]) if len(ends) else 0
    return Lists(ends - sizes, sizes.astype("int64", copy=False), Buffer(items.spread(total), total, heap), valid)


def nulls(kind: Kind, heap: Heap) -> Values:
    """Return a null for every row."""
    if isinstance(kind, StructKind):
        return Struct([nulls(inner, heap) for inner in kind.kinds], numpy.False_)
    zero = numpy.zeros((), dtype_of(kind))
    if isinstance(kind, ListKind):
        return Lists(zero, zero, Buffer(nulls(kind.item, heap), 0, heap), numpy.False_)
    return Text(zero, numpy.False_, heap) if kind == "string" else Plain(zero, numpy.False_)


def both(first: Mask | None, second: Mask | None) -> Mask | None:
    """Return where two masks hold. None holds everywhere."""
    return second if first is None else first if second is None else first & second


def spread(array: Mask, size: int) -> Array:
    """Return an array with a value for each row, which must not be written to."""
    return array if isinstance(array, numpy.ndarray) and array.ndim else numpy.broadcast_to(array, size)


def owners_of(sizes: Array) -> Array:
    """Return the list that each of the flattened items belongs to."""
    return numpy.arange(len(sizes)).repeat(sizes)


def offsets_of(sizes: Array) -> Array:
    """Return the place of each of the flattened items in its list."""
    offsets = (sizes - sizes.cumsum()).repeat(sizes)
    offsets += numpy.arange(len(offsets))
    return offsets


def sums_in(numbers: Array, sizes: Array) -> Array:
    """Return for each list the sum of whole numbers or booleans that stand for its flattened items."""
    totals, ends = numpy.zeros(len(numbers) + 1, "int64"), sizes.cumsum()
    numpy.cumsum(numbers, out=totals[1:])
    return totals.take(ends) - totals.take(ends - sizes)


def plain(values: Values) -> Plain:
    """Return a column that the compiler has found to be plain, or text."""
    assert isinstance(values, Plain)
    return values


def lists(values: Values) -> Lists:
    """Return a column that the compiler has found to hold lists."""
    assert isinstance(values, Lists)
    return values


def fields(values: Values) -> list[Values]:
    """Return the parts of a column that the compiler has found to hold structs."""
    assert isinstance(values, Struct)
    return values.parts()
