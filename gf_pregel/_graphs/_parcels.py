"""Edges as parcels: binary rows of a million edges each, which cost an engine next to nothing to store and move.

These functions are pickled by value: an executor needs NumPy and pyarrow but not this package.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from gf_pregel._graphs._numbering import Numbering, numbered
from gf_pregel.engine import as_cell, as_column, cells_of, tables_in

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowBatch, ArrowColumn, ArrowTable

#: The column of parcels.
PARCEL = "_pregel_parcel_"
#: The column with one in about so many of a parcel's edges, as a parcel.
SAMPLE, SAMPLED = "sample", 128
#: A column of edges in a parcel that is no attribute, but names their blocks.
BLOCK = "block"

_PARCEL_EDGES = 1 << 20
_PARCEL_BYTES = 24 << 20
_BATCH_ROWS = 1 << 16
_IDS_SAMPLED = 1 << 14
# Spark's serializer holds on to this many rows while it writes or reads a table on disk.
_ROWS_HELD = 100


class Parcel(NamedTuple):
    """Some edges. With no ``places``, the ``ids`` are all their sources and then all their destinations."""

    ids: ArrowColumn
    #: ``src`` and ``dst``, as places among the ids; or, if there are no ids, among those of another parcel.
    places: ArrowTable
    attributes: ArrowTable

    @property
    def size(self) -> int:
        """The count of edges."""
        return len(self.places) if self.places.num_columns else len(self.ids) // 2

    def at_ends(self, values: Array) -> tuple[Array, Array]:
        """Return for each source and each destination its value, given one for each of the ids."""
        if not self.places.num_columns:
            return values[: self.size], values[self.size :]
        return values.take(self.places["src"].to_numpy()), values.take(self.places["dst"].to_numpy())

    def ids_of(self, rows: Array) -> ArrowColumn:
        """Return the sources of some edges, and then their destinations."""
        import numpy

        ends = [own.to_numpy().take(rows) for own in self.places.columns] or [rows, rows + self.size]
        return self.ids.take(numpy.concatenate(ends))

    def tables(self) -> list[ArrowTable]:
        """Return it for a cell. Whole numbers lose the high bytes in which they all agree."""
        import numpy
        import pyarrow

        ids = pyarrow.table({"id": self.ids})
        if self.ids.type == pyarrow.int64() and len(self.ids):
            values = self.ids.to_numpy()
            if (bits := ((int(values.max()) >> 32) - (least := int(values.min()) >> 32)).bit_length()) <= 16:
                kind = "uint8" if bits <= 8 else "uint16"
                # Short integers wrap, which spares a copy of the long ones.
                high = (
                    {"high": values.view("int32")[1::2].astype(kind) - numpy.int64(least).astype(kind)} if bits else {}
                )
                ids = pyarrow.table({"low": values.astype("uint32"), **high}, metadata={"least": str(least)})
        return [ids, self.places, self.attributes]


def parcel_of(tables: list[ArrowTable]) -> Parcel:
    """Undo ``Parcel.tables``."""
    import numpy
    import pyarrow

    ids, places, attributes = tables
    if "low" not in ids.column_names:
        return Parcel(ids["id"].chunk(0) if len(ids) else pyarrow.array([], ids["id"].type), places, attributes)
    values, least = ids["low"].to_numpy().astype("int64"), int(ids.schema.metadata[b"least"])
    if least or "high" in ids.column_names:
        high = ids["high"].to_numpy() if "high" in ids.column_names else 0
        numpy.add(high, least, out=values.view("int32")[1::2], dtype="int32")
    return Parcel(pyarrow.array(values), places, attributes)


def opened_parcels(batches: Iterable[ArrowBatch]) -> Iterator[Parcel]:
    """Yield each parcel that has edges."""
    for batch in batches:
        yield from (own for own in map(parcel_of, map(tables_in, cells_of(batch.column(PARCEL)))) if own.size)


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


def kept_apart(rows: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Yield rows with nulls between them, so that a JVM holds one at a time."""
    import pyarrow

    for place, row in enumerate(rows):
        if place:
            blanks = [pyarrow.nulls(_ROWS_HELD - 1, kind) for kind in row.schema.types]
            yield pyarrow.RecordBatch.from_arrays(blanks, schema=row.schema)
        yield row


