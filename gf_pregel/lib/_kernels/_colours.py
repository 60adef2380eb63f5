"""The tasks that count triangles of a graph beyond one. These functions are pickled by value.

A hash gives each vertex a colour. A box for each two colours gets all edges among them, and a box for each three gets
those between them. Reference: Park and Chung, An Efficient MapReduce Algorithm for Counting Triangles, CIKM 2013.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import combinations, pairwise
from typing import TYPE_CHECKING

from gf_pregel._graphs import (
    NumberedGraph,
    Parcel,
    homes_of,
    in_batches,
    numbered,
    opened_parcels,
    parcel_of,
    stable_order,
)
from gf_pregel.engine import Letter
from gf_pregel.lib._kernels._arrays import narrow
from gf_pregel.lib._kernels._triangles import triangle_counts

if TYPE_CHECKING:
    from gf_pregel._task_types import ArrowBatch

EDGES = 0


def boxes_of(colours: int) -> list[tuple[int, ...]]:
    """Return the colours of each box, with the fuller boxes first."""
    return [*combinations(range(colours), 3), *combinations(range(colours), 2)]


def sorted_by_colour(colours: int, batches: Iterable[ArrowBatch]) -> Iterator[Letter]:
    """Turn parcels into the edges for each box."""
    import numpy
    import pyarrow

    none = pyarrow.table({})
    for parcel in opened_parcels(batches):
        src, dst = parcel.at_ends(homes_of(parcel.ids, colours))
        pairs = numpy.minimum(src, dst) * colours + numpy.maximum(src, dst)
        order, starts = stable_order(pairs, colours**2), [0, *numpy.bincount(pairs, minlength=colours**2).cumsum()]
        rows = {divmod(pair, colours): order[start:end] for pair, (start, end) in enumerate(pairwise(starts))}
        for box, own in enumerate(boxes_of(colours)):
            wanted = [*combinations(own, 2), *((colour, colour) for colour in own if len(own) == 2)]
            if len(edges := numpy.concatenate([rows[pair] for pair in wanted])):
                yield Letter(box, EDGES, 0, Parcel(parcel.ids_of(edges), none, none).tables())


def counted(colours: int, most_edges: int, letters: list[Letter]) -> Iterator[ArrowBatch]:
    """Yield ``id`` and ``triangles`` for those that this box alone counts; or a null id, if it has too many edges."""
    import numpy
    import pyarrow

    parcels, own = [parcel_of(letter.tables) for letter in letters], boxes_of(colours)[letters[0].box]
    if (size := sum(parcel.size for parcel in parcels)) > most_edges:
        yield from in_batches(pyarrow.table({"id": narrow(pyarrow.nulls(1, parcels[0].ids.type)), "triangles": [0]}))
        return
    ids, numbers = numbered([*(p.ids[: p.size] for p in parcels), *(p.ids[p.size :] for p in parcels)])
    del parcels
    graph = NumberedGraph(pyarrow.table({"id": ids}), pyarrow.table({}), numbers[:size], numbers[size:])
    counts = triangle_counts(graph)
    if len(own) == 2:
        # A triangle of one colour is in several boxes, and belongs to that with the next colour.
        shade = homes_of(ids, colours)
        is_foreign = ~numpy.isin((shade + 1) % colours, own)
        plain = (shade.take(graph.src) == shade.take(graph.dst)) & is_foreign.take(graph.src)
        counts -= triangle_counts(graph._replace(src=graph.src[plain], dst=graph.dst[plain]))
    yield from in_batches(pyarrow.table({"id": narrow(ids), "triangles": counts}).filter(counts > 0))
