"""Edges as parcels: binary rows of a million edges each, which cost an engine next to nothing to store and move.

A parcel numbers its own ends, so the hashing is shared among the reading tasks. These functions are pickled
by value: an executor needs NumPy and pyarrow but not this package.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from gf_pregel._graphs._numbering import Unfit, numbered, places_among
from gf_pregel.engine import as_cell, cells_of, tables_in

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowBatch, ArrowColumn, ArrowTable

#: The column of parcels.
PARCEL = "_pregel_parcel_"
#: A column of edges in a parcel that is no attribute, but names their blocks.
BLOCK = "block"

_PARCEL_EDGES = 1 << 20
_PARCEL_BYTES = 24 << 20
_BATCH_ROWS = 1 << 16
# Spark's serializer holds on to this many rows while it writes or reads a table on disk.
_ROWS_HELD = 100


class NumberedGraph(NamedTuple):
    """A whole graph in one task. Vertex i is row i of ``vertices``; edges to no vertex are gone."""

    #: Arrow tables: the vertices' columns, and the edges' attributes.
    vertices: ArrowTable
    attributes: ArrowTable
    src: Array
    dst: Array
    #: Long work calls this now and then, with the share that is done if it knows. It raises once nobody waits.
    pulse: Callable[..., None] = lambda *_: None


def in_runs(batches: Iterable[ArrowBatch]) -> Iterator[list[ArrowBatch]]:
    """Yield batches in lists of about a parcel's size."""
    run, rows, size = [], 0, 0
    for batch in batches:
        run.append(batch)
        rows, size = rows + batch.num_rows, size + batch.nbytes
        if rows + batch.num_rows > _PARCEL_EDGES or size >= _PARCEL_BYTES:
            yield run
            run, rows, size = [], 0, 0
    if rows:
        yield run


