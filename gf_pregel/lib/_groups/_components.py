"""Connected components, by union-find in blocks and random contraction."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._executors import Needs, decide
from gf_pregel._graphs import Frames, Graph, PreparedForRun, Snapshot, without_columns
from gf_pregel._operators import at_both_ends, both_ways
from gf_pregel._rounds import Tables, in_workspace, rounds
from gf_pregel.engine import Run, RunOptions, Table, Workspace, table_behind
from gf_pregel.lib._kernels import forests, kernel_on
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

_BLOCKS_A_MERGE = 4
# Enough for a small world. A graph that needs more has long paths, which contraction shortens faster.
_SPREADING_SUPERSTEPS = 12


def connected_components(graph: Graph, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``component``, the least id that a path joins them to, ignoring direction.

    One task labels a graph that fits it. On a larger one the least ids spread for a few supersteps, or,
    if a task can hold all vertices, each block of edges is cut down to a forest. While what is left is
    too large for one task, every vertex merges into a random neighbour, so the rounds follow the
    logarithm of the vertex count and not the diameter.
    Reference: Bögeholz, Brand and Todor, In-database connected component analysis, 2020.

    >>> from gf_pregel import generators, lib, session
    >>> broken = generators.chain(session(), 4).filterEdges("src <> 1")
    >>> [row.component for row in lib.connected_components(broken).sort("id").collect()]
    [0, 0, 2, 2]
    """

    def compute(run: Run) -> Table | DataFrame:
        snapshot = _snapshot(run, graph)
        return snapshot.attach(weak_labels(snapshot))

    return in_workspace(graph, "components", options, compute)


def weak_labels(snapshot: Snapshot) -> Table:
    """Return ``id`` and ``component`` for every vertex."""
    run, workspace = snapshot.run, snapshot.workspace
    if found := kernel_on(snapshot, "components", "component"):
        return found
    labels = None
    # A checkpoint names its graph by the edges, and a forest depends on how they were split.
    if not workspace.budget.has_kernels("scipy") or run.journal.is_kept:
        edges = workspace.borrowed(snapshot.stored_edges.table)
    elif _spreads_first(snapshot):
        labels, is_final = _spread(snapshot)
        if is_final:
            return labels
        edges = _between_groups(
            workspace, snapshot.edges_for_one_pass(), labels.viewed(labels.frame.toDF("old", "new"))
        )
    else:
        edges = _merged(
            workspace, workspace.materialize(forests.block_components(workspace, snapshot.edges_for_one_pass()))
        )

    def start() -> Tables:
        ids = snapshot.vertices.frame.selectExpr("id", "id AS component")
        return {"labels": labels or workspace.materialize(ids), "edges": edges}

    tables = rounds(
        run,
        lambda: [snapshot.vertices.frame.select("id"), snapshot.edges],
        start,
        lambda tables, _: 0 if _fits_one_task(workspace, tables["edges"]) else tables["edges"].rows,
        lambda tables, number: _contracted(workspace, tables, number),
    )
    if workspace.budget.has_kernels("scipy"):
        run.reports.append(forests.REPORT)
    return _finished(workspace, tables["labels"], tables["edges"])


def labels_of_ends(run: Run, edges: DataFrame) -> Table:
    """Return ``id`` and ``component`` for the ends of the edges in a query on stored tables."""
    with run.workspace.temporaries() as keep:
        stored = run.workspace.materialize(edges.select("src", "dst"))
        ends = Frames(stored.frame.selectExpr("src AS id"), stored.frame, True)
        return keep(weak_labels(_snapshot(run.inner(), ends)))


def joined_by(run: Run, labels: Table, edges: DataFrame) -> DataFrame:
    """Return the labels, whose ``component`` is a least id, once these edges have joined their components."""
    layout = run.workspace.layout
    names = labels.frame.select("id", "component")
    ends = at_both_ends(layout.gather(edges), names, "inner", lambda rows: layout.lookup(rows, labels.bytes))
    merged = labels_of_ends(run, ends.selectExpr("src_component AS src", "dst_component AS dst").where("src <> dst"))
    return _renamed(run.workspace, labels.frame, "component", merged.viewed(merged.frame.toDF("old", "new")))


def _snapshot(run: Run, graph: Graph) -> Snapshot:
    return Snapshot(run, graph, for_arrays=decide(run, graph, Needs()).way != "joins" and not run.journal.is_kept)


