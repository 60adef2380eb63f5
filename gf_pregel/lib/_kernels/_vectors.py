"""Sums of vectors inside tasks. Between tasks a vector is a binary cell. These functions are pickled by value."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowBatch, ArrowColumn

_CELLS_A_BATCH = 1 << 20


def context_sums(
    weights: Sequence[float], size: int, most_ids: int, batches: Iterable[ArrowBatch]
) -> Iterator[ArrowBatch]:
    """Turn ``random_walk`` and its ``codes`` into ``id`` and a sparse ``part`` of its vector.

    A code is twice an id's cell, plus 1 if its sign is minus. ``weights[d - 1]`` counts d places away.
    """
    run, count = [], 0
    for batch in batches:
        stride = max(1, len(batch) * most_ids // max(1, len(batch.column(0).flatten())))
        for start in range(0, len(batch), stride):
            run.append(batch.slice(start, stride))
            count += len(run[-1].column(0).flatten())
            if count >= most_ids:
                yield from _parts(run, weights, size)
                run, count = [], 0
    if count:
        yield from _parts(run, weights, size)


def _parts(run: list[ArrowBatch], weights: Sequence[float], size: int) -> Iterator[ArrowBatch]:
    import numpy
    import pyarrow
    from scipy.sparse import csr_matrix

    ids, codes = (pyarrow.concat_arrays([batch.column(index).flatten() for batch in run]) for index in (0, 1))
    lengths = numpy.concatenate([batch.column(0).value_lengths().to_numpy() for batch in run])
    coded, codes, walk = ids.dictionary_encode(), codes.to_numpy(), numpy.repeat(numpy.arange(len(lengths)), lengths)
    count, places = len(coded.dictionary), numpy.arange(len(codes))
    rows, cells, signs = coded.indices.to_numpy(), codes >> 1, 1.0 - 2 * (codes & 1)
    # Each place's context as a row, and then one product sums the rows of each id.
    offsets = numpy.array([sign * distance for distance in range(1, len(weights) + 1) for sign in (-1, 1)])
    near = (places[:, None] + offsets).clip(0, len(codes) - 1)
    counts = (walk[near] == walk[:, None]) & (near - places[:, None] == offsets)
    values = signs[near] * counts * numpy.repeat(weights, 2)
    starts = numpy.arange(len(codes) + 1) * len(offsets)
    contexts = csr_matrix((values.ravel(), cells[near].ravel(), starts), shape=(len(codes), size))
    sums = csr_matrix((numpy.ones(len(codes)), (rows, places)), shape=(count, len(codes))) @ contexts
    entries = numpy.empty(sums.nnz, [("cell", "<i4"), ("value", "<f8")])
    entries["cell"], entries["value"] = sums.indices, sums.data
    buffers = [None, pyarrow.py_buffer((sums.indptr * entries.itemsize).astype("int32")), pyarrow.py_buffer(entries)]
    parts = pyarrow.Array.from_buffers(pyarrow.binary(), count, buffers)
    for start in range(0, count, 4096):
        columns = [pyarrow.concat_arrays([column.slice(start, 4096)]) for column in (coded.dictionary, parts)]
        yield pyarrow.RecordBatch.from_arrays(columns, ["id", "part"])


def whole_vectors(size: int, normalises: bool, saves_norm: bool, batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Turn ``id`` and its list of parts into ``id`` and ``vector``."""
    import numpy

    for ids, lists in _sliced(batches, size):
        vectors = numpy.zeros((len(ids), size))
        for row, parts in enumerate(lists):
            entries = numpy.frombuffer(b"".join(parts), [("cell", "<i4"), ("value", "<f8")])
            vectors[row] = numpy.bincount(entries["cell"], entries["value"], size)
        if normalises:
            norms = numpy.linalg.norm(vectors, axis=1, keepdims=True)
            vectors = numpy.hstack([vectors / (norms + 1e-6), *[numpy.log1p(norms) / size**0.5] * saves_norm])
        yield _as_cells(ids, vectors)


def packed(size: int, batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Turn ``id`` and an array of numbers into ``id`` and ``vector``."""
    import numpy

    for ids, lists in _sliced(batches, size):
        yield _as_cells(ids, numpy.array(lists, float))


def embeddings(size: int, with_mean: bool, batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Turn ``id`` and a list of its own vector and then its neighbours' into the result's rows."""
    import numpy
    import pyarrow

    def as_arrays(rows: Any) -> ArrowColumn:
        starts = pyarrow.array(numpy.arange(len(rows) + 1) * rows.shape[1], "int32")
        return pyarrow.ListArray.from_arrays(starts, pyarrow.array(rows.ravel()))

    for ids, lists in _sliced(batches, 32 * size):
        stacks = [numpy.frombuffer(b"".join(vectors)).reshape(-1, size) for vectors in lists]
        own = numpy.array([stack[0] for stack in stacks])
        means = numpy.array([stack[1:].sum(axis=0) / max(len(stack) - 1, 1) for stack in stacks])
        columns = [as_arrays(rows) for rows in ([numpy.hstack([own, means]), means] if with_mean else [own])]
        yield pyarrow.RecordBatch.from_arrays([ids, *columns], ["id", "embedding", "nbr_embedding"][: 2 + with_mean])


def _sliced(batches: Iterable[ArrowBatch], cells_a_row: int) -> Iterator[tuple[Any, list[Any]]]:
    import pyarrow

    stride = max(1, _CELLS_A_BATCH // cells_a_row)
    for batch in batches:
        for start in range(0, len(batch), stride):
            part = batch.slice(start, stride)
            yield pyarrow.concat_arrays([part.column(0)]), part.column(1).to_pylist()


def _as_cells(ids: ArrowColumn, vectors: Array) -> ArrowBatch:
    import pyarrow

    cells = pyarrow.array([vector.tobytes() for vector in vectors], pyarrow.binary())
    return pyarrow.RecordBatch.from_arrays([ids, cells], ["id", "vector"])