def packed(batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Turn batches of ``src``, ``dst`` and attributes into rows of a parcel and what is known of it.

    Rows of nulls keep the parcels apart, so that a JVM holds one at a time.
    """
    import pyarrow

    expected = 0
    for run in in_runs(batches):
        parcel = _parcel(run, expected)
        if expected:
            blanks = [pyarrow.nulls(_ROWS_HELD - 1, kind) for kind in parcel.schema.types]
            yield pyarrow.RecordBatch.from_arrays(blanks, schema=parcel.schema)
        expected = parcel.column("ends")[0].as_py()
        yield parcel


def renumbered(batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Turn parcels into one that holds all ids, and others that hold none but places among those."""
    import pyarrow

    parcels, first = list(opened_parcels(batches)), 0
    if not parcels:
        return
    ids, places = numbered([own for own, _ in parcels], max(len(own) for own, _ in parcels))
    yield pyarrow.RecordBatch.from_arrays([_cell(ids, parcels[0][1].slice(0, 0))], [PARCEL])
    while parcels:
        own, edges = parcels.pop(0)
        mine, first = places[first : first + len(own)], first + len(own)
        for place, end in enumerate(("src", "dst")):
            edges = edges.set_column(place, end, pyarrow.array(mine.take(edges[end].to_numpy())))
        yield pyarrow.RecordBatch.from_arrays([pyarrow.nulls(_ROWS_HELD - 1, pyarrow.binary())], [PARCEL])
        yield pyarrow.RecordBatch.from_arrays([_cell(pyarrow.array([], ids.type), edges)], [PARCEL])


def unpacked(batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Turn parcels into the edges that they were made from, less those that lacked an end."""
    for ids, edges in opened_parcels(batches):
        for place, end in enumerate(("src", "dst")):
            edges = edges.set_column(place, end, ids.take(edges[end]))
        yield from in_batches(_without(edges, BLOCK))


def ends(most: int, batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Turn parcels into ``id``, for each vertex that one of them touches. Up to ``most`` are kept from repeating."""
    import pyarrow

    found: list[ArrowColumn] = []
    for ids, _ in opened_parcels(batches):
        found.append(ids)
        if sum(map(len, found)) > 3 * len(found[0]) + _PARCEL_EDGES // 8:
            found = [pyarrow.chunked_array(found).unique()]
        if len(found[0]) > most:
            yield from in_batches(pyarrow.table({"id": found.pop(0)}))
    if found:
        yield from in_batches(pyarrow.table({"id": pyarrow.chunked_array(found).unique()}))


def in_batches(table: ArrowTable) -> Iterator[ArrowBatch]:
    """Yield a table in batches that each own their memory, as the engines need them."""
    import pyarrow

    for batch in table.to_batches(max_chunksize=_BATCH_ROWS):
        yield pyarrow.RecordBatch.from_arrays([pyarrow.concat_arrays([c]) for c in batch.columns], table.column_names)


def numbered_graph(batches: Iterable[ArrowBatch], vertex_count: int, edge_count: int) -> NumberedGraph:
    """Return the graph in batches whose rows are each a vertex, with ``id``, or a ``PARCEL``."""
    import numpy
    import pyarrow

    rows: list[ArrowBatch] = []
    parcels: list[tuple[Any, Any]] = []
    for batch in batches:
        is_vertex = batch.column(PARCEL).is_null()
        if batch.column(PARCEL).null_count < batch.num_rows:
            parcels += [(ids["id"], edges) for ids, edges in map(tables_in, cells_of(batch.column(PARCEL)))]
            batch = batch.filter(is_vertex)
        rows.append(batch)
    if not vertex_count or sum(map(len, rows)) != vertex_count or sum(len(e) for _, e in parcels) != edge_count:
        raise Unfit("the graph has no vertex" if not vertex_count else "the engine did not bring the graph to one task")
    vertices = pyarrow.Table.from_batches(rows).drop([PARCEL])
    numbers, first = places_among(vertices["id"], [chunk for own, _ in parcels for chunk in own.chunks]), 0
    has_dangling = int(numbers.max(initial=0)) >= vertex_count
    src, dst, attributes, filled = numpy.empty(edge_count, "int32"), numpy.empty(edge_count, "int32"), [], 0
    while parcels:
        own, edges = parcels.pop(0)
        mine, first = numbers[first : first + len(own)] if len(own) else numbers, first + len(own)
        if not len(edges):
            continue
        pair, rest = [mine.take(edges[end].to_numpy()) for end in ("src", "dst")], _without(edges, "src", "dst", BLOCK)
        is_kept = (pair[0] < vertex_count) & (pair[1] < vertex_count) if has_dangling else slice(None)
        count = len(pair[0][is_kept])
        src[filled : filled + count], dst[filled : filled + count] = pair[0][is_kept], pair[1][is_kept]
        filled += count
        if rest.num_columns:
            attributes.append(rest.filter(pyarrow.array(is_kept)) if has_dangling else rest)
    return NumberedGraph(
        vertices, pyarrow.concat_tables(attributes) if attributes else pyarrow.table({}), src[:filled], dst[:filled]
    )


def _without(table: ArrowTable, *names: str) -> ArrowTable:
    return table.select([name for name in table.column_names if name not in names])


def _bounds(edges: ArrowTable) -> tuple[float, float]:
    """Return the least and greatest of the first attribute, if that is a double; infinities if one is not finite."""
    import numpy

    if "e0" not in edges.column_names or str(edges["e0"].type) != "double" or not len(edges):
        return numpy.inf, 0.0
    values = edges["e0"].to_numpy()
    return (float(values.min()), float(values.max())) if numpy.isfinite(values).all() else (-numpy.inf, numpy.inf)


def _parcel(block: list[ArrowBatch], expected_ids: int) -> ArrowBatch:
    import pyarrow
    import pyarrow.compute

    edges = pyarrow.Table.from_batches(block)
    for place, field in enumerate(edges.schema):
        if str(field.type) == "string_view":  # Sail's; few of Arrow's functions take it.
            edges = edges.set_column(place, field.name, edges[place].cast(pyarrow.string()))
    if edges["src"].null_count or edges["dst"].null_count:
        edges = edges.filter(pyarrow.compute.and_(edges["src"].is_valid(), edges["dst"].is_valid()))
    kind = edges["src"].type
    ids, codes = numbered([*edges["src"].chunks, *edges["dst"].chunks] or [pyarrow.array([], kind)], expected_ids)
    for place, (end, own) in enumerate(zip(("src", "dst"), codes.reshape(2, len(edges)), strict=True)):
        edges = edges.set_column(place, end, pyarrow.array(own))
    cell = _cell(ids.cast(kind), edges)
    counts = [pyarrow.array([count], "int64") for count in (len(edges), len(ids), cell.buffers()[2].size)]
    least, most = (pyarrow.array([bound], "double") for bound in _bounds(edges))
    facts = [least, pyarrow.array([";".join(map(str, edges.schema.types))]), most]
    names = [PARCEL, "edges", "ends", "size", "least", "types", "most"]
    return pyarrow.RecordBatch.from_arrays([cell, *counts, *facts], names)


def _cell(ids: ArrowColumn, edges: ArrowTable) -> ArrowColumn:
    import pyarrow

    data = as_cell([pyarrow.table({"id": ids}), edges.combine_chunks()])
    offsets = pyarrow.array([0, data.size], "int32").buffers()[1]
    return pyarrow.Array.from_buffers(pyarrow.binary(), 1, [None, offsets, data])


def opened_parcels(batches: Iterable[ArrowBatch]) -> Iterator[tuple[ArrowColumn, ArrowTable]]:
    """Yield each parcel's ids, and its edges with their places among those as ``src`` and ``dst``."""
    for batch in batches:
        for ids, edges in map(tables_in, cells_of(batch.column(PARCEL))):
            if len(edges):
                yield ids["id"].chunk(0), edges
