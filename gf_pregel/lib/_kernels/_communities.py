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
    """Steers the rounds of moves on one level of several graphs, whose weights sum to ``totals``."""

    #: A gain within this share of a vertex's strength is rounding; one beyond that share strands a lone vertex.
    ROUNDING, STRANDING = 1e-12, 0.01

    def __init__(self, totals: Any, resolution: float, is_open: Any = True) -> None:
        import numpy

        totals = numpy.asarray(totals)
        #: Gains are summed as whole numbers at this scale, so that their order does not matter.
        self.scale = 2.0**50 / (totals * max(resolution, 1))
        self._least_promise = _LEAST_PROMISE * totals / 2 * self.scale
        self._chance, self._is_open = numpy.full(totals.shape, 1 / 2), numpy.full(totals.shape, is_open)

    @property
    def limit(self) -> Array:
        """A vertex that gains moves if its draw is below this."""
        return (self._chance * MODULUS).astype("int64") * self._is_open

    def goes_on(self, rounds: int) -> bool:
        """Say whether another round is due after so many, on any graph."""
        return bool(self._is_open.any()) and rounds < _MOST_ROUNDS

    def accepts(self, better: Any, promise: Any, stranded: Any) -> Array:
        """Say whether new labels stay. After a round that made things worse, fewer vertices move at once."""
        import numpy

        is_better = numpy.asarray(better) >= 0
        self._chance = numpy.where(is_better, self._chance, self._chance * 0.7)
        # Light edges add next to nothing to the modularity, but their vertices must not be left alone.
        is_settled = is_better & (promise < self._least_promise) & (stranded == 0)
        self._is_open &= ~is_settled & (self._chance >= _LEAST_CHANCE)
        return is_better


def draw_of(step: str, level: int, number: int) -> tuple[int, int]:
    """Return a and b, for a round in which a vertex of hash h draws (a * h + b) % MODULUS."""
    chance = random.Random(f"{step} {level} {number}")
    return 1 + int(chance.random() * (MODULUS - 1)), int(chance.random() * MODULUS)


def is_too_fine(parts: Any, vertices: Any) -> Any:
    """Say whether refining has merged so little that it would make levels without end."""
    return parts > 0.95 * vertices


def communities(refines: bool, resolution: float, is_weighted: bool, level: int, graph: NumberedGraph) -> ArrowColumn:
    """Return each vertex's label; from level 1, the least id in its community. It is Leiden if it ``refines``.

    The vertices have ``hash``, and from a later level their ``label`` and its ``label_hash``. Each ``part`` of them, if
    they have that, is a graph of its own, which no edge leaves.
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
        first, parts = matrix if len(linked) == size else matrix[linked][:, linked], numpy.zeros(size, "int64")
        if "part" in columns.column_names:
            parts[own] = columns["part"].combine_chunks().dictionary_encode().indices.to_numpy()
            parts[linked] = numpy.unique(parts[linked], return_inverse=True)[1]
        totals = (
            numpy.bincount(parts[linked], first.sum(axis=1).A1) if parts.any() else numpy.array([matrix.data.sum()])
        )
        search = _Search(matrix.data, totals, resolution, hash_of, graph.pulse)
        labels[linked] = search.communities(first, linked, parts[linked], labels[linked], refines, level)
    if level > 1:
        return ascending.take(labels[own])
    if refines:
        labels = connected_components(_within(matrix, labels), directed=False)[1]
    least = numpy.full(size, size)
    numpy.minimum.at(least, labels, numpy.arange(size))
    return ascending.take(least[labels[own]])


class _Level(NamedTuple):
    #: The edges but for loops, each vertex's strength with them, its place among all ids, and its graph.
    links: Matrix
    strengths: Array
    ids: Array
    graphs: Array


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

    def __init__(
        self, weights: Array, totals: Array, resolution: float, hash_of: Array, pulse: Callable[[], None]
    ) -> None:
        self._totals, self._resolution, self._hash_of, self._pulse = totals, resolution, hash_of, pulse
        self._is_whole = totals.max() < 2**53 and bool((weights == weights.round()).all())

    def communities(
        self, matrix: Matrix, ids: Array, graphs: Array, labels: Array, refines: bool, number: int
    ) -> Array:
        import numpy

        levels, is_open = [], numpy.ones(len(self._totals), bool)
        while True:
            level = _Level(_filtered(matrix, _owners(matrix) != matrix.indices), matrix.sum(axis=1).A1, ids, graphs)
            labels, sizes = self._moved(level, labels, "up", number, is_open), self._sums(graphs)
            names = self._refined(level, labels, number) if refines else labels
            names = numpy.where(is_too_fine(self._distinct(graphs, names), sizes).take(graphs), labels, names)
            is_open = is_open & (self._distinct(graphs, names) < sizes)
            if not is_open.any():
                break
            # A graph in which nothing merges any more passes through the later levels as it is.
            ids, firsts, groups = numpy.unique(
                numpy.where(is_open.take(graphs), names, ids), return_index=True, return_inverse=True
            )
            levels.append((level, groups, number, is_open))
            members, graphs, labels = _members(groups), graphs.take(firsts), labels.take(firsts)
            matrix, number = members.T.tocsr() @ (matrix @ members), number + 1
        for level, groups, number, is_open in reversed(levels):
            labels = self._moved(level, labels[groups], "down", number, is_open)
        return labels

    def _sums(self, graphs: Array, whole_numbers: Array | None = None) -> Array:
        import numpy

        return numpy.bincount(graphs, whole_numbers, len(self._totals))

    def _distinct(self, graphs: Array, names: Array) -> Array:
        import numpy

        return self._sums(graphs.take(numpy.unique(names, return_index=True)[1]))

    def _moved(self, level: _Level, labels: Array, step: str, number: int, is_open: Array) -> Array:
        import numpy

        def accepted(offers: _Offers, labels: Array, change: Any) -> Array:
            change = numpy.where(numpy.abs(change) > Pace.ROUNDING * level.strengths, change, 0)
            is_stranded = (offers.sizes[labels] == 1) & (offers.gain > Pace.STRANDING * level.strengths)
            parts = numpy.trunc(change * scales), numpy.trunc(numpy.maximum(offers.gain, 0) * scales), is_stranded
            return pace.accepts(*(self._sums(level.graphs, part) for part in parts)).take(level.graphs)

        # Dense numbers in the same order, so that a small level has small arrays.
        names, labels = numpy.unique(labels, return_inverse=True)
        pace, done = Pace(self._totals, self._resolution, is_open), 0
        offers = self._offers(level, labels, level.links @ _members(labels, len(names)))
        scales = pace.scale.take(level.graphs)
        accepted(offers, labels, 0.0)
        while pace.goes_on(done):
            done += 1
            moves = (offers.gain > 0) & (self._draws(level, step, number, done) < pace.limit.take(level.graphs))
            tried = numpy.where(moves, offers.best, labels)
            following = self._offers(level, tried, self._ties_after(level, offers.ties, labels, tried))
            if (stays := accepted(following, tried, following.staying - offers.staying)).all():
                offers, labels = following, tried
            elif stays.any():
                labels = numpy.where(stays, tried, labels)
                offers = self._offers(level, labels, self._ties_after(level, following.ties, tried, labels))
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
        totals = numpy.bincount(labels, strengths, width)
        pull = (self._resolution / self._totals).take(level.graphs) * strengths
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
