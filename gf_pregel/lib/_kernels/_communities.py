"""Louvain and Leiden on a whole graph in one task. These functions are pickled by value.

Vertices move in random batches, each batch at once, so that sparse matrix products do the work.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gf_pregel._graphs import NumberedGraph

_BATCHES, _MOST_BATCHES, _SMALL_ENTRIES = 8, 24, 400_000
_MOST_SWEEPS, _SMALL_ATTEMPTS = 30, 3
#: A sweep that adds less modularity than this is the last.
LEAST_GAIN = 1e-5


def communities(refines: bool, resolution: float, seed: int, is_weighted: bool, graph: NumberedGraph) -> Any:
    """Return the least id in each vertex's community. It is Leiden if it ``refines``."""
    import numpy
    import pyarrow
    import pyarrow.compute
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    ids = graph.vertices["id"]
    ids = ids if pyarrow.types.is_integer(ids.type) else ids.cast("string")
    # Numbered by their ids, the vertices move alike in whatever order the rows came.
    ascending = pyarrow.compute.sort_indices(ids).to_numpy()
    count, places = len(ids), numpy.argsort(ascending).astype("int32")
    weights = graph.attributes["e0"].to_numpy() if is_weighted and len(graph.src) else numpy.ones(len(graph.src))
    half = csr_matrix((weights, (places[graph.src], places[graph.dst])), shape=(count, count))
    matrix = half + half.T
    if not is_weighted:
        matrix.data[:] = 1 + (_owners(matrix) == matrix.indices)
    labels = numpy.arange(count)
    if matrix.nnz:
        # On a small graph luck moves the modularity by a hundredth, and another attempt costs little.
        search, attempts = (
            _Search(matrix.data.sum(), resolution, seed, graph.pulse),
            _SMALL_ATTEMPTS if matrix.nnz < _SMALL_ENTRIES else 1,
        )
        found = [search.communities(matrix, refines) for _ in range(attempts)]
        labels = max(found, key=lambda labels: search.quality(matrix, labels)) if attempts > 1 else found[0]
    if refines:
        labels = connected_components(_within(matrix, labels), directed=False)[1]
    first = numpy.full(count, count)
    numpy.minimum.at(first, labels, numpy.arange(count))
    return ids.take(ascending[first[labels[places]]])


