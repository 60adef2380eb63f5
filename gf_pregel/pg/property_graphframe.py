"""A graph of property groups, from which plain graphs are cut. All but a query is lazy."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from gf_pregel._arguments import require_list
from gf_pregel._graphs import require_columns
from gf_pregel._query import MOST_PATHS, query
from gf_pregel._text import nearest
from gf_pregel.engine import Expression, named
from gf_pregel.graph import GraphFrame
from gf_pregel.pg._whole_graph import united, whole_graph
from gf_pregel.pg.property_groups import EdgePropertyGroup, PropertyGroup, VertexPropertyGroup

__all__ = ["PropertyGraphFrame"]

_Group = TypeVar("_Group", bound=PropertyGroup)
_ID = "_pregel_id_"


class PropertyGraphFrame:
    """Groups of vertices, and groups of edges between them."""

    PROPERTY_GROUP_COL_NAME = "property_group"
    EXTERNAL_ID = "external_id"

    def __init__(
        self, vertex_property_groups: Sequence[VertexPropertyGroup], edges_property_groups: Sequence[EdgePropertyGroup]
    ) -> None:
        self._vertices = _by_name(vertex_property_groups, VertexPropertyGroup, "vertex_property_groups")
        self._edges = _by_name(edges_property_groups, EdgePropertyGroup, "edges_property_groups")

    @property
    def vertex_property_groups(self) -> list[VertexPropertyGroup]:
        """The groups of vertices."""
        return list(self._vertices.values())

    @property
    def edges_property_groups(self) -> list[EdgePropertyGroup]:
        """The groups of edges."""
        return list(self._edges.values())

    def to_graphframe(
        self,
        vertex_property_groups: Sequence[str],
        edge_property_groups: Sequence[str],
        edge_group_filters: Mapping[str, Expression] | None = None,
        vertex_group_filters: Mapping[str, Expression] | None = None,
    ) -> GraphFrame:
        """Return the named groups as one graph. An edge to a vertex that a filter drops stays, and is ignored."""

        def together(
            groups: Mapping[str, _Group], names: Sequence[str], filters: Mapping[str, Expression], kind: str
        ) -> DataFrame:
            _chosen(groups, list(filters) or names, kind)
            return united([group.get_data(filters.get(group.name)) for group in _chosen(groups, names, kind)])

        return GraphFrame(
            together(self._vertices, vertex_property_groups, vertex_group_filters or {}, "vertex"),
            together(self._edges, edge_property_groups, edge_group_filters or {}, "edge"),
        )

    def query(self, text: str, /, *, max_paths: int = MOST_PATHS, **parameters: Any) -> DataFrame:
        """Return the answer to a GQL query, as ``GraphFrame.query`` does. The labels are the groups' names.

        A vertex or an edge has the columns of its group's data, and ``property_group``. Those of other groups are null.
        """
        graph, seen_as = whole_graph(self.vertex_property_groups, self.edges_property_groups)
        return query(graph, text, parameters, max_paths, seen_as)

    def projection_by(
        self,
        left_bi_graph_part: str,
        right_bi_graph_part: str,
        edge_group: str,
        new_edge_weight: Callable[[Column, Column], Column] | None = None,
    ) -> PropertyGraphFrame:
        """Return the graph without the right group, and with an edge between left vertices for each one they shared.

        A right vertex of degree d gives d (d - 1) / 2 edges.
        """
        (edges,) = _chosen(self._edges, [edge_group], "edge")
        (left,), (right,) = (_chosen(self._vertices, [n], "vertex") for n in (left_bi_graph_part, right_bi_graph_part))
        for role, found, wanted in (
            ("source", edges.src_property_group, left),
            ("destination", edges.dst_property_group, right),
        ):
            if found.name != wanted.name:
                raise ValueError(f"The group {edge_group!r} should have {wanted.name!r} as {role}, not {found.name!r}.")
        rows = edges.data.select(*map(named, (edges.src_column_name, edges.dst_column_name, edges.weight_column_name)))
        pairs = rows.toDF("src", "shared", "w1").join(rows.toDF("dst", "shared", "w2"), "shared").where("src < dst")
        weight = F.lit(1.0) if new_edge_weight is None else new_edge_weight(F.col("w1"), F.col("w2"))
        data = pairs.select("src", "dst", weight.alias("weight"))
        projected = EdgePropertyGroup(f"projected_{edge_group}", data, left, left, False, "src", "dst", "weight")
        return PropertyGraphFrame(
            [group for group in self._vertices.values() if group is not right or group is left],
            [*(group for group in self._edges.values() if group is not edges), projected],
        )

    def join_vertices(self, vertices_data: DataFrame, vertex_groups: Sequence[str]) -> DataFrame:
        """Return each vertex of the groups as ``external_id``, its own key, with its row of an algorithm's result."""
        groups = _chosen(self._vertices, vertex_groups, "vertex")
        require_columns(vertices_data, ("id", self.PROPERTY_GROUP_COL_NAME), "vertices to join")
        others = [named(name) for name in vertices_data.columns if name not in ("id", self.EXTERNAL_ID)]
        parts = []
        for group in groups:
            key = group.primary_key_column
            keys = group.data.select(named(key).alias(self.EXTERNAL_ID), group._id_of(key).alias(_ID))
            rows = vertices_data.where(F.col(self.PROPERTY_GROUP_COL_NAME) == group.name)
            rows = rows.select(F.col("id").alias(_ID), *others)
            parts.append(keys.join(rows, _ID, "left").select(self.EXTERNAL_ID, *others))
        return united(parts)


def _by_name(groups: Sequence[_Group], kind: type[_Group], argument: str) -> dict[str, _Group]:
    found: dict[str, _Group] = {}
    for group in require_list(groups, argument):
        if not isinstance(group, kind):
            raise TypeError(f"All {argument} must be {kind.__name__} instances, not {type(group).__name__}.")
        if found.setdefault(group.name, group) is not group:
            raise ValueError(f"Two of the {argument} are named {group.name!r}; rename one.")
    return found


def _chosen(groups: Mapping[str, _Group], names: Sequence[str], kind: str) -> list[_Group]:
    names = list(dict.fromkeys(require_list(names, f"The names of the {kind} groups")))
    if not names:
        raise ValueError(f"At least one {kind} property group must be specified.")
    for name in names:
        if name not in groups:
            raise ValueError(f"{kind.title()} property group {name!r} does not exist. {nearest(str(name), groups)}")
    return [groups[name] for name in names]
