"""Louvain and Leiden in one task, by the very steps of ``_communities/_levels.py``. This is pickled by value.

With whole-number weights every sum is exact, every other operation is the same as there and in the same order, and
every draw is arithmetic on a hash that the engine has made. So the two agree to the last vertex.
"""

from __future__ import annotations

import random
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from gf_pregel._graphs import NumberedGraph
    from gf_pregel._task_types import Array, ArrowColumn, Matrix

MODULUS, REFINING_ROUNDS = 2**31 - 1, 4

_MOST_ROUNDS, _LEAST_CHANCE, _LEAST_PROMISE = 20, 1 / 40, 2e-4


class Pace:
    """Steers the rounds of moves on one level, whose weights sum to ``total``."""

    #: A gain within this share of a vertex's strength is rounding; one beyond that share strands a lone vertex.
    ROUNDING, STRANDING = 1e-12, 0.01

    def __init__(self, total: float, resolution: float) -> None:
        #: Gains are summed as whole numbers at this scale, so that their order does not matter.
        self.scale = 2.0**50 / (total * max(resolution, 1))
        self._least_promise = _LEAST_PROMISE * total / 2 * self.scale
        self._chance, self._is_settled = 1 / 2, False

    @property
    def limit(self) -> int:
        """A vertex that gains moves if its draw is below this."""
        return int(self._chance * MODULUS)

    def goes_on(self, rounds: int) -> bool:
        """Say whether another round is due after so many."""
        return not self._is_settled and self._chance >= _LEAST_CHANCE and rounds < _MOST_ROUNDS

    def accepts(self, better: int, promise: int, stranded: int) -> bool:
        """Say whether new labels stay. After a round that made things worse, fewer vertices move at once."""
        if better < 0:
            self._chance *= 0.7
            return False
        # Light edges add next to nothing to the modularity, but their vertices must not be left alone.
        self._is_settled = promise < self._least_promise and not stranded
        return True


def draw_of(step: str, level: int, number: int) -> tuple[int, int]:
    """Return a and b, for a round in which a vertex of hash h draws (a * h + b) % MODULUS."""
    chance = random.Random(f"{step} {level} {number}")
    return 1 + int(chance.random() * (MODULUS - 1)), int(chance.random() * MODULUS)


def is_too_fine(parts: int, vertices: int) -> bool:
    """Say whether refining has merged so little that it would make levels without end."""
    return parts > 0.95 * vertices


def communities(refines: bool, resolution: float, is_weighted: bool, level: int, graph: NumberedGraph) -> ArrowColumn:
    """Return each vertex's label; from level 1, the least id in its community. It is Leiden if it ``refines``.

    The vertices have ``hash``, and from a later level their ``label`` and its ``label_hash``.
    """
    import numpy
    import pyarrow
    import pyarrow.compute as compute
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    columns, count = graph.vertices, len(graph.vertices)
    names, hashes = (["id"], ["hash"]) if level == 1 else (["id", "label"], ["hash", "label_hash"])
    ids = pyarrow.chunked_array([chunk for name in names for chunk in columns[name].chunks])
    ids = ids if pyarrow.types.is_integer(ids.type) else ids.cast("string")
    # Numbered by their ids, vertices and labels break ties as the ids do.
    ascending = ids.unique()
    ascending = ascending.take(compute.sort_indices(ascending))
    places, size = compute.index_in(ids, ascending).to_numpy(), len(ascending)
    hash_of, labels = numpy.zeros(size, "int64"), numpy.arange(size, dtype="int32")
    hash_of[places] = numpy.concatenate([columns[name].to_numpy() for name in hashes])
    own, labels[places[:count]] = places[:count], places[-count:]
    weights = graph.attributes["e0"].to_numpy() if is_weighted and len(graph.src) else numpy.ones(len(graph.src))
    half = csr_matrix((weights, (own[graph.src], own[graph.dst])), shape=(size, size))
    matrix = half + half.T
    if not is_weighted:
        matrix.data[:] = 1 + (_owners(matrix) == matrix.indices)
    if matrix.nnz:
        linked = numpy.flatnonzero(numpy.diff(matrix.indptr)).astype("int32")
        search = _Search(matrix.data, resolution, hash_of, graph.pulse)
        first = matrix if len(linked) == size else matrix[linked][:, linked]
        labels[linked] = search.communities(first, linked, labels[linked], refines, level)
    if level > 1:
        return ascending.take(labels[own])
    if refines:
        labels = connected_components(_within(matrix, labels), directed=False)[1]
    least = numpy.full(size, size)
    numpy.minimum.at(least, labels, numpy.arange(size))
    return ascending.take(least[labels[own]])


class _Level(NamedTuple):
    #: The edges but for loops, each vertex's strength with them, and its place among all ids.
    links: Matrix
    strengths: Array
    ids: Array


class _Offers(NamedTuple):
    best: Array
    gain: Array
    staying: Array
    #: The vertices that have each label.
    sizes: Array
    #: The weight from each vertex to each label.
    ties: Matrix


