"""A graph or a part of one, with its state, inside one task."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy
import pyarrow
import pyarrow.compute as compute

from gf_pregel._executors.arrays._plan import Kind, Plan, Position
from gf_pregel._executors.arrays.kernels._arrow import as_python, from_arrow, from_python, words_in
from gf_pregel._executors.arrays.kernels._edges import Edges
from gf_pregel._executors.arrays.kernels._rows import Rows
from gf_pregel._executors.arrays.kernels._values import Values, is_true, leaves, nulls, put, spread, take, writable
from gf_pregel._graphs import Unfit

if TYPE_CHECKING:
    from gf_pregel._task_types import Array, ArrowColumn, Mask

_BYTES_A_NUMBER = 40


class Graph:
    """Holds the vertices' columns and flags by name, and gives expressions their rows."""

    def __init__(
        self, plan: Plan, position: Position, size: int, vertex_count: int, memory: int, columns: Sequence[ArrowColumn]
    ) -> None:
        """``columns`` are Arrow's, and hold all the text that it will meet. It is set for the superstep to come."""
        self.plan, self.size, self._memory = plan, size, memory
        kinds = plan.stages[position.branch.stage].globals
        globals = {name: from_python(value, kinds[name]) for name, value in position.globals.items()}
        self.words = words_in([*columns, *globals.values()], plan.words)
        self.columns: dict[str, Values] = {}
        #: What expressions read as ``superstep``, ``vertex_count``, ``changed_count``, ``agg`` and ``var``.
        self.constants = {name: take(self.values(column, kinds[name]), 0) for name, column in globals.items()}
        self.constants["vertex_count"] = Values(numpy.array(vertex_count, "int64"))
        self.set_superstep(position.superstep + 1)
        #: For some flags, vertices outside which they are false.
        self.bounds: dict[str, Array] = {}
        self._writable: set[str] = set()
        self._has_edge: dict[str, Array] = {}
        self._ascending: Array | None = None

    def values(self, column: ArrowColumn, kind: Kind) -> Values:
        """Return the values of one of those columns."""
        return from_arrow(column, kind, self.words)

    def set_superstep(self, number: int) -> None:
        """Set what expressions read as ``superstep``."""
        self.constants["superstep"] = Values(numpy.array(number, "int32"))

    def globals(self, stage: int) -> dict[str, Any]:
        """Return ``agg`` and ``var``, which have that stage's types, as Python values."""
        kinds = self.plan.stages[stage].globals
        return {name: as_python(self.constants[name], kind, self.words) for name, kind in kinds.items()}

    def enter_phase(self) -> None:
        """Let every vertex count as changed, and as having got a message."""
        flags = (name for role, name in self.plan.flags.items() if role != "active")
        self.store(dict.fromkeys(flags, Values(numpy.True_)), None)
        self.bounds = {}

    def kinds(self, stage: int) -> dict[str, Kind]:
        """Return the kind of each column and flag of a state."""
        return {**dict.fromkeys(self.plan.flags.values(), "bool"), **self.plan.stages[stage].kinds}

    def set_state(self, given: dict[str, ArrowColumn], stage: int) -> None:
        """Take Arrow's columns as the state."""
        kinds = self.kinds(stage)
        self.columns = {name: nulls(kind) for name, kind in kinds.items() if kind == "void"}
        self.columns |= {name: self.values(column, kinds[name]) for name, column in given.items()}
        self._require_room()

    def set_edges(self, edges: Edges, attributes: Sequence[ArrowColumn]) -> None:
        """Take edges, with Arrow's columns for their attributes."""
        self.edges = edges
        self._attributes = {
            name: self.values(attributes[place], kind) if attributes else nulls(kind)
            for name, (place, kind) in self.plan.attributes.items()
        }

    def rows(self, columns: dict[tuple[str, Any], Values], places: dict[str, Any], mask: Mask | None) -> Rows:
        """Return rows that have these columns, and ours of each part at its ``places``: None for all, in order."""

        def read(part: str, name: Any) -> Values:
            if (part, name) in columns:
                return columns[part, name]
            if part == "run":
                return self.constants[name]
            if part == "word":
                return Values(
                    numpy.array(compute.index(self.words, pyarrow.scalar(name, self.words.type)).as_py(), "int32")
                )
            return take((self._attributes if part == "edge" else self.columns)[name], places[part])

        return Rows(read, self.plan.on_error, () if mask is None else (mask,))

    def has_edge(self, end: str) -> Array:
        """Return which vertices stand at this end of an edge."""
        if end not in self._has_edge:
            self._has_edge[end] = self.edges.degrees(end) > 0
        return self._has_edge[end]

    def flag(self, name: str, vertices: Array | None) -> Array:
        """Return whether a flag is true at these vertices, or at all for None."""
        return spread(is_true(take(self.columns[name], vertices)), self.size if vertices is None else len(vertices))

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

    def vertices_with(self, ids: Array) -> Array:
        """Return the vertex that has each id, or -1."""
        own = self.columns["id"].data
        if self._ascending is None:
            self._ascending = numpy.argsort(own)
        found = self._ascending.take(numpy.searchsorted(own, ids, sorter=self._ascending), mode="clip")
        return numpy.where(own.take(found) == ids, found, -1)

    def store(self, values: dict[str, Values], vertices: Array | None) -> None:
        """Set columns at these vertices, or at all for None."""
        if vertices is None:
            self.columns |= values
            self._writable -= values.keys()
            self._require_room()
            return
        for name, new in values.items():
            if name not in self._writable:
                self.columns[name] = writable(self.columns[name], self.size)
                self._writable.add(name)
            if not put(self.columns[name], vertices, new):
                raise Unfit("arrays differ in length")

    def _require_room(self) -> None:
        # The plan could only guess how long the arrays are.
        if sum(len(leaves(values)) for values in self.columns.values()) * self.size * _BYTES_A_NUMBER > self._memory:
            raise Unfit("the state's arrays exceed a task's memory")
