"""A graph or a part of one, with its state, inside one task."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy
import pyarrow
import pyarrow.compute as compute

from gf_pregel._executors.arrays._kinds import Kind, Raw, raw_texts
from gf_pregel._executors.arrays._plan import Op, Plan, Position
from gf_pregel._executors.arrays.kernels._edges import Bands, Edges
from gf_pregel._executors.arrays.kernels.functions import Rows, evaluate
from gf_pregel._executors.arrays.kernels.values import (
    Heap,
    Plain,
    Text,
    Values,
    bytes_in,
    compacted,
    from_arrow,
    from_raw,
    nulls,
    plain,
    put,
    spread,
    texts_in,
    to_raw,
    writable,
)

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn, Mask

# Text and lists are compacted when they have doubled, and take at least this.
_LEAST_BYTES_COMPACTED = 1 << 24
# Its two ends, and its places in the indexes.
_BYTES_AN_EDGE = 16


class Graph:
    """Holds the vertices' columns and flags by name, and gives expressions their rows."""

    def __init__(
        self, plan: Plan, position: Position, size: int, vertex_count: int, memory: int, columns: Sequence[ArrowColumn]
    ) -> None:
        """``columns`` are Arrow's, and hold all the text that it will meet. It is set for the superstep to come."""
        self.plan, self.size = plan, size
        own = pyarrow.array([*(plan.words or ()), *raw_texts(list(position.globals.values()))], "large_string")
        self.heap = Heap(memory, None if plan.words is None else chain([own], *map(texts_in, columns)))
        self.columns: dict[str, Values] = {}
        self._attributes: dict[str, Values] = {}
        kinds = plan.stages[position.branch.stage].globals
        #: What expressions read as ``superstep``, ``vertex_count``, ``changed_count``, ``agg`` and ``var``.
        self.constants = {name: self._single(value, kinds[name]) for name, value in position.globals.items()}
        self.constants["vertex_count"] = Plain(numpy.array(vertex_count, "int64"))
        self._literals: dict[int, tuple[Op, Values]] = {}
        self._compact_size = self._edge_bytes = 0
        self.set_superstep(position.superstep + 1)
        #: For some flags, vertices outside which they are false.
        self.bounds: dict[str, Array] = {}
        self._writable: set[str] = set()
        self._ascending: Array | None = None

    def values(self, column: ArrowColumn, kind: Kind) -> Values:
        """Return the values of one of those columns."""
        return from_arrow(column, kind, self.heap)

    def set_superstep(self, number: int) -> None:
        """Set what expressions read as ``superstep``."""
        self.constants["superstep"] = Plain(numpy.array(number, "int32"))

    def globals(self, stage: int) -> dict[str, Raw]:
        """Return those of ``agg`` and ``var`` that the stage has."""
        return {name: to_raw(self.constants[name])[0] for name in self.plan.stages[stage].globals}

    def enter_phase(self) -> None:
        """Let every vertex count as changed, and as having got a message."""
        flags = (name for role, name in self.plan.flags.items() if role != "active")
        self.store(dict.fromkeys(flags, Plain(numpy.True_)), None)
        self.bounds = {}

    def kinds(self, stage: int) -> dict[str, Kind]:
        """Return the kind of each column and flag of a state."""
        return {**dict.fromkeys(self.plan.flags.values(), "bool"), **self.plan.stages[stage].kinds, **self.plan.derived}

    def set_state(self, given: Mapping[str, ArrowColumn], position: Position, degrees: Mapping[str, Array]) -> None:
        """Take Arrow's columns as the state, or as the input to make it of. ``degrees`` are by their ends."""
        kinds, start = self.kinds(position.branch.stage), self.plan.start if position.is_input else None
        own = {**start.kinds, **self.plan.derived} if start else kinds
        self.columns = {name: nulls(kind, self.heap) for name, kind in own.items() if kind == "void"}
        self.columns |= {name: self.values(column, own[name]) for name, column in given.items()}
        for name in (start or self.plan).degrees if degrees else ():
            self.columns[name] = Plain(degrees["src" if name == "out_degree" else "dst"])
        if start:
            self.set_superstep(0)
            rows = self.vertex_rows(self.size, {}, None, None)
            self.columns |= {name: evaluate(op, rows) for name, op in start.values.items()}
            self.columns = {name: values for name, values in self.columns.items() if name in kinds}
        self._weigh()

    def set_edges(self, edges: Edges | Bands, attributes: Sequence[ArrowColumn] = ()) -> None:
        """Take edges, with Arrow's columns for their attributes unless their parts bring those."""
        self.edges, self._edge_bytes = edges, _BYTES_AN_EDGE * edges.count
        self._attributes = {
            name: self.values(attributes[place], kind) if attributes else nulls(kind, self.heap)
            for name, (place, kind) in self.plan.attributes.items()
        }

    def rows(
        self, size: int, columns: dict[tuple[str, Any], Values], places: dict[str, Any], mask: Mask | None
    ) -> Rows:
        """Return rows that have these columns, and ours of each part at its ``places``: None for all, in order."""

        def read(op: Op) -> Values:
            if op.name == "constant":
                if id(op) not in self._literals:
                    self._literals[id(op)] = op, self._single(op.value, op.kind)
                return self._literals[id(op)][1]
            part, name = op.value
            if op.value in columns:
                return columns[part, name]
            if part == "run":
                return self.constants[name]
            if part != "edge":
                return self.columns[name].take(places[part])
            (place, kind), edges = self.plan.attributes[name], places[part]
            own = self._attributes[name] if edges.attributes is None else self.values(edges.attributes[place], kind)
            return own.take(edges.rows)

        return Rows(read, size, self.heap, self.plan.dialect, () if mask is None else (mask,))

    def vertex_rows(
        self, size: int, columns: dict[tuple[str, Any], Values], vertices: Array | None, mask: Mask | None
    ) -> Rows:
        """Return the same for these vertices, or all for None."""
        return self.rows(size, columns, {"vertex": vertices}, mask)

    def one_row(self, columns: dict[tuple[str, Any], Values] | None = None) -> Rows:
        """Return a row that belongs to no vertex."""
        return self.rows(1, columns or {}, {}, None)

    def flag(self, name: str, vertices: Array | None) -> Array:
        """Return whether a flag is true at these vertices, or at all for None."""
        return spread(
            plain(self.columns[name].take(vertices)).is_true, self.size if vertices is None else len(vertices)
        )

    def count(self, name: str) -> int:
        """Return at how many vertices a flag is true."""
        return int(numpy.count_nonzero(self.flag(name, self.bounds.get(name))))

    def passing(self, tests: Sequence[tuple[str, bool]]) -> Array | None:
        """Return the vertices whose flags are as wanted; None if that is all."""
        vertices = next((self.bounds[name] for name, holds in tests if holds and name in self.bounds), None)
        for name, holds in tests:
            passes = self.flag(name, vertices) == holds
            vertices = vertices[passes] if vertices is not None else None if passes.all() else numpy.flatnonzero(passes)
        return vertices

    def vertices_with(self, wanted: Values) -> Array:
        """Return the vertex that has each id, or -1."""
        known = plain(self.columns["id"])
        if isinstance(wanted, Text) and isinstance(known, Text) and not self.heap.is_ordered:
            return compute.index_in(wanted.words(), known.words()).fill_null(-1).to_numpy()
        own, ids = known.data, plain(wanted).data
        if self._ascending is None:
            self._ascending = numpy.argsort(own)
        found = self._ascending.take(numpy.searchsorted(own, ids, sorter=self._ascending), mode="clip")
        return numpy.where(own.take(found) == ids, found, -1)

    def store(self, values: dict[str, Values], vertices: Array | None) -> None:
        """Set columns at these vertices, or at all for None."""
        if vertices is None:
            self.columns |= values
            # A column may be the very same as another, which was not updated.
            self._writable.clear()
            return
        for name, new in values.items():
            if name not in self._writable:
                self.columns[name] = writable(self.columns[name], self.size)
                self._writable.add(name)
            put(self.columns[name], vertices, new, self.size)

    def tidy(self) -> None:
        """Drop text and items that nothing points at, if they may be half of all. No other values may be in use."""
        if self.plan.words is not None and not self.plan.has_lists:
            return
        held = (self.columns, self._attributes, self.constants)
        literals = [values for _, values in self._literals.values()]
        if self._buffered(literals) > max(2 * self._compact_size, _LEAST_BYTES_COMPACTED):
            found = iter(compacted([values for some in held for values in some.values()], self.heap))
            for some in held:
                some.update(zip(list(some), found, strict=False))
            self._literals, self._writable = {}, set()
            self._compact_size = self._buffered([])
        self._weigh()

    def _buffered(self, others: Iterable[Values]) -> int:
        columns = [*self.columns.values(), *self._attributes.values(), *self.constants.values(), *others]
        return bytes_in(columns, in_buffers_alone=True) + self.heap.text_bytes * (not self.heap.is_ordered)

    def _weigh(self) -> None:
        self.heap.held = bytes_in([*self.columns.values(), *self._attributes.values()]) + self._edge_bytes
        self.heap.require(0)

    def _single(self, value: Raw, kind: Kind) -> Values:
        return from_raw([value], kind, self.heap).take(0)