class _Search:
    """In its matrices a loop counts twice, so that a row sums to the vertex's strength."""

    def __init__(self, weights: Array, resolution: float, hash_of: Array, pulse: Callable[[], None]) -> None:
        self._total, self._resolution, self._hash_of, self._pulse = weights.sum(), resolution, hash_of, pulse
        self._is_whole = self._total < 2**53 and bool((weights == weights.round()).all())

    def communities(self, matrix: Matrix, ids: Array, labels: Array, refines: bool, number: int) -> ArrowColumn:
        import numpy

        levels = []
        while True:
            level = _Level(_filtered(matrix, _owners(matrix) != matrix.indices), matrix.sum(axis=1).A1, ids)
            labels = self._moved(level, labels, "up", number)
            ids, groups = numpy.unique(self._refined(level, labels, number) if refines else labels, return_inverse=True)
            if refines and is_too_fine(len(ids), len(labels)):
                ids, groups = numpy.unique(labels, return_inverse=True)
            if len(ids) == len(labels):
                break
            levels.append((level, groups, number))
            members, coarse = _members(groups), numpy.empty(len(ids), "int32")
            coarse[groups] = labels
            matrix, labels, number = members.T.tocsr() @ (matrix @ members), coarse, number + 1
        for level, groups, number in reversed(levels):
            labels = self._moved(level, labels[groups], "down", number)
        return labels

    def _moved(self, level: _Level, labels: Array, step: str, number: int) -> Array:
        import numpy

        def accepted(offers: _Offers, labels: Array, change: Any) -> bool:
            change = numpy.where(numpy.abs(change) > Pace.ROUNDING * level.strengths, change, 0)
            sums = (int((part * pace.scale).astype("int64").sum()) for part in (change, numpy.maximum(offers.gain, 0)))
            is_stranded = (offers.sizes[labels] == 1) & (offers.gain > Pace.STRANDING * level.strengths)
            return pace.accepts(next(sums), next(sums), int(is_stranded.sum()))

        # Dense numbers in the same order, so that a small level has small arrays.
        names, labels = numpy.unique(labels, return_inverse=True)
        pace, offers, done = (
            Pace(self._total, self._resolution),
            self._offers(level, labels, level.links @ _members(labels, len(names))),
            0,
        )
        accepted(offers, labels, 0.0)
        while pace.goes_on(done):
            done += 1
            moves = (offers.gain > 0) & (self._draws(level, step, number, done) < pace.limit)
            tried = numpy.where(moves, offers.best, labels)
            following = self._offers(level, tried, self._ties_after(level, offers.ties, labels, tried))
            if accepted(following, tried, following.staying - offers.staying):
                offers, labels = following, tried
        return names[labels]

    def _refined(self, level: _Level, labels: Array, number: int) -> Array:
        import numpy

        inner, parts = level._replace(links=_within(level.links, labels)), numpy.arange(len(labels))
        ties, earlier = inner.links, parts
        for done in range(1, REFINING_ROUNDS + 1):
            ties, earlier = self._ties_after(inner, ties, earlier, parts), parts
            offers, may_leave = (
                self._offers(inner, parts, ties),
                self._draws(level, "refine", number, done) < MODULUS // 2,
            )
            is_free = (offers.gain > 0) & (offers.sizes[parts] == 1) & may_leave
            parts = numpy.where(
                is_free & ((offers.sizes[offers.best] > 1) | ~may_leave[offers.best]), offers.best, parts
            )
        return level.ids[parts]

    def _ties_after(self, level: _Level, ties: Matrix, old: Array, new: Array) -> Matrix:
        import numpy

        moved, width = numpy.flatnonzero(old != new), ties.shape[1]
        if not len(moved):
            return ties
        # Only whole numbers cancel exactly, and only a few moves are cheaper than starting again.
        if not self._is_whole or 8 * numpy.diff(level.links.indptr)[moved].sum() > level.links.nnz:
            return level.links @ _members(new, width)
        return ties + level.links[moved].T.tocsr() @ (_members(new[moved], width) - _members(old[moved], width))

    def _offers(self, level: _Level, labels: Array, ties: Matrix) -> _Offers:
        import numpy

        self._pulse()
        strengths, width, owners = level.strengths, ties.shape[1], _owners(ties)
        totals, pull = numpy.bincount(labels, strengths, width), self._resolution / self._total * strengths
        is_own = ties.indices == labels.astype("int32").take(owners)
        inner, gain, best = numpy.zeros(len(labels)), numpy.zeros(len(labels)), labels.copy()
        own, others = numpy.flatnonzero(is_own), numpy.flatnonzero(~is_own)
        inner[owners.take(own)] = ties.data.take(own)
        staying = inner - pull * (totals.take(labels) - strengths)
        owners, targets = owners.take(others), ties.indices.take(others)
        scores = ties.data.take(others) - pull.take(owners) * totals.take(targets)
        most = numpy.full(len(labels), -numpy.inf)
        numpy.maximum.at(most, owners, scores)
        tops = numpy.flatnonzero(scores == most.take(owners))
        owners, targets = owners.take(tops), targets.take(tops).astype(best.dtype)
        best[owners] = 0
        numpy.maximum.at(best, owners, targets)
        gain[owners] = (most - staying - Pace.ROUNDING * strengths).take(owners)
        return _Offers(best, gain, staying, numpy.bincount(labels, minlength=width), ties)

    def _draws(self, level: _Level, step: str, number: int, done: int) -> Array:
        factor, offset = draw_of(step, number, done)
        return (self._hash_of[level.ids] * factor + offset) % MODULUS


def _owners(matrix: Matrix) -> Array:
    import numpy

    return numpy.arange(matrix.shape[0], dtype="int32").repeat(numpy.diff(matrix.indptr))


def _filtered(matrix: Matrix, is_kept: Array) -> Matrix:
    kept = matrix.copy()
    kept.data *= is_kept
    kept.eliminate_zeros()
    return kept


def _within(matrix: Matrix, labels: Array) -> Matrix:
    import numpy

    return _filtered(matrix, labels.take(matrix.indices) == labels.repeat(numpy.diff(matrix.indptr)))


def _members(labels: Array, width: int | None = None) -> Matrix:
    import numpy
    from scipy.sparse import csr_matrix

    parts = numpy.ones(len(labels)), labels.astype("int32"), numpy.arange(len(labels) + 1, dtype="int32")
    return csr_matrix(parts, shape=(len(labels), width or labels.max() + 1))
