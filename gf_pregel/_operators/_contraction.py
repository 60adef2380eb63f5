"""Merges vertices that share a value."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import types as T

from gf_pregel._graphs import Frames, Graph, id_type
from gf_pregel._operators._structure import at_both_ends
from gf_pregel._syntax import quote
from gf_pregel._text import nearest
from gf_pregel.engine import Expression, aggregate_columns, cause, name_key, named, quiet_analysis

_GROUP = "_pregel_group_"


def contracted(graph: Graph, column: str, aggregates: Sequence[Expression]) -> Frames:
    """Return a vertex for each value of the column, and an edge for each ordered pair of them that had any."""
    id_type(graph)
    key, names = name_key(graph.vertices.sparkSession), graph.vertices.columns
    field = next((field for field in graph.vertices.schema if key(field.name) == key(str(column))), None)
    if field is None:
        raise ValueError(f"The vertices have no column {column!r} to contract by. {nearest(str(column), names)}")
    if not isinstance(field.dataType, T.IntegralType | T.StringType):
        raise ValueError(
            f"The column {column!r} is {field.dataType.simpleString()}, and its values are to be ids; "
            "cast it to an integer type or to string."
        )
    ends = [f"src_{_GROUP}", f"dst_{_GROUP}"]
    rows = at_both_ends(graph.edges, graph.vertices, f"{quote(field.name)} AS {_GROUP}").dropna(subset=ends)
    try:
        with quiet_analysis():
            columns = aggregate_columns(rows, ends, aggregates)
            merged = rows.groupBy(*ends).agg(*columns) if columns else rows.select(*ends).distinct()
            made = merged.columns[2:]
    except Exception as error:
        raise ValueError(
            f"The aggregates of contract cannot run: {cause(error)} Edges have {', '.join(graph.edges.columns)}."
        ) from None
    for name in (name for name in made if key(name) in ("src", "dst")):
        raise ValueError(f"An aggregate of contract is called {name!r}, as an end of the new edges is; rename it.")
    return Frames(
        graph.vertices.dropna(subset="id").select(named(field.name).alias("id")).dropna().distinct(),
        merged.toDF("src", "dst", *made),
    )
