"""Weak components by union-find. These functions are pickled by value."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from gf_pregel._graphs import Numbering, Parcel, with_room
from gf_pregel.engine import ship_by_value

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn, ArrowTable

_EDGES_AT_ONCE = 1 << 18


class Forest:
    """Trees over the numbers from 0 on, each with its least as its root."""

    def __init__(self, count: int = 0) -> None:
        import numpy

        self._parents, self._count = numpy.arange(count, dtype="int32"), count

    def grow(self, count: int) -> None:
        """Let it have so many numbers."""
        import numpy

        self._parents = with_room(self._parents, self._count, count)
        self._parents[self._count : count], self._count = numpy.arange(self._count, count), count

    def join(self, src: Array, dst: Array) -> None:
        """Merge the trees at the two ends of each edge."""
        import numpy

        for start in range(0, len(src), _EDGES_AT_ONCE):
            first, second = (self._parents.take(ends[start : start + _EDGES_AT_ONCE]) for ends in (src, dst))
            # On a dense graph, nearly all ends soon have the same parent.
            while len(apart := numpy.flatnonzero(first != second)):
                first, second = self.roots(first.take(apart)), self.roots(second.take(apart))
                numpy.minimum.at(self._parents, numpy.maximum(first, second), numpy.minimum(first, second))
                first, second = self._parents.take(first), self._parents.take(second)
            for ends in (src, dst) if start % (8 * _EDGES_AT_ONCE) == 0 else ():
                self.roots(ends[start : start + _EDGES_AT_ONCE])

    def roots(self, numbers: Array) -> Array:
        """Return the root of each, and shorten its way there."""
        import numpy

        parents, going = self._parents, numbers
        while len(going):
            above = parents.take(going)
            further = parents.take(above)
            moves = numpy.flatnonzero(above != further)
            going = going.take(moves)
            parents[going] = further.take(moves)
        return parents.take(numbers)

    def all_roots(self, start: int, end: int) -> Array:
        """Return those of a range of numbers."""
        import numpy

        return self.roots(numpy.arange(start, end, dtype="int32"))


def forests_of(parcels: Iterator[Parcel], most: int) -> Iterator[tuple[ArrowColumn, Array, Array]]:
    """Yield the ids, children and roots of forests with about ``most`` vertices, which join what the parcels do."""
    import numpy

    while True:
        numbering, forest = Numbering(), Forest()
        for parcel in parcels:
            ends = parcel.at_ends(numbering.add(parcel.ids))
            forest.grow(numbering.count)
            forest.join(*ends)
            if numbering.count > most:
                break
        if not numbering.count:
            return
        ids, roots = numbering.ids, forest.all_roots(0, numbering.count)
        del numbering, forest
        children = numpy.flatnonzero(roots != numpy.arange(len(roots), dtype="int32"))
        yield ids, children, roots.take(children)


def merged(count: int, edges: Iterable[ArrowTable]) -> Callable[[int, int], dict[str, Array]]:
    """Return what gives each of a range of numbers the least in its component."""
    forest = Forest(count)
    for some in edges:
        forest.join(*(column.to_numpy() for column in some.columns))
    return lambda start, end: {"component": forest.all_roots(start, end)}


ship_by_value(__name__)
