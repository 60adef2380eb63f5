"""What is near each vertex, in one task and a batch at a time. These functions are pickled by value."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING

from gf_pregel._graphs import in_threads
from gf_pregel.lib._kernels._arrays import as_lists, by_id

if TYPE_CHECKING:
    from gf_pregel._graphs import NumberedGraph
    from gf_pregel._task_types import Array, ArrowColumn, Matrix

    #: Vertices, what is near each, and how near.
    Scores = tuple[Array, Array, Array]

#: Above this degree, the pairs that share nothing but a vertex are not all tried.
HUB_DEGREE = 2000
#: What a path of two edges takes while its batch is scored.
WEDGE_BYTES = 96
#: Ranks are compared in so many steps from 0 to 1, so that the order of a sum decides no tie.
RANK_STEPS = 1e12
# Larger batches only fall out of the processor's cache.
_MOST_WEDGES, _MOST_RANKS, _LEAST_SEEDS = 1 << 19, 1 << 17, 16
_LONG_ROW = 48


def most_similar(
    measure: str, k: int, max_degree: int, unit: int, hub_degree: int, graph: NumberedGraph
) -> ArrowColumn:
    """Return each vertex's ``k`` most similar, by the very steps of ``_nearby/_similar.py``."""
    import numpy
    from scipy.sparse import csr_matrix

    (ids, ranks), count, is_proper = by_id(graph), len(graph.vertices), graph.src != graph.dst
    ends = ranks.take(graph.src[is_proper]), ranks.take(graph.dst[is_proper])
    half = csr_matrix((is_proper[is_proper], ends), shape=(count, count))
    links = (half + half.T).astype("int64")
    links.sort_indices()
    degrees = numpy.diff(links.indptr).astype("int64")
    owners = numpy.arange(count).repeat(degrees)
    worth = numpy.floor(unit / numpy.log(numpy.maximum(degrees, 2)) + 0.5) if measure == "adamic_adar" else 1
    worth = (worth * (degrees <= max_degree)).astype("int64")
    hubs, shortlists = _hubs(links, owners, degrees, (degrees > hub_degree) & (worth > 0), k)
    first = links.copy()
    first.data = worth.take(links.indices) * (links.indices != hubs.take(owners))
    first.eliminate_zeros()
    keys = owners * count + links.indices if (hubs >= 0).any() else None

    def scored(rows: tuple[int, int]) -> Scores:
        graph.pulse(rows[0] / count)
        shared, own = first[slice(*rows)] @ links, hubs[slice(*rows)]
        if keys is not None:
            # Twice the count, plus one on the shortlist, keeps its pairs although they share nothing yet.
            shared = 2 * shared + shortlists[numpy.where(own < 0, count, own)]
            shared.data >>= 1
        vertices, others, common = numpy.arange(*rows).repeat(numpy.diff(shared.indptr)), shared.indices, shared.data
        if keys is not None:
            at = numpy.flatnonzero(hubs.take(vertices) >= 0)
            wanted = (hub := hubs.take(vertices.take(at))) * count + others.take(at)
            common[at] += worth.take(hub) * (keys.take(keys.searchsorted(wanted), mode="clip") == wanted)
        scores = _similarity(measure, common, degrees.take(vertices), degrees.take(others), unit)
        scores[vertices == others] = 0
        kept = _best(shared.indptr, others, scores, k)
        return vertices.take(kept), others.take(kept), scores.take(kept)

    wedges = (first.sign() @ degrees + 2 * (k + 1) * (hubs >= 0) + 1).cumsum()
    cuts = numpy.unique([0, *wedges.searchsorted(numpy.arange(0, wedges[-1], max(_MOST_WEDGES, count))), count])
    return _listed(ids, ranks, in_threads(scored, list(pairwise(cuts.tolist())), graph.threads))


def _similarity(measure: str, common: Array, mine: Array, theirs: Array, unit: int) -> Array:
    import numpy

    if measure == "jaccard":
        return common / (mine + theirs - common)
    if measure == "cosine":
        return numpy.sqrt(common * common / (mine * theirs))
    return common / (numpy.minimum(mine, theirs) if measure == "overlap" else unit)


