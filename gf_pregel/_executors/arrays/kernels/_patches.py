"""Cargo that mostly stays the same: a block keeps the last in its worker's cache, and is sent only what has changed."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy
import pyarrow
import pyarrow.compute as compute

from gf_pregel._executors.arrays._plan import SHIPPED, BlockOrder
from gf_pregel._executors.arrays.kernels._marks import marked, marks
from gf_pregel._executors.arrays.kernels.values import whole
from gf_pregel.engine import Letter, as_cell, tables_in

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn, ArrowTable

#: Until patches pay, a partition remembers only so many vertices' cargo, to tell when they would.
_SAMPLE = 4096


class Shipment:
    """One cargo of a partition: a row of ``table`` for each vertex, of which those that are due travel."""

    def __init__(self, order: BlockOrder, key: int, table: ArrowTable, is_due: Array, before: Letter | None) -> None:
        self._order, self._key, self._table, self._is_due = order, key, table, is_due
        #: For the first vertices, or all: it is due, and was shipped with the same value last time.
        self._is_same = numpy.zeros(0, bool)
        if before and table.num_columns:
            was_due = before.tables[1]["due"].to_numpy()
            self._is_same = was_due & is_due[: len(was_due)]
            for old, new in zip(before.tables[0].columns, table.slice(0, len(was_due)).columns, strict=True):
                self._is_same &= _alike(whole(old), whole(new))

    @property
    def counts(self) -> list[int]:
        """Of the vertices that were compared, how many stay the same and how many are due."""
        return [int(self._is_same.sum()), int(self._is_due[: len(self._is_same)].sum())]

    def memory(self, partition: int) -> Letter:
        """Return what the partition's next shipment is compared with."""
        count = len(self._is_due) if self._order.keeping else _SAMPLE
        tables = [self._table.slice(0, count), pyarrow.table({"due": self._is_due[:count]})]
        return Letter(partition, SHIPPED, self._key, tables)

    def tables(self, block: int, vertices: Array, places: Array) -> list[ArrowTable]:
        """Return these places among a block's copies of ``vertices``, and their values or a patch."""
        due, where = vertices.take(places), marks(places, len(vertices))
        where = where.replace_schema_metadata({"cargo": str(self._key)})
        if block in self._order.keeping and len(self._is_same) == len(self._is_due):
            changed = numpy.flatnonzero(~self._is_same.take(due))
            if 2 * len(changed) < len(due):
                return [where, self._table.take(due.take(changed)), marks(changed, len(due))]
        return [where, self._table.take(due)]


def patched(order: BlockOrder, block: int, cargo: list[Letter]) -> list[Letter] | None:
    """Return a block's cargo whole, having kept it if it is told to; None if the cache has lost what a patch needs."""
    superstep, cache = order.position.superstep, order.cache
    if cache is None:
        return cargo
    kept: dict[tuple[bytes, bytes], tuple[Array, ArrowTable]] = {}
    if any(len(letter.tables) > 2 for letter in cargo) and (cell := cache.get(f"cargo-{block}-{superstep - 1}")):
        with suppress(pyarrow.ArrowException, OSError):
            tables = tables_in(cell)
            for where, values in zip(tables[::2], tables[1::2], strict=False):
                if len(places := marked(where)) == len(values):
                    kept[_name(where)] = places, values
    found = []
    for letter in cargo:
        where, values, *changes = letter.tables
        where = where.replace_schema_metadata({**where.schema.metadata, b"sender": str(letter.sender)})
        if changes:
            if _name(where) not in kept:
                return None
            places, old = kept[_name(where)]
            rows = numpy.searchsorted(places, marked(where))
            rows[marked(changes[0])] = len(old) + numpy.arange(len(values))
            values = pyarrow.concat_tables([old, values]).take(rows)
        found.append(letter._replace(tables=[where, values]))
    cache.discard(f"cargo-{block}-{superstep - 2}")
    if block in order.keeping:
        cache.put(f"cargo-{block}-{superstep}", as_cell([table for letter in found for table in letter.tables]))
    return found


def _name(where: ArrowTable) -> tuple[bytes, bytes]:
    return where.schema.metadata[b"cargo"], where.schema.metadata[b"sender"]


def _alike(old: ArrowColumn, new: ArrowColumn) -> Array:
    """Say where two values are surely the same, bit for bit."""
    was_null, is_null = (column.is_null().to_numpy(zero_copy_only=False) for column in (old, new))
    if pyarrow.types.is_struct(new.type):
        is_equal = numpy.logical_and.reduce(list(map(_alike, old.flatten(), new.flatten())))
    elif pyarrow.types.is_nested(new.type) or pyarrow.types.is_null(new.type):
        is_equal = False
    else:
        if pyarrow.types.is_floating(new.type):
            old, new = (column.view(f"int{new.type.bit_width}") for column in (old, new))
        is_equal = compute.equal(old, new).fill_null(False).to_numpy(zero_copy_only=False)
    return (was_null & is_null) | (~was_null & ~is_null & is_equal)
