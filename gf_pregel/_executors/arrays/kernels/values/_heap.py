"""What one task holds beside its columns: all its text, and the room that is left."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy
import pyarrow
import pyarrow.compute as compute

from gf_pregel._graphs import Unfit, text_array, text_parts, with_room

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn

# A function holds its arguments, its result, and a few arrays on the way between them.
_COPIES = 4
_MOST_WORDS = 2**31 - 1


class Heap:
    """Text is held as its place among ``words``, of which the first is empty.

    Where a program makes no text, all ``known`` text is there from the start, distinct and ordered by its UTF-8 bytes
    as the engines do, so that places compare as the words do. Otherwise words are appended as they come.
    """

    def __init__(self, memory: int, known: Iterable[ArrowColumn] | None) -> None:
        self._memory, self.is_ordered = memory, known is not None
        #: The bytes that the state took when it was last weighed, without its text; and the cores of the task.
        self.held, self.threads = 0, 1
        self.clear()
        if known is not None:
            words = pyarrow.chunked_array([self.words, *known]).unique().drop_null()
            self._append(words.take(compute.sort_indices(words)).slice(1))

    def clear(self) -> None:
        """Forget all words but the first."""
        self._offsets, self._bytes, self.count = numpy.zeros(2, "int64"), numpy.zeros(0, "uint8"), 1

    @property
    def words(self) -> ArrowColumn:
        """All text, with no copy."""
        return text_array(self._offsets[: self.count + 1], self._bytes)

    @property
    def text_bytes(self) -> int:
        """What the words take."""
        return int(self._offsets[self.count]) + 8 * self.count

    def places_of(self, text: ArrowColumn) -> Array:
        """Return the place of each value of a column of large strings; any for a null."""
        if self.is_ordered:
            return compute.index_in(text, self.words).fill_null(0).to_numpy()
        self._append(text)
        return numpy.arange(self.count - len(text), self.count, dtype="int32")

    def lengths(self, places: Array) -> Array:
        """Return the bytes of the words at these places."""
        return self._offsets[1:].take(places) - self._offsets.take(places)

    def require(self, size: float) -> None:
        """Raise ``Unfit`` unless there is room to make a value of so many bytes."""
        if self.held + self.text_bytes + _COPIES * size > self._memory:
            raise Unfit("its lists or its text outgrow a task's memory")

    def _append(self, text: ArrowColumn) -> None:
        offsets, data = text_parts(text)
        used, count = int(self._offsets[self.count]), self.count + len(text)
        if count > _MOST_WORDS:
            raise Unfit("it makes too many texts")
        if used + len(data) > len(self._bytes):
            self.require((used + len(data)) / _COPIES)
        self._bytes = with_room(self._bytes, used, used + len(data))
        self._offsets = with_room(self._offsets, self.count + 1, count + 1)
        self._bytes[used : used + len(data)] = data
        numpy.add(offsets[1:], used, out=self._offsets[self.count + 1 : count + 1])
        self.count = count
