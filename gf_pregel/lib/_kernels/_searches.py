"""Searches from batches of sources on a whole graph in one task. These functions are pickled by value."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gf_pregel._graphs import NumberedGraph
    from gf_pregel._task_types import Array, ArrowColumn, Matrix

#: The most that they take for each pair of a source and a vertex.
PAIR_BYTES = 80
#: Counts of paths beyond this are held as their logarithms.
MOST_PLAIN_PATHS = 1e280
_BAND = 600


def dependencies(directed: bool, pairs: int, graph: NumberedGraph) -> Array:
    """Return how many shortest paths from the sources pass through each vertex, each as its share of its pair's."""
    import numpy

    matrix = _matrix(graph, directed)
    backwards, totals = matrix.T.tocsr(), numpy.zeros(matrix.shape[0])
    for levels, pulse in _searches(graph, matrix, pairs):
        is_plain = all(level.data.max() < MOST_PLAIN_PATHS for level in levels)
        (_credit if is_plain else _credit_in_logs)(totals, levels, backwards, pulse)
    return totals


def _credit(totals: Array, levels: list[Matrix], backwards: Matrix, pulse: Callable[[], None]) -> None:
    import numpy

    # Each level holds what a path to it is worth: one for each end beyond, over the paths that share it.
    worth, scratch = None, numpy.zeros(levels[0].shape[0] * len(totals))
    for level in reversed(levels[1:]):
        pulse()
        beyond = numpy.zeros(level.nnz) if worth is None else _read(worth @ backwards, level, scratch)
        numpy.add.at(totals, level.indices, beyond * level.data)
        worth = level
        worth.data = 1 / level.data + beyond


def _credit_in_logs(totals: Array, levels: list[Matrix], backwards: Matrix, pulse: Callable[[], None]) -> None:
    """Do the same with the logarithms of the counts, where they exceed any double, as on a large grid."""
    import numpy

    forwards, scratch = backwards.T.tocsr(), numpy.zeros(levels[0].shape[0] * len(totals))
    logs = [numpy.zeros(levels[0].nnz)]
    for earlier, level in pairwise(levels):
        pulse()
        logs.append(_spread_logs(earlier, logs[-1], forwards, level, scratch))
    later, worth = None, None
    for level, paths in zip(levels[:0:-1], logs[:0:-1], strict=True):
        pulse()
        beyond = -numpy.inf if worth is None else _spread_logs(later, worth, backwards, level, scratch)
        numpy.add.at(totals, level.indices, numpy.exp(beyond + paths))
        later, worth = level, numpy.logaddexp(-paths, beyond)


def _spread_logs(level: Matrix, logs: Array, matrix: Matrix, following: Matrix, scratch: Array) -> Array:
    """Return the logarithms of a product at the entries of ``following``, in bands that each fit a double."""
    import numpy

    found, bands = numpy.full(following.nnz, -numpy.inf), numpy.floor(logs / _BAND)
    for band in numpy.unique(bands):
        part = level.copy()
        part.data = numpy.exp(numpy.where(bands == band, logs - band * _BAND, -numpy.inf))
        with numpy.errstate(divide="ignore"):
            found = numpy.logaddexp(found, numpy.log(_read(part @ matrix, following, scratch)) + band * _BAND)
    return found


def _read(offers: Matrix, level: Matrix, scratch: Array) -> Array:
    """Return the offers at the entries of a level."""
    places = _places(offers)
    scratch[places] = offers.data
    found, scratch[places] = scratch[_places(level)], 0
    return found


def distances(directed: bool, pairs: int, graph: NumberedGraph) -> ArrowColumn:
    """Return how many other sources reach each vertex, and the sum of their distances to it."""
    import numpy
    import pyarrow

    totals = numpy.zeros((len(graph.vertices), 2))
    for levels, _ in _searches(graph, _matrix(graph, directed), pairs):
        for depth, level in enumerate(levels[1:], 1):
            numpy.add.at(totals[:, 0], level.indices, 1.0)
            numpy.add.at(totals[:, 1], level.indices, float(depth))
    return pyarrow.ListArray.from_arrays(pyarrow.array(numpy.arange(len(totals) + 1) * 2, "int32"), totals.ravel())


def _searches(graph: NumberedGraph, matrix: Matrix, pairs: int) -> Iterator[tuple[list[Any], Callable[[], None]]]:
    """Yield each batch's levels, with its pulse. They have a row for each source, and count its shortest paths."""
    import numpy
    from scipy.sparse import csr_matrix

    count = matrix.shape[0]
    sources = numpy.flatnonzero(graph.vertices["is_source"].to_numpy() & (numpy.diff(matrix.indptr) > 0))
    size = max(1, pairs // count)
    for start in range(0, len(sources), size):
        batch, pulse = sources[start : start + size], partial(graph.pulse, start / len(sources))
        level = csr_matrix((numpy.ones(len(batch)), batch, numpy.arange(len(batch) + 1)), shape=(len(batch), count))
        is_new, levels = numpy.ones(len(batch) * count, bool), []
        while level.nnz:
            pulse()
            levels.append(level)
            is_new[_places(level)] = False
            level = level @ matrix
            level.data[~is_new[_places(level)]] = 0
            level.eliminate_zeros()
        yield levels, pulse


def _places(level: Matrix) -> Array:
    import numpy

    return (numpy.arange(level.shape[0]) * level.shape[1]).repeat(numpy.diff(level.indptr)) + level.indices


def _matrix(graph: NumberedGraph, directed: bool) -> Matrix:
    import numpy
    from scipy.sparse import csr_matrix

    count = len(graph.vertices)
    matrix = csr_matrix((numpy.ones(len(graph.src), bool), (graph.src, graph.dst)), shape=(count, count))
    return (matrix if directed else matrix + matrix.T).astype(float)
