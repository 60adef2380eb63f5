"""Strongly connected components, by trimming and colouring until the rest fits one task."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import Frames, Graph, Snapshot
from gf_pregel._operators import at_both_ends
from gf_pregel._rounds import Tables, in_workspace, prepared_in, rounds
from gf_pregel.engine import Run, RunOptions, Table, Workspace, table_behind
from gf_pregel.lib._groups._components import labelled_by_least_id
from gf_pregel.lib._kernels import forests, kernel_on, snapshot_for
from gf_pregel.pregel import Phase, Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Trimming goes on while it leaves less than this share of the edges.
_WORTHWHILE_TRIM = 0.9


def strongly_connected_components(graph: Graph, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``component``, the least id that they can reach and be reached from.

    A round drops edges that lie on no cycle for want of a way in or out, spreads random colours
    forwards, and finds each colour's component backwards from its owner: two phases, each about
    as long as the diameter. Once the remaining edges fit one task, that task finishes them.
    Reference: Orzan, On Distributed Verification and Verified Distribution, 2004.

    >>> from gf_pregel import generators, lib, session
    >>> graph = generators.chain(session(), 3).as_undirected().filterEdges("src < 2")
    >>> [row.component for row in lib.strongly_connected_components(graph).sort("id").collect()]
    [0, 0, 2]
    """

    def compute(run: Run) -> Table | DataFrame:
        snapshot = snapshot_for(run, graph)
        labels = strong_labels(snapshot)
        if labels.rows == snapshot.unchecked_vertices.rows:
            return snapshot.attach(labels)
        return snapshot.attach_some(labels, "coalesce(component, id) AS component")

    return in_workspace(graph, "scc", options, compute)


def strong_labels(snapshot: Snapshot) -> Table:
    """Return ``id`` and ``component`` for at least the vertices whose component has other members."""
    run, workspace = snapshot.run, snapshot.workspace
    if labels := kernel_on(snapshot, "strong components", "component"):
        return labels

    def start() -> Tables:
        labels = workspace.materialize(snapshot.edges.limit(0).toDF("id", "component"))
        # The rounds free the tables they replace, and the snapshot must outlive them.
        return {"labels": labels, "edges": workspace.borrowed(snapshot.stored_edges.table)}

    def advance(tables: Tables, number: int) -> Tables:
        labels, edges = tables["labels"], tables["edges"]
        if edges.rows <= forests.block_edges(workspace) and workspace.budget.has_kernels("scipy"):
            run.reports.append(forests.REPORT)
            every = labels.frame.union(forests.all_components(edges.frame, "strong"))
            return {"labels": workspace.materialize(every), "edges": workspace.materialize(edges.frame.limit(0))}
        trimmed = _trimmed(workspace, edges)
        if trimmed.rows < _WORTHWHILE_TRIM * edges.rows:
            return {"labels": labels, "edges": trimmed}
        with workspace.temporaries(trimmed) as keep:
            return {name: keep(table) for name, table in _coloured(run.inner(), labels, trimmed, number).items()}

    def inputs() -> list[DataFrame]:
        return [snapshot.vertices.frame.select("id"), snapshot.edges]

    return rounds(run, inputs, start, lambda tables, _: tables["edges"].rows, advance)["labels"]


def _trimmed(workspace: Workspace, edges: Table) -> Table:
    workspace.layout.size_for(edges.rows, edges.bytes)
    rest = every = workspace.layout.gather(edges.frame).where("src <> dst")
    for end, other in (("src", "dst"), ("dst", "src")):
        reached = workspace.layout.lookup(every.select(F.col(other).alias("id")).distinct(), edges.bytes)
        rest = rest.join(reached, F.col(end) == F.col("id"), "left_semi")
    return workspace.materialize(rest, after=edges)


def _coloured(run: Run, labels: Table, edges: Table, number: int) -> Tables:
    workspace, layout = run.workspace, run.workspace.layout
    state = table_behind(
        _colouring(prepared_in(run, Frames(edges.frame.selectExpr("src AS id"), edges.frame, True)), number)
    )
    assert state is not None
    found = labelled_by_least_id(workspace, state.viewed(state.frame.select("id", "owner").dropna()))
    unowned = state.frame.where("owner IS NULL").select("id", "colour")
    rest = at_both_ends(layout.gather(edges.frame), unowned, "inner", lambda rows: layout.lookup(rows, state.bytes))
    return {
        "labels": workspace.materialize(layout.partition(labels.frame.union(found), "id"), after=labels),
        "edges": workspace.materialize(rest.where("src_colour = dst_colour").select("src", "dst"), after=edges),
    }


def _colouring(graph: Graph, number: int) -> DataFrame:
    """Return each vertex's ``colour``, the least that reaches it, and its ``owner`` if it reaches that back."""
    # The hash of a long is one to one; that of a string needs the id beside it.
    is_text = isinstance(graph.vertices.schema["id"].dataType, T.StringType)
    own = f"named_struct('hash', xxhash64({number}, id), 'id', id)" if is_text else f"xxhash64({number}, bigint(id))"
    forwards = Phase("forwards").sendMsgToDst("src.colour").update("colour", "least(colour, msg)")
    backwards = Phase("backwards").sendMsgToSrc("CASE WHEN src.colour = dst.colour THEN dst.owner END")
    backwards.update("owner", f"coalesce(owner, IF(colour = {own}, id, msg))")
    program = Pregel(graph).withVertexColumn("colour", own).withVertexColumn("owner", "nullif(id, id)").setMaxIter(None)
    for phase in (forwards.goTo(backwards, "changed_count = 0"), backwards.stop("changed_count = 0")):
        program.addPhase(phase.aggMsgs("min(msg)").setSendOnlyIfChanged(True))
    return program.run()
