"""Preparing a graph, and the steps that an algorithm takes on one that was prepared for it."""

from __future__ import annotations

from pyspark.sql import DataFrame

from gf_pregel._executors import lay_out
from gf_pregel._graphs import Graph, PreparedForUser, as_result, id_type, snapshot_of
from gf_pregel.engine import Settings, owning, table_behind


def prepared(graph: Graph, num_partitions: int | None) -> Graph:
    """Return the graph read once and laid out, until it is released."""
    id_type(graph)
    kept = PreparedForUser(graph, Settings(num_partitions=num_partitions, use_local_checkpoints=True), lay_out)
    return owning(kept.graph, kept.release)


def read_once(graph: Graph, frame: DataFrame) -> DataFrame:
    """Return a stored reading of a user's frame, which may then meet the graph's own."""
    return snapshot_of(graph).workspace.read(frame).frame


def attached(graph: Graph, result: DataFrame) -> DataFrame:
    """Return the vertices with the columns of ``result``, which has a row for each, in place of their namesakes."""
    snapshot = snapshot_of(graph)
    if (table := table_behind(result)) is None:
        snapshot.vertices  # noqa: B018
        table = snapshot.workspace.materialize(result)
    return as_result(snapshot.run, snapshot.attach(table))
