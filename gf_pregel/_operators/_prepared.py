"""Preparing a graph, and the steps that an algorithm takes on one that was prepared for it."""

from __future__ import annotations

from dataclasses import replace

from pyspark.sql import DataFrame

from gf_pregel._executors import lay_out
from gf_pregel._graphs import Graph, PreparedForUser, id_type, prepared_of, snapshot_of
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


def attached(graph: Graph, result: DataFrame, *columns: str) -> DataFrame:
    """Return the vertices with the columns of ``result``, in place of their namesakes.

    It has a row for each vertex; or these SQL ``columns`` are added, which see nulls where it has none.
    """
    snapshot = snapshot_of(graph)
    if columns:
        result = checked_vertices(graph).select("id").join(looked_up(result), "id", "left").selectExpr("id", *columns)
    found = snapshot.attach(table_behind(result) or snapshot.workspace.materialize(result))
    return framed(snapshot.workspace, found) if isinstance(found, Table) else found
