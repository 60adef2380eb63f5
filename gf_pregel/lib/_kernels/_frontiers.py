"""A search that holds only its frontier, and maps all else from files. These functions are pickled by value."""

from __future__ import annotations

import mmap
import tempfile
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from gf_pregel._graphs import Unfit
from gf_pregel.engine import local_folder, ship_by_value

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowTable

_AT_ONCE = 1 << 17


class _Lists(NamedTuple):
    """The edges in the order of their sources, whose own begin at their ``starts``."""

    starts: Array
    dst: Array
    weights: Array | None


def search(
    start: int, columns: list[str], widest: int, count: int, edges: Iterable[ArrowTable]
) -> Callable[[int, int], dict[str, Any]]:
    """Return what gives a range of numbers its ``level``, or its ``distance`` and perhaps ``predecessor``.

    It gives way if the disk is full, or if more than ``widest`` vertices wait.
    """
    import numpy
    import pyarrow

    has_predecessors = "predecessor" in columns
    try:
        lists = _listed(count, edges, is_weighted="distance" in columns)
        distances, before = _mapped(count, "float64", numpy.inf), _mapped(count * has_predecessors, "int32", -1)
    except OSError as error:
        raise Unfit("the disk is full") from error
    farthest = _spread(lists, start, widest, distances)
    if has_predecessors:
        # The program's ties depend on its supersteps, so they are replayed. A path that is heavier by more than all
        # its roundings can never catch up, so this margin keeps out nearly all that the program would correct later.
        distances += (count + 1) * numpy.spacing(2 * farthest)
        _spread(lists, start, widest, distances, before)

    def columns_of(first: int, end: int) -> dict[str, Any]:
        is_far = numpy.isinf(own := distances[first:end])
        own = numpy.where(is_far, 0, own).astype("int64" if lists.weights is None else "float64")
        return dict(zip(columns, [pyarrow.array(own, mask=is_far), before[first:end]], strict=False))

    return columns_of


def _spread(lists: _Lists, start: int, widest: int, distances: Array, before: Array | None = None) -> float:
    """Lower the distances to their least, and return a bound on those.

    With ``before``, all that wait send at once, as in a superstep. Otherwise the nearer half does, and few send twice.
    """
    import numpy

    distances[start], waiting, farthest = 0, numpy.array([start], "int32"), 0.0
    while len(waiting):
        own = distances.take(waiting)
        limit = numpy.partition(own, len(own) // 2)[len(own) // 2] if before is None else own.max()
        is_near, farthest = own <= limit, max(farthest, limit)
        parts = [waiting[~is_near]]
        size = len(parts[0])
        for lowered in _lowered(lists, waiting[is_near], own[is_near], distances, before):
            parts.append(lowered)
            if (size := size + len(lowered)) > widest:
                raise Unfit("the frontier outgrows the task")
        waiting = numpy.sort(numpy.concatenate(parts))
        waiting = waiting.take(_firsts(waiting))
    return farthest


def _lowered(lists: _Lists, front: Array, own: Array, distances: Array, before: Array | None) -> Iterator[Array]:
    """Send along the edges of ascending vertices, and yield those that gain. Of equal offers the first wins."""
    import numpy

    lasts = lists.starts.take(front + 1)
    totals = (lasts - lists.starts.take(front)).cumsum()
    shifts = lasts - totals
    for first in range(0, totals[-1], _AT_ONCE):
        turns = numpy.arange(first, min(first + _AT_ONCE, totals[-1]))
        senders = totals.searchsorted(turns, "right")
        places = turns + shifts.take(senders)
        dst = lists.dst.take(places)
        offers = own.take(senders) + (1 if lists.weights is None else lists.weights.take(places))
        better = (offers < distances.take(dst)).nonzero()[0]
        better = better.take(numpy.lexsort((offers.take(better), dst.take(better))))
        best = better.take(_firsts(dst.take(better)))
        gainers = dst.take(best)
        distances[gainers] = offers.take(best)
        if before is not None:
            before[gainers] = front.take(senders.take(best))
        yield gainers


def _listed(count: int, edges: Iterable[ArrowTable], *, is_weighted: bool) -> _Lists:
    """Count each source's edges while they go to a file, and then deal them from there."""
    import numpy

    kind = numpy.dtype([("src", "int32"), ("dst", "int32"), *[("weight", "float64")] * is_weighted])
    starts, sizes, total = _mapped(count + 1, "int64", 0), [], 0
    with tempfile.TemporaryFile(dir=local_folder() or None) as file:
        for batch in (batch for table in edges for batch in table.to_batches(_AT_ONCE)):
            rows, order = numpy.empty(len(batch), kind), batch.column(0).to_numpy().argsort()
            for name, column in zip(kind.names or (), batch.columns, strict=True):
                rows[name] = column.to_numpy().take(order)
            firsts = _firsts(rows["src"])
            starts[rows["src"][firsts]] += numpy.diff(firsts, append=len(rows))
            sizes.append(file.write(rows.tobytes()))
        for first in range(0, count + 1, _AT_ONCE):
            some = starts[first : first + _AT_ONCE]
            some[:] = total + some.cumsum()
            total = int(some[-1])
        lists = _Lists(starts, _mapped(total, "int32", 0), _mapped(total, "float64", 0) if is_weighted else None)
        file.seek(0)
        for rows in (numpy.frombuffer(file.read(size), kind) for size in sizes):
            firsts = _firsts(rows["src"])
            sources, degrees = rows["src"][firsts], numpy.diff(firsts, append=len(rows))
            # Each list fills from its end, which leaves its start.
            starts[sources] -= degrees
            places = (starts.take(sources) - firsts).repeat(degrees) + numpy.arange(len(rows))
            lists.dst[places] = rows["dst"]
            if lists.weights is not None:
                lists.weights[places] = rows["weight"]
    return lists


def _firsts(ascending: Array) -> Array:
    """Return where each run of equal numbers starts."""
    import numpy

    is_first = numpy.ones(len(ascending), "bool")
    is_first[1:] = ascending[1:] != ascending[:-1]
    return is_first.nonzero()[0]


def _mapped(count: int, kind: str, value: float) -> Array:
    """Return an array of one value, in a file that has no name and goes with it."""
    import numpy

    with tempfile.TemporaryFile(dir=local_folder() or None) as file:
        # A hole that the disk has no room to fill would kill the worker.
        for first in range(0, count + 1, _AT_ONCE):
            file.write(numpy.full(min(_AT_ONCE, count + 1 - first), value, kind).tobytes())
        file.flush()
        return numpy.frombuffer(mmap.mmap(file.fileno(), 0), kind, count)


ship_by_value(__name__)
