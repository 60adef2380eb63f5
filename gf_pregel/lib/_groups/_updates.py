"""Components after a change of the graph, from those before it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import (
    Graph,
    as_id,
    id_type,
    require_columns,
    require_same_kind,
    vertices_are_edge_ends,
)
from gf_pregel._operators import (
    attached,
    checked_vertices,
    edge_ends,
    looked_up,
    read_once,
)
from gf_pregel._rounds import computed, row_count, stored
from gf_pregel.engine import RunOptions
from gf_pregel.lib._groups._components import joined_by, labelled_by_least_id

if TYPE_CHECKING:
    from typing_extensions import Unpack

#: None of these is above 0 if each label is the least id of its component.
_MISNAMED = ("count_if(component > id)", "abs(count_if(component = id) - count(DISTINCT component))")


def update_components(
    graph: Graph,
    previous: DataFrame,
    *,
    added: DataFrame | None = None,
    removed: DataFrame | None = None,
    **options: Unpack[RunOptions],
) -> DataFrame:
    """Return ``connected_components(graph)``, given its ``previous`` result and the edges changed since.

    Vertices may have come or gone. ``added`` must hold every edge that counts now and did not before. The
    graph's edges are read only after an edge or a vertex is removed, and then only the components that lost
    one are computed again.

    >>> from gf_pregel import generators, lib, session
    >>> chain = generators.chain(session(), 4)
    >>> before = lib.connected_components(chain.filterEdges("src = 0"))
    >>> after = lib.update_components(chain.filterEdges("src <> 1"), before, added=chain.edges.where("src = 2"))
    >>> [row.component for row in after.sort("id").collect()]
    [0, 0, 2, 2]
    """
    ids, is_closed = id_type(graph), vertices_are_edge_ends(graph)
    earlier = _keyed(previous, ("id",), ids, "previous components", "component")
    given = {"added": added, "removed": removed}
    changes = {name: _keyed(e, ("src", "dst"), ids, f"{name} edges") for name, e in given.items() if e is not None}

    def compute(prepared: Graph) -> DataFrame:
        before = _by_least_id(prepared, read_once(prepared, earlier), ids)
        read = {name: read_once(prepared, edges.dropna()) for name, edges in changes.items()}
        links = read.get("added", before.toDF("src", "dst").limit(0))
        # Vertices that are the ends of the edges can be told without reading those.
        present = edge_ends(links).union(before.select("id")).distinct() if is_closed else checked_vertices(prepared)
        known = present.select("id").join(looked_up(before).withColumnRenamed("component", "old"), "id", "left")
        labels = stored(prepared, known.selectExpr("id", "coalesce(old, id) AS component", "old IS NOT NULL AS stays"))
        stays = labels.where("stays").count()
        if stays > row_count(before) or (not is_closed and row_count(labels) > row_count(present)):
            raise ValueError("The previous components list an id more than once; pass the result as it was.")
        hurt = [edge_ends(read["removed"])] if "removed" in read and row_count(read["removed"]) else []
        hurt += [before.select("id").join(labels, "id", "left_anti")] if stays < row_count(before) else []
        if hurt:
            touched = stored(prepared, hurt[0].union(hurt[-1]).distinct()).join(before, "id", "left")
            loose = stored(
                prepared, touched.selectExpr("coalesce(component, id) AS component", "true AS is_loose").distinct()
            )
            edges = read_once(prepared, _keyed(graph.edges, ("src", "dst"), ids, "edges"))
            labels, links = _loosened(prepared, labels.join(looked_up(loose), "component", "left"), edges, links)
        found = joined_by(prepared, labels, links).select("id", "component")
        return found if is_closed else attached(prepared, found)

    return computed(graph, "update components", options, compute, first="joins")


def _loosened(graph: Graph, marked: DataFrame, edges: DataFrame, added: DataFrame) -> tuple[DataFrame, DataFrame]:
    """Return the labels with each loose component taken apart, and the edges that must join them again."""
    parted = stored(graph, marked.selectExpr("id", "IF(is_loose, id, component) AS component", "is_loose"))
    loose = looked_up(parted).where("is_loose").selectExpr("id AS src")
    # An edge that was added and then removed has a loose source, and there the graph has the last word.
    links = stored(graph, edges.join(loose, "src", "left_semi").dropna().union(added.join(loose, "src", "left_anti")))
    if vertices_are_edge_ends(graph):
        kept = parted.where("is_loose").join(edge_ends(links), "id", "left_semi")
        parted = stored(graph, parted.where("is_loose IS NULL").union(kept))
    return parted, links


def _by_least_id(graph: Graph, previous: DataFrame, ids: T.DataType) -> DataFrame:
    """Return the labels, renamed unless each is the least id of its component, as a hashed one is not."""
    checks = _MISNAMED if previous.schema["component"].dataType == ids else ["1"]
    blank, *misnamed = previous.selectExpr("count_if(id IS NULL OR component IS NULL)", *checks).collect()[0]
    if blank:
        raise ValueError("The previous components hold a null; pass the result of connected_components as it was.")
    return stored(graph, labelled_by_least_id(previous, "component")) if any(misnamed) else previous


def _keyed(frame: DataFrame, keys: tuple[str, ...], ids: T.DataType, what: str, *others: str) -> DataFrame:
    if not hasattr(frame, "sparkSession"):
        raise ValueError(f"The {what} must be a DataFrame, not {type(frame).__name__}.")
    require_columns(frame, (*keys, *others), what)
    for key in keys:
        require_same_kind(ids, frame.schema[key].dataType, f"the column {key!r} of the {what}")
    return frame.select(*(as_id(F.col(key), frame.schema[key].dataType, ids).alias(key) for key in keys), *others)
