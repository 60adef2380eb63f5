"""All property groups as one graph, with all their columns."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import Frames, Graph
from gf_pregel._query import Properties
from gf_pregel.engine import converted, literal, named, union_of, wider_type
from gf_pregel.pg.property_groups import EdgePropertyGroup, PropertyGroup, VertexPropertyGroup


def whole_graph(
    vertex_groups: Sequence[VertexPropertyGroup], edge_groups: Sequence[EdgePropertyGroup]
) -> tuple[Graph, tuple[Properties, Properties]]:
    """Return the graph, and how a query sees its vertices and edges. A group's own ``id`` or ``src`` stays its own."""
    if not vertex_groups:
        raise ValueError("The graph has no vertex property group to query.")

    def id_in(group: VertexPropertyGroup, column: str) -> Column:
        return F.concat(F.lit(f"{len(group.name)}:{group.name}"), named(column).cast("string"))

    vertices, of_vertices = _with_properties(
        vertex_groups, [{"id": id_in(g, g.primary_key_column)} for g in vertex_groups]
    )
    keys = [
        {
            "src": id_in(group.src_property_group, group.src_column_name),
            "dst": id_in(group.dst_property_group, group.dst_column_name),
            "undirected": F.lit(not group.is_directed),
        }
        for group in edge_groups
    ]
    if not edge_groups:
        none = vertices.selectExpr("id AS src", "id AS dst", "label").where("false")
        return Frames(vertices, none), (of_vertices, Properties.of(none.schema, ["label"]))
    edges, of_edges = _with_properties(edge_groups, keys)
    undirected = None if all(group.is_directed for group in edge_groups) else "undirected"
    return Frames(vertices, edges), (of_vertices, of_edges._replace(undirected=undirected))


def united(frames: list[DataFrame]) -> DataFrame:
    """Unite frames whose columns may differ in type. Numbers widen; beside text, they become text."""
    schemas = [frame.schema for frame in frames]
    for name in frames[0].columns:
        kinds = [schema[name].dataType for schema in schemas]
        if len(set(kinds)) > 1:
            wide = all(isinstance(kind, T.NumericType) for kind in kinds) and wider_type(kinds)
            columns = (converted(named(name), kind, wide or T.StringType()) for kind in kinds)
            frames = [frame.withColumn(name, column) for frame, column in zip(frames, columns, strict=True)]
    return union_of(frames)


def _with_properties(groups: Sequence[PropertyGroup], keys: list[dict[str, Column]]) -> tuple[DataFrame, Properties]:
    owned = [{field.name.lower(): field for field in group.data.schema} for group in groups]
    fields = {key: next(own[key] for own in owned if key in own) for columns in owned for key in columns}
    parts = []
    for group, own, ids in zip(groups, owned, keys, strict=True):
        values = (named(own[key].name) if key in own else literal(None, f.dataType) for key, f in fields.items())
        columns = {**ids, "label": F.lit(group.name), **{f"p{place}": value for place, value in enumerate(values)}}
        parts.append(group.data.select(*(column.alias(name) for name, column in columns.items())))
    frame, label = united(parts), ("label", T.StringType())
    schema = frame.schema
    shown = {field.name: (f"p{place}", schema[f"p{place}"].dataType) for place, field in enumerate(fields.values())}
    return frame, Properties(shown if "property_group" in fields else {**shown, "property_group": label}, label)
