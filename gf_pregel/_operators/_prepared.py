"""Preparing a graph, and the steps that an algorithm takes on one that was prepared for it."""

from __future__ import annotations

from dataclasses import replace

from pyspark.sql import Column, DataFrame

from gf_pregel._executors import lay_out
from gf_pregel._graphs import (
    Graph,
    PreparedForUser,
    id_type,
    prepared_of,
    require_columns,
    require_same_kind,
    snapshot_of,
)
from gf_pregel.engine import Settings, Table, execute, fleeting, framed, looked_up, neighbour_sets, owning, table_behind


def prepared(graph: Graph, num_partitions: int | None) -> Graph:
    """Return the graph read once and laid out, until it is released."""
    id_type(graph)
    kept = PreparedForUser(graph, Settings(num_partitions=num_partitions, use_local_checkpoints=True), lay_out)
    return owning(kept.graph, kept.release)


def cached(frame: DataFrame) -> DataFrame:
    """Return a stored copy of a frame, which is freed once no DataFrame refers to it."""
    return fleeting(
        execute(frame.sparkSession, "getCachedDataFrame", Settings(), lambda run: run.workspace.read(frame))
    )


def read_once(graph: Graph, frame: DataFrame) -> DataFrame:
    """Return a stored reading of a user's frame, which may then meet the graph's own."""
    workspace = snapshot_of(graph).workspace
    return framed(workspace, workspace.read(frame))


def require_ids(graph: Graph, frame: DataFrame, columns: tuple[str, ...], owner: str) -> None:
    """Raise ``ValueError`` unless a user's frame has these columns, and they can hold ids of the graph."""
    if not hasattr(frame, "sparkSession"):
        raise ValueError(f"The {owner} must be a DataFrame with {' and '.join(columns)}, not {type(frame).__name__}.")
    require_columns(frame, columns, owner)
    for name in columns:
        require_same_kind(id_type(graph), frame.schema[name].dataType, f"the column {name!r} of the {owner}")


def viewed(graph: Graph, result: DataFrame, *columns: str) -> DataFrame:
    """Return these SQL columns of a frame that an algorithm has stored, such that they are not stored again."""
    table = table_behind(result)
    assert table is not None
    return framed(snapshot_of(graph).workspace, table.viewed(table.frame.selectExpr(*columns)))


def checked_vertices(graph: Graph) -> DataFrame:
    """Return the vertices, or raise ``ValueError`` if an id is null or repeated."""
    snapshot = snapshot_of(graph)
    return framed(snapshot.workspace, snapshot.vertices)


def checked_edges(graph: Graph) -> DataFrame:
    """Return the stored edges whose two ends are vertices."""
    own = prepared_of(graph)
    edges = own.snapshot.stored_edges
    return framed(own.snapshot.workspace, replace(edges.table, frame=own.named(edges.rows), rows=edges.count))


def counted_degrees(graph: Graph) -> DataFrame:
    """Return ``id``, ``out_degree`` and ``in_degree``, for the vertices that have an edge."""
    snapshot = snapshot_of(graph)
    return framed(snapshot.workspace, snapshot.degrees)


def neighbour_lists(graph: Graph, pairs: DataFrame, name: str) -> DataFrame:
    """Return ``id`` and, in the array ``name``, each distinct ``other`` that ``pairs`` has for it."""
    return neighbour_sets(snapshot_of(graph).workspace, pairs, name)


def spread_by(graph: Graph, frame: DataFrame, key: str) -> DataFrame:
    """Return the rows such that several groupings and windows on ``key`` shuffle them once."""
    return snapshot_of(graph).layout.partition(frame, key)


def with_serials(graph: Graph, frame: DataFrame, name: str, *order: Column) -> DataFrame:
    """Return the rows stored, with a long of 0 or more that differs in each and rises in this order."""
    workspace = snapshot_of(graph).workspace
    return framed(workspace, workspace.materialize(workspace.layout.numbered(frame, name, order)))


def attached(graph: Graph, result: DataFrame, *columns: str) -> DataFrame:
    """Return the vertices with the columns of ``result``, in place of their namesakes.

    It has a row for each vertex; or these SQL ``columns`` are added, which see nulls where it has none.
    """
    snapshot = snapshot_of(graph)
    if columns:
        result = checked_vertices(graph).select("id").join(looked_up(result), "id", "left").selectExpr("id", *columns)
    found = snapshot.attach(table_behind(result) or snapshot.workspace.materialize(result))
    return framed(snapshot.workspace, found) if isinstance(found, Table) else found
