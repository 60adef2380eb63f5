"""Connected components, by union-find in blocks and random contraction."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel.engine._runs import Run, RunOptions
from gf_pregel.engine._shipping import runs_arrow_kernels
from gf_pregel.engine._store import Table
from gf_pregel.engine._workspace import Workspace
from gf_pregel.lib import _common as common
from gf_pregel.lib import _kernels as kernels
from gf_pregel.lib._common import Tables
from gf_pregel.pregel._graphs import Graph, id_type, vertices_are_edge_ends
from gf_pregel.pregel._snapshot import Snapshot

if TYPE_CHECKING:
    from typing_extensions import Unpack

_BLOCKS_A_MERGE = 4


def connected_components(graph: Graph, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``component``, the least id that a path joins them to, ignoring direction.

    Each block of edges is first cut down to a forest. While the forests are too large for one task,
    every vertex merges into a random neighbour, so the rounds follow the logarithm of the vertex
    count and not the diameter.
    Reference: Bögeholz, Brand and Todor, In-database connected component analysis, 2020.
    """

    def compute(run: Run) -> Table | DataFrame:
        workspace = run.workspace
        # A checkpoint names its graph by the edges, and a forest depends on how they were split.
        reads_forests = runs_arrow_kernels(workspace.user_session) and not run.journal.is_kept
        snapshot = Snapshot(
            workspace, graph, reduce=kernels.components_kernel(id_type(graph)) if reads_forests else None
        )
        forests = _merged(workspace, snapshot.stored_edges) if reads_forests else snapshot.stored_edges
        if reads_forests and vertices_are_edge_ends(graph) and forests.rows <= kernels.BLOCK_EDGES:
            # Every vertex is in a forest, so merging the forests is the whole answer.
            return kernels.block_components(forests.frame.coalesce(1)).toDF("id", "component")

        def start() -> Tables:
            ids = snapshot.vertices.frame.selectExpr("id", "id AS component")
            return {"labels": workspace.materialize(ids), "edges": forests}

        tables = common.rounds(
            run,
            (),
            [snapshot.vertices.frame.select("id"), snapshot.edges],
            start,
            lambda tables, _: 0 if _fits_one_task(workspace, tables["edges"]) else tables["edges"].rows,
            lambda tables, number: _contracted(workspace, tables, number),
        )
        return snapshot.attach(_finished(workspace, tables["labels"], tables["edges"]))

    return common.computed(graph, "components", options, compute)


def labelled_by_least_id(workspace: Workspace, labels: Table) -> DataFrame:
    """Return ``id`` and ``component``, with each component renamed after its least id."""
    frame = workspace.gather(labels.frame.toDF("id", "name"))
    least = frame.groupBy("name").agg(F.min("id").alias("component"))
    return frame.join(workspace.lookup(least, labels.bytes), "name").select("id", "component")


def _merged(workspace: Workspace, forests: Table) -> Table:
    """Merge the forests of several blocks into one, again and again, if a task can hold all their vertices."""
    limit = kernels.BLOCK_EDGES
    if forests.rows <= limit or forests.frame.selectExpr("approx_count_distinct(src)").collect()[0][0] > limit:
        return forests
    merged = workspace.borrowed(forests)
    while merged.rows > limit:
        earlier, tasks = merged, math.ceil(merged.rows / (_BLOCKS_A_MERGE * limit))
        merged = workspace.materialize(kernels.block_components(earlier.frame.coalesce(tasks)))
        workspace.free(earlier)
        if 2 * merged.rows > earlier.rows:
            break
    return merged


def _fits_one_task(workspace: Workspace, edges: Table) -> bool:
    return edges.rows == 0 or (edges.rows <= kernels.BLOCK_EDGES and runs_arrow_kernels(workspace.user_session))


def _contracted(workspace: Workspace, tables: Tables, number: int) -> Tables:
    labels, edges = tables["labels"], tables["edges"]
    workspace.size_for(max(edges.rows, labels.rows), edges.bytes)
    pairs = workspace.gather(common.both_ways(edges.frame))
    best = pairs.groupBy("src").agg(F.expr(f"min_by(dst, xxhash64({number}, dst))").alias("dst"))
    choice = f"IF(xxhash64({number}, dst) < xxhash64({number}, src), dst, src) AS new"
    merged = workspace.materialize(best.selectExpr("src AS old", choice), after=edges)
    joining = workspace.gather(edges.frame)
    for end in ("src", "dst"):
        joining = _renamed(workspace, joining, end, merged)
    joining = joining.where("src <> dst")
    joining = (
        kernels.block_components(joining).where("src <> dst")
        if runs_arrow_kernels(workspace.user_session)
        else joining.distinct()
    )
    following = {
        "labels": workspace.materialize(_renamed(workspace, labels.frame, "component", merged), after=labels),
        "edges": workspace.materialize(joining, after=edges),
    }
    workspace.free(merged)
    return following


def _finished(workspace: Workspace, labels: Table, edges: Table) -> Table:
    was_contracted = labels.generation > 0 or labels.frame.where("id <> component").limit(1).count() > 0
    if edges.rows:
        merged = workspace.materialize(kernels.block_components(edges.frame.coalesce(1)).toDF("old", "new"))
        labels = workspace.materialize(_renamed(workspace, labels.frame, "component", merged))
    return workspace.materialize(labelled_by_least_id(workspace, labels)) if was_contracted else labels


def _renamed(workspace: Workspace, frame: DataFrame, column: str, names: Table) -> DataFrame:
    joined = workspace.gather(frame).join(
        workspace.lookup(names.frame, names.bytes), F.col(column) == F.col("old"), "left"
    )
    return joined.withColumn(column, F.coalesce("new", column)).drop("old", "new")
