"""SciPy's answers: what every result is checked against, and the limit of one machine."""

from __future__ import annotations

import time
from itertools import islice
from pathlib import Path

import numpy
import pyarrow.parquet
from inputs import Edges, dense, edge_files, sparse
from scipy.sparse import coo_matrix, csgraph, csr_matrix

#: How many vertices have a value, and the values summed under weights that differ by id.
Checksum = tuple[int, float]
WEIGHT_SQL = "(id % 97 + 1)"
EDGE_WEIGHT_SQL = "(src + dst) % 10 + 1"
ITERATIONS = 10
LABEL_ROUNDS = 5
_FILES_A_PIECE = 16


def reference(task: str, path: Path) -> dict[str, object]:
    """Return the task's checksum from the Parquet files, the seconds that took, the edge count and a source vertex.

    The edges stay in pieces, as 8 bytes each, so that a billion fit.
    """
    began = time.perf_counter()
    numbers = dense(pyarrow.parquet.read_table(path / "vertices")["id"].cast("int64").to_numpy())
    ids, codes = sparse(numbers), numpy.zeros(numbers.max() + 1, "int32")
    codes[numbers] = numpy.arange(len(ids))
    files, pieces = ((codes.take(src), codes.take(dst)) for src, dst in edge_files(path)), []
    while some := list(islice(files, _FILES_A_PIECE)):
        pieces.append(_joined(some))
    if task.endswith("pagerank"):
        values = _pagerank(pieces, len(ids))
    elif task == "components":
        values = _components(pieces, ids)
    elif task == "roads":
        (src, dst), weights = _joined(pieces), pyarrow.parquet.read_table(path / "edges", columns=["weight"])["weight"]
        matrix = csr_matrix((weights.to_numpy(), (src, dst)), shape=(len(ids), len(ids)))
        values = csgraph.dijkstra(matrix, indices=0, return_predecessors=True)[0]
    elif task in ("own_hops", "levels", "paths"):
        values = _distances(pieces, ids, is_weighted=task == "paths")
    else:
        src, dst = _joined(pieces)
        values = {"strong": _strong, "triangles": _triangles, "labels": _labels}[task](src, dst, ids)
    known = numpy.isfinite(values)
    checksum = (int(known.sum()), float((values[known] * (ids[known] % 97 + 1.0)).sum()))
    edges = sum(len(src) for src, _ in pieces)
    return {"checksum": checksum, "scipy": time.perf_counter() - began, "edges": edges, "source": int(ids[0])}


def networkit_seconds(path: Path) -> float:
    """Return the time of NetworKit's PageRank from the same files, on all cores. It has no form with GraphX's sinks."""
    import networkit
    import pandas

    began = time.perf_counter()
    ids, edges = pandas.Index(pandas.read_parquet(path / "vertices")["id"]), pandas.read_parquet(path / "edges")
    graph = networkit.Graph(len(ids), directed=True)
    graph.addEdges(tuple(ids.get_indexer(edges[end]).astype("uint64") for end in ("src", "dst")))
    ranks = networkit.centrality.PageRank(graph, 0.85, 0.0)
    ranks.maxIterations = ITERATIONS
    if (len(ranks.run().scores()), ranks.numberOfIterations()) != (len(ids), ITERATIONS):
        raise AssertionError("NetworKit did other work")
    return time.perf_counter() - began


def _joined(pieces: list[Edges]) -> Edges:
    src, dst = map(numpy.concatenate, zip(*pieces, strict=True))
    return src, dst


def _pagerank(pieces: list[Edges], count: int) -> numpy.ndarray:
    """GraphX's form, scaled to sum to 1."""
    ranks, ones = numpy.ones(count), numpy.ones(len(pieces[0][0]))
    degrees = sum(numpy.bincount(src, minlength=count) for src, _ in pieces)
    matrices = [coo_matrix((ones[: len(src)], (dst, src)), shape=(count, count)) for src, dst in pieces]
    for _ in range(ITERATIONS):
        shares = ranks / numpy.maximum(degrees, 1)
        ranks = 0.15 + 0.85 * sum(matrix @ shares for matrix in matrices)
    return ranks / ranks.sum()


def _components(pieces: list[Edges], ids: numpy.ndarray) -> numpy.ndarray:
    labels = numpy.arange(len(ids), dtype="int32")
    for piece in pieces:
        src, dst = map(labels.take, piece)
        joins = src != dst
        matrix = coo_matrix((joins[joins], (src[joins], dst[joins])), shape=(len(ids), len(ids)))
        labels = csgraph.connected_components(matrix, connection="weak")[1].take(labels)
    return _least(labels, ids)


def _least(labels: numpy.ndarray, ids: numpy.ndarray) -> numpy.ndarray:
    least = numpy.full(len(ids), ids.max())
    numpy.minimum.at(least, labels, ids)
    return least[labels]


def _distances(pieces: list[Edges], ids: numpy.ndarray, *, is_weighted: bool) -> numpy.ndarray:
    if not is_weighted:
        src, dst = _joined(pieces)
        return csgraph.dijkstra(_matrix(src, dst, len(ids)), indices=0, unweighted=True)
    distances, moved = numpy.where(numpy.arange(len(ids)), numpy.inf, 0), numpy.arange(len(ids)) == 0
    while moved.any():
        before = distances.copy()
        for src, dst in pieces:
            due = moved.take(src)
            src, dst = src[due], dst[due]
            numpy.minimum.at(distances, dst, distances[src] + (ids[src] + ids[dst]) % 10 + 1)
        moved = distances < before
    return distances


def _matrix(src: numpy.ndarray, dst: numpy.ndarray, count: int) -> csr_matrix:
    return csr_matrix((numpy.ones(len(src)), (src, dst)), shape=(count, count))


def _strong(src: numpy.ndarray, dst: numpy.ndarray, ids: numpy.ndarray) -> numpy.ndarray:
    return _least(csgraph.connected_components(_matrix(src, dst, len(ids)), connection="strong")[1], ids)


def _triangles(src: numpy.ndarray, dst: numpy.ndarray, ids: numpy.ndarray) -> numpy.ndarray:
    matrix = _matrix(src, dst, len(ids))
    simple = (matrix + matrix.T).tocoo()
    place = numpy.argsort(numpy.argsort(numpy.bincount(simple.row, minlength=len(ids))))
    rises = place[simple.row] < place[simple.col]
    up = _matrix(simple.row[rises], simple.col[rises], len(ids))
    low_and_top, middle = (up @ up).multiply(up), (up.T @ up).multiply(up)
    return low_and_top.sum(axis=1).A1 + low_and_top.sum(axis=0).A1 + middle.sum(axis=1).A1


def _labels(src: numpy.ndarray, dst: numpy.ndarray, ids: numpy.ndarray) -> numpy.ndarray:
    voters, receivers = numpy.concatenate([src, dst]), numpy.concatenate([dst, src])
    labels = numpy.argsort(numpy.argsort(ids))
    for _ in range(LABEL_ROUNDS):
        votes = _matrix(receivers, labels[voters], len(ids))
        votes.sort_indices()
        labels = numpy.asarray(votes.argmax(axis=1)).ravel()
    return numpy.sort(ids)[labels]