def _spreads_first(snapshot: Snapshot) -> bool:
    """Say whether a program would run in blocks, if it took a whole task for as many vertices as a forest holds."""
    vertex_bytes = snapshot.budget.lone_task // forests.block_edges(snapshot.workspace)
    is_large = snapshot.unchecked_vertices.rows > forests.block_edges(snapshot.workspace)
    needs = Needs(vertex_bytes, has_gate=True)
    return decide(snapshot.run, snapshot.graph, needs, snapshot if is_large else None).way == "blocks"


def _spread(snapshot: Snapshot) -> tuple[Table, bool]:
    """Return the least id that has reached each vertex, and whether all have stopped moving."""
    spreading = (
        Pregel(without_columns(PreparedForRun(snapshot).graph))
        .withVertexColumn("component", "id", "least(component, msg)")
        .sendMsgToDst("src.component")
        .sendMsgToSrc("dst.component")
        .aggMsgs("min(msg)")
        .setSendOnlyIfChanged(True)
        .setMaxIter(_SPREADING_SUPERSTEPS)
        .setWarnAtLimit(False)
        .setCheckpointInterval(0)
    )
    labels = table_behind(spreading.run())
    assert labels is not None
    return labels, bool(spreading.report and spreading.report.converged)


def labelled_by_least_id(workspace: Workspace, labels: Table) -> DataFrame:
    """Return ``id`` and ``component``, with each component renamed after its least id."""
    frame = workspace.layout.gather(labels.frame.toDF("id", "name"))
    least = frame.groupBy("name").agg(F.min("id").alias("component"))
    return frame.join(workspace.layout.lookup(least, labels.bytes), "name").select("id", "component")


def _merged(workspace: Workspace, parts: Table) -> Table:
    """Merge the forests of several blocks into one, again and again, if a task can hold all their vertices."""
    limit = forests.block_edges(workspace)
    if parts.rows <= limit or parts.frame.selectExpr("approx_count_distinct(src)").collect()[0][0] > limit:
        return parts
    merged = workspace.borrowed(parts)
    while merged.rows > limit:
        earlier, tasks = merged, math.ceil(merged.rows / (_BLOCKS_A_MERGE * limit))
        merged = workspace.materialize(forests.block_components(workspace, earlier.frame.coalesce(tasks)))
        workspace.free(earlier)
        if 2 * merged.rows > earlier.rows:
            break
    return merged


def _fits_one_task(workspace: Workspace, edges: Table) -> bool:
    return edges.rows == 0 or (edges.rows <= forests.block_edges(workspace) and workspace.budget.has_kernels("scipy"))


def _contracted(workspace: Workspace, tables: Tables, number: int) -> Tables:
    labels, edges = tables["labels"], tables["edges"]
    workspace.layout.size_for(max(edges.rows, labels.rows), edges.bytes)
    pairs = workspace.layout.gather(both_ways(edges.frame))
    best = pairs.groupBy("src").agg(F.expr(f"min_by(dst, xxhash64({number}, dst))").alias("dst"))
    choice = f"IF(xxhash64({number}, dst) < xxhash64({number}, src), dst, src) AS new"
    merged = workspace.materialize(best.selectExpr("src AS old", choice), after=edges)
    following = {
        "labels": workspace.materialize(_renamed(workspace, labels.frame, "component", merged), after=labels),
        "edges": _between_groups(workspace, edges.frame, merged, edges),
    }
    workspace.free(merged)
    return following


def _between_groups(workspace: Workspace, edges: DataFrame, names: Table, after: Table | None = None) -> Table:
    """Return enough edges to join what these do, once their ends have their new names."""
    for end in ("src", "dst"):
        edges = _renamed(workspace, edges, end, names)
    edges = edges.where("src <> dst")
    has_scipy = workspace.budget.has_kernels("scipy")
    fewer = forests.block_components(workspace, edges).where("src <> dst") if has_scipy else edges.distinct()
    return workspace.materialize(fewer, after=after)


def _finished(workspace: Workspace, labels: Table, edges: Table) -> Table:
    was_contracted = labels.generation > 0 or labels.frame.where("id <> component").limit(1).count() > 0
    if edges.rows:
        merged = workspace.materialize(forests.all_components(edges.frame, "weak").toDF("old", "new"))
        labels = workspace.materialize(_renamed(workspace, labels.frame, "component", merged))
    return workspace.materialize(labelled_by_least_id(workspace, labels)) if was_contracted else labels


def _renamed(workspace: Workspace, frame: DataFrame, column: str, names: Table) -> DataFrame:
    joined = workspace.layout.gather(frame).join(
        workspace.layout.lookup(names.frame, names.bytes), F.col(column) == F.col("old"), "left"
    )
    return joined.withColumn(column, F.coalesce("new", column)).drop("old", "new")
