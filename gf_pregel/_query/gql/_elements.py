"""The vertices and edges that may stand at each place of a pattern, with no more columns than are read."""

from __future__ import annotations

from collections.abc import Iterable
from operator import or_
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import Graph, snapshot_of
from gf_pregel._operators import checked_edges, checked_vertices, with_serials
from gf_pregel._query._planner import Relation, Rows
from gf_pregel._query.gql._expressions import Expressions
from gf_pregel._query.gql._patterns import WHOLE, Element, Expression, Variable
from gf_pregel._query.gql._tokens import OURS
from gf_pregel._rounds import row_count, stored
from gf_pregel.engine import comparable, framed, in_pairs, named, table_behind

#: An edge's ends in the order of the pattern, and what tells it from every other edge.
LEFT, RIGHT, KEY = f"{OURS}left", f"{OURS}right", f"{OURS}key"


def _column(name: str) -> Column:
    """Return a column of the graph, which has been renamed so that no name in a query can be taken for it."""
    return named(_renamed(name))


def _renamed(name: str) -> str:
    return name if name == KEY else f"{OURS}column_{name}"


def _rows_of(frame: DataFrame) -> Rows:
    names = tuple(map(_renamed, frame.columns))
    return Rows(frame.toDF(*names), names)


class Properties(NamedTuple):
    """How a query sees a graph's vertices, or its edges."""

    #: The column behind each field of the struct, and its type.
    fields: dict[str, tuple[str, T.DataType]]
    label: tuple[str, T.DataType] | None
    #: A column that is true for the edges that have no direction.
    undirected: str | None = None

    @classmethod
    def of(cls, schema: T.StructType, labels: Iterable[str]) -> Properties:
        """Return all columns as they are. The first of ``labels`` that is there holds the labels."""
        fields = {field.name: (field.name, field.dataType) for field in schema}
        return cls(fields, next((fields[name] for own in labels for name in fields if name.lower() == own), None))

    def chosen(self, read: set[str]) -> list[str]:
        """Return the fields that are among those ``read``; at least one, as a struct needs."""
        names = [name for name in self.fields if WHOLE in read or name.lower() in read]
        return names or sorted(self.fields, key=lambda name: name not in ("id", "src"))[:1]

    def struct(self, read: set[str]) -> Column:
        """Return the same as a struct."""
        return F.struct(*(_column(self.fields[name][0]).alias(name) for name in self.chosen(read)))

    def has_any(self, labels: tuple[str, ...]) -> Column:
        """Say whether a row has one of these labels."""
        assert self.label is not None
        if isinstance(self.label[1], T.ArrayType):
            listed = _column(self.label[0]).cast("array<string>")
            return in_pairs(or_, (F.array_contains(listed, own) for own in labels))
        return _column(self.label[0]).cast("string").isin(*labels)


class Elements:
    """Those of a prepared graph. If edges are ``told_apart`` each has a ``KEY``, which "in order" no run changes."""

    def __init__(
        self, graph: Graph, vertices: Properties, edges: Properties, expressions: Expressions, told_apart: str
    ) -> None:
        self.graph, self.vertices, self.edges, self.expressions = graph, vertices, edges, expressions
        self._vertices, self._edges = checked_vertices(graph), checked_edges(graph)
        if told_apart:
            order = [comparable(named(field.name), field.dataType) for field in self._edges.schema]
            self._edges = with_serials(graph, self._edges, KEY, *(order if told_apart == "in order" else ()))
        self._vertex_rows, self._edge_rows = _rows_of(self._vertices), _rows_of(self._edges)

    @property
    def edge_count(self) -> int:
        """The edges of the graph."""
        return row_count(self._edges)

    def stored(self, rows: Rows) -> Rows:
        """Return the rows, computed once."""
        return Rows(stored(self.graph, rows.frame), rows.columns)

    def vertex(self, places: list[Element]) -> Relation:
        """Return the vertices that meet the labels and filters at all these places of one variable."""
        variable, rows = places[0].variable, self._vertex_rows
        for place in places:
            rows = self._kept(rows, place, self.vertices)
        columns = {variable.id: _column("id"), **self.carried(variable, self.vertices)}
        is_whole = rows is self._vertex_rows
        rows = self._sized(rows.plus(columns).only(columns), self._vertices if is_whole else None)
        return Relation(rows, frozenset([variable.id]), row_count(rows.frame), is_whole and len(columns) == 1)

    def vertex_structs(self, key: str, name: str, read: set[str]) -> Rows:
        """Return each vertex's id as ``key``, and some of its fields as ``name``."""
        frame = self._vertex_rows.frame.select(_column("id").alias(key), self.vertices.struct(read).alias(name))
        return self._sized(Rows(frame, (key, name)), self._vertices)

    def edges_at(self, place: Element, columns: dict[str, Column], values: dict[str, Expression]) -> Rows:
        """Return ``LEFT``, ``RIGHT``, these columns and the values, for each way in which an edge fits the place."""
        rows = self._kept(self._edge_rows, place, self.edges)
        if values:
            rows = self._with_own_struct(rows, place.variable, self.edges, list(values.values()))
            rows = self.expressions.with_parameters(rows, values.values())
        src, dst = _column("src"), _column("dst")
        left, right = (dst, src) if place.arrow == "<-" else (src, dst)
        rest = {**columns, **{name: value.column for name, value in values.items()}}
        names = (LEFT, RIGHT, *rest)
        found = rows.plus({LEFT: left, RIGHT: right, **rest}).only(names)
        if not self.is_undirected(place):
            return found
        turned = rows.where(src != dst)
        turned = turned if place.arrow == "-" else turned.where(_column(self.edges.undirected or ""))
        return found.union(turned.plus({LEFT: right, RIGHT: left, **rest}).only(names))

    def sized_edges(self, rows: Rows, place: Element) -> Rows:
        """Return what was made of ``edges_at`` such that its size is known: stored, unless that is the graph's."""
        return self._sized(rows, None if place.labels or place.filters else self._edges)

    def is_undirected(self, place: Element) -> bool:
        """Say whether an edge may fit the place in both directions."""
        return place.arrow == "-" or self.edges.undirected is not None

    @staticmethod
    def carried(variable: Variable, properties: Properties) -> dict[str, Column]:
        """Return the variable's struct by its name, if the rows carry it."""
        return {} if variable.carried is None else {variable.name: properties.struct(variable.carried)}

    def _kept(self, rows: Rows, place: Element, properties: Properties) -> Rows:
        if place.labels:
            rows = rows.where(properties.has_any(place.labels))
        if place.filters:
            seen = self._with_own_struct(rows, place.variable, properties, place.filters)
            rows = self.expressions.filtered(seen, place.filters)
        return rows

    def _with_own_struct(self, rows: Rows, variable: Variable, properties: Properties, own: list[Expression]) -> Rows:
        read = set().union(*(expression.reads.get(variable, set()) for expression in own))
        return rows.plus({variable.name: properties.struct(read)})

    def _sized(self, rows: Rows, like: DataFrame | None) -> Rows:
        if like is None or (table := table_behind(like)) is None:
            return self.stored(rows)
        return Rows(framed(snapshot_of(self.graph).workspace, table.viewed(rows.frame)), rows.columns)