class _Search:
    """In its matrices a loop counts twice, so that a row sums to the vertex's strength."""

    def __init__(self, total: float, resolution: float, seed: int, pulse: Callable[[], None]) -> None:
        import numpy

        self._total, self._pull, self._pulse = total, resolution / total, pulse
        self._random = numpy.random.default_rng(seed % (1 << 64))

    def communities(self, matrix: Any, refines: bool) -> Any:
        import numpy

        levels, labels = [], numpy.arange(matrix.shape[0])
        while True:
            strengths, links = matrix.sum(axis=1).A1, _filtered(matrix, _owners(matrix) != matrix.indices)
            labels = self._moved(links, strengths, labels)
            groups = _renumbered(self._refined(links, strengths, labels) if refines else labels)
            # Refining that merges next to nothing would make levels without end.
            groups = _renumbered(labels) if groups.max() >= 0.95 * len(groups) else groups
            if groups.max() == len(groups) - 1:
                break
            levels.append((links, strengths, groups))
            members, coarse = _members(groups), numpy.empty(groups.max() + 1, "int64")
            coarse[groups] = labels
            matrix, labels = members.T.tocsr() @ (matrix @ members), _renumbered(coarse)
        # On the way back each level corrects the borders that the coarser ones drew.
        for links, strengths, groups in reversed(levels):
            labels = self._moved(links, strengths, labels[groups], only_borders=True)
        return labels

    def quality(self, matrix: Any, labels: Any) -> float:
        import numpy

        totals = numpy.bincount(labels, matrix.sum(axis=1).A1)
        return float(_within(matrix, labels).sum() - self._pull * (totals @ totals))

    def _moved(self, links: Any, strengths: Any, labels: Any, only_borders: bool = False) -> Any:
        """Return the labels once no vertex gains much by joining a neighbour's community."""
        import numpy

        labels, is_due = labels.astype("int32"), numpy.diff(links.indptr) > 0
        if only_borders:
            is_due[:] = False
            is_due[links.indices[labels.take(links.indices) != labels.repeat(numpy.diff(links.indptr))]] = True
        totals, sizes = (numpy.bincount(labels, weights, len(labels)) for weights in (strengths, None))
        for _ in range(_MOST_SWEEPS):
            gained = 0.0
            for batch in self._batches(links, is_due):
                rows, own, is_due[batch] = links[batch], labels[batch], False
                best, gains = self._offers(rows, labels, own, strengths[batch], totals)
                # Two lone vertices that chose each other would only swap.
                is_lone = numpy.zeros(len(labels), bool)
                is_lone[own[(sizes[own] == 1) & (gains > 0)]] = True
                waits = (gains > 0) & is_lone[own] & is_lone[best] & (best > own)
                moves = (gains > 0) & ~waits
                for counts, amounts in ((totals, strengths[batch[moves]]), (sizes, 1)):
                    numpy.subtract.at(counts, own[moves], amounts)
                    numpy.add.at(counts, best[moves], amounts)
                labels[batch[moves]], gained = best[moves], gained + gains[moves].sum()
                near = rows[moves]
                is_due[near.indices[labels.take(near.indices) != best[moves].repeat(numpy.diff(near.indptr))]] = True
                is_due[batch[waits]] = True
            if 2 * gained / self._total < LEAST_GAIN:
                break
        return labels

    def _refined(self, links: Any, strengths: Any, labels: Any) -> Any:
        """Return connected parts of the communities: each vertex that is still alone may join one part."""
        import numpy

        links, parts, totals = _within(links, labels), numpy.arange(len(labels), dtype="int32"), strengths.copy()
        is_alone = numpy.diff(links.indptr) > 0
        for batch in (batch for _ in range(2) for batch in self._batches(links, is_alone)):
            batch = batch[is_alone[batch]]
            if len(batch):
                best, gains = self._offers(links[batch], parts, batch, strengths[batch], totals)
                is_leaving = numpy.zeros(len(labels), bool)
                is_leaving[batch[gains > 0]] = True
                # A part must stay where it is to be joined. Of two that choose each other, the lesser stays.
                is_leaving[best[(gains > 0) & (best < batch)]] = False
                moves = is_leaving[batch] & ~is_leaving[best]
                parts[batch[moves]] = best[moves]
                numpy.add.at(totals, best[moves], strengths[batch[moves]])
                is_alone[batch[moves]] = is_alone[best[moves]] = False
        return parts

    def _offers(self, rows: Any, labels: Any, own: Any, strengths: Any, totals: Any) -> tuple[Any, Any]:
        """Return each row's best community, and what it gains there. No row is empty."""
        import numpy

        self._pulse()
        ties = rows @ _members(labels, len(labels))
        owners, starts = _owners(ties), ties.indptr[:-1]
        scores = ties.data - (self._pull * strengths).take(owners) * totals.take(ties.indices)
        is_own = numpy.flatnonzero(ties.indices == own.take(owners))
        staying = self._pull * strengths * (strengths - totals[own])
        staying[owners[is_own]] += ties.data[is_own]
        scores[is_own] = -numpy.inf
        most, best = numpy.maximum.reduceat(scores, starts), own.copy()
        tops = numpy.flatnonzero(scores == most.take(owners))
        best[owners[tops]] = ties.indices[tops]
        gains = most - staying
        return best, numpy.where(gains > 1e-12 * strengths, gains, 0)

    def _batches(self, links: Any, is_due: Any) -> list[Any]:
        import numpy

        due = self._random.permutation(numpy.flatnonzero(is_due))
        count = min(_MOST_BATCHES, max(_BATCHES, _BATCHES * _SMALL_ENTRIES // max(links.nnz, 1)))
        return [numpy.sort(batch) for batch in numpy.array_split(due, count) if len(batch)]


def _owners(matrix: Any) -> Any:
    import numpy

    return numpy.arange(matrix.shape[0], dtype="int32").repeat(numpy.diff(matrix.indptr))


def _filtered(matrix: Any, is_kept: Any) -> Any:
    kept = matrix.copy()
    kept.data *= is_kept
    kept.eliminate_zeros()
    return kept


def _within(matrix: Any, labels: Any) -> Any:
    import numpy

    return _filtered(matrix, labels.take(matrix.indices) == labels.repeat(numpy.diff(matrix.indptr)))


def _members(labels: Any, width: int | None = None) -> Any:
    import numpy
    from scipy.sparse import csr_matrix

    parts = numpy.ones(len(labels)), labels, numpy.arange(len(labels) + 1, dtype="int32")
    return csr_matrix(parts, shape=(len(labels), width or labels.max() + 1))


def _renumbered(labels: Any) -> Any:
    import numpy

    return ((numpy.bincount(labels) > 0).cumsum() - 1)[labels]
