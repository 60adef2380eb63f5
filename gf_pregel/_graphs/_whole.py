"""A whole graph in one task. These functions are pickled by value."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

from gf_pregel._graphs._bands import BandMaker
from gf_pregel._graphs._numbering import Unfit, finder_of
from gf_pregel._graphs._parcels import PARCEL, Parcel, attributes_of, kept_apart, opened_parcels, parcel_of
from gf_pregel._graphs._threads import in_threads
from gf_pregel.engine import as_cell, as_column, cells_of, tables_in

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowBatch, ArrowTable
    from gf_pregel.engine import WorkerCache


class NumberedGraph(NamedTuple):
    """Vertex i is row i of ``vertices``; edges to no vertex are gone."""

    #: Arrow tables: the vertices' columns, and the edges' attributes.
    vertices: ArrowTable
    attributes: ArrowTable
    src: Array
    dst: Array
    threads: int = 1
    is_in_tiles: bool = False
    #: Long work calls this now and then, with the share that is done if it knows. It raises once nobody waits.
    pulse: Callable[..., None] = lambda *_: None


class Loading(NamedTuple):
    """What one task is to find in its input, and how to read it."""

    vertices: int
    edges: int
    threads: int
    #: If the parcels are not in the input: the cache that has them, and their sizes.
    cache: WorkerCache | None = None
    cached: tuple[int, ...] = ()


def in_bands(
    memory: int, threads: int, cache: WorkerCache | None, batches: Iterable[ArrowBatch]
) -> Iterator[ArrowBatch]:
    """Turn parcels into one that holds all ids, and bands that hold none but places among those."""
    import numpy
    import pyarrow

    def row(place: int, parcel: Parcel) -> ArrowBatch:
        cell = as_cell(parcel.tables())
        if cache:
            cache.put(str(place), cell)
        return pyarrow.RecordBatch.from_arrays([as_column(cell), pyarrow.array([place], "int64")], [PARCEL, "place"])

    maker = BandMaker(memory, may_spill=False)
    maker.take_in(opened_parcels(batches))
    maker.count()
    # Those that send most come first, so that their values stay in the processor's cache.
    order, none = numpy.argsort(-maker.degrees["src"], kind="stable"), pyarrow.array([], "int32")
    first = Parcel(maker.ids.take(order), pyarrow.table({"src": none, "dst": none}), pyarrow.table({}))
    bands = (Parcel(none, band.select([0, 1]), band.drop(["src", "dst"])) for band in maker.bands(order, threads))
    yield from kept_apart(row(*pair) for pair in enumerate(chain([first], bands)))


def numbered_graph(batches: Iterable[ArrowBatch], loading: Loading) -> NumberedGraph:
    """Return the graph in batches whose rows are each a vertex, with ``id``, or a ``PARCEL``."""
    import numpy
    import pyarrow

    rows: list[ArrowBatch] = []
    cells = [loading.cache.require(str(place), size) for place, size in enumerate(loading.cached) if loading.cache]
    for batch in batches:
        cells += (own := cells_of(batch.column(PARCEL)))
        rows.append(batch.filter(batch.column(PARCEL).is_null()) if own else batch)
    if not loading.vertices or sum(map(len, rows)) != loading.vertices:
        raise Unfit("the engine did not bring the graph to one task" if loading.vertices else "the graph has no vertex")
    vertices, parcels = pyarrow.Table.from_batches(rows).drop([PARCEL]), list(map(tables_in, cells))
    del cells
    find, shared, is_in_order = finder_of(vertices["id"]), None, False
    sizes = [len(places) if places.num_columns else len(ids) // 2 for ids, places, _ in parcels]
    if sum(sizes) != loading.edges:
        raise Unfit("the engine did not bring the graph to one task")
    for own in (own for own, size in zip(parcels, sizes, strict=True) if len(own[0]) and not size):
        shared = find(parcel_of(own).ids)
        if is_in_order := bool(shared.min() >= 0):
            others = numpy.flatnonzero(numpy.bincount(shared, minlength=len(vertices)) == 0)
            vertices = vertices.take(numpy.concatenate([shared, others]))
    (src, dst), starts = numpy.empty((2, loading.edges), "int32"), numpy.cumsum([0, *sizes])

    def load(place: int) -> dict[str, Any]:
        parcel, parcels[place], span = parcel_of(parcels[place]), [], slice(*starts[place : place + 2])
        if is_in_order:
            src[span], dst[span] = (own.to_numpy() for own in parcel.places.columns)
        else:
            src[span], dst[span] = parcel.at_ends(find(parcel.ids) if shared is None else shared)
        return attributes_of(parcel)

    parts = list(map(pyarrow.table, in_threads(load, numpy.flatnonzero(sizes).tolist(), loading.threads)))
    attributes = pyarrow.concat_tables(parts) if parts else pyarrow.table({})
    if not is_in_order and min(src.min(initial=0), dst.min(initial=0)) < 0:
        is_kept = (src >= 0) & (dst >= 0)
        src, dst = src[is_kept], dst[is_kept]
        attributes = attributes.filter(is_kept) if attributes.num_columns else attributes
    return NumberedGraph(vertices, attributes, src, dst, loading.threads, shared is not None)
