"""Components after a change of the graph, from those before it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import (
    Graph,
    Snapshot,
    as_id,
    id_type,
    require_columns,
    require_same_kind,
    vertices_are_edge_ends,
)
from gf_pregel._operators import edge_ends
from gf_pregel._rounds import in_workspace
from gf_pregel.engine import Run, RunOptions, Table, Workspace
from gf_pregel.lib._groups._components import joined_by, labelled_by_least_id

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LABEL_CHECKS = {
    "blank": "count_if(id IS NULL OR component IS NULL)",
    "later": "count_if(component > id)",
    "named": "count_if(component = id) - count(DISTINCT component)",
}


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

    def compute(run: Run) -> Table | DataFrame:
        snapshot, workspace, lookup = Snapshot(run, graph), run.workspace, run.workspace.layout.lookup
        before, stored = (
            _by_least_id(workspace, earlier, ids),
            {n: workspace.read(e.dropna()) for n, e in changes.items()},
        )
        links = stored["added"].frame if "added" in stored else before.frame.toDF("src", "dst").limit(0)
        # Vertices that are the ends of the edges can be told without reading those.
        present = edge_ends(links).union(before.frame.select("id")).distinct() if is_closed else snapshot.vertices.frame
        known = present.select("id").join(
            lookup(before.frame.withColumnRenamed("component", "old"), before.bytes), "id", "left"
        )
        columns = "id", "coalesce(old, id) AS component", "old IS NOT NULL AS stays"
        labels = workspace.materialize(known.selectExpr(*columns), flags=["stays"])
        stays = labels.measures["stays"] or 0
        if stays > before.rows or labels.rows > (labels.rows if is_closed else snapshot.vertices.rows):
            raise ValueError("The previous components list an id more than once; pass the result as it was.")
        hurt = [edge_ends(stored["removed"].frame)] if "removed" in stored and stored["removed"].rows else []
        hurt += [before.frame.select("id").join(labels.frame, "id", "left_anti")] if stays < before.rows else []
        if hurt:
            touched = workspace.materialize(hurt[0].union(hurt[-1]).distinct())
            labels, links = _loosened(snapshot, before, labels, touched, links, is_closed)
        found = workspace.materialize(joined_by(run, labels, links).select("id", "component"))
        return found if is_closed else snapshot.attach(found)

    return in_workspace(graph, "update components", options, compute)


def _loosened(
    snapshot: Snapshot, before: Table, labels: Table, touched: Table, added: DataFrame, is_closed: bool
) -> tuple[Table, DataFrame]:
    """Return the labels with each touched component taken apart, and the edges that must join them again."""
    workspace, lookup = snapshot.workspace, snapshot.layout.lookup
    names = touched.frame.join(before.frame, "id", "left").selectExpr("coalesce(component, id) AS component")
    marks = lookup(names.distinct().withColumn("is_loose", F.lit(True)), touched.bytes)
    marked = labels.frame.join(marks, "component", "left")
    parted = workspace.materialize(marked.selectExpr("id", "IF(is_loose, id, component) AS component", "is_loose"))
    loose = lookup(parted.frame.where("is_loose").selectExpr("id AS src"), parted.bytes)
    edges = workspace.read(_keyed(snapshot.graph.edges, ("src", "dst"), snapshot.id_type, "edges"))
    inner = workspace.materialize(edges.frame.join(loose, "src", "left_semi").dropna())
    # An edge that was added and then removed has a loose source, and there the graph has the last word.
    links = workspace.materialize(inner.frame.union(added.join(loose, "src", "left_anti"))).frame
    if is_closed:
        kept = parted.frame.where("is_loose").join(edge_ends(links), "id", "left_semi")
        parted = workspace.materialize(parted.frame.where("is_loose IS NULL").union(kept))
    return parted, links


def _by_least_id(workspace: Workspace, previous: DataFrame, ids: T.DataType) -> Table:
    """Return the labels, renamed unless each is the least id of its component, as a hashed one is not."""
    is_alike = previous.schema["component"].dataType == ids
    table = workspace.read(previous, _LABEL_CHECKS if is_alike else {"blank": _LABEL_CHECKS["blank"]})
    if table.measures["blank"]:
        raise ValueError("The previous components hold a null; pass the result of connected_components as it was.")
    is_named = is_alike and not any(table.measures.values())
    return table if is_named else workspace.materialize(labelled_by_least_id(workspace, table))


def _keyed(frame: DataFrame, keys: tuple[str, ...], ids: T.DataType, what: str, *others: str) -> DataFrame:
    if not hasattr(frame, "sparkSession"):
        raise ValueError(f"The {what} must be a DataFrame, not {type(frame).__name__}.")
    require_columns(frame, (*keys, *others), what)
    for key in keys:
        require_same_kind(ids, frame.schema[key].dataType, f"the column {key!r} of the {what}")
    return frame.select(*(as_id(F.col(key), frame.schema[key].dataType, ids).alias(key) for key in keys), *others)