def _hubs(links: Matrix, owners: Array, degrees: Array, is_hub: Array, k: int) -> tuple[Array, Matrix]:
    """Return each vertex's greatest neighbour if that is a hub, or -1; and for each hub a row, its shortlist."""
    import numpy
    from scipy.sparse import csr_matrix

    count, lists = len(degrees), [numpy.zeros((2, 0), "int64")]
    at, greatest = numpy.flatnonzero(is_hub.take(links.indices)), numpy.full(count, -1)
    numpy.maximum.at(greatest, owners.take(at), degrees.take(links.indices.take(at)) * count + links.indices.take(at))
    for hub in numpy.flatnonzero(is_hub).tolist():
        near = links.indices[links.indptr[hub] : links.indptr[hub + 1]]
        short = numpy.union1d(near[: k + 1], near.take(degrees.take(near).argsort(kind="stable")[: k + 1]))
        lists.append(numpy.stack([numpy.full(len(short), hub), short]))
    pairs = numpy.concatenate(lists, axis=1)
    shortlists = csr_matrix((numpy.ones(pairs.shape[1], "int64"), tuple(pairs)), shape=(count + 1, count))
    return numpy.where(greatest < 0, -1, greatest % count), shortlists


def personalized_ranks(
    damping: float, settled: float, limit: int, top: int, room: int, graph: NumberedGraph
) -> ArrowColumn:
    """Return the ``top`` ranks from each vertex that ``is_seed``, with ``room`` for so many vectors of ranks.

    A seed's walk ends once its ranks together move by less than ``settled``, whatever the others do.
    """
    import numpy
    from scipy.sparse import csr_matrix

    (ids, ranks), count = by_id(graph), len(graph.vertices)
    src, dst = ranks.take(graph.src), ranks.take(graph.dst)
    degrees = numpy.bincount(src, minlength=count)
    matrix = csr_matrix((damping / degrees.take(src), (dst, src)), shape=(count, count))
    sinks = csr_matrix((degrees == 0).astype("float64"))
    seeds = numpy.sort(ranks[graph.vertices["is_seed"].to_numpy()])

    def walked(batch: Array) -> Scores:
        graph.pulse(seeds.searchsorted(batch[0]) / len(seeds))
        found, walking = numpy.zeros((len(batch), count)), numpy.arange(len(batch))
        now = numpy.zeros((count, len(batch)))
        now[batch, walking] = 1
        for step in range(1, limit + 1):
            before, now = now, matrix @ now
            now[batch.take(walking), numpy.arange(len(walking))] += 1 - damping + damping * (sinks @ before)[0]
            before -= now
            is_done = (numpy.abs(before, out=before).sum(axis=0) < settled) | (step == limit)
            if is_done.any():
                found[walking[is_done]] = now[:, is_done].T
                walking, now = walking[~is_done], now.compress(~is_done, axis=1)
            if not len(walking):
                break
        rows, others = numpy.nonzero(found)
        scores, starts = found[rows, others], rows.searchsorted(numpy.arange(len(batch) + 1))
        kept = _best(starts, others, numpy.floor(scores * RANK_STEPS + 0.5) + 1, top)
        return batch.take(rows.take(kept)), others.take(kept), scores.take(kept)

    threads = max(1, min(graph.threads, room))
    size = max(1, min(room // threads, max(_LEAST_SEEDS, _MOST_RANKS // count)))
    batches = [seeds[start : start + size] for start in range(0, len(seeds), size)]
    return _listed(ids, ranks, in_threads(walked, batches, threads))


def _best(starts: Array, others: Array, scores: Array, k: int) -> Array:
    """Return the places of each row's ``k`` greatest scores above 0, row by row. Ties go to the least of ``others``."""
    import numpy

    sizes = numpy.diff(starts)
    floors = numpy.full(len(sizes), numpy.nextafter(0, 1))
    for row in numpy.flatnonzero(sizes > max(_LONG_ROW, k)).tolist():
        floors[row] = max(floors[row], numpy.partition(scores[starts[row] : starts[row + 1]], -k)[-k])
    places = numpy.flatnonzero(scores >= floors.repeat(sizes))
    rows = starts.searchsorted(places, "right") - 1
    places = places.take(numpy.lexsort((others.take(places), -scores.take(places), rows)))
    return places[numpy.arange(len(rows)) - rows.searchsorted(rows) < k]


def _listed(ids: ArrowColumn, ranks: Array, batches: Iterable[Scores]) -> ArrowColumn:
    import numpy
    import pyarrow

    vertices, others, scores = map(numpy.concatenate, zip(*batches, strict=True))
    items = pyarrow.StructArray.from_arrays([ids.take(others), pyarrow.array(scores)], ["id", "score"])
    return as_lists(numpy.bincount(vertices, minlength=len(ids)), items).take(ranks)