def packed(batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Turn batches of ``src``, ``dst`` and attributes into rows of a parcel and what is known of it."""
    yield from kept_apart(map(_row_of, in_runs(batches)))


def unpacked(batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Turn parcels into the edges that they were made from, less those that lacked an end."""
    import numpy
    import pyarrow

    for parcel in opened_parcels(batches):
        ids = parcel.ids_of(numpy.arange(parcel.size))
        yield from in_batches(
            pyarrow.table({"src": ids[: parcel.size], "dst": ids[parcel.size :], **attributes_of(parcel)})
        )


def attributes_of(parcel: Parcel) -> dict[str, ArrowColumn]:
    """Return the edges' own columns."""
    return {name: parcel.attributes[name] for name in parcel.attributes.column_names if name != BLOCK}


def ends(most: int, batches: Iterable[ArrowBatch]) -> Iterator[ArrowBatch]:
    """Turn parcels into ``id``, for each vertex that one of them touches. Up to ``most`` are kept from repeating."""
    import pyarrow

    seen, kind = Numbering(), None
    for parcel in opened_parcels(batches):
        if seen.count > most:
            yield from in_batches(pyarrow.table({"id": seen.ids.cast(kind)}))
            seen = Numbering()
        seen.add(parcel.ids)
        kind = parcel.ids.type
    if seen.count:
        yield from in_batches(pyarrow.table({"id": seen.ids.cast(kind)}))


def in_batches(table: ArrowTable) -> Iterator[ArrowBatch]:
    """Yield a table in batches that each own their memory, as the engines need them."""
    import pyarrow

    for batch in table.to_batches(max_chunksize=_BATCH_ROWS):
        yield pyarrow.RecordBatch.from_arrays([pyarrow.concat_arrays([c]) for c in batch.columns], table.column_names)


def _bounds(edges: ArrowTable) -> tuple[float, float]:
    """Return the least and greatest of the first attribute, if that is a double; infinities if one is not finite."""
    import numpy

    if "e0" not in edges.column_names or str(edges["e0"].type) != "double" or not len(edges):
        return numpy.inf, 0.0
    values = edges["e0"].to_numpy()
    return (float(values.min()), float(values.max())) if numpy.isfinite(values).all() else (-numpy.inf, numpy.inf)


def _without_repeats(text: ArrowColumn) -> tuple[ArrowColumn, Array]:
    """Return some of the ids, and the place of each among those. Where few repeat, finding them would not pay."""
    import numpy

    if len(text) > 4 * _IDS_SAMPLED:
        some = text.take(numpy.random.default_rng(0).choice(len(text), _IDS_SAMPLED, replace=False))
        # Two equal ids are both in the sample with the square of its share.
        pairs = (len(some) - len(some.unique())) * (len(text) / len(some)) ** 2
        if pairs < len(text) / 4:
            return text, numpy.arange(len(text), dtype="int32")
    return numbered([text])


def _row_of(run: list[ArrowBatch]) -> ArrowBatch:
    import numpy
    import pyarrow
    import pyarrow.compute

    edges = pyarrow.Table.from_batches(run)
    for place, field in enumerate(edges.schema):
        if str(field.type) == "string_view":  # Sail's; few of Arrow's functions take it.
            edges = edges.set_column(place, field.name, edges[place].cast(pyarrow.string()))
    if edges["src"].null_count or edges["dst"].null_count:
        edges = edges.filter(pyarrow.compute.and_(edges["src"].is_valid(), edges["dst"].is_valid()))
    kind, places = edges["src"].type, pyarrow.table({})
    chunks = [*edges["src"].chunks, *edges["dst"].chunks, pyarrow.array([], kind)]
    if pyarrow.types.is_integer(kind):
        ids = pyarrow.concat_arrays(chunks)
    else:
        ids, numbers = _without_repeats(pyarrow.concat_arrays(chunks))
        places = pyarrow.table({"src": numbers[: len(edges)], "dst": numbers[len(edges) :]})
    parcel = Parcel(ids.cast(kind), places, edges.drop(["src", "dst"]).combine_chunks())
    some = numpy.random.default_rng(0).integers(0, max(len(edges), 1), -(-len(edges) // SAMPLED))
    blocks = {BLOCK: parcel.attributes[BLOCK].take(some)} if BLOCK in edges.column_names else {}
    sample = Parcel(parcel.ids_of(some), pyarrow.table({}), pyarrow.table(blocks))
    cell = as_cell(parcel.tables())
    counts = [pyarrow.array([count], "int64") for count in (len(edges), len(ids), cell.size)]
    least, most = (pyarrow.array([bound], "double") for bound in _bounds(edges))
    facts = [least, pyarrow.array([";".join(map(str, edges.schema.types))]), most]
    names = [PARCEL, SAMPLE, "edges", "ends", "size", "least", "types", "most"]
    return pyarrow.RecordBatch.from_arrays(
        [as_column(cell), as_column(as_cell(sample.tables())), *counts, *facts], names
    )
