"""Strongly connected components, by trimming and colouring until the rest fits one task."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs import Frames, Graph, Snapshot, StoredGraph, in_one_task
from gf_pregel._rounds import Tables, computed, rounds
from gf_pregel.engine import End, Run, RunOptions, Table, Workspace
from gf_pregel.lib._groups import _forests as kernels
from gf_pregel.lib._groups._components import labelled_by_least_id
from gf_pregel.lib._groups._whole_graph import COMPONENTS_EDGE_BYTES, strong_components
from gf_pregel.pregel import Pregel

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Trimming goes on while it leaves less than this share of the edges.
_WORTHWHILE_TRIM = 0.9


def strongly_connected_components(graph: Graph, **options: Unpack[RunOptions]) -> DataFrame:
    """Return the vertices with ``component``, the least id that they can reach and be reached from.

    A round drops edges that lie on no cycle for want of a way in or out, spreads random colours
    forwards, and finds each colour's component backwards from its owner: two Pregel runs, each about
    as long as the diameter. Once the remaining edges fit one task, that task finishes them.
    Reference: Orzan, On Distributed Verification and Verified Distribution, 2004.

    >>> from gf_pregel import generators, lib, session
    >>> graph = generators.chain(session(), 3).as_undirected().filterEdges("src < 2")
    >>> [row.component for row in lib.strongly_connected_components(graph).sort("id").collect()]
    [0, 0, 2]
    """

    def compute(run: Run) -> Table | DataFrame:
        snapshot = Snapshot(run, graph)
        labels = strong_labels(snapshot)
        if labels.rows == snapshot.unchecked_vertices.rows:
            return snapshot.attach(labels)
        return snapshot.attach_some(labels, "coalesce(component, id) AS component")

    return computed(graph, "scc", options, compute)


def strong_labels(snapshot: Snapshot) -> Table:
    """Return ``id`` and ``component`` for at least the vertices whose component has other members."""
    run, workspace = snapshot.run, snapshot.workspace
    if labels := in_one_task(snapshot, strong_components, "component", snapshot.id_type, COMPONENTS_EDGE_BYTES):
        return labels

    def start() -> Tables:
        labels = workspace.materialize(snapshot.edges.limit(0).toDF("id", "component"))
        # The rounds free the tables they replace, and the snapshot must outlive them.
        return {"labels": labels, "edges": workspace.borrowed(snapshot.stored_edges.table)}

    def advance(tables: Tables, number: int) -> Tables:
        labels, edges = tables["labels"], tables["edges"]
        if edges.rows <= kernels.block_edges(workspace) and workspace.budget.has_kernels("scipy"):
            every = labels.frame.union(kernels.all_components(edges.frame, "strong"))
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
    workspace = run.workspace
    # The hash of a long is one to one; that of a string needs the id beside it.
    is_text = isinstance(edges.frame.schema["src"].dataType, T.StringType)
    own = f"named_struct('hash', xxhash64({number}, id), 'id', id)" if is_text else f"xxhash64({number}, bigint(id))"
    graph = _snapshot(run, edges.frame, "src").as_graph()
    colours = _spread_least(
        graph, Pregel(graph).withVertexColumn("colour", own, "least(colour, msg)").sendMsgToDst("src.colour")
    )
    inside = _with_ends(workspace, edges.frame, colours, "colour").where("src_colour = dst_colour").select("src", "dst")
    edges = workspace.materialize(inside, after=edges)

    snapshot = _snapshot(run, edges.frame, "dst")
    known = workspace.layout.lookup(colours.frame.select("id", "colour"), colours.bytes)
    graph = snapshot.as_graph(snapshot.vertices.frame.join(known, "id"))
    backwards = Pregel(graph).withVertexColumn("owner", f"CASE WHEN colour = {own} THEN id END", "coalesce(owner, msg)")
    owners = _spread_least(graph, backwards.sendMsgToSrc("dst.owner"))
    found = labelled_by_least_id(workspace, owners.viewed(owners.frame.select("id", "owner").dropna()))
    rest = _with_ends(workspace, edges.frame, owners, "owner").where("src_owner IS NULL AND dst_owner IS NULL")
    return {
        "labels": workspace.materialize(workspace.layout.partition(labels.frame.union(found), "id"), after=labels),
        "edges": workspace.materialize(rest.select("src", "dst"), after=edges),
    }


def _spread_least(graph: StoredGraph, program: Pregel) -> Table:
    program.aggMsgs("min(msg)").setSendOnlyIfChanged(True).setMaxIter(None).run()
    return graph.results[-1]


def _snapshot(run: Run, edges: DataFrame, by: End) -> Snapshot:
    return Snapshot(run, Frames(edges.selectExpr("src AS id"), edges, _vertices_are_edge_ends=True), by=by)


def _with_ends(workspace: Workspace, edges: DataFrame, state: Table, column: str) -> DataFrame:
    for end in ("src", "dst"):
        values = workspace.layout.lookup(
            state.frame.selectExpr(f"id AS {end}", f"{column} AS {end}_{column}"), state.bytes
        )
        edges = workspace.layout.gather(edges).join(values, end)
    return edges
