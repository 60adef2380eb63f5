"""``find``: a motif as joins on ids. The result is lazy, so a filter on it reaches the joins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Graph, id_type, widened_ends
from gf_pregel._query._planner import Relation, Rows, planned
from gf_pregel.engine import literal, union_of, whole_row
from gf_pregel.motif import Link, Shape, Term, parse, shape_of

_TAGS = ["_pattern", "_direction"]


def find(graph: Graph, pattern: str) -> DataFrame:
    """Return a row for each match, with a struct for each named vertex and edge."""
    terms = parse(pattern)
    id_type(graph)
    if not terms:
        return graph.vertices.sparkSession.range(0).drop("id")
    if terms[0].is_union:
        return _union_of_chains(graph, pattern, terms[0])
    shape = shape_of(pattern, terms)
    tags = _TAGS if any(link.patterns for link in shape.links) else []
    return _Matches(graph, shape).rows().select(*(F.col(f"c{i}").alias(n) for i, n in enumerate(shape.columns)), *tags)


def _union_of_chains(graph: Graph, pattern: str, term: Term) -> DataFrame:
    assert term.hops is not None
    ways = {"out": (term.left, term.right, "-", "->"), "in": (term.right, term.left, "<-", "-")}
    chains = []
    for direction in ("out", "in") if term.arrow == "-" else ("out",):
        start, end, tail, head = ways[direction]
        for length in range(term.hops[1], term.hops[0] - 1, -1):
            shape = shape_of(pattern, [replace(term, left=start, right=end, arrow="->", hops=(length, length))])
            written = f"({term.left}){tail}[{term.edge}*{length}]{head}({term.right})"
            columns = {name: F.col(f"c{index}") for index, name in enumerate(shape.columns)}
            columns.update(_hop=F.lit(length), _pattern=F.lit(written), _direction=F.lit(direction))
            chains.append((_Matches(graph, shape).rows(), columns))
    types = {
        n: f.dataType
        for rows, columns in chains
        for n, f in zip(columns, rows.select(*columns.values()).schema, strict=True)
    }
    aligned = [
        rows.select(
            *(columns.get(name, literal(None, kind)).alias(f"c{i}") for i, (name, kind) in enumerate(types.items()))
        )
        for rows, columns in chains
    ]
    order = [f"c{list(types).index(name)}" for name in ("_hop", "_direction")]
    return union_of(aligned).orderBy(*order).toDF(*types)


class _Matches:
    """Vertex n's id is the column ``vn``, and the struct of the shape's column i is ``ci``."""

    def __init__(self, graph: Graph, shape: Shape) -> None:
        self._graph, self._shape = graph, shape
        self._names = {number: name for name, number in shape.vertices.items()}
        undirected = [link for link in shape.links if link.patterns]
        self._tagged = undirected[-1] if undirected else None

    def rows(self) -> DataFrame:
        rows = self._joined(self._shape.links, set(self._names))
        for path in self._shape.absent:
            rows = rows.joined(self._joined(path, set()), (f"v{number}" for number in self._names), "left_anti")
        return rows.frame

    def _joined(self, links: Sequence[Link], shown: set[int]) -> Rows:
        hidden = {end for link in links for end in (link.src, link.dst)} & self._shape.hidden
        rows = planned(None, [*map(self._edges, links), *map(self._vertices, sorted(shown | hidden))])
        assert rows is not None
        return rows

    def _vertices(self, number: int) -> Relation:
        vertices = self._graph.vertices
        struct = {self._column(self._names[number]): whole_row(vertices)} if number in self._names else {}
        columns = {f"v{number}": F.col("id"), **struct}
        frame = vertices.select(*(column.alias(name) for name, column in columns.items()))
        return Relation(Rows(frame, tuple(columns)), frozenset([f"v{number}"]))

    def _edges(self, link: Link) -> Relation:
        edges, parts = self._graph.edges, []
        struct = {self._column(link.name): whole_row(edges)} if link.name else {}
        src, dst = widened_ends(edges)
        edges = edges.where(src == dst) if link.src == link.dst else edges
        for index, (start, end) in enumerate([(src, dst), (dst, src)] if link.patterns else [(src, dst)]):
            tags = (link.patterns[index], ("out", "in")[index]) if link.patterns and link is self._tagged else ()
            columns = {f"v{link.src}": start, f"v{link.dst}": end, **struct}
            columns.update(zip(_TAGS, map(F.lit, tags), strict=False))
            parts.append(Rows(edges.select(*(column.alias(name) for name, column in columns.items())), tuple(columns)))
        return Relation(reduce(Rows.union, parts), frozenset([f"v{link.src}", f"v{link.dst}"]))

    def _column(self, name: str) -> str:
        return f"c{self._shape.columns.index(name)}"
