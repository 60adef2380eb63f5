"""The ways that messages take to their recipients."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy

from gf_pregel._executors.arrays.kernels.values import grouped
from gf_pregel._graphs import in_threads

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, Mask

Item = TypeVar("Item")


class Route:
    """Delivers a message to each of ``recipients``: row ``via`` of some values, or if that is None their own row."""

    def __init__(
        self, recipients: Array, via: Array | None = None, ones: Array | None = None, *, is_band: bool = False
    ) -> None:
        self.recipients, self.via = recipients, via
        #: It may be far shorter than there are vertices, so that work for each of those does not pay.
        self.is_band = is_band
        #: Set if a matrix for it pays: it is taken again and again, or its recipients lie close together.
        self._ones, self._first = ones, 0
        self._matrix: Any = None
        self._local: Any = None
        self._grouped: tuple[Array, Array] | None = None

    @property
    def rows(self) -> Array:
        """The row of each message."""
        return numpy.arange(len(self.recipients)) if self.via is None else self.via

    def grouped(self, size: int) -> tuple[Array, Array]:
        """Return the rows in the order of their recipients, and how many each of so many gets."""
        if self._grouped is None:
            order, counts = grouped(self.recipients, size)
            self._grouped = order if self.via is None else self.via.take(order), counts
        return self._grouped

    def only(self, mask: Mask) -> Route:
        """Return the route of the values for which the mask holds."""
        if self.via is None:
            kept = numpy.flatnonzero(numpy.broadcast_to(mask, len(self.recipients)))
            return Route(self.recipients.take(kept), kept)
        kept = numpy.flatnonzero(self.gathered(mask))
        return Route(self.recipients.take(kept), self.via.take(kept))

    def gathered(self, array: Array | Mask) -> Array:
        """Return the value of each message."""
        if not numpy.ndim(array):
            return numpy.broadcast_to(array, len(self.recipients))
        return numpy.asarray(array) if self.via is None else numpy.take(array, self.via)

    @property
    def is_narrow(self) -> bool:
        """Whether ``summed`` takes no longer than the route is."""
        return not self.is_band or self._ones is not None

    def summed(self, doubles: Array, size: int) -> tuple[int, Array]:
        """Return a recipient, and the sum of the messages to each from that on. With SciPy, a message may be a row."""
        if doubles.ndim == 2:
            from scipy.sparse import csr_matrix

            rows, counts = self.grouped(size)
            parts = numpy.ones(len(rows)), rows, numpy.append(0, counts.cumsum())
            return 0, csr_matrix(parts, shape=(size, len(doubles))) @ doubles
        if self._ones is None:
            return 0, numpy.bincount(self.recipients, self.gathered(doubles), size).astype("float64", copy=False)
        if self._matrix is None:
            self._first = first = int(self.recipients.min()) if self.is_band else 0
            self._local = self.recipients - numpy.int32(first) if first else self.recipients
        if not numpy.ndim(doubles):
            return self._first, numpy.bincount(self._local, self.gathered(doubles))
        if self._matrix is None:
            from scipy.sparse import coo_matrix

            # Given to the constructor, each index would be checked again.
            self._matrix = matrix = coo_matrix((int(self._local.max()) + 1, len(doubles)))
            matrix.data, matrix.row, matrix.col = self._ones[: len(self._local)], self._local, self.via
        found = numpy.atleast_1d(self._matrix @ doubles)
        if self.is_band:
            self._matrix = self._local = None
        return self._first, found


def summed(routes: Sequence[Route], doubles: Array, size: int, threads: int) -> Array:
    """Return the sum of each recipient's messages along all routes: a sparse matrix product."""
    total = None
    for first, part in in_threads(lambda route: route.summed(doubles, size), list(routes), threads):
        if total is None and len(part) == size:
            total = part
        else:
            total = numpy.zeros(size) if total is None else total
            total[first : first + len(part)] += part
    assert total is not None
    return total


def lengthened(routes: Sequence[Route], size: int) -> Iterator[Route]:
    """Yield the routes, with bands joined until they are about as long as there are vertices."""
    for run in in_runs_of(routes, lambda route: len(route.recipients) if route.is_band else size, size):
        arrays = zip(*((route.recipients, route.via) for route in run), strict=True)
        yield Route(*map(numpy.concatenate, arrays)) if run[0].is_band else run[0]


def in_runs_of(items: Iterable[Item], weight: Callable[[Item], int], least: int) -> Iterator[list[Item]]:
    """Yield the items in lists, of which all but the last weigh at least so much."""
    run, total = [], 0
    for item in items:
        run.append(item)
        if (total := total + weight(item)) >= least:
            yield run
            run, total = [], 0
    if run:
        yield run
