"""A query from its text to its stored result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from gf_pregel._arguments import require_integer
from gf_pregel._graphs import Graph, id_type, with_vertices, without_columns
from gf_pregel._query.gql._elements import Elements, Properties
from gf_pregel._query.gql._expressions import Expressions
from gf_pregel._query.gql._matching import Matcher
from gf_pregel._query.gql._names import obstacle, resolve
from gf_pregel._query.gql._parser import parse
from gf_pregel._query.gql._patterns import Match, Query
from gf_pregel._query.gql._returning import Returning
from gf_pregel._query.gql._selectors import shows_its_choice
from gf_pregel._query.gql._tokens import Source
from gf_pregel._rounds import computed
from gf_pregel.engine import derived, named

MOST_PATHS = 10_000_000


def query(
    graph: Graph,
    text: str,
    parameters: Mapping[str, Any],
    max_paths: int,
    seen_as: tuple[Properties, Properties] | None = None,
) -> DataFrame:
    """Return the answer to a query. It sees the vertices and the edges with all their columns, or else ``seen_as``."""
    limit, ids, (source, parsed) = require_integer(max_paths, "max_paths", 1), id_type(graph), _parsed(text)
    vertices, edges = seen_as or _as_they_are(graph)
    structs: dict[str, T.DataType] = {
        kind: T.StructType([T.StructField(name, own) for name, (_, own) in properties.fields.items()])
        for kind, properties in (("vertex", vertices), ("edge", edges))
    }
    expressions = Expressions(graph.vertices.sparkSession, source, {"max_paths": limit, **parameters}, ids, structs)
    vertex_columns = _columns_read(source, parsed, vertices, ("vertex", "vertices"), ["id"])
    edge_columns = _columns_read(source, parsed, edges, ("edge", "edges"), ["src", "dst"])
    for match in parsed.all_matches:
        expressions.check_match(match)
    returning = Returning(parsed, expressions)
    for match in parsed.all_matches:
        if returning.ignores_repeats or match not in parsed.matches:
            _ask_only_for_ends(match)

    def compute(prepared: Graph) -> DataFrame:
        matcher = Matcher(Elements(prepared, vertices, edges, expressions, _told_apart(parsed)), limit)
        return returning.of(matcher.with_tests(matcher.rows(parsed.matches), parsed.returned))

    if len(vertex_columns) == 1:
        graph = without_columns(graph)
    elif len(vertex_columns) < len(graph.vertices.columns):
        graph = with_vertices(graph, graph.vertices.select(*map(named, vertex_columns)))
    result = computed(graph, "query", {"checkpoint_interval": 0}, compute, edge_columns[2:], first="joins")
    return derived(returning.shown(result), result)


def parameters_of(text: str) -> set[str]:
    """Return the names of a query's parameters, or raise ``ValueError`` if it is no query."""
    parsed = _parsed(text)[1]
    amounts = (token.text for token in (parsed.offset, parsed.limit) if token and token.kind == "parameter")
    return set(amounts).union(*(expression.parameters for expression in parsed.all_expressions))


def _parsed(text: str) -> tuple[Source, Query]:
    if not isinstance(text, str):
        raise ValueError(f"A query is text, such as 'MATCH (a)->(b) RETURN a.id, b.id', not {type(text).__name__}.")
    parsed = parse(source := Source(text))
    resolve(source, parsed)
    return source, parsed


def _as_they_are(graph: Graph) -> tuple[Properties, Properties]:
    ends = dict.fromkeys(("src", "dst"), id_type(graph))
    edges = T.StructType([T.StructField(f.name, ends.get(f.name, f.dataType)) for f in graph.edges.schema])
    return Properties.of(graph.vertices.schema, ["label"]), Properties.of(edges, ["label", "relationship"])


def _columns_read(
    source: Source, parsed: Query, properties: Properties, kinds: tuple[str, str], keys: list[str]
) -> list[str]:
    """Return the keys, and the other columns of the vertices or of the edges that the query needs."""
    reads = (pair for own in parsed.all_expressions for pair in own.reads.items())
    read = {name for variable, names in reads if variable.kind in kinds for name in names}
    columns = [properties.fields[name][0] for name in (*properties.chosen(set()), *properties.chosen(read))]
    for place in (place for match in parsed.all_matches for place in match.elements if place.variable.kind in kinds):
        if place.labels and properties.label is None:
            owner, names = ("edges", "label or relationship") if place.arrow else ("vertices", "label")
            problem = f"a label is the column {names}, and the {owner} have only {', '.join(properties.fields)}"
            raise source.error(place.position, problem)
        columns += [properties.label[0]] if place.labels and properties.label else []
    return list(dict.fromkeys([*keys, *columns, *filter(None, [properties.undirected])]))


def _ask_only_for_ends(match: Match) -> None:
    """Where repeated rows do not matter and nothing is read between two ends, one path is as good as all."""
    for path in match.paths:
        is_unread = not (shows_its_choice(path) or obstacle(path))
        if is_unread and (path.selector == "ALL SHORTEST" or not (path.selector or path.variable.is_read)):
            path.selector = "ANY SHORTEST" if any(edge.bounds for edge in path.edges) else path.selector


def _told_apart(parsed: Query) -> str:
    paths = [path for match in parsed.all_matches for path in match.paths]
    if any(path.selector and shows_its_choice(path) for path in paths):
        return "in order"
    for path in paths:
        for edge in path.edges:
            remembers = path.selector and (edge.previous or edge.first)
            if remembers or path.mode == "TRAIL" or edge.variable.places > 1 or edge.variable.is_compared:
                return "anyhow"
    return ""
